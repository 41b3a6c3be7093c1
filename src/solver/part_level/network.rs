//! The cells of one layer's mesh and the links between them.
//!
//! A link of the area A, between cells whose centroids are d and d′ from it, conducts A / (d / k + d′ / k′).

use std::ops::Range;

use super::columns::Columns;
use super::shares::Shares;
use super::voxels::Voxels;
use super::{POWDER, SOLID};
use crate::geometry::{Bounds, Point};
use crate::model::Model;
use crate::ranks::Group;

/// A smaller share of a voxel's volume, or of a face's area, is rounding.
const NOTHING: f64 = 1e-7;

#[derive(Clone, Copy, Default)]
pub struct Cell {
    /// Zero in an empty slot.
    pub volume: f64,
    pub centroid: Point,
}

#[derive(Clone, Copy)]
pub struct Link {
    /// A slot. That of the row itself marks the matrix's diagonal.
    pub other: usize,
    /// d / A and d′ / A, in 1/m.
    pub lengths: [f64; 2],
}

/// The part of a boundary that one cell has.
pub struct Wall {
    pub row: usize,
    pub boundary: usize,
    pub area: f64,
    /// From the centroid, and the nearest point.
    pub distance: f64,
    pub at: Point,
}

/// The owned cells are the rows of the matrix.
#[derive(Default)]
pub struct Network {
    /// For each slot.
    pub cells: Vec<Cell>,
    /// The slot of each row.
    pub rows: Vec<usize>,
    /// The links of row `r` are `starts[r]..starts[r + 1]`, in the order of the matrix's `columns`.
    pub starts: Vec<usize>,
    pub links: Vec<Link>,
    pub columns: Vec<usize>,
    pub walls: Vec<Wall>,
}

/// The mesh while one layer is on top.
#[derive(Clone, Copy)]
pub struct Body<'a> {
    pub model: &'a Model,
    pub voxels: &'a Voxels,
    pub columns: &'a Columns,
    pub shares: &'a Shares,
    /// The highest plane, and the height to which it is filled.
    pub top: usize,
    pub surface: f64,
}

impl Body<'_> {
    #[inline]
    pub fn bounds(&self, (column, plane): (usize, usize)) -> Bounds {
        let [i, j] = self.columns.places[column];
        self.voxels.bounds([i, j, plane], self.surface)
    }

    /// The solid's area on the surface.
    pub fn top_area(&self, column: usize) -> f64 {
        if self.top < self.voxels.plate {
            return face_area(&self.bounds((column, self.top)), 2);
        }
        self.shares.tally(column, self.top).map_or(0.0, |tally| tally.top)
    }

    fn cells(&self, (column, plane): (usize, usize)) -> [Cell; 2] {
        let bounds = self.bounds((column, plane));
        let whole = Cell { volume: bounds.size().iter().product(), centroid: bounds.centre() };
        let tally = self.shares.tally(column, plane).copied().unwrap_or_default();
        let rest = whole.volume - tally.volume;
        if plane < self.voxels.plate || rest < NOTHING * whole.volume {
            return [whole, Cell::default()];
        } else if tally.volume == 0.0 {
            return [Cell::default(), whole];
        }
        let centroid = [0, 1, 2].map(|axis| (whole.volume * whole.centroid[axis] - tally.moments[axis]) / rest);
        [
            Cell { volume: tally.volume, centroid: tally.moments.map(|moment| moment / tally.volume) },
            Cell { volume: rest, centroid },
        ]
    }

    /// The areas of a voxel's low face along an axis, by the phase before it and the phase after it.
    fn contacts(&self, (column, plane): (usize, usize), axis: usize, area: f64) -> [[f64; 2]; 2] {
        let [both, before, after] = match self.shares.tally(column, plane) {
            _ if plane < self.voxels.plate => [area, 0.0, 0.0],
            Some(tally) => tally.contacts[axis],
            None if axis == 2 && plane == self.voxels.plate => [0.0, area, 0.0],
            None => [0.0; 3],
        };
        [[both, before], [after, area - both - before - after]]
    }
}

