//! The heat that a beam gives to the nodes of a box in one local step, ready to be added sheet by sheet.

use pulp::Simd;

use super::field::LANES;
use super::slab::Slab;
use super::stamp::add;
use crate::solver::transient::cuboid::Cuboid;

/// In J/m³, on the nodes `lit`.
pub enum Heating {
    /// The product of a factor for each axis. Those along x fill whole bundles.
    Product { lit: Cuboid, along: Vec<f32>, across: Vec<f64>, down: Vec<f64> },
    /// With x fastest, and z slowest.
    Nodal { lit: Cuboid, values: Vec<f32> },
}

impl Heating {
    /// From the factors of the lit nodes along each axis.
    pub fn product(slab: &Slab, lit: Cuboid, [factors, across, down]: [Vec<f64>; 3]) -> Self {
        let first = (lit.min[0] - slab.hull().min[0]) % LANES;
        let mut along = vec![0.0; (first + factors.len()).next_multiple_of(LANES)];
        for (lane, factor) in along[first..].iter_mut().zip(factors) {
            *lane = factor as f32;
        }
        Self::Product { lit, along, across, down }
    }

    /// To a held sheet.
    #[inline(always)]
    pub fn add<S: Simd>(&self, simd: S, slab: &Slab, j: usize, enthalpy: &mut [f32]) {
        match self {
            Self::Product { lit, along, across, down } if lit.range(1).contains(&j) => {
                let first = slab.index([lit.min[0], j, lit.min[2]]) / LANES * LANES;
                for (plane, down) in down.iter().enumerate() {
                    let factor = simd.splat_f32s((down * across[j - lit.min[1]]) as f32);
                    let row = S::as_mut_simd_f32s(&mut enthalpy[first + plane * slab.stride..][..along.len()]).0;
                    for (sum, &along) in row.iter_mut().zip(S::as_simd_f32s(along).0) {
                        *sum = simd.add_f32s(*sum, simd.mul_f32s(factor, along));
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
