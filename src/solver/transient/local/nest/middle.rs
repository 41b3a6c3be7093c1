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
    steps: usize,
}

impl Middle {
    /// Sizes the arrays for a slab with these free nodes, on a rank that holds these fine ones.
    pub fn arrange(&mut self, (slab, free): (Slab, NodeRows), (pairing, held): (Pairing, &Cuboid), law: &Law) {
        (self.pairing, self.steps) = (pairing, 0);
        self.kept = Slab::without_links(slab.outline.clone(), pairing.cover(held).range(1), 0);
        self.level.interface.arrange(&slab, free, law);
        self.level.arrange(slab, law, &Solid::plate(usize::MAX));
    }

    fn keep_potentials(&mut self, instant: usize) {
        let (kept, level, field) = (&self.kept, &self.level, &mut self.history[instant]);
        field.resize(kept.length());
        field[kept.span(&kept.owned)].copy_from_slice(&level.now.solid[level.slab.span(&kept.owned)]);
    }

    /// Around the fine nodes that are melting in a sheet.
    fn melting(&self, law: &Law, j: usize) -> Option<Cuboid> {
        let LocalBox { slab, enthalpy, peaks, .. } = &self.level;
        let least = law.solidus + MELTING * (law.liquidus - law.solidus);
        let row = common(&hot_nodes(slab, law, peaks, j, MELTING), &slab.outline.row(j));
        let nodes = slab.hull().range(2).flat_map(|k| row.clone().map(move |i| [i, j, k]));
        Cuboid::around(nodes.filter(|&node| enthalpy[slab.index(node)] >= least).map(|node| self.pairing.fine(node)))
    }
}

impl Local {
    /// Takes a filled middle level through a global step of `count` local ones. Returns cuboids around the fine nodes of the `owned`
    /// sheets that were melting at any of its instants. Not collective.
    pub(super) fn run_middle(
        &mut self,
        middle: &mut Middle,
        owned: &Range<usize>,
        (step, count): (&Step, usize),
    ) -> Vec<Cuboid> {
        let (lattice, sheets) = (middle.pairing.lattice(&self.lattice), middle.pairing.sheets(owned));
        middle.level.begin((&self.model, &self.faces), (&lattice, &self.law), step);
        middle.level.surface.keep_losses(&middle.level.slab);
        for (coarse, fine) in self.middle_sources.iter_mut().zip(&self.sources) {
            coarse.targets.clone_from(&fine.targets);
        }

        let (interval, mut melting) = (steps_between_instants(count), Vec::new());
        middle.history.resize_with(count.div_ceil(interval), Field::default);
        for (instant, first) in (0..count).step_by(interval).enumerate() {
            self.advance_middle((middle, &lattice), step, (first..count.min(first + interval), count));
            middle.keep_potentials(instant);
            melting.extend(sheets.clone().filter_map(|j| middle.melting(&self.law, j)));
        }
        let slab = &middle.level.slab;
        let nodes = sheets.map(|j| slab.outline.row(j).len()).sum::<usize>() * slab.planes;
        self.stopwatch.count("local_node_updates", (nodes * middle.steps) as f64);
        melting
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
