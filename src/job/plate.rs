//! A few tracks on a plate of their own, with a case's alloy, beam, cells and top surface.

use std::ops::ControlFlow;

use crate::analysis::{self, CrossSection};
use crate::error::Result;
use crate::geometry::Bounds;
use crate::laser::adaptive::AdaptiveSource;
use crate::laser::{Laser, lit_bounds};
use crate::model::{Aim, Model, Placement};
use crate::ranks::{Group, Layout, Ranks};
use crate::solver::transient::{Discretization, Simulation};
use crate::solver::view::Energy;

/// The plate reaches so many diameters beyond the path, and below it.
const MARGIN: f64 = 20.0;

/// The figures of so many trials. Each rank runs some in a group of its own, so they do not depend on the number of ranks. Collective.
pub fn share_trials<const FIGURES: usize>(
    count: usize,
    world: &Group,
    trial: impl Fn(usize, &Group) -> Result<[f64; FIGURES]>,
) -> Result<Vec<[f64; FIGURES]>> {
    let alone = world.split(Some(world.rank())).expect("a rank with a colour has a group");
    let (mut figures, mut own) = (vec![[0.0; FIGURES]; count], (world.rank()..count).step_by(world.size()));
    world.agree(own.try_for_each(|index| trial(index, &alone).map(|found| figures[index] = found)))?;
    world.sum(figures.as_flattened_mut());
    Ok(figures)
}

/// The sections of the tracks from a time on, and the energy then and at the end. The path starts at time zero. Collective.
pub fn scan(
    model: &Model,
    mut laser: Laser,
    (thickness, temperature): (f64, f64),
    from: f64,
    group: &Group,
) -> Result<(Vec<CrossSection>, [Energy; 2])> {
    let (beam, end) = (&mut laser.beam, laser.path.duration());
    beam.adaptive = beam.adaptive.map(|source| {
        AdaptiveSource::new(source.coefficients, beam.diameter, &model.material, temperature).unwrap_or(source)
    });
    let trial = on_plate(model, vec![laser], (thickness, temperature), end);
    let mut simulation = Simulation::new(&trial, Discretization::new(&trial)?, &Ranks::new(group, Layout::Shared)?)?;
    let _ = simulation.advance(from, |_| Ok(ControlFlow::Continue(())))?;
    let before = simulation.energy();
    simulation.advance_to_end(|_| {})?;
    let (after, lattice) = (simulation.energy(), simulation.discretization().fine_lattice());
    let events = simulation.take_events().into_iter().chain(simulation.molten_events());
    Ok((analysis::track_sections((&trial, lattice), [from, end], events, group), [before, after]))
}

/// The model for lit paths at one height, on a plate of its own alloy at a temperature, under a layer of a thickness. It is
/// sized for pools, and has none of the faces but the top.
pub fn on_plate(model: &Model, lasers: Vec<Laser>, (thickness, temperature): (f64, f64), end: f64) -> Model {
    let (lit, margin) =
        (lit_bounds(&lasers).expect("a beam is lit"), MARGIN * model.smallest_diameter().unwrap_or(0.0));
    let mut model = Model { probes: Vec::new(), source: None, plate: None, ..model.clone() };
    model.boundaries.retain(|boundary| boundary.name == "top");
    let max = [lit.max[0] + margin, lit.max[1] + margin, lit.max[2]];
    (model.domain.bounds, model.domain.initial_temperature) =
        (Bounds { min: lit.min.map(|at| at - margin), max }, temperature);
    if let Some(local) = &mut model.local {
        (local.aim, local.placement) = (Aim::Pools, Placement::Automatic { scale: 1.0 });
    }
    if let Some(transient) = &mut model.transient {
        (transient.lasers, transient.end, transient.fields_every) = (lasers, end, None);
        transient.build.take_if(|_| thickness <= 0.0);
        if let Some(build) = &mut transient.build {
            (build.plate_top, build.temperature, build.recoats) = (lit.max[2] - thickness, temperature, Vec::new());
        }
    }
    model
}
