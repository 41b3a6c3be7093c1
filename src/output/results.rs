//! What the levels of a transient job have found so far, and which of them speaks for the run.

use std::cell::OnceCell;
use std::ops::Range;
use std::rc::Rc;

use super::distortion::DistortionResults;
use super::part::TeamsOutcome;
use super::record::Record;
use super::report::Geometry;
use crate::analysis::{Analysis, CheckedTrack, PoolErrors, VectorTally};
use crate::layers::Layers;
use crate::ranks::Layout;
use crate::solver::part_level::PartResults;
use crate::solver::view::{Effort, Energy, FineLattice, LayerReading, Sample};
use crate::window::{Mark, Span, Window};

/// Each stage of the job adds its own.
#[derive(Default)]
pub struct Results {
    pub part: Option<PartOutcome>,
    pub distortion: Option<DistortionResults>,
    pub vectors: Option<VectorOutcome>,
    pub resolved: Option<Resolved>,
    /// Of the resolved tracks, once they have been analysed.
    pub analysis: Option<Analysis>,
    /// What every report of a build shows.
    pub geometry: OnceCell<Geometry>,
    /// This rank's, in this job.
    pub effort: Effort,
    pub choices: Vec<(String, String)>,
    /// Besides those of the case.
    pub warnings: Vec<String>,
    /// How many of those, from the first, the log has already.
    pub logged_warnings: usize,
}

pub struct PartOutcome {
    pub results: PartResults,
    /// With the waits that the part level has added.
    pub layers: Rc<Layers>,
}

pub struct VectorOutcome {
    pub tally: VectorTally,
    /// The layers of each stored block.
    pub blocks: Vec<Range<usize>>,
    /// That of the depths before the tables learnt from resolved tracks, if they have.
    pub first_error: Option<f64>,
    /// `None` while no track is resolved.
    pub check: Option<Comparison>,
}

/// The resolved tracks, and what the vector level finds on those alone.
#[derive(Default)]
pub struct Comparison {
    /// By layer, by laser and then by time.
    pub tracks: Vec<CheckedTrack>,
    pub tally: VectorTally,
}

/// What the two-level solver has found.
pub struct Resolved {
    /// With the scan of all resolved layers and windows.
    pub window: Window,
    /// Rising, and counted from zero.
    pub layers: Vec<usize>,
    /// Each mark, with the span that is resolved around it.
    pub windows: Vec<(Mark, Span)>,
    /// In the order of time. Only the first rank need have them.
    pub stretches: Vec<FinishedStretch>,
    /// Whether they follow each other from the build's start to its end. If not, the part level speaks for the build.
    pub is_whole: bool,
    pub lattice: FineLattice,
    /// That by which the effort of the world's ranks is told apart.
    pub layout: Layout,
    pub teams: TeamsOutcome,
    /// Wall seconds of the jobs before this one.
    pub earlier_seconds: f64,
}

pub struct FinishedStretch {
    pub index: usize,
    /// The time that it stands for, s.
    pub begin: f64,
    pub end: f64,
    pub record: Record,
}

impl VectorOutcome {
    pub fn errors(&self) -> Option<PoolErrors> {
        PoolErrors::of(&self.check.as_ref()?.tracks)
    }
}

impl Results {
    pub(super) fn stretches(&self) -> &[FinishedStretch] {
        self.resolved.as_ref().map_or(&[], |resolved| &resolved.stretches)
    }

    pub(super) fn records(&self) -> impl DoubleEndedIterator<Item = &Record> + Clone {
        self.stretches().iter().map(|stretch| &stretch.record)
    }

    pub(super) fn is_wholly_resolved(&self) -> bool {
        self.resolved.as_ref().is_some_and(|resolved| resolved.is_whole)
    }

    /// The sum over the stretches.
    pub(super) fn resolved_energy(&self) -> Energy {
        self.records().fold(Energy::default(), |sum, record| sum + record.energy())
    }

    /// Of the whole run.
    pub(super) fn energy(&self) -> Energy {
        match &self.part {
            Some(part) if !self.is_wholly_resolved() => part.results.energy,
            _ => self.resolved_energy(),
        }
    }

    /// The time and the probes at the end of the run.
    pub(super) fn latest(&self) -> Sample {
        let of_part = self.part.as_ref().and_then(|part| part.results.layers.last());
        let reaches_end = |stretch: &&FinishedStretch| {
            self.is_wholly_resolved() || of_part.is_none_or(|layer| stretch.end >= layer.reading.time)
        };
        match (self.stretches().last().filter(reaches_end), of_part) {
            (Some(stretch), _) => stretch.record.latest.clone(),
            (None, Some(layer)) => {
                Sample { time: layer.reading.time, probes: layer.probes.clone(), ..Sample::default() }
            }
            (None, None) => Sample::default(),
        }
    }

    /// One for each layer of powder.
    pub(super) fn layer_readings(&self) -> Vec<LayerReading> {
        let resolved = self.records().flat_map(|record| &record.layers).copied();
        let Some(part) = &self.part else { return resolved.collect() };
        let mut readings: Vec<LayerReading> = part.results.layers.iter().map(|layer| layer.reading).collect();
        if self.is_wholly_resolved() {
            for reading in resolved {
                readings[reading.layer] = reading;
            }
        }
        readings
    }
}
