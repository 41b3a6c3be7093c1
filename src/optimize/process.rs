//! The processes of a scan, and the pool that each has in the bulk of a part.
//!
//! The bulk is the middle of a wide hatch, where the beam comes back every τ. Two short tracks stand for it, on a plate that has the
//! heat of all earlier ones. Each of those is an instant line source on a half space (Carslaw and Jaeger, Conduction of Heat in
//! Solids, 1959, section 10.3), of the absorbed energy per length E, at n hatch distances h:
//!
//! ```text
//! ΔT = Σₙ₌₂ E / (2π k n τ) exp(−n h² / 4ατ)
//! ```

use std::f64::consts::TAU;

use crate::analysis::{CrossSection, Spread};
use crate::case::{Hold, OptimizeSettings};
use crate::error::Result;
use crate::job::plate;
use crate::laser::{Laser, ScanPath, Segment};
use crate::material::Enthalpy;
use crate::model::Model;
use crate::ranks::Group;

/// Moves share a process if their powers and their speeds differ by less than these factors.
const SAME_POWER: f64 = 1.01;
const SAME_SPEED: f64 = 1.05;
/// Of each laser's processes, so many with the most length are kept, of at most so many that are told apart.
const MOST_PROCESSES: usize = 16;
const MOST_KINDS: usize = 2000;
/// Vectors in the bulk are this many metres long, as in the usual stripes, unless the scan's own are longer.
const BULK_VECTOR: f64 = 5e-3;
/// The tracks before the last two that are summed, and the share of the way to the solidus that they can warm the plate.
const EARLIER_TRACKS: i32 = 40;
const HOTTEST: f64 = 0.6;
/// Parallel vectors are a hatch if they lie between so many diameters apart, and if this share of all do.
const HATCH_DIAMETERS: [f64; 2] = [0.1, 5.0];
const HATCHED_SHARE: f64 = 0.25;
const PARALLEL: f64 = 0.02;
/// A trial's track is so many diameters long. The sensitivity is the greater of those towards these multiples of the power, since
/// one that is too small makes the powers swing.
const TRIAL_DIAMETERS: f64 = 10.0;
const PROBES: [f64; 2] = [0.75, 1.3];
/// The bulk, and on a cold plate the nominal power and those two.
const TRIALS: usize = 4;
/// The limits of ∂ ln(size) / ∂ ln(power) for a depth, and for a section, whose width grows too.
const DEPTH_SENSITIVITIES: [f64; 2] = [0.7, 3.0];
const SECTION_SENSITIVITIES: [f64; 2] = [1.05, 4.5];

/// One laser at one power and speed, in SI units.
#[derive(Clone, Copy, Debug, Default)]
pub struct HeldProcess {
    pub laser: usize,
    pub power: f64,
    pub speed: f64,
    pub diameter: f64,
    /// Of all its moves.
    pub length: f64,
    /// The mean between the initial temperature and the solidus.
    pub diffusivity: f64,
    /// The pool to keep, and that of one track on a cold plate.
    pub target: CrossSection,
    pub cold: CrossSection,
    /// ∂ ln(size) / ∂ ln(power).
    pub sensitivity: f64,
}

impl HeldProcess {
    pub fn has(&self, laser: usize, segment: &Segment) -> bool {
        let alike = |a: f64, b: f64, factor: f64| a <= factor * b && b <= factor * a;
        laser == self.laser
            && alike(self.power, segment.power, SAME_POWER)
            && alike(self.speed, segment.speed(), SAME_SPEED)
    }
}

/// What is held: m or m².
pub fn size(hold: Hold, section: CrossSection) -> f64 {
    if hold == Hold::Depth { section.depth } else { section.area() }
}

/// Those that melt, from the one with the most length on. `scans` has the laser and the path of each layer's scans. Collective.
pub fn processes(
    model: &Model,
    scans: &[(usize, &ScanPath)],
    settings: &OptimizeSettings,
    world: &Group,
) -> Result<Vec<HeldProcess>> {
    let mut processes = kinds(model, scans);
    let sections = plate::share_trials(TRIALS * processes.len(), world, |index, alone| {
        let (process, factor) = (processes[index / TRIALS], [1.0, 1.0, PROBES[0], PROBES[1]][index % TRIALS]);
        let section =
            trial(model, HeldProcess { power: factor * process.power, ..process }, scans, index % TRIALS == 0, alone);
        section.map(|section| [section.width, section.depth]).map_err(|error| error.at("the trial of the bulk"))
    })?;
    for (process, found) in processes.iter_mut().zip(sections.as_chunks::<TRIALS>().0) {
        let [bulk, cold, weak, strong] = found.map(|[width, depth]| CrossSection { width, depth });
        let slope =
            |section, factor: f64| (size(settings.hold, section) / size(settings.hold, cold)).ln() / factor.ln();
        let slope = slope(strong, PROBES[1]).max(if weak.depth > 0.0 { slope(weak, PROBES[0]) } else { 0.0 });
        let [least, most] = if settings.hold == Hold::Depth { DEPTH_SENSITIVITIES } else { SECTION_SENSITIVITIES };
        (process.target, process.cold, process.sensitivity) = (bulk, cold, slope.max(least).min(most));
    }
    processes.retain(|process| process.cold.depth > 0.0 && process.target.depth > 0.0);
    if let Some(&main) = processes.first() {
        let line = Segment { start: [0.0; 3], end: [main.speed, 0.0, 0.0], begin: 0.0, finish: 1.0, power: main.power };
        // Several lasers can have the main process.
        for HeldProcess { target, .. } in processes.iter_mut().filter(|process| process.has(process.laser, &line)) {
            *target = CrossSection {
                width: settings.width.unwrap_or(target.width),
                depth: settings.depth.unwrap_or(target.depth),
            };
        }
    }
    Ok(processes)
}

