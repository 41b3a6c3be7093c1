//! Makes the mesh of the parts, lump by lump, from slices that are drawn on bitmaps. Nothing here is collective.

use rustc_hash::FxHashMap;

use super::mesh::{Bracing, Cell, Kind, Link, Mesh};
use super::pixels::{PIXELS, Pixels};
use crate::geometry::EvenGrid;

/// A smaller share of a voxel is left out.
const LEAST_SHARE: f64 = 2e-4;
/// Walls cross if at least this share of their length lies across their main direction.
const CROSSING: f64 = 0.1;
const USUAL_E_OVER_G: f64 = 2.6;
/// Walls are followed in steps of this share of an edge.
const WALL_STEP: f64 = 0.25;

/// The body or the supports of one part, in one lump.
pub struct Drawing {
    lattice: EvenGrid,
    slices: usize,
    part: u32,
    kind: Kind,
    /// By j and i.
    voxels: FxHashMap<[u32; 2], Pixels>,
    walls: FxHashMap<[u32; 2], Walls>,
}

/// Integrals along the walls in a voxel, whose angle from x is θ: of 1, cos²θ, sin θ cos θ and sin²θ cos²θ.
#[derive(Clone, Copy, Default)]
struct Walls {
    length: f64,
    along_x: f64,
    diagonal: f64,
    oblique: f64,
}

impl Walls {
    /// Of a square grid of walls that fill the share ρ = 2a − a², those along x carry a E and a G. Shear in the plane bends them, with
    /// the modulus a³ E / 2, unless they lie oblique. A lone wall needs no factors, since its voxel can follow it.
    fn bracing(&self, share: f64) -> Bracing {
        let along_x = self.along_x / self.length;
        let across = 0.5 - (along_x - 0.5).hypot(self.diagonal / self.length);
        if across < CROSSING {
            return Bracing::FULL;
        }
        let each = 1.0 - (1.0 - share).max(0.0).sqrt();
        let level = USUAL_E_OVER_G / 2.0 * each.powi(3) / share + 2.0 * self.oblique / self.length;
        let squares = [2.0 * each * along_x / share, 2.0 * each * (1.0 - along_x) / share, level];
        let [x, y, level] = squares.map(|square| square.min(1.0).sqrt());
        Bracing { normal: [x, y, 1.0], shear: [y, x, level] }
    }
}

impl Drawing {
    pub fn new(lattice: EvenGrid, slices: usize, part: usize, kind: Kind) -> Self {
        Self { lattice, slices, part: part as u32, kind, voxels: FxHashMap::default(), walls: FxHashMap::default() }
    }

    /// The edge of a pixel.
    pub fn pixel(&self) -> f64 {
        self.lattice.edges[0] / PIXELS as f64
    }

    /// The y of the row 0 of pixels.
    pub fn first_row(&self) -> f64 {
        self.lattice.origin[1] + self.pixel() / 2.0
    }

    /// Makes a span of x solid.
    pub fn fill(&mut self, slice: usize, row: i64, span: [f64; 2]) {
        let [columns, rows, _] = self.lattice.counts.map(|count| count as usize * PIXELS);
        let [first, end] = span.map(|x| (((x - self.lattice.origin[0]) / self.pixel() + 0.5) as usize).min(columns));
        if !(0..rows as i64).contains(&row) || first >= end {
            return;
        }
        let row = row as usize;
        for i in first / PIXELS..=(end - 1) / PIXELS {
            let [from, to] = [first, end].map(|pixel| pixel.saturating_sub(i * PIXELS).min(PIXELS));
            let voxel = self.voxels.entry([(row / PIXELS) as u32, i as u32]);
            voxel.or_insert_with(|| Pixels::empty(self.slices)).fill(slice, row % PIXELS, from, to);
        }
    }

    /// Notes the direction of a wall that has been filled in.
    pub fn note_wall(&mut self, [from, to]: [[f64; 2]; 2]) {
        let run = [to[0] - from[0], to[1] - from[1]];
        let length = run[0].hypot(run[1]);
        let [cos, sin] = run.map(|part| part / length);
        let steps = (length / (WALL_STEP * self.lattice.edges[0])).ceil();
        for step in 0..steps as usize {
            let along = (step as f64 + 0.5) / steps;
            let [i, j, _] = self.lattice.voxel([from[0] + along * run[0], from[1] + along * run[1], 0.0]);
            let walls = self.walls.entry([j, i]).or_default();
            walls.length += length / steps;
            walls.along_x += length / steps * cos * cos;
            walls.diagonal += length / steps * sin * cos;
            walls.oblique += length / steps * (sin * cos).powi(2);
        }
    }
}

struct Piece {
    cell: Cell,
    pixels: Pixels,
}

impl Piece {
    fn column(&self) -> [u32; 2] {
        [self.cell.voxel[1], self.cell.voxel[0]]
    }

    fn begins_low(&self) -> bool {
        self.pixels.lowest_slice().is_some_and(|slice| slice < self.pixels.lower_slices())
    }
}

