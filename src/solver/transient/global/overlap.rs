//! What the global problem predicted under the local boxes.
//!
//! The heat that a node i gets in a step from the part of the mesh under a box is
//!
//! ```text
//! q_coarse,i = Δt Σⱼ Gᵢⱼ (Tⱼ − Tᵢ) + the loads there,
//! ```
//!
//! with Gᵢⱼ the conductance of an edge's part inside, and T the stage's temperatures. The correction takes it back.

use super::conduction::{Conduction, Prediction};
use super::graph::Overlap;
use super::stage::Workspace;

/// The overlap of one step, with the enthalpy that its nodes had before.
pub struct Cover {
    overlap: Overlap,
    before: Vec<f64>,
}

impl Cover {
    /// Notes in the workspace how much of each node lies in the boxes of the step to come.
    pub fn new(overlap: Overlap, field: &Conduction, work: &mut Workspace) -> Self {
        for &(node, share) in &overlap.shares {
            work.covered[node] = (work.covered[node] + share).min(1.0);
        }
        Self { before: overlap.shares.iter().map(|&(node, _)| field.enthalpy[node]).collect(), overlap }
    }

    /// Keeps the predictions of the step, which took `duration` seconds, and clears the notes.
    pub fn lift(self, field: &mut Conduction, work: &mut Workspace, duration: f64) {
        field.predictions.clear();
        if !field.model.coupling.feedback {
            for &(node, _) in &self.overlap.shares {
                field.ledger.absorbed += std::mem::take(&mut work.covered_heat[node]);
                work.covered[node] = 0.0;
            }
            return;
        }
        for &node in &self.overlap.whole {
            work.covered_heat[node] += duration * work.conducted[node];
        }
        for edge in &self.overlap.edges {
            let (node, other) = (edge.node as usize, edge.other as usize);
            let conductance = match (edge.material as usize).checked_sub(1) {
                None => field.material.conductance(edge.shape_factors, [node, other], &work.conductivities),
                Some(region) => {
                    let mean = (work.staged[node] + work.staged[other]) / 2.0;
                    edge.shape_factors[0] * field.model.regions[region].1.conductivity.at(mean)
                }
            };
            work.covered_heat[node] += duration * conductance * (work.staged[other] - work.staged[node]);
        }
        for (&(node, _), before) in self.overlap.shares.iter().zip(&self.before) {
            let (share, heat) = (std::mem::take(&mut work.covered[node]), std::mem::take(&mut work.covered_heat[node]));
            if share > 0.0 {
                let enthalpy = share * (field.enthalpy[node] - before);
                field.predictions.push(Prediction { node, enthalpy, seconds: share * duration, heat });
            }
        }
    }
}
