//! What each move absorbs, loses and melts.
//!
//! A short trial of each laser on both finer levels gives those for one process, on cold and on hot metal. They are linear
//! in the interlayer temperature between the two. Other processes absorb as the heat source's law has it, and their pools
//! grow with the root of the heat per length, as Rosenthal's does.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::geometry::distance;
use crate::laser::Segment;
use crate::layers::{LayerScan, Layers};
use crate::model::Model;
use crate::solver::start_field::MeltBand;

/// What a track melts, as steps. Each reaches down to a share of the pool's depth, has a share of its radius, and falls so many
/// radii short of the track's ends, where the pool has not grown yet or is left to freeze. They were fitted on cones and
/// overhangs of five alloys with every track resolved.
pub(super) const POOL_STEPS: [[f64; 3]; 3] = [[0.6, 1.0, 3.0], [0.6, 0.38, 0.0], [1.0, 0.5, 0.75]];
/// A pool is at least so many slices deep, unless a layer would then have more than the second number.
const SLICES_PER_POOL: f64 = 6.0;
const MOST_SLICES: usize = 4;
/// A move goes on with the track before it if it begins within this many seconds and within the pool, and does not turn back.
const LONGEST_GAP: f64 = 2e-4;
/// No pool is more than this many times as wide as the trial's. One that would be is that of a move which hardly travels.
const LARGEST_POOL: f64 = 2.0;
/// The line through the two trials is followed to this many times their distance.
const FARTHEST: f64 = 1.5;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct TrackResponse {
    /// What was absorbed, and what of it evaporation and the other losses took, over what the law gives on fresh powder.
    pub absorbed: f64,
    pub lost: f64,
    /// Medians over the tracks, m.
    pub width: f64,
    pub depth: f64,
}

/// Of one laser.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Trial {
    pub temperatures: [f64; 2],
    pub responses: [TrackResponse; 2],
    /// The law's heat per length, J/m.
    pub line_energy: f64,
}

/// A lit move, with its watts and its pool.
pub struct Track {
    pub segment: Segment,
    pub absorbed: f64,
    pub lost: f64,
    radius: f64,
    pub depth: f64,
    /// The mean speed of the unbroken track that it is part of, and when that begins and ends.
    speed: f64,
    span: [f64; 2],
}

#[derive(Clone, Copy)]
pub struct TrackModel<'a> {
    pub model: &'a Model,
    /// One for each laser.
    pub trials: &'a [Trial],
}

impl Track {
    fn goes_on_with(&self, next: &Self) -> bool {
        let (own, next) = (&self.segment, &next.segment);
        let alignment: f64 =
            (0..2).map(|axis| (own.end[axis] - own.start[axis]) * (next.end[axis] - next.start[axis])).sum();
        (next.begin - own.finish).abs() <= LONGEST_GAP
            && distance(own.end, next.start) <= self.radius
            && alignment >= 0.0
    }

    /// The part of the move up to a time that is so many radii from both ends of its track.
    fn within(&self, radii: f64, until: f64) -> Option<Segment> {
        let [begin, finish] = self.span;
        let margin = radii * self.radius / self.speed.max(f64::MIN_POSITIVE);
        let (from, to) =
            ((begin + margin).max(self.segment.begin), (finish - margin).min(self.segment.finish).min(until));
        (from < to).then(|| self.segment.during(from, to))
    }
}

impl Trial {
    fn at(&self, temperature: f64) -> TrackResponse {
        let ([cold, hot], [low, high]) = (self.responses, self.temperatures);
        let share = if high > low { ((temperature - low) / (high - low)).clamp(0.0, FARTHEST) } else { 0.0 };
        let between = |value: fn(TrackResponse) -> f64| (value(cold) + share * (value(hot) - value(cold))).max(0.0);
        TrackResponse {
            absorbed: between(|it| it.absorbed),
            lost: between(|it| it.lost),
            width: between(|it| it.width),
            depth: between(|it| it.depth),
        }
    }
}

impl TrackModel<'_> {
    /// Of a layer that is scanned on metal of this temperature.
    pub(super) fn tracks(&self, layers: &Layers, (layer, scan): (usize, &LayerScan), preheat: f64) -> Vec<Track> {
        let (thickness, mut tracks) = (layers.list[layer].top - layers.bottom(layer), Vec::new());
        for ((laser, trial), path) in self.model.lasers().iter().zip(self.trials).zip(&scan.paths) {
            let (response, speeds) = (trial.at(preheat), laser.track_speeds());
            for &segment in path.lit() {
                let speed = speeds(&segment);
                let steady = segment.power * laser.beam.line_absorptivity(segment.power, speed, thickness);
                let scale = (steady / speed / trial.line_energy).sqrt().min(LARGEST_POOL);
                let power = segment.power * laser.beam.mean_absorptivity(path, &segment, thickness);
                tracks.push(Track {
                    segment,
                    absorbed: response.absorbed * power,
                    lost: response.lost * power,
                    radius: scale * response.width / 2.0,
                    depth: scale * response.depth,
                    speed,
                    span: [segment.begin, segment.finish],
                });
            }
        }
        for joined in tracks.chunk_by_mut(Track::goes_on_with) {
            let span = [joined[0].span[0], joined[joined.len() - 1].span[1]];
            for track in joined {
                track.span = span;
            }
        }
        tracks
    }

    /// What a layer's scan has melted by a time.
    pub fn bands(&self, layers: &Layers, layer: usize, preheat: f64, until: f64) -> Vec<MeltBand> {
        let scan = layers.scan(layer);
        bands(layers, layer, &self.tracks(layers, (layer, &scan), preheat), scan, until)
    }
}

/// How many slices the solid of a layer is counted in.
pub(super) fn slices(tracks: &[Track], thickness: f64) -> usize {
    let deepest = tracks.iter().map(|track| track.depth).fold(0.0, f64::max);
    ((SLICES_PER_POOL * thickness / deepest).ceil() as usize).clamp(1, MOST_SLICES)
}

/// Depths are whole numbers of this layer's slices, and a track that melts at all melts through its own layer.
pub(super) fn bands(layers: &Layers, layer: usize, tracks: &[Track], scan: LayerScan, until: f64) -> Vec<MeltBand> {
    let (top, finish) = (layers.list[layer].top, layers.list[layer].finish);
    let thickness = top - layers.bottom(layer);
    if thickness <= 0.0 {
        return Vec::new();
    }
    let slices = slices(tracks, thickness);
    let slice = thickness / slices as f64;
    let mut by_depth: BTreeMap<usize, Vec<(Segment, f64)>> = BTreeMap::new();
    for track in tracks.iter().filter(|track| track.radius > 0.0) {
        for [depth, radius, shortfall] in POOL_STEPS {
            let count = ((depth * track.depth / slice).round() as usize).clamp(slices, slices * (layer + 1));
            if let Some(segment) = track.within(shortfall, until) {
                by_depth.entry(count).or_default().push((segment, radius * track.radius));
            }
        }
    }
    let band = |(count, moves)| MeltBand { top, depth: count as f64 * slice, moves, regions: Vec::new() };
    let dense = (until >= finish && !scan.dense.is_empty())
        .then(|| MeltBand { regions: scan.dense, ..band((slices, Vec::new())) });
    by_depth.into_iter().map(band).chain(dense).collect()
}
