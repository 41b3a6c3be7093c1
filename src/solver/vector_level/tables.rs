//! The tables from a reading to its pool: a regression of resolved pools over their first estimates.

use serde::{Deserialize, Serialize};

use super::estimate::{Estimate, Estimator};
use super::medium::Medium;
use super::piece::{PiecePool, Reading, Sample};
use super::regression::{INPUTS, Inputs, Outputs, Regression};
use crate::analysis::{Spread, TrackPool};
use crate::model::Model;
use crate::solver::part_level::{LaserResponse, TrackModel};

/// A column is `CELL_WIDTHS` × the median width of the part level's trials, within these multiples of the beam's diameter. It is
/// wider if heat would cross it in less than `CROSSING` seconds, which bounds the steps in a lit second.
const CELL_WIDTHS: f64 = 0.8;
const CELL_DIAMETERS: [f64; 2] = [1.0, 4.0];
const CROSSING: f64 = 1.2e-3;
/// No pool melts deeper under its layer than this many times the deepest of those trials.
const DEEPEST: f64 = 1.5;
/// Peak temperatures are regressed in this unit, K.
const PEAK_UNIT: f64 = 3000.0;

/// The tables: for the depth and the peak temperature, for the two widths, and for the stay and the merged tracks.
const TABLES: usize = 3;
/// For each of the [`inputs`] and each table, 1 / the change over which a pool's ratio to its estimate may bend.
const SHARPNESS: [[f32; TABLES]; INPUTS] = [
    [3.3, 5.0, 1.5], // The estimated depth,
    [1.7, 1.7, 1.7], // the energy per length,
    [1.4, 1.4, 1.4], // the speed,
    [2.5, 2.5, 2.5], // the beam's diameter,
    [2.0, 2.0, 2.0], // and the layer.
    [0.5, 5.0, 1.0], // The heat,
    [0.3, 3.3, 0.0], // that ahead,
    [0.0, 2.0, 0.0], // at the colder edge,
    [0.7, 2.0, 0.0], // at the warmer edge,
    [3.5, 7.0, 1.5], // and the deep heat.
    [4.0, 0.0, 1.0], // The solid,
    [2.0, 1.0, 2.0], // the deep solid,
    [3.5, 0.5, 0.5], // the footing,
    [1.5, 0.0, 0.0], // the support,
    [0.0, 1.0, 0.0], // and the powder at the flanks.
    [0.8, 3.3, 0.8], // The stroke's start,
    [0.4, 0.0, 0.0], // the same from farther off,
    [0.6, 0.8, 0.4], // and its end.
    [2.2, 4.0, 1.4], // The track before,
    [0.0, 0.0, 2.8], // the next,
    [0.0, 0.0, 0.5], // those after it,
    [0.0, 0.0, 1.0], // and the estimate of the merged tracks.
];

/// With all else that the vector level needs to know of a case's tracks. The same tables give the same pools on any rank.
#[derive(Clone, Serialize, Deserialize)]
pub struct PoolTables {
    /// The edge of the grid's columns, m.
    cell: f64,
    /// These give each move's heat and the shape of its solid, on metal at `preheat` kelvin.
    responses: Vec<LaserResponse>,
    preheat: f64,
    samples: Vec<Sample>,
    /// Of the samples, K. Vapour bounds a pool's peak, but a regression overshoots that bound, and the highest peak is graded.
    highest_peak: Option<f64>,
    regressions: [Regression; TABLES],
}

impl PoolTables {
    /// With no samples as yet, so that a pool is its first estimate.
    pub fn new(model: &Model, responses: &[LaserResponse], preheat: f64) -> Self {
        let diameter = model.smallest_diameter().expect("a build has a laser");
        let width = Spread::of(responses.iter().map(|trial| trial.responses[0].width).collect()).median;
        let cell = (CELL_WIDTHS * width).clamp(CELL_DIAMETERS[0] * diameter, CELL_DIAMETERS[1] * diameter);
        let bare = |trial: &LaserResponse| LaserResponse { stations: Default::default(), ..*trial };
        Self {
            cell: cell.max((CROSSING * Medium::new(model, cell).diffusivity).sqrt()),
            responses: responses.iter().map(bare).collect(),
            preheat,
            samples: Vec::new(),
            highest_peak: None,
            regressions: Default::default(),
        }
    }

    /// The edge of the grid's columns, m.
    pub fn cell(&self) -> f64 {
        self.cell
    }

    /// How far a pool may melt below its layer, m.
    pub fn reach(&self) -> f64 {
        DEEPEST * self.responses.iter().map(|trial| trial.responses[1].depth).fold(0.0, f64::max)
    }

    /// What moves absorb and make solid.
    pub fn track_model<'a>(&'a self, model: &'a Model) -> TrackModel<'a> {
        TrackModel { model, trials: &self.responses }
    }

    /// The usual temperature on which a layer is scanned, K.
    pub fn preheat(&self) -> f64 {
        self.preheat
    }

    pub fn has_samples(&self) -> bool {
        !self.samples.is_empty()
    }

