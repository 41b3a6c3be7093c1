//! Chooses the voxels for the parts of a build, and draws their sections and their supports. Nothing here is collective.

use super::drawing::{self, Drawing};
use super::mesh::{Kind, Mesh};
use super::setup::{Hold, Setup};
use crate::cost::DistortionWork;
use crate::error::{Error, Result};
use crate::geometry::{Bounds, EvenGrid};
use crate::laser::{Segment, Slicer};
use crate::model::Model;
use crate::part::Section;
use crate::units::{LENGTH, show};
use crate::voxels::MeltBand;

/// The default edge is the smallest of these times a power of ten, since parts are drawn to round sizes, whose lumps have at least
/// `FEWEST_LAYERS` layers and that gives at most `CELLS_PER_LAYER` cells for each of those and `USUAL_CELLS` in all. The work is
/// cells × lumps, so it keeps in step with the part level's.
const ROUND_EDGES: [f64; 10] = [1.0, 1.25, 1.6, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0];
const FEWEST_LAYERS: f64 = 4.0;
const CELLS_PER_LAYER: f64 = 2000.0;
const USUAL_CELLS: f64 = 120_000.0;
const MOST_CELLS: f64 = 5e7;
const MOST_ALONG_AN_AXIS: f64 = 1e5;
/// The cells are estimated from so many sections.
const SAMPLES: usize = 12;
/// A lump is drawn in one slice for each of its layers, up to this many.
const MOST_SLICES: f64 = 32.0;
/// The plate has about a tenth as many cells as the parts, and `PLATE_CELLS` more.
const PLATE_SHARE: f64 = 0.1;
const PLATE_CELLS: f64 = 100.0;
/// Bytes of a cell: on its own rank, and on every rank.
const OWN_BYTES: f64 = 2500.0;
const SHARED_BYTES: f64 = 1200.0;
/// A share of an edge that is rounding.
const SLACK: f64 = 1e-4;

pub struct Voxelling<'a> {
    model: &'a Model,
    slicer: &'a Slicer,
    hold: Hold,
    /// Around all that is built.
    bounds: Bounds,
    edge: f64,
    /// An estimate.
    cells: f64,
}

impl<'a> Voxelling<'a> {
    /// The model must have parts.
    pub fn new(model: &'a Model, setup: &Setup) -> Result<Self> {
        let layers = &model.layers;
        let slicer = layers.slicer().expect("only sliced parts have a setup");
        let mut bounds = slicer.bounds;
        bounds.min[2] = layers.plate_top;
        bounds.max[2] = layers.list.last().map_or(layers.plate_top + slicer.thickness, |layer| layer.top);
        let built = bounds.size()[2] / slicer.bounds.size()[2];
        let volume: f64 = built.min(1.0) * layers.volumes.iter().map(|own| own.body + own.supports).sum::<f64>();
        let with_edge = |edge: f64| {
            let mut voxelling = Self { model, slicer, hold: setup.hold, bounds, edge, cells: volume / edge.powi(3) };
            if voxelling.cells < USUAL_CELLS {
                voxelling.cells = voxelling.sampled_cells();
            }
            voxelling
        };
        let Some(edge) = setup.cell else {
            let allowed = |edge: f64| USUAL_CELLS.min(CELLS_PER_LAYER * edge / slicer.thickness);
            let edges = (-6..3).flat_map(|decade| ROUND_EDGES.map(|edge| edge * 10f64.powi(decade)));
            let is_worth = |&edge: &f64| {
                edge > (FEWEST_LAYERS - SLACK) * slicer.thickness && volume / edge.powi(3) <= allowed(edge)
            };
            let mut candidates = edges.filter(is_worth).map(with_edge);
            return Ok(candidates
                .find(|own| own.cells <= allowed(own.edge))
                .unwrap_or_else(|| with_edge(bounds.size()[2])));
        };
        if volume / edge.powi(3) > MOST_CELLS || bounds.size().iter().any(|size| size / edge > MOST_ALONG_AN_AXIS) {
            let cause =
                format!("cells of {} are past the limit of {MOST_CELLS}; raise distortion.cell", show(edge, LENGTH));
            return Err(Error::input(cause).at(model.file.display()));
        }
        Ok(with_edge(edge))
    }

    /// On some ranks.
    pub fn work(&self, ranks: usize) -> DistortionWork {
        let bytes = self.cells * (OWN_BYTES / ranks as f64 + SHARED_BYTES);
        DistortionWork { cells: self.cells, lumps: self.lattice().counts[2].into(), bytes }
    }

