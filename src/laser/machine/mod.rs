//! The files of machines, as a machine reads them: one layer at a time, with no case.
//!
//! The reader of each format gives [`Layer`]s. [`expose`] turns those into the timed path of one beam, and the writers take them
//! as they are. So a converted file keeps its lasers, labels and contours, and a written one can be compared with what was meant.

mod expose;
mod fill;
mod layer;
mod schedule;
mod source;

pub use expose::expose;
pub use fill::fill_outlines;
pub use layer::{Dependency, Direction, Extra, Label, Layer, Mark, Record, reserve};
pub use schedule::{Schedule, times};
pub use source::{Bytes, Input, LayerReader, MachineFile, THICKEST_FIRST_LAYER};
