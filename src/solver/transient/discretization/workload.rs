//! The size of a run and the cost of its parts, which choose the global cell and the far field's step.
//!
//! The unit costs are those of one core of the machine in `docs/performance.md`. Only their ratios decide anything.

use super::process::{BoxReach, ProcessScales};
use super::zoning::Zoning;
use crate::geometry::Point;
use crate::model::Model;
use crate::solver::transient::lattice::Lattice;
use crate::solver::transient::law::Law;

/// Seconds for one local node in one step: with constant properties, with tables, with powder, and implicit.
const LOCAL_NODE: [f64; 4] = [0.33e-9, 0.45e-9, 0.8e-9, 300e-9];
/// Moving a box and its two transfers cost this many seconds a node.
pub const TRANSFER_NODE: f64 = 2.5e-9;
/// Seconds for one global node in one step, with a constant matrix, a changing one, and cut cells.
const GLOBAL_NODE: [f64; 3] = [72e-9, 100e-9, 100e-9];
/// Seconds for the rest of a global step.
pub const STEP: f64 = 60e-6;

/// The size of a run.
#[derive(Clone, Copy, Debug, Default)]
pub struct Workload {
    pub global_nodes: f64,
    pub box_size: Point,
    pub box_nodes: f64,
    pub steps: f64,
    pub local_steps: f64,
    pub boxes: f64,
    /// On one core, s.
    pub global_seconds: f64,
    pub local_seconds: f64,
    /// The part of the global seconds that falls on the ranks under the near field, and their share of all.
    pub near_seconds: f64,
    pub near_share: f64,
    /// Of the global problem, with its bricks; and the work of a mean step in ordinary steps of one.
    pub unknowns: f64,
    pub unknowns_per_step: f64,
}

/// Whether the global matrix is constant (0), changes (1), or is that of cut cells (2).
pub fn global_kind(model: &Model) -> usize {
    if model.build().is_some() { 2 } else { usize::from(!model.material.conductivity.is_constant()) }
}

pub fn node_costs(model: &Model, law: &Law) -> (f64, f64) {
    let local = match (model.is_implicit(), law.packing, law.arcs.len()) {
        (true, ..) => 3,
        (_, Some(_), _) => 2,
        (_, None, arcs) => usize::from(arcs > 2),
    };
    (LOCAL_NODE[local], GLOBAL_NODE[global_kind(model)])
}

pub fn nodes_in(size: Point, lattice: &Lattice) -> f64 {
    size.iter()
        .zip(&lattice.axes)
        .map(|(edge, axis)| (edge / axis.spacing).min(axis.last_node() as f64) + 1.0)
        .product()
}

impl Workload {
    /// The seconds on one core for a second of scanning with one beam, on a mesh of so many columns.
    pub fn cost_rate(
        model: &Model,
        process: &ProcessScales,
        law: &Law,
        (lattice, columns): (&Lattice, f64),
        (cell, reach): (f64, &BoxReach),
        local_step: f64,
    ) -> f64 {
        let ((local, global), step) = (node_costs(model, law), process.step(cell));
        let work = Zoning::cheapest(model, process, (lattice, columns), cell, reach).work;
        nodes_in(process.box_size(reach, cell), lattice) * (local / local_step + TRANSFER_NODE / step)
            + (work * global + STEP) / step
    }
}
