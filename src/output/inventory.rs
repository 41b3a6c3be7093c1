//! Which files of a folder are a run's, so that they alone are protected or replaced.

use std::fs;
use std::path::{Path, PathBuf};

use super::{history, layers, report, summary};
use crate::analysis;
use crate::error::Result;
use crate::store::{self, checkpoint, events, fields};

/// The files that only a finished run has.
const CONCLUSIONS: [&str; 6] = [summary::FILE, report::FILE, report::DATA_FILE, layers::FILE, "part.xdmf", "part.h5"];

/// The folder with the checkpoints of an unfinished error estimate.
pub const RERUNS: &str = "error_estimate";

/// It stays after a run, since removing it would let two later runs lock two different files.
pub const LOCK: &str = ".lock";

/// The folder with what a build has finished: two records, a folder for each state of the part level, and one for each stretch.
const BUILD: &str = "build";
const BUILD_RECORDS: [&str; 2] = ["part.json", "plan.json"];
const STATE: &str = "layer-";
const STRETCH: &str = "stretch-";
pub const STRETCH_RECORD: &str = "stretch.json";

pub fn part_file(folder: &Path) -> PathBuf {
    folder.join(BUILD).join(BUILD_RECORDS[0])
}

pub fn plan_file(folder: &Path) -> PathBuf {
    folder.join(BUILD).join(BUILD_RECORDS[1])
}

/// Of the part level's state after so many layers.
pub fn state_folder(folder: &Path, layers: usize) -> PathBuf {
    folder.join(BUILD).join(format!("{STATE}{layers}"))
}

pub fn stretch_folder(folder: &Path, index: usize) -> PathBuf {
    folder.join(BUILD).join(format!("{STRETCH}{}", index + 1))
}

/// The numbers of layers after which the part level has left a whole state.
pub fn stored_layers(folder: &Path) -> impl Iterator<Item = usize> {
    numbered(folder, STATE).filter(|(_, path)| checkpoint::exists(path)).map(|(layers, _)| layers)
}

fn numbered(folder: &Path, stem: &'static str) -> impl Iterator<Item = (usize, PathBuf)> + use<> {
    let entries = fs::read_dir(folder.join(BUILD)).into_iter().flatten().flatten();
    entries.filter_map(move |entry| Some((entry.file_name().to_str()?.strip_prefix(stem)?.parse().ok()?, entry.path())))
}

/// The files in a folder whose names pass a test, whole or not.
fn files_named(folder: &Path, test: fn(&str) -> bool) -> impl Iterator<Item = PathBuf> + use<> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries
        .filter(move |entry| test(entry.file_name().to_string_lossy().trim_end_matches(store::PARTIAL)))
        .map(|entry| entry.path())
}

fn is_conclusion(name: &str) -> bool {
    CONCLUSIONS.contains(&name) || analysis::is_result(name)
}

/// The files of a run at the top of its folder, without the indices of the fields.
fn files(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    files_named(folder, |name| {
        is_conclusion(name)
            || analysis::is_export(name)
            || checkpoint::FILES.contains(&name)
            || [history::PROBES, history::POOLS].contains(&name)
    })
}

fn build_files(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let inner = numbered(folder, STATE).chain(numbered(folder, STRETCH));
    let inner = inner
        .flat_map(|(_, path)| files(&path).chain(files_named(&path, |name| [STRETCH_RECORD, LOCK].contains(&name))));
    files_named(&folder.join(BUILD), |name| BUILD_RECORDS.contains(&name)).chain(inner)
}

/// Whether a run with a part level has written to this folder.
pub fn holds_build(folder: &Path) -> bool {
    build_files(folder).next().is_some()
}

/// Whether a run has written to this folder.
pub fn holds_results(folder: &Path) -> bool {
    files(folder).next().is_some() || fields::exists(folder) || events::exists(folder) || holds_build(folder)
}

/// Removes what only a finished run has. For one rank.
pub fn remove_conclusions(folder: &Path) -> Result<()> {
    files_named(folder, is_conclusion).try_for_each(|file| store::remove(&file))
}

/// Removes what a run wrote, and nothing else. For one rank.
pub fn remove_results(folder: &Path) -> Result<()> {
    build_files(folder).chain(files(folder)).try_for_each(|file| store::remove(&file))?;
    // They stay if a user has put files into them.
    for (_, inner) in numbered(folder, STATE).chain(numbered(folder, STRETCH)) {
        let _ = fs::remove_dir(inner);
    }
    let _ = fs::remove_dir(folder.join(BUILD));
    remove_reruns(folder)?;
    fields::remove_series(folder)?;
    events::remove_log(folder)
}

/// For one rank.
pub fn remove_reruns(folder: &Path) -> Result<()> {
    let reruns = folder.join(RERUNS);
    let is_checkpoint =
        |file: &PathBuf| file.file_name().is_some_and(|name| name.to_string_lossy().starts_with("checkpoint."));
    files(&reruns).filter(is_checkpoint).try_for_each(|file| store::remove(&file))?;
    // It stays if a user has put files into it.
    let _ = fs::remove_dir(reruns);
    Ok(())
}
