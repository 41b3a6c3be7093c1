//! How well two stretches agree where one takes over from the other.

use super::plan::Plan;
use crate::analysis::CrossSection;
use crate::layers::Layers;
use crate::output::Finished;
use crate::units::{rounded, two_digits};

/// The relative difference in a track's width or depth that is accepted.
const TOLERANCE: f64 = 0.02;

pub struct Overlap {
    /// The index of the stretch that takes over, and when it does.
    pub later: usize,
    time: f64,
    pub error: f64,
    /// Between the heat that the two fields hold, J.
    pub energy_gap: f64,
}

impl Overlap {
    pub fn is_poor(&self) -> bool {
        self.error > TOLERANCE
    }
}

/// `finished` is in the order of time.
pub fn all(plan: &Plan, finished: &[Finished]) -> Vec<Overlap> {
    let pairs = finished.windows(2).filter(|pair| plan.stretches[pair[0].index].is_continued());
    let overlap = |pair: &[Finished]| Overlap {
        later: pair[1].index,
        time: pair[1].times[0],
        error: difference(&pair[0].record.sections[1], &pair[1].record.sections[0]),
        energy_gap: (pair[0].record.energies[1].stored - pair[1].record.energies[0].stored).abs(),
    };
    pairs.map(overlap).collect()
}

/// The greatest over the tracks, as a share of their largest width or depth. A stub that hardly melts then does not decide.
fn difference(earlier: &[CrossSection], later: &[CrossSection]) -> f64 {
    let of = |size: fn(&CrossSection) -> f64| {
        let largest = earlier.iter().chain(later).map(size).fold(f64::MIN_POSITIVE, f64::max);
        earlier.iter().zip(later).map(|(one, other)| (size(one) - size(other)).abs() / largest).fold(0.0, f64::max)
    };
    of(|section| section.width).max(of(|section| section.depth))
}

pub fn warning(overlaps: &[Overlap], layers: &Layers) -> Option<String> {
    let worst = overlaps.iter().filter(|overlap| overlap.is_poor()).max_by(|a, b| a.error.total_cmp(&b.error))?;
    Some(format!(
        "where two stretches meet in layer {}, their tracks still differ by {} % after the overlap was lengthened; use a \
         smaller build.cell, or --teams 1 for an unbroken run",
        layers.at(worst.time) + 1,
        rounded(two_digits(100.0 * worst.error))
    ))
}
