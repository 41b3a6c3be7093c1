//! What a machine has where a build's case says nothing: times to jump and to recoat, a held plate, and a top that loses heat.

use std::fmt;

use super::alloy::Alloy;
use super::key::Key;
use super::keys::{self, boundary, laser};
use super::tree::Setting;
use super::{overrides, schema};
use crate::error::Result;
use crate::laser::{Assumed, Timing};
use crate::units::{SPEED, TIME, TRANSFER, show};

/// m/s: the slower of the jumps in America Makes' example scans.
pub const JUMP_SPEED: f64 = 5.0;
/// Seconds. An EOS M270 turns in 0.48 ms (Heigel, Lane and Levine, doi:10.1007/s40192-020-00170-8).
pub const TURN_DELAY: f64 = 0.5e-3;
/// Seconds: between the 4.7 s of Ghanbari et al. (doi:10.1016/j.ijmecsci.2023.108583) and the 26 s or more of that M270.
pub const LAYER_DELAY: f64 = 10.0;
/// W/(m² K). Ghanbari et al. calibrated 25 for thin walls; less is taken here, since radiation is added to it.
pub const CONVECTION: f64 = 10.0;

/// A key that a case leaves out, and the value that it gets. It prints as an assignment for `--set`.
#[derive(Clone, Debug, PartialEq)]
pub struct Assumption {
    pub key: String,
    pub value: String,
}

impl fmt::Display for Assumption {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}={}", self.key, self.value)
    }
}

impl Assumption {
    fn new(table: &str, key: Key, value: String) -> Self {
        Self { key: format!("{table}.{}", key.name), value }
    }
}

pub(super) fn has_part(root: &Setting) -> bool {
    !root.table(keys::PART).items().is_empty()
}

/// The longest `layer_delay` of any laser. They share one recoater.
pub(super) fn given_layer_delay(root: &Setting) -> Result<Option<f64>> {
    let mut longest: Option<f64> = None;
    for table in root.table(keys::LASER).items() {
        if let Some(delay) = table.measure(laser::LAYER_DELAY)? {
            longest = Some(delay.max(longest.unwrap_or(0.0)));
        }
    }
    Ok(longest)
}

/// The times of a build where neither a laser's keys nor its file give any.
pub(super) fn usual_timing(root: &Setting) -> Result<Timing> {
    let layer_delay = if given_layer_delay(root)?.is_some() { 0.0 } else { LAYER_DELAY };
    Ok(Timing { jump_speed: Some(JUMP_SPEED), turn_delay: TURN_DELAY, layer_delay })
}

/// For each laser, the times of its keys, or else the usual ones.
pub(super) fn timings(root: &Setting, usual: Timing) -> Result<Vec<Timing>> {
    let layer_delay = given_layer_delay(root)?.unwrap_or(usual.layer_delay);
    let timing = |table: &Setting| {
        Ok(Timing {
            jump_speed: table.measure(laser::JUMP_SPEED)?.or(usual.jump_speed),
            turn_delay: table.measure(laser::TURN_DELAY)?.unwrap_or(usual.turn_delay),
            layer_delay,
        })
    };
    root.table(keys::LASER).items().iter().map(timing).collect()
}

/// Those of the usual times that one laser has needed.
pub(super) fn assumed_times(table: &Setting, needed: Assumed, usual: Timing) -> Vec<Assumption> {
    let mut assumed = Vec::new();
    if needed.jump_speed
        && let Some(speed) = usual.jump_speed
    {
        assumed.push(Assumption::new(&table.key, laser::JUMP_SPEED, show(speed, SPEED)));
    }
    if needed.turn_delay && usual.turn_delay > 0.0 {
        assumed.push(Assumption::new(&table.key, laser::TURN_DELAY, show(usual.turn_delay, TIME)));
    }
    if needed.layer_delay && usual.layer_delay > 0.0 {
        assumed.push(Assumption::new(&table.key, laser::LAYER_DELAY, show(usual.layer_delay, TIME)));
    }
    assumed
}

/// The plate's bottom is held at its initial temperature, and the top loses heat to the gas and by radiation.
pub(super) fn assumed_faces(boundaries: &Setting, alloy: &Alloy, initial: f64) -> Vec<Assumption> {
    let face = |name: &str| boundaries.entries().iter().find(|(written, _)| written.eq_ignore_ascii_case(name));
    let mut assumed = Vec::new();
    let top = face("top").map(|(_, top)| top);
    let table = top.map_or("boundary.top", |top| &top.key);
    let has = |key: Key| top.is_some_and(|top| top.peek(key).is_some());
    if !has(boundary::TEMPERATURE) {
        if !has(boundary::CONVECTION) {
            assumed.push(Assumption::new(table, boundary::CONVECTION, show(CONVECTION, TRANSFER)));
        }
        if !has(boundary::RADIATION) && !has(boundary::EMISSIVITY) && alloy.emissivity().is_ok() {
            assumed.push(Assumption::new(table, boundary::RADIATION, "true".into()));
        }
    }
    if face("bottom").is_none() {
        assumed.push(Assumption::new("boundary.bottom", boundary::TEMPERATURE, format!("{initial} K")));
    }
    assumed
}

/// The case's tree with these keys written in.
pub(super) fn with_assumed(root: &Setting, assumed: &[Assumption]) -> Result<Setting> {
    let mut root = root.clone();
    for assumption in assumed {
        overrides::apply(&mut root, &assumption.to_string())?;
    }
    schema::check(&mut root, &keys::CASE)?;
    Ok(root)
}
