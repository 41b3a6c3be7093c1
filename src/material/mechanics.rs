//! The mechanical laws of as-built metal, in SI units and kelvin.

use super::table::Table;

#[derive(Clone, Debug, PartialEq)]
pub struct Mechanics {
    pub modulus: Table,
    pub poisson: f64,
    /// The mean coefficient from 20 °C, 1/K.
    pub expansion: Table,
    /// `None` if it stays elastic.
    pub strength: Option<Strength>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Strength {
    /// In the plane of the layers.
    pub yield_stress: Table,
    /// The slope of the flow stress over the plastic strain at 20 °C. It falls with the yield stress.
    pub hardening: f64,
    /// At fracture.
    pub elongation: f64,
}
