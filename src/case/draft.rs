//! A case before its values are read, which `--set` and studies can still change.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use super::alloy::Alloy;
use super::key::{Key, Topic};
use super::keys::{self, laser as key};
use super::machine::Assumption;
use super::reader::{self, Case};
use super::remarks::Remarks;
use super::tree::{Setting, Value};
use super::{adaptive, beam, overrides, preset, scan, schema};
use crate::analysis::ScanSetting;
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::laser::ScanOptions;
use crate::text;

/// Reads a case file and applies each `KEY=VALUE` to it.
pub fn load(file: &Path, overrides: &[String]) -> Result<Case> {
    Draft::read(file, overrides)?.build()
}

/// A laser's options, and its file if it has one.
pub struct LaserScan {
    pub file: Option<PathBuf>,
    pub options: ScanOptions,
}

/// What one laser scans in a new case.
pub struct NewScan {
    /// Of a file beside the case, which has the laser's powers and speeds.
    pub name: String,
    /// A copy of the laser's own file is read as that was. For any other, the keys that say where the beam goes are dropped.
    pub is_copy: bool,
    /// Each with its value as for `--set`.
    pub keys: Vec<(Key, String)>,
}

/// The files of one part in a new case, which lie beside it. They are in millimetres, at the part's place.
pub struct NewPart {
    pub file: String,
    /// `None` keeps automatic supports.
    pub supports: Option<String>,
    /// m.
    pub lift: f64,
}

