//! Chooses the powers of one layer, in one march of the vector level.
//!
//! At each step of the march, about two diameters long, the vector level forecasts the pool for any power P. The step gets the P at which
//!
//! ```text
//! b S(P) = S_target    on solid,        D(P) = D_outline    over powder, if that is less,
//! ```
//!
//! or the least P that fuses the layer, and that power heats the metal for the steps to come (as in Kirschbaum et al.,
//! doi:10.1016/j.addma.2025.104981). S is the depth D or the section, and D_outline the depth of the part's underside, or that of `overhangs`.
//! b is 1, or in
//! a resolved layer what the last run found over what was forecast. A piece then takes the mean power of its middle third; or, where
//! any of it lies over powder, the least of its steps that fuses all of them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::fusion::{Fusion, power_for};
use super::pieces::{LaserLayer, LitClock, Piece, Span, middle_mean, overlapping};
use super::plan::{Command, PowerPlan};
use super::process::{HeldProcess, size};
use crate::analysis::{CrossSection, ScanTrack, TrackPool};
use crate::case::Hold;
use crate::geometry::Point;
use crate::laser::SAME_HEIGHT;
use crate::layers::LayerScan;
use crate::solver::vector_level::{self, Forecast, Pilot};

/// A piece takes the power of the one before it in its vector if their relative difference is smaller.
const DEAD_BAND: f64 = 0.015;
/// A power within this share of the nominal one is that, and is not rounded to a step.
const ROUNDING: f64 = 1e-9;
/// The relative tolerance on a size.
pub const TOLERANCE: f64 = 0.05;
/// A wait starts at `FIRST_WAIT` seconds, and grows by the factor `LONGER` while that lowers ln S by `WORTHWHILE` or more.
const FIRST_WAIT: f64 = 250e-6;
const LONGER: f64 = 1.5;
const WORTHWHILE: f64 = 0.002;
/// A step is near a pore within `NEAR_DIAMETERS` of it, in the pore's layer or up to `NEAR_LAYERS` above.
const NEAR_DIAMETERS: f64 = 2.5;
const NEAR_LAYERS: usize = 1;

/// What earlier runs have taught.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Lessons {
    /// b of each piece, by layer and laser.
    pub biases: BTreeMap<[usize; 2], Vec<f64>>,
    pub retreats: Vec<Retreat>,
}

/// Raises the powers that have fallen by a share of that fall. The share 1 gives the nominal ones.
#[derive(Clone, Debug, Serialize)]
pub struct Retreat {
    pub scope: Scope,
    pub share: f64,
}

#[derive(Clone, Debug, Serialize)]
pub enum Scope {
    NearPores(Vec<Point>),
    /// Wherever the pool of the bulk would not melt below the outline.
    AboveUndersides,
    Everywhere,
}

/// What keeps a piece from its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Limit {
    LeastPower,
    GreatestPower,
    Risk,
    Fusion,
}

pub struct Choice {
    pub command: Command,
    pub limit: Option<Limit>,
}

/// What one step of the march got, in watts.
#[derive(Clone, Copy, Default)]
struct Step {
    power: f64,
    /// The least that fuses it. Zero at a stroke's end.
    floor: f64,
    /// Whether that floor or a retreat has raised the power.
    is_raised: bool,
    is_at_edge: bool,
    is_over_powder: bool,
    /// The forecast b S over the process's target.
    size: f64,
}

/// One laser during the march.
struct Beam<'a> {
    scan: &'a LaserLayer,
    clock: LitClock,
    biases: &'a [f64],
    steps: Vec<Span<Step>>,
    /// Before each piece, s.
    waits: Vec<f64>,
    /// ln(S / S_target) when it was last asked to wait.
    excess: f64,
    /// Where the next searches begin, W.
    wanted: f64,
    floor: f64,
}

pub struct Controller<'a> {
    plan: &'a PowerPlan<'a>,
    /// Those that reach this layer.
    retreats: Vec<Retreat>,
    beams: Vec<Beam<'a>>,
}

/// Whether a step lies at an end of its stroke, where what a pool misses is roughness and no lack of fusion.
pub fn is_at_edge(plan: &PowerPlan, vector: &ScanTrack, forecast: &Forecast) -> bool {
    let [along, _] = vector.project(forecast.at);
    let to_end = (along + vector.stroke[0]).min(vector.length - along + vector.stroke[1]);
    to_end < plan.case.defects.edge_under(vector.diameter)
}

/// The depth that a step is to have over powder, if that is less than its target's: down to the outline, and less on a hot overhang.
/// Where the bulk's pool has welded the underside to the plate, it stays welded.
pub fn depth_over_powder(
    plan: &PowerPlan,
    process: &HeldProcess,
    vector: &ScanTrack,
    forecast: &Forecast,
) -> Option<f64> {
    let reading = &forecast.reading;
    let gap = vector.height - reading.floor - plan.layers.plate_top;
    let outline = if gap + reading.thickness > process.bulk.depth { reading.floor } else { f64::INFINITY };
    let [x, y] = forecast.at;
    let cooling = plan.overhangs.share([x, y, vector.height]) * process.target.depth;
    let depth = outline.min(cooling.max(process.least_depth));
    (depth < process.target.depth).then_some(depth)
}

