//! The layers of a build: interlayer temperature against height, its hot spots, and what is resolved.

use super::notation::{degrees, duration, place};
use super::page::{self, Fragment, Page};
use crate::output::layers::{cooled, hottest};
use crate::output::part::{BuildOutcome, HotSpot};
use crate::output::verdict::Verdict;
use crate::plot::{Plot, PlotAxis, number, quantity};
use crate::solver::view::{Interlayer, LayerReading};

/// With fewer layers a run has no chart of them, and with more resolved ones the chart does not mark those.
const FEWEST_LAYERS: usize = 3;
const MOST_MARKS: usize = 20;
/// The most parts whose temperatures are drawn.
const CHARTED_PARTS: usize = 6;

pub fn add(
    page: &mut Page,
    readings: &[LayerReading],
    build: Option<&BuildOutcome>,
    verdict: &Verdict,
    limit: Option<f64>,
) {
    let end = readings.last().map_or(0.0, |last| last.time);
    let cooled = cooled(readings, build);
    if let Some((layer, temperature)) = hottest(cooled)
        && (build.is_some() || cooled.len() >= FEWEST_LAYERS)
    {
        let key = "layers.interlayer_temperature.highest";
        let remark = format!("hottest place, layer {} of {}", layer + 1, readings.len());
        page.remarked_headline(key, "Hottest interlayer", &degrees(temperature), Some(remark));
        let mut parts = vec![chart(cooled, build, limit)];
        if let Some(build) = build {
            let spots = build.hot_spots();
            let wait = build.wait();
            page.remarked_headline(
                "simulated_seconds",
                "Build time",
                &duration(end),
                (wait > 0.0).then(|| format!("{} of waits", duration(wait))),
            );
            parts.extend((verdict.parts.len() > 1).then(|| part_chart(cooled, verdict)));
            parts.extend([spot_table(&spots), resolved_table(build)]);
            parts.extend((wait > 0.0).then(|| waits(build)));
        }
        let note =
            "The interlayer temperature is that of the solid on the surface, just before the next layer is spread.";
        page.chapter("Layers", [page::note(note), page::columns(parts)]);
    }
}

fn chart(readings: &[LayerReading], build: Option<&BuildOutcome>, limit: Option<f64>) -> Fragment {
    let point = |reading: &LayerReading, value: fn(Interlayer) -> f64| {
        [reading.height, reading.interlayer.map_or(f64::NAN, value)]
    };
    let mut plot =
        Plot::new("Interlayer temperature", PlotAxis::metric("Height", "m"), PlotAxis::temperature("Temperature"))
            .line("Mean", readings.iter().map(|reading| point(reading, |top| top.mean)))
            .line("Hottest place", readings.iter().map(|reading| point(reading, |top| top.highest)));
    if let Some(build) = build.filter(|build| (1..=MOST_MARKS.min(readings.len() - 1)).contains(&build.resolved.len()))
    {
        let resolved = build.resolved.iter().filter_map(|&layer| readings.get(layer));
        plot = plot.scatter("Resolved", resolved.map(|reading| point(reading, |top| top.mean)));
    }
    if let Some(limit) = limit {
        plot = plot.dashed("Limit", [0, readings.len() - 1].map(|end| [readings[end].height, limit]));
    }
    page::drawn(plot.svg())
}

/// Of the parts that get the hottest.
fn part_chart(readings: &[LayerReading], verdict: &Verdict) -> Fragment {
    let mut parts: Vec<_> = verdict.parts.iter().filter_map(|part| Some((part, part.hottest?.highest))).collect();
    parts.sort_by(|a, b| b.1.total_cmp(&a.1));
    let title =
        if parts.len() > CHARTED_PARTS { "Hottest place of the hottest parts" } else { "Hottest place of each part" };
    let mut plot = Plot::new(title, PlotAxis::metric("Height", "m"), PlotAxis::temperature("Temperature"));
    for (part, _) in parts.into_iter().take(CHARTED_PARTS) {
        let points =
            part.readings.iter().filter_map(|own| Some([readings.get(own.layer as usize)?.height, own.highest]));
        plot = plot.line(&part.name, points);
    }
    page::drawn(plot.svg())
}

fn waits(build: &BuildOutcome) -> Fragment {
    let plot = Plot::new(
        "Extra wait after each layer",
        PlotAxis::metric("Height", "m"),
        PlotAxis::metric("Wait", "s").with_zero(),
    );
    page::drawn(plot.line("", build.part.layers.iter().map(|layer| [layer.reading.height, layer.wait])).svg())
}

fn spot_table(spots: &[HotSpot]) -> Fragment {
    let row = |(number, spot): (usize, &HotSpot)| {
        let mut cells = vec![number.to_string(), place(spot.at, 3), degrees(spot.temperature)];
        cells.extend(spot.part.as_deref().map(String::from));
        cells
    };
    let mut headings = vec!["In the still views", "Place (mm)", "Interlayer temperature"];
    headings.extend(spots.iter().any(|spot| spot.part.is_some()).then_some("Part"));
    page::table("Hot spots", &headings, (1..).zip(spots).map(row))
}

fn resolved_table(build: &BuildOutcome) -> Fragment {
    let span = |run: &[usize]| match *run {
        [first, .., last] => format!("{} to {}", first + 1, last + 1),
        _ => (run[0] + 1).to_string(),
    };
    let spans: Vec<String> = build.resolved.chunk_by(|a, b| a + 1 == *b).map(span).collect();
    let advice = if build.is_interim {
        "none yet; this report is replaced when the run ends"
    } else if build.has_windows {
        "none, but short windows"
    } else {
        "none; set build.resolve and add --resume"
    };
    let mut rows = vec![
        ("Layers with every track", if spans.is_empty() { advice.into() } else { spans.join(", ") }),
        ("Plate at the end", degrees(build.part.plate_temperature)),
    ];
    if build.teams.stretches > 1 {
        rows.push(("Stretches", build.teams.stretches.to_string()));
    }
    if build.teams.overlap_error > 0.0 {
        rows.push((
            "Pools where they meet differ by",
            format!("{} % at most", number(100.0 * build.teams.overlap_error)),
        ));
        rows.push(("Their heat there differs by", format!("{} at most", quantity(build.teams.energy_gap, "J"))));
    }
    page::table("The build", &[], rows.into_iter().map(|(name, value)| vec![name.into(), value]))
}
