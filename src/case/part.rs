//! `[[part]]`: the parts on the plate and their supports, sliced by the lasers that have no path of their own.

mod contacts;
mod copies;
mod entry;
mod holding;
mod names;
mod recipes;
mod unscanned;

use self::contacts::{Contact, for_each_contact};
use self::entry::{Entries, NamedShape};
use self::recipes::Recipes;
use super::domain::GivenDomain;
use super::keys;
use super::layers::SAME_HEIGHT;
use super::remarks::Remarks;
use super::tree::Setting;
use super::{machine, scan, window};
use crate::analysis::Defect;
use crate::error::Result;
use crate::geometry::Bounds;
use crate::laser::{PlacedPart, Slicer};
use crate::layers::Layers;
use crate::part::Shape;
use crate::units::{LENGTH, show};

/// With their copies.
const MAX_PARTS: usize = 1000;
const MAX_LAYERS: usize = 100_000;

pub struct Sliced {
    pub layers: Layers,
    /// For each part.
    pub unsupported: Vec<Defect>,
}

struct Placed<'a> {
    slicer: Slicer,
    /// The table of each part.
    owners: Vec<&'a Setting>,
}

/// `None` unless the case has parts that its lasers are to hatch.
pub fn read(root: &Setting, given: &GivenDomain, remarks: &mut Remarks) -> Result<Option<Sliced>> {
    let tables = root.table(keys::PART).items();
    let lasers = root.table(keys::LASER).items();
    let Some(first) = tables.first() else { return Ok(None) };
    if lasers.is_empty() || given.dimension < 3 || given.mesh.is_some() || tables.len() > MAX_PARTS {
        return Err(
            first.fault(format!("a build needs a [[laser]], a box domain in 3D, and at most {MAX_PARTS} parts"))
        );
    }
    let entries = Entries::read(tables, remarks)?;
    if lasers.iter().all(scan::has_own_path) {
        remarks
            .notes
            .push("the lasers have paths of their own, so those and not the part file decide what is built".into());
        return Ok(None);
    }
    if let Some(own) = lasers.iter().find(|table| scan::has_own_path(table)) {
        return Err(own.fault("has a path while another laser hatches the part; give all lasers a path, or none"));
    }
    let Placed { slicer, owners } = place(root, entries, given, remarks)?;
    let layers = layers(slicer, root, first)?;
    let unsupported = holding::judge(layers.slicer().expect("they are sliced"), &owners, root, remarks)?;
    Ok(Some(Sliced { layers, unsupported }))
}

/// Places every copy of every entry.
fn place<'a>(
    root: &'a Setting,
    mut entries: Entries,
    given: &GivenDomain,
    remarks: &mut Remarks,
) -> Result<Placed<'a>> {
    let tables = root.table(keys::PART).items();
    let thickness = scan::rise(root.table(keys::POWDER))?;
    let floor = plate_top(given, entries.height(), thickness);
    entries.put_on_plate(floor)?;
    let bodies: Vec<_> = (0..tables.len()).map(|table| entries.extent(table)).collect();
    let copies = copies::lay_out(tables, &bodies, given, MAX_PARTS)?;
    let mut bounds =
        Bounds::around(copies.iter().flat_map(|copy| [copy.bounds.min, copy.bounds.max])).expect("there is a part");
    bounds.min[2] = floor;
    let mut slicer = Slicer { parts: Vec::new(), bounds, thickness };
    check_layer_count(&slicer, &tables[0])?;
    let heights = slicer.middles();

    let shapes = entries.shapes(slicer.levels(), &heights, MAX_PARTS)?;
    let mut recipes = Recipes::new(root)?;
    let recipes = tables.iter().map(|table| recipes.of(table)).collect::<Result<Vec<_>>>()?;
    let mut owners = Vec::new();
    for copy in copies {
        for NamedShape { name, shape } in &shapes[copy.table] {
            let recipes = recipes[copy.table].clone();
            slicer.parts.push(PlacedPart {
                name: name.clone(),
                shape: shape.clone(),
                shift: copy.shift,
                recipes,
                table: copy.table,
            });
            owners.push(&tables[copy.table]);
        }
        if slicer.parts.len() > MAX_PARTS {
            return Err(copies::too_many(&tables[copy.table], MAX_PARTS));
        }
    }
    names::make_unique(&mut slicer.parts, &owners)?;
    check_apart(&slicer.parts, &owners, &heights)?;
    warn_of_crossing_supports(&slicer.parts, &owners, &heights, remarks)?;
    unscanned::warn(&slicer.parts, &owners, &heights, remarks);
    holding::land_supports(&mut slicer.parts);
    Ok(Placed { slicer, owners })
}

