//! A case before its values are read, which `--set` and studies can still change.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::alloy::Alloy;
use super::key::{Key, Topic};
use super::reader::{self, Case};
use super::remarks::Remarks;
use super::tree::{Setting, Value};
use super::{adaptive, beam, keys, overrides, preset, schema};
use crate::error::Result;
use crate::text;

/// Reads a case file and applies each `KEY=VALUE` to it.
pub fn load(file: &Path, overrides: &[String]) -> Result<Case> {
    Draft::read(file, overrides)?.build()
}

/// What a case gets where it says nothing. A run or a sweep goes on with the set that it began with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Defaults {
    /// The fixed source, meshes for temperatures, and powder that is spread halfway through a delay. A record that names no set has this one.
    #[default]
    First,
    AdaptiveSource,
}

impl Defaults {
    /// Those of a new run.
    pub const LATEST: Self = Self::AdaptiveSource;
}

/// A case whose keys are all known ones.
#[derive(Clone)]
pub struct Draft {
    pub(super) root: Setting,
    text: String,
    pub defaults: Defaults,
    /// The files whose keys have been written in. A case that is built from this one does not read them again.
    pub included: Vec<PathBuf>,
}

impl Draft {
    pub fn read(file: &Path, overrides: &[String]) -> Result<Self> {
        let mut draft = Self::parse(text::read(file)?, file)?;
        for assignment in overrides {
            draft.set(assignment)?;
        }
        Ok(draft)
    }

    /// `file` is where the text is said to come from.
    pub fn parse(text: String, file: &Path) -> Result<Self> {
        let mut root = Setting::parse(&text, file, None)?;
        schema::check_version(root.peek(keys::VERSION))?;
        schema::check(&mut root, &keys::CASE)?;
        Ok(Self { root, text, defaults: Defaults::LATEST, included: Vec::new() })
    }

    /// Reads and validates every value.
    pub fn build(&self) -> Result<Case> {
        reader::read(self.with_scanners()?.root, self.text.clone(), self.defaults)
    }

    /// Applies `KEY=VALUE`. An empty value removes the key.
    pub fn set(&mut self, assignment: &str) -> Result<()> {
        overrides::apply(&mut self.root, assignment)?;
        schema::check(&mut self.root, &keys::CASE)
    }

    /// Whether the case has a key or a table, such as `laser[1].power`. With no index, a list stands for its first table.
    pub fn gives(&self, key: &str) -> bool {
        let mut setting = &self.root;
        for part in key.split('.') {
            let (name, index) = part.trim_end_matches(']').split_once('[').unwrap_or((part, "0"));
            let Some((_, entry)) = setting.entries().iter().find(|(own, _)| own.eq_ignore_ascii_case(name)) else {
                return false;
            };
            let item = match &entry.value {
                Value::List(items) => index.parse().ok().and_then(|index: usize| items.get(index)),
                _ => Some(entry),
            };
            let Some(item) = item else { return false };
            setting = item;
        }
        true
    }

    /// Gives a key of a top-level table a value, written as for `--set`.
    pub fn put(&mut self, table: Key, key: Key, value: &str) -> Result<()> {
        self.set(&format!("{}.{}={value}", table.name, key.name))
    }

    pub fn remove(&mut self, table: Key, key: Key) -> Result<()> {
        self.put(table, key, "")
    }

    /// The material, the first beam, the powder and the top surface, with the preset written in. A track completes it.
    pub fn without_geometry(&self) -> Result<Self> {
        let mut draft = self.clone();
        draft.put(keys::LASER, keys::laser::TRACK, "[0, 1]")?;
        preset::apply(&mut draft.root, self.defaults, &mut Remarks::default())?;
        draft.included.extend(draft.root.origin.files_read.take());
        if let Some(Value::List(lasers)) = draft.root.peek_mut(keys::LASER).map(|list| &mut list.value) {
            lasers.truncate(1);
        }
        if let Some(Value::Table(faces)) = draft.root.peek_mut(keys::BOUNDARY).map(|table| &mut table.value) {
            faces.retain(|(name, _)| name.eq_ignore_ascii_case("top"));
        }
        for (name, key) in schema::all_keys() {
            if key.topic == Topic::Geometry {
                draft.set(&format!("{name}="))?;
            }
        }
        draft.set(&format!("{}=none", keys::PRESET.name))?;
        draft.put(keys::OUTPUT, keys::output::FIELDS_EVERY, "never")?;
        if draft.value(keys::POWDER, keys::powder::THICKNESS).is_none()
            && let Some(depth) = self.build().ok().and_then(|case| case.powder_depth())
        {
            draft.put(keys::POWDER, keys::powder::THICKNESS, &format!("{depth:e}"))?;
        }
        Ok(draft)
    }

    /// A table of the top level; of lasers, the first.
    fn table(&self, key: Key) -> Option<&Setting> {
        self.root.peek(key).map(|table| table.items().first().unwrap_or(table))
    }

    /// A value as it was written.
    pub fn value(&self, table: Key, key: Key) -> Option<toml::Value> {
        self.table(table)?.peek(key).map(Setting::to_toml)
    }

    pub fn number(&self, table: Key, key: Key) -> Result<Option<f64>> {
        self.table(table).map_or(Ok(None), |table| table.measure(key))
    }

    /// The first beam's, as given or as its shape implies.
    pub fn beam_diameter(&self) -> Result<Option<f64>> {
        self.table(keys::LASER).map_or(Ok(None), |table| beam::diameter(table, &beam::shape(table)?))
    }

    /// Whether the first beam has the adaptive source, once the preset is written in.
    pub fn is_adaptive(&self) -> bool {
        self.table(keys::LASER).is_some_and(adaptive::is_chosen)
    }

    pub fn anisotropy(&self) -> Result<[f64; 3]> {
        self.table(keys::MATERIAL).map_or(Ok([1.0; 3]), |table| Ok(Alloy::read(table, true)?.material.anisotropy))
    }
}
