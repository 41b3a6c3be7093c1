//! The surface of a solid that is known only by its sections: the faces of its voxels, smoothed as a surface net (Gibson, MICCAI 1998).

use rustc_hash::FxHashMap;

use super::melt_band::MeltBand;
use crate::geometry::{Bounds, EvenGrid, Point};
use crate::part::Triangles;

/// The first try has at most so many voxels for each facet that is allowed.
const VOXELS_PER_FACET: usize = 30;
const SMOOTHING_ROUNDS: usize = 4;
/// Smoothing moves a corner by at most this share of an edge, so that a wall of one voxel keeps a thickness.
const LEEWAY: f64 = 0.35;

/// With at most `most` facets, on voxels whose edge is `least` or more. `section` gives the solid at a height, for an edge.
pub fn traced(bounds: Bounds, least: f64, most: usize, section: impl Fn(f64, f64) -> MeltBand) -> Triangles {
    let mut grid = EvenGrid::over(bounds, least, VOXELS_PER_FACET * most);
    loop {
        let mut surface = faces(&grid, &filled(&grid, &section));
        if surface.corners.len() <= most || grid.count() == 1 {
            smooth(&mut surface, &grid);
            return surface;
        }
        let growth = (surface.corners.len() as f64 / most as f64).sqrt().clamp(1.15, 2.0);
        grid = EvenGrid::over(bounds, least, (grid.count() as f64 / growth.powi(3)) as usize);
    }
}

fn filled(grid: &EvenGrid, section: impl Fn(f64, f64) -> MeltBand) -> Vec<bool> {
    let mut is_solid = vec![false; grid.count()];
    let [columns, rows, planes] = grid.counts;
    for k in 0..planes {
        let [_, first_row, height] = grid.point([0, 0, k], [0.5; 3]);
        let band = section(height, grid.edges[0].max(grid.edges[1]));
        band.for_each_interval(
            first_row,
            grid.edges[1],
            |row| row,
            |row, span| {
                let [first, end] = span.map(|x| (((x - grid.origin[0]) / grid.edges[0] + 0.5) as u32).min(columns));
                if (0..i64::from(rows)).contains(&row) && first < end {
                    is_solid[grid.index([first, row as u32, k])..][..(end - first) as usize].fill(true);
                }
            },
        );
    }
    is_solid
}

/// Those between solid and empty voxels, anticlockwise from outside.
fn faces(grid: &EvenGrid, is_solid: &[bool]) -> Triangles {
    let mut surface = Triangles::default();
    let mut numbers: FxHashMap<[u32; 3], u32> = FxHashMap::default();
    for voxel in grid.within(grid.bounds()).filter(|&voxel| is_solid[grid.index(voxel)]) {
        for (axis, side) in (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]) {
            let mut beside = voxel;
            beside[axis] = voxel[axis].wrapping_add_signed(2 * side as i32 - 1);
            if beside[axis] < grid.counts[axis] && is_solid[grid.index(beside)] {
                continue;
            }
            let [a, b, c, d] = [[0, 0], [1, 0], [1, 1], [0, 1]].map(|[first, second]| {
                let mut corner = voxel;
                corner[axis] += side as u32;
                corner[(axis + 2 - side) % 3] += first;
                corner[(axis + 1 + side) % 3] += second;
                *numbers.entry(corner).or_insert_with(|| {
                    surface.points.push(grid.point(corner, [0.0; 3]));
                    surface.points.len() as u32 - 1
                })
            });
            surface.corners.extend([[a, b, c], [a, c, d]]);
        }
    }
    surface
}

/// Moves each corner towards the mean of its neighbours. Those at the bottom and at the top keep their height.
fn smooth(surface: &mut Triangles, grid: &EvenGrid) {
    let first = surface.points.clone();
    let Bounds { min, max } = grid.bounds();
    for _ in 0..SMOOTHING_ROUNDS {
        let mut sums: Vec<Point> = surface.points.clone();
        let mut counts = vec![1.0; sums.len()];
        for pair in surface.corners.chunks(2) {
            let face = [pair[0][0], pair[0][1], pair[0][2], pair[1][2]].map(|corner| corner as usize);
            for side in 0..4 {
                let next = surface.points[face[(side + 1) % 4]];
                sums[face[side]] = [0, 1, 2].map(|axis| sums[face[side]][axis] + next[axis]);
                counts[face[side]] += 1.0;
            }
        }
        for (index, point) in surface.points.iter_mut().enumerate() {
            let is_at_an_end = [min[2], max[2]].contains(&first[index][2]);
            for axis in 0..if is_at_an_end { 2 } else { 3 } {
                let leeway = LEEWAY * grid.edges[axis];
                point[axis] =
                    (sums[index][axis] / counts[index]).clamp(first[index][axis] - leeway, first[index][axis] + leeway);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector3;

    use super::*;
    use crate::laser::Segment;

    #[test]
    fn a_traced_cone_has_its_volume_within_the_facets_that_are_allowed() {
        let bounds = Bounds { min: [-1.0, -1.0, 0.0], max: [1.0, 1.0, 2.0] };
        let disc = |height: f64, _| MeltBand::of(Vec::new(), vec![(Segment::default(), 1.0 - height / 2.0)]);
        let Triangles { points, corners } = traced(bounds, 1e-3, 30_000, disc);
        let cone = |corners: &[u32; 3]| {
            let [a, b, c] = corners.map(|corner| Vector3::from(points[corner as usize]));
            a.dot(&b.cross(&c)) / 6.0
        };
        let volume: f64 = corners.iter().map(cone).sum();
        assert!((10_000..=30_000).contains(&corners.len()), "{}", corners.len());
        assert!((volume / (2.0 / 3.0 * std::f64::consts::PI) - 1.0).abs() < 0.02, "{volume}");
    }
}
