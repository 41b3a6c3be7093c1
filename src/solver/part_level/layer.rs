//! The steps of one layer: through its scan, through the delay, and through any wait. Methods are collective.

use super::problem::PartLevel;
use super::results::LayerHeat;
use crate::error::{Error, Result};
use crate::solver::view::{Interlayer, LayerReading};
use crate::units::{TEMPERATURE, TIME, show};

/// Heat forgets when it came. So a step of the scan has this share of the time until the field is next looked at, and at
/// least the second share of the time in which heat crosses a voxel.
const SCAN_STEP: f64 = 0.25;
const SHORTEST_STEP: f64 = 0.25;
/// A time before the scan is a step of its own if it has this share of the first step.
const OWN_STEP: f64 = 0.1;
/// The first and the longest step of a delay, as shares of it, and the growth from one step to the next.
const DELAY_STEPS: [f64; 2] = [0.02, 1.0 / 3.0];
const GROWTH: f64 = 3.0;
/// The top's rise falls by at most about this exponent in a step, unless that would be shorter than the second share of the
/// delay. A rise of less than the third value in kelvin is not followed.
const DECAY: f64 = 0.45;
const FINEST_DECAY: f64 = 0.05;
const LEAST_RISE: f64 = 1.0;
/// A step of a wait has this share of the time since the scan. The wait is found to so many kelvin under the limit, in at most
/// so many tries, and lasts at most so many seconds.
const WAIT_STEP: f64 = 0.25;
const WAIT_TOLERANCE: f64 = 0.05;
const WAIT_TRIES: usize = 20;
const LONGEST_WAIT: f64 = 3600.0;

