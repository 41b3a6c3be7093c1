//! The lattice of the middle level, which has every second fine node.

use std::ops::Range;

use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::lattice::{Axis, Lattice, first_paired};
use crate::solver::transient::outline::Outline;

/// The fine node n is the middle level's node (n + offset) / 2.
#[derive(Clone, Copy, Default)]
pub struct Pairing {
    offsets: [usize; 3],
}

impl Pairing {
    pub fn new(fine: &Lattice) -> Self {
        Self { offsets: [0, 1, 2].map(|axis| first_paired(axis, fine.axes[axis].last_node())) }
    }

    /// With an odd number of fine cells along an axis, it reaches one of them beyond the body.
    pub fn lattice(&self, fine: &Lattice) -> Lattice {
        let axis = |index: usize| {
            let (axis, offset) = (&fine.axes[index], self.offsets[index]);
            Axis {
                origin: axis.origin - offset as f64 * axis.spacing,
                spacing: 2.0 * axis.spacing,
                coarse_planes: [0, (axis.last_node() + offset).div_ceil(2)].into(),
                has_hat_means: false,
            }
        };
        Lattice { axes: [0, 1, 2].map(axis) }
    }

    /// The fine node that a middle one is.
    #[inline]
    pub fn fine(&self, node: [usize; 3]) -> [usize; 3] {
        [0, 1, 2].map(|axis| 2 * node[axis] - self.offsets[axis])
    }

    /// The middle node at or before a fine one, and the one at or after it.
    #[inline]
    pub fn around(&self, node: [usize; 3]) -> Cuboid {
        let shifted = [0, 1, 2].map(|axis| node[axis] + self.offsets[axis]);
        Cuboid { min: shifted.map(|index| index / 2), max: shifted.map(|index| index.div_ceil(2)) }
    }

    /// The fewest middle nodes around some fine ones.
    pub fn cover(&self, nodes: &Cuboid) -> Cuboid {
        Cuboid { min: self.around(nodes.min).min, max: self.around(nodes.max).max }
    }

    /// The same box on the middle level, if all its faces lie on that level's planes.
    pub fn coarsen(&self, fine: &Outline) -> Option<Outline> {
        let hull = self.cover(&fine.hull);
        let is_paired = |node: [usize; 3]| self.around(node).count() == 1;
        if !is_paired(fine.hull.min) || !is_paired(fine.hull.max) {
            return None;
        }
        let middle = Outline::new(hull, |j| fine.span(2 * j).map(|end| end / 2));
        (self.refine(&middle) == *fine).then_some(middle)
    }

    pub fn refine(&self, middle: &Outline) -> Outline {
        let hull = Cuboid { min: self.fine(middle.hull.min), max: self.fine(middle.hull.max) };
        Outline::new(hull, |j| middle.span(j / 2).map(|end| 2 * end))
    }

    /// The middle level's sheets among some fine ones.
    pub fn sheets(&self, fine: &Range<usize>) -> Range<usize> {
        fine.start.div_ceil(2)..fine.end.div_ceil(2)
    }
}
