//! The edge of one rank's part of a box: values imposed by the global problem, halo planes and ghosts.

use super::kernel::{Potentials, refresh};
use super::slab::{Field, LANES, Slab};
use crate::ranks::Group;
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::law::Law;
use crate::solver::transient::simd::vectorised;

/// The nodes on those faces of a box that are inside the body or held at a temperature.
#[derive(Default)]
pub struct Interface {
    slab: Slab,
    /// The nodes that are not on such a face; `None` if the box is one cell thick.
    pub free: Option<Cuboid>,
    /// The row and plane of each row that is imposed as a whole. Its values come first, padded to the stride.
    rows: Vec<(usize, usize)>,
    /// The places in a field of the imposed ends of the other rows.
    ends: Vec<usize>,
    /// So many of the first rows and of the first ends lie in a plate of another alloy.
    in_plate: [usize; 2],
    /// Of the imposed nodes, at the begin and the end of the global step.
    enthalpies: [Field; 2],
    potentials: [Potentials; 2],
}

impl Interface {
    /// All nodes but the `free` ones take the global values.
    pub fn arrange(&mut self, slab: Slab, free: Option<Cuboid>, law: &Law) {
        (self.slab, self.free, self.in_plate) = (slab, free, [0; 2]);
        self.rows.clear();
        self.ends.clear();
        for (j, k) in slab.owned.rows() {
            let (row, plane) = (j - slab.owned.min[1], k - slab.owned.min[2]);
            if let Some(free) = free.filter(|free| free.contains([free.min[0], j, k])) {
                let columns = slab.whole.span(0).into_iter().filter(|i| !free.range(0).contains(i));
                self.ends.extend(columns.map(|i| slab.index([i, j, k])));
            } else {
                self.rows.push((row, plane));
            }
            if law.plate.is_some() && [j, k] == [slab.owned.max[1], slab.owned.max[2].min(law.plate_plane)] {
                // The last end is repeated, so that no vector holds two alloys.
                let last = self.ends.last().copied().unwrap_or_default();
                self.ends.resize(self.ends.len().next_multiple_of(LANES), last);
                self.in_plate = [self.rows.len(), self.ends.len()];
            }
        }
    }

    /// Takes the values for the begin (0) or the end (1) of a global step from a field of enthalpies of solid, whose
    /// padding is zero. `state` tells which nodes are powder.
    pub fn load(&mut self, law: &Law, instant: usize, field: &[f32], state: &Potentials) {
        let (enthalpy, potentials) = (&mut self.enthalpies[instant], &mut self.potentials[instant]);
        let (slab, stride) = (self.slab, self.slab.stride);
        let gather = |from: &[f32], to: &mut [f32]| {
            let (rows, ends) = to.split_at_mut(self.rows.len() * stride);
            for (&(row, plane), values) in self.rows.iter().zip(rows.chunks_exact_mut(stride)) {
                values.copy_from_slice(&from[slab.row_start(row, plane)..][..stride]);
            }
            ends.fill(0.0);
            for (&at, value) in self.ends.iter().zip(ends) {
                *value = from[at];
            }
        };
        enthalpy.resize(self.rows.len() * stride + self.ends.len());
        potentials.resize(enthalpy.len(), law);
        gather(field, enthalpy);
        if law.packing.is_some() {
            gather(&state.solid, &mut potentials.solid);
            law.loosen(enthalpy, &potentials.solid);
        }
        refresh(law, enthalpy, potentials, 0..enthalpy.len());
        if let Some(plate) = &law.plate {
            let ([rows, ends], first_end) = (self.in_plate, self.rows.len() * stride);
            refresh(plate, enthalpy, potentials, 0..rows * stride);
            refresh(plate, enthalpy, potentials, first_end..first_end + ends);
        }
    }

    /// Sets the enthalpy of the imposed nodes to that at the step's begin (0) or end (1).
    pub fn reset(&self, enthalpy: &mut [f32], instant: usize) {
        self.blend([&self.enthalpies[instant]; 2], 0.0, enthalpy);
    }

    /// Imposes the potentials that hold when this share of the global step has passed, then fills the halo planes
    /// and the ghosts. Collective over the ranks that hold the box.
    pub fn complete(&self, potentials: &mut Potentials, share: f64, local_comm: &Group) {
        let [begin, end] = &self.potentials;
        self.blend([&begin.solid, &end.solid], share as f32, &mut potentials.solid);
        if !potentials.powder.is_empty() {
            self.blend([&begin.powder, &end.powder], share as f32, &mut potentials.powder);
        }
        self.surround(potentials, local_comm);
    }

    /// Fills the halo planes and the ghosts. Collective over the ranks that hold the box.
    pub fn surround(&self, potentials: &mut Potentials, local_comm: &Group) {
        let (slab, rank, plane) = (&self.slab, local_comm.rank(), self.slab.plane());
        let (mut sends, mut receives) = (Vec::new(), Vec::new());
        for field in potentials.fields_mut().filter(|_| local_comm.size() > 1) {
            let (below, rest) = field.split_at_mut(plane);
            let (owned, above) = rest.split_at_mut(plane * slab.counts[2]);
            if rank > 0 {
                sends.push((rank - 1, &owned[..plane]));
                receives.push((rank - 1, below));
            }
            if rank + 1 < local_comm.size() {
                sends.push((rank + 1, &owned[owned.len() - plane..]));
                receives.push((rank + 1, above));
            }
        }
        if !sends.is_empty() {
            local_comm.exchange(&sends, &mut receives);
        }
        for field in potentials.fields_mut() {
            slab.mirror_row_ends(field);
        }
    }

    fn blend(&self, [begin, end]: [&[f32]; 2], share: f32, field: &mut [f32]) {
        let stride = self.slab.stride;
        vectorised(
            #[inline(always)]
            || {
                for ((&(row, plane), begin), end) in
                    self.rows.iter().zip(begin.chunks_exact(stride)).zip(end.chunks_exact(stride))
                {
                    let values = &mut field[self.slab.row_start(row, plane)..][..stride];
                    for ((value, begin), end) in values.iter_mut().zip(begin).zip(end) {
                        *value = begin + share * (end - begin);
                    }
                }
            },
        );
        let first = self.rows.len() * stride;
        for ((&at, begin), end) in self.ends.iter().zip(&begin[first..]).zip(&end[first..]) {
            field[at] = begin + share * (end - begin);
        }
    }
}