/// Those of a lump, by j and i.
fn pieces(lump: u32, drawings: impl Iterator<Item = Drawing>) -> Vec<Piece> {
    let mut pieces = Vec::new();
    for Drawing { lattice, part, kind, voxels, walls, .. } in drawings {
        for ([j, i], pixels) in voxels {
            for pixels in pixels.pieces() {
                let moments = pixels.moments();
                if moments.share < LEAST_SHARE {
                    continue;
                }
                let level_share = moments.share / (12.0 * moments.variance[2]).sqrt().min(1.0);
                let cell = Cell {
                    voxel: [i, j, lump],
                    kind,
                    part,
                    is_on_plate: lump == 0 && pixels.lowest_slice() == Some(0),
                    volume: moments.share * lattice.edges.iter().product::<f64>(),
                    centroid: lattice.point([i, j, lump], moments.centroid),
                    variance: [0, 1, 2].map(|axis| moments.variance[axis] * lattice.edges[axis].powi(2)),
                    bracing: walls.get(&[j, i]).map_or(Bracing::FULL, |walls| walls.bracing(level_share)),
                };
                pieces.push(Piece { cell, pixels });
            }
        }
    }
    pieces.sort_by_key(Piece::column);
    pieces
}

/// The number of cells that a lump would have.
pub fn count_cells(drawings: impl Iterator<Item = Drawing>) -> usize {
    pieces(0, drawings).len()
}

/// `draw` gives the drawings of a lump. The plate is rigid.
pub fn mesh<D: Iterator<Item = Drawing>>(lattice: EvenGrid, mut draw: impl FnMut(usize) -> D) -> Mesh {
    let mut mesh = Mesh { lattice, plate: None, cells: Vec::new(), links: Vec::new() };
    let mut high_links = Vec::new();
    let mut below: Vec<Piece> = Vec::new();
    for lump in 0..lattice.counts[2] {
        let own = pieces(lump, draw(lump as usize));
        let first = mesh.cells.len();
        for (index, piece) in own.iter().enumerate() {
            let [j, i] = piece.column();
            let sides = [
                (None, &own[..index], first, [j, i]),
                (Some(0), &own[..], first, [j, i.wrapping_sub(1)]),
                (Some(1), &own[..], first, [j.wrapping_sub(1), i]),
                (Some(2), &below[..], first - below.len(), [j, i]),
            ];
            for (axis, others, first_other, column) in sides {
                let start = others.partition_point(|other| other.column() < column);
                for (other, number) in
                    others[start..].iter().take_while(|other| other.column() == column).zip(first_other + start..)
                {
                    let Some(slice) = other.pixels.contact(&piece.pixels, axis) else { continue };
                    let is_high = slice >= piece.pixels.lower_slices() && piece.begins_low() && other.begins_low();
                    let links = if is_high { &mut high_links } else { &mut mesh.links };
                    links.push(Link { cells: [number as u32, (first + index) as u32], axis });
                }
            }
        }
        mesh.cells.extend(own.iter().map(|piece| piece.cell));
        below = own;
    }
    close_gaps(&mut mesh, high_links);
    let_thin_cells_bend(&mut mesh);
    mesh
}

/// A gap that closes in the upper half of a lump is taken to close at its top, where the next lump joins its two sides. Only cells that
/// nothing covers need their `high_links`.
fn close_gaps(mesh: &mut Mesh, high_links: Vec<Link>) {
    let mut is_covered = vec![false; mesh.cells.len()];
    for link in mesh.links.iter().filter(|link| link.axis == Some(2)) {
        is_covered[link.cells[0] as usize] = true;
    }
    mesh.links.extend(high_links.into_iter().filter(|link| link.cells.iter().any(|&cell| !is_covered[cell as usize])));
}

/// An element has one curvature, but a wall or a tooth that is sheared bends both ways within it. With its thickness t and its length L,
/// that gives it the compliance 1 / G + L² / (E t²), which makes one element an exact beam.
fn let_thin_cells_bend(mesh: &mut Mesh) {
    let mut is_joined: Vec<[bool; 3]> = mesh.cells.iter().map(|cell| [false, false, cell.is_on_plate]).collect();
    for link in &mesh.links {
        for cell in link.cells {
            for axis in link.axis.map_or(0..3, |axis| axis..axis + 1) {
                is_joined[cell as usize][usize::from(axis)] = true;
            }
        }
    }
    for (cell, is_joined) in mesh.cells.iter_mut().zip(is_joined) {
        let spread = cell.spread(&mesh.lattice);
        for thin in (0..3).filter(|&axis| !is_joined[axis]) {
            for long in (0..3).filter(|&axis| is_joined[axis]) {
                cell.bracing.shear[3 - thin - long] /=
                    (1.0 + (spread[long] / spread[thin]).powi(2) / USUAL_E_OVER_G).sqrt();
            }
        }
    }
}
