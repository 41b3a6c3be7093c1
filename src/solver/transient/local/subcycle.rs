//! The local steps within one global step.
//!
//! Each adds the heat of the sources, conducts, takes the surface losses, and follows what melts and freezes.

use super::junction;
use super::kernel::KernelPass;
use super::melt::Passage;
use super::pool;
use super::probes::Readings;
use super::problem::Local;
use super::surface::Swept;
use crate::error::Result;
use crate::geometry::{Point, distance};
use crate::laser::Laser;
use crate::solver::transient::beam_path::lit_between;
use crate::solver::transient::plan::Step;

/// A source that follows its pool takes the pool's depth after this many local steps.
const STEPS_PER_DEPTH: usize = 4;
/// A node that melts belongs to the nearest laser that was on in so many global steps.
const RECENT_STEPS: f64 = 8.0;
/// A global step that is a whole number of local ones, to this share, gets no more.
const SLACK: f64 = 1e-9;

impl Local {
    /// Returns the heat that came into each box from outside on this rank, and the number of local steps.
    pub(super) fn subcycle(&mut self, step: &Step) -> Result<(Vec<f64>, usize)> {
        let count = (step.duration() / self.discretization.local_step * (1.0 - SLACK)).ceil().max(1.0) as usize;
        self.readings = Readings::new(&self.model.probes, count);
        self.newly_molten.clear();
        if std::mem::take(&mut self.has_unrecorded_liquid) {
            for index in 0..self.boxes.len() {
                self.record_liquid(step, index);
            }
        }
        let follows = self.model.lasers().iter().any(|laser| laser.beam.follows_pool);
        let mut inflows = vec![0.0; self.boxes.len()];
        let stride = if follows { STEPS_PER_DEPTH } else { count };
        for first in (0..count).step_by(stride) {
            let last = count.min(first + stride);
            for (index, inflow) in inflows.iter_mut().enumerate() {
                let before = self.ledger;
                for substep in first..last {
                    self.substep(step, index, [substep, substep + 1].map(|end| end as f64 / count as f64))?;
                    self.readings.take(substep, &self.model.probes, &self.lattice, &self.law, &self.boxes[index]);
                }
                *inflow += (self.ledger.absorbed - before.absorbed) - (self.ledger.lost - before.lost);
            }
            if follows {
                self.follow_pools(step.begin + step.duration() * last as f64 / count as f64);
            }
        }
        let nodes: usize = self.boxes.iter().map(|local_box| local_box.slab.owned.count()).sum();
        self.stopwatch.count("local_node_updates", (nodes * count) as f64);
        self.stopwatch.note_most("local_nodes", nodes as f64);
        if let Some(implicit) = &mut self.implicit {
            self.stopwatch.count("local_ksp_iterations", std::mem::take(&mut implicit.iterations) as f64);
        }
        Ok((inflows, count))
    }

    /// One local step of one box, between two shares of the global step.
    fn substep(&mut self, step: &Step, index: usize, shares: [f64; 2]) -> Result<()> {
        let (local_box, law) = (&mut self.boxes[index], &*self.law);
        let times = shares.map(|share| step.begin + share * step.duration());
        let (slab, duration) = (local_box.slab, (shares[1] - shares[0]) * step.duration());
        let weights =
            [0, 1, 2].map(|axis| (duration * law.anisotropy[axis] / self.lattice.axes[axis].spacing.powi(2)) as f32);

        if let Some(implicit) = &mut self.implicit {
            implicit.remember(local_box);
        }
        let mut beams = 0.0;
        for (source, laser) in self.sources.iter_mut().zip(self.model.lasers()) {
            beams += source.heat(laser, &self.lattice, &slab, &mut local_box.enthalpy, times);
        }
        self.ledger.absorbed += local_box.surface.heat(&mut local_box.enthalpy, duration);
        if let Some(implicit) = &mut self.implicit {
            implicit.solve(local_box, law, weights, shares, &self.local_comm)?;
        }
        let now = self.implicit.as_ref().map_or(&local_box.now, |implicit| &implicit.stage);
        let (enthalpy, row_peaks) = (&mut *local_box.enthalpy, &mut *local_box.row_peaks);
        junction::conduct(law, &slab, weights[2], now, enthalpy);
        KernelPass { slab: &slab, law, weights, enthalpy, now, next: &mut local_box.spare, row_peaks }.run();
        std::mem::swap(&mut local_box.now, &mut local_box.spare);
        let swept = Swept { slab: &slab, enthalpy, potentials: &mut local_box.now, row_peaks };
        self.ledger.lost += local_box.surface.cool(law, &self.loss_tables, swept, duration, shares[1] == 1.0);
        local_box.interface.complete(&mut local_box.now, shares[1], &self.local_comm);
        self.ledger.absorbed += self.on_first(beams);
        self.follow_melting(step, index, times);
        Ok(())
    }

    /// Records the nodes of a box that are liquid at the step's begin, as if they had just been cold.
    fn record_liquid(&mut self, step: &Step, index: usize) {
        for potentials in self.boxes[index].spare.fields_mut() {
            potentials.fill(0.0);
        }
        self.boxes[index].row_peaks.fill(f32::INFINITY);
        self.follow_melting(step, index, [step.begin; 2]);
    }

    /// Compares the potentials of a box with those one local step earlier.
    fn follow_melting(&mut self, step: &Step, index: usize, times: [f64; 2]) {
        let (local_box, spacing) = (&mut self.boxes[index], self.lattice.axes.each_ref().map(|axis| axis.spacing));
        let (old, new) = (local_box.spare.leading(), local_box.now.leading());
        let passage =
            Passage { law: &self.law, slab: &local_box.slab, spacing, old, new, state: &local_box.now, times };
        passage.follow(&mut local_box.molten, &mut self.events);
        let known = local_box.molten.len();
        if let Some(free) = &local_box.interface.free {
            let recent = [times[1] - RECENT_STEPS * step.duration(), times[1]];
            let laser = |node| nearest_laser(self.model.lasers(), self.lattice.fine_point(node), recent);
            passage.discover(free, &local_box.row_peaks, &mut local_box.molten, laser);
        }
        if self.law.packing.is_some() {
            self.newly_molten.extend(local_box.molten[known..].iter().map(|molten| molten.node));
        }
    }

    /// Gives each source that follows its pool the depth of the liquid near its axis.
    fn follow_pools(&mut self, time: f64) {
        let depth = |Laser { path, beam }: &Laser| match lit_between(path, time - self.discretization.local_step, time)
            .next_back()
        {
            Some(piece) if beam.follows_pool => {
                pool::depth_near(&self.lattice, &self.law, &self.boxes, piece.end, beam.diameter / 2.0).max(beam.depth)
            }
            _ => beam.depth,
        };
        let mut depths: Vec<f64> = self.model.lasers().iter().map(depth).collect();
        self.local_comm.max(&mut depths);
        for (source, depth) in self.sources.iter_mut().zip(depths) {
            source.depth = depth;
        }
    }
}

/// Of the lasers that were on between two times, the one that was last nearest to a point.
fn nearest_laser(lasers: &[Laser], point: Point, [from, to]: [f64; 2]) -> u8 {
    if lasers.len() < 2 {
        return 0;
    }
    let latest = lasers.iter().map(|laser| lit_between(&laser.path, from, to).next_back());
    let distances = latest.map(|piece| piece.map_or(f64::INFINITY, |piece| distance(piece.end, point)));
    distances.zip(0..=u8::MAX).min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, laser)| laser)
}
