//! What a run leaves in its folder: histories, fields, the summary and the report.

mod distorted_surface;
mod distortion;
mod effort;
mod figures;
mod history;
mod layers;
mod part;
mod pool_snapshot;
mod publish;
mod record;
mod recorder;
mod report;
mod results;
mod run;
mod slice;
mod steady;
mod summary;
mod surfaces;
#[cfg(test)]
mod tests;
mod vectors;
mod verdict;

use std::path::Path;

pub use distortion::DistortionResults;
pub use part::TeamsOutcome;
pub use publish::{Publication, analyse, publish};
pub use record::Record;
pub use recorder::{EVENTS_PER_WRITE, Place, Recorder};
pub use report::{SceneData, notation, page, title};
pub use results::{Comparison, FinishedStretch, PartOutcome, Resolved, Results, VectorOutcome};
pub use run::Run;
pub use steady::write_steady;
pub use summary::{ErrorBar, write_summary};

use crate::error::Result;

/// Adds error bars to the report and the summary of a finished run. For one rank.
pub fn add_error_bars(folder: &Path, bars: &[ErrorBar]) -> Result<()> {
    report::add_error_bars(folder, bars)?;
    summary::add_error_bars(folder, bars)
}
