//! `[material]`: properties from the case, from an alloy file and from a built-in alloy, in that order of precedence.

use std::path::Path;

use super::key::Key;
use super::keys::{self, material as key};
use super::origin::Location;
use super::remarks::Remarks;
use super::tree::{Setting, Value};
use super::{property, schema, spelling};
use crate::error::{Error, Result};
use crate::material::{Evaporation, Material, Melting, Powder, Table};
use crate::model::Model;
use crate::text;

/// Of a flat melt. The built-in alloys have 0.30 to 0.34.
pub const USUAL_ABSORPTIVITY: f64 = 0.32;
/// Iron's, kg/mol.
const USUAL_MOLAR_MASS: f64 = 0.056;
/// Trouton's rule, J/(mol K). The built-in alloys have 102 to 134.
const EVAPORATION_ENTROPY: f64 = 120.0;

/// The properties of a complete alloy, by what needs them.
const NEEDS: [(&str, &[Key]); 7] = [
    ("for any run", &[key::CONDUCTIVITY]),
    ("for a transient run", &[key::DENSITY, key::SPECIFIC_HEAT]),
    ("to melt", &[key::SOLIDUS, key::LIQUIDUS, key::LATENT_HEAT]),
    ("for a beam", &[key::ABSORPTIVITY]),
    ("to boil", &[key::BOILING_POINT, key::EVAPORATION_HEAT, key::MOLAR_MASS]),
    ("for powder or layers", &[key::POWDER_CONDUCTIVITY]),
    ("to radiate", &[key::EMISSIVITY]),
];

pub struct BuiltIn {
    pub name: &'static str,
    /// Other names, in lower case and without punctuation.
    aliases: &'static [&'static str],
    /// The alloy file.
    pub text: &'static str,
    /// A fixed source that was fitted to measured tracks.
    pub preset: Option<&'static str>,
    /// For a new case to start from. Most are those of `cases/recipes`.
    pub recipe: Recipe,
}

/// Machine settings, in SI.
#[derive(Clone, Copy)]
pub struct Recipe {
    pub power: f64,
    pub speed: f64,
    pub diameter: f64,
    pub hatch: f64,
    pub layer: f64,
}

pub const BUILT_IN: [BuiltIn; 6] = [
    BuiltIn {
        name: "316L",
        aliases: &["ss316l", "316lss", "aisi316l"],
        text: include_str!("alloys/316L.toml"),
        preset: Some(include_str!("presets/316L.toml")),
        recipe: Recipe { power: 195.0, speed: 1.083, diameter: 80e-6, hatch: 90e-6, layer: 20e-6 },
    },
    BuiltIn {
        name: "IN625",
        aliases: &["inconel625", "alloy625"],
        text: include_str!("alloys/IN625.toml"),
        preset: Some(include_str!("presets/IN625.toml")),
        recipe: Recipe { power: 195.0, speed: 0.8, diameter: 100e-6, hatch: 100e-6, layer: 20e-6 },
    },
    BuiltIn {
        name: "IN718",
        aliases: &["inconel718", "alloy718"],
        text: include_str!("alloys/IN718.toml"),
        preset: Some(include_str!("presets/IN718.toml")),
        recipe: Recipe { power: 285.0, speed: 0.96, diameter: 80e-6, hatch: 110e-6, layer: 40e-6 },
    },
    BuiltIn {
        name: "Hastelloy-X",
        aliases: &["hx", "alloyx", "n06002"],
        text: include_str!("alloys/Hastelloy-X.toml"),
        preset: None,
        recipe: Recipe { power: 195.0, speed: 0.9, diameter: 80e-6, hatch: 90e-6, layer: 40e-6 },
    },
    BuiltIn {
        name: "Ti-6Al-4V",
        aliases: &["ti64"],
        text: include_str!("alloys/Ti-6Al-4V.toml"),
        preset: None,
        recipe: Recipe { power: 280.0, speed: 1.2, diameter: 100e-6, hatch: 140e-6, layer: 30e-6 },
    },
    BuiltIn {
        name: "AlSi10Mg",
        aliases: &[],
        text: include_str!("alloys/AlSi10Mg.toml"),
        preset: None,
        recipe: Recipe { power: 370.0, speed: 1.3, diameter: 100e-6, hatch: 190e-6, layer: 30e-6 },
    },
];

