//! The output folder: one run at a time, and no result replaced unless the user says so.

use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::fingerprint::Fingerprint;
use super::summary::{SUMMARY, Summary};
use crate::error::{Error, Result};
use crate::output::{self, LOCK};
use crate::ranks::Group;
use crate::store;

/// The tasks that share a folder lock this in turn.
const TURN: &str = ".turn";
/// A launcher can return while a rank of its killed job is still dying, and holds the lock.
const LOCK_PATIENCE: Duration = Duration::from_secs(2);
const RECORD: &str = "job.json";
const RECORD_VERSION: u32 = 1;

/// What to do with a folder that holds results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Fail, and leave them as they are.
    Refuse,
    /// Remove the files that meltlens wrote, and no others.
    Overwrite,
    /// Continue from the checkpoint, or from the start if there is none.
    Resume,
}

/// Which case the results belong to.
#[derive(Serialize, Deserialize)]
struct Record {
    format_version: u32,
    finished: bool,
    case: Fingerprint,
}

/// A folder that this job has locked. All methods are collective.
pub struct Folder {
    path: PathBuf,
    existing: Existing,
    is_shared: bool,
    world: Group,
    /// Held by the first rank. The system releases it when that process ends, however it ends.
    _lock: Option<File>,
}

impl Folder {
    /// Creates and locks the folder. It removes nothing: call `clear` before the first write.
    pub fn claim(path: &Path, world: &Group, existing: Existing) -> Result<Self> {
        let claim = || {
            let lock = lock(path, File::try_lock)?;
            if existing == Existing::Refuse && output::holds_results(path) {
                let resume = if path.join(RECORD).exists() { "--resume to continue that run, " } else { "" };
                let message =
                    format!("the folder holds results. Give {resume}--overwrite to replace them, or another -o");
                return Err(Error::input(message));
            }
            Ok(lock)
        };
        let lock = world.on_first(claim).map_err(|error| error.at(path.display()))?;
        Ok(Self { path: path.to_owned(), existing, is_shared: false, world: world.clone(), _lock: lock })
    }

    /// The same for one of several tasks that resume a build together. No other run can claim it while any of them lives.
    pub(super) fn share(path: &Path, world: &Group) -> Result<Self> {
        let lock = world.on_first(|| lock(path, File::try_lock_shared)).map_err(|error| error.at(path.display()))?;
        Ok(Self {
            path: path.to_owned(),
            existing: Existing::Resume,
            is_shared: true,
            world: world.clone(),
            _lock: lock,
        })
    }

    /// Waits until no other task that shares the folder has the turn, and keeps it while the returned file is open.
    pub(super) fn turn(&self) -> Result<Option<File>> {
        if !self.is_shared {
            return Ok(None);
        }
        let path = self.path.join(TURN);
        let take = || File::options().create(true).append(true).open(&path).and_then(|file| file.lock().map(|()| file));
        let advice = "tasks can share a build only on a file system with locks, so run it as one job";
        self.world.on_first(|| {
            take().map_err(|error| Error::input(format!("cannot lock {}: {error}; {advice}", path.display())))
        })
    }

    /// Whether it holds the work of a build that ends when this case does.
    pub(super) fn holds_build_of(&self, case: &Fingerprint) -> Result<bool> {
        self.ask(|| {
            Ok(output::holds_build(&self.path)
                && read_record(&self.path)?.is_some_and(|record| record.case.end == case.end))
        })
    }

    /// The first rank's answer.
    pub fn ask(&self, question: impl FnOnce() -> Result<bool>) -> Result<bool> {
        let answer = self.world.on_first(question).map_err(|error| error.at(self.path.display()))?;
        let mut answer = vec![u8::from(answer == Some(true))];
        self.world.broadcast(0, &mut answer);
        Ok(answer == [1])
    }

    /// Removes the results of an earlier run.
    pub fn clear(&self) -> Result<()> {
        self.world.on_first(|| Self::remove_run(&self.path)).map(drop)
    }

