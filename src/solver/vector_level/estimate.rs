//! A first estimate of a pool, which the tables correct. It carries them to the powers, speeds and spots between their trials.
//!
//! The heat source's own law gives the absorbed share η and the depth e of its column, for the metal that it meets and the way that
//! it has come. R_∞ is the radius of Rosenthal's pool in metal that lacks the enthalpy ΔH to melt. A stroke of a length L under that
//! is a point source, whose pool grows with the cube root of its heat:
//!
//! ```text
//! R_∞ = √(2ηP / (π exp(1) v ΔH)),    R = R_∞ (L / √(L² + R_∞²))^⅓
//! depth = (e⁴ + R⁴)^¼,    width = 2R,    stay = R² / α
//! ```
//!
//! A later track joins the pool if the place is still molten when it passes. Each track i before it, at the distance yᵢ and the time tᵢ, is a
//! line source that adds to the preheat h₀. With enthalpies in units of that at the liquidus, track k finds
//!
//! ```text
//! h_k = h₀ + Σᵢ exp(1) R² ΔH / (4α (t_k − tᵢ)) exp(−yᵢ² / 4α (t_k − tᵢ))
//! ```

use std::f64::consts::E;

use super::medium::Medium;
use super::piece::{Follower, Reading};
use crate::laser::adaptive::Target;
use crate::laser::{Beam, ScanPath, Segment, Source, rosenthal};
use crate::model::Model;

/// ΔH = H_liquidus exp(−`PREHEAT` h): the heat of a neighbour is shallow, so a pool stays finite as h nears 1.
const PREHEAT: f64 = 0.6;
/// The source is steady after this many diameters.
const OPEN: f64 = 6.0;
/// With less powder than this around it, a track remelts a solid surface.
const LEAST_POWDER: f64 = 0.125;
/// A later track counts as hⁿ / (1 + hⁿ) of a merged one, with this n. That is a step at the liquidus, soft enough for a regression.
const STEEPNESS: i32 = 16;
/// Under this h it counts as none.
const FROZEN: f64 = 0.6;

/// In SI units. All are positive.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    /// Of the Gaussian with the beam's peak intensity.
    pub diameter: f64,
    pub radius: f64,
    pub depth: f64,
    pub stay: f64,
    pub merged_tracks: f64,
}

pub struct Estimator<'a> {
    pub beams: Vec<&'a Beam>,
    /// H_liquidus, J/m³, and h at the initial temperature and at the solidus.
    unit: f64,
    initial: f64,
    solidus: f64,
    diffusivity: f64,
}

impl<'a> Estimator<'a> {
    pub fn new(model: &'a Model, medium: &Medium) -> Self {
        Self {
            beams: model.lasers().iter().map(|laser| &laser.beam).collect(),
            unit: medium.unit,
            initial: medium.heat(model.domain.initial_temperature),
            solidus: medium.potential.solidus.into(),
            diffusivity: medium.diffusivity,
        }
    }

    pub fn estimate(&self, reading: &Reading) -> Estimate {
        let Reading { speed, diameter, .. } = *reading;
        let power = reading.power.max(f64::EPSILON);
        let beam = self.beams[reading.laser].with_diameter(diameter);
        let (absorptivity, extent) = match beam.source() {
            Source::Fixed(source) => (source.absorptivity(source.depth), source.depth),
            Source::Adaptive(source) => {
                let target = Target {
                    enthalpy: (reading.heat_ahead.min(self.solidus) - self.initial) * self.unit,
                    layer: reading.thickness * (reading.surroundings / LEAST_POWDER).min(1.0),
                    cover: reading.cover,
                };
                // The source still heats a place when it is a diameter beyond it.
                let travelled = (reading.from_start + reading.to_end.min(diameter)).min(OPEN * diameter);
                let finish = (travelled / speed).max(f64::MIN_POSITIVE);
                let line = Segment { end: [travelled, 0.0, 0.0], finish, power, ..Segment::default() };
                let deposit = source.at(&ScanPath::new(vec![line]), finish, target);
                (deposit.absorptivity, deposit.extent())
            }
        };
        let lacking = self.unit * (-PREHEAT * reading.heat).exp();
        let line = rosenthal::radius(rosenthal::section(absorptivity * power, speed, lacking));
        let length = reading.from_start + reading.to_end;
        let radius = (line * (length / (length * length + line * line).sqrt()).cbrt()).max(f64::EPSILON);
        let depth = (extent.powi(4) + radius.powi(4)).sqrt().sqrt();
        let stay = radius * radius / self.diffusivity;
        let merged_tracks = self.merged_tracks(reading, E / 4.0 * stay * lacking / self.unit);
        Estimate { diameter: beam.peak_diameter(), radius, depth, stay, merged_tracks }
    }

    /// A track adds `strength` / t to h on its own line, a time t after it has passed.
    fn merged_tracks(&self, reading: &Reading, strength: f64) -> f64 {
        let own = Follower { distance: 0.0, delay: 0.0 };
        let tracks = std::iter::once(&own).chain(reading.later.iter().flatten());
        let mut count = 1.0;
        let mut coldest = f64::MAX;
        for (index, track) in tracks.clone().enumerate().skip(1) {
            let mut heat = reading.heat;
            for earlier in tracks.clone().take(index).filter(|earlier| earlier.delay < track.delay) {
                let age = f64::from(track.delay - earlier.delay);
                heat += strength / age * (-f64::from(earlier.distance).powi(2) / (4.0 * self.diffusivity * age)).exp();
            }
            coldest = coldest.min(heat);
            if coldest < FROZEN {
                break;
            }
            count += 1.0 / (1.0 + coldest.powi(-STEEPNESS));
        }
        count
    }
}
