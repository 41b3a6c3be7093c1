//! A trial that is cut from a build: a few tracks of a layer's scan within a small square, on the solid that lies under them.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::plate::{Plate, scan_from};
use crate::error::Result;
use crate::geometry::Bounds;
use crate::laser::{Laser, ScanPath, Segment};
use crate::layers::{LayerScan, Layers, Recoat};
use crate::model::Model;
use crate::part::Section;
use crate::ranks::Group;
use crate::solver::part_level::Track;
use crate::solver::transient::{Discretization, Start, StartField, StartSolid};
use crate::solver::vector_level::{Piece, PoolTables, Reading, Sample, VectorLevel, samples};
use crate::voxels::MeltBand;
use crate::window::Window;

/// In diameters: half the square's edge, the length that is scanned in it, and how much of that may come before the site.
const HALF_EDGE: f64 = 6.0;
const LENGTH: f64 = 56.0;
const BEFORE: f64 = 48.0;
/// The shortest stub and the longest, in diameters, and how many end a cut.
const STUBS: [f64; 2] = [0.2, 2.5];
const STUBS_AFTER: usize = 2;
/// In diameters: how far the solid reaches beyond the tracks, and how deep.
const SOLID_MARGIN: f64 = 16.0;
const SOLID_DEPTH: f64 = 12.0;
/// A longer pause ends a cut, s.
const LONGEST_PAUSE: f64 = 20e-3;
/// When the first track begins, s.
const START: f64 = 1e-3;
/// The time by which the tracks follow the earlier ones of their layer, s.
const COOLED: f64 = 1.0;
/// T ≤ T₀ + HOTTEST × (T_solidus − T₀).
const HOTTEST: f64 = 0.5;
/// Its multiples lie evenly between 0 and 1.
const GOLDEN: f64 = 0.618_033_988_749_895;

/// A piece of a build's scan.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Site {
    pub layer: usize,
    pub time: f64,
    pub at: [f64; 2],
    pub reading: Reading,
}

pub struct Cut {
    pub site: Site,
    /// The range of the factors on its tracks' powers.
    pub powers: Option<[f64; 2]>,
    /// Where it starts in the sequence that spreads those factors, and the lengths of its stubs.
    pub turn: usize,
}

/// The part of a move that lies within the x and y of some bounds.
fn cropped(segment: &Segment, bounds: &Bounds) -> Option<Segment> {
    let [mut from, mut to] = [0.0_f64, 1.0];
    for axis in 0..2 {
        let run = segment.end[axis] - segment.start[axis];
        let [low, high] = [bounds.min[axis], bounds.max[axis]].map(|face| face - segment.start[axis]);
        if run != 0.0 {
            from = from.max((low / run).min(high / run));
            to = to.min((low / run).max(high / run));
        } else if low > 0.0 || high < 0.0 {
            return None;
        }
    }
    let [begin, finish] = [from, to].map(|share| segment.begin + share * segment.duration());
    (begin < finish).then(|| segment.during(begin, finish))
}

fn square([x, y]: [f64; 2], half: f64) -> Bounds {
    Bounds { min: [x - half, y - half, 0.0], max: [x + half, y + half, 0.0] }
}

fn delayed(segment: &Segment, seconds: f64) -> Segment {
    Segment { begin: segment.begin + seconds, finish: segment.finish + seconds, ..*segment }
}

fn path_of(segments: impl IntoIterator<Item = Segment>) -> ScanPath {
    let mut path = ScanPath::default();
    path.extend(segments);
    path
}

/// The moves of a scan that end by a time, within some bounds.
fn scanned_within(scan: &LayerScan, bounds: &Bounds, until: f64) -> LayerScan {
    let within = |path: &ScanPath| {
        path_of(path.lit().filter(|segment| segment.finish <= until).filter_map(|segment| cropped(segment, bounds)))
    };
    let rectangle = Section::rectangle([bounds.min[0], bounds.min[1]], [bounds.max[0], bounds.max[1]]);
    let dense = scan.dense.iter().flatten().filter(|_| until == f64::INFINITY);
    LayerScan {
        paths: scan.paths.iter().map(within).collect(),
        dense: vec![dense.map(|region| region.intersection(&rectangle)).collect()],
    }
}

