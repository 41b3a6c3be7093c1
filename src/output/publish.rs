//! Turns what the levels of a transient job have found into the files that users read. All functions are collective unless they
//! say otherwise.

use std::path::Path;
use std::time::Instant;

use serde_json::{Value, json};

use super::figures::LeadFigures;
use super::history::History;
use super::part::{BuildOutcome, write_field};
use super::recorder::event_header;
use super::report::{self, LayerResults, ScanResults};
use super::results::{PartOutcome, Resolved, Results};
use super::run::Run;
use super::summary::{CommonResults, merged};
use super::vectors::VectorResults;
use super::verdict::Verdict;
use super::{distorted_surface, effort, layers};
use crate::analysis::{self, Findings};
use crate::case::{Case, process_line};
use crate::conduction::Audit;
use crate::error::Result;
use crate::model::Model;
use crate::ranks::Group;
use crate::solver::part_level::LayerHeat;
use crate::solver::view::{Pool, Sample};
use crate::store::{cleanup, events, fields, layout};
use crate::totals::{BuildTime, Metal};
use crate::units;
use crate::window::Window;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Publication {
    /// More levels follow. It has no summary, since that marks a finished run.
    Interim,
    Final,
}

/// Joins the files of the stretches, and writes the maps and the table of tracks. It does nothing once it has found any tracks.
pub fn analyse(folder: &Path, case: &Case, world: &Group, results: &mut Results) -> Result<()> {
    if results.analysis.is_some() {
        return Ok(());
    }
    if let Some(part) = &results.part {
        world.on_first(|| join(folder, &case.model, results, part))?;
    }
    let start = Instant::now();
    let has_tracks = |resolved: &&Resolved| !resolved.layers.is_empty() || !resolved.windows.is_empty();
    if let Some(resolved) = results.resolved.as_ref().filter(has_tracks) {
        let analysis = analysis::analyse(folder, &resolved.window, &case.defects, case.writes_sections, world)?;
        results.warnings.extend(unfrozen_warning(&analysis.findings, &case.model));
        results.analysis = Some(analysis);
    }
    results.effort.add_seconds("analysis", start.elapsed().as_secs_f64());
    Ok(())
}

/// Writes the table of layers, the report and, last of all, the summary, of results that have been through [`analyse`].
pub fn publish(run: Run, results: &Results, publication: Publication) -> Result<()> {
    let world = &run.ranks.world;
    if let Some(part) = &results.part {
        write_field(run.folder, world, &part.results)?;
    }
    if let Some(distortion) = results.distortion.as_ref().filter(|_| publication == Publication::Final) {
        distorted_surface::write(run.folder, world, &run.case.model, &distortion.outcome)?;
    }
    let resolved = results.resolved.as_ref();
    let latest = results.latest();
    let summary = CommonResults {
        probes: latest.probes,
        energy: results.energy(),
        choices: results.choices.clone(),
        warnings: [&run.case.warnings[..], &results.warnings].concat(),
        simulated_seconds: latest.time,
        performance: effort::gather(run.ranks, results.effort.clone()),
        wall_seconds: resolved.map_or(0.0, |resolved| resolved.earlier_seconds) + run.started.elapsed().as_secs_f64(),
        groups: resolved.and_then(|resolved| resolved.teams.groups).unwrap_or(run.ranks.sizes()),
    };
    world.on_first(|| write(run, results, &summary, publication)).map(drop)
}

