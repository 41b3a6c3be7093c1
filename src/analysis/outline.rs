//! The outline of a layer's metal, which tells a slot from a track that is missing.

use super::tracks::ScanTrack;
use crate::geometry::distance;
use crate::geometry::edges::{Edges, Place, sides};
use crate::laser::{ScanPath, Segment};
use crate::layers::{LayerScan, Layers};
use crate::part::{Polygon, Section, signed_area};

/// A track may lie on the outline, and files round their coordinates. So it is moved out by this, and moves join within this, m.
const CLEARANCE: f64 = 2e-6;

/// That of the parts' section; or in a scan file that around its closed contours, if it has any.
#[derive(Default)]
pub struct LayerOutline(Edges);

impl LayerOutline {
    /// `scan` is the layer's, if the caller has it.
    pub fn of(layers: &Layers, layer: usize, scan: Option<&LayerScan>) -> Self {
        let middle = (layers.bottom(layer) + layers.list[layer].top) / 2.0;
        let of_scan = |scan: &LayerScan| scan.paths.iter().flat_map(contours).collect();
        let loops = match layers.slicer() {
            Some(slicer) => slicer.parts.iter().flat_map(|part| part.body().section(middle).loops().to_vec()).collect(),
            None => scan.map_or_else(|| of_scan(&layers.scan(layer)), of_scan),
        };
        Self(Edges::new(sides(Section::new(loops).offset(CLEARANCE).loops())))
    }

    /// The pieces of a `span` along a track beside which it does not pass, out to a line whose distance to the left is `gap(along)`.
    pub fn clear_spans(&self, track: &ScanTrack, span: [f64; 2], gap: impl Fn(f64) -> f64) -> Vec<[f64; 2]> {
        let [first, last] = span.map(&gap);
        let side = (first + last).signum();
        let mut cuts: Vec<[f64; 2]> = Vec::new();
        let ends = span.map(|along| Place::from(track.point(along)));
        self.0.for_each_around(ends, first.abs().max(last.abs()), |edge| {
            let [from, to] = edge.map(|end| track.project(end.into()));
            // How far each end is inside the track's line, and inside the other.
            let depths = [
                [from, to].map(|[_, beside]| side * beside),
                [from, to].map(|[along, beside]| side * (gap(along) - beside)),
            ];
            let mut shares: [f64; 2] = [0.0, 1.0];
            for [start, end] in depths {
                if start < 0.0 && end < 0.0 {
                    return;
                } else if start < 0.0 {
                    shares[0] = shares[0].max(start / (start - end));
                } else if end < 0.0 {
                    shares[1] = shares[1].min(start / (start - end));
                }
            }
            if shares[0] < shares[1] {
                let [a, b] = shares.map(|share| from[0] + share * (to[0] - from[0]));
                cuts.push([a.min(b), a.max(b)]);
            }
        });
        cuts.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let mut clear = Vec::new();
        let mut start = span[0];
        for [from, to] in cuts.into_iter().chain([[span[1]; 2]]) {
            if from.min(span[1]) > start + CLEARANCE {
                clear.push([start, from.min(span[1])]);
            }
            start = start.max(to);
        }
        clear
    }
}

/// The closed lines of a scan, all anticlockwise.
fn contours(path: &ScanPath) -> Vec<Polygon> {
    let lit: Vec<&Segment> = path.lit().collect();
    let mut loops = Vec::new();
    for line in lit.chunk_by(|last, next| distance(last.end, next.start) <= CLEARANCE) {
        if line.len() >= 3 && distance(line[line.len() - 1].end, line[0].start) <= CLEARANCE {
            let mut corners: Polygon = line.iter().map(|segment| [segment.start[0], segment.start[1]]).collect();
            if signed_area(&corners) < 0.0 {
                corners.reverse();
            }
            loops.push(corners);
        }
    }
    loops
}
