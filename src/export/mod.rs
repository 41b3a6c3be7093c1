//! Writes the scan of a case for a machine: one file for all of its lasers, with any changes that `optimize` has chosen.

mod changes;
mod sources;

use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

pub use self::changes::{Changes, InterlayerWait, interlayer_waits};
use self::sources::{Source, merged};
use crate::case::{Case, Draft, keys};
use crate::error::{Error, Result};
use crate::laser::write::{self, FileScan, FileType, Job, SAME_LAYER, Stream, Table, Written};
use crate::laser::{Format, Jump, Timing};
use crate::layers::Layers;

/// All that a case scans, wherever its run ends.
pub struct CaseScan {
    pub layers: Layers,
    /// Of each laser.
    sources: Vec<Source>,
    timings: Vec<Timing>,
    part_names: Vec<Rc<str>>,
}

/// What a new file has of a case's scan.
#[derive(Clone)]
pub struct Choice {
    /// Of the case's layers. `None` is all, and also those of a machine's file that the case leaves out, with its other lasers.
    pub layers: Option<Range<usize>>,
    /// `None` is all.
    pub laser: Option<usize>,
}

impl CaseScan {
    /// `draft` has a laser for each scanner, and `case` is that as built.
    pub fn new(draft: &Draft, case: &Case) -> Result<Self> {
        if case.model.lasers().is_empty() {
            return Err(Error::input("no laser of this case is on, so it has no scan").at(case.model.file.display()));
        }
        let mut layers = case.build.layers(&case.model);
        if draft.value(keys::TIME, keys::time::END).is_some() {
            let mut endless = draft.clone();
            endless.remove(keys::TIME, keys::time::END)?;
            let endless = endless.build()?;
            layers = endless.build.layers(&endless.model);
        }
        let own = draft.laser_scans()?.into_iter().zip(&case.timings);
        let sources = own.map(|(scan, &timing)| Source::new(scan, timing)).collect::<Result<_>>()?;
        Ok(Self { layers, sources, timings: case.timings.clone(), part_names: draft.part_names()? })
    }

    pub fn lasers(&self) -> usize {
        self.sources.len()
    }

    /// Of the first laser's file, if it has one.
    pub fn format(&self) -> Option<Format> {
        self.sources[0].format
    }

    /// Whether all lasers have tables or G-code, which have a clock of their own.
    pub fn is_timed(&self) -> bool {
        self.sources.iter().all(|source| source.format.is_some_and(|format| !format.is_drawn()))
    }

    /// That of the first machine's file among the lasers', or else CLI.
    pub fn usual_type(&self) -> FileType {
        self.sources.iter().find_map(|source| source.file_type).unwrap_or(FileType::Cli)
    }

    /// The machine's file that all lasers share, if a copy of it can hold their scan in the format that is asked for. With its ending.
    pub fn original(&self, asked: Option<FileType>) -> Option<(FileScan, &'static str)> {
        let [(_, scan)] = &self.file_scans(false)[..] else { return None };
        let kind = self.sources[0].file_type;
        let is_whole =
            scan.beams.len() == self.sources.len() && scan.beams.iter().all(|beam| beam.options.hatching.is_none());
        let scan = FileScan { keeps_others: true, layers: None, ..scan.clone() };
        (is_whole && asked.is_none_or(|asked| Some(asked) == kind))
            .then_some((scan, kind.map_or("ilt", FileType::extension)))
    }

    /// Whether a new file with no choice of layers is one machine's file from its first layer to its last.
    pub fn is_one_file(&self) -> bool {
        matches!(&self.file_scans(true)[..], [(lasers, _)] if lasers.len() == self.sources.len())
    }

    pub fn has_zero_layer(&self) -> bool {
        self.is_one_file() && self.sources[0].has_zero_layer
    }

    /// Seconds to recoat. A timed path has at least so many between any two layers.
    pub fn layer_delay(&self) -> f64 {
        let gaps = self.layers.list.windows(2).map(|pair| pair[1].begin - pair[0].finish);
        let least = gaps.reduce(f64::min).filter(|_| self.is_timed());
        least.map_or(self.timings[0].layer_delay, |seconds| write::short(seconds.max(0.0)))
    }

