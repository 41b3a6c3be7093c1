//! Chooses the power of each piece of a whole scan on the vector level, and writes the scan for the machine.
//!
//! The case runs as it is. Then each pass marches through all layers with the powers that give each pool its target (`control`), writes
//! the files, and runs those from the start (`passes`). `search` decides which pass is the result.

mod comparison;
mod control;
mod files;
mod fusion;
mod heat;
mod limits;
mod outcome;
mod overhangs;
mod passes;
mod pieces;
mod plan;
mod powers;
mod process;
mod report;
mod run;
mod search;
mod targets;
mod workspace;

use std::time::Instant;

use self::comparison::Comparison;
use self::files::Writer;
use self::heat::Heat;
use self::overhangs::HotOverhangs;
use self::passes::{Passes, part_results};
use self::plan::PowerPlan;
use self::run::Run;
use self::search::{Pass, Search};
use self::workspace::{BEFORE, Workspace};
use crate::case::{Case, Draft};
use crate::error::{Error, Result};
use crate::job::{self, End, Existing, Options, Summary};
use crate::ranks::Group;
use crate::trial;

/// Collective.
pub fn run(draft: &Draft, world: &Group, options: &Options) -> Result<End> {
    let started = Instant::now();
    let mut draft = draft.clone();
    let case = job::case_for(&mut draft, &options.folder.join(BEFORE), options.existing, world)?;
    let case = Case { writes_sections: true, ..case };
    check(&case).map_err(|error| error.at(case.model.file.display()))?;
    let writer = world.agree(Writer::new(&draft, &case))?;
    let workspace = Workspace::claim(&case, writer.names(), options, world)?;
    let passes = Passes { world, options, started, writer: &writer, workspace: &workspace, number: 0 };
    if run_first(&case, &passes)? == End::Stopped {
        return workspace.withdraw_results().map(|()| End::Stopped);
    }
    let resolved = world.agree(run::resolved_layers(&options.folder.join(BEFORE)))?;
    if workspace.is_finished(&resolved)? {
        world.on_first(|| {
            workspace.log_finished();
            workspace.remove_passes()
        })?;
        return Ok(End::Finished);
    }
    workspace.withdraw_results()?;
    optimize(&draft, &case, &resolved, passes)
}

fn check(Case { model, .. }: &Case) -> Result<()> {
    if model.lasers().is_empty() || model.material.melting.is_none() || model.dimension < 3 || !model.domain.is_grid() {
        return Err(Error::input("optimize needs a laser that is on, a material that melts, and a box domain in 3D"));
    }
    Ok(())
}

fn run_first(case: &Case, passes: &Passes) -> Result<End> {
    let Passes { world, options, workspace, .. } = *passes;
    let folder = options.folder.join(BEFORE);
    workspace.check_settings(&comparison::settings(case))?;
    log::info!("Simulating {} as it is", case.model.file.display());
    let mut existing = options.existing;
    if workspace.is_between_runs()? && job::has_other_scan(case, &folder, world)? {
        log::warn!("the first run starts again, since an earlier release scanned the parts in another way");
        existing = Existing::Overwrite;
    }
    passes.simulate(case, &folder, existing, true)
}

/// After the first run, which has `resolved` some layers.
fn optimize(draft: &Draft, case: &Case, resolved: &[usize], passes: Passes) -> Result<End> {
    let Passes { world, options, .. } = passes;
    let folder = options.folder.join(BEFORE);
    log::info!("Trying each process at other powers");
    let own_level;
    let (model, heat_folder, part) = match part_results(&folder, world)? {
        Some(part) => (&case.model, folder.clone(), part),
        None => {
            let Some(files) = passes.without_resolving(draft)? else { return Ok(End::Stopped) };
            own_level = files;
            (&own_level.case.model, own_level.folder.clone(), own_level.part.clone().expect("it has a part level"))
        }
    };
    let plan = PowerPlan::new(case, &world.agree(Summary::read(&folder))?, HotOverhangs::new(model, &part), world)?;
    let tables = trial::pool_tables(model, plan.layers, &part, Some(plan.power_factors()), world)?;
    let heat = Heat { model, tables: &tables, folder: heat_folder, part };
    let before = world.agree(Run::read(case, &folder, Some(heat.clone())))?;
    let mut passes = Passes { ..passes };
    let mut search = Search::new(&mut passes, plan, &before, heat)?;
    let Some(pass) = search.run()? else { return Ok(End::Stopped) };
    let choosing_seconds = search.choosing_seconds;
    publish(pass, resolved, choosing_seconds, &passes).map(|()| End::Finished)
}

fn publish(mut pass: Pass, resolved: &[usize], choosing_seconds: f64, passes: &Passes) -> Result<()> {
    let Passes { world, options, started, writer, workspace, .. } = *passes;
    let number = pass.files.number;
    // A layer may have had to wait a little longer than its file says. The file then gets that too.
    let longer = pass.files.missing_waits();
    if !longer.is_empty() {
        let waits = &mut pass.files.waits;
        waits.extend(longer);
        waits.sort_by(|a, b| a.height.total_cmp(&b.height));
        workspace.fill(number, |folder| writer.write(&pass.plan, &pass.powers, waits, &[], folder))?;
    }
    let comparison = Comparison { pass: &pass, resolved, writer };
    world.on_first(|| {
        workspace.adopt(number)?;
        comparison.write(
            &options.folder,
            report::page(&comparison, &options.folder),
            choosing_seconds,
            started.elapsed().as_secs_f64(),
        )?;
        workspace.remove_passes()
    })?;
    Ok(())
}
