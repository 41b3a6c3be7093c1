//! A run as a job on a machine: its folder, its log, its checkpoints and its early stops.

mod distortion_pass;
mod drive;
mod fingerprint;
mod folder;
mod machine;
mod options;
mod part_pass;
mod progress;
mod publication;
mod resume;
mod schedule;
pub mod signals;
mod stage;
mod stretches;
mod summary;
mod transient;
mod vectors;

use std::path::Path;
use std::time::Instant;

pub use drive::{Context, Driver, Observer, Setup};
pub use fingerprint::Fingerprint;
pub use folder::{Folder, Footprint, admit_exports, check_apart, recorded_case, run_outputs};
pub use machine::check_memory;
pub use options::{End, Existing, Options, Slice};
pub use part_pass::layers_per_state;
pub use progress::clock;
pub use resume::{case_for, has_other_scan};
pub use schedule::Schedule;
pub use stretches::{JobOutline, outline};
pub use summary::Summary;

use self::progress::announce;
use crate::case::{Case, Draft};
use crate::error::Result;
use crate::output::{self, Run};
use crate::ranks::{Group, Layout, Ranks};
use crate::solver::steady;

/// Reads the case of a run. One that is resumed gets the defaults that it began with. Collective.
pub fn load(file: &Path, overrides: &[String], world: &Group, options: &Options) -> Result<Case> {
    let mut draft = world.agree(Draft::read(file, overrides))?;
    case_for(&mut draft, &options.folder, options.existing, world)
}

/// Solves a case and writes its results. Collective.
pub fn run(case: &Case, world: &Group, options: &Options) -> Result<End> {
    let started = Instant::now();
    if options.progress {
        for warning in case.warnings.iter() {
            log::warn!("{warning}");
        }
    }
    let context = Context { case, options, world, started };
    if transient::is_build(context)? {
        transient::run_build(context)
    } else if case.model.transient.is_some() {
        transient::run_unbroken(context)
    } else {
        run_steady(context)
    }
}

/// A steady run has no checkpoints, so to resume it is to solve it again.
fn run_steady(context: Context) -> Result<End> {
    let Context { case, options, world, started } = context;
    signals::release();
    let ranks = Ranks::new(world, options.layout.unwrap_or(Layout::Shared))?;
    let description = world.agree(steady::describe(&case.model))?;
    machine::check_memory(case, world, description.bytes / world.size() as f64)?;
    let fingerprint = Fingerprint::of(case, world)?;
    let folder = Folder::for_run(case, world, options)?;
    if folder.is_done(&fingerprint)? {
        return Ok(End::Finished);
    }
    if options.progress {
        announce(case, &ranks, &description.choices);
    }
    let solution = steady::solve(&case.model, &ranks)?;
    if options.progress {
        for warning in solution.warnings.iter() {
            log::warn!("{warning}");
        }
    }
    folder.clear()?;
    folder.record(&fingerprint, false)?;
    output::write_steady(Run { folder: &options.folder, case, ranks: &ranks, started }, &solution)?;
    folder.record(&fingerprint, true)?;
    Ok(End::Finished)
}
