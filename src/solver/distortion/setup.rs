//! What a case asks of the analysis of distortion, in SI units.

use serde::{Deserialize, Serialize};

use crate::geometry::{Bounds, Point};
use crate::material::Mechanics;

#[derive(Clone, Debug)]
pub struct Setup {
    /// The edge of a voxel.
    pub cell: Option<f64>,
    pub hold: Hold,
    /// An inherent strain in the plane of the layers. The metals then neither yield nor expand.
    pub strain: Option<f64>,
    /// A calibration's factor, which the strain or the parts' flow stress has already.
    pub scale: Option<f64>,
    /// The share of the stress that a heat treatment on the plate removes.
    pub relief: f64,
    /// `None` takes the parts off the plate and off their supports.
    pub kerf: Option<Bounds>,
    pub gauges: Vec<Gauge>,
    pub metal: Mechanics,
    pub plate_metal: Mechanics,
}

/// What holds the plate during the build.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Hold {
    /// Flat on the platform, on which it can slide. It is unbolted once it is cold.
    Bolted,
    Free,
    Rigid,
}

#[derive(Clone, Debug)]
pub struct Gauge {
    pub name: String,
    pub at: Point,
}

impl Setup {
    /// It differs between two setups that give other fields.
    pub fn signature(&self) -> String {
        format!("{:?}", Self { gauges: Vec::new(), ..self.clone() })
    }
}