pub fn section(pool: TrackPool) -> CrossSection {
    CrossSection { width: pool.width, depth: pool.depth }
}

impl<'a> Controller<'a> {
    /// `cut` has the pieces of the layer's `scan`.
    pub fn new(
        plan: &'a PowerPlan,
        lessons: &'a Lessons,
        layer: usize,
        scan: &LayerScan,
        cut: &'a [LaserLayer],
    ) -> Self {
        let beam = |(laser, own): (usize, &'a LaserLayer)| Beam {
            scan: own,
            clock: LitClock::new(&scan.paths[laser]),
            biases: lessons.biases.get(&[layer, laser]).map_or(&[], Vec::as_slice),
            steps: Vec::new(),
            waits: vec![0.0; own.pieces.len()],
            excess: 0.0,
            wanted: f64::INFINITY,
            floor: f64::INFINITY,
        };
        let lowest = plan.layers.bottom(layer.saturating_sub(NEAR_LAYERS));
        let heights = lowest + SAME_HEIGHT..plan.layers.list[layer].top + SAME_HEIGHT;
        let mut retreats = lessons.retreats.clone();
        for retreat in &mut retreats {
            if let Scope::NearPores(pores) = &mut retreat.scope {
                pores.retain(|pore| heights.contains(&pore[2]));
            }
        }
        Self { plan, retreats, beams: cut.iter().enumerate().map(beam).collect() }
    }

    /// The greatest share of the retreats that reach a step of a piece.
    fn retreat(&self, vector: &ScanTrack, forecast: &Forecast, piece: usize) -> f64 {
        let [x, y] = forecast.at;
        let is_near = |pore: &Point| (pore[0] - x).hypot(pore[1] - y) < NEAR_DIAMETERS * vector.diameter;
        let process = self.beams[vector.laser].scan.pieces[piece].process.map(|index| &self.plan.processes[index]);
        let reaches = |retreat: &&Retreat| match &retreat.scope {
            Scope::NearPores(pores) => pores.iter().any(is_near),
            Scope::AboveUndersides => process.is_none_or(|process| forecast.reading.floor >= process.bulk.depth),
            Scope::Everywhere => true,
        };
        self.retreats.iter().filter(reaches).map(|retreat| retreat.share).fold(0.0, f64::max)
    }

    fn step(&mut self, vector: &ScanTrack, forecast: &Forecast, piece: usize) -> Step {
        let plan = self.plan;
        let nominal = forecast.reading.power;
        let retreat = self.retreat(vector, forecast, piece);
        let beam = &mut self.beams[vector.laser];
        let Some(process) = beam.scan.pieces[piece].process.map(|index| &plan.processes[index]) else {
            return Step { power: plan.limits.kept(nominal), ..Step::default() };
        };
        let range = process.range;
        let over_powder = depth_over_powder(plan, process, vector, forecast);
        let is_over_powder = over_powder.is_some();
        let size = |power: f64| beam.size(plan.hold, process, piece, forecast.pool(power).pool);
        let need = |power: f64| match over_powder {
            Some(depth) => depth / forecast.pool(power).pool.depth,
            None => 1.0 / size(power),
        };
        // Neither an overhang nor a lack of fusion is a cause to go over the nominal power.
        let up_to_nominal = [range.least, range.clamp(nominal)];
        let wanted =
            power_for(need, beam.wanted, if is_over_powder { up_to_nominal } else { [range.least, range.most] });
        let is_at_edge = is_at_edge(plan, vector, forecast);
        let fusion = Fusion { pores: &plan.case.defects.pores, process, thickness: forecast.reading.thickness };
        let floor = power_for(|power| fusion.need(forecast.pool(power).pool), beam.floor, up_to_nominal);
        // A target that the case does not give has a margin of its own.
        let fused = if is_over_powder || process.is_target_given { wanted.max(floor) } else { wanted };
        let back = fused + retreat * (range.clamp(nominal) - fused);
        let power = if retreat < 1.0 { back.max(fused) } else { back };
        let step = Step {
            power,
            floor: if is_at_edge { 0.0 } else { floor + retreat * (power - floor).max(0.0) },
            is_raised: power > wanted,
            is_at_edge,
            is_over_powder,
            size: size(power),
        };
        beam.wanted = wanted;
        beam.floor = floor;
        step
    }

    /// After the march: for each laser, those of its pieces.
    pub fn choices(&self) -> Vec<Vec<Choice>> {
        let of_beam = |beam: &Beam| {
            let mut choices: Vec<Choice> = Vec::with_capacity(beam.scan.pieces.len());
            for vector in &beam.scan.vectors {
                for index in vector.clone() {
                    let before = choices.last().filter(|_| index > vector.start).map(|choice| choice.command.power);
                    let mut choice = self.choice(beam, &beam.scan.pieces[index], before);
                    choice.command.wait = beam.waits[index];
                    choices.push(choice);
                }
            }
            choices
        };
        self.beams.iter().map(of_beam).collect()
    }

