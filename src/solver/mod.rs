//! The global problem, the local problem and their coupling.

pub mod distortion;
pub mod part_level;
pub mod start_field;
pub mod steady;
pub mod transient;
pub mod vector_level;
pub mod view;
