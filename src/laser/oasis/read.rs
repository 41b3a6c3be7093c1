//! Turns trajectories into moves. A chosen scanner waits unlit while it is the turn of the others.

use std::collections::{BTreeMap, BTreeSet};

use super::layer::{Layer, Path};
use super::layer_order;
use crate::archive;
use crate::error::{Error, Result};
use crate::laser::options::{Format, ScanOptions};
use crate::laser::timeline::{MovePower, Timeline};
use crate::text;

pub fn read(bytes: Vec<u8>, timeline: &mut Timeline) -> Result<()> {
    timeline.options.check(Some(Format::Oasis))?;
    timeline.may_be_empty = true;
    timeline.findings.count("segments", 0);
    timeline.findings.assume("the beam's size comes from the case, and not from the file's spot sizes");
    let mut scanners = BTreeSet::new();
    if archive::is_archive(&bytes) {
        let mut members = archive::unpack(&bytes)?;
        for index in layer_order(&members) {
            let bytes = std::mem::take(&mut members[index].bytes);
            scan_layer(bytes, timeline, &mut scanners).map_err(|error| members[index].blame(error))?;
        }
        if timeline.layer() == 0 {
            return Err(Error::input("the archive holds no layers, such as scan_1.xml; leave `format` out"));
        }
    } else {
        scan_layer(bytes, timeline, &mut scanners)?;
    }
    timeline.check_scanners(&scanners)
}

fn scan_layer(bytes: Vec<u8>, timeline: &mut Timeline, scanners: &mut BTreeSet<String>) -> Result<()> {
    let layer = Layer::parse(&text::decode(bytes)?)?;
    timeline.place([0.0, 0.0, layer.height])?;
    timeline.begin_layer(layer.height);
    if let Some(thickness) = layer.thickness {
        timeline.note_thickness(thickness);
    }
    let (options, mut delay) = (timeline.options, 0.0);
    for trajectory in &layer.trajectories {
        let mut busy: BTreeMap<&str, f64> = BTreeMap::new();
        for path in &trajectory.paths {
            let travelers = || path.steps.iter().filter_map(|step| Some(step.style.traveler.as_ref()?.name.as_str()));
            scanners.extend(travelers().collect::<BTreeSet<_>>().into_iter().map(String::from));
            timeline.findings.count("segments", path.steps.len());
            match &options.scanner {
                Some(chosen) if trajectory.is_concurrent => {
                    *busy.entry(travelers().next().unwrap_or(chosen)).or_default() += duration(path, options)?;
                    if travelers().next().is_none_or(|first| first == chosen) {
                        scan_path(timeline, path, &mut delay)?;
                    }
                }
                _ => scan_path(timeline, path, &mut delay)?,
            }
        }
        let own = options.scanner.as_ref().and_then(|chosen| busy.get(chosen.as_str())).copied().unwrap_or(0.0);
        timeline.stay(busy.into_values().fold(own, f64::max) - own, MovePower::OFF)?;
    }
    Ok(())
}

/// In seconds.
fn duration(path: &Path, options: &ScanOptions) -> Result<f64> {
    let ScanOptions { speed, jump_speed, turn_delay, .. } = *options;
    let options = ScanOptions { speed, jump_speed, turn_delay, ..ScanOptions::default() };
    let mut timeline = Timeline::new(&options);
    scan_path(&mut timeline, path, &mut 0.0)?;
    Ok(timeline.into_path().duration())
}

/// `delay` is that of the last mark, which the next jump waits out.
fn scan_path(timeline: &mut Timeline, path: &Path, delay: &mut f64) -> Result<()> {
    let z = timeline.position()[2];
    // The file has no style for the way to a path's start, so that of its first jump stands in.
    let jump = path.steps.iter().map(|step| &step.style).find(|style| style.traveler.is_none());
    let (speed, own) = jump.map_or((None, 0.0), |style| (Some(style.speed), style.delay));
    timeline.jump_with([path.start[0], path.start[1], z], speed, Some(std::mem::take(delay) + own))?;
    for step in &path.steps {
        let (to, style) = ([step.to[0], step.to[1], z], &step.style);
        timeline.row += 1;
        for (is_so, warning) in
            [(style.has_followers, "a laser that follows another is left out"), (style.wobbles, "a wobble is ignored")]
        {
            if is_so {
                timeline.findings.tally(timeline.row, warning);
            }
        }
        let moved = match &style.traveler {
            Some(traveler) => {
                let is_own = timeline.options.scanner.as_ref().is_none_or(|chosen| *chosen == traveler.name);
                let speed =
                    if traveler.power > 0.0 { timeline.options.speed.unwrap_or(style.speed) } else { style.speed };
                *delay = style.delay;
                timeline.line(to, speed, if is_own { MovePower::Watts(traveler.power) } else { MovePower::OFF })
            }
            None => timeline.jump_with(to, Some(style.speed), Some(std::mem::take(delay) + style.delay)),
        };
        moved.map_err(|error| error.at(format_args!("segment {}", timeline.row)))?;
    }
    Ok(())
}
