//! What a writer must know of a whole job before its first layer, and each layer as the format can hold it.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::marks::{regroup, stretched};
use super::{FileType, Job, Table, Written};
use crate::error::{Error, Result};
use crate::geometry::Bounds;
use crate::laser::machine::{Label, Layer, Record, THICKEST_FIRST_LAYER};
use crate::laser::options::{Jump, SKYWRITING_TURN};
use crate::laser::path::SAME_HEIGHT;
use crate::units::{LENGTH, show};

/// In m/s and in metres, for a format that needs them where the job has none.
const JUMP_SPEED: f64 = 5.0;
const THICKNESS: f64 = 40e-6;
/// In metres. A vector that starts this near the end of the one before adjoins it, as it might in single precision.
const ADJOINING: f64 = 1e-7;
/// No file's name for a laser begins with this.
const UNNAMED: char = '\0';

/// For a laser that is to get the format's own number, counted from its first.
pub fn unnamed_laser(index: usize) -> Rc<str> {
    format!("{UNNAMED}{index}").into()
}

pub struct Survey {
    kind: FileType,
    pub layers: usize,
    /// Around all marks, at the heights of the file.
    pub bounds: Option<Bounds>,
    /// In the file, by those in the job.
    pub labels: BTreeMap<Label, Label>,
    pub lasers: BTreeMap<Rc<str>, Rc<str>>,
    pub zero_layer: Option<f64>,
    /// The top of the job's first layer, its thickness if that is known, and what the file adds to all heights.
    first: f64,
    thickness: Option<f64>,
    lift: f64,
}

impl Survey {
    pub(super) fn new(job: &Job, kind: FileType) -> Result<Self> {
        let (mut labels, mut lasers, mut bounds) = (BTreeSet::new(), BTreeSet::new(), None::<Bounds>);
        let (mut heights, mut thickness, mut begins_empty) = (Vec::new(), None, false);
        for layer in (job.layers)()? {
            let layer = layer?;
            if heights.is_empty() {
                thickness = layer.thickness;
                begins_empty = layer.records.is_empty();
            }
            heights.push(layer.height);
            labels.extend(layer.records.iter().map(|record| record.label.clone()));
            lasers.extend(layer.lasers());
            let ends = layer.marks().flat_map(|mark| [mark.from, mark.to]).map(|[x, y]| [x, y, layer.height]);
            bounds = Bounds::around(ends.chain(bounds.into_iter().flat_map(|bounds| [bounds.min, bounds.max])));
        }
        if bounds.is_none() && kind == FileType::Cli {
            return Err(Error::input("the path has no moves, which only .ovf, .xml and .scn can say"));
        }
        let is_xml = matches!(kind, FileType::Xml | FileType::Scn);
        let first = heights.first().copied().unwrap_or(0.0);
        let on_plate = (SAME_HEIGHT..=THICKEST_FIRST_LAYER).contains(&first).then_some(first);
        let spacing = heights.get(1).map(|second| second - first).filter(|&rise| rise > 0.0);
        let thickness = thickness.or(on_plate).or(spacing.filter(|_| is_xml));
        let needs_lift = job.starts_at_zero || (is_xml && first < SAME_HEIGHT);
        let lift = thickness.or(is_xml.then_some(THICKNESS)).filter(|_| needs_lift).map_or(0.0, |it| it - first);
        let lift = if lift.abs() < SAME_HEIGHT { 0.0 } else { lift };
        // An empty first layer that is far from zero would itself be taken for the zero-layer.
        let needs_zero_layer =
            job.has_zero_layer || (begins_empty && job.starts_at_zero && first + lift > THICKEST_FIRST_LAYER);
        let raised = |[x, y, z]: [f64; 3]| [x, y, z + lift];
        Ok(Self {
            kind,
            layers: heights.len(),
            bounds: bounds.map(|bounds| Bounds { min: raised(bounds.min), max: raised(bounds.max) }),
            labels: number_labels(labels),
            lasers: number_lasers(lasers, kind),
            zero_layer: thickness.filter(|_| needs_zero_layer && !is_xml).map(|thickness| first + lift - thickness),
            first,
            thickness,
            lift,
        })
    }

    /// Says what the file has otherwise than the job.
    pub(super) fn explain(&self, table: &mut Table, written: &mut Written) {
        written.lasers = self.lasers.clone();
        written.moved_from = (self.lift != 0.0).then_some(self.first);
        written.has_zero_layer = self.zero_layer.is_some();
        for (old, new) in self.lasers.iter().filter(|(old, new)| old != new && !old.starts_with(UNNAMED)) {
            table.add(new, "", "name in the source", old);
        }
        let is_xml = matches!(self.kind, FileType::Xml | FileType::Scn);
        match self.thickness {
            None if is_xml => written.warnings.push(format!(
                "this format needs a layer thickness, so it gets {}; give --thickness, or powder.thickness in a case",
                show(THICKNESS, LENGTH)
            )),
            Some(thickness)
                if !is_xml && self.zero_layer.is_none() && (self.first + self.lift - thickness).abs() > SAME_HEIGHT =>
            {
                table.add("", "", "thickness of the first layer", &show(thickness, LENGTH));
            }
            _ => {}
        }
    }

