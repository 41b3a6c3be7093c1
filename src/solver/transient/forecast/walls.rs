//! The unknowns that the walls of a growing part add to the global mesh.
//!
//! The blocks along a wall are cut into s bricks along each of the d axes. With a rim of n faces of blocks and a height of m cells,
//!
//! ```text
//! unknowns = c n min(m, M) sᵈ
//! ```
//!
//! c and M are fitted on rasters of IN718 with 12 to 40 layers. Nothing here is collective.

use std::collections::HashSet;

use crate::geometry::Bounds;
use crate::model::{Model, Transient};
use crate::solver::transient::beam_path::lit_between;
use crate::solver::transient::discretization::{BrickSizes, Discretization};

/// c: the blocks beside a face that are cut, with the second cells of their bricks.
const BLOCKS_PER_FACE: f64 = 3.7;
/// M: farther down, the blocks grow so fast that more height adds little.
const TALLEST: f64 = 5.7;

/// n, around what the lasers scan in the middle layer of a build. Zero without powder.
pub fn rim_faces(model: &Model, discretization: &Discretization) -> f64 {
    let Some(transient @ Transient { build: Some(build), .. }) = &model.transient else { return 0.0 };
    let layer = (discretization.layers() - 1) / 2;
    let begin = layer.checked_sub(1).map_or(0.0, |below| build.recoats[below].time);
    let end = build.recoats.get(layer).map_or(transient.end, |recoat| recoat.time);
    let (lattice, radius) = (discretization.lattice(layer), discretization.brick_sizes.track_radius);
    let mut scanned = HashSet::new();
    for segment in transient.lasers.iter().flat_map(|laser| lit_between(&laser.path, begin, end)) {
        for at in segment.split(discretization.global_cell()).map(|piece| piece.end) {
            let track = Bounds { min: at.map(|at| at - radius), max: at.map(|at| at + radius) };
            scanned.extend(lattice.around(track).face(2, 0).nodes().map(|[i, j, _]| [i, j]));
        }
    }
    let mut faces = 0;
    for &[i, j] in &scanned {
        faces += usize::from(!scanned.contains(&[i + 1, j]));
        faces += usize::from(!scanned.contains(&[i, j + 1]) && !lattice.axes[1].is_flat());
    }
    // As many look the other way.
    2.0 * faces as f64
}

/// The mean over some layers of a build whose rim has so many faces.
pub fn wall_unknowns(discretization: &Discretization, rim_faces: f64, layers: &[usize]) -> f64 {
    let (lattice, sizes, cell) = (discretization.lattice(0), discretization.brick_sizes, discretization.global_cell());
    let dimension = lattice.axes.iter().filter(|axis| !axis.is_flat()).count() as f64;
    let bricks = |share: f64| (dimension * (cell / sizes.finest.max(share * cell)).log2().ceil().max(0.0)).exp2();
    let mut sum = 0.0;
    for &layer in layers {
        let height = (discretization.plane_under(layer) - discretization.plate_plane) as f64 * lattice.axes[2].spacing;
        let blocks = BLOCKS_PER_FACE * rim_faces * (height / cell).min(TALLEST);
        let crowded = blocks * bricks(sizes.crowded_share);
        sum += (blocks * bricks(sizes.finest_share)).min(crowded.max(BrickSizes::CROWD));
    }
    sum / layers.len() as f64
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    #[test]
    fn walls_follow_the_rim_and_stop_growing() {
        let of = |raster: &str| {
            let settings = ["laser.layers=60".into(), format!("laser.raster=[[0, 0], {raster}]")];
            let model = crate::case::load(Path::new("cases/recipes/IN718.toml"), &settings).unwrap().model;
            let discretization = Discretization::new(&model).unwrap();
            (rim_faces(&model, &discretization), discretization)
        };
        for (raster, perimeter) in [("[2 mm, 2 mm]", 8e-3), ("[6 mm, 1 mm]", 14e-3)] {
            let (faces, discretization) = of(raster);
            // The blocks reach up to two and a half cells beyond each side.
            let excess = faces - perimeter / discretization.global_cell();
            assert!((0.0..20.0).contains(&excess), "{excess}");
            let [first, second, high, highest] =
                [0, 1, 50, 59].map(|layer| wall_unknowns(&discretization, faces, &[layer]));
            assert!(first == 0.0 && second > 0.0 && high > 2.0 * second && highest == high);
        }
    }
}
