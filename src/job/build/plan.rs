//! Cuts the resolved layers into stretches of equal work, and keeps the list in the run's folder.
//!
//! ```text
//! one stretch    ───────────────┬───────┤ end
//!                     next_check│       │
//! the next       start ├────────┼───────┼──────────────
//!                          check│       │begin
//! ```
//!
//! The next one starts early, from the part level's field, and its results count from `begin`. Both have the pools from `check`
//! to there, and their difference is the error of the overlap.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::lit_clock::{Cut, LitClock};
use super::{overlap, sharing};
use crate::error::{Error, Result};
use crate::output::{self, Finished, StretchRecord};
use crate::ranks::Group;
use crate::solver::view::FineLattice;
use crate::store::record;

/// A stretch stands for at least this share of the least overlap.
const SHORTEST_STRETCH: f64 = 0.5;
/// The overlap of a long stretch is this share of it, up to so many layers.
const OVERLAP_SHARE: f64 = 0.08;
const OVERLAP_LAYERS: f64 = 1.5;
/// At either end of a layer the tracks are short and lie at the rim, where the part level's field is roughest. So a stretch of so many
/// layers or more does not take over between these shares of one layer and of the next, but at the second.
const MANY_LAYERS: f64 = 6.0;
const LAYER_ENDS: [f64; 2] = [0.85, 0.25];
/// The pools in this share of the least overlap are compared.
const CHECKED_SHARE: f64 = 0.33;
/// An overlap whose error is too large is made so many times as long, at most so many times.
const LENGTHENING: f64 = 4.0;
const MOST_LENGTHENINGS: usize = 2;

/// Times are in seconds of the build. Where no stretch comes before, `check` is `begin`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Stretch {
    pub start: f64,
    pub check: f64,
    pub begin: f64,
    /// Equal to `end` if no stretch takes over.
    pub next_check: f64,
    pub end: f64,
    /// On the lit clock: its start, its begin and its end.
    positions: [f64; 3],
    /// The position and the time at which the first stretch of its run of resolved layers starts.
    earliest: [f64; 2],
    pub lengthenings: usize,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Plan {
    /// Those of a run of layers follow each other.
    pub stretches: Vec<Stretch>,
    /// The resolved ones, rising and counted from zero.
    pub layers: Vec<usize>,
    /// Whether the stretches reach from the build's start to its end.
    pub is_whole: bool,
    /// Of the jobs that were stopped.
    pub wall_seconds: f64,
    /// That of all stretches.
    #[serde(default)]
    pub lattice: Option<FineLattice>,
}

impl Stretch {
    pub fn is_continued(&self) -> bool {
        self.next_check < self.end
    }

    /// In lit seconds.
    pub fn work(&self) -> f64 {
        self.positions[2] - self.positions[0]
    }

    fn start_at(&mut self, cut: Cut) {
        [self.positions[0], self.start] =
            if cut.position > self.earliest[0] { [cut.position, cut.time] } else { self.earliest };
        self.start = self.start.min(self.check);
    }
}

impl Plan {
    /// Empty if the folder has none. Collective.
    pub fn read(folder: &Path, world: &Group) -> Result<Self> {
        record::read_together(&output::plan_file(folder), world).map(Option::unwrap_or_default)
    }

    /// Collective.
    pub fn write(&self, folder: &Path, world: &Group) -> Result<()> {
        world.on_first(|| record::write(&output::plan_file(folder), self)).map(drop)
    }

    /// Adds stretches for some more rising layers, for so many teams.
    pub fn add(&mut self, clock: &LitClock, wanted: &[usize], teams: usize) {
        let layers = clock.layers;
        self.is_whole = wanted.len() == layers.list.len();
        let work = |&[first, last]: &[usize; 2]| clock.position(last + 1) - clock.position(first);
        let mut runs = sharing::runs(wanted);
        runs.retain(|run| self.is_whole || work(run) > 0.0);
        let middle = clock.position(wanted[wanted.len() / 2]);
        let works: Vec<f64> = runs.iter().map(work).collect();
        let counts = sharing::stretch_counts(&works, teams, |work| overlap_at(clock, middle, work));
        for ([first, last], count) in runs.into_iter().zip(counts) {
            let times = if self.is_whole {
                [0.0, layers.end]
            } else {
                [layers.list[first].begin, layers.list[last].finish.min(layers.end)]
            };
            let ends = [0, 1].map(|end| Cut { position: clock.position([first, last + 1][end]), time: times[end] });
            self.stretches.extend(divide(clock, ends, count as f64));
        }
        self.layers.extend(wanted);
        self.layers.sort_unstable();
    }

    /// The lit seconds of each stretch, with its overlap.
    pub fn works(&self) -> Vec<f64> {
        self.stretches.iter().map(Stretch::work).collect()
    }

    /// The record of a stretch, if it has been finished as it is planned now. For one rank.
    fn record(&self, folder: &Path, index: usize) -> Result<Option<StretchRecord>> {
        Ok(StretchRecord::read(folder, index)?.filter(|record| record.start == self.stretches[index].start))
    }

    /// Collective.
    pub fn unfinished(&self, folder: &Path, world: &Group) -> Result<Vec<usize>> {
        let missing =
            |index: usize| self.record(folder, index).map(|record| record.is_none().then_some(index)).transpose();
        let mut indices =
            world.on_first(|| (0..self.stretches.len()).filter_map(missing).collect())?.unwrap_or_default();
        world.broadcast(0, &mut indices);
        Ok(indices)
    }

