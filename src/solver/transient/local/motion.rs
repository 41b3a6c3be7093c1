//! Moves the boxes, and the local state between the ranks when the planes of a box change.

use super::kernel::refresh_planes;
use super::local_box::{LocalBox, OldBox};
use super::melt::Molten;
use super::partition::SlabPartition;
use super::problem::Local;
use super::slab::{Field, Slab};
use super::transfer::Transfer;
use crate::solver::transient::coupling::GlobalField;
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::lattice::Lattice;
use crate::solver::transient::plan::Step;
use crate::solver::transient::records::{LocalNode, MoltenNode};
use crate::solver::transient::solid::Solid;

impl Local {
    /// Puts the boxes where the step wants them, with the values that the global problem imposes.
    pub(super) fn move_boxes(&mut self, step: &Step, transfer: &Transfer<'_>, fields: &[GlobalField]) {
        let (lattice, law) = (transfer.lattice, transfer.law);
        let cuboids: Vec<Cuboid> = step.boxes.iter().map(|&nodes| lattice.refine(nodes)).collect();
        let (old_boxes, molten) = self.vacate(cuboids.first().map(|first| first.span(2)));
        let old_top = self.lattice.axes[2].last_node();
        self.boxes.resize_with(cuboids.len(), LocalBox::default);
        for (index, local_box) in self.boxes.iter_mut().enumerate() {
            let whole = cuboids[index];
            let slab = Slab::new(whole, self.partition.planes(self.local_comm.rank(), &whole));
            local_box.arrange(slab, law, transfer.solid);
            local_box.interface.arrange(slab, self.faces.free_nodes(&self.model, lattice, whole), law);
            local_box.translate(transfer, (&fields[index], step.boxes[index]), &old_boxes);
            if let (Some(build), true) = (self.model.build(), old_top < lattice.axes[2].last_node()) {
                for old in self.cuboids.iter().filter(|old| old.max[2] == old_top && old_top < whole.max[2]) {
                    local_box.cover(old, law.as_powder(law.enthalpy.at(build.temperature) as f32));
                }
            }
            local_box.begin(law);
            local_box.interface.complete(&mut local_box.now, 0.0, &self.local_comm);
            let (free, middle) = (local_box.interface.free, (step.begin + step.end) / 2.0);
            local_box.surface.arrange(&self.model, lattice, &self.faces, (&slab, free), middle);
        }
        // The old enthalpy's memory serves as the next copy of the new one.
        let mut spare = old_boxes.into_iter().map(|old| old.enthalpy);
        for local_box in &mut self.boxes {
            local_box.start = spare.next().unwrap_or_default();
            local_box.start.copy_from(&local_box.enthalpy);
        }
        self.rebind(molten, step.begin);
        (self.cuboids, self.lattice) = (cuboids, lattice.clone());
    }

    /// Hands each molten node to the box that now holds it. Only a box that was made too small loses one.
    fn rebind(&mut self, molten: Vec<Molten>, time: f64) {
        for mut node in molten {
            let holds =
                |local_box: &&mut LocalBox| local_box.interface.free.is_some_and(|free| free.contains(node.node));
            if let Some(local_box) = self.boxes.iter_mut().find(holds) {
                node.bind(&local_box.slab);
                local_box.molten.push(node);
            } else if let Some(whole) = self.cuboids.iter().find(|whole| whole.contains(node.node)) {
                self.events.push(node.unfinished(&self.law, whole, |_| false, time));
            }
        }
    }

    /// Empties the boxes, and returns their contents on the ranks that will hold the given planes.
    fn vacate(&mut self, planes: Option<[usize; 2]>) -> (Vec<OldBox>, Vec<Molten>) {
        let partition =
            planes.map_or_else(|| self.partition.clone(), |planes| SlabPartition::new(planes, self.local_comm.size()));
        let is_reshuffled = partition != self.partition && self.local_comm.size() > 1;
        self.partition = partition;
        let nodes = is_reshuffled.then(|| self.nodes());
        let molten = self.boxes.iter_mut().flat_map(|local_box| local_box.molten.drain(..)).collect();
        match nodes {
            Some((nodes, molten)) => self.distribute(nodes, molten),
            None => (self.boxes.iter_mut().map(LocalBox::vacate).collect(), molten),
        }
    }

    /// This rank's nodes, and the molten ones among them. Not collective.
    pub fn nodes(&self) -> (Vec<LocalNode>, Vec<MoltenNode>) {
        let nodes = self.boxes.iter().flat_map(|LocalBox { slab, enthalpy, .. }| {
            slab.owned.nodes().map(|node| LocalNode { node, enthalpy: f64::from(enthalpy[slab.index(node)]) })
        });
        (nodes.collect(), self.boxes.iter().flat_map(|local_box| &local_box.molten).map(Molten::record).collect())
    }

    /// Sends nodes to the ranks that hold their planes, and returns the contents of the boxes there.
    fn distribute(&self, nodes: Vec<LocalNode>, molten: Vec<MoltenNode>) -> (Vec<OldBox>, Vec<Molten>) {
        let nodes = self.partition.route(&self.local_comm, nodes, |node| node.node[2]);
        let molten = self.partition.route(&self.local_comm, molten, |node| node.node[2]);
        let mut old_boxes = Vec::new();
        for whole in &self.cuboids {
            let planes = self.partition.planes(self.local_comm.rank(), whole);
            if !planes.is_empty() {
                let (slab, mut enthalpy) = (Slab::new(*whole, planes), Field::default());
                enthalpy.resize(slab.length());
                old_boxes.push(OldBox { slab, enthalpy });
            }
        }
        for LocalNode { node, enthalpy } in nodes {
            if let Some(old) = old_boxes.iter_mut().find(|old| old.slab.owned.contains(node)) {
                old.enthalpy[old.slab.index(node)] = enthalpy as f32;
            }
        }
        (old_boxes, molten.iter().map(Molten::from_record).collect())
    }

    /// Starts from boxes with these fine nodes, whose contents may be on any ranks of the group. Without a list of the
    /// molten nodes, all that is liquid counts as just melted.
    pub fn start(
        &mut self,
        (lattice, cuboids): (&Lattice, &[Cuboid]),
        solid: &Solid,
        source_depths: &[f64],
        (nodes, molten): (Vec<LocalNode>, Option<Vec<MoltenNode>>),
    ) {
        (self.lattice, self.cuboids) = (lattice.clone(), cuboids.to_vec());
        self.partition =
            SlabPartition::new(cuboids.first().map_or([0; 2], |first| first.span(2)), self.local_comm.size());
        for (source, &depth) in self.sources.iter_mut().zip(source_depths) {
            source.depth = depth;
        }
        (self.has_unrecorded_liquid, self.ledger) = (molten.is_none(), Default::default());
        let (old_boxes, molten) = self.distribute(nodes, molten.unwrap_or_default());
        self.boxes.clear();
        for OldBox { slab, enthalpy } in old_boxes {
            let molten = molten.iter().copied().filter(|molten| slab.owned.contains(molten.node)).collect();
            let mut local_box = LocalBox { enthalpy, molten, ..LocalBox::default() };
            local_box.arrange(slab, &self.law, solid);
            refresh_planes(&self.law, &slab, &local_box.enthalpy, &mut local_box.now);
            self.boxes.push(local_box);
        }
    }
}
