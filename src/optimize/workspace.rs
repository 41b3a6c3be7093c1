//! The output folder: the two runs that are compared, the passes between them, and the files for the machine.
//!
//! Each pass is an ordinary run of the files in its folder, and its commands follow from the runs before it. So a job resumes by
//! going through all passes again, of which the finished ones cost nothing. All methods are collective.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::files::CASE_FILE;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::job::{Existing, Folder, Options, SUMMARY, Summary};
use crate::output::LOCK;
use crate::ranks::Group;
use crate::store;

pub const BEFORE: &str = "before";
pub const AFTER: &str = "after";
pub const TABLE: &str = "pieces.csv";
const PASS: &str = "pass-";

pub struct Workspace<'a> {
    pub path: &'a Path,
    world: &'a Group,
    /// Of the scan files and the case.
    names: Vec<String>,
    folder: Folder,
}

impl<'a> Workspace<'a> {
    /// Refuses to replace an input, and without leave anything else.
    pub fn claim(case: &Case, names: Vec<String>, options: &'a Options, world: &'a Group) -> Result<Self> {
        let (path, existing) = (options.folder.as_path(), options.existing);
        let is_begun = || path.join(BEFORE).exists();
        let check = || {
            let inputs: Vec<PathBuf> =
                case.inputs.iter().chain([&case.model.file]).filter_map(|file| file.canonicalize().ok()).collect();
            for name in names.iter().map(String::as_str).chain([TABLE, BEFORE, AFTER, SUMMARY]) {
                let Ok(file) = path.join(name).canonicalize() else { continue };
                if inputs.iter().any(|input| input.starts_with(&file)) {
                    return Err(Error::input(format!(
                        "{name} holds an input of the case, and would be replaced; give another -o"
                    )));
                }
                if existing == Existing::Refuse || (existing == Existing::Resume && !is_begun()) {
                    let resume = if is_begun() { "--resume to continue, " } else { "" };
                    return Err(Error::input(format!(
                        "the folder holds {name}. Give {resume}--overwrite to replace it, or another -o"
                    )));
                }
            }
            Ok(())
        };
        world.on_first(check).map_err(|error| error.at(path.display()))?;
        let folder = Folder::claim(path, world, existing)?;
        if existing == Existing::Overwrite {
            folder.clear()?;
        }
        let workspace = Self { path, world, names, folder };
        if existing == Existing::Overwrite {
            world.on_first(|| {
                workspace
                    .names
                    .iter()
                    .map(String::as_str)
                    .chain([TABLE])
                    .try_for_each(|name| store::remove(&path.join(name)))?;
                workspace
                    .passes()
                    .chain([BEFORE, AFTER].map(|name| path.join(name)))
                    .try_for_each(|run| workspace.remove_run(&run))
            })?;
        }
        Ok(workspace)
    }

    /// Whether the summary, which is written last, is there. Refuses one that had other settings.
    pub fn is_finished(&self, settings: &Value) -> Result<bool> {
        let examine = || match Summary::read(self.path).ok().map(|summary| summary.value()["optimize"].clone()) {
            Some(Value::Object(found)) if found.get("settings") != Some(settings) => {
                let cause = "its scan was optimised with other keys of [optimize]; give --overwrite or another -o";
                Err(Error::input(cause))
            }
            found => Ok(found.is_some_and(|found| found.is_object())),
        };
        self.folder.ask(examine)
    }

    pub fn pass(&self, number: usize) -> PathBuf {
        self.path.join(format!("{PASS}{number}"))
    }

    /// For one rank.
    fn passes(&self) -> impl Iterator<Item = PathBuf> + use<> {
        let is_pass = |name: &str| name.strip_prefix(PASS).is_some_and(|number| number.parse::<usize>().is_ok());
        let entries = fs::read_dir(self.path).into_iter().flatten().flatten();
        entries.filter(move |entry| entry.file_name().to_str().is_some_and(is_pass)).map(|entry| entry.path())
    }

    /// Has the first rank write the files into a pass's folder. Returns its case file, and the warnings that `write` gives.
    pub fn fill(
        &self,
        number: usize,
        write: impl FnOnce(&Path) -> Result<Vec<String>>,
    ) -> Result<(PathBuf, Vec<String>)> {
        let folder = self.pass(number);
        let warnings = self.world.on_first(|| {
            fs::create_dir_all(&folder).map_err(|error| store::cannot_write(&folder, error))?;
            write(&folder)
        })?;
        Ok((folder.join(CASE_FILE), warnings.unwrap_or_default()))
    }

    /// Makes a pass the result. For one rank.
    pub fn adopt(&self, number: usize) -> Result<()> {
        let after = self.path.join(AFTER);
        self.remove_run(&after)?;
        fs::rename(self.pass(number), &after).map_err(|error| store::cannot_write(&after, error))?;
        for name in self.names.iter().filter(|name| after.join(name).exists()) {
            let file = self.path.join(name);
            fs::rename(after.join(name), &file).map_err(|error| store::cannot_write(&file, error))?;
        }
        Ok(())
    }

    /// For one rank.
    pub fn remove_passes(&self) -> Result<()> {
        self.passes().try_for_each(|pass| self.remove_run(&pass))
    }

    /// The folder stays if a user has put files into it.
    fn remove_run(&self, folder: &Path) -> Result<()> {
        if !folder.is_dir() {
            return Ok(());
        }
        Folder::remove_run(folder)?;
        self.names.iter().map(String::as_str).chain([LOCK]).try_for_each(|name| store::remove(&folder.join(name)))?;
        let _ = fs::remove_dir(folder);
        Ok(())
    }
}
