//! The distortion of a build: its shape magnified, its stress, and the figures of each part and gauge.

use super::notation::{MOST_ROWS, omitted, place};
use super::page::{self, Fragment, Page};
use super::scene::fields::{DISPLACEMENTS, STRESSES};
use super::scene::{Scene, Still};
use crate::output::distortion::{DistortionResults, GaugeReading, PartDistortion};
use crate::plot::quantity;
use crate::solver::distortion::{Hold, Moment};
use crate::store::layout::SUMMARY;

/// Radians around z from −y, and up from the horizon.
const ANGLES: [f64; 2] = [0.35, 0.35];

pub fn add(page: &mut Page, results: &DistortionResults, scene: &Scene) {
    let outcome = &results.outcome;
    let largest = results.extremes(Moment::AfterCut).displacement;
    let remark = Some("largest, after the cut".into());
    page.remarked_headline("distortion.after_cut.displacement", "Distortion", &quantity(largest, "m"), remark);
    let title = &format!("After the cut, distortion × {}", scene.magnification);
    let shape = Still {
        title,
        field: DISPLACEMENTS[Moment::AfterCut as usize],
        angles: ANGLES,
        is_distorted: true,
        marks: &[],
    };
    let stress =
        Still { title: "Stress on the plate", field: STRESSES[Moment::OnPlate as usize], is_distorted: false, ..shape };
    let mut parts = vec![scene.still(shape), scene.still(stress), part_table(&results.parts)];
    parts.extend((!results.gauges.is_empty()).then(|| gauge_table(&results.gauges)));
    let plate = match results.hold {
        Hold::Bolted => format!(
            "The plate is held flat during the build, and bows by {} once it is unbolted.",
            quantity(outcome.plate_bow, "m")
        ),
        Hold::Free => format!("The plate is free, and bows by {}.", quantity(outcome.plate_bow, "m")),
        Hold::Rigid => "The plate is rigid.".into(),
    };
    let note = format!(
        "At 20 °C, on cells of {}. {plate} A piece that is cut free is laid on its nominal shape as well as it fits. A part's stress is the \
         von Mises stress that 1 % of it exceeds.",
        quantity(outcome.lattice.edges[0], "m")
    );
    let rest = omitted(results.parts.len().max(results.gauges.len()), MOST_ROWS, SUMMARY);
    page.chapter(
        "Distortion",
        [page::note(results.uncertainty), page::columns(parts), page::note(&note)].into_iter().chain(rest),
    );
}

/// The most distorted first.
fn part_table(parts: &[PartDistortion]) -> Fragment {
    let mut parts: Vec<&PartDistortion> = parts.iter().collect();
    let largest = |part: &PartDistortion| part.extremes[Moment::AfterCut as usize].displacement;
    parts.sort_by(|a, b| largest(b).total_cmp(&largest(a)));
    let row = |part: &PartDistortion| {
        let figures =
            part.extremes.map(|own| format!("{}, {:.0} MPa", quantity(own.displacement, "m"), 1e-6 * own.stress));
        [vec![part.name.to_string()], figures.into(), vec![place(part.extremes[Moment::AfterCut as usize].at, 3)]]
            .concat()
    };
    let headings = ["Part", "On the plate", "After the cut", "Moves most at (mm)"];
    page::table("Displacement and stress", &headings, parts.into_iter().take(MOST_ROWS).map(row))
}

fn gauge_table(gauges: &[GaugeReading]) -> Fragment {
    let row = |GaugeReading { gauge, rise, .. }: &GaugeReading| {
        vec![gauge.name.clone(), place(gauge.at, 3), rise.map_or("no metal".into(), |rise| quantity(rise, "m"))]
    };
    page::table("Gauges", &["Gauge", "Place (mm)", "Rise by the cut"], gauges.iter().take(MOST_ROWS).map(row))
}
