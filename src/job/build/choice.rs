//! Which layers get every track simulated.

use crate::case::Resolve;
use crate::layers::Layers;
use crate::solver::part_level::LayerHeat;

/// A layer overhangs if it has this many times the usual area on powder, which a wall's ragged edge has too.
const OVERHANG: f64 = 3.0;
/// So many overhangs are resolved, at least this share of the build's layers apart.
const OVERHANGS: usize = 2;
const APART: f64 = 0.1;
/// What a forecast expects "auto" to pick.
pub const USUAL_PICKS: usize = 3;

/// Rising, and counted from zero. Not collective.
pub fn resolved_layers(resolve: &Resolve, layers: &Layers, heats: &[LayerHeat]) -> Vec<usize> {
    match resolve {
        Resolve::All => (0..layers.list.len()).collect(),
        Resolve::Layers(chosen) => chosen.clone(),
        Resolve::Auto => picks(layers, heats),
    }
}

/// The layer that is scanned on the hottest metal, the one on the median, and those with the most solid on powder.
fn picks(layers: &Layers, heats: &[LayerHeat]) -> Vec<usize> {
    let mut lit: Vec<usize> = (0..heats.len()).filter(|&layer| layers.list[layer].lit_time > 0.0).collect();
    if lit.is_empty() {
        return lit;
    }
    lit.sort_by(|&a, &b| heats[a].preheat.total_cmp(&heats[b].preheat));
    let mut picks = vec![lit[lit.len() - 1], lit[lit.len() / 2]];

    lit.sort_by(|&a, &b| heats[b].overhang.total_cmp(&heats[a].overhang));
    let (usual, mut overhangs) = (heats[lit[lit.len() * 3 / 4]].overhang, Vec::<usize>::new());
    for &layer in lit.iter().take_while(|&&layer| heats[layer].overhang > OVERHANG * usual) {
        if overhangs.len() < OVERHANGS
            && overhangs.iter().all(|other| other.abs_diff(layer) as f64 > APART * heats.len() as f64)
        {
            overhangs.push(layer);
        }
    }
    picks.extend(overhangs);
    picks.sort_unstable();
    picks.dedup();
    picks
}