    /// Copies the lasers' [`original`](Self::original) file.
    pub fn copy(&self, original: &FileScan, changes: &Changes, file: &Path) -> Result<Written> {
        let layers = || {
            let pass = changes.pass();
            let own = pass.clone();
            let layers = original.own_layers(move |layer, height| {
                own.edit(layer, height, |laser| original.beam_of(laser))?;
                own.add_wait(layer, height, &original.beams[0].options)
            })?;
            Ok(pass.finished(layers))
        };
        let mut table = Table::new(self.layer_delay(), self.layers.list.len());
        for (source, timing) in self.sources.iter().zip(&self.timings) {
            let speed = timing.jump_speed.filter(|_| source.lacks.jump_speed);
            let delay = source.lacks.turn_delay.then_some(timing.turn_delay);
            table.add_jump(source.scanner().unwrap_or(""), "", Jump { speed, delay, skywriting: None });
        }
        let job = self.job(&layers, changes, self.sources[0].has_zero_layer, false);
        write::copy(&job, original, &table, file).map_err(|error| error.at(file.display()))
    }

    /// Writes a new file in a machine's format. [`laser_name`](Self::laser_name) is the key to its lasers.
    pub fn write(&self, kind: FileType, choice: &Choice, changes: &Changes, file: &Path) -> Result<Written> {
        let is_whole = choice.layers.is_none() && self.is_one_file();
        let range = choice.layers.clone().unwrap_or(0..self.layers.list.len());
        let mut files = self.file_scans(true);
        for (_, scan) in files.iter_mut().filter(|_| is_whole) {
            scan.keeps_others = true;
            scan.layers = None;
        }
        let heights = self.layers.list[range.start].top - SAME_LAYER..self.layers.list[range.end - 1].top + SAME_LAYER;
        let thickness =
            Some(self.layers.list[range.start].top - self.layers.bottom(range.start)).filter(|&it| it > 0.0);
        let chosen = choice.laser.map(|laser| self.laser_name(laser));
        let layers = || -> Result<Stream> {
            let (pass, heights, chosen) = (changes.pass(), heights.clone(), chosen.clone());
            let streams = self.streams(&files, &pass)?;
            let (own, mut is_first) = (pass.clone(), true);
            let is_kept = move |height: f64| is_whole || heights.contains(&height);
            let layers = merged(streams).filter(move |layer| !matches!(layer, Ok(layer) if !is_kept(layer.height)));
            Ok(pass.finished(Box::new(layers.map(move |layer| {
                let mut layer = layer?;
                if std::mem::take(&mut is_first)
                    && (layer.height - self.layers.list[range.start].top).abs() < SAME_LAYER
                {
                    layer.thickness = if is_whole { layer.thickness.or(thickness) } else { thickness };
                }
                layer.records.retain(|record| chosen.as_ref().is_none_or(|chosen| *chosen == record.laser));
                let height = layer.height;
                own.add_wait(&mut layer, height, &Default::default())?;
                Ok(layer)
            }))))
        };
        let starts_at_zero = range.start == 0 && self.sources.iter().any(|source| !source.is_read_anew());
        let job = self.job(&layers, changes, is_whole && self.has_zero_layer(), starts_at_zero);
        write::write(&job, kind, file).map_err(|error| error.at(file.display()))
    }

    /// Writes one laser's path in six columns.
    pub fn write_columns(&self, laser: usize, layers: Range<usize>, changes: &Changes, file: &Path) -> Result<Written> {
        let start = if layers.start == 0 { 0.0 } else { self.layers.list[layers.start].begin };
        let parts = || {
            let (mut edits, mut shift) = (changes.edits.get(laser).cloned().unwrap_or_default(), -start);
            layers.clone().map(move |layer| {
                let mut segments =
                    edits.apply_timed(self.layers.scan(layer).paths[laser].since_first_light(), &mut shift);
                for segment in segments.iter_mut().filter(|segment| segment.is_lit()) {
                    segment.power = (changes.limit)(segment.power);
                }
                shift += changes.wait_after(self.layers.list[layer].top);
                segments
            })
        };
        write::write_columns(parts, changes.max_power, &Table::default(), file)
            .map_err(|error| error.at(file.display()))
    }

    fn job<'a>(
        &self,
        layers: &'a dyn Fn() -> Result<Stream<'a>>,
        changes: &Changes,
        has_zero_layer: bool,
        starts_at_zero: bool,
    ) -> Job<'a> {
        Job { layers, has_zero_layer, starts_at_zero, layer_delay: self.layer_delay(), max_power: changes.max_power }
    }
}
