//! Reads the tables of a case, each after those that it depends on, into a validated [`Case`].

use std::path::PathBuf;

use super::alloy::{self, Alloy};
use super::build::{self, BuildSettings};
use super::distortion::{self, Distortion};
use super::domain::{self, GivenDomain};
use super::key::Content;
use super::machine::{self, Assumption};
use super::optimize::{self, OptimizeSettings};
use super::process::{self, Process};
use super::remarks::Remarks;
use super::tree::{Setting, Value};
use super::{adaptive, heat_limits, keys, numerics, part, preset, schema, surfaces};
use crate::analysis::{Criteria, Defect, HeatLimits, PoreModel};
use crate::error::Result;
use crate::laser::Timing;
use crate::material::{COLDEST_USUAL_PLATE, Material};
use crate::model::{Model, Stepping};
use crate::units::{TEMPERATURE, show};

#[derive(Clone, Debug)]
pub struct Case {
    pub model: Model,
    /// The case file as typed.
    pub text: String,
    /// The keys after `--set` and the preset, in lower case. Every number is a float.
    pub settings: toml::Table,
    /// For each laser, the times that hold where its file gives none: those of its keys, or else the usual ones.
    pub timings: Vec<Timing>,
    /// What a machine has and the case leaves out.
    pub assumed: Vec<Assumption>,
    /// Those of the `settings` that a resumed run has beyond its case file.
    pub inherited: Vec<Assumption>,
    /// By laser: the coefficients of the adaptive source that are the program's own.
    pub shipped: Vec<Vec<&'static str>>,
    /// Every other file that was read.
    pub inputs: Vec<PathBuf>,
    /// The files whose keys a study has written into the case, and that were not read for it.
    pub included: Vec<PathBuf>,
    /// What was detected or assumed.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    pub checkpoint: Checkpoints,
    pub defects: Criteria,
    pub heat_limits: Option<HeatLimits>,
    /// For each part that is sliced.
    pub unsupported: Vec<Defect>,
    pub build: BuildSettings,
    pub distortion: Distortion,
    pub optimize: OptimizeSettings,
    /// Whether a run lists the cross-section at every station of its tracks.
    pub writes_sections: bool,
}

/// Seconds between checkpoints.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Checkpoints {
    /// Of simulated time.
    pub every: Option<f64>,
    /// Of wall time. `None` leaves the choice to the job, and "never" is infinite.
    pub wall_every: Option<f64>,
}

/// A model with what else has been learnt in making it.
struct Problem {
    model: Model,
    heat_limits: Option<HeatLimits>,
    unsupported: Vec<Defect>,
    timings: Vec<Timing>,
    assumed: Vec<Assumption>,
}

impl Case {
    /// How deep the powder lies under the first scan, if there is any.
    pub(super) fn powder_depth(&self) -> Option<f64> {
        Some(self.model.domain.bounds.max[2] - self.model.build()?.plate_top)
    }
}

/// Reads and validates every value of a tree whose keys have been checked.
pub fn read(mut root: Setting, text: String) -> Result<Case> {
    let mut remarks = Remarks::default();
    root.forget_reads();
    schema::check_version(root.get(keys::VERSION))?;
    preset::apply(&mut root, &mut remarks)?;
    let settings = root.to_table();
    add_missing_tables(&mut root);
    root.visit(&mut |setting| doubt_unit(setting, &mut remarks));
    let Problem { model, heat_limits, unsupported, timings, assumed } =
        problem(&root, &mut remarks).map_err(|error| remarks.explain(error))?;
    let build = build::read(&root, &model)?;
    let distortion = distortion::read(&root, &model)?;
    let (checkpoint, defects) = match model.transient {
        Some(_) => (checkpoints(root.table(keys::CHECKPOINT))?, defects(root.table(keys::DEFECTS))?),
        None => Default::default(),
    };
    let optimize = optimize::read(root.table(keys::OPTIMIZE))?;
    let writes_sections = root.table(keys::OUTPUT).optional(keys::output::SECTIONS, Setting::flag)?.unwrap_or(false);
    for [table, key] in keys::RETIRED {
        if let Some(setting) = root.table(table).get(key) {
            remarks.notes.push(format!("{} is retired and has no effect; it can be removed", setting.key));
        }
    }
    root.unused(&mut remarks.warnings);
    let inputs = root.files_read();
    let Remarks { notes, warnings, .. } = remarks;
    Ok(Case {
        model,
        text,
        settings,
        timings,
        assumed,
        inherited: Vec::new(),
        shipped: adaptive::shipped_coefficients(&root),
        inputs,
        included: Vec::new(),
        notes,
        warnings,
        checkpoint,
        defects,
        heat_limits,
        unsupported,
        build,
        distortion,
        optimize,
        writes_sections,
    })
}

