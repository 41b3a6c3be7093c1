//! One part, bent against its distortion u. The point X of its nominal shape is built at x, so that it comes out at X:
//!
//! ```text
//! x = X − u(x),    by iteration from x = X
//! ```
//!
//! Its foot must stay on the plate, so the shift along z fades to nothing there. Lengths are in metres, and nothing is collective.

use crate::geometry::{Point, distance};
use crate::laser::PlacedPart;
use crate::part::{Shape, Triangles};
use crate::solver::distortion::{Moment, Outcome, Sampler};

/// Edges are at most so many cells long, since the field is no finer.
const EDGE_CELLS: f64 = 2.0;
/// The foot is so many times as high as the largest shift along z in it, so that no facet turns over.
const FOOT_SHIFTS: f64 = 3.0;

pub struct Bending {
    /// Its index on the plate.
    part: usize,
    nominal: Triangles,
    nominal_supports: Option<Triangles>,
    pub body: Triangles,
    /// Those of a file.
    pub supports: Option<Triangles>,
    floor: f64,
    pub foot: f64,
}

/// The largest distances of a part's surface from its nominal place, after the cut.
#[derive(Clone, Copy, Default)]
pub struct Deviation {
    pub above_foot: f64,
    pub in_foot: f64,
}

/// The distortion of a build.
pub struct Field<'a> {
    pub outcome: &'a Outcome,
    pub sampler: Sampler<'a>,
}

impl Field<'_> {
    fn near(&self, at: Point, part: usize) -> Option<Point> {
        let cell = self.sampler.cell(at, Some(part), Moment::AfterCut)?;
        Some(self.outcome.displacement(cell, Moment::AfterCut, at))
    }

    /// A point that no cell is near, as in a tall kerf, moves as the nearest cell does.
    fn at(&self, at: Point, part: usize) -> Point {
        let Outcome { cells, results, .. } = self.outcome;
        let far = || {
            let own = (0..cells.len())
                .filter(|&cell| cells[cell].part as usize == part && results[cell].exists(Moment::AfterCut));
            let (_, cell) =
                own.map(|cell| (distance(cells[cell].centroid, at), cell)).min_by(|a, b| a.0.total_cmp(&b.0))?;
            Some(self.outcome.displacement(cell, Moment::AfterCut, cells[cell].centroid))
        };
        self.near(at, part).or_else(far).unwrap_or_default()
    }

    /// Supports follow the metal that they touch or hold, ever less towards the plate.
    fn of_supports(&self, [x, y, z]: Point, part: usize) -> Point {
        let lattice = &self.outcome.lattice;
        let floor = lattice.origin[2];
        let held = (0..=lattice.counts[2]).find_map(|step| {
            let above = z + f64::from(step) * lattice.edges[2];
            let share = if step == 0 { 1.0 } else { (z - floor) / (above - floor) };
            Some(self.near([x, y, above], part)?.map(|part| share * part))
        });
        held.unwrap_or_default()
    }
}

impl Bending {
    /// Not yet bent. The `field` is that of the nominal shapes. Splitting adds at most `added` facets to each of its files.
    pub fn new(part: usize, placed: &PlacedPart, field: &Field, added: usize) -> Self {
        let lattice = &field.outcome.lattice;
        let refined = |facets: Vec<[Point; 3]>| Triangles::refined(&facets, EDGE_CELLS * lattice.edges[0], added);
        let with_sheets = |shape: Shape| {
            let shape = shape.translated([placed.shift[0], placed.shift[1], 0.0]);
            refined(shape.facets_and_sheets())
        };
        let nominal = refined(placed.body().facets());
        let nominal_supports = placed.shape.supports.as_ref().and_then(|supports| supports.given()).map(with_sheets);
        let floor = lattice.origin[2];
        let reach =
            |&at: &Point| Some(FOOT_SHIFTS * field.at(at, part)[2].abs()).filter(|&reach| reach > at[2] - floor);
        let foot = nominal.points.iter().filter_map(reach).fold(0.0, f64::max);
        Self { part, body: nominal.clone(), supports: nominal_supports.clone(), nominal, nominal_supports, floor, foot }
    }

    /// The `field` is that of its present shape.
    pub fn deviation(&self, field: &Field) -> Deviation {
        let mut deviation = Deviation::default();
        for (&nominal, &built) in self.nominal.points.iter().zip(&self.body.points) {
            let moved = field.at(built, self.part);
            let largest =
                if nominal[2] - self.floor < self.foot { &mut deviation.in_foot } else { &mut deviation.above_foot };
            *largest = largest.max(distance([0, 1, 2].map(|axis| built[axis] + moved[axis]), nominal));
        }
        deviation
    }

    /// One step of the iteration, with the `field` of its present shape.
    pub fn bend(&mut self, field: &Field) {
        let body = self
            .nominal
            .points
            .iter()
            .zip(&self.body.points)
            .map(|(&nominal, &built)| self.follow(nominal, built, field));
        self.body.points = body.collect();
        if let (Some(nominal), Some(mut supports)) = (&self.nominal_supports, self.supports.take()) {
            for (&nominal, built) in nominal.points.iter().zip(&mut supports.points) {
                *built = self.against(nominal, field.of_supports(*built, self.part));
            }
            self.supports = Some(supports);
        }
    }

    /// The same step for one point of the body.
    pub fn follow(&self, nominal: Point, built: Point, field: &Field) -> Point {
        self.against(nominal, field.at(built, self.part))
    }

    fn against(&self, [x, y, z]: Point, moved: Point) -> Point {
        let height = z - self.floor;
        let share = if height < self.foot { height / self.foot } else { 1.0 };
        // Supports under a part that has no foot of its own stay on the plate too.
        let most = 2.0 * height.max(0.0) / FOOT_SHIFTS;
        [x - moved[0], y - moved[1], z - (share * moved[2]).clamp(-most, most)]
    }

    /// From the plate to its lowest point.
    pub fn lift(&self) -> f64 {
        let points = self.supports.iter().chain([&self.body]).flat_map(|triangles| &triangles.points);
        (points.map(|point| point[2]).fold(f64::INFINITY, f64::min) - self.floor).max(0.0)
    }
}
