//! The checkpoint: an HDF5 file with a checksum, one JSON document and the solver's tables, and the one before it.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::hdf::{self, Contents, share};
use super::{cannot_write, check_version, checksum, sync};
use crate::error::{Error, Result};
use crate::ranks::Group;
use crate::solver::view::{Rows, StoredState};

const NEWEST: &str = "checkpoint.h5";
const PREVIOUS: &str = "checkpoint.previous.h5";
const DAMAGED: &str = "checkpoint.damaged.h5";
pub const FILES: [&str; 3] = [NEWEST, PREVIOUS, DAMAGED];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Checkpoint {
    /// What the job keeps beside the solver's state. The same on every rank.
    pub job: serde_json::Value,
    pub state: StoredState,
}

#[derive(Serialize, Deserialize)]
struct Document {
    job: serde_json::Value,
    solver: serde_json::Value,
    tables: Vec<String>,
}

pub fn exists(folder: &Path) -> bool {
    folder.join(NEWEST).exists() || folder.join(PREVIOUS).exists()
}

/// For one rank.
pub fn remove(folder: &Path) -> Result<()> {
    FILES.iter().try_for_each(|name| super::remove(&folder.join(name)))
}

/// Writes a checkpoint and keeps the one before. At every moment at least one of them is whole. Collective.
pub fn write(folder: &Path, group: &Group, checkpoint: &Checkpoint) -> Result<()> {
    let (path, state) = (folder.join(NEWEST), &checkpoint.state);
    let document = Document {
        job: checkpoint.job.clone(),
        solver: state.document.clone(),
        tables: state.tables.keys().cloned().collect(),
    };
    let mut text = group.agree(serde_json::to_vec(&document).map_err(|error| cannot_write(&path, error)))?;
    group.broadcast(0, &mut text);

    let mut contents = Contents::new(group, state.format_version).with_user_block(checksum::BYTES);
    contents.whole("document", &text);
    for (name, rows) in &state.tables {
        // A rank without rows need not know their width.
        let width = group.all_gather(&[rows.width]).concat().into_iter().max().unwrap_or(0);
        let (first, total) = group.line_up(rows.values.len());
        contents.part(&format!("tables/{name}"), vec![total / width.max(1), width], first, &rows.values[..]);
    }
    let publish = |draft: &Path| {
        checksum::apply(group, draft, &path, state.format_version)?;
        group.on_first(|| {
            let kept = if path.exists() { fs::rename(&path, folder.join(PREVIOUS)) } else { Ok(()) };
            kept.and_then(|()| fs::rename(draft, &path)).map_err(|error| cannot_write(&path, error))?;
            sync(folder)
        })
    };
    contents.write_then(&path, publish).map(drop)
}

/// The newest intact checkpoint, with an even share of each table on each rank; `None` if there never was one.
/// Collective.
pub fn read(folder: &Path, group: &Group) -> Result<Option<Checkpoint>> {
    let mut present = [NEWEST, PREVIOUS].map(|name| u8::from(folder.join(name).exists())).to_vec();
    group.broadcast(0, &mut present);
    let mut faults: Vec<String> = Vec::new();
    for (name, _) in [NEWEST, PREVIOUS].into_iter().zip(present).filter(|&(_, present)| present == 1) {
        let path = folder.join(name);
        match checksum::verify(group, &path) {
            Ok(version) => {
                check_version(&path, version, StoredState::FORMAT_VERSION)?;
                let unreadable =
                    |error| Error::input(format!("cannot read {}: {}", path.display(), hdf::cause(&error)));
                let checkpoint = group.agree(load(&path, version, group).map_err(unreadable))?;
                if let Some(fault) = faults.first() {
                    group.on_first(|| set_aside(folder, fault))?;
                }
                return Ok(Some(checkpoint));
            }
            Err(fault) => faults.push(format!("{} is damaged ({fault})", path.display())),
        }
    }
    if faults.is_empty() {
        return Ok(None);
    }
    Err(Error::input(format!("{}; restore a checkpoint from a backup, or start the run afresh", faults.join(" and "))))
}

/// Renames the damaged newest checkpoint, which would otherwise displace the good one at the next write.
fn set_aside(folder: &Path, fault: &str) -> Result<()> {
    log::warn!("{fault}; it is now {DAMAGED}, and the run continues from {PREVIOUS}");
    fs::rename(folder.join(NEWEST), folder.join(DAMAGED)).map_err(|error| cannot_write(&folder.join(DAMAGED), error))
}

fn load(path: &Path, format_version: u32, group: &Group) -> hdf5::Result<Checkpoint> {
    let file = hdf5::File::open(path)?;
    let document: Document =
        serde_json::from_slice(&file.dataset("document")?.read_raw()?).map_err(|error| error.to_string())?;
    let mut tables = BTreeMap::new();
    for name in document.tables {
        let dataset = file.dataset(&format!("tables/{name}"))?;
        let [count, width] = dataset.shape()[..] else { return Err(format!("{name} is not a table").into()) };
        let rows = share(group, count);
        let values =
            if rows.is_empty() { Vec::new() } else { dataset.read_slice_2d((rows, ..))?.into_raw_vec_and_offset().0 };
        tables.insert(name, Rows { width, values });
    }
    Ok(Checkpoint { job: document.job, state: StoredState { document: document.solver, tables, format_version } })
}
