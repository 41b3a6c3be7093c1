//! Where each laser's layers come from: a machine's file, the slicer, or the timed path of the case.

use std::path::PathBuf;
use std::rc::Rc;

use super::CaseScan;
use super::changes::Pass;
use crate::case::LaserScan;
use crate::error::Result;
use crate::laser::machine::Layer;
use crate::laser::write::{
    Beam, FileScan, FileType, SAME_LAYER, Stream, excess, fitted_jump, timed_record, unnamed_laser,
};
use crate::laser::{self, Assumed, Format, Jump, Scan, ScanOptions, Timing};

/// In m/s. A case says with a greater speed that its jumps take no time.
const INSTANT: f64 = 1e20;

pub struct Source {
    pub format: Option<Format>,
    pub file_type: Option<FileType>,
    pub has_zero_layer: bool,
    /// The times that its file does not give.
    pub lacks: Assumed,
    /// A machine's file, if the laser follows one laser of it.
    file: Option<PathBuf>,
    beam: Beam,
}

impl Source {
    pub fn new(LaserScan { file, options }: LaserScan, timing: Timing) -> Result<Self> {
        let usual = Timing { jump_speed: timing.jump_speed.filter(|&speed| speed < INSTANT), ..timing };
        let options = ScanOptions { usual, jump_speed: options.jump_speed.filter(|&speed| speed < INSTANT), ..options };
        let bare =
            ScanOptions { spools: true, jump_speed: None, turn_delay: None, time_range: None, ..options.clone() };
        let scan = file.as_ref().map_or(Ok(Scan::default()), |file| laser::read(file, &bare))?;
        let is_one_laser = options.scanner.is_some() || scan.scanners.len() <= 1;
        let name = options.scanner.as_deref().map(Rc::from).or_else(|| scan.own_laser());
        Ok(Self {
            format: scan.format,
            file_type: FileType::of_machine_file(&scan),
            has_zero_layer: scan.has_zero_layer,
            lacks: scan.assumed,
            file: file.filter(|_| is_one_laser && scan.format.is_some_and(Format::is_drawn)),
            beam: Beam { options, power_scale: scan.power_scale, name },
        })
    }

    pub fn scanner(&self) -> Option<&str> {
        self.beam.options.scanner.as_deref()
    }

    /// Whether a new file gets its layers from its machine's file. Only the case's path has the vectors that a `time_range` cuts.
    pub fn is_read_anew(&self) -> bool {
        self.file.is_some() && self.beam.options.time_range.is_none()
    }
}

impl CaseScan {
    /// In a new job: that in its file, unless an earlier laser has that too.
    pub fn laser_name(&self, laser: usize) -> Rc<str> {
        let name = self.sources[laser].beam.name.clone();
        let is_taken = self.sources[..laser].iter().any(|earlier| earlier.beam.name == name);
        name.filter(|_| !is_taken).unwrap_or_else(|| unnamed_laser(laser))
    }

    /// Each machine's file, with the lasers that follow its different scanners in the same layers. `is_new` is for a new file.
    pub(super) fn file_scans(&self, is_new: bool) -> Vec<(Vec<usize>, FileScan)> {
        let first_of = |source: &Source| source.beam.options.layers.map_or(1, |[first, _]| first);
        let lowest = self.sources.iter().map(first_of).min();
        let mut scans: Vec<(Vec<usize>, FileScan)> = Vec::new();
        for (laser, source) in self.sources.iter().enumerate().filter(|(_, source)| !is_new || source.is_read_anew()) {
            let (Some(file), Some(format)) = (&source.file, source.format) else { continue };
            // The layers below the chosen ones are built too, unless another laser begins lower.
            let layers =
                source.beam.options.layers.map(|[first, last]| [if Some(first) == lowest { 1 } else { first }, last]);
            let beam = Beam { name: Some(self.laser_name(laser)), ..source.beam.clone() };
            let is_beside = |other: &Beam| {
                other.options.scanner.as_deref().zip(source.scanner()).is_some_and(|(theirs, own)| theirs != own)
                    && other.options.height == beam.options.height
            };
            let is_shared = |(_, scan): &&mut (Vec<usize>, FileScan)| {
                scan.file == *file && (!is_new || scan.layers == layers) && scan.beams.iter().all(is_beside)
            };
            if let Some((lasers, scan)) = scans.iter_mut().find(is_shared) {
                lasers.push(laser);
                scan.beams.push(beam);
            } else {
                scans.push((
                    vec![laser],
                    FileScan { file: file.clone(), format, beams: vec![beam], keeps_others: false, layers },
                ));
            }
        }
        scans
    }

