//! The plate and what stands on it, step by step: lumps are born, all cools, the plate is unbolted, and the parts are cut off.
//! Methods are collective unless they say otherwise.
//!
//! Each cell keeps its own elastic strains and the displacements of its corners. So every step can number its nodes afresh.

use bytemuck::{Pod, Zeroable};

use super::body::Body;
use super::equilibrium::{Problem, Solution};
use super::lanes::LANES;
use super::law::{Birth, Law, thermal_strain};
use super::level::{Level, add};
use super::mesh::{Cell, Elasticity, Kind, Mesh, corner_shares, interpolate};
use super::multigrid::Multigrid;
use super::plasticity::{CellLoad, Loads, Tensor};
use super::{partition, rigid};
use crate::error::Result;
use crate::geometry::Point;
use crate::material::Mechanics;
use crate::ranks::Group;

/// The share of a step's energy norm that may be left: of a lump, whose rest the next takes up, and of the later steps.
const LUMP_TOLERANCE: f64 = 2e-3;
const TOLERANCE: f64 = 1e-4;
/// A step with less than this share of the stored energy is solved no finer than one with as much.
const LEAST_ENERGY: f64 = 1e-4;
/// Metal at the very top of a lump would otherwise have no stiffness while it is born.
const LEAST_PRESENCE: f64 = 0.1;

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct CellState {
    /// At the Gauss points: the elastic strain, and the equivalent plastic one.
    pub strains: [Tensor; 8],
    pub plastic_strains: [f64; 8],
    /// Of the corners, from their nominal places, m.
    pub displacements: [Point; 8],
    /// From 20 °C.
    pub thermal_strain: f64,
    /// Just after its lump was born: its mean plastic strain, and how far its underside had risen, m.
    pub born_plastic_strain: f64,
    pub rise: f64,
}

impl CellState {
    pub fn mean_strain(&self) -> Tensor {
        std::array::from_fn(|index| self.strains.iter().map(|strain| strain[index]).sum::<f64>() / 8.0)
    }

    pub fn mean_plastic_strain(&self) -> f64 {
        self.plastic_strains.iter().sum::<f64>() / 8.0
    }
}

#[derive(Clone, Copy)]
pub struct Metals<'a> {
    pub parts: &'a Mechanics,
    pub plate: &'a Mechanics,
}

/// K.
pub struct Temperatures {
    /// For each cell of the mesh. Those of the plate's cells are not read.
    pub cells: Vec<f64>,
    pub plate: f64,
}

/// What all ranks know of a structure.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Progress {
    pub lumps: usize,
    pub is_bolted: bool,
    /// From 20 °C. Strains are solved relative to it, so a rigid plate expands too.
    pub plate_strain: f64,
    pub iterations: usize,
}

/// What a cut leaves.
pub struct Remainder {
    /// For each cell of the mesh.
    pub is_kept: Vec<bool>,
    pub is_on_plate: bool,
}

pub struct Structure<'a> {
    mesh: &'a Mesh,
    metals: Metals<'a>,
    group: Group,
    /// For each cell of the mesh: its rank, and its index among that rank's cells.
    ranks: Vec<u32>,
    places: Vec<u32>,
    states: Vec<CellState>,
    remainder: Option<Remainder>,
    pub progress: Progress,
}

/// The cells that exist in a step.
struct Step {
    /// Their indices in the whole mesh, and their laws.
    cells: Vec<u32>,
    laws: Vec<Law>,
    body: Body,
    level: Level,
    birth: Option<Birth>,
}

impl<'a> Structure<'a> {
    /// The bare plate.
    pub fn new(mesh: &'a Mesh, metals: Metals<'a>, is_bolted: bool, group: &Group) -> Result<Self> {
        let ranks = group.agree(partition::ranks(mesh, group.size()))?;
        let mut counts = vec![0; group.size()];
        let mut places = Vec::new();
        for &rank in &ranks {
            places.push(counts[rank as usize]);
            counts[rank as usize] += 1;
        }
        let states = vec![CellState::default(); counts[group.rank()] as usize];
        let progress = Progress { is_bolted, ..Progress::default() };
        Ok(Self { mesh, metals, group: group.clone(), ranks, places, states, remainder: None, progress })
    }

