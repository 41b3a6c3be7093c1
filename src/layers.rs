//! All layers of a build with their times, of which only the scans that are asked for are made.

mod footprints;
mod samples;

use std::ops::Range;
use std::rc::Rc;

use self::footprints::Footprints;
use self::samples::Extremes;
use crate::error::Result;
use crate::geometry::Bounds;
use crate::laser::{Laser, Parts, SAME_HEIGHT, ScanPath, Segment, Slicer, Volumes, lit_bounds};
use crate::part::Section;

/// Powder is spread `SPREADING_LEAD` seconds before its scan, by when it has warmed up; or halfway through a shorter delay.
const SPREADING_LEAD: f64 = 0.05;
/// A layer that lacks less than this of the least time does not wait, s. Files round their times.
const SHORTEST_WAIT: f64 = 1e-3;

/// When a layer is spread, between the end of the scan below it and the begin of its own.
pub fn spreading_time(below: f64, begin: f64) -> f64 {
    (0.5 * (below + begin)).max(begin - SPREADING_LEAD)
}

/// The height of the surface from a time on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Recoat {
    pub time: f64,
    pub top: f64,
}

/// Times are in seconds of the build.
#[derive(Clone, Copy, Debug)]
pub struct Layer {
    pub top: f64,
    pub spread: f64,
    /// Of its scan.
    pub begin: f64,
    pub finish: f64,
    /// Summed over the beams.
    pub lit_time: f64,
    /// The number of lit moves.
    pub moves: usize,
    /// Of the beam that is on the longest in its whole scan.
    pub longest_lit: f64,
    /// The scan's begin and finish on the clock of its source, and what turns that clock into the build's.
    own: [f64; 2],
    shift: f64,
}

#[derive(Clone, Debug)]
enum Source {
    /// With the index there of the first layer.
    Slicer(Rc<Slicer>, usize),
    Paths(Rc<[Laser]>),
}

#[derive(Clone, Debug)]
pub struct Layers {
    pub list: Vec<Layer>,
    pub plate_top: f64,
    /// Around all lit moves.
    pub lit_bounds: Option<Bounds>,
    /// Of the run, s.
    pub end: f64,
    /// The seconds that a layer takes to spread, and the least from the begin of one scan to that of the next. The part level
    /// adds the waits for that.
    pub recoat_time: f64,
    pub least_time: f64,
    /// The index of the first one that can be resolved.
    pub first_chosen: usize,
    /// Whether a model holds the scans of only the sample layers: those of a part, of a spooled scan, or of one whose lowest
    /// layers are not chosen.
    pub is_on_demand: bool,
    pub parts: Rc<Parts>,
    /// Of each of a slicer's parts, wherever the run ends.
    pub volumes: Vec<Volumes>,
    footprints: Rc<Footprints>,
    extremes: Extremes,
    source: Source,
}

/// What the beams do in one layer.
pub struct LayerScan {
    /// For each laser, from its first lit segment to its last.
    pub paths: Vec<ScanPath>,
    /// For each part, what a slicer means to be solid throughout.
    pub dense: Vec<Vec<Section>>,
}

impl Layers {
    /// Some layers of the parts, each followed by a delay. It makes each scan once, to time it.
    pub fn sliced(slicer: Slicer, chosen: Range<usize>, delay: f64) -> Result<Self> {
        let mut list: Vec<Layer> = Vec::new();
        let mut end = 0.0;
        let mut extremes = Extremes::default();
        let mut footprints = Footprints::default();
        let mut volumes = vec![Volumes::default(); slicer.parts.len()];
        for layer in chosen.clone() {
            let sliced = slicer.slice(layer).map_err(|error| error.at(format_args!("layer {}", layer + 1)))?;
            for (sum, own) in volumes.iter_mut().zip(sliced.volumes) {
                *sum = sum.plus(own);
            }
            let paths = sliced.paths;
            let lit: Vec<LitSum> = paths.iter().map(|path| LitSum::of(&path.segments)).collect();
            extremes.add(list.len(), paths.iter().map(|path| &path.segments[..]));
            footprints.add(paths.iter().map(|path| &path.segments[..]));
            extremes.add_processes(list.len(), &paths);
            let duration = paths.iter().map(ScanPath::duration).fold(0.0, f64::max);
            list.push(Layer {
                top: slicer.top(layer),
                spread: list.last().map_or(0.0, |below| spreading_time(below.finish, end)),
                begin: end,
                finish: end + duration,
                lit_time: lit.iter().map(|lit| lit.time).sum(),
                moves: lit.iter().map(|lit| lit.moves).sum(),
                longest_lit: lit.iter().map(|lit| lit.time).fold(0.0, f64::max),
                own: [0.0, duration],
                shift: end,
            });
            end += duration + delay;
        }
        let plate_top = slicer.bounds.min[2] + chosen.start as f64 * slicer.thickness;
        let parts = Rc::new(Parts::named(slicer.parts.iter().map(|part| part.name.clone()).collect()));
        let source = Source::Slicer(Rc::new(slicer), chosen.start);
        Ok(Self {
            list,
            plate_top,
            lit_bounds: footprints.around_all(),
            end,
            recoat_time: delay,
            least_time: 0.0,
            first_chosen: 0,
            is_on_demand: true,
            parts,
            volumes,
            footprints: footprints.into(),
            extremes,
            source,
        })
    }

