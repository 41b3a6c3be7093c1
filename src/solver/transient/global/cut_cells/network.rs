//! The cells as a graph, which follows the solid as powder melts.
//!
//! Nothing here is collective.

use crate::ranks::Halo;
use rustc_hash::FxHashSet;

use super::bricks::{Brick, CutCells};
use super::shape_factors::ByPhase;
use crate::model::Model;
use crate::solver::transient::cuboid::Region;
use crate::solver::transient::faces::Faces;
use crate::solver::transient::global::graph::{Graph, Overlap, OverlapEdge};
use crate::solver::transient::outline::Outline;
use crate::solver::transient::solid::Solid;

/// Every cell has this many fine cells more, so that one with nothing in it has an equation too.
const SEED_VOLUME: f64 = 1e-9;

/// Powder of an owned brick that turned solid.
pub struct Consolidation {
    /// The brick's cells of solid and of powder, which may be one.
    pub cells: [usize; 2],
    /// In m³, and as a share of the powder that was there.
    pub volume: f64,
    pub share: f64,
}

impl CutCells {
    pub fn graph(&self, model: &Model, solid: &Solid, halo: Halo) -> Graph {
        let (mut graph, faces) = (Graph::new(model, halo), Faces::named(model));
        for (index, brick) in self.bricks[..self.owned_bricks].iter().enumerate() {
            for cell in brick.cell_range() {
                for (other, side) in self.touching(index) {
                    for neighbour in self.bricks[other].cell_range().filter(|&neighbour| neighbour != cell) {
                        graph.neighbours.push(neighbour as u32);
                        graph.sides.push(side as u8);
                    }
                }
                graph.starts.push(graph.neighbours.len());
                for (axis, side, boundary) in faces.iter() {
                    let listed = &mut graph.faces[boundary];
                    if self.lies_on(brick, axis, side) && listed.last().is_none_or(|last| last.0 != cell) {
                        listed.push((cell, 0.0));
                    }
                }
            }
        }
        graph.volumes.resize(graph.starts.len() - 1, 0.0);
        graph.shape_factors.resize(graph.neighbours.len(), 0.0);
        graph.powder_shape_factors.resize(graph.neighbours.len(), 0.0);
        for index in 0..self.owned_bricks {
            self.measure_cells(model, &faces, solid, &self.bricks[index], &mut graph);
            self.measure_edges(model, solid, index, |_| true, &mut graph);
        }
        graph
    }

    /// Brings the graph up to date with a solid that has gained these nodes.
    pub fn consolidate(
        &mut self,
        model: &Model,
        solid: &Solid,
        melted: impl Iterator<Item = [usize; 3]>,
        graph: &mut Graph,
    ) -> Vec<Consolidation> {
        let changed: FxHashSet<usize> = melted.filter_map(|node| self.brick_at(node)).collect();
        let (faces, mut consolidations, mut affected) = (Faces::named(model), Vec::new(), FxHashSet::default());
        for &index in &changed {
            let region = self.bricks[index].region;
            let before = std::mem::replace(&mut self.bricks[index].solid, solid.moments(&region)).volume;
            let brick = &self.bricks[index];
            if index < self.owned_bricks {
                self.measure_cells(model, &faces, solid, brick, graph);
                consolidations.push(Consolidation {
                    cells: brick.cells.map(|cell| cell as usize),
                    volume: (brick.solid.volume - before) * self.lattice.cell_volume(),
                    share: (brick.solid.volume - before) / (region.volume() - before),
                });
                affected.extend(self.touching(index).map(|(other, _)| other).chain([index]));
            } else {
                affected.extend(self.owned_bricks_in(self.lattice.surround(self.lattice.blocks_of(brick.nodes))));
            }
        }
        for index in affected.into_iter().filter(|&index| index < self.owned_bricks) {
            // What melts beside two bricks also changes the edge between them, if it spans both.
            let region = self.bricks[index].region;
            let is_wider = |other: &Brick, side: usize| {
                (0..3).any(|axis| axis != side / 2 && other.region.width(axis) > region.width(axis))
            };
            let is_changed = changed.contains(&index)
                || self
                    .touching(index)
                    .any(|(other, side)| changed.contains(&other) && is_wider(&self.bricks[other], side));
            self.measure_edges(model, solid, index, |other| is_changed || changed.contains(&other), graph);
        }
        consolidations
    }

