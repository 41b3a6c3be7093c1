//! The page that compares the scan before and after.

use std::path::Path;

use serde_json::Value;

use super::comparison::{Check, Comparison, SIMULATED};
use super::control::Limit;
use super::outcome::{Outcome, Pools, Row};
use super::powers::Miss;
use super::process::HeldProcess;
use super::workspace::{AFTER, BEFORE, TABLE};
use crate::analysis::Defects;
use crate::case::Hold;
use crate::output::notation::{MAP_SIZE, MOST_ROWS, duration, graded, label, omitted, place};
use crate::output::page::{self, Fragment, Lead, Page};
use crate::output::title;
use crate::plot::{ColourBar, Plot, PlotAxis, Stroke, number, quantity};
use crate::store::layout::SUMMARY;
use crate::units::celsius;

const RUNS: [&str; 2] = ["Before", "After"];
/// The layers that are drawn, the pieces of each in a map and in a chart, and the bars of a histogram.
const MOST_LAYERS: usize = 3;
const MOST_STROKES: usize = 6000;
const MOST_STEPS: usize = 1500;
const BINS: usize = 40;

pub fn page(comparison: &Comparison, folder: &Path) -> Page {
    let outcome = &comparison.pass.outcome;
    let plan = &comparison.pass.plan;
    let mut page = Page::new(
        &title(&plan.case.model, folder),
        &format!("Power for every vector · {}", comparison.files().join(", ")),
    );
    let [old, new] = [0, 1].map(|run| 100.0 * outcome.evenness(run).deviation);
    let held = comparison.held();
    let verdict =
        format!("The spread of the pool's {held} over the vectors goes from {old:.1} % to {new:.1} % of its target");
    let class = if new < old && outcome.worse_risks().is_empty() { "low" } else { "medium" };
    page.lead = Some(Lead { process: SIMULATED.into(), verdict, class: class.into() });
    headlines(&mut page, outcome);

    let warnings: Vec<String> = comparison.warnings().into_iter().chain(comparison.run_warnings()).collect();
    page.warn(&warnings);
    let more = format!("The folders {BEFORE} and {AFTER} hold the two runs, each with a report of its own.");
    page.chapter("Risks and time", [page::columns([risks(outcome), times(comparison)]), page::note(&more)]);
    page.chapter("Resolved check", check(comparison));
    let judged = |figure: fn(&Pools, Hold, usize) -> Option<f64>| {
        [0, 1].map(|run| outcome.vectors.iter().filter_map(|pools| figure(pools, plan.hold, run)).collect())
    };
    let depths = judged(|pools, hold, run| pools.ratio(hold, run).map(|_| pools.runs[run].section.depth));
    let histograms = [
        histogram("Vectors by depth", PlotAxis::metric("Depth", "m"), depths),
        histogram(&format!("Vectors by {held} over its target"), PlotAxis::new("Ratio", ""), judged(Pools::ratio)),
    ];
    page.chapter("Pools", [page::columns(histograms), targets(&plan.processes)]);
    page.chapter("Layers", layers(&outcome.pieces));
    let misses = comparison.misses();
    if !misses.is_empty() {
        let rows = misses.iter().take(MOST_ROWS).map(miss);
        let table =
            page::table("Pieces that a limit holds", &["Layer", "Place (mm)", "Off the target", "Held by"], rows);
        let count: usize = comparison.pass.powers.tally.misses.values().map(|own| own.count).sum();
        let note = format!("These are the worst of {count}, among {} pieces.", comparison.pass.powers.tally.pieces);
        page.chapter("Off target", [table].into_iter().chain((count > MOST_ROWS).then(|| page::note(&note))));
    }
    page
}

fn headlines(page: &mut Page, outcome: &Outcome) {
    let mut headline = |key: &str, label: &str, show: &dyn Fn(usize) -> Option<String>| {
        if let Some((old, new)) = show(0).zip(show(1)) {
            page.remarked_headline(key, label, &new, Some(format!("{old} before")));
        }
    };
    let dross = |run: usize| outcome.summaries[run].number("defects.dross.volume");
    headline("optimize.after.error", "Off target, rms", &|run| Some(percent(outcome.evenness(run).error)));
    headline("optimize.after.mean_depth", "Mean depth", &|run| Some(quantity(outcome.evenness(run).mean_depth, "m")));
    headline("optimize.after.lack_of_fusion", "Lack of fusion", &|run| Some(percent(outcome.unfused(run))));
    headline("optimize.after.highest_temperature", "Hottest place", &|run| {
        outcome.hottest(run).map(|kelvin| format!("{:.0} °C", celsius(kelvin)))
    });
    if dross(0) > Some(0.0) {
        headline("optimize.after.dross", "Melt below the outline", &|run| {
            dross(run).map(|volume| format!("{} mm³", number(1e9 * volume)))
        });
    }
    headline("simulated_seconds", "Build time", &|run| Some(duration(build_seconds(outcome, run))));
}

