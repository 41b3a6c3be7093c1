//! The scan files and the case that carry out some commands.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use super::plan::{Commands, Plan};
use crate::case::{Case, Draft, NewScan, Resolve};
use crate::error::Result;
use crate::laser::{self, FileType, Format, ScanOptions, ScanPath};
use crate::layers::Layers;
use crate::{store, text};

pub const CASE_FILE: &str = "case.toml";
const STEM: &str = "scan";
const CASE_HEADING: &str =
    "# Written by `meltlens optimize`. The gain is a simulated one, and has not been tried on a machine.\n\n";

/// One file to write.
struct Target {
    name: String,
    lasers: Vec<usize>,
    options: ScanOptions,
    source: Source,
}

enum Source {
    /// The lasers' own file, its format, and the factor that the case puts on its powers.
    Copy(PathBuf, Format, Option<f64>),
    /// With whether the path has a clock of its own between the layers.
    New(FileType, bool),
}

pub struct Writer<'a> {
    draft: &'a Draft,
    case: &'a Case,
    targets: Vec<Target>,
    /// The lasers' whole paths, where the case makes its layers only on demand.
    whole: OnceCell<Vec<ScanPath>>,
}

impl<'a> Writer<'a> {
    pub fn new(draft: &'a Draft, case: &'a Case) -> Result<Self> {
        let mut targets: Vec<Target> = Vec::new();
        for (laser, (file, options)) in draft.scan_files()?.into_iter().enumerate() {
            let (source, extension) = source(file, &options, case.optimize.format)?;
            // Lasers that each follow one scanner of a file go on sharing it.
            let is_shared = |other: &&mut Target| match (&other.source, &source) {
                (Source::Copy(theirs, _, None), Source::Copy(own, _, None)) => {
                    theirs == own && other.options.scanner != options.scanner && other.options.power == options.power
                }
                _ => false,
            };
            match targets.iter_mut().find(is_shared) {
                Some(shared) => shared.lasers.push(laser),
                None => targets.push(Target { name: extension.into(), lasers: vec![laser], options, source }),
            }
        }
        let is_alone = targets.len() == 1;
        for Target { name, lasers, .. } in &mut targets {
            *name = if is_alone { format!("{STEM}.{name}") } else { format!("{STEM}-{}.{name}", lasers[0] + 1) };
        }
        Ok(Self { draft, case, targets, whole: OnceCell::new() })
    }

    pub fn names(&self) -> Vec<String> {
        self.targets.iter().map(|target| target.name.clone()).chain([CASE_FILE.into()]).collect()
    }

    /// Writes the files into a folder, the case last. Returns their warnings.
    pub fn write(&self, plan: &Plan, commands: &Commands, folder: &Path) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        let mut scans = Vec::new();
        let (lasers, layers) = (self.case.model.lasers(), &plan.layers);
        let path_of = |laser: usize| match &self.case.build.on_demand {
            Some(all) => &self.whole.get_or_init(|| all.paths(lasers.len(), 0..all.list.len()))[laser],
            None => &lasers[laser].path,
        };
        for Target { name, lasers: own, options, source } in &self.targets {
            let mut edits = plan.edits(commands, own);
            let (bytes, timing) = match source {
                Source::Copy(file, format, scale) => {
                    (edits.scale, edits.power, edits.speed) = (*scale, options.power, options.speed);
                    let bytes = laser::rewrite(text::read_bytes(file)?, *format, &mut edits);
                    (bytes.map_err(|error| error.at(file.display()))?, None)
                }
                Source::New(kind, is_timed) => {
                    let path = edits.apply(path_of(own[0]));
                    let delay = (!is_timed).then(|| options.layer_delay.unwrap_or(0.0));
                    let heights = heights(layers, &path);
                    let written = kind.write(&path, &heights, delay).map_err(|error| error.at(name))?;
                    warnings.extend(written.warnings.iter().map(|warning| format!("{name}: {warning}")));
                    (written.bytes, Some(written.left_out))
                }
            };
            if let count @ 1.. = edits.left_over() {
                warnings.push(format!(
                    "{name}: {count} vectors keep their power, as the file repeats them, ramps them or holds them as arcs, or the \
                     case cuts them; set optimize.format to write the path anew"
                ));
            }
            scans.extend(own.iter().map(|&laser| (laser, NewScan { name: name.clone(), timing })));
            store::write_atomically(&folder.join(name), &bytes)?;
        }
        scans.sort_by_key(|(laser, _)| *laser);
        let scans: Vec<NewScan> = scans.into_iter().map(|(_, scan)| scan).collect();
        let assignments = self.assignments(plan, commands);
        let text = self.draft.with_scans(self.case, &scans, &assignments)?;
        store::write_atomically(&folder.join(CASE_FILE), (CASE_HEADING.to_owned() + &text).as_bytes())?;
        Ok(warnings)
    }

    /// What else the new case needs to simulate the same layers to the same end.
    fn assignments(&self, plan: &Plan, commands: &Commands) -> Vec<String> {
        let (layers, mut assignments) = (&plan.layers, Vec::new());
        if self.case.build.resolve != Resolve::All {
            // In a scan file, only the layers that are lit count.
            let number = |layer: usize| layers.list[..=layer].iter().filter(|layer| layer.lit_time > 0.0).count();
            let numbers: Vec<usize> = plan.chosen.iter().map(|&layer| number(layer)).collect();
            assignments.push(format!("build.resolve={numbers:?}"));
        }
        let has_end = self.case.model.transient.as_ref().is_some_and(|transient| !transient.freezes_after_end);
        if has_end || (layers.slicer().is_some() && layers.has_delay(layers.list.len() - 1)) {
            let mut waits = vec![0.0; self.case.model.lasers().len()];
            for (scan, commands) in plan.scans.iter().zip(commands) {
                waits[scan.laser] += commands.iter().map(|command| command.wait).sum::<f64>();
            }
            assignments.push(format!("time.end={:.11e}", layers.end + waits.into_iter().fold(0.0, f64::max)));
        }
        assignments
    }
}

/// The heights of the layers that a run reaches, and of those that the path has after its end.
fn heights(layers: &Layers, path: &ScanPath) -> Vec<f64> {
    let mut heights: Vec<f64> = layers.list.iter().map(|layer| layer.top).collect();
    let last = heights.last().copied().unwrap_or(f64::NEG_INFINITY);
    heights.extend(path.layers().iter().map(|layer| layer.height).filter(|&height| height > last + laser::SAME_HEIGHT));
    heights
}

/// A machine's file is copied unless another format is asked for, or the case fills its outlines. Tables and G-code become six
/// columns, and patterns and parts CLI. Also returns the ending of the new name.
fn source(file: Option<PathBuf>, options: &ScanOptions, asked: Option<FileType>) -> Result<(Source, &'static str)> {
    let new = |kind: FileType, is_timed: bool| (Source::New(kind, is_timed), kind.extension());
    let Some(file) = file else { return Ok(new(asked.unwrap_or(FileType::Cli), false)) };
    let scan = laser::read(&file, &ScanOptions { spools: true, ..options.clone() })?;
    let Some(format) = scan.format.filter(|format| format.is_drawn()) else {
        return Ok(new(asked.unwrap_or(FileType::SixColumns), true));
    };
    let own = FileType::of_machine_file(&scan);
    if options.hatching.is_some() || asked.is_some_and(|asked| Some(asked) != own) {
        return Ok(new(asked.unwrap_or(FileType::Cli), false));
    }
    Ok((
        Source::Copy(file, format, scan.power_scale.filter(|&scale| scale != 1.0)),
        own.map_or("ilt", FileType::extension),
    ))
}
