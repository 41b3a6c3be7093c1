//! What a simulation shows to its observers. Only `fields`, `finished_layer`, `energy` and `warnings` are collective, and need a pause.

use super::discretization::{Discretization, MeshKind};
use super::global::Global;
use super::outline::Outline;
use super::simulation::Simulation;
use crate::solver::view::{Cells, Effort, Energy, Fields, Grid, Interlayer, LayerReading, MeltEvent, Pool, Sample};

/// If more than this share of the heat is made up for rounding, or is missing from the balance, there is a warning.
pub const MOST_ROUNDING: f64 = 1e-5;
/// A pause within this share of a step of a recoat is that recoat's.
const AT_RECOAT: f64 = 1e-3;

impl Simulation {
    pub fn discretization(&self) -> &Discretization {
        &self.discretization
    }

    /// Asks for a pause, which comes within two steps. Any one rank may ask.
    pub fn request_pause(&mut self) {
        self.wants_pause = true;
    }

    /// Whether both levels are at [`Self::time`], so that fields, energy and state can be read.
    pub fn is_paused(&self) -> bool {
        self.ahead.is_none()
    }

    pub fn time(&self) -> f64 {
        self.progress.step.end
    }

    pub fn is_finished(&self) -> bool {
        self.time() >= self.discretization.end
    }

    pub fn is_snapshot_due(&self) -> bool {
        self.progress.step.ends_on_snapshot
    }

    /// Whether this is the last instant at which a beam is on.
    pub fn is_last_lit(&self) -> bool {
        self.progress.step.ends_on_last_beam
    }

    pub fn sample(&self) -> &Sample {
        &self.progress.sample
    }

    /// The pool at the latest sample with a beam on; of several such beams, the first one's.
    pub fn melt_pool(&self) -> Option<Pool> {
        self.progress.melt_pool
    }

    /// This rank's events since the last call.
    pub fn take_events(&mut self) -> Vec<MeltEvent> {
        self.events_waiting = 0;
        self.local.as_mut().map_or(Vec::new(), |local| std::mem::take(&mut local.events))
    }

    /// The most events that any one rank holds.
    pub fn events_waiting(&self) -> usize {
        self.events_waiting
    }

    /// Of this rank.
    pub fn effort(&self) -> Effort {
        let mut effort = Effort::default();
        let levels =
            [self.global.as_ref().map(|global| &global.stopwatch), self.local.as_ref().map(|local| &local.stopwatch)];
        for stopwatch in levels.into_iter().flatten().chain([&self.stopwatch]) {
            stopwatch.add_to(&mut effort);
        }
        effort
    }

    /// The global and the local fields.
    pub fn fields(&self) -> (Fields, Fields) {
        let lattice = self.discretization.lattice(self.progress.step.layer);
        let names =
            if self.model.build().is_some() { vec!["temperature", "solid_fraction"] } else { vec!["temperature"] };
        let global = if self.discretization.mesh == MeshKind::Unstructured {
            Fields::Cells(self.global.as_ref().map_or_else(Cells::default, Global::cells))
        } else {
            let axes = lattice
                .axes
                .each_ref()
                .map(|axis| axis.coarse_planes.iter().map(|&plane| axis.position(plane)).collect());
            let blocks = self.global.as_ref().map_or(Vec::new(), |global| global.blocks(self.geometry.global_solid()));
            Fields::Grids { names: names.clone(), grids: vec![Grid { axes, blocks }] }
        };
        let mut blocks = self.local.as_ref().map_or(Vec::new(), |local| local.blocks(&self.geometry)).into_iter();
        let grid = |own: &Outline| Grid {
            axes: [0, 1, 2].map(|axis| own.hull.range(axis).map(|node| lattice.axes[axis].position(node)).collect()),
            blocks: blocks.next().flatten().into_iter().collect(),
        };
        (global, Fields::Grids { names, grids: self.progress.boxes.iter().map(grid).collect() })
    }

    /// The layer on top, if the next is about to be spread or the run has ended.
    pub fn finished_layer(&self) -> Option<LayerReading> {
        let (layer, time, build) = (self.progress.step.layer, self.time(), self.model.build()?);
        let is_due =
            build.recoats.get(layer).is_some_and(|next| next.time - time <= AT_RECOAT * self.discretization.step());
        (is_due || self.is_finished()).then(|| {
            let cells =
                self.global.as_ref().map_or(Vec::new(), |global| global.top_cells(self.geometry.global_solid()));
            let height = layer.checked_sub(1).map_or(self.model.domain.bounds.max[2], |below| build.recoats[below].top);
            LayerReading { layer, height, time, interlayer: Interlayer::over(&self.link.world, cells.into_iter()) }
        })
    }

    pub fn energy(&self) -> Energy {
        let mut shares =
            [self.global.as_ref().map(Global::energy), self.local.as_ref().map(|local| local.ledger)].map(|share| {
                let Energy { absorbed, stored, lost, rounding } = share.unwrap_or_default();
                [absorbed, stored, lost, rounding]
            });
        self.link.world.sum(shares.as_flattened_mut());
        let ([absorbed, stored, lost, rounding], earlier) =
            ([0, 1, 2, 3].map(|part| shares[0][part] + shares[1][part]), self.progress.earlier);
        Energy {
            absorbed: earlier.absorbed + absorbed,
            stored,
            lost: earlier.lost + lost,
            rounding: earlier.rounding + rounding,
        }
    }

    /// Drops the warnings of the pools so far.
    pub fn forget_warnings(&mut self) {
        (self.progress.outgrown, self.progress.cramped, self.progress.reached) = Default::default();
    }

    /// What happened that makes the results doubtful.
    pub fn warnings(&self) -> Vec<String> {
        let (mut warnings, energy) = (self.progress.warnings(), self.energy());
        let unexplained = energy.rounding.abs() + (energy.absorbed - energy.stored - energy.lost).abs();
        let share =
            unexplained / [energy.absorbed, energy.stored, energy.lost].map(f64::abs).into_iter().fold(0.0, f64::max);
        if share > MOST_ROUNDING {
            warnings.push(format!(
                "{share:.1e} of the heat went missing in the local boxes, which is more than the rounding of single \
                 precision should cost; larger local cells or steps lose less"
            ));
        }
        warnings
    }
}
