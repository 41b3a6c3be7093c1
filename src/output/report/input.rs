//! Everything that went into a run: the case as typed and as understood, the properties and the scan paths.

use std::collections::BTreeMap;

use toml::Value;

use super::notation::{MOST_ROWS, label, omitted};
use super::page::{self, Fragment};
use crate::case::Case;
use crate::laser::{ScanPath, Segment};
use crate::material::{Material, Table};
use crate::model::Model;
use crate::output::summary::CommonResults;

const MOST_CHARACTERS: usize = 200_000;
const MOST_SEGMENTS: usize = 2000;

pub fn input(case: &Case, summary: &CommonResults) -> Vec<Fragment> {
    let model = &case.model;
    let mut typed = vec![page::details(&model.file.display().to_string(), true, listing(&case.text, "the case file"))];
    let changes = changes(case);
    if !changes.is_empty() {
        typed.push(page::details("Set on the command line or by a preset", true, listing(&changes, "the preset")));
    }
    let assumed =
        case.assumed.iter().map(|assumed| format!("{} = {}, as on a usual machine", assumed.key, assumed.value));
    let notes: Vec<String> = assumed.chain(case.notes.iter().cloned()).take(MOST_ROWS).collect();
    if !notes.is_empty() {
        typed.push(page::details("Detected or assumed", true, [page::list(&notes)]));
    }
    let choices = summary.choices.iter().map(|(name, choice)| vec![label(name), choice.clone()]);
    let typed = page::stack(typed);
    let mut parts = vec![page::columns([typed, page::table("What the solver chose", &[], choices)]), materials(model)];

    let lasers = model.lasers();
    for (index, laser) in lasers.iter().enumerate() {
        parts.push(page::details(
            &format!("Scan path of laser {}", index + 1),
            false,
            segments(&laser.path, MOST_SEGMENTS / lasers.len()),
        ));
    }
    parts
}

/// The settings that are not as the case file has them, one a line.
fn changes(case: &Case) -> String {
    let typed = by_key(case.text.parse().unwrap_or_default());
    let changed = by_key(case.settings.clone()).into_iter().filter(|(key, value)| typed.get(key) != Some(value));
    changed.map(|(key, value)| format!("{key} = {value}\n")).collect()
}

/// The values by dotted key, in one spelling.
pub fn by_key(table: toml::Table) -> BTreeMap<String, String> {
    let mut keys = BTreeMap::new();
    flatten("", &table.into(), &mut keys);
    keys
}

fn flatten(key: &str, value: &Value, keys: &mut BTreeMap<String, String>) {
    let within = |name: &str| format!("{key}.{}", name.to_lowercase()).trim_start_matches('.').to_owned();
    match value {
        Value::Table(table) => {
            for (name, value) in table {
                flatten(&within(name), value, keys);
            }
        }
        Value::Array(tables) if tables.len() == 1 && tables[0].is_table() => flatten(key, &tables[0], keys),
        Value::Array(tables) if tables.first().is_some_and(Value::is_table) => {
            for (number, table) in (1..).zip(tables) {
                flatten(&within(&number.to_string()), table, keys);
            }
        }
        _ => drop(keys.insert(key.into(), spelling(value))),
    }
}

fn spelling(value: &Value) -> String {
    match value {
        Value::Float(number) => number.to_string(),
        Value::Array(items) => format!("[{}]", items.iter().map(spelling).collect::<Vec<_>>().join(", ")),
        _ => value.to_string(),
    }
}

fn listing(text: &str, file: &str) -> Vec<Fragment> {
    let shown: String = text.chars().take(MOST_CHARACTERS).collect();
    let mut parts = vec![page::listing(&shown)];
    if shown.len() < text.len() {
        parts.push(page::note(&format!("The rest is in {file}.")));
    }
    parts
}

fn materials(model: &Model) -> Fragment {
    let local = model.local.iter().filter_map(|local| Some(("Local material", local.material.as_ref()?)));
    let regions = model.regions.iter().take(MOST_ROWS).map(|(name, material)| (name.as_str(), material));
    let plate = model.plate.iter().map(|plate| ("Plate", plate));
    let all = std::iter::once(("Material", &model.material)).chain(plate).chain(local).chain(regions);
    let mut tables: Vec<Fragment> =
        all.map(|(title, material)| page::table(title, &[], properties(material, model.transient.is_some()))).collect();
    if let Some(build) = model.build() {
        let rows = [
            ("Conductivity (W/(m K))", property(&build.powder.conductivity)),
            ("Packing", build.powder.packing.to_string()),
        ];
        tables.push(page::table("Powder", &[], rows.map(|(name, value)| vec![name.into(), value])));
    }
    page::details("Properties", false, [page::columns(tables)])
}

fn properties(material: &Material, transient: bool) -> Vec<Vec<String>> {
    let mut rows = vec![("Name", material.name.clone()), ("Conductivity (W/(m K))", property(&material.conductivity))];
    if material.anisotropy != [1.0; 3] {
        rows.push(("Factors on it along x, y, z", format!("{:?}", material.anisotropy)));
    }
    if transient {
        rows.push(("Density (kg/m³)", property(&material.density)));
        rows.push(("Specific heat (J/(kg K))", property(&material.specific_heat)));
    }
    if let Some(melting) = material.melting {
        let values = [
            ("Solidus (K)", melting.solidus),
            ("Liquidus (K)", melting.liquidus),
            ("Latent heat (J/kg)", melting.latent_heat),
        ];
        rows.extend(values.map(|(name, value)| (name, short(value))));
    }
    rows.extend(material.boiling_point.map(|value| ("Boiling point (K)", short(value))));
    rows.into_iter().map(|(name, value)| vec![name.into(), value]).collect()
}

fn property(table: &Table) -> String {
    if table.is_constant() {
        return short(table.min());
    }
    let rows = table
        .rows()
        .iter()
        .take(MOST_ROWS)
        .map(|&[temperature, value]| format!("{} at {} K", short(value), short(temperature)));
    rows.chain((table.rows().len() > MOST_ROWS).then(|| "…".into())).collect::<Vec<_>>().join(", ")
}

/// Without the digits that a conversion of units adds.
fn short(value: f64) -> String {
    format!("{value:.7e}").parse::<f64>().map_or(value, |value| value + 0.0).to_string()
}

fn segments(path: &ScanPath, most: usize) -> Vec<Fragment> {
    let headings = ["from (s)", "to (s)", "x0 (mm)", "y0 (mm)", "x1 (mm)", "y1 (mm)", "z (mm)", "power (W)"];
    let line = |cells: [String; 8]| cells.map(|cell| format!("{cell:>12}  ")).concat() + "\n";
    let row = |&Segment { start, end, begin, finish, power, .. }: &Segment| {
        line(
            [begin, finish, start[0] * 1e3, start[1] * 1e3, end[0] * 1e3, end[1] * 1e3, end[2] * 1e3, power].map(short),
        )
    };
    let text: String =
        std::iter::once(line(headings.map(String::from))).chain(path.segments.iter().take(most).map(row)).collect();
    [page::listing(&text)].into_iter().chain(omitted(path.segments.len(), most, "the scan path itself")).collect()
}
