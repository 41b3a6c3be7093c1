//! The global field as observers and states see it, and its start from a state.

use rustc_hash::FxHashMap;

use super::conduction::{Conduction, Prediction};
use super::cut_cells::BrickPlan;
use super::far_field::Split;
use super::mesh::GlobalMesh;
use super::problem::{Global, stages_of};
use super::remap::{self, Parcel};
use crate::error::{Error, Result};
use crate::solver::start_field::StartCell;
use crate::solver::transient::cuboid::Region;
use crate::solver::transient::lattice::Lattice;
use crate::solver::transient::plan::Step;
use crate::solver::transient::records::{GlobalNode, LocalNode};
use crate::solver::transient::solid::{Phase, Solid};
use crate::solver::view::{Block, Cells, Energy};

/// Regions that differ by less than this many fine cells are the same.
const SAME_PLACE: f64 = 1e-6;
/// A node of an unstructured mesh stands for a cube this many times as wide as one of its volume, so that no gaps
/// remain.
const CUBE_MARGIN: f64 = 1.5;

impl Global {
    /// The enthalpy of each owned node with all the heat that is on its way to it.
    fn enthalpies(&self) -> Vec<f64> {
        let Conduction { graph, enthalpy, deferred, .. } = &self.field;
        let mut heat = deferred.clone();
        for &(node, correction) in &self.corrections.heat {
            heat[node] += correction;
        }
        (0..graph.owned()).map(|node| enthalpy[node] + heat[node] / graph.volumes[node]).collect()
    }

    /// The temperature of the owned nodes and the ghosts.
    ///
    /// A late correction can leave a node beside a steep front a little below the lowest temperature that the case
    /// allows. Such nodes are raised to it, and all others pay for that in proportion to their heat above it.
    fn temperatures(&self) -> Vec<f64> {
        let (field, mut enthalpies) = (&self.field, self.enthalpies());
        if let Some(lowest) = self.discretization.lowest_temperature {
            let floors: Vec<f64> = (0..enthalpies.len()).map(|node| field.material.enthalpy(node, lowest)).collect();
            let mut sums = [0.0; 2];
            for ((enthalpy, floor), volume) in enthalpies.iter().zip(&floors).zip(&field.graph.volumes) {
                sums = [sums[0] + volume * (enthalpy - floor), sums[1] + volume * (enthalpy - floor).max(0.0)];
            }
            field.group.sum(&mut sums);
            let kept = if sums[1] > 0.0 { (sums[0] / sums[1]).max(0.0) } else { 0.0 };
            for (enthalpy, floor) in enthalpies.iter_mut().zip(floors) {
                *enthalpy = floor + kept * (*enthalpy - floor).max(0.0);
            }
        }
        let mut temperatures = field.temperatures(&enthalpies);
        field.graph.halo.update(&mut temperatures);
        temperatures
    }

    /// This rank's share. Not collective.
    pub fn energy(&self) -> Energy {
        let heats =
            self.enthalpies().into_iter().zip(&self.field.graph.volumes).map(|(enthalpy, volume)| enthalpy * volume);
        Energy { stored: heats.sum(), ..self.field.ledger }
    }

    /// On a box domain, the temperature at this rank's coarse nodes and, with powder, the solid share of their blocks.
    pub fn blocks(&self, solid: &Solid) -> Vec<Block> {
        let (field, temperatures) = (&self.field, self.temperatures());
        match &field.mesh {
            GlobalMesh::Box(columns) => columns.blocks(&field.lattice, &[temperatures]),
            GlobalMesh::CutCells(cells) => {
                let mut arrays = [Vec::new(), Vec::new()];
                for block in cells.columns.nodes(&field.lattice) {
                    let node = [0, 1, 2]
                        .map(|axis| field.lattice.axes[axis].coarse_planes[(block.min[axis] + block.max[axis]) / 2]);
                    let bricks = || cells.bricks[cells.bricks_in(block.min)].iter();
                    let volume: f64 = bricks().map(|brick| brick.region.volume()).sum();
                    arrays[0].extend(field.value_at(cells, solid, node, &temperatures));
                    arrays[1].push(bricks().map(|brick| brick.solid.volume).sum::<f64>() / volume);
                }
                cells.columns.blocks(&field.lattice, &arrays)
            }
            GlobalMesh::Unstructured(_) => Vec::new(),
        }
    }

    /// On any other mesh, this rank's cells.
    pub fn cells(&self) -> Cells {
        let GlobalMesh::Unstructured(mesh) = &self.field.mesh else { return Cells::default() };
        mesh.network.cells(&self.temperatures())
    }