impl BuiltIn {
    pub fn find(name: &str) -> Option<&'static Self> {
        let plain = |name: &str| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        let typed = plain(name);
        BUILT_IN.iter().find(|alloy| plain(alloy.name) == typed || alloy.aliases.contains(&typed.as_str()))
    }

    /// What to say about a name that is not built in.
    pub fn unknown(name: &str) -> String {
        let names = BUILT_IN.map(|alloy| alloy.name);
        let guess = spelling::nearest(name, names).map_or(String::new(), |name| format!("did you mean {name}? "));
        format!("{} is not a built-in alloy; {guess}they are {}", text::excerpt(name), names.join(", "))
    }

    pub fn alloy(&self) -> Result<Alloy> {
        Alloy::read(&self.properties()?, true)
    }

    fn properties(&self) -> Result<Setting> {
        let mut properties = parse(self.text, Path::new(&format!("the built-in {}", self.name)), None)?;
        properties.visit(&mut |setting| setting.origin.location = Location::Implied);
        Ok(properties)
    }
}

/// Reads an alloy file: the keys of `[material]`, with or without that heading.
fn parse(text: &str, file: &Path, parent: Option<&Setting>) -> Result<Setting> {
    let mut root = Setting::parse(text, file, parent)?;
    schema::check_version(root.remove(keys::VERSION.name).as_ref())?;
    let mut properties = match root.entries() {
        [(name, table)] if name.eq_ignore_ascii_case(keys::MATERIAL.name) => table.clone(),
        _ => root,
    };
    schema::check(&mut properties, &keys::MATERIAL)?;
    match properties.peek(key::FILE) {
        Some(file) => Err(file.fault("an alloy file cannot name another; it may start from a built-in alloy's name")),
        None => Ok(properties),
    }
}

/// A material, and the properties that only some cases need.
pub struct Alloy {
    pub material: Material,
    /// Where the data come from.
    pub source: String,
    properties: Setting,
}

impl Alloy {
    /// A steady case needs only the conductivity.
    pub fn read(table: &Setting, is_transient: bool) -> Result<Self> {
        let properties = complete(table)?;
        let name = properties.optional(key::NAME, Setting::text)?;
        let property = |key: Key, is_needed: bool| match (properties.get(key), name) {
            (Some(setting), _) => property::read(setting),
            (None, _) if !is_needed => Ok(Table::constant(1.0)),
            (None, Some(name)) if table.peek(key::FILE).is_none() => Err(properties.table(key::NAME).fault(format!(
                "{}. For an alloy of your own, give its {}, or name its file with material.file{}",
                BuiltIn::unknown(name),
                key.name,
                other_gaps(&properties, key)
            ))),
            _ => Err(lacks(&properties, key, &format!("{}, or the name of a built-in alloy", key.advice()))),
        };
        let melting = melting(&properties)?;
        let material = Material {
            name: name.map_or("custom", |name| BuiltIn::find(name).map_or(name, |alloy| alloy.name)).into(),
            conductivity: with_liquid_factor(property(key::CONDUCTIVITY, true)?, &properties, melting)?,
            density: property(key::DENSITY, is_transient)?,
            specific_heat: property(key::SPECIFIC_HEAT, is_transient)?,
            anisotropy: properties.optional(key::ANISOTROPY, anisotropy)?.unwrap_or([1.0; 3]),
            melting,
            boiling_point: properties.optional(key::BOILING_POINT, |point| boiling_point(point, melting))?,
            holds_vapour: false,
        };
        let source = properties.optional(key::SOURCE, Setting::text)?.unwrap_or_default().into();
        Ok(Self { material, source, properties })
    }

