//! Taking the state of a paused simulation, and starting from one. All methods are collective over the world.
//!
//! On the meshes that gave it, a state continues as if there had been no break. On any others, the global field is
//! remapped with its energy, the boxes are averaged onto the new fine nodes, and each of those takes the phase of the
//! nearest old one.

use std::ops::Range;

use bytemuck::Pod;

use super::cuboid::Cuboid;
use super::geometry::Geometry;
use super::progress::Progress;
use super::records::{LocalNode, SolidRun};
use super::resampling::Resampling;
use super::simulation::Simulation;
use super::solid::Phase;
use super::state::State;
use crate::error::{Error, Result};
use crate::ranks::Group;

impl Simulation {
    pub fn state(&self) -> State {
        assert!(self.is_paused(), "the two levels have a common state only in a pause");
        let world = &self.link.world;
        let (local, molten) = self.local.as_ref().map(|local| local.nodes()).unwrap_or_default();
        let mut progress = Progress { earlier: self.energy(), ..self.progress.clone() };
        progress.sample.passing.clear();
        State {
            progress,
            lattice: self.discretization.lattice(self.progress.step.layer).clone(),
            mesh: self.discretization.mesh,
            choices: self.discretization.choices,
            global: self.global.as_ref().map(|global| global.nodes()).unwrap_or_default(),
            local,
            molten,
            solid: self
                .geometry
                .solid
                .all_runs()
                .skip(world.rank())
                .step_by(world.size())
                .map(|nodes| SolidRun { nodes })
                .collect(),
            melted: if world.rank() == 0 { self.geometry.melted.clone() } else { Vec::new() },
        }
    }

    /// Changes to a state of the same body, from any time, any ranks and any meshes. Call it in a pause.
    pub fn start_from(&mut self, state: State) -> Result<()> {
        assert!(self.is_paused(), "the two levels have a common state only in a pause");
        let State { mut progress, lattice: from, mesh, global, mut local, molten, solid, melted, .. } = state;
        if progress.step.layer >= self.discretization.layers() {
            return Err(Error::input("the state is of a later layer than this case has"));
        }
        let (world, lattice) = (self.link.world.clone(), self.discretization.lattice(progress.step.layer).clone());
        let global = gather(&world, global, 0..self.link.footprints.len());
        let resampling = Resampling { from: &from, to: &lattice };
        self.geometry = Geometry::new(self.discretization.plate_plane, self.model.coupling.feedback);
        for nodes in world.all_gather(&solid).into_iter().flatten().filter_map(|run| resampling.nodes(run.nodes)) {
            self.geometry.solid.insert(nodes);
        }
        for LocalNode { node, enthalpy } in world.all_gather(&melted).into_iter().flatten() {
            let nodes = resampling.nodes(Cuboid::single(node)).into_iter().flat_map(Cuboid::nodes);
            let powder = nodes.filter(|&node| self.geometry.solid.phase(node) == Phase::POWDER);
            self.geometry.melted.extend(powder.map(|node| LocalNode { node, enthalpy }));
        }

        let mut is_adopted = [0.0];
        if from == lattice && mesh == self.discretization.mesh {
            let adopted =
                self.global.as_mut().map(|level| level.adopt(&progress.step, self.geometry.global_solid(), &global));
            is_adopted[0] = f64::from(u8::from(world.agree(adopted.transpose())? == Some(true)));
            world.max(&mut is_adopted);
        }
        if is_adopted == [0.0] {
            let geometry = (self.geometry.global_solid(), self.geometry.global_melted());
            let taken = self.global.as_mut().map(|level| level.take_over(&progress.step, geometry, &global, &from));
            world.agree(taken.transpose())?;
            progress.step.forget_boxes();
        }

        let is_resampled = !resampling.is_identity();
        if is_resampled {
            for cuboids in progress.pool_extents.iter_mut().map(|extent| &mut extent.molten) {
                *cuboids = cuboids.iter().map(|&nodes| resampling.cover(nodes)).collect();
            }
            progress.boxes = progress.boxes.iter().filter_map(|old| resampling.outline(old)).collect();
            local = resampling.enthalpies(&world, &local, &progress.boxes);
        }
        let local = gather(&world, local, self.link.local_ranks.clone());
        let molten = gather(&world, molten, self.link.local_ranks.clone());
        if let Some(level) = &mut self.local {
            let contents = (local, (!is_resampled).then_some(molten));
            level.start(
                (&lattice, &progress.boxes),
                &self.geometry.solid,
                &progress.pool_extents[1].source_depths,
                contents,
            );
        }
        (self.progress, self.events_waiting) = (progress, 0);
        Ok(())
    }
}

/// Moves items from all ranks of the world to some of them.
fn gather<T: Pod>(world: &Group, items: Vec<T>, ranks: Range<usize>) -> Vec<T> {
    let mut outgoing = vec![Vec::new(); world.size()];
    if !ranks.is_empty() {
        outgoing[ranks.start + world.rank() % ranks.len()] = items;
    }
    world.route(outgoing).concat()
}
