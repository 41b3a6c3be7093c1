//! Fits a heat source to measured tracks, by least squares on the relative errors of their sizes.

mod parameters;
mod plot;
mod report;

pub use parameters::Parameter;

use super::least_squares::{Fit, Problem};
use super::measurements::Measurement;
use super::track::{self, Bench, Reach, Track, TrackProcess};
use crate::case::Case;
use crate::case::keys::{LASER, laser};
use crate::error::{Error, Result};
use crate::ranks::{Group, Ranks};
use crate::units::show;

/// While nothing melts, the logarithm of the starting absorptivity rises by this much.
const ABSORPTIVITY_STEP: f64 = 0.5;

/// How the pool of a track was obtained.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TrackRole {
    Fitted,
    /// With the parameters fitted to the others; the track was never among them.
    Predicted,
    /// With parameters fitted again without it.
    LeftOut,
}

pub struct Calibration<'a> {
    /// With the fitted values.
    bench: Bench,
    values: Vec<(Parameter, f64)>,
    pools: Vec<(&'a Measurement, TrackRole, Track)>,
    pub warnings: Vec<String>,
}

/// All methods are collective over `world`.
struct Fitter<'a> {
    bench: Bench,
    parameters: Vec<Parameter>,
    world: &'a Group,
    alone: Ranks,
}

/// Fits `parameters`, or by default those of the source's absorptivity, width and depth. Collective.
pub fn calibrate<'a>(
    mut bench: Bench,
    tracks: &'a [Measurement],
    parameters: Option<Vec<Parameter>>,
    leave_one_out: bool,
    world: &Group,
) -> Result<Calibration<'a>> {
    let parameters = parameters.map_or_else(|| usual_parameters(&bench), Ok)?;
    let fitted: Vec<&Measurement> = tracks.iter().filter(|track| track.is_fitted && !parameters.is_empty()).collect();
    if fitted.len() < usize::from(!parameters.is_empty()) + usize::from(leave_one_out) {
        return Err(Error::input("too few tracks are fitted; a fit needs one, and leaving one out needs two"));
    }
    let mut warnings = prepare(&mut bench, &parameters, tracks[0].process)?;
    let fitter = Fitter { bench, parameters, world, alone: track::alone(world)? };
    let problem = fitter.problem(&fitted)?;
    let start = problem.begin(&mut |points| fitter.residuals(points, &fitted))?;
    let fit = problem.improve(start.clone(), &mut |points| fitter.residuals(points, &fitted))?;
    let values = fitter.values(&fit.point);
    warnings.extend(doubts(&fit, &values, &fitted));

    let bench = fitter.bench_with(&values)?;
    // The table shows each size that any track has.
    let shown = if tracks.iter().all(|track| reach(track) == Reach::Section) { Reach::Section } else { Reach::Pool };
    let jobs: Vec<_> = tracks.iter().map(|track| (&bench, track.process, shown)).collect();
    let role = |track: &Measurement| {
        if track.is_fitted && !values.is_empty() { TrackRole::Fitted } else { TrackRole::Predicted }
    };
    let found = track::run_all(&jobs, world, &fitter.alone)?;
    let mut pools: Vec<_> = tracks.iter().zip(found).map(|(track, pool)| (track, role(track), pool)).collect();
    if leave_one_out {
        for (index, &track) in fitted.iter().enumerate() {
            log::info!("Fitting again without track {}", track.name);
            pools.push((track, TrackRole::LeftOut, fitter.predict_without(index, &fitted, &problem, &start)?));
        }
    }
    let mut calibration = Calibration { bench, values, pools, warnings };
    calibration.warnings.extend(calibration.doubt_quality());
    Ok(calibration)
}

/// The case of one track as a fit of `parameters` begins with it.
pub fn first_case(bench: &Bench, parameters: Option<&[Parameter]>, process: TrackProcess) -> Result<Case> {
    let mut bench = bench.clone();
    let parameters = parameters.map_or_else(|| usual_parameters(&bench), |given| Ok(given.to_vec()))?;
    prepare(&mut bench, &parameters, process)?;
    bench.case(process, 2.0 * process.diameter)
}

