//! A path as layers of vectors, with one rule for the time between them. What takes longer than that rule becomes a wait.

use super::marks::{Mark, SAME_LAYER, SPEED_DIGITS};
use super::significant;
use crate::error::{Error, Result};
use crate::geometry::distance;
use crate::laser::options::Timing;
use crate::laser::path::{ScanPath, Segment};

/// A wait is rounding if it is under this many seconds, or under this share of its gap.
const SHORTEST_WAIT: f64 = 1e-8;
const WAIT_ROUNDING: f64 = 1e-5;
/// An unlit move is the jump between two vectors if its length is their distance, to this share.
const SAME_LENGTH: f64 = 1e-6;

pub struct Drawing {
    /// The height and the marks of each.
    pub layers: Vec<(f64, Vec<Mark>)>,
    pub timing: Timing,
}

/// What lies between a lit move and the one before.
struct Gap {
    seconds: f64,
    distance: f64,
    /// Of the unlit move that crosses it, if there is one.
    speed: Option<f64>,
    /// The layers that begin in it, and whether it comes before all light.
    recoats: usize,
    is_first: bool,
}

impl Drawing {
    /// `heights` are those of all layers, in the order of time. With a `layer_delay`, no layer begins with a wait.
    pub fn of(path: &ScanPath, heights: &[f64], layer_delay: Option<f64>) -> Result<Self> {
        let (mut lit, mut layer, mut last) = (Vec::new(), 0, None::<usize>);
        for (index, segment) in path.segments.iter().enumerate().filter(|(_, segment)| segment.is_lit()) {
            let recoats = heights[layer..].iter().position(|height| (height - segment.end[2]).abs() < SAME_LAYER);
            let (Some(recoats), false) = (recoats, segment.slopes()) else {
                let cause = "a lit move slopes, and this format has flat layers; write a table, such as scan.txt";
                return Err(Error::input(cause).at(path.place(index)));
            };
            layer += recoats;
            lit.push((layer, segment, Gap::new(&path.segments[last.unwrap_or(0)..=index], last.is_none(), recoats)));
            last = Some(index);
        }
        let timing = timing(lit.iter().map(|(.., gap)| gap), layer_delay);
        let mut layers: Vec<(f64, Vec<Mark>)> = heights.iter().map(|&height| (height, Vec::new())).collect();
        for (layer, segment, gap) in lit {
            let wait = if layer_delay.is_some() && !gap.is_within_layer() { 0.0 } else { gap.wait(timing) };
            layers[layer].1.push(mark(segment, wait));
        }
        Ok(Self { layers, timing })
    }

    /// Turns spots into short vectors, and returns a warning if there were any.
    pub fn stretch_spots(&mut self) -> Option<String> {
        let mut count = 0;
        for mark in self.layers.iter_mut().flat_map(|(_, marks)| marks).filter(|mark| mark.dwell > 0.0) {
            (*mark, count) = (mark.stretched(), count + 1);
        }
        (count > 0).then(|| format!("this format has no spots, so {count} become vectors of 1 µm that last as long"))
    }
}

impl Gap {
    /// `segments` reach from the lit move before, or from the path's start, to this one.
    fn new(segments: &[Segment], is_first: bool, recoats: usize) -> Self {
        let (before, own) = (segments[0], segments[segments.len() - 1]);
        let distance = distance(before.end, own.start);
        let is_jump = |unlit: &&Segment| !unlit.is_lit() && (unlit.length() - distance).abs() < SAME_LENGTH * distance;
        let seconds = own.begin - if is_first { 0.0 } else { before.finish };
        Self { seconds, distance, speed: segments.iter().find(is_jump).map(Segment::speed), recoats, is_first }
    }

    fn is_within_layer(&self) -> bool {
        self.recoats == 0 && !self.is_first
    }

    fn is_jump(&self) -> bool {
        self.is_within_layer() && self.distance > 0.0
    }

    fn travel(&self, speed: Option<f64>) -> f64 {
        speed.map_or(0.0, |speed| self.distance / speed)
    }

    fn wait(&self, timing: Timing) -> f64 {
        let usual = if self.is_jump() {
            self.travel(timing.jump_speed) + timing.turn_delay
        } else if self.is_first {
            0.0
        } else {
            self.recoats as f64 * timing.layer_delay
        };
        let wait = self.seconds - usual;
        if wait > SHORTEST_WAIT.max(WAIT_ROUNDING * self.seconds) { significant(wait, SPEED_DIGITS) } else { 0.0 }
    }
}

/// The slowest rule that no gap is too short for, with the speed of the fastest jump.
fn timing<'a>(gaps: impl Iterator<Item = &'a Gap> + Clone, layer_delay: Option<f64>) -> Timing {
    let jumps = gaps.clone().filter(|gap| gap.is_jump());
    let needed = jumps.clone().map(|gap| gap.distance / gap.seconds).fold(0.0, f64::max);
    let fastest = jumps.clone().filter_map(|gap| gap.speed).reduce(f64::max).map(|speed| speed.max(needed));
    let jump_speed = fastest.filter(|speed| speed.is_finite());
    let least =
        |seconds: Option<f64>| seconds.filter(|&it| it > SHORTEST_WAIT).map_or(0.0, |it| significant(it, SPEED_DIGITS));
    let recoats = gaps.filter(|gap| gap.recoats > 0 && !gap.is_first).map(|gap| gap.seconds / gap.recoats as f64);
    Timing {
        jump_speed: jump_speed.map(|speed| significant(speed, SPEED_DIGITS)),
        turn_delay: least(jumps.map(|gap| gap.seconds - gap.travel(jump_speed)).reduce(f64::min)),
        layer_delay: layer_delay.unwrap_or(least(recoats.reduce(f64::min))),
    }
}

fn mark(segment: &Segment, wait: f64) -> Mark {
    let [from, to] = [segment.start, segment.end].map(|[x, y, _]| [x, y]);
    let [speed, dwell] = if from == to { [0.0, segment.duration()] } else { [segment.speed(), 0.0] };
    let [speed, dwell] = [speed, dwell].map(|value| significant(value, SPEED_DIGITS));
    Mark { from, to, power: segment.power, speed, dwell, wait }
}
