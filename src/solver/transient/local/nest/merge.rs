//! Puts the whole box together again from its two levels, and conserves the heat between them.
//!
//! The middle level has its own estimate of the heat that leaves the inner box. So each gain qᵢ outside that box becomes
//!
//! ```text
//! qᵢ + |qᵢ| (Q + S − L − Σ q) / Σ |q|
//! ```
//!
//! where Q is the heat that the inner box gave to its faces, S what the beams gave around it, and L what the surface lost there.

use super::inner::Nest;
use super::prolongation::prolong;
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::law::Law;
use crate::solver::transient::local::field::LANES;
use crate::solver::transient::local::local_box::LocalBox;
use crate::solver::transient::local::potentials::refresh_box;
use crate::solver::transient::local::problem::Local;
use crate::solver::transient::local::slab::{Slab, copy_nodes};
use crate::solver::transient::simd::vectorised;

/// The fine cells in one of the middle level.
const CELLS: f32 = 8.0;

impl Local {
    /// Brings the whole boxes back, and takes what was lost around each inner box from its inflow, J.
    pub(in super::super) fn close_nests(&mut self, inflows: &mut [f64]) {
        if self.discretization.nesting.is_none() {
            return;
        }
        let mut sums = vec![[0.0; 2]; self.boxes.len()];
        for (index, (nest, whole)) in self.nests.iter_mut().zip(&mut self.boxes).enumerate() {
            if nest.is_open {
                std::mem::swap(&mut nest.waiting, whole);
                let (given, lost) = (heat_on_faces(&mut nest.waiting), nest.loss_outside(&whole.slab));
                nest.fill_outside(whole);
                let [gained, magnitude] = gains(whole);
                sums[index] = [given + nest.lit_outside - lost - gained, magnitude];
                self.ledger.lost += lost * self.lattice.cell_volume();
                inflows[index] -= lost * self.lattice.cell_volume();
            }
        }
        self.local_comm.sum(sums.as_flattened_mut());
        for ((nest, whole), [missing, magnitude]) in self.nests.iter_mut().zip(&mut self.boxes).zip(sums) {
            if std::mem::take(&mut nest.is_open) {
                scale_gains(whole, if magnitude > 0.0 { (missing / magnitude) as f32 } else { 0.0 });
                take_inner(whole, &mut nest.waiting, &self.law);
            }
        }
    }
}

impl Nest {
    /// What the middle level lost outside the inner box and on these owned sheets, in J/m³ times fine cells.
    fn loss_outside(&self, whole: &Slab) -> f64 {
        let (pairing, LocalBox { slab, surface, .. }) = (self.middle.pairing, &self.middle.level);
        let mut lost = 0.0;
        for j in pairing.sheets(&whole.owned) {
            for node in surface.cooled_nodes(slab, j) {
                if !self.waiting.interface.free.contains(pairing.fine(node)) {
                    lost += f64::from(CELLS * surface.losses[slab.index(node)]) * slab.volume_share(node);
                }
            }
        }
        lost
    }

    /// Gives the owned nodes outside the inner box the middle level's field, and those in it no gain.
    fn fill_outside(&mut self, whole: &mut LocalBox) {
        let (pairing, level) = (self.middle.pairing, &mut self.middle.level);
        level.start.copy_from(&level.enthalpy);
        level.interface.reset(&level.slab, &mut level.enthalpy, 1);
        prolong((&level.slab, &level.enthalpy), (&whole.slab, &mut whole.enthalpy));
        // An imposed node also counts the heat that passed through it.
        for (j, k) in level.slab.part(&pairing.sheets(&whole.slab.owned)).into_iter().flat_map(Cuboid::rows) {
            let nodes = level.slab.outline.row(j);
            let (first, fine) = ([nodes.start, j, k], &whole.slab);
            let [counted, imposed] =
                [&level.start, &level.enthalpy].map(|field| &field[level.slab.index(first)..][..nodes.len()]);
            let out = whole.enthalpy[fine.index(pairing.fine(first))..].iter_mut().step_by(2);
            for ((enthalpy, counted), imposed) in out.zip(counted).zip(imposed) {
                *enthalpy += CELLS * (counted - imposed);
            }
        }
        let (slab, free) = (&whole.slab, &self.waiting.interface.free);
        copy_nodes(free, slab.owned.clone(), (slab, &whole.start), (slab, &mut whole.enthalpy));
    }
}