    /// The layer as the file is to have it. `below` is the height of the one before. What is left out goes to the table.
    pub(super) fn prepare(
        &self,
        mut layer: Layer,
        below: &mut Option<f64>,
        table: &mut Table,
        written: &mut Written,
    ) -> Result<Layer> {
        layer.height += self.lift;
        let thickness = below.replace(layer.height).map(|below| layer.height - below);
        if matches!(self.kind, FileType::Xml | FileType::Scn) {
            if thickness.is_some_and(|thickness| thickness < SAME_HEIGHT) {
                let height = show(layer.height - self.lift, LENGTH);
                return Err(Error::input(format!(
                    "the layer at {height} is not above the one before, as this format needs"
                )));
            }
            layer.thickness = thickness.or(self.thickness).or(Some(THICKNESS));
        } else {
            layer.thickness = None;
        }
        let mut positions: BTreeMap<Rc<str>, [f64; 2]> = BTreeMap::new();
        for record in &mut layer.records {
            record.laser = self.lasers[&record.laser].clone();
            record.label = self.labels[&record.label].clone();
            for extra in std::mem::take(&mut record.extras) {
                table.add(&record.laser, &record.label.name, extra.name, &extra.value);
            }
            record.marks.retain(|mark| mark.is_lit() || (mark.speed.is_some() && mark.from != mark.to));
            self.prepare_jumps(record, table, written);
            self.prepare_spots(record, written)?;
            let mut position = positions.get(&record.laser).copied();
            for mark in &mut record.marks {
                let is_near = |at: &[f64; 2]| (at[0] - mark.from[0]).hypot(at[1] - mark.from[1]) < ADJOINING;
                if let Some(at) = position.filter(is_near) {
                    mark.to = if mark.to == mark.from { at } else { mark.to };
                    mark.from = at;
                }
                position = Some(mark.to);
            }
            positions.extend(position.map(|at| (record.laser.clone(), at)));
        }
        layer.records.retain(|record| !record.marks.is_empty() || record.pause > 0.0);
        layer.records = regroup(layer.records);
        Ok(layer)
    }

    fn prepare_jumps(&self, record: &mut Record, table: &mut Table, written: &mut Written) {
        let mut noted = None;
        for mark in &mut record.marks {
            let Jump { speed, delay, skywriting } = mark.jump;
            let jump = Jump {
                speed,
                delay: Some(delay.or(skywriting.and(Some(SKYWRITING_TURN))).unwrap_or(0.0)),
                skywriting: None,
            };
            if noted.replace(mark.jump) != Some(mark.jump) {
                if skywriting.is_some() {
                    table.add(&record.laser, &record.label.name, "skywriting", "on");
                }
                if self.kind == FileType::Cli {
                    table.add_jump(&record.laser, &record.label.name, jump);
                    written.jumps.entry(record.laser.clone()).or_insert(jump);
                } else if speed.is_none() {
                    written.warn(format!(
                        "this format needs a speed for jumps, so they get {JUMP_SPEED} m/s; set `jump_speed`"
                    ));
                }
            }
            mark.jump = if self.kind == FileType::Cli {
                Jump::default()
            } else {
                Jump { speed: speed.or(Some(JUMP_SPEED)), ..jump }
            };
        }
    }

    fn prepare_spots(&self, record: &mut Record, written: &mut Written) -> Result<()> {
        if self.kind == FileType::Ovf || record.marks.iter().all(|mark| mark.dwell == 0.0) {
            return Ok(());
        }
        written.warn("this format has no spots, so they become vectors of 1 µm that last as long".into());
        record.direction = None;
        for mark in std::mem::take(&mut record.marks) {
            record.marks.extend(if mark.dwell > 0.0 { stretched(&mark)? } else { vec![mark] });
        }
        Ok(())
    }
}

impl Written {
    fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

/// Each keeps its number if that is positive and its own.
fn number_labels(labels: BTreeSet<Label>) -> BTreeMap<Label, Label> {
    let wanted: BTreeSet<i32> = labels.iter().map(|label| label.number).collect();
    let mut free = (1..).filter(|number| !wanted.contains(number));
    let mut last = 0;
    let numbered = |label: Label| {
        let is_own = label.number > last;
        last = last.max(label.number);
        let number = if is_own { label.number } else { free.next().expect("numbers do not run out") };
        (label.clone(), Label { number, ..label })
    };
    labels.into_iter().map(numbered).collect()
}

/// Each keeps its name if the format allows. OVF counts from 0 and the others from 1, and only XML takes words.
fn number_lasers(lasers: BTreeSet<Rc<str>>, kind: FileType) -> BTreeMap<Rc<str>, Rc<str>> {
    let number = |name: &str| name.parse::<u16>().ok().map(usize::from).filter(|number| number.to_string() == name);
    let first = usize::from(kind != FileType::Ovf);
    let shift = usize::from(kind == FileType::Cli && lasers.contains("0"));
    let mut taken: BTreeSet<usize> = lasers.iter().filter_map(|name| number(name)).map(|own| own + shift).collect();
    let mut names = BTreeMap::new();
    for name in lasers {
        let new = match (number(&name), name.strip_prefix(UNNAMED)) {
            (Some(own), _) => (own + shift).to_string().into(),
            (None, None) if matches!(kind, FileType::Xml | FileType::Scn) => name.clone(),
            (None, index) => {
                let wanted = first + index.and_then(number).unwrap_or(0);
                (wanted..).find(|&free| taken.insert(free)).expect("numbers do not run out").to_string().into()
            }
        };
        names.insert(name, new);
    }
    names
}
