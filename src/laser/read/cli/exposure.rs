//! Turns the layers, polylines and hatches of a CLI file into moves.

use std::ops::Range;

use super::records::{OPEN, Record, Shape, StatedProcess};
use crate::error::{Error, Result};
use crate::laser::hatch;
use crate::laser::options::Format;
use crate::laser::path::SAME_HEIGHT;
use crate::laser::timeline::{MovePower, Timeline};
use crate::part::Polygon;

/// How far, in millimetres, a point may lie outside `$$DIMENSION`, which writers round.
const BOX_SLACK: f64 = 1.0;

#[derive(Default)]
pub struct CliHeader {
    /// Per unit of the coordinates.
    pub millimetres: Option<f64>,
    /// The lower and the upper corner, in millimetres.
    pub dimension: Option<[f64; 6]>,
    pub layers: Option<f64>,
    pub is_aligned: bool,
}

/// Takes the geometry of either encoding, in the file's units.
pub struct Exposure<'a, 'b> {
    pub timeline: &'a mut Timeline<'b>,
    pub header: CliHeader,
    /// Set since the last shape, and before that.
    pub commanded: StatedProcess,
    standing: StatedProcess,
    /// For the next shape alone: from which of its vectors on each power and each speed holds, and where the text says so.
    lists: [Vec<(f64, f64)>; 2],
    list_spans: Vec<Range<usize>>,
    /// Of the command being read.
    pub span: Range<usize>,
    /// If there is a list, the records go there and nothing is scanned.
    pub records: Option<Vec<Record>>,
    height: Option<f64>,
    layer_marks: usize,
    /// The closed polylines of this layer.
    outlines: Vec<Polygon>,
    is_layer_hatched: bool,
    is_any_hatched: bool,
    is_any_filled: bool,
    leaves_box: bool,
}

impl<'a, 'b> Exposure<'a, 'b> {
    pub fn new(timeline: &'a mut Timeline<'b>, standing: StatedProcess) -> Result<Self> {
        timeline.options.check(Some(Format::Cli))?;
        timeline.findings.count("polylines", 0);
        timeline.findings.count("hatch_vectors", 0);
        Ok(Self {
            timeline,
            header: CliHeader::default(),
            commanded: StatedProcess::default(),
            standing,
            lists: Default::default(),
            list_spans: Vec::new(),
            span: 0..0,
            records: None,
            height: None,
            layer_marks: 0,
            outlines: Vec::new(),
            is_layer_hatched: false,
            is_any_hatched: false,
            is_any_filled: false,
            leaves_box: false,
        })
    }

    pub fn millimetres(&self) -> Result<f64> {
        let missing = || Error::input("the header has no $$UNITS; add it, as in $$UNITS/1 for millimetres");
        self.header.millimetres.ok_or_else(missing)
    }

    pub fn layer(&mut self, z: f64) -> Result<()> {
        let height = z * self.millimetres()? / 1e3;
        self.layer_marks += 1;
        if let Some(records) = &mut self.records {
            records.push(Record { spans: vec![self.span.clone()], height, shape: None });
        }
        match self.height {
            Some(below) if (height - below).abs() < SAME_HEIGHT => return Ok(()),
            Some(below) if height < below => {
                self.timeline.findings.warn("some layers lie below the one before them".into())
            }
            _ => {}
        }
        self.fill()?;
        self.timeline.place([0.0, 0.0, height])?;
        self.timeline.begin_layer(height);
        self.height = Some(height);
        Ok(())
    }

    /// Takes the pairs of `$$POWERS` (0) or `$$SPEEDS` (1), in SI units.
    pub fn list(&mut self, which: usize, pairs: Vec<(f64, f64)>) {
        self.lists[which] = pairs;
        self.list_spans.push(self.span.clone());
    }

    /// `direction` is 0 or 1 for a closed line, and 2 for an open one.
    pub fn polyline(&mut self, part: f64, direction: f64, coordinates: &[f64]) -> Result<()> {
        self.timeline.findings.count("polylines", 1);
        let points = self.points(coordinates)?;
        if direction != OPEN && points.len() > 2 && points.first() != points.last() {
            self.timeline
                .findings
                .assume("outlines that do not end at their start are scanned as they stand, and left open");
        }
        self.shape(part, Some(direction), points.clone())?;
        if direction != OPEN && self.timeline.options.hatching.is_some() && points.len() > 2 {
            self.outlines.push(points);
        }
        Ok(())
    }

    pub fn hatches(&mut self, part: f64, coordinates: &[f64]) -> Result<()> {
        self.timeline.findings.count("hatch_vectors", coordinates.len() / 4);
        self.is_layer_hatched |= !coordinates.is_empty();
        self.is_any_hatched |= self.is_layer_hatched;
        let points = self.points(coordinates)?;
        self.shape(part, None, points)
    }