/// A case whose keys are all known ones.
#[derive(Clone)]
pub struct Draft {
    root: Setting,
    text: String,
    /// As in [`Case`].
    inherited: Vec<Assumption>,
    included: Vec<PathBuf>,
    /// The tree of `with_scanners`, which takes a pass over each machine's file. `set` empties it.
    by_scanner: OnceCell<Setting>,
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
        Ok(Self { root, text, inherited: Vec::new(), included: Vec::new(), by_scanner: OnceCell::new() })
    }

    /// Reads and validates every value.
    pub fn build(&self) -> Result<Case> {
        let mut case = reader::read(self.with_scanners()?.root, self.text.clone())?;
        if !self.inherited.is_empty() {
            let keys: Vec<String> = self.inherited.iter().map(Assumption::to_string).collect();
            case.notes.push(format!("an earlier release began this run, so it keeps {}", keys.join(", ")));
        }
        Ok(Case { inherited: self.inherited.clone(), included: self.included.clone(), ..case })
    }

    /// Applies `KEY=VALUE`. An empty value removes the key.
    pub fn set(&mut self, assignment: &str) -> Result<()> {
        self.by_scanner.take();
        overrides::apply(&mut self.root, assignment)?;
        schema::check(&mut self.root, &keys::CASE)
    }

    /// Sets a key for a resumed run, unless the case does.
    pub fn inherit(&mut self, key: &str, value: &str) -> Result<()> {
        if !self.gives(key) {
            let assumption = Assumption { key: key.into(), value: value.into() };
            self.set(&assumption.to_string())?;
            self.inherited.push(assumption);
        }
        Ok(())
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

    /// Gives every laser a setting, and the powder its layer. A hatch or a layer of zero is left as it is.
    pub fn put_setting(&mut self, setting: ScanSetting) -> Result<()> {
        let values = [
            (keys::LASER, key::POWER, setting.power),
            (keys::LASER, key::SPEED, setting.speed),
            (keys::LASER, key::HATCH, setting.hatch),
            (keys::POWDER, keys::powder::THICKNESS, setting.layer),
        ];
        for (table, key, value) in values.into_iter().filter(|(_, _, value)| *value > 0.0) {
            self.put(table, key, &format!("{value:e}"))?;
        }
        Ok(())
    }

    /// The material, the first beam, the powder and the top surface, with the preset written in. A track completes it.
    pub fn without_geometry(&self) -> Result<Self> {
        let mut draft = self.clone();
        draft.put(keys::LASER, key::TRACK, "[0, 1]")?;
        draft.root.forget_reads();
        preset::apply(&mut draft.root, &mut Remarks::default())?;
        draft.included.extend(draft.root.files_read());
        if let Some(lasers) = draft.root.items_mut(keys::LASER) {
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

    pub fn laser_scans(&self) -> Result<Vec<LaserScan>> {
        let scan = |table: &Setting| {
            Ok(LaserScan { file: table.optional(key::PATH, Setting::file)?, options: scan::options(table)? })
        };
        self.root.tables(keys::LASER).iter().map(scan).collect()
    }

    /// The same case with one `[[laser]]` for each laser of a machine's file, in the place of any that names no `scanner`. A `power`
    /// stays that of the strongest.
    pub fn with_scanners(&self) -> Result<Self> {
        let root = self.by_scanner.get_or_init(|| {
            let mut root = self.root.clone();
            if let Some(tables) = root.items_mut(keys::LASER) {
                // What is wrong with a table or its file is said when it is read.
                *tables = tables
                    .iter()
                    .flat_map(|table| scan::by_scanner(table).unwrap_or_else(|| vec![table.clone()]))
                    .collect();
            }
            root
        });
        let mut draft = Self { root: root.clone(), ..self.clone() };
        schema::check(&mut draft.root, &keys::CASE)?;
        Ok(draft)
    }

    /// The text of a case that can lie in any folder. `case` is this one as built.
    pub fn to_text(&self, case: &Case) -> Result<String> {
        self.with_whole_paths(case).text()
    }

    fn with_whole_paths(&self, case: &Case) -> Self {
        let mut draft = self.clone();
        draft.root.visit(&mut |setting| {
            if let Value::Text(name) = &setting.value
                && case.inputs.contains(&setting.origin.locate(name))
                && let Ok(file) = setting.origin.locate(name).canonicalize()
            {
                setting.value = Value::Text(file.to_string_lossy().into());
            }
        });
        draft
    }

    fn text(&self) -> Result<String> {
        toml::to_string(&self.root.to_table())
            .map_err(|error| Error::failure(format!("cannot write the case: {error}")))
    }

    /// As [`Self::to_text`], with a table and new files for each of the case's parts, and its gauges at new places.
    pub fn with_parts(&self, case: &Case, parts: &[NewPart], gauges: &[Point]) -> Result<String> {
        use keys::part as key;
        let draft = self.with_whole_paths(case);
        let mut root = draft.root.to_table();
        let mut new_tables = Vec::new();
        for (placed, part) in case.model.parts().iter().zip(parts) {
            let mut table = draft.root.tables(keys::PART)[placed.table].to_table();
            for key in [key::UNIT, key::ROTATE, key::AT, key::COPIES, key::PITCH] {
                table.remove(key.name);
            }
            table.insert(key::NAME.name.into(), placed.name.to_string().into());
            table.insert(key::FILE.name.into(), part.file.clone().into());
            table.insert(key::LIFT.name.into(), part.lift.into());
            table.extend(part.supports.clone().map(|file| (key::SUPPORTS.name.to_string(), file.into())));
            new_tables.push(toml::Value::from(table));
        }
        root.insert(keys::PART.name.into(), new_tables.into());
        let list = root
            .get_mut(keys::DISTORTION.name)
            .and_then(|table| table.get_mut(keys::distortion::GAUGE.name)?.as_array_mut());
        for (gauge, at) in list.into_iter().flatten().filter_map(toml::Value::as_table_mut).zip(gauges) {
            gauge.insert(keys::probe::AT.name.into(), at.to_vec().into());
        }
        toml::to_string(&root).map_err(|error| Error::failure(format!("cannot write the case: {error}")))
    }

    /// As [`Self::to_text`], with scan files in the place of its parts. Each of `assignments` is as for `--set`.
    pub fn with_scans(&self, case: &Case, scans: &[NewScan], assignments: &[String]) -> Result<String> {
        let mut draft = self.with_whole_paths(case);
        // Without its parts, the case might not assume the same of its faces.
        for assumption in case.assumed.iter().filter(|assumption| assumption.key.starts_with(keys::BOUNDARY.name)) {
            draft.set(&assumption.to_string())?;
        }
        for (index, scan) in scans.iter().enumerate() {
            let mut put =
                |key: &Key, value: &str| draft.set(&format!("{}.{index}.{}={value}", keys::LASER.name, key.name));
            let of_path = key::KEYS.iter().filter(|key| key.topic == Topic::Geometry).chain([&key::TRACK]);
            for key in of_path.filter(|_| !scan.is_copy).chain([&key::POWER, &key::SPEED]) {
                put(key, "")?;
            }
            put(&key::PATH, &format!("'{}'", scan.name))?;
            for (key, value) in &scan.keys {
                put(key, value)?;
            }
        }
        if let Some(depth) = case.powder_depth()
            && self.value(keys::POWDER, keys::powder::THICKNESS).is_none()
        {
            draft.put(keys::POWDER, keys::powder::THICKNESS, &format!("{depth:.9e}"))?;
        }
        for assignment in assignments {
            draft.set(assignment)?;
        }
        for table in [keys::PART, keys::DISTORTION, keys::OPTIMIZE] {
            draft.root.remove(table.name);
        }
        draft.text()
    }
}
