//! One step of the part level, by the two stages of the L-stable SDIRK2 scheme (Alexander, doi:10.1137/0714068).
//!
//! A stage of the length Δt from the heat E* is one step of Newton's method from the latest temperatures T, with the heat
//! capacities C and the conductances K taken there:
//!
//! ```text
//! (C / Δt + K) δ = F(T) + (E* − E(T)) / Δt,    E ← E(T) + C δ,    T ← T + δ
//! ```
//!
//! The solver's residuals are pooled and shared out by each cell's gain, so the energy is conserved.

use std::f64::consts::FRAC_1_SQRT_2;

use super::network::{Network, Wall};
use super::problem::PartLevel;
use super::{POWDER, SOLID};
use crate::error::Result;
use crate::model::Condition;
use crate::petsc::{Ksp, KspMethod, Matrix, Vector};
use crate::ranks::Group;

const PREFIX: &str = "part_";
const GAMMA: f64 = 1.0 - FRAC_1_SQRT_2;
const TOLERANCE: f64 = 5e-4;
/// Multigrid takes over from an incomplete factorisation at the length of step at which that needs so many iterations.
const MULTIGRID_ITERATIONS: usize = 80;
/// A move gives its heat in pieces of this share of a voxel.
const PIECE: f64 = 0.25;

pub(super) struct Solvers {
    group: Group,
    /// For short stages, and for those from `multigrid_from` seconds on.
    ksps: [Ksp; 2],
    multigrid_from: f64,
    system: Option<(Matrix, [Vector; 2])>,
    values: Vec<f64>,
    pub iterations: usize,
    pub cell_updates: usize,
}

/// In watts: what comes in, what goes out, and the derivative of that in the cell's temperature.
#[derive(Clone, Copy, Default)]
struct Flow {
    absorbed: f64,
    lost: f64,
    slope: f64,
}

