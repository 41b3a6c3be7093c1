//! The price list, in seconds and bytes. Seconds are those of one core of the machine in `docs/performance.md`, and follow from the
//! phases and the counts in `summary.json`.

/// The prices that depend on the case.
#[derive(Clone, Copy, Debug, Default)]
pub struct Prices {
    /// Seconds for one local node in one local step.
    pub local_update: f64,
    /// Seconds for one local node in one global step: the move of its box, and both transfers.
    pub transfer: f64,
    /// Seconds for one global unknown in one step, and for the rest of that step.
    pub global_update: f64,
    pub step: f64,
    /// Bytes of a global node in memory, and of a node in a snapshot.
    pub node_bytes: f64,
    pub snapshot_bytes: f64,
}

impl Prices {
    /// On a body with no powder. The local law may be a table, and the global matrix may change with the temperature.
    pub fn bare(is_implicit: bool, has_table: bool, matrix_changes: bool) -> Self {
        let explicit = if has_table { 0.45e-9 } else { 0.33e-9 };
        Self {
            local_update: if is_implicit { 300e-9 } else { explicit },
            transfer: 2.5e-9,
            global_update: if matrix_changes { 100e-9 } else { 72e-9 },
            step: 60e-6,
            node_bytes: 700.0,
            snapshot_bytes: 4.0,
        }
    }

    /// On cut cells, with two phases in the local box.
    pub fn powder(is_implicit: bool) -> Self {
        Self {
            local_update: if is_implicit { 660e-9 } else { 1.76e-9 },
            transfer: 5.5e-9,
            global_update: 220e-9,
            step: 132e-6,
            node_bytes: 1100.0,
            snapshot_bytes: 8.0,
        }
    }
}

/// In global updates, for one unknown: a long step without a box, a zone's catching up, and its sorting into a zone.
pub const COOLING_UPDATES: f64 = 5.0;
pub const CATCH_UP_UPDATES: f64 = 4.0;
pub const SORTING_UPDATES: f64 = 0.1;

/// Seconds for a local step besides its nodes.
pub const LOCAL_STEP: f64 = 1.5e-6;
/// For each neighbouring rank in a box: the seconds of a local step's share of the halo exchanges, and the y-planes that a rank
/// computes again in the halo.
pub const HALO: f64 = 4.5e-6;
pub const HALO_PLANES: f64 = 1.5;
/// Seconds for one unknown in a layer's set-up.
pub const SET_UP: f64 = 2.8e-6;
/// Seconds for one melt event, from its heating to the maps.
pub const EVENT: f64 = 1.5e-6;
/// Seconds for one node of a snapshot, and for its file.
pub const SNAPSHOT_NODE: f64 = 30e-9;
pub const SNAPSHOT_FILE: f64 = 12e-3;
/// Seconds for one lit move when a case is read.
pub const SLICING: f64 = 0.15e-6;
/// Seconds of the part level: for one voxel in one layer, for one lit move, and for one trial.
pub const VOXEL_LAYER: f64 = 2.8e-6;
pub const MOVE: f64 = 1.5e-6;
pub const TRIAL: f64 = 1.0;
/// Seconds of the distortion, for one cell and one lump.
pub const CELL_LUMP: f64 = 4e-6;
/// Seconds of the vector level: for one lit second, for one lit move, and for one trial.
pub const VECTOR_SECOND: f64 = 0.05;
pub const VECTOR_MOVE: f64 = 15e-6;
pub const CUT: f64 = 0.7;
/// Seconds for the rest of a job.
pub const JOB: f64 = 0.15;
/// Seconds for one node of `timing`'s stand-in.
pub const STAND_IN_NODE: f64 = 3.1e-9;

/// Memory: of a rank that holds nothing, of a local node, and of a segment of the scan that a model holds.
pub const RANK_BYTES: f64 = 70e6;
pub const LOCAL_NODE_BYTES: f64 = 32.0;
pub const SEGMENT_BYTES: f64 = 100.0;
/// Disk: of a melt event with its share of the maps, a row of the histories, a snapshot's file, and the rest of a job.
pub const EVENT_BYTES: f64 = 21.0;
pub const ROW_BYTES: f64 = 160.0;
pub const FILE_BYTES: f64 = 12e3;
pub const JOB_BYTES: f64 = 5e5;
/// Disk: of a voxel in one state of the part level, and in its results and geometry.
pub const VOXEL_STATE_BYTES: f64 = 30.0;
pub const VOXEL_RESULT_BYTES: f64 = 100.0;
/// Disk: of the field at the start of a layer, and of a lit move at the vector level.
pub const LAYER_BYTES: f64 = 10e3;
pub const VECTOR_BYTES: f64 = 15.0;
/// Disk: of a cell of the distortion with its share of the surface, and of the view in 3D in the report and in its data.
pub const DISTORTION_BYTES: f64 = 400.0;
pub const VIEW_BYTES: f64 = 1e6;
/// Memory: what a rank keeps of its trials.
pub const TRIAL_BYTES: f64 = 50e6;
