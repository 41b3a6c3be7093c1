//! `meltlens compensate`: writes each part bent so that it comes out true, and the case that builds those files.
//!
//! Each pass reads and simulates the written case afresh. Functions are collective unless they say otherwise.

use std::path::Path;

use serde_json::{Value, json};

use super::bending::{Bending, Deviation, Field};
use super::{outputs_in, setup_of, simulate};
use crate::case::{self, Case, Distortion, Draft, NewPart};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::job::{Existing, Folder, Footprint};
use crate::output::write_summary;
use crate::plot::quantity;
use crate::ranks::Group;
use crate::solver::distortion::{Moment, Outcome, Sampler};
use crate::store::layout::SUMMARY;
use crate::store::write_atomically;
use crate::text::excerpt;

const BEFORE: &str = "before";
const AFTER: &str = "after";
const CASE_FILE: &str = "case.toml";
const CASE_HEADING: &str =
    "# Written by `meltlens compensate`. Its parts are bent against their simulated distortion.\n\n";
const MOST_PASSES: usize = 3;
/// The passes end once every part has at most this share of its deviation left, or `FINE` metres.
const ENOUGH: f64 = 0.05;
const FINE: f64 = 5e-6;
/// A part with more left gets a warning.
const POOR: f64 = 0.2;
/// The most facets that splitting adds, over all parts.
const ADDED_FACETS: usize = 2_000_000;
/// The most letters of a part's name in that of its file.
const STEM_LETTERS: usize = 40;

struct Part {
    name: String,
    /// Of its files.
    stem: String,
    bending: Bending,
    before: Deviation,
    after: Deviation,
}

/// A gauge moves with its part.
struct MovedGauge {
    part: Option<usize>,
    nominal: Point,
    built: Point,
}

pub fn run(draft: &Draft, output: &Path, existing: Existing, world: &Group) -> Result<()> {
    let case = world.agree(draft.build())?;
    let setup = setup_of(&case)?;
    check(&case).map_err(|error| error.at(case.model.file.display()))?;
    for warning in &case.warnings {
        log::warn!("{warning}");
    }
    let stems: Vec<String> =
        case.model.parts().iter().enumerate().map(|(index, part)| stem(index, &part.name)).collect();
    let files = stems
        .iter()
        .flat_map(|stem| [body_file(stem), supports_file(stem)])
        .chain([CASE_FILE, SUMMARY].map(String::from));
    let outputs = files.chain([BEFORE, AFTER].iter().flat_map(|run| outputs_in(run, &case)));
    let folder = Folder::claim(output, world, existing, &Footprint::new(&case, outputs))?;
    folder.clear()?;

    log::info!("Finding the distortion of the nominal parts");
    let mut outcome = simulate(&case, &output.join(BEFORE), Existing::Overwrite, world)?;
    let cell = outcome.lattice.edges[0];
    let nominal = field(&outcome);
    let mut parts = Vec::new();
    for (index, (placed, stem)) in case.model.parts().iter().zip(stems).enumerate() {
        let bending = Bending::new(index, placed, &nominal, ADDED_FACETS / case.model.parts().len());
        let before = bending.deviation(&nominal);
        parts.push(Part { name: placed.name.to_string(), stem, bending, before, after: before });
    }
    let part_at =
        |at: Point| nominal.sampler.cell(at, None, Moment::OnPlate).map(|cell| outcome.cells[cell].part as usize);
    let mut gauges: Vec<MovedGauge> = setup
        .gauges
        .iter()
        .map(|gauge| MovedGauge { part: part_at(gauge.at), nominal: gauge.at, built: gauge.at })
        .collect();

    let mut passes = 0;
    while passes == 0 || (passes < MOST_PASSES && !parts.iter().all(|part| part.has_left_at_most(ENOUGH))) {
        passes += 1;
        bend(&mut parts, &mut gauges, &field(&outcome));
        world.on_first(|| write_files(draft, &case, &parts, &gauges, output))?;
        log::info!("Pass {passes}: simulating the bent parts");
        let mut bent = world.agree(case::load(&output.join(CASE_FILE), &[]))?;
        if let Distortion::Analysed(setup) = &mut bent.distortion {
            setup.cell = Some(cell);
        }
        outcome = simulate(&bent, &output.join(AFTER), Existing::Overwrite, world)?;
        let field = field(&outcome);
        for part in &mut parts {
            part.after = part.bending.deviation(&field);
        }
    }
    world.on_first(|| report(&parts, passes, output)).map(drop)
}

