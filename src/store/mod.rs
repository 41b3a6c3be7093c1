//! The formats that a run stores, and the folder that holds them.

mod atomic;
pub mod checkpoint;
mod checksum;
pub mod cleanup;
pub mod compression;
pub mod custody;
mod disk;
pub mod distortion_state;
pub mod events;
pub mod fields;
pub mod geometry;
pub mod hdf;
pub mod layout;
pub mod lock;
pub mod manifest;
pub mod migrate;
mod packed_events;
pub mod part_state;
pub mod pattern;
pub mod record;
mod series;
pub mod state;
#[cfg(test)]
pub mod tests;
pub mod vectors;

pub use atomic::{publish, remove, rename, write_atomically, write_draft};
pub use disk::{
    PARTIAL, cannot_continue, cannot_write, check_version, create_parent, finish, partial, sync, sync_file, unlink,
};
