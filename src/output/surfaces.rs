//! The surfaces of a build's parts and supports, for the report and for ParaView. Nothing here is collective.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::analysis::map_grid;
use crate::geometry::Point;
use crate::laser::{PlacedPart, Segment};
use crate::model::Model;
use crate::part::Triangles;
use crate::solver::distortion::{Moment, Outcome, Sampler};
use crate::voxels::{MeltBand, traced};

/// A wall is drawn at least this many voxels thick, so that it has no holes.
const THINNEST_WALL: f64 = 1.1;
/// The fewest facets that a part gets.
const FEWEST_FACETS: usize = 60;

#[derive(Default)]
pub struct Surface {
    pub triangles: Triangles,
    /// For each point, the index of its part. Empty for a scan file.
    pub parts: Vec<usize>,
}

/// For all parts together.
#[derive(Clone, Copy)]
pub struct Detail {
    /// A finer surface is coarsened to so many facets.
    pub most: usize,
    /// Edges are split down to this many metres, as far as `added` facets allow.
    pub longest: f64,
    pub added: usize,
}

impl Surface {
    /// The parts' own facets where they have any, and else what their sections or their scan enclose.
    pub fn of_parts(model: &Model, detail: Detail) -> Self {
        let Some(slicer) = model.layers.slicer() else { return Self::of_scan(model, false, detail.most) };
        let [most, added] = [detail.most, detail.added].map(|count| (count / slicer.parts.len()).max(FEWEST_FACETS));
        Self::of_copies(&slicer.parts, |_, part| {
            let body = part.body();
            match body.rough_facets() {
                Some(facets) if facets.len() <= most => Triangles::refined(&facets, detail.longest, added),
                Some(facets) if body.is_all_facets() => Triangles::coarsened(&facets, most),
                _ => traced(body.bounds(), slicer.thickness, most, |height, _| {
                    MeltBand::of(vec![body.section(height)], Vec::new())
                }),
            }
        })
    }

    /// As they are scanned. Walls that lie closer than `most` facets can show are one block.
    pub fn of_supports(model: &Model, most: usize) -> Self {
        let Some(slicer) = model.layers.slicer() else { return Self::of_scan(model, true, most) };
        let supported = slicer.parts.iter().filter(|part| part.shape.supports.is_some()).count();
        Self::of_copies(&slicer.parts, |index, part| {
            let Some(supports) = &part.shape.supports else { return Triangles::default() };
            let given = supports.given().map(|shape| shape.translated([part.shift[0], part.shift[1], 0.0]).bounds());
            let mut bounds = given.map_or(part.bounds(), |own| part.bounds().with(own.min).with(own.max));
            bounds.min[2] = slicer.bounds.min[2];
            bounds.max[2] = bounds.max[2].min(slicer.top(slicer.layers() - 1));
            traced(bounds, slicer.thickness, (most / supported).max(FEWEST_FACETS), |height, edge| {
                let solid = slicer.solid(index, height);
                let radius = solid.wall_width.max(THINNEST_WALL * edge) / 2.0;
                let wall = |ends: &[[f64; 2]; 2]| {
                    let [start, end] = ends.map(|[x, y]| [x, y, height]);
                    (Segment { start, end, ..Segment::default() }, radius)
                };
                MeltBand::of(solid.supports, solid.walls.iter().map(wall).collect())
            })
        })
    }

    /// `make` is called once for each shape, with a part's index.
    fn of_copies(parts: &[PlacedPart], make: impl Fn(usize, &PlacedPart) -> Triangles) -> Self {
        let mut known = FxHashMap::default();
        let mut all = Self::default();
        for (index, part) in parts.iter().enumerate() {
            let (shift, own) = known.entry(Rc::as_ptr(&part.shape)).or_insert_with(|| (part.shift, make(index, part)));
            all.triangles.append(own, [0, 1].map(|axis| part.shift[axis] - shift[axis]));
            all.parts.resize(all.triangles.points.len(), index);
        }
        all
    }

    /// Of the moves of supports, or of all others.
    fn of_scan(model: &Model, is_support: bool, most: usize) -> Self {
        let layers = &model.layers;
        let diameter = model.smallest_diameter().expect("a build has a laser");
        let triangles = traced(map_grid(model).bounds(), diameter, most, |height, edge| {
            let scan = layers.scan(layers.around(height));
            let lit = scan.paths.iter().flat_map(|path| path.lit());
            let own = lit.filter(|segment| segment.owner.is_support() == is_support);
            MeltBand::of(Vec::new(), own.map(|&segment| (segment, diameter.max(THINNEST_WALL * edge / 2.0))).collect())
        });
        Self { triangles, parts: Vec::new() }
    }

    /// For each point, the distortion's cell that exists nearest to it at a moment.
    pub fn cells(&self, sampler: &Sampler, moment: Moment) -> Vec<Option<usize>> {
        self.triangles.points.iter().zip(&self.parts).map(|(&at, &part)| sampler.cell(at, Some(part), moment)).collect()
    }

    /// Of the points with these [`cells`](Self::cells). NaN where there is none.
    pub fn displacements(&self, outcome: &Outcome, cells: &[Option<usize>], moment: Moment) -> Vec<Point> {
        let points = self.triangles.points.iter().zip(cells);
        points.map(|(&at, cell)| cell.map_or([f64::NAN; 3], |cell| outcome.displacement(cell, moment, at))).collect()
    }
}
