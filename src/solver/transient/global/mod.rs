//! The global problem: enthalpy on the coarse mesh of the whole body, implicit in time through PETSc.
//!
//! ```text
//! ∂H/∂t = ∇·(k(T, phase) ∇T) + corrections from the local problem
//! ```
//!
//! It never sees a beam: the beams' heat arrives with the corrections. On a large part only the *near field* around
//! the recent scan takes every step, and the rest catches up in longer ones, so the cost follows the heat.

mod assembled;
mod box_mesh;
mod columns;
mod conduction;
mod correction;
mod cut_cells;
mod decay;
mod far_field;
mod graph;
mod material;
mod mesh;
mod overlap;
mod probes;
mod problem;
mod remap;
mod sample;
mod solvers;
mod stage;
mod state;
mod stencil;
mod system;
#[cfg(test)]
mod tests;
mod unstructured;

pub use problem::Global;
