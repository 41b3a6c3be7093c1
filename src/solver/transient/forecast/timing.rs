//! Times this machine for a moment. Nothing but the forecast depends on it.

use std::hint::black_box;
use std::time::{Duration, Instant};

/// Each kind of work is repeated for this long.
const TRIAL: Duration = Duration::from_millis(60);
/// The edges of the stand-in for a near field, in nodes.
const EDGES: [usize; 3] = [16, 32, 32];

/// The median of the seconds that some work takes.
pub fn median_seconds(mut work: impl FnMut()) -> f64 {
    let (begun, mut times) = (Instant::now(), Vec::new());
    while times.is_empty() || begun.elapsed() < TRIAL {
        let start = Instant::now();
        work();
        times.push(start.elapsed());
    }
    times.sort_unstable();
    times[times.len() / 2].as_secs_f64()
}

/// The seconds for one node of work like the global problem's: six indirect reads, a root and a division.
pub fn seconds_of_plain_node() -> f64 {
    let count = EDGES.iter().product::<usize>();
    let strides = [1, EDGES[0], EDGES[0] * EDGES[1]];
    let around = |node: usize| strides.map(|stride| [(node + stride) % count, (node + count - stride) % count]);
    let (neighbours, mut values): (Vec<_>, _) =
        ((0..count).map(around).collect(), [vec![1.0; count], vec![1.0; count]]);
    let sweep = || {
        let [old, new] = black_box(&mut values);
        for (value, neighbours) in new.iter_mut().zip(&neighbours) {
            let sum: f64 = neighbours.as_flattened().iter().map(|&other| old[other]).sum();
            *value = sum / (1.0 + sum.sqrt());
        }
        values.swap(0, 1);
    };
    median_seconds(sweep) / count as f64
}
