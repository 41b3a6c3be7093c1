//! The life of a build: its lumps, then cooling to 20 °C, unbolting, stress relief and the cut. Methods are collective.

use bytemuck::{Pod, Zeroable};

use super::heating::Heating;
use super::law::{Birth, Law};
use super::mesh::{Cell, Kind, Mesh};
use super::outcome::{CellOutcome, Moment, Outcome};
use super::plasticity::stress;
use super::setup::{Hold, Setup};
use super::structure::{CellState, Metals, Remainder, Structure, Temperatures};
use crate::error::Result;
use crate::material::ROOM_TEMPERATURE;
use crate::model::Model;
use crate::ranks::Group;
use crate::solver::part_level::PartResults;

/// A rank with fewer cells would mostly wait for the others.
const FEWEST_CELLS: usize = 4000;
/// A lump of fewer layers is one layer.
const MANY_LAYERS: f64 = 1.5;

pub struct Analysis<'a> {
    setup: &'a Setup,
    mesh: &'a Mesh,
    heating: Heating,
    birth: Birth,
    group: Group,
    pub structure: Structure<'a>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    cell: u32,
    outcome: CellOutcome,
}

impl<'a> Analysis<'a> {
    /// How many ranks a mesh is worth. Not collective.
    pub fn most_ranks(mesh: &Mesh) -> usize {
        mesh.cells.len().div_ceil(FEWEST_CELLS).max(1)
    }

    pub fn new(model: &Model, setup: &'a Setup, part: &PartResults, mesh: &'a Mesh, group: &Group) -> Result<Self> {
        let solidus = model.material.melting.expect("a build's metal melts").solidus;
        let layer = model.layers.list[0].top - model.layers.plate_top;
        let birth = match setup.strain {
            Some(strain) => Birth::Inherent(strain),
            None if mesh.lattice.edges[2] < MANY_LAYERS * layer => Birth::Layer { solidus },
            None => Birth::Layers { solidus },
        };
        let metals = Metals { parts: &setup.metal, plate: &setup.plate_metal };
        let structure = Structure::new(mesh, metals, setup.hold == Hold::Bolted, group)?;
        Ok(Self { setup, mesh, heating: Heating::new(model, part, mesh), birth, group: group.clone(), structure })
    }

    pub fn add_lump(&mut self) -> Result<()> {
        let lump = self.structure.progress.lumps;
        let added = self.structure.add_lump(self.birth, &self.heating.during(lump, self.mesh));
        added.map_err(|error| error.at(format_args!("lump {}", lump + 1)))
    }

    /// After the last lump. The outcome is the same on every rank.
    pub fn finish(mut self) -> Result<Outcome> {
        let cold = Temperatures { cells: vec![ROOM_TEMPERATURE; self.mesh.cells.len()], plate: ROOM_TEMPERATURE };
        self.structure.settle(&cold)?;
        let mut entries = self.risks();
        if self.structure.progress.is_bolted {
            self.structure.progress.is_bolted = false;
            self.structure.settle(&cold)?;
        }
        self.structure.relieve(self.setup.relief);
        self.note(Moment::OnPlate, &mut entries);
        let plate_bow = self.plate_bow();

        let is_kept: Vec<bool> = self.mesh.cells.iter().map(|cell| self.is_kept(cell)).collect();
        let heights = |structure: &Structure| {
            structure.own_cells().map(|(_, state)| state.displacements.map(|[_, _, z]| z)).collect()
        };
        let before: Vec<[f64; 8]> = heights(&self.structure);
        self.structure.cut(Remainder { is_kept: is_kept.clone(), is_on_plate: self.setup.kerf.is_some() });
        self.structure.settle(&cold)?;
        for ((entry, before), after) in entries.iter_mut().zip(before).zip(heights(&self.structure)) {
            entry.outcome.lifts = std::array::from_fn(|corner| (after[corner] - before[corner]) as f32);
            entry.outcome.is_removed = u32::from(!is_kept[entry.cell as usize]);
        }
        self.structure.align();
        self.note(Moment::AfterCut, &mut entries);

        let first = self.mesh.cells.partition_point(|cell| cell.kind == Kind::Plate);
        entries.retain(|entry| entry.cell as usize >= first);
        let mut entries = self.group.all_gather(&entries).concat();
        entries.sort_unstable_by_key(|entry| entry.cell);
        Ok(Outcome {
            signature: self.setup.signature(),
            lattice: self.mesh.lattice,
            cells: self.mesh.cells[first..].to_vec(),
            results: entries.into_iter().map(|entry| entry.outcome).collect(),
            plate_bow,
            iterations: self.structure.progress.iterations,
        })
    }

