//! Imposed fluxes, volume sources and surface losses on a box.
//!
//! Evaporation is far stiffer than conduction, so the losses q(H) of a node with area A and volume V are implicit:
//!
//! ```text
//! H + Δt (A / V) q(H) = H*
//! ```
//!
//! where H* is the enthalpy after conduction and heating.

use super::kernel::{Potentials, refresh};
use super::slab::Slab;
use crate::expression::Expression;
use crate::material::Losses;
use crate::model::{Condition, Model};
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::faces::Faces;
use crate::solver::transient::lattice::Lattice;
use crate::solver::transient::law::Law;

/// A loss table spans these temperatures in this many steps of enthalpy, and is constant beyond them.
const TEMPERATURES: [f64; 2] = [1.0, 10_000.0];
const STEPS: usize = 4096;
/// Vapour holds so much heat that the table then ends this many kelvin above the boiling point.
const VAPOUR_RANGE: f64 = 500.0;
/// Losses may add up to this many kelvin before they are taken.
const SLIGHT: f64 = 0.25;
/// A loss that moves the enthalpy by less than this share of a step of the table needs no search in it.
const NEAR_STEPS: f32 = 0.25;
/// W/m². Evaporation from metal that is cooler than where it reaches this is left out.
const NO_LOSS: f32 = 10.0;
/// W/m³. Less would make subnormal numbers, which slow the kernel down.
const NO_HEATING: f32 = 1e-10;

/// The outward flux as a function of the solid's enthalpy, linear between evenly spaced values.
pub struct LossTable {
    /// The number of steps below an enthalpy of zero.
    origin: f32,
    steps_per_enthalpy: f32,
    fluxes: Vec<f32>,
    /// At an enthalpy of zero.
    initial_flux: f32,
    /// A loss of enthalpy that can wait.
    slight: f32,
    /// Up to this enthalpy, neither solid nor powder loses anything.
    quiet: f32,
}

impl LossTable {
    pub fn new(losses: &Losses, law: &Law) -> Self {
        let hottest = law.vapour_onset.map_or(TEMPERATURES[1], |onset| onset + VAPOUR_RANGE);
        let [low, high] = [TEMPERATURES[0], hottest].map(|temperature| law.enthalpy.at(temperature));
        let step = (high - low) / STEPS as f64;
        let (origin, initial) = ((-low / step).floor(), law.enthalpy.temperature(0.0));
        let fluxes = (0..=STEPS).map(|index| losses.flux(law.enthalpy.temperature((index as f64 - origin) * step)).0);
        let fluxes: Vec<f32> = fluxes.map(|flux| flux as f32).collect();
        // Any loss but evaporation is a gain at the table's first entry.
        let quiet = if fluxes[0] < 0.0 { 0 } else { fluxes.iter().take_while(|&&flux| flux < NO_LOSS).count() };
        let quiet = ((quiet as f64 - 1.0 - origin) * step) as f32;
        Self {
            origin: origin as f32,
            steps_per_enthalpy: (1.0 / step) as f32,
            quiet: quiet.min(law.as_powder(quiet)),
            fluxes,
            initial_flux: losses.flux(initial).0 as f32,
            slight: (SLIGHT * law.enthalpy.capacity(initial)) as f32,
        }
    }

    /// The flux q(H) at the H for which H + `factor` q(H) is `enthalpy`.
    #[inline]
    fn implicit_flux(&self, enthalpy: f32, factor: f32) -> f32 {
        let target = (enthalpy * self.steps_per_enthalpy + self.origin).clamp(0.0, STEPS as f32);
        let factor = factor * self.steps_per_enthalpy;
        let mut step = (target as usize).min(STEPS - 1);
        if (factor * self.fluxes[step]).abs() > NEAR_STEPS {
            let (mut low, mut high) = (0, STEPS);
            while high - low > 1 {
                let middle = (low + high) / 2;
                *(if middle as f32 + factor * self.fluxes[middle] <= target { &mut low } else { &mut high }) = middle;
            }
            step = low;
        }
        let (flux, slope) = (self.fluxes[step], self.fluxes[step + 1] - self.fluxes[step]);
        (flux + slope * (target - step as f32)) / (1.0 + factor * slope)
    }
}

/// Nodes along x that lose heat through one boundary.
struct CooledRow {
    first: [usize; 3],
    count: usize,
    area_per_volume: f64,
    boundary: usize,
    /// The time for which the losses are still to be taken, s.
    owed: f64,
}

/// The loads on one rank's part of a box during one global step.
#[derive(Default)]
pub struct Surface {
    /// Places in a field with their heating, W/m³, and what rounding has kept them from so far, J/m³.
    heated: Vec<(usize, f32, f32)>,
    /// The sum of that heating, W.
    power: f64,
    cooled: Vec<CooledRow>,
    cell_volume: f64,
}

