//! The predicted pools and their risks on one grid over the whole build, for the report's view of the part.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::geometry::{Bounds, EvenGrid};
use crate::model::Model;

const MOST_VOXELS: usize = 120_000;
/// In diameters of the beam. A piece of a vector is about as long.
const LEAST_EDGE: f64 = 2.0;
/// Depths are summed in this unit, m. Whole numbers add up to the same in any order.
const DEPTH_UNIT: f64 = 1e-7;

/// Around all that is scanned, from the plate to the top of the last layer.
pub fn map_grid(model: &Model) -> EvenGrid {
    let layers = &model.layers;
    let diameter = model.smallest_diameter().expect("a build has a laser");
    let lit = layers.lit_bounds.unwrap_or(model.domain.bounds);
    let top = layers.list.last().map_or(layers.plate_top, |layer| layer.top);
    // A scan on a bare plate has no height.
    let bottom = if top > layers.plate_top { layers.plate_top } else { top - diameter };
    let min = [lit.min[0] - diameter, lit.min[1] - diameter, bottom];
    let max = [lit.max[0] + diameter, lit.max[1] + diameter, top];
    EvenGrid::over(Bounds { min, max }, LEAST_EDGE * diameter, MOST_VOXELS)
}

/// Each in whole per cent of its limit.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Severities {
    pub lack_of_fusion: u8,
    pub keyhole: u8,
    /// That of a lone track.
    pub balling: u8,
    pub heat_accumulation: u8,
    pub dross: u8,
    pub overheating: u8,
}

impl Severities {
    /// Rounded up, so that none that is above its limit comes to lie on it.
    pub fn percent(severity: f64) -> u8 {
        (100.0 * severity - 1e-9).ceil() as u8
    }

    fn worse(self, other: Self) -> Self {
        Self {
            lack_of_fusion: self.lack_of_fusion.max(other.lack_of_fusion),
            keyhole: self.keyhole.max(other.keyhole),
            balling: self.balling.max(other.balling),
            heat_accumulation: self.heat_accumulation.max(other.heat_accumulation),
            dross: self.dross.max(other.dross),
            overheating: self.overheating.max(other.overheating),
        }
    }
}

/// Of the pieces in one voxel.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct MapVoxel {
    pieces: u64,
    depths: u64,
    /// The worst of each.
    pub severities: Severities,
    /// The index of the latest piece's.
    pub part: usize,
}

impl MapVoxel {
    pub fn of_piece(depth: f64, severities: Severities, part: usize) -> Self {
        Self { pieces: 1, depths: (depth / DEPTH_UNIT).round() as u64, severities, part }
    }

    /// The mean, m.
    pub fn depth(&self) -> f64 {
        DEPTH_UNIT * self.depths as f64 / self.pieces as f64
    }
}

/// By the index in the [`map_grid`].
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct VectorMap(pub BTreeMap<usize, MapVoxel>);

impl VectorMap {
    pub fn add(&mut self, index: usize, added: MapVoxel) {
        let voxel = self.0.entry(index).or_default();
        voxel.pieces += added.pieces;
        voxel.depths += added.depths;
        voxel.severities = voxel.severities.worse(added.severities);
        voxel.part = added.part;
    }
}
