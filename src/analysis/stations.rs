//! Cross-sections at stations along every track. Each holds the envelope of that track's own pool.
//!
//! Where the track before has not solidified, the two pools merge: the new one has no edge on that side, and may bring mushy metal
//! several hatches away over the liquidus again. Melt beyond that track's line is no longer this track's own. So with the hatch h, the
//! half width w on that side and the half width w_free on the other,
//!
//! ```text
//! width = w_free + min(w, max(h, w_free))
//! ```

use std::fmt::Write;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::attribution::Attribution;
use super::histogram::Spread;
use super::region::position;
use super::section::{ConnectedPools, CrossSection, Envelope, TrackPool};
use super::stability::Stability;
use super::tracks::{ScanTrack, tracks};
use crate::geometry::Point;
use crate::laser::{Laser, Parts};
use crate::model::Model;
use crate::ranks::Group;
use crate::solver::view::{FineLattice, MeltEvent};

/// A station is a beam's diameter long, or longer if a run would have more stations than this.
const MOST_STATIONS: f64 = 1e6;
/// The most earlier or later tracks that are searched for those that share a pool.
pub const MOST_NEIGHBOURS: usize = 64;
/// Such a track counts if it lies at least 0.1 diameters beyond the one before.
pub const LEAST_GAP: f64 = 0.1;
/// Positions are written in whole picometres, which drops the noise of a rotation.
const PICOMETRES: f64 = 1e12;

/// The `tracks` of `summary.json`: medians over the length of the tracks that melted anything, in metres.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Tracks {
    pub count: usize,
    pub width: f64,
    pub depth: f64,
}

/// A short length of a track.
pub struct Station {
    /// Its middle, on the surface.
    pub at: Point,
    /// Of its melt, taken as half an ellipse in section.
    pub volume: f64,
    pub envelope: Envelope,
    /// The index of its track.
    track: usize,
}

/// What a station has melted, and when its laser passed it, in SI units.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ResolvedStation {
    pub laser: usize,
    pub begin: f64,
    pub finish: f64,
    pub pool: TrackPool,
    /// The longest time above the liquidus.
    pub stay: f64,
    pub merged_tracks: usize,
}

/// Sorts events into the stations.
pub struct StationSum {
    /// Without envelopes as yet.
    stations: Stations,
    attribution: Attribution,
    pools: ConnectedPools,
}

impl StationSum {
    /// `tracks` are in the order of [`tracks`].
    pub fn new(tracks: Vec<ScanTrack>, lattice: FineLattice, model: &Model) -> Self {
        let total: f64 = tracks.iter().map(|track| track.length).sum();
        let shortest = (total / MOST_STATIONS).max(2.0 * lattice.spacing[0]);
        let mut first_station = vec![0];
        for (index, track) in tracks.iter().enumerate() {
            let count = (track.length / track.diameter.max(shortest)) as usize;
            first_station.push(first_station[index] + count.max(1));
        }
        Self {
            attribution: Attribution::new(&tracks, Stability::new(model).diffusivity(), lattice.spacing[0]),
            pools: ConnectedPools::new(first_station[tracks.len()]),
            stations: Stations { tracks, lattice, first_station, envelopes: Vec::new(), gaps: Vec::new() },
        }
    }

    /// Returns the index of the event's track, if it has one.
    pub fn add(&mut self, event: &MeltEvent) -> Option<usize> {
        let Stations { tracks, lattice, .. } = &self.stations;
        let [x, y, z] = position(lattice, event.node);
        let index = self.attribution.track_of(tracks, event, [x, y])?;
        let track = &tracks[index];
        let range = self.stations.range(index);
        let [along, beside] = track.project([x, y]);
        let station = ((along / track.length * range.len() as f64) as usize).min(range.len() - 1);
        let melt = Envelope::of(event, lattice.spacing, track.normal(), beside, track.height - z);
        self.pools.add(range.start + station, track.diameter / 2.0, melt);
        Some(index)
    }

    /// The index of the part whose track melted an event's node.
    pub fn part_of(&mut self, event: &MeltEvent) -> Option<usize> {
        let Stations { tracks, lattice, .. } = &self.stations;
        let [x, y, _] = position(lattice, event.node);
        Some(tracks[self.attribution.track_of(tracks, event, [x, y])?].part)
    }

    /// The same on every rank. `left_out` are the other tracks of layers that are resolved in part, in the same order. Collective.
    pub fn combine(self, left_out: &[ScanTrack], group: &Group) -> Stations {
        let mut stations = Stations { envelopes: self.pools.combine(group), ..self.stations };
        for track in 0..stations.tracks.len() {
            let hatch = stations.part_from_earlier_pools(track, left_out);
            stations.gaps.push(hatch);
        }
        stations
    }
}

