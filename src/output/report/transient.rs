//! The report of a transient run.

use super::common::{close, open, probe_table};
use super::histories::{self, MOST_PROBES, PoolCurves};
use super::notation::{degrees, duration, omitted, shared_range};
use super::page::{self, Fragment, Page, Place};
use super::scan::ScanPicture;
use super::scene::Scene;
use super::{distortion, findings, lead, part, solidification, totals, vectors, verdict};
use crate::analysis::Findings;
use crate::error::Result;
use crate::laser::Laser;
use crate::model::Model;
use crate::output::figures::LeadFigures;
use crate::output::history::{self, PoolRow};
use crate::output::part::BuildOutcome;
use crate::output::pool_snapshot::PoolSnapshot;
use crate::output::run::Run;
use crate::output::summary::CommonResults;
use crate::output::vectors::VectorResults;
use crate::output::verdict::Verdict;
use crate::plot::{ColourBar, Plot, PlotAxis, Raster, quantity};
use crate::solver::view::{LayerReading, Pool};
use crate::store::layout::{POOLS, PROBES};
use crate::totals::BuildTime;
use crate::window::Window;

const MOST_LASERS: usize = 4;
/// In metres: the first and the last layer get one picture if their heights differ by less.
const THINNEST_LAYER: f64 = 1e-6;

/// What the resolved tracks have shown.
pub struct ScanResults<'a> {
    pub findings: &'a Findings,
    /// At the last instant that a beam was on.
    pub pool: Pool,
    pub snapshot: Option<&'a PoolSnapshot>,
}

/// What is known of all layers.
pub struct LayerResults<'a> {
    pub readings: &'a [LayerReading],
    pub build: Option<&'a BuildOutcome<'a>>,
    pub vectors: Option<&'a VectorResults<'a>>,
    pub time: Option<BuildTime>,
}

/// Writes the report from the finished histories. For one rank.
pub fn transient(
    run: Run,
    window: &Window,
    summary: &CommonResults,
    verdict: &Verdict,
    figures: Option<&LeadFigures>,
    scan: Option<&ScanResults>,
    layers: LayerResults,
) -> Result<()> {
    let model = &run.case.model;
    let end = summary.simulated_seconds;
    let lasers = window.lasers();
    let kind = match layers.build {
        Some(_) => {
            format!("a build of {} layer{}", layers.readings.len(), if layers.readings.len() == 1 { "" } else { "s" })
        }
        None => format!("{} of a {}D transient run", duration(end), model.dimension),
    };
    let mut page = open(run, summary, &kind);
    let tally = layers.vectors.map(|vectors| &vectors.outcome.tally);
    let scene = layers.build.map(|build| Scene::new(run.case, build, tally, verdict));
    if !model.lasers().is_empty() {
        lead::add_verdict(&mut page, run.case, &verdict.plate);
        verdict::open(&mut page, verdict, scene.as_ref(), model.dimension);
        verdict::add(&mut page, verdict, model.dimension);
    }
    if let Some(figures) = figures
        && !lasers.is_empty()
    {
        lead::add(&mut page, run.case, figures, scan.map(|scan| scan.findings));
    }
    part::add(&mut page, layers.readings, layers.build, verdict, run.case.build.interlayer_limit);
    if let Some((build, scene)) = layers.build.zip(scene) {
        if let Some(results) = build.distortion {
            distortion::add(&mut page, results, &scene);
        }
        let spots: Vec<_> = build.hot_spots().iter().map(|spot| spot.at).collect();
        page.add(Place::View, "The build in 3D", [scene.into_viewer(&model.layers, &spots)]);
    }
    if let Some(vectors) = layers.vectors {
        vectors::add(&mut page, vectors);
    }
    if let Some(time) = layers.time {
        totals::add(&mut page, model, time);
    }
    page.headline(
        "energy.absorbed",
        "Absorbed energy",
        &quantity(summary.energy.absorbed, if model.dimension == 2 { "J/m" } else { "J" }),
    );
    let mut charts = scan.map_or(Ok(Vec::new()), |scan| add_scan(&mut page, run, lasers, scan, end))?;
    if !model.probes.is_empty() {
        charts.extend(histories::probes(run.folder, &model.probes, lasers, end)?);
        charts.push(probe_table(run, summary, "Probes at the end"));
    }
    if !charts.is_empty() {
        let notes = [omitted(lasers.len(), MOST_LASERS, POOLS), omitted(model.probes.len(), MOST_PROBES, PROBES)];
        page.chapter("Over time", [page::columns(charts)].into_iter().chain(notes.into_iter().flatten()));
    }
    close(page, run, summary)
}

