//! The PETSc matrix and vectors for the global nodes of one zone and of those within it.
//!
//! The nodes around the zone hold their temperature meanwhile. Those of the inner zones are *ahead* in time.

use super::assembled::{Assembled, NONE};
use super::conduction::Conduction;
use super::graph::Graph;
use super::stencil::{Stencil, slot_values};
use crate::error::Result;
use crate::model::Condition;
use crate::petsc::{Ksp, Shell, Vector};
use crate::ranks::{Group, Halo};

/// The slot of a node that is no rank's row and is not held.
const NO_SLOT: u32 = u32::MAX;

pub struct LinearSystem {
    /// 0 for the innermost.
    pub zone: u8,
    /// The node in each slot of the stencil, and the slot of each node. The first `rows` are owned.
    pub nodes: Vec<u32>,
    pub slots: Vec<u32>,
    pub rows: usize,
    /// Of each slot.
    pub is_ahead: Vec<bool>,
    /// The owned nodes that are held, and their edges into the zone.
    pub held: Vec<usize>,
    pub rim: Vec<(usize, usize)>,
    /// For the nodes that have a slot, in arrays of all nodes.
    pub halo: Halo,
    /// The rows with a fixed temperature, and their boundaries.
    pub fixed: Vec<(usize, usize)>,
    /// The rows that heat crosses a boundary at, with the boundary and the place in its list of faces.
    pub exposed: Vec<(usize, usize, usize)>,
    pub shell: Shell<Stencil>,
    /// Whether the stencil holds the present conductances.
    pub is_current: bool,
    /// In a zone that catches up, the inflow of each row that the inner zones have carried already, W.
    pub settled: Vec<f64>,
    /// T in each slot, the right side and the solution.
    pub temperatures: Vec<f64>,
    pub imbalance: Vector,
    pub change: Vector,
    assembled: Option<Assembled>,
    group: Group,
}

impl LinearSystem {
    /// Of all nodes. Collective.
    pub fn whole(field: &Conduction) -> Result<Self> {
        Self::new(field, &vec![0; field.graph.nodes()], 0)
    }

    /// `zones` has the zone of every node and ghost. Collective.
    pub fn new(field: &Conduction, zones: &[u8], zone: u8) -> Result<Self> {
        let Conduction { model, graph, group, .. } = field;
        let mut nodes: Vec<u32> = (0..graph.owned() as u32).filter(|&node| zones[node as usize] <= zone).collect();
        let rows = nodes.len();
        let (held, rim) = rim_of(graph, &nodes, zones, zone);
        let mut takes_part: Vec<u8> = zones.iter().map(|&own| u8::from(own <= zone)).collect();
        for &node in &held {
            takes_part[node] = 1;
        }
        graph.halo.update(&mut takes_part);
        nodes.extend(held.iter().map(|&node| node as u32));
        nodes.extend((graph.owned()..graph.nodes()).filter(|&ghost| takes_part[ghost] == 1).map(|ghost| ghost as u32));
        let mut slots = vec![NO_SLOT; graph.nodes()];
        for (&node, slot) in nodes.iter().zip(0..) {
            slots[node as usize] = slot;
        }

        let (mut fixed, mut exposed) = (Vec::new(), Vec::new());
        for (boundary, face) in graph.faces.iter().enumerate() {
            for (place, &(node, _)) in face.iter().enumerate().filter(|&(_, &(node, _))| zones[node] <= zone) {
                match model.boundaries[boundary].condition {
                    Condition::Temperature(_) => fixed.push((slots[node] as usize, boundary)),
                    Condition::Flux { .. } if zones[node] < zone => {}
                    Condition::Flux { .. } => exposed.push((slots[node] as usize, boundary, place)),
                }
            }
        }
        fixed.sort_unstable();
        fixed.dedup_by_key(|entry| entry.0);
        let row_halo = graph.halo.part(|node| (zones[node] <= zone).then_some(slots[node] as usize));
        Ok(Self {
            shell: Shell::new(group, Stencil::new(rows, nodes.len(), row_halo))?,
            halo: graph.halo.part(|node| (takes_part[node] == 1).then_some(node)),
            temperatures: slot_values(nodes.len()),
            imbalance: Vector::new(group, rows)?,
            change: Vector::new(group, rows)?,
            group: group.clone(),
            is_ahead: nodes.iter().map(|&node| zones[node as usize] < zone).collect(),
            is_current: false,
            settled: Vec::new(),
            assembled: None,
            zone,
            nodes,
            slots,
            rows,
            held,
            rim,
            fixed,
            exposed,
        })
    }

    /// The owned node of each row.
    pub fn members(&self) -> impl Iterator<Item = usize> {
        self.nodes[..self.rows].iter().map(|&node| node as usize)
    }

    /// Finds the change, and returns the number of iterations. Collective.
    pub fn solve(&mut self, ksp: &mut Ksp) -> Result<usize> {
        if !ksp.needs_entries() {
            return ksp.solve(self.shell.matrix(), &self.imbalance, &mut self.change);
        }
        let stencil = self.shell.operator();
        loop {
            if let Some(assembled) = &mut self.assembled
                && assembled.fill(&self.group, &stencil)
            {
                return ksp.solve(&assembled.matrix, &self.imbalance, &mut self.change);
            }
            let first: usize = self.group.all_gather(&[self.rows])[..self.group.rank()].iter().flatten().sum();
            let mut numbers: Vec<usize> = (first..first + self.rows).collect();
            numbers.resize(self.nodes.len(), NONE);
            stencil.halo.update(&mut numbers);
            self.assembled = Some(Assembled::new(&self.group, &stencil, &numbers)?);
        }
    }
}

/// The owned nodes of outer zones that touch a zone with these owned members, and their edges into it.
fn rim_of(graph: &Graph, members: &[u32], zones: &[u8], zone: u8) -> (Vec<usize>, Vec<(usize, usize)>) {
    let beside = members.iter().flat_map(|&node| &graph.neighbours[graph.edges(node as usize)]);
    let candidates = beside.map(|&other| other as usize).chain(graph.halo.shared());
    let mut held: Vec<usize> = candidates.filter(|&node| zones[node] > zone && node < graph.owned()).collect();
    held.sort_unstable();
    held.dedup();
    let inwards = |node: usize| graph.edges(node).filter(|&edge| zones[graph.neighbours[edge] as usize] <= zone);
    held.retain(|&node| inwards(node).next().is_some());
    let rim = held.iter().flat_map(|&node| inwards(node).map(move |edge| (node, edge))).collect();
    (held, rim)
}
