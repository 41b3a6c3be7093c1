//! `[distortion]`, and the mechanical properties of the alloys.

use super::key::Key;
use super::keys::{self, distortion as key, material};
use super::tree::Setting;
use super::{alloy, property};
use crate::error::Result;
use crate::geometry::Bounds;
use crate::material::{Mechanics, Strength, Table};
use crate::model::Model;
use crate::solver::distortion::{Gauge, Hold, Setup};
use crate::text::excerpt;

const MOST_GAUGES: usize = 10_000;
/// A gauge may lie this far outside the box around a part, m.
const GAUGE_SLACK: f64 = 1e-4;
const ELASTIC: [Key; 2] = [material::ELASTIC_MODULUS, material::POISSON_RATIO];
const INELASTIC: [Key; 4] =
    [material::THERMAL_EXPANSION, material::YIELD_STRESS, material::HARDENING, material::ELONGATION];

#[derive(Clone, Debug)]
pub enum Distortion {
    Analysed(Box<Setup>),
    /// With the reason.
    Unjudged(String),
}

impl Distortion {
    pub fn setup(&self) -> Option<&Setup> {
        if let Self::Analysed(setup) = self { Some(setup) } else { None }
    }
}

pub fn read(root: &Setting, model: &Model) -> Result<Distortion> {
    let table = root.table(keys::DISTORTION);
    let unjudged = |reason: &str| Ok(Distortion::Unjudged(reason.into()));
    if model.parts().is_empty() {
        return unjudged("only the shapes of [[part]] files are analysed for distortion");
    }
    if table.optional(key::ANALYSE, Setting::flag)? == Some(false) {
        return unjudged("distortion.analyse is false");
    }
    if model.boundaries.iter().any(|boundary| boundary.is_symmetry) {
        return unjudged("distortion needs the whole plate, with no plane of symmetry");
    }
    let strain = table.measure(key::STRAIN)?;
    let scale = table.measure(key::SCALE)?;
    let properties = alloy::complete(root.table(keys::MATERIAL))?;
    let needed = ELASTIC.iter().chain(INELASTIC.iter().filter(|_| strain.is_none()));
    let gaps: Vec<&str> = needed.filter(|key| properties.peek(**key).is_none()).map(|key| key.name).collect();
    if !gaps.is_empty() {
        return unjudged(&format!("the alloy has no {}; give them in [material]", gaps.join(", ")));
    }
    let mut metal = elastic(&properties, strain.is_none())?;
    if strain.is_none() {
        metal.strength = Some(strength(&properties, scale.unwrap_or(1.0))?);
    }
    let mut of_plate =
        root.table(keys::PLATE).optional(keys::plate::MATERIAL, alloy::complete)?.unwrap_or(properties.clone());
    of_plate.fill_from(&properties);
    let holds = [("bolted", Hold::Bolted), ("free", Hold::Free), ("rigid", Hold::Rigid)];
    Ok(Distortion::Analysed(Box::new(Setup {
        cell: table.measure(key::CELL)?,
        hold: table.optional(key::PLATE, |setting| setting.choice(&holds))?.unwrap_or(Hold::Bolted),
        strain: strain.map(|strain| strain * scale.unwrap_or(1.0)),
        scale,
        relief: table.measure(key::RELIEF)?.unwrap_or(0.0),
        kerf: table.optional(key::CUT, |cut| kerf(cut, model))?,
        gauges: table.optional(key::GAUGE, |list| gauges(list, model))?.unwrap_or_default(),
        metal,
        plate_metal: elastic(&of_plate, strain.is_none())?,
    })))
}

fn elastic(properties: &Setting, expands: bool) -> Result<Mechanics> {
    Ok(Mechanics {
        modulus: property::read(properties.table(material::ELASTIC_MODULUS))?,
        poisson: properties.required(material::POISSON_RATIO)?,
        expansion: if expands {
            property::read(properties.table(material::THERMAL_EXPANSION))?
        } else {
            Table::constant(0.0)
        },
        strength: None,
    })
}

fn strength(properties: &Setting, scale: f64) -> Result<Strength> {
    let yield_stress = property::read(properties.table(material::YIELD_STRESS))?;
    Ok(Strength {
        yield_stress: Table::new(
            yield_stress.rows().iter().map(|&[temperature, stress]| [temperature, scale * stress]).collect(),
        ),
        hardening: scale * properties.required(material::HARDENING)?,
        elongation: properties.required(material::ELONGATION)?,
    })
}

fn kerf(table: &Setting, model: &Model) -> Result<Bounds> {
    let [min, max] =
        [keys::cut::MIN, keys::cut::MAX].map(|key| table.require(key, "give two corners of the kerf")?.point(3));
    let kerf = Bounds { min: min?, max: max? };
    if kerf.size().iter().any(|&size| size < 0.0) {
        return Err(table.fault("min must not be above max along any axis"));
    }
    let built = model.layers.slicer().expect("the model has parts").bounds;
    if (0..3).any(|axis| kerf.max[axis] < built.min[axis] || kerf.min[axis] > built.max[axis]) {
        return Err(table.fault("the kerf misses every part; mind that a bare number is in metres"));
    }
    Ok(kerf)
}

fn gauges(list: &Setting, model: &Model) -> Result<Vec<Gauge>> {
    if list.items().len() > MOST_GAUGES {
        return Err(list.fault(format!("the limit is {MOST_GAUGES} gauges")));
    }
    let boxes: Vec<Bounds> = model.parts().iter().map(|part| part.bounds()).collect();
    let mut gauges: Vec<Gauge> = Vec::new();
    for table in list.items() {
        let setting = table.require(keys::probe::NAME, "give each gauge a name in quotes")?;
        let name = setting.text()?.to_string();
        if name.is_empty() || gauges.iter().any(|gauge| gauge.name == name) {
            return Err(
                setting.fault(format!("{} is empty or already taken; give each gauge its own name", excerpt(&name)))
            );
        }
        let setting = table.require(keys::probe::AT, "give the gauge's coordinates")?;
        let at = setting.point(3)?;
        if !boxes.iter().any(|bounds| bounds.contains(at, GAUGE_SLACK)) {
            return Err(setting.fault("it lies on no part; mind that a bare number is in metres"));
        }
        gauges.push(Gauge { name, at });
    }
    Ok(gauges)
}