    /// With the laws that an adaptive source assumes.
    pub fn with_boiling_pool(self) -> Self {
        Self { material: self.material.with_boiling_pool(), ..self }
    }

    /// What was fitted for the alloy: coefficients of the adaptive source, and the preset of the fixed one.
    pub fn heat_source(&self) -> Option<&Setting> {
        self.properties.peek(key::HEAT_SOURCE)
    }

    /// Its keys, with those that it inherits.
    pub(super) fn properties(&self) -> &Setting {
        &self.properties
    }

    /// The end of a message about a missing `key`.
    pub fn other_gaps(&self, key: Key) -> String {
        other_gaps(&self.properties, key)
    }

    /// Names all that the adaptive source needs and the alloy leaves out, with what stands in for it.
    pub fn estimates(&self) -> Option<String> {
        let vapour = self.evaporation().ok().filter(|_| self.material.holds_vapour)?;
        let estimates = [
            (key::LATENT_HEAT, "0".into()),
            (key::ABSORPTIVITY, USUAL_ABSORPTIVITY.to_string()),
            (key::BOILING_POINT, format!("{:.0} K", vapour.boiling_point)),
            (key::EVAPORATION_HEAT, format!("{:.1e} J/kg", vapour.latent_heat)),
            (key::MOLAR_MASS, format!("{USUAL_MOLAR_MASS} kg/mol")),
        ];
        let gaps = estimates.iter().filter(|(key, _)| self.properties.peek(*key).is_none());
        let taken: Vec<String> = gaps.map(|(key, value)| format!("{} as {value}", key.name)).collect();
        (!taken.is_empty())
            .then(|| format!("material: the heat source takes its {}; give them if you know them", taken.join(", ")))
    }

    pub fn absorptivity(&self) -> Result<Option<f64>> {
        self.properties.measure(key::ABSORPTIVITY)
    }

    pub fn emissivity(&self) -> Result<f64> {
        let advice = "radiation needs it, here or on the boundary";
        self.properties.measure(key::EMISSIVITY)?.ok_or_else(|| lacks(&self.properties, key::EMISSIVITY, advice))
    }

    /// Under an adaptive source, what the alloy leaves out is estimated.
    pub fn evaporation(&self) -> Result<Evaporation> {
        let needed = |key: Key, estimate: f64| match self.properties.measure(key)? {
            Some(value) => Ok(value),
            None if self.material.holds_vapour => Ok(estimate),
            None => Err(lacks(&self.properties, key, &format!("evaporation needs it; {}", key.advice()))),
        };
        let boiling_point = needed(key::BOILING_POINT, self.material.boiling_point.unwrap_or_default())?;
        let molar_mass = needed(key::MOLAR_MASS, USUAL_MOLAR_MASS)?;
        Ok(Evaporation {
            boiling_point,
            latent_heat: needed(key::EVAPORATION_HEAT, EVAPORATION_ENTROPY * boiling_point / molar_mass)?,
            molar_mass,
            specific_heat: self.material.specific_heat.at(boiling_point),
        })
    }

    /// The powder of this alloy, with the overrides in `[powder]`.
    pub fn powder(&self, table: &Setting) -> Result<Powder> {
        if self.material.melting.is_none() {
            return Err(lacks(
                &self.properties,
                key::LIQUIDUS,
                "a build with powder or layers needs the melting range",
            ));
        }
        let conductivity =
            table.get(keys::powder::CONDUCTIVITY).or_else(|| self.properties.get(key::POWDER_CONDUCTIVITY));
        let advice = "the path has layers or the case has powder, so give the powder's conductivity, about 0.3 W/(m K)";
        let missing = || {
            table.missing(keys::powder::CONDUCTIVITY, format!("{advice}{}", self.other_gaps(key::POWDER_CONDUCTIVITY)))
        };
        Ok(Powder {
            conductivity: property::read(conductivity.ok_or_else(missing)?)?,
            packing: table.measure(keys::powder::PACKING)?.unwrap_or(1.0),
        })
    }
}

