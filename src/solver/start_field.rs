//! What the part level hands to a run that starts in mid-build: the heat, and what has melted so far.

use bytemuck::{Pod, Zeroable};

use crate::geometry::Point;
use crate::laser::{Lines, Segment};
use crate::part::Section;

/// The solid or the powder of one voxel.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct StartCell {
    pub min: Point,
    pub max: Point,
    /// 0 for solid and 1 for powder.
    pub phase: usize,
    /// m³, J/m³ above the initial temperature, and the gradient of that.
    pub volume: f64,
    pub enthalpy: f64,
    pub gradient: Point,
}

/// Metal that one layer's scan melts from its top down to a depth, and that looks the same from above at every height.
pub struct MeltBand {
    pub top: f64,
    pub depth: f64,
    /// All within a radius of each move, and these regions.
    pub moves: Vec<(Segment, f64)>,
    pub regions: Vec<Section>,
}

impl MeltBand {
    /// Visits stretches of x, which may overlap, on the lines y = `origin` + row · `spacing`.
    pub fn for_each_run(&self, (origin, spacing): (f64, f64), mut visit: impl FnMut(i64, [f64; 2])) {
        for region in &self.regions {
            for (y, spans) in Lines::new(region.loops(), 0.0, spacing).through(origin).iter() {
                for span in spans {
                    visit(((y - origin) / spacing).round() as i64, span);
                }
            }
        }
        for &(Segment { start, end, .. }, radius) in &self.moves {
            let (low, high) = if start[1] <= end[1] { (start, end) } else { (end, start) };
            let (run, rise) = (high[0] - low[0], high[1] - low[1]);
            // The two sides of the track are the move, shifted by this and by its opposite.
            let (side, slope) = ([rise, -run].map(|part| radius * part / run.hypot(rise)), run / rise);
            for row in ((low[1] - radius - origin) / spacing).ceil() as i64
                ..=((high[1] + radius - origin) / spacing).floor() as i64
            {
                let (y, mut span) = (origin + row as f64 * spacing, [f64::INFINITY, f64::NEG_INFINITY]);
                let mut reach = |x: f64, half: f64| span = [span[0].min(x - half), span[1].max(x + half)];
                for centre in [low, high].into_iter().filter(|centre| (y - centre[1]).abs() <= radius) {
                    reach(centre[0], (radius * radius - (y - centre[1]).powi(2)).max(0.0).sqrt());
                }
                for sign in [-1.0, 1.0] {
                    let above = y - low[1] - sign * side[1];
                    if 0.0 < above && above < rise {
                        reach(low[0] + sign * side[0] + above * slope, 0.0);
                    }
                }
                if span[0] < span[1] {
                    visit(row, span);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_move_in_any_direction_melts_a_rectangle_with_round_ends() {
        for end in [[3.0, 0.0], [0.0, -3.0], [-1.8, 2.4], [2.4, 1.8], [0.0, 0.0]] {
            let segment = Segment { start: [0.0; 3], end: [end[0], end[1], 0.0], begin: 0.0, finish: 1.0, power: 1.0 };
            let (band, mut area) =
                (MeltBand { top: 0.0, depth: 1.0, moves: vec![(segment, 0.5)], regions: Vec::new() }, 0.0);
            band.for_each_run((5e-4, 1e-3), |_, [from, to]| area += 1e-3 * (to - from));
            let exact = segment.length() + std::f64::consts::FRAC_PI_4;
            assert!((area / exact - 1.0).abs() < 1e-4, "{end:?}: {area}");
        }
    }
}
