//! Lasers: where the beam goes, read from a scan file or built from a pattern, and how it spreads its power.

pub mod adaptive;
mod beam;
mod cli;
mod doubts;
mod exposure;
mod findings;
mod hatch;
pub mod machine;
mod oasis;
mod options;
mod ovf;
mod path;
mod pattern;
mod profile;
mod read;
pub mod rosenthal;
mod shape;
mod slicer;
mod spool;
mod strategy;
#[cfg(test)]
mod tests;
mod timeline;
pub mod write;

pub use beam::{Absorption, Beam, Cavity};
pub use doubts::{doubt_power, doubt_size, doubt_speed};
pub use hatch::Lines;
pub use options::{Format, Hatching, Jump, ScanOptions, Timing};
pub use path::{Assumed, GENTLE_BEND, SAME_HEIGHT, Scan, ScanPath, Segment, THINNEST_LAYER};
pub use pattern::{Figure, Pattern};
pub use read::{FileLaser, lasers_of, read};
pub use shape::{BeamShape, Decay, Ring};
pub use slicer::{Contours, PlacedPart, Process, ScanRecipe, Skin, Slicer, Supports};
pub use strategy::Strategy;
pub use write::FileType;

use self::adaptive::Target;
use crate::geometry::Bounds;

#[derive(Clone, Debug)]
pub struct Laser {
    pub path: ScanPath,
    pub beam: Beam,
}

impl Laser {
    /// The source at a time within a lit segment, in metal at the initial temperature under a fresh layer this thick.
    pub fn source_at(&self, time: f64, layer: f64) -> SourceSize {
        match &self.beam.adaptive {
            Some(source) => {
                let deposit = source.at(&self.path, time, Target::fresh(layer));
                SourceSize { absorptivity: deposit.absorptivity, reach: deposit.reach(), extent: deposit.extent() }
            }
            None => {
                let beam = &self.beam;
                let (reach, extent) = (beam.radius(), beam.extent(beam.depth));
                SourceSize { absorptivity: beam.absorptivity(beam.depth), reach, extent }
            }
        }
    }

    /// Gives the speed of the track that a lit segment is part of. Spots that lie apart each count as a move of one diameter.
    pub fn track_speeds(&self) -> impl Fn(&Segment) -> f64 {
        let spot_speed = self.path.spot_speed().unwrap_or(f64::INFINITY);
        move |segment| {
            if segment.length() > 0.0 {
                segment.speed()
            } else {
                spot_speed.min(self.beam.diameter / segment.duration())
            }
        }
    }

    /// The farthest that the source reaches below the surface at the end of any move, m.
    pub fn deepest_source(&self, layer: f64) -> f64 {
        self.path.lit().map(|segment| self.source_at(segment.finish, layer).extent).fold(0.0, f64::max)
    }
}

/// What meshes and boxes are sized for.
#[derive(Clone, Copy, Debug)]
pub struct SourceSize {
    pub absorptivity: f64,
    /// Beside the axis and below the surface, m.
    pub reach: f64,
    pub extent: f64,
}

/// The box around all places at which a beam is on.
pub fn lit_bounds(lasers: &[Laser]) -> Option<Bounds> {
    Bounds::around(lasers.iter().filter_map(|laser| laser.path.lit_bounds()).flat_map(|lit| [lit.min, lit.max]))
}
