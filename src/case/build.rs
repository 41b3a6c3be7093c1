//! `[build]`: which layers are simulated track by track, and the part level that heats the others.

use super::keys::{self, build as key};
use super::tree::{Setting, Value};
use crate::error::Result;
use crate::layers::Layers;
use crate::model::Model;
use crate::units::{TEMPERATURE, show};

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Resolve {
    #[default]
    All,
    /// The hottest, the overhangs and a typical one.
    Auto,
    /// Rising, and counted from zero. It may be empty.
    Layers(Vec<usize>),
}

#[derive(Clone, Debug, Default)]
pub struct BuildSettings {
    /// The layers of the parts that the lasers hatch, or of a spooled scan. The model then has the scans of only a few of them.
    pub on_demand: Option<Layers>,
    pub resolve: Resolve,
    /// The edge of a voxel, m.
    pub cell: Option<f64>,
    /// K.
    pub interlayer_limit: Option<f64>,
}

impl BuildSettings {
    /// Whether the case needs it on any number of teams.
    pub fn needs_part_level(&self) -> bool {
        self.on_demand.is_some() || self.resolve != Resolve::All || self.interlayer_limit.is_some()
    }

    pub fn layers(&self, model: &Model) -> Layers {
        self.on_demand.clone().unwrap_or_else(|| Layers::of(model))
    }
}

/// Whether the case asks for every layer to be resolved, by its own words or by default.
pub fn resolves_all(root: &Setting) -> bool {
    let setting = root.table(keys::BUILD).peek(key::RESOLVE);
    setting.map_or(usual(root) == Resolve::All, |setting| setting.is_word("all"))
}

fn usual(root: &Setting) -> Resolve {
    if root.table(keys::PART).items().is_empty() { Resolve::All } else { Resolve::Auto }
}

pub fn read(root: &Setting, model: &Model, on_demand: Option<Layers>) -> Result<BuildSettings> {
    let (table, part) = (root.table(keys::BUILD), root.table(keys::PART).items().first());
    let count = model.build().map_or(0, |build| build.recoats.len()) + 1;
    let settings = BuildSettings {
        on_demand,
        resolve: table.optional(key::RESOLVE, |setting| resolve(setting, count))?.unwrap_or(usual(root)),
        cell: table.measure(key::CELL)?,
        interlayer_limit: table.measure(key::INTERLAYER_LIMIT)?,
    };
    if let Some(obstacle) = model.obstacle_to_part_level()
        && settings.needs_part_level()
    {
        return Err(part.unwrap_or(table).fault(format!("the part level {obstacle}")));
    }
    if let Some(limit) = settings.interlayer_limit.filter(|&limit| limit <= model.domain.initial_temperature) {
        let [limit, initial] = [limit, model.domain.initial_temperature].map(|at| show(at, TEMPERATURE));
        let cause =
            format!("{limit} is not above the initial {initial}; raise it, and mind that a bare number is in kelvin");
        return Err(table.table(key::INTERLAYER_LIMIT).fault(cause));
    }
    Ok(settings)
}

fn resolve(setting: &Setting, count: usize) -> Result<Resolve> {
    let numbers = match &setting.value {
        Value::List(items) => &items[..],
        Value::Number(_) => std::slice::from_ref(setting),
        _ => {
            return setting.choice(&[
                ("all", Resolve::All),
                ("none", Resolve::Layers(Vec::new())),
                ("auto", Resolve::Auto),
            ]);
        }
    };
    let layer = |item: &Setting| match item.count()? {
        number if number <= count => Ok(number - 1),
        number => Err(item.fault(format!("asks for layer {number}, but the build has only {count}"))),
    };
    let mut layers = numbers.iter().map(layer).collect::<Result<Vec<_>>>()?;
    layers.sort_unstable();
    layers.dedup();
    Ok(Resolve::Layers(layers))
}
