//! The time, the disk and the memory that a job will take.

use super::teams::Teams;
use super::work::Work;
use super::{prices, timing};

/// On n ranks the part level is min(n, PART_RANKS) ^ PART_SCALING times as fast as on one.
const PART_SCALING: f64 = 0.8;
const PART_RANKS: f64 = 8.0;
const TRIALS_PER_PROCESS: f64 = 2.0;
/// The start of a stretch costs what so many layers of the part level do on one rank.
const START_LAYERS: f64 = 50.0;
/// The vector level first marches about so many layers to find its trials.
const SURVEYED_LAYERS: f64 = 12.0;

/// The counts of a build, level by level.
#[derive(Clone, Debug)]
pub struct BuildWork {
    pub layers: f64,
    /// The lit moves of all layers.
    pub moves: f64,
    pub part: PartWork,
    pub distortion: DistortionWork,
    pub vectors: Option<VectorWork>,
    pub stretches: StretchWork,
}

#[derive(Clone, Copy, Debug)]
pub struct PartWork {
    /// Those that it tries, summed over the lasers.
    pub processes: f64,
    pub voxels: f64,
    /// The voxels up to the surface, summed over the layers.
    pub voxel_layers: f64,
    /// Its checkpoints, and its memory on all ranks.
    pub states: f64,
    pub voxel_bytes: f64,
}

/// All zero if it is not analysed.
#[derive(Clone, Copy, Debug, Default)]
pub struct DistortionWork {
    pub cells: f64,
    pub lumps: f64,
    /// On each rank.
    pub bytes: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct VectorWork {
    /// The trials for its tables.
    pub cuts: f64,
    /// Of the layers that it marches.
    pub lit_time: f64,
    pub moves: f64,
}

/// Of the resolved layers and windows. Times are lit seconds.
#[derive(Clone, Debug)]
pub struct StretchWork {
    /// Of a few stretches that stand for all. Empty if there are none.
    pub samples: Vec<Work>,
    pub count: f64,
    /// What is kept of all, and what the busiest team has with its overlaps.
    pub resolved_time: f64,
    pub busiest_time: f64,
    /// The fraction of the layers that is resolved.
    pub resolved_share: f64,
}

/// Seconds are on cores like this one, which takes a moment to time.
#[derive(Clone, Copy, Debug)]
pub struct Forecast {
    pub seconds: f64,
    /// Those of them until the part level's report, and those of the vector level.
    pub part_seconds: f64,
    pub vector_seconds: f64,
    pub disk_bytes: f64,
    pub bytes_per_rank: f64,
}

impl Forecast {
    /// `work` is that of the case's model, whose scan may be a sample of its layers. `build` is `None` for an unbroken run.
    pub fn new(work: &Work, teams: &Teams, build: Option<&BuildWork>) -> Self {
        let stored = match build {
            Some(build) => Self::of_build(work, teams, build),
            None => Self {
                seconds: teams.seconds(work) + work.snapshot_seconds(teams.ranks()) + prices::JOB,
                part_seconds: 0.0,
                vector_seconds: 0.0,
                disk_bytes: work.disk_bytes(),
                bytes_per_rank: teams.bytes_per_rank(),
            },
        };
        let slowness = timing::seconds_per_node() / prices::STAND_IN_NODE;
        Self {
            seconds: slowness * stored.seconds,
            part_seconds: slowness * stored.part_seconds,
            vector_seconds: slowness * stored.vector_seconds,
            disk_bytes: stored.disk_bytes,
            bytes_per_rank: stored.bytes_per_rank + prices::SEGMENT_BYTES * work.segments,
        }
    }

    fn of_build(work: &Work, teams: &Teams, build: &BuildWork) -> Self {
        let BuildWork { part, distortion, vectors, stretches, .. } = build;
        let ranks = teams.ranks() as f64;
        let part_seconds = prices::TRIAL * (TRIALS_PER_PROCESS * part.processes / ranks).ceil()
            + prices::SLICING * build.moves
            + build.layer_seconds(ranks);
        let distortion_seconds =
            prices::CELL_LUMP * distortion.cells * distortion.lumps / ranks.min(PART_RANKS).powf(PART_SCALING);
        let vector_seconds = vectors.map_or(0.0, |vectors| vectors.seconds(build.layers, ranks));
        let starting = build.layer_seconds(1.0) * (START_LAYERS / build.layers).min(1.0);
        // Snapshots follow the clock of the whole build, and not a stretch's scan.
        let resolved_seconds = stretches.busiest_time * stretches.per_lit_second(|own| teams.seconds(own))
            + starting * (stretches.count / teams.count() as f64).ceil()
            + stretches.resolved_share * work.snapshot_seconds(teams.ranks());
        let disk_bytes = part.voxels * (prices::VOXEL_STATE_BYTES * part.states + prices::VOXEL_RESULT_BYTES)
            + prices::DISTORTION_BYTES * distortion.cells
            + prices::VIEW_BYTES
            + prices::LAYER_BYTES * build.layers
            + vectors.map_or(0.0, |vectors| prices::VECTOR_BYTES * vectors.moves)
            + stretches.resolved_time * stretches.per_lit_second(Work::scan_bytes)
            + stretches.resolved_share * work.snapshot_bytes()
            + prices::JOB_BYTES;
        // A team of one rank takes the whole part level up again, to start its stretch.
        let resolving =
            stretches.samples.iter().map(|own| teams.bytes_for(own) + part.voxel_bytes * teams.count() as f64 / ranks);
        Self {
            seconds: part_seconds + distortion_seconds + vector_seconds + resolved_seconds + prices::JOB,
            part_seconds,
            vector_seconds,
            disk_bytes,
            bytes_per_rank: resolving.fold(
                prices::RANK_BYTES + prices::TRIAL_BYTES + distortion.bytes.max(part.voxel_bytes / ranks),
                f64::max,
            ),
        }
    }
}

impl BuildWork {
    /// Of all layers at the part level. Every rank has all moves.
    fn layer_seconds(&self, ranks: f64) -> f64 {
        prices::MOVE * self.moves
            + prices::VOXEL_LAYER * self.part.voxel_layers / ranks.min(PART_RANKS).powf(PART_SCALING)
    }
}

impl VectorWork {
    fn seconds(&self, layers: f64, ranks: f64) -> f64 {
        let marching = prices::VECTOR_SECOND * self.lit_time + prices::VECTOR_MOVE * self.moves;
        let passes = 1.0 + (SURVEYED_LAYERS / layers).min(1.0);
        prices::CUT * (self.cuts / ranks).ceil() + passes * marching / ranks.min(layers)
    }
}

impl StretchWork {
    fn per_lit_second(&self, cost: impl Fn(&Work) -> f64) -> f64 {
        let lit_time: f64 = self.samples.iter().map(|work| work.lit_time).sum();
        if lit_time > 0.0 { self.samples.iter().map(cost).sum::<f64>() / lit_time } else { 0.0 }
    }
}