#[inline]
fn face_area(bounds: &Bounds, axis: usize) -> f64 {
    bounds.size()[(axis + 1) % 3] * bounds.size()[(axis + 2) % 3]
}

impl Network {
    /// Collective.
    pub fn new(body: Body, group: &Group) -> Self {
        let columns = body.columns;
        let voxels = |range: Range<usize>| range.flat_map(|column| (0..=body.top).map(move |plane| (column, plane)));
        let mut network = Self { cells: vec![Cell::default(); columns.slots()], starts: vec![0], ..Self::default() };
        for (column, plane) in voxels(0..columns.places.len()) {
            network.cells[columns.slot(column, plane)..][..2].copy_from_slice(&body.cells((column, plane)));
        }
        network.rows = (0..columns.slot(columns.owned, 0)).filter(|&slot| network.cells[slot].volume > 0.0).collect();
        let mut numbers = vec![0; columns.slots()];
        for (number, &slot) in (group.line_up(network.rows.len()).0..).zip(&network.rows) {
            numbers[slot] = number;
        }
        columns.halo.update(&mut numbers);
        let boundaries = [0, 1, 2].map(|axis| [0, 1].map(|side| body.model.face(axis, side)));
        for voxel in voxels(0..columns.owned) {
            for phase in [SOLID, POWDER] {
                if network.cells[columns.slot(voxel.0, voxel.1) + phase].volume > 0.0 {
                    let first = network.links.len();
                    network.add_row(body, voxel, phase, &boundaries);
                    network.links[first..].sort_unstable_by_key(|link| numbers[link.other]);
                    network.starts.push(network.links.len());
                }
            }
        }
        network.columns = network.links.iter().map(|link| numbers[link.other]).collect();
        network
    }

    fn add_row(&mut self, body: Body, voxel: (usize, usize), phase: usize, boundaries: &[[Option<usize>; 2]; 3]) {
        let (bounds, first) = (body.bounds(voxel), body.columns.slot(voxel.0, voxel.1));
        let (own, other) = (self.cells[first + phase], self.cells[first + 1 - phase]);
        self.links.push(Link { other: first + phase, lengths: [f64::INFINITY; 2] });
        if let Some(tally) = body.shares.tally(voxel.0, voxel.1)
            && other.volume > 0.0
        {
            // The steps of a slanted surface have more area than it has. Each phase is taken as a slab on it.
            let area = tally.surface.iter().map(|area| area * area).sum::<f64>().sqrt();
            let lengths = [own, other].map(|cell| (cell.volume / area).min(body.voxels.cell) / (2.0 * area));
            self.links.push(Link { other: first + 1 - phase, lengths });
        }
        for (axis, side) in (0..6).map(|face| (face / 2, face % 2)) {
            let (face, area) = ([bounds.min, bounds.max][side][axis], face_area(&bounds, axis));
            let distance = |cell: Cell| (face - cell.centroid[axis]).abs() / body.model.material.anisotropy[axis];
            if let Some(beside) = body.columns.beside(voxel, axis, side, body.top) {
                let contacts = body.contacts([voxel, beside][side], axis, area);
                for (beyond, other) in (body.columns.slot(beside.0, beside.1)..).take(2).enumerate() {
                    let shared = if side == 0 { contacts[beyond][phase] } else { contacts[phase][beyond] };
                    if shared > NOTHING * area && self.cells[other].volume > 0.0 {
                        self.links.push(Link {
                            other,
                            lengths: [own, self.cells[other]].map(|cell| distance(cell) / shared),
                        });
                    }
                }
            } else if let Some(boundary) = boundaries[axis][side] {
                let area = match (axis, side) {
                    (2, 1) => [body.top_area(voxel.0), area - body.top_area(voxel.0)][phase],
                    _ => area * own.volume / (own.volume + other.volume),
                };
                let mut at = own.centroid;
                at[axis] = face;
                self.walls.push(Wall { row: self.starts.len() - 1, boundary, area, distance: distance(own), at });
            }
        }
    }

    #[inline]
    pub fn links_of(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }
}
