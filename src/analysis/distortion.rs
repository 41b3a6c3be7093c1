//! The risks of distortion: metal that rises into the recoater's path, and joints that tear.

use super::defects::{Defect, DefectSite, Grade};
use crate::geometry::distance;
use crate::solver::distortion::{CellOutcome, Kind, Outcome};

/// The medium and the high limit: of the rise while a layer is built, over its thickness; and of a joint's share of its ductility.
const RISE_RATES: [f64; 2] = [0.25, 0.5];
const DUCTILITIES: [f64; 2] = [0.5, 1.0];
/// A joint's plastic stretch is taken to be spread over this length, m. Unlike the strain of one cell, that hardly depends on the cells.
const JOINT_LENGTH: f64 = 1e-3;
/// A part has so many places, which lie this many cells apart.
const PLACES: usize = 5;
const APART: f64 = 6.0;

/// Of a joint, in a metal with this elongation at fracture.
pub fn ductility_used(result: &CellOutcome, elongation: f64) -> f64 {
    f64::from(result.opening) / JOINT_LENGTH / elongation
}

/// Judges the cells of one part and its supports.
pub struct DistortionJudge<'a> {
    pub outcome: &'a Outcome,
    pub cells: &'a [usize],
}

struct Survey {
    worst: f64,
    /// The kind of the cell that has it.
    kind: Option<Kind>,
    /// With the volume and the places above the medium limit.
    defect: Defect,
}

impl DistortionJudge<'_> {
    pub fn recoater(&self) -> Defect {
        let [medium_threshold, threshold] = RISE_RATES;
        let Survey { worst, defect, .. } = self.survey(medium_threshold, |result| result.rise_rate.into());
        let defect = Defect {
            criterion: "How far the top of the metal rises while one layer is built on it, as a share of the layer's thickness.".into(),
            advice: "Hold these places with more or denser supports, or turn the part with `meltlens orient`.".into(),
            ..defect
        };
        let source = "meltlens's own, from no measurement. A slope of 45° stays under a quarter.".into();
        defect.graded(Grade {
            measure: "rise_per_layer",
            unit: "share",
            value: worst,
            threshold,
            medium_threshold,
            source,
        })
    }

    /// Of a metal with this elongation at fracture.
    pub fn tearing(&self, elongation: f64) -> Defect {
        let [medium_threshold, threshold] = DUCTILITIES;
        let Survey { worst, kind, defect } = self.survey(medium_threshold, |result| ductility_used(result, elongation));
        let advice = match kind {
            Some(Kind::Support) => "Raise support_density, or put solid supports under the ends of the part.",
            _ => "Give the part's foot a fillet there, or heat the plate.",
        };
        let defect = Defect {
            criterion: "The plastic stretch where the part or its supports are pulled from the plate or from each other, over 1 mm, \
                        as a share of the alloy's elongation at fracture."
                .into(),
            advice: advice.into(),
            ..defect
        };
        let source = "meltlens's own, from no measurement. Notches and pores let a joint tear sooner.".into();
        defect.graded(Grade {
            measure: "ductility_used",
            unit: "share",
            value: worst,
            threshold,
            medium_threshold,
            source,
        })
    }

    fn survey(&self, limit: f64, measure: impl Fn(&CellOutcome) -> f64) -> Survey {
        let Outcome { cells, results, lattice, .. } = self.outcome;
        let value = |cell: usize| measure(&results[cell]);
        let worst = self.cells.iter().copied().max_by(|&a, &b| value(a).total_cmp(&value(b)));
        let mut above: Vec<usize> = self.cells.iter().copied().filter(|&cell| value(cell) > limit).collect();
        above.sort_by(|&a, &b| value(b).total_cmp(&value(a)));
        let mut places: Vec<DefectSite> = Vec::new();
        for cell in above.iter().map(|&cell| &cells[cell]) {
            match places.iter().position(|place| distance(place.at, cell.centroid) < APART * lattice.edges[0]) {
                Some(near) => places[near].volume += cell.volume,
                None if places.len() < PLACES => places.push(DefectSite::new(cell.centroid, cell.volume)),
                None => {}
            }
        }
        let volume = above.iter().fold(0.0, |sum, &cell| sum + cells[cell].volume);
        Survey {
            worst: worst.map_or(0.0, value),
            kind: worst.map(|cell| cells[cell].kind),
            defect: Defect { volume: Some(volume), places, ..Defect::default() },
        }
    }
}
