//! The surfaces that a report shows, in as many facets as keep it small and smooth.

use crate::analysis::map_grid;
use crate::geometry::{Bounds, distance};
use crate::model::Model;
use crate::output::surfaces::{Detail, Surface};
use crate::part::Triangles;

const PART_FACETS: usize = 200_000;
const SUPPORT_FACETS: usize = 80_000;
/// So that the distortion shows, edges are split down to this share of the build's diagonal, as far as `ADDED_FACETS` allow.
const LONGEST_EDGE: f64 = 1.0 / 60.0;
const ADDED_FACETS: usize = 50_000;
/// In shares of that diagonal: how far the plate is drawn around the build, how thick, and how far under it, so that no faces coincide.
const PLATE_MARGIN: f64 = 0.06;
const PLATE_THICKNESS: f64 = 0.025;
const PLATE_GAP: f64 = 2e-4;

pub struct Geometry {
    pub parts: Surface,
    pub supports: Surface,
    pub plate: Triangles,
}

impl Geometry {
    pub fn of(model: &Model) -> Self {
        let Bounds { min, max } = map_grid(model).bounds();
        let diagonal = distance(min, max);
        let [margin, thickness, gap] = [PLATE_MARGIN, PLATE_THICKNESS, PLATE_GAP].map(|share| share * diagonal);
        let plate = Bounds {
            min: [min[0] - margin, min[1] - margin, min[2] - thickness],
            max: [max[0] + margin, max[1] + margin, min[2] - gap],
        };
        let faces = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
        let corners = faces.into_iter().flat_map(|[a, b, c, d]| [[a, b, c], [a, c, d]]).collect();
        let detail = Detail { most: PART_FACETS, longest: LONGEST_EDGE * diagonal, added: ADDED_FACETS };
        Self {
            parts: Surface::of_parts(model, detail),
            supports: Surface::of_supports(model, SUPPORT_FACETS),
            plate: Triangles { points: plate.corners().into(), corners },
        }
    }
}
