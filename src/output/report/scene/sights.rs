//! The findings that the viewer can go to, and the scans that it shows of their layers and of others.

use serde::{Deserialize, Serialize};

use super::fields::{DISPLACEMENTS, TEMPERATURE};
use super::packed::Packed;
use crate::analysis::{DefectSite, Risk};
use crate::geometry::{Point, distance};
use crate::laser::{ScanPath, Segment};
use crate::layers::Layers;
use crate::output::part::BuildOutcome;
use crate::output::report::notation::place;
use crate::output::verdict::Verdict;
use crate::solver::distortion::Moment;

const PLACES_OF_A_DEFECT: usize = 3;
/// The most vectors around the findings of one layer, and in all other layers together.
const MOST_NEAR: usize = 4000;
const MOST_OTHERS: usize = 80_000;

#[derive(Debug, Serialize, Deserialize)]
pub struct Sight {
    /// The key of the field that shows it.
    pub field: String,
    label: String,
    /// In millimetres.
    at: Point,
    /// Counted from zero. `None` for what happens after the build.
    layer: Option<usize>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Scan {
    layer: usize,
    is_whole: bool,
    /// The x and y of the start and of the end of each vector, by turns.
    ends: Packed,
}

/// The places of the high and of the medium risks, the hottest place, and that which moves most.
pub fn sights(layers: &Layers, build: &BuildOutcome, verdict: &Verdict) -> Vec<Sight> {
    let sight = |field: &str, title: &str, site: &DefectSite| {
        let whose = site.part.as_deref().filter(|_| verdict.parts.len() > 1);
        let whose = whose.map_or(String::new(), |name| format!(" in {name}"));
        let at = [site.at[0], site.at[1], site.surface.unwrap_or(site.at[2])];
        let label = format!("{title}{whose}, at ({}) mm", place(site.at, 3));
        Sight { field: field.into(), label, at: at.map(|at| 1e3 * at), layer: Some(layers.around(at[2])) }
    };
    let mut sights = Vec::new();
    for named in verdict.risks() {
        let title = format!("{}, {}", named.title, named.defect.risk.map_or("", Risk::name));
        let places = named.defect.places.iter().filter(|site| site.at.iter().all(|at| at.is_finite()));
        sights.extend(places.take(PLACES_OF_A_DEFECT).map(|site| sight(named.key, &title, site)));
    }
    let hottest = build.part.by_part.iter().max_by(|a, b| a.highest.total_cmp(&b.highest));
    if let Some(hottest) = hottest.filter(|_| sights.iter().all(|own| own.field != TEMPERATURE)) {
        let site = DefectSite::new(hottest.at.map(f64::from), 0.0).under(layers.list[hottest.layer as usize].top);
        let part = build.names.get(hottest.part as usize).cloned();
        sights.push(sight(TEMPERATURE, "Hottest between layers", &DefectSite { part, ..site }));
    }
    if let Some(distortion) = build.distortion {
        let site = DefectSite::new(distortion.extremes(Moment::AfterCut).at, 0.0);
        let field = DISPLACEMENTS[Moment::AfterCut as usize];
        sights.push(Sight { layer: None, ..sight(field, "Moves most after the cut", &site) });
    }
    sights
}

/// Rising. `step` is the millimetres to which they are rounded.
pub fn scans(layers: &Layers, sights: &[Sight], step: f64) -> Vec<Scan> {
    let moves: usize = layers.list.iter().map(|layer| layer.moves).sum();
    let stride = moves.div_ceil(MOST_OTHERS).max(1);
    let mut left = MOST_OTHERS;
    let mut scans = Vec::new();
    for (layer, own) in layers.list.iter().enumerate() {
        let near = sights.iter().filter(|sight| sight.layer == Some(layer));
        let places: Vec<Point> = near.map(|sight| sight.at.map(|at| 1e-3 * at)).collect();
        let is_whole = layer % stride == 0 && own.moves <= left;
        if !is_whole && places.is_empty() {
            continue;
        }
        let scan = layers.scan(layer);
        let mut vectors: Vec<&Segment> = scan.paths.iter().flat_map(ScanPath::lit).collect();
        if is_whole {
            left -= own.moves;
        } else if vectors.len() > MOST_NEAR {
            let away = |vector: &&Segment| places.iter().map(|&at| distance_to(vector, at).to_bits()).min();
            vectors.sort_by_cached_key(away);
            vectors.truncate(MOST_NEAR);
        }
        let ends = vectors.iter().flat_map(|vector| [vector.start, vector.end]).map(|[x, y, _]| [1e3 * x, 1e3 * y]);
        scans.push(Scan { layer, is_whole: is_whole || own.moves <= MOST_NEAR, ends: Packed::new(ends, step) });
    }
    scans
}

fn distance_to(vector: &Segment, at: Point) -> f64 {
    let along: f64 = (0..3).map(|axis| (at[axis] - vector.start[axis]) * (vector.end[axis] - vector.start[axis])).sum();
    let share = if vector.length() > 0.0 { (along / vector.length().powi(2)).clamp(0.0, 1.0) } else { 0.0 };
    distance(vector.position(vector.begin + share * vector.duration()), at)
}
