//! Makes the scan of any one layer of the parts on a plate.
//!
//! [`ScanRecipe::scan`] gives the vectors of one part. `sharing` deals the parts to the lasers, and `seams` cuts those that several
//! share. Each laser scans its own in the order of the parts.

mod body;
mod grid;
mod middle;
mod order;
mod outline;
mod pace;
mod part_scan;
mod placed_part;
mod recipe;
mod seams;
mod sharing;
mod skeleton;
mod supports;
mod thin;
#[cfg(test)]
mod thin_tests;
mod vector;

use std::collections::hash_map::Entry;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use self::pace::Pace;
use self::part_scan::PartScan;
pub use self::part_scan::{PartShape, gets_track};
pub use self::placed_part::PlacedPart;
pub use self::recipe::{Contours, Process, ScanRecipe, Skin, SupportScan};
use self::sharing::{Share, Task, WHOLE};
pub use self::supports::Supports;
use self::vector::{LayerHeights, Vector};
use super::machine::{Label, Record};
use super::options::{Jump, ScanOptions};
use super::parts::Owner;
use super::path::ScanPath;
use super::timeline::{MovePower, Timeline};
use super::write::timed_record;
use crate::error::Result;
use crate::geometry::Bounds;
use crate::overhang::Levels;
use crate::part::Section;

/// A part is not cut while its scan lies within a square of this edge, in which the beams would heat each other's pools, m.
const SMALLEST_SHARED: f64 = 1e-3;
/// A jump, its delay, and the lit move.
const SEGMENTS_PER_VECTOR: usize = 3;

#[derive(Debug)]
pub struct Slicer {
    /// There is at least one.
    pub parts: Vec<PlacedPart>,
    /// Around all parts and supports, from the plate up.
    pub bounds: Bounds,
    pub thickness: f64,
}

/// One layer, on a clock of its own that starts when the first beam comes on.
pub struct SlicedLayer {
    pub paths: Vec<ScanPath>,
    /// For each part, what is meant to be solid throughout.
    pub dense: Vec<Vec<Section>>,
    /// For each part.
    pub volumes: Vec<Volumes>,
}

/// What one part is meant to be in one layer, at its place.
#[derive(Default)]
pub struct PartSolid {
    pub body: Section,
    /// Its supports: what is dense, and the ends of walls of one track, which have a width.
    pub supports: Vec<Section>,
    pub walls: Vec<[[f64; 2]; 2]>,
    pub wall_width: f64,
}

/// Of the solid of a part, m³.
#[derive(Clone, Copy, Debug, Default)]
pub struct Volumes {
    pub body: f64,
    pub supports: f64,
}

impl Volumes {
    pub fn plus(self, other: Self) -> Self {
        Self { body: self.body + other.body, supports: self.supports + other.supports }
    }
}

impl Slicer {
    /// A layer is there if the parts reach its middle.
    pub fn layers(&self) -> usize {
        (self.bounds.size()[2] / self.thickness).round() as usize
    }

    pub fn levels(&self) -> Levels {
        Levels { floor: self.bounds.min[2], thickness: self.thickness, count: self.layers() }
    }

    /// Layers are counted from zero.
    pub fn top(&self, layer: usize) -> f64 {
        self.heights(layer).top()
    }

    fn heights(&self, layer: usize) -> LayerHeights {
        LayerHeights { index: layer, floor: self.bounds.min[2], thickness: self.thickness }
    }

    /// The heights at which the layers are cut.
    pub fn middles(&self) -> Vec<f64> {
        (0..self.layers()).map(|layer| self.heights(layer).middle()).collect()
    }

    pub fn slice(&self, layer: usize) -> Result<SlicedLayer> {
        let top = self.top(layer);
        let unused = ScanOptions::default();
        let options: Vec<&ScanOptions> =
            (0..self.parts[0].recipes.len()).map(|laser| self.options(laser).unwrap_or(&unused)).collect();
        let paces: Vec<Pace> = options.iter().map(|options| Pace::of(options)).collect();
        let works = self.works(layer)?;
        let tasks: Vec<Task> = (0..self.parts.len()).filter_map(|part| self.task(part, &works[part])).collect();

        let mut timelines: Vec<Timeline> = options.into_iter().map(Timeline::new).collect();
        for timeline in &mut timelines {
            timeline.begin_layer(top);
        }
        let mut dense = vec![Vec::new(); self.parts.len()];
        let mut volumes = vec![Volumes::default(); self.parts.len()];
        for shares in sharing::shares(&tasks, &paces).chunk_by(|a, b| a.part == b.part) {
            let Share { part, laser: first, span } = shares[0];
            let scan = |share: &Share| &works[part][share.laser].as_ref().expect("the laser may scan the part").scan;
            let scans: Vec<&PartScan> = shares.iter().map(scan).collect();
            dense[part].extend(scans[0].dense.iter().map(|region| region.translated(self.parts[part].shift)));
            volumes[part] =
                Volumes { body: scans[0].area * self.thickness, supports: scans[0].support_area * self.thickness };
            if span == WHOLE {
                self.add(&mut timelines[first], part, [&scans[0].supports, &scans[0].body], top)?;
                continue;
            }
            let spans: Vec<[f64; 2]> = shares.iter().map(|share| share.span).collect();
            for (share, piece) in shares.iter().zip(seams::pieces(&scans, &spans, paces[first])) {
                self.add(&mut timelines[share.laser], part, [&piece.supports, &piece.body], top)?;
            }
        }
        Ok(SlicedLayer { paths: timelines.into_iter().map(Timeline::into_path).collect(), dense, volumes })
    }

