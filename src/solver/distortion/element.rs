//! The element: a trilinear displacement in a voxel, integrated over the box that has the moments of the cell's solid.
//!
//! ```text
//! u = Σ m_abc xᵃ yᵇ zᶜ,   a, b, c ∈ {0, 1},   with x, y, z from the solid's centroid
//! ```
//!
//! Its strain is that of a brick whose incompatible modes have been condensed. With p and q the other two axes:
//!
//! ```text
//! constant         all six components, as the displacement gives them
//! linear in x_d    ε_pp, ε_qq and γ_pq as given;   ε_dd = −ν / (1 − ν) (ε_pp + ε_qq);   no other shear
//! in x_p x_q       ε_dd as given;   ε_pp = ε_qq = −ν ε_dd;   no shear
//! ```
//!
//! So pure bending is exact, and a wall that is thinner than its voxel bends with its own thickness. The Gauss points lie one standard
//! deviation of the solid from its centroid. Corners and Gauss points are numbered by bits, with x the lowest.

use pulp::{Scalar, Simd};

use super::lanes::{LANES, Lanes};
use super::mesh::{Cell, Elasticity};
use crate::geometry::EvenGrid;

/// Rounds of the power method for an element's largest eigenvalue, and the margin on the result.
const POWER_ROUNDS: usize = 5;
const POWER_MARGIN: f64 = 1.05;

/// Displacements or forces.
pub type Corners<S> = [[Lanes<S>; 3]; 8];

/// The 18 strains at the Gauss point with the highest x, y and z, or the forces that work on them. Each is indexed by the axis d.
#[derive(Clone, Copy)]
pub struct Modes<S> {
    /// ε_dd and γ_pq.
    pub normal: [Lanes<S>; 3],
    pub shear: [Lanes<S>; 3],
    /// The parts of ε_pp and ε_qq, and of γ_pq, that are linear in x_d.
    pub bending: [[Lanes<S>; 2]; 3],
    pub twist: [Lanes<S>; 3],
    /// The part of ε_dd in x_p x_q.
    pub warp: [Lanes<S>; 3],
}

impl<S: Simd> Modes<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        let zero = Lanes::all(simd, 0.0);
        Self { normal: [zero; 3], shear: [zero; 3], bending: [[zero; 2]; 3], twist: [zero; 3], warp: [zero; 3] }
    }
}

/// Eight elements. A lane that is not set has no stiffness.
#[derive(Clone, Default)]
pub struct Bricks {
    /// The centroid as a share of each edge, the inverse edges, and the distances from the centroid to the Gauss points.
    centre: [Lanes; 3],
    per_edge: [Lanes; 3],
    spread: [Lanes; 3],
    /// The factors on ε_dd and on γ_pq.
    normal_bracing: [Lanes; 3],
    shear_bracing: [Lanes; 3],
    /// Lamé's constants times the volume.
    lambda: Lanes,
    mu: Lanes,
    pub poisson: Lanes,
    /// ν / (1 − ν).
    pub thinning: Lanes,
}

/// Repeats a block for each axis d, with p and q the next two, as constants.
macro_rules! for_axes {
    (|$d:ident, $p:ident, $q:ident| $body:block) => {
        for_axes!(@one $d, $p, $q, $body, 0, 1, 2);
        for_axes!(@one $d, $p, $q, $body, 1, 2, 0);
        for_axes!(@one $d, $p, $q, $body, 2, 0, 1);
    };
    (@one $d:ident, $p:ident, $q:ident, $body:block, $first:expr, $second:expr, $third:expr) => {{
        let [$d, $p, $q]: [usize; 3] = [$first, $second, $third];
        $body
    }};
}
pub(super) use for_axes;

