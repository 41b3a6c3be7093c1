//! What a case was when its run began, so that a resumed run cannot mix two cases.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};
use toml::Value;

use crate::case::Case;
use crate::error::{Error, Result};
use crate::ranks::Group;
use crate::store::manifest::crc_of;
use crate::units::in_si;

/// Keys that do not change the solution up to a checkpoint.
const FREE_KEYS: [&str; 10] = [
    "build.resolve",
    "build.vectors",
    "checkpoint",
    "defects",
    "distortion",
    "local.nested",
    "optimize",
    "output.sections",
    "time.end",
    "version",
];
const MOST_DIFFERENCES_SHOWN: usize = 8;

/// Comments, the order of keys, the choice of units and the place of the files are no part of it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Fingerprint {
    /// Values by dotted key, in SI.
    settings: BTreeMap<String, String>,
    /// The name and the CRC-32 of each file that the case reads.
    files: Vec<(String, u32)>,
    /// The CRC-32 of the file that a key names, since two files can have one name.
    #[serde(default)]
    contents: BTreeMap<String, u32>,
    /// Zero in a steady case.
    end: f64,
    /// The keys that the run has beyond its case file, with their values as for `--set`.
    #[serde(default)]
    inherited: BTreeMap<String, String>,
    /// The keys of the heat source whose values are the program's own. Earlier releases did not list them.
    #[serde(default)]
    shipped: Option<BTreeSet<String>>,
}

impl Fingerprint {
    /// Collective.
    pub fn of(case: &Case, world: &Group) -> Result<Self> {
        let checksums: Vec<u32> = world.share_from_first(|| case.inputs.iter().map(|file| checksum(file)).collect())?;
        Ok(Self::with_checksums(case, checksums))
    }

    /// The `settings` of a case's fingerprint. It reads no file.
    pub(super) fn settings_of(case: &Case) -> BTreeMap<String, String> {
        Self::with_checksums(case, vec![0; case.inputs.len()]).settings
    }

    /// The dotted keys of [`Case::shipped`].
    pub(super) fn shipped_of(case: &Case) -> BTreeSet<String> {
        let mut keys = BTreeSet::new();
        for (index, names) in case.shipped.iter().enumerate() {
            let laser = if index == 0 { "laser".to_owned() } else { format!("laser[{index}]") };
            keys.extend(names.iter().map(|name| format!("{laser}.{name}")));
        }
        keys
    }

    fn with_checksums(case: &Case, checksums: Vec<u32>) -> Self {
        let names = case.inputs.iter().map(|file| file.file_name().unwrap_or_default().to_string_lossy().into_owned());
        let mut fingerprint = Self {
            files: names.zip(checksums).collect(),
            end: case.model.layers.end,
            inherited: case.inherited.iter().map(|kept| (kept.key.clone(), kept.value.clone())).collect(),
            shipped: Some(Self::shipped_of(case)),
            ..Self::default()
        };
        for (key, value) in &case.settings {
            fingerprint.add(key.clone(), value, &case.inputs);
        }
        fingerprint
    }

    fn add(&mut self, key: String, value: &Value, inputs: &[PathBuf]) {
        match value {
            _ if FREE_KEYS.contains(&key.as_str()) => {}
            Value::Table(table) => {
                for (name, value) in table {
                    self.add(format!("{key}.{name}"), value, inputs);
                }
            }
            Value::Array(tables) if tables.iter().all(Value::is_table) => {
                for (index, table) in tables.iter().enumerate() {
                    self.add(if index == 0 { key.clone() } else { format!("{key}[{index}]") }, table, inputs);
                }
            }
            _ => {
                if let Some(index) = value.as_str().and_then(|text| named_input(text, inputs)) {
                    self.contents.insert(key.clone(), self.files[index].1);
                }
                self.settings.insert(key, self.canonical(value));
            }
        }
    }

