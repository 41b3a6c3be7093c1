//! What a layer melts in the powder under it.
//!
//! Over powder the heat stays, and a pool goes deeper than on the plate of a trial. The next layers stand on that melt. It is found
//! by a march of only the moves over powder, on metal at one temperature and on the solid without such melt. So it rests on the
//! scans alone, and layers stay independent.

use std::collections::BTreeMap;

use super::piece::Piece;
use super::solid::Stack;
use crate::analysis::ScanTrack;
use crate::geometry::Bounds;
use crate::laser::{ScanPath, Segment};
use crate::solver::part_level::Track;
use crate::voxels::MeltBand;

/// In widths of its pool: how often a move is tested, and how much earlier it is begun.
const TESTED: f64 = 2.0;
const LEAD_IN: f64 = 1.0;
/// A pool over powder has a flat bottom. It is solid down to its depth within `RADIUS` × its width.
const RADIUS: f64 = 1.0 / 3.0;

/// The parts of one laser's moves whose pools reach under what the scans of a stack cover, within the x and y of any `focus`.
pub fn over_powder(moves: &[Track], stack: &Stack, focus: Option<Bounds>) -> ScanPath {
    let mut path = ScanPath::default();
    for track in moves.iter().filter(|track| track.radius > 0.0) {
        let whole = track.segment;
        let width = 2.0 * track.radius;
        let is_over_powder = |part: &Segment| {
            let [x, y, z] = part.position((part.begin + part.finish) / 2.0);
            focus.is_none_or(|bounds| bounds.contains([x, y, bounds.min[2]], 0.0))
                && stack.underside_of_scans([x, y]).is_some_and(|underside| z - underside < track.depth)
        };
        let mut spans: Vec<[f64; 2]> = Vec::new();
        for part in whole.split(TESTED * width).filter(is_over_powder) {
            let begin = part.begin - LEAD_IN * width / whole.speed();
            match spans.last_mut() {
                Some(last) if last[1] >= begin => last[1] = part.finish,
                _ => spans.push([begin, part.finish]),
            }
        }
        path.extend(spans.into_iter().map(|[begin, finish]| whole.during(begin, finish)));
    }
    path
}

/// The pools that reach under the scans, by their depth in whole steps.
pub struct Dross {
    step: f64,
    moves: BTreeMap<usize, Vec<(Segment, f64)>>,
}

impl Dross {
    /// For depths in multiples of `step`, m.
    pub fn new(step: f64) -> Self {
        Self { step, moves: BTreeMap::new() }
    }

    pub fn add(&mut self, vector: &ScanTrack, pieces: &[Piece]) {
        for piece in pieces.iter().filter(|piece| piece.pool.pool.depth > piece.reading.floor) {
            let pool = piece.pool.pool;
            let [start, end] = [-piece.length / 2.0, piece.length / 2.0].map(|along| {
                [piece.at[0] + along * vector.direction[0], piece.at[1] + along * vector.direction[1], vector.height]
            });
            let steps = (pool.depth / self.step).round() as usize;
            self.moves
                .entry(steps)
                .or_default()
                .push((Segment { start, end, ..Segment::default() }, RADIUS * pool.width));
        }
    }

    /// Under the `top` of their layer.
    pub fn bands(self, top: f64) -> Vec<MeltBand> {
        let band =
            |(steps, moves)| MeltBand { top, depth: steps as f64 * self.step, colour: 0, moves, regions: Vec::new() };
        self.moves.into_iter().map(band).collect()
    }
}
