//! Two levels within a box: cells twice as large in all of it, and the fine ones only in an inner box around the source and the pool.
//!
//! It refines in space and in time, after Berger and Oliger (1984), once in each global step:
//!
//! 1. The *middle level* takes every second fine node, and runs through the step with the beams, in steps four times as long.
//! 2. The *inner box* is put around all that melted there. It takes the local steps, with the middle level's values on its faces.
//! 3. The other fine nodes take the middle level's field. Their gains are scaled to the heat that truly reached them.
//!
//! Between global steps the whole box is on fine nodes, so nothing else knows of the two levels.

mod faces;
mod injection;
mod inner;
mod merge;
mod middle;
mod pairing;
mod placement;
mod prolongation;
#[cfg(test)]
mod tests;

pub use inner::Nest;
pub use middle::{STEP_RATIO, steps_between_instants};