    /// In the layer around a height.
    pub fn solid(&self, part: usize, height: f64) -> PartSolid {
        let PlacedPart { shape, shift, recipes, .. } = &self.parts[part];
        let layer = self.heights(((height - self.bounds.min[2]) / self.thickness) as usize);
        let section = shape.body.section(layer.middle());
        let mut solid = PartSolid { body: section.translated(*shift), ..PartSolid::default() };
        if let Some((supports, recipe)) = shape.supports.as_ref().zip(recipes.iter().flatten().next()) {
            let own = supports.scan(&section, layer, recipe).expect("every layer has been sliced before");
            solid.supports = own.scan.dense.iter().map(|region| region.translated(*shift)).collect();
            solid.walls = own.walls.iter().map(|wall| wall.map(|[x, y]| [x + shift[0], y + shift[1]])).collect();
            solid.wall_width = grid::WALL_HATCHES * recipe.supports.hatch;
        }
        solid
    }

    /// Those of a laser's jumps. `None` if it may scan no part.
    fn options(&self, laser: usize) -> Option<&ScanOptions> {
        self.parts.iter().find_map(|part| Some(&part.recipes[laser].as_ref()?.options))
    }

    /// For each part and each laser that may scan it. Each shape is scanned once with each of its recipes.
    fn works(&self, layer: usize) -> Result<Vec<Vec<Option<Rc<Work>>>>> {
        let mut known: FxHashMap<(*const PartShape, *const ScanRecipe), Rc<Work>> = FxHashMap::default();
        let mut works = Vec::new();
        for part in &self.parts {
            let mut own = vec![None; part.recipes.len()];
            for (work, recipe) in own.iter_mut().zip(&part.recipes) {
                let Some(recipe) = recipe else { continue };
                let key = (Rc::as_ptr(&part.shape), Rc::as_ptr(recipe));
                if let Entry::Vacant(entry) = known.entry(key) {
                    let scan = recipe.scan(&part.shape, self.heights(layer));
                    let scan = scan.map_err(|error| error.at(format_args!("{:?}", part.name)))?;
                    entry.insert(Rc::new(Work::new(scan, Pace::of(&recipe.options))));
                }
                *work = Some(known[&key].clone());
            }
            works.push(own);
        }
        Ok(works)
    }

    /// `None` if the part has nothing to scan.
    fn task(&self, part: usize, works: &[Option<Rc<Work>>]) -> Option<Task> {
        let bounds = works.iter().flatten().find_map(|work| work.bounds)?;
        let shift = self.parts[part].shift;
        Some(Task {
            part,
            seconds: works.iter().map(|work| work.as_ref().map_or(f64::INFINITY, |work| work.seconds)).collect(),
            centre: [0, 1].map(|axis| bounds.centre()[axis] + shift[axis]),
            is_divisible: bounds.size().into_iter().any(|edge| edge > SMALLEST_SHARED),
        })
    }

    /// Scans some vectors of a part's supports, and then some of its body.
    fn add(&self, timeline: &mut Timeline, part: usize, [supports, body]: [&[Vector]; 2], top: f64) -> Result<()> {
        let shift = self.parts[part].shift;
        let placed = |[x, y]: [f64; 2]| [x + shift[0], y + shift[1], top];
        for (owner, vectors) in [(Owner::supports(part), supports), (Owner::body(part), body)] {
            timeline.owner = owner;
            timeline.reserve(SEGMENTS_PER_VECTOR * vectors.len());
            // The row of a move is its label: a part's number, or for its supports that after all parts.
            timeline.row = part + 1 + if owner.is_support() { self.parts.len() } else { 0 };
            for &Vector { from, to, process } in vectors {
                timeline.jump(placed(from))?;
                timeline.spot = process.spot;
                timeline.line(placed(to), process.speed, MovePower::Watts(process.power))?;
            }
        }
        Ok(())
    }

    /// The scan of the layer with this top, for a machine. There is one of `lasers` and of `jumps` for each laser.
    pub fn records(&self, top: f64, lasers: &[Rc<str>], jumps: &[Jump]) -> Result<Vec<Record>> {
        let layer = ((top - self.top(0)) / self.thickness).round() as usize;
        let mut records = Vec::new();
        for (number, ((path, laser), &jump)) in self.slice(layer)?.paths.iter().zip(lasers).zip(jumps).enumerate() {
            let mut marks = timed_record(&path.segments, 0.0, jump, laser.clone()).marks;
            let rows = path.segments.iter().zip(path.rows()).filter(|(segment, _)| segment.is_lit());
            for (mark, (_, &row)) in marks.iter_mut().zip(rows) {
                mark.row = row as usize;
            }
            for run in marks.chunk_by(|a, b| a.row == b.row) {
                let index = run[0].row - 1;
                let name = match self.parts.get(index) {
                    Some(part) => part.name.clone(),
                    None => format!("{} supports", self.parts[index - self.parts.len()].name).into(),
                };
                let label = Label { number: run[0].row as i32, name };
                let recipe = self.parts.get(index).and_then(|part| part.recipes[number].as_deref());
                let extras = recipe.into_iter().flat_map(ScanRecipe::spot_sizes).collect();
                records.push(Record { laser: laser.clone(), label, marks: run.to_vec(), extras, ..Record::default() });
            }
        }
        Ok(records)
    }
}

/// The scan of a shape with one recipe.
struct Work {
    scan: PartScan,
    seconds: f64,
    /// Around its vectors, if it has any.
    bounds: Option<Bounds>,
}

impl Work {
    fn new(scan: PartScan, pace: Pace) -> Self {
        let ends = scan.supports.iter().chain(&scan.body).flat_map(|vector| [vector.from, vector.to]);
        Self { seconds: scan.seconds(pace), bounds: Bounds::around(ends.map(|[x, y]| [x, y, 0.0])), scan }
    }
}
