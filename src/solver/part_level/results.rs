//! What the part level has found. Methods of [`PartLevel`] are collective.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::problem::PartLevel;
use super::tracks::Trial;
use super::{POWDER, SOLID};
use crate::geometry::Point;
use crate::solver::view::{Energy, LayerReading};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LayerHeat {
    pub reading: LayerReading,
    /// The interlayer temperature on which it was scanned, K, and the extra wait after it, s.
    pub preheat: f64,
    pub wait: f64,
    /// The area of its solid that lies on powder, m².
    pub overhang: f64,
    /// At the time of the reading.
    pub probes: Vec<Option<f64>>,
}

/// A voxel that has solid above the plate, or is the surface of a bare plate.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, Pod, Zeroable)]
#[repr(C)]
pub struct SolidVoxel {
    pub index: [u32; 3],
    pub share: f32,
    /// Of its solid.
    pub centroid: [f32; 3],
    /// The highest of its layers, K.
    pub interlayer: f32,
}

/// The same on every rank.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PartResults {
    pub layers: Vec<LayerHeat>,
    pub trials: Vec<Trial>,
    /// The faces of the voxels along each axis.
    pub faces: [Vec<f64>; 3],
    pub solid: Vec<SolidVoxel>,
    pub energy: Energy,
    /// The mean temperature of the plate at the end, K.
    pub plate_temperature: f64,
    /// Cells times stages, summed over the ranks, and iterations of the KSP.
    pub cell_updates: f64,
    pub iterations: usize,
}

impl PartLevel<'_> {
    /// Once the last layer has been built.
    pub fn results(&self) -> PartResults {
        let (body, mut solid) = (self.body(self.finished.len() - 1), Vec::new());
        let mut sums = [0.0, 0.0, 0.0, self.solvers.cell_updates as f64];
        for &slot in &self.network.rows {
            let (voxel, cell) =
                ((slot / 2 / self.columns.planes, slot / 2 % self.columns.planes), self.network.cells[slot]);
            let in_plate = if voxel.1 < self.voxels.plate { cell.volume } else { 0.0 };
            for (sum, term) in sums.iter_mut().zip([self.heat[slot], in_plate, in_plate * self.temperatures[slot]]) {
                *sum += term;
            }
            if self.interlayer[slot] > 0.0 {
                let [i, j] = self.columns.places[voxel.0];
                solid.push(SolidVoxel {
                    index: [i, j, voxel.1].map(|index| index as u32),
                    share: (cell.volume / body.bounds(voxel).size().iter().product::<f64>()) as f32,
                    centroid: cell.centroid.map(|at| at as f32),
                    interlayer: self.interlayer[slot] as f32,
                });
            }
        }
        self.group.sum(&mut sums);
        let mut solid = self.group.all_gather(&solid).concat();
        solid.sort_unstable_by_key(|voxel| voxel.index);
        let initial = self.track_model.model.domain.initial_temperature;
        PartResults {
            layers: self.finished.clone(),
            trials: self.track_model.trials.to_vec(),
            faces: self.voxels.faces.clone(),
            solid,
            energy: Energy { stored: sums[0], ..self.ledger },
            plate_temperature: if sums[1] > 0.0 { sums[2] / sums[1] } else { initial },
            cell_updates: sums[3],
            iterations: self.solvers.iterations,
        }
    }

    /// Each reads the phase that fills most of its voxel. `None` above the surface.
    pub(super) fn probes(&self) -> Vec<Option<f64>> {
        let (body, probes) = (self.body(self.finished.len()), &self.track_model.model.probes);
        let read = |at: Point| {
            let [i, j, k] = self.voxels.at(at);
            let voxel = (self.columns.find_owned([i, j])?, k.min(body.top));
            let first = self.columns.slot(voxel.0, voxel.1);
            let phase = if self.network.cells[first].volume >= self.network.cells[first + POWDER].volume {
                SOLID
            } else {
                POWDER
            };
            let (gradient, centroid) = (self.gradient(voxel, phase), self.network.cells[first + phase].centroid);
            Some(
                self.temperatures[first + phase]
                    + (0..3).map(|axis| gradient[axis] * (at[axis] - centroid[axis])).sum::<f64>(),
            )
        };
        let mut values: Vec<f64> = probes.iter().map(|probe| read(probe.at).unwrap_or(0.0)).collect();
        self.group.sum(&mut values);
        let is_buried = |height: f64| height <= body.surface + crate::laser::SAME_HEIGHT;
        probes.iter().zip(values).map(|(probe, value)| is_buried(probe.at[2]).then_some(value)).collect()
    }

    /// Of the temperature in one phase of an owned voxel: along each axis the lesser slope towards the same phase on both sides,
    /// which makes no new extremes. Not collective.
    pub(super) fn gradient(&self, voxel: (usize, usize), phase: usize) -> Point {
        let (top, own) = (self.voxels.plane_of[self.finished.len()], self.columns.slot(voxel.0, voxel.1) + phase);
        [0, 1, 2].map(|axis| {
            let slope = |side: usize| {
                let other = self
                    .columns
                    .beside(voxel, axis, side, top)
                    .map(|(column, plane)| self.columns.slot(column, plane) + phase);
                let other = other.filter(|&other| self.network.cells[other].volume > 0.0)?;
                let distance = self.network.cells[other].centroid[axis] - self.network.cells[own].centroid[axis];
                Some((self.temperatures[other] - self.temperatures[own]) / distance)
            };
            match (slope(0), slope(1)) {
                (Some(low), Some(high)) if low * high > 0.0 => low.abs().min(high.abs()).copysign(low),
                _ => 0.0,
            }
        })
    }
}
