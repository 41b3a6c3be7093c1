//! Partitions by METIS. They are deterministic, so ranks that ask the same question get the same answer.

use std::sync::Mutex;

use metis::Idx;

use crate::error::{Error, Result};

/// METIS sums the weights in 32 bits, so they are scaled to about this total.
const TOTAL_WEIGHT: u64 = 1 << 28;

/// METIS seeds and draws from one generator for the whole process, so threads must take turns to get repeatable answers.
static GENERATOR: Mutex<()> = Mutex::new(());

/// The part of each block of a grid of `counts` blocks, x fastest. With few blocks, some parts stay empty.
pub fn blocks(counts: [usize; 3], weights: &[u64], parts: usize) -> Result<Vec<usize>> {
    let strides = [1, counts[0], counts[0] * counts[1]];
    let mut pairs = Vec::new();
    for block in 0..weights.len() {
        let inner = (0..3).filter(|&axis| block / strides[axis] % counts[axis] + 1 < counts[axis]);
        pairs.extend(inner.map(|axis| [block as u32, (block + strides[axis]) as u32]));
    }
    graph(weights, &pairs, parts)
}

/// The part of each vertex of the graph whose edges are `pairs`, each given once.
pub fn graph(weights: &[u64], pairs: &[[u32; 2]], parts: usize) -> Result<Vec<usize>> {
    // METIS refuses one part, and complains on standard output when a part would be empty.
    let heaviest = weights.iter().copied().max().unwrap_or(0);
    let total: u64 = weights.iter().sum();
    if parts == 1 || pairs.is_empty() || 2 * heaviest * parts as u64 >= total {
        return Ok(in_runs(weights, parts));
    }
    let mut arcs: Vec<_> = pairs.iter().flat_map(|&[a, b]| [[a, b], [b, a]]).collect();
    arcs.sort_unstable();
    arcs.dedup();
    let starts: Vec<_> =
        (0..=weights.len()).map(|vertex| arcs.partition_point(|arc| (arc[0] as usize) < vertex) as Idx).collect();
    let neighbours: Vec<_> = arcs.iter().map(|arc| arc[1] as Idx).collect();
    let weights: Vec<_> =
        weights.iter().map(|weight| weight.div_ceil(total.div_ceil(TOTAL_WEIGHT)).max(1) as Idx).collect();
    let mut part = vec![0; weights.len()];
    let failure =
        |error: &dyn std::fmt::Display| Error::failure(format!("METIS could not partition the mesh: {error}"));
    let graph = metis::Graph::new(1, parts as Idx, &starts, &neighbours).map_err(|error| failure(&error))?;
    let _turn = GENERATOR.lock();
    graph
        .set_vwgt(&weights)
        .set_option(metis::option::Seed(1))
        .part_recursive(&mut part)
        .map_err(|error| failure(&error))?;
    Ok(part.into_iter().map(|part| part as usize).collect())
}

/// Consecutive vertices in runs of about equal weight.
fn in_runs(weights: &[u64], parts: usize) -> Vec<usize> {
    let total: f64 = weights.iter().map(|&weight| weight.max(1) as f64).sum();
    let mut before = 0.0;
    let part = |&weight: &u64| {
        let weight = weight.max(1) as f64;
        before += weight;
        ((before - weight / 2.0) / total * parts as f64) as usize
    };
    weights.iter().map(part).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_are_balanced_and_repeatable() {
        let weights: Vec<u64> = (0..12 * 9 * 4).map(|block| (1 + block % 3) << 30).collect();
        for parts in 1..=7 {
            let part = blocks([12, 9, 4], &weights, parts).unwrap();
            assert_eq!(part, blocks([12, 9, 4], &weights, parts).unwrap());
            let mut loads = vec![0; parts];
            for (&part, weight) in part.iter().zip(&weights) {
                loads[part] += weight;
            }
            let mean = weights.iter().sum::<u64>() as f64 / parts as f64;
            assert!(loads.iter().all(|&load| (load as f64 / mean - 1.0).abs() < 0.08), "{loads:?}");
        }
    }

    #[test]
    fn threads_at_once_get_the_same_parts() {
        let parts = || blocks([20, 20, 10], &[1; 4000], 7).unwrap();
        let alone = parts();
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| assert!((0..10).all(|_| parts() == alone)));
            }
        });
    }

    #[test]
    fn few_blocks_get_a_part_each() {
        assert_eq!(blocks([2, 1, 1], &[5, 5], 4).unwrap(), [1, 3]);
        assert_eq!(blocks([1, 1, 1], &[0], 1).unwrap(), [0]);
    }
}