impl Site {
    /// Whether a cut around it is likely to hold another.
    pub fn is_near(&self, other: &Self) -> bool {
        let Reading { laser, diameter, .. } = self.reading;
        let is_within = (0..2).all(|axis| (other.at[axis] - self.at[axis]).abs() < HALF_EDGE * diameter);
        let lead = BEFORE * diameter / self.reading.speed;
        (self.layer, laser) == (other.layer, other.reading.laser)
            && is_within
            && (0.0..lead).contains(&(self.time - other.time))
    }
}

impl Cut {
    /// The lit moves around the site, on the build's clock.
    fn moves(&self, path: &ScanPath) -> Vec<Segment> {
        let Site { time, at, reading, .. } = self.site;
        let bounds = square(at, HALF_EDGE * reading.diameter);
        let within: Vec<Segment> = path.lit().filter_map(|segment| cropped(segment, &bounds)).collect();
        let mut first = within.partition_point(|segment| segment.finish < time).min(within.len() - 1);
        let mut last = first;
        let pause = |later: usize| within[later].begin - within[later - 1].finish;
        let diameters = |index: usize| within[index].duration() * reading.speed / reading.diameter;
        let mut length = diameters(first);
        while first > 0 && pause(first) < LONGEST_PAUSE && length < BEFORE {
            first -= 1;
            length += diameters(first);
        }
        while last + 1 < within.len() && pause(last + 1) < LONGEST_PAUSE && length < LENGTH {
            last += 1;
            length += diameters(last);
        }
        let mut moves = within[first..=last].to_vec();
        // The moves around those are cut to stubs, as the corners of a hatch have them.
        let seconds = |turn: usize| {
            let share = (turn as f64 * GOLDEN).fract();
            (STUBS[0] * (STUBS[1] / STUBS[0]).powf(share)) * reading.diameter / reading.speed
        };
        if first > 0 && pause(first) < LONGEST_PAUSE {
            let before = within[first - 1];
            moves.insert(0, before.during(before.finish - seconds(self.turn), before.finish));
        }
        let after = (last + 1..within.len()).take(STUBS_AFTER).take_while(|&index| pause(index) < LONGEST_PAUSE);
        for (turn, index) in (self.turn + 1..).zip(after) {
            moves.push(within[index].during(within[index].begin, within[index].begin + seconds(turn)));
        }
        if let Some([low, high]) = self.powers {
            for (turn, stroke) in (self.turn..).zip(moves.chunk_by_mut(Segment::adjoins)) {
                for segment in stroke {
                    segment.power *= low + (high - low) * (turn as f64 * GOLDEN).fract();
                }
            }
        }
        moves
    }

