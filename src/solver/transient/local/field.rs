//! Arrays of single precision that are aligned for the widest vectors.

use std::ops::{Deref, DerefMut};

use bytemuck::{Pod, Zeroable};

/// Values in a cache line, and in the widest vector.
pub const LANES: usize = 16;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Line([f32; LANES]);

/// An array that starts on a cache line. It keeps its memory when it shrinks.
#[derive(Default)]
pub struct Field(Vec<Line>);

impl Field {
    /// Rounds up to whole lines. Old values stay, whatever they now mean.
    pub fn resize(&mut self, length: usize) {
        self.0.resize(length.div_ceil(LANES), Line::zeroed());
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.0.clone_from(&other.0);
    }
}

impl Deref for Field {
    type Target = [f32];

    #[inline]
    fn deref(&self) -> &[f32] {
        bytemuck::cast_slice(&self.0)
    }
}

impl DerefMut for Field {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}
