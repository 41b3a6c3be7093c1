//! Facets that are split until no edge is longer than a length.
//!
//! An edge is halved whenever it is too long, whichever facet it is met in. So a closed surface stays closed.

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

    /// A binary STL file in millimetres.
    pub fn stl(&self) -> Vec<u8> {
        let mut bytes = format!("{:80}", "meltlens, in millimetres").into_bytes();
        bytes.extend((self.corners.len() as u32).to_le_bytes());
        for corners in &self.corners {
            let [a, b, c] = corners.map(|corner| nalgebra::Vector3::from(self.points[corner as usize]) * 1e3);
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
}