/// The error for a property that the case needs.
fn lacks(properties: &Setting, key: Key, advice: &str) -> Error {
    properties.missing(key, format!("{advice}{}", other_gaps(properties, key)))
}

/// Lists all else that the alloy lacks, so that one edit can complete it.
fn other_gaps(properties: &Setting, known: Key) -> String {
    let mut groups = Vec::new();
    for (purpose, keys) in NEEDS {
        let gaps = keys.iter().filter(|key| key.name != known.name && properties.peek(**key).is_none());
        let names: Vec<&str> = gaps.map(|key| key.name).collect();
        if !names.is_empty() {
            groups.push(format!("{} ({purpose})", names.join(", ")));
        }
    }
    if groups.is_empty() { String::new() } else { format!(". The alloy also lacks {}", groups.join("; ")) }
}

/// The material of the local box or of a region: the body's with overrides, unless it names an alloy of its own.
pub fn variant(table: &Setting, body: &Setting, model: &Model) -> Result<Material> {
    let mut table = table.clone();
    let is_built_in = table.optional(key::NAME, Setting::text)?.is_some_and(|name| BuiltIn::find(name).is_some());
    if !is_built_in && table.peek(key::FILE).is_none() {
        match table.peek(key::NAME) {
            Some(name) if table.entries().len() == 1 => return Err(name.fault(BuiltIn::unknown(name.text()?))),
            _ => table.fill_from(&complete(body)?),
        }
    }
    let material = Alloy::read(&table, model.transient.is_some())?.material;
    Ok(if model.material.holds_vapour { material.with_boiling_pool() } else { material })
}

/// The table with what it lacks taken from its file, and then from the built-in alloy that it names.
pub(super) fn complete(table: &Setting) -> Result<Setting> {
    let mut properties = table.clone();
    let own = file_of(table)?;
    if let Some(own) = &own {
        properties.fill_from(own);
        properties.remove(key::FILE.name);
    }
    let Some(base) = built_in_of(table)? else { return Ok(properties) };
    properties.fill_from(&lent_by(base, own.as_ref())?);
    // The file hides the built-in alloy's properties, so that name must not label the results.
    if let (Some(own), Some(name)) = (&own, properties.peek_mut(key::NAME)) {
        let file = own.origin.file.file_name().unwrap_or_default().display();
        let label = own.optional(key::NAME, Setting::text)?;
        name.value = Value::Text(label.map_or_else(|| format!("{} with {file}", base.name), Into::into));
    }
    Ok(properties)
}

fn built_in_of(table: &Setting) -> Result<Option<&'static BuiltIn>> {
    Ok(table.optional(key::NAME, Setting::text)?.and_then(BuiltIn::find))
}

/// The file that the table names, completed from the built-in alloy that the file names.
fn file_of(table: &Setting) -> Result<Option<Setting>> {
    let Some(file) = table.optional(key::FILE, Setting::file)? else { return Ok(None) };
    let mut own = parse(&text::read(&file)?, &file, Some(table))?;
    if let Some(base) = built_in_of(&own)? {
        let mut lent = base.properties()?;
        // A preset overrides properties, so a file gets none that it does not ask for.
        if let Some(heat_source) = lent.peek_mut(key::HEAT_SOURCE) {
            heat_source.remove(keys::heat_source::PRESET.name);
        }
        own.fill_from(&lent);
    }
    Ok(Some(own))
}

/// Whether a file's name is not that of this built-in alloy.
fn is_other(own: &Setting, base: &BuiltIn) -> Result<bool> {
    Ok(own.peek(key::NAME).is_some() && built_in_of(own)?.is_none_or(|named| named.name != base.name))
}

