//! `job.json`: which case the results of a run belong to, and whether it has finished.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Existing, Folder, Held};
use crate::error::{Error, Result};
use crate::job::fingerprint::Fingerprint;
use crate::job::summary::{SUMMARY, Summary};
use crate::ranks::Group;
use crate::store::{self, checkpoint};

pub const RECORD: &str = "job.json";
const RECORD_VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Record {
    format_version: u32,
    finished: bool,
    case: Fingerprint,
}

impl Folder {
    /// Whether it holds the work of a build that ends when this case does.
    pub(in crate::job) fn holds_build_of(&self, case: &Fingerprint) -> Result<bool> {
        Ok(Self::held(&self.path, &self.world)? == Held::Build
            && self.ask(|| Ok(read_record(&self.path)?.is_some_and(|record| record.case.end == case.end)))?)
    }

    /// The same as `has_finished`, and says so if it has.
    pub(in crate::job) fn is_done(&self, case: &Fingerprint) -> Result<bool> {
        let is_done = self.has_finished(case)?;
        if is_done {
            self.log_done();
        }
        Ok(is_done)
    }

    pub(in crate::job) fn log_done(&self) {
        log::info!("The run in {} has finished already", self.path.display());
    }

    /// Whether a run to be resumed has finished already. Refuses to resume the results of another case.
    pub(in crate::job) fn has_finished(&self, case: &Fingerprint) -> Result<bool> {
        if self.existing != Existing::Resume || Self::held(&self.path, &self.world)? == Held::Nothing {
            return Ok(false);
        }
        self.ask(|| match read_record(&self.path) {
            Ok(Some(record)) => {
                case.check_continues(&record.case)?;
                Ok(record.finished && record.case.end == case.end && self.has_whole_summary())
            }
            // A checkpoint names its case too.
            _ if checkpoint::exists(&self.path) => Ok(false),
            Ok(None) => {
                Err(Error::input("the folder holds results but no run to resume. Give --overwrite or another -o"))
            }
            Err(error) => Err(error),
        })
    }

    pub(in crate::job) fn record(&self, case: &Fingerprint, finished: bool) -> Result<()> {
        let record = serde_json::json!(Record { format_version: RECORD_VERSION, finished, case: case.clone() });
        let write = || store::write_atomically(&self.path.join(RECORD), format!("{record:#}\n").as_bytes());
        self.world.on_first(write).map(drop)
    }

    /// A crash of the machine, or a full quota, can leave a summary empty or cut short.
    fn has_whole_summary(&self) -> bool {
        let is_whole = Summary::read(&self.path).is_ok_and(|summary| summary.number("wall_seconds").is_some());
        let file = self.path.join(SUMMARY);
        if !is_whole && file.exists() {
            log::warn!("{} is damaged, so the run is finished again", file.display());
        }
        is_whole
    }
}

fn read_record(folder: &Path) -> Result<Option<Record>> {
    let refusal = |cause: String| Error::input(format!("{RECORD}: {cause}. Give --overwrite or another -o"));
    let bytes = match fs::read(folder.join(RECORD)) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        other => other.map_err(|error| refusal(error.to_string()))?,
    };
    let record: Record = serde_json::from_slice(&bytes).map_err(|error| refusal(format!("damaged ({error})")))?;
    if record.format_version > RECORD_VERSION {
        return Err(refusal("a newer meltlens wrote it".into()));
    }
    Ok(Some(record))
}

/// The case that the run in a folder began with, if it holds one. Collective.
pub fn recorded_case(folder: &Path, world: &Group) -> Result<Option<Fingerprint>> {
    if !matches!(Folder::held(folder, world)?, Held::Run | Held::Build) {
        return Ok(None);
    }
    let record = world.on_first(|| Ok(read_record(folder).ok().flatten()))?.flatten();
    let mut text = record.map_or(Vec::new(), |record| serde_json::json!(record.case).to_string().into_bytes());
    world.broadcast(0, &mut text);
    if let Ok(case) = serde_json::from_slice(&text) {
        return Ok(Some(case));
    }
    // A checkpoint names its case too. What is wrong with it is said when the run reads it.
    let checkpoint = checkpoint::peek(folder, world).ok().flatten();
    Ok(checkpoint.and_then(|checkpoint| Fingerprint::deserialize(checkpoint.job.get("case")?).ok()))
}
