//! The choice of vector instructions, made at run time so that one binary serves every node of a cluster.

use pulp::{Arch, Simd, WithSimd};

/// Runs plain loops compiled for the widest vectors that the processor has. They must be inlined into `work`.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    Arch::new().dispatch(work)
}

/// Whether a mask is set in any lane.
#[inline(always)]
pub fn any<S: Simd>(mask: S::m32s) -> bool {
    // The compiler would send these bytes through memory.
    #[cfg(target_arch = "x86_64")]
    if let Ok(mask) = bytemuck::try_cast(mask) {
        // SAFETY: a mask has the size of `__m256` only with AVX2.
        return unsafe { std::arch::x86_64::_mm256_movemask_ps(mask) } != 0;
    }
    bytemuck::bytes_of(&mask) != &[0; 64][..size_of::<S::m32s>()]
}

/// The single-precision numbers in a vector.
pub fn lanes() -> usize {
    struct Lanes;
    impl WithSimd for Lanes {
        type Output = usize;

        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F32_LANES
        }
    }
    Arch::new().dispatch(Lanes)
}

/// The name of the instruction set in use.
pub fn instruction_set() -> &'static str {
    match lanes() {
        16 => "AVX-512",
        8 => "AVX2",
        4 => "NEON",
        _ => "scalar",
    }
}
