//! Takes the best rigid motion t + ω × (x − c) out of the displacements of every piece that nothing holds:
//!
//! ```text
//! t = ∫ u dV / V,    I ω = ∫ (x − c) × u dV
//! ```
//!
//! The piece with the plate is fitted on the plate alone, so what stands on it is measured against the plate.

use nalgebra::{Matrix3, Vector3};

use super::mesh::{Kind, Mesh, corner_shares, interpolate};
use crate::geometry::Point;
use crate::ranks::Group;

/// `displacements` are those of the corners of this rank's `cells`. A bolted plate moves only in its plane. Collective.
pub fn remove(mesh: &Mesh, is_bolted: bool, cells: &[u32], displacements: &mut [[Point; 8]], group: &Group) {
    let pieces = mesh.pieces();
    let count = pieces.iter().max().map_or(0, |&last| last as usize + 1);
    let is_fitted = |cell: usize| pieces[cell] > 0 || mesh.cells[cell].kind == Kind::Plate;
    let fitted =
        || (0..mesh.cells.len()).filter(|&cell| is_fitted(cell)).map(|cell| (pieces[cell] as usize, &mesh.cells[cell]));
    let mut volumes = vec![0.0; count];
    let mut centres = vec![Vector3::zeros(); count];
    for (piece, cell) in fitted() {
        volumes[piece] += cell.volume;
        let shift = (Vector3::from(cell.centroid) - centres[piece]) * (cell.volume / volumes[piece]);
        centres[piece] += shift;
    }
    let mut moments = vec![Matrix3::zeros(); count];
    for (piece, cell) in fitted() {
        let arm = Vector3::from(cell.centroid) - centres[piece];
        let variance = Vector3::from(cell.spread(mesh.lattice_of(cell)).map(|spread| spread * spread));
        moments[piece] += (arm * arm.transpose() + Matrix3::from_diagonal(&variance)) * cell.volume;
    }

    let mut sums = vec![[[0.0; 3]; 2]; count];
    for (&index, corners) in cells.iter().zip(&*displacements).filter(|&(&cell, _)| is_fitted(cell as usize)) {
        let piece = pieces[index as usize] as usize;
        let cell = &mesh.cells[index as usize];
        let lattice = mesh.lattice_of(cell);
        let spread = cell.spread(lattice);
        for side in (0..8).map(corner_shares) {
            let at = [0, 1, 2].map(|axis| cell.centroid[axis] + (2.0 * side[axis] - 1.0) * spread[axis]);
            let moved = Vector3::from(interpolate(corners, lattice.shares(cell.voxel, at))) * (cell.volume / 8.0);
            let turned = (Vector3::from(at) - centres[piece]).cross(&moved);
            for axis in 0..3 {
                sums[piece][0][axis] += moved[axis];
                sums[piece][1][axis] += turned[axis];
            }
        }
    }
    group.sum(sums.as_flattened_mut().as_flattened_mut());

    let motion = |piece: usize| {
        let inertia = Matrix3::identity() * moments[piece].trace() - moments[piece];
        let mut shift = Vector3::from(sums[piece][0]) / volumes[piece];
        let mut turn = inertia.cholesky()?.solve(&Vector3::from(sums[piece][1]));
        if piece == 0 && is_bolted {
            shift.z = 0.0;
            turn = Vector3::z() * turn.z;
        }
        Some([shift, turn])
    };
    let motions: Vec<Option<[Vector3<f64>; 2]>> = (0..count).map(motion).collect();
    for (&index, corners) in cells.iter().zip(displacements) {
        let piece = pieces[index as usize] as usize;
        let Some([shift, turn]) = motions[piece] else { continue };
        let cell = &mesh.cells[index as usize];
        for (corner, displacement) in corners.iter_mut().enumerate() {
            let arm = Vector3::from(mesh.lattice_of(cell).point(cell.voxel, corner_shares(corner))) - centres[piece];
            *displacement = (Vector3::from(*displacement) - shift - turn.cross(&arm)).into();
        }
    }
}
