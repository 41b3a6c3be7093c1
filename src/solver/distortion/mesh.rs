//! The cells of the parts, their supports and the plate, and which of them touch. Lengths are in metres. Nothing here is collective.
//!
//! A cell is one connected piece of the solid in a voxel, so a voxel may have several. Cells share the corners of a face only if they are
//! linked across it. So no gap is bridged, and no two cells hang on an edge.

use serde::{Deserialize, Serialize};

use super::sets::Sets;
use crate::geometry::{EvenGrid, Point};

/// A cell bends as if it were at least this share of its voxel thick. Thinner ones have soft modes that no smoother finds.
const THINNEST: f64 = 0.25;

/// A corner's shares of the edges.
pub fn corner_shares(corner: usize) -> Point {
    [0, 1, 2].map(|axis| (corner >> axis & 1) as f64)
}

/// The trilinear weight of each corner at these shares of the edges.
pub fn corner_weights([x, y, z]: Point) -> [f64; 8] {
    std::array::from_fn(|corner| [1.0 - x, x][corner & 1] * [1.0 - y, y][corner >> 1 & 1] * [1.0 - z, z][corner >> 2])
}

pub fn interpolate(corners: &[Point; 8], shares: Point) -> Point {
    let weights = corner_weights(shares);
    [0, 1, 2].map(|axis| corners.iter().zip(weights).map(|(corner, weight)| weight * corner[axis]).sum())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    Plate,
    Body,
    Support,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Cell {
    /// In the plate's lattice, or else in that of the parts, where the plane is the lump.
    pub voxel: [u32; 3],
    pub kind: Kind,
    pub part: u32,
    pub is_on_plate: bool,
    pub volume: f64,
    pub centroid: Point,
    pub variance: Point,
    pub bracing: Bracing,
}

/// The factors from a voxel's strain to that of its solid: for ε_dd, and for γ_pq with p and q the other two axes. They are under 1
/// where the solid gives way within the voxel.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Bracing {
    pub normal: Point,
    pub shear: Point,
}

impl Bracing {
    pub const FULL: Self = Self { normal: [1.0; 3], shear: [1.0; 3] };
}

impl Cell {
    /// From the centroid to the Gauss points.
    pub fn spread(&self, lattice: &EvenGrid) -> Point {
        [0, 1, 2].map(|axis| self.variance[axis].max((THINNEST * lattice.edges[axis]).powi(2) / 12.0).sqrt())
    }

    /// A corner of the box with the solid's moments, within the voxel, in shares of its edges.
    pub fn box_corner(&self, lattice: &EvenGrid, corner: usize) -> Point {
        let side = corner_shares(corner).map(|share| 2.0 * share - 1.0);
        let at = [0, 1, 2].map(|axis| self.centroid[axis] + side[axis] * (3.0 * self.variance[axis]).sqrt());
        lattice.shares(self.voxel, at).map(|share| share.clamp(0.0, 1.0))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Link {
    pub cells: [u32; 2],
    /// The axis along which the second cell's voxel follows the first's. `None` if they lie in one voxel.
    pub axis: Option<u8>,
}

#[derive(Clone, Copy, Debug)]
pub struct Elasticity {
    /// Pa.
    pub modulus: f64,
    pub poisson: f64,
}

impl Elasticity {
    pub fn mu(self) -> f64 {
        self.modulus / (2.0 + 2.0 * self.poisson)
    }

    pub fn lambda(self) -> f64 {
        self.modulus * self.poisson / ((1.0 + self.poisson) * (1.0 - 2.0 * self.poisson))
    }
}

#[derive(Clone, Debug)]
pub struct Mesh {
    pub lattice: EvenGrid,
    /// `None` if it is rigid. Its cells come first, in the order of their indices.
    pub plate: Option<EvenGrid>,
    /// Those of the parts are sorted by lump.
    pub cells: Vec<Cell>,
    pub links: Vec<Link>,
}

impl Mesh {
    pub fn lattice_of(&self, cell: &Cell) -> &EvenGrid {
        self.plate.as_ref().filter(|_| cell.kind == Kind::Plate).unwrap_or(&self.lattice)
    }

    pub fn lumps(&self) -> usize {
        self.lattice.counts[2] as usize
    }

    /// Puts an elastic plate under the parts.
    pub fn with_plate(self, plate: EvenGrid) -> Self {
        let [nx, ny, nz] = plate.counts;
        let mut cells = Vec::new();
        let mut links = Vec::new();
        for voxel in (0..nz).flat_map(|k| (0..ny).flat_map(move |j| (0..nx).map(move |i| [i, j, k]))) {
            for axis in (0..3).filter(|&axis| voxel[axis] > 0) {
                let mut before = voxel;
                before[axis] -= 1;
                let cells = [before, voxel].map(|voxel| plate.index(voxel) as u32);
                links.push(Link { cells, axis: Some(axis as u8) });
            }
            cells.push(Cell {
                voxel,
                kind: Kind::Plate,
                part: 0,
                is_on_plate: false,
                volume: plate.edges.iter().product(),
                centroid: plate.point(voxel, [0.5; 3]),
                variance: plate.edges.map(|edge| edge * edge / 12.0),
                bracing: Bracing::FULL,
            });
        }
        let first = cells.len() as u32;
        links.extend(self.links.iter().map(|link| Link { cells: link.cells.map(|cell| first + cell), ..*link }));
        cells.extend(self.cells);
        Self { lattice: self.lattice, plate: Some(plate), cells, links }
    }

    /// The cells with these rising indices, and their links.
    pub fn subset(&self, kept: &[u32]) -> Self {
        let mut places = vec![None; self.cells.len()];
        for (place, &cell) in kept.iter().enumerate() {
            places[cell as usize] = Some(place as u32);
        }
        let renumbered = |link: &Link| {
            let [first, second] = link.cells.map(|cell| places[cell as usize]);
            Some(Link { cells: [first?, second?], ..*link })
        };
        Self {
            lattice: self.lattice,
            plate: self.plate,
            cells: kept.iter().map(|&cell| self.cells[cell as usize]).collect(),
            links: self.links.iter().filter_map(renumbered).collect(),
        }
    }

    /// The connected piece of each cell. Piece 0 is the plate with all that it holds.
    pub fn pieces(&self) -> Vec<u32> {
        let mut sets = Sets::new(self.cells.len() + 1);
        for link in &self.links {
            sets.join(link.cells[0] + 1, link.cells[1] + 1);
        }
        for (cell, number) in self.cells.iter().zip(1..) {
            if cell.is_on_plate || cell.kind == Kind::Plate {
                sets.join(0, number);
            }
        }
        sets.numbered().of_item.split_off(1)
    }
}
