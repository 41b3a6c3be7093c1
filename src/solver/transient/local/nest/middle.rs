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
use crate::solver::transient::outline::{NodeRows, common};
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
    /// The sheets under those that this rank holds of the box, and their potentials at each of those instants.
    pub kept: Slab,
    pub history: Vec<Field>,
    /// Around the fine nodes that were molten at the step's begin or melting at those instants, in the sheets that it owns.
    pub melting: Vec<Cuboid>,
    pub steps: usize,
}

impl Middle {
    fn keep_potentials(&mut self, instant: usize) {
        let (kept, level, field) = (&self.kept, &self.level, &mut self.history[instant]);
        field.resize(kept.length());
        field[kept.span(&kept.owned)].copy_from_slice(&level.now.solid[level.slab.span(&kept.owned)]);
    }

    /// Under these fine sheets.
    fn note_melting(&mut self, law: &Law, sheets: &Range<usize>) {
        let LocalBox { slab, enthalpy, peaks, .. } = &self.level;
        let least = law.solidus + MELTING * (law.liquidus - law.solidus);
        for j in self.pairing.sheets(sheets) {
            let row = common(&hot_nodes(slab, law, peaks, j, MELTING), &slab.outline.row(j));
            let nodes = slab.hull().range(2).flat_map(|k| row.clone().map(move |i| [i, j, k]));
            let melting = nodes.filter(|&node| enthalpy[slab.index(node)] >= least);
            self.melting.extend(Cuboid::around(melting.map(|node| self.pairing.fine(node))));
        }
    }
}

/// The stretches along x that are sampled in some sheets, each with its instant, its first node and its length: all nodes at the
/// step's begin (0), and the imposed ones at its end (1).
fn sampled<'a>(
    (slab, free): (&'a Slab, &'a NodeRows),
    sheets: Range<usize>,
) -> impl Iterator<Item = (usize, [usize; 3], usize)> {
    let rows = sheets.flat_map(|j| slab.hull().range(2).map(move |k| (j, k)));
    rows.flat_map(|(j, k)| {
        let all = slab.outline.row(j);
        let gap = if free.planes.contains(&k) && !free.row(j).is_empty() { free.row(j) } else { all.end..all.end };
        let stretches = [(1, all.start..gap.start), (1, gap.end..all.end), (0, all)];
        stretches
            .into_iter()
            .filter(|(_, nodes)| !nodes.is_empty())
            .map(move |(instant, nodes)| (instant, [nodes.start, j, k], nodes.len()))
    })
}

impl Local {
    /// The enthalpy of a box at the [`sampled`] nodes of all sheets of its middle level.
    pub(super) fn sample(&mut self, index: usize, pairing: Pairing, middle: (&Slab, &NodeRows)) -> Vec<f32> {
        let LocalBox { slab, enthalpy, start, interface, .. } = &mut self.boxes[index];
        interface.reset(slab, enthalpy, 1);
        let mut samples = Vec::new();
        for (instant, first, length) in sampled(middle, pairing.sheets(&slab.owned)) {
            let values = &[&*start, &*enthalpy][instant][slab.index(pairing.fine(first))..];
            samples.extend((0..length).map(|node| values[2 * node]));
        }
        interface.reset(slab, enthalpy, 0);
        self.local_comm.all_gather(&samples).concat()
    }

    /// Takes the middle level through a global step of `count` local ones, from what [`Self::sample`] gave, if this rank has sheets of
    /// the box. Not collective.
    pub(super) fn run_middle(
        &mut self,
        (index, middle): (usize, &mut Middle),
        (slab, free, mut samples): (Slab, NodeRows, &[f32]),
        step: &Step,
        count: usize,
    ) {
        let (law, lattice) = (&*self.law, middle.pairing.lattice(&self.lattice));
        let (level, fine) = (&mut middle.level, &self.boxes[index].slab);
        middle.melting = self.boxes[index].molten_hulls().collect();
        let Some(held) = fine.part(&fine.held) else { return };
        middle.kept = Slab::without_links(slab.outline.clone(), middle.pairing.cover(&held).range(1), 0);
        level.interface.arrange(&slab, free, law);
        level.arrange(slab, law, &Solid::plate(usize::MAX));
        level.enthalpy.fill(0.0);
        level.start.copy_from(&level.enthalpy);
        let fields = [&mut level.enthalpy, &mut level.start];
        for (instant, first, length) in sampled((&level.slab, &level.interface.free), level.slab.owned.clone()) {
            fields[instant][level.slab.index(first)..][..length].copy_from_slice(&samples[..length]);
            samples = &samples[length..];
        }
        for (instant, field) in fields.into_iter().enumerate() {
            level.interface.load((&level.slab, law), instant, field, &level.now);
        }
        level.begin((&self.model, &self.faces), (&lattice, law), step);
        level.surface.keep_losses(&level.slab);
        for (coarse, fine) in self.middle_sources.iter_mut().zip(&self.sources) {
            coarse.targets.clone_from(&fine.targets);
        }

        let interval = steps_between_instants(count);
        middle.history.resize_with(count.div_ceil(interval), Field::default);
        middle.steps = 0;
        for (instant, first) in (0..count).step_by(interval).enumerate() {
            self.advance_middle((middle, &lattice), step, (first..count.min(first + interval), count));
            middle.keep_potentials(instant);
            middle.note_melting(&self.law, &self.boxes[index].slab.owned);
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
