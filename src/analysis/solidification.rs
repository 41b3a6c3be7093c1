//! The conditions under which the metal last froze: the gradient G, the front's speed R and the cooling rate G R.

use serde::Serialize;

use super::histogram::{Bins, Histogram, Spread};
use super::tile::NodeHistory;
use crate::laser::{Laser, Segment};
use crate::plot::Raster;
use crate::ranks::Group;

/// A front follows its beam, and is faster only where a pool's last liquid vanishes. There G tends to zero and R says
/// nothing, so it is cut off at this many times the fastest lit move, or at this many m/s if that is more.
const FASTEST_FRONT: f64 = 2.0;
const LEAST_LIMIT: f64 = 2.0;
/// R in m/s and G in K/m.
const PLANE: [Bins; 2] = [Bins { decades: [-5, 2], per_decade: 20 }, Bins { decades: [2, 10], per_decade: 20 }];
/// The picture leaves out bins with less than this share of the fullest one.
const FAINTEST: f64 = 1e-2;

/// The `solidification` of `summary.json`, over the volume that froze.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Solidification {
    /// K/s, K/m and m/s.
    pub cooling_rate: Spread,
    pub gradient: Spread,
    pub front_speed: Spread,
    /// Of the melted nodes, those that were still molten when the events end.
    pub unfrozen_share: f64,
    /// The volume over R and G, in logarithmic steps, as a share of the fullest step.
    #[serde(skip)]
    pub plane: Option<Raster>,
}

pub struct FreezingSum {
    /// The limit on R, m/s.
    pub fastest_front: f32,
    histograms: [Histogram; 3],
    plane: Vec<f64>,
    /// Nodes that melted, and those of them that did not freeze.
    counts: [f64; 2],
}

impl FreezingSum {
    pub fn new(lasers: &[Laser]) -> Self {
        let fastest = lasers.iter().flat_map(|laser| laser.path.lit()).map(Segment::speed).fold(0.0, f64::max);
        Self {
            fastest_front: (FASTEST_FRONT * fastest).max(LEAST_LIMIT) as f32,
            histograms: Default::default(),
            plane: vec![0.0; PLANE[0].count() * PLANE[1].count()],
            counts: [0.0; 2],
        }
    }

    /// Takes a node that has melted, and the whole units of volume that it stands for.
    pub fn add(&mut self, node: &NodeHistory, units: u64) {
        self.counts[0] += 1.0;
        self.counts[1] += f64::from(u8::from(!node.is_frozen));
        let speed = node.front_speed(self.fastest_front);
        if 0.0 < speed && speed < self.fastest_front {
            for (histogram, value) in self.histograms.iter_mut().zip([node.cooling_rate, node.gradient, speed]) {
                histogram.add(value.into(), units as f64);
            }
            self.plane[PLANE[1].index(node.gradient.into()) * PLANE[0].count() + PLANE[0].index(speed.into())] +=
                units as f64;
        }
    }

    /// Collective.
    pub fn combine(&mut self, group: &Group) {
        for histogram in &mut self.histograms {
            histogram.combine(group);
        }
        group.sum(&mut self.plane);
        group.sum(&mut self.counts);
    }

    pub fn solidification(&self) -> Solidification {
        let [cooling_rate, gradient, front_speed] = self.histograms.each_ref().map(Histogram::spread);
        let unfrozen_share = self.counts[1] / self.counts[0].max(1.0);
        Solidification { cooling_rate, gradient, front_speed, unfrozen_share, plane: self.picture() }
    }

    /// Cut to the bins that show, with one more on each side.
    fn picture(&self) -> Option<Raster> {
        let (fullest, columns) = (self.plane.iter().copied().fold(0.0, f64::max), PLANE[0].count());
        let shows = |index: usize| self.plane[index] > FAINTEST * fullest;
        let places =
            || (0..self.plane.len()).filter(|&index| shows(index)).map(|index| [index % columns, index / columns]);
        let span = |axis: usize| {
            let [first, last] = [places().map(|at| at[axis]).min()?, places().map(|at| at[axis]).max()?];
            Some(first.saturating_sub(1)..(last + 2).min(PLANE[axis].count()))
        };
        let spans = [span(0)?, span(1)?];
        let mut raster = Raster::blank(
            [0, 1].map(|axis| PLANE[axis].edge(spans[axis].start as f64)),
            [0, 1].map(|axis| PLANE[axis].edge(spans[axis].end as f64)),
            spans.each_ref().map(ExactSizeIterator::len),
        );
        for [column, row] in places() {
            raster.values[(row - spans[1].start) * spans[0].len() + column - spans[0].start] =
                (self.plane[row * columns + column] / fullest) as f32;
        }
        Some(raster)
    }
}