    /// This rank's cells, with their indices in the mesh. Not collective.
    pub fn own_cells(&self) -> impl Iterator<Item = (usize, &CellState)> {
        (0..self.ranks.len()).filter(|&cell| self.ranks[cell] as usize == self.group.rank()).zip(&self.states)
    }

    /// Takes up the states of some cells, which any rank may give.
    pub fn restore(&mut self, progress: Progress, cells: impl Iterator<Item = (usize, CellState)>) {
        #[derive(Clone, Copy, Pod, Zeroable)]
        #[repr(C)]
        struct Entry(usize, CellState);

        let mut outgoing = vec![Vec::new(); self.group.size()];
        for (cell, state) in cells {
            outgoing[self.ranks[cell] as usize].push(Entry(cell, state));
        }
        for Entry(cell, state) in self.group.route(outgoing).into_iter().flatten() {
            self.states[self.places[cell] as usize] = state;
        }
        self.progress = progress;
    }

    /// The older cells go to their new temperatures meanwhile.
    pub fn add_lump(&mut self, birth: Birth, temperatures: &Temperatures) -> Result<()> {
        if self.progress.lumps == 0 {
            self.progress.plate_strain = thermal_strain(self.metals.plate, temperatures.plate);
        }
        self.progress.lumps += 1;
        self.solve(Some(birth), temperatures)
    }

    /// Brings all to these temperatures, and into balance.
    pub fn settle(&mut self, temperatures: &Temperatures) -> Result<()> {
        self.solve(None, temperatures)
    }

    /// Lets all stress relax by a share, as linear creep does. Nothing moves. Not collective.
    pub fn relieve(&mut self, share: f64) {
        for strain in self.states.iter_mut().flat_map(|state| state.strains.as_flattened_mut()) {
            *strain *= 1.0 - share;
        }
    }

    /// The next step has only what remains. Not collective.
    pub fn cut(&mut self, remainder: Remainder) {
        self.remainder = Some(remainder);
    }

    /// Lays each free piece on its nominal shape as well as it can.
    pub fn align(&mut self) {
        let cells = self.existing_cells();
        let is_own = |&index: &u32| self.ranks[cells[index as usize] as usize] as usize == self.group.rank();
        let own: Vec<u32> = (0..cells.len() as u32).filter(is_own).collect();
        let places: Vec<usize> =
            own.iter().map(|&index| self.places[cells[index as usize] as usize] as usize).collect();
        let mut displacements: Vec<_> = places.iter().map(|&place| self.states[place].displacements).collect();
        rigid::remove(&self.existing_mesh(&cells), self.progress.is_bolted, &own, &mut displacements, &self.group);
        for (place, displacements) in places.into_iter().zip(displacements) {
            self.states[place].displacements = displacements;
        }
    }

    fn existing_cells(&self) -> Vec<u32> {
        let exists = |&index: &u32| {
            let cell = &self.mesh.cells[index as usize];
            let is_kept = self.remainder.as_ref().is_none_or(|remainder| remainder.is_kept[index as usize]);
            cell.kind == Kind::Plate || (is_kept && (cell.voxel[2] as usize) < self.progress.lumps)
        };
        (0..self.mesh.cells.len() as u32).filter(exists).collect()
    }

    fn existing_mesh(&self, cells: &[u32]) -> Mesh {
        let mut mesh = self.mesh.subset(cells);
        if self.remainder.as_ref().is_some_and(|remainder| !remainder.is_on_plate) {
            for cell in &mut mesh.cells {
                cell.is_on_plate = false;
            }
        }
        mesh
    }

    fn is_in_top_lump(&self, cell: &Cell) -> bool {
        cell.kind != Kind::Plate && cell.voxel[2] as usize + 1 == self.progress.lumps
    }

    /// The share of a step for which the lower and the upper Gauss points of a cell exist.
    fn presence(&self, cell: &Cell, birth: Option<Birth>) -> [f64; 2] {
        if !(matches!(birth, Some(Birth::Layers { .. })) && self.is_in_top_lump(cell)) {
            return [1.0; 2];
        }
        let lattice = &self.mesh.lattice;
        let height = lattice.shares(cell.voxel, cell.centroid)[2];
        let spread = cell.spread(lattice)[2] / lattice.edges[2];
        [height - spread, height + spread].map(|height| (1.0 - height).clamp(LEAST_PRESENCE, 1.0))
    }

