//! Scans a short piece of each laser's own path on a plate, with every track, to learn what the part level cannot resolve.

use std::ops::ControlFlow;

use crate::analysis::{self, Spread};
use crate::error::Result;
use crate::geometry::Bounds;
use crate::laser::adaptive::AdaptiveSource;
use crate::laser::{Laser, ScanPath, Segment, lit_bounds};
use crate::model::{Aim, Model, Placement};
use crate::ranks::{Group, Layout, Ranks};
use crate::solver::part_level::{TrackResponse, Trial};
use crate::solver::transient::{Discretization, Simulation};

/// A trial is lit for so many of its layer's usual moves, within these limits in seconds, and for so many diameters of travel
/// at least.
const MOVES: f64 = 3.5;
const SECONDS: [f64; 2] = [8e-3, 30e-3];
const DIAMETERS: f64 = 15.0;
/// In seconds. A longer pause is cut to this.
const LONGEST_PAUSE: f64 = 5e-3;
/// This share of it only warms the metal.
const LEAD_IN: f64 = 0.3;
/// The hot trial starts this share of the way to the solidus.
const HOT: f64 = 0.4;
/// The plate reaches so many diameters beyond the path, and below it.
const MARGIN: f64 = 20.0;

/// One for each laser. Each rank runs some alone, so the result does not depend on their number. Collective.
pub fn trials(model: &Model, world: &Group) -> Result<Vec<Trial>> {
    let alone = world.split(Some(world.rank())).expect("a rank with a colour has a group");
    let (initial, solidus) =
        (model.domain.initial_temperature, model.material.melting.map_or(0.0, |melting| melting.solidus));
    let temperatures = [initial, initial + HOT * (solidus - initial).max(0.0)];
    let mut figures = vec![[0.0; 5]; 2 * model.lasers().len()];
    let run = |(index, figures): (usize, &mut [f64; 5])| {
        let measured = measure(model, &model.lasers()[index / 2], temperatures[index % 2], &alone);
        *figures = measured.map_err(|error| error.at("the part level's trial of a few tracks"))?;
        Ok(())
    };
    world.agree(figures.iter_mut().enumerate().skip(world.rank()).step_by(world.size()).try_for_each(run))?;
    world.sum(figures.as_flattened_mut());
    let response = |[absorbed, lost, width, depth, _]: [f64; 5]| TrackResponse { absorbed, lost, width, depth };
    Ok(figures
        .as_chunks()
        .0
        .iter()
        .map(|pair| Trial { temperatures, responses: pair.map(response), line_energy: pair[0][4] })
        .collect())
}

/// The four figures of a [`TrackResponse`], and the law's heat per length.
fn measure(model: &Model, laser: &Laser, temperature: f64, group: &Group) -> Result<[f64; 5]> {
    let Some(path) = piece(laser) else { return Ok([0.0; 5]) };
    let (thickness, mut beam) = (model.layer_under(path.segments[0].end[2]), laser.beam.clone());
    beam.adaptive = beam.adaptive.map(|source| {
        AdaptiveSource::new(source.coefficients, beam.diameter, &model.material, temperature).unwrap_or(source)
    });
    let end = path.duration();
    let from = path
        .lit()
        .map(|segment| segment.begin)
        .find(|&begin| (LEAD_IN..=1.0 - LEAD_IN).contains(&(begin / end)))
        .unwrap_or(LEAD_IN * end);
    let (speeds, mut law) = (laser.track_speeds(), [0.0; 3]);
    for segment in path.during(from, end).lit() {
        let (speed, joules) = (speeds(segment), segment.power * segment.duration());
        law[0] += joules * laser.beam.mean_absorptivity(&path, segment, thickness);
        law[1] += joules * laser.beam.line_absorptivity(segment.power, speed, thickness);
        law[2] += speed * segment.duration();
    }

    let trial = on_plate(model, vec![Laser { path, beam }], (thickness, temperature), end);
    let mut simulation = Simulation::new(&trial, Discretization::new(&trial)?, &Ranks::new(group, Layout::Shared)?)?;
    let _ = simulation.advance(from, |_| Ok(ControlFlow::Continue(())))?;
    let before = simulation.energy();
    simulation.advance_to_end(|_| {})?;
    let (after, lattice) = (simulation.energy(), simulation.discretization().fine_lattice());
    let events = simulation.take_events().into_iter().chain(simulation.molten_events());
    let mut sections = analysis::track_sections((&trial, lattice), [from, end], events, group);
    sections.retain(|section| section.depth > 0.0);
    let (widths, depths) = sections.iter().map(|section| (section.width, section.depth)).unzip();
    let [width, depth] = [widths, depths].map(|sizes| Spread::of(sizes).median);
    let share = |joules: f64| if law[0] > 0.0 { joules / law[0] } else { 0.0 };
    Ok([share(after.absorbed - before.absorbed), share(after.lost - before.lost), width, depth, law[1] / law[2]])
}

/// From the middle of the layer in which the laser has done half of its moves. It starts at time zero.
fn piece(laser: &Laser) -> Option<ScanPath> {
    let middle = laser.path.lit().nth(laser.path.lit().count() / 2)?;
    let moves: Vec<&Segment> = laser.path.lit().filter(|segment| segment.end[2] == middle.end[2]).collect();
    let usual = Spread::of(moves.iter().map(|segment| segment.duration()).collect()).median;
    let wanted = (MOVES * usual)
        .clamp(SECONDS[0], SECONDS[1])
        .max(DIAMETERS * laser.beam.diameter / laser.track_speeds()(middle));
    let mut skipped = (moves.iter().map(|segment| segment.duration()).sum::<f64>() - wanted) / 2.0;
    let (mut path, mut lit, mut latest) = (ScanPath::default(), 0.0, f64::INFINITY);
    for segment in moves {
        skipped -= segment.duration();
        if skipped < 0.0 && lit < wanted {
            let own = segment.during(segment.begin, segment.begin + wanted);
            let begin = path.duration() + (own.begin - latest).clamp(0.0, LONGEST_PAUSE);
            path.extend([Segment { begin, finish: begin + own.duration(), ..own }]);
            (lit, latest) = (lit + own.duration(), own.finish);
        }
    }
    Some(path)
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