impl Surface {
    /// `free` is the nodes whose enthalpy is their own, and `time` the middle of the step.
    pub fn arrange(
        &mut self,
        model: &Model,
        lattice: &Lattice,
        faces: &Faces,
        (slab, free): (&Slab, Option<Cuboid>),
        time: f64,
    ) {
        self.heated.clear();
        self.cooled.clear();
        self.power = 0.0;
        self.cell_volume = lattice.cell_volume();
        if let Some(source) = &model.source {
            self.add_heating(lattice, slab, slab.owned, source, time, 1.0);
        }
        for (axis, side, boundary) in faces.iter() {
            let Condition::Flux { flux, losses } = &model.boundaries[boundary].condition else { continue };
            if slab.whole.span(axis)[side] != side * lattice.axes[axis].last_node() {
                continue;
            }
            let Some(face) = slab.whole.face(axis, side).intersection(&slab.owned) else { continue };
            let area_per_volume = 2.0 / lattice.axes[axis].spacing;
            if let Some(flux) = flux {
                self.add_heating(lattice, slab, face, flux, time, area_per_volume);
            }
            if let (Some(_), Some(nodes)) = (losses, free.and_then(|free| free.intersection(&face))) {
                let row = |(j, k)| CooledRow {
                    first: [nodes.min[0], j, k],
                    count: nodes.counts()[0],
                    area_per_volume,
                    boundary,
                    owed: 0.0,
                };
                self.cooled.extend(nodes.rows().map(row));
            }
        }
    }

    fn add_heating(
        &mut self,
        lattice: &Lattice,
        slab: &Slab,
        nodes: Cuboid,
        load: &Expression,
        time: f64,
        factor: f64,
    ) {
        for node in nodes.nodes() {
            let heating = (factor * load.at(lattice.fine_point(node), time)) as f32;
            if heating.abs() > NO_HEATING || heating.is_nan() {
                self.heated.push((slab.index(node), heating, 0.0));
                self.power += f64::from(heating) * slab.volume_share(node) * self.cell_volume;
            }
        }
    }

    /// Returns the joules added. Equal small gains would all round the same way, so the sum is Kahan's compensated one.
    pub fn heat(&mut self, enthalpy: &mut [f32], duration: f64) -> f64 {
        for (at, heating, owed) in &mut self.heated {
            let (before, gain) = (enthalpy[*at], duration as f32 * *heating + *owed);
            enthalpy[*at] += gain;
            *owed = gain - (enthalpy[*at] - before);
        }
        self.power * duration
    }

    /// Takes the losses out of the enthalpy and the potentials, and returns them in joules. `tables` has an entry for
    /// each boundary of the model, for the plate and for what lies on it. A row whose losses are slight lets them add
    /// up, but not past the last local step.
    pub fn cool(
        &mut self,
        law: &Law,
        tables: &[Option<[LossTable; 2]>],
        swept: Swept<'_>,
        duration: f64,
        is_last: bool,
    ) -> f64 {
        let Swept { slab, enthalpy, potentials, row_peaks } = swept;
        let mut lost = 0.0;
        for row in &mut self.cooled {
            let Some(tables) = &tables[row.boundary] else { continue };
            let [first, j, k] = row.first;
            let (table, law) = (&tables[usize::from(k > law.plate_plane)], law.on_plane(k));
            row.owed += duration;
            let factor = (row.owed * row.area_per_volume) as f32;
            let peak = row_peaks[(k - slab.owned.min[2]) * slab.counts[1] + j - slab.owned.min[1]];
            if peak <= table.quiet {
                row.owed = 0.0;
                continue;
            }
            if !is_last && factor * table.implicit_flux(peak, 0.0).abs().max(table.initial_flux.abs()) < table.slight {
                continue;
            }
            row.owed = 0.0;
            let mut row_loss = 0.0;
            for (i, at) in (first..first + row.count).zip(slab.index(row.first)..) {
                let before = enthalpy[at];
                if before <= table.quiet {
                    continue;
                }
                let (as_solid, slope) = law.as_solid(before, potentials.is_powder(at));
                enthalpy[at] = before - factor * table.implicit_flux(as_solid, factor * slope);
                row_loss += slab.share(0, i) * (f64::from(before) - f64::from(enthalpy[at]));
            }
            lost += row_loss * slab.share(1, j) * slab.share(2, k);
            let start = slab.row(j, k).start;
            refresh(law, enthalpy, potentials, start..start + slab.stride);
        }
        lost * self.cell_volume
    }
}

/// A box just after the kernel's sweep.
pub struct Swept<'a> {
    pub slab: &'a Slab,
    pub enthalpy: &'a mut [f32],
    pub potentials: &'a mut Potentials,
    pub row_peaks: &'a [f32],
}
