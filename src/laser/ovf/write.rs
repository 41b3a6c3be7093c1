//! Writes one parameter set for each process and one block for each run of equal power, which any reader knows. A plane's notes
//! list the blocks of each closed contour.

use std::collections::HashMap;

use prost::Message;

use super::file::PlaneWriter;
use super::messages::{
    Block, BlockNotes, Content, Contour, Entry, Job, JobNotes, Lpbf, Parameters, Part, PartEntry, Pause, Plane,
    PlaneNotes,
};
use crate::error::Result;
use crate::laser::machine::{Direction, Label, Layer, Mark, Record};
use crate::laser::write::{LayerWriter, Output, Survey, points, runs};
use crate::part::signed_area;

/// Parameter sets, each of which is added once.
#[derive(Default)]
pub(super) struct Sets {
    keys: HashMap<Vec<u8>, i32>,
    pub old: HashMap<i32, Vec<u8>>,
    pub added: Vec<Entry>,
    /// No key from zero up to this one is free.
    next: i32,
}

impl Sets {
    pub fn key(&mut self, set: Vec<u8>) -> i32 {
        *self.keys.entry(set).or_insert_with_key(|set| {
            while self.old.contains_key(&self.next) {
                self.next += 1;
            }
            self.added.push(Entry { key: self.next, set: set.clone() });
            self.next += 1;
            self.next - 1
        })
    }
}

/// Nothing for under half a microsecond.
pub(super) fn pause(seconds: f64) -> Option<Content> {
    let microseconds = (seconds * 1e6).round() as u64;
    (microseconds > 0).then_some(Content::Pause(Pause { microseconds }))
}

pub(super) fn content(plane: &Plane, run: &[Mark], is_polyline: bool) -> Content {
    if run[0].dwell > 0.0 {
        Content::Spots(plane.values(&run.iter().map(|spot| spot.from).collect::<Vec<_>>()))
    } else if is_polyline {
        Content::Polyline(plane.values(&points(run, true)))
    } else {
        Content::Hatches(plane.values(&points(run, false)))
    }
}

pub struct Writer<'a> {
    planes: PlaneWriter<'a>,
    sets: Sets,
    parts: Vec<PartEntry>,
}

impl<'a> Writer<'a> {
    pub fn new(output: &'a mut Output, survey: &Survey) -> Result<Self> {
        let part = |label: &Label| PartEntry { key: label.number, part: Some(Part { name: label.name.to_string() }) };
        let parts = survey.labels.values().map(part).collect();
        let mut writer = Self { planes: PlaneWriter::new(output)?, sets: Sets::default(), parts };
        if let Some(height) = survey.zero_layer {
            writer.layer(&Layer { height, ..Layer::default() })?;
        }
        Ok(writer)
    }

    fn key(&mut self, mark: &Mark) -> i32 {
        let set = Parameters {
            power: mark.power.unwrap_or(0.0) as f32,
            speed: (1e3 * mark.speed.unwrap_or(0.0)) as f32,
            exposure: (1e6 * mark.dwell) as f32,
            exposures: if mark.dwell > 0.0 { 1.0 } else { 0.0 },
            jump_speed: (1e3 * mark.jump.speed.unwrap_or(0.0)) as f32,
            jump_delay: (1e6 * mark.jump.delay.unwrap_or(0.0)) as f32,
            ..Parameters::default()
        };
        self.sets.key(set.encode_to_vec())
    }

    /// `contour` is its index in the plane's notes, or −1.
    fn blocks(&mut self, plane: &Plane, record: &Record, contour: i32) -> Vec<Block> {
        let mut usual = Block {
            laser: record.laser.parse().expect("the survey has numbered the lasers"),
            notes: Some(BlockNotes { part: record.label.number, contour }),
            lpbf: Some(Lpbf { area: i32::from(record.is_closed()) }),
            ..Block::default()
        };
        let mut blocks = Vec::new();
        for run in runs(&record.marks) {
            usual.key = self.key(&run[0]);
            let contents = pause(run[0].wait).into_iter().chain([content(plane, run, record.direction.is_some())]);
            blocks.extend(contents.map(|content| Block { content: Some(content), ..usual.clone() }));
        }
        if record.marks.is_empty() {
            usual.key = self.key(&Mark::default());
        }
        blocks.extend(pause(record.pause).map(|content| Block { content: Some(content), ..usual }));
        blocks
    }
}

impl LayerWriter for Writer<'_> {
    fn layer(&mut self, layer: &Layer) -> Result<()> {
        let plane = Plane { z: (1e3 * layer.height) as f32, number: self.planes.count(), ..Plane::default() };
        let (mut blocks, mut contours) = (Vec::new(), Vec::new());
        for record in &layer.records {
            let index = if record.is_closed() { contours.len() as i32 } else { -1 };
            let mut sections = Vec::new();
            for block in self.blocks(&plane, record, index) {
                if matches!(block.content, Some(Content::Polyline(_))) {
                    sections.push(blocks.len() as i32);
                }
                blocks.push(block.encode_to_vec());
            }
            if record.is_closed() {
                let area = signed_area(&points(&record.marks, true));
                contours.push(Contour {
                    blocks: sections,
                    area: (1e6 * area.abs()) as f32,
                    length: (1e3 * record.marks.iter().map(Mark::length).sum::<f64>()) as f32,
                    parent: index,
                    winding: area.signum() as i32,
                    kind: i32::from(record.direction == Some(Direction::Hole)),
                });
            }
        }
        let notes = (!contours.is_empty()).then(|| PlaneNotes { contours }.encode_to_vec());
        self.planes.plane(&Plane { blocks: blocks.len() as i32, notes, ..plane }.encode_to_vec(), &blocks)
    }

    fn finish(self: Box<Self>) -> Result<()> {
        let notes = JobNotes { author: "meltlens".into() }.encode_to_vec();
        let job = Job { notes: Some(notes), sets: self.sets.added, parts: self.parts, planes: self.planes.count() };
        self.planes.finish(&job.encode_to_vec())
    }
}