impl PartLevel<'_> {
    /// The layers that have been covered. Not collective.
    pub fn finished(&self) -> &[LayerHeat] {
        &self.finished
    }

    /// Spreads the next layer, and goes on until it is covered. If its hottest place is then above `limit`, it first waits
    /// until that is not.
    pub fn build_layer(&mut self, limit: Option<f64>) -> Result<()> {
        let (layer, preheat) = (self.finished.len(), self.preheat());
        let place = |error: Error| error.at(format_args!("layer {} of the part level", layer + 1));
        self.spread().and_then(|()| self.advance(self.layers.covered(layer))).map_err(place)?;
        self.release_vapour();
        let mut wait = 0.0;
        if let Some(limit) = limit
            && self.layers.has_delay(layer)
        {
            self.cool_to(limit).map_err(place)?;
            wait = (self.time - self.layers.covered(layer)).max(0.0);
            self.layers.wait_after(layer, wait);
        }
        let interlayer = self.interlayer_temperatures();
        for slot in self.layer_slots() {
            // A last layer that is still hot would hide all hot spots.
            let cooled = if layer == 0 || self.layers.has_delay(layer) { self.temperatures[slot] } else { preheat };
            self.interlayer[slot] = self.interlayer[slot].max(cooled);
        }
        let height = self.layers.list[layer].top;
        let reading = LayerReading { layer, height, time: self.time, interlayer };
        self.finished.push(LayerHeat { reading, preheat, wait, overhang: self.overhang, probes: self.probes() });
        Ok(())
    }

    /// Within the layer on top.
    pub(super) fn advance(&mut self, until: f64) -> Result<()> {
        let layer = self.layers.list[self.finished.len()];
        let (begin, finish) = (layer.begin.min(until), layer.finish.min(until));
        if begin - self.time > OWN_STEP * SCAN_STEP * (until - self.time) {
            self.step(begin)?;
        }
        let mut latest = 0.0;
        while self.time < finish {
            latest = (SCAN_STEP * (until - self.time)).max(self.shortest_step());
            self.step_towards(finish, latest)?;
        }
        let (delay, mut rise) = (until - self.time, self.top_rise());
        let mut longest = (GROWTH * latest.min(finish - begin)).max(DELAY_STEPS[0] * delay);
        while self.time < until {
            let (from, before) = (self.time, rise);
            // Such a step is of first order: Δt ≤ the time since the scan.
            if self.is_near_boiling() {
                longest = longest.min((self.time - finish).max(self.shortest_step()));
            }
            self.step_towards(until, longest.min(DELAY_STEPS[1] * delay))?;
            rise = self.top_rise();
            let growth = (DECAY / (before / rise).ln().abs()).min(GROWTH);
            longest = (growth * (self.time - from)).max((FINEST_DECAY * delay).min(GROWTH * (self.time - from)));
        }
        Ok(())
    }

    /// The last step before `stop` takes what is left, however little. So no result jumps where one more is needed.
    fn step_towards(&mut self, stop: f64, longest: f64) -> Result<()> {
        self.step((self.time + longest).clamp(self.time.next_up(), stop))
    }

    pub(super) fn shortest_step(&self) -> f64 {
        let (law, initial) = (self.law(0), self.track_model.model.domain.initial_temperature);
        SHORTEST_STEP * self.voxels.cell.powi(2) * law.enthalpy.capacity(initial) / law.conductivity.at(initial)
    }

    fn top_rise(&self) -> f64 {
        let initial = self.track_model.model.domain.initial_temperature;
        self.top_temperatures().map_or(0.0, |top| top.mean - initial).max(LEAST_RISE)
    }

    /// Of the solid in the layer on top, if it has any.
    fn top_temperatures(&self) -> Option<Interlayer> {
        let body = self.body(self.finished.len());
        let top = |column: usize| (body.top_area(column), self.temperatures[self.columns.slot(column, body.top)]);
        Interlayer::over(&self.group, (0..self.columns.owned).map(top))
    }

    /// The owned cells of the solid that the layer on top has made. Not collective.
    fn layer_slots(&self) -> Vec<usize> {
        let body = self.body(self.finished.len());
        let mut own = Vec::new();
        for column in 0..self.columns.owned {
            if body.top_area(column) > 0.0 {
                own.push(self.columns.slot(column, body.top));
            }
            // What pools melt under an overhang is never on top, so it is read once it is solid.
            let slots = (self.voxels.plate..=body.top).map(|plane| self.columns.slot(column, plane));
            own.extend(slots.filter(|&slot| self.network.cells[slot].volume > 0.0 && self.interlayer[slot] == 0.0));
        }
        own
    }

    /// The mean of the solid on top, and the hottest place of all that the layer has made.
    fn interlayer_temperatures(&self) -> Option<Interlayer> {
        let top = self.top_temperatures()?;
        let mut highest = [self.layer_slots().into_iter().map(|slot| self.temperatures[slot]).fold(0.0, f64::max)];
        self.group.max(&mut highest);
        Some(Interlayer { highest: highest[0], ..top })
    }

    fn cool_to(&mut self, limit: f64) -> Result<()> {
        let excess = |level: &Self| level.interlayer_temperatures().map_or(0.0, |top| top.highest - limit);
        let (start, finish, mut above) = (self.time, self.layers.list[self.finished.len()].finish, excess(self));
        while above > 0.0 {
            if self.time - start > LONGEST_WAIT {
                let ([now, limit], wait) =
                    ([limit + above, limit].map(|at| show(at, TEMPERATURE)), show(LONGEST_WAIT, TIME));
                return Err(Error::input(format!(
                    "its hottest place is still at {now} after a wait of {wait}, and build.interlayer_limit is {limit}; raise \
                     that, support the part, or cool the plate with boundary.bottom.temperature"
                )));
            }
            let (time, heat, temperatures, ledger) =
                (self.time, self.heat.clone(), self.temperatures.clone(), self.ledger);
            let mut seconds = (WAIT_STEP * (time - finish)).max(self.shortest_step());
            self.step(time + seconds)?;
            // A step that went too far is taken again, to where the chord meets the limit. Cooling slows, so that is under it too.
            for _ in 0..WAIT_TRIES {
                let now = excess(self);
                if now >= -WAIT_TOLERANCE {
                    break;
                }
                seconds *= (above + WAIT_TOLERANCE / 2.0) / (above - now);
                (self.time, self.heat, self.temperatures, self.ledger) =
                    (time, heat.clone(), temperatures.clone(), ledger);
                self.step((time + seconds).max(time.next_up()))?;
            }
            above = excess(self);
        }
        Ok(())
    }
}