fn usual_parameters(bench: &Bench) -> Result<Vec<Parameter>> {
    if bench.draft.is_adaptive() {
        use laser::{CORE_WIDTH, FLOW_SPREAD, KEYHOLE_ABSORPTIVITY, KEYHOLE_DEPTH, KEYHOLE_ONSET, MELT_ABSORPTIVITY};
        let keys = [MELT_ABSORPTIVITY, KEYHOLE_ABSORPTIVITY, KEYHOLE_ONSET, KEYHOLE_DEPTH, CORE_WIDTH, FLOW_SPREAD];
        return keys.iter().map(|key| Parameter::named(key.name)).collect();
    }
    let has = |key| bench.draft.value(LASER, key).is_some();
    let depth = if has(laser::KEYHOLE_ENERGY) && !has(laser::DEPTH) { laser::KEYHOLE_ENERGY } else { laser::DEPTH };
    [laser::ABSORPTIVITY, laser::SPREAD, depth].iter().map(|key| Parameter::named(key.name)).collect()
}

/// Gives every parameter a value, checks that each has an effect, and returns the case's warnings.
fn prepare(bench: &mut Bench, parameters: &[Parameter], process: TrackProcess) -> Result<Vec<String>> {
    let is_fitted = |key| parameters.iter().any(|parameter| parameter.key == key);
    match (is_fitted(laser::DEPTH), is_fitted(laser::KEYHOLE_ENERGY)) {
        (true, false) => {
            bench.draft.remove(LASER, laser::KEYHOLE_ENERGY)?;
            bench.draft.remove(LASER, laser::KEYHOLE_EXPONENT)?;
        }
        (false, true) => bench.draft.remove(LASER, laser::DEPTH)?,
        _ => {}
    }
    bench.draft.remove(LASER, laser::FITTED)?;
    for (index, parameter) in parameters.iter().enumerate() {
        if parameters[..index].contains(parameter) {
            return Err(Error::input(format!("--fit: {} is named twice", parameter.name)));
        }
        parameter.set(bench, parameter.start(bench)?)?;
    }
    let warnings = bench.case(process, 2.0 * process.diameter)?.warnings;
    let is_idle = |name: &str| warnings.iter().any(|warning| warning.contains(&format!(".{name}: has no effect")));
    match parameters.iter().find(|parameter| is_idle(parameter.name)) {
        Some(idle) => Err(Error::input(format!(
            "--fit: {} has no effect on this case's beam; check its source, shape and depth",
            idle.name
        ))),
        None => Ok(warnings),
    }
}

fn doubts(fit: &Fit, values: &[(Parameter, f64)], fitted: &[&Measurement]) -> Vec<String> {
    let bounded = values.iter().filter(|(parameter, value)| parameter.range.contains(value));
    let mut doubts: Vec<String> = bounded
        .map(|(parameter, value)| {
            format!(
                "{} ended at its limit of {}; the model may lack what these tracks need",
                parameter.name,
                show(*value, parameter.quantity())
            )
        })
        .collect();
    let figures = fitted.iter().flat_map(|track| track.extents.iter().flatten()).count();
    if figures < values.len() {
        doubts.push(format!(
            "{figures} measured sizes cannot settle {} parameters; the fit stays near its start",
            values.len()
        ));
    }
    if !fit.is_converged {
        doubts.push(
            "the fit was still improving when it stopped; calibrate again with the new preset as the start".into(),
        );
    }
    doubts
}