    /// `before` is the power of the piece before it in its vector.
    fn choice(&self, beam: &Beam, piece: &Piece, before: Option<f64>) -> Choice {
        let mean = middle_mean(&beam.steps, piece.lit, |step| step.power);
        let process = piece.process.filter(|_| mean > 0.0 && piece.line.begin < self.plan.layers.end);
        let Some(process) = process.map(|index| &self.plan.processes[index]) else {
            return Choice { command: Command { power: piece.line.power, ..Command::default() }, limit: None };
        };
        let steps = || overlapping(&beam.steps, piece.lit).iter().map(|span| span.value);
        // The ends of a hatch jut out over those of the layer below on an upright wall too.
        let is_all_over_powder = steps().all(|step| step.is_over_powder);
        let counts = |step: &Step| step.is_over_powder && (is_all_over_powder || !step.is_at_edge);
        let over_powder = steps().filter(counts).map(|step| step.power).reduce(f64::min);
        let has_floor = over_powder.is_some() || process.is_target_given;
        let floor = if has_floor { steps().map(|step| step.floor).fold(0.0, f64::max) } else { 0.0 };
        let range = process.range;
        let wanted = over_powder.unwrap_or(mean);
        let is_nominal = (wanted.max(floor) / piece.line.power - 1.0).abs() < ROUNDING;
        let mut power = if is_nominal { piece.line.power } else { range.nearest(wanted, floor) };
        let is_free = range.least < power && power < range.most;
        if let Some(before) = before.filter(|&before| (power / before - 1.0).abs() < DEAD_BAND && before >= floor) {
            power = if is_free { before } else { power };
        }
        // Near the mean power, a depth is about proportional to it, and a width to its root.
        let exponent = if self.plan.hold == Hold::Depth { 1.0 } else { 1.5 };
        let expected = middle_mean(&beam.steps, piece.lit, |step| step.size) * (power / mean).powf(exponent);
        let target = if over_powder.is_some() { expected } else { 1.0 };
        let limit = if expected > target * (1.0 + TOLERANCE) {
            let is_raised = power <= range.nearest(0.0, floor) || steps().any(|step| step.is_raised);
            if power <= range.least { Some(Limit::LeastPower) } else { is_raised.then_some(Limit::Fusion) }
        } else if expected < target * (1.0 - TOLERANCE) && power >= range.most {
            Some(if process.is_held_by_risk { Limit::Risk } else { Limit::GreatestPower })
        } else {
            None
        };
        let command = Command {
            power,
            wait: 0.0,
            target: target as f32,
            expected: expected as f32,
            is_over_powder: over_powder.is_some(),
        };
        Choice { command, limit }
    }
}

impl Beam<'_> {
    /// b S over the process's target.
    fn size(&self, hold: Hold, process: &HeldProcess, piece: usize, pool: TrackPool) -> f64 {
        self.biases.get(piece).unwrap_or(&1.0) * size(hold, section(pool)) / size(hold, process.target)
    }
}

impl Pilot for Controller<'_> {
    /// While the pool would be too large at the least power.
    fn wait(&mut self, vector: &ScanTrack, forecast: &Forecast) -> f64 {
        let plan = self.plan;
        if plan.limits.max_wait == 0.0 {
            return 0.0;
        }
        let beam = &self.beams[vector.laser];
        let lit = [vector.begin, vector.finish].map(|time| beam.clock.at(time));
        let first = beam.scan.piece_at(lit[0] + 1e-6 * (lit[1] - lit[0]));
        let line = &beam.scan.pieces[first].line;
        // A wait within a contour would part it.
        let is_parted = line.begin >= vector.begin && (first == 0 || !beam.scan.pieces[first - 1].line.adjoins(line));
        let Some(process) = beam.scan.pieces[first].process.filter(|_| is_parted) else { return 0.0 };
        let process = &plan.processes[process];
        let middle = beam.scan.piece_at((lit[0] + lit[1]) / 2.0);
        let excess = beam.size(plan.hold, process, middle, forecast.pool(process.range.least).pool).ln();
        let longest = plan.limits.max_wait * (1.0 - self.retreat(vector, forecast, middle));
        let beam = &mut self.beams[vector.laser];
        let waited = beam.waits[first];
        let has_helped = waited == 0.0 || excess < beam.excess - WORTHWHILE;
        beam.excess = excess;
        if excess > TOLERANCE && has_helped {
            beam.waits[first] = (LONGER * waited).max(FIRST_WAIT).min(longest);
        }
        beam.waits[first] - waited
    }

    fn power(&mut self, vector: &ScanTrack, forecast: &Forecast) -> f64 {
        let beam = &self.beams[vector.laser];
        let lit = [forecast.begin, forecast.finish].map(|time| beam.clock.at(time));
        let step = self.step(vector, forecast, beam.scan.piece_at((lit[0] + lit[1]) / 2.0));
        self.beams[vector.laser].steps.push(Span { lit, value: step });
        step.power
    }

    fn record(&mut self, _: &ScanTrack, _: &[vector_level::Piece]) {}
}
