//! The pool of a fast point source on a half space (Rosenthal, Trans. ASME 68, 1946, 849).
//!
//! Powers are those absorbed, in W, and speeds are in m/s.

use std::f64::consts::{E, PI, TAU};

/// The area of the section that gains the enthalpy `to_melt`, m².
pub fn section(power: f64, speed: f64, to_melt: f64) -> f64 {
    power / (E * to_melt * speed)
}

/// The radius of half a disc of that area, m.
pub fn radius(section: f64) -> f64 {
    (2.0 * section / PI).sqrt()
}

/// The length behind the source in which ∫ k dT has risen by `potential` or more, m.
pub fn length(power: f64, potential: f64) -> f64 {
    power / (TAU * potential)
}
