//! The scan files of a case, and the same case with others.

use std::path::PathBuf;
use std::rc::Rc;

use super::draft::Draft;
use super::key::{Key, Topic};
use super::keys::{self, laser as key};
use super::reader::Case;
use super::tree::{Setting, Value};
use super::{scan, schema};
use crate::error::{Error, Result};
use crate::laser::{self, ScanOptions};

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

impl Draft {
    fn tables(&self, key: Key) -> &[Setting] {
        self.root.peek(key).map_or(&[][..], Setting::items)
    }

    pub fn laser_scans(&self) -> Result<Vec<LaserScan>> {
        let scan = |table: &Setting| {
            Ok(LaserScan { file: table.optional(key::PATH, Setting::file)?, options: scan::options(table)? })
        };
        self.tables(keys::LASER).iter().map(scan).collect()
    }

    /// Those of their files.
    pub fn part_names(&self) -> Result<Vec<Rc<str>>> {
        let name = |table: &Setting| {
            let file = table.optional(keys::part::FILE, Setting::file)?.unwrap_or_default();
            Ok(file.file_stem().unwrap_or_default().to_string_lossy().into())
        };
        self.tables(keys::PART).iter().map(name).collect()
    }

    /// The same case with one `[[laser]]` for each laser of a machine's file, in the place of any that names no `scanner`. A `power`
    /// stays that of the strongest.
    pub fn with_scanners(&self) -> Result<Self> {
        let mut draft = self.clone();
        if let Some(Value::List(tables)) = draft.root.peek_mut(keys::LASER).map(|list| &mut list.value) {
            // What is wrong with a table or its file is said when it is read.
            *tables =
                tables.iter().flat_map(|table| by_scanner(table).unwrap_or_else(|| vec![table.clone()])).collect();
        }
        schema::check(&mut draft.root, &keys::CASE)?;
        Ok(draft)
    }

    /// The text of a case that can lie in any folder. `case` is this one as built, and each of `assignments` is as for `--set`.
    pub fn with_scans(&self, case: &Case, scans: &[NewScan], assignments: &[String]) -> Result<String> {
        let mut draft = self.clone();
        draft.root.visit(&mut |setting| {
            if let Value::Text(name) = &setting.value
                && case.inputs.contains(&setting.locate(name))
                && let Ok(file) = setting.locate(name).canonicalize()
            {
                setting.value = Value::Text(file.to_string_lossy().into());
            }
        });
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
        for table in [keys::PART, keys::OPTIMIZE] {
            draft.root.remove(table.name);
        }
        toml::to_string(&draft.root.to_table())
            .map_err(|error| Error::failure(format!("cannot write the case: {error}")))
    }
}

/// `None` if the table stays as it is.
fn by_scanner(table: &Setting) -> Option<Vec<Setting>> {
    let path = table.peek(key::PATH).filter(|_| table.peek(key::SCANNER).is_none())?;
    let options = scan::options(table).ok()?;
    let mut lasers = laser::lasers_of(&path.file().ok()?, &options).ok().filter(|lasers| lasers.len() > 1)?;
    lasers.sort_by_key(|laser| (laser.name.len(), laser.name.clone()));
    let greatest = lasers.iter().filter_map(|laser| laser.greatest_power).reduce(f64::max);
    let own_table = |laser: laser::FileLaser| {
        let mut own = table.clone();
        let scanner = Setting { value: Value::Text(laser.name), ..path.clone() };
        own.entry(key::SCANNER.name, || scanner);
        if let (Some(setting), Some(power), Some(watts), Some(greatest)) =
            (own.peek_mut(key::POWER), options.power, laser.greatest_power, greatest)
        {
            setting.value = Value::Number(watts / greatest * power);
        }
        own
    };
    Some(lasers.into_iter().map(own_table).collect())
}
