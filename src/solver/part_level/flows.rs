//! The heat that the beams, the model's source and the boundaries give to each cell, or take from it. Nothing here is collective.

use super::network::Wall;
use super::problem::PartLevel;
use super::{POWDER, SOLID};
use crate::material::Losses;
use crate::model::Condition;

/// A move gives its heat in pieces of this share of a voxel.
const PIECE: f64 = 0.25;

/// In watts: what comes in, what goes out, and the derivative of that in the cell's temperature.
#[derive(Clone, Copy, Default)]
pub(super) struct Flow {
    pub absorbed: f64,
    pub lost: f64,
    pub slope: f64,
}

impl PartLevel<'_> {
    /// The mean flow of the beams into each row until a time.
    pub(super) fn beams(&self, end: f64) -> Vec<Flow> {
        let layer = self.finished.len();
        let mut flows = vec![Flow::default(); self.network.rows.len()];
        // Heat forgets how deep it came in, unless the layer is read before it has crossed a voxel.
        let is_read_soon = self.layers.covered(layer) - self.layers.list[layer].finish < self.shortest_step();
        for track in self.tracks.iter().filter(|track| track.segment.begin < end && self.time < track.segment.finish) {
            for piece in track.segment.during(self.time, end).split(PIECE * self.voxels.cell) {
                let [i, j, _] = self.voxels.at(piece.position((piece.begin + piece.finish) / 2.0));
                let Some(column) = self.columns.find_owned([i, j]) else { continue };
                let share_of_step = piece.duration() / (end - self.time);
                self.for_each_heated(column, if is_read_soon { track.depth } else { 0.0 }, |slot, share| {
                    let flow = &mut flows[self.network.rows.partition_point(|&row| row < slot)];
                    flow.absorbed += share * share_of_step * track.absorbed;
                    flow.lost += share * share_of_step * track.lost;
                });
            }
        }
        flows
    }

    /// Visits the slots of a column with their shares of a heat that comes in evenly down to a depth. Only solid gets any below
    /// the top voxel.
    fn for_each_heated(&self, column: usize, depth: f64, mut visit: impl FnMut(usize, f64)) {
        let body = self.body(self.finished.len());
        let faces = &self.voxels.faces[2];
        let floor = body.surface - depth;
        let mut rest = 1.0;
        for plane in (0..body.top).rev().take_while(|&plane| faces[plane + 1] > floor) {
            let slot = self.columns.slot(column, plane) + SOLID;
            if self.network.cells[slot].volume > 0.0 {
                let share = (faces[plane + 1] - faces[plane].max(floor)) / depth;
                visit(slot, share);
                rest -= share;
            }
        }
        let top = self.columns.slot(column, body.top);
        visit(top + if self.network.cells[top + SOLID].volume > 0.0 { SOLID } else { POWDER }, rest);
    }

    /// Whether the top evaporates by its own temperature. In a scan on frozen metal the tracks lose that heat, as the trials did.
    pub(super) fn evaporates(&self) -> bool {
        self.is_on_melt() || self.time >= self.layers.list[self.finished.len()].finish
    }

    /// Into each row: from the beams, the model's source and the boundaries.
    pub(super) fn flows(&self, beams: &[Flow], resistivities: &[f64], time: f64) -> Vec<Flow> {
        let (model, mut flows) = (self.track_model.model, beams.to_vec());
        if let Some(source) = &model.source {
            for (flow, cell) in flows.iter_mut().zip(self.network.rows.iter().map(|&slot| self.network.cells[slot])) {
                flow.absorbed += cell.volume * source.at(cell.centroid, time);
            }
        }
        let evaporates = self.evaporates();
        for &Wall { row, boundary, area, distance, at } in &self.network.walls {
            let (slot, flow) = (self.network.rows[row], &mut flows[row]);
            let (temperature, resistance) = (self.temperatures[slot], distance * resistivities[slot]);
            let (lost, slope) = match &model.boundaries[boundary].condition {
                Condition::Temperature(held) => ((temperature - held.at(at, time)) / resistance, 1.0 / resistance),
                Condition::Flux { flux, losses } => {
                    let gained = flux.as_ref().map_or(0.0, |flux| flux.at(at, time));
                    if let Some(losses) = losses.filter(|_| evaporates) {
                        let (lost, slope) = Losses { convection: 0.0, emissivity: 0.0, ..losses }.flux(temperature);
                        flow.lost += area * lost;
                        flow.slope += area * slope;
                    }
                    let (lost, slope) =
                        losses.map_or((0.0, 0.0), |losses| losses.without_evaporation().flux(temperature));
                    flow.absorbed += area * gained;
                    // The surface is warmer or colder than the centroid by what passes between them.
                    (
                        (lost + slope * resistance * gained) / (1.0 + slope * resistance),
                        slope / (1.0 + slope * resistance),
                    )
                }
            };
            flow.lost += area * lost;
            flow.slope += area * slope;
        }
        flows
    }
}
