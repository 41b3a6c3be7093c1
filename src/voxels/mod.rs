//! The solid of a build on the part level's grid. It knows no heat, and nothing here is collective.
//!
//! [`Voxels`] is the grid. A [`ShareCounter`] adds the [`MeltBand`]s of one layer after another, and counts the volume, the
//! centroid, the slant and the contacts of the solid in each voxel. The result is a [`VoxelGeometry`]: a plain value, which is stored once.
//! Close parts are counted apart by their [`Colouring`], so the solid of a voxel may be in several [`Pieces`].

mod bitmap;
mod colouring;
mod geometry;
mod grid;
mod melt_band;
mod pieces;
mod raster;
mod shares;
mod slant;
mod slope;
mod tracing;

pub use bitmap::{Bitmap, PointGrid};
pub use colouring::{Colouring, Colours};
pub use geometry::{Contact, Phase, PhaseCell, SolidVoxels, VoxelGeometry, VoxelSolid};
pub use grid::Voxels;
pub use melt_band::MeltBand;
pub use pieces::Pieces;
pub use shares::{ShareCounter, SlicedLayer};
pub use tracing::traced;
