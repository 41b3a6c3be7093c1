//! All layers of a build with their times, of which only the scans that are asked for are made.

mod samples;

use std::ops::Range;
use std::rc::Rc;

use self::samples::Extremes;
use crate::error::Result;
use crate::geometry::Bounds;
use crate::laser::{ScanPath, Segment, Slicer};
use crate::model::{Model, Recoat};
use crate::part::Section;

/// Powder is spread this many seconds before its scan, by when it has warmed up; or halfway through a shorter delay.
const SPREADING_LEAD: f64 = 0.05;

/// When a layer is spread, between the end of the scan below it and the begin of its own.
pub fn spreading_time(below: f64, begin: f64) -> f64 {
    (0.5 * (below + begin)).max(begin - SPREADING_LEAD)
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
    /// The scan's begin and finish on the clock of its source, and what turns that clock into the build's.
    own: [f64; 2],
    shift: f64,
}

#[derive(Clone, Debug)]
enum Source {
    /// With the index there of the first layer.
    Slicer(Rc<Slicer>, usize),
    Paths(Rc<[ScanPath]>),
}

#[derive(Clone, Debug)]
pub struct Layers {
    pub list: Vec<Layer>,
    pub plate_top: f64,
    /// Around all lit moves.
    pub lit_bounds: Option<Bounds>,
    pub end: f64,
    /// The index of the first one that can be resolved.
    pub first_chosen: usize,
    extremes: Extremes,
    source: Source,
}

/// What the beams do in one layer.
pub struct LayerScan {
    /// For each laser, from its first lit segment to its last.
    pub paths: Vec<ScanPath>,
    /// What a slicer means to be solid throughout.
    pub dense: Vec<Section>,
}

impl Layers {
    /// Some layers of the parts, each followed by a delay. It makes each scan once, to time it.
    pub fn sliced(slicer: Slicer, chosen: Range<usize>, delay: f64) -> Result<Self> {
        let (mut list, mut lit_bounds, mut end): (Vec<Layer>, Option<Bounds>, f64) = (Vec::new(), None, 0.0);
        let mut extremes = Extremes::default();
        for layer in chosen.clone() {
            let paths = slicer.slice(layer).map_err(|error| error.at(format_args!("layer {}", layer + 1)))?.paths;
            extremes.add(list.len(), paths.iter().map(|path| &path.segments[..]));
            let duration = paths.iter().map(ScanPath::duration).fold(0.0, f64::max);
            let boxes = paths.iter().filter_map(ScanPath::lit_bounds).chain(lit_bounds);
            lit_bounds = Bounds::around(boxes.flat_map(|lit| [lit.min, lit.max]));
            list.push(Layer {
                top: slicer.top(layer),
                spread: list.last().map_or(0.0, |below| spreading_time(below.finish, end)),
                begin: end,
                finish: end + duration,
                lit_time: paths.iter().flat_map(ScanPath::lit).map(Segment::duration).sum(),
                own: [0.0, duration],
                shift: end,
            });
            end += duration + delay;
        }
        let plate_top = slicer.bounds.min[2] + chosen.start as f64 * slicer.thickness;
        let source = Source::Slicer(Rc::new(slicer), chosen.start);
        Ok(Self { list, plate_top, lit_bounds, end, first_chosen: 0, extremes, source })
    }

    /// Those of a model that has its whole scan, in memory or spooled. A bare plate has one, of no thickness.
    pub fn of(model: &Model) -> Self {
        let (top, build) = (model.domain.bounds.max[2], model.build());
        let recoats: Vec<Recoat> = [Recoat { time: 0.0, top }]
            .into_iter()
            .chain(build.iter().flat_map(|build| build.recoats.clone()))
            .collect();
        let end = model.transient.as_ref().map_or(0.0, |transient| transient.end);
        let paths: Rc<[ScanPath]> = model.lasers().iter().map(|laser| laser.path.clone()).collect();
        let mut extremes = Extremes::default();
        let layer = |(index, &Recoat { time, top }): (usize, &Recoat)| {
            let next = recoats.get(index + 1).map_or(end, |next| next.time);
            let scans: Vec<_> = paths.iter().map(|path| path.whole_between(time, next)).collect();
            extremes.add(index, scans.iter().map(|scan| &scan[..]));
            let lit = || scans.iter().flat_map(|scan| scan.iter()).filter(|segment| segment.is_lit());
            let begin = lit().map(|segment| segment.begin).reduce(f64::min).unwrap_or(time);
            let finish = lit().map(|segment| segment.finish).fold(begin, f64::max);
            let lit_time = lit().map(|segment| segment.finish.min(end) - segment.begin).sum();
            Layer { top, spread: time, begin, finish, lit_time, own: [begin, finish], shift: 0.0 }
        };
        Self {
            list: recoats.iter().enumerate().map(layer).collect(),
            plate_top: build.map_or(top, |build| build.plate_top),
            lit_bounds: crate::laser::lit_bounds(model.lasers()),
            end,
            first_chosen: 0,
            extremes,
            source: Source::Paths(paths),
        }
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
        for later in &mut self.list[layer + 1..] {
            for time in [&mut later.spread, &mut later.begin, &mut later.finish, &mut later.shift] {
                *time += seconds;
            }
        }
        self.end += seconds;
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

    pub fn recoats(&self) -> Vec<Recoat> {
        self.list[1..].iter().map(|layer| Recoat { time: layer.spread, top: layer.top }).collect()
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
            Source::Paths(paths) => LayerScan { paths: paths.iter().map(shifted).collect(), dense: Vec::new() },
            Source::Slicer(slicer, first) => {
                let sliced = slicer.slice(first + layer).expect("every layer has been sliced before");
                LayerScan { paths: sliced.paths.iter().map(shifted).collect(), dense: sliced.dense }
            }
        }
    }

    /// For each of so many lasers, a path that is lit in these rising layers alone.
    pub fn paths(&self, lasers: usize, layers: impl IntoIterator<Item = usize>) -> Vec<ScanPath> {
        let mut paths = vec![ScanPath::default(); lasers];
        for layer in layers {
            for (path, own) in paths.iter_mut().zip(self.scan(layer).paths) {
                path.extend(own.segments);
            }
        }
        paths
    }

    /// The model with all of these layers and their times, but with the scans of only some.
    pub fn model(&self, model: &Model, scanned: impl IntoIterator<Item = usize>) -> Model {
        let mut model = model.clone();
        if let Some(transient) = &mut model.transient {
            let paths = self.paths(transient.lasers.len(), scanned);
            for (laser, path) in transient.lasers.iter_mut().zip(paths) {
                laser.path = path;
            }
            if let Some(build) = &mut transient.build {
                build.recoats = self.recoats();
            }
            transient.end = self.end;
        }
        model
    }
}
