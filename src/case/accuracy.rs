//! `accuracy`: what a run is sized for, and the local cell of a case that gives none.
//!
//! A source that fills a volume makes a pool whose size needs few cells across it, whatever the spot. Its size is
//! estimated as Rosenthal's.

use super::draft::Defaults;
use super::keys;
use super::tree::Setting;
use crate::error::Result;
use crate::laser::{Laser, rosenthal};
use crate::material::Enthalpy;
use crate::model::{Aim, Model};
use crate::units::two_digits;

/// For temperatures: the number of local cells across the smallest beam, and across a source that is narrower than its
/// beam.
const CELLS_PER_DIAMETER: f64 = 12.0;
const CELLS_PER_NARROWED_SOURCE: f64 = 10.0;
/// A source counts as narrowed below this `laser.spread`.
const NARROWED_SPREAD: f64 = 0.9;
/// The cell in metres where all beams have the adaptive source, and the fewest and the most across the smallest. A wider
/// beam makes a shallower pool, so the cell does not grow with it.
const ADAPTIVE_CELL: f64 = 12e-6;
const CELLS_PER_ADAPTIVE_SOURCE: [f64; 2] = [6.0, 24.0];
/// For pools: the cells across the source, across the pool, and down through it.
const CELLS_PER_SOURCE: f64 = 4.0;
const CELLS_PER_WIDTH: f64 = 6.0;
const CELLS_PER_DEPTH: f64 = 3.5;
/// No cell is lower than this share of the cell for temperatures, nor than this share of its width.
const LOWEST_CELL: f64 = 0.5;
/// The smallest pools are left out of account as long as they have no more than this share of the lit time.
const RARE_SHARE: f64 = 0.05;
/// At most this many moves of a laser are looked at.
const MOST_MOVES: usize = 10_000;
/// The cells of a draft and of a fine run, over the default ones.
const DRAFT_CELL: f64 = 1.5;
const FINE_CELL: f64 = 0.5;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Level {
    Draft,
    Default,
    Fine,
}

/// The choice for one case.
#[derive(Clone, Copy)]
pub struct Accuracy {
    level: Level,
    pub aim: Aim,
}

impl Accuracy {
    /// For a model that is complete but for its local problem. `follows_beams` is false if the case sizes the box.
    pub fn read(root: &Setting, model: &Model, defaults: Defaults, follows_beams: bool) -> Result<Self> {
        let levels = [("draft", Level::Draft), ("default", Level::Default), ("fine", Level::Fine)];
        let level = root.optional(keys::ACCURACY, |setting| setting.choice(&levels))?.unwrap_or(Level::Default);
        let has_pools =
            follows_beams && model.domain.is_grid() && model.dimension == 3 && model.material.melting.is_some();
        let wants_only_pools = match level {
            Level::Draft => true,
            Level::Default => model.probes.is_empty() && defaults != Defaults::First,
            Level::Fine => false,
        };
        Ok(Self { level, aim: if has_pools && wants_only_pools { Aim::Pools } else { Aim::Temperatures } })
    }

    /// The largest width and height of a local cell, m. `None` without a laser.
    pub fn local_cell(self, root: &Setting, model: &Model) -> Option<[f64; 2]> {
        let least = cell_for_temperatures(root, model)?;
        let mut for_pools = [f64::INFINITY; 2];
        for laser in model.lasers() {
            let own = cell_for_pools(model, laser).unwrap_or([least; 2]);
            for_pools = [for_pools[0].min(own[0].max(least)), for_pools[1].min(own[1].max(LOWEST_CELL * least))];
        }
        let [width, height] = [for_pools[0].min(for_pools[1] / LOWEST_CELL), for_pools[1].min(for_pools[0])];
        let cell = match (self.level, self.aim) {
            (Level::Draft, _) => [width, height].map(|edge| DRAFT_CELL * edge),
            (Level::Default, Aim::Pools) => [width, height],
            (Level::Default, Aim::Temperatures) => [least; 2],
            (Level::Fine, _) => [width, height].map(|edge| FINE_CELL * edge),
        };
        Some(cell.map(two_digits))
    }
}

/// The edge that resolves the smallest beam, m. `None` without a laser.
pub fn cell_for_temperatures(root: &Setting, model: &Model) -> Option<f64> {
    let diameter = model.smallest_diameter()?;
    let is_narrowed = |laser: &Setting| {
        laser.measure(keys::laser::SPREAD).is_ok_and(|spread| spread.is_some_and(|spread| spread < NARROWED_SPREAD))
    };
    let cells = if model.lasers().iter().all(|laser| laser.beam.adaptive.is_some()) {
        (diameter / ADAPTIVE_CELL).clamp(CELLS_PER_ADAPTIVE_SOURCE[0], CELLS_PER_ADAPTIVE_SOURCE[1])
    } else if root.table(keys::LASER).items().iter().all(is_narrowed) {
        CELLS_PER_NARROWED_SOURCE
    } else {
        CELLS_PER_DIAMETER
    };
    Some(diameter / cells)
}

/// The width and the height that a laser's pools call for. `None` for a source whose shape has to be resolved itself.
fn cell_for_pools(model: &Model, laser: &Laser) -> Option<[f64; 2]> {
    let (beam, initial) = (&laser.beam, model.domain.initial_temperature);
    let solidus = model.material.melting?.solidus;
    if beam.adaptive.is_none() || solidus <= initial {
        return None;
    }
    let to_melt = Enthalpy::new(&model.material, initial).at(solidus);
    let speed = laser.track_speeds();
    let stride = laser.path.lit().count().div_ceil(MOST_MOVES).max(1);
    let mut radii: Vec<[f64; 2]> = Vec::new();
    for segment in laser.path.lit().step_by(stride) {
        let source = laser.source_at(segment.finish, model.layer_under(segment.end[2]));
        let section = rosenthal::section(source.absorptivity * segment.power, speed(segment), to_melt);
        radii.push([rosenthal::radius(section), segment.duration()]);
    }
    radii.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let mut rare = RARE_SHARE * radii.iter().map(|[_, duration]| duration).sum::<f64>();
    let [radius, _] = radii.into_iter().find(|[_, duration]| {
        rare -= duration;
        rare < 0.0
    })?;
    // A beam that is wider than that pool makes the pool as much shallower.
    let width = (2.0 * radius).max(beam.diameter);
    let depth = 2.0 * radius * radius / width;
    Some([(beam.diameter / CELLS_PER_SOURCE).min(width / CELLS_PER_WIDTH), depth / CELLS_PER_DEPTH])
}
