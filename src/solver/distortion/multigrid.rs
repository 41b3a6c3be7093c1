//! A V-cycle of geometric multigrid for the elastic stiffness, which stores no matrix above the coarsest level. All is collective.
//!
//! Coarse cells keep the gaps of the fine ones, and are the same element, so they do not lock either. The smoother is Chebyshev's
//! polynomial of the fourth kind in D⁻¹ K, whose eigenvalues are at most 1:
//!
//! ```text
//! d₀ = 4/3 D⁻¹ r₀,    dᵢ = (2i − 1) / (2i + 3) dᵢ₋₁ + (8i + 4) / (2i + 3) D⁻¹ rᵢ
//! ```
//!
//! Nothing in it depends on the ranks.

use super::body::{Body, Coarsened};
use super::coarsest::Coarsest;
use super::level::{Level, add, combine};
use super::mesh::corner_weights;
use crate::error::Result;
use crate::geometry::Point;
use crate::ranks::Group;

/// A level with at most so many nodes is the coarsest. So is one whose coarsening would keep more than this share of them.
const COARSEST_NODES: usize = 400;
const STALLED: f64 = 0.8;
/// The smoother's degree on the finest level, and on the others.
const FINE_DEGREE: usize = 2;
const COARSE_DEGREE: usize = 4;
/// A smaller weight of interpolation is rounding.
const LEAST_WEIGHT: f64 = 1e-9;

pub struct Multigrid {
    /// From the finest, without the coarsest.
    grids: Vec<Grid>,
    coarsest: Coarsest,
}

/// A level's smoother, and the next coarser level with its vectors.
struct Grid {
    degree: usize,
    inverse_bound: Vec<Point>,
    residual: Vec<Point>,
    step: Vec<Point>,
    product: Vec<Point>,
    interpolation: Vec<Weight>,
    coarse: Level,
    coarse_forces: Vec<Point>,
    coarse_displacements: Vec<Point>,
}

/// Between two slots.
struct Weight {
    fine: u32,
    coarse: u32,
    weight: f64,
}

impl Multigrid {
    /// `finest` is this rank's share of the `body`.
    pub fn new(body: &Body, finest: &Level, group: &Group) -> Result<Self> {
        let mut grids: Vec<Grid> = Vec::new();
        let mut latest: Option<Body> = None;
        loop {
            let fine = latest.as_ref().unwrap_or(body);
            let level = grids.last().map_or(finest, |grid| &grid.coarse);
            let is_worth = |coarse: &Coarsened| {
                !fine.coarsens_plate() || (coarse.body.node_count() as f64) < STALLED * fine.node_count() as f64
            };
            let Some(coarse) = (fine.node_count() > COARSEST_NODES).then(|| fine.coarsened()).filter(is_worth) else {
                return Ok(Self { coarsest: Coarsest::new(level)?, grids });
            };
            let degree = if grids.is_empty() { FINE_DEGREE } else { COARSE_DEGREE };
            grids.push(Grid::new(fine, level, &coarse, degree, group));
            latest = Some(coarse.body);
        }
    }

    /// `displacements` ≈ K⁻¹ `forces`.
    pub fn apply(&mut self, finest: &Level, forces: &[Point], displacements: &mut [Point]) -> Result<()> {
        cycle(finest, &mut self.grids, &mut self.coarsest, forces, displacements)
    }
}

fn cycle(
    level: &Level,
    grids: &mut [Grid],
    coarsest: &mut Coarsest,
    forces: &[Point],
    displacements: &mut [Point],
) -> Result<()> {
    let Some((grid, coarser)) = grids.split_first_mut() else {
        return coarsest.solve(&forces[..level.owned], &mut displacements[..level.owned]);
    };
    displacements.fill([0.0; 3]);
    grid.residual.copy_from_slice(forces);
    grid.smooth(level, displacements);
    grid.update_residual(level);

    grid.coarse_forces.fill([0.0; 3]);
    for &Weight { fine, coarse, weight } in &grid.interpolation {
        add(&mut grid.coarse_forces[coarse as usize], weight, grid.residual[fine as usize]);
    }
    grid.coarse.collect(&mut grid.coarse_forces);
    cycle(&grid.coarse, coarser, coarsest, &grid.coarse_forces, &mut grid.coarse_displacements)?;
    grid.coarse.spread(&mut grid.coarse_displacements);
    grid.step.fill([0.0; 3]);
    for &Weight { fine, coarse, weight } in &grid.interpolation {
        add(&mut grid.step[fine as usize], weight, grid.coarse_displacements[coarse as usize]);
    }
    level.hold(&mut grid.step);
    combine(1.0, &grid.step, 1.0, &mut displacements[..level.owned]);

    grid.update_residual(level);
    grid.smooth(level, displacements);
    Ok(())
}

impl Grid {
    fn new(body: &Body, level: &Level, coarsened: &Coarsened, degree: usize, group: &Group) -> Self {
        let coarse_body = &coarsened.body;
        let mut interpolation = Vec::new();
        for (slot, &node) in level.nodes[..level.owned].iter().enumerate() {
            let parent = coarsened.parents[body.corner(node).cell] as usize;
            let cell = &coarse_body.mesh.cells[parent];
            let weights = corner_weights(coarse_body.mesh.lattice_of(cell).shares(cell.voxel, body.position(node)));
            for (coarse, weight) in coarse_body.nodes(parent).into_iter().zip(weights) {
                if weight > LEAST_WEIGHT {
                    interpolation.push(Weight { fine: slot as u32, coarse, weight });
                }
            }
        }
        let needed: Vec<u32> = interpolation.iter().map(|weight| weight.coarse).collect();
        let coarse = Level::new(coarse_body, &needed, group);
        for weight in &mut interpolation {
            weight.coarse = coarse.slot(weight.coarse);
        }
        Self {
            degree,
            inverse_bound: level.bound().into_iter().map(|bound| bound.map(f64::recip)).collect(),
            residual: level.zeros(),
            step: level.zeros(),
            product: level.zeros(),
            interpolation,
            coarse_forces: coarse.zeros(),
            coarse_displacements: coarse.zeros(),
            coarse,
        }
    }

    /// The residual then lacks the last step.
    fn smooth(&mut self, level: &Level, displacements: &mut [Point]) {
        for round in 0..self.degree {
            let i = round as f64;
            let mut kept = 0.0;
            if round > 0 {
                self.update_residual(level);
                kept = (2.0 * i - 1.0) / (2.0 * i + 3.0);
            }
            let gain = (8.0 * i + 4.0) / (2.0 * i + 3.0);
            let scaled = self.inverse_bound.as_flattened().iter().zip(self.residual.as_flattened());
            let unknowns = self.step.as_flattened_mut().iter_mut().zip(displacements.as_flattened_mut());
            for ((step, displacement), (inverse, residual)) in unknowns.zip(scaled) {
                *step = kept * *step + gain * inverse * residual;
                *displacement += *step;
            }
        }
    }

    fn update_residual(&mut self, level: &Level) {
        level.multiply(&mut self.step, &mut self.product);
        combine(-1.0, &self.product, 1.0, &mut self.residual[..level.owned]);
    }
}