    /// Adds what lies in a box of coarse nodes.
    pub fn add_overlap(&self, model: &Model, solid: &Solid, coarse_box: &Outline, overlap: &mut Overlap) {
        let spaces: Vec<Region> =
            coarse_box.strips().into_iter().map(|strip| self.lattice.refine(strip).interior()).collect();
        for index in self.owned_bricks_in(coarse_box.hull) {
            let brick = &self.bricks[index];
            let parts = || spaces.iter().filter_map(|space| Some((space, brick.region.intersection(space)?)));
            let share = parts().map(|(_, part)| part.volume()).sum::<f64>() / brick.region.volume();
            if share > 0.0 {
                overlap.shares.extend(brick.cell_range().map(|cell| (cell, share)));
            }
            if share == 1.0 {
                overlap.whole.extend(brick.cell_range());
                continue;
            }
            for (space, _) in parts() {
                for (other, side) in self.touching(index) {
                    let factors = self.shape_factors(model, solid, [index, other], side, space);
                    let pair = [brick, &self.bricks[other]];
                    for_each_edge(pair, &mut [0; 2], |_, cells| {
                        overlap.edges.push(OverlapEdge::new(cells[0], cells[1], between(&factors, pair, cells)));
                    });
                }
            }
        }
    }

    pub fn lies_on(&self, brick: &Brick, axis: usize, side: usize) -> bool {
        brick.nodes.span(axis)[side] == side * self.lattice.axes[axis].last_node()
    }

    /// Sets the volumes of a brick's cells, and their areas on the body's faces.
    fn measure_cells(&self, model: &Model, faces: &Faces, solid: &Solid, brick: &Brick, graph: &mut Graph) {
        let (region, cell_volume) = (brick.region, self.lattice.cell_volume());
        let part = |cell: usize, solid: f64, all: f64| [solid, all - solid, all][brick.phase_of(cell).0];
        for cell in brick.cell_range() {
            graph.volumes[cell] = (part(cell, brick.solid.volume, region.volume()) + SEED_VOLUME) * cell_volume;
            for boundary in 0..model.boundaries.len() {
                let Ok(place) = graph.faces[boundary].binary_search_by_key(&cell, |face| face.0) else { continue };
                let touched =
                    faces.iter().filter(|&(axis, side, index)| index == boundary && self.lies_on(brick, axis, side));
                let areas = touched.map(|(axis, side, _)| {
                    let plane = brick.nodes.span(axis)[side] as f64;
                    let skin = region.with_span(axis, [plane - 0.5, plane + 0.5]);
                    let solid = brick
                        .uniform_phase()
                        .map_or_else(|| solid.moments(&skin).volume, |phase| [skin.volume(), 0.0][phase.0]);
                    part(cell, solid, skin.volume()) * cell_volume / self.lattice.axes[axis].spacing
                });
                graph.faces[boundary][place].1 = areas.sum();
            }
        }
    }

    /// Sets the shape factors from an owned brick to the chosen ones among those that it touches.
    fn measure_edges(
        &self,
        model: &Model,
        solid: &Solid,
        index: usize,
        is_chosen: impl Fn(usize) -> bool,
        graph: &mut Graph,
    ) {
        let brick = &self.bricks[index];
        let mut edges = brick.cells.map(|cell| graph.starts[cell as usize]);
        for (other, side) in self.touching(index) {
            let pair = [brick, &self.bricks[other]];
            let factors = is_chosen(other).then(|| self.shape_factors(model, solid, [index, other], side, &self.body));
            for_each_edge(pair, &mut edges, |edge, cells| {
                if let Some(factors) = &factors {
                    [graph.shape_factors[edge], graph.powder_shape_factors[edge]] = between(factors, pair, cells);
                }
            });
        }
    }
}

/// Visits the edges from the cells of a brick to those of another. `edges` has the next edge of each of its own.
#[inline]
fn for_each_edge([brick, other]: [&Brick; 2], edges: &mut [usize; 2], mut visit: impl FnMut(usize, [usize; 2])) {
    for (cell, edge) in brick.cell_range().zip(edges) {
        for neighbour in other.cell_range().filter(|&neighbour| neighbour != cell) {
            visit(*edge, [cell, neighbour]);
            *edge += 1;
        }
    }
}

/// The shape factors through solid and through powder between a cell of each of two bricks.
fn between(factors: &ByPhase, bricks: [&Brick; 2], cells: [usize; 2]) -> [f64; 2] {
    let mut sums = [0.0; 2];
    for (own, other) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        if [bricks[0].cells[own] as usize, bricks[1].cells[other] as usize] == cells {
            sums[usize::from(own + other > 0)] += factors[own][other];
        }
    }
    sums
}
