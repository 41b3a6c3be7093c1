//! The three kinds of global mesh behind one type. Nothing here is collective.

use super::box_mesh;
use super::columns::Columns;
use super::cut_cells::CutCells;
use super::graph::{Graph, Overlap};
use super::unstructured::UnstructuredMesh;
use crate::geometry::{Bounds, Point};
use crate::model::Model;
use crate::solver::transient::cuboid::{Cuboid, Region};
use crate::solver::transient::lattice::Lattice;
use crate::solver::transient::outline::Outline;
use crate::solver::transient::solid::{Phase, Solid};

pub enum GlobalMesh {
    Box(Columns),
    CutCells(Box<CutCells>),
    Unstructured(Box<UnstructuredMesh>),
}

impl GlobalMesh {
    /// The position of an owned node.
    pub fn point(&self, lattice: &Lattice, node: usize) -> Point {
        match self {
            Self::Box(columns) => {
                let Cuboid { min, max } = columns.node(lattice, node);
                lattice.coarse_point([0, 1, 2].map(|axis| (min[axis] + max[axis]) / 2))
            }
            Self::CutCells(cells) => cells.point(node),
            Self::Unstructured(mesh) => mesh.network.points[node],
        }
    }

    /// A number for an owned node that does not depend on the partition.
    pub fn key(&self, lattice: &Lattice, node: usize) -> usize {
        match self {
            Self::Box(columns) => lattice.whole().index(columns.node(lattice, node).min),
            Self::CutCells(cells) => cells.key(node),
            Self::Unstructured(mesh) => mesh.network.keys[node] as usize,
        }
    }

    /// The space and the phase that an owned node stands for. On an unstructured mesh that is only its point.
    pub fn region(&self, lattice: &Lattice, node: usize) -> (Region, Phase) {
        match self {
            Self::Box(columns) => (lattice.dual_region(columns.node(lattice, node)), Phase::BOTH),
            Self::CutCells(cells) => (cells.brick_of(node).region, cells.brick_of(node).phase_of(node)),
            Self::Unstructured(mesh) => {
                let place = lattice.index_of(mesh.network.points[node]);
                (Region { min: place, max: place }, Phase::BOTH)
            }
        }
    }

    /// The coarse nodes whose values depend on this rank's nodes.
    pub fn footprint(&self, lattice: &Lattice) -> Option<Cuboid> {
        match self {
            Self::Box(columns) => columns.footprint(),
            Self::CutCells(cells) => cells.columns.footprint(),
            Self::Unstructured(mesh) => mesh.footprint(lattice),
        }
    }

    /// Calls `visit` with each owned node that a coarse node interpolates, and its weight. On cut cells those are the
    /// cells of its block.
    #[inline]
    pub fn for_each_weight(&self, lattice: &Lattice, node: [usize; 3], mut visit: impl FnMut(usize, f64)) {
        match self {
            Self::Box(columns) => {
                if let Some(owned) = columns.number(lattice, node) {
                    visit(owned, 1.0);
                }
            }
            Self::CutCells(cells) => {
                for cell in
                    cells.owned_bricks_in(Cuboid::single(node)).flat_map(|brick| cells.bricks[brick].cell_range())
                {
                    visit(cell, 1.0);
                }
            }
            Self::Unstructured(mesh) => mesh.for_each_weight(lattice, node, visit),
        }
    }

    /// What of the graph lies in some local boxes.
    pub fn overlap(
        &self,
        model: &Model,
        lattice: &Lattice,
        solid: &Solid,
        graph: &Graph,
        boxes: &[Outline],
    ) -> Overlap {
        let mut overlap = Overlap::default();
        for outline in boxes {
            match self {
                Self::Box(columns) => {
                    for strip in outline.strips() {
                        box_mesh::add_overlap(lattice, columns, graph, strip, &mut overlap);
                    }
                }
                Self::CutCells(cells) => cells.add_overlap(model, solid, outline, &mut overlap),
                Self::Unstructured(mesh) => {
                    let [min, max] = [outline.hull.min, outline.hull.max].map(|corner| lattice.coarse_point(corner));
                    mesh.add_overlap(model, graph, &Bounds { min, max }, &mut overlap);
                }
            }
        }
        overlap
    }
}