/// Without their pools.
fn kinds(model: &Model, scans: &[(usize, &ScanPath)]) -> Vec<HeldProcess> {
    let (mut kinds, diffusivity) = (Vec::<HeldProcess>::new(), mean_properties(model)[1]);
    for &(laser, path) in scans {
        for line in path.lit().filter(|segment| segment.length() > 0.0) {
            if let Some(known) = kinds.iter_mut().find(|kind| kind.has(laser, line)) {
                known.length += line.length();
            } else if kinds.len() < MOST_KINDS {
                let (speed, length, diameter) = (line.speed(), line.length(), model.lasers()[laser].beam.diameter);
                kinds.push(HeldProcess {
                    laser,
                    power: line.power,
                    speed,
                    diameter,
                    length,
                    diffusivity,
                    ..HeldProcess::default()
                });
            }
        }
    }
    kinds.sort_by(|a, b| b.length.total_cmp(&a.length));
    let mut counts = vec![0; model.lasers().len()];
    kinds.retain(|kind| {
        counts[kind.laser] += 1;
        counts[kind.laser] <= MOST_PROCESSES
    });
    kinds
}

/// The conductivity, the diffusivity and the range of temperature between the initial one and the solidus.
fn mean_properties(model: &Model) -> [f64; 3] {
    let (material, initial) = (&model.material, model.domain.initial_temperature);
    let solidus = material.melting.map_or(0.0, |melting| melting.solidus).max(initial + 1.0);
    let potential = material.conductivity.integral(initial, solidus);
    [potential / (solidus - initial), potential / Enthalpy::new(material, initial).at(solidus), solidus - initial]
}

/// The hatch distance and the seconds from one vector of the bulk to the next, if the process fills areas.
fn hatch(process: HeldProcess, scans: &[(usize, &ScanPath)]) -> Option<[f64; 2]> {
    let (mut distances, mut pauses, mut lengths) = (Vec::new(), Vec::new(), Vec::new());
    for &(laser, path) in scans {
        // The short moves that join the vectors of a meander are no part of it.
        let lines = path.lit().filter(|line| process.has(laser, line) && line.length() > 2.0 * process.diameter);
        lengths.extend(lines.clone().map(Segment::length));
        for (a, b) in lines.clone().zip(lines.skip(1)) {
            let across = |from: [f64; 3], to: [f64; 3]| {
                ((a.end[0] - a.start[0]) * (to[1] - from[1]) - (a.end[1] - a.start[1]) * (to[0] - from[0])).abs()
                    / a.length()
            };
            let (gap, [least, most]) =
                (across(a.start, b.start), HATCH_DIAMETERS.map(|count| count * process.diameter));
            if across(b.start, b.end) < PARALLEL * b.length() && (least..most).contains(&gap) {
                distances.push(gap);
                pauses.push(b.begin - a.finish);
            }
        }
    }
    let is_hatched = distances.len() as f64 > HATCHED_SHARE * lengths.len() as f64;
    let [distance, pause, length] = [distances, pauses, lengths].map(|values| Spread::of(values).median);
    is_hatched.then(|| [distance, length.max(BULK_VECTOR) / process.speed + pause])
}

/// The section of a track in the bulk, or on a cold plate.
fn trial(
    model: &Model,
    process: HeldProcess,
    scans: &[(usize, &ScanPath)],
    is_bulk: bool,
    group: &Group,
) -> Result<CrossSection> {
    let HeldProcess { power, speed, diameter, .. } = process;
    let (beam, length) = (model.lasers()[process.laser].beam.clone(), TRIAL_DIAMETERS * diameter);
    let height = scans.last().and_then(|(_, path)| path.lit().next()).map_or(0.0, |line| line.end[2]);
    let line = |y: f64, begin: f64| Segment {
        start: [0.0, y, height],
        end: [length, y, height],
        begin,
        finish: begin + length / speed,
        power,
    };
    let (thickness, mut temperature) = (model.layer_under(height), model.domain.initial_temperature);
    let (mut path, mut from) = (ScanPath::new(vec![line(0.0, 0.0)]), 0.0);
    if is_bulk && let Some([distance, period]) = hatch(process, scans) {
        let [conductivity, diffusivity, range] = mean_properties(model);
        let first = beam.line_absorptivity(power, speed, thickness) * power / speed / (TAU * conductivity * period);
        let rise = |n: f64| first / n * (-n * distance * distance / (4.0 * diffusivity * period)).exp();
        temperature += (2..=EARLIER_TRACKS).map(|n| rise(n.into())).sum::<f64>().min(HOTTEST * range);
        from = period.max(path.duration());
        path.extend([line(distance, from)]);
    }
    let (sections, _) = plate::scan(model, Laser { path, beam }, (thickness, temperature), from, group)?;
    Ok(sections.last().copied().unwrap_or_default())
}
