//! One of the results that are compared, as its folder has it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::error::{Error, Result};
use crate::job::Summary;
use crate::output::page::Page;
use crate::store::check_version;
use crate::store::layout::{JOB, LAYERS, REPORT_DATA, SUMMARY};

const SUMMARY_VERSION: u32 = 1;
/// The keys of the summaries of the commands whose last run is in `LAST_RUN`.
const WITH_RUNS: [&str; 2] = ["optimize", "compensation"];
const LAST_RUN: &str = "after";

pub struct Variant {
    pub name: String,
    /// That of its run.
    pub folder: PathBuf,
    pub summary: Summary,
    /// The first release stored none.
    pub page: Option<Page>,
    /// The case's values in SI by dotted key, and the checksum of each file that it read by its name.
    pub settings: BTreeMap<String, String>,
    pub files: BTreeMap<String, u64>,
}

impl Variant {
    pub fn read(given: &Path, name: String) -> Result<Self> {
        let refusal = |cause: &str| Error::input(cause).at(given.display());
        if !given.join(SUMMARY).is_file() {
            return Err(refusal(match given.join(JOB).is_file() {
                true => "its run has not finished; finish it with --resume",
                false => "it holds no results of a run; name the folder that `meltlens run -o` wrote",
            }));
        }
        let own = Summary::read(given)?;
        let version = own.number("format_version").unwrap_or(1.0);
        check_version(&given.join(SUMMARY), version as u32, SUMMARY_VERSION)?;
        let has_runs = WITH_RUNS.iter().any(|key| own.value().get(key).is_some());
        let folder = if has_runs { given.join(LAST_RUN) } else { given.to_owned() };
        let summary = if has_runs { Summary::read(&folder)? } else { own };
        if summary.value().get("energy").is_none() {
            return Err(refusal("only the results of run, optimize and compensate can be compared"));
        }
        let job = folder.join(JOB);
        let read = || -> std::io::Result<Value> { Ok(serde_json::from_slice(&std::fs::read(&job)?)?) };
        let record =
            read().map_err(|error| Error::input(format!("{error}; copy the whole folder again")).at(job.display()))?;
        let settings = record["case"]["settings"].as_object().into_iter().flatten();
        let files = record["case"]["files"].as_array().into_iter().flatten();
        Ok(Self {
            name,
            page: Page::read(&folder)?,
            settings: settings.filter_map(|(key, value)| Some((key.clone(), value.as_str()?.into()))).collect(),
            files: files.filter_map(|file| Some((file[0].as_str()?.into(), file[1].as_u64()?))).collect(),
            summary,
            folder,
        })
    }

    /// Those that it was read from.
    pub fn inputs(&self) -> [PathBuf; 4] {
        [SUMMARY, JOB, REPORT_DATA, LAYERS].map(|name| self.folder.join(name))
    }

    /// The height of each layer, m, and its hottest place before the next, K. Empty if it has no layers.
    pub fn hottest_places(&self) -> Vec<[f64; 2]> {
        let read = || -> csv::Result<Vec<BTreeMap<String, Option<f64>>>> {
            csv::Reader::from_path(self.folder.join(LAYERS))?.deserialize().collect()
        };
        let point =
            |row: &BTreeMap<String, Option<f64>>| Some([(*row.get("height")?)?, (*row.get("highest_temperature")?)?]);
        read().unwrap_or_default().iter().filter_map(point).collect()
    }
}

/// The shortest ends of the folders' paths that tell them apart.
pub fn names(folders: &[PathBuf]) -> Result<Vec<String>> {
    let whole = |folder: &PathBuf| {
        folder
            .canonicalize()
            .map_err(|error| Error::input(format!("{error}; name a folder of results")).at(folder.display()))
    };
    let paths: Vec<PathBuf> = folders.iter().map(whole).collect::<Result<_>>()?;
    let end =
        |path: &Path, count: usize| path.iter().skip(path.iter().count().saturating_sub(count)).collect::<PathBuf>();
    let name = |(path, given): (&PathBuf, &PathBuf)| {
        let is_unique =
            |&count: &usize| paths.iter().filter(|other| end(other, count) == end(path, count)).count() == 1;
        let count = (1..=path.iter().count()).find(is_unique);
        let count =
            count.ok_or_else(|| Error::input("it is named twice; name each folder once").at(given.display()))?;
        Ok(end(path, count).to_string_lossy().into_owned())
    };
    paths.iter().zip(folders).map(name).collect()
}
