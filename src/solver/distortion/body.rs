//! A mesh with its stiffness, its ranks and its nodes, and the next coarser one. Every rank holds all of it, and nothing is collective.

use super::mesh::{Bracing, Cell, Elasticity, Kind, Link, Mesh, corner_shares, corner_weights};
use super::sets::{Numbered, Sets};
use crate::geometry::{EvenGrid, Point};

pub struct Body {
    pub mesh: Mesh,
    /// For each cell.
    pub elasticities: Vec<Elasticity>,
    pub ranks: Vec<u32>,
    /// Whether the plate's underside is held flat.
    pub is_bolted: bool,
    /// The sets of corners, whose items are 8 × cell + corner.
    corners: Numbered,
    /// For each node, whether it moves with the plate's top.
    is_tied: Vec<bool>,
}

/// A node on the plate follows four of the plate's nodes.
#[derive(Clone, Copy, Default)]
pub struct Tie {
    pub masters: [u32; 4],
    pub weights: [f64; 4],
}

/// A corner of a cell.
#[derive(Clone, Copy)]
pub struct Corner {
    pub cell: usize,
    pub corner: usize,
}

pub struct Coarsened {
    pub body: Body,
    /// For each finer cell.
    pub parents: Vec<u32>,
}

impl Body {
    pub fn new(mesh: Mesh, elasticities: Vec<Elasticity>, ranks: Vec<u32>, is_bolted: bool) -> Self {
        let mut sets = Sets::new(8 * mesh.cells.len());
        for &Link { cells: [first, second], axis, .. } in &mesh.links {
            let across = axis.map_or(0, |axis| 1 << axis);
            for corner in (0..8).filter(|corner| corner & across == 0) {
                sets.join(8 * first + (corner | across), 8 * second + corner);
            }
        }
        let corners = sets.numbered();
        let mut is_tied = vec![false; corners.lowest.len()];
        for (cell, nodes) in mesh.cells.iter().zip(corners.of_item.chunks(8)) {
            if cell.is_on_plate {
                for &node in &nodes[..4] {
                    is_tied[node as usize] = true;
                }
            }
        }
        Self { mesh, elasticities, ranks, is_bolted, corners, is_tied }
    }

    pub fn node_count(&self) -> usize {
        self.is_tied.len()
    }

    pub fn nodes(&self, cell: usize) -> [u32; 8] {
        self.corners.of_item.as_chunks().0[cell]
    }

    /// The first that is this node. Its cell's rank owns the node.
    pub fn corner(&self, node: u32) -> Corner {
        let item = self.corners.lowest[node as usize] as usize;
        Corner { cell: item / 8, corner: item % 8 }
    }

    pub fn position(&self, node: u32) -> Point {
        let Corner { cell, corner } = self.corner(node);
        let cell = &self.mesh.cells[cell];
        self.mesh.lattice_of(cell).point(cell.voxel, corner_shares(corner))
    }

    pub fn is_tied(&self, node: u32) -> bool {
        self.is_tied[node as usize]
    }

    /// Whether it cannot move along z.
    pub fn is_held(&self, node: u32) -> bool {
        let Corner { cell, corner } = self.corner(node);
        let cell = &self.mesh.cells[cell];
        self.is_bolted && cell.kind == Kind::Plate && cell.voxel[2] == 0 && corner < 4
    }

    /// Of a tied node. `None` on a rigid plate.
    pub fn tie(&self, node: u32) -> Option<Tie> {
        let plate = self.mesh.plate.as_ref()?;
        let position = self.position(node);
        let voxel = plate.voxel(position);
        let nodes = self.nodes(plate.index(voxel));
        let weights = corner_weights(plate.shares(voxel, position));
        Some(Tie { masters: [4, 5, 6, 7].map(|top| nodes[top]), weights: [4, 5, 6, 7].map(|top| weights[top]) })
    }

    /// Whether the plate's voxels would be smaller than the parts' on the next level.
    pub fn coarsens_plate(&self) -> bool {
        self.mesh.plate.is_none_or(|plate| plate.edges[0].max(plate.edges[1]) < 1.5 * self.mesh.lattice.edges[0])
    }