    pub fn describe(&self) -> (String, String) {
        let lumps = self.lattice().counts[2];
        (
            "distortion".into(),
            format!("cells of {}, in {lumps} lump{}", show(self.edge, LENGTH), if lumps == 1 { "" } else { "s" }),
        )
    }

    fn lattice(&self) -> EvenGrid {
        let counts = self.bounds.size().map(|size| ((size / self.edge - SLACK).ceil() as u32).max(1));
        EvenGrid { origin: self.bounds.min, edges: [self.edge; 3], counts }
    }

    fn sampled_cells(&self) -> f64 {
        let height =
            |sample: usize| self.bounds.min[2] + (sample as f64 + 0.5) / SAMPLES as f64 * self.bounds.size()[2];
        let cells: usize = (0..SAMPLES).map(|sample| drawing::count_cells(self.drawings(vec![height(sample)]))).sum();
        cells as f64 / SAMPLES as f64 * f64::from(self.lattice().counts[2])
    }

    pub fn mesh(&self) -> Mesh {
        let lattice = self.lattice();
        let slices = (self.edge / self.slicer.thickness).round().clamp(1.0, MOST_SLICES) as usize;
        let height = |lump: usize, slice: usize| {
            lattice.origin[2] + (lump as f64 + (slice as f64 + 0.5) / slices as f64) * self.edge
        };
        let mesh = drawing::mesh(lattice, |lump| self.drawings((0..slices).map(|slice| height(lump, slice)).collect()));
        match self.plate(mesh.cells.len()) {
            Some(plate) => mesh.with_plate(plate),
            None => mesh,
        }
    }

    /// Of each part's body and of its supports, with a slice at each of these heights.
    fn drawings(&self, heights: Vec<f64>) -> impl Iterator<Item = Drawing> {
        (0..self.slicer.parts.len()).flat_map(move |part| {
            let [mut body, mut supports] =
                [Kind::Body, Kind::Support].map(|kind| Drawing::new(self.lattice(), heights.len(), part, kind));
            for (slice, &height) in heights.iter().enumerate().filter(|&(_, &height)| height < self.bounds.max[2]) {
                let solid = self.slicer.solid(part, height);
                fill(&mut body, slice, vec![solid.body], Vec::new());
                let walls = solid.walls.iter().map(|&wall| track(&mut supports, wall, solid.wall_width)).collect();
                fill(&mut supports, slice, solid.supports, walls);
            }
            [body, supports]
        })
    }

    /// Its cells are no smaller than the parts', and 1, 2 or 4 thick. `None` if it is rigid.
    fn plate(&self, part_cells: usize) -> Option<EvenGrid> {
        let mut bounds = self.model.domain.bounds;
        bounds.max[2] = self.bounds.min[2];
        let [length, width, thickness] = bounds.size();
        if self.hold == Hold::Rigid || thickness < SLACK * self.edge {
            return None;
        }
        let allowed = PLATE_SHARE * part_cells as f64 + PLATE_CELLS;
        let edge_for = |planes: u32| (length * width * f64::from(planes) / allowed).sqrt().max(self.edge);
        let planes =
            [4, 2].into_iter().find(|&planes| 1.5 * thickness / f64::from(planes) >= edge_for(planes)).unwrap_or(1);
        let [nx, ny] = [length, width].map(|size| ((size / edge_for(planes)) as u32).max(1));
        let counts = [nx, ny, planes];
        Some(EvenGrid {
            origin: bounds.min,
            edges: [0, 1, 2].map(|axis| bounds.size()[axis] / f64::from(counts[axis])),
            counts,
        })
    }
}

/// A wall as a move and a radius, which is large enough for its pixels to hang together.
fn track(drawing: &mut Drawing, wall: [[f64; 2]; 2], width: f64) -> (Segment, f64) {
    drawing.note_wall(wall);
    let [start, end] = wall.map(|[x, y]| [x, y, 0.0]);
    let run = [end[0] - start[0], end[1] - start[1]];
    let least = (1.0 + SLACK) * drawing.pixel() * (run[0].abs() + run[1].abs()) / run[0].hypot(run[1]);
    (Segment { start, end, ..Segment::default() }, width.max(least) / 2.0)
}

fn fill(drawing: &mut Drawing, slice: usize, regions: Vec<Section>, moves: Vec<(Segment, f64)>) {
    let band = MeltBand::of(regions, moves);
    band.for_each_interval(drawing.first_row(), drawing.pixel(), |row| row, |row, span| drawing.fill(slice, row, span));
}