/// At zero, unless the domain has a top that is neither there, nor a layer above it, nor above the parts.
fn plate_top(given: &GivenDomain, height: f64, thickness: f64) -> f64 {
    let Some(Bounds { min: [.., bottom], max: [.., top] }) = given.bounds else { return 0.0 };
    if bottom < 0.0 && ((top - thickness).abs() <= SAME_HEIGHT || top >= height - SAME_HEIGHT) { 0.0 } else { top }
}

fn check_layer_count(slicer: &Slicer, part: &Setting) -> Result<()> {
    let count = slicer.layers();
    if (1..=MAX_LAYERS).contains(&count) {
        return Ok(());
    }
    let [height, thickness] = [slicer.bounds.size()[2], slicer.thickness].map(|it| show(it, LENGTH));
    Err(part.fault(format!(
        "a height of {height} makes {count} layers of {thickness}, and a build has 1 to {MAX_LAYERS}; check part.unit and \
         powder.thickness"
    )))
}

/// `owners` has the table of each part.
fn check_apart(parts: &[PlacedPart], owners: &[&Setting], heights: &[f64]) -> Result<()> {
    let bodies: Vec<_> = parts.iter().map(PlacedPart::body).collect();
    for_each_contact(&bodies, heights, 0.0, |Contact { pair: [earlier, later], height }| {
        let table = owners[later];
        let fix = if std::ptr::eq(table, owners[earlier]) { "widen the `pitch`" } else { "move one with `at`" };
        Err(table.fault(format!(
            "{:?} overlaps {:?} at z = {}; {fix}",
            parts[later].name,
            parts[earlier].name,
            show(height, LENGTH)
        )))
    })
}

/// Of the lowest place where a file's supports overlap another part or its supports. The bodies are apart.
fn warn_of_crossing_supports(
    parts: &[PlacedPart],
    owners: &[&Setting],
    heights: &[f64],
    remarks: &mut Remarks,
) -> Result<()> {
    let given = |part: &PlacedPart| {
        Some(part.shape.supports.as_ref()?.given()?.translated([part.shift[0], part.shift[1], 0.0]))
    };
    let supports: Vec<Option<Shape>> = parts.iter().map(given).collect();
    if supports.iter().all(Option::is_none) {
        return Ok(());
    }
    let with_supports =
        |(part, own): (&PlacedPart, &Option<Shape>)| Shape::union(own.iter().cloned().chain([part.body()]));
    let shapes: Vec<Shape> = parts.iter().zip(&supports).filter_map(with_supports).collect();
    let mut first = None;
    for_each_contact(&shapes, heights, 0.0, |contact| {
        first.get_or_insert(contact);
        Ok(())
    })?;
    if let Some(Contact { pair: [a, b], height }) = first {
        let crosses = |own: &Shape| !own.section(height).intersection(&shapes[b].section(height)).is_empty();
        let [held, other] = if supports[a].as_ref().is_some_and(crosses) { [a, b] } else { [b, a] };
        let warning = format!(
            "the supports of {:?} run through {:?} or its supports at z = {}, and that metal is scanned twice; move one with `at`",
            parts[held].name,
            parts[other].name,
            show(height, LENGTH)
        );
        remarks.warn(owners[held], warning);
    }
    Ok(())
}

fn layers(slicer: Slicer, root: &Setting, part: &Setting) -> Result<Layers> {
    let count = slicer.layers();
    let mut chosen = None;
    for table in root.table(keys::LASER).items() {
        if let Some(setting) = table.get(keys::laser::LAYERS) {
            let [first, last] = scan::layers(setting)?;
            if first > last || last > count {
                return Err(setting.fault(format!("the part has the layers 1 to {count}; choose among those")));
            }
            if *chosen.get_or_insert(first - 1..last) != (first - 1..last) {
                return Err(
                    setting.fault("differs from an earlier laser's; all lasers hatch the same layers of the parts")
                );
            }
        }
    }
    let chosen = chosen.unwrap_or(0..count);
    let delay = machine::given_layer_delay(root)?.unwrap_or(machine::LAYER_DELAY);
    let lowest = if window::is_on_plate(root)? { chosen.start } else { 0 };
    let mut layers = Layers::sliced(slicer, lowest..chosen.end, delay).map_err(|error| part.blame(error))?;
    layers.first_chosen = chosen.start - lowest;
    if layers.list[layers.first_chosen..].iter().all(|layer| layer.lit_time == 0.0) {
        return Err(
            part.fault("nothing of it is left to scan; check part.unit, powder.thickness and the lasers' layers")
        );
    }
    Ok(layers)
}
