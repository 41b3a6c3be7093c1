//! Judges each piece of each vector by its predicted pool, with the criteria of resolved tracks.
//!
//! Lack of fusion is what half ellipses of the width W and the depth D miss of a layer of thickness t, at the hatch h:
//!
//! ```text
//! m(z) = max(0, 1 − (W / h) √(1 − z² / D²)),    unfused = (1 / t) ∫₀ᵗ m(z) m(z + t) dz
//! ```
//!
//! The second factor is the next layer's, and 1 if there is none. Dross is the melt below the underside of the scanned layers.

use std::cell::OnceCell;
use std::f64::consts::FRAC_PI_4;

use rustc_hash::FxHashMap;

use super::extent::Place;
use super::map::{MapVoxel, Severities, map_grid};
use super::tally::{Candidate, LayerFigures, PartTally, VectorTally};
use crate::analysis::criteria::Criteria;
use crate::analysis::gaps::Gaps;
use crate::analysis::grades::NEAR_KEYHOLE;
use crate::analysis::outline::LayerOutline;
use crate::analysis::porosity::Porosity;
use crate::analysis::section::TrackPool;
use crate::analysis::stability::{NEIGHBOUR_SUPPORT, Numbers, ScanSetting, Stability};
use crate::analysis::tracks::{ScanTrack, tracks};
use crate::analysis::usual::UsualTracks;
use crate::geometry::EvenGrid;
use crate::laser::{Laser, ScanPath};
use crate::layers::{LayerScan, Layers};
use crate::model::Model;
use crate::solver::vector_level::{Piece, vector_pool, vector_preheat};
use crate::store::compression::rounded;
use crate::window::{Mark, Purpose};

/// The midpoint rule takes this many values of z.
const DEPTHS: usize = 16;
/// Of a lone vector only the centre line has to fuse. It counts as this many beam diameters wide, about one fine cell.
const CENTRE_LINE: f64 = 0.25;
/// A piece lies on powder if no more than this many layers are scanned there, its own included.
const ON_POWDER: f64 = 1.5;
/// The typical vector of a layer is the hatched one that is nearest to this share of its scan.
const AMID_THE_SCAN: f64 = 0.5;
/// Vectors share a porosity if its inputs agree in this many bits, and so within 1 %.
const SHARED_BITS: u32 = 7;

pub struct VectorJudge<'a> {
    model: &'a Model,
    layers: &'a Layers,
    criteria: &'a Criteria,
    usual: &'a UsualTracks,
    stability: Stability,
    porosities: FxHashMap<[u32; 6], Porosity>,
    grid: EvenGrid,
    tally: VectorTally,
}

/// Takes the vectors of one layer.
pub struct LayerJudge<'a, 'b> {
    judge: &'b mut VectorJudge<'a>,
    scan: &'b LayerScan,
    is_covered: bool,
    thickness: f64,
    /// As in [`Criteria`], m.
    widest_hatch: f64,
    edge: f64,
    /// Made only if some pool does not span its gap.
    gaps: OnceCell<Gaps>,
    /// The means are still sums.
    figures: LayerFigures,
}

impl<'a> VectorJudge<'a> {
    pub fn new(model: &'a Model, layers: &'a Layers, criteria: &'a Criteria, usual: &'a UsualTracks) -> Self {
        let stability = Stability::new(model);
        Self {
            model,
            layers,
            criteria,
            usual,
            stability,
            porosities: Default::default(),
            grid: map_grid(model),
            tally: Default::default(),
        }
    }

