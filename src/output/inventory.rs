//! The names of a run's files, as patterns of `store::pattern`.

use std::path::{Path, PathBuf};

use super::{history, layers, report, summary};
use crate::analysis::SECTIONS_FILE;
use crate::case::Case;
use crate::error::Result;
use crate::ranks::Group;
use crate::store::{self, checkpoint, events, fields, pattern, record};

/// The files that only a finished run has: any run, a transient one, and a build.
const CONCLUSIONS: [&str; 3] = [summary::FILE, report::FILE, report::DATA_FILE];
const ANALYSES: [&str; 3] = ["tracks.csv", "maps.vtkhdf", "maps-#-#-#.vtkhdf"];
const PART_FIELD: [&str; 2] = ["part.xdmf", "part.h5"];
const HISTORIES: [&str; 2] = [history::PROBES, history::POOLS];

/// The folder with the checkpoints of an unfinished error estimate.
pub const RERUNS: &str = "error_estimate";

/// The folder with what a build has finished: two records, a folder for each state of the part level, and one for each stretch.
const BUILD: &str = "build/";
const PART_RECORD: &str = "build/part.json";
const PLAN_RECORD: &str = "build/plan.json";
const STATE: &str = "build/layer-";
const STRETCH: &str = "build/stretch-";
pub const STRETCH_RECORD: &str = "stretch.json";

/// All that a run of a case may write. Only a build has a part level and stretches.
pub fn names(case: &Case, is_build: bool) -> Vec<String> {
    let mut names = [CONCLUSIONS, fields::NAMES].concat();
    let mut inner = Vec::new();
    if case.model.transient.is_some() {
        names.extend([&ANALYSES[..], &HISTORIES, &events::NAMES, &checkpoint::FILES].concat());
        inner.extend(checkpoint::FILES.map(|name| format!("{RERUNS}/{name}")));
    }
    if case.writes_sections {
        names.push(SECTIONS_FILE);
    }
    if is_build || case.model.build().is_some() {
        names.push(layers::FILE);
    }
    if is_build {
        names.extend([PART_FIELD, [PART_RECORD, PLAN_RECORD]].concat());
        inner.extend(checkpoint::FILES.map(|name| format!("{STATE}#/{name}")));
        let of_stretch = [&checkpoint::FILES[..], &HISTORIES, &[STRETCH_RECORD]].concat();
        inner.extend(of_stretch.iter().map(|name| format!("{STRETCH}#/{name}")));
    }
    names.into_iter().map(String::from).chain(inner).collect()
}

/// Whether a result is one that only a run with a part level has.
pub fn is_of_build(name: &str) -> bool {
    name.starts_with(BUILD)
}

pub fn part_file(folder: &Path) -> PathBuf {
    folder.join(PART_RECORD)
}

pub fn plan_file(folder: &Path) -> PathBuf {
    folder.join(PLAN_RECORD)
}

/// Of the part level's state after so many layers.
pub fn state_folder(folder: &Path, layers: usize) -> PathBuf {
    folder.join(format!("{STATE}{layers}"))
}

pub fn stretch_folder(folder: &Path, index: usize) -> PathBuf {
    folder.join(format!("{STRETCH}{}", index + 1))
}

/// The numbers of layers after which the part level has left a state.
pub fn stored_layers(folder: &Path) -> impl Iterator<Item = usize> {
    let states = pattern::find(folder, &format!("{STATE}#")).into_iter();
    states
        .filter(|name| checkpoint::exists(&folder.join(name)))
        .filter_map(|name| name.strip_prefix(STATE)?.parse().ok())
}

/// Takes what is damaged out of a build's finished work, with a warning, so that it is computed again. Collective.
pub fn set_aside_damaged(folder: &Path, world: &Group) -> Result<()> {
    let on_first = || {
        let stretches = pattern::find(folder, &format!("{STRETCH}#/{STRETCH_RECORD}"));
        for name in stretches.iter().map(String::as_str).chain([PART_RECORD]) {
            record::remove_if_damaged(&folder.join(name))?;
        }
        Ok(stored_layers(folder).collect())
    };
    let mut states: Vec<usize> = world.on_first(on_first)?.unwrap_or_default();
    world.broadcast(0, &mut states);
    states.into_iter().try_for_each(|layers| checkpoint::set_aside_damaged(&state_folder(folder, layers), world))
}

/// Removes what only a finished run has. For one rank.
pub fn remove_conclusions(folder: &Path) -> Result<()> {
    let patterns = [&CONCLUSIONS[..], &ANALYSES, &PART_FIELD, &[SECTIONS_FILE, layers::FILE]].concat();
    let mut names = patterns.into_iter().flat_map(|name| pattern::find_with_drafts(folder, name));
    names.try_for_each(|name| store::remove(&folder.join(name)))
}

/// For one rank.
pub fn remove_reruns(folder: &Path) -> Result<()> {
    let reruns = folder.join(RERUNS);
    checkpoint::remove(&reruns)?;
    // It stays if a user has put files into it.
    let _ = std::fs::remove_dir(reruns);
    Ok(())
}
