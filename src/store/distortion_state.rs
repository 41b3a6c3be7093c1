//! The distortion's state between two lumps, in a checkpoint.

use super::checkpoint::{Checkpoint, Rows, StoredState};
use crate::solver::distortion::{CellState, Progress};

const FORMAT_VERSION: u32 = 1;
/// Its rows are a cell's index in the mesh and its state.
const CELLS: &str = "cells";
const WIDTH: usize = 1 + size_of::<CellState>() / size_of::<f64>();

/// The `signature` tells the setup and the mesh.
pub fn to_stored<'a>(
    signature: &str,
    progress: Progress,
    cells: impl Iterator<Item = (usize, &'a CellState)>,
) -> Checkpoint {
    let mut values = Vec::new();
    for (cell, state) in cells {
        values.push(cell as f64);
        values.extend_from_slice(bytemuck::cast_slice(std::slice::from_ref(state)));
    }
    let tables = [(CELLS.into(), Rows { width: WIDTH, values })].into();
    Checkpoint {
        job: signature.into(),
        state: StoredState { format_version: FORMAT_VERSION, document: serde_json::json!(progress), tables },
    }
}

/// `None` if the checkpoint has another signature or format.
pub fn progress(stored: &Checkpoint, signature: &str) -> Option<Progress> {
    let is_alike = stored.job == signature && stored.state.format_version == FORMAT_VERSION;
    serde_json::from_value(stored.state.document.clone()).ok().filter(|_| is_alike)
}

pub fn cells(stored: &Checkpoint) -> impl Iterator<Item = (usize, CellState)> {
    let rows = stored.state.tables.get(CELLS).into_iter().flat_map(|rows| rows.values.chunks_exact(WIDTH));
    rows.map(|row| (row[0] as usize, bytemuck::cast_slice(&row[1..])[0]))
}
