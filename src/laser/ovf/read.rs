//! Turns the planes and blocks of a job into moves.

use std::collections::{BTreeSet, HashMap};

use super::file::OvfFile;
use super::messages::{Arcs, Block, Content, Job, Parameters, Plane, Ramp, decimal};
use super::wire::decode;
use crate::error::{Error, Result};
use crate::laser::options::Format;
use crate::laser::path::SAME_HEIGHT;
use crate::laser::timeline::{MovePower, Timeline};

/// An arc is scanned in chords of at most so many degrees, and a ramp in so many steps of power.
const CHORD_DEGREES: f64 = 2.0;
const RAMP_STEPS: usize = 8;
const MICROSECOND: f64 = 1e-6;

/// One block at work.
struct Pen<'a, 'b> {
    timeline: &'a mut Timeline<'b>,
    plane: &'a Plane,
    power: MovePower,
    speed: Option<f64>,
    jump_speed: Option<f64>,
    /// Seconds from one vector to the next besides the jump, and at each spot.
    delay: f64,
    dwell: f64,
}

/// By their keys.
pub fn parameter_sets(file: &OvfFile) -> Result<HashMap<i32, Parameters>> {
    let sets = file.job.decode::<Job>()?.sets.into_iter().map(|entry| Ok((entry.key, decode(&entry.set)?)));
    sets.collect::<Result<_>>().map_err(|error| file.job.blame(error))
}

pub fn read(bytes: &[u8], timeline: &mut Timeline) -> Result<()> {
    timeline.options.check(Some(Format::Ovf))?;
    timeline.may_be_empty = true;
    let file = OvfFile::parse(bytes)?;
    let (sets, mut scanners, mut surface) = (parameter_sets(&file)?, BTreeSet::new(), f64::NAN);
    let is_nominal = timeline.options.power.is_some() && sets.values().all(|set| set.power == 0.0);
    timeline.findings.count("blocks", file.planes.iter().map(|plane| plane.blocks.len()).sum());
    for stored in &file.planes {
        let plane: Plane = stored.own.decode()?;
        if [plane.x_rotation, plane.y_rotation, plane.z_rotation] != [0.0; 3] {
            return Err(stored.own.blame(Error::input("a plane is turned; export the job with flat, unturned layers")));
        }
        if surface.is_nan() || (plane.height() - surface).abs() >= SAME_HEIGHT {
            surface = plane.height();
            timeline.place([0.0, 0.0, surface]).map_err(|error| stored.own.blame(error))?;
            timeline.begin_layer(surface);
        }
        let size: usize = stored.blocks.iter().map(|block| block.bytes.len() + 1).sum();
        timeline.expect(f64::from(plane.repeats) * (size + 1) as f64).map_err(|error| stored.own.blame(error))?;
        for stored in (0..=plane.repeats).flat_map(|_| &stored.blocks) {
            let block: Block = stored.decode()?;
            let scanner = block.laser.to_string();
            timeline.row = stored.offset;
            if timeline.options.scanner.as_ref().is_none_or(|chosen| *chosen == scanner) {
                let scanned = timeline.expect(block.repeats as f64 * stored.bytes.len() as f64);
                let scanned = scanned.and_then(|()| scan(timeline, (&plane, &block), &sets, is_nominal));
                scanned.map_err(|error| stored.blame(error))?;
            }
            scanners.insert(scanner);
        }
    }
    timeline.check_scanners(&scanners)
}

/// With `is_nominal`, the power is the user's.
fn scan(
    timeline: &mut Timeline,
    (plane, block): (&Plane, &Block),
    sets: &HashMap<i32, Parameters>,
    is_nominal: bool,
) -> Result<()> {
    let (Some(content), row) = (&block.content, timeline.row) else { return Ok(()) };
    let set = sets.get(&block.key).copied().unwrap_or_default();
    let is_drawn = !matches!(content, Content::Pause(_) | Content::Synchronization(_));
    let has_ramps = matches!(content, Content::Ramp(_) | Content::Ramps(_));
    if is_drawn && !sets.is_empty() && !sets.contains_key(&block.key) {
        return Err(Error::input(format!("the job has no parameter set {}; export it again", block.key)));
    }
    for (is_so, warning) in [
        (set.power == 0.0 && !is_nominal && !has_ramps, "a block has no power, and stays unlit"),
        (set.focus_shift != 0.0, "a shift of the focus is ignored: the beam's size comes from the case"),
        (set.wobble != 0, "a wobble is ignored"),
        (set.pulse_rate != 0, "pulses are ignored: the power is taken for the mean"),
    ] {
        if is_so && is_drawn {
            timeline.findings.tally(row, warning);
        }
    }
    let speed = |value: f32| (value != 0.0).then(|| decimal(value) / 1e3);
    let delays = if set.skywriting == 0 { [set.mark_delay, set.jump_delay] } else { [set.run_out, set.run_in] };
    let mut pen = Pen {
        timeline,
        plane,
        power: if is_nominal { MovePower::Times(1.0) } else { MovePower::Watts(decimal(set.power)) },
        speed: speed(set.speed),
        jump_speed: speed(set.jump_speed),
        delay: (decimal(delays[0]) + decimal(delays[1])) * MICROSECOND,
        dwell: decimal(set.exposure) * decimal(set.exposures).max(1.0) * MICROSECOND,
    };
    (0..=block.repeats).try_for_each(|_| pen.draw(content))
}

