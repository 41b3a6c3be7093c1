//! What a CLI file holds, record by record, for those who merge or rewrite it.

use std::ops::Range;

/// The direction of a polyline that is not closed.
pub const OPEN: f64 = 2.0;

/// From the commands of CLI+, in watts and metres per second.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct StatedProcess {
    pub power: Option<f64>,
    pub speed: Option<f64>,
}

impl StatedProcess {
    /// With what it lacks taken from another.
    pub fn or(self, other: Self) -> Self {
        Self { power: self.power.or(other.power), speed: self.speed.or(other.speed) }
    }
}

/// A polyline or a set of hatches.
pub struct Shape {
    pub part: f64,
    /// Hatches have none.
    pub direction: Option<f64>,
    /// In metres.
    pub points: Vec<[f64; 2]>,
    /// Of each vector.
    pub processes: Vec<StatedProcess>,
    /// What `$$POWER` and `$$SPEED` have set so far, and what they have set since the shape before.
    pub standing: StatedProcess,
    pub commanded: StatedProcess,
}

pub struct Record {
    /// In the text: the lists of powers and speeds that belong to it, and then itself.
    pub spans: Vec<Range<usize>>,
    pub height: f64,
    /// `None` begins a layer.
    pub shape: Option<Shape>,
}

pub struct Listing {
    /// Of a binary file, the header.
    pub text: String,
    /// Metres per unit.
    pub unit: f64,
    pub records: Vec<Record>,
    pub is_binary: bool,
    pub warnings: Vec<String>,
}
