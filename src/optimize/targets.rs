//! Lowers the target of a process from the pool of its bulk, where its scan would not reach that.
//!
//! The target is at most the process's median pool, so that the part takes no more energy than it did. And a layer's first tracks lie
//! on cold metal, where the greatest power may fall short: with their sizes S at that power, the target T is lowered until
//!
//! ```text
//! mean(max(0, 1 − S / T)²) ≤ SHORTFALL²
//! ```
//!
//! over the length that is scanned on solid. That changes a large part little, and evens out a small one.

use serde::{Deserialize, Serialize};

use super::control::{depth_over_powder, is_at_edge, section};
use super::fusion::Fusion;
use super::heat::Heat;
use super::pieces::{LaserLayer, LitClock};
use super::plan::PowerPlan;
use super::process::size;
use crate::analysis::{CrossSection, ScanTrack};
use crate::case::Hold;
use crate::error::Result;
use crate::ranks::Group;
use crate::solver::vector_level::{Forecast, Piece, Pilot};
use crate::trial;

const SHORTFALL: f64 = 0.01;
/// For the sake of cold tracks, a pool shrinks by at most this share, and keeps its margin and its least depth.
const MOST_SHRINKING: f64 = 0.2;
/// Sizes are counted in `BINS` equal steps up to the bulk's. The last also holds all greater ones.
const BINS: usize = 500;

/// The seconds that one process scans with each size, at its own power and at its greatest.
#[derive(Clone, Serialize, Deserialize)]
struct Sizes {
    nominal: Vec<f64>,
    greatest: Vec<f64>,
}

struct Surveyor<'a> {
    plan: &'a PowerPlan<'a>,
    cut: Vec<LaserLayer>,
    clocks: Vec<LitClock>,
    sizes: Vec<Sizes>,
}

impl Pilot for Surveyor<'_> {
    fn power(&mut self, vector: &ScanTrack, forecast: &Forecast) -> f64 {
        let scan = &self.cut[vector.laser];
        let lit = self.clocks[vector.laser].at((forecast.begin + forecast.finish) / 2.0);
        let nominal = forecast.reading.power;
        let Some(index) = scan.pieces[scan.piece_at(lit)].process else { return nominal };
        let process = &self.plan.processes[index];
        if !is_at_edge(self.plan, vector, forecast) && depth_over_powder(self.plan, process, vector, forecast).is_none()
        {
            let bin = |power: f64| {
                let own = size(self.plan.hold, section(forecast.pool(power).pool));
                ((own / size(self.plan.hold, process.target) * BINS as f64).round() as usize).min(BINS)
            };
            self.sizes[index].nominal[bin(nominal)] += forecast.finish - forecast.begin;
            self.sizes[index].greatest[bin(process.range.most)] += forecast.finish - forecast.begin;
        }
        nominal
    }

    fn record(&mut self, _: &ScanTrack, _: &[Piece]) {}
}

/// Collective.
pub fn lower(plan: &mut PowerPlan, heat: &Heat, world: &Group) -> Result<()> {
    for process in plan.processes.iter_mut().filter(|process| !process.is_target_given) {
        process.target = section(process.bulk);
    }
    let mut marcher = heat.marcher(plan.layers);
    let empty = Sizes { nominal: vec![0.0; BINS + 1], greatest: vec![0.0; BINS + 1] };
    let by_layer = trial::deal(&plan.surveyed, world, |&layer, _| {
        let scan = plan.layers.scan(layer);
        let clocks = scan.paths.iter().map(LitClock::new).collect();
        let sizes = vec![empty.clone(); plan.processes.len()];
        let mut surveyor = Surveyor { plan, cut: plan.cut(&scan), clocks, sizes };
        marcher.march(layer, &scan, &mut surveyor);
        Ok(surveyor.sizes)
    })?;
    let thickness = plan.case.model.layer_under(plan.layers.list[plan.layers.list.len() - 1].top);
    // A size goes with this power of the pool's scale.
    let exponent = if plan.hold == Hold::Depth { 1.0 } else { 2.0 };
    for (index, process) in plan.processes.iter_mut().enumerate().filter(|(_, process)| !process.is_target_given) {
        let sum = |pick: fn(&Sizes) -> &[f64]| -> Vec<f64> {
            (0..=BINS).map(|bin| by_layer.iter().map(|sizes| pick(&sizes[index])[bin]).sum()).collect()
        };
        let slack = Fusion { pores: &plan.case.defects.pores, process, thickness }.slack();
        let least = (1.0 - slack.min(MOST_SHRINKING)).max(process.least_depth / process.bulk.depth).powf(exponent);
        let share = reachable(&sum(|sizes| &sizes.greatest)).max(least).min(median(&sum(|sizes| &sizes.nominal)));
        let scale = share.powf(1.0 / exponent);
        process.target = CrossSection { width: scale * process.target.width, depth: scale * process.target.depth };
    }
    Ok(())
}

/// Of the sizes that are not zero, over the bulk's. 1 if there are none.
fn median(seconds: &[f64]) -> f64 {
    let mut left = seconds[1..].iter().sum::<f64>() / 2.0;
    let bin = (1..=BINS).find(|&bin| {
        left -= seconds[bin];
        left < 0.0
    });
    bin.unwrap_or(BINS) as f64 / BINS as f64
}

/// T over the bulk's size.
fn reachable(seconds: &[f64]) -> f64 {
    let allowed = SHORTFALL * SHORTFALL * seconds.iter().sum::<f64>();
    let shortfall = |target: usize| -> f64 {
        (1..target).map(|bin| seconds[bin] * (1.0 - bin as f64 / target as f64).powi(2)).sum()
    };
    (1..=BINS).rfind(|&target| shortfall(target) <= allowed).unwrap_or(BINS) as f64 / BINS as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_cold_tracks_lower_the_target_less_than_many() {
        let with_cold = |share: f64| {
            let mut seconds = vec![0.0; BINS + 1];
            seconds[4 * BINS / 5] = share;
            seconds[BINS] = 1.0 - share;
            seconds
        };
        // √share × (1 − 0.8 / T) = 0.01.
        for (share, target) in [(0.001, 1.0), (0.01, 0.8 / 0.9), (0.25, 0.8 / 0.98)] {
            assert!((reachable(&with_cold(share)) - target).abs() < 1.0 / BINS as f64, "{share}");
        }
        assert_eq!([0.4, 0.6].map(|share| median(&with_cold(share))), [1.0, 0.8]);
    }
}