fn percent(share: f64) -> String {
    format!("{} %", number(100.0 * share))
}

fn build_seconds(outcome: &Outcome, run: usize) -> f64 {
    outcome.summaries[run].number("simulated_seconds").unwrap_or(0.0)
}

fn check(comparison: &Comparison) -> Vec<Fragment> {
    let [before, Some(after)] = [0, 1].map(|run| comparison.check(run)) else {
        return vec![page::note("Nothing of the written file was resolved. Set build.resolve = \"auto\" for a check.")];
    };
    let row = |label: &str, show: fn(&Check) -> String| {
        vec![label.into(), before.as_ref().map(show).unwrap_or_default(), show(&after)]
    };
    let rows = [
        row("Pieces", |check| format!("{} in {} layers", check.pieces, check.layers.len())),
        row("Off target, rms", |check| percent(check.evenness.error)),
        row("Mean depth", |check| quantity(check.evenness.mean_depth, "m")),
    ];
    let origin = if comparison.pass.is_blind {
        "Each run resolves windows at its own worst and typical places. No power was corrected by any of their pools."
    } else {
        "The run of the written file is a new one, but earlier runs of these places have corrected their powers."
    };
    let error = percent(comparison.pass.outcome.forecast_error());
    let note = format!("{origin} The resolved pools are {error} (rms) off those that were expected.");
    vec![page::table("Pieces that the two-level solver has resolved", &["", RUNS[0], RUNS[1]], rows), page::note(&note)]
}

/// Of the values before and after, on the same bins.
fn histogram(title: &str, axis: PlotAxis, values: [Vec<f64>; 2]) -> Fragment {
    let [low, high] =
        [f64::min, f64::max].map(|extreme| values.iter().flatten().copied().reduce(extreme).unwrap_or(0.0));
    let width = (high - low).max(f64::EPSILON) / BINS as f64;
    let mut plot = Plot::new(title, axis, PlotAxis::new("Vectors", "").with_zero());
    for (name, values) in RUNS.into_iter().zip(values) {
        let mut counts = [0.0; BINS];
        for value in values {
            counts[(((value - low) / width) as usize).min(BINS - 1)] += 1.0;
        }
        let tops = (0..BINS).flat_map(|bin| [bin, bin + 1].map(|edge| [low + edge as f64 * width, counts[bin]]));
        plot = plot.line(name, [[low, 0.0]].into_iter().chain(tops).chain([[high, 0.0]]));
    }
    page::drawn(plot.svg())
}

fn targets(processes: &[HeldProcess]) -> Fragment {
    let row = |process: &HeldProcess| {
        let figures = [
            (process.power, "W"),
            (process.speed, "m/s"),
            (process.range.most, "W"),
            (process.bulk.depth, "m"),
            (process.target.width, "m"),
            (process.target.depth, "m"),
        ];
        let mut scanned = String::from(if process.is_support { "Supports" } else { "Parts" });
        scanned.extend(process.hatch.map(|hatch| format!(" with a hatch of {}", quantity(hatch, "m"))));
        [(process.laser + 1).to_string(), scanned]
            .into_iter()
            .chain(figures.map(|(value, unit)| quantity(value, unit)))
            .collect()
    };
    let table = page::table(
        "Targets",
        &["Laser", "Scans", "Power", "Speed", "Greatest power", "Depth in the bulk", "Width", "Depth"],
        processes.iter().take(MOST_ROWS).map(row),
    );
    page::stack([table].into_iter().chain(omitted(processes.len(), MOST_ROWS, SUMMARY)))
}

/// Those that were farthest from their targets.
fn layers(rows: &[Row]) -> Vec<Fragment> {
    let error = |rows: &[Row]| {
        let ratios = rows.iter().filter_map(|row| row.pools.ratio(Hold::Depth, 0));
        ratios.map(|ratio| (ratio - 1.0).powi(2)).sum::<f64>() / rows.len() as f64
    };
    let mut layers: Vec<(f64, &[Row])> =
        rows.chunk_by(|a, b| a.layer == b.layer).map(|own| (error(own), own)).collect();
    layers.sort_by(|a, b| b.0.total_cmp(&a.0));
    let drawn = layers.iter().take(MOST_LAYERS).enumerate();
    let drawn =
        drawn.map(|(rank, (_, rows))| page::details(&format!("Layer {}", rows[0].layer + 1), rank == 0, layer(rows)));
    let note = format!("Of the {} layers in {TABLE}, these were farthest from their targets.", layers.len());
    drawn.chain((layers.len() > MOST_LAYERS).then(|| page::note(&note))).collect()
}

