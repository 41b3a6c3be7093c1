//! The cross-section of a track: the envelope of all that reached the liquidus, as a polished sample shows it.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use bytemuck::{Pod, Zeroable};

use super::region::position;
use crate::geometry::Point;
use crate::solver::view::{FineLattice, MeltEvent};

/// The value of [`MeltEvent::reach`] towards a neighbour that melted too.
pub const WHOLE_CELL: u8 = u8::MAX;

/// Where a pool runs into an earlier one, single mushy nodes cross the liquidus again, far from the track and by a few kelvin.
/// So the side of a section that is more than so many times as wide as the other holds only firm melt beyond that. A side that
/// is more than the second number of times as wide lies across from a face of the body, and stays whole.
const LOPSIDED: [f64; 2] = [1.5, 5.0];
/// Melt is firm from so many kelvin above the liquidus on.
const FIRM_SUPERHEAT: f64 = 50.0;

/// The value at a node that did not melt, over that at its melted neighbour, of a quantity that is linear between them
/// and zero on the envelope: 1 − 1/r, where r is the neighbour's `reach` as a share of the cell.
pub fn beyond_envelope(reach: f64) -> f64 {
    /// A reach that was rounded to zero counts as half a step, which keeps the ratio finite.
    const LEAST_REACH: f64 = 0.5;
    1.0 - f64::from(WHOLE_CELL) / reach.max(LEAST_REACH)
}

/// In metres. The depth is measured from the top of the layer.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CrossSection {
    pub width: f64,
    pub depth: f64,
}

/// How far the melt went to the left of a line, to its right, and down; its longest stay above the liquidus, and
/// when the last of it froze. Envelopes join by their greatest values.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Envelope {
    pub left: f64,
    pub right: f64,
    /// Both again, with each node's distance times how firmly it melted.
    firm: [f64; 2],
    pub down: f64,
    pub stay: f64,
    pub froze: f64,
}

impl Envelope {
    pub const EMPTY: Self =
        Self { left: f64::MIN, right: f64::MIN, firm: [0.0; 2], down: f64::MIN, stay: 0.0, froze: f64::MIN };

    /// Adds an event whose node is `beside` to the left of the line and `below` the top. `normal` points left.
    pub fn add(
        &mut self,
        (event, liquidus): (&MeltEvent, f64),
        spacing: Point,
        normal: [f64; 2],
        [beside, below]: [f64; 2],
    ) {
        // A neighbour that was molten has an event of its own, unless an earlier track had melted it. Then the two
        // tracks meet between the nodes.
        let reach = |side: usize| match event.reach[side] {
            WHOLE_CELL => spacing[side / 2] / 2.0,
            reach => f64::from(reach) * spacing[side / 2] * (1.0 / WHOLE_CELL as f64),
        };
        let towards = |sign: f64| {
            let along = |axis: usize| reach(2 * axis + usize::from(sign * normal[axis] > 0.0)) * normal[axis].abs();
            along(0).max(along(1))
        };
        let (left, right) = (beside + towards(1.0), towards(-1.0) - beside);
        let firmness = ((f64::from(event.peak_temperature) - liquidus) / FIRM_SUPERHEAT).clamp(0.0, 1.0);
        (self.left, self.right) = (self.left.max(left), self.right.max(right));
        self.firm = [self.firm[0].max(firmness * left), self.firm[1].max(firmness * right)];
        self.down = self.down.max(below + reach(4));
        self.stay = self.stay.max(event.froze - event.melted);
        self.froze = self.froze.max(event.froze);
    }

    /// Zero if nothing melted.
    pub fn section(&self) -> CrossSection {
        let side = |own: f64, other: f64, firm: f64| {
            if LOPSIDED[0] * other < own && own < LOPSIDED[1] * other { firm.max(LOPSIDED[0] * other) } else { own }
        };
        let width = side(self.left, self.right, self.firm[0]) + side(self.right, self.left, self.firm[1]);
        CrossSection { width: width.max(0.0), depth: self.down.max(0.0) }
    }
}

/// The mean section of one track along x on the lattice's top, over the planes of nodes in `span` in which anything
/// melted. The events are those of all ranks.
pub fn mean_section(events: &[MeltEvent], lattice: &FineLattice, span: RangeInclusive<f64>) -> CrossSection {
    let top = position(lattice, [0, 0, lattice.nodes[2] as i32 - 1])[2];
    let mut planes = BTreeMap::new();
    for event in events {
        let [x, y, z] = position(lattice, event.node);
        if span.contains(&x) {
            // One track alone has no earlier pool, so all of its melt is firm.
            planes.entry(event.node[0]).or_insert(Envelope::EMPTY).add(
                (event, 0.0),
                lattice.spacing,
                [0.0, 1.0],
                [y, top - z],
            );
        }
    }
    let mean = |part: fn(CrossSection) -> f64| {
        planes.values().map(|plane| part(plane.section())).fold(0.0, |sum, value| sum + value / planes.len() as f64)
    };
    CrossSection { width: mean(|section| section.width), depth: mean(|section| section.depth) }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of nodes that are so far to the left and so many kelvin above a liquidus of 1600 K, and whose melt ends at them.
    fn width(nodes: &[(f64, f32)]) -> f64 {
        let mut envelope = Envelope::EMPTY;
        for &(beside, superheat) in nodes {
            let event = MeltEvent { peak_temperature: 1600.0 + superheat, ..MeltEvent::default() };
            envelope.add((&event, 1600.0), [1.0; 3], [0.0, 1.0], [beside, 0.0]);
        }
        envelope.section().width
    }

    #[test]
    fn mushy_metal_far_to_one_side_does_not_widen_a_section() {
        assert_eq!(width(&[(-80.0, 1.0), (110.0, 1.0)]), 190.0);
        assert_eq!(width(&[(-80.0, 1.0), (140.0, 60.0)]), 220.0);
        assert_eq!(width(&[(-80.0, 1.0), (140.0, 60.0), (200.0, 1.0)]), 220.0);
        // On a plane of symmetry there is one side only.
        assert_eq!(width(&[(0.0, 900.0), (140.0, 1.0)]), 140.0);
    }
}