    /// Those of whole paths, in memory or spooled. The first is on top at time zero. On a bare plate it has no thickness. The
    /// shortest gap between two scans is taken as the time to recoat.
    pub fn of_paths(lasers: Rc<[Laser]>, plate_top: f64, first_top: f64, later: &[Recoat], end: f64) -> Self {
        let recoats = [&[Recoat { time: 0.0, top: first_top }], later].concat();
        let mut extremes = Extremes::default();
        let mut footprints = Footprints::default();
        let mut list = Vec::new();
        for (index, &Recoat { time, top }) in recoats.iter().enumerate() {
            let next = recoats.get(index + 1).map_or(end, |next| next.time);
            let scans: Vec<_> = lasers.iter().map(|laser| laser.path.whole_between(time, next)).collect();
            extremes.add(index, scans.iter().map(|scan| &scan[..]));
            footprints.add(scans.iter().map(|scan| &scan[..]));
            let lit = || scans.iter().flat_map(|scan| scan.iter()).filter(|segment| segment.is_lit());
            let begin = lit().map(|segment| segment.begin).reduce(f64::min).unwrap_or(time);
            let finish = lit().map(|segment| segment.finish).fold(begin, f64::max);
            let sums: Vec<LitSum> = scans.iter().map(|scan| LitSum::of(scan)).collect();
            let moves = sums.iter().map(|lit| lit.moves).sum();
            let longest_lit = sums.iter().map(|lit| lit.time).fold(0.0, f64::max);
            let lit_time = lit().map(|segment| segment.finish.min(end) - segment.begin).sum();
            let own = [begin, finish];
            list.push(Layer { top, spread: time, begin, finish, lit_time, moves, longest_lit, own, shift: 0.0 });
        }
        let gaps = list.windows(2).map(|pair| (pair[1].begin - pair[0].finish).max(0.0));
        let recoat_time = gaps.reduce(f64::min).unwrap_or(0.0);
        let is_on_demand = lasers.iter().any(|laser| laser.path.spool.is_some());
        let lit_bounds = lit_bounds(&lasers);
        Self {
            list,
            plate_top,
            lit_bounds,
            end,
            recoat_time,
            least_time: 0.0,
            first_chosen: 0,
            is_on_demand,
            parts: Rc::default(),
            volumes: Vec::new(),
            footprints: footprints.into(),
            extremes,
            source: Source::Paths(lasers),
        }
    }

    /// For each part, the box around its lit moves in all layers, if it has any.
    pub fn footprints(&self) -> Vec<Option<Bounds>> {
        self.footprints.of(&self.parts)
    }

    pub fn slicer(&self) -> Option<&Slicer> {
        if let Source::Slicer(slicer, _) = &self.source { Some(slicer) } else { None }
    }

    /// Leaves out the layers that are not spread by then.
    pub fn end_at(&mut self, end: f64) {
        self.list.retain(|layer| layer.spread < end);
        self.end = end;
    }

    /// Puts off all that comes after a layer's scan.
    pub fn wait_after(&mut self, layer: usize, seconds: f64) {
        if seconds == 0.0 {
            return;
        }
        for later in &mut self.list[layer + 1..] {
            for time in [&mut later.spread, &mut later.begin, &mut later.finish, &mut later.shift] {
                *time += seconds;
            }
        }
        self.end += seconds;
    }

