//! A transient job: its stages run from the coarsest level to the finest, and the results are published as each ends.
//!
//! All that is finished stays in the folder. So any job can go on with what is missing, on any ranks, and the tasks of a job
//! array can share it. Functions are collective over the world.

use super::distortion_pass::DistortionPass;
use super::drive::Context;
use super::folder::{Folder, Held};
use super::options::{End, Existing};
use super::part_pass::PartPass;
use super::publication::{log_warnings, publish, publish_so_far};
use super::stage::{Job, Stage, StageEnd};
use super::stretches::{self, InTeams, Unbroken};
use super::vectors::{VectorCheck, VectorPass};
use crate::error::{Error, Result};
use crate::output::{Publication, Results};
use crate::store::migrate::scan_1::Today;

/// On all ranks, with no part level.
pub fn run_unbroken(context: Context) -> Result<End> {
    let unbroken = Unbroken::new(context)?;
    run_stages(Job::open(context)?, &[&unbroken])
}

pub fn run_build(context: Context) -> Result<End> {
    let discretization = InTeams::discretization(context)?;
    let part = PartPass::new(context)?;
    let distortion = DistortionPass::new(context)?;
    let model = &context.case.model;
    let lattice = discretization.fine_lattice();
    let today = Today { layers: &model.layers, lasers: model.lasers().len(), voxels: part.voxels(), lattice };
    let Some(job) = Job::open_build(context, today)? else { return Ok(End::Finished) };
    let stretches = InTeams::new(context, &part, discretization);
    if !context.case.build.has_vectors {
        return run_stages(job, &[&part, &distortion, &stretches]);
    }
    let vectors = VectorPass::new(context, &part);
    run_stages(job, &[&part, &distortion, &vectors, &VectorCheck { context, stretches: &stretches, pass: &vectors }])
}

/// Whether a run is one of a part level and teams. One that is resumed stays as it began.
pub fn is_build(context: Context) -> Result<bool> {
    let Context { case, options, world, .. } = context;
    let needs_part_level = case.build.needs_part_level(&case.model) || options.slice.is_some();
    match Folder::held(&options.folder, world)? {
        Held::Run if options.existing == Existing::Resume && needs_part_level => {
            let cause = "the folder holds an unbroken run, which has no part level. Give --overwrite or another -o";
            Err(Error::input(cause).at(options.folder.display()))
        }
        held @ (Held::Run | Held::Build) if options.existing == Existing::Resume => Ok(held == Held::Build),
        _ => Ok(needs_part_level || world.agree(stretches::wants_teams(case, world.size(), options))?),
    }
}

fn run_stages(mut job: Job, stages: &[&dyn Stage]) -> Result<End> {
    let mut results = Results::default();
    for (index, stage) in stages.iter().enumerate() {
        let end = stage.run(&mut job, &mut results)?;
        if !job.was_finished() {
            log_warnings(job.context, &mut results);
        }
        let is_interim_wanted = !job.was_finished() && stages[index + 1..].iter().any(|later| later.has_work());
        match end {
            StageEnd::Stopped => return Ok(End::Stopped),
            StageEnd::Idle => return Ok(End::Finished),
            StageEnd::Computed if is_interim_wanted => publish_so_far(job.context, &mut results)?,
            StageEnd::Computed | StageEnd::Kept => {}
        }
    }
    publish(job.context, &mut results, Publication::Final)?;
    job.mark_finished(true)?;
    Ok(End::Finished)
}