    /// The cells that are connected within a voxel of twice the size become one, with their moments weighted by their stiffness.
    pub fn coarsened(&self) -> Coarsened {
        let fine = &self.mesh;
        let plate_factors =
            |plate: &EvenGrid| plate.counts.map(|count| 1 + u32::from(count > 1 && self.coarsens_plate()));
        let factors_of_plate = fine.plate.as_ref().map_or([1; 3], plate_factors);
        let parent_voxel = |cell: &Cell| {
            let factors = if cell.kind == Kind::Plate { factors_of_plate } else { [2; 3] };
            [0, 1, 2].map(|axis| cell.voxel[axis] >> (factors[axis] - 1))
        };
        let voxels: Vec<[u32; 3]> = fine.cells.iter().map(parent_voxel).collect();
        let is_inner = |link: &Link| voxels[link.cells[0] as usize] == voxels[link.cells[1] as usize];
        let mut sets = Sets::new(fine.cells.len());
        for link in fine.links.iter().filter(|link| is_inner(link)) {
            sets.join(link.cells[0], link.cells[1]);
        }
        let Numbered { of_item: parents, lowest } = sets.numbered();

        let mut sums = vec![Moments::default(); lowest.len()];
        for ((cell, elasticity), &parent) in fine.cells.iter().zip(&self.elasticities).zip(&parents) {
            sums[parent as usize].add(cell, elasticity.modulus, fine.cells[lowest[parent as usize] as usize].centroid);
        }
        let mut cells = Vec::new();
        let mut elasticities = Vec::new();
        for (sum, &first) in sums.iter().zip(&lowest) {
            let first = first as usize;
            cells.push(Cell { voxel: voxels[first], ..sum.cell(&fine.cells[first]) });
            elasticities.push(Elasticity { modulus: sum.weight / sum.volume, ..self.elasticities[first] });
        }
        let between_parents = |link: &Link| Link { cells: link.cells.map(|cell| parents[cell as usize]), ..*link };
        let mut links: Vec<Link> = fine.links.iter().filter(|link| !is_inner(link)).map(between_parents).collect();
        links.sort_unstable_by_key(|link| u64::from(link.cells[0]) << 32 | u64::from(link.cells[1]));
        links.dedup();

        let plate = fine.plate.map(|plate| widened(plate, factors_of_plate));
        let mesh = Mesh { lattice: widened(fine.lattice, [2; 3]), plate, cells, links };
        let ranks = lowest.iter().map(|&first| self.ranks[first as usize]).collect();
        Coarsened { body: Self::new(mesh, elasticities, ranks, self.is_bolted), parents }
    }
}

fn widened(lattice: EvenGrid, factors: [u32; 3]) -> EvenGrid {
    EvenGrid {
        origin: lattice.origin,
        edges: [0, 1, 2].map(|axis| lattice.edges[axis] * f64::from(factors[axis])),
        counts: [0, 1, 2].map(|axis| lattice.counts[axis].div_ceil(factors[axis])),
    }
}

/// Sums over some cells, about the centroid of the first, weighted by modulus × volume.
#[derive(Clone, Default)]
struct Moments {
    volume: f64,
    weight: f64,
    first: Point,
    second: Point,
    /// Of the squares of the bracing.
    normal: Point,
    shear: Point,
    is_on_plate: bool,
}

impl Moments {
    fn add(&mut self, cell: &Cell, modulus: f64, origin: Point) {
        let weight = modulus * cell.volume;
        self.volume += cell.volume;
        self.weight += weight;
        self.is_on_plate |= cell.is_on_plate;
        for (axis, origin) in origin.into_iter().enumerate() {
            let offset = cell.centroid[axis] - origin;
            self.first[axis] += weight * offset;
            self.second[axis] += weight * (offset * offset + cell.variance[axis]);
            self.normal[axis] += weight * cell.bracing.normal[axis].powi(2);
            self.shear[axis] += weight * cell.bracing.shear[axis].powi(2);
        }
    }

    fn cell(&self, first: &Cell) -> Cell {
        let offset = self.first.map(|moment| moment / self.weight);
        let [normal, shear] = [self.normal, self.shear].map(|sums| sums.map(|sum| (sum / self.weight).sqrt()));
        Cell {
            is_on_plate: self.is_on_plate,
            volume: self.volume,
            centroid: [0, 1, 2].map(|axis| first.centroid[axis] + offset[axis]),
            variance: [0, 1, 2].map(|axis| self.second[axis] / self.weight - offset[axis].powi(2)),
            bracing: Bracing { normal, shear },
            ..*first
        }
    }
}