    /// The seconds that a layer still has to wait to take the least time. An empty one does not wait.
    pub fn missing_time(&self, layer: usize) -> f64 {
        let own = self.list[layer];
        let next = self.list.get(layer + 1).map_or(self.end, |next| next.begin);
        let missing = self.least_time - (next.max(own.finish + self.recoat_time) - own.begin);
        if own.lit_time > 0.0 && self.has_delay(layer) && missing >= SHORTEST_WAIT { missing } else { 0.0 }
    }

    pub fn bottom(&self, layer: usize) -> f64 {
        layer.checked_sub(1).map_or(self.plate_top, |below| self.list[below].top)
    }

    /// When the next layer is spread, or the build ends.
    pub fn covered(&self, layer: usize) -> f64 {
        self.list.get(layer + 1).map_or(self.end, |next| next.spread)
    }

    /// Whether a layer cools before it is covered. The last one of a whole scan file or a raster does not.
    pub fn has_delay(&self, layer: usize) -> bool {
        layer + 1 < self.list.len() || self.end > self.list[layer].finish
    }

    /// The layer that is on top from a time on.
    pub fn at(&self, time: f64) -> usize {
        self.list.partition_point(|layer| layer.spread <= time).saturating_sub(1)
    }

    /// The layer that a height lies in, or on top of.
    pub fn around(&self, height: f64) -> usize {
        self.list.partition_point(|layer| layer.top + SAME_HEIGHT < height).min(self.list.len() - 1)
    }

    /// The layer whose top is nearest to a height.
    pub fn nearest(&self, height: f64) -> usize {
        let above = self.list.partition_point(|layer| layer.top < height).min(self.list.len() - 1);
        let below = above.saturating_sub(1);
        if height - self.list[below].top < self.list[above].top - height { below } else { above }
    }

    pub fn scan(&self, layer: usize) -> LayerScan {
        let Layer { own: [begin, finish], shift, .. } = self.list[layer];
        let shifted = |path: &ScanPath| {
            let segments = path.whole_between(begin, finish);
            let first = segments.iter().position(Segment::is_lit).unwrap_or(0);
            let end = segments.iter().rposition(Segment::is_lit).map_or(0, |last| last + 1);
            let shift = |own: &Segment| Segment { begin: own.begin + shift, finish: own.finish + shift, ..*own };
            ScanPath::new(segments[first..end].iter().map(shift).collect())
        };
        match &self.source {
            Source::Paths(lasers) => {
                LayerScan { paths: lasers.iter().map(|laser| shifted(&laser.path)).collect(), dense: Vec::new() }
            }
            Source::Slicer(slicer, first) => {
                let sliced = slicer.slice(first + layer).expect("every layer has been sliced before");
                LayerScan { paths: sliced.paths.iter().map(shifted).collect(), dense: sliced.dense }
            }
        }
    }

    /// For each of `lasers` lasers, a path that is lit in some rising `layers` alone.
    pub fn paths(&self, lasers: usize, layers: impl IntoIterator<Item = usize>) -> Vec<ScanPath> {
        let mut paths = vec![ScanPath::default(); lasers];
        for layer in layers {
            for (path, own) in paths.iter_mut().zip(self.scan(layer).paths) {
                path.extend(own.segments);
            }
        }
        paths
    }

    /// The same beams, lit in some rising `layers` alone.
    pub fn lasers(&self, lasers: &[Laser], layers: impl IntoIterator<Item = usize>) -> Vec<Laser> {
        let paths = self.paths(lasers.len(), layers);
        lasers.iter().zip(paths).map(|(laser, path)| Laser { path, beam: laser.beam.clone() }).collect()
    }

    /// The few layers whose scans stand for all, rising.
    pub fn samples(&self) -> Vec<usize> {
        let chosen = self.first_chosen..self.list.len();
        let lit: Vec<usize> = chosen.filter(|&layer| self.list[layer].lit_time > 0.0).collect();
        self.extremes.samples(&lit, self.list.len(), |layer| self.scan(layer).paths)
    }
}

/// Of the lit moves of one beam.
#[derive(Default)]
struct LitSum {
    moves: usize,
    time: f64,
}

impl LitSum {
    fn of(segments: &[Segment]) -> Self {
        let mut sum = Self::default();
        for segment in segments.iter().filter(|segment| segment.is_lit()) {
            sum.moves += 1;
            sum.time += segment.duration();
        }
        sum
    }
}
