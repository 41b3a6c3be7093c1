//! The formats that a run stores.
//!
//! Every file is written as a draft, synced, closed and only then renamed. So a job that dies at any moment leaves
//! only whole files, and so does a file system that reports a full quota as late as `fsync` or `close`, as NFS does.

pub mod checkpoint;
mod checksum;
pub mod compression;
pub mod custody;
pub mod events;
pub mod fields;
pub mod hdf;
pub mod lock;
pub mod manifest;
mod packed_events;
pub mod pattern;
pub mod record;
mod series;
#[cfg(test)]
pub mod tests;

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::IntoRawFd;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// The ending of a file that is still being written.
pub const PARTIAL: &str = ".partial";

pub fn cannot_write(path: &Path, cause: impl Display) -> Error {
    let advice = "check the free space, the quota and the permissions there";
    Error::failure(format!("cannot write {}: {cause}; {advice}", path.display()))
}

/// The error for a file that holds less than a checkpoint remembers.
pub fn cannot_continue(path: &Path, cause: impl Display) -> Error {
    let advice = "restore it as the stopped run left it, or start the run afresh";
    Error::input(format!("cannot continue {}: {cause}; {advice}", path.display()))
}

/// Refuses a format that only a later release can read.
pub fn check_version(path: &Path, found: u32, known: u32) -> Result<()> {
    if found <= known {
        return Ok(());
    }
    let path = path.display();
    Err(Error::input(format!(
        "{path} has format version {found}, but this meltlens reads up to {known}; use a later release"
    )))
}

pub fn partial(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(PARTIAL);
    name.into()
}

/// The name of a draft that is about to be made. For one rank.
fn begin_draft(path: &Path) -> Result<PathBuf> {
    custody::enter_draft(path).map(|()| partial(path))
}

/// Replaces a file in one step.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    write_draft(path, |file| file.write_all(bytes).map_err(|error| cannot_write(path, error)))?;
    publish(path)
}

/// Has `fill` write the draft of a file, and checks that all of it arrived. After a failure there is no draft.
pub fn write_draft<T>(path: &Path, fill: impl FnOnce(&mut File) -> Result<T>) -> Result<T> {
    let draft = begin_draft(path)?;
    let write = || {
        let mut file = File::create(&draft).map_err(|error| cannot_write(path, error))?;
        let value = fill(&mut file)?;
        finish(file).map_err(|error| cannot_write(path, error))?;
        Ok(value)
    };
    write().inspect_err(|_| _ = fs::remove_file(&draft))
}

/// Gives the draft of a file its name.
pub fn publish(path: &Path) -> Result<()> {
    let draft = partial(path);
    rename(&draft, path).inspect_err(|_| _ = fs::remove_file(&draft))
}

/// Replaces any file of the new name, unless that is a user's file in a job's folder.
pub fn rename(from: &Path, to: &Path) -> Result<()> {
    custody::enter_whole(to, from)?;
    fs::rename(from, to).map_err(|error| cannot_write(to, error))
}

/// Syncs and closes a file that was written to. Dropping it would lose the errors of both.
pub fn finish(file: File) -> io::Result<()> {
    sync_file(&file)?;
    close(file)
}

fn close(file: File) -> io::Result<()> {
    // SAFETY: the file has given its descriptor up, so nothing else closes or uses it.
    if unsafe { libc::close(file.into_raw_fd()) } == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// Waits until a file would survive a loss of power, on a file system that can tell.
pub fn sync_file(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) => Ok(()),
        other => other,
    }
}

pub fn create_parent(path: &Path) -> Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all).map_err(|error| cannot_write(path, error))
}

/// Removes a file if it is there, unless it is a user's file in a job's folder.
pub fn remove(path: &Path) -> Result<()> {
    custody::release(path, || unlink(path))
}

/// The same for a caller that has asked the manifest itself.
pub fn unlink(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => {
            Err(Error::failure(format!("cannot remove {}: {error}", path.display())))
        }
        _ => Ok(()),
    }
}

/// Waits until the names in a folder would survive a loss of power. One that is not there needs no sync.
pub fn sync(folder: &Path) -> Result<()> {
    match File::open(folder).and_then(|folder| sync_file(&folder)) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(cannot_write(folder, error)),
        _ => Ok(()),
    }
}