    /// The area and the temperature of this rank's solid cells on the surface of a build.
    pub fn top_cells(&self, solid: &Solid) -> Vec<(f64, f64)> {
        let GlobalMesh::CutCells(cells) = &self.field.mesh else { return Vec::new() };
        let (temperatures, top) = (self.temperatures(), self.field.lattice.axes[2].last_node());
        let bricks = cells.bricks[..cells.owned_bricks]
            .iter()
            .filter(|brick| brick.nodes.max[2] == top && brick.solid.volume > 0.0);
        let surface = [top as f64 - 0.5, top as f64 + 0.5];
        bricks
            .map(|brick| {
                (solid.moments(&brick.region.with_span(2, surface)).volume, temperatures[brick.cells[0] as usize])
            })
            .collect()
    }

    /// This rank's nodes.
    pub fn nodes(&self) -> Vec<GlobalNode> {
        let field = &self.field;
        let record = |(node, parcel): (usize, Parcel)| GlobalNode {
            key: field.mesh.key(&field.lattice, node),
            region: parcel.region,
            phase: parcel.phase,
            volume: field.graph.volumes[node],
            enthalpy: field.enthalpy[node],
            slopes: parcel.slopes,
            deferred: field.deferred[node],
            excess: self.corrections.excess.get(&node).copied().unwrap_or(0.0),
            stage_temperature: self.latest_stage.temperatures[node],
            ..GlobalNode::default()
        };
        let mut nodes: Vec<GlobalNode> =
            remap::parcels(field, &self.enthalpies()).into_iter().enumerate().map(record).collect();
        for &(node, heat) in &self.corrections.heat {
            nodes[node].correction += heat;
        }
        for prediction in &field.predictions {
            (nodes[prediction.node].prediction, nodes[prediction.node].prediction_time) =
                (prediction.enthalpy, prediction.seconds);
        }
        nodes
    }

    /// Continues after `step` exactly as the run that gave these nodes would, if they are those of this mesh.
    /// Tells whether they are.
    pub fn adopt(&mut self, step: &Step, solid: &Solid, nodes: &[GlobalNode]) -> Result<bool> {
        if let GlobalMesh::CutCells(cells) = &self.field.mesh {
            let Conduction { model, group, .. } = &self.field;
            let (lattice, mut outgoing) = (self.discretization.lattice(step.layer), vec![Vec::new(); group.size()]);
            let block = |node: &GlobalNode| lattice.blocks_of(node.region.nodes()).min;
            let fits =
                |node: &GlobalNode| lattice.blocks_of(node.region.nodes()) == cells.columns.ground.joined(block(node));
            let mut misfits = [f64::from(u8::from(!nodes.iter().all(fits)))];
            group.max(&mut misfits);
            if misfits != [0.0] {
                return Ok(false);
            }
            for node in nodes.iter().filter(|node| node.phase != Phase::POWDER) {
                outgoing[cells.columns.locate([block(node)[0], block(node)[1]]).0].push(*node);
            }
            let mut own = group.route(outgoing).concat();
            own.sort_by_cached_key(|node| (cells.columns.number(lattice, block(node)), node.key));
            let plan =
                |node: &GlobalNode| BrickPlan { nodes: node.region.nodes(), has_two_cells: node.phase == Phase::SOLID };
            let columns = (cells.columns.clone(), Some(own.iter().map(plan).collect()));
            self.rebuild(
                Conduction::on_columns(model, &self.discretization, step.layer, solid, group, columns),
                step.end,
            )?;
        }
        let Some(own) = self.fetch(nodes) else { return Ok(false) };
        self.reset(stages_of(step, self.solvers.stiffness).last().map_or(step.end, |stage| stage.stage_time));
        let field = &mut self.field;
        (field.ledger, field.predictions) = Default::default();
        for (node, record) in own.into_iter().enumerate() {
            (field.enthalpy[node], field.deferred[node]) = (record.enthalpy, record.deferred);
            self.latest_stage.temperatures[node] = record.stage_temperature;
            if record.prediction_time > 0.0 {
                field.predictions.push(Prediction {
                    node,
                    enthalpy: record.prediction,
                    seconds: record.prediction_time,
                    heat: 0.0,
                });
            }
            if record.correction != 0.0 {
                self.corrections.heat.push((node, record.correction));
            }
            if record.excess != 0.0 {
                self.corrections.excess.insert(node, record.excess);
            }
        }
        if !step.ends_in_pause {
            self.split = Split::new(field, &step.zones)?;
        }
        Ok(true)
    }

