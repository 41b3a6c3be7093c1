//! Cross-sections at stations along every track. Each holds the envelope of that track's own pass.

use std::fmt::Write;
use std::ops::Range;

use serde::Serialize;

use super::histogram::Spread;
use super::region::position;
use super::section::{CrossSection, Envelope, firmness};
use super::tracks::{ScanTrack, tracks};
use crate::geometry::Point;
use crate::laser::Laser;
use crate::model::Model;
use crate::ranks::Group;
use crate::solver::view::{FineLattice, MeltEvent};

/// Stations are a beam's diameter long, or longer if that would make more than about this many.
const MOST_STATIONS: f64 = 1e6;
/// The pool lags behind the beam, so an event may belong to one of this many earlier tracks.
const LOOK_BACK: usize = 3;
/// A pool is longer than it is wide, so the way that the beam has gone since it passed counts only this much.
const LAG_WEIGHT: f64 = 0.5;
/// So many later tracks are searched for those that share a pool. Each lies at least this share of a diameter farther off.
const MOST_FOLLOWERS: usize = 64;
const LEAST_GAP: f64 = 0.1;
/// Positions are written in whole picometres, which drops the noise of a rotation.
const PICOMETRES: f64 = 1e12;

/// The `tracks` of `summary.json`: medians over the tracks that melted anything, in metres.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Tracks {
    pub count: usize,
    pub width: f64,
    pub depth: f64,
}

/// One stretch of a track.
pub struct Station {
    /// Its middle, on the surface.
    pub at: Point,
    /// Of its melt, taken as half an ellipse in section.
    pub volume: f64,
    pub envelope: Envelope,
    /// The index of its track.
    track: usize,
}

pub struct Stations {
    pub tracks: Vec<ScanTrack>,
    lattice: FineLattice,
    liquidus: f64,
    /// The seconds in which the fastest track crosses a cell. A local step spreads its heat over about as long, so a node
    /// under the beam can seem to melt that much before its track begins.
    lead: f64,
    /// Where each laser's tracks and each track's envelopes start, and where the last end.
    first_track: Vec<usize>,
    first_envelope: Vec<usize>,
    envelopes: Vec<Envelope>,
    /// The track that had last begun when the last event melted.
    latest: usize,
}

impl Stations {
    /// `tracks` are in the order of [`super::tracks::tracks`].
    pub fn new(tracks: Vec<ScanTrack>, lattice: FineLattice, liquidus: Option<f64>) -> Self {
        let lasers = tracks.last().map_or(0, |track| track.laser + 1);
        let first_track = (0..=lasers).map(|laser| tracks.partition_point(|track| track.laser < laser)).collect();
        let total: f64 = tracks.iter().map(|track| track.length).sum();
        let shortest = (total / MOST_STATIONS).max(2.0 * lattice.spacing[0]);
        let mut first_envelope = vec![0];
        for (index, track) in tracks.iter().enumerate() {
            first_envelope
                .push(first_envelope[index] + ((track.length / track.diameter.max(shortest)) as usize).max(1));
        }
        let envelopes = vec![Envelope::EMPTY; first_envelope[tracks.len()]];
        let lead = lattice.spacing[0] / tracks.iter().map(ScanTrack::speed).fold(0.0, f64::max);
        Self {
            tracks,
            lattice,
            liquidus: liquidus.unwrap_or(0.0),
            lead,
            first_track,
            first_envelope,
            envelopes,
            latest: 0,
        }
    }

    /// Returns the index of the event's track, if it has one.
    pub fn add(&mut self, event: &MeltEvent) -> Option<usize> {
        let [x, y, z] = position(&self.lattice, event.node);
        let index = self.track_of(event, [x, y])?;
        let (track, range) = (&self.tracks[index], self.range(index));
        let [along, beside] = track.project([x, y]);
        let station = ((along / track.length * range.len() as f64) as usize).min(range.len() - 1);
        let envelope = &mut self.envelopes[range.start + station];
        let firmness = firmness(event, self.liquidus);
        envelope.add(
            (event, firmness),
            self.lattice.spacing,
            (track.normal(), track.diameter),
            [beside, track.height - z],
        );
        Some(index)
    }

    /// The track that passed nearest to the node, in space and in time, when it melted.
    fn track_of(&mut self, event: &MeltEvent, point: [f64; 2]) -> Option<usize> {
        let laser = usize::from(event.laser);
        let own = *self.first_track.get(laser)?..*self.first_track.get(laser + 1)?;
        let time = event.melted + self.lead;
        let has_begun = |index: usize| own.contains(&index) && self.tracks[index].begin <= time;
        if !has_begun(self.latest) || has_begun(self.latest + 1) {
            let begun = self.tracks[own.clone()].partition_point(|track| track.begin <= time);
            self.latest = own.start + begun.checked_sub(1)?;
        }
        let lag = |track: &ScanTrack, passed: f64| (LAG_WEIGHT * track.speed() * (event.melted - passed)).powi(2);
        let gap = |track: &ScanTrack| {
            let [along, beside] = track.project(point);
            let nearest = along.clamp(0.0, track.length);
            let share = if track.length > 0.0 { nearest / track.length } else { 0.5 };
            if event.melted < track.begin && along.hypot(beside) > track.diameter {
                return f64::INFINITY;
            }
            beside.powi(2) + (along - nearest).powi(2) + lag(track, track.begin + share * (track.finish - track.begin))
        };
        let (mut nearest, mut least) = (self.latest, gap(&self.tracks[self.latest]));
        for earlier in (own.start..self.latest).rev().take(LOOK_BACK) {
            let track = &self.tracks[earlier];
            if track.layer != self.tracks[nearest].layer || lag(track, track.finish) >= least {
                break;
            }
            if gap(track) < least {
                (nearest, least) = (earlier, gap(track));
            }
        }
        Some(nearest)
    }