    /// In metres.
    fn points(&mut self, coordinates: &[f64]) -> Result<Polygon> {
        if self.height.is_none() {
            return Err(Error::input("geometry comes before the first $$LAYER"));
        }
        self.timeline.expect(coordinates.len() as f64 / 2.0)?;
        let unit = self.millimetres()?;
        let points = coordinates.as_chunks::<2>().0.iter().map(|point| point.map(|value| value * unit));
        if let Some(corners) = self.header.dimension {
            let range = |axis: usize| corners[axis] - BOX_SLACK..=corners[axis + 3] + BOX_SLACK;
            self.leaves_box |= points.clone().any(|[x, y]| !range(0).contains(&x) || !range(1).contains(&y));
        }
        Ok(points.map(|point| point.map(|value| value / 1e3)).collect())
    }

    fn shape(&mut self, part: f64, direction: Option<f64>, points: Polygon) -> Result<()> {
        let (commanded, lists) = (std::mem::take(&mut self.commanded), std::mem::take(&mut self.lists));
        let count = if direction.is_some() { points.len().saturating_sub(1) } else { points.len() / 2 };
        if lists.iter().flatten().any(|(index, _)| *index >= count.max(1) as f64) {
            let warning = "$$POWERS or $$SPEEDS names a vector that its record lacks; they are counted from 0";
            self.timeline.findings.tally(self.timeline.row, warning);
        }
        self.standing = commanded.or(self.standing);
        let process = |vector: usize| {
            let [power, speed] = lists.each_ref().map(|list| {
                list[..list.partition_point(|(index, _)| *index <= vector as f64)].last().map(|(_, value)| *value)
            });
            StatedProcess { power, speed }.or(self.standing)
        };
        let processes = (0..count).map(process).collect();
        let shape = Shape { part, direction, points, processes, standing: self.standing, commanded };
        let (mut spans, height) = (std::mem::take(&mut self.list_spans), self.height.unwrap_or(0.0));
        spans.push(self.span.clone());
        match &mut self.records {
            Some(records) => records.push(Record { spans, height, shape: Some(shape) }),
            None => expose(self.timeline, &shape, height)?,
        }
        Ok(())
    }

    /// Ends the current layer.
    fn fill(&mut self) -> Result<()> {
        let outlines = std::mem::take(&mut self.outlines);
        let is_hatched = std::mem::take(&mut self.is_layer_hatched);
        let (Some(hatching), Some(height)) = (self.timeline.options.hatching, self.height) else { return Ok(()) };
        if is_hatched || outlines.is_empty() || !self.timeline.is_layer_chosen() {
            return Ok(());
        }
        self.is_any_filled = true;
        let process = self.commanded.or(self.standing);
        let speed = self.timeline.speed(process.speed)?;
        hatch::fill(self.timeline, &outlines, height, hatching, speed, power(process))
    }

    pub fn finish(mut self) -> Result<()> {
        self.fill()?;
        if self.layer_marks == 0 {
            return Err(Error::input("the CLI file has no layers"));
        }
        let Self { timeline, layer_marks, .. } = self;
        if let Some(declared) = self.header.layers.filter(|declared| *declared != layer_marks as f64) {
            timeline
                .findings
                .warn(format!("$$LAYERS says {declared}, but there are {layer_marks} layers; all are read"));
        }
        if self.leaves_box {
            timeline.findings.warn("some points lie outside the header's $$DIMENSION; check $$UNITS".into());
        }
        if timeline.options.hatching.is_none() && !self.is_any_hatched {
            timeline
                .findings
                .warn("the file has no hatches, so only its outlines are scanned; set `hatch` to fill them".into());
        } else if timeline.options.hatching.is_some() && !self.is_any_filled {
            timeline.findings.warn("`hatch` fills nothing: no chosen layer has closed outlines without hatches".into());
        }
        timeline.note_untimed_jumps();
        Ok(())
    }
}

fn power(process: StatedProcess) -> MovePower {
    process.power.map_or(MovePower::Times(1.0), MovePower::Watts)
}

/// Scans a shape at a height.
pub fn expose(timeline: &mut Timeline, shape: &Shape, height: f64) -> Result<()> {
    let (length, mut processes) = (shape.direction.map_or(2, |_| shape.points.len().max(1)), shape.processes.iter());
    for line in shape.points.chunks(length) {
        if line.iter().all(|point| *point == line[0]) {
            let warning = "a vector of no length gives no heat, as CLI has no time for an exposure point";
            timeline.findings.tally(timeline.row, warning);
        }
        timeline.jump([line[0][0], line[0][1], height])?;
        for (&[x, y], &process) in line[1..].iter().zip(processes.by_ref()) {
            timeline.mark([x, y, height], process.speed, power(process))?;
        }
    }
    Ok(())
}