/// Puts an empty table in the place of each that the top level lacks.
fn add_missing_tables(root: &mut Setting) {
    for key in keys::KEYS {
        let value = match key.content {
            Content::Value => continue,
            Content::List(_) => Value::List(Vec::new()),
            Content::Table(_) | Content::Named(_) => Value::Table(Vec::new()),
        };
        let origin = root.origin.clone();
        root.entry(key.name, || Setting { key: key.name.into(), ..Setting::new(value, origin) });
    }
}

fn problem(root: &Setting, remarks: &mut Remarks) -> Result<Problem> {
    let is_transient = !root.table(keys::LASER).items().is_empty() || root.table(keys::TIME).is_given();
    let table = root.table(keys::DOMAIN);
    let material = root.table(keys::MATERIAL);
    let given = GivenDomain::read(table)?;
    let mut alloy = Alloy::read(material, is_transient)?;
    if adaptive::is_chosen_by_any(root) {
        alloy = alloy.with_boiling_pool();
        remarks.notes.extend(alloy.estimates());
    }
    let sliced = part::read(root, &given, remarks)?;
    let Process { transient, layers, bounds, room, usual, mut assumed } = if is_transient {
        process::read(root, &given, &alloy, sliced.as_ref().map(|sliced| &sliced.layers), remarks)?
    } else {
        Process::steady(given.required_bounds(table)?)
    };
    let dimension = given.dimension;
    let domain = given.domain(table, bounds, is_transient)?;
    let faces = if usual.is_some() && given.bounds.is_none() {
        machine::assumed_faces(root.table(keys::BOUNDARY), &alloy, domain.initial_temperature)
    } else {
        Vec::new()
    };
    let heat_limits = heat_limits::read(root.table(keys::DEFECTS), alloy.properties(), &alloy.material)?;
    let mut model = Model {
        file: root.origin.file.to_path_buf(),
        dimension,
        boundaries: surfaces::read(
            machine::with_assumed(root, &faces)?.table(keys::BOUNDARY),
            dimension,
            &domain,
            &alloy,
        )?,
        domain,
        material: alloy.material,
        regions: Vec::new(),
        plate: None,
        local: None,
        source: table.optional(keys::domain::SOURCE, |source| source.expression(dimension))?,
        coupling: numerics::coupling(root.table(keys::COUPLING), is_transient)?,
        probes: domain::probes(root.table(keys::PROBE), &room, dimension)?,
        layers: layers.into(),
        transient,
    };
    model.local = numerics::local(root, &model, &room, remarks)?;
    model.plate = root.table(keys::PLATE).optional(keys::plate::MATERIAL, |own| plate(own, material, &model))?;
    for (name, region) in root.table(keys::REGION).entries() {
        if model.domain.mesh.is_none() {
            return Err(region.fault("regions are named in a mesh file; set domain.mesh, or use [local.material]"));
        }
        model.regions.push((name.clone(), alloy::variant(region, material, &model)?));
    }
    if let Some(doubt) = doubt_temperature(&model) {
        remarks.warn(table.table(keys::domain::INITIAL_TEMPERATURE), doubt);
    }
    assumed.extend(faces);
    let unsupported = sliced.map_or_else(Vec::new, |sliced| sliced.unsupported);
    Ok(Problem {
        model,
        heat_limits,
        unsupported,
        timings: machine::timings(root, usual.unwrap_or_default())?,
        assumed,
    })
}

