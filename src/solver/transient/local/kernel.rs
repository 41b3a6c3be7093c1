//! One explicit step of the local problem, in single precision and in the widest vectors that the processor has.
//!
//! ```text
//! Hᵢ ← Hᵢ + Δt Σ_faces (aₙ / hₙ²) (uⱼ − uᵢ),    uᵢ ← u(Hᵢ)
//! ```
//!
//! with anisotropy factor aₙ and spacing hₙ normal to each face. A face between two solid nodes takes the
//! difference of the solid's potential, and any other that of the powder's. The solid's potential of a powder
//! node is NaN, so the state needs no array of its own and travels with the halo.
//!
//! Every face of the box is treated as insulated. Where values are imposed instead, the caller overwrites the
//! potentials, and the enthalpy of those nodes then counts the heat that reached them from inside.

use pulp::{Arch, Simd, WithSimd};

use super::curves::{ArcSum, Curves};
use super::slab::{Field, LANES, Slab};
use crate::solver::transient::arc_table::ArcTable;
use crate::solver::transient::law::Law;

/// The sum over so many arcs costs no more than looking one up.
const FEW_ARCS: usize = 3;

/// The potentials of a box at one instant.
#[derive(Default)]
pub struct Potentials {
    pub solid: Field,
    /// Empty where there is no powder.
    pub powder: Field,
}

impl Potentials {
    /// The potential that every node has.
    #[inline]
    pub fn leading(&self) -> &[f32] {
        if self.powder.is_empty() { &self.solid } else { &self.powder }
    }

    #[inline]
    pub fn is_powder(&self, index: usize) -> bool {
        !self.powder.is_empty() && self.solid[index].is_nan()
    }

    pub fn fields_mut(&mut self) -> impl Iterator<Item = &mut Field> {
        [&mut self.solid, &mut self.powder].into_iter().filter(|field| !field.is_empty())
    }

    pub fn resize(&mut self, length: usize, law: &Law) {
        self.solid.resize(length);
        self.powder.resize(if law.packing.is_some() { length } else { 0 });
    }
}

/// Advances `enthalpy` by the fluxes of `now`, and writes the new potentials and each row's largest enthalpy.
pub struct KernelPass<'a> {
    pub slab: &'a Slab,
    pub law: &'a Law,
    /// Δt aₙ / hₙ² along each axis.
    pub weights: [f32; 3],
    pub enthalpy: &'a mut [f32],
    pub now: &'a Potentials,
    pub next: &'a mut Potentials,
    pub row_peaks: &'a mut [f32],
}

impl KernelPass<'_> {
    pub fn run(self) {
        Arch::new().dispatch(self);
    }
}

impl WithSimd for KernelPass<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if self.law.packing.is_some() { sweep::<S, true>(simd, self) } else { sweep::<S, false>(simd, self) }
    }
}

/// Sets the potentials in `span`, whose ends are multiples of [`LANES`], from the enthalpy. Powder stays powder
/// unless it is molten.
pub fn refresh(law: &Law, enthalpy: &[f32], potentials: &mut Potentials, span: std::ops::Range<usize>) {
    struct Refresh<'a>(&'a Law, &'a [f32], &'a mut Potentials, std::ops::Range<usize>);
    impl WithSimd for Refresh<'_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(law, enthalpy, potentials, span) = self;
            assert!(span.len().is_multiple_of(LANES) && span.end <= enthalpy.len().min(potentials.solid.len()));
            assert!(law.packing.is_none() || span.end <= potentials.powder.len());
            let (solid, powder) = (potentials.solid.as_mut_ptr(), potentials.powder.as_mut_ptr());
            for start in span.clone().step_by(8 * LANES) {
                let row = Row {
                    enthalpy: enthalpy.as_ptr(),
                    state: solid,
                    solid,
                    powder,
                    start,
                    end: span.end.min(start + 8 * LANES),
                };
                let vectors = S::as_simd_f32s(&enthalpy[row.start..row.end]).0;
                let mut peak = vectors[0];
                for &vector in vectors {
                    peak = simd.max_f32s(peak, vector);
                }
                let peak = simd.reduce_max_f32s(peak);
                // SAFETY: the row lies in `span`, which was checked against every array in use.
                unsafe {
                    if law.packing.is_some() {
                        evaluate::<S, true>(simd, law, row, peak)
                    } else {
                        evaluate::<S, false>(simd, law, row, peak)
                    }
                }
            }
        }
    }
    Arch::new().dispatch(Refresh(law, enthalpy, potentials, span));
}

