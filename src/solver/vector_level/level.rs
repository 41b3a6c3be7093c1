//! The vector level of one build, layer by layer.

use super::bitmap::Bitmap;
use super::course::Course;
use super::dross::{self, Dross};
use super::estimate::Estimator;
use super::field::{Field, LayerSolid};
use super::march::{March, Pilot};
use super::medium::Medium;
use super::piece::Piece;
use super::recent::RecentHeat;
use super::solid::Stack;
use super::tables::PoolTables;
use super::tiling::{PLANES, SIDE, Tiling};
use crate::analysis::{self, ScanTrack};
use crate::geometry::Bounds;
use crate::laser::{Laser, ScanPath};
use crate::layers::{LayerScan, Layers};
use crate::model::{Condition, Model};
use crate::solver::part_level::Track;
use crate::solver::start_field::LayerStart;
use crate::voxels::MeltBand;

/// A layer's grid reaches `SPREAD` × √(α × the time of its scan) beyond the scan, within these numbers of tiles.
const SPREAD: f64 = 2.0;
const MARGIN_TILES: [f64; 2] = [1.5, 8.0];
/// What a layer melts is known to this share of its thickness.
const DEPTH_SHARE: f64 = 0.5;

pub struct VectorLevel<'a> {
    model: &'a Model,
    layers: &'a Layers,
    tables: &'a PoolTables,
    medium: Medium,
    estimator: Estimator<'a>,
    tiling: Tiling,
    stack: Stack<'a>,
    /// In x and y: where the dross is needed, if not everywhere.
    focus: Option<Bounds>,
}

/// A scan in the place of a layer.
struct Placed<'a> {
    layer: usize,
    scan: &'a LayerScan,
    moves: &'a [Track],
    /// The solid without the layer and with it.
    under: &'a Stack<'a>,
    after: &'a Stack<'a>,
    start: &'a LayerStart,
    /// Earlier vectors only leave their solid, s.
    from: f64,
}

impl<'a> VectorLevel<'a> {
    pub fn new(model: &'a Model, layers: &'a Layers, tables: &'a PoolTables) -> Self {
        let medium = Medium::new(model, tables.cell());
        let margin = MARGIN_TILES[1] * SIDE as f64 * medium.cell;
        let tiling = Tiling::new(layers.lit_bounds.unwrap_or(model.domain.bounds), margin, medium.cell);
        let stack = Stack::new(layers, tiling, tables.reach(), medium.faces[PLANES]);
        Self { model, layers, tables, estimator: Estimator::new(model, &medium), medium, tiling, stack, focus: None }
    }

    /// Finds dross only within the x and y of some bounds. For a small trial, that of whole layers would cost more than all else.
    pub fn within(self, bounds: Bounds) -> Self {
        Self { focus: Some(bounds), ..self }
    }

    /// Shows a pilot the pieces of a layer's scan. Layers that follow each other cost the least. A layer gives the same results
    /// whichever came before, unless the pilot has changed their powers, and so their solid.
    pub fn march(&mut self, layer: usize, scan: &LayerScan, start: &LayerStart, pilot: &mut impl Pilot) {
        self.move_to(layer);
        let moves = self.moves(layer, scan);
        let after = self.with_layer(layer, scan, &moves);
        let [under, solid] = [&self.stack, &after].map(Stack::with_dross);
        let placed =
            Placed { layer, scan, moves: &moves, under: &under, after: &solid, start, from: f64::NEG_INFINITY };
        match self.run(&placed, pilot) {
            None => self.cover(layer, scan, &moves, after),
            Some(paths) => self.add(layer, &LayerScan { paths, dense: scan.dense.clone() }),
        }
    }

