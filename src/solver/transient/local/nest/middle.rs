//! The middle level of one box. Every rank that has sheets of the box holds all of it, and takes the same steps.

use std::ops::Range;

use super::pairing::Pairing;
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::lattice::Lattice;
use crate::solver::transient::law::Law;
use crate::solver::transient::local::block::{BLOCK_STEPS, LocalStep, Wavefront, step_weights};
use crate::solver::transient::local::field::Field;
use crate::solver::transient::local::local_box::{LocalBox, hot_nodes};
use crate::solver::transient::local::problem::Local;
use crate::solver::transient::local::slab::Slab;
use crate::solver::transient::local::surface::Turn;
use crate::solver::transient::outline::common;
use crate::solver::transient::plan::Step;
use crate::solver::transient::solid::Solid;

/// Cells twice as large are stable for so many local steps.
pub const STEP_RATIO: usize = 4;
/// The potentials are kept at instants that are a multiple of so many local steps apart, and at no more than so many.
const LEAST_INTERVAL: usize = 2 * BLOCK_STEPS;
const MOST_INSTANTS: usize = 32;
/// A node counts as melting from this share of the way from the solidus to the liquidus. The rest of the mushy tail stays coarse.
const MELTING: f32 = 0.5;

/// The local steps from one instant at which the potentials are kept to the next, in a global step of `count`.
pub fn steps_between_instants(count: usize) -> usize {
    count.div_ceil(MOST_INSTANTS).next_multiple_of(LEAST_INTERVAL)
}

#[derive(Default)]
pub struct Middle {
    pub pairing: Pairing,
    pub level: LocalBox,
    /// The potentials at each of those instants.
    pub history: Vec<Field>,
    /// Around the fine nodes that were melting at them, sheet by sheet.
    pub melting: Vec<Cuboid>,
    pub steps: usize,
}

impl Middle {
    fn note_melting(&mut self, law: &Law) {
        let LocalBox { slab, enthalpy, peaks, .. } = &self.level;
        let least = law.solidus + MELTING * (law.liquidus - law.solidus);
        for j in slab.owned.clone() {
            let row = common(&hot_nodes(slab, law, peaks, j, MELTING), &slab.outline.row(j));
            let nodes = slab.hull().range(2).flat_map(|k| row.clone().map(move |i| [i, j, k]));
            let melting = nodes.filter(|&node| enthalpy[slab.index(node)] >= least);
            self.melting.extend(Cuboid::around(melting.map(|node| self.pairing.fine(node))));
        }
    }
}

impl Local {
    /// The enthalpy of a box on its middle level: sheet by sheet, at the step's begin and with the interface's values of its end.
    pub(super) fn sample(&mut self, index: usize, (pairing, slab): (Pairing, &Slab)) -> Vec<f32> {
        let LocalBox { slab: fine, enthalpy, start, interface, .. } = &mut self.boxes[index];
        interface.reset(fine, enthalpy, 1);
        let sheets = pairing.sheets(&fine.owned);
        let mut samples = vec![0.0; 2 * sheets.len() * slab.sheet()];
        let fields = sheets.flat_map(|j| [(j, &*start), (j, &*enthalpy)]);
        for ((j, field), sheet) in fields.zip(samples.chunks_mut(slab.sheet())) {
            let nodes = slab.outline.row(j);
            for (k, row) in slab.hull().range(2).zip(sheet.chunks_mut(slab.stride)) {
                let values = field[fine.index(pairing.fine([nodes.start, j, k]))..].iter().step_by(2);
                for (sample, &value) in row[nodes.start - slab.hull().min[0]..][..nodes.len()].iter_mut().zip(values) {
                    *sample = value;
                }
            }
        }
        interface.reset(fine, enthalpy, 0);
        self.local_comm.all_gather(&samples).concat()
    }

    /// Takes the middle level through a global step of `count` local ones, from what [`Self::sample`] gave. Not collective.
    pub(super) fn run_middle(
        &mut self,
        middle: &mut Middle,
        (slab, samples): (Slab, &[f32]),
        step: &Step,
        count: usize,
    ) {
        let (law, lattice) = (&*self.law, middle.pairing.lattice(&self.lattice));
        let level = &mut middle.level;
        level.interface.arrange(&slab, self.faces.free_nodes(&self.model, &lattice, &slab.outline), law);
        level.arrange(slab, law, &Solid::plate(usize::MAX));
        level.enthalpy.fill(0.0);
        for instant in [1, 0] {
            let sheets = samples.chunks(level.slab.sheet()).skip(instant).step_by(2);
            for (j, sheet) in level.slab.owned.clone().zip(sheets) {
                level.enthalpy[level.slab.span(&(j..j + 1))].copy_from_slice(sheet);
            }
            level.interface.load((&level.slab, law), instant, &level.enthalpy, &level.now);
        }
        level.begin(law);
        level.surface.arrange(&self.model, &lattice, &self.faces, (&level.slab, &level.interface.free), step.begin);
        level.surface.keep_losses(&level.slab);
        for (coarse, fine) in self.middle_sources.iter_mut().zip(&self.sources) {
            coarse.targets.clone_from(&fine.targets);
        }

        let interval = steps_between_instants(count);
        middle.history.resize_with(count.div_ceil(interval), Field::default);
        middle.melting.clear();
        middle.steps = 0;
        for (instant, first) in (0..count).step_by(interval).enumerate() {
            self.advance_middle((middle, &lattice), step, (first..count.min(first + interval), count));
            middle.history[instant].copy_from(&middle.level.now.solid);
            middle.note_melting(&self.law);
        }
    }

    /// Over the time of some of `count` local steps.
    fn advance_middle(
        &mut self,
        (middle, lattice): (&mut Middle, &Lattice),
        step: &Step,
        (taken, count): (Range<usize>, usize),
    ) {
        let (number, mut steps) = (taken.len().div_ceil(STEP_RATIO), Vec::new());
        let share = |done: usize| (taken.start as f64 + (done * taken.len()) as f64 / number as f64) / count as f64;
        for done in 0..number {
            let (times, mut beams) =
                ([done, done + 1].map(|done| step.begin + share(done) * step.duration()), Vec::new());
            for (source, laser) in self.middle_sources.iter_mut().zip(self.model.lasers()) {
                source.heat(laser, lattice, &middle.level.slab, &mut beams, times);
            }
            let turn = Turn { index: middle.steps + done, is_last: taken.end == count && done + 1 == number };
            steps.push(LocalStep { times, share: share(done + 1), turn, beams });
        }
        let (law, duration) = (&*self.law, (share(1) - share(0)) * step.duration());
        let (local_box, weights, loss_tables) =
            (&mut middle.level, step_weights(law, lattice, duration), &self.loss_tables);
        Wavefront { local_box, steps: &steps, law, loss_tables, duration, weights, stage: None, watch: None }.run();
        middle.steps += number;
    }
}