/// What a built-in alloy has for the gaps of a file. The heat sources of two alloys are never mixed.
fn lent_by(base: &BuiltIn, own: Option<&Setting>) -> Result<Setting> {
    let mut lent = base.properties()?;
    if let Some(own) = own
        && own.peek(key::HEAT_SOURCE).is_some()
        && is_other(own, base)?
    {
        lent.remove(key::HEAT_SOURCE.name);
    }
    Ok(lent)
}

/// Warns if the table names one alloy and its file holds another.
pub fn compare_names(table: &Setting, remarks: &mut Remarks) -> Result<()> {
    let (Some(base), Some(own)) = (built_in_of(table)?, file_of(table)?) else { return Ok(()) };
    if !is_other(&own, base)? {
        return Ok(());
    }
    let lent = lent_by(base, Some(&own))?;
    let is_gap = |name: &&str| *name != key::SOURCE.name && own.named(name).or(table.named(name)).is_none();
    let gaps: Vec<&str> = lent.entries().iter().map(|(name, _)| name.as_str()).filter(is_gap).collect();
    let taken = if gaps.is_empty() { "nothing".into() } else { format!("only its {}", gaps.join(", ")) };
    let name = text::excerpt(own.table(key::NAME).text()?);
    let file = own.origin.file.display();
    let warning = format!(
        "the alloy is {name} of {file}, which takes {taken} from {}; remove the name if that is not meant",
        base.name
    );
    remarks.warn(table.table(key::NAME), warning);
    Ok(())
}

fn melting(properties: &Setting) -> Result<Option<Melting>> {
    let solidus = properties.measure(key::SOLIDUS)?;
    let liquidus = properties.measure(key::LIQUIDUS)?;
    let latent_heat = properties.measure(key::LATENT_HEAT)?.unwrap_or(0.0);
    match solidus.or(liquidus).zip(liquidus.or(solidus)) {
        Some((solidus, liquidus)) if solidus > liquidus => {
            let is_solidus_given = properties.table(key::SOLIDUS).is_given();
            let blamed = properties.table(if is_solidus_given { key::SOLIDUS } else { key::LIQUIDUS });
            Err(blamed
                .fault(format!("the solidus, {solidus} K, is above the liquidus, {liquidus} K; swap or correct them")))
        }
        Some((solidus, liquidus)) => Ok(Some(Melting { solidus, liquidus, latent_heat })),
        None if latent_heat > 0.0 => {
            Err(lacks(properties, key::LIQUIDUS, "latent heat needs the solidus and the liquidus"))
        }
        None => Ok(None),
    }
}

/// It lies at or above the liquidus.
fn boiling_point(setting: &Setting, melting: Option<Melting>) -> Result<f64> {
    let (least, most) = key::BOILING_POINT.range().into_inner();
    setting.number_as(key::BOILING_POINT.quantity, melting.map_or(least, |melting| melting.liquidus)..=most)
}

/// Two factors are for the plane of the layer and for the height.
fn anisotropy(setting: &Setting) -> Result<[f64; 3]> {
    match setting.items().len() {
        2 => setting.numbers().map(|[plane, height]| [plane, plane, height]),
        _ => setting.numbers(),
    }
}

/// k(T) (1 + (F − 1) f), with the liquid fraction f and the liquid's factor F, which stands in for flow in the pool.
fn with_liquid_factor(conductivity: Table, properties: &Setting, melting: Option<Melting>) -> Result<Table> {
    let Some(melting) = melting else { return Ok(conductivity) };
    let factor = properties.measure(key::LIQUID_CONDUCTIVITY_FACTOR)?;
    let Some(factor) = factor.filter(|&factor| factor != 1.0) else { return Ok(conductivity) };
    let [low, high] = melting.range();
    let ramp = Table::new(vec![[low, 1.0], [high, factor]]);
    let mut temperatures: Vec<f64> = conductivity.rows().iter().map(|row| row[0]).chain([low, high]).collect();
    temperatures.sort_by(f64::total_cmp);
    temperatures.dedup();
    Ok(Table::new(temperatures.into_iter().map(|t| [t, conductivity.at(t) * ramp.at(t)]).collect()))
}
