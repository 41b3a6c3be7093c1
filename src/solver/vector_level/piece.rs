//! What the vector level finds of each piece of a vector. All are plain values, in SI units and kelvin.

use serde::{Deserialize, Serialize};

use crate::analysis::{ResolvedStation, Spread, TrackPool, middle_third};

/// The later tracks that a reading holds.
pub const FOLLOWERS: usize = 5;

/// What a piece meets, at its middle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    pub laser: usize,
    pub power: f64,
    pub speed: f64,
    pub diameter: f64,
    /// Of the layer.
    pub thickness: f64,
    /// Of the metal just before the beam comes, down to a diameter under the layer.
    pub preheat: f64,
    /// To the earlier parallel track, and the time since that passed: zero and `f64::MAX` if there is none.
    pub hatch: f64,
    pub since: f64,
    /// The share of the spot that has solid right under the layer.
    pub support: f64,
    /// From the surface to the underside of what the layers' scans cover here; `f64::MAX` if no pool reaches that.
    pub floor: f64,
    /// The greatest floor within a beam's diameter. The ragged edge of a wall has a floor, but no open one.
    pub open_floor: f64,
    /// The same of the solid itself, with what has melted under those layers.
    pub footing: f64,
    /// The enthalpy over that at the liquidus: of the preheat, ahead of the beam where the source reads it, at the colder and the
    /// warmer edge of the pool, and in three times the depth.
    pub heat: f64,
    pub heat_ahead: f64,
    pub heat_at_edges: [f64; 2],
    pub deep_heat: f64,
    /// The shares of solid around the pool once the layer is scanned, in those two depths.
    pub solid: f64,
    pub deep_solid: f64,
    /// The shares of powder in the layer: under the spot, at the pool's edges, and far to either side.
    pub cover: f64,
    pub flanks: f64,
    pub surroundings: f64,
    /// Along the stroke, from its start and to its end.
    pub from_start: f64,
    pub to_end: f64,
    /// The next parallel tracks, in order.
    pub later: [Option<Follower>; FOLLOWERS],
    /// About how many of them pass before its heat has spread.
    pub followers: f64,
}

/// A later track beside a piece: how far away it passes, and how long after it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Follower {
    pub distance: f32,
    pub delay: f32,
}

/// What a station of a resolved track would have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PiecePool {
    pub pool: TrackPool,
    /// The longest time above the liquidus.
    pub stay: f64,
    /// How many tracks are one pool. It is not rounded.
    pub merged_tracks: f64,
}

/// One of the equal parts of a vector.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Piece {
    /// On the scan's clock, without a pilot's waits.
    pub begin: f64,
    pub finish: f64,
    /// Its middle.
    pub at: [f64; 2],
    pub length: f64,
    pub reading: Reading,
    pub pool: PiecePool,
}

/// A reading with its resolved pool.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub reading: Reading,
    pub pool: PiecePool,
}

/// Gives each piece the mean of the stations in its middle third, and leaves out those that have none. The stations are in the
/// order of their lasers and times.
pub fn samples(pieces: &[Piece], resolved: &[ResolvedStation]) -> Vec<Sample> {
    let sample = |piece: &Piece| {
        let laser = piece.reading.laser;
        let third = (piece.finish - piece.begin) / 3.0;
        let [from, to] = [piece.begin + third, piece.finish - third];
        let later = &resolved[resolved.partition_point(|station| (station.laser, station.finish) <= (laser, from))..];
        let within = later.iter().take_while(|station| station.laser == laser && station.begin < to);
        let overlap = |station: &ResolvedStation| station.finish.min(to) - station.begin.max(from);
        let whole: f64 = within.clone().map(overlap).sum();
        let mean = |figure: fn(&ResolvedStation) -> f64| {
            within.clone().map(|station| overlap(station) * figure(station)).sum::<f64>() / whole
        };
        let pool = TrackPool {
            width: mean(|station| station.pool.width),
            depth: mean(|station| station.pool.depth),
            top_width: mean(|station| station.pool.top_width),
            peak_temperature: mean(|station| station.pool.peak_temperature),
        };
        let stay = mean(|station| station.stay);
        let merged_tracks = mean(|station| station.merged_tracks as f64);
        (whole > third / 2.0)
            .then_some(Sample { reading: piece.reading, pool: PiecePool { pool, stay, merged_tracks } })
    };
    pieces.iter().filter_map(sample).collect()
}

fn middle_median(pieces: &[Piece], figure: fn(&Piece) -> f64) -> f64 {
    Spread::of(middle_third(pieces).iter().map(figure).collect()).median
}

/// The medians over the middle third of a vector's pieces.
pub fn vector_pool(pieces: &[Piece]) -> TrackPool {
    TrackPool {
        width: middle_median(pieces, |piece| piece.pool.pool.width),
        depth: middle_median(pieces, |piece| piece.pool.pool.depth),
        top_width: middle_median(pieces, |piece| piece.pool.pool.top_width),
        peak_temperature: middle_median(pieces, |piece| piece.pool.pool.peak_temperature),
    }
}

/// The same of the preheat.
pub fn vector_preheat(pieces: &[Piece]) -> f64 {
    middle_median(pieces, |piece| piece.reading.preheat)
}