/// The heat that the owned imposed nodes of the inner box have counted, in J/m³ times fine cells.
fn heat_on_faces(inner: &mut LocalBox) -> f64 {
    let slab = &inner.slab;
    copy_nodes(&inner.interface.free, slab.owned.clone(), (slab, &inner.enthalpy), (slab, &mut inner.start));
    gains(inner)[0]
}

/// The sums of the owned nodes' gains in the global step, and of their magnitudes, in that unit.
fn gains(LocalBox { slab, enthalpy, start, .. }: &LocalBox) -> [f64; 2] {
    let (mut sums, mut columns) = ([0.0; 2], [vec![0.0_f32; slab.stride], vec![0.0; slab.stride]]);
    vectorised(
        #[inline(always)]
        || {
            for j in slab.owned.clone() {
                let [gained, magnitudes] = &mut columns;
                gained.fill(0.0);
                magnitudes.fill(0.0);
                for k in slab.hull().range(2) {
                    let (first, share) = (slab.index([slab.hull().min[0], j, k]), slab.share(2, k) as f32);
                    let pairs = enthalpy[first..].iter().zip(&start[first..]);
                    for ((gained, magnitude), (after, before)) in gained.iter_mut().zip(&mut *magnitudes).zip(pairs) {
                        *gained += share * (after - before);
                        *magnitude += share * (after - before).abs();
                    }
                }
                for ((&gained, &magnitude), &area) in gained.iter().zip(&*magnitudes).zip(slab.links.areas(j)) {
                    sums = [sums[0] + f64::from(area * gained), sums[1] + f64::from(area * magnitude)];
                }
            }
        },
    );
    sums
}

/// Adds this share of each gain's magnitude.
fn scale_gains(LocalBox { slab, enthalpy, start, .. }: &mut LocalBox, share: f32) {
    let owned = slab.span(&slab.owned);
    vectorised(
        #[inline(always)]
        || {
            for (after, before) in enthalpy[owned.clone()].iter_mut().zip(&start[owned.clone()]) {
                *after += share * (*after - before).abs();
            }
        },
    );
}

/// Takes the inner box's nodes, and leaves the whole box as local steps of its own would.
fn take_inner(whole: &mut LocalBox, inner: &mut LocalBox, law: &Law) {
    let LocalBox { slab, enthalpy, now, peaks, interface, .. } = whole;
    copy_nodes(&inner.interface.free, inner.slab.owned.clone(), (&inner.slab, &inner.enthalpy), (slab, enthalpy));
    refresh_box(law, slab, enthalpy, now);
    interface.impose(slab, slab.held.clone(), now, 1.0);
    copy_nodes(&inner.interface.free, inner.slab.around(1), (&inner.slab, &inner.now.solid), (slab, &mut now.solid));
    for j in slab.owned.clone() {
        for bundle in slab.bundles(j) {
            let mut largest = [f32::NEG_INFINITY; LANES];
            for row in enthalpy[slab.span(&(j..j + 1))].chunks(slab.stride) {
                for (largest, &value) in largest.iter_mut().zip(&row[bundle * LANES..][..LANES]) {
                    *largest = if value > *largest { value } else { *largest };
                }
            }
            peaks[slab.bundle_span(j)][bundle] = largest.into_iter().fold(f32::NEG_INFINITY, f32::max);
        }
    }
    whole.take_molten(inner, law);
}
