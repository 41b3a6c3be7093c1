//! From the fine nodes of one lattice to those of another.

use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;

use super::cuboid::{Cuboid, Region};
use super::lattice::Lattice;
use super::outline::Outline;
use super::records::LocalNode;
use crate::ranks::Group;

pub struct Resampling<'a> {
    pub from: &'a Lattice,
    pub to: &'a Lattice,
}

impl Resampling<'_> {
    /// A node that lies halfway between two old ones, to this share of a cell, goes with the upper one.
    const TIE: f64 = 1e-6;

    pub fn is_identity(&self) -> bool {
        let fine =
            |lattice: &Lattice| lattice.axes.each_ref().map(|axis| (axis.origin, axis.spacing, axis.last_node()));
        fine(self.from) == fine(self.to)
    }

    /// The new nodes whose nearest old node is one of these, if there are any.
    pub fn nodes(&self, old: Cuboid) -> Option<Cuboid> {
        let cells = old.cells();
        let [first, end] = [cells.min, cells.max]
            .map(|corner| self.to.index_from(self.from, corner).map(|index| (index - Self::TIE).ceil() as usize));
        let last = [end[0].checked_sub(1)?, end[1].checked_sub(1)?, end[2].checked_sub(1)?];
        Cuboid { min: first, max: last }.intersection(&self.to.refine(self.to.whole()))
    }

    /// The same of a box.
    pub fn outline(&self, old: &Outline) -> Option<Outline> {
        let hull = self.nodes(old.hull)?;
        let row = |j: usize| {
            let nearest = (self.from.axes[1].index_of(self.to.axes[1].position(j)) + Self::TIE).round() as usize;
            let (row, mut nodes) = (old.row(nearest.clamp(old.hull.min[1], old.hull.max[1])), old.hull);
            (nodes.min[0], nodes.max[0]) = (row.start, row.end - 1);
            self.nodes(nodes).map_or([hull.min[0]; 2], |nodes| nodes.span(0))
        };
        let span = |j: usize| {
            let (before, after) = (row(j), row(j + 1));
            let first = before[0].max(after[0]);
            [first, before[1].min(after[1]).max(first)]
        };
        Some(Outline::new(hull, span))
    }

    /// The new nodes around these old ones.
    pub fn cover(&self, old: Cuboid) -> Cuboid {
        let [min, max] = [old.min, old.max].map(|corner| self.to.index_of(self.from.fine_point(corner)));
        Cuboid { min: min.map(|index| index.floor() as usize), max: max.map(|index| index.ceil() as usize) }
    }

    /// The enthalpy on the new nodes of some boxes: the mean of the old ones over each new node's cell. Collective.
    pub fn enthalpies(&self, world: &Group, old: &[LocalNode], boxes: &[Outline]) -> Vec<LocalNode> {
        let mut outgoing = vec![Vec::new(); world.size()];
        for old in old {
            let Some(cell) = Cuboid::single(old.node).cells().intersection(&self.from.body()) else { continue };
            let [min, max] = [cell.min, cell.max].map(|corner| self.to.index_from(self.from, corner));
            for node in
                (Region { min, max }).nodes().nodes().filter(|&node| boxes.iter().any(|nodes| nodes.contains(node)))
            {
                let volume =
                    Cuboid::single(node).cells().intersection(&Region { min, max }).map_or(0.0, |part| part.volume());
                outgoing[node[2] % world.size()].push(Share { node, heat: volume * old.enthalpy, volume });
            }
        }
        let mut sums: FxHashMap<[usize; 3], [f64; 2]> = FxHashMap::default();
        for Share { node, heat, volume } in world.route(outgoing).into_iter().flatten() {
            let sum = sums.entry(node).or_default();
            *sum = [sum[0] + heat, sum[1] + volume];
        }
        let filled = sums.into_iter().filter(|(_, [_, volume])| *volume > 0.0);
        filled.map(|(node, [heat, volume])| LocalNode { node, enthalpy: heat / volume }).collect()
    }
}

/// What one old node gives to one new one.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Share {
    node: [usize; 3],
    heat: f64,
    volume: f64,
}
