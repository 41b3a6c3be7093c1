//! How many teams there are, and their work on the stretches.

use super::lit_clock::LitClock;
use super::sharing::deal;
use super::{Build, Work};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::job::folder::{Folder, Held};
use crate::job::{End, Existing, Options, Slice};
use crate::laser::Segment;
use crate::layers::Layers;
use crate::ranks::{Group, Layout};

/// A case that needs no part level gets teams of itself once it is lit for so many seconds, about a minute's work for one core.
const LONG_SCAN: f64 = 1.0;
/// By default a team has work for at least so many overlaps.
const FEWEST_OVERLAPS: f64 = 2.0;

/// Whether a run is one of a part level and stretches. One that is resumed stays as it began. Collective.
pub fn is_wanted(case: &Case, world: &Group, options: &Options) -> Result<bool> {
    let is_needed = case.build.needs_part_level() || options.slice.is_some();
    match Folder::held(&options.folder, world)? {
        Held::Run if options.existing == Existing::Resume && is_needed => {
            let cause = "the folder holds an unbroken run, which has no part level. Give --overwrite or another -o";
            Err(Error::input(cause).at(options.folder.display()))
        }
        held @ (Held::Run | Held::Build) if options.existing == Existing::Resume => Ok(held == Held::Build),
        _ => Ok(is_needed
            || options.teams.map_or_else(|| has_teams_of_itself(case, world.size(), options), |teams| teams != 1)),
    }
}

pub fn has_teams_of_itself(case: &Case, ranks: usize, options: &Options) -> bool {
    let (model, end) = (&case.model, case.model.transient.as_ref().map_or(0.0, |transient| transient.end));
    let lit = model.lasers().iter().flat_map(|laser| laser.path.lit()).filter(|segment| segment.begin < end);
    if ranks == 1 || model.obstacle_to_part_level().is_some() || case.checkpoint.every.is_some() {
        return false;
    }
    lit.map(Segment::duration).sum::<f64>() >= LONG_SCAN && {
        let layers = Layers::of(model);
        count(case, (&layers, &(0..layers.list.len()).collect::<Vec<_>>()), ranks, options) > 1
    }
}

/// For the resolved layers on so many ranks. Probes are to have an unbroken history, and a layout of ranks is meant for all.
pub fn count(case: &Case, (layers, resolved): (&Layers, &[usize]), ranks: usize, options: &Options) -> usize {
    let is_unbroken =
        options.layout.is_some() || (!case.model.probes.is_empty() && resolved.len() == layers.list.len());
    options.teams.unwrap_or_else(|| {
        if is_unbroken {
            return 1;
        }
        let (clock, middle) = (LitClock::new(layers, Default::default()), resolved.get(resolved.len() / 2));
        let work: f64 = resolved.iter().map(|&layer| layers.list[layer].lit_time).sum();
        let most = middle.map_or(0.0, |&middle| work / (FEWEST_OVERLAPS * clock.least_overlap(clock.position(middle))));
        (most as usize).clamp(1, ranks)
    })
}

/// Refuses teams that the case or the ranks cannot have.
pub fn check(case: &Case, ranks: usize, options: &Options) -> Result<()> {
    if let Some(obstacle) = case.model.obstacle_to_part_level() {
        let cause = format!("teams start from the part level, which {obstacle}. Use --teams 1");
        return Err(Error::input(cause).at(case.model.file.display()));
    }
    match (options.teams.unwrap_or(1), options.layout) {
        (teams, _) if !(1..=ranks).contains(&teams) => Err(Error::input(format!(
            "--teams {teams} needs 1 rank or more for each team, and the job has {ranks} in all. Start more with `mpirun -n`, \
             or ask for fewer teams"
        ))),
        (teams, Some(Layout::Dedicated(local))) if local >= ranks / teams => Err(Error::input(format!(
            "--local-ranks {local} leaves no rank for the global problem in a team of {}. Start more ranks, or use \
             `--local-ranks shared`",
            ranks / teams
        ))),
        _ => Ok(()),
    }
}

impl Build<'_> {
    /// Runs the unfinished stretches, or a slice's share of them. A team that fails ends the job at once.
    pub(super) fn resolve(&self, work: &mut Work, slice: Option<Slice>) -> Result<End> {
        let (world, options) = (self.world, self.options);
        let works = work.plan.works();
        let mut waiting = work.plan.unfinished(&options.folder, world)?;
        if let Some(Slice { index, count }) = slice {
            let tasks = deal(&works, count).owners;
            waiting.retain(|&stretch| tasks[stretch] == index);
        }
        if waiting.is_empty() {
            return Ok(End::Finished);
        }
        let teams = count(self.case, (&work.layers, &work.plan.layers), world.size(), options).min(waiting.len());
        let own = world.rank() * teams / world.size();
        let team = world.split(Some(own)).expect("a rank with a colour has a group");
        if options.progress {
            log::info!("Layers to resolve: {}; stretches: {}; teams: {teams}", work.plan.layers.len(), waiting.len());
        }
        let dealt = deal(&waiting.iter().map(|&stretch| works[stretch]).collect::<Vec<_>>(), teams);
        let (mut stopped, mut groups, mut later) = ([0.0], [0.0; 2], dealt.loads[own]);
        for (&index, _) in waiting.iter().zip(dealt.owners).filter(|&(_, team)| team == own) {
            later -= works[index];
            let (end, sizes) = self.run_stretch(work, (index, later), &team)?;
            groups = sizes.map(|size| if team.rank() == 0 { size as f64 } else { 0.0 });
            if end == End::Stopped {
                stopped = [1.0];
                break;
            }
        }
        world.max(&mut stopped);
        world.sum(&mut groups);
        if teams > work.teams.count {
            (work.teams.count, work.teams.groups) = (teams, groups.map(|size| size as usize));
        }
        if stopped == [0.0] {
            return Ok(End::Finished);
        }
        if options.slice.is_none() {
            work.plan.wall_seconds += self.started.elapsed().as_secs_f64();
            work.plan.write(&options.folder, world)?;
        }
        log::warn!(
            "stopped by a signal or the end of --wall-time, with a checkpoint for each team. Add --resume to continue"
        );
        Ok(End::Stopped)
    }
}