    fn range(&self, track: usize) -> Range<usize> {
        self.first_envelope[track]..self.first_envelope[track + 1]
    }

    /// Collective.
    pub fn combine(&mut self, group: &Group) {
        group.max(bytemuck::cast_slice_mut(&mut self.envelopes));
    }

    pub fn along(&self, index: usize) -> impl Iterator<Item = Station> {
        let (track, envelopes) = (&self.tracks[index], &self.envelopes[self.range(index)]);
        let (length, is_flat) = (track.length / envelopes.len() as f64, self.lattice.nodes[1] == 1);
        envelopes.iter().enumerate().map(move |(station, &envelope)| {
            let [x, y] = track.point((station as f64 + 0.5) * length);
            let area = if is_flat { envelope.section().depth } else { envelope.section().area() };
            let volume = area * if length > 0.0 { length } else { track.diameter };
            Station { at: [x, y, track.height], volume, envelope, track: index }
        })
    }

    /// How many tracks are one pool at a station: its own, and those that pass beside it before it has frozen.
    pub fn merged_tracks(&self, station: &Station) -> usize {
        let (own, froze) = (&self.tracks[station.track], station.envelope.froze);
        let later = self.tracks[station.track + 1..].iter().take(MOST_FOLLOWERS);
        let (mut count, mut farthest) = (1, 0.0);
        for track in later.take_while(|track| track.laser == own.laser && track.begin < froze) {
            let [along, beside] = track.project([station.at[0], station.at[1]]);
            let passes = track.begin + along.clamp(0.0, track.length) / track.speed();
            let is_abreast = (-own.diameter..=track.length + own.diameter).contains(&along) && track.length > 0.0;
            let gap = beside.abs() - farthest;
            let is_neighbour = (LEAST_GAP * own.diameter..=2.0 * station.envelope.section().width).contains(&gap);
            if own.is_parallel_to(track) && is_abreast && is_neighbour && passes < froze {
                (count, farthest) = (count + 1, beside.abs());
            }
        }
        count
    }

    fn section(&self, track: usize) -> CrossSection {
        middle_section(&self.envelopes[self.range(track)], Envelope::section)
    }

    /// The width and the depth of the tracks that melted anything.
    pub fn spreads(&self) -> [Spread; 2] {
        let sections = (0..self.tracks.len()).map(|track| self.section(track)).filter(|section| section.depth > 0.0);
        let (widths, depths) = sections.map(|section| (section.width, section.depth)).unzip();
        [widths, depths].map(Spread::of)
    }

    /// The text of `tracks.csv`.
    pub fn table(&self) -> String {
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
    pub fn sections(&self) -> String {
        let (mut table, mut first) = (String::from("laser,layer,track,time,layer_time,x,y,z,width,depth\n"), 0);
        for (index, track) in self.tracks.iter().enumerate() {
            if (self.tracks[first].laser, self.tracks[first].layer) != (track.laser, track.layer) {
                first = index;
            }
            let pitch = (track.finish - track.begin) / self.range(index).len() as f64;
            for (count, Station { at: [x, y, z], envelope, .. }) in self.along(index).enumerate() {
                let (time, section) = (track.begin + (count as f64 + 0.5) * pitch, envelope.section());
                let _ = write!(table, "{},{},{},{time:.11e}", track.laser + 1, track.layer + 1, index + 1);
                let _ = write!(table, ",{:.8e},{x:.6e},{y:.6e},{z:.6e}", time - self.tracks[first].begin);
                let _ = writeln!(table, ",{:.4e},{:.4e}", section.width, section.depth);
            }
        }
        table
    }
}

/// The section of each track that a model's lasers scan between two times, from the events that all ranks have of it. Collective.
pub fn track_sections(
    (model, lattice): (&Model, FineLattice),
    [from, to]: [f64; 2],
    events: impl Iterator<Item = MeltEvent>,
    group: &Group,
) -> Vec<CrossSection> {
    let cut = |laser: &Laser| Laser { path: laser.path.during(from, to), beam: laser.beam.clone() };
    let lasers: Vec<Laser> = model.lasers().iter().map(cut).collect();
    let liquidus = model.local_material().liquidus();
    let mut stations = Stations::new(tracks(&lasers, to, &[]), lattice, liquidus);
    for event in events.filter(|event| event.melted >= from) {
        stations.add(&event);
    }
    stations.combine(group);
    (0..stations.tracks.len()).map(|track| stations.section(track)).collect()
}

/// The median over the middle third of some stations in a row.
pub fn middle_section<T>(stations: &[T], section: impl Fn(&T) -> CrossSection) -> CrossSection {
    let middle = stations[stations.len() / 3..stations.len() - stations.len() / 3].iter().map(section);
    let (widths, depths) = middle.map(|section| (section.width, section.depth)).unzip();
    CrossSection { width: median(widths), depth: median(depths) }
}

/// Zero if there are no values.
pub fn median(values: Vec<f64>) -> f64 {
    Spread::of(values).median
}