impl Solvers {
    pub fn new(group: &Group) -> Result<Self> {
        Ok(Self {
            group: group.clone(),
            ksps: Self::ksps(group)?,
            multigrid_from: f64::INFINITY,
            system: None,
            values: Vec::new(),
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
        self.values.resize(network.links.len(), 0.0);
        let matrix = Matrix::from_rows(&self.group, rows, &network.starts, &network.columns, &self.values)?;
        self.system = Some((matrix, [Vector::new(&self.group, rows)?, Vector::new(&self.group, rows)?]));
        Ok(())
    }

    /// With the present `values`.
    fn solve(&mut self, residuals: &[f64], seconds: f64, is_first: bool) -> Result<Vec<f64>> {
        let (matrix, [right, solution]) = self.system.as_mut().expect("a layer has been spread");
        matrix.set_values(&self.values);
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
        let first = self.stage(&start, &sources, [GAMMA * seconds, self.time + GAMMA * seconds], true)?;
        for (heat, &slot) in start.iter_mut().zip(&self.network.rows) {
            *heat += (1.0 - GAMMA) / GAMMA * (self.heat[slot] - *heat);
        }
        let second = self.stage(&start, &sources, [GAMMA * seconds, end], false)?;
        self.ledger.absorbed += seconds * ((1.0 - GAMMA) * first[0] + GAMMA * second[0]);
        self.ledger.lost += seconds * ((1.0 - GAMMA) * first[1] + GAMMA * second[1]);
        self.time = end;
        Ok(())
    }

    /// The mean flow of the beams into each row until a time.
    fn beams(&self, end: f64) -> Vec<Flow> {
        let (mut flows, top) =
            (vec![Flow::default(); self.network.rows.len()], self.voxels.plane_of[self.finished.len()]);
        for track in self.tracks.iter().filter(|track| track.segment.begin < end && self.time < track.segment.finish) {
            for piece in track.segment.during(self.time, end).split(PIECE * self.voxels.cell) {
                let [i, j, _] = self.voxels.at(piece.position((piece.begin + piece.finish) / 2.0));
                let Some(slot) = self.columns.find_owned([i, j]).map(|column| self.columns.slot(column, top)) else {
                    continue;
                };
                let phase = if self.network.cells[slot].volume > 0.0 { SOLID } else { POWDER };
                let (flow, share) = (
                    &mut flows[self.network.rows.partition_point(|&row| row < slot + phase)],
                    piece.duration() / (end - self.time),
                );
                flow.absorbed += share * track.absorbed;
                flow.lost += share * track.lost;
            }
        }
        flows
    }

    /// Returns the watts that all ranks absorb and lose at the stage's `time`.
    fn stage(&mut self, start: &[f64], beams: &[Flow], [seconds, time]: [f64; 2], is_first: bool) -> Result<[f64; 2]> {
        let resistivity = |(slot, cell): (usize, &super::network::Cell)| {
            if cell.volume > 0.0 { 1.0 / self.law(slot).conductivity.at(self.temperatures[slot]) } else { 0.0 }
        };
        let resistivities: Vec<f64> = self.network.cells.iter().enumerate().map(resistivity).collect();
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
                let conductance =
                    1.0 / (link.lengths[0] * resistivities[slot] + link.lengths[1] * resistivities[link.other]);
                residual += conductance * (self.temperatures[link.other] - temperature);
                diagonal += conductance;
                self.solvers.values[index] = -conductance;
                place = if link.other == slot { index } else { place };
            }
            (self.solvers.values[place], self.heat[slot]) = (diagonal, heat);
            capacities.push(capacity);
            residuals.push(residual);
        }
        let changes = self.solvers.solve(&residuals, seconds, is_first)?;

        let mut sums = [0.0; 4];
        for (row, &slot) in self.network.rows.iter().enumerate() {
            let (gain, Flow { absorbed, lost, slope }) = (capacities[row] * changes[row], flows[row]);
            self.heat[slot] += gain;
            self.temperatures[slot] += changes[row];
            for (sum, term) in
                sums.iter_mut().zip([absorbed, lost + slope * changes[row], self.heat[slot] - start[row], gain.abs()])
            {
                *sum += term;
            }
        }
        self.group.sum(&mut sums);
        let [absorbed, lost, gained, spread] = sums;
        let missing = (seconds * (absorbed - lost) - gained) / spread.max(f64::MIN_POSITIVE);
        for (row, &slot) in self.network.rows.iter().enumerate() {
            self.heat[slot] += missing * (capacities[row] * changes[row]).abs();
        }
        self.columns.halo.update(&mut self.temperatures);
        Ok([absorbed, lost])
    }

    /// Into each row: from the beams, the model's source and the boundaries.
    fn flows(&self, beams: &[Flow], resistivities: &[f64], time: f64) -> Vec<Flow> {
        let (model, mut flows) = (self.track_model.model, beams.to_vec());
        if let Some(source) = &model.source {
            for (flow, cell) in flows.iter_mut().zip(self.network.rows.iter().map(|&slot| self.network.cells[slot])) {
                flow.absorbed += cell.volume * source.at(cell.centroid, time);
            }
        }
        for &Wall { row, boundary, area, distance, at } in &self.network.walls {
            let (slot, flow) = (self.network.rows[row], &mut flows[row]);
            let (temperature, resistance) = (self.temperatures[slot], distance * resistivities[slot]);
            let (lost, slope) = match &model.boundaries[boundary].condition {
                Condition::Temperature(held) => ((temperature - held.at(at, time)) / resistance, 1.0 / resistance),
                Condition::Flux { flux, losses } => {
                    let gained = flux.as_ref().map_or(0.0, |flux| flux.at(at, time));
                    // Evaporation is the tracks' own.
                    let (lost, slope) =
                        losses.map_or((0.0, 0.0), |losses| losses.without_evaporation().flux(temperature));
                    flow.absorbed += area * gained;
                    // The surface is warmer or colder than the centroid by what passes between them.
                    (
                        (lost + slope * resistance * gained) / (1.0 + slope * resistance),
                        slope / (1.0 + slope * resistance),
                    )
                }
            };
            flow.lost += area * lost;
            flow.slope += area * slope;
        }
        flows
    }
}
