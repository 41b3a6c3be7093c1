//! The experiments in section 5 of the two-level paper, on the layered cases in `cases/`. All are collective.
//!
//! The paper's own figures stand beside ours in the tables, and are used for nothing else.

mod convergence;
mod cost;
mod finding;
mod setup;

pub use self::finding::Finding;
pub use self::setup::PaperSetup;
use crate::error::Result;

pub const EXPERIMENTS: [fn(&PaperSetup) -> Result<Finding>; 5] =
    [convergence::iterations, convergence::relaxation, convergence::constants, cost::linear, cost::nonlinear];

/// Patterns of the names of their tables and plots.
pub const FILES: [&str; 8] = [
    "table-#.csv",
    "table-#.svg",
    "relaxation.csv",
    "relaxation.svg",
    "constants.csv",
    "constants.svg",
    "radius.svg",
    "radius-#d-degree-#.svg",
];