    /// All stretches in the order of time. For one rank.
    pub fn finished(&self, folder: &Path) -> Result<Vec<Finished>> {
        let finished = |(index, stretch): (usize, &Stretch)| {
            let lost = || {
                Error::failure(format!("the record of stretch {} has gone; add --resume", index + 1))
                    .at(folder.display())
            };
            Ok(Finished {
                index,
                times: [stretch.begin, stretch.end],
                record: self.record(folder, index)?.ok_or_else(lost)?,
            })
        };
        let mut all = self.stretches.iter().enumerate().map(finished).collect::<Result<Vec<_>>>()?;
        all.sort_by(|a, b| a.times[0].total_cmp(&b.times[0]));
        Ok(all)
    }

    /// Starts each stretch earlier whose overlap has too large an error, and tells whether there is any. Collective.
    pub fn lengthen(&mut self, clock: &LitClock, folder: &Path, world: &Group) -> Result<bool> {
        let overlaps =
            world.on_first(|| self.finished(folder).map(|finished| overlap::all(self, &finished)))?.unwrap_or_default();
        let mut poor: Vec<usize> =
            overlaps.iter().filter(|overlap| overlap.is_poor()).map(|overlap| overlap.later).collect();
        world.broadcast(0, &mut poor);
        poor.retain(|&index| {
            let stretch = &self.stretches[index];
            stretch.lengthenings < MOST_LENGTHENINGS && stretch.start > stretch.earliest[1]
        });
        if poor.is_empty() {
            return Ok(false);
        }
        log::info!(
            "{} stretches differ from the one before where they meet, and run again from earlier on",
            poor.len()
        );
        for index in poor {
            let stretch = &mut self.stretches[index];
            let [start, begin, _] = stretch.positions;
            stretch.start_at(clock.up_to((begin - LENGTHENING * (begin - start)).max(0.0)));
            stretch.lengthenings += 1;
        }
        self.write(folder, world).map(|()| true)
    }
}

/// The lit seconds by which a stretch of this work starts before a position.
fn overlap_at(clock: &LitClock, position: f64, work: f64) -> f64 {
    clock.least_overlap(position).max((OVERLAP_SHARE * work).min(OVERLAP_LAYERS * clock.lit_time(position)))
}

/// Where a stretch of this work takes over that is due at a position.
fn past_layer_ends(clock: &LitClock, position: f64, work: f64) -> f64 {
    let (share, lit_time) = (clock.share_of_layer(position), clock.lit_time(position));
    if work < MANY_LAYERS * lit_time || (LAYER_ENDS[1]..LAYER_ENDS[0]).contains(&share) {
        return position;
    }
    position + (LAYER_ENDS[1] - share).rem_euclid(1.0) * lit_time
}

/// About `count` stretches from one end to the other, or fewer if they would be mostly overlap.
fn divide(clock: &LitClock, [first, last]: [Cut; 2], count: f64) -> Vec<Stretch> {
    let (work, middle) = (last.position - first.position, (first.position + last.position) / 2.0);
    let count = count.min((work / (SHORTEST_STRETCH * clock.least_overlap(middle))).floor()).max(1.0);
    let overlap = |position: f64| overlap_at(clock, position, work / count);
    let earliest = clock.with_rim(first);
    let from = |cut: Cut| Stretch {
        start: cut.time,
        check: cut.time,
        begin: cut.time,
        next_check: last.time,
        end: last.time,
        positions: [cut.position, cut.position, last.position],
        earliest: [earliest.position, earliest.time],
        lengthenings: 0,
    };
    // The first stretch has no overlap, so it stands for that much more.
    let (mut stretches, head) = (vec![from(first)], if count > 1.0 { overlap(middle).min(work / count) } else { 0.0 });
    stretches[0].start_at(earliest);
    for index in 1..count as usize {
        let even = first.position + head + (work - head) * index as f64 / count;
        let cut = clock.nearest(past_layer_ends(clock, even, work / count));
        let before = stretches.last_mut().expect("there is a first");
        if cut.time <= before.begin || cut.time >= last.time || cut.position <= before.positions[1] {
            continue;
        }
        let check = clock.up_to((cut.position - CHECKED_SHARE * clock.least_overlap(cut.position)).max(0.0));
        let mut stretch = Stretch { check: check.time.max(before.begin), ..from(cut) };
        if stretch.check < cut.time {
            let starts = [clock.nearest((cut.position - overlap(cut.position)).max(0.0)), clock.with_rim(cut)];
            stretch.start_at(starts[usize::from(starts[1].time < starts[0].time)]);
            (before.next_check, before.end, before.positions[2]) = (stretch.check, cut.time, cut.position);
            stretches.push(stretch);
        }
    }
    stretches
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layers::Layers;

    #[test]
    fn stretches_of_many_layers_meet_within_a_layer_and_stay_even() {
        let case = crate::case::load(Path::new("cases/recipes/IN718.toml"), &["laser.layers=97".into()]).unwrap();
        let layers = Layers::of(&case.model);
        let (clock, mut plan) = (LitClock::new(&layers, Default::default()), Plan::default());
        plan.add(&clock, &(0..97).collect::<Vec<_>>(), 12);
        let shares: Vec<f64> = plan.stretches[1..].iter().map(|own| clock.share_of_layer(own.positions[1])).collect();
        assert!(shares.len() == 11 && shares.iter().all(|share| (0.2..0.9).contains(share)), "{shares:?}");
        let layer = clock.position(97) / 97.0;
        let own: Vec<f64> =
            plan.stretches[1..].iter().map(|own| (own.positions[2] - own.positions[1]) / layer).collect();
        assert!(own.iter().all(|layers| (layers - 97.0 / 12.0).abs() < 0.6), "{own:?}");
    }
}
