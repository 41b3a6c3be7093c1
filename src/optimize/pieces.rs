//! Cuts the scans of the chosen layers into vectors, and the long ones into pieces that each get one power.

use std::ops::Range;

use crate::geometry::{Point, distance};
use crate::laser::{ScanPath, Segment};

/// A vector goes on through a bend whose cosine is above this, as a contour of many short moves does.
const GENTLE_BEND: f64 = 0.8;
/// Moves adjoin if no more than a nanometre and a nanosecond lie between them.
const NO_GAP: f64 = 1e-9;

/// What one laser does in one layer.
pub struct LaserLayer {
    pub laser: usize,
    /// Counted from zero.
    pub layer: usize,
    pub height: f64,
    /// Its pieces, in the order of time.
    pub pieces: Vec<Piece>,
    /// The pieces of each vector.
    pub vectors: Vec<Range<usize>>,
}

pub struct Piece {
    /// Each move that it has a part of, and the share of that move at which the part ends.
    pub moves: Vec<(Segment, f64)>,
    /// Its chord, with its times and its first move's power.
    pub line: Segment,
    /// For how many seconds the beam has been on in this layer at its begin and its end.
    pub lit: [f64; 2],
    /// `None` if it keeps its power.
    pub process: Option<usize>,
}

impl Piece {
    /// How far a point is along its chord, and to the left of it, m.
    pub fn project(&self, point: Point) -> [f64; 2] {
        let (line, length) = (&self.line, self.line.length().max(f64::MIN_POSITIVE));
        let [[x, y], [dx, dy]] = [point, line.end].map(|to| [0, 1].map(|axis| to[axis] - line.start[axis]));
        [(x * dx + y * dy) / length, (y * dx - x * dy) / length]
    }

    /// From the nearest point of its chord, in the plane, m.
    pub fn distance(&self, point: Point) -> f64 {
        let [along, beside] = self.project(point);
        (along - along.clamp(0.0, self.line.length())).hypot(beside)
    }

    pub fn middle(&self) -> Point {
        self.line.position((self.line.begin + self.line.finish) / 2.0)
    }
}

impl LaserLayer {
    /// No piece of a vector is shorter than `shortest`. `process` tells to which process a move belongs. A vector
    /// that is shorter than the beam's radius has none, since no power gives it the pool of a track.
    pub fn new(
        (laser, layer): (usize, usize),
        path: &ScanPath,
        [radius, shortest]: [f64; 2],
        process: impl Fn(&Segment) -> Option<usize>,
    ) -> Option<Self> {
        let lit: Vec<Segment> = path.lit().copied().collect();
        let mut all = Self { laser, layer, height: lit.first()?.end[2], pieces: Vec::new(), vectors: Vec::new() };
        for vector in lit.chunk_by(|a, b| process(a) == process(b) && runs_into(a, b)) {
            let (first, mut length) = (all.pieces.len(), f64::INFINITY);
            let mut rest: f64 = vector.iter().map(Segment::length).sum();
            let process = if rest < radius { None } else { process(&vector[0]) };
            for segment in vector {
                let count = (segment.length() / shortest).floor().max(1.0);
                for [from, to] in (0..count as usize).map(|index| [index, index + 1].map(|end| end as f64 / count)) {
                    let part = segment
                        .during(segment.begin + from * segment.duration(), segment.begin + to * segment.duration());
                    if all.pieces.len() == first || length.min(rest) >= shortest * (1.0 - NO_GAP) {
                        let lit = [all.pieces.last().map_or(0.0, |before| before.lit[1]); 2];
                        all.pieces.push(Piece { moves: Vec::new(), line: part, lit, process });
                        length = 0.0;
                    }
                    let piece = all.pieces.last_mut().expect("a vector begins with a piece");
                    piece.moves.push((*segment, to));
                    (piece.line.end, piece.line.finish) = (part.end, part.finish);
                    (piece.lit[1], length, rest) =
                        (piece.lit[1] + part.duration(), length + part.length(), rest - part.length());
                }
            }
            all.vectors.push(first..all.pieces.len());
        }
        Some(all)
    }

    /// The lit seconds of the layer that some pieces span.
    pub fn lit(&self, pieces: &Range<usize>) -> [f64; 2] {
        [self.pieces[pieces.start].lit[0], self.pieces[pieces.end - 1].lit[1]]
    }
}

fn runs_into(a: &Segment, b: &Segment) -> bool {
    let along: f64 = (0..2).map(|axis| (a.end[axis] - a.start[axis]) * (b.end[axis] - b.start[axis])).sum();
    distance(a.end, b.start) <= NO_GAP && b.begin - a.finish <= NO_GAP && along > GENTLE_BEND * a.length() * b.length()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_piece_of_a_vector_is_too_short_and_corners_end_vectors() {
        let corners = [
            [0.0, 0.0],
            [3.5, 0.0],
            [3.5, 0.2],
            [3.1, 0.2],
            [2.7, 0.2],
            [2.3, 0.2],
            [1.9, 0.2],
            [1.2, 0.2],
            [1.0, 0.2],
        ];
        let mut path = ScanPath::default();
        for ends in corners.windows(2) {
            let ([start, end], begin) = ([ends[0], ends[1]].map(|[x, y]| [x, y, 0.0]), path.duration());
            path.extend([Segment { start, end, begin, finish: begin + distance(start, end), power: 1.0 }]);
        }
        let all = LaserLayer::new((0, 0), &path, [0.3, 1.0], |_| Some(0)).unwrap();
        assert_eq!(all.vectors, [0..3, 3..4, 4..6]);
        assert!(all.pieces.iter().enumerate().all(|(index, piece)| piece.process.is_none() == (index == 3)));
        for (piece, expected) in all.pieces.iter().zip([3.5 / 3.0, 3.5 / 3.0, 3.5 / 3.0, 0.2, 1.2, 1.3]) {
            assert!(
                (piece.lit[1] - piece.lit[0] - expected).abs() < 1e-12
                    && (piece.line.length() - expected).abs() < 1e-12
            );
        }
    }
}
