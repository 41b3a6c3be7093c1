//! The pools of all vectors against the height, and how well resolved tracks confirm them.

use super::notation::{degrees, percent, place, size_axis};
use super::page::{self, Fragment, Page};
use crate::analysis::{CheckedTrack, LayerFigures, Spread};
use crate::output::vectors::{Confirmation, VectorResults, WindowResult};
use crate::plot::{Plot, PlotAxis, quantity};
use crate::window::Purpose;

/// The most tracks that the chart of the check shows.
const MOST_DOTS: usize = 500;

pub fn add(page: &mut Page, vectors: &VectorResults) {
    let tally = &vectors.outcome.tally;
    let errors = vectors.outcome.errors();
    let remark =
        errors.map_or("not checked".into(), |errors| format!("depths within {} (rms)", percent(errors.depth, 1)));
    page.remarked_headline("vectors.count", "Vectors judged", &tally.count().to_string(), Some(remark));
    if tally.layers.is_empty() {
        return;
    }
    let mut parts = Vec::from(charts(vectors));
    parts.push(figures(vectors));
    parts.extend(vectors.outcome.check.as_ref().map(|check| agreement(&check.tracks)));
    let confirmations = vectors.confirmations();
    parts.extend((!confirmations.is_empty()).then(|| risks(&confirmations)));
    let note = "Every vector has a predicted pool, from the preheat that it meets and from tables of resolved trials. Its width and \
                depth are the medians over its middle third.";
    let windows = (!vectors.windows.is_empty()).then(|| windows(&vectors.windows));
    page.chapter("Every vector", [page::note(note), page::columns(parts)].into_iter().chain(windows));
}

fn charts(vectors: &VectorResults) -> [Fragment; 2] {
    let layers = &vectors.outcome.tally.layers;
    let curve = |value: fn(&LayerFigures) -> f64| {
        layers.iter().map(move |figures| [vectors.case.model.layers.list[figures.layer].top, value(figures)])
    };
    let height = || PlotAxis::metric("Height", "m");
    let depth = size_axis("Depth", layers.iter().map(|figures| figures.greatest_depth));
    let plots = [
        Plot::new("Pool depth in each layer", height(), depth)
            .line("Mean", curve(|figures| figures.depth))
            .line("Deepest vector", curve(|figures| figures.greatest_depth))
            .line("Shallowest vector", curve(|figures| figures.least_depth)),
        Plot::new("Preheat in each layer", height(), PlotAxis::temperature("Temperature"))
            .line("Mean", curve(|figures| figures.preheat))
            .line("Hottest vector", curve(|figures| figures.highest_preheat)),
    ];
    plots.map(|plot| page::drawn(plot.svg()))
}

fn figures(vectors: &VectorResults) -> Fragment {
    let tally = &vectors.outcome.tally;
    let range = |Spread { median, low, high }, show: fn(f64) -> String| {
        format!("{}; {} to {}", show(median), show(low), show(high))
    };
    let size = |metres| quantity(metres, "m");
    let mut rows = vec![
        ("Vectors", tally.count().to_string()),
        ("Width: median; middle 90 %", range(tally.width(), size)),
        ("Depth", range(tally.depth(), size)),
        ("Preheat", range(tally.preheat(), degrees)),
    ];
    if let Some(errors) = vectors.outcome.errors() {
        rows.extend([
            ("Resolved tracks that check them", errors.count.to_string()),
            ("Error of the depths (rms)", percent(errors.depth, 1)),
            ("Error of the widths (rms)", percent(errors.width, 1)),
        ]);
    }
    rows.extend(
        vectors.outcome.first_error.map(|error| ("Of the depths, before the tables learnt", percent(error, 1))),
    );
    page::table("Over the whole build", &[], rows.into_iter().map(|(name, value)| vec![name.into(), value]))
}

fn agreement(tracks: &[CheckedTrack]) -> Fragment {
    let shown = || tracks.iter().step_by(tracks.len().div_ceil(MOST_DOTS).max(1));
    let greatest = shown().map(|track| track.resolved.depth.max(track.predicted.depth)).fold(0.0, f64::max);
    let [right, up] = ["Resolved", "Predicted"].map(|name| size_axis(name, [greatest].into_iter()));
    let plot = Plot::new("Depth of the resolved tracks", right, up)
        .scatter("Tracks", shown().map(|track| [track.resolved.depth, track.predicted.depth]))
        .dashed("Equal", [[0.0; 2], [greatest; 2]]);
    page::drawn(plot.svg())
}

fn risks(confirmations: &[Confirmation]) -> Fragment {
    let row = |own: &Confirmation| [own.title, own.predicted.name(), own.resolved.name()].map(String::from).into();
    page::table("Risks of the resolved tracks alone", &["", "Predicted", "Resolved"], confirmations.iter().map(row))
}

fn windows(windows: &[WindowResult]) -> Fragment {
    let row = |window: &WindowResult| {
        let purpose = match window.purpose {
            Purpose::Typical => "A typical vector",
            Purpose::HottestLayer => "The hottest layer",
            Purpose::LackOfFusion => "The least margin to lack of fusion",
            Purpose::Keyhole => "The least stable keyhole",
            Purpose::HeatAccumulation => "The most accumulated heat",
            Purpose::Dross => "The deepest dross",
        };
        let sizes = [window.predicted_depth, window.depth, window.predicted_width, window.width];
        let cells = [purpose.into(), window.layer.to_string(), place(window.at, 3)];
        cells.into_iter().chain(sizes.map(|size| quantity(size, "m"))).collect()
    };
    let headings = ["Chosen for", "Layer", "Place (mm)", "Predicted depth", "Resolved", "Predicted width", "Resolved"];
    page::table("Resolved windows", &headings, windows.iter().map(row))
}