    fn canonical(&self, value: &Value) -> String {
        // Twelve digits hide the rounding of a change of units.
        let number = |number: f64| format!("{:?}", format!("{number:.11e}").parse().unwrap_or(number));
        match value {
            Value::Float(float) => number(*float),
            Value::Array(items) => {
                format!("[{}]", items.iter().map(|item| self.canonical(item)).collect::<Vec<_>>().join(", "))
            }
            Value::String(text) => match self.files.iter().find(|(name, _)| Path::new(text).ends_with(name)) {
                Some((name, _)) => format!("{name:?}"),
                None => in_si(text).map_or_else(|| format!("{text:?}"), number),
            },
            other => other.to_string(),
        }
    }

    pub(super) fn inherited(&self) -> &BTreeMap<String, String> {
        &self.inherited
    }

    /// In seconds, with no waits.
    pub(super) fn end(&self) -> f64 {
        self.end
    }

    pub(super) fn ending_at(&self, end: f64) -> Self {
        Self { end, ..self.clone() }
    }

    pub fn ends_like(&self, other: &Self) -> bool {
        self.end == other.end
    }

    /// Whether the run has inherited a key since the `earlier` fingerprint was stored.
    fn has_gained(&self, key: &str, earlier: &Self) -> bool {
        let mut inherited = self.inherited.keys();
        !earlier.settings.contains_key(key) && inherited.any(|own| own.replace("[0]", "").eq_ignore_ascii_case(key))
    }

    /// Whether the key is a coefficient that the program has fitted again since the `earlier` fingerprint was stored.
    fn is_refitted(&self, key: &str, earlier: &Self) -> bool {
        let is_shipped = |keys: &BTreeSet<String>| keys.contains(key);
        self.shipped.as_ref().is_some_and(is_shipped) && earlier.shipped.as_ref().is_none_or(is_shipped)
    }

    /// Refuses, naming the differences, unless this case continues the `earlier` one.
    pub fn check_continues(&self, earlier: &Self) -> Result<()> {
        let keys: BTreeSet<_> = self.settings.keys().chain(earlier.settings.keys()).collect();
        let mut differences = Vec::new();
        for key in keys {
            let [was, is] = [earlier, self].map(|case| case.settings.get(key).map_or("not set", String::as_str));
            let is_free = FREE_KEYS.contains(&key.as_str()) || self.is_refitted(key, earlier);
            if was != is && !is_free && !self.has_gained(key, earlier) {
                differences.push(format!("{key} was {was:.80} and is now {is:.80}"));
            }
        }
        for file @ (name, _) in &self.files {
            if !earlier.files.contains(file) && earlier.files.iter().any(|(other, _)| other == name) {
                differences.push(format!("the contents of {name} have changed"));
            }
        }
        if differences.is_empty() {
            for (key, checksum) in &self.contents {
                if earlier.contents.get(key).is_some_and(|was| was != checksum) {
                    differences.push(format!("{key} names a file with other contents than before"));
                }
            }
        }
        if self.end < earlier.end {
            differences.push(format!("time.end was {} s and is now earlier, {} s", earlier.end, self.end));
        }
        if differences.is_empty() {
            return Ok(());
        }
        if differences.len() > MOST_DIFFERENCES_SHOWN {
            let more = differences.split_off(MOST_DIFFERENCES_SHOWN).len();
            differences.push(format!("and {more} more"));
        }
        Err(Error::input(format!(
            "cannot resume, because the case has changed:\n  {}\nUndo that, or start anew in another folder or with --overwrite",
            differences.join("\n  ")
        )))
    }
}

/// Which input a text names. Of `part.stl` and `old/part.stl`, the text `part.stl` names the shorter.
fn named_input(text: &str, inputs: &[PathBuf]) -> Option<usize> {
    let plain = |path: &Path| path.components().filter(|part| *part != Component::CurDir).collect::<PathBuf>();
    let name = plain(Path::new(text));
    let matching = (0..inputs.len()).filter(|&index| name.file_name().is_some() && inputs[index].ends_with(&name));
    matching.min_by_key(|&index| plain(&inputs[index]).components().count())
}

fn checksum(file: &Path) -> Result<u32> {
    crc_of(file).map_err(|error| Error::input(error.to_string()).at(file.display()))
}
