//! One laser's way through its vectors of a layer.

use super::piece::{Follower, Piece, Reading};
use crate::analysis::{LEAST_GAP, MOST_NEIGHBOURS, ScanTrack};
use crate::laser::Segment;
use crate::solver::part_level::Track;

/// A vector has the odd number of pieces that makes them nearest to this many diameters long.
const PIECE_DIAMETERS: f64 = 2.0;
/// A parallel track is a neighbour within this many diameters.
const WIDEST_HATCH: f64 = 12.0;
/// The later tracks that are searched for neighbours.
const LATER_TRACKS: usize = 8;
/// A stroke goes on through a pause of at most this share of the time in which the beam passes its own diameter.
const STROKE_PAUSE: f64 = 0.5;

/// How far one laser has come.
pub struct Course<'a> {
    pub vectors: Vec<ScanTrack>,
    /// Its lit moves.
    moves: &'a [Track],
    /// For each vector that has begun, the waits before it, s; and all waits so far.
    pub delays: Vec<f64>,
    pub delay: f64,
    /// The index of the vector that is next or has begun, and its pieces so far.
    pub vector: usize,
    pub pieces: Vec<Piece>,
    /// The number of its stroke.
    pub stroke: usize,
    /// The pieces as they were scanned, from the first that got another power.
    pub changed: Vec<Segment>,
}

/// What the moves in a span of time give, in SI units.
#[derive(Default)]
pub struct Dose {
    pub emitted: f64,
    pub kept: f64,
    /// Of the pool, as the part level has it.
    pub radius: f64,
    pub depth: f64,
    pub first: Segment,
}

/// A parallel track beside a point: how far away, m, and when it passes on the scan's clock, s.
struct Neighbour {
    distance: f64,
    passes: f64,
}

impl Neighbour {
    fn new(own: &ScanTrack, at: [f64; 2], other: &ScanTrack) -> Option<Self> {
        let [along, beside] = own.abreast(other, at)?;
        let passes = || other.begin + along.clamp(0.0, other.length) / other.speed();
        (beside.abs() >= LEAST_GAP * own.diameter).then(|| Self { distance: beside.abs(), passes: passes() })
    }
}

pub fn piece_count(vector: &ScanTrack) -> usize {
    2 * (vector.length / (2.0 * PIECE_DIAMETERS * vector.diameter)) as usize + 1
}

/// When a share of a vector has been scanned.
pub fn time_at(vector: &ScanTrack, share: f64) -> f64 {
    vector.begin + share * (vector.finish - vector.begin)
}

impl<'a> Course<'a> {
    pub fn new(vectors: Vec<ScanTrack>, moves: &'a [Track]) -> Self {
        let delays = Vec::with_capacity(vectors.len());
        Self { vectors, moves, delays, delay: 0.0, vector: 0, pieces: Vec::new(), stroke: 0, changed: Vec::new() }
    }

    /// Its lit moves with the pilot's powers, if any differs from the scan's.
    pub fn changed_moves(&self) -> Option<impl Iterator<Item = Segment>> {
        let from = self.changed.first()?.begin;
        let before = self.moves.iter().map(|track| track.segment).take_while(move |segment| segment.begin < from);
        Some(before.map(move |segment| segment.during(segment.begin, from)).chain(self.changed.iter().copied()))
    }

    pub fn has_begun(&self) -> bool {
        self.delays.len() > self.vector
    }

    /// Of the begin of the next vector, or the middle of the next piece.
    pub fn next_time(&self) -> Option<f64> {
        let vector = self.vectors.get(self.vector)?;
        let share = if self.has_begun() { (self.pieces.len() as f64 + 0.5) / piece_count(vector) as f64 } else { 0.0 };
        Some(time_at(vector, share) + self.delay)
    }

    pub fn dose(&self, begin: f64, finish: f64) -> Dose {
        let first = self.moves.partition_point(|track| track.segment.finish <= begin).min(self.moves.len() - 1);
        let mut dose = Dose { first: self.moves[first].segment, ..Dose::default() };
        for track in self.moves[first..].iter().take_while(|track| track.segment.begin < finish) {
            let seconds = track.segment.finish.min(finish) - track.segment.begin.max(begin);
            dose.emitted += seconds * track.segment.power;
            dose.kept += seconds * (track.absorbed - track.lost);
            dose.radius = dose.radius.max(track.radius);
            dose.depth = dose.depth.max(track.depth);
        }
        dose
    }

    /// Whether the next vector goes on with the stroke of the one before.
    pub fn goes_on(&self) -> bool {
        let Some(next) = self.vectors.get(self.vector) else { return false };
        let pause = || next.begin - self.vectors[self.vector - 1].finish;
        next.stroke[0] > 0.0 && pause() <= STROKE_PAUSE * next.diameter / next.speed()
    }

    /// For a piece of its vector, whose middle is `at` a point at a time on the scan's clock.
    pub fn read_neighbours(&self, reading: &mut Reading, at: [f64; 2], time: f64, diffusivity: f64, radius: f64) {
        let own = &self.vectors[self.vector];
        let is_near = |neighbour: &Neighbour| neighbour.distance <= WIDEST_HATCH * own.diameter;
        let mut earlier = self.vectors[..self.vector].iter().zip(&self.delays).rev().take(MOST_NEIGHBOURS);
        let delayed = |(other, delay): (&ScanTrack, &f64)| {
            Neighbour::new(own, at, other).map(|found| Neighbour { passes: found.passes + delay, ..found })
        };
        let before = earlier.find_map(delayed).filter(is_near);
        reading.hatch = before.as_ref().map_or(0.0, |neighbour| neighbour.distance);
        reading.since = before.map_or(f64::MAX, |neighbour| (time + self.delay - neighbour.passes).max(0.0));
        let later = self.vectors[self.vector + 1..].iter().take(LATER_TRACKS);
        // Heat crosses the pool in this time.
        let scale = (2.0 * radius.max(own.diameter)).powi(2) / diffusivity;
        for (index, neighbour) in later.filter_map(|other| Neighbour::new(own, at, other)).filter(is_near).enumerate() {
            if let Some(follower) = reading.later.get_mut(index) {
                *follower =
                    Some(Follower { distance: neighbour.distance as f32, delay: (neighbour.passes - time) as f32 });
            }
            reading.followers += 1.0 / (1.0 + ((neighbour.passes - time) / scale).powi(2));
        }
    }
}
