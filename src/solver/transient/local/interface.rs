//! The nodes of a box whose values the global problem imposes.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::field::{Field, LANES};
use super::potentials::{Potentials, refresh};
use super::slab::Slab;
use crate::solver::transient::law::Law;
use crate::solver::transient::outline::{NodeRows, common};

/// Some planes of one bundle, in which all lanes but the free ones are imposed.
struct ImposedBundle {
    /// The place of the lowest plane in a field, and in the interface's values.
    at: usize,
    first_value: usize,
    planes: Range<usize>,
    free: Range<usize>,
}

/// Of the held sheets: the nodes on those faces of a box that are inside the body or held at a temperature.
#[derive(Default)]
pub struct Interface {
    /// The other nodes of the whole box.
    pub free: NodeRows,
    bundles: Vec<ImposedBundle>,
    /// The first of those in each sheet, and the end of the last.
    starts: Vec<usize>,
    /// At the begin and the end of the global step.
    enthalpies: [Field; 2],
    potentials: [Potentials; 2],
}

impl Interface {
    /// All nodes but the `free` ones take the global values.
    pub fn arrange(&mut self, slab: &Slab, free: NodeRows, law: &Law) {
        self.bundles.clear();
        self.starts.clear();
        let (all, mut count) = (slab.hull().range(2), 0);
        for j in slab.held.clone() {
            self.starts.push(self.bundles.len());
            for first in slab.bundles(j).map(|bundle| slab.hull().min[0] + bundle * LANES) {
                let lanes = common(&free.row(j), &(first..first + LANES));
                let lanes = lanes.start - first..lanes.end - first;
                let parts = [
                    (all.start..free.planes.start, 0..0),
                    (free.planes.clone(), lanes),
                    (free.planes.end..all.end, 0..0),
                ];
                for (planes, free) in
                    parts.into_iter().filter(|(planes, free)| !planes.is_empty() && free.len() < LANES)
                {
                    let (at, first_value) = (slab.index([first, j, planes.start]), count);
                    count += planes.len() * LANES;
                    self.bundles.push(ImposedBundle { at, first_value, planes, free });
                }
            }
        }
        self.starts.push(self.bundles.len());
        self.free = free;
        for (enthalpy, potentials) in self.enthalpies.iter_mut().zip(&mut self.potentials) {
            enthalpy.resize(count);
            potentials.resize(count, law);
        }
    }

    /// Takes the values for the begin (0) or the end (1) of a global step from a field of enthalpies of solid. `state` tells
    /// which nodes are powder.
    pub fn load(&mut self, (slab, law): (&Slab, &Law), instant: usize, field: &[f32], state: &Potentials) {
        let (enthalpy, potentials) = (&mut self.enthalpies[instant], &mut self.potentials[instant]);
        let lines = || self.bundles.iter().flat_map(|bundle| bundle.lines(slab));
        let gather = |from: &[f32], to: &mut [f32]| {
            lines().for_each(|(at, value, _)| to[value..][..LANES].copy_from_slice(&from[at..][..LANES]));
        };
        gather(field, enthalpy);
        if law.packing.is_some() {
            gather(&state.solid, &mut potentials.solid);
            law.loosen(enthalpy, &potentials.solid);
        }
        if law.plate.is_some() {
            lines().for_each(|(_, value, k)| refresh(law.on_plane(k), enthalpy, potentials, value..value + LANES));
        } else {
            refresh(law, enthalpy, potentials, 0..enthalpy.len());
        }
    }

    /// Sets the enthalpy of the imposed nodes to that at the step's begin (0) or end (1).
    pub fn reset(&self, slab: &Slab, enthalpy: &mut [f32], instant: usize) {
        blend(&self.bundles, slab, [&self.enthalpies[instant]; 2], 0.0, enthalpy);
    }

    /// Imposes on some held sheets the potentials that hold when this share of the global step has passed.
    #[inline]
    pub fn impose(&self, slab: &Slab, sheets: Range<usize>, potentials: &mut Potentials, share: f64) {
        let bundles =
            &self.bundles[self.starts[sheets.start - slab.held.start]..self.starts[sheets.end - slab.held.start]];
        let [begin, end] = &self.potentials;
        blend(bundles, slab, [&begin.solid, &end.solid], share as f32, &mut potentials.solid);
        if !potentials.powder.is_empty() {
            blend(bundles, slab, [&begin.powder, &end.powder], share as f32, &mut potentials.powder);
        }
    }
}

impl ImposedBundle {
    /// For each plane, its place in a field and in the interface's values, and its z.
    #[inline(always)]
    fn lines(&self, slab: &Slab) -> impl Iterator<Item = (usize, usize, usize)> {
        let line = |(index, k): (usize, usize)| (self.at + index * slab.stride, self.first_value + index * LANES, k);
        self.planes.clone().enumerate().map(line)
    }
}

/// Writes the values that lie a share of the way between two sets into the imposed lanes of a field.
fn blend(bundles: &[ImposedBundle], slab: &Slab, values: [&[f32]; 2], share: f32, field: &mut [f32]) {
    struct Blend<'a>(&'a [ImposedBundle], usize, [&'a [f32]; 2], f32, &'a mut [f32]);
    impl WithSimd for Blend<'_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(bundles, stride, [begin, end], share, field) = self;
            let (begin, end, field) = (S::as_simd_f32s(begin).0, S::as_simd_f32s(end).0, S::as_mut_simd_f32s(field).0);
            let (share, numbers) = (simd.splat_f32s(share), std::array::from_fn::<f32, LANES, _>(|lane| lane as f32));
            for bundle in bundles {
                for (part, &lanes) in S::as_simd_f32s(&numbers).0.iter().enumerate() {
                    let is_free = simd.and_m32s(
                        simd.greater_than_or_equal_f32s(lanes, simd.splat_f32s(bundle.free.start as i32 as f32)),
                        simd.less_than_f32s(lanes, simd.splat_f32s(bundle.free.end as i32 as f32)),
                    );
                    // A plain selection is compiled to a masked store, which takes AMD's processors some twenty cycles.
                    let all_bits = simd.splat_f32s(f32::from_bits(u32::MAX));
                    let taken = std::hint::black_box(simd.select_f32s(is_free, simd.splat_f32s(0.0), all_bits));
                    for plane in 0..bundle.planes.len() {
                        let value = (bundle.first_value + plane * LANES) / S::F32_LANES + part;
                        let imposed = simd.mul_add_e_f32s(share, simd.sub_f32s(end[value], begin[value]), begin[value]);
                        let own = &mut field[(bundle.at + plane * stride) / S::F32_LANES + part];
                        *own = simd.xor_f32s(*own, simd.and_f32s(taken, simd.xor_f32s(*own, imposed)));
                    }
                }
            }
        }
    }
    Arch::new().dispatch(Blend(bundles, slab.stride, values, share, field));
}
