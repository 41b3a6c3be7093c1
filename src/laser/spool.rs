//! Keeps most moves of a long scan on disk, so that memory does not grow with its layers.
//!
//! In the path that stays in memory, such a layer has its first and its last lit move, and one unlit segment in place of all
//! between them. So that path has the heights and the times of the whole, and can be checked and scheduled as any other.

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

use super::path::{ScanPath, Segment};
use crate::error::{Error, Result};
use crate::geometry::Bounds;

/// No layer is put away while the path has fewer segments, nor one with fewer than the second number.
const KEPT_SEGMENTS: usize = 50_000;
const FEWEST_STORED: usize = 16;

/// A temporary file with no name, and what it holds.
#[derive(Debug)]
pub struct Spool {
    file: File,
    /// In rising order: how many lit segments the path has before each gap, and that gap's segments in the file.
    gaps: Vec<(usize, Range<usize>)>,
    /// Around the lit ones.
    lit_bounds: Option<Bounds>,
    /// A power in the file is divided by the first, and multiplied by the second.
    scale: [f64; 2],
}

/// Watches a path grow.
#[derive(Default)]
pub struct Spooler {
    pub spool: Option<Spool>,
    /// The first segment of the present layer, and the lit ones before it.
    first: usize,
    lit: usize,
}

impl Spooler {
    /// Call it whenever the path has a whole layer more, whose number this is. Some layers stay whole however long the scan is,
    /// for the choices that rest on all of its moves.
    pub fn end_layer(&mut self, path: &mut ScanPath, number: usize) -> Result<()> {
        let layer = &path.segments[self.first..];
        if let Some(first) = layer.iter().position(Segment::is_lit)
            && let Some(last) = layer.iter().rposition(Segment::is_lit)
            && path.segments.len() > KEPT_SEGMENTS
            && last - first > FEWEST_STORED
            && !number.is_power_of_two()
            && !layer.iter().any(Segment::slopes)
        {
            let gap = self.first + first + 1..self.first + last;
            let stored = self.store(&path.segments[gap.clone()]);
            stored.map_err(|error| {
                let folder = std::env::temp_dir();
                Error::failure(format!("cannot keep the scan's layers in {}: {error}; set TMPDIR", folder.display()))
            })?;
            let (before, after) = (layer[first], layer[last]);
            let unlit =
                Segment { start: before.end, end: after.start, begin: before.finish, finish: after.begin, power: 0.0 };
            path.rows.drain(gap.start + 1..gap.end);
            path.segments.splice(gap, [unlit]);
        }
        self.lit += path.segments[self.first..].iter().filter(|segment| segment.is_lit()).count();
        self.first = path.segments.len();
        Ok(())
    }

    fn store(&mut self, segments: &[Segment]) -> std::io::Result<()> {
        let spool = match &mut self.spool {
            Some(spool) => spool,
            None => {
                let file = tempfile::tempfile()?;
                self.spool.insert(Spool { file, gaps: Vec::new(), lit_bounds: None, scale: [1.0; 2] })
            }
        };
        spool.file.write_all(cast_slice(segments))?;
        let first = spool.gaps.last().map_or(0, |gap| gap.1.end);
        spool.gaps.push((self.lit + 1, first..first + segments.len()));
        let lit = segments.iter().filter(|segment| segment.is_lit()).flat_map(|segment| [segment.start, segment.end]);
        spool.lit_bounds = Bounds::around(lit.chain(spool.corners()));
        Ok(())
    }
}

impl Spool {
    pub(super) fn scaled(self, scale: [f64; 2]) -> Self {
        Self { scale, ..self }
    }

    /// Of the box around its lit moves.
    pub(super) fn corners(&self) -> impl Iterator<Item = [f64; 3]> + use<> {
        self.lit_bounds.into_iter().flat_map(|bounds| [bounds.min, bounds.max])
    }

    /// Some segments of its path with their gaps filled. So many lit ones come before them.
    pub(super) fn fill(&self, segments: &[Segment], mut lit: usize) -> Vec<Segment> {
        let (mut whole, mut rest) = (Vec::new(), segments.iter());
        while let Some(segment) = rest.next() {
            whole.push(*segment);
            lit += usize::from(segment.is_lit());
            if segment.is_lit()
                && let Ok(gap) = self.gaps.binary_search_by_key(&lit, |gap| gap.0)
                && rest.next().is_some()
            {
                whole.extend(self.read(self.gaps[gap].1.clone(), segment));
            }
        }
        whole
    }

    /// The segments that follow a lit one, which may have been put off or moved onto its layer since they were stored.
    fn read(&self, stored: Range<usize>, before: &Segment) -> Vec<Segment> {
        let mut segments = vec![Segment::zeroed(); stored.len()];
        let offset = (stored.start * size_of::<Segment>()) as u64;
        self.file.read_exact_at(cast_slice_mut(&mut segments), offset).expect("nothing else can reach the file");
        let delay = before.finish - segments[0].begin;
        for segment in &mut segments {
            (segment.begin, segment.finish) = (segment.begin + delay, segment.finish + delay);
            segment.power = segment.power / self.scale[0] * self.scale[1];
            if segment.is_lit() {
                (segment.start[2], segment.end[2]) = (before.end[2], before.end[2]);
            }
        }
        segments
    }
}
