//! Charts over time, thinned so that they keep every peak however long the run. A curve that swings too often to be
//! followed becomes a band from its least to its greatest values, around its mean.

use std::path::Path;

use super::notation::size_axis;
use super::page::{self, Fragment};
use crate::error::Result;
use crate::laser::Laser;
use crate::model::Probe;
use crate::output::history::{self, PoolRow};
use crate::plot::{Plot, PlotAxis};

const INTERVALS: usize = 480;
/// A curve whose rises and falls add up to more than `MOST_SWINGS` × its range is drawn as a band of `BAND_STEPS` steps.
const MOST_SWINGS: f64 = 24.0;
const BAND_STEPS: usize = 40;
const PROBES_PER_CHART: usize = 7;
pub const MOST_PROBES: usize = 4 * PROBES_PER_CHART;
/// If the beams are on for less than `MOSTLY_DARK` × the run, curves are drawn against the time with a beam on.
const MOSTLY_DARK: f64 = 0.25;

/// A curve of which only the lowest and the highest point in each short interval are kept.
#[derive(Clone)]
struct ThinnedCurve {
    span: f64,
    extremes: Vec<Option<[[f64; 2]; 2]>>,
    steps: Vec<Option<BandStep>>,
}

#[derive(Clone, Copy)]
struct BandStep {
    /// The first and the last time, and the least and the greatest value.
    times: [f64; 2],
    range: [f64; 2],
    sum: f64,
    count: f64,
}

impl ThinnedCurve {
    fn new(span: f64) -> Self {
        Self { span, extremes: vec![None; INTERVALS], steps: vec![None; BAND_STEPS] }
    }

    fn add(&mut self, time: f64, value: f64, is_in_band: bool) {
        if !value.is_finite() {
            return;
        }
        if is_in_band {
            let step = &mut self.steps[((time / self.span * BAND_STEPS as f64) as usize).min(BAND_STEPS - 1)];
            let step = step.get_or_insert(BandStep { times: [time; 2], range: [value; 2], sum: 0.0, count: 0.0 });
            step.times[1] = time;
            step.range = [step.range[0].min(value), step.range[1].max(value)];
            step.sum += value;
            step.count += 1.0;
        }
        let interval = ((time / self.span * INTERVALS as f64) as usize).min(INTERVALS - 1);
        let [low, high] = self.extremes[interval].get_or_insert([[time, value]; 2]);
        if value < low[1] {
            *low = [time, value];
        } else if value > high[1] {
            *high = [time, value];
        }
    }

    fn points(&self) -> Vec<[f64; 2]> {
        let in_order = |&[low, high]: &[[f64; 2]; 2]| if low[0] <= high[0] { [low, high] } else { [high, low] };
        let mut points: Vec<_> = self.extremes.iter().flatten().flat_map(in_order).collect();
        points.dedup();
        points
    }

    fn swings_often(&self) -> bool {
        let values: Vec<f64> = self.points().iter().map(|point| point[1]).collect();
        let range = values.iter().copied().fold(f64::MIN, f64::max) - values.iter().copied().fold(f64::MAX, f64::min);
        values.len() > 1 && values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum::<f64>() > MOST_SWINGS * range
    }

    fn draw(&self, plot: Plot, label: &str, as_band: bool) -> Plot {
        if !as_band {
            return plot.line(label, self.points());
        }
        let steps = || self.steps.iter().flatten();
        let rows: Vec<_> =
            steps().flat_map(|step| step.times.map(|time| [time, step.range[0], step.range[1]])).collect();
        let means = steps().map(|step| [(step.times[0] + step.times[1]) / 2.0, step.sum / step.count]);
        plot.band(label, &rows).line(label, means)
    }
}

/// A clock that stands while all of some beams are off, for runs whose pauses would hide the scanning.
struct BeamClock<'a> {
    lasers: &'a [Laser],
    /// At least the last reading.
    span: f64,
    time: f64,
    reading: f64,
}

impl<'a> BeamClock<'a> {
    /// `None` if the beams are on for much of the run, or never.
    fn new(lasers: &'a [Laser], end: f64) -> Option<Self> {
        let span: f64 = lasers.iter().map(|laser| lit_time(laser, 0.0, end)).sum();
        (span > 0.0 && span < MOSTLY_DARK * end).then_some(Self { lasers, span, time: 0.0, reading: 0.0 })
    }

    /// The reading at the end of the next step; `None` if that step was dark.
    fn advance(&mut self, time: f64) -> Option<f64> {
        let lit = self.lasers.iter().map(|laser| lit_time(laser, self.time, time)).fold(0.0, f64::max);
        self.time = time;
        self.reading += lit;
        (lit > 0.0).then_some(self.reading)
    }
}

fn lit_time(laser: &Laser, from: f64, to: f64) -> f64 {
    let lit = laser.path.between(from, to).iter().filter(|segment| segment.is_lit());
    lit.map(|segment| segment.finish.min(to) - segment.begin.max(from)).sum()
}

