//! The stress of von Mises metal with linear hardening K, by radial return at each Gauss point:
//!
//! ```text
//! e = e₀ + w B Δu,    s = 2 μ dev e,    q = √(3/2 s : s)
//! Δγ = max(0, q − σ_flow) / (3 μ + K),    σ = κ tr e + (1 − 3 μ Δγ / q) s
//! ```
//!
//! e₀ is the elastic strain if nothing moves, and w the share of the step for which the point exists. Tensors are in the order xx, yy,
//! zz, yz, zx, xy, and strains have engineering shears.

use pulp::Simd;

use super::element::{Bricks, Modes, for_axes};
use super::lanes::Lanes;
use super::mesh::Elasticity;

pub type Tensor = [f64; 6];

/// One cell at the start of a step, in SI units.
pub struct CellLoad {
    /// e₀ and σ_flow at each Gauss point.
    pub strains: [Tensor; 8],
    pub flow_stresses: [f64; 8],
    /// w at the lower and at the upper Gauss points.
    pub presence: [f64; 2],
    pub elasticity: Elasticity,
    pub hardening: f64,
    pub volume: f64,
}

/// Eight cells. A lane that is not set has no stress.
#[derive(Clone, Default)]
pub struct Loads {
    strains: [[Lanes; 6]; 8],
    flow_stresses: [Lanes; 8],
    presence: [Lanes; 2],
    bulk: Lanes,
    mu: Lanes,
    /// 1 / (3 μ + K).
    compliance: Lanes,
    /// Of one Gauss point.
    volume: Lanes,
}

/// The state of a Gauss point after a step.
pub struct Returned<S> {
    /// A third of the trace of the elastic strain, and its deviator.
    mean: Lanes<S>,
    deviator: [Lanes<S>; 6],
    /// Δγ.
    pub flow: Lanes<S>,
}

impl<S> Returned<S> {
    pub fn elastic_strain(&self, lane: usize) -> Tensor {
        std::array::from_fn(|index| self.deviator[index].0[lane] + if index < 3 { self.mean.0[lane] } else { 0.0 })
    }
}

#[inline(always)]
fn side(point: usize, axis: usize) -> f64 {
    if point >> axis & 1 == 1 { 1.0 } else { -1.0 }
}

impl Loads {
    pub fn set(&mut self, lane: usize, load: &CellLoad) {
        for point in 0..8 {
            for index in 0..6 {
                self.strains[point][index].0[lane] = load.strains[point][index];
            }
            self.flow_stresses[point].0[lane] = load.flow_stresses[point];
        }
        let mu = load.elasticity.mu();
        self.presence[0].0[lane] = load.presence[0];
        self.presence[1].0[lane] = load.presence[1];
        self.bulk.0[lane] = load.elasticity.lambda() + 2.0 / 3.0 * mu;
        self.mu.0[lane] = mu;
        self.compliance.0[lane] = 1.0 / (3.0 * mu + load.hardening);
        self.volume.0[lane] = load.volume / 8.0;
    }

    /// At a Gauss point, after a step with these strains.
    #[inline(always)]
    pub fn returned<S: Simd>(&self, bricks: &Bricks, modes: &Modes<S>, point: usize) -> Returned<S> {
        let zero = Lanes::all(modes.warp[0].simd(), 0.0);
        let mut step = [modes.normal[0], modes.normal[1], modes.normal[2], zero, zero, zero];
        for_axes!(|d, p, q| {
            let first = modes.bending[d][0] * side(point, d);
            let second = modes.bending[d][1] * side(point, d);
            let warp = modes.warp[d] * (side(point, p) * side(point, q));
            step[d] += warp - bricks.thinning * (first + second);
            step[p] += first - bricks.poisson * warp;
            step[q] += second - bricks.poisson * warp;
            step[3 + d] = modes.shear[d] + modes.twist[d] * side(point, d);
        });
        let mut strain = step;
        for index in [0, 1, 2, 3, 4, 5] {
            strain[index] = self.strains[point][index] + self.presence[point >> 2] * step[index];
        }
        let mean = (strain[0] + strain[1] + strain[2]) * (1.0 / 3.0);
        let mut squares = zero;
        for_axes!(|d, _p, _q| {
            strain[d] = strain[d] - mean;
            squares += strain[d] * strain[d] * 6.0 + strain[3 + d] * strain[3 + d] * 3.0;
        });
        let mises = self.mu * squares.sqrt();
        let flow = (mises - self.flow_stresses[point]).at_least(0.0) * self.compliance;
        let kept = self.mu * flow * -3.0 / mises.at_least(1e-100) + 1.0;
        for index in [0, 1, 2, 3, 4, 5] {
            strain[index] = strain[index] * kept;
        }
        Returned { mean, deviator: strain, flow }
    }

    /// The forces on the modes after a step with these strains.
    #[inline(always)]
    pub fn resultants<S: Simd>(&self, bricks: &Bricks, modes: &Modes<S>) -> Modes<S> {
        let simd = modes.warp[0].simd();
        let mut sums = Modes::zero(simd);
        let mu = self.mu.on(simd) * self.volume;
        let bulk = self.bulk.on(simd) * self.volume * 3.0;
        for point in 0..8 {
            let Returned { mean, deviator, .. } = self.returned(bricks, modes, point);
            let pressure = bulk * mean;
            let two_mu = mu * 2.0;
            let normal =
                [pressure + two_mu * deviator[0], pressure + two_mu * deviator[1], pressure + two_mu * deviator[2]];
            for_axes!(|d, p, q| {
                let shear = mu * deviator[3 + d];
                let across = bricks.thinning * normal[d];
                sums.normal[d] += normal[d];
                sums.shear[d] += shear;
                sums.bending[d][0] += (normal[p] - across) * side(point, d);
                sums.bending[d][1] += (normal[q] - across) * side(point, d);
                sums.twist[d] += shear * side(point, d);
                sums.warp[d] +=
                    (normal[d] - bricks.poisson * (normal[p] + normal[q])) * (side(point, p) * side(point, q));
            });
        }
        sums
    }
}

pub fn stress(strain: Tensor, elasticity: Elasticity) -> Tensor {
    let pressure = elasticity.lambda() * (strain[0] + strain[1] + strain[2]);
    let mu = elasticity.mu();
    std::array::from_fn(|index| if index < 3 { pressure + 2.0 * mu * strain[index] } else { mu * strain[index] })
}

pub fn von_mises([xx, yy, zz, yz, zx, xy]: Tensor) -> f64 {
    (0.5 * ((xx - yy).powi(2) + (yy - zz).powi(2) + (zz - xx).powi(2)) + 3.0 * (yz * yz + zx * zx + xy * xy)).sqrt()
}