/// The same for all owned planes of a box, each with its law.
pub fn refresh_planes(law: &Law, slab: &Slab, enthalpy: &[f32], potentials: &mut Potentials) {
    for (start, plane) in slab.owned_span().step_by(slab.plane()).zip(slab.owned.range(2)) {
        refresh(law.on_plane(plane), enthalpy, potentials, start..start + slab.plane());
    }
}

#[inline(always)]
fn sweep<S: Simd, const POWDER: bool>(simd: S, job: KernelPass<'_>) {
    let KernelPass { slab, law, weights, enthalpy, now, next, row_peaks } = job;
    let length = slab.length();
    assert!(enthalpy.len() == length && now.solid.len() == length && next.solid.len() == length);
    assert!(!POWDER || (now.powder.len() == length && next.powder.len() == length));
    let [columns, rows, planes] = slab.counts;
    let width = columns.next_multiple_of(S::F32_LANES);
    assert!(width <= slab.stride && row_peaks.len() == rows * planes);
    let weights = [simd.splat_f32s(weights[0]), simd.splat_f32s(weights[1]), simd.splat_f32s(weights[2])];
    // Lanes past the end of a row keep an enthalpy of zero.
    let live_tail = simd.partial_load_f32s(&[1.0; LANES][..columns + S::F32_LANES - width]);
    let (heat, solid, powder) = (enthalpy.as_mut_ptr(), now.solid.as_ptr(), now.powder.as_ptr());
    let (next_solid, next_powder) = (next.solid.as_mut_ptr(), next.powder.as_mut_ptr());
    let arrays = Row { enthalpy: heat, state: solid, solid: next_solid, powder: next_powder, start: 0, end: 0 };
    for plane in 0..planes {
        let law = law.on_plane(slab.owned.min[2] + plane);
        let table = table_for::<S>(law);
        for row in 0..rows {
            let start = slab.row_start(row, plane);
            let offsets = slab.row_neighbours(row, plane);
            let last = start + width - S::F32_LANES;
            let mut peak = simd.splat_f32s(f32::NEG_INFINITY);
            // SAFETY: all arrays have the shape's length. That includes a halo plane on either side of the rows
            // swept, and no neighbour is more than one plane away.
            unsafe {
                let mut at = start;
                while at < last {
                    let change = conduction::<S, POWDER>(simd, solid, powder, at, offsets, weights);
                    let value = simd.add_f32s(load::<S>(heat.add(at)), change);
                    store::<S>(heat.add(at), value);
                    peak = simd.max_f32s(peak, value);
                    at += S::F32_LANES;
                }
                let change = conduction::<S, POWDER>(simd, solid, powder, last, offsets, weights);
                let value = simd.mul_add_e_f32s(change, live_tail, load::<S>(heat.add(last)));
                store::<S>(heat.add(last), value);
                let peak = simd.reduce_max_f32s(simd.max_f32s(peak, value));
                row_peaks[plane * rows + row] = peak;
                if table.is_none() {
                    evaluate::<S, POWDER>(simd, law, Row { start, end: start + width, ..arrays }, peak);
                }
            }
        }
        // A look-up is a long chain of operations, and only a long loop can overlap many of them.
        if table.is_some() {
            let start = slab.row_start(0, plane);
            // SAFETY: the plane lies within all arrays.
            unsafe { evaluate::<S, POWDER>(simd, law, Row { start, end: start + slab.plane(), ..arrays }, 0.0) };
        }
    }
}

/// The law's table, where these vectors can hold it and gain by it.
#[inline(always)]
fn table_for<S: Simd>(law: &Law) -> Option<&ArcTable> {
    law.table.as_ref().filter(|_| cfg!(target_arch = "x86_64") && S::F32_LANES == LANES && law.arcs.len() > FEW_ARCS)
}

/// The change of enthalpy of one vector of nodes.
///
/// # Safety
/// The vector at `at` and those of its six neighbours lie within the arrays.
#[inline(always)]
unsafe fn conduction<S: Simd, const POWDER: bool>(
    simd: S,
    solid: *const f32,
    powder: *const f32,
    at: usize,
    [south, north, below, above]: [isize; 4],
    weights: [S::f32s; 3],
) -> S::f32s {
    // A macro and not a closure, which would be compiled without the vector instructions.
    macro_rules! face {
        ($offset:expr) => {{
            let through_solid = simd.sub_f32s(load::<S>(solid.add(at).offset($offset)), load::<S>(solid.add(at)));
            if POWDER {
                let through_powder =
                    simd.sub_f32s(load::<S>(powder.add(at).offset($offset)), load::<S>(powder.add(at)));
                simd.select_f32s(simd.equal_f32s(through_solid, through_solid), through_solid, through_powder)
            } else {
                through_solid
            }
        }};
    }
    // SAFETY: the caller's promise.
    unsafe {
        let change = simd.mul_f32s(weights[0], simd.add_f32s(face!(-1), face!(1)));
        let change = simd.mul_add_e_f32s(weights[1], simd.add_f32s(face!(south), face!(north)), change);
        simd.mul_add_e_f32s(weights[2], simd.add_f32s(face!(below), face!(above)), change)
    }
}