/// Several quantities against one clock.
struct Curves<'a> {
    /// `None` is the plain time.
    clock: Option<BeamClock<'a>>,
    thinned: Vec<ThinnedCurve>,
    last: f64,
}

impl<'a> Curves<'a> {
    fn new(count: usize, clock: Option<BeamClock<'a>>, end: f64) -> Self {
        Self {
            thinned: vec![ThinnedCurve::new(clock.as_ref().map_or(end, |clock| clock.span)); count],
            clock,
            last: 0.0,
        }
    }

    fn add(&mut self, time: f64, values: &[f64], is_in_band: bool) {
        if let Some(time) = self.clock.as_mut().map_or(Some(time), |clock| clock.advance(time)) {
            for (curve, &value) in self.thinned.iter_mut().zip(values) {
                curve.add(time, value, is_in_band);
            }
            self.last = time;
        }
    }

    fn plot(&self, title: &str, upwards: PlotAxis) -> Plot {
        let name = if self.clock.is_some() { "Time with the beam on" } else { "Time" };
        Plot::new(title, PlotAxis::metric(name, "s").range(0.0, self.last), upwards)
    }
}

pub fn probes(folder: &Path, probes: &[Probe], lasers: &[Laser], end: f64) -> Result<Vec<Fragment>> {
    let probes = &probes[..probes.len().min(MOST_PROBES)];
    let clocks = std::iter::once(None).chain(BeamClock::new(lasers, end).map(Some));
    let mut sets: Vec<_> = clocks.map(|clock| Curves::new(probes.len(), clock, end)).collect();
    history::read_probes(folder, |time, values| {
        for curves in &mut sets {
            curves.add(time, values, true);
        }
    })?;
    let mut charts = Vec::new();
    for (curves, title) in sets.iter().zip(["Probes over time", "Probes while scanning"]) {
        for (probes, thinned) in probes.chunks(PROBES_PER_CHART).zip(curves.thinned.chunks(PROBES_PER_CHART)) {
            let mut plot = curves.plot(title, PlotAxis::temperature("Temperature"));
            for (probe, curve) in probes.iter().zip(thinned) {
                plot = curve.draw(plot, &probe.name, curve.swings_often());
            }
            charts.push(page::drawn(plot.svg()));
        }
    }
    Ok(charts)
}

/// The length, width, depth and peak temperature of one laser's pool.
pub struct PoolCurves<'a>(Curves<'a>);

impl<'a> PoolCurves<'a> {
    pub fn new(laser: &'a Laser, end: f64) -> Self {
        Self(Curves::new(4, BeamClock::new(std::slice::from_ref(laser), end), end))
    }

    /// A band holds only the pools of a beam that is on.
    pub fn add(&mut self, row: &PoolRow) {
        self.0.add(row.time, &[row.length, row.width, row.depth, row.peak_temperature], row.power > 0.0);
    }

    /// `whose` ends the titles.
    pub fn charts(&self, whose: &str, dimension: usize, limits: &[(&str, f64)]) -> [Fragment; 2] {
        let [length, width, depth, peak] = [0, 1, 2, 3].map(|index| &self.0.thinned[index]);
        let as_band = self.0.thinned.iter().any(ThinnedCurve::swings_often);
        let whose = format!("{whose}{}", if as_band { ": mean and range, beam on" } else { "" });
        let upwards = size_axis("Size", length.points().into_iter().map(|point| point[1]));
        let mut size = self.0.plot(&format!("Pool size over time{whose}"), upwards);
        for (name, curve) in [("Length", length), ("Width", width), ("Depth", depth)] {
            if dimension == 3 || name != "Width" {
                size = curve.draw(size, name, as_band);
            }
        }
        let heat = self.0.plot(&format!("Peak temperature over time{whose}"), PlotAxis::temperature("Temperature"));
        let heat = peak.draw(heat, "Peak", as_band);
        let heat =
            limits.iter().fold(heat, |plot, &(name, limit)| plot.dashed(name, [[0.0, limit], [self.0.last, limit]]));
        [page::drawn(size.svg()), page::drawn(heat.svg())]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_million_steps_are_thinned_but_keep_a_peak_of_one_step() {
        let mut curve = ThinnedCurve::new(1e6);
        for step in 0..=1_000_000 {
            curve.add(step.into(), if step == 123_457 { 9.0 } else { f64::from(step).sin() }, true);
        }
        let points = curve.points();
        assert!(
            points.len() <= 2 * INTERVALS
                && points.contains(&[123_457.0, 9.0])
                && points.is_sorted_by_key(|point| point[0])
        );
        let mut smooth = ThinnedCurve::new(1e3);
        for step in 0..=1000 {
            smooth.add(step.into(), (f64::from(step) / 50.0).sin(), true);
        }
        assert!(curve.swings_often() && !smooth.swings_often());
        assert!(curve.steps.iter().flatten().any(|step| step.range[1] == 9.0));
    }
}
