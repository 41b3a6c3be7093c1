//! The position and the power of one beam over time.

use std::borrow::Cow;
use std::rc::Rc;

use bytemuck::{Pod, Zeroable};

use super::options::Format;
use super::spool::Spool;
use crate::geometry::{Bounds, Point, distance};

/// Heights that differ by less than this, in metres, belong to one layer.
pub const SAME_HEIGHT: f64 = 1e-8;
/// In metres. A smaller change of height is the unevenness of one layer: the finest powders are 10 µm thick.
pub const THINNEST_LAYER: f64 = 5e-6;

/// Moves adjoin if no more than a nanometre and a nanosecond lie between them.
const NO_GAP: f64 = 1e-9;
/// A stroke goes on through a bend whose cosine is above this, as a contour of many short moves does.
pub const GENTLE_BEND: f64 = 0.8;

/// A straight move at constant speed and power, or a stay if `start == end`.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Segment {
    pub start: Point,
    pub end: Point,
    pub begin: f64,
    pub finish: f64,
    /// Emitted watts.
    pub power: f64,
}

impl Segment {
    /// Where the beam is at a time, which is clamped to the segment's own.
    pub fn position(&self, time: f64) -> Point {
        if time >= self.finish {
            return self.end;
        }
        let share = ((time - self.begin) / self.duration()).max(0.0);
        std::array::from_fn(|axis| self.start[axis] + share * (self.end[axis] - self.start[axis]))
    }

    /// What it does between two times, which it must reach.
    pub fn during(&self, from: f64, to: f64) -> Self {
        let (begin, finish) = (from.max(self.begin), to.min(self.finish));
        Self { start: self.position(begin), end: self.position(finish), begin, finish, ..*self }
    }

    /// Equal parts that are no longer than `length`.
    pub fn split(self, length: f64) -> impl Iterator<Item = Self> {
        let count = ((self.end[0] - self.start[0]).hypot(self.end[1] - self.start[1]) / length).ceil().max(1.0);
        let time = move |index: usize| self.begin + self.duration() * index as f64 / count;
        (0..count as usize).map(move |index| self.during(time(index), time(index + 1)))
    }

    pub fn is_lit(&self) -> bool {
        self.power > 0.0
    }

    /// Whether it is lit while z changes.
    pub fn slopes(&self) -> bool {
        self.is_lit() && (self.end[2] - self.start[2]).abs() >= SAME_HEIGHT
    }

    pub fn duration(&self) -> f64 {
        self.finish - self.begin
    }

    pub fn length(&self) -> f64 {
        distance(self.start, self.end)
    }

    pub fn speed(&self) -> f64 {
        self.length() / self.duration()
    }

    /// Whether another begins where and when this one ends.
    pub fn adjoins(&self, next: &Self) -> bool {
        distance(self.end, next.start) <= NO_GAP && next.begin - self.finish <= NO_GAP
    }
}

/// Segments of positive duration that follow each other without a gap from time zero. The beam jumps where one
/// starts away from the end of the one before.
#[derive(Clone, Debug, Default)]
pub struct ScanPath {
    pub segments: Vec<Segment>,
    /// What the numbers in `rows` count, such as `scan.txt: line`.
    pub(super) source: String,
    /// Where each segment came from.
    pub(super) rows: Vec<u32>,
    /// The moves that `segments` leaves out, if it was read with the option `spools`.
    pub spool: Option<Rc<Spool>>,
}

/// A stretch of a path that is lit at one height.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LitLayer {
    pub height: f64,
    /// When the beam first comes on at this height.
    pub begin: f64,
    /// When it last goes off.
    pub finish: f64,
}

impl ScanPath {
    /// A path that comes from no file.
    pub fn new(segments: Vec<Segment>) -> Self {
        Self { segments, ..Self::default() }
    }

    pub fn duration(&self) -> f64 {
        self.segments.last().map_or(0.0, |segment| segment.finish)
    }

    /// Adds later segments. The beam waits unlit where they leave a gap in time.
    pub fn extend(&mut self, segments: impl IntoIterator<Item = Segment>) {
        for segment in segments {
            if segment.begin > self.duration() {
                let wait = Segment {
                    end: segment.start,
                    begin: self.duration(),
                    finish: segment.begin,
                    power: 0.0,
                    ..segment
                };
                self.segments.push(wait);
            }
            // A late time must not round a short move's duration to zero.
            let begin = self.duration();
            self.segments.push(Segment { begin, finish: segment.finish.max(begin.next_up()), ..segment });
        }
    }

    /// The path that is the same between two times, and unlit before.
    pub fn during(&self, from: f64, to: f64) -> Self {
        let mut path = Self::default();
        path.extend(self.between(from, to).iter().map(|segment| segment.during(from, to)));
        path
    }

    pub fn lit(&self) -> impl DoubleEndedIterator<Item = &Segment> + Clone {
        self.segments.iter().filter(|segment| segment.is_lit())
    }

    /// The segments without the wait before the first lit one.
    pub fn since_first_light(&self) -> &[Segment] {
        &self.segments[self.segments.iter().position(Segment::is_lit).unwrap_or(self.segments.len())..]
    }

    /// The box around the beam's axis while it is on.
    pub fn lit_bounds(&self) -> Option<Bounds> {
        let spooled = self.spool.iter().flat_map(|spool| spool.corners());
        Bounds::around(self.lit().flat_map(|segment| [segment.start, segment.end]).chain(spooled))
    }

