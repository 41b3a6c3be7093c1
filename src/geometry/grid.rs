//! A box of equal voxels.

use serde::{Deserialize, Serialize};

use super::{Bounds, Point};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct EvenGrid {
    pub origin: Point,
    pub edges: Point,
    pub counts: [u32; 3],
}

impl EvenGrid {
    /// It fills a box with at most `most` voxels, which are about cubes with an edge of `least` or more.
    pub fn over(bounds: Bounds, least: f64, most: usize) -> Self {
        let size = bounds.size().map(|size| size.max(f64::from(f32::EPSILON)));
        let counts_of = |edge: f64| size.map(|size| (size / edge).round().max(1.0));
        let mut edge = least;
        while counts_of(edge).iter().product::<f64>() > most.max(1) as f64 {
            edge *= 1.02;
        }
        let counts = counts_of(edge);
        let edges = [0, 1, 2].map(|axis| size[axis] / counts[axis]);
        Self { origin: bounds.min, edges, counts: counts.map(|count| count as u32) }
    }

    /// Of its voxels.
    pub fn count(&self) -> usize {
        self.counts.iter().map(|&count| count as usize).product()
    }

    pub fn bounds(&self) -> Bounds {
        Bounds { min: self.origin, max: self.point(self.counts, [0.0; 3]) }
    }

    /// The voxels whose centres lie in a box. Along an axis with none, that around the box's middle.
    pub fn within(&self, bounds: Bounds) -> impl Iterator<Item = [u32; 3]> + use<> {
        let middle = self.voxel(bounds.centre());
        let [low, high] = [bounds.min, bounds.max].map(|corner| self.shares([0; 3], corner));
        let [columns, rows, planes] = [0, 1, 2].map(|axis| {
            let first = ((low[axis] - 0.5).ceil() as u32).min(middle[axis]);
            first..=((high[axis] - 0.5) as u32).clamp(middle[axis], self.counts[axis] - 1)
        });
        planes.flat_map(move |k| {
            let columns = columns.clone();
            rows.clone().flat_map(move |j| columns.clone().map(move |i| [i, j, k]))
        })
    }

    /// The point at these shares of a voxel's edges.
    pub fn point(&self, voxel: [u32; 3], shares: Point) -> Point {
        [0, 1, 2].map(|axis| self.origin[axis] + (f64::from(voxel[axis]) + shares[axis]) * self.edges[axis])
    }

    pub fn shares(&self, voxel: [u32; 3], point: Point) -> Point {
        [0, 1, 2].map(|axis| (point[axis] - self.origin[axis]) / self.edges[axis] - f64::from(voxel[axis]))
    }

    /// The voxel that is nearest to a point.
    pub fn voxel(&self, point: Point) -> [u32; 3] {
        let shares = self.shares([0; 3], point);
        [0, 1, 2].map(|axis| (shares[axis] as u32).min(self.counts[axis] - 1))
    }

    /// With x fastest.
    pub fn index(&self, [i, j, k]: [u32; 3]) -> usize {
        (k as usize * self.counts[1] as usize + j as usize) * self.counts[0] as usize + i as usize
    }
}