    /// `is_covered` tells whether the next layer counts as remelting it.
    pub fn layer<'b>(&'b mut self, layer: usize, scan: &'b LayerScan, is_covered: bool) -> LayerJudge<'a, 'b> {
        let lasers = self.model.lasers().iter().zip(&scan.paths);
        let diameters = lasers.flat_map(|(laser, path)| path.lit().map(|segment| laser.beam.diameter_in(segment)));
        let diameter = diameters.fold(0.0, f64::max);
        LayerJudge {
            scan,
            is_covered,
            thickness: self.layers.list[layer].top - self.layers.bottom(layer),
            widest_hatch: self.criteria.widest_hatch_under(diameter),
            edge: self.criteria.edge_under(diameter),
            gaps: OnceCell::new(),
            figures: LayerFigures {
                layer,
                count: 0,
                length: 0.0,
                preheat: 0.0,
                highest_preheat: 0.0,
                depth: 0.0,
                least_depth: f64::INFINITY,
                greatest_depth: 0.0,
                typical: None,
            },
            judge: self,
        }
    }

    pub fn finish(mut self) -> VectorTally {
        self.tally.trim();
        self.tally
    }

    fn porosity(&mut self, setting: ScanSetting, pool: TrackPool, numbers: Numbers) -> Porosity {
        let pore = if numbers.boils { numbers.pore } else { 0.0 };
        let inputs = [pool.width, pool.depth, setting.hatch, setting.layer, pore, numbers.balling]
            .map(|value| rounded(value as f32, SHARED_BITS));
        *self.porosities.entry(inputs.map(f32::to_bits)).or_insert_with(|| {
            let [width, depth, hatch, layer, pore, balling] = inputs.map(f64::from);
            let setting = ScanSetting { hatch, layer, ..setting };
            self.criteria.pores.porosity(
                setting,
                TrackPool { width, depth, ..pool },
                &Numbers { pore, balling, ..numbers },
            )
        })
    }
}

impl LayerJudge<'_, '_> {
    pub fn add(&mut self, vector: &ScanTrack, pieces: &[Piece]) {
        if pieces.is_empty() {
            return;
        }
        let mut part = std::mem::take(self.judge.tally.parts.entry(vector.part).or_default());
        let is_long = vector.length + vector.stroke[0] + vector.stroke[1] > 2.0 * self.edge;
        self.add_pieces(&mut part, vector, pieces, is_long);
        let pool = vector_pool(pieces);
        let middle = &pieces[pieces.len() / 2];
        let hatch = self.hatch(vector, middle);
        if is_long {
            self.add_pores(&mut part, vector, pool, hatch);
        }
        self.add_figures(vector, pool, vector_preheat(pieces));
        let mark = self.mark(vector, middle, Purpose::Typical);
        let own = self.judge.layers.list[mark.layer];
        let miss = (mark.after / (own.finish - own.begin) - AMID_THE_SCAN).abs();
        let score = f64::from(u8::from(is_long) + u8::from(hatch > 0.0)) - miss;
        if self.figures.typical.is_none_or(|known| score > known.score) {
            self.figures.typical = Some(Candidate { mark, score });
        }
        self.judge.tally.parts.insert(vector.part, part);
    }

    pub fn finish(self) {
        let LayerFigures { count, length, preheat, depth, .. } = self.figures;
        if count > 0 {
            self.judge.tally.layers.push(LayerFigures {
                preheat: preheat / length,
                depth: depth / length,
                ..self.figures
            });
        }
    }

