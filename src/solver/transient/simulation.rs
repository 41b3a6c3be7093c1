//! The time loop, and its one step on both levels at once.
//!
//! The global problem runs one step ahead: while the local problem takes step n with the interface values of global
//! step n, the global problem takes step n + 1. Then they exchange. To pause, the global problem sits a step out and
//! the two meet at the same time. The order of operations on the fields is the same with and without a pause, and on
//! any layout of ranks, so neither changes the result.

use std::ops::ControlFlow;
use std::rc::Rc;

use super::coupling::{FineHeat, GlobalField, LevelLink};
use super::cuboid::Cuboid;
use super::discretization::{Discretization, MeshKind};
use super::faces::Faces;
use super::geometry::Geometry;
use super::global::Global;
use super::local::{Local, Report};
use super::pace::DecayRate;
use super::plan::{Planner, Step};
use super::progress::Progress;
use super::stopwatch::Stopwatch;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::ranks::{self, Group, Ranks};
use crate::units::{self, TIME};

/// A box that a runaway pool has grown past this many nodes on one rank ends the run.
const MOST_BOX_NODES: usize = 400_000_000;

/// A transient run. Methods are collective over the world unless they say otherwise.
pub struct Simulation {
    pub(super) model: Rc<Model>,
    pub(super) discretization: Rc<Discretization>,
    pub(super) progress: Progress,
    pub(super) geometry: Geometry,
    /// The levels that this rank works on.
    pub(super) global: Option<Global>,
    pub(super) local: Option<Local>,
    pub(super) link: LevelLink,
    /// The step that the global problem has taken ahead of the local one. `None` in a pause.
    pub(super) ahead: Option<Ahead>,
    /// This rank has been asked to pause, and all ranks have heard of a request.
    pub(super) wants_pause: bool,
    will_pause: bool,
    pub(super) events_waiting: usize,
    pub(super) stopwatch: Stopwatch,
}

pub(super) struct Ahead {
    step: Step,
    /// The global field at each box, on the ranks of the local group.
    fields: Vec<GlobalField>,
}

/// The answer of the local problem to one step.
#[derive(Default)]
struct Answer {
    heats: Vec<FineHeat>,
    report: Report,
}

impl Simulation {
    /// At time zero.
    pub fn new(model: &Model, discretization: Discretization, ranks: &Ranks) -> Result<Self> {
        let geometry = Geometry::new(discretization.plate_plane, model.coupling.feedback);
        Self::on_layer(model, discretization, ranks, (0, geometry))
    }

    /// At the initial temperature, on the meshes of a layer.
    pub(super) fn on_layer(
        model: &Model,
        discretization: Discretization,
        ranks: &Ranks,
        (layer, geometry): (usize, Geometry),
    ) -> Result<Self> {
        let (model, discretization, world) = (Rc::new(model.clone()), Rc::new(discretization), &ranks.world);
        let global =
            ranks.global.as_ref().map(|group| Global::new(&model, &discretization, (layer, &geometry.solid), group));
        let global = world.agree(global.transpose())?;
        let footprints = world.all_gather(global.as_ref().and_then(Global::footprint).as_slice());
        let footprints = footprints[ranks.global_ranks()].iter().map(|own| own.first().copied()).collect();
        let faces = share_faces(world, global.as_ref());

        let first = ranks.local_ranks().start;
        let local_ranks = first..first + ranks.local_ranks().len().min(discretization.most_local_ranks());
        let local_comm =
            ranks.local.as_ref().and_then(|local| local.split(local_ranks.contains(&world.rank()).then_some(0)));
        let local =
            world.agree(local_comm.map(|group| Local::new(&model, &discretization, faces, group)).transpose())?;
        Ok(Self {
            progress: Progress::new(&model, &discretization),
            link: LevelLink {
                world: world.clone(),
                footprints,
                local_ranks,
                has_cells: discretization.mesh == MeshKind::CutCells,
            },
            model,
            discretization,
            geometry,
            global,
            local,
            ahead: None,
            wants_pause: false,
            will_pause: false,
            events_waiting: 0,
            stopwatch: Stopwatch::default(),
        })
    }