/// The nodes `start..end`, a whole number of vectors, of four arrays.
#[derive(Clone, Copy)]
struct Row {
    enthalpy: *const f32,
    /// NaN for powder.
    state: *const f32,
    solid: *mut f32,
    powder: *mut f32,
    start: usize,
    end: usize,
}

/// Writes the potentials of a row whose largest enthalpy is `peak`.
///
/// # Safety
/// The row lies within the enthalpy and the solid's potential, and with `POWDER` within the other two arrays.
#[inline(always)]
unsafe fn evaluate<S: Simd, const POWDER: bool>(simd: S, law: &Law, row: Row, peak: f32) {
    #[cfg(target_arch = "x86_64")]
    if let Some(&table) = table_for::<S>(law) {
        // SAFETY: the caller's promise.
        return unsafe { store_potentials::<S, POWDER>(simd, law, row, &table) };
    }
    // Arcs above the peak add exactly zero, and most rows are far from the pool.
    let peak = law.packing.map_or(peak, |packing| peak.max(peak * packing.cold));
    let arcs = &law.arcs[..law.arcs.iter().take_while(|arc| arc.start < peak).count()];
    let first_start = arcs.first().map_or(f32::INFINITY, |arc| arc.start);
    let sum = ArcSum { arcs, first_start, slopes: law.slopes, intercepts: law.intercepts };
    // SAFETY: the caller's promise.
    unsafe { store_potentials::<S, POWDER>(simd, law, row, &sum) }
}

/// # Safety
/// As for [`evaluate`].
#[inline(always)]
unsafe fn store_potentials<S: Simd, const POWDER: bool>(simd: S, law: &Law, row: Row, curves: &impl Curves) {
    let zero = simd.splat_f32s(0.0);
    let packing = law.packing.filter(|packing| POWDER && packing.cold != 1.0);
    let molten = simd.splat_f32s(law.molten);
    let mut at = row.start;
    while at < row.end {
        // SAFETY: the caller's promise.
        unsafe {
            let mut enthalpy = load::<S>(row.enthalpy.add(at));
            let state = if POWDER { load::<S>(row.state.add(at)) } else { zero };
            let was_solid = simd.equal_f32s(state, state);
            if let Some(packing) = packing {
                let cold = simd.mul_f32s(simd.splat_f32s(packing.cold), enthalpy);
                let melting =
                    simd.mul_add_e_f32s(simd.splat_f32s(packing.melting), enthalpy, simd.splat_f32s(packing.offset));
                let is_dense =
                    simd.or_m32s(was_solid, simd.greater_than_or_equal_f32s(enthalpy, simd.splat_f32s(law.liquidus)));
                enthalpy = simd.select_f32s(is_dense, enthalpy, simd.min_f32s(cold, melting));
            }
            let [mut solid, powder] = curves.at(simd, enthalpy);
            if POWDER {
                let is_solid = simd.or_m32s(was_solid, simd.greater_than_or_equal_f32s(powder, molten));
                solid = simd.select_f32s(is_solid, solid, simd.splat_f32s(f32::NAN));
                store::<S>(row.powder.add(at), powder);
            }
            store::<S>(row.solid.add(at), solid);
        }
        at += S::F32_LANES;
    }
}

/// # Safety
/// One vector of values from `pointer` on is readable.
#[inline(always)]
unsafe fn load<S: Simd>(pointer: *const f32) -> S::f32s {
    // SAFETY: the caller's promise; any bits are a valid vector.
    unsafe { pointer.cast::<S::f32s>().read_unaligned() }
}

/// # Safety
/// One vector of values from `pointer` on is writable.
#[inline(always)]
unsafe fn store<S: Simd>(pointer: *mut f32, value: S::f32s) {
    // SAFETY: the caller's promise.
    unsafe { pointer.cast::<S::f32s>().write_unaligned(value) }
}
