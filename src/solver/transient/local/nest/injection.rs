//! From the fine nodes to the middle level, by injection: each of its nodes takes the enthalpy of the fine node that it is. Not
//! collective.

use std::ops::Range;

use super::pairing::Pairing;
use crate::solver::transient::law::Law;
use crate::solver::transient::local::local_box::LocalBox;
use crate::solver::transient::local::slab::Slab;
use crate::solver::transient::outline::NodeRows;

/// The stretches along x that are sampled in some sheets of the middle level, each with its instant, its first node and its length:
/// all nodes at the step's begin (0), and the imposed ones at its end (1).
fn stretches(
    (slab, free): (&Slab, &NodeRows),
    sheets: Range<usize>,
) -> impl Iterator<Item = (usize, [usize; 3], usize)> {
    let rows = sheets.flat_map(|j| slab.hull().range(2).map(move |k| (j, k)));
    rows.flat_map(|(j, k)| {
        let all = slab.outline.row(j);
        let gap = if free.planes.contains(&k) && !free.row(j).is_empty() { free.row(j) } else { all.end..all.end };
        let parts = [(1, all.start..gap.start), (1, gap.end..all.end), (0, all)];
        parts
            .into_iter()
            .filter(|(_, nodes)| !nodes.is_empty())
            .map(move |(instant, nodes)| (instant, [nodes.start, j, k], nodes.len()))
    })
}

/// The samples of the owned sheets of a box, for a middle level with this slab and these free nodes.
pub fn sample(whole: &mut LocalBox, pairing: Pairing, middle: (&Slab, &NodeRows)) -> Vec<f32> {
    let LocalBox { slab, enthalpy, start, interface, .. } = whole;
    interface.reset(slab, enthalpy, 1);
    let mut samples = Vec::new();
    for (instant, first, length) in stretches(middle, pairing.sheets(&slab.owned)) {
        let values = &[&*start, &*enthalpy][instant][slab.index(pairing.fine(first))..];
        samples.extend((0..length).map(|node| values[2 * node]));
    }
    interface.reset(slab, enthalpy, 0);
    samples
}

/// Fills the middle level and loads its interface, from the samples of all ranks in their order.
pub fn inject(mut samples: &[f32], level: &mut LocalBox, law: &Law) {
    let LocalBox { slab, enthalpy, start, now, interface, .. } = level;
    enthalpy.fill(0.0);
    // The field of the step's begin is not needed on this level, and lends its room to the values of the end.
    start.copy_from(enthalpy);
    let fields = [enthalpy, start];
    for (instant, first, length) in stretches((slab, &interface.free), slab.owned.clone()) {
        fields[instant][slab.index(first)..][..length].copy_from_slice(&samples[..length]);
        samples = &samples[length..];
    }
    for (instant, field) in fields.into_iter().enumerate() {
        interface.load((slab, law), instant, field, now);
    }
}
