//! Ends the stays of the nodes that are molten at the end of a run.

use rustc_hash::FxHashMap;

use super::simulation::Simulation;
use crate::error::Result;
use crate::solver::view::MeltEvent;

/// A pool that outlasts the run by this many global steps is left molten.
const MOST_STEPS: usize = 2000;

impl Simulation {
    /// This rank's events that have not been taken, with one for each node that is molten now. Collective.
    ///
    /// If the case says so, those nodes first get the time to freeze, and the simulation is then past its end. Their
    /// events gain only how they froze: what melts in that time is not part of the run.
    pub fn last_events(&mut self) -> Result<Vec<MeltEvent>> {
        let (mut events, molten) = (self.take_events(), self.molten_events());
        if !self.model.transient.as_ref().is_some_and(|transient| transient.freezes_after_end) {
            return Ok([events, molten].concat());
        }
        // Nodes change ranks as a box moves.
        let world = self.link.world.clone();
        let mut open: FxHashMap<_, _> =
            world.all_gather(&molten).into_iter().flatten().map(|event| (event.node, event)).collect();
        for _ in 0..MOST_STEPS {
            if open.is_empty() {
                break;
            }
            let until = self.time() + self.discretization.step();
            self.step(until).map_err(|error| error.at("while the last pool freezes"))?;
            let mut ended = self.take_events();
            ended.retain(|event| open.get(&event.node).is_some_and(|begun| begun.melted == event.melted));
            for &MeltEvent { node, froze, cooling_rate, gradient, frozen, .. } in &ended {
                events.push(MeltEvent { froze, cooling_rate, gradient, frozen, ..open[&node] });
            }
            for node in world.all_gather(&ended.iter().map(|event| event.node).collect::<Vec<_>>()).concat() {
                open.remove(&node);
            }
        }
        events.extend(molten.into_iter().filter(|event| open.contains_key(&event.node)));
        Ok(events)
    }

    /// Goes on, with the beams, until all that melted before a time has frozen. Returns this rank's events of those stays that
    /// have not been taken. Collective.
    pub fn events_begun_by(&mut self, time: f64) -> Result<Vec<MeltEvent>> {
        for _ in 0..MOST_STEPS {
            let mut is_open = [f64::from(u8::from(self.molten_events().iter().any(|event| event.melted < time)))];
            self.link.world.max(&mut is_open);
            if is_open == [0.0] {
                break;
            }
            self.step(self.time() + self.discretization.step())
                .map_err(|error| error.at("while the last pool freezes"))?;
        }
        Ok([self.take_events(), self.molten_events()]
            .concat()
            .into_iter()
            .filter(|event| event.melted < time)
            .collect())
    }

    /// The stay so far of each of this rank's molten nodes. Not collective.
    pub fn molten_events(&self) -> Vec<MeltEvent> {
        self.local.as_ref().map_or(Vec::new(), |local| local.molten_events(self.time()))
    }
}
