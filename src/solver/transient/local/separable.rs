//! A source that is a Gaussian in the plane times any law in depth: three short rows of weights.

use std::f64::consts::SQRT_2;

use super::heating::Heating;
use super::slab::Slab;
use crate::geometry::Point;
use crate::solver::transient::cuboid::Cuboid;

/// erf x = 1 − (1 + Σ aₙ xⁿ)⁻¹⁶ within 3 × 10⁻⁷, from the highest power (Abramowitz and Stegun, 7.1.28).
const ERF: [f64; 6] = [4.30638e-5, 2.765672e-4, 1.520143e-4, 9.2705272e-3, 4.22820123e-2, 7.05230784e-2];

/// Ten times as quick as the exact one.
#[inline]
pub fn erf(x: f64) -> f64 {
    let sum = ERF.iter().fold(0.0, |sum, coefficient| (sum + coefficient) * x.abs());
    (1.0 - (1.0 + sum).powi(-16)).copysign(x)
}

pub struct Separable<F> {
    /// σ in the plane, m.
    pub deviation: f64,
    /// How far the source reaches beside its axis and below the surface, m.
    pub reach: f64,
    pub extent: f64,
    /// The integral of its density from the surface down to a depth, to any scale.
    pub integral: F,
    /// 1 for a surface flux, and 0 for a source that is two cells thick.
    pub thinness: f64,
}

impl<F: Fn(f64) -> f64> Separable<F> {
    /// The heating around the fine index `[x, y]`, if it reaches a held sheet. `density` is the enthalpy that one whole cell
    /// would gain from all of the heat.
    pub fn heating(&self, (spacing, slab): (Point, &Slab), ([x, y], density): ([f64; 2], f64)) -> Option<Heating> {
        let top = slab.hull().max[2] as f64;
        // Cell means widen a beam by a variance of h²/12. In a volume that offsets the stencil's own error, but not on
        // a surface.
        let variance = self.deviation.powi(2);
        let scales = [0, 1].map(|axis| {
            let narrowed = (variance - self.thinness * spacing[axis].powi(2) / 12.0).max(variance / 2.0);
            spacing[axis] / (SQRT_2 * narrowed.sqrt())
        });
        let corner = |sign: f64, z: f64| {
            [x + sign * self.reach / spacing[0], y + sign * self.reach / spacing[1], z]
                .map(|index| index.round() as usize)
        };
        let reached = Cuboid { min: corner(-1.0, top - self.extent / spacing[2]), max: corner(1.0, top) };
        let lit = slab.outline.clip(reached, [x, y].map(|index| index.round() as usize))?;
        slab.part(&slab.held)?.intersection(&lit)?;
        let factors = [0, 1, 2].map(|axis| {
            let [first, last] = slab.hull().span(axis).map(|node| node as f64);
            let before = |edge: f64| match (axis, edge.clamp(first, last)) {
                (2, edge) => -(self.integral)((top - edge) * spacing[2]),
                (_, edge) => erf((edge - [x, y][axis]) * scales[axis]),
            };
            let mut sums: Vec<f64> = match lit.counts()[axis] {
                1 => vec![0.0, 1.0],
                count => (0..=count).map(|edge| before((lit.min[axis] + edge) as f64 - 0.5)).collect(),
            };
            let scale = if axis == 2 { density } else { 1.0 } / (sums[sums.len() - 1] - sums[0]);
            for (index, node) in lit.range(axis).enumerate() {
                sums[index] = scale * (sums[index + 1] - sums[index]) / slab.share(axis, node);
            }
            sums.pop();
            sums
        });
        Some(Heating::product(slab, lit, factors))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_error_function_is_close_to_the_exact_one() {
        assert!((-600..600).map(|step| f64::from(step) / 100.0).all(|x| (super::erf(x) - libm::erf(x)).abs() < 3e-7));
    }
}
