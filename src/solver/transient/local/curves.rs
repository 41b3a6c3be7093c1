//! The potentials of a vector of enthalpies, in two ways that agree to rounding.
//!
//! The sum over the law's arcs costs seven operations for each. AVX-512 can hold a table of sixteen in registers, where four
//! halvings find the one arc of each node.

use pulp::Simd;

use crate::solver::transient::law::Parabola;

pub trait Curves {
    /// The solid's and the powder's potential. The compiler drops one that is not used.
    fn at<S: Simd>(&self, simd: S, enthalpy: S::f32s) -> [S::f32s; 2];
}

/// The line up to `first_start`, and these arcs.
pub struct ArcSum<'a> {
    pub arcs: &'a [Parabola],
    pub first_start: f32,
    pub slopes: [f32; 2],
    pub intercepts: [f32; 2],
}

impl Curves for ArcSum<'_> {
    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, enthalpy: S::f32s) -> [S::f32s; 2] {
        let below = simd.min_f32s(simd.splat_f32s(self.first_start), enthalpy);
        let mut sums = [below; 2];
        for (law, sum) in sums.iter_mut().enumerate() {
            *sum = simd.mul_add_e_f32s(simd.splat_f32s(self.slopes[law]), below, simd.splat_f32s(self.intercepts[law]));
        }
        for arc in self.arcs {
            let excess = simd.max_f32s(simd.sub_f32s(enthalpy, simd.splat_f32s(arc.start)), simd.splat_f32s(0.0));
            let excess = simd.min_f32s(excess, simd.splat_f32s(arc.width));
            for (law, sum) in sums.iter_mut().enumerate() {
                let slope =
                    simd.mul_add_e_f32s(simd.splat_f32s(arc.curvatures[law]), excess, simd.splat_f32s(arc.slopes[law]));
                *sum = simd.mul_add_e_f32s(slope, excess, *sum);
            }
        }
        sums
    }
}

#[cfg(target_arch = "x86_64")]
impl Curves for crate::solver::transient::arc_table::ArcTable {
    #[inline(always)]
    fn at<S: Simd>(&self, _: S, enthalpy: S::f32s) -> [S::f32s; 2] {
        use std::arch::x86_64::{
            __m512, _CMP_GE_OQ, _mm512_add_epi32, _mm512_cmp_ps_mask, _mm512_fmadd_ps, _mm512_mask_mov_epi32,
            _mm512_permutexvar_ps, _mm512_set1_epi32, _mm512_setzero_si512, _mm512_sub_ps,
        };

        use bytemuck::cast;

        let enthalpy: __m512 = cast(enthalpy);
        // SAFETY: the cast has shown that the vectors have sixteen lanes, and such an `S` exists only with AVX-512.
        unsafe {
            // Macros and not closures, which would be compiled without these instructions.
            macro_rules! entry {
                ($column:expr, $arc:expr) => {
                    _mm512_permutexvar_ps($arc, cast($column))
                };
            }
            let (mut arc, mut stride) = (_mm512_setzero_si512(), self.starts.len() as i32 / 2);
            while stride > 0 {
                let later = _mm512_add_epi32(arc, _mm512_set1_epi32(stride));
                let is_reached = _mm512_cmp_ps_mask::<_CMP_GE_OQ>(enthalpy, entry!(self.starts, later));
                (arc, stride) = (_mm512_mask_mov_epi32(arc, is_reached, later), stride / 2);
            }
            let excess = _mm512_sub_ps(enthalpy, entry!(self.starts, arc));
            macro_rules! potential {
                ($law:expr) => {{
                    let slope =
                        _mm512_fmadd_ps(entry!(self.curvatures[$law], arc), excess, entry!(self.slopes[$law], arc));
                    cast(_mm512_fmadd_ps(slope, excess, entry!(self.bases[$law], arc)))
                }};
            }
            [potential!(0), potential!(1)]
        }
    }
}
