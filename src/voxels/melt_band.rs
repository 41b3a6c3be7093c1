//! What a layer's scan melts, as shapes that any grid can sample.

use crate::laser::{Lines, Segment};
use crate::part::Section;

/// A prism of metal, from the `top` of a layer down by `depth`.
pub struct MeltBand {
    pub top: f64,
    pub depth: f64,
    /// Of its parts.
    pub colour: usize,
    /// Its section: all within a radius of each move, and these regions.
    pub moves: Vec<(Segment, f64)>,
    pub regions: Vec<Section>,
}

impl MeltBand {
    /// A section alone, with no height.
    pub fn of(mut regions: Vec<Section>, moves: Vec<(Segment, f64)>) -> Self {
        regions.retain(|region| !region.is_empty());
        Self { top: 0.0, depth: 0.0, colour: 0, moves, regions }
    }

    /// Visits the section's intervals of x, which may overlap, on some of the lines y = `origin` + row · `spacing`. `next` gives the
    /// first of those from a row on.
    #[inline]
    pub fn for_each_interval(
        &self,
        origin: f64,
        spacing: f64,
        next: impl Fn(i64) -> i64,
        mut visit: impl FnMut(i64, [f64; 2]),
    ) {
        for region in &self.regions {
            for (y, spans) in Lines::new(region.loops(), 0.0, spacing).through(origin).iter() {
                let row = ((y - origin) / spacing).round() as i64;
                for span in spans.into_iter().filter(|_| next(row) == row) {
                    visit(row, span);
                }
            }
        }
        for &(Segment { start, end, .. }, radius) in &self.moves {
            let (low, high) = if start[1] <= end[1] { (start, end) } else { (end, start) };
            let mut row = next(((low[1] - radius - origin) / spacing).ceil() as i64);
            let last_row = ((high[1] + radius - origin) / spacing).floor() as i64;
            if row > last_row {
                continue;
            }
            let run = high[0] - low[0];
            let rise = high[1] - low[1];
            let slope = run / rise;
            // The two straight sides are the move, shifted by ± this.
            let side = [rise, -run].map(|part| radius * part / (run * run + rise * rise).sqrt());
            let half_width = side[0] - side[1] * slope;
            let between_ends = low[1] + radius..high[1] - radius;
            let at_an_end = |y: f64| {
                let mut span = [f64::INFINITY, f64::NEG_INFINITY];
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
                span
            };
            while row <= last_row {
                let y = origin + row as f64 * spacing;
                let x = low[0] + (y - low[1]) * slope;
                let span = if between_ends.contains(&y) { [x - half_width, x + half_width] } else { at_an_end(y) };
                if span[0] < span[1] {
                    visit(row, span);
                }
                row = next(row + 1);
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
            let segment = Segment {
                start: [0.0; 3],
                end: [end[0], end[1], 0.0],
                begin: 0.0,
                finish: 1.0,
                power: 1.0,
                ..Segment::default()
            };
            let band = MeltBand { top: 0.0, depth: 1.0, colour: 0, moves: vec![(segment, 0.5)], regions: Vec::new() };
            let mut area = 0.0;
            band.for_each_interval(5e-4, 1e-3, |row| row, |_, [from, to]| area += 1e-3 * (to - from));
            let exact = segment.length() + std::f64::consts::FRAC_PI_4;
            assert!((area / exact - 1.0).abs() < 1e-4, "{end:?}: {area}");
        }
    }
}
