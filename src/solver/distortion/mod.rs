//! Distortion and residual stress: small strains of metal that is born free of stress, shrinks and yields.
//!
//! ```text
//! ∇·σ = 0,    σ = C(T) : (ε − ε_thermal − ε_plastic)
//! ```
//!
//! A lump is one plane of voxels, and stands for all layers in it. Start reading at `analysis`, and then `structure`.
//!
//! | Files | Job |
//! |---|---|
//! | `setup`, `analysis`, `outcome` | What is asked; the steps from the first lump to the cut; what is found |
//! | `meshing`, `drawing`, `pixels`, `mesh`, `heating` | The cells of a build, and their temperatures |
//! | `structure`, `law`, `plasticity`, `element`, `rigid` | One step's mechanics |
//! | `equilibrium`, `multigrid`, `coarsest`, `level`, `body`, `partition` | Its solution on many ranks |

mod analysis;
mod body;
mod coarsest;
mod drawing;
mod element;
mod equilibrium;
mod heating;
mod lanes;
mod law;
mod level;
mod mesh;
mod meshing;
mod multigrid;
mod outcome;
mod partition;
mod pixels;
mod plasticity;
mod rigid;
mod sets;
mod setup;
mod structure;
#[cfg(test)]
mod tests;

pub use analysis::Analysis;
pub use mesh::{Kind, Mesh};
pub use meshing::Voxelling;
pub use outcome::{CellOutcome, Moment, Outcome, Sampler};
pub use setup::{Gauge, Hold, Setup};
pub use structure::{CellState, Progress};