/// Not collective.
fn check(case: &Case) -> Result<()> {
    let layers = &case.model.layers;
    if layers.slicer().is_some_and(|slicer| slicer.layers() != layers.list.len()) {
        return Err(Error::input("only a whole build can be compensated; leave out laser.layers and time.end"));
    }
    for part in case.model.parts() {
        let supports = part.shape.supports.as_ref().and_then(|supports| supports.given());
        if !supports.iter().chain([&part.shape.body]).all(|shape| shape.is_all_facets()) {
            let name = excerpt(&part.name);
            return Err(Error::input(format!(
                "the part {name} has lattices, slices or cuts, which cannot be bent; export it as a mesh"
            )));
        }
    }
    Ok(())
}

fn field(outcome: &Outcome) -> Field<'_> {
    Field { outcome, sampler: Sampler::new(outcome) }
}

/// The number keeps names apart that differ only in what a file's name cannot hold.
fn stem(index: usize, name: &str) -> String {
    let letters =
        name.chars().take(STEM_LETTERS).map(|letter| if letter.is_ascii_alphanumeric() { letter } else { '_' });
    format!("{}-{}", index + 1, letters.collect::<String>())
}

fn body_file(stem: &str) -> String {
    format!("{stem}.stl")
}

fn supports_file(stem: &str) -> String {
    format!("{stem}-supports.stl")
}

/// Not collective.
fn bend(parts: &mut [Part], gauges: &mut [MovedGauge], field: &Field) {
    for gauge in gauges {
        if let Some(part) = gauge.part {
            gauge.built = parts[part].bending.follow(gauge.nominal, gauge.built, field);
        }
    }
    for part in parts {
        part.bending.bend(field);
    }
}

/// For one rank.
fn write_files(draft: &Draft, case: &Case, parts: &[Part], gauges: &[MovedGauge], output: &Path) -> Result<()> {
    let mut tables = Vec::new();
    for Part { stem, bending, .. } in parts {
        write_atomically(&output.join(body_file(stem)), &bending.body.stl())?;
        if let Some(supports) = &bending.supports {
            write_atomically(&output.join(supports_file(stem)), &supports.stl())?;
        }
        tables.push(NewPart {
            file: body_file(stem),
            supports: bending.supports.as_ref().map(|_| supports_file(stem)),
            lift: bending.lift(),
        });
    }
    let gauges: Vec<Point> = gauges.iter().map(|gauge| gauge.built).collect();
    write_atomically(
        &output.join(CASE_FILE),
        (CASE_HEADING.to_owned() + &draft.with_parts(case, &tables, &gauges)?).as_bytes(),
    )
}

impl Part {
    fn has_left_at_most(&self, share: f64) -> bool {
        self.after.above_foot <= (share * self.before.above_foot).max(FINE)
    }

    fn summary(&self) -> Value {
        json!({
            "name": self.name,
            "file": body_file(&self.stem),
            "facets": self.bending.body.corners.len(),
            "deviation_before": self.before.above_foot,
            "deviation_after": self.after.above_foot,
            "foot": { "height": self.bending.foot, "deviation_before": self.before.in_foot, "deviation_after": self.after.in_foot },
        })
    }
}

/// For one rank.
fn report(parts: &[Part], passes: usize, output: &Path) -> Result<()> {
    for part in parts {
        let name = excerpt(&part.name);
        let [before, after, foot, in_foot] =
            [part.before.above_foot, part.after.above_foot, part.bending.foot, part.after.in_foot]
                .map(|length| quantity(length, "m"));
        println!("Part {name}: {before} off before, and {after} as {}", body_file(&part.stem));
        if part.after.in_foot > part.after.above_foot {
            println!(
                "  Its lowest {foot} stand on the plate and stay up to {in_foot} off. To bend them too, set lift and supports"
            );
        }
        if !part.has_left_at_most(POOR) {
            log::warn!("the part {name} is still {after} off; lower distortion.cell, or support its overhangs");
        }
    }
    log::info!("The bent parts are only as true as the simulation. {} builds them", output.join(CASE_FILE).display());
    write_summary(
        output,
        json!({ "compensation": { "passes": passes, "parts": parts.iter().map(Part::summary).collect::<Vec<_>>() } }),
    )
}
