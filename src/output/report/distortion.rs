//! The distortion of a build: its shape magnified, its stress, and the figures of each part and gauge.

use super::notation::{MAP_SIZE, MOST_ROWS, omitted, place};
use super::page::{self, Fragment, Page};
use crate::geometry::{Bounds, distance};
use crate::output::distortion::{DistortionResults, GaugeReading, PartDistortion};
use crate::plot::{ColourBar, Plot, PlotAxis, View, number, quantity};
use crate::solver::distortion::{Hold, Moment, Outcome};
use crate::store::layout::SUMMARY;
use crate::units::two_digits;

/// Radians around z from −y, and up from the horizon.
const ANGLES: [f64; 2] = [0.35, 0.35];
/// The largest displacement is drawn as this share of the build's diagonal.
const DRAWN_SHARE: f64 = 0.05;

pub fn add(page: &mut Page, results: &DistortionResults) {
    let outcome = &results.outcome;
    let largest = results.extremes(Moment::AfterCut).displacement;
    let remark = Some("largest, after the cut".into());
    page.remarked_headline("distortion.after_cut.displacement", "Distortion", &quantity(largest, "m"), remark);
    let diagonal = distance(outcome.lattice.origin, outcome.lattice.point(outcome.lattice.counts, [0.0; 3]));
    let factor = if largest > 0.0 { two_digits(DRAWN_SHARE * diagonal / largest).max(1.0) } else { 1.0 };
    let mut parts = vec![shape(outcome, factor), stress(outcome), part_table(&results.parts)];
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

fn shape(outcome: &Outcome, factor: f64) -> Fragment {
    let moved = |cell: usize| {
        let solid = outcome.solid_box(cell);
        let shift = outcome.displacement(cell, Moment::AfterCut, solid.centre());
        let corners = solid.corners().map(|at| {
            let shift = outcome.displacement(cell, Moment::AfterCut, at);
            [0, 1, 2].map(|axis| at[axis] + factor * shift[axis])
        });
        Some((Bounds::around(corners)?, distance(shift, [0.0; 3]) as f32))
    };
    let kept = (0..outcome.cells.len()).filter(|&cell| outcome.results[cell].exists(Moment::AfterCut));
    let boxes: Vec<_> = kept.filter_map(moved).collect();
    let title = format!("After the cut, magnified {} times", number(factor));
    view(&title, &boxes, ColourBar::viridis(PlotAxis::metric("Displacement", "m").with_zero()))
}

fn stress(outcome: &Outcome) -> Fragment {
    let megapascals =
        |cell: usize| (outcome.solid_box(cell), (1e-6 * outcome.results[cell].von_mises(Moment::OnPlate)) as f32);
    let boxes: Vec<_> = (0..outcome.cells.len()).map(megapascals).collect();
    view("Stress on the plate", &boxes, ColourBar::inferno(PlotAxis::new("Von Mises stress", "MPa").with_zero()))
}

fn view(title: &str, boxes: &[(Bounds, f32)], colours: ColourBar) -> Fragment {
    let [values, shade] = View::new(ANGLES).draw(boxes);
    page::drawn(Plot::without_axes(title).size(MAP_SIZE[0], MAP_SIZE[1]).heat_map(values, colours).shaded(shade).svg())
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
