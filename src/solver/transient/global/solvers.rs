//! The KSP of each kind of global step.

use super::conduction::Conduction;
use crate::error::Result;
use crate::petsc::{Ksp, KspMethod};
use crate::ranks::Group;
use crate::solver::transient::discretization::{Discretization, MeshKind, Resolution};

const PREFIX: &str = "global_";
/// Beside a box, steps are short and δ is only a small part of the temperature differences that drive the fluxes.
/// Those solves end once their error is this share of the change of the quickest mode, within these relative tolerances.
/// Jacobi's preconditioner does not depend on the partition, so neither does that error.
const QUICK_MODE_ERROR: f64 = 0.03;
const TOLERANCES: [f64; 2] = [1e-6, 1e-2];
/// The same on cut cells, where a box is given the stages' temperatures, in which that error is far smaller.
const BRICK_ERROR: f64 = 0.6;
/// Setting up multigrid and solving with it costs about as much as so many iterations with an incomplete factorisation.
const MULTIGRID_ITERATIONS: usize = 150;

/// Methods are collective.
pub struct Solvers {
    /// For a step beside a local box, and for a zone that catches up.
    pub boxed: Ksp,
    pub far: Ksp,
    /// For a step without a box, and for such steps once they have grown too long for that solver.
    alone: Ksp,
    multigrid: Option<Ksp>,
    /// The inverse of the quickest node's time constant, 1/s.
    pub stiffness: f64,
}

impl Solvers {
    pub fn new(field: &Conduction, discretization: &Discretization) -> Result<Self> {
        let group = &field.group;
        let stiffness = field.graph.stiffness(group).max(discretization.brick_stiffness()) * discretization.diffusivity;
        let error = if discretization.mesh == MeshKind::CutCells { BRICK_ERROR } else { QUICK_MODE_ERROR };
        let tolerance = (error / (stiffness * discretization.step()).powi(2)).clamp(TOLERANCES[0], TOLERANCES[1]);
        let Resolution { cooling_tolerance, far_tolerance, .. } = discretization.resolution;
        Ok(Self {
            boxed: solver(group, KspMethod::JacobiCg, tolerance)?,
            far: solver(group, KspMethod::JacobiCg, far_tolerance)?,
            alone: solver(group, KspMethod::IncompleteCg, cooling_tolerance)?,
            multigrid: None,
            stiffness,
        })
    }

    pub fn of_step(&mut self, has_box: bool) -> &mut Ksp {
        if has_box {
            self.multigrid = None;
            return &mut self.boxed;
        }
        self.multigrid.as_mut().unwrap_or(&mut self.alone)
    }

    /// Takes the most iterations that a stage of a step without a box has needed.
    pub fn note_long_step(&mut self, field: &Conduction, iterations: usize, resolution: &Resolution) -> Result<()> {
        if iterations > MULTIGRID_ITERATIONS && self.multigrid.is_none() {
            self.multigrid = Some(solver(&field.group, KspMethod::Multigrid, resolution.cooling_tolerance)?);
        }
        Ok(())
    }
}

fn solver(group: &Group, method: KspMethod, tolerance: f64) -> Result<Ksp> {
    Ok(Ksp::new(group, PREFIX, method, tolerance)?.starting_from_zero())
}
