//! Surfaces in space as they look from one side, in parallel projection.

use nalgebra::Vector3;

use super::raster::Raster;
use crate::geometry::{Bounds, Point};

/// Along the picture's longer side.
const PIXELS: f64 = 760.0;
/// Towards the lamp: to the right, up, and to the eye. The viewer's shader has the same.
const LAMP: Point = [-0.35, 0.55, 0.76];
/// How much a facet that the lamp does not reach is darkened.
const SHADOW: f32 = 0.45;

/// A surface in a picture.
pub struct Drawn<'a> {
    /// Where its points are drawn.
    pub points: &'a [Point],
    pub corners: &'a [[u32; 3]],
    /// The value on a facet, at these weights of its corners. Without one it is grey.
    pub value: &'a dyn Fn([u32; 3], Point) -> f32,
    /// The darkness of that grey.
    pub grey: f32,
}

/// The nearest facet in a pixel.
#[derive(Clone, Copy)]
struct Hit {
    surface: usize,
    corners: [u32; 3],
    weights: Point,
    depth: f64,
}

#[derive(Clone, Copy)]
pub struct View {
    /// To the right, up, and towards the eye.
    axes: [Vector3<f64>; 3],
}

impl View {
    /// From radians around z, where zero looks along y, and radians above the horizon.
    pub fn new([around, above]: [f64; 2]) -> Self {
        let right = Vector3::new(around.cos(), around.sin(), 0.0);
        let eye = Vector3::new(around.sin() * above.cos(), -around.cos() * above.cos(), above.sin());
        Self { axes: [right, eye.cross(&right), eye] }
    }

    fn project(&self, point: Point) -> Point {
        self.axes.map(|axis| axis.dot(&Vector3::from(point)))
    }

    /// Where a point lies in the picture.
    pub fn place(&self, point: Point) -> [f64; 2] {
        let [right, up, _] = self.project(point);
        [right, up]
    }

    /// The value of the nearest surface in each pixel, and its shade.
    pub fn draw(&self, surfaces: &[Drawn]) -> [Raster; 2] {
        let project = |surface: &Drawn| surface.points.iter().map(|&point| self.project(point)).collect();
        let projected: Vec<Vec<Point>> = surfaces.iter().map(project).collect();
        let Some(all) = Bounds::around(projected.iter().flatten().copied()) else { return Default::default() };
        let pitch = all.size()[0].max(all.size()[1]) / PIXELS;
        let size = [0, 1].map(|axis| ((all.size()[axis] / pitch).ceil() as usize).max(1));
        let blank = Raster::blank([all.min[0], all.min[1]], [all.max[0], all.max[1]], size);
        let mut hits: Vec<Option<Hit>> = vec![None; blank.values.len()];
        for (surface, (drawn, points)) in surfaces.iter().zip(&projected).enumerate() {
            for &corners in drawn.corners {
                let facet = corners.map(|corner| points[corner as usize]);
                for_each_pixel(&blank, facet, |pixel, weights| {
                    let depth = (0..3).map(|corner| weights[corner] * facet[corner][2]).sum();
                    if hits[pixel].is_none_or(|nearest| depth > nearest.depth) {
                        hits[pixel] = Some(Hit { surface, corners, weights, depth });
                    }
                });
            }
        }
        let [mut values, mut shades] = [blank.clone(), blank];
        for (pixel, hit) in hits.into_iter().enumerate() {
            let Some(Hit { surface, corners, weights, .. }) = hit else { continue };
            let [a, b, c] = corners.map(|corner| Vector3::from(projected[surface][corner as usize]));
            let normal = (b - a).cross(&(c - a)).normalize();
            let light = 1.0 - SHADOW * (1.0 - (normal.z.signum() * normal.dot(&Vector3::from(LAMP))).max(0.0) as f32);
            let value = (surfaces[surface].value)(corners, weights);
            values.values[pixel] = value;
            shades.values[pixel] = 1.0 - light * if value.is_nan() { 1.0 - surfaces[surface].grey } else { 1.0 };
        }
        [values, shades]
    }
}

/// Visits the pixels whose centres a facet covers, with the weights of its corners there.
fn for_each_pixel(raster: &Raster, facet: [Point; 3], mut visit: impl FnMut(usize, Point)) {
    let [a, b, c] = facet.map(|corner| [0, 1].map(|axis| (corner[axis] - raster.min[axis]) / raster.pitch(axis) - 0.5));
    let area = (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1]);
    if !area.is_normal() {
        return;
    }
    let between = |low: f64, high: f64, count: usize| low.ceil() as usize..((high.floor() + 1.0) as usize).min(count);
    for row in between(a[1].min(b[1]).min(c[1]), a[1].max(b[1]).max(c[1]), raster.size[1]) {
        let y = row as f64;
        let mut span = [f64::INFINITY, f64::NEG_INFINITY];
        for [from, to] in [[a, b], [b, c], [c, a]].into_iter().filter(|[from, to]| (from[1] <= y) != (to[1] <= y)) {
            let x = from[0] + (y - from[1]) / (to[1] - from[1]) * (to[0] - from[0]);
            span = [span[0].min(x), span[1].max(x)];
        }
        for column in between(span[0], span[1], raster.size[0]) {
            let x = column as f64;
            let weight = |[from, to]: [[f64; 2]; 2]| ((from[0] - x) * (to[1] - y) - (to[0] - x) * (from[1] - y)) / area;
            visit(row * raster.size[0] + column, [[b, c], [c, a], [a, b]].map(weight));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nearer_facet_hides_the_farther_from_either_side() {
        let points = [0.0, 1.0].map(|y| [[0.0, y, 0.0], [3.0, y, 0.0], [0.0, y, 3.0]]).concat();
        let value = |corners: [u32; 3], weights: Point| corners[0] as f32 + weights[1] as f32;
        let sheets = [Drawn { points: &points, corners: &[[0, 1, 2], [3, 4, 5]], value: &value, grey: 0.0 }];
        for (around, y) in [(0.1, 0.0), (3.2, 1.0)] {
            let view = View::new([around, 0.1]);
            let [values, _] = view.draw(&sheets);
            let seen = f64::from(values.values[values.nearest(view.place([1.2, y, 0.9]))]);
            assert!((seen - (3.0 * y + 0.4)).abs() < 0.01, "{seen}");
        }
    }
}