    /// One entry for each of this rank's cells, with what can go wrong in the machine. Not collective.
    fn risks(&self) -> Vec<Entry> {
        let cells = &self.mesh.cells;
        let mut is_joint: Vec<bool> = cells.iter().map(|cell| cell.is_on_plate).collect();
        for [first, second] in self.mesh.links.iter().map(|link| link.cells.map(|cell| cell as usize)) {
            if cells[first].kind != cells[second].kind {
                is_joint[if cells[first].kind == Kind::Support { first } else { second }] = true;
            }
        }
        let height = self.mesh.lattice.edges[2];
        let elasticity = Law::at(&self.setup.metal, ROOM_TEMPERATURE).elasticity;
        let entry = |(cell, state): (usize, &CellState)| {
            let is_pulled = is_joint[cell] && stress(state.mean_strain(), elasticity)[2] > 0.0;
            let opening =
                if is_pulled { (state.mean_plastic_strain() - state.born_plastic_strain) * height } else { 0.0 };
            let outcome = CellOutcome {
                rise_rate: (state.rise / height) as f32,
                opening: opening as f32,
                ..CellOutcome::default()
            };
            Entry { cell: cell as u32, outcome }
        };
        self.structure.own_cells().map(entry).collect()
    }

    /// Not collective.
    fn note(&self, moment: Moment, entries: &mut [Entry]) {
        let elasticity = Law::at(&self.setup.metal, ROOM_TEMPERATURE).elasticity;
        for (Entry { outcome, .. }, (_, state)) in entries.iter_mut().zip(self.structure.own_cells()) {
            outcome.displacements[moment as usize] = state.displacements.map(|corner| corner.map(|part| part as f32));
            outcome.stresses[moment as usize] = stress(state.mean_strain(), elasticity).map(|part| part as f32);
        }
    }

    fn plate_bow(&self) -> f64 {
        let Some(plate) = self.mesh.plate else { return 0.0 };
        let is_on_top = |cell: &Cell| cell.kind == Kind::Plate && cell.voxel[2] + 1 == plate.counts[2];
        let mut extremes = [f64::MIN; 2];
        for (_, state) in self.structure.own_cells().filter(|&(cell, _)| is_on_top(&self.mesh.cells[cell])) {
            for [_, _, z] in &state.displacements[4..] {
                extremes = [extremes[0].max(*z), extremes[1].max(-z)];
            }
        }
        self.group.max(&mut extremes);
        extremes[0] + extremes[1]
    }

    /// A kerf takes the cells whose centroids lie in it. Where it is narrower than a voxel, it takes the one around its middle.
    fn is_kept(&self, cell: &Cell) -> bool {
        let Some(kerf) = self.setup.kerf else { return cell.kind != Kind::Support };
        let lattice = &self.mesh.lattice;
        let built = lattice.bounds();
        let middle = lattice.voxel(kerf.centre());
        let is_within = |axis: usize| {
            if kerf.size()[axis] < lattice.edges[axis] {
                cell.voxel[axis] == middle[axis]
                    && kerf.max[axis] >= built.min[axis]
                    && kerf.min[axis] <= built.max[axis]
            } else {
                (kerf.min[axis]..=kerf.max[axis]).contains(&cell.centroid[axis])
            }
        };
        cell.kind == Kind::Plate || !(0..3).all(is_within)
    }
}