fn layer(all: &[Row]) -> Vec<Fragment> {
    let rows = &all[..all.len().min(MOST_STROKES)];
    let map = |title: &str, axis: PlotAxis, value: &dyn Fn(&Row) -> f64| {
        let stroke = |row: &Row| Stroke { from: row.from, to: row.to, value: value(row) };
        let plot =
            Plot::new(title, PlotAxis::metric("x", "m"), PlotAxis::metric("y", "m")).size(MAP_SIZE[0], MAP_SIZE[1]);
        page::drawn(
            plot.equal_scales().coloured_path(rows.iter().map(stroke).collect(), ColourBar::viridis(axis)).svg(),
        )
    };
    let depths = rows.iter().flat_map(|row| row.pools.runs).map(|pool| pool.section.depth).filter(|&depth| depth > 0.0);
    let [low, high] = [f64::min, f64::max].map(|extreme| depths.clone().reduce(extreme).unwrap_or(0.0));
    let depth = |run: usize| {
        map(&format!("Depth {}", RUNS[run].to_lowercase()), PlotAxis::metric("Depth", "m").range(low, high), &|row| {
            row.pools.runs[run].section.depth
        })
    };

    let first: Vec<&Row> = rows.iter().take_while(|row| row.laser == rows[0].laser).take(MOST_STEPS).collect();
    let steps = |power: fn(&Row) -> f64| first.iter().flat_map(move |row| row.lit.map(|lit| [lit, power(row)]));
    let title = format!("Power along the path of laser {}", rows[0].laser + 1);
    let along =
        Plot::new(&title, PlotAxis::metric("Lit time in the layer", "s"), PlotAxis::metric("Power", "W").with_zero());
    let along = along.dashed(RUNS[0], steps(|row| row.power_before)).line(RUNS[1], steps(|row| row.command.power));
    let pictures = [
        depth(0),
        depth(1),
        map("Power after", PlotAxis::metric("Power", "W"), &|row| row.command.power),
        page::drawn(along.svg()),
    ];
    [page::columns(pictures)].into_iter().chain(omitted(all.len(), MOST_STROKES, TABLE)).collect()
}

fn risks(outcome: &Outcome) -> Fragment {
    let grade = |defect: &Value| match (defect["risk"].as_str(), defect["value"].as_f64(), defect["unit"].as_str()) {
        (Some(risk), Some(value), unit) => format!("{risk}, {}", graded(value, unit.unwrap_or_default())),
        _ => "not judged".into(),
    };
    let row = |(name, [old, new]): (&str, [&Value; 2])| {
        vec![
            Defects::title(name).map_or_else(|| label(name), Into::into),
            new["measure"].as_str().unwrap_or_default().into(),
            grade(old),
            grade(new),
        ]
    };
    page::table("Risks", &["Defect", "Measure", RUNS[0], RUNS[1]], outcome.risks().map(row))
}

fn times(comparison: &Comparison) -> Fragment {
    let tally = &comparison.pass.powers.tally;
    let [old, new] = [0, 1].map(|run| build_seconds(&comparison.pass.outcome, run));
    let waited = comparison.pass.outcome.summaries[0].number("layers.wait").unwrap_or(0.0);
    let [energy_before, energy] = tally.energy.map(|joules| quantity(joules, "J"));
    let rows = [
        [
            "Build time".into(),
            duration(old),
            format!("{}, {:+.2} %", duration(new), (1e4 * (new / old - 1.0)).round() / 100.0 + 0.0),
        ],
        ["Waits between layers".into(), duration(waited), duration(comparison.interlayer_waits())],
        [
            "Waits before vectors".into(),
            "none".into(),
            format!("{}, {} in all", tally.wait_count, quantity(tally.waits.iter().sum(), "s")),
        ],
        ["Energy of the beams".into(), energy_before, energy],
        [
            "Scan with a smaller pool, over powder".into(),
            String::new(),
            percent(tally.over_powder_seconds / tally.seconds),
        ],
    ];
    page::table("Time and energy", &["", RUNS[0], RUNS[1]], rows.map(Vec::from))
}

fn miss(miss: &Miss) -> Vec<String> {
    let limit = match miss.limit {
        Limit::LeastPower => "The least power",
        Limit::GreatestPower => "The greatest power",
        Limit::Risk => "A risk that more power would raise",
        Limit::Fusion => "Lack of fusion",
    };
    vec![miss.layer.to_string(), place(miss.at, 3), format!("{:+.0} %", 100.0 * (miss.ratio - 1.0)), limit.into()]
}
