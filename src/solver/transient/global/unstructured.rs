//! A global mesh that is not a box of box elements, and where the coarse lattice lies in it.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::graph::{ForeignEdge, Graph, NO_SIDE, Overlap, OverlapEdge};
use crate::error::Result;
use crate::fem::lumped::Network;
use crate::geometry::{Bounds, Point};
use crate::model::Model;
use crate::ranks::{Group, Halo};
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::faces::Faces;
use crate::solver::transient::lattice::Lattice;

/// A boundary of a mesh stands for a face of the box around it if this share of its area, or of the face's, lies there.
const FACE_SHARE: f64 = 0.4;
/// A node is on such a face within this share of the box's edge.
const ON_FACE: f64 = 1e-8;
const REMEMBERED_NODES: usize = 400_000;

pub struct UnstructuredMesh {
    pub network: Network,
    /// The owned nodes and their weights at the coarse nodes that boxes have lately covered. A box needs them several
    /// times in each step, and locating a point is slow.
    weights: RefCell<FxHashMap<[usize; 3], OwnedWeights>>,
}

type OwnedWeights = Vec<(usize, f64)>;

impl UnstructuredMesh {
    /// Collective.
    pub fn new(model: &Model, group: &Group) -> Result<Self> {
        Ok(Self { network: Network::new(model, group)?, weights: RefCell::default() })
    }

    /// The boundary on each face of the box around the body. Collective.
    pub fn faces(&self, model: &Model, group: &Group) -> Faces {
        let bounds = model.domain.bounds;
        let size = bounds.size().map(|edge| if edge > 0.0 { edge } else { 1.0 });
        let is_on = |point: Point, face: usize| {
            let axis = face / 2;
            (axis != 1 || model.dimension == 3)
                && (point[axis] - [bounds.min, bounds.max][face % 2][axis]).abs() <= ON_FACE * size[axis]
        };
        // For each boundary its area on each face, not counting the faces' rims, and its whole area.
        let mut areas = vec![[0.0; 7]; model.boundaries.len()];
        for (areas, nodes) in areas.iter_mut().zip(&self.network.faces) {
            for &(node, area) in nodes {
                let mut faces = (0..6).filter(|&face| is_on(self.network.points[node], face));
                match (faces.next(), faces.next()) {
                    (Some(face), None) => areas[face] += area,
                    (Some(_), Some(_)) => continue,
                    (None, _) => {}
                }
                areas[6] += area;
            }
        }
        group.sum(areas.as_flattened_mut());
        Faces(std::array::from_fn(|axis| {
            let face_area = size[(axis + 1) % 3] * size[(axis + 2) % 3];
            [2 * axis, 2 * axis + 1].map(|face| {
                let candidates =
                    areas.iter().enumerate().filter(|(_, areas)| areas[face] > FACE_SHARE * face_area.min(areas[6]));
                candidates.max_by(|a, b| a.1[face].total_cmp(&b.1[face])).map(|(boundary, _)| boundary)
            })
        }))
    }

    /// Collective.
    pub fn graph(&self, model: &Model, group: &Group) -> Graph {
        let network = &self.network;
        let both_ways = network
            .edges
            .iter()
            .flat_map(|&(a, b, material, factor)| [(a, b, material, factor), (b, a, material, factor)]);
        let mut parts: Vec<_> = both_ways.filter(|part| part.0 < network.owned).collect();
        parts.sort_unstable_by_key(|&(node, neighbour, material, _)| (node, neighbour, material));
        let mut graph = Graph::new(model, Halo::new(group, network.owned, &network.ghosts));
        (graph.volumes, graph.starts) = (vec![0.0; network.owned], vec![0; network.owned + 1]);
        graph.faces.clone_from(&network.faces);
        for &(node, _, volume) in &network.volumes {
            graph.volumes[node] += volume;
        }
        for (edge, parts) in parts.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).enumerate() {
            let (node, neighbour, ..) = parts[0];
            graph.starts[node + 1] += 1;
            graph.neighbours.push(neighbour as u32);
            graph.sides.push(NO_SIDE as u8);
            graph.shape_factors.push(parts.iter().filter(|part| part.2 == 0).map(|part| part.3).sum());
            graph.foreign.extend(parts.iter().filter_map(|&(_, _, material, shape_factor)| {
                Some(ForeignEdge { node, edge, region: material.checked_sub(1)?, shape_factor })
            }));
        }
        for node in 0..network.owned {
            graph.starts[node + 1] += graph.starts[node];
        }
        graph
    }

    /// Adds what lies in some bounds. A cell that they cut counts with its share inside.
    pub fn add_overlap(&self, model: &Model, graph: &Graph, bounds: &Bounds, overlap: &mut Overlap) {
        let inside = self.network.within(model, bounds);
        overlap.shares.extend(inside.volumes.into_iter().map(|(node, volume)| (node, volume / graph.volumes[node])));
        overlap.edges.extend(inside.edges.into_iter().map(|(node, other, material, shape_factor)| OverlapEdge {
            material: material as u32,
            ..OverlapEdge::new(node, other, [shape_factor, 0.0])
        }));
    }

    /// The coarse nodes whose values depend on this rank's nodes.
    pub fn footprint(&self, lattice: &Lattice) -> Option<Cuboid> {
        let bounds = Bounds::around(self.network.points.iter().copied())?;
        let spans = [0, 1, 2].map(|axis| lattice.axes[axis].cover(bounds.min[axis], bounds.max[axis]));
        Some(Cuboid { min: spans.map(|span| span[0]), max: spans.map(|span| span[1]) })
    }

    /// Calls `visit` with each owned node that a coarse node interpolates, and its weight.
    pub fn for_each_weight(&self, lattice: &Lattice, node: [usize; 3], mut visit: impl FnMut(usize, f64)) {
        let mut known = self.weights.borrow_mut();
        if known.len() > REMEMBERED_NODES {
            known.clear();
        }
        for &(owned, weight) in known.entry(node).or_insert_with(|| self.weights_at(lattice.coarse_point(node))).iter()
        {
            visit(owned, weight);
        }
    }

    /// The owned nodes of the cell at a point, with their basis functions there.
    pub fn weights_at(&self, at: Point) -> OwnedWeights {
        let Some(weights) = self.network.weights_at(at) else { return Vec::new() };
        weights.iter().copied().filter(|&(node, _)| node < self.network.owned).collect()
    }
}