    /// Only a vector that `is_long` enough to make a part is offered for a window.
    fn add_pieces(&mut self, part: &mut PartTally, vector: &ScanTrack, pieces: &[Piece], is_long: bool) {
        let VectorJudge { model, criteria, usual, .. } = *self.judge;
        let beam = model.lasers()[vector.laser].beam.with_diameter(vector.diameter);
        let usual = usual.like(vector);
        let hottest_allowed = criteria.hottest_allowed(model.local_material()).unwrap_or(f64::INFINITY);
        let peak_temperature = pieces.iter().map(|piece| piece.pool.pool.peak_temperature).fold(0.0, f64::max);
        for piece in pieces {
            let pool = piece.pool.pool;
            let hatch = self.hatch(vector, piece);
            let length = if piece.length > 0.0 { piece.length } else { vector.diameter };
            let volume = FRAC_PI_4 * pool.width * pool.depth * length;
            let area = length * if hatch > 0.0 { hatch } else { pool.width };
            let bottom = [piece.at[0], piece.at[1], vector.height - pool.depth];
            let place = |severity: f64| Place { at: bottom, surface: vector.height, severity, volume };
            part.melt += volume;
            part.built += area * self.height(pool);
            part.peak = part.peak.or_worse(place(pool.peak_temperature));

            let setting =
                ScanSetting { power: piece.reading.power, speed: vector.speed(), hatch: 0.0, layer: self.thickness };
            let numbers = self.judge.stability.numbers(&beam, setting, TrackPool { peak_temperature, ..pool });
            let keyhole = criteria.keyhole_severity(&numbers);
            let balling = if vector.length > 0.0 { criteria.balling_severity(&numbers) } else { 0.0 };
            let heat = usual.severity(pool.depth, piece.pool.stay, piece.pool.merged_tracks.round(), criteria);
            part.keyhole.add(place(keyhole));
            part.balling[0].add(place(balling));
            part.balling[1].add(place(balling / NEIGHBOUR_SUPPORT));
            part.accumulation.add(place(heat).if_severe());

            let below = if vector.is_support { 0.0 } else { (pool.depth - piece.reading.open_floor).max(0.0) };
            let is_on_powder = piece.reading.floor < ON_POWDER * self.thickness;
            part.dross.extent.add(Place { volume: if is_on_powder { area * below } else { 0.0 }, ..place(below) });
            if below > 0.0 {
                part.dross.severities.add(below, area);
            }

            let need = self.add_unfused(part, vector, piece, hatch);
            let severities = Severities {
                lack_of_fusion: Severities::percent(need),
                keyhole: Severities::percent(keyhole),
                balling: Severities::percent(balling),
                heat_accumulation: Severities::percent(heat),
                dross: Severities::percent(below / criteria.dross),
                overheating: Severities::percent(pool.peak_temperature / hottest_allowed),
            };
            let VectorJudge { grid, tally, .. } = &mut *self.judge;
            let index = grid.index(grid.voxel([piece.at[0], piece.at[1], vector.height - self.thickness / 2.0]));
            tally.map.add(index, MapVoxel::of_piece(pool.depth, severities, vector.part));
            // Whole numbers of merged tracks tie, and the depth then decides.
            let scores = [
                (Purpose::LackOfFusion, if vector.is_support { 0.0 } else { need }),
                (Purpose::Keyhole, if keyhole > NEAR_KEYHOLE { keyhole } else { 0.0 }),
                (Purpose::HeatAccumulation, heat + pool.depth / usual.depth),
                (Purpose::Dross, below),
            ];
            for (purpose, score) in scores.into_iter().filter(|&(_, score)| is_long && score > 0.0) {
                let mark = self.mark(vector, piece, purpose);
                self.judge.tally.offer(Candidate { mark, score });
            }
        }
        for extent in part.extents() {
            extent.end_place();
        }
    }

    /// Returns the piece's [`need`](Self::need), or zero if it lies in a rough end.
    fn add_unfused(&self, part: &mut PartTally, vector: &ScanTrack, piece: &Piece, hatch: f64) -> f64 {
        let pool = piece.pool.pool;
        let [middle, _] = vector.project(piece.at);
        let from = (middle - piece.length / 2.0).max(self.edge - vector.stroke[0]);
        let to = (middle + piece.length / 2.0).min(vector.length - self.edge + vector.stroke[1]);
        if to <= from {
            return 0.0;
        }
        let need = self.need(pool, hatch);
        let meant = (to - from) * hatch.max(CENTRE_LINE * vector.diameter) * self.height(pool).max(f64::EPSILON);
        let volume = if need > 1.0 { meant * self.unfused_share(pool, hatch) } else { 0.0 };
        part.core += meant;
        part.unfused.add(Place {
            at: [piece.at[0], piece.at[1], vector.height - self.thickness],
            surface: vector.height,
            severity: need,
            volume,
        });
        need
    }

    /// Of what a pool builds: its layer, or on a bare plate its own depth.
    fn height(&self, pool: TrackPool) -> f64 {
        if self.thickness > 0.0 { self.thickness } else { pool.depth }
    }

