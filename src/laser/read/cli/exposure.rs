//! Turns the layers, polylines and hatches of a CLI file into moves.

use crate::error::{Error, Result};
use crate::laser::hatch;
use crate::laser::options::Format;
use crate::laser::path::SAME_HEIGHT;
use crate::laser::timeline::{MovePower, Timeline};
use crate::part::Polygon;

/// How far, in millimetres, a point may lie outside `$$DIMENSION`, which writers round.
const BOX_SLACK: f64 = 1.0;
/// The direction of a polyline that is not closed.
const OPEN: f64 = 2.0;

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
    /// From the commands of CLI+, in watts and metres per second.
    pub power: Option<f64>,
    pub speed: Option<f64>,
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
    pub fn new(timeline: &'a mut Timeline<'b>) -> Result<Self> {
        timeline.options.check(Some(Format::Cli))?;
        timeline.findings.count("polylines", 0);
        timeline.findings.count("hatch_vectors", 0);
        Ok(Self {
            timeline,
            header: CliHeader::default(),
            power: None,
            speed: None,
            height: None,
            layer_marks: 0,
            outlines: Vec::new(),
            is_layer_hatched: false,
            is_any_hatched: false,
            is_any_filled: false,
            leaves_box: false,
        })
    }

    fn millimetres(&self) -> Result<f64> {
        let missing = || Error::input("the header has no $$UNITS; add it, as in $$UNITS/1 for millimetres");
        self.header.millimetres.ok_or_else(missing)
    }

    pub fn layer(&mut self, z: f64) -> Result<()> {
        let height = z * self.millimetres()? / 1e3;
        self.layer_marks += 1;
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

    /// `direction` is 0 or 1 for a closed line, and 2 for an open one.
    pub fn polyline(&mut self, direction: f64, coordinates: &[f64]) -> Result<()> {
        self.timeline.findings.count("polylines", 1);
        let points = self.points(coordinates)?;
        if direction != OPEN && points.len() > 2 && points.first() != points.last() {
            self.timeline
                .findings
                .assume("outlines that do not end at their start are scanned as they stand, and left open");
        }
        self.expose(&points)?;
        if direction != OPEN && self.timeline.options.hatching.is_some() && points.len() > 2 {
            self.outlines.push(points);
        }
        Ok(())
    }

    pub fn hatches(&mut self, coordinates: &[f64]) -> Result<()> {
        self.timeline.findings.count("hatch_vectors", coordinates.len() / 4);
        self.is_layer_hatched |= !coordinates.is_empty();
        self.is_any_hatched |= self.is_layer_hatched;
        for vector in self.points(coordinates)?.chunks(2) {
            self.expose(vector)?;
        }
        Ok(())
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

    fn process(&mut self) -> Result<(f64, MovePower)> {
        Ok((self.timeline.speed(self.speed)?, self.power.map_or(MovePower::Times(1.0), MovePower::Watts)))
    }

    fn expose(&mut self, points: &[[f64; 2]]) -> Result<()> {
        let (Some(([x, y], rest)), Some(height)) = (points.split_first(), self.height) else { return Ok(()) };
        let (speed, power) = self.process()?;
        if rest.iter().all(|point| point == &[*x, *y]) {
            let warning = "a vector of no length gives no heat, as CLI has no time for an exposure point";
            self.timeline.findings.tally(self.timeline.row, warning);
        }
        self.timeline.jump([*x, *y, height])?;
        for &[x, y] in rest {
            self.timeline.line([x, y, height], speed, power)?;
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
        let (speed, power) = self.process()?;
        hatch::fill(self.timeline, &outlines, height, hatching, speed, power)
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
        if timeline.options.jump_speed.is_none() {
            timeline.findings.assume("jumps take no time, as no `jump_speed` is given");
        }
        Ok(())
    }
}
