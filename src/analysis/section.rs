//! The cross-section of a track: the envelope of all that reached the liquidus, as a polished sample shows it.

use std::f64::consts::FRAC_PI_4;

use bytemuck::{Pod, Zeroable};

use crate::geometry::Point;
use crate::solver::view::MeltEvent;

/// The value of [`MeltEvent::reach`] towards a neighbour that melted too.
pub const WHOLE_CELL: u8 = u8::MAX;

/// Where a pool runs into an earlier one, single mushy nodes cross the liquidus again, far from the track and by a few kelvin.
/// So the side of a section that is more than so many times as wide as the other holds only firm melt beyond that, unless a face
/// of the body has cut the other off.
const LOPSIDED: f64 = 1.5;
/// Melt is firm from so many kelvin above the liquidus on.
const FIRM_SUPERHEAT: f64 = 50.0;

/// The value at a node that did not melt, over that at its melted neighbour, of a quantity that is linear between them
/// and zero on the envelope: 1 − 1/r, where r is the neighbour's `reach` as a share of the cell.
pub fn beyond_envelope(reach: f64) -> f64 {
    /// A reach that was rounded to zero counts as half a step, which keeps the ratio finite.
    const LEAST_REACH: f64 = 0.5;
    1.0 - f64::from(WHOLE_CELL) / reach.max(LEAST_REACH)
}

/// From 0 for a node that just reached this liquidus to 1.
pub fn firmness(event: &MeltEvent, liquidus: f64) -> f64 {
    ((f64::from(event.peak_temperature) - liquidus) / FIRM_SUPERHEAT).clamp(0.0, 1.0)
}

/// In metres. The depth is measured from the top of the layer.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CrossSection {
    pub width: f64,
    pub depth: f64,
}

impl CrossSection {
    /// As half an ellipse, m².
    pub fn area(self) -> f64 {
        FRAC_PI_4 * self.width * self.depth
    }
}

/// How far the melt went to the left of a line, to its right, and down; its longest stay above the liquidus, and
/// when the last of it froze. Envelopes join by their greatest values.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Envelope {
    sides: [f64; 2],
    /// Both again, with each node's distance times how firmly it melted.
    firm: [f64; 2],
    /// 1 if it reached an upright face of the body, and else 0.
    on_face: f64,
    pub down: f64,
    pub stay: f64,
    pub froze: f64,
}

impl Envelope {
    pub const EMPTY: Self =
        Self { sides: [f64::MIN; 2], firm: [0.0; 2], on_face: 0.0, down: f64::MIN, stay: 0.0, froze: f64::MIN };

    /// Adds an event of some [`firmness`], whose node is `beside` to the left of the line and `below` the top. `normal` points left.
    /// A track is deepest under its beam, so farther off than that one's `diameter` only firm melt deepens it.
    pub fn add(
        &mut self,
        (event, firmness): (&MeltEvent, f64),
        spacing: Point,
        (normal, diameter): ([f64; 2], f64),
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
        self.sides = [self.sides[0].max(left), self.sides[1].max(right)];
        if event.reach[..4].contains(&0) {
            self.on_face = 1.0;
        }
        self.firm = [self.firm[0].max(firmness * left), self.firm[1].max(firmness * right)];
        self.down = self.down.max((below + reach(4)) * if beside.abs() > diameter { firmness } else { 1.0 });
        self.stay = self.stay.max(event.froze - event.melted);
        self.froze = self.froze.max(event.froze);
    }

    /// How far the melt counts to the left and to the right.
    pub fn half_widths(&self) -> [f64; 2] {
        let side = |own: usize| {
            let most = if self.on_face > 0.0 { f64::MAX } else { self.firm[own].max(LOPSIDED * self.sides[1 - own]) };
            self.sides[own].min(most)
        };
        [side(0), side(1)]
    }

    /// Zero if nothing melted.
    pub fn section(&self) -> CrossSection {
        let width: f64 = self.half_widths().iter().sum();
        CrossSection { width: width.max(0.0), depth: self.down.max(0.0) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of nodes that are so far to the left and so many kelvin above a liquidus of 1600 K, and whose melt ends at them. The body
    /// ends at zero.
    fn width(nodes: &[(f64, f32)]) -> f64 {
        let mut envelope = Envelope::EMPTY;
        for &(beside, superheat) in nodes {
            let reach = [1, 1, u8::from(beside != 0.0), 1, 1, 1];
            let event = MeltEvent { peak_temperature: 1600.0 + superheat, reach, ..MeltEvent::default() };
            envelope.add((&event, firmness(&event, 1600.0)), [0.0; 3], ([0.0, 1.0], 100.0), [beside, 0.0]);
        }
        envelope.section().width
    }

    #[test]
    fn mushy_metal_beside_the_beam_does_not_deepen_a_section() {
        let depth = |beside: f64, firmness: f64| {
            let mut envelope = Envelope::EMPTY;
            for (firmness, at) in [(1.0, [0.0, 80.0]), (firmness, [beside, 120.0])] {
                envelope.add((&MeltEvent::default(), firmness), [0.0; 3], ([0.0, 1.0], 100.0), at);
            }
            envelope.section().depth
        };
        assert_eq!([depth(200.0, 0.02), depth(200.0, 1.0), depth(50.0, 0.02)], [80.0, 120.0, 120.0]);
    }

    #[test]
    fn mushy_metal_far_to_one_side_does_not_widen_a_section() {
        assert_eq!(width(&[(-80.0, 1.0), (110.0, 1.0)]), 190.0);
        assert_eq!(width(&[(-80.0, 1.0), (140.0, 60.0)]), 220.0);
        assert_eq!(width(&[(-80.0, 1.0), (140.0, 60.0), (200.0, 1.0)]), 220.0);
        assert_eq!(width(&[(-10.0, 900.0), (140.0, 60.0), (200.0, 1.0)]), 150.0);
        // On a plane of symmetry there is one side only.
        assert_eq!(width(&[(0.0, 900.0), (140.0, 1.0)]), 140.0);
    }
}
