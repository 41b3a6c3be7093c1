//! Writes one parameter set for each process and one block for each run of equal power, which any reader knows.

use std::collections::HashMap;
use std::ops::Range;

use prost::Message;

use super::file::{OvfFile, Stored, StoredPlane};
use super::messages::{
    Block, Content, Contour, Entry, Job, Parameters, Pause, Plane, PowerRange, Synchronization, decimal, tag,
};
use super::read::parameter_sets;
use super::wire::{changed, decode, replaced};
use crate::error::Result;
use crate::laser::write::{Drawing, Edits, Mark, points, runs, shapes, vectors};

/// Parameter sets, each of which is added once.
#[derive(Default)]
struct Sets {
    keys: HashMap<Vec<u8>, i32>,
    old: HashMap<i32, Vec<u8>>,
    added: Vec<Entry>,
    /// No key from zero up to this one is free.
    next: i32,
}

impl Sets {
    fn key(&mut self, set: Vec<u8>) -> i32 {
        *self.keys.entry(set).or_insert_with_key(|set| {
            while self.old.contains_key(&self.next) {
                self.next += 1;
            }
            self.added.push(Entry { key: self.next, set: set.clone() });
            self.next += 1;
            self.next - 1
        })
    }

    /// That of an old set with another power.
    fn with_power(&mut self, key: i32, watts: f64) -> Result<i32> {
        let (old, power) = (self.old.get(&key).map_or(&[][..], Vec::as_slice), watts as f32);
        if decode::<Parameters>(old)?.power == power {
            return Ok(key);
        }
        let set = replaced(old, &[tag::POWER], &Parameters { power, ..Parameters::default() })?;
        Ok(self.key(set))
    }
}

/// The block that comes before a run, if that begins with a wait.
fn pause(run: &[Mark], key: i32, laser: i32) -> Option<Stored<'static>> {
    let microseconds = (run[0].wait * 1e6).round() as u64;
    let block = Block { content: Some(Content::Pause(Pause { microseconds })), key, laser, repeats: 0 };
    (microseconds > 0).then(|| Stored::new(block.encode_to_vec()))
}

fn content(plane: &Plane, run: &[Mark], is_polyline: bool) -> Option<Content> {
    Some(if run[0].dwell > 0.0 {
        Content::Spots(plane.values(&run.iter().map(|spot| spot.from).collect::<Vec<_>>()))
    } else if is_polyline {
        Content::Polyline(plane.values(&points(run, true)))
    } else {
        Content::Hatches(plane.values(&points(run, false)))
    })
}

pub fn write(drawing: &Drawing) -> Vec<u8> {
    let (mut sets, mut planes, timing) = (Sets::default(), Vec::new(), drawing.timing);
    for (number, (height, marks)) in (0..).zip(&drawing.layers) {
        let (plane, mut blocks) = (Plane { z: (1e3 * height) as f32, number, ..Plane::default() }, Vec::new());
        for (run, is_polyline) in shapes(marks) {
            let set = Parameters {
                power: run[0].power as f32,
                speed: (1e3 * run[0].speed) as f32,
                exposure: (1e6 * run[0].dwell) as f32,
                jump_speed: (1e3 * timing.jump_speed.unwrap_or(0.0)) as f32,
                jump_delay: (1e6 * timing.turn_delay) as f32,
                ..Parameters::default()
            };
            let block = Block {
                content: content(&plane, run, is_polyline),
                key: sets.key(set.encode_to_vec()),
                ..Block::default()
            };
            blocks.extend(pause(run, block.key, 0));
            blocks.push(Stored::new(block.encode_to_vec()));
        }
        planes.push(StoredPlane {
            own: Stored::new(Plane { blocks: blocks.len() as i32, ..plane }.encode_to_vec()),
            blocks,
        });
    }
    let job = Job { sets: sets.added, planes: planes.len() as i32 };
    OvfFile { job: Stored::new(job.encode_to_vec()), planes }.to_bytes()
}

/// Changes polylines and hatches that are scanned once. All other blocks and fields are copied.
pub fn rewrite(bytes: &[u8], edits: &mut Edits) -> Result<Vec<u8>> {
    let mut file = OvfFile::parse(bytes)?;
    let known = parameter_sets(&file)?;
    let old = file.job.decode::<Job>()?.sets.into_iter().map(|entry| (entry.key, entry.set)).collect();
    let has_powers = known.values().any(|set| set.power != 0.0);
    let mut rewriter = Rewriter { sets: Sets { old, ..Sets::default() }, known, has_powers, edits, powers: Vec::new() };
    for plane in &mut file.planes {
        rewriter.plane(plane)?;
    }
    file.job.bytes.to_mut().extend(Job { sets: rewriter.sets.added, planes: 0 }.encode_to_vec());
    Ok(file.to_bytes())
}