    /// Whether z changes in a lit move.
    pub fn slopes(&self) -> bool {
        self.segments.iter().any(Segment::slopes)
    }

    /// The effective speed of a pulsed laser: the median, over spots that follow each other at different places in a
    /// layer, of their distance over the time from the start of one to the start of the next.
    pub fn spot_speed(&self) -> Option<f64> {
        let pairs = self.lit().zip(self.lit().skip(1));
        let spots =
            pairs.filter(|(one, next)| one.length() == 0.0 && next.length() == 0.0 && one.end[2] == next.end[2]);
        let speeds = spots.map(|(one, next)| distance(one.end, next.start) / (next.begin - one.begin));
        let mut speeds: Vec<f64> = speeds.filter(|speed| *speed > 0.0).collect();
        speeds.sort_unstable_by(f64::total_cmp);
        speeds.get(speeds.len() / 2).copied()
    }

    /// The segments that overlap the open interval of time.
    pub fn between(&self, from: f64, to: f64) -> &[Segment] {
        let later = &self.segments[self.segments.partition_point(|segment| segment.finish <= from)..];
        &later[..later.partition_point(|segment| segment.begin < to)]
    }

    /// The same with the moves of the spool, from a time that is not within a layer's scan.
    pub fn whole_between(&self, from: f64, to: f64) -> Cow<'_, [Segment]> {
        let Some(spool) = &self.spool else { return self.between(from, to).into() };
        let mut whole = spool.fill(self.between(from, to), self.lit().take_while(|lit| lit.finish <= from).count());
        whole.retain(|segment| segment.begin < to);
        whole.into()
    }

    /// Every lit move, with those of the spool, which are read one layer at a time.
    pub fn whole_lit(&self) -> impl Iterator<Item = Segment> {
        let layers = self.layers().into_iter();
        layers.flat_map(|layer| self.whole_between(layer.begin, layer.finish).into_owned()).filter(Segment::is_lit)
    }

    /// All moves with those of the spool, up to the end of each layer and then the rest.
    pub fn in_parts(&self) -> impl Iterator<Item = Vec<Segment>> {
        let mut from = 0.0;
        let ends = self.layers().into_iter().map(|layer| layer.finish).chain([f64::INFINITY]);
        ends.map(move |to| self.whole_between(std::mem::replace(&mut from, to), to).into_owned())
    }

    /// The layers in order of time. A lit move that slopes counts for the height at which it ends.
    pub fn layers(&self) -> Vec<LitLayer> {
        let mut layers: Vec<LitLayer> = Vec::new();
        for &Segment { end, begin, finish, .. } in self.lit() {
            match layers.last_mut() {
                Some(layer) if (layer.height - end[2]).abs() < SAME_HEIGHT => layer.finish = finish,
                _ => layers.push(LitLayer { height: end[2], begin, finish }),
            }
        }
        layers
    }

    /// The origin of `segments[index]` for a message, such as `scan.txt: line 12`.
    pub fn place(&self, index: usize) -> String {
        self.rows.get(index).map_or_else(|| format!("move {}", index + 1), |row| format!("{} {row}", self.source))
    }
}

/// Which times a path has needed that neither the options nor the file give.
#[derive(Clone, Copy, Debug, Default)]
pub struct Assumed {
    pub jump_speed: bool,
    pub turn_delay: bool,
    pub layer_delay: bool,
}

/// A path, and what was learnt while making it.
#[derive(Clone, Debug, Default)]
pub struct Scan {
    pub path: ScanPath,
    /// `None` for a pattern.
    pub format: Option<Format>,
    /// Whether the file is a zip archive.
    pub is_archive: bool,
    /// Layers before any are chosen, with the empty ones of a CLI file.
    pub layers: usize,
    /// Those of the chosen ones.
    pub heights: Vec<f64>,
    /// The first of them in which the beam is on, counted from 1.
    pub first_lit_layer: Option<usize>,
    /// How far the first layer of the path lies above the layer before it, or else below the next.
    pub thickness: Option<f64>,
    /// The bottom of the file's first layer, where the file states it.
    pub plate: Option<f64>,
    /// Whether the file's layer 1 only stands for the plate. It is not among the `heights`.
    pub has_zero_layer: bool,
    /// The lasers of a machine's file, as it calls them.
    pub scanners: Vec<Rc<str>>,
    /// Whether the file has the beam wobble, which the path leaves out.
    pub wobbles: bool,
    pub assumed: Assumed,
    /// What the option `power` has multiplied the file's watts by.
    pub power_scale: Option<f64>,
    /// Whether 1 W stands in for a nominal power that nothing gives.
    pub has_stand_in_power: bool,
    /// What the whole file holds, such as `("rows", 332)`.
    pub counts: Vec<(&'static str, usize)>,
    /// What neither the file nor the options say, and what was taken for it.
    pub assumptions: Vec<String>,
    /// Oddities of the file that the user should see.
    pub warnings: Vec<String>,
}

impl Scan {
    /// The name of a machine file's only laser, unless that is just the first that its format counts.
    pub fn own_laser(&self) -> Option<Rc<str>> {
        let first = if self.format == Some(Format::Ovf) { "0" } else { "1" };
        if let [only] = &self.scanners[..] { Some(only.clone()).filter(|only| **only != *first) } else { None }
    }
}
