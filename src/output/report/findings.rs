//! What melted.

use super::notation::{MAP_SIZE, degrees, volume};
use super::page::{self, Fragment};
use crate::analysis::{EtchedSection, Findings, Picture};
use crate::plot::{ColourBar, Plot, PlotAxis, quantity};

/// The pictures of the paths with the top views beside them, and then the cross-section and the totals.
pub fn tracks(paths: Vec<Fragment>, findings: &Findings, dimension: usize) -> Fragment {
    let mut parts: Vec<Fragment> = paths.into_iter().chain(findings.pictures.iter().map(picture)).collect();
    parts.extend(findings.section.as_ref().map(|section| etched(section, dimension)));
    if findings.melted.volume > 0.0 {
        // The cross-section is low, so the table fits under it rather than in a row of its own.
        let above = if parts.len().is_multiple_of(2) { parts.pop() } else { None };
        parts.push(page::stack(above.into_iter().chain([totals(findings, dimension)])));
    }
    page::columns(parts)
}

fn picture(picture: &Picture) -> Fragment {
    let [right, up] = ["x", "y"].map(|name| PlotAxis::metric(name, "m"));
    let colours = match picture.unit {
        "K" => ColourBar::inferno(PlotAxis::temperature(picture.quantity)),
        unit => ColourBar::viridis(PlotAxis::metric(picture.quantity, unit).with_zero()),
    };
    let plot = Plot::new(&picture.title, right, up).size(MAP_SIZE[0], MAP_SIZE[1]).equal_scales();
    page::stack([page::drawn(plot.heat_map(picture.raster.clone(), colours).svg()), page::note(&picture.caption)])
}

fn etched(section: &EtchedSection, dimension: usize) -> Fragment {
    let [lower, upper] = section.corners;
    let names = ["x", "y"];
    let axis = |name: &str, index: usize| PlotAxis::metric(name, "m").range(lower[index], upper[index]);
    let mut plot = Plot::new("Cross-section of the tracks", axis(names[section.axis], 0), axis("z", 1));
    let is_layered = section.pools.iter().any(|pool| pool.layer != section.pools[0].layer);
    for pool in &section.pools {
        let label = if is_layered { ["Odd layers", "Even layers"][pool.layer % 2] } else { "" };
        plot = plot.patch(label, pool.points.iter().copied());
    }
    let plane = format!(" in the plane {} = {}", names[1 - section.axis], quantity(section.at, "m"));
    let caption = format!(
        "The pool of each track{}, as etching shows it: later ones cover what they remelted, and white never melted. \
         A track that is cut at a slant looks wider.",
        if dimension == 3 { &plane } else { "" }
    );
    page::stack([page::drawn(plot.size(MAP_SIZE[0], MAP_SIZE[1]).equal_scales().svg()), page::note(&caption)])
}

fn totals(Findings { melted, tracks, .. }: &Findings, dimension: usize) -> Fragment {
    let mut rows = vec![("Tracks", tracks.count.to_string())];
    rows.extend((dimension == 3).then(|| ("Median track width", quantity(tracks.width, "m"))));
    rows.extend([
        ("Median track depth", quantity(tracks.depth, "m")),
        ("Melted", volume(melted.volume, dimension)),
        ("Melted more than once", volume(melted.remelted_volume, dimension)),
        ("Highest temperature", degrees(melted.peak_temperature)),
    ]);
    page::table("Over the whole run", &[], rows.into_iter().map(|(name, value)| vec![name.into(), value]))
}
