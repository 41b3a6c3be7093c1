//! Follows each molten node from the local step in which it melts to the one in which it freezes.
//!
//! Crossing times are linear in the potential between two steps. At freezing, with the liquid's heat capacity C,
//!
//! ```text
//! cooling rate = (H_old − H_new) / (C Δt (1 + 0.36 Σ nᵢ² Peᵢ)),    gradientᵢ = central difference of T, over 1 + 0.2 Peᵢ
//! ```
//!
//! Latent heat bends the field sharply behind the liquidus, over a length α_mushy / R that a cell seldom resolves. That
//! raises both differences by a share of the cell's Péclet number Peᵢ = R |nᵢ| hᵢ (1 / α_mushy − 1 / α_liquid), where the
//! front has the speed R and the normal n.

use pulp::Simd;

use super::edge::crossing;
use super::local_box::hot_nodes;
use super::potentials::Potentials;
use super::slab::Slab;
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::law::Law;
use crate::solver::transient::outline::NodeRows;
use crate::solver::transient::records::MoltenNode;
use crate::solver::view::MeltEvent;

/// The shares of Pe by which differences in time and in space are too large, and the largest Pe for which that holds. With
/// these, five alloys agree best with themselves on cells half as large.
const RATE_LAG: f64 = 0.36;
const GRADIENT_LAG: f64 = 0.2;
const LARGEST_PECLET: f64 = 12.0;
/// New liquid is sought where the enthalpy is this share of the way from the solidus to the liquidus.
const NEARLY_MOLTEN: f32 = 0.9;

/// A node above the liquidus.
#[derive(Clone, Copy)]
pub struct Molten {
    pub node: [usize; 3],
    melted: f64,
    laser: u8,
    /// The largest leading potential of the node, and of each neighbour, since it melted.
    peak: f32,
    around: [f32; 6],
    /// Whether all its neighbours have been molten, after which their potentials no longer matter.
    is_enclosed: bool,
    /// The places of the node and its neighbours in the fields of its box.
    pub at: u32,
    pub neighbours: [u32; 6],
}

/// A box before and after one local step.
pub struct Passage<'a> {
    pub slab: &'a Slab,
    pub free: &'a NodeRows,
    pub old: &'a Potentials,
    pub new: &'a Potentials,
    pub peaks: &'a [f32],
    pub times: [f64; 2],
}

/// Keeps what melts and freezes.
pub struct MeltWatch<'a> {
    pub law: &'a Law,
    pub spacing: [f64; 3],
    /// The laser that a node belongs to if it melts at this time.
    pub laser: &'a dyn Fn([usize; 3], f64) -> u8,
    pub events: &'a mut Vec<MeltEvent>,
    /// Only in a build.
    pub newly_molten: &'a mut Vec<[usize; 3]>,
}

impl Molten {
    /// Finds the node in a box that has moved.
    pub fn bind(&mut self, slab: &Slab) {
        let at = slab.index(self.node);
        self.at = at as u32;
        self.neighbours = slab.neighbours(self.node).map(|offset| at.wrapping_add_signed(offset) as u32);
    }

    /// How far the liquid reaches now towards a neighbour that is not molten, in cells.
    pub fn reach(&self, law: &Law, now: &Potentials, side: usize) -> f64 {
        let [own, other] = [self.at, self.neighbours[side]].map(|at| at as usize);
        crossing(law.on_plane(self.node[2]), [now.leading()[own], now.leading()[other]], now.is_powder(other))
    }

    pub fn record(&self) -> MoltenNode {
        let (peak, around) = (f64::from(self.peak), self.around.map(f64::from));
        MoltenNode { node: self.node, melted: self.melted, laser: usize::from(self.laser), peak, around }
    }

    /// Not yet bound to a box.
    pub fn from_record(&MoltenNode { node, melted, laser, peak, around }: &MoltenNode) -> Self {
        let (peak, around) = (peak as f32, around.map(|potential| potential as f32));
        Self { node, melted, laser: laser as u8, peak, around, is_enclosed: false, at: 0, neighbours: [0; 6] }
    }

    /// The event of a node that is still molten at `time`, in a box with these nodes. `is_powder` tells of a
    /// place in that box.
    pub fn unfinished(&self, law: &Law, whole: &Cuboid, is_powder: impl Fn(usize) -> bool, time: f64) -> MeltEvent {
        let law = law.on_plane(self.node[2]);
        let peak = law.temperature_at(self.peak);
        let reach = std::array::from_fn(|side| match self.around[side] {
            _ if self.node[side / 2] == whole.span(side / 2)[side % 2] => 0,
            around if around >= law.molten => u8::MAX,
            around => {
                let share = crossing(law, [self.peak, around], is_powder(self.neighbours[side] as usize));
                ((f64::from(u8::MAX) * share).round() as u8).clamp(1, u8::MAX - 1)
            }
        });
        MeltEvent {
            melted: self.melted,
            froze: time,
            node: self.node.map(|index| index as i32),
            peak_temperature: peak as f32,
            reach,
            laser: self.laser,
            ..MeltEvent::default()
        }
    }
}

impl Passage<'_> {
    /// The share of the step that had passed when a node crossed the liquidus.
    fn share(&self, law: &Law, at: usize) -> f64 {
        let (old, new) = (self.old.leading()[at], self.new.leading()[at]);
        let share = f64::from((law.molten - old) / (new - old));
        if share > 0.0 { share.min(1.0) } else { 0.0 }
    }

    fn time(&self, share: f64) -> f64 {
        self.times[0] + share * (self.times[1] - self.times[0])
    }
}

