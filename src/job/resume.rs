//! The case of a run that is resumed.
//!
//! A stored state lies on the clock, the layers and the faces that its run began with. The first two releases assumed nothing of
//! a machine, and ran the chosen layers alone. A case can say all of that itself, so such a run inherits the keys that do.

use std::path::Path;

use super::fingerprint::Fingerprint;
use super::folder::{Existing, recorded_case};
use crate::case::{Assumption, Case, Draft, keys};
use crate::error::Result;
use crate::ranks::Group;

/// For the end of each key that is assumed today, the key and the value that assume nothing.
const NOTHING_ASSUMED: [[&str; 3]; 5] = [
    ["jump_speed", "jump_speed", "1e30"],
    ["turn_delay", "turn_delay", "0"],
    ["convection", "convection", "0"],
    ["radiation", "radiation", "false"],
    ["temperature", "convection", "0"],
];

/// Builds the case for a run in a folder. If that is resumed, the draft first gets what the run began with. Collective.
pub fn case_for(draft: &mut Draft, folder: &Path, existing: Existing, world: &Group) -> Result<Case> {
    let recorded = if existing == Existing::Resume { recorded_case(folder, world)? } else { None };
    let Some(earlier) = recorded else { return world.agree(draft.build()) };
    draft.defaults = earlier.defaults;
    let mut inherited = Vec::new();
    if let Some(keys) = &earlier.inherited {
        for (key, value) in keys {
            world.agree(inherit(draft, key, value, &mut inherited))?;
        }
    } else {
        inherited = migrate(draft, &earlier, world)?;
        log::info!(
            "An earlier release began this run. It keeps its times, layers and faces, and goes on with today's physics"
        );
    }
    let mut case = world.agree(draft.build())?;
    if !inherited.is_empty() {
        let keys: Vec<String> = inherited.iter().map(Assumption::to_string).collect();
        case.notes.push(format!("an earlier release began this run, so it keeps {}", keys.join(", ")));
    }
    Ok(Case { inherited, ..case })
}

/// Sets a key unless the case does.
fn inherit(draft: &mut Draft, key: &str, value: &str, inherited: &mut Vec<Assumption>) -> Result<()> {
    if !draft.gives(key) {
        let assumption = Assumption { key: key.into(), value: value.into() };
        draft.set(&assumption.to_string())?;
        inherited.push(assumption);
    }
    Ok(())
}

/// Gives the draft the keys with which it means what it meant to the release that began the run, and returns them. Collective.
fn migrate(draft: &mut Draft, earlier: &Fingerprint, world: &Group) -> Result<Vec<Assumption>> {
    let mut inherited = Vec::new();
    let lasers: Vec<String> = (0..).map(|index| format!("laser[{index}]")).take_while(|it| draft.gives(it)).collect();
    if lasers.is_empty() {
        return Ok(inherited);
    }
    // Without these the case may not even be valid today.
    world.agree(inherit(draft, "build.on_plate", "true", &mut inherited))?;
    for laser in &lasers {
        world.agree(inherit(draft, &format!("{laser}.layer_delay"), "0", &mut inherited))?;
        // One beam scanned for all lasers of a file, and left out any wobble.
        if draft.gives(&format!("{laser}.path")) {
            world.agree(inherit(draft, &format!("{laser}.scanner"), "all", &mut inherited))?;
            world.agree(inherit(draft, &format!("{laser}.wobble"), "false", &mut inherited))?;
        }
    }

    let today = world.agree(draft.build())?;
    for Assumption { key, .. } in &today.assumed {
        for [assumed, name, value] in NOTHING_ASSUMED {
            if let Some(table) = key.strip_suffix(assumed) {
                world.agree(inherit(draft, &format!("{table}{name}"), value, &mut inherited))?;
            }
        }
    }
    // Those releases took the source's coefficients from the alloy's name alone.
    let today = Fingerprint::of(&today, world)?;
    for laser in &lasers {
        for coefficient in keys::heat_source::KEYS {
            let key = format!("{laser}.{}", coefficient.name);
            if let Some(value) = earlier.setting(&key)
                && today.setting(&key).is_some_and(|own| own != value)
            {
                world.agree(inherit(draft, &key, value, &mut inherited))?;
            }
        }
    }
    Ok(inherited)
}
