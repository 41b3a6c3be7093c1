//! Thermal laws of solids, liquids, powders and surfaces, in SI units and kelvin.

mod enthalpy;
mod losses;
mod mechanics;
mod table;

pub use enthalpy::Enthalpy;
pub use losses::{Evaporation, Losses};
pub use mechanics::{Mechanics, Strength};
pub use table::Table;

/// 20 °C.
pub const ROOM_TEMPERATURE: f64 = 293.15;
/// A lower temperature of a plate was more likely meant in Celsius, K.
pub const COLDEST_USUAL_PLATE: f64 = 230.0;

/// In kelvin. It keeps the heat capacity of a pure metal finite.
const LEAST_MELTING_RANGE: f64 = 0.1;
/// Kelvin from the liquidus to the boiling point of a metal that gives none. The built-in alloys have 1360 to 1920.
pub const USUAL_LIQUID_RANGE: f64 = 1500.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Material {
    pub name: String,
    /// kg/m³.
    pub density: Table,
    /// J/(kg K).
    pub specific_heat: Table,
    /// W/(m K).
    pub conductivity: Table,
    /// Factors on the conductivity along x, y and z.
    pub anisotropy: [f64; 3],
    pub melting: Option<Melting>,
    pub boiling_point: Option<f64>,
    /// Whether heat beyond the boiling point goes into vapour that condenses again, as within a keyhole.
    pub holds_vapour: bool,
}

impl Material {
    pub fn liquidus(&self) -> Option<f64> {
        self.melting.map(|melting| melting.liquidus)
    }

    /// The laws that an adaptive source assumes: the metal boils, and flow lets its liquid conduct at least as well as
    /// its hottest solid. One that does not melt stays as it is.
    pub fn with_boiling_pool(self) -> Self {
        let Some(melting) = self.melting else { return self };
        let [solidus, liquidus] = melting.range();
        let least = self.conductivity.at(solidus);
        let mut temperatures: Vec<f64> = self.conductivity.rows().iter().map(|row| row[0]).collect();
        let mut conductivity = self.conductivity.clone();
        if temperatures.iter().any(|&at| at > solidus && conductivity.at(at) < least) {
            temperatures.extend([solidus, liquidus]);
            temperatures.sort_by(f64::total_cmp);
            temperatures.dedup();
            let raised = |at: f64| [at, conductivity.at(at).max(if at > solidus { least } else { 0.0 })];
            conductivity = Table::new(temperatures.into_iter().map(raised).collect());
        }
        let boiling_point = self.boiling_point.or(Some(liquidus + USUAL_LIQUID_RANGE));
        Self { conductivity, boiling_point, holds_vapour: true, ..self }
    }

    /// Where the vapour begins to take up heat, K.
    pub fn vapour_onset(&self) -> Option<f64> {
        if self.holds_vapour { self.boiling_point } else { None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Melting {
    pub solidus: f64,
    pub liquidus: f64,
    /// J/kg.
    pub latent_heat: f64,
}

impl Melting {
    /// The temperatures between which the latent heat is released. They are at least 0.1 K apart.
    pub fn range(&self) -> [f64; 2] {
        [self.solidus.min(self.liquidus - LEAST_MELTING_RANGE), self.liquidus]
    }
}

/// How loose powder differs from the solid that it becomes.
#[derive(Clone, Debug, PartialEq)]
pub struct Powder {
    /// W/(m K), below the solidus.
    pub conductivity: Table,
    /// Share of the solid's heat capacity.
    pub packing: f64,
}

#[cfg(test)]
impl Material {
    /// An isotropic material with constant properties that never melts.
    pub fn constant(density: f64, specific_heat: f64, conductivity: f64) -> Self {
        Self {
            name: "constant".into(),
            density: Table::constant(density),
            specific_heat: Table::constant(specific_heat),
            conductivity: Table::constant(conductivity),
            anisotropy: [1.0; 3],
            melting: None,
            boiling_point: None,
            holds_vapour: false,
        }
    }
}
