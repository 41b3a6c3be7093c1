//! The longest step that follows a cooling body accurately.
//!
//! The field decays about as A exp(−t/τ). While heat spreads freely τ grows with its age, and once it fills a wall or a
//! neck τ stays. A step of z τ has SDIRK2's error 0.04 z³ A, and these errors add up in the rate of decay, so z must
//! stay small for as long as A matters.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

/// SDIRK2's error in one step, over z³ A.
const ERROR_CONSTANT: f64 = 0.04;
/// The error allowed in one step: this share of A, which makes 1 % in the rate, and this share of the rise above the
/// initial temperature.
const RELATIVE_ERROR: f64 = 0.004;
const RISE_ERROR: f64 = 1e-3;
/// Limits are rounded to so many values in each doubling, so that they do not depend on the ranks.
const LIMITS_PER_OCTAVE: f64 = 4.0;

/// How the global field settled in one step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, Pod, Zeroable)]
#[repr(C)]
pub struct DecayRate {
    /// When, and τ, s.
    pub time: f64,
    pub time_constant: f64,
    /// A, and the rise where it decays, K.
    pub amplitude: f64,
    pub rise: f64,
}

/// The longest step from `time` on, given the decay in two steps that followed each other, s. It may make an error
/// of so many kelvin besides.
pub fn longest_step([earlier, later]: [DecayRate; 2], time: f64, absolute_error: f64) -> f64 {
    let ageing = ((later.time_constant - earlier.time_constant) / (later.time - earlier.time)).clamp(0.0, 1.0);
    let time_constant = later.time_constant + ageing * (time - later.time);
    let amplitude = later.amplitude * (-(time - later.time) / time_constant).exp();
    let rise = (later.rise - (later.amplitude - amplitude)).max(0.0);
    let z = ((RELATIVE_ERROR + (absolute_error + RISE_ERROR * rise) / amplitude) / ERROR_CONSTANT).cbrt();
    let limit = z * time_constant;
    ((limit.log2() * LIMITS_PER_OCTAVE).round() / LIMITS_PER_OCTAVE).exp2()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_step_follows_the_time_constant_while_the_amplitude_matters() {
        let decays = |constant: fn(f64) -> f64, amplitude| {
            [8.0, 9.0].map(|time| DecayRate { time, time_constant: constant(time), amplitude, rise: 0.0 })
        };
        let exponential = longest_step(decays(|_| 2.0, 100.0), 10.0, 1e-4);
        assert!((0.8..1.1).contains(&exponential), "{exponential}");
        assert!(longest_step(decays(|_| 2.0, 1e-6), 10.0, 1e-4) > 10.0);
        // The rates of a point source in space have the norm t^(−7/4).
        assert!(longest_step(decays(|time| time / 1.75, 100.0), 10.0, 1e-4) > 2.5);
    }
}
