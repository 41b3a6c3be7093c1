//! The stage of a build that finds its distortion, from the part level's temperatures.

use std::path::PathBuf;
use std::time::Instant;

use super::drive::Context;
use super::machine;
use super::schedule::{Request, Schedule};
use super::stage::{Job, Stage, StageEnd};
use crate::case::{Checkpoints, keys};
use crate::error::{Error, Result};
use crate::output::{DistortionResults, Results};
use crate::ranks::Group;
use crate::solver::distortion::{Analysis, Mesh, Outcome, Setup, Voxelling};
use crate::solver::part_level::PartResults;
use crate::store::{checkpoint, distortion_state, geometry, layout};

/// Wall seconds between two lines of the log.
const LOG_EVERY: f64 = 10.0;

pub struct DistortionPass<'a> {
    context: Context<'a>,
    /// `None` if the case is not analysed.
    voxelling: Option<Voxelling<'a>>,
}

#[derive(serde::Serialize, serde::Deserialize)]
enum PassEnd {
    /// The folder has its outcome.
    Finished,
    Stopped,
    /// The solver gave up, for this cause. The thermal results stand.
    Failed(String),
}

impl Stage for DistortionPass<'_> {
    fn has_work(&self) -> bool {
        self.voxelling.is_some()
    }

    fn run(&self, job: &mut Job, results: &mut Results) -> Result<StageEnd> {
        let Context { case, options, world, .. } = self.context;
        let (Some(setup), Some(voxelling), Some(part)) = (case.distortion.setup(), &self.voxelling, &results.part)
        else {
            return Ok(StageEnd::Kept);
        };
        let file = layout::distortion_file(&options.folder);
        let stored = || world.share_from_first(|| Ok(geometry::read::<Outcome>(&file)));
        let mut outcome = stored()?;
        // A run that was finished without it stays so, unless its case asks for it.
        if job.was_finished() && outcome.is_none() && !case.settings.contains_key(keys::DISTORTION.name) {
            return Ok(StageEnd::Kept);
        }
        let mut end = StageEnd::Kept;
        if outcome.as_ref().is_none_or(|outcome| outcome.signature != setup.signature()) {
            job.reopen()?;
            let begun = Instant::now();
            let pass = self.compute(setup, voxelling, &part.results)?;
            results.effort.add_seconds("distortion", begun.elapsed().as_secs_f64());
            match pass {
                PassEnd::Finished => outcome = stored()?,
                PassEnd::Stopped => return Ok(StageEnd::Stopped),
                PassEnd::Failed(cause) => {
                    results.warnings.push(format!("distortion is not judged: {cause}"));
                    return Ok(StageEnd::Kept);
                }
            }
            end = StageEnd::Computed;
        }
        let outcome = outcome.ok_or_else(|| Error::failure("it cannot be read back").at(file.display()))?;
        let found = DistortionResults::new(&case.model, setup, outcome);
        if job.was_finished() && world.share_from_first(|| Ok(!found.has_gauges_of(&options.folder)))? {
            job.reopen()?;
        }
        results.choices.push(voxelling.describe());
        results.warnings.extend(found.warnings());
        results.distortion = Some(found);
        Ok(end)
    }
}

impl<'a> DistortionPass<'a> {
    /// Collective.
    pub fn new(context: Context<'a>) -> Result<Self> {
        let Context { case, world, .. } = context;
        let voxelling =
            world.agree(case.distortion.setup().map(|setup| Voxelling::new(&case.model, setup)).transpose())?;
        if let Some(voxelling) = &voxelling {
            machine::check_memory(case, world, voxelling.work(world.size()).bytes)?;
        }
        Ok(Self { context, voxelling })
    }

    fn checkpoints(&self) -> PathBuf {
        self.context.options.folder.join(layout::DISTORTION_STATE)
    }

    /// Collective.
    fn compute(&self, setup: &Setup, voxelling: &Voxelling, part: &PartResults) -> Result<PassEnd> {
        let Context { options, world, .. } = self.context;
        if options.progress {
            log::info!("Finding the distortion on {}", voxelling.describe().1);
        }
        let mesh = voxelling.mesh();
        let group = world.split((world.rank() < Analysis::most_ranks(&mesh)).then_some(0));
        let end = world.agree(group.map(|group| self.analyse(setup, &mesh, part, &group)).transpose())?;
        Ok(world.share(0, end.as_ref()))
    }

    /// Goes on from a checkpoint of the same setup, if there is one. Collective over the group.
    fn analyse(&self, setup: &Setup, mesh: &Mesh, part: &PartResults, group: &Group) -> Result<PassEnd> {
        let Context { case, options, started, .. } = self.context;
        let folder = self.checkpoints();
        let signature = format!("{} {:?} {}", setup.signature(), mesh.lattice, mesh.cells.len());
        let mut analysis = Analysis::new(&case.model, setup, part, mesh, group)?;
        checkpoint::set_aside_damaged(&folder, group)?;
        if let Some(stored) = checkpoint::read(&folder, group)?
            && let Some(progress) = distortion_state::progress(&stored, &signature)
        {
            analysis.structure.restore(progress, distortion_state::cells(&stored));
        }
        let first = analysis.structure.progress.lumps;
        let checkpoints = Checkpoints { every: None, ..case.checkpoint };
        let mut schedule = Schedule::new(&checkpoints, options.wall_time, started, first as f64);
        let mut logged = Instant::now();
        for built in first + 1..=mesh.lumps() {
            if let Err(error) = analysis.add_lump() {
                return Ok(PassEnd::Failed(error.to_string()));
            }
            schedule.note_step();
            let request = schedule.decide(group, built as f64);
            if request != Request::GoOn {
                let structure = &analysis.structure;
                checkpoint::write(
                    &folder,
                    group,
                    &distortion_state::to_stored(&signature, structure.progress, structure.own_cells()),
                )?;
                schedule.note_checkpoint(built as f64);
            }
            if let Some(cause) = request.cause() {
                log::warn!(
                    "stopped by {cause} after lump {built} of the distortion, with a checkpoint. Add --resume to continue"
                );
                return Ok(PassEnd::Stopped);
            }
            if options.progress && logged.elapsed().as_secs_f64() > LOG_EVERY {
                log::info!("Lump {built} of {}", mesh.lumps());
                logged = Instant::now();
            }
        }
        let outcome = match analysis.finish() {
            Ok(outcome) => outcome,
            Err(error) => return Ok(PassEnd::Failed(error.to_string())),
        };
        group.on_first(|| {
            geometry::write(&layout::distortion_file(&options.folder), &outcome)?;
            checkpoint::remove(&folder)
        })?;
        Ok(PassEnd::Finished)
    }
}
