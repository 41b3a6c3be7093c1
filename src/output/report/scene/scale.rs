//! What the colours of a field mean. No scale depends on the results, so a colour is the same value in every report of an alloy.

use serde::{Deserialize, Serialize};

use crate::plot::{ColourBar, PlotAxis};

/// The colours that the viewer gets of a scale.
const COLOURS: u32 = 256;

/// In the field's unit.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scale {
    pub low: f64,
    pub high: f64,
    pub is_logarithmic: bool,
    /// Above which the risk is medium, and high.
    limits: Option<[f64; 2]>,
    /// Six hexadecimal digits each, from low to high.
    colours: String,
}

impl Scale {
    pub fn even(high: f64) -> Self {
        Self::new([0.0, high], false, None)
    }

    pub fn logarithmic(range: [f64; 2]) -> Self {
        Self::new(range, true, None)
    }

    pub fn graded(limits: [f64; 2], high: f64) -> Self {
        Self::new([0.0, high], false, Some(limits))
    }

    fn new([low, high]: [f64; 2], is_logarithmic: bool, limits: Option<[f64; 2]>) -> Self {
        let mut scale = Self { low, high, is_logarithmic, limits, colours: String::new() };
        let bar = scale.bar("", "");
        for step in 0..COLOURS {
            let [red, green, blue, _] = bar.rgba(f64::from(step) / f64::from(COLOURS - 1));
            scale.colours += &format!("{red:02x}{green:02x}{blue:02x}");
        }
        scale
    }

    pub fn bar(&self, name: &str, unit: &str) -> ColourBar {
        let axis = PlotAxis::new(name, unit).range(self.low, self.high);
        match self.limits {
            Some(limits) => ColourBar::graded(axis, limits),
            None => ColourBar::viridis(if self.is_logarithmic { axis.log() } else { axis }),
        }
    }
}