fn plate(table: &Setting, body: &Setting, model: &Model) -> Result<Material> {
    if model.build().is_none() {
        return Err(table.fault("nothing lies on the plate; set powder.thickness, or give its alloy as [material]"));
    }
    if model.local.as_ref().is_some_and(|local| local.stepping == Stepping::Implicit) {
        return Err(table.fault("a plate of another alloy needs explicit local steps; leave local.stepping out"));
    }
    let plate = alloy::variant(table, body, model)?;
    if [&model.material, model.local_material()].iter().any(|part| part.anisotropy != plate.anisotropy) {
        return Err(table.fault("the plate and the part need the same anisotropy; give it to both or to neither"));
    }
    Ok(plate)
}

fn doubt_unit(setting: &Setting, remarks: &mut Remarks) {
    let key = setting.declaration;
    if matches!(setting.value, Value::Number(_) | Value::Text(_))
        && let Ok(value) = setting.number()
        && !key.is_usual(value)
    {
        let value = show(value, key.quantity);
        let unit = key.quantity.unit;
        remarks.doubt(
            setting,
            format!("{value} is far outside laser processing; check its unit: a bare number is in {unit}"),
        );
    }
}

fn doubt_temperature(model: &Model) -> Option<String> {
    let melting = model.transient.as_ref().and(model.material.melting)?;
    let shown = show(model.domain.initial_temperature, TEMPERATURE);
    match model.domain.initial_temperature {
        cold if cold < COLDEST_USUAL_PLATE => Some(format!("{shown} is very cold; for Celsius write \"{cold} degC\"")),
        hot if hot > melting.solidus => Some(format!("{shown} is above the solidus, so the whole body starts molten")),
        _ => None,
    }
}

fn checkpoints(table: &Setting) -> Result<Checkpoints> {
    let every = table.optional(keys::checkpoint::EVERY, Setting::interval)?;
    let wall_every = table.optional(keys::checkpoint::WALL_EVERY, Setting::interval)?;
    Ok(Checkpoints { every: every.flatten(), wall_every: wall_every.map(|every| every.unwrap_or(f64::INFINITY)) })
}

fn defects(table: &Setting) -> Result<Criteria> {
    use keys::defects as key;
    let usual = Criteria::default();
    Ok(Criteria {
        widest_hatch: table.measure(key::WIDEST_HATCH)?,
        edge: table.measure(key::EDGE)?,
        overheating: table.measure(key::OVERHEATING)?,
        accumulation: table.measure(key::ACCUMULATION)?.unwrap_or(usual.accumulation),
        keyhole_number: table.measure(key::KEYHOLE_NUMBER)?,
        keyhole_aspect: table.measure(key::KEYHOLE_ASPECT)?,
        merged_tracks: table.measure(key::MERGED_TRACKS)?.unwrap_or(usual.merged_tracks),
        dross: table.measure(key::DROSS)?.unwrap_or(usual.dross),
        pores: PoreModel {
            base_porosity: table.measure(key::BASE_POROSITY)?.unwrap_or(usual.pores.base_porosity),
            pool_scale: table.measure(key::POOL_SCALE)?.unwrap_or(usual.pores.pool_scale),
            pool_scatter: table.measure(key::POOL_SCATTER)?.unwrap_or(usual.pores.pool_scatter),
            pore_number: table.measure(key::PORE_NUMBER)?.unwrap_or(usual.pores.pore_number),
            keyhole_porosity: table.measure(key::KEYHOLE_POROSITY)?.unwrap_or(usual.pores.keyhole_porosity),
            balling_number: table.measure(key::BALLING_NUMBER)?.unwrap_or(usual.pores.balling_number),
            balling_porosity: table.measure(key::BALLING_POROSITY)?.unwrap_or(usual.pores.balling_porosity),
        },
    })
}
