//! The potentials on the faces of an inner box, which are bilinear between the middle level's nodes. Not collective.

use super::pairing::Pairing;
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::local::field::LANES;
use crate::solver::transient::local::interface::Interface;
use crate::solver::transient::local::slab::Slab;

/// The middle level's nodes under a line of fine ones.
const UNDER_LINE: usize = LANES / 2 + 1;

/// Places in a field of the middle level.
#[derive(Default)]
pub struct InnerFaces {
    /// For each imposed line, the starts of the two rows that it lies between.
    lines: Vec<[usize; 2]>,
    /// For each single node, the corners of its cell of the face.
    singles: Vec<[usize; 4]>,
}

impl InnerFaces {
    /// A face lies on a plane of the middle level, so one coordinate of each node is the same at all corners.
    pub fn new((inner, interface): (&Slab, &Interface), (pairing, middle): (Pairing, &Slab)) -> Self {
        let [lines, singles] = interface.nodes(inner).map(|nodes| nodes.into_iter().map(|node| pairing.around(node)));
        let corners = |Cuboid { min: [west, south, low], max: [east, north, high] }| {
            [[west, south, low], [east, north, low], [east, south, high], [west, north, high]]
        };
        Self {
            lines: lines.map(|rows| [middle.index(rows.min), middle.index(rows.max)]).collect(),
            singles: singles.map(|cell| corners(cell).map(|corner| middle.index(corner))).collect(),
        }
    }

    /// Lets the interface go on to these potentials of the middle level.
    pub fn go_on_to(&self, potentials: &[f32], interface: &mut Interface) {
        let (lines, singles) = interface.go_on();
        for (line, &[first, second]) in lines.iter_mut().zip(&self.lines) {
            let (first, second) = (&potentials[first..][..UNDER_LINE], &potentials[second..][..UNDER_LINE]);
            for (at, pair) in line.as_chunks_mut::<2>().0.iter_mut().enumerate() {
                let (here, next) = (first[at] + second[at], first[at + 1] + second[at + 1]);
                *pair = [here / 2.0, (here + next) / 4.0];
            }
        }
        for (single, &[a, b, c, d]) in singles.iter_mut().zip(&self.singles) {
            *single = (potentials[a] + potentials[b] + potentials[c] + potentials[d]) / 4.0;
        }
    }
}
