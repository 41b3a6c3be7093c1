//! Vectors as machine files hold them, and their grouping into records.

use super::significant;

/// In metres: how far an unlit beam goes out and back in a format that has no pause, and the line that stands for a spot.
const DETOUR: f64 = 5e-6;
const SPOT_LINE: f64 = 1e-6;
/// Heights within this many metres are one layer's. A case moves them by up to half of it.
pub const SAME_LAYER: f64 = 2e-7;
/// A speed has so many digits, as in single precision.
pub const SPEED_DIGITS: usize = 7;

/// One vector, or a spot, in SI units.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Mark {
    pub from: [f64; 2],
    pub to: [f64; 2],
    pub power: f64,
    /// A spot has no speed, and a vector no dwell.
    pub speed: f64,
    pub dwell: f64,
    /// Unlit seconds at `from`, after the jump there.
    pub wait: f64,
}

impl Mark {
    /// The two unlit vectors that take as long as its wait, if it has one.
    pub fn detour(&self) -> Option<[Self; 2]> {
        (self.wait > 0.0).then(|| {
            let (from, to) = (self.from, [self.from[0] + DETOUR, self.from[1]]);
            let out = Self { from, to, speed: significant(2.0 * DETOUR / self.wait, SPEED_DIGITS), ..Self::default() };
            [out, Self { from: to, to: from, ..out }]
        })
    }

    /// The short vector that is lit for as long as this spot.
    pub fn stretched(self) -> Self {
        let to = [self.from[0] + SPOT_LINE, self.from[1]];
        Self { to, speed: significant(SPOT_LINE / self.dwell, SPEED_DIGITS), dwell: 0.0, ..self }
    }
}

/// Those that follow each other with the same process. Only the first of a run can have a wait.
pub fn runs(marks: &[Mark]) -> impl Iterator<Item = &[Mark]> {
    marks.chunk_by(|a, b| b.wait == 0.0 && (a.power, a.speed, a.dwell) == (b.power, b.speed, b.dwell))
}

/// The runs, cut into polylines (`true`) and sets of loose vectors.
pub fn shapes(marks: &[Mark]) -> Vec<(&[Mark], bool)> {
    let mut shapes = Vec::new();
    for run in runs(marks) {
        let (mut loose, mut next) = (0, 0);
        for chain in run.chunk_by(|a, b| a.to == b.from && a.dwell == 0.0) {
            if chain.len() > 1 {
                shapes.extend([(&run[loose..next], false), (chain, true)]);
                loose = next + chain.len();
            }
            next += chain.len();
        }
        shapes.push((&run[loose..], false));
    }
    shapes.retain(|(marks, _)| !marks.is_empty());
    shapes
}

/// The ends of each vector among such [`points`].
pub fn vectors(points: &[[f64; 2]], is_polyline: bool) -> impl Iterator<Item = [[f64; 2]; 2]> {
    points.windows(2).step_by(if is_polyline { 1 } else { 2 }).map(|ends| [ends[0], ends[1]])
}

/// Each mark after its [`Mark::detour`].
pub fn with_detours(marks: &[Mark]) -> impl Iterator<Item = Mark> {
    marks.iter().flat_map(|mark| mark.detour().into_iter().flatten().chain([*mark]))
}

/// The corners of a polyline, or both ends of each vector.
pub fn points(marks: &[Mark], is_polyline: bool) -> Vec<[f64; 2]> {
    if is_polyline {
        marks.iter().take(1).map(|mark| mark.from).chain(marks.iter().map(|mark| mark.to)).collect()
    } else {
        marks.iter().flat_map(|mark| [mark.from, mark.to]).collect()
    }
}
