//! A build in 3D: its surfaces, the fields that colour them, and its findings. It gives the viewer its data, and draws still views.

mod data;
pub mod fields;
mod geometry;
mod packed;
mod scale;
mod sights;
mod stills;

pub use self::data::SceneData;
use self::fields::Field;
pub use self::geometry::Geometry;
use self::sights::Sight;
pub use self::stills::Still;
use super::page::{self, Fragment};
use crate::analysis::{VectorTally, map_grid};
use crate::case::Case;
use crate::geometry::{EvenGrid, Point, distance};
use crate::layers::Layers;
use crate::output::part::BuildOutcome;
use crate::output::verdict::Verdict;
use crate::solver::distortion::{Moment, Sampler};

/// The largest displacement is drawn as about this share of the build's diagonal, by one of these factors.
const DRAWN_SHARE: f64 = 0.12;
const MAGNIFICATIONS: [f64; 9] = [500.0, 200.0, 100.0, 50.0, 20.0, 10.0, 5.0, 2.0, 1.0];
/// The title of each still view of the temperature, and its angles.
const VIEWS: [(&str, [f64; 2]); 2] =
    [("From the front and above", [0.5, 0.45]), ("From behind and below", [3.64, -0.35])];

pub struct Scene<'a> {
    geometry: &'a Geometry,
    grid: EvenGrid,
    fields: Vec<Field>,
    /// Of the parts' points after the cut, m. Empty if the distortion is not known.
    displacements: Vec<Point>,
    pub magnification: f64,
    sights: Vec<Sight>,
}

impl<'a> Scene<'a> {
    pub fn new(case: &Case, build: &BuildOutcome<'a>, tally: Option<&VectorTally>, verdict: &Verdict) -> Self {
        let grid = map_grid(&case.model);
        let geometry = build.geometry.get_or_init(|| Geometry::of(&case.model));
        let mut displacements = Vec::new();
        let mut magnification = 1.0;
        if let Some(results) = build.distortion {
            let cells = geometry.parts.cells(&Sampler::new(&results.outcome), Moment::AfterCut);
            displacements = geometry.parts.displacements(&results.outcome, &cells, Moment::AfterCut);
            for component in displacements.as_flattened_mut().iter_mut().filter(|component| component.is_nan()) {
                *component = 0.0;
            }
            let largest = results.extremes(Moment::AfterCut).displacement;
            let most = DRAWN_SHARE * distance(grid.origin, grid.bounds().max) / largest;
            magnification = MAGNIFICATIONS.into_iter().find(|&factor| factor <= most).unwrap_or(1.0);
        }
        let fields = fields::fields(case, grid, build, tally, &verdict.plate);
        let sights = sights::sights(&case.model.layers, build, verdict);
        Self { geometry, grid, fields, displacements, magnification, sights }
    }

    /// The index of the first finding of a defect.
    pub fn sight_of(&self, key: &str) -> Option<usize> {
        self.sights.iter().position(|sight| sight.field == key)
    }

    /// Its still views number the `hot_spots`.
    pub fn into_viewer(self, layers: &Layers, hot_spots: &[Point]) -> Fragment {
        let still = |(title, angles)| {
            self.still(Still { title, field: fields::TEMPERATURE, angles, is_distorted: false, marks: hot_spots })
        };
        let stills = VIEWS.map(still).into();
        page::viewer(&SceneData::new(self, layers), stills)
    }
}