    /// Takes in further resolved pools.
    pub fn learn(&mut self, model: &Model, samples: &[Sample]) {
        let estimator = Estimator::new(model, &Medium::new(model, self.cell));
        self.samples.extend(samples);
        self.highest_peak = self.samples.iter().map(|sample| sample.pool.pool.peak_temperature).reduce(f64::max);
        let mut all_inputs = Vec::new();
        let mut all_outputs = Vec::new();
        for Sample { reading, pool } in &self.samples {
            let estimate = estimator.estimate(reading);
            let inputs = inputs(reading, &estimate);
            let outputs = outputs(pool, &estimate);
            if inputs.iter().chain(outputs.as_flattened()).all(|value| value.is_finite()) {
                all_inputs.push(inputs);
                all_outputs.push(outputs);
            }
        }
        self.regressions = std::array::from_fn(|table| {
            let inputs: Vec<Inputs> = all_inputs.iter().map(|inputs| scaled(inputs, table)).collect();
            let outputs: Vec<Outputs> = all_outputs.iter().map(|outputs| outputs[table]).collect();
            Regression::fit(&inputs, &outputs)
        });
    }

    /// Gives the place of a reading in the table of depths.
    pub fn placer<'a>(&self, model: &'a Model) -> impl Fn(&Reading) -> Inputs + use<'a> {
        let estimator = Estimator::new(model, &Medium::new(model, self.cell));
        move |reading| scaled(&inputs(reading, &estimator.estimate(reading)), 0)
    }

    /// The readings of its samples.
    pub fn readings(&self) -> impl Iterator<Item = Reading> {
        self.samples.iter().map(|sample| sample.reading)
    }

    pub(super) fn pool(&self, estimator: &Estimator, reading: &Reading) -> PiecePool {
        if reading.power <= 0.0 {
            return PiecePool::default();
        }
        let estimate = estimator.estimate(reading);
        let inputs = inputs(reading, &estimate);
        let outputs = std::array::from_fn(|table| self.regressions[table].at(&scaled(&inputs, table)));
        let mut found = pool(outputs, &estimate);
        found.pool.peak_temperature = found.pool.peak_temperature.min(self.highest_peak.unwrap_or(f64::INFINITY));
        found
    }
}

/// Logarithms and shares, in the order of `SHARPNESS`.
fn inputs(reading: &Reading, estimate: &Estimate) -> Inputs {
    /// In diameters: how far the start of a stroke is felt by the pool, beyond that by the source.
    const LONG_START: f64 = 3.0;
    let soon = |seconds: f64| 1.0 / (1.0 + seconds.max(0.0) / estimate.stay);
    let near = |distance: f64, scale: f64| 1.0 / (1.0 + (distance / scale).powi(2));
    [
        estimate.depth.ln(),
        (reading.power / reading.speed).ln(),
        reading.speed.ln(),
        estimate.diameter.ln(),
        reading.thickness / reading.diameter,
        reading.heat,
        reading.heat_ahead.min(1.0),
        reading.heat_at_edges[0],
        reading.heat_at_edges[1],
        reading.deep_heat,
        reading.solid,
        reading.deep_solid,
        near(reading.footing, estimate.depth),
        reading.support,
        reading.flanks,
        near(reading.from_start, reading.diameter),
        near(reading.from_start, LONG_START * reading.diameter),
        near(reading.to_end, reading.diameter),
        soon(reading.since),
        reading.later[0].map_or(0.0, |next| soon(next.delay.into())),
        reading.followers,
        estimate.merged_tracks.ln(),
    ]
    .map(|value| value as f32)
}

fn scaled(inputs: &Inputs, table: usize) -> Inputs {
    std::array::from_fn(|input| SHARPNESS[input][table] * inputs[input])
}

fn outputs(pool: &PiecePool, estimate: &Estimate) -> [Outputs; TABLES] {
    let TrackPool { width, depth, top_width, peak_temperature } = pool.pool;
    [
        [depth / estimate.depth, peak_temperature / PEAK_UNIT],
        [width, top_width].map(|width| width / (2.0 * estimate.radius)),
        [(pool.stay / estimate.stay).sqrt(), 1.0 + pool.merged_tracks - estimate.merged_tracks],
    ]
    .map(|ratios| ratios.map(|ratio| ratio as f32 - 1.0))
}

/// The inverse of [`outputs`].
fn pool(outputs: [Outputs; TABLES], estimate: &Estimate) -> PiecePool {
    let merged_tracks = (estimate.merged_tracks + f64::from(outputs[2][1])).max(1.0);
    let [[depth, peak], [width, top_width], [stay, _]] =
        outputs.map(|outputs| outputs.map(|output| f64::from(output + 1.0).max(0.0)));
    if depth == 0.0 || width == 0.0 {
        return PiecePool::default();
    }
    let pool = TrackPool {
        width: width * 2.0 * estimate.radius,
        depth: depth * estimate.depth,
        top_width: top_width.min(width) * 2.0 * estimate.radius,
        peak_temperature: peak * PEAK_UNIT,
    };
    PiecePool { pool, stay: stay * stay * estimate.stay, merged_tracks }
}
