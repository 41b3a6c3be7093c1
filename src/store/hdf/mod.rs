//! Writing one HDF5 file from all ranks. Fields, events and checkpoints go through `file::write`, and maps are
//! compressed.

mod compressed;
mod contents;
mod file;
mod library;
mod skeleton;

pub use compressed::{Chunks, write_compressed};
pub use contents::{Contents, share};
pub use library::{cause, library_version, start};
pub use skeleton::{Attribute, Skeleton};