    /// Those of the files, and one for all other lasers.
    pub(super) fn streams<'a>(
        &'a self,
        files: &'a [(Vec<usize>, FileScan)],
        pass: &Pass<'a>,
    ) -> Result<Vec<Stream<'a>>> {
        let mut streams = Vec::new();
        for (lasers, scan) in files {
            let pass = pass.clone();
            let laser_of = |name: &str| scan.beam_of(name).map(|beam| lasers[beam]);
            streams.push(scan.new_layers(move |layer, height| pass.edit(layer, height, laser_of))?);
        }
        let others: Vec<usize> = (0..self.sources.len()).filter(|&laser| !self.sources[laser].is_read_anew()).collect();
        if !others.is_empty() {
            let (names, pass): (Vec<Rc<str>>, _) =
                ((0..self.sources.len()).map(|laser| self.laser_name(laser)).collect(), pass.clone());
            let jumps: Vec<Jump> = (0..self.sources.len()).map(|laser| self.jump(laser)).collect();
            let layer_delay = self.layer_delay();
            streams.push(Box::new((0..self.layers.list.len()).map(move |index| {
                let mut layer = self.own_layer(index, &others, &names, &jumps, layer_delay)?;
                pass.edit(&mut layer, self.layers.list[index].top, |name| names.iter().position(|own| **own == *name))?;
                Ok(layer)
            })));
        }
        Ok(streams)
    }

    /// Of a laser that is not read from its file again.
    fn jump(&self, laser: usize) -> Jump {
        let (source, usual) = (&self.sources[laser], self.sources[laser].beam.options.usual);
        if source.format.is_none() || source.is_read_anew() {
            return Jump { speed: usual.jump_speed, delay: Some(usual.turn_delay), skywriting: None };
        }
        fitted_jump(|| {
            (0..self.layers.list.len()).map(|layer| self.layers.scan(layer).paths.swap_remove(laser).segments)
        })
    }

    /// What some lasers do in a layer of the case. `names` and `jumps` are those of all.
    fn own_layer(
        &self,
        index: usize,
        lasers: &[usize],
        names: &[Rc<str>],
        jumps: &[Jump],
        layer_delay: f64,
    ) -> Result<Layer> {
        let (list, own) = (&self.layers.list, &self.layers.list[index]);
        let mut layer = Layer { height: own.top, ..Layer::default() };
        if let Some(slicer) = self.layers.slicer() {
            layer.records = slicer.records(own.top, &self.part_names, names, jumps)?;
            return Ok(layer);
        }
        let (paths, begin) = (self.layers.scan(index).paths, if index == 0 { 0.0 } else { own.begin });
        for &laser in lasers.iter().filter(|&&laser| !paths[laser].segments.is_empty()) {
            let mut record = timed_record(&paths[laser].segments, begin, jumps[laser], names[laser].clone());
            if let Some(next) = list.get(index + 1).filter(|next| next.lit_time > 0.0)
                && paths[laser].duration() >= own.finish
            {
                record.pause = excess(next.begin - own.finish, layer_delay);
            }
            layer.records.push(record);
        }
        Ok(layer)
    }
}

/// The layers of all streams by height. Those of one height are one.
pub fn merged(streams: Vec<Stream<'_>>) -> impl Iterator<Item = Result<Layer>> {
    let mut streams: Vec<_> = streams.into_iter().map(Iterator::peekable).collect();
    // An error comes first.
    let height = |layer: &Result<Layer>| layer.as_ref().map_or(f64::NEG_INFINITY, |layer| layer.height);
    std::iter::from_fn(move || {
        let lowest = streams.iter_mut().filter_map(|stream| stream.peek().map(height)).reduce(f64::min)?;
        let own = streams.iter_mut().filter_map(|stream| stream.next_if(|layer| height(layer) <= lowest + SAME_LAYER));
        own.reduce(|all, other| {
            let mut all = all?;
            all.append(other?);
            Ok(all)
        })
    })
}
