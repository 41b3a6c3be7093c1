//! From the middle level to the fine nodes between its own: cubics, one axis at a time. Not collective.
//!
//! ```text
//! H(½) = (−H₋₁ + 9 H₀ + 9 H₁ − H₂) / 16
//! ```
//!
//! At the end of a line it is the parabola through three nodes. No value is less than both its neighbours, as a cubic's would be
//! beside a steep front.

use std::ops::Range;

use crate::solver::transient::local::slab::Slab;
use crate::solver::transient::outline::common;
use crate::solver::transient::simd::vectorised;

const CUBIC: [f32; 4] = [-0.0625, 0.5625, 0.5625, -0.0625];
const LINE: [f32; 4] = [0.0, 0.5, 0.5, 0.0];
const FIRST_PARABOLA: [f32; 4] = [0.0, 0.375, 0.75, -0.125];
const LAST_PARABOLA: [f32; 4] = [-0.125, 0.75, 0.375, 0.0];

/// The nodes and their weights for the middle of the cell after `node`, on a line of these nodes.
#[inline(always)]
fn stencil(node: usize, line: &Range<usize>) -> ([usize; 4], [f32; 4]) {
    let (has_before, has_after) = (node > line.start, node + 2 < line.end);
    let weights = match (has_before, has_after) {
        (true, true) => CUBIC,
        (false, true) => FIRST_PARABOLA,
        (true, false) => LAST_PARABOLA,
        (false, false) => LINE,
    };
    ([node - usize::from(has_before), node, node + 1, node + 1 + usize::from(has_after)], weights)
}

#[inline(always)]
fn midpoint([a, b, c, d]: [f32; 4], weights: [f32; 4]) -> f32 {
    let value = weights[0] * a + weights[1] * b + weights[2] * c + weights[3] * d;
    let least = if b < c { b } else { c };
    if value < least { least } else { value }
}

/// Between rows of `values` that begin at these places.
#[inline(always)]
fn between_rows(values: &[f32], starts: [usize; 4], weights: [f32; 4], out: &mut [f32]) {
    let row = |slot: usize| &values[starts[slot]..][..out.len()];
    let (a, b, c, d) = (row(0), row(1), row(2), row(3));
    for (at, out) in out.iter_mut().enumerate() {
        *out = midpoint([a[at], b[at], c[at], d[at]], weights);
    }
}

/// Writes the values of a row, and those between them.
#[inline(always)]
fn along_row(values: &[f32], out: &mut [f32]) {
    let cells = values.len() - 1;
    for (pair, four) in out[2..].as_chunks_mut::<2>().0.iter_mut().zip(values.windows(4)) {
        *pair = [four[1], midpoint([four[0], four[1], four[2], four[3]], CUBIC)];
    }
    for cell in [0, cells - 1] {
        let (nodes, weights) = stencil(cell, &(0..values.len()));
        let four = [values[nodes[0]], values[nodes[1]], values[nodes[2]], values[nodes[3]]];
        (out[2 * cell], out[2 * cell + 1]) = (values[cell], midpoint(four, weights));
    }
    out[2 * cells] = values[cells];
}

/// Fills the owned sheets of a box from a field on the same box of the middle level.
pub fn prolong((middle, values): (&Slab, &[f32]), (fine, out): (&Slab, &mut [f32])) {
    let (hull, stride) = (middle.hull(), middle.stride);
    let (mut between_sheets, mut between_planes) = (vec![0.0; middle.sheet()], vec![0.0; stride]);
    vectorised(
        #[inline(always)]
        || {
            for j in fine.owned.clone() {
                let nodes = fine.outline.row(j);
                let row = nodes.start / 2 - hull.min[0]..nodes.end.div_ceil(2) - hull.min[0];
                let mut sheet = &values[middle.sheet_start(j / 2)..][..middle.sheet()];
                if j % 2 == 1 {
                    across_sheets((middle, values), j / 2, &mut between_sheets);
                    sheet = &between_sheets;
                }
                for (plane, k) in fine.hull().range(2).enumerate() {
                    let mut line = &sheet[plane / 2 * stride..][row.clone()];
                    if plane % 2 == 1 {
                        let (planes, weights) = stencil(plane / 2, &(0..middle.planes));
                        let starts = planes.map(|plane| plane * stride + row.start);
                        between_rows(sheet, starts, weights, &mut between_planes[..row.len()]);
                        line = &between_planes[..row.len()];
                    }
                    along_row(line, &mut out[fine.index([nodes.start, j, k])..][..nodes.len()]);
                }
            }
        },
    );
}

/// The sheet after the middle level's sheet `j`. It is linear where the outline leaves out one of the sheets beyond.
#[inline(always)]
fn across_sheets((middle, values): (&Slab, &[f32]), j: usize, out: &mut [f32]) {
    let (sheets, weights) = stencil(j, &middle.hull().range(1));
    let [first, last] = middle.outline.span(j);
    let all = first..last + 1;
    let shared = common(&all, &common(&middle.outline.row(sheets[0]), &middle.outline.row(sheets[3])));
    let (pair, shared) = ([j, j, j + 1, j + 1], if shared.is_empty() { first..first } else { shared });
    let parts = [(first..shared.start, pair, LINE), (shared.end..all.end, pair, LINE), (shared, sheets, weights)];
    for (nodes, sheets, weights) in parts.into_iter().filter(|part| !part.0.is_empty()) {
        for plane in 0..middle.planes {
            let start = plane * middle.stride + nodes.start - middle.hull().min[0];
            let starts = sheets.map(|sheet| middle.sheet_start(sheet) + start);
            between_rows(values, starts, weights, &mut out[start..][..nodes.len()]);
        }
    }
}
