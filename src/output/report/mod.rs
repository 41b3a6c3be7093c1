//! `report.html`: one page that needs no other file, of bounded size for a run of any length.
//!
//! `transient` and `steady` gather what a run has to say into a `page::Page`, which a template renders.

mod accounts;
mod common;
mod distortion;
mod error_bars;
mod findings;
mod histories;
mod input;
mod lead;
pub mod notation;
pub mod page;
mod part;
mod scan;
mod scene;
mod solidification;
mod steady;
mod totals;
mod transient;
mod vectors;
mod verdict;

pub use common::title;
pub use error_bars::add_error_bars;
pub use scene::{Geometry, SceneData};
pub use steady::steady;
pub use transient::{LayerResults, ScanResults, transient};
