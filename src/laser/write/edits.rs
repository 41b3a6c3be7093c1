//! New powers and waits for some vectors of a scan, which are found again by where they lie.

use std::collections::HashMap;

use super::marks::{Mark, SAME_LAYER};
use crate::laser::path::{ScanPath, Segment};

/// Ends are compared in whole multiples of this many metres.
const GRAIN: f64 = 1e-10;

/// One part of a vector.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cut {
    /// Where it ends, as a share of the vector.
    pub until: f64,
    pub power: f64,
    /// Unlit seconds before it.
    pub wait: f64,
}

#[derive(Default)]
pub struct Edits {
    /// By their ends, the height and the cuts of the vectors that have not been taken yet, in the order of time.
    waiting: HashMap<[i64; 4], Vec<(f64, Vec<Cut>)>>,
    /// Those that change nothing.
    idle: usize,
    /// What a case makes of a file: the factor on its powers, and the power and the speed where it has none.
    pub scale: Option<f64>,
    pub power: Option<f64>,
    pub speed: Option<f64>,
}

fn key(from: [f64; 2], to: [f64; 2]) -> [i64; 4] {
    [from[0], from[1], to[0], to[1]].map(|value| (value / GRAIN).round() as i64)
}

fn ends(segment: &Segment) -> [[f64; 2]; 2] {
    [segment.start, segment.end].map(|[x, y, _]| [x, y])
}

impl Edits {
    /// A vector that is scanned twice needs two calls, even if the first changes nothing.
    pub fn insert(&mut self, segment: &Segment, mut cuts: Vec<Cut>) {
        if cuts == [Cut { until: 1.0, power: segment.power, wait: 0.0 }] {
            (cuts, self.idle) = (Vec::new(), self.idle + 1);
        }
        let [from, to] = ends(segment);
        self.waiting.entry(key(from, to)).or_default().push((segment.end[2], cuts));
    }

    /// The changes that no vector has taken.
    pub fn left_over(&self) -> usize {
        self.waiting.values().map(Vec::len).sum::<usize>() - self.idle
    }

    /// The watts of a vector for which the file gives these.
    pub fn watts(&self, in_file: Option<f64>) -> f64 {
        in_file.map_or(self.power.unwrap_or(0.0), |watts| watts * self.scale.unwrap_or(1.0))
    }

    fn cuts(&mut self, height: f64, [from, to]: [[f64; 2]; 2]) -> Option<Vec<Cut>> {
        let vectors = self.waiting.get_mut(&key(from, to))?;
        let (_, cuts) = vectors.remove(vectors.iter().position(|(own, _)| (own - height).abs() < SAME_LAYER)?);
        self.idle -= usize::from(cuts.is_empty());
        (!cuts.is_empty()).then_some(cuts)
    }

    /// What takes the place of a vector, if it is lit and changes.
    pub fn take(&mut self, height: f64, mark: Mark) -> Option<Vec<Mark>> {
        if mark.power <= 0.0 {
            return None;
        }
        let mut from = mark.from;
        let part = |Cut { until, power, wait }| {
            let between = [0, 1].map(|axis| mark.from[axis] + until * (mark.to[axis] - mark.from[axis]));
            let to = if until < 1.0 { between } else { mark.to };
            Mark { from: std::mem::replace(&mut from, to), to, power, wait, ..mark }
        };
        Some(self.cuts(height, [mark.from, mark.to])?.into_iter().map(part).collect())
    }

    /// The same for all vectors of a record, if any changes.
    pub fn take_all(&mut self, height: f64, marks: &[Mark]) -> Option<Vec<Mark>> {
        let edited: Vec<Mark> = marks.iter().flat_map(|&mark| self.take(height, mark).unwrap_or(vec![mark])).collect();
        (edited != marks).then_some(edited)
    }

    /// The path with the edits. A wait puts off all that follows.
    pub fn apply(&mut self, path: &ScanPath) -> ScanPath {
        let (mut edited, mut shift) = (ScanPath::default(), 0.0);
        for segment in &path.segments {
            let cuts = if segment.is_lit() { self.cuts(segment.end[2], ends(segment)) } else { None };
            let mut from = segment.begin;
            for Cut { until, power, wait } in cuts.unwrap_or(vec![Cut { until: 1.0, power: segment.power, wait: 0.0 }])
            {
                let to = if until < 1.0 { segment.begin + until * segment.duration() } else { segment.finish };
                shift += wait;
                edited.extend([Segment { begin: from + shift, finish: to + shift, power, ..segment.during(from, to) }]);
                from = to;
            }
        }
        edited
    }
}
