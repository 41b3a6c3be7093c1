//! The report of a steady run.

use super::common::{close, open, probe_table};
use super::notation::{degrees, place, shared_range};
use super::page::{self, Fragment};
use crate::error::Result;
use crate::geometry::Point;
use crate::output::run::Run;
use crate::output::slice::View;
use crate::output::summary::CommonResults;
use crate::plot::{ColourBar, Plot, PlotAxis};
use crate::solver::steady::Solution;

const MOST_POINTS: usize = 1000;
const MOST_DOTS: usize = 60;
const PROBE_HEADLINES: usize = 3;
/// In pixels.
const VIEW_SIZE: [f64; 2] = [560.0, 440.0];
/// The axis of the convergence chart spans at least `FEWEST_ITERATIONS` iterations, so that its ticks are whole numbers.
const FEWEST_ITERATIONS: usize = 5;

/// For one rank.
pub fn steady(run: Run, summary: &CommonResults, solution: &Solution, views: &[View], hottest: Point) -> Result<()> {
    let model = &run.case.model;
    let mut page = open(run, summary, &format!("A {}D steady run", model.dimension));
    page.headline("peak_temperature", "Peak temperature", &degrees(solution.peak_temperature));
    for (probe, &value) in model.probes.iter().zip(&solution.probes).take(PROBE_HEADLINES) {
        page.headline(&format!("probes.{}", probe.name), &format!("Probe {}", probe.name), &degrees(value));
    }
    for (label, count) in
        [("Coupling iterations", solution.iterations), ("Picard iterations", solution.nonlinear_iterations)]
    {
        if count > 0 {
            page.headline(label, label, &count.to_string());
        }
    }

    let sections = if model.dimension == 3 { " The sections pass through it, or as near as they can." } else { "" };
    let note = format!("The hottest node is at ({}) mm.{sections}", place(hottest, model.dimension));
    let temperature = shared_range(PlotAxis::temperature("Temperature"), views.iter().map(|view| &view.raster));
    let names = if model.dimension == 3 { ["x", "y", "z"] } else { ["x", "", "y"] };
    let pictures = views.iter().map(|view| {
        let [right, up] = view.axes.map(|axis| PlotAxis::metric(names[axis], "m"));
        let plot = Plot::new(view.title, right, up).size(VIEW_SIZE[0], VIEW_SIZE[1]).equal_scales();
        page::drawn(plot.heat_map(view.raster.clone(), ColourBar::inferno(temperature.clone())).svg())
    });
    let probes = (!model.probes.is_empty()).then(|| probe_table(run, summary, "Probes"));
    page.chapter("Temperature", [page::note(&note), page::columns(pictures)]);
    let title = if probes.is_some() { "Convergence and probes" } else { "Convergence" };
    let convergence = convergence(&solution.history, model.coupling.tolerance);
    page.chapter(title, [page::columns([convergence].into_iter().chain(probes))]);
    close(page, run, summary)
}

fn convergence(history: &[f64], tolerance: f64) -> Fragment {
    if history.is_empty() {
        return page::note("The problem is linear and on one mesh, so it took a single solve.");
    }
    let stride = history.len().div_ceil(MOST_POINTS);
    let kept = (1..).zip(history).filter(|(number, _)| (history.len() - number).is_multiple_of(stride));
    let points: Vec<[f64; 2]> = kept.map(|(number, &change)| [number as f64, change]).collect();
    let last = history.len().max(FEWEST_ITERATIONS) as f64 + 1.0;
    let plot = Plot::new(
        "Change of the field",
        PlotAxis::new("Iteration", "").range(0.0, last),
        PlotAxis::new("Relative change", "").log(),
    );
    let dots = if points.len() <= MOST_DOTS { points.clone() } else { Vec::new() };
    let plot = plot
        .line("Change", points.clone())
        .scatter("Change", dots)
        .dashed("Tolerance", [[0.0, tolerance], [last, tolerance]]);
    page::drawn(plot.svg())
}
