//! The coarsest level of the multigrid: a distributed matrix of PETSc, solved by the KSP `-distortion_`. All is collective.

use super::lanes::LANES;
use super::level::Level;
use crate::error::Result;
use crate::geometry::Point;
use crate::petsc::{Assembly, Ksp, KspMethod, Matrix, Vector};

/// The share of the diagonal that is added, so that free pieces have a solution. Their loads are in balance, so it takes no force.
const SHIFT: f64 = 1e-11;
/// Of an iterative solver that the user has chosen.
const TOLERANCE: f64 = 1e-8;

pub struct Coarsest {
    matrix: Matrix,
    solver: Ksp,
    forces: Vector,
    displacements: Vector,
}

/// One of the unknown nodes that a corner follows.
struct Term {
    corner: usize,
    slot: usize,
    weight: f64,
}

impl Coarsest {
    pub fn new(level: &Level) -> Result<Self> {
        let rows = 3 * level.owned;
        let mut is_free = vec![[1.0; 3]; level.numbers.len()];
        level.hold(&mut is_free);
        let mut assembly = Assembly::new(&level.group, rows, rows);
        for (batch, cells) in level.batches.iter().zip(level.cells.chunks(LANES)) {
            for (lane, matrix) in batch.bricks.matrices().iter().enumerate().take(cells.len()) {
                let terms = terms(level, batch.slots.map(|slots| slots[lane] as usize));
                let unknowns = || terms.iter().flat_map(|term| [0, 1, 2].map(|axis| (term, axis)));
                let indices: Vec<usize> = unknowns().map(|(term, axis)| 3 * level.numbers[term.slot] + axis).collect();
                let places: Vec<usize> = unknowns().map(|(term, axis)| 3 * term.corner + axis).collect();
                let weights: Vec<f64> = unknowns().map(|(term, axis)| term.weight * is_free[term.slot][axis]).collect();
                let mut block = Vec::with_capacity(indices.len().pow(2));
                for (&row, row_weight) in places.iter().zip(&weights) {
                    block.extend(
                        places.iter().zip(&weights).map(|(&column, weight)| row_weight * weight * matrix[row][column]),
                    );
                }
                assembly.add(&indices, &indices, &block);
            }
        }
        for (slot, bound) in level.bound().into_iter().enumerate() {
            for axis in 0..3 {
                let row = [3 * level.numbers[slot] + axis];
                assembly.add(&row, &row, &[bound[axis] * (1.0 - is_free[slot][axis] + SHIFT)]);
            }
        }
        Ok(Self {
            matrix: assembly.finish()?,
            solver: Ksp::new(&level.group, "distortion_", KspMethod::Cholesky, TOLERANCE)?.starting_from_zero(),
            forces: Vector::new(&level.group, rows)?,
            displacements: Vector::new(&level.group, rows)?,
        })
    }

    /// Both are of the owned nodes.
    pub fn solve(&mut self, forces: &[Point], displacements: &mut [Point]) -> Result<()> {
        self.forces.write().copy_from_slice(forces.as_flattened());
        self.solver.solve(&self.matrix, &self.forces, &mut self.displacements)?;
        displacements.as_flattened_mut().copy_from_slice(&self.displacements.read());
        Ok(())
    }
}

fn terms(level: &Level, slots: [usize; 8]) -> Vec<Term> {
    let mut terms = Vec::new();
    for (corner, slot) in slots.into_iter().enumerate() {
        let Some(tied) = slot.checked_sub(level.numbers.len()) else {
            terms.push(Term { corner, slot, weight: 1.0 });
            continue;
        };
        let tie = &level.ties[tied];
        for (master, weight) in tie.masters.into_iter().zip(tie.weights).filter(|&(_, weight)| weight != 0.0) {
            terms.push(Term { corner, slot: master as usize, weight });
        }
    }
    terms
}
