//! The same case with other scan files.

use std::path::PathBuf;

use super::draft::Draft;
use super::key::Topic;
use super::keys::{self, laser as key};
use super::reader::Case;
use super::scan;
use super::tree::{Setting, Value};
use crate::error::{Error, Result};
use crate::laser::{ScanOptions, Timing};

/// What one laser scans.
#[derive(Clone, Debug)]
pub struct NewScan {
    /// Beside the case.
    pub name: String,
    /// What a file that was written anew does not hold. `None` for a copy of the laser's own file, which is read as that was.
    pub timing: Option<Timing>,
}

/// The keys of a laser that give these times, each with its value unless that is its default.
pub fn timing_keys(Timing { jump_speed, turn_delay, layer_delay }: Timing) -> [(&'static str, Option<f64>); 3] {
    [(key::JUMP_SPEED, jump_speed), (key::TURN_DELAY, Some(turn_delay)), (key::LAYER_DELAY, Some(layer_delay))]
        .map(|(key, value)| (key.name, value.filter(|&value| value > 0.0)))
}

impl Draft {
    /// Each laser's options, and its file if it has one.
    pub fn scan_files(&self) -> Result<Vec<(Option<PathBuf>, ScanOptions)>> {
        let lasers = self.root.peek(keys::LASER).map_or(&[][..], Setting::items);
        lasers.iter().map(|table| Ok((table.optional(key::PATH, Setting::file)?, scan::options(table)?))).collect()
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
        for (index, NewScan { name, timing }) in scans.iter().enumerate() {
            let mut put = |key: &str, value: String| draft.set(&format!("{}.{index}.{key}={value}", keys::LASER.name));
            if let Some(timing) = *timing {
                let of_path = key::KEYS.iter().filter(|key| key.topic == Topic::Geometry);
                for key in of_path.chain(&[key::TRACK, key::SPEED]) {
                    put(key.name, String::new())?;
                }
                for (key, value) in timing_keys(timing) {
                    put(key, value.map_or(String::new(), |value| format!("{value:e}")))?;
                }
            }
            put(key::POWER.name, String::new())?;
            put(key::PATH.name, format!("'{name}'"))?;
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
