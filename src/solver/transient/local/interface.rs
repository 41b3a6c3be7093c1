//! The nodes of a box whose values the global problem imposes.

use std::ops::Range;

use super::field::{Field, LANES};
use super::potentials::{Potentials, refresh};
use super::slab::Slab;
use crate::solver::transient::law::Law;
use crate::solver::transient::outline::{NodeRows, common};
use crate::solver::transient::simd::vectorised;

/// Some planes of one column, in which all lanes but the free ones are imposed.
struct ImposedColumn {
    /// The place of the lowest plane in a field, and in the interface's values.
    at: usize,
    first_value: usize,
    planes: Range<usize>,
    free: Range<u32>,
}

/// Of the held sheets: the nodes on those faces of a box that are inside the body or held at a temperature.
#[derive(Default)]
pub struct Interface {
    /// The other nodes of the whole box.
    pub free: NodeRows,
    columns: Vec<ImposedColumn>,
    /// The first of those in each sheet, and the end of the last.
    starts: Vec<usize>,
    /// At the begin and the end of the global step.
    enthalpies: [Field; 2],
    potentials: [Potentials; 2],
}

impl Interface {
    /// All nodes but the `free` ones take the global values.
    pub fn arrange(&mut self, slab: &Slab, free: NodeRows, law: &Law) {
        self.columns.clear();
        self.starts.clear();
        let (all, mut count) = (slab.hull().range(2), 0);
        for j in slab.held.clone() {
            self.starts.push(self.columns.len());
            for first in slab.columns(j).map(|column| slab.hull().min[0] + column * LANES) {
                let lanes = common(&free.row(j), &(first..first + LANES));
                let lanes = (lanes.start - first) as u32..(lanes.end - first) as u32;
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
                    self.columns.push(ImposedColumn { at, first_value, planes, free });
                }
            }
        }
        self.starts.push(self.columns.len());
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
        let lines = || self.columns.iter().flat_map(|column| column.lines(slab));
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
        vectorised(
            #[inline(always)]
            || blend(&self.columns, slab, [&self.enthalpies[instant]; 2], 0.0, enthalpy),
        );
    }

    /// Imposes on some held sheets the potentials that hold when this share of the global step has passed.
    #[inline(always)]
    pub fn impose(&self, slab: &Slab, sheets: Range<usize>, potentials: &mut Potentials, share: f64) {
        let columns =
            &self.columns[self.starts[sheets.start - slab.held.start]..self.starts[sheets.end - slab.held.start]];
        let [begin, end] = &self.potentials;
        blend(columns, slab, [&begin.solid, &end.solid], share as f32, &mut potentials.solid);
        if !potentials.powder.is_empty() {
            blend(columns, slab, [&begin.powder, &end.powder], share as f32, &mut potentials.powder);
        }
    }
}

impl ImposedColumn {
    /// For each plane, its place in a field and in the interface's values, and its z.
    #[inline(always)]
    fn lines(&self, slab: &Slab) -> impl Iterator<Item = (usize, usize, usize)> {
        let line = |(index, k): (usize, usize)| (self.at + index * slab.stride, self.first_value + index * LANES, k);
        self.planes.clone().enumerate().map(line)
    }
}

#[inline(always)]
fn blend(columns: &[ImposedColumn], slab: &Slab, [begin, end]: [&[f32]; 2], share: f32, field: &mut [f32]) {
    let (field, step) = (field.as_chunks_mut::<LANES>().0, slab.stride / LANES);
    for column in columns {
        // All ones in the free lanes.
        let mut kept = [0; LANES];
        for (kept, lane) in kept.iter_mut().zip(0..) {
            *kept = u32::from((lane >= column.free.start) & (lane < column.free.end)).wrapping_neg();
        }
        let values = column.first_value..column.first_value + column.planes.len() * LANES;
        let (begin, end) = (begin[values.clone()].as_chunks::<LANES>().0, end[values].as_chunks::<LANES>().0);
        for (plane, (&begin, &end)) in begin.iter().zip(end).enumerate() {
            let line = &mut field[column.at / LANES + plane * step];
            let mut new = *line;
            for lane in 0..LANES {
                let imposed = begin[lane] + share * (end[lane] - begin[lane]);
                new[lane] = f32::from_bits(new[lane].to_bits() & kept[lane] | imposed.to_bits() & !kept[lane]);
            }
            *line = new;
        }
    }
}
