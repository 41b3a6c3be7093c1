//! Case files: TOML with units, read into a validated [`Model`](crate::model::Model). Nothing here uses MPI.
//!
//! `keys` declares every key. A file is parsed into a `tree` of settings, which `schema` holds against those
//! declarations. `reader` then hands each table to the module of its subject.

mod accuracy;
mod adaptive;
mod alloy;
mod beam;
mod build;
mod describe;
mod distortion;
mod domain;
mod draft;
mod heat_limits;
mod key;
pub mod keys;
mod layers;
mod levelling;
pub mod machine;
mod numerics;
mod optimize;
mod origin;
mod overrides;
mod part;
mod preset;
mod process;
mod property;
mod reader;
mod remarks;
mod scan;
mod schema;
mod spelling;
mod surfaces;
#[cfg(test)]
mod tests;
mod tree;
mod window;

pub use alloy::{BUILT_IN, BuiltIn, Recipe};
pub use build::Resolve;
pub use describe::{Description, process_line};
pub use distortion::Distortion;
pub use draft::{Draft, LaserScan, NewPart, NewScan, load};
pub use key::{Key, Topic};
pub use optimize::{Hold, OptimizeSettings};
pub use reader::{Case, Checkpoints};
pub use schema::VERSION;
