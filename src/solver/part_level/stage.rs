//! One step of the part level, by the two stages of the L-stable SDIRK2 scheme (Alexander, doi:10.1137/0714068).
//!
//! A stage of the length Δt from the heat E* is one step of Newton's method from the latest temperatures T, with the heat
//! capacities C and the conductances K taken there:
//!
//! ```text
//! (C / Δt + K) δ = F(T) + (E* − E(T)) / Δt,    E ← E(T) + C δ,    T ← T + δ
//! ```
//!
//! Where a cell is above the solidus, C jumps and evaporation grows fast, so the stage takes further such steps. T then moves to
//! the nearer of T + δ and the temperature that belongs to E. The solver's residuals are pooled and shared out by each cell's gain,
//! so the energy is conserved after every step of Newton's method.

use std::f64::consts::FRAC_1_SQRT_2;

use super::POWDER;
use super::flows::Flow;
use super::network::Network;
use super::problem::PartLevel;
use crate::error::Result;
use crate::petsc::{Ksp, KspMethod, Matrix, Vector};
use crate::ranks::Group;

const PREFIX: &str = "part_";
const GAMMA: f64 = 1.0 - FRAC_1_SQRT_2;
const TOLERANCE: f64 = 5e-4;
/// Multigrid takes over from an incomplete factorisation at the length of step at which that needs so many iterations.
const MULTIGRID_ITERATIONS: usize = 80;
/// Newton's method ends once no molten cell moves by more kelvin than this, or after so many steps.
const MOLTEN_TOLERANCE: f64 = 10.0;
const NEWTON_STEPS: usize = 40;

pub(super) struct Solvers {
    group: Group,
    /// For short stages, and for those from `multigrid_from` seconds on.
    ksps: [Ksp; 2],
    multigrid_from: f64,
    system: Option<(Matrix, [Vector; 2])>,
    pub iterations: usize,
    pub cell_updates: usize,
}

/// What one step of Newton's method has found, over all ranks.
struct NewtonStep {
    /// W.
    absorbed: f64,
    lost: f64,
    /// How far the temperature of any molten cell may still be off, K.
    error: f64,
}

impl Solvers {
    pub fn new(group: &Group) -> Result<Self> {
        Ok(Self {
            group: group.clone(),
            ksps: Self::ksps(group)?,
            multigrid_from: f64::INFINITY,
            system: None,
            iterations: 0,
            cell_updates: 0,
        })
    }

    fn ksps(group: &Group) -> Result<[Ksp; 2]> {
        let ksp = |method: KspMethod| Ksp::new(group, PREFIX, method, TOLERANCE).map(Ksp::starting_from_zero);
        Ok([ksp(KspMethod::IncompleteCg)?, ksp(KspMethod::Multigrid)?])
    }

    /// With new solvers, since GAMG keeps the sizes of its levels through a reset.
    pub fn adopt(&mut self, network: &Network) -> Result<()> {
        let rows = network.rows.len();
        self.ksps = Self::ksps(&self.group)?;
        let values = vec![0.0; network.links.len()];
        let matrix = Matrix::from_rows(&self.group, rows, &network.starts, &network.columns, &values)?;
        self.system = Some((matrix, [Vector::new(&self.group, rows)?, Vector::new(&self.group, rows)?]));
        Ok(())
    }

    /// `values` are the matrix's, one for each link.
    fn solve(&mut self, values: &[f64], residuals: &[f64], seconds: f64, is_first: bool) -> Result<Vec<f64>> {
        let (matrix, [right, solution]) = self.system.as_mut().expect("a layer has been spread");
        matrix.set_values(values);
        right.write().copy_from_slice(residuals);
        let ksp = &mut self.ksps[usize::from(seconds >= self.multigrid_from)];
        ksp.reuse_preconditioner(!is_first);
        let iterations = ksp.solve(matrix, right, solution)?;
        if iterations > MULTIGRID_ITERATIONS && !is_first {
            self.multigrid_from = self.multigrid_from.min(seconds);
        }
        (self.iterations, self.cell_updates) = (self.iterations + iterations, self.cell_updates + residuals.len());
        Ok(solution.read().to_vec())
    }
}

