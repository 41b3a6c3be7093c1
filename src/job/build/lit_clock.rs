//! Measures a build in the seconds for which a beam has been on, which is what simulating it costs.

use crate::laser::Segment;
use crate::layers::Layers;

/// An overlap is lit for so many seconds at least, and for so many of its layer's longest moves.
const LEAST_OVERLAP: f64 = 0.01;
const OVERLAP_MOVES: f64 = 3.0;

/// The begin of a lit move: one stretch can start there, or take over from another.
#[derive(Clone, Copy, Debug)]
pub struct Cut {
    /// The lit seconds before it.
    pub position: f64,
    pub time: f64,
}

pub struct LitClock<'a> {
    layers: &'a Layers,
    /// The lit seconds before each layer, and those of all.
    before: Vec<f64>,
}

impl<'a> LitClock<'a> {
    pub fn new(layers: &'a Layers) -> Self {
        let sums = layers.list.iter().scan(0.0, |sum, layer| {
            *sum += layer.lit_time;
            Some(*sum)
        });
        Self { layers, before: [0.0].into_iter().chain(sums).collect() }
    }

    /// At the start of a layer, or at the end of the last for the one after that.
    pub fn position(&self, layer: usize) -> f64 {
        self.before[layer]
    }

    /// The lit one in which a position lies.
    fn layer(&self, position: f64) -> usize {
        let last = self.before.partition_point(|&sum| sum < self.before[self.layers.list.len()]);
        self.before.partition_point(|&sum| sum <= position).min(last).saturating_sub(1)
    }

    pub fn lit_time(&self, position: f64) -> f64 {
        self.layers.list[self.layer(position)].lit_time
    }

    /// In the order of their begins, up to the end of the build.
    fn moves(&self, layer: usize) -> Vec<Segment> {
        let mut moves = self.layers.scan(layer).segments.concat();
        moves.retain(|segment| segment.is_lit() && segment.begin < self.layers.end);
        moves.sort_by(|a, b| a.begin.total_cmp(&b.begin));
        moves
    }

    /// Those in the layer of a position, and the first of the next.
    fn cuts(&self, position: f64) -> Vec<Cut> {
        let layer = self.layer(position);
        let mut before = self.before[layer];
        let mut cut = |segment: &Segment| {
            before += segment.duration();
            Cut { position: before - segment.duration(), time: segment.begin }
        };
        let mut cuts: Vec<Cut> = self.moves(layer).iter().map(&mut cut).collect();
        let next = self.layers.list[layer + 1..].iter().find(|next| next.lit_time > 0.0);
        cuts.extend(next.map(|next| Cut { position: self.before[layer + 1], time: next.begin }));
        cuts
    }

    /// The build must be lit at some time.
    pub fn nearest(&self, position: f64) -> Cut {
        let miss = |cut: &Cut| (cut.position - position).abs();
        self.cuts(position).into_iter().min_by(|a, b| miss(a).total_cmp(&miss(b))).expect("a lit layer has a move")
    }

    /// The last one up to a position, or else the first of all.
    pub fn up_to(&self, position: f64) -> Cut {
        let cuts = self.cuts(position);
        cuts[cuts.partition_point(|cut| cut.position <= position).saturating_sub(1)]
    }

    /// The lit seconds in which a stretch that starts there forgets how it started.
    pub fn least_overlap(&self, position: f64) -> f64 {
        self.moves(self.layer(position))
            .iter()
            .map(|segment| OVERLAP_MOVES * segment.duration())
            .fold(LEAST_OVERLAP, f64::max)
    }
}
