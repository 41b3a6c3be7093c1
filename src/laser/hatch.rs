//! Fills outlines with parallel lines, by the even-odd rule.

use super::options::Hatching;
use super::timeline::{MovePower, Timeline};
use crate::error::Result;
use crate::part::Polygon;

/// Lines keep this share of the hatch distance away from the outermost corners, so that one along an edge counts.
pub(super) const INSET: f64 = 1e-6;

/// Parallel lines across some outlines. Its coordinates are along the lines and across them.
pub struct Lines {
    sin: f64,
    cos: f64,
    /// Each from its lower end, in the order of those.
    edges: Vec<[[f64; 2]; 2]>,
    /// The extent of the outlines across the lines.
    low: f64,
    high: f64,
    distance: f64,
    /// The middle of the lines, and their number less one.
    middle: f64,
    gaps: f64,
}

impl Lines {
    /// At an angle from x, and centred on the outlines' extent.
    pub fn new(outlines: &[Polygon], angle: f64, distance: f64) -> Self {
        let (sin, cos) = angle.sin_cos();
        let turn = |[x, y]: [f64; 2]| [x * cos + y * sin, y * cos - x * sin];
        let mut edges: Vec<[[f64; 2]; 2]> = (outlines.iter())
            .flat_map(|outline| outline.iter().zip(outline.iter().cycle().skip(1)))
            .map(|(&from, &to)| (turn(from), turn(to)))
            .map(|(from, to)| if from[1] <= to[1] { [from, to] } else { [to, from] })
            .collect();
        edges.sort_by(|a, b| a[0][1].total_cmp(&b[0][1]));
        let low = edges.first().map_or(0.0, |edge| edge[0][1]);
        let high = edges.iter().map(|edge| edge[1][1]).fold(low, f64::max);
        let gaps = ((high - low) / distance + INSET).floor();
        Self { sin, cos, edges, low, high, distance, middle: (low + high) / 2.0, gaps }
    }

    /// The same, moved so that they lie whole distances from a place, whatever the outlines.
    pub fn through(self, across: f64) -> Self {
        let [first, last] =
            [((self.low - across) / self.distance).ceil(), ((self.high - across) / self.distance).floor()];
        Self { middle: across + (first + last) / 2.0 * self.distance, gaps: last - first, ..self }
    }

    /// About how many pieces they have.
    pub(super) fn effort(&self) -> f64 {
        let crossings: f64 = self.edges.iter().map(|[from, to]| (to[1] - from[1]) / self.distance).sum();
        self.gaps.max(crossings / 2.0)
    }

    /// The least and the greatest coordinate of the outlines, along and across.
    pub(super) fn extent(&self) -> [[f64; 2]; 2] {
        let along = self.edges.as_flattened().iter().map(|corner| corner[0]);
        [[along.clone().fold(f64::INFINITY, f64::min), along.fold(f64::NEG_INFINITY, f64::max)], [self.low, self.high]]
    }

    pub(super) fn point(&self, along: f64, across: f64, height: f64) -> [f64; 3] {
        [along * self.cos - across * self.sin, along * self.sin + across * self.cos, height]
    }

    /// Each line that meets the inside, with the rising stretches in which it does.
    pub fn iter(&self) -> impl Iterator<Item = (f64, Vec<[f64; 2]>)> {
        let inset = (INSET * self.distance).min((self.high - self.low) / 2.0);
        let (mut waiting, mut crossed) = (self.edges.iter().peekable(), Vec::new());
        (0..(self.gaps + 1.0) as usize).filter_map(move |line| {
            let across = self.middle + (line as f64 - self.gaps / 2.0) * self.distance;
            let inside = across.max(self.low + inset).min(self.high - inset);
            crossed.extend(std::iter::from_fn(|| waiting.next_if(|edge| edge[0][1] <= inside)));
            crossed.retain(|edge: &&[[f64; 2]; 2]| edge[1][1] > inside);
            let cut = |[from, to]: &&[[f64; 2]; 2]| {
                from[0] + (to[0] - from[0]) * ((across - from[1]) / (to[1] - from[1])).clamp(0.0, 1.0)
            };
            let mut cuts: Vec<f64> = crossed.iter().map(cut).collect();
            cuts.sort_by(f64::total_cmp);
            let spans: Vec<[f64; 2]> =
                cuts.as_chunks().0.iter().copied().filter(|[from, to]| to - from > inset).collect();
            (!spans.is_empty()).then_some((across, spans))
        })
    }

    /// Scans lines of this direction in their order, back and forth unless `one_way`.
    pub(super) fn scan(
        &self,
        timeline: &mut Timeline,
        lines: impl Iterator<Item = (f64, Vec<[f64; 2]>)>,
        (height, one_way): (f64, bool),
        (speed, power): (f64, MovePower),
    ) -> Result<()> {
        for (index, (across, mut spans)) in lines.enumerate() {
            if index % 2 == 1 && !one_way {
                spans.as_flattened_mut().reverse();
            }
            for [from, to] in spans {
                timeline.jump(self.point(from, across, height))?;
                timeline.line(self.point(to, across, height), speed, power)?;
            }
        }
        Ok(())
    }
}

/// Scans the inside of the outlines in the timeline's current layer. The lines are centred on the outlines' extent.
pub fn fill(
    timeline: &mut Timeline,
    outlines: &[Polygon],
    height: f64,
    hatching: Hatching,
    speed: f64,
    power: MovePower,
) -> Result<()> {
    let lines =
        Lines::new(outlines, hatching.angle + (timeline.layer() - 1) as f64 * hatching.rotation, hatching.distance);
    timeline.expect(lines.effort())?;
    lines.scan(timeline, lines.iter(), (height, hatching.one_way), (speed, power))
}