impl Bricks {
    pub fn set(&mut self, lane: usize, cell: &Cell, lattice: &EvenGrid, elasticity: Elasticity) {
        let centre = lattice.shares(cell.voxel, cell.centroid);
        let spread = cell.spread(lattice);
        for axis in 0..3 {
            self.centre[axis].0[lane] = centre[axis];
            self.per_edge[axis].0[lane] = 1.0 / lattice.edges[axis];
            self.spread[axis].0[lane] = spread[axis];
            self.normal_bracing[axis].0[lane] = cell.bracing.normal[axis];
            self.shear_bracing[axis].0[lane] = cell.bracing.shear[axis];
        }
        self.lambda.0[lane] = elasticity.lambda() * cell.volume;
        self.mu.0[lane] = elasticity.mu() * cell.volume;
        self.poisson.0[lane] = elasticity.poisson;
        self.thinning.0[lane] = elasticity.poisson / (1.0 - elasticity.poisson);
    }

    /// B u.
    #[inline(always)]
    pub fn strains<S: Simd>(&self, displacements: &Corners<S>) -> Modes<S> {
        let mut m = *displacements;
        for_axes!(|d, p, q| {
            for low in [0, 1 << p, 1 << q, 1 << p | 1 << q] {
                for component in [0, 1, 2] {
                    let step = m[low | 1 << d][component] - m[low][component];
                    m[low][component] += self.centre[d] * step;
                    m[low | 1 << d][component] = self.per_edge[d] * step;
                }
            }
        });
        let mut modes = Modes::zero(m[0][0].simd());
        for_axes!(|d, p, q| {
            let dp = 1 << d | 1 << p;
            let dq = 1 << d | 1 << q;
            modes.normal[d] = self.normal_bracing[d] * m[1 << d][d];
            modes.shear[d] = self.shear_bracing[d] * (m[1 << q][p] + m[1 << p][q]);
            modes.bending[d][0] = m[dp][p] * self.spread[d] * self.normal_bracing[p];
            modes.bending[d][1] = m[dq][q] * self.spread[d] * self.normal_bracing[q];
            modes.twist[d] = (m[dq][p] + m[dp][q]) * self.spread[d] * self.shear_bracing[d];
            modes.warp[d] = m[7][d] * self.spread[p] * self.spread[q] * self.normal_bracing[d];
        });
        modes
    }

    /// Bᵀ s.
    #[inline(always)]
    pub fn forces<S: Simd>(&self, modes: &Modes<S>) -> Corners<S> {
        let mut m = [[Lanes::all(modes.warp[0].simd(), 0.0); 3]; 8];
        for_axes!(|d, p, q| {
            let dp = 1 << d | 1 << p;
            let dq = 1 << d | 1 << q;
            let shear = self.shear_bracing[d] * modes.shear[d];
            let twist = modes.twist[d] * self.spread[d] * self.shear_bracing[d];
            m[1 << d][d] = self.normal_bracing[d] * modes.normal[d];
            m[1 << q][p] = shear;
            m[1 << p][q] = shear;
            m[dp][p] = modes.bending[d][0] * self.spread[d] * self.normal_bracing[p];
            m[dq][q] = modes.bending[d][1] * self.spread[d] * self.normal_bracing[q];
            m[dq][p] += twist;
            m[dp][q] += twist;
            m[7][d] = modes.warp[d] * self.spread[p] * self.spread[q] * self.normal_bracing[d];
        });
        for_axes!(|d, p, q| {
            for low in [0, 1 << p, 1 << q, 1 << p | 1 << q] {
                for component in [0, 1, 2] {
                    let high = self.centre[d] * m[low][component] + self.per_edge[d] * m[low | 1 << d][component];
                    m[low][component] = m[low][component] - high;
                    m[low | 1 << d][component] = high;
                }
            }
        });
        m
    }

    /// K u, with the elastic K.
    #[inline(always)]
    pub fn product<S: Simd>(&self, displacements: &Corners<S>) -> Corners<S> {
        let simd = displacements[0][0].simd();
        let mut modes = self.strains(displacements);
        let two_mu = self.mu.on(simd) * 2.0;
        let modulus = two_mu * (self.poisson.on(simd) + 1.0);
        let pressure = self.lambda * (modes.normal[0] + modes.normal[1] + modes.normal[2]);
        for_axes!(|d, _p, _q| {
            let [first, second] = modes.bending[d];
            let across = self.thinning * (first + second);
            modes.normal[d] = pressure + two_mu * modes.normal[d];
            modes.shear[d] = self.mu * modes.shear[d];
            modes.bending[d] = [two_mu * (first + across), two_mu * (second + across)];
            modes.twist[d] = self.mu * modes.twist[d];
            modes.warp[d] = modulus * modes.warp[d];
        });
        self.forces(&modes)
    }