    /// Advances to `until`, or to the end of the run if that comes first, and calls `observe` after each step.
    ///
    /// It returns in a pause. An observer may break off early in any pause, on all ranks alike.
    pub fn advance(
        &mut self,
        until: f64,
        mut observe: impl FnMut(&mut Self) -> Result<ControlFlow<()>>,
    ) -> Result<ControlFlow<()>> {
        let until = until.min(self.discretization.end);
        while self.time() < until {
            let begin = self.time();
            ranks::note_time(begin);
            let stepped = self.step(until);
            stepped.map_err(|error| error.at(format_args!("in the step from t = {}", units::show(begin, TIME))))?;
            if observe(self)?.is_break() {
                assert!(self.is_paused(), "a run can be left only in a pause");
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// The same to the end of the run, for an observer that cannot fail and never breaks off.
    pub fn advance_to_end(&mut self, mut observe: impl FnMut(&mut Self)) -> Result<()> {
        self.advance(f64::INFINITY, |simulation| {
            observe(simulation);
            Ok(ControlFlow::Continue(()))
        })
        .map(drop)
    }

    /// Plans and takes one global step on both levels.
    pub(super) fn step(&mut self, until: f64) -> Result<()> {
        if self.ahead.is_none() {
            let first = self.plan(&self.progress.step, 0, until)?;
            if first.layer != self.progress.step.layer {
                self.recoat(&first)?;
            }
            self.two_level_step(None, Some(first))?;
        }
        let current = self.ahead.take().expect("the global problem has just gone ahead");
        let pauses = std::mem::take(&mut self.will_pause) || current.step.ends_in_pause;
        let next = if pauses { None } else { Some(self.plan(&current.step, 1, until)?) };
        self.two_level_step(Some(current), next)?;
        if pauses {
            (self.wants_pause, self.will_pause) = (false, false);
        }
        Ok(())
    }

    /// The two-level method of Viguerie, Bertoluzza, Veneziani and Auricchio, "A theoretical and numerical analysis of
    /// a Dirichlet-Neumann domain decomposition method for diffusion problems in heterogeneous media", in conservative
    /// form and with its correction one step late. V is the nodal volumes, P the interpolation from global to fine
    /// nodes, and q_coarse and q_fine the heat that each level's nodes get under the boxes.
    ///
    /// ```text
    /// predict_global    H*   = Hⁿ + Δt F(T_θ) / V                 step n + 1, which sees no beam
    /// advance_local     hⁿ   = hⁿ⁻¹ + Σ δt (∇·k∇T + Q)            step n, with T = P T_global on the faces
    /// exchange          P T_global of step n + 1 one way, Pᵀ q_fine of step n the other
    /// correct_global    Hⁿ⁺¹ = H* + (Pᵀ q_fine − q_coarse) / V    of step n
    /// ```
    ///
    /// A pause has no `next` step, and the first step after it no `current` one.
    fn two_level_step(&mut self, current: Option<Ahead>, next: Option<Step>) -> Result<()> {
        let prediction = self.predict_global(next.as_ref(), current.as_ref());
        let answer = self.advance_local(current.as_ref());
        let (fields, answer) = self.exchange((next.as_ref(), prediction), (current.as_ref(), answer))?;
        self.correct_global(current.map(|current| (current.step, answer)), next.map(|step| Ahead { step, fields }));
        Ok(())
    }

    /// Returns this rank's parts of the field at the step's boxes.
    fn predict_global(&mut self, step: Option<&Step>, current: Option<&Ahead>) -> Result<Vec<GlobalField>> {
        let Some(step) = step else { return Ok(Vec::new()) };
        let own =
            self.regions(step).into_iter().filter_map(|region| self.link.part_for(self.link.world.rank(), &region));
        let own: Vec<Cuboid> = own.collect();
        let lattice = self.discretization.lattice(step.layer);
        let old_boxes = current.map_or_else(|| self.progress.boxes.clone(), |current| current.step.fine_boxes(lattice));
        self.global
            .as_mut()
            .map_or(Ok(Vec::new()), |global| global.predict(step, self.geometry.global_solid(), &own, &old_boxes))
    }

    fn advance_local(&mut self, current: Option<&Ahead>) -> Result<Answer> {
        let (Some(Ahead { step, fields }), Some(local)) = (current, &mut self.local) else {
            return Ok(Answer::default());
        };
        if let Some(outside) = fields.iter().find_map(GlobalField::node_outside_body) {
            return Err(Discretization::box_outside_mesh(
                &self.model,
                self.discretization.lattice(step.layer).coarse_point(outside),
            ));
        }
        let heats = local.advance(step, fields, &self.geometry.solid)?;
        let report = local.report(step, &self.geometry.solid);
        if !heats.iter().all(|heat| heat.total().is_finite()) {
            local.check_finite()?;
        }
        Ok(Answer { heats, report })
    }

    /// Spreads any error, and otherwise gives each level what the other found. All ranks get the report.
    fn exchange(
        &mut self,
        (next, prediction): (Option<&Step>, Result<Vec<GlobalField>>),
        (current, answer): (Option<&Ahead>, Result<Answer>),
    ) -> Result<(Vec<GlobalField>, Answer)> {
        let (parts, Answer { heats, mut report }) = match (prediction, answer) {
            (Ok(parts), Ok(answer)) => self.synchronize(Ok((parts, answer)))?,
            (Err(error), _) | (_, Err(error)) => self.synchronize(Err(error))?,
        };
        let regions = next.map_or(Vec::new(), |next| self.regions(next));
        let boxes: Vec<Cuboid> = current.iter().flat_map(|current| &current.step.boxes).map(|own| own.hull).collect();
        let (fields, heats) = self.link.exchange((&regions, &parts), (&boxes, &heats));
        if current.is_some() && (1..self.link.world.size()).contains(&self.link.local_ranks.len()) {
            report.broadcast(&self.link.world, self.link.local_ranks.start);
        }
        self.stopwatch.lap("exchange");
        Ok((fields, Answer { heats, report }))
    }

    /// Records the step that the local problem has answered. Its correction is applied once the global problem is
    /// `ahead` again, so in a pause it waits.
    fn correct_global(&mut self, answered: Option<(Step, Answer)>, ahead: Option<Ahead>) {
        if let Some((step, Answer { heats, mut report })) = answered {
            (self.geometry.melted, self.events_waiting) = (std::mem::take(&mut report.melted), report.events);
            let mut probes = match &mut self.global {
                Some(global) => global.receive(&heats, self.geometry.global_solid(), self.geometry.global_melted()),
                None => vec![0.0; self.model.probes.len()],
            };
            self.link.world.sum(&mut probes);
            let mut decay: Vec<DecayRate> = self.global.iter().filter_map(|global| global.decay).collect();
            if step.boxes.is_empty() {
                self.link.world.broadcast(0, &mut decay);
            }
            self.progress.record(&self.discretization, step, report, &probes);
            self.progress.record_decay(&self.discretization, decay.pop());
            self.stopwatch.lap("exchange");
        }
        if ahead.is_some() {
            self.apply_correction();
            if let Some(global) = &mut self.global {
                global.begin_correction();
            }
        }
        self.ahead = ahead;
    }

    /// Not collective.
    fn apply_correction(&mut self) {
        let melted = self.geometry.consolidate();
        if let Some(global) = &mut self.global {
            global.correct(self.geometry.global_solid(), &melted);
        }
    }

    /// Spreads the powder of the layer in which a step lies.
    fn recoat(&mut self, step: &Step) -> Result<()> {
        self.apply_correction();
        let spread = self.global.as_mut().map_or(Ok(()), |global| global.recoat(step, self.geometry.global_solid()));
        self.synchronize(spread)
    }

    /// The step after `before`, which ends by `until`. It rests on the findings of the step before that one, which is
    /// the last but one (0) or the last (1) of those `known`. Every rank finds the same.
    fn plan(&self, before: &Step, known: usize, until: f64) -> Result<Step> {
        let (extent, longest) = (&self.progress.pool_extents[known], self.progress.longest_steps[known]);
        let step = Planner::new(&self.model, &self.discretization).after(before, (extent, longest), until);
        let nodes: usize =
            step.boxes.iter().map(|own| self.discretization.lattice(step.layer).refine(own.hull).count()).sum();
        if nodes > MOST_BOX_NODES * self.link.local_ranks.len().max(1) {
            return Err(Error::failure(format!(
                "the melt pool needs local boxes of {nodes} nodes; check the power, or raise local.cell"
            )));
        }
        Ok(step)
    }

    /// The coarse nodes whose values the local problem needs in a step. A cubic needs those around a box too.
    fn regions(&self, step: &Step) -> Vec<Cuboid> {
        let (lattice, is_cubic) = (self.discretization.lattice(step.layer), self.discretization.mesh == MeshKind::Box);
        step.boxes.iter().map(|own| if is_cubic { lattice.surround(own.hull) } else { own.hull }).collect()
    }

    /// Waits for all ranks, and spreads any error and any request to pause.
    fn synchronize<T>(&mut self, result: Result<T>) -> Result<T> {
        self.stopwatch.restart();
        let mut flags = [result.is_err(), self.wants_pause].map(|flag| f64::from(u8::from(flag)));
        self.link.world.max(&mut flags);
        self.will_pause |= flags[1] > 0.0;
        self.stopwatch.lap("waiting");
        if flags[0] > 0.0 { self.link.world.agree(result) } else { result }
    }
}

/// The faces as the first rank, which is a global one, knows them.
fn share_faces(world: &Group, global: Option<&Global>) -> Faces {
    let mut boundaries = vec![global.map_or_else(Default::default, |global| {
        global.faces.0.map(|sides| sides.map(|side| side.unwrap_or(usize::MAX)))
    })];
    world.broadcast::<[[usize; 2]; 3]>(0, &mut boundaries);
    Faces(boundaries[0].map(|sides| sides.map(|side| (side != usize::MAX).then_some(side))))
}