    /// The pieces of some other scan in a layer's place, on metal at one temperature. Its moves before the time `from` only leave
    /// their solid.
    pub fn rehearse(&mut self, layer: usize, scan: &LayerScan, from: f64, temperature: f64) -> Vec<Piece> {
        self.move_to(layer);
        let moves = &self.moves(layer, scan);
        let under = &self.stack.with_dross();
        let after = &self.with_layer(layer, scan, moves).with_dross();
        let start = &LayerStart::uniform(temperature);
        let mut all = Vec::new();
        self.run(&Placed { layer, scan, moves, under, after, start, from }, &mut |_: &ScanTrack, pieces: &[Piece]| {
            all.extend(pieces);
        });
        all
    }

    /// The lowest layer in which a pool of this one may melt anything.
    pub fn first_near(&self, layer: usize) -> usize {
        self.stack.first_near(layer)
    }

    /// What a layer has melted in the powder under it, if it is within reach of the latest one.
    pub fn dross(&self, layer: usize) -> &[MeltBand] {
        self.stack.dross(layer)
    }

    fn thickness(&self, layer: usize) -> f64 {
        self.layers.list[layer].top - self.layers.bottom(layer)
    }

    fn moves(&self, layer: usize, scan: &LayerScan) -> Vec<Track> {
        self.tables.track_model(self.model).moves(scan, self.thickness(layer), self.tables.preheat())
    }

    fn bands(&self, layer: usize, scan: &LayerScan, moves: &[Track]) -> Vec<MeltBand> {
        Track::bands(moves, &scan.dense, self.layers, layer, DEPTH_SHARE * self.thickness(layer))
    }

    /// Makes the stack that under a layer.
    fn move_to(&mut self, layer: usize) {
        let first = self.first_near(layer);
        if !(first..=layer).contains(&self.stack.next_layer()) {
            self.skip_to(first);
        }
        for own in self.stack.next_layer()..layer {
            self.skip_to(own);
            self.add(own, &self.layers.scan(own));
        }
        self.skip_to(layer);
    }

    /// The same with no dross of the layers that are missing.
    fn skip_to(&mut self, layer: usize) {
        let mut stack = self.stack.clone();
        stack.move_to(layer, |own| {
            let scan = self.layers.scan(own);
            self.bands(own, &scan, &self.moves(own, &scan))
        });
        self.stack = stack;
    }