    #[inline(always)]
    fn diagonal<S: Simd>(&self, simd: S) -> Corners<S> {
        let zero = Lanes::all(simd, 0.0);
        let two_mu = self.mu.on(simd) * 2.0;
        let mut diagonal = [[zero; 3]; 8];
        for (corner, entries) in diagonal.iter_mut().enumerate() {
            // Along each axis, the squares of the shape function at the centroid, of its slope, and of its change to a Gauss point.
            let mut value = [zero; 3];
            let mut slope = value;
            let mut change = value;
            for axis in 0..3 {
                let weight = self.centre[axis].on(simd) - (1 - (corner >> axis & 1)) as f64;
                value[axis] = weight * weight;
                slope[axis] = self.per_edge[axis].on(simd) * self.per_edge[axis];
                change[axis] = slope[axis] * self.spread[axis] * self.spread[axis];
            }
            for_axes!(|d, p, q| {
                let stretch = (self.lambda + two_mu) * value[p] * value[q]
                    + two_mu * (self.thinning.on(simd) + 1.0) * (change[p] * value[q] + value[p] * change[q])
                    + two_mu * (self.poisson.on(simd) + 1.0) * change[p] * change[q];
                let shear = slope[p] * self.shear_bracing[q] * self.shear_bracing[q] * (value[q] + change[q])
                    + slope[q] * self.shear_bracing[p] * self.shear_bracing[p] * (value[p] + change[p]);
                entries[d] =
                    slope[d] * self.normal_bracing[d] * self.normal_bracing[d] * stretch + self.mu * value[d] * shear;
            });
        }
        diagonal
    }

    /// A diagonal D with uᵀ K u ≤ uᵀ D u: that of K, times the largest eigenvalue of K scaled by it.
    #[inline(always)]
    pub fn bound<S: Simd>(&self, simd: S) -> Corners<S> {
        let zero = Lanes::all(simd, 0.0);
        let mut diagonal = self.diagonal(simd);
        let mut inverse = diagonal;
        let mut vector = diagonal;
        for corner in 0..8 {
            for axis in 0..3 {
                inverse[corner][axis] = Lanes::all(simd, 1.0) / diagonal[corner][axis].at_least(1e-100);
                // A swelling, which is nearly the stiffest mode, with a little of every other.
                let swelling = (corner >> axis & 1) as f64 - 0.5 + 0.03 * ((5 * corner + 3 * axis) % 7) as f64;
                vector[corner][axis] = inverse[corner][axis].sqrt() * swelling;
            }
        }
        let mut largest = zero;
        for _ in 0..POWER_ROUNDS {
            let forces = self.product(&vector);
            let mut energy = zero;
            let mut squares = zero;
            for corner in 0..8 {
                for axis in 0..3 {
                    energy += forces[corner][axis] * vector[corner][axis];
                    vector[corner][axis] = forces[corner][axis] * inverse[corner][axis];
                    squares += forces[corner][axis] * vector[corner][axis];
                }
            }
            largest = squares / energy.at_least(1e-100);
        }
        for entry in diagonal.as_flattened_mut() {
            *entry = *entry * largest * POWER_MARGIN;
        }
        diagonal
    }

    /// K of each lane, row after row, with the three components of a corner together.
    pub fn matrices(&self) -> Vec<[[f64; 24]; 24]> {
        let mut matrices = vec![[[0.0; 24]; 24]; LANES];
        for row in 0..24 {
            let mut unit = [[Lanes::all(Scalar, 0.0); 3]; 8];
            unit[row / 3][row % 3] = Lanes::all(Scalar, 1.0);
            for (column, entries) in self.product(&unit).as_flattened().iter().enumerate() {
                for (matrix, entry) in matrices.iter_mut().zip(entries.0) {
                    matrix[row][column] = entry;
                }
            }
        }
        matrices
    }
}
