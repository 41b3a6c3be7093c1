//! The metal at one temperature, and the state in which it is born.

use super::mesh::Elasticity;
use crate::material::{Mechanics, ROOM_TEMPERATURE};

/// In SI units.
#[derive(Clone, Copy)]
pub struct Law {
    pub elasticity: Elasticity,
    /// Infinite if it stays elastic.
    pub yield_stress: f64,
    pub hardening: f64,
    /// From 20 °C.
    pub thermal_strain: f64,
}

/// How a lump gets its stress.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Birth {
    /// All of it takes this strain in its plane at once. It is negative for shrinking.
    Inherent(f64),
    /// It is one layer, which cools from this temperature.
    Layer { solidus: f64 },
    /// It is many thin layers, which do so one after the other. Each is held by what lies under it, and then shares only the
    /// movement that the later ones cause.
    Layers { solidus: f64 },
}

/// New metal before anything has moved.
pub struct Newborn {
    /// Its elastic strain in the plane of the layers, and its equivalent plastic strain.
    pub stretch: f64,
    pub plastic_strain: f64,
}

impl Law {
    pub fn at(mechanics: &Mechanics, temperature: f64) -> Self {
        let mut law = Self {
            elasticity: Elasticity { modulus: mechanics.modulus.at(temperature), poisson: mechanics.poisson },
            yield_stress: f64::INFINITY,
            hardening: 0.0,
            thermal_strain: thermal_strain(mechanics, temperature),
        };
        if let Some(strength) = &mechanics.strength {
            law.yield_stress = strength.yield_stress.at(temperature);
            law.hardening = strength.hardening * law.yield_stress / strength.yield_stress.at(ROOM_TEMPERATURE);
        }
        law
    }

    /// A held layer that shrinks by ε has σ = min(M ε, (σ_y + 2 K ε) / (1 + 2 K / M)), with M = E / (1 − ν).
    pub fn newborn(&self, mechanics: &Mechanics, birth: Birth) -> Newborn {
        let shrinkage = |solidus: f64| (thermal_strain(mechanics, solidus) - self.thermal_strain).max(0.0);
        match birth {
            Birth::Inherent(strain) => Newborn { stretch: -strain, plastic_strain: 0.0 },
            Birth::Layer { solidus } => Newborn { stretch: shrinkage(solidus), plastic_strain: 0.0 },
            Birth::Layers { solidus } => {
                let shrinkage = shrinkage(solidus);
                let biaxial = self.elasticity.modulus / (1.0 - self.elasticity.poisson);
                let yielding =
                    (self.yield_stress + 2.0 * self.hardening * shrinkage) / (biaxial + 2.0 * self.hardening);
                let stretch = shrinkage.min(yielding);
                Newborn { stretch, plastic_strain: 2.0 * (shrinkage - stretch) }
            }
        }
    }
}

pub fn thermal_strain(mechanics: &Mechanics, temperature: f64) -> f64 {
    mechanics.expansion.at(temperature) * (temperature - ROOM_TEMPERATURE)
}
