//! Follows each molten node from the local step in which it melts to the one in which it freezes.
//!
//! Crossing times are linear in the potential between two steps. At freezing, with the liquid's heat capacity C,
//!
//! ```text
//! cooling rate = (H_old − H_new) / (C Δt (1 + Pe / 3)),    gradient = central differences of T, over 1 + Pe / 3
//! ```
//!
//! Latent heat bends the field sharply behind the liquidus, over a length α_mushy / R that a cell seldom resolves. That
//! raises both differences by a share of the cell's Péclet number Pe = R h (1 / α_mushy − 1 / α_liquid), and leaves their
//! ratio, the front's speed R, as it is.

use super::edge::crossing;
use super::kernel::Potentials;
use super::slab::{LANES, Slab};
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::law::Law;
use crate::solver::transient::records::MoltenNode;
use crate::solver::transient::simd::vectorised;
use crate::solver::view::MeltEvent;

/// The share of Pe by which differences are too large, and the largest Pe for which that holds.
const LAG_SHARE: f64 = 1.0 / 3.0;
const LARGEST_PECLET: f64 = 12.0;

/// A node above the liquidus.
#[derive(Clone, Copy)]
pub struct Molten {
    pub node: [usize; 3],
    melted: f64,
    laser: u8,
    /// The largest leading potential of the node, and of each neighbour, since it melted.
    peak: f32,
    around: [f32; 6],
    /// All neighbours have melted too, so their peaks no longer matter.
    is_enclosed: bool,
    /// The places of the node and its neighbours in the fields of its box.
    pub at: u32,
    pub neighbours: [u32; 6],
}

/// The leading potentials of a box before and after one local step.
pub struct Passage<'a> {
    pub law: &'a Law,
    pub slab: &'a Slab,
    pub spacing: [f64; 3],
    pub old: &'a [f32],
    pub new: &'a [f32],
    /// Tells which nodes are powder.
    pub state: &'a Potentials,
    pub times: [f64; 2],
}

impl Molten {
    /// Finds the node in a box that has moved.
    pub fn bind(&mut self, slab: &Slab) {
        let at = slab.index(self.node);
        self.at = at as u32;
        self.neighbours = slab.neighbours(self.node).map(|offset| at.wrapping_add_signed(offset) as u32);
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
    /// Updates the molten nodes, and turns those that froze into events.
    pub fn follow(&self, molten: &mut Vec<Molten>, events: &mut Vec<MeltEvent>) {
        let mut index = 0;
        while let Some(node) = molten.get_mut(index) {
            let (value, molten_from) = (self.new[node.at as usize], self.law.on_plane(node.node[2]).molten);
            if value >= molten_from {
                node.peak = if value > node.peak { value } else { node.peak };
                if !node.is_enclosed {
                    node.is_enclosed = true;
                    for (around, &at) in node.around.iter_mut().zip(&node.neighbours) {
                        *around = if self.new[at as usize] > *around { self.new[at as usize] } else { *around };
                        node.is_enclosed &= *around >= molten_from;
                    }
                }
                index += 1;
            } else {
                events.push(self.frozen(&molten.swap_remove(index)));
            }
        }
    }

    /// Adds the nodes among `free` that melted in this step. Only rows whose peak passes the solidus are searched.
    pub fn discover(
        &self,
        free: &Cuboid,
        row_peaks: &[f32],
        molten: &mut Vec<Molten>,
        nearest_laser: impl Fn([usize; 3]) -> u8,
    ) {
        let slab = self.slab;
        let law = |row: usize| self.law.on_plane(slab.owned.min[2] + row / slab.counts[1]);
        let lowest = self.law.solidus.min(law(0).solidus);
        vectorised(
            #[inline(always)]
            || {
                for (row, _) in row_peaks.iter().enumerate().filter(|&(_, &peak)| peak >= lowest) {
                    let (start, threshold) = (slab.plane() + row * slab.stride, law(row).molten);
                    let old = self.old[start..][..slab.stride].as_chunks::<LANES>().0;
                    let new = self.new[start..][..slab.stride].as_chunks::<LANES>().0;
                    for (chunk, (old, new)) in old.iter().zip(new).enumerate() {
                        let has_melted = |lane: usize| (new[lane] >= threshold) & (old[lane] < threshold);
                        if !(0..LANES).fold(false, |any, lane| any | has_melted(lane)) {
                            continue;
                        }
                        for lane in (0..LANES).filter(|&lane| has_melted(lane)) {
                            let min = slab.owned.min;
                            let node = [
                                min[0] + chunk * LANES + lane,
                                min[1] + row % slab.counts[1],
                                min[2] + row / slab.counts[1],
                            ];
                            if free.contains(node) {
                                molten.push(self.melted(node, nearest_laser(node)));
                            }
                        }
                    }
                }
            },
        );
    }

    /// The share of the step that had passed when a node crossed the liquidus.
    fn share(&self, law: &Law, at: usize) -> f64 {
        let share = f64::from((law.molten - self.old[at]) / (self.new[at] - self.old[at]));
        if share > 0.0 { share.min(1.0) } else { 0.0 }
    }

    fn time(&self, share: f64) -> f64 {
        self.times[0] + share * (self.times[1] - self.times[0])
    }

    fn melted(&self, node: [usize; 3], laser: u8) -> Molten {
        let at = self.slab.index(node);
        let mut molten = Molten {
            node,
            melted: self.time(self.share(self.law.on_plane(node[2]), at)),
            laser,
            peak: self.new[at],
            around: [0.0; 6],
            is_enclosed: false,
            at: 0,
            neighbours: [0; 6],
        };
        molten.bind(self.slab);
        molten.around = molten.neighbours.map(|at| self.new[at as usize]);
        molten
    }

    fn frozen(&self, molten: &Molten) -> MeltEvent {
        let (at, law) = (molten.at as usize, self.law.on_plane(molten.node[2]));
        let share = self.share(law, at);
        let around = molten.neighbours.map(|at| {
            let (old, new) = (self.old[at as usize], self.new[at as usize]);
            law.temperature_at(old + share as f32 * (new - old))
        });
        let gradient = [0, 1, 2].map(|axis| (around[2 * axis + 1] - around[2 * axis]) / (2.0 * self.spacing[axis]));
        let [old, new] = [self.old[at], self.new[at]].map(|potential| law.enthalpy.at(law.temperature_at(potential)));
        let rate = ((old - new) / (law.liquid_capacity * (self.times[1] - self.times[0]))).max(0.0);
        // With the front's normal n, Pe is Σ nᵢ² Peᵢ, and Peᵢ has R |nᵢ| hᵢ in place of R h.
        let squared: f64 = gradient.iter().map(|slope| slope * slope).sum::<f64>().max(f64::MIN_POSITIVE);
        let peclets = [0, 1, 2].map(|axis| {
            let crossing = rate * gradient[axis].abs() / squared * self.spacing[axis] / law.anisotropy[axis];
            (law.mushy_lag * crossing).min(LARGEST_PECLET)
        });
        let peclet: f64 = (0..3).map(|axis| gradient[axis].powi(2) / squared * peclets[axis]).sum();
        MeltEvent {
            cooling_rate: (rate / (1.0 + LAG_SHARE * peclet)) as f32,
            gradient: [0, 1, 2].map(|axis| (gradient[axis] / (1.0 + LAG_SHARE * peclets[axis])) as f32),
            frozen: 1,
            ..molten.unfinished(law, &self.slab.whole, |at| self.state.is_powder(at), self.time(share))
        }
    }
}