pub struct Stations {
    tracks: Vec<ScanTrack>,
    lattice: FineLattice,
    /// Where each track's stations start, and where the last end.
    first_station: Vec<usize>,
    envelopes: Vec<Envelope>,
    /// The [`gap`](Self::gap) of each track.
    gaps: Vec<Option<f64>>,
}

impl Stations {
    pub fn tracks(&self) -> &[ScanTrack] {
        &self.tracks
    }

    fn range(&self, track: usize) -> Range<usize> {
        self.first_station[track]..self.first_station[track + 1]
    }

    /// Ends each section of a track at the line of the track before it, or as far out as its free side if that is farther. Returns
    /// how far that line is from the track's middle.
    fn part_from_earlier_pools(&mut self, index: usize, left_out: &[ScanTrack]) -> Option<f64> {
        let range = self.range(index);
        let middle = range.len() / 2;
        let mut middle_hatch = None;
        let own = &self.tracks[index];
        let length = own.length / range.len() as f64;
        let unresolved =
            &left_out[..left_out.partition_point(|track| (track.laser, track.begin) < (own.laser, own.begin))];
        let latest =
            [&self.tracks[..index], unresolved].into_iter().flat_map(|all| all.iter().rev().take(MOST_NEIGHBOURS));
        let mut earlier: Vec<&ScanTrack> =
            latest.filter(|track| (track.laser, track.layer) == (own.laser, own.layer)).collect();
        earlier.sort_by(|a, b| b.begin.total_cmp(&a.begin));
        earlier.truncate(MOST_NEIGHBOURS);
        for (station, Envelope { left, right, .. }) in self.envelopes[range].iter_mut().enumerate() {
            let at = own.point((station as f64 + 0.5) * length);
            let lines = earlier.iter().filter_map(|track| Some(track.point(own.abreast(track, at)?[0])));
            let hatch = lines.map(|point| own.project(point)[1]).find(|hatch| hatch.abs() >= LEAST_GAP * own.diameter);
            if let Some(hatch) = hatch {
                let (merged, free) = if hatch > 0.0 { (left, right) } else { (right, left) };
                *merged = merged.min(hatch.abs().max(*free));
            }
            if station == middle {
                middle_hatch = hatch.map(f64::abs);
            }
        }
        middle_hatch
    }

    /// How far from a track's middle the earlier one lies, m.
    pub fn gap(&self, track: usize) -> Option<f64> {
        self.gaps[track]
    }

    /// The medians over the middle third of a track.
    pub fn pool(&self, track: usize) -> TrackPool {
        let middle = middle_third(&self.envelopes[self.range(track)]);
        let median = |figure: fn(TrackPool) -> f64| median(middle.iter().map(Envelope::pool).map(figure).collect());
        TrackPool {
            width: median(|pool| pool.width),
            depth: median(|pool| pool.depth),
            top_width: median(|pool| pool.top_width),
            peak_temperature: median(|pool| pool.peak_temperature),
        }
    }

    pub fn along(&self, index: usize) -> impl Iterator<Item = Station> {
        let track = &self.tracks[index];
        let envelopes = &self.envelopes[self.range(index)];
        let length = track.length / envelopes.len() as f64;
        let is_flat = self.lattice.nodes[1] == 1;
        envelopes.iter().enumerate().map(move |(station, &envelope)| {
            let [x, y] = track.point((station as f64 + 0.5) * length);
            let area = if is_flat { envelope.section().depth } else { envelope.section().area() };
            let volume = area * if length > 0.0 { length } else { track.diameter };
            Station { at: [x, y, track.height], volume, envelope, track: index }
        })
    }

    /// How many tracks are one pool at a station: its own, and those that pass beside it before it has frozen.
    pub fn merged_tracks(&self, station: &Station) -> usize {
        let own = &self.tracks[station.track];
        let froze = station.envelope.froze;
        let later = self.tracks[station.track + 1..].iter().take(MOST_NEIGHBOURS);
        let mut count = 1;
        let mut farthest = 0.0;
        for track in later.take_while(|track| track.laser == own.laser && track.begin < froze) {
            let Some([along, beside]) = own.abreast(track, [station.at[0], station.at[1]]) else { continue };
            let passes = track.begin + along.clamp(0.0, track.length) / track.speed();
            let gap = beside.abs() - farthest;
            let is_neighbour = (LEAST_GAP * own.diameter..=2.0 * station.envelope.section().width).contains(&gap);
            if is_neighbour && passes < froze {
                count += 1;
                farthest = beside.abs();
            }
        }
        count
    }

