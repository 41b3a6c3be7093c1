//! One rank's part of the global mesh, reduced to a network: a volume for each node, and for each edge the shape
//! factor S that gives its conductance S k.

use std::ops::Range;

use crate::model::Model;
use crate::ranks::{Group, Halo};
use crate::solver::transient::cuboid::Region;
use crate::solver::transient::profile::{Neighbour, variance};

/// The side of an edge that runs along no axis.
pub const NO_SIDE: usize = 6;

/// Nodes are numbered with the owned ones first and the ghosts after them.
pub struct Graph {
    /// Of each owned node, m³.
    pub volumes: Vec<f64>,
    /// The edges of owned node `n` are `starts[n]..starts[n + 1]`. An edge between two owned nodes is listed twice.
    pub starts: Vec<usize>,
    pub neighbours: Vec<u32>,
    /// Through the body's solid, and through powder, m. The second is empty where there is no powder.
    pub shape_factors: Vec<f64>,
    pub powder_shape_factors: Vec<f64>,
    /// The side on which the edge leaves the node: twice the axis, plus one for the high side.
    pub sides: Vec<u8>,
    /// Parts of edges that lie in other materials.
    pub foreign: Vec<ForeignEdge>,
    /// For each boundary of the model, its owned nodes with their areas.
    pub faces: Vec<Vec<(usize, f64)>>,
    pub halo: Halo,
}

pub struct ForeignEdge {
    pub node: usize,
    pub edge: usize,
    /// An index into the model's regions.
    pub region: usize,
    pub shape_factor: f64,
}

/// What of a graph lies in the local boxes.
#[derive(Default)]
pub struct Overlap {
    /// Owned nodes with the share of their volume that is inside. A node may appear more than once.
    pub shares: Vec<(usize, f64)>,
    /// Nodes that have all their edges inside, and the edges of the others.
    pub whole: Vec<usize>,
    pub edges: Vec<OverlapEdge>,
}

/// The part inside of an edge that leaves an owned node.
pub struct OverlapEdge {
    pub node: u32,
    pub other: u32,
    /// 0 for the body's material, or one more than the index of a region.
    pub material: u32,
    /// Through solid and through powder.
    pub shape_factors: [f64; 2],
}

impl OverlapEdge {
    /// In the body's material.
    #[inline]
    pub fn new(node: usize, other: usize, shape_factors: [f64; 2]) -> Self {
        Self { node: node as u32, other: other as u32, material: 0, shape_factors }
    }
}

impl Graph {
    /// With no nodes yet.
    pub fn new(model: &Model, halo: Halo) -> Self {
        let (volumes, neighbours, shape_factors, powder_shape_factors, sides, foreign) = Default::default();
        let faces = vec![Vec::new(); model.boundaries.len()];
        Self { volumes, starts: vec![0], neighbours, shape_factors, powder_shape_factors, sides, foreign, faces, halo }
    }

    #[inline]
    pub fn owned(&self) -> usize {
        self.volumes.len()
    }

    /// Owned nodes and ghosts.
    #[inline]
    pub fn nodes(&self) -> usize {
        self.owned() + self.halo.ghosts()
    }

    #[inline]
    pub fn edges(&self, node: usize) -> Range<usize> {
        self.starts[node]..self.starts[node + 1]
    }

    /// Through solid and through powder.
    #[inline]
    pub fn shape_factors(&self, edge: usize) -> [f64; 2] {
        [self.shape_factors[edge], self.powder_shape_factors.get(edge).copied().unwrap_or(0.0)]
    }

    /// The mean of `value` on each side of an owned node, weighted by the shape factors. Solid sees only solid. Powder
    /// sees solid as the value at its surface. `cell` gives the region of any node, and whether it is powder.
    #[inline]
    pub fn surroundings(
        &self,
        node: usize,
        cell: impl Fn(usize) -> (Region, bool),
        value: impl Fn(usize) -> f64,
    ) -> [[Option<Neighbour>; 2]; 3] {
        let (region, is_powder) = cell(node);
        let mut sums = [(0.0, Neighbour::default()); 6];
        for edge in self.edges(node) {
            let (side, weight) = (usize::from(self.sides[edge]), self.shape_factors(edge)[usize::from(is_powder)]);
            if side != NO_SIDE && weight > 0.0 {
                let (other, axis) = (self.neighbours[edge] as usize, side / 2);
                let (beside, is_powder_too) = cell(other);
                let width = if is_powder && !is_powder_too { 1.0 } else { beside.width(axis) };
                let (total, sum) = &mut sums[side];
                *total += weight;
                sum.mean += weight * value(other);
                sum.distance += weight * (region.width(axis) + width) / 2.0;
                sum.variance += weight * variance(width);
                // The slopes in powder change too quickly to say anything of a neighbour.
                if !is_powder {
                    for across in [(axis + 1) % 3, (axis + 2) % 3] {
                        sum.offset[across] += weight * (beside.centre(across) - region.centre(across));
                    }
                }
            }
        }
        let mean = |(total, sum): (f64, Neighbour)| {
            let [mean, distance, variance] = [sum.mean, sum.distance, sum.variance].map(|sum| sum / total);
            (total > 0.0).then_some(Neighbour { mean, distance, variance, offset: sum.offset.map(|sum| sum / total) })
        };
        [0, 1, 2].map(|axis| [mean(sums[2 * axis]), mean(sums[2 * axis + 1])])
    }

    /// The largest rate at which a node follows its neighbours, for a diffusivity of one, 1/m². Collective.
    pub fn stiffness(&self, group: &Group) -> f64 {
        let rates =
            (0..self.owned()).map(|node| self.shape_factors[self.edges(node)].iter().sum::<f64>() / self.volumes[node]);
        let mut largest = [rates.fold(0.0, f64::max)];
        group.max(&mut largest);
        largest[0]
    }
}