    fn step(&self, birth: Option<Birth>, temperatures: &Temperatures) -> Step {
        let cells = self.existing_cells();
        let mesh = self.existing_mesh(&cells);
        let of_plate = Law { yield_stress: f64::INFINITY, ..Law::at(self.metals.plate, temperatures.plate) };
        let law = |(cell, &index): (&Cell, &u32)| match cell.kind {
            Kind::Plate => of_plate,
            _ => Law::at(self.metals.parts, temperatures.cells[index as usize]),
        };
        let laws: Vec<Law> = mesh.cells.iter().zip(&cells).map(law).collect();
        let elasticity = |(cell, law): (&Cell, &Law)| {
            let [lower, upper] = self.presence(cell, birth);
            Elasticity { modulus: law.elasticity.modulus * (lower + upper) / 2.0, ..law.elasticity }
        };
        let elasticities = mesh.cells.iter().zip(&laws).map(elasticity).collect();
        let ranks = cells.iter().map(|&cell| self.ranks[cell as usize]).collect();
        let body = Body::new(mesh, elasticities, ranks, self.progress.is_bolted);
        let level = Level::new(&body, &[], &self.group);
        Step { cells, laws, body, level, birth }
    }

    /// The index in `states` of one of a step's cells.
    fn place(&self, step: &Step, cell: u32) -> usize {
        self.places[step.cells[cell as usize] as usize] as usize
    }

    fn solve(&mut self, birth: Option<Birth>, temperatures: &Temperatures) -> Result<()> {
        let step = self.step(birth, temperatures);
        if step.cells.is_empty() {
            return Ok(());
        }
        let plate_strain = thermal_strain(self.metals.plate, temperatures.plate);
        self.expand(&step, plate_strain - self.progress.plate_strain);
        self.progress.plate_strain = plate_strain;
        if let Some(birth) = birth {
            self.bear(&step, birth);
        }
        let (loads, energy) = self.loads(&step);
        let problem = Problem {
            level: &step.level,
            loads: &loads,
            is_linear: self.metals.parts.strength.is_none(),
            tolerance: if birth.is_some() { LUMP_TOLERANCE } else { TOLERANCE },
            least_energy: LEAST_ENERGY * energy,
        };
        let Solution { displacements, iterations } =
            problem.solve(&mut Multigrid::new(&step.body, &step.level, &self.group)?)?;
        self.progress.iterations += iterations;
        self.accept_strains(&step, &loads, &displacements);
        self.accept_displacements(&step, &displacements);
        Ok(())
    }

    /// All swells with the plate, about the middle of the parts' base. What a cell's own thermal strain differs by becomes elastic.
    fn expand(&mut self, step: &Step, swelling: f64) {
        let lattice = &self.mesh.lattice;
        let centre =
            lattice.point([0; 3], [0.5 * f64::from(lattice.counts[0]), 0.5 * f64::from(lattice.counts[1]), 0.0]);
        for &index in &step.level.cells {
            let cell = &step.body.mesh.cells[index as usize];
            let place = self.place(step, index);
            let state = &mut self.states[place];
            for (corner, displacement) in state.displacements.iter_mut().enumerate() {
                add(displacement, swelling, self.mesh.lattice_of(cell).point(cell.voxel, corner_shares(corner)));
                add(displacement, -swelling, centre);
            }
            let thermal_strain = step.laws[index as usize].thermal_strain;
            if cell.kind != Kind::Plate {
                let misfit = swelling - (thermal_strain - state.thermal_strain);
                for strain in &mut state.strains {
                    for (strain, factor) in strain.iter_mut().zip(cell.bracing.normal) {
                        *strain += misfit * factor;
                    }
                }
            }
            state.thermal_strain = thermal_strain;
        }
    }

