//! The displacement of one step: the minimum of its convex energy, by conjugate gradients with Polak and Ribière's β.
//!
//! ```text
//! g = Σ Bᵀ σ(Δu) = 0,    z = M⁻¹ g,    β = max(0, z · (g − g_before) / (z · g)_before)
//! ```
//!
//! M is the elastic multigrid, so no tangent is formed. What is left of g stays in the stress, and the next step takes it up.

use pulp::Simd;

use super::element::Corners;
use super::level::{Batch, Kernel, Level, combine};
use super::multigrid::Multigrid;
use super::plasticity::Loads;
use crate::error::{Error, Result};
use crate::geometry::Point;

const MOST_ITERATIONS: usize = 5000;
/// A search along a line ends once its slope has fallen to this share: at the first guess, and at later ones.
const FIRST_SLOPE: f64 = 0.05;
const LATER_SLOPE: f64 = 0.2;
const MOST_GUESSES: usize = 20;
/// A guess is at most this many times the one before.
const LONGEST_LEAP: f64 = 10.0;

pub struct Problem<'a> {
    pub level: &'a Level,
    /// One for each batch.
    pub loads: &'a [Loads],
    /// Whether nothing can yield.
    pub is_linear: bool,
    /// It ends once z · g < tolerance² × max(its first value, `least_energy`), in joules.
    pub tolerance: f64,
    pub least_energy: f64,
}

pub struct Solution {
    /// In all slots.
    pub displacements: Vec<Point>,
    pub iterations: usize,
}

/// The energy's slope at a length along the direction.
#[derive(Clone, Copy)]
struct Guess {
    length: f64,
    slope: f64,
}

/// Displacements, and the forces that are out of balance there.
struct Iterate {
    displacements: Vec<Point>,
    forces: Vec<Point>,
}

/// Bᵀ σ.
struct Forces<'a> {
    loads: &'a [Loads],
    displacements: &'a [Point],
}

impl Kernel for Forces<'_> {
    #[inline(always)]
    fn corners<S: Simd>(&self, simd: S, index: usize, batch: &Batch) -> Corners<S> {
        let modes = batch.bricks.strains(&batch.gather(simd, self.displacements));
        batch.bricks.forces(&self.loads[index].resultants(&batch.bricks, &modes))
    }
}

impl Problem<'_> {
    /// Collective.
    pub fn solve(&self, multigrid: &mut Multigrid) -> Result<Solution> {
        let level = self.level;
        let [mut latest, mut before] =
            [(); 2].map(|()| Iterate { displacements: level.zeros(), forces: level.zeros() });
        let mut preconditioned = level.zeros();
        let mut direction = level.zeros();
        self.find_forces(&mut latest);
        let mut target = 0.0;
        let mut energy_before = f64::INFINITY;
        let mut length = 1.0;
        for iterations in 0..MOST_ITERATIONS {
            multigrid.apply(level, &latest.forces, &mut preconditioned)?;
            let energy = level.dot(&preconditioned, &latest.forces);
            if iterations == 0 {
                target = self.tolerance.powi(2) * energy.max(self.least_energy);
            }
            if !energy.is_finite() {
                break;
            }
            if energy.abs() <= target {
                level.spread(&mut latest.displacements);
                return Ok(Solution { displacements: latest.displacements, iterations });
            }
            let beta = (energy - level.dot(&preconditioned, &before.forces)) / energy_before;
            combine(-1.0, &preconditioned, beta.max(0.0), &mut direction[..level.owned]);
            let mut slope = level.dot(&direction, &latest.forces);
            if slope >= 0.0 {
                combine(-energy.signum(), &preconditioned, 0.0, &mut direction[..level.owned]);
                slope = -energy.abs();
            }
            energy_before = energy;
            std::mem::swap(&mut latest, &mut before);
            length = self.search(&before, &direction, Guess { length, slope }, &mut latest);
        }
        Err(Error::failure("the forces did not come into balance; try another distortion.cell"))
    }

    /// Finds the `end` of a line from `start` by secants, and returns its length. `first` has the slope at the start, and a length to try.
    fn search(&self, start: &Iterate, direction: &[Point], first: Guess, end: &mut Iterate) -> f64 {
        let owned = self.level.owned;
        let go = |length: f64, end: &mut Iterate| {
            end.displacements.copy_from_slice(&start.displacements);
            combine(length, direction, 1.0, &mut end.displacements[..owned]);
        };
        let mut short = Guess { length: 0.0, slope: first.slope };
        let mut long: Option<Guess> = None;
        let mut length = first.length;
        for count in 1.. {
            go(length, end);
            self.find_forces(end);
            let guess = Guess { length, slope: self.level.dot(direction, &end.forces) };
            if self.is_linear {
                let share = first.slope / (first.slope - guess.slope);
                go(share * length, end);
                combine(1.0 - share, &start.forces, share, &mut end.forces[..owned]);
                return share * length;
            }
            let enough = if count == 1 { FIRST_SLOPE } else { LATER_SLOPE };
            if guess.slope.abs() <= enough * first.slope.abs() || count == MOST_GUESSES {
                break;
            }
            let other = if guess.slope > 0.0 { short } else { long.unwrap_or(short) };
            if guess.slope > 0.0 {
                long = Some(guess);
            } else {
                short = guess;
            }
            let root = length - guess.slope * (length - other.length) / (guess.slope - other.slope);
            length = if root > 0.0 { root.min(LONGEST_LEAP * length) } else { LONGEST_LEAP * length };
        }
        length
    }

    fn find_forces(&self, Iterate { displacements, forces }: &mut Iterate) {
        self.level.spread(displacements);
        self.level.sweep(Forces { loads: self.loads, displacements }, forces);
        self.level.collect(forces);
    }
}