    /// The record of each owned node, if the records are those of this mesh's nodes and no others. A record and the
    /// request for it meet on the rank that the key names.
    fn fetch(&self, nodes: &[GlobalNode]) -> Option<Vec<GlobalNode>> {
        let Conduction { lattice, mesh, group, graph, .. } = &self.field;
        let broker = |key: usize| key % group.size();
        let (mut offers, mut requests) = (vec![Vec::new(); group.size()], vec![Vec::new(); group.size()]);
        for node in nodes {
            offers[broker(node.key)].push(*node);
        }
        let held: FxHashMap<usize, GlobalNode> =
            group.route(offers).into_iter().flatten().map(|node| (node.key, node)).collect();
        let keys: Vec<usize> = (0..graph.owned()).map(|node| mesh.key(lattice, node)).collect();
        for &key in &keys {
            requests[broker(key)].push(key);
        }
        let missing = GlobalNode { key: usize::MAX, ..GlobalNode::default() };
        let answer = |keys: Vec<usize>| keys.iter().map(|key| *held.get(key).unwrap_or(&missing)).collect();
        let answers = group.route(group.route(requests).into_iter().map(answer).collect());
        let mut answers: Vec<_> = answers.into_iter().map(Vec::into_iter).collect();
        let own: Vec<GlobalNode> = keys.iter().map(|&key| answers[broker(key)].next().unwrap_or(missing)).collect();
        let is_wrong = |&(node, record): &(usize, &GlobalNode)| {
            let place = mesh.region(lattice, node).0.min;
            record.key != keys[node] || (0..3).any(|axis| (place[axis] - record.region.min[axis]).abs() > SAME_PLACE)
        };
        let mut faults =
            [own.iter().enumerate().filter(is_wrong).count() as f64, nodes.len() as f64 - own.len() as f64];
        group.sum(&mut faults);
        (faults == [0.0; 2]).then_some(own)
    }

    /// Starts at a time from all cells of the part level, with the same energy.
    pub fn take_cells(&mut self, time: f64, solid: &Solid, cells: &[StartCell]) {
        let lattice = &self.field.lattice;
        let parcel = |cell: &StartCell| Parcel {
            region: Region { min: lattice.index_of(cell.min), max: lattice.index_of(cell.max) },
            phase: Phase(cell.phase),
            enthalpy: cell.enthalpy,
            slopes: [0, 1, 2].map(|axis| cell.gradient[axis] * lattice.axes[axis].spacing),
        };
        let parcels: Vec<Parcel> = cells.iter().map(parcel).filter(|parcel| parcel.region.volume() > 0.0).collect();
        let energy =
            if self.field.group.rank() == 0 { cells.iter().map(|cell| cell.volume * cell.enthalpy).sum() } else { 0.0 };
        remap::fill(&mut self.field, solid, &parcels, energy);
        self.reset(time);
    }

    /// Starts after `step` from the nodes of any mesh on the lattice `from`, with the same energy.
    pub fn take_over(
        &mut self,
        step: &Step,
        (solid, melted): (&Solid, &[LocalNode]),
        nodes: &[GlobalNode],
        from: &Lattice,
    ) -> Result<()> {
        let Conduction { model, group, .. } = &self.field;
        let is_placed = nodes.iter().all(|node| node.region.min[0].is_finite());
        group.agree(is_placed.then_some(()).ok_or_else(|| {
            Error::input("the checkpoint was written for another global mesh; resume with the case that wrote it")
        }))?;
        let mut field = Conduction::new(model, &self.discretization, step.layer, solid, group)?;
        let (lattice, footprints) = (&field.lattice, group.all_gather(field.mesh.footprint(&field.lattice).as_slice()));
        let (mut outgoing, mut energy) = (vec![Vec::new(); group.size()], 0.0);
        for node in nodes {
            let enthalpy = node.enthalpy + (node.deferred + node.correction) / node.volume;
            energy += enthalpy * node.volume;
            let region = extent(node, from);
            let region =
                Region { min: lattice.index_from(from, region.min), max: lattice.index_from(from, region.max) };
            let slopes = [0, 1, 2].map(|axis| node.slopes[axis] * lattice.axes[axis].spacing / from.axes[axis].spacing);
            let blocks = lattice.surround(lattice.blocks_of(region.nodes()));
            for (parcels, footprint) in outgoing.iter_mut().zip(&footprints) {
                if footprint.iter().any(|footprint| footprint.intersection(&blocks).is_some()) {
                    parcels.push(Parcel { region, phase: node.phase, enthalpy, slopes });
                }
            }
        }
        remap::fill(&mut field, solid, &group.route(outgoing).concat(), energy);
        self.rebuild(field, step.end)?;
        self.corrections.find_excess(&self.field, &[], solid, melted);
        Ok(())
    }
}

/// The space that a node stands for. Around a mere point it is a cube, or a square in 2D.
fn extent(node: &GlobalNode, lattice: &Lattice) -> Region {
    if node.region.volume() > 0.0 {
        return node.region;
    }
    let edge = CUBE_MARGIN * if lattice.axes[1].is_flat() { node.volume.sqrt() } else { node.volume.cbrt() };
    let corner = |sign: f64| {
        [0, 1, 2].map(|axis| {
            let cells = if lattice.axes[axis].is_flat() { 1.0 } else { edge / lattice.axes[axis].spacing };
            node.region.min[axis] + sign * cells / 2.0
        })
    };
    Region { min: corner(-1.0), max: corner(1.0) }
}
