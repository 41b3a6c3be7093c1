//! The kernel's law as a table that one vector register holds for each column.

use std::array::from_fn;

use super::law::{Law, Parabola};

/// The lanes of the widest vector.
const ENTRIES: usize = 16;

/// One parabola for each stretch of enthalpy. The first entry is the line below all arcs, about a start of zero, and unused
/// ones start at infinity. Pairs are for the solid and for the powder.
#[derive(Clone, Copy)]
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code, reason = "only AVX-512 reads it"))]
pub struct ArcTable {
    pub starts: [f32; ENTRIES],
    /// The potential at each start.
    pub bases: [[f32; ENTRIES]; 2],
    pub slopes: [[f32; ENTRIES]; 2],
    pub curvatures: [[f32; ENTRIES]; 2],
}

impl ArcTable {
    /// `None` if the law has too many arcs.
    pub fn of(law: &Law) -> Option<Self> {
        let (line, unused) = (law.line(), Parabola { start: f32::INFINITY, ..law.line() });
        let arc = |entry: usize| entry.checked_sub(1).map_or(line, |arc| *law.arcs.get(arc).unwrap_or(&unused));
        (law.arcs.len() < ENTRIES).then(|| Self {
            starts: from_fn(|entry| arc(entry).start),
            bases: from_fn(|phase| from_fn(|entry| arc(entry).bases[phase])),
            slopes: from_fn(|phase| from_fn(|entry| arc(entry).slopes[phase])),
            curvatures: from_fn(|phase| from_fn(|entry| arc(entry).curvatures[phase])),
        })
    }
}
