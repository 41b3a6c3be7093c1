//! The gap that a track has to fuse with its neighbour, on the side of the parallel track before it.
//!
//! The neighbour is the nearest parallel track there, which in an interleaved hatch may come later. There is no such gap if it is a
//! slot, if the neighbour is of another part or of supports, or if a third track runs through it, as the hatch does between two contours.

use rustc_hash::FxHashMap;

use super::outline::LayerOutline;
use super::stations::LEAST_GAP;
use super::tracks::ScanTrack;

/// A track is listed in the squares of points along it that lie a `reach` apart, and a square is `SQUARE` reaches wide. So the nine
/// squares around a point list all tracks within reach of it.
const SQUARE: f64 = 1.5;
/// A third track runs through a gap if it is nearer to the middle than this share of the gap.
const THROUGH: f64 = 0.45;

/// Of one layer.
#[derive(Default)]
pub struct Gaps {
    tracks: Vec<ScanTrack>,
    squares: FxHashMap<[i32; 2], Vec<u32>>,
    /// The widest gap, m.
    reach: f64,
    pub outline: LayerOutline,
}

impl Gaps {
    /// Of all tracks of a layer, for gaps of up to `reach` metres.
    pub fn new(tracks: Vec<ScanTrack>, outline: LayerOutline, reach: f64) -> Self {
        let mut squares: FxHashMap<_, Vec<u32>> = FxHashMap::default();
        for (index, track) in (0..).zip(&tracks) {
            for step in 0..=(track.length / reach).ceil() as usize {
                let point = track.point((step as f64 * reach).min(track.length));
                let listed = squares.entry(square(point, reach)).or_default();
                if listed.last() != Some(&index) {
                    listed.push(index);
                }
            }
        }
        Self { tracks, squares, reach, outline }
    }

    /// At a point of a track, from which the parallel one before it is `earlier` metres away. `None` if it has none to fuse.
    pub fn at(&self, track: &ScanTrack, at: [f64; 2], earlier: f64) -> Option<f64> {
        let beside = |other: &ScanTrack| Some(track.project(other.point(track.abreast(other, at)?[0]))[1]);
        let parallel = self.near(at).filter_map(|other| Some((other, beside(other)?)));
        let parallel = parallel.filter(|(_, gap)| gap.abs() >= LEAST_GAP * track.diameter);
        let miss = |gap: f64| (gap.abs() - earlier).abs();
        let before = parallel.clone().filter(|(other, _)| other.begin < track.begin).map(|(_, gap)| gap);
        let side = before.min_by(|a, b| miss(*a).total_cmp(&miss(*b)))?;
        let (neighbour, gap) =
            parallel.filter(|(_, gap)| gap * side > 0.0).min_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
        if gap.abs() > self.reach || neighbour.part != track.part || neighbour.is_support || track.is_support {
            return None;
        }
        let middle = [0, 1].map(|axis| at[axis] + gap / 2.0 * track.normal()[axis]);
        let runs_through = |other: &ScanTrack| {
            let [along, beside] = other.project(middle);
            (along - along.clamp(0.0, other.length)).hypot(beside) < THROUGH * gap.abs()
        };
        let span = [-0.5, 0.5].map(|side| track.project(at)[0] + side * track.diameter);
        let is_open = !self.near(middle).any(runs_through) && self.outline.clear_spans(track, span, |_| gap) == [span];
        is_open.then_some(gap.abs())
    }

    /// Some come more than once.
    fn near(&self, point: [f64; 2]) -> impl Iterator<Item = &ScanTrack> + Clone {
        let [column, row] = square(point, self.reach);
        let around = (row - 1..=row + 1).flat_map(move |y| (column - 1..=column + 1).map(move |x| [x, y]));
        around.filter_map(|key| self.squares.get(&key)).flatten().map(|&index| &self.tracks[index as usize])
    }
}

fn square(point: [f64; 2], reach: f64) -> [i32; 2] {
    point.map(|metres| (metres / (SQUARE * reach)).floor() as i32)
}