    fn add_pores(&mut self, part: &mut PartTally, vector: &ScanTrack, pool: TrackPool, hatch: f64) {
        let setting = ScanSetting { power: vector.power(), speed: vector.speed(), hatch, layer: self.thickness };
        let beam = self.judge.model.lasers()[vector.laser].beam.with_diameter(vector.diameter);
        let porosity = self.judge.porosity(setting, pool, self.judge.stability.numbers(&beam, setting, pool));
        let area = vector.length * hatch.max(f64::EPSILON);
        let [x, y] = vector.point(vector.length / 2.0);
        let sum = &mut part.pores[usize::from(hatch > 0.0)];
        sum.length += vector.length;
        sum.needs.add(1.0 - self.judge.criteria.pores.fusion_margin(setting, pool), area);
        sum.lack_of_fusion += area * porosity.lack_of_fusion;
        sum.keyhole += area * porosity.keyhole;
        sum.balling += area * porosity.balling;
        sum.most_porous = sum.most_porous.or_worse(Place {
            at: [x, y, vector.height],
            surface: vector.height,
            severity: porosity.added(),
            volume: 0.0,
        });
    }

    fn add_figures(&mut self, vector: &ScanTrack, pool: TrackPool, preheat: f64) {
        let length = if vector.length > 0.0 { vector.length } else { vector.diameter };
        let figures = &mut self.figures;
        figures.count += 1;
        figures.length += length;
        figures.preheat += length * preheat;
        figures.highest_preheat = figures.highest_preheat.max(preheat);
        figures.depth += length * pool.depth;
        figures.least_depth = figures.least_depth.min(pool.depth);
        figures.greatest_depth = figures.greatest_depth.max(pool.depth);
        if pool.depth > 0.0 {
            let tally = &mut self.judge.tally;
            tally.widths.add(pool.width, length);
            tally.depths.add(pool.depth, length);
            tally.preheats.add(preheat, length);
        }
    }

    fn mark(&self, vector: &ScanTrack, piece: &Piece, purpose: Purpose) -> Mark {
        let layer = self.figures.layer;
        let after = (piece.begin + piece.finish) / 2.0 - self.judge.layers.list[layer].begin;
        Mark { layer, laser: vector.laser, after, purpose }
    }

    /// The width of the strip that a piece has to fuse with its earlier neighbour, or zero. A gap that the pool spans needs no
    /// closer look.
    fn hatch(&self, vector: &ScanTrack, piece: &Piece) -> f64 {
        let hatch = piece.reading.hatch;
        if vector.is_support || hatch == 0.0 {
            0.0
        } else if hatch <= self.widest_hatch && self.need(piece.pool.pool, hatch) <= 1.0 {
            hatch
        } else {
            self.gaps.get_or_init(|| self.find_gaps()).at(vector, piece.at, hatch).unwrap_or(0.0)
        }
    }

    fn find_gaps(&self) -> Gaps {
        let VectorJudge { model, layers, .. } = *self.judge;
        let lit = |(laser, path): (&Laser, &ScanPath)| Laser { path: path.clone(), beam: laser.beam.clone() };
        let lasers: Vec<Laser> = model.lasers().iter().zip(&self.scan.paths).map(lit).collect();
        let vectors = tracks(&lasers, f64::INFINITY, &[], &layers.parts);
        Gaps::new(vectors, LayerOutline::of(layers, self.figures.layer, Some(self.scan)), self.widest_hatch)
    }

    /// The factor by which a pool would have to grow to fuse its layer, from 0 to 2.
    fn need(&self, pool: TrackPool, hatch: f64) -> f64 {
        let squares = (hatch / pool.width).powi(2) + (self.thickness / pool.depth).powi(2);
        if pool.width > 0.0 && pool.depth > 0.0 { squares.sqrt().min(2.0) } else { 2.0 }
    }

    /// On a bare plate it is that of the surface.
    fn unfused_share(&self, pool: TrackPool, hatch: f64) -> f64 {
        let missed = |z: f64| {
            let width = if z < pool.depth { pool.width * (1.0 - (z / pool.depth).powi(2)).sqrt() } else { 0.0 };
            if width > 0.0 { (1.0 - width / hatch).max(0.0) } else { 1.0 }
        };
        let is_remelted = self.is_covered && self.thickness > 0.0;
        let depths = (0..DEPTHS).map(|index| (index as f64 + 0.5) / DEPTHS as f64 * self.thickness);
        depths.map(|z| missed(z) * if is_remelted { missed(z + self.thickness) } else { 1.0 }).sum::<f64>()
            / DEPTHS as f64
    }
}
