//! The defects of every vector, from the pools that the vector level predicts, and how well those agree with resolved tracks.
//!
//! A [`VectorJudge`] sees each piece once, as it is predicted, and keeps only a [`VectorTally`] of bounded size. Tallies of some
//! layers add up to that of the build. Nothing here is collective.

mod check;
mod extent;
mod judge;
mod map;
mod tally;
mod usual;
mod weights;

pub use self::check::{CheckedTrack, PoolErrors, with_resolved};
pub use self::judge::VectorJudge;
pub use self::map::{MapVoxel, map_grid};
pub use self::tally::{LayerFigures, VectorTally};
pub use self::usual::PoolCensus;