/// Adds the chapters on tracks and pools, and returns the charts of the pools over time.
fn add_scan(page: &mut Page, run: Run, lasers: &[Laser], scan: &ScanResults, end: f64) -> Result<Vec<Fragment>> {
    let model = &run.case.model;
    let findings = scan.findings;
    let (paths, charts) = pool_history(run, lasers, end)?;
    if !paths.is_empty() {
        page.chapter("Tracks", [findings::tracks(paths, findings, model.dimension)]);
    }
    if let Some(parts) = solidification::chapter(&findings.solidification) {
        page.chapter("Solidification", parts);
    }
    if let Some(snapshot) = scan.snapshot {
        page.chapter("Melt pool", pool_views(model, snapshot, lasers.len(), &scan.pool));
    }
    Ok(charts)
}

fn pool_views(model: &Model, snapshot: &PoolSnapshot, lasers: usize, pool: &Pool) -> [Fragment; 2] {
    let liquidus = model.local_material().liquidus();
    let temperature = shared_range(PlotAxis::temperature("Temperature"), snapshot.top.iter().chain([&snapshot.side]));
    let view = |title: &str, upwards: &str, raster: &Raster| {
        let plot =
            Plot::new(title, PlotAxis::metric("Along the scan", "m"), PlotAxis::metric(upwards, "m")).equal_scales();
        let plot = plot.heat_map(raster.clone(), ColourBar::inferno(temperature.clone()));
        page::drawn(liquidus.into_iter().fold(plot, Plot::contour).svg())
    };
    let whose = if lasers > 1 { format!(", around laser {}", snapshot.laser + 1) } else { String::new() };
    let remark = if pool.length > 0.0 { "The white line is" } else { "Nothing here reaches" };
    let outline = liquidus.map_or(String::new(), |liquidus| format!(" {remark} the liquidus, {}.", degrees(liquidus)));
    let [length, width, depth] = [pool.length, pool.width, pool.depth].map(|size| quantity(size, "m"));
    let width = if model.dimension == 3 { format!(", {width} wide") } else { String::new() };
    let size =
        if pool.length > 0.0 { format!(", the pool is {length} long{width} and {depth} deep") } else { String::new() };
    let note = format!(
        "At {}, the last instant that a beam is on{whose}{size}. The beam is at zero and moves to the right.{outline}",
        duration(snapshot.time)
    );
    let top = snapshot.top.as_ref().map(|raster| view("Top view", "Across", raster));
    [page::note(&note), page::columns(top.into_iter().chain([view("Side view", "Height", &snapshot.side)]))]
}

/// The pictures of the first and last layers' paths, and the charts of the pools, from one pass over their history.
fn pool_history(run: Run, lasers: &[Laser], end: f64) -> Result<(Vec<Fragment>, Vec<Fragment>)> {
    let model = &run.case.model;
    let lit = || lasers.iter().flat_map(|laser| laser.path.lit()).filter(|segment| segment.begin < end);
    let mut heights: Vec<f64> =
        [f64::min, f64::max].iter().filter_map(|pick| lit().map(|segment| segment.end[2]).reduce(pick)).collect();
    heights.dedup_by(|a, b| (*a - *b).abs() < THINNEST_LAYER);
    let mut pictures: Vec<_> = heights.iter().map(|&height| ScanPicture::new(height, lit())).collect();
    let mut curves: Vec<_> = lasers.iter().take(MOST_LASERS).map(|laser| PoolCurves::new(laser, end)).collect();
    let mut latest = vec![(0.0, 0.0); lasers.len()];
    history::read_pools(run.folder, |row| {
        let PoolRow { time, depth, .. } = row;
        let Some(index) = row.laser.checked_sub(1).filter(|&index| index < lasers.len()) else { return };
        let (before, earlier_depth) = std::mem::replace(&mut latest[index], (time, depth));
        for segment in lasers[index].path.between(before, time).iter().filter(|segment| segment.is_lit()) {
            // The pool of a track that ended within the step has since shrunk, or is no longer the one measured.
            let lit_depth = if segment.finish < time { depth.max(earlier_depth) } else { depth };
            for picture in pictures.iter_mut() {
                picture.add(segment, [before, time], lit_depth);
            }
        }
        if let Some(curves) = curves.get_mut(index) {
            curves.add(&row);
        }
    })?;

    let titles: &[&str] = if heights.len() > 1 { &["First layer's path", "Last layer's path"] } else { &["Scan path"] };
    let paths = pictures
        .into_iter()
        .zip(titles)
        .map(|(picture, title)| page::drawn(picture.svg(&format!("{title}, coloured by pool depth"))));
    let material = model.local_material();
    let liquidus = material.melting.map(|melting| ("Liquidus", melting.liquidus));
    let limits: Vec<_> =
        liquidus.into_iter().chain(material.boiling_point.map(|limit| ("Boiling point", limit))).collect();
    let whose = |index: usize| if lasers.len() > 1 { format!(", laser {}", index + 1) } else { String::new() };
    let charts =
        curves.iter().enumerate().flat_map(|(index, curves)| curves.charts(&whose(index), model.dimension, &limits));
    Ok((paths.collect(), charts.collect()))
}