    /// All stations, by laser and then in order of time.
    pub fn resolved(&self) -> Vec<ResolvedStation> {
        let mut resolved = Vec::new();
        for (index, track) in self.tracks.iter().enumerate() {
            let pitch = (track.finish - track.begin) / self.range(index).len() as f64;
            resolved.extend(self.along(index).enumerate().map(|(count, station)| ResolvedStation {
                laser: track.laser,
                begin: track.begin + count as f64 * pitch,
                finish: track.begin + (count + 1) as f64 * pitch,
                pool: station.envelope.pool(),
                stay: station.envelope.stay,
                merged_tracks: self.merged_tracks(&station),
            }));
        }
        resolved
    }

    fn section(&self, track: usize) -> CrossSection {
        middle_section(&self.envelopes[self.range(track)], Envelope::section)
    }

    /// Of the width and of the depth of the tracks that melted anything. Each counts by its length, and a spot by its diameter,
    /// so that the many short tracks in corners do not decide.
    pub fn spreads(&self) -> [Spread; 2] {
        let mut widths = Vec::new();
        let mut depths = Vec::new();
        for (index, track) in self.tracks.iter().enumerate() {
            let CrossSection { width, depth } = self.section(index);
            let weight = if track.length > 0.0 { track.length } else { track.diameter };
            if depth > 0.0 {
                widths.push((width, weight));
                depths.push((depth, weight));
            }
        }
        [widths, depths].map(Spread::weighted)
    }

    /// The text of `tracks.csv`.
    pub fn tracks_table(&self) -> String {
        let mut table =
            String::from("laser,layer,time,x,y,z,length,power,speed,width,depth,time_molten,merged_tracks\n");
        for (index, track) in self.tracks.iter().enumerate() {
            let ([x, y], CrossSection { width, depth }) = (track.point(track.length / 2.0), self.section(index));
            let [x, y] = [x, y].map(|value| (value * PICOMETRES).round() / PICOMETRES + 0.0);
            let _ = write!(table, "{},{},{:.9e}", track.laser + 1, track.layer + 1, track.begin);
            let stay = self.along(index).map(|station| station.envelope.stay).fold(0.0, f64::max);
            for value in [x, y, track.height, track.length, track.power(), track.speed(), width, depth, stay] {
                let _ = write!(table, ",{value:.6e}");
            }
            let _ = writeln!(
                table,
                ",{}",
                self.along(index).map(|station| self.merged_tracks(&station)).fold(1, usize::max)
            );
        }
        table
    }

    /// The text of `sections.csv`.
    pub fn sections_table(&self) -> String {
        let mut table = String::from("laser,layer,track,time,layer_time,x,y,z,width,depth\n");
        let mut first = 0;
        for (index, track) in self.tracks.iter().enumerate() {
            if (self.tracks[first].laser, self.tracks[first].layer) != (track.laser, track.layer) {
                first = index;
            }
            let pitch = (track.finish - track.begin) / self.range(index).len() as f64;
            for (count, Station { at: [x, y, z], envelope, .. }) in self.along(index).enumerate() {
                let time = track.begin + (count as f64 + 0.5) * pitch;
                let section = envelope.section();
                let _ = write!(table, "{},{},{},{time:.11e}", track.laser + 1, track.layer + 1, index + 1);
                let _ = write!(table, ",{:.8e},{x:.6e},{y:.6e},{z:.6e}", time - self.tracks[first].begin);
                let _ = writeln!(table, ",{:.4e},{:.4e}", section.width, section.depth);
            }
        }
        table
    }
}

/// Of the tracks that a model's lasers scan between two times, from the events that all ranks have of it. Collective.
pub fn stations_between(
    model: &Model,
    lattice: FineLattice,
    [from, to]: [f64; 2],
    events: impl Iterator<Item = MeltEvent>,
    group: &Group,
) -> Stations {
    let cut = |laser: &Laser| Laser { path: laser.path.during(from, to), beam: laser.beam.clone() };
    let lasers: Vec<Laser> = model.lasers().iter().map(cut).collect();
    let mut sum = StationSum::new(tracks(&lasers, to, &[], &Parts::default()), lattice, model);
    for event in events.filter(|event| event.melted >= from) {
        sum.add(&event);
    }
    sum.combine(&[], group)
}

pub fn middle_third<T>(stations: &[T]) -> &[T] {
    &stations[stations.len() / 3..stations.len() - stations.len() / 3]
}

/// The median over the middle third of some stations in a row.
pub fn middle_section<T>(stations: &[T], section: impl Fn(&T) -> CrossSection) -> CrossSection {
    let middle = middle_third(stations).iter().map(section);
    let (widths, depths) = middle.map(|section| (section.width, section.depth)).unzip();
    CrossSection { width: median(widths), depth: median(depths) }
}

/// Zero if there are no values.
pub fn median(values: Vec<f64>) -> f64 {
    Spread::of(values).median
}