/// For one rank.
fn write(run: Run, results: &Results, summary: &CommonResults, publication: Publication) -> Result<()> {
    let findings = results.analysis.as_ref().map(|analysis| &analysis.findings);
    let resolved = results.resolved.as_ref();
    let build = results.part.as_ref().map(|part| BuildOutcome {
        part: &part.results,
        distortion: results.distortion.as_ref(),
        geometry: &results.geometry,
        names: run.case.model.layers.parts.names(),
        resolved: resolved.map_or(&[], |resolved| &resolved.layers),
        has_windows: resolved.is_some_and(|resolved| !resolved.windows.is_empty()),
        resolved_energy: results.resolved_energy(),
        is_interim: publication == Publication::Interim,
        ends_with_delay: part.layers.has_delay(part.layers.list.len() - 1),
        teams: resolved.map(|resolved| resolved.teams).unwrap_or_default(),
    });
    let readings = results.layer_readings();
    let vectors = VectorResults::of(run.case, results);
    let verdict = Verdict::new(run.case, findings, vectors.as_ref(), &readings, build.as_ref());
    let mut entries = merged(json!({ "process": process_line(&run.case.model) }), verdict.summary());
    let model = &run.case.model;
    let time = BuildTime::of_build(model, results.part.as_ref().map_or(&model.layers, |part| &part.layers));
    if time.is_some() {
        entries = merged(entries, json!({ "build_time": time, "metal": Metal::of_plate(model) }));
    }
    if let Some(distortion) = &results.distortion {
        entries = merged(entries, distortion.summary());
    }
    let figures = LeadFigures::new(run.folder, findings, vectors.as_ref(), &verdict)?;
    entries = merged(entries, json!(figures));
    if let Some(vectors) = &vectors {
        vectors.write(run.folder)?;
        entries = merged(entries, vectors.summary());
    }
    let mut scan = None;
    if let Some(findings) = findings {
        let pool = results.records().rev().find_map(|record| record.melt_pool).unwrap_or_default();
        let snapshot = results.records().rev().find_map(|record| record.pool_snapshot.as_ref());
        entries = merged(entries, json!({ "melt_pool": pool_json(&pool) }));
        entries = merged(entries, json!(findings));
        let audit = results.records().fold(Audit::default(), |sum, record| sum.merge(record.audit));
        entries = merged(entries, json!({ "audit": audit }));
        scan = Some(ScanResults { findings, pool, snapshot });
    }
    if !readings.is_empty() {
        layers::write_table(run.folder, &readings, build.as_ref())?;
        if !verdict.parts.is_empty() {
            verdict.write_table(run.folder, &readings)?;
        }
        entries = merged(entries, layers::summary(&readings, build.as_ref()));
    }
    let window = resolved.map_or_else(|| Window::of(&run.case.model), |resolved| resolved.window.clone());
    let layers = LayerResults { readings: &readings, build: build.as_ref(), vectors: vectors.as_ref(), time };
    report::transient(run, &window, summary, &verdict, figures.as_ref(), scan.as_ref(), layers)?;
    if publication == Publication::Interim {
        return Ok(());
    }
    summary.write(run, merged(entries, build.as_ref().map(BuildOutcome::summary).unwrap_or_default()))
}

/// Makes one history, one series of snapshots and one log of events from those of a build's stretches. For one rank.
fn join(folder: &Path, model: &Model, results: &Results, part: &PartOutcome) -> Result<()> {
    cleanup::remove_conclusions(folder)?;
    let layers = if results.is_wholly_resolved() { &[][..] } else { &part.results.layers };
    join_histories(folder, model, results, layers)?;
    let Some(resolved) = &results.resolved else { return Ok(()) };
    fields::write_indices(folder, results.records().flat_map(|record| &record.snapshots))?;
    let header = event_header(&resolved.window, resolved.lattice);
    events::write_index(folder, &header, results.records().flat_map(|record| &record.chunks))
}

/// Between the stretches, the probes have the part level's values at the end of each of the `layers`. For one rank.
fn join_histories(folder: &Path, model: &Model, results: &Results, layers: &[LayerHeat]) -> Result<()> {
    let sample =
        |layer: &LayerHeat| Sample { time: layer.reading.time, probes: layer.probes.clone(), ..Sample::default() };
    let mut history = History::create(folder, &model.probes)?;
    let mut layers = layers.iter().peekable();
    for stretch in results.stretches() {
        while let Some(layer) = layers.next_if(|layer| layer.reading.time <= stretch.end) {
            if layer.reading.time <= stretch.begin {
                history.append(&sample(layer))?;
            }
        }
        history.append_rows_of(&layout::stretch_folder(folder, stretch.index))?;
    }
    for layer in layers {
        history.append(&sample(layer))?;
    }
    history.close()
}

/// A run that is told when to end may well be meant to end with a pool, and gets no warning. Not collective.
fn unfrozen_warning(findings: &Findings, model: &Model) -> Option<String> {
    let share = findings.solidification.unfrozen_share;
    (share > 0.0 && model.transient.as_ref()?.freezes_after_end).then(|| {
        format!(
            "{} % of what melted had not frozen long after the scan, and has no cooling rate; check the body's size and \
             temperature, or set a later time.end",
            units::rounded(units::two_digits(100.0 * share))
        )
    })
}

fn pool_json(pool: &Pool) -> Value {
    let Pool { length, width, depth, peak_temperature, absorptivity, .. } = pool;
    json!({
        "length": length,
        "width": width,
        "depth": depth,
        "peak_temperature": peak_temperature,
        "absorptivity": absorptivity,
    })
}
