//! Where the inner box lies: around all that melts, the centres of the sources, and the probes. Not collective.

use super::middle::Middle;
use crate::geometry::Point;
use crate::solver::transient::beam_path::lit_between;
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::discretization::Nesting;
use crate::solver::transient::local::problem::Local;
use crate::solver::transient::outline::Outline;
use crate::solver::transient::placement::bounds_of;
use crate::solver::transient::plan::Step;

/// An inner box with more of the whole one's nodes than this is not worth its transfers.
const LARGEST_SHARE: f64 = 0.8;
/// A move's source is covered in pieces of so many fine cells.
const PIECE: f64 = 2.0;
/// The inner box reaches at least so many fine cells from a source's axis and from a probe.
const LEAST_REACH: f64 = 4.0;

impl Local {
    /// Once the middle level has run through the step. `melting` is around what melted there, and the liquid at its begin.
    /// `None` if the whole box is to take the local steps.
    pub(super) fn place_inner(
        &self,
        (middle, nesting): (&Middle, Nesting),
        step: &Step,
        melting: &[Cuboid],
    ) -> Option<Outline> {
        let (pairing, outline) = (middle.pairing, &middle.level.slab.outline);
        let whole = pairing.refine(outline);
        let hot = melting.iter().map(|nodes| nodes.widened(nesting.margin, &whole.hull));
        let seeds = hot
            .chain(self.lit_and_probed(step, nesting.source_share))
            .filter_map(|nodes| nodes.intersection(&whole.hull));
        let inner =
            pairing.refine(&outline.part_around(&seeds.map(|nodes| pairing.cover(&nodes)).collect::<Vec<_>>())?);
        (inner.count() as f64 <= LARGEST_SHARE * whole.count() as f64).then_some(inner)
    }

    /// The fine nodes within this share of the sources' reach in a step, and those from which probes are read.
    fn lit_and_probed(&self, step: &Step, share: f64) -> Vec<Cuboid> {
        let (lattice, mut seeds) = (&self.lattice, Vec::new());
        let spacing = lattice.axes.each_ref().map(|axis| axis.spacing);
        let mut add = |corners: [Point; 2], reach: Point| {
            let node = |corner: Point, sign: f64| {
                lattice
                    .index_of([0, 1, 2].map(|axis| corner[axis] + sign * reach[axis]))
                    .map(|index| index.round() as usize)
            };
            seeds.push(Cuboid { min: node(corners[0], -1.0), max: node(corners[1], 1.0) });
        };
        for laser in self.model.lasers() {
            for piece in
                lit_between(&laser.path, step.begin, step.end).flat_map(|piece| piece.split(PIECE * spacing[0]))
            {
                let (source, bounds) = (laser.source_at(piece.finish, 0.0), bounds_of(&piece));
                let reach = [source.reach, source.reach, source.extent];
                add(
                    [bounds.min, bounds.max],
                    [0, 1, 2].map(|axis| (share * reach[axis]).max(LEAST_REACH * spacing[axis])),
                );
            }
        }
        for probe in &self.model.probes {
            add([probe.at; 2], spacing.map(|edge| LEAST_REACH * edge));
        }
        seeds
    }
}
