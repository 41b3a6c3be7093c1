//! Facets with shared corners, made finer or coarser. A closed surface stays closed.
//!
//! An edge is halved whenever it is too long, whichever facet it is met in. Coarsening joins all corners within a cube
//! (Rossignac and Borrel, Modeling in Computer Graphics, 1993).

use nalgebra::Vector3;
use rustc_hash::FxHashMap;

use super::surface::Triangle;
use crate::geometry::{Point, distance};

/// Equal points are one.
#[derive(Clone, Debug, Default)]
pub struct Triangles {
    pub points: Vec<Point>,
    pub corners: Vec<[u32; 3]>,
}

impl Triangles {
    /// The length grows by steps until the splits add at most `most` facets.
    pub fn refined(facets: &[Triangle], longest: f64, most: usize) -> Self {
        let mut lengths = std::iter::successors(Some(longest), |length| Some(1.5 * length));
        lengths.find_map(|length| Self::split(facets, length, facets.len() + most)).expect("long edges need no split")
    }

    /// `None` if it takes more than `most` facets.
    fn split(facets: &[Triangle], longest: f64, most: usize) -> Option<Self> {
        let mut triangles = Self::default();
        let mut numbers: FxHashMap<[u64; 3], u32> = FxHashMap::default();
        let mut waiting = Vec::new();
        for &facet in facets {
            waiting.push(facet);
            while let Some(mut facet) = waiting.pop() {
                let length = |side: usize| distance(facet[side], facet[(side + 1) % 3]);
                let side = (0..3).max_by(|&a, &b| length(a).total_cmp(&length(b)))?;
                if length(side) > longest {
                    facet.rotate_left(side);
                    let [a, b, c] = facet;
                    let middle = [0, 1, 2].map(|axis| (a[axis] + b[axis]) / 2.0);
                    waiting.extend([[a, middle, c], [middle, b, c]]);
                    continue;
                }
                let corners = facet.map(|point| {
                    *numbers.entry(point.map(|at| (at + 0.0).to_bits())).or_insert_with(|| {
                        triangles.points.push(point);
                        triangles.points.len() as u32 - 1
                    })
                });
                triangles.corners.push(corners);
                if triangles.corners.len() > most {
                    return None;
                }
            }
        }
        Some(triangles)
    }

    /// With at most `most` facets, on cubes as small as that allows.
    pub fn coarsened(facets: &[Triangle], most: usize) -> Self {
        let area = |facet: &Triangle| {
            let [a, b, c] = facet.map(Vector3::from);
            (b - a).cross(&(c - a)).norm() / 2.0
        };
        let mut edge = (facets.iter().map(area).sum::<f64>() / most as f64).sqrt().max(f64::from(f32::EPSILON));
        loop {
            let joined = Self::joined(facets, edge);
            if joined.corners.len() <= most {
                return joined;
            }
            edge *= (joined.corners.len() as f64 / most as f64).sqrt().max(1.1);
        }
    }

    /// The corners within each cube become their mean.
    fn joined(facets: &[Triangle], edge: f64) -> Self {
        let mut numbers: FxHashMap<[i32; 3], u32> = FxHashMap::default();
        let mut sums: Vec<(Vector3<f64>, f64)> = Vec::new();
        let mut corners = Vec::new();
        for facet in facets {
            let [a, b, c] = facet.map(|point| {
                let number = *numbers.entry(point.map(|at| (at / edge).floor() as i32)).or_insert(sums.len() as u32);
                sums.resize(numbers.len(), Default::default());
                let (sum, count) = &mut sums[number as usize];
                *sum += Vector3::from(point);
                *count += 1.0;
                number
            });
            if a != b && b != c && c != a {
                corners.push([a, b, c]);
            }
        }
        Self { points: sums.into_iter().map(|(sum, count)| (sum / count).into()).collect(), corners }
    }

    /// Adds others, moved along x and y.
    pub fn append(&mut self, other: &Self, shift: [f64; 2]) {
        let first = self.points.len() as u32;
        self.corners.extend(other.corners.iter().map(|corners| corners.map(|corner| first + corner)));
        self.points.extend(other.points.iter().map(|&[x, y, z]| [x + shift[0], y + shift[1], z]));
    }

    /// A binary STL file in millimetres.
    pub fn stl(&self) -> Vec<u8> {
        let mut bytes = format!("{:80}", "meltlens, in millimetres").into_bytes();
        bytes.extend((self.corners.len() as u32).to_le_bytes());
        for corners in &self.corners {
            let [a, b, c] = corners.map(|corner| Vector3::from(self.points[corner as usize]) * 1e3);
            let normal = (b - a).cross(&(c - a)).try_normalize(0.0).unwrap_or_default();
            bytes.extend([normal, a, b, c].iter().flatten().flat_map(|&number| (number as f32).to_le_bytes()));
            bytes.extend([0, 0]);
        }
        bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_closed_surface_stays_closed_with_short_edges() {
        let [a, b, c, d] = [[0.0; 3], [9.0, 0.0, 0.0], [0.0, 2.0, 0.0], [0.3, 0.1, 0.7]];
        let facets = [[a, c, b], [a, b, d], [b, c, d], [c, a, d]];
        let Triangles { points, corners } = Triangles::refined(&facets, 0.5, 100_000);
        let mut edges: Vec<[u32; 2]> = corners.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]).collect();
        edges.sort_unstable();
        assert!(edges.windows(2).all(|pair| pair[0] != pair[1]));
        assert!(edges.iter().all(|&[a, b]| edges.binary_search(&[b, a]).is_ok()));
        assert!(edges.iter().all(|&[a, b]| distance(points[a as usize], points[b as usize]) <= 0.5));
        assert!(corners.len() > 100 && Triangles::refined(&facets, 0.5, 50).corners.len() <= 54);
    }

    #[test]
    fn a_coarsened_ball_keeps_its_volume() {
        let corner = |turn: u32, step: u32| {
            let [around, down] =
                [f64::from(turn % 400), f64::from(step)].map(|share| share / 200.0 * std::f64::consts::PI);
            [around.cos() * down.sin(), around.sin() * down.sin(), down.cos()]
        };
        let mut facets = Vec::new();
        for (turn, step) in (0..400).flat_map(|turn| (0..200).map(move |step| (turn, step))) {
            let [a, b, c, d] = [[0, 0], [0, 1], [1, 1], [1, 0]].map(|[east, south]| corner(turn + east, step + south));
            facets.extend([[a, b, c], [a, c, d]]);
        }
        let Triangles { points, corners } = Triangles::coarsened(&facets, 5000);
        let cone = |corners: &[u32; 3]| {
            let [a, b, c] = corners.map(|corner| Vector3::from(points[corner as usize]));
            a.dot(&b.cross(&c)) / 6.0
        };
        let volume: f64 = corners.iter().map(cone).sum();
        assert!((3000..=5000).contains(&corners.len()), "{}", corners.len());
        assert!((volume / (4.0 / 3.0 * std::f64::consts::PI) - 1.0).abs() < 0.01, "{volume}");
    }
}