    /// The same in any folder. For one rank.
    pub fn remove_run(path: &Path) -> Result<()> {
        // The record goes last, so that a kill leaves no results without one.
        store::remove(&path.join(SUMMARY))?;
        output::remove_results(path)?;
        store::remove(&path.join(RECORD))
    }

    /// The same as `has_finished`, and says so if it has.
    pub(super) fn is_done(&self, case: &Fingerprint) -> Result<bool> {
        let is_done = self.has_finished(case)?;
        if is_done {
            self.log_done();
        }
        Ok(is_done)
    }

    pub(super) fn log_done(&self) {
        log::info!("The run in {} has finished already", self.path.display());
    }

    /// Whether a run to be resumed has finished already. Refuses to resume the results of another case.
    pub(super) fn has_finished(&self, case: &Fingerprint) -> Result<bool> {
        if self.existing != Existing::Resume {
            return Ok(false);
        }
        let examine = || match read_record(&self.path) {
            _ if !output::holds_results(&self.path) => Ok(false),
            Ok(Some(record)) => {
                case.check_continues(&record.case)?;
                Ok(record.finished && record.case.end == case.end && self.has_whole_summary())
            }
            // A checkpoint names its case too.
            _ if store::checkpoint::exists(&self.path) => Ok(false),
            Ok(None) => {
                Err(Error::input("the folder holds results but no run to resume. Give --overwrite or another -o"))
            }
            Err(error) => Err(error),
        };
        self.ask(examine)
    }

    pub(super) fn record(&self, case: &Fingerprint, finished: bool) -> Result<()> {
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

/// The case of the run in a folder, if it holds one. Collective.
pub fn recorded_case(folder: &Path, world: &Group) -> Result<Option<Fingerprint>> {
    let read = || Ok(if output::holds_results(folder) { read_record(folder).ok().flatten() } else { None });
    let record = world.on_first(read)?.flatten();
    let mut bytes = record.map_or(Vec::new(), |record| serde_json::json!(record.case).to_string().into_bytes());
    world.broadcast(0, &mut bytes);
    if let Ok(case) = serde_json::from_slice(&bytes) {
        return Ok(Some(case));
    }
    // A checkpoint names its case too. What is wrong with it is said when the run reads it.
    let checkpoint = store::checkpoint::read(folder, world).ok().flatten();
    Ok(checkpoint.and_then(|checkpoint| Fingerprint::deserialize(checkpoint.job.get("case")?).ok()))
}

fn lock(folder: &Path, try_lock: fn(&File) -> std::result::Result<(), TryLockError>) -> Result<File> {
    let unwritable = |error| Error::input(format!("cannot write to this folder: {error}. Give another -o"));
    if folder.exists() && !folder.is_dir() {
        return Err(Error::input("this is a file, and -o needs a folder"));
    }
    fs::create_dir_all(folder).map_err(unwritable)?;
    let path = folder.join(LOCK);
    let mut file = File::options().create(true).read(true).append(true).open(&path).map_err(unwritable)?;
    let deadline = Instant::now() + LOCK_PATIENCE;
    let mut attempt = try_lock(&file);
    while matches!(attempt, Err(TryLockError::WouldBlock)) && Instant::now() < deadline {
        std::thread::sleep(LOCK_PATIENCE / 100);
        attempt = try_lock(&file);
    }
    match attempt {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => {
            let holder = fs::read_to_string(&path).unwrap_or_default();
            return Err(Error::input(format!(
                "another run is using this folder ({holder}). Wait for it, or give another -o"
            )));
        }
        Err(TryLockError::Error(error)) => {
            log::warn!("{}: this file system has no locks ({error}), so start no second run here", folder.display());
        }
    }
    let holder =
        format!("process {} on {}", std::process::id(), mpi::environment::processor_name().unwrap_or_default());
    file.set_len(0).and_then(|()| file.write_all(holder.as_bytes())).map_err(unwritable)?;
    Ok(file)
}
