//! The inner box, which takes the place of the whole one during the local steps.

use std::ops::Range;

use super::faces::InnerFaces;
use super::injection::{inject, sample};
use super::middle::{Middle, steps_between_instants};
use super::pairing::Pairing;
use crate::solver::transient::discretization::Nesting;
use crate::solver::transient::law::Law;
use crate::solver::transient::local::block::BLOCK_STEPS;
use crate::solver::transient::local::heating::Heating;
use crate::solver::transient::local::local_box::LocalBox;
use crate::solver::transient::local::problem::Local;
use crate::solver::transient::local::slab::{Slab, copy_nodes};
use crate::solver::transient::outline::{NodeRows, common};
use crate::solver::transient::plan::Step;
use crate::solver::transient::solid::Solid;

/// The two levels of one box on one rank.
#[derive(Default)]
pub struct Nest {
    pub(super) middle: Middle,
    /// Whether the inner box has taken the place of the whole one.
    pub(super) is_open: bool,
    /// The one of those two that waits.
    pub(super) waiting: LocalBox,
    faces: InnerFaces,
    /// What the beams have given to the owned nodes around the inner box in this global step, in J/m³ times fine cells.
    pub(super) lit_outside: f64,
}

impl Nest {
    /// Readies the inner box for the local step `first` of `count`. Returns the steps over which its faces' values are a line.
    pub fn impose(&self, inner: &mut LocalBox, first: usize, count: usize) -> Range<usize> {
        if !self.is_open {
            return 0..count;
        }
        let interval = steps_between_instants(count);
        let instant = first / interval;
        if first.is_multiple_of(interval) {
            self.faces.go_on_to(&self.middle.history[instant], &mut inner.interface);
        }
        instant * interval..count.min((instant + 1) * interval)
    }

    /// The whole box, given the one that takes the local steps.
    pub fn whole<'a>(&'a self, stepped: &'a Slab) -> &'a Slab {
        if self.is_open { &self.waiting.slab } else { stepped }
    }

    /// Keeps those parts of the whole box's heatings that fall on the inner box.
    pub fn crop(&mut self, heatings: Vec<Heating>, inner: &Slab) -> Vec<Heating> {
        if !self.is_open {
            return heatings;
        }
        let (whole, mut parts) = (&self.waiting.slab, Vec::new());
        for heating in heatings {
            let total = heating.total(whole);
            let part = heating.cropped(whole, inner);
            self.lit_outside += total - part.as_ref().map_or(0.0, |part| part.total(inner));
            parts.extend(part);
        }
        parts
    }

    /// Moves the part of a box that is in this slab to the inner box, which takes its place.
    fn open(&mut self, whole: &mut LocalBox, (slab, free): (Slab, NodeRows), law: &Law) {
        let inner = &mut self.waiting;
        inner.interface.arrange(&slab, free, law);
        inner.arrange(slab, law, &Solid::plate(usize::MAX));
        inner.enthalpy.fill(0.0);
        let slab = &inner.slab;
        copy_nodes(
            &slab.outline.nodes(),
            slab.held.clone(),
            (&whole.slab, &whole.enthalpy),
            (slab, &mut inner.enthalpy),
        );
        for instant in [0, 1] {
            inner.interface.load((slab, law), instant, &inner.enthalpy, &inner.now);
        }
        self.faces = InnerFaces::new((slab, &inner.interface), (self.middle.pairing, &self.middle.kept));
        inner.start.copy_from(&inner.enthalpy);
        inner.take_molten(whole, law);
        std::mem::swap(inner, whole);
        (self.is_open, self.lit_outside) = (true, 0.0);
    }
}

impl Local {
    /// Puts an inner box in the place of each box that can have one, for a global step of `count` local ones.
    pub(in super::super) fn open_nests(&mut self, step: &Step, count: usize) {
        let mut nests = std::mem::take(&mut self.nests);
        nests.resize_with(self.boxes.len(), Nest::default);
        if let Some(nesting) = self.discretization.nesting {
            for (index, nest) in nests.iter_mut().enumerate() {
                self.open_nest((index, nest), (step, count), nesting);
            }
        }
        self.nests = nests;
    }

    fn open_nest(&mut self, (index, nest): (usize, &mut Nest), (step, count): (&Step, usize), nesting: Nesting) {
        let (pairing, whole) = (Pairing::new(&self.lattice), &mut self.boxes[index]);
        let Some(outline) = pairing.coarsen(&whole.slab.outline) else { return };
        let (sheets, owned) = (outline.hull.range(1), whole.slab.owned.clone());
        let free = self.faces.free_nodes(&self.model, &pairing.lattice(&self.lattice), &outline);
        let slab = Slab::new(outline, sheets, 0);
        let samples = self.local_comm.all_gather(&sample(whole, pairing, (&slab, &free))).concat();
        let mut melting: Vec<_> = whole.molten_hulls().collect();
        if let Some(held) = whole.slab.part(&whole.slab.held) {
            nest.middle.arrange((slab, free), (pairing, &held), &self.law);
            inject(&samples, &mut nest.middle.level, &self.law);
            melting.extend(self.run_middle(&mut nest.middle, &owned, (step, count)));
        }
        let melting = self.local_comm.all_gather(&melting).concat();
        if owned.is_empty() {
            return;
        }

        let Some(inner) = self.place_inner((&nest.middle, nesting), step, &melting) else { return };
        let free = self.faces.free_nodes(&self.model, &self.lattice, &inner);
        let owned = common(&owned, &inner.hull.range(1));
        nest.open(&mut self.boxes[index], (Slab::new(inner, owned, BLOCK_STEPS), free), &self.law);
    }
}