impl MeltWatch<'_> {
    /// Brings the molten nodes of an owned sheet up to date.
    #[inline(always)]
    pub fn follow<S: Simd>(&mut self, simd: S, passage: &Passage<'_>, j: usize, molten: &mut Vec<Molten>) {
        if !molten.is_empty() {
            self.update(passage, molten);
        }
        let (slab, old, new) = (passage.slab, passage.old.leading(), passage.new.leading());
        let (old, new, planes) = (S::as_simd_f32s(old).0, S::as_simd_f32s(new).0, &passage.free.planes);
        let hot = hot_nodes(slab, self.law, passage.peaks, j, NEARLY_MOLTEN);
        for first in hot.step_by(S::F32_LANES) {
            // For each lane, the number of planes up to the highest one that melted.
            let (mut ends, lowest) = (simd.splat_f32s(0.0), slab.index([first, j, planes.start]) / S::F32_LANES);
            let mut count = ends;
            for (plane, k) in planes.clone().enumerate() {
                let (at, threshold) = (lowest + plane * (slab.stride / S::F32_LANES), self.law.on_plane(k).molten);
                let has_melted = simd.and_m32s(
                    simd.greater_than_or_equal_f32s(new[at], simd.splat_f32s(threshold)),
                    simd.less_than_f32s(old[at], simd.splat_f32s(threshold)),
                );
                count = simd.add_f32s(count, simd.splat_f32s(1.0));
                ends = simd.select_f32s(has_melted, count, ends);
            }
            if simd.reduce_max_f32s(ends) > 0.0 {
                self.discover(passage, [first, j], bytemuck::cast_slice(&[ends]), molten);
            }
        }
    }

    /// Notes the peaks of the molten nodes, and turns those that froze into events.
    #[inline(never)]
    fn update(&mut self, passage: &Passage<'_>, molten: &mut Vec<Molten>) {
        let (new, mut index) = (passage.new.leading(), 0);
        while let Some(node) = molten.get_mut(index) {
            let (value, molten_from) = (new[node.at as usize], self.law.on_plane(node.node[2]).molten);
            if value >= molten_from {
                node.peak = if value > node.peak { value } else { node.peak };
                if !node.is_enclosed {
                    node.is_enclosed = true;
                    for (around, &at) in node.around.iter_mut().zip(&node.neighbours) {
                        *around = if new[at as usize] > *around { new[at as usize] } else { *around };
                        node.is_enclosed &= *around >= molten_from;
                    }
                }
                index += 1;
            } else {
                self.events.push(self.frozen(passage, &molten.swap_remove(index)));
            }
        }
    }

    /// Adds the free nodes that melted in this step, from `first` on along x. `ends` has how many planes to search for each.
    #[inline(never)]
    fn discover(&mut self, passage: &Passage<'_>, [first, j]: [usize; 2], ends: &[f32], molten: &mut Vec<Molten>) {
        let (old, new, free) = (passage.old.leading(), passage.new.leading(), passage.free.row(j));
        for (i, &end) in (first..).zip(ends).filter(|&(i, &end)| end > 0.0 && free.contains(&i)) {
            for node in passage.free.planes.clone().take(end as usize).map(|k| [i, j, k]) {
                let (at, law) = (passage.slab.index(node), self.law.on_plane(node[2]));
                if new[at] >= law.molten && old[at] < law.molten {
                    let (melted, laser) = (passage.time(passage.share(law, at)), (self.laser)(node, passage.times[1]));
                    let (around, is_enclosed, neighbours) = Default::default();
                    let mut found =
                        Molten { node, melted, laser, peak: new[at], around, is_enclosed, at: 0, neighbours };
                    found.bind(passage.slab);
                    found.around = found.neighbours.map(|at| new[at as usize]);
                    molten.push(found);
                    self.newly_molten.extend(law.packing.map(|_| node));
                }
            }
        }
    }

    fn frozen(&self, passage: &Passage<'_>, molten: &Molten) -> MeltEvent {
        let (at, law) = (molten.at as usize, self.law.on_plane(molten.node[2]));
        let (old, new, share) = (passage.old.leading(), passage.new.leading(), passage.share(law, at));
        let around = molten.neighbours.map(|at| {
            let (old, new) = (old[at as usize], new[at as usize]);
            law.temperature_at(old + share as f32 * (new - old))
        });
        let gradient = [0, 1, 2].map(|axis| (around[2 * axis + 1] - around[2 * axis]) / (2.0 * self.spacing[axis]));
        let [old, new] = [old[at], new[at]].map(|potential| law.enthalpy_at(potential));
        let rate = ((old - new) / (law.liquid_capacity * (passage.times[1] - passage.times[0]))).max(0.0);
        let squared: f64 = gradient.iter().map(|slope| slope * slope).sum::<f64>().max(f64::MIN_POSITIVE);
        let peclets = [0, 1, 2].map(|axis| {
            let crossing = rate * gradient[axis].abs() / squared * self.spacing[axis] / law.anisotropy[axis];
            (law.mushy_lag * crossing).min(LARGEST_PECLET)
        });
        let peclet: f64 = (0..3).map(|axis| gradient[axis].powi(2) / squared * peclets[axis]).sum();
        MeltEvent {
            cooling_rate: (rate / (1.0 + RATE_LAG * peclet)) as f32,
            gradient: [0, 1, 2].map(|axis| (gradient[axis] / (1.0 + GRADIENT_LAG * peclets[axis])) as f32),
            frozen: 1,
            ..molten.unfinished(law, passage.slab.hull(), |at| passage.new.is_powder(at), passage.time(share))
        }
    }
}