impl PartLevel<'_> {
    /// Collective.
    pub(super) fn step(&mut self, end: f64) -> Result<()> {
        let seconds = end - self.time;
        let sources = self.beams(end);
        let mut start: Vec<f64> = self.network.rows.iter().map(|&slot| self.heat[slot]).collect();
        // The second stage starts from 3.4 times the change of the first, and counts on a fast loss to turn back, which
        // evaporation cannot. So metal that is near boiling takes a step of backward Euler.
        let [absorbed, lost] = if self.evaporates() && self.is_near_boiling() {
            self.stage(&start, &sources, [seconds, end], true)?
        } else {
            let first = self.stage(&start, &sources, [GAMMA * seconds, self.time + GAMMA * seconds], true)?;
            for (heat, &slot) in start.iter_mut().zip(&self.network.rows) {
                *heat += (1.0 - GAMMA) / GAMMA * (self.heat[slot] - *heat);
            }
            let second = self.stage(&start, &sources, [GAMMA * seconds, end], false)?;
            [0, 1].map(|flow| (1.0 - GAMMA) * first[flow] + GAMMA * second[flow])
        };
        self.ledger.absorbed += seconds * absorbed;
        self.ledger.lost += seconds * lost;
        self.time = end;
        Ok(())
    }

    /// Whether any cell is nearer to its boiling point than to its solidus. Below that, evaporation is slow. Collective.
    pub(super) fn is_near_boiling(&self) -> bool {
        let is_hot = |&slot: &usize| {
            let law = self.law(slot);
            self.temperatures[slot] > (law.solidus + law.boiling_point) / 2.0
        };
        let mut found = [f64::from(u8::from(self.network.rows.iter().any(is_hot)))];
        self.group.max(&mut found);
        found[0] > 0.0
    }

    /// Returns the watts that all ranks absorb and lose at the stage's `time`.
    fn stage(&mut self, start: &[f64], beams: &[Flow], times: [f64; 2], is_first: bool) -> Result<[f64; 2]> {
        let mut step = self.newton_step(start, beams, times, is_first)?;
        for _ in 1..NEWTON_STEPS {
            if step.error <= MOLTEN_TOLERANCE {
                break;
            }
            step = self.newton_step(start, beams, times, true)?;
        }
        Ok([step.absorbed, step.lost])
    }

    /// With `is_first` it makes a new preconditioner, as the first of a step must, and one whose capacities may have jumped.
    fn newton_step(
        &mut self,
        start: &[f64],
        beams: &[Flow],
        [seconds, time]: [f64; 2],
        is_first: bool,
    ) -> Result<NewtonStep> {
        let resistivity = |(slot, cell): (usize, &super::network::Cell)| {
            if cell.volume > 0.0 { 1.0 / self.law(slot).conductivity.at(self.temperatures[slot]) } else { 0.0 }
        };
        let resistivities: Vec<f64> = self.network.cells.iter().enumerate().map(resistivity).collect();
        // Metal that stays molten eats into the powder beside it, which then conducts as the metal does.
        let is_on_melt = self.is_on_melt();
        let resistivity_towards = |slot: usize, other: usize| {
            if is_on_melt && slot % 2 == POWDER && self.temperatures[other] > self.law(other).solidus {
                1.0 / self.law(slot - POWDER).conductivity.at(self.temperatures[slot])
            } else {
                resistivities[slot]
            }
        };
        let mut values = vec![0.0; self.network.links.len()];
        let mut heats = Vec::with_capacity(start.len());
        let flows = self.flows(beams, &resistivities, time);
        let (mut capacities, mut residuals) = (Vec::with_capacity(start.len()), Vec::with_capacity(start.len()));
        for (row, &slot) in self.network.rows.iter().enumerate() {
            let (law, temperature) = (self.law(slot), self.temperatures[slot]);
            let volume = law.packing * self.network.cells[slot].volume;
            let (heat, capacity) = (volume * law.enthalpy.at(temperature), volume * law.enthalpy.capacity(temperature));
            let mut residual = flows[row].absorbed - flows[row].lost + (start[row] - heat) / seconds;
            let (mut diagonal, mut place) = (capacity / seconds + flows[row].slope, 0);
            for index in self.network.links_of(row) {
                let link = self.network.links[index];
                let conductance = 1.0
                    / (link.lengths[0] * resistivity_towards(slot, link.other)
                        + link.lengths[1] * resistivity_towards(link.other, slot));
                residual += conductance * (self.temperatures[link.other] - temperature);
                diagonal += conductance;
                values[index] = -conductance;
                place = if link.other == slot { index } else { place };
            }
            values[place] = diagonal;
            heats.push(heat);
            capacities.push(capacity);
            residuals.push(residual);
        }
        let changes = self.solvers.solve(&values, &residuals, seconds, is_first)?;

        let mut sums = [0.0; 4];
        for (row, &slot) in self.network.rows.iter().enumerate() {
            let (gain, Flow { absorbed, lost, slope }) = (capacities[row] * changes[row], flows[row]);
            self.heat[slot] = heats[row] + gain;
            for (sum, term) in
                sums.iter_mut().zip([absorbed, lost + slope * changes[row], self.heat[slot] - start[row], gain.abs()])
            {
                *sum += term;
            }
        }
        self.group.sum(&mut sums);
        let [absorbed, lost, gained, spread] = sums;
        let missing = (seconds * (absorbed - lost) - gained) / spread.max(f64::MIN_POSITIVE);
        let mut error = [0.0_f64];
        for (row, &slot) in self.network.rows.iter().enumerate() {
            self.heat[slot] += missing * (capacities[row] * changes[row]).abs();
            let (law, before, mut change) = (self.law(slot), self.temperatures[slot], changes[row]);
            if before.max(before + change) > law.solidus {
                let enthalpy = self.heat[slot] / (law.packing * self.network.cells[slot].volume);
                let by_heat = law.enthalpy.temperature(enthalpy) - before;
                error[0] = error[0].max(change.abs()).max(by_heat.abs());
                if by_heat.abs() < change.abs() {
                    change = by_heat;
                }
            }
            self.temperatures[slot] += change;
        }
        self.group.max(&mut error);
        self.columns.halo.update(&mut self.temperatures);
        Ok(NewtonStep { absorbed, lost, error: error[0] })
    }
}
