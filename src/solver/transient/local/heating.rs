//! The heat that a beam gives to the nodes of a box in one local step, ready to be added sheet by sheet.

use super::field::LANES;
use super::slab::Slab;
use super::stamp::add;
use crate::solver::transient::cuboid::Cuboid;

/// In J/m³, on the nodes `lit`.
pub enum Heating {
    /// The product of a factor for each axis. Those along x fill whole columns.
    Product { lit: Cuboid, along: Vec<[f32; LANES]>, across: Vec<f64>, down: Vec<f64> },
    /// With x fastest, and z slowest.
    Nodal { lit: Cuboid, values: Vec<f32> },
}

impl Heating {
    /// From the factors of the lit nodes along each axis.
    pub fn product(slab: &Slab, lit: Cuboid, [factors, across, down]: [Vec<f64>; 3]) -> Self {
        let first = (lit.min[0] - slab.hull().min[0]) % LANES;
        let mut along = vec![[0.0; LANES]; (first + factors.len()).div_ceil(LANES)];
        for (lane, factor) in along.as_flattened_mut()[first..].iter_mut().zip(factors) {
            *lane = factor as f32;
        }
        Self::Product { lit, along, across, down }
    }

    /// To a held sheet.
    #[inline(always)]
    pub fn add(&self, slab: &Slab, j: usize, enthalpy: &mut [f32]) {
        match self {
            Self::Product { lit, along, across, down } if lit.range(1).contains(&j) => {
                let (lines, first) =
                    (enthalpy.as_chunks_mut::<LANES>().0, slab.index([lit.min[0], j, lit.min[2]]) / LANES);
                for (plane, down) in down.iter().enumerate() {
                    let factor = (down * across[j - lit.min[1]]) as f32;
                    for (line, &along) in lines[first + plane * (slab.stride / LANES)..].iter_mut().zip(along) {
                        let mut sums = *line;
                        add(&mut sums, factor, &along);
                        *line = sums;
                    }
                }
            }
            Self::Nodal { lit, values } if lit.range(1).contains(&j) => {
                for first in lit.range(2).map(|k| [lit.min[0], j, k]) {
                    add(&mut enthalpy[slab.index(first)..], 1.0, &values[lit.index(first)..][..lit.counts()[0]]);
                }
            }
            _ => {}
        }
    }
}