    /// The top lump's cells get their first strain. Their corners lie where older cells have them, and otherwise at their nominal places.
    fn bear(&mut self, step: &Step, birth: Birth) {
        let level = &step.level;
        let is_new = |index: u32| self.is_in_top_lump(&step.body.mesh.cells[index as usize]);
        let (new, old): (Vec<usize>, Vec<usize>) = (0..level.cells.len()).partition(|&own| is_new(level.cells[own]));
        let mut sums = level.zeros();
        let mut counts = level.zeros();
        for own in old {
            let state = &self.states[self.place(step, level.cells[own])];
            for (slot, displacement) in level.corner_slots(own).into_iter().zip(state.displacements) {
                add(&mut sums[slot], 1.0, displacement);
                counts[slot][0] += 1.0;
            }
        }
        level.sum_shared(&mut sums);
        level.sum_shared(&mut counts);
        for own in new {
            let index = level.cells[own];
            let law = &step.laws[index as usize];
            let newborn = law.newborn(self.metals.parts, birth);
            let [xx, yy, _] =
                step.body.mesh.cells[index as usize].bracing.normal.map(|factor| factor * newborn.stretch);
            let zz = -law.elasticity.poisson / (1.0 - law.elasticity.poisson) * (xx + yy);
            let place = self.place(step, index);
            self.states[place] = CellState {
                strains: [[xx, yy, zz, 0.0, 0.0, 0.0]; 8],
                plastic_strains: [newborn.plastic_strain; 8],
                displacements: level.corner_slots(own).map(|slot| sums[slot].map(|sum| sum / counts[slot][0].max(1.0))),
                thermal_strain: law.thermal_strain,
                ..CellState::default()
            };
        }
    }

    /// With ∫ E e : e dV over all ranks, as a scale of the stored energy.
    fn loads(&self, step: &Step) -> (Vec<Loads>, f64) {
        let mut loads = vec![Loads::default(); step.level.batches.len()];
        let mut energy = [0.0];
        for (own, &index) in step.level.cells.iter().enumerate() {
            let cell = &step.body.mesh.cells[index as usize];
            let law = &step.laws[index as usize];
            let state = &self.states[self.place(step, index)];
            let load = CellLoad {
                strains: state.strains,
                flow_stresses: state.plastic_strains.map(|strain| law.yield_stress + law.hardening * strain),
                presence: self.presence(cell, step.birth),
                elasticity: law.elasticity,
                hardening: law.hardening,
                volume: cell.volume,
            };
            loads[own / LANES].set(own % LANES, &load);
            let squares: f64 = state.strains.as_flattened().iter().map(|strain| strain * strain).sum();
            energy[0] += law.elasticity.modulus * cell.volume * squares / 8.0;
        }
        self.group.sum(&mut energy);
        (loads, energy[0])
    }

    fn accept_strains(&mut self, step: &Step, loads: &[Loads], displacements: &[Point]) {
        for ((batch, loads), cells) in step.level.batches.iter().zip(loads).zip(step.level.cells.chunks(LANES)) {
            let modes = batch.bricks.strains(&batch.gather(pulp::Scalar, displacements));
            for point in 0..8 {
                let returned = loads.returned(&batch.bricks, &modes, point);
                for (lane, &index) in cells.iter().enumerate() {
                    let place = self.place(step, index);
                    self.states[place].strains[point] = returned.elastic_strain(lane);
                    self.states[place].plastic_strains[point] += returned.flow.0[lane];
                }
            }
        }
    }

    fn accept_displacements(&mut self, step: &Step, displacements: &[Point]) {
        let Step { body, level, birth, .. } = step;
        let of_cell = |own: usize| level.corner_slots(own).map(|slot| displacements[slot]);
        let mut moves: Vec<[Point; 8]> = (0..level.cells.len()).map(of_cell).collect();
        rigid::remove(&body.mesh, body.is_bolted, &level.cells, &mut moves, &self.group);
        for (&index, moves) in level.cells.iter().zip(&moves) {
            let cell = &body.mesh.cells[index as usize];
            let is_new = birth.is_some() && self.is_in_top_lump(cell);
            let place = self.place(step, index);
            let state = &mut self.states[place];
            // The last of many layers is laid at its nominal place, after all that has moved.
            let moved_corners = if is_new && matches!(birth, Some(Birth::Layers { .. })) { 4 } else { 8 };
            for (displacement, &step) in state.displacements.iter_mut().zip(moves).take(moved_corners) {
                add(displacement, 1.0, step);
            }
            if is_new {
                let rises = (0..4).map(|corner| interpolate(moves, cell.box_corner(&self.mesh.lattice, corner))[2]);
                state.rise = rises.fold(0.0, f64::max);
                state.born_plastic_strain = state.mean_plastic_strain();
            }
        }
    }
}