/// Refuses values that do not come in groups of a size.
fn whole(values: &[f32], group: usize) -> Result<&[f32]> {
    if values.len().is_multiple_of(group) {
        return Ok(values);
    }
    Err(Error::input(format!("a block has {} numbers, which is no multiple of {group}; export it again", values.len())))
}

impl Pen<'_, '_> {
    fn draw(&mut self, content: &Content) -> Result<()> {
        match content {
            Content::Polyline(line) => self.polyline(&self.plane.points(whole(&line.values, 2)?)),
            Content::Hatches(lines) => {
                self.plane.points(whole(&lines.values, 4)?).chunks(2).try_for_each(|line| self.polyline(line))
            }
            Content::Spots(spots) => self.plane.points(whole(&spots.values, 2)?).into_iter().try_for_each(|spot| {
                self.jump(spot)?;
                self.timeline.stay(self.dwell, self.power)
            }),
            Content::Arcs(arcs) => self.arcs(arcs),
            Content::Pause(pause) => self.timeline.stay(pause.microseconds as f64 * MICROSECOND, MovePower::OFF),
            Content::Ramp(line) => self.ramp(line),
            Content::Ramps(ramps) => ramps.lines.iter().try_for_each(|line| self.ramp(line)),
            Content::Synchronization(_) => {
                self.timeline.findings.tally(self.timeline.row, "a wait for another laser is ignored");
                Ok(())
            }
            _ => Err(Error::input("a block holds ellipses or lines in space; export the job with flat vectors")),
        }
    }

    fn jump(&mut self, [x, y]: [f64; 2]) -> Result<()> {
        // An absent field is zero, so a set with no jump speed and no delay says nothing of its jumps.
        let delay = (self.jump_speed.is_some() || self.delay > 0.0).then_some(self.delay);
        self.timeline.jump_with([x, y, self.plane.height()], self.jump_speed, delay)
    }

    fn polyline(&mut self, points: &[[f64; 2]]) -> Result<()> {
        let Some((&first, rest)) = points.split_first() else { return Ok(()) };
        self.jump(first)?;
        let z = self.timeline.position()[2];
        rest.iter().try_for_each(|&[x, y]| self.timeline.mark([x, y, z], self.speed, self.power))
    }

    fn arcs(&mut self, arcs: &Arcs) -> Result<()> {
        let (chords, start) = ((arcs.angle.abs() / CHORD_DEGREES).ceil(), [arcs.start_x, arcs.start_y].map(f64::from));
        for [x, y] in self.plane.points(whole(&arcs.centres, 2)?) {
            self.timeline.expect(chords)?;
            let corner = |index: usize| {
                let (sine, cosine) = (-arcs.angle * index as f64 / chords.max(1.0)).to_radians().sin_cos();
                [x + (cosine * start[0] - sine * start[1]) / 1e3, y + (sine * start[0] + cosine * start[1]) / 1e3]
            };
            self.polyline(&(0..=chords as usize).map(corner).collect::<Vec<_>>())?;
        }
        Ok(())
    }

    fn ramp(&mut self, line: &Ramp) -> Result<()> {
        let corners = whole(&line.values, 3)?.as_chunks::<3>().0;
        let points = self.plane.points(&corners.iter().flat_map(|&[x, y, _]| [x, y]).collect::<Vec<_>>());
        if line.quantity != 0 {
            self.timeline.findings.tally(self.timeline.row, "a ramp of the focus or of the pulses is ignored");
            return self.polyline(&points);
        }
        self.polyline(&points[..points.len().min(1)])?;
        for (ends, corners) in points.windows(2).zip(corners.windows(2)) {
            let (powers, z) = ([corners[0][2], corners[1][2]].map(decimal), self.timeline.position()[2]);
            let steps = if powers[0] == powers[1] { 1 } else { RAMP_STEPS };
            let between = |[from, to]: [f64; 2], step: f64| to - (to - from) * (1.0 - step / steps as f64);
            for step in (1..=steps).map(|step| step as f64) {
                let [x, y] = [0, 1].map(|axis| between([ends[0][axis], ends[1][axis]], step));
                self.timeline.mark([x, y, z], self.speed, MovePower::Watts(between(powers, step - 0.5)))?;
            }
        }
        Ok(())
    }
}
