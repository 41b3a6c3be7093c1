//! The names in a run's folder. A `#` stands for digits, as in [`pattern`](super::pattern). `docs/outputs.md` says what they hold.

use std::path::{Path, PathBuf};

pub const MANIFEST: &str = "meltlens-manifest.txt";
/// Both stay after a job, since removing one would let two later jobs lock two different files.
pub const LOCK: &str = ".lock";
pub const TURN: &str = ".turn";

pub const JOB: &str = "job.json";
pub const SUMMARY: &str = "summary.json";
pub const REPORT: &str = "report.html";
pub const REPORT_DATA: &str = "report.json";
pub const PROBES: &str = "probes.csv";
pub const POOLS: &str = "melt_pool.csv";
pub const LAYERS: &str = "layers.csv";
pub const PART_LAYERS: &str = "part_layers.csv";
pub const TRACKS: &str = "tracks.csv";
pub const CHECKED_TRACKS: &str = "checked_tracks.csv";
pub const SECTIONS: &str = "sections.csv";

/// The folders of numbered HDF5 files.
pub const FIELDS: &str = "fields";
pub const EVENTS: &str = "events";
pub const EVENT_INDEX: &str = "events/index.json";

/// The predicted vectors, in blocks of layers.
const VECTOR_BLOCK: &str = "vectors/layers-#.bin";
pub const VECTOR_INDEX: &str = "vectors/index.json";

pub const CHECKPOINT: &str = "checkpoint.h5";
pub const PREVIOUS_CHECKPOINT: &str = "checkpoint.previous.h5";
pub const DAMAGED_CHECKPOINT: &str = "checkpoint.damaged.h5";
pub const CHECKPOINTS: [&str; 3] = [CHECKPOINT, PREVIOUS_CHECKPOINT, DAMAGED_CHECKPOINT];

/// The folder with the checkpoints of an unfinished error estimate.
pub const RERUNS: &str = "error_estimate";

/// The folder with what a build has finished: two records, its geometry, a folder for each state of the part level, and one for each stretch.
pub const BUILD: &str = "build/";
pub const PART_RECORD: &str = "build/part.json";
pub const PLAN_RECORD: &str = "build/plan.json";
const VOXELS: &str = "build/geometry/voxels.bin";
const STARTS: &str = "build/vectors/starts-#.bin";
const TABLES: &str = "build/vectors/tables.bin";
const DISTORTION: &str = "build/distortion.bin";
pub const DISTORTION_STATE: &str = "build/distortion";
pub const STATE_PREFIX: &str = "build/layer-";
pub const STRETCH_PREFIX: &str = "build/stretch-";
pub const STRETCH_RECORD: &str = "stretch.json";

/// The files that only a finished run has: any run, a transient one, and a build.
const CONCLUSIONS: [&str; 3] = [SUMMARY, REPORT, REPORT_DATA];
const ANALYSES: [&str; 3] = [TRACKS, "maps.vtkhdf", "maps-#-#-#.vtkhdf"];
const PART_FIELD: [&str; 2] = ["part.xdmf", "part.h5"];
const DISTORTION_FIELD: [&str; 2] = ["distortion.xdmf", "distortion.h5"];

/// What decides the files of a run.
pub struct RunKind {
    pub is_transient: bool,
    pub has_sections: bool,
    pub has_layers: bool,
    /// Whether it has a part level and stretches.
    pub is_build: bool,
}

impl RunKind {
    /// Patterns of all that it may write.
    pub fn outputs(&self) -> Vec<String> {
        let mut names = vec![JOB, "global.xdmf", "local.xdmf", "fields/######.h5"];
        let mut inner = Vec::new();
        names.extend(CONCLUSIONS);
        if self.is_transient {
            names.extend([&ANALYSES[..], &[PROBES, POOLS, EVENT_INDEX, "events/######.h5"], &CHECKPOINTS].concat());
            inner.extend(CHECKPOINTS.map(|name| format!("{RERUNS}/{name}")));
        }
        if self.has_sections {
            names.push(SECTIONS);
        }
        if self.is_build || self.has_layers {
            names.extend([LAYERS, PART_LAYERS]);
        }
        if self.is_build {
            names.extend([PART_FIELD, [PART_RECORD, PLAN_RECORD]].concat());
            names.extend([VOXELS, STARTS, TABLES, VECTOR_BLOCK, VECTOR_INDEX, CHECKED_TRACKS]);
            inner.extend(CHECKPOINTS.map(|name| format!("{STATE_PREFIX}#/{name}")));
            names.extend(DISTORTION_FIELD.into_iter().chain([DISTORTION]));
            inner.extend(CHECKPOINTS.map(|name| format!("{DISTORTION_STATE}/{name}")));
            let of_stretch = [CHECKPOINTS, [PROBES, POOLS, STRETCH_RECORD]].concat();
            inner.extend(of_stretch.iter().map(|name| format!("{STRETCH_PREFIX}#/{name}")));
        }
        names.into_iter().map(String::from).chain(inner).collect()
    }
}

/// Patterns of all that only a finished run has.
pub fn conclusions() -> Vec<&'static str> {
    [
        &CONCLUSIONS[..],
        &ANALYSES,
        &PART_FIELD,
        &DISTORTION_FIELD,
        &[SECTIONS, LAYERS, PART_LAYERS, VECTOR_INDEX, CHECKED_TRACKS],
    ]
    .concat()
}

pub fn part_file(folder: &Path) -> PathBuf {
    folder.join(PART_RECORD)
}

pub fn plan_file(folder: &Path) -> PathBuf {
    folder.join(PLAN_RECORD)
}

pub fn distortion_file(folder: &Path) -> PathBuf {
    folder.join(DISTORTION)
}

pub fn voxel_file(folder: &Path) -> PathBuf {
    folder.join(VOXELS)
}

/// Of the block of vectors whose first layer has this index.
pub fn vector_file(folder: &Path, first: usize) -> PathBuf {
    folder.join(VECTOR_BLOCK.replace('#', &(first + 1).to_string()))
}

/// The same of the layers' starts.
pub fn starts_file(folder: &Path, first: usize) -> PathBuf {
    folder.join(STARTS.replace('#', &(first + 1).to_string()))
}

pub fn tables_file(folder: &Path) -> PathBuf {
    folder.join(TABLES)
}

/// Of the part level's state when it has built `layers` layers.
pub fn state_folder(folder: &Path, layers: usize) -> PathBuf {
    folder.join(format!("{STATE_PREFIX}{layers}"))
}

pub fn stretch_folder(folder: &Path, index: usize) -> PathBuf {
    folder.join(format!("{STRETCH_PREFIX}{}", index + 1))
}
