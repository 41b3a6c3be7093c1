//! Drives the `meltlens` binary as a user does.

pub mod exact;
pub mod hosts;
pub mod jobs;
pub mod launch;
pub mod parts;
pub mod shapes;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

pub use launch::{Ended, Running};
use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_meltlens");

/// The absolute name of a file of the repository, such as `cases/plate.toml`.
pub fn repository(file: &str) -> String {
    format!("{}/{file}", env!("CARGO_MANIFEST_DIR"))
}

/// The Python that has VTK and protobuf: `MELTLENS_PYTHON`, or else `python3`.
pub fn python() -> Command {
    Command::new(std::env::var_os("MELTLENS_PYTHON").unwrap_or("python3".into()))
}

/// `--set` before each of the settings.
pub fn set<'a>(settings: &[&'a str]) -> Vec<&'a str> {
    settings.iter().flat_map(|setting| ["--set", setting]).collect()
}

/// The folder of other projects' files that an environment variable names.
pub fn outside_folder(variable: &str) -> PathBuf {
    let folder = std::env::var_os(variable).unwrap_or_else(|| panic!("{variable} is not set"));
    fs::canonicalize(folder).unwrap()
}

/// A temporary working directory. All file names are relative to it.
pub struct Folder(TempDir);

impl Default for Folder {
    fn default() -> Self {
        Self::new()
    }
}

impl Folder {
    /// What `meltlens path --json` says.
    pub fn describe_path(&self, arguments: &[&str]) -> Value {
        serde_json::from_str(&self.meltlens(1, &[&["path", "--json"], arguments].concat()).success().stdout).unwrap()
    }

    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, file: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(file)
    }

    pub fn write(&self, file: &str, contents: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(file).parent().unwrap()).unwrap();
        fs::write(self.path(file), contents).unwrap();
        self
    }

    pub fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap_or_else(|error| panic!("{file}: {error}"))
    }

    /// `meltlens ARGUMENTS`, alone for one rank and under `mpirun` for more, ready to be started.
    pub fn command(&self, ranks: usize, arguments: &[&str]) -> Command {
        let mut command = launch::command(ranks, BINARY);
        command.args(arguments).current_dir(self.0.path());
        command
    }

    /// Runs `meltlens ARGUMENTS` to its end.
    pub fn meltlens(&self, ranks: usize, arguments: &[&str]) -> Ended {
        Running::start(self.command(ranks, arguments)).wait()
    }

    /// Runs `meltlens run CASE -o OUT OPTIONS`, which must succeed, and returns its summary.
    #[track_caller]
    pub fn run(&self, ranks: usize, case: &str, out: &str, options: &[&str]) -> Value {
        self.meltlens(ranks, &[&["run", case, "-o", out], options].concat()).success();
        self.json(&format!("{out}/summary.json"))
    }

    /// Runs a case with these settings into `out`, in place of any results there, and returns its summary.
    #[track_caller]
    pub fn run_with(&self, ranks: usize, case: &str, out: &str, settings: &[&str]) -> Value {
        self.run(ranks, case, out, &[set(settings), vec!["--overwrite"]].concat())
    }

    pub fn json(&self, file: &str) -> Value {
        serde_json::from_str(&self.read(file)).unwrap()
    }

    /// The columns of a CSV file by their headings. What is not a number reads as NaN.
    pub fn csv(&self, file: &str) -> BTreeMap<String, Vec<f64>> {
        let mut reader = csv::Reader::from_path(self.path(file)).unwrap_or_else(|error| panic!("{file}: {error}"));
        let headings = reader.headers().unwrap().clone();
        let rows: Vec<_> = reader.records().map(Result::unwrap).collect();
        let column = |index: usize| rows.iter().map(|row| row[index].parse().unwrap_or(f64::NAN)).collect();
        headings.iter().enumerate().map(|(index, heading)| (heading.to_owned(), column(index))).collect()
    }
}

impl Ended {
    #[track_caller]
    pub fn success(self) -> Self {
        assert_eq!(self.status, 0, "{self}");
        self
    }

    /// Asserts the exit status, and that there is exactly one error message and that it holds all of `words`.
    #[track_caller]
    pub fn fails(&self, status: i32, words: &[&str]) {
        assert_eq!(self.status, status, "{self}");
        assert_eq!(self.stderr.lines().filter(|line| line.starts_with("error:")).count(), 1, "{self}");
        let message = &self.stderr[self.stderr.find("error:").unwrap()..];
        for word in words {
            assert!(message.contains(word), "`{word}` is missing: {self}");
        }
    }
}

/// The number at a dotted key such as `melt_pool.length`.
#[track_caller]
pub fn number(json: &Value, key: &str) -> f64 {
    key.split('.').fold(json, |value, part| &value[part]).as_f64().unwrap_or_else(|| panic!("no {key} in {json:#}"))
}

/// Asserts that `value` is within `tolerance` times `expected` of it.
#[track_caller]
pub fn assert_close(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance * expected.abs(), "{value} is not within {tolerance} of {expected}");
}

/// Asserts that the energy balance closes, and that no more than rounding was made up to close it.
#[track_caller]
pub fn assert_balanced(summary: &Value) {
    let [absorbed, stored, lost, rounding] =
        ["absorbed", "stored", "lost", "rounding"].map(|key| number(summary, &format!("energy.{key}")));
    let heat = absorbed.abs().max(lost.abs());
    assert!((absorbed - stored - lost).abs() <= 1e-6 * heat && rounding.abs() <= 1e-5 * heat, "{}", summary["energy"]);
}

/// For a box near a steady state, where changes fall under the last bit of single precision and all are dropped the same
/// way. The balance still closes, and the run warns exactly if its rounding is over the limit.
#[track_caller]
pub fn assert_balanced_or_warned(summary: &Value) {
    let [absorbed, stored, lost, rounding] =
        ["absorbed", "stored", "lost", "rounding"].map(|key| number(summary, &format!("energy.{key}")));
    assert_close(stored + lost, absorbed, 1e-6);
    assert_eq!(summary["warnings"].to_string().contains("went missing"), rounding.abs() > 1e-5 * absorbed);
}

/// The rows of a file with tabs, below its header.
pub fn rows(file: &std::path::Path) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(file).unwrap();
    text.lines().skip(1).map(|line| line.split('\t').map(String::from).collect()).collect()
}

/// Starts a program that finds `meltlens` on its path and may call `mpirun`.
pub fn shell(folder: &Folder, program: &str, options: &[&str]) -> Running {
    let mut command = Command::new(program);
    let launcher = launch::mpirun(2, BINARY);
    let path = format!("{}:{}", BINARY.rsplit_once('/').unwrap().0, std::env::var("PATH").unwrap());
    command.envs(launcher.get_envs().map(|(name, value)| (name, value.unwrap())));
    command.args(options).env("PATH", path).env("TERM", "xterm").current_dir(folder.path(""));
    Running::start(command)
}