    /// Resolves it, and reads the same tracks on the grid. `alone` has one rank.
    pub fn samples(&self, case: &Model, layers: &Layers, tables: &PoolTables, alone: &Group) -> Result<Vec<Sample>> {
        let Site { layer, at, reading, .. } = self.site;
        let scan = layers.scan(layer);
        let moves = self.moves(&scan.paths[reading.laser]);
        let begin = moves[0].begin;
        let lit = Bounds::around(moves.iter().flat_map(|segment| [segment.start, segment.end])).expect("it has moves");
        let margin = SOLID_MARGIN * case.smallest_diameter().unwrap_or(reading.diameter);
        let around = Bounds { min: lit.min.map(|at| at - margin), max: lit.max.map(|at| at + margin) };
        let earlier = scanned_within(&scan, &around, begin);

        let mut level = VectorLevel::new(case, layers, tables).within(around);
        let mut rehearsed = LayerScan { paths: earlier.paths.clone(), dense: Vec::new() };
        rehearsed.paths[reading.laser].extend(moves.iter().map(|segment| delayed(segment, COOLED)));
        let mut rehearse = |temperature: f64| level.rehearse(layer, &rehearsed, begin + COOLED / 2.0, temperature);

        // The metal starts so warm that the site meets about the heat that it does in the build.
        let initial = case.domain.initial_temperature;
        let solidus = case.material.melting.map_or(initial, |melting| melting.solidus).max(initial);
        let distance = |piece: &&Piece| (piece.at[0] - at[0]).hypot(piece.at[1] - at[1]);
        let cold = rehearse(initial);
        let nearest = cold.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let lacking = nearest.map_or(0.0, |piece| reading.deep_heat - piece.reading.deep_heat);
        let temperature = initial + lacking.clamp(0.0, HOTTEST) * (solidus - initial);
        let pieces = rehearse(temperature);

        let path = path_of(moves.iter().map(|segment| delayed(segment, START - begin)));
        let laser = Laser { path, beam: case.lasers()[reading.laser].beam.clone() };
        let surface = layers.bottom(layer);
        let lowest = layers.list[..layer].partition_point(|own| own.top < surface - SOLID_DEPTH * reading.diameter);
        // It stands for all layers under it.
        let first = level.first_near(layer).max(lowest);
        let tops: Vec<f64> = layers.list[first..=layer].iter().map(|own| own.top).collect();
        let plate = Plate { powder: layers.list[layer].top - surface, temperature };
        let model = on_layers(plate.model(case, laser), layers.bottom(lowest), &tops);
        let window = Window::between(&model, &model.layers, START, model.layers.end);
        let discretization = Discretization::keeping(&window, Default::default())?;

        let spacing = discretization.fine_lattice().spacing[2];
        let bands = |own: usize, scan: &LayerScan| {
            let thickness = layers.list[own].top - layers.bottom(own);
            let moves = tables.track_model(case).moves(scan, thickness, tables.preheat());
            Track::bands(&moves, &scan.dense, layers, own, spacing)
        };
        let solid = StartSolid::drawn(&discretization, model.layers.end, |index| {
            let own = first + index;
            if own == layer {
                return bands(layer, &earlier);
            }
            let dross = level.dross(own).iter().map(|band| {
                let is_within = |(segment, _): &&(Segment, f64)| around.contains(segment.start, 0.0);
                MeltBand { moves: band.moves.iter().filter(is_within).copied().collect(), regions: Vec::new(), ..*band }
            });
            bands(own, &scanned_within(&layers.scan(own), &around, f64::INFINITY)).into_iter().chain(dross).collect()
        });

        let start = Start::Field(StartField { cells: Vec::new(), solid });
        let mut stations = scan_from(&model, discretization, start, START, alone, |_| {})?.stations();
        for station in &mut stations {
            station.laser = reading.laser;
            station.begin += begin + COOLED - START;
            station.finish += begin + COOLED - START;
        }
        Ok(samples(&pieces, &stations))
    }
}

/// The model of a trial on a lower plate, under layers with these `tops`. The last is its own, and all are spread by its start.
fn on_layers(mut model: Model, plate_top: f64, tops: &[f64]) -> Model {
    let Some(transient) = model.transient.as_mut().filter(|_| tops.len() > 1) else { return model };
    let spread = |index: usize| Recoat { time: START * (index as f64 / tops.len() as f64), top: tops[index] };
    let later: Vec<Recoat> = (1..tops.len()).map(spread).collect();
    model.layers = Rc::new(Layers::of_paths(transient.lasers.clone(), plate_top, tops[0], &later, model.layers.end));
    let bounds = &mut model.domain.bounds;
    bounds.min[2] = bounds.min[2].min(plate_top - (bounds.max[2] - plate_top) / 2.0);
    bounds.max[2] = tops[0];
    if let Some(build) = &mut transient.build {
        build.plate_top = plate_top;
    }
    model
}