    fn with_layer(&self, layer: usize, scan: &LayerScan, moves: &[Track]) -> Stack<'a> {
        let mut stack = self.stack.clone();
        stack.add(layer, &self.bands(layer, scan, moves));
        stack
    }

    /// Puts the next layer on the stack.
    fn add(&mut self, layer: usize, scan: &LayerScan) {
        let moves = self.moves(layer, scan);
        self.cover(layer, scan, &moves, self.with_layer(layer, scan, &moves));
    }

    /// Takes the stack that has the next layer, and finds that layer's dross. Tables with no samples cannot tell it.
    fn cover(&mut self, layer: usize, scan: &LayerScan, moves: &[Track], mut after: Stack<'a>) {
        if self.tables.has_samples() {
            let paths = by_laser(scan, moves).map(|moves| dross::over_powder(moves, &self.stack, self.focus)).collect();
            let scan = &LayerScan { paths, dense: Vec::new() };
            let moves = &self.moves(layer, scan);
            let start = &LayerStart::uniform(self.tables.preheat());
            let placed =
                Placed { layer, scan, moves, under: &self.stack, after: &after, start, from: f64::NEG_INFINITY };
            let mut dross = Dross::new(DEPTH_SHARE * self.thickness(layer));
            self.run(&placed, &mut |vector: &ScanTrack, pieces: &[Piece]| dross.add(vector, pieces));
            after.set_dross(dross.bands(self.layers.list[layer].top));
        }
        self.stack = after;
    }

    /// Returns the paths with the pilot's powers, if those are not the scan's.
    fn run(&self, placed: &Placed, pilot: &mut impl Pilot) -> Option<Vec<ScanPath>> {
        let Placed { layer, scan, .. } = *placed;
        let field = self.field(placed)?;
        let mut courses = self.courses(placed);
        let mut march = March {
            medium: &self.medium,
            tables: self.tables,
            estimator: &self.estimator,
            stack: placed.under,
            thickness: self.thickness(layer),
            field,
            melted: Bitmap::new(self.tiling),
            recent: RecentHeat::new(&self.medium, courses.len()),
            band: MeltBand::of(Vec::new(), Vec::new()),
        };
        march.run(&mut courses, placed.from, pilot);

        let piloted = |(course, path): (&Course, &ScanPath)| {
            let Some(moves) = course.changed_moves() else { return path.clone() };
            let mut path = ScanPath::default();
            path.extend(moves);
            path
        };
        let is_changed = courses.iter().any(|course| course.changed_moves().is_some());
        is_changed.then(|| courses.iter().zip(&scan.paths).map(piloted).collect())
    }

    /// From when the layer is spread, or from the time `from` if that is later. `None` if nothing is lit.
    fn field<'b>(&'b self, placed: &Placed<'b>) -> Option<Field<'b>> {
        let Placed { layer, scan, after, start, from, .. } = *placed;
        let lit = || scan.paths.iter().flat_map(ScanPath::lit);
        let bounds = Bounds::around(lit().flat_map(|segment| [segment.start, segment.end]))?;
        let times = self.layers.list[layer];
        let first = lit().map(|segment| segment.begin).fold(f64::INFINITY, f64::min);
        let begin = (first - (times.begin - times.spread).max(0.0)).max(from);
        let seconds = lit().map(|segment| segment.finish).fold(begin, f64::max) - begin;
        let [least, most] = MARGIN_TILES.map(|tiles| tiles * self.tiling.edge());
        let margin = (SPREAD * (self.medium.diffusivity * seconds).sqrt()).clamp(least, most);
        let bounds = Bounds { min: bounds.min.map(|at| at - margin), max: bounds.max.map(|at| at + margin) };

        // The planes under a held bottom keep its temperature, and so does the last if the body goes on under it.
        let model = self.model;
        let is_held = |face: usize| matches!(model.boundaries[face].condition, Condition::Temperature(_));
        let has_held_bottom = model.face(2, 0).is_some_and(is_held);
        let height = times.top - model.domain.bounds.min[2];
        let middles = self.medium.middles();
        let mut held = middles.map(|depth| has_held_bottom && depth > height);
        held[PLANES - 1] |= height > self.medium.faces[PLANES];
        let mut plate = model.domain.bounds;
        if has_held_bottom {
            plate.min[2] = f64::NEG_INFINITY;
        }
        let solid = LayerSolid { shares: after.in_planes(&self.medium, times.top, plate), surface: times.top, held };
        Some(Field::new(&self.medium, self.tiling, solid, bounds, start, begin))
    }

    /// For each laser.
    fn courses<'b>(&self, placed: &Placed<'b>) -> Vec<Course<'b>> {
        let Placed { layer, scan, moves, .. } = *placed;
        let end = if self.layers.list[layer].finish > self.layers.end { self.layers.end } else { f64::INFINITY };
        let mut courses = Vec::new();
        for (index, moves) in by_laser(scan, moves).enumerate() {
            let laser = Laser { path: scan.paths[index].clone(), beam: self.model.lasers()[index].beam.clone() };
            let mut vectors = analysis::tracks_of(index, &laser, end, &[], &self.layers.parts);
            for vector in &mut vectors {
                vector.layer = layer;
            }
            courses.push(Course::new(vectors, moves));
        }
        courses
    }
}

/// The moves of each path of a scan, from those of all.
fn by_laser<'a>(scan: &'a LayerScan, mut moves: &'a [Track]) -> impl Iterator<Item = &'a [Track]> {
    scan.paths.iter().map(move |path| moves.split_off(..path.lit().count()).expect("each lit segment is a move"))
}