struct Rewriter<'a> {
    sets: Sets,
    known: HashMap<i32, Parameters>,
    has_powers: bool,
    edits: &'a mut Edits,
    /// Of the present plane's blocks.
    powers: Vec<f32>,
}

impl Rewriter<'_> {
    fn plane(&mut self, stored: &mut StoredPlane) -> Result<()> {
        let (plane, mut blocks, mut is_changed) = (stored.own.decode::<Plane>()?, Vec::new(), false);
        // The new blocks in the place of each old one.
        let mut places: Vec<Range<i32>> = Vec::new();
        for old in &stored.blocks {
            let (first, new) = (blocks.len() as i32, self.block(&plane, old)?);
            is_changed |= new.is_some();
            blocks.extend(new.unwrap_or_else(|| vec![old.clone()]));
            places.push(first..blocks.len() as i32);
        }
        let lit = std::mem::take(&mut self.powers).into_iter().filter(|&power| power > 0.0);
        if !is_changed {
            return Ok(());
        }
        let new = |old: i32| places.get(old as usize).cloned().unwrap_or(old..old.saturating_add(1));
        for block in &mut blocks {
            let wait = |bytes: &[u8]| {
                Ok(Synchronization { block: new(decode::<Synchronization>(bytes)?.block).end - 1 }.encode_to_vec())
            };
            block.bytes = changed(&block.bytes, tag::SYNCHRONIZATION, wait)?.into();
        }
        let range =
            PowerRange { greatest: lit.clone().fold(0.0, f32::max), least: lit.reduce(f32::min).unwrap_or(0.0) };
        let contour = |bytes: &[u8]| {
            let blocks = decode::<Contour>(bytes)?.blocks.into_iter().flat_map(new).collect();
            replaced(bytes, &[tag::CONTOUR_BLOCKS], &Contour { blocks })
        };
        let notes = |bytes: &[u8]| replaced(&changed(bytes, tag::CONTOUR, contour)?, &tag::POWER_RANGE, &range);
        let count = Plane { blocks: blocks.len() as i32, ..Plane::default() };
        let own = replaced(&changed(&stored.own.bytes, tag::PLANE_NOTES, notes)?, &[tag::BLOCK_COUNT], &count)?;
        *stored = StoredPlane { own: Stored::new(own), blocks };
        Ok(())
    }

    /// `None` if it stays as it is.
    fn block(&mut self, plane: &Plane, stored: &Stored) -> Result<Option<Vec<Stored<'static>>>> {
        let block: Block = stored.decode()?;
        let in_file = self.known.get(&block.key).map_or(0.0, |set| decimal(set.power));
        let power = self.edits.watts(self.has_powers.then_some(in_file));
        let (values, is_polyline) = match &block.content {
            _ if block.repeats > 0 || plane.repeats > 0 => (&[][..], false),
            Some(Content::Polyline(line)) => (&line.values[..], true),
            Some(Content::Hatches(lines)) => (&lines.values[..], false),
            _ => (&[][..], false),
        };
        let mark = |[from, to]: [[f64; 2]; 2]| Mark { from, to, power, ..Mark::default() };
        let marks: Vec<Mark> = vectors(&plane.points(values), is_polyline).map(mark).collect();
        let Some(edited) = self.edits.take_all(plane.height(), &marks) else {
            self.powers.push(power as f32);
            let key = self.sets.with_power(block.key, power)?;
            let bytes = replaced(&stored.bytes, &[tag::KEY], &Block { key, ..Block::default() })?;
            return Ok((key != block.key).then(|| vec![Stored::new(bytes)]));
        };
        // The lengths in its notes were those of the whole.
        let rest = changed(&stored.bytes, tag::BLOCK_NOTES, |notes| replaced(notes, &tag::DISTANCES, &()))?;
        let mut blocks = Vec::new();
        for run in runs(&edited) {
            let key = self.sets.with_power(block.key, run[0].power)?;
            let own = Block { content: content(plane, run, is_polyline), key, ..Block::default() };
            self.powers.push(run[0].power as f32);
            blocks.extend(pause(run, key, block.laser));
            blocks.push(Stored::new(replaced(&rest, &[tag::POLYLINE, tag::HATCHES, tag::KEY], &own)?));
        }
        Ok(Some(blocks))
    }
}