impl Fitter<'_> {
    /// Starts from the case's values, with more absorptivity if they melt nothing.
    fn problem(&self, tracks: &[&Measurement]) -> Result<Problem> {
        let start =
            self.parameters.iter().map(|parameter| parameter.start(&self.bench).map(|value| parameter.variable(value)));
        let bounds =
            self.parameters.iter().map(|parameter| parameter.range.map(|value| parameter.variable(value))).collect();
        let mut problem = Problem { start: start.collect::<Result<_>>()?, bounds };
        let absorptivity = self
            .parameters
            .iter()
            .position(|parameter| [laser::ABSORPTIVITY, laser::MELT_ABSORPTIVITY].contains(&parameter.key));
        while !tracks.is_empty()
            && self.residuals(std::slice::from_ref(&problem.start), &tracks[..1])?[0].iter().all(|&error| error == -1.0)
        {
            match absorptivity.filter(|&index| problem.start[index] < 0.0) {
                Some(index) => problem.start[index] = (problem.start[index] + ABSORPTIVITY_STEP).min(0.0),
                None if tracks.len() > 1 => break,
                None => {
                    return Err(Error::failure(format!(
                        "nothing melts at {}; check the units and the material",
                        tracks[0].process
                    )));
                }
            }
        }
        Ok(problem)
    }

    fn values(&self, point: &[f64]) -> Vec<(Parameter, f64)> {
        self.parameters
            .iter()
            .zip(point)
            .map(|(parameter, &variable)| (*parameter, parameter.value(variable)))
            .collect()
    }

    fn bench_with(&self, values: &[(Parameter, f64)]) -> Result<Bench> {
        let mut bench = self.bench.clone();
        for (parameter, value) in values {
            parameter.set(&mut bench, *value)?;
        }
        Ok(bench)
    }

    fn residuals(&self, points: &[Vec<f64>], tracks: &[&Measurement]) -> Result<Vec<Vec<f64>>> {
        let benches = points.iter().map(|point| self.bench_with(&self.values(point))).collect::<Result<Vec<_>>>()?;
        let jobs: Vec<_> = benches
            .iter()
            .flat_map(|bench| tracks.iter().map(move |track| (bench, track.process, reach(track))))
            .collect();
        let mut pools = track::run_all(&jobs, self.world, &self.alone)?.into_iter();
        let mut of_point =
            || tracks.iter().zip(&mut pools).flat_map(|(track, pool)| errors(track, &pool)).flatten().collect();
        let residuals: Vec<Vec<f64>> = points.iter().map(|_| of_point()).collect();
        if let ([point], [errors]) = (points, &residuals[..])
            && !errors.is_empty()
        {
            let values = self
                .values(point)
                .into_iter()
                .map(|(parameter, value)| format!("{} {}", parameter.name, show(value, parameter.quantity())));
            log::info!(
                "RMS error {:5.2} % with {}",
                100.0 * root_mean_square(errors),
                values.collect::<Vec<_>>().join(", ")
            );
        }
        Ok(residuals)
    }

    /// The pool of `tracks[left_out]` with parameters that are fitted to the other tracks. The fit starts
    /// afresh: one that went on from the fit to all would often stop there, and know the track.
    fn predict_without(
        &self,
        left_out: usize,
        tracks: &[&Measurement],
        problem: &Problem,
        start: &Fit,
    ) -> Result<Track> {
        let owners =
            tracks.iter().enumerate().flat_map(|(index, track)| track.extents.iter().flatten().map(move |_| index));
        let owners: Vec<usize> = owners.collect();
        let others = [&tracks[..left_out], &tracks[left_out + 1..]].concat();
        let fit = problem
            .improve(start.restricted(|row| owners[row] != left_out), &mut |points| self.residuals(points, &others))?;
        let bench = self.bench_with(&self.values(&fit.point))?;
        Ok(track::run_all(&[(&bench, tracks[left_out].process, Reach::Pool)], self.world, &self.alone)?[0])
    }
}

fn reach(track: &Measurement) -> Reach {
    if matches!(track.extents, [None, _, _, None, None, None]) { Reach::Section } else { Reach::Pool }
}

/// The relative error of each size that was measured.
fn errors(track: &Measurement, pool: &Track) -> [Option<f64>; 6] {
    std::array::from_fn(|index| track.extents[index].map(|measured| pool.extents()[index] / measured - 1.0))
}

fn root_mean_square(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}
