//! The solid in each voxel above the plate: its volume, its centroid, and its areas on the faces and towards the powder.
//!
//! They are counted on the bitmaps of a few slices of each layer, which have one word for each row of pixels in a voxel. Only the
//! slices that a pool can still reach are kept. Nothing here is collective.

use std::collections::VecDeque;

use super::columns::Columns;
use super::voxels::Voxels;
use crate::geometry::Point;
use crate::solver::start_field::MeltBand;

/// The pixels across a beam's diameter, within these limits on those along a voxel's edge.
const PIXELS_PER_DIAMETER: f64 = 5.0;
const PIXELS_PER_VOXEL: [f64; 2] = [8.0, 64.0];
/// Slices are kept down to this many times the deepest pool so far.
const KEPT_DEPTHS: f64 = 1.25;
/// For each bit of a pixel's index, the pixels that have it.
const INDEX_BITS: [u64; 6] = [
    0xaaaa_aaaa_aaaa_aaaa,
    0xcccc_cccc_cccc_cccc,
    0xf0f0_f0f0_f0f0_f0f0,
    0xff00_ff00_ff00_ff00,
    0xffff_0000_ffff_0000,
    0xffff_ffff_0000_0000,
];

/// Of the solid in a voxel, or in one slice of it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub volume: f64,
    /// The integral of each coordinate over it.
    pub moments: Point,
    /// Of its surface within the voxel, by the axis that it faces.
    pub surface: Point,
    /// On the voxel's low face along each axis, the areas with solid on both sides, only before it, and only after it.
    pub contacts: [[f64; 3]; 3],
    /// Of its section in the latest slice.
    pub top: f64,
}

struct Slice {
    heights: [f64; 2],
    plane: usize,
    words: Vec<u64>,
    /// For each column of the rank. Empty while they are out of date.
    tallies: Vec<Tally>,
}

pub struct Shares {
    /// The corner of the even voxels, the edges of a pixel, those voxels along x and y, and the pixels along one's edge.
    origin: [f64; 2],
    pixel: [f64; 2],
    counts: [usize; 2],
    pixels: usize,
    /// For each column of the rank, its place among the even ones.
    places: Vec<Option<[usize; 2]>>,
    /// The slices that may yet change, from the lowest, and the one under them, which at first is the plate.
    recent: VecDeque<Slice>,
    below: Slice,
    deepest: f64,
    /// For each plane and then each column: the sum of the slices that are no longer kept, and that of all.
    settled: Vec<Tally>,
    totals: Vec<Tally>,
}

impl Tally {
    /// With a later slice.
    fn add(&mut self, other: &Self) {
        (self.volume, self.top) = (self.volume + other.volume, other.top);
        for axis in 0..3 {
            self.moments[axis] += other.moments[axis];
            self.surface[axis] += other.surface[axis];
            for (area, more) in self.contacts[axis].iter_mut().zip(other.contacts[axis]) {
                *area += more;
            }
        }
    }
}

impl Shares {
    /// `pool_depth` is how far the first lit layer is expected to melt into any empty ones below it.
    pub fn new(voxels: &Voxels, columns: &Columns, diameter: f64, pool_depth: f64) -> Self {
        let pixels =
            (PIXELS_PER_DIAMETER * voxels.cell / diameter).clamp(PIXELS_PER_VOXEL[0], PIXELS_PER_VOXEL[1]) as usize;
        let (counts, first) =
            (voxels.even.each_ref().map(ExactSizeIterator::len), voxels.even.each_ref().map(|even| even.start));
        let origin = [0, 1].map(|axis| voxels.faces[axis][first[axis]]);
        let place = |&[i, j]: &[usize; 2]| {
            (voxels.even[0].contains(&i) && voxels.even[1].contains(&j)).then(|| [i - first[0], j - first[1]])
        };
        let plate = vec![ones(pixels); counts[0] * counts[1] * pixels];
        let settled = vec![Tally::default(); columns.planes * columns.places.len()];
        Self {
            origin,
            pixel: [0, 1].map(|axis| (voxels.faces[axis][first[axis] + 1] - origin[axis]) / pixels as f64),
            counts,
            pixels,
            places: columns.places.iter().map(place).collect(),
            recent: VecDeque::new(),
            below: Slice { heights: [0.0; 2], plane: usize::MAX, words: plate, tallies: Vec::new() },
            deepest: pool_depth,
            totals: settled.clone(),
            settled,
        }
    }

    /// `None` outside the even columns, where all above the plate is powder.
    #[inline]
    pub fn tally(&self, column: usize, plane: usize) -> Option<&Tally> {
        self.places[column].map(|_| &self.totals[plane * self.places.len() + column])
    }

    /// Adds a layer of so many slices between two heights in a plane of voxels, and what its scan melts. Returns the area of
    /// its solid that was scanned over powder, in all columns of all ranks.
    pub fn add_layer(&mut self, ([bottom, top], slices): ([f64; 2], usize), plane: usize, bands: &[MeltBand]) -> f64 {
        let ground = self.recent.back().unwrap_or(&self.below).words.clone();
        for slice in 0..slices {
            let heights = [slice, slice + 1].map(|face| bottom + (top - bottom) * face as f64 / slices as f64);
            self.recent.push_back(Slice { heights, plane, words: vec![0; ground.len()], tallies: Vec::new() });
        }
        for band in bands {
            let (melted, mut is_changed) = (self.bitmap(band), false);
            self.deepest = self.deepest.max(band.depth);
            for slice in self
                .recent
                .iter_mut()
                .filter(|slice| slice.heights[0] + slice.heights[1] > 2.0 * (band.top - band.depth))
            {
                let gained = slice
                    .words
                    .iter_mut()
                    .zip(&melted)
                    .fold(0, |any, (word, new)| any | new & !std::mem::replace(word, *word | new));
                // A slice's contacts are those with the one under it.
                if std::mem::replace(&mut is_changed, gained != 0) || is_changed {
                    slice.tallies.clear();
                }
            }
        }
        for index in 0..self.recent.len() {
            if self.recent[index].tallies.is_empty() {
                let under = index.checked_sub(1).map_or(&self.below, |under| &self.recent[under]);
                let count =
                    |place: &Option<[usize; 2]>| place.map(|place| self.count(&self.recent[index], under, place));
                self.recent[index].tallies = self.places.iter().map(|place| count(place).unwrap_or_default()).collect();
            }
        }
        self.sum_up(bottom - KEPT_DEPTHS * self.deepest);
        let surface = self.recent[self.recent.len() - 1].words.iter().zip(ground);
        surface.map(|(word, under)| f64::from((word & !under).count_ones())).sum::<f64>()
            * self.pixel[0]
            * self.pixel[1]
    }

    /// Brings the totals up to date, and settles the slices under a height.
    fn sum_up(&mut self, height: f64) {
        let columns = self.places.len();
        let add = |sums: &mut [Tally], slice: &Slice| {
            for (sum, tally) in sums[slice.plane * columns..].iter_mut().zip(&slice.tallies) {
                sum.add(tally);
            }
        };
        let changed = self.recent[0].plane * columns..(self.recent[self.recent.len() - 1].plane + 1) * columns;
        self.totals[changed.clone()].copy_from_slice(&self.settled[changed]);
        for slice in &self.recent {
            add(&mut self.totals, slice);
        }
        while self.recent[0].heights[1] <= height {
            self.below = self.recent.pop_front().expect("the latest slice stays");
            add(&mut self.settled, &self.below);
        }
    }

    fn bitmap(&self, band: &MeltBand) -> Vec<u64> {
        let (mut words, pixels) = (vec![0; self.below.words.len()], self.pixels);
        let (last, per_metre) = (self.counts[0] * pixels, 1.0 / self.pixel[0]);
        band.for_each_run((self.origin[1] + self.pixel[1] / 2.0, self.pixel[1]), |row, span| {
            let [first, end] = span.map(|x| (((x - self.origin[0]) * per_metre + 0.5) as usize).min(last));
            if (0..(self.counts[1] * pixels) as i64).contains(&row) && first < end {
                for voxel in first / pixels..=(end - 1) / pixels {
                    let [from, to] = [first, end].map(|pixel| pixel.saturating_sub(voxel * pixels).min(pixels));
                    words[row as usize * self.counts[0] + voxel] |= ones(to) & !ones(from);
                }
            }
        });
        words
    }

    fn count(&self, slice: &Slice, under: &Slice, [i, j]: [usize; 2]) -> Tally {
        let (pixels, stride, mut sums) = (self.pixels, self.counts[0], PixelSums::default());
        let contact = |sums: &mut [u32; 3], before: u64, after: u64| {
            if before | after != 0 {
                for (sum, bits) in sums.iter_mut().zip([before & after, before & !after, after & !before]) {
                    *sum += bits.count_ones();
                }
            }
        };
        for row in 0..pixels {
            let at = (j * pixels + row) * stride + i;
            let (word, before) = (slice.words[at], at.checked_sub(stride).map_or(0, |at| slice.words[at]));
            contact(&mut sums.contacts[0], if i > 0 { slice.words[at - 1] >> (pixels - 1) } else { 0 }, word & 1);
            contact(&mut sums.contacts[2], under.words[at], word);
            if row == 0 {
                contact(&mut sums.contacts[1], before, word);
            } else {
                sums.surface[1] += (before ^ word).count_ones();
            }
            if word != 0 {
                let count = word.count_ones();
                sums.count += count;
                sums.indices[0] +=
                    (0..).zip(INDEX_BITS).map(|(bit, mask)| (word & mask).count_ones() << bit).sum::<u32>();
                sums.indices[1] += row as u32 * count;
                sums.surface[0] += ((word ^ word >> 1) & ones(pixels - 1)).count_ones();
            }
        }
        let corner = [0, 1].map(|axis| self.origin[axis] + ([i, j][axis] * pixels) as f64 * self.pixel[axis]);
        sums.tally(corner, self.pixel, slice.heights, slice.plane != under.plane)
    }
}

/// A [`Tally`] of one slice, in pixels.
#[derive(Default)]
struct PixelSums {
    count: u32,
    indices: [u32; 2],
    surface: [u32; 2],
    contacts: [[u32; 3]; 3],
}

impl PixelSums {
    /// `is_lowest` tells whether the slice lies on the voxel's low face.
    fn tally(&self, corner: [f64; 2], [dx, dy]: [f64; 2], [bottom, top]: [f64; 2], is_lowest: bool) -> Tally {
        let (areas, count) = ([dy * (top - bottom), dx * (top - bottom), dx * dy], f64::from(self.count));
        let (pixel_volume, mut contacts) = (
            areas[2] * (top - bottom),
            [0, 1, 2].map(|axis| self.contacts[axis].map(|sum| areas[axis] * f64::from(sum))),
        );
        let [x, y] =
            [0, 1].map(|axis| count * corner[axis] + (f64::from(self.indices[axis]) + count / 2.0) * [dx, dy][axis]);
        let [_, covered, hanging] = contacts[2];
        let level = if is_lowest { 0.0 } else { covered + hanging };
        if !is_lowest {
            contacts[2] = [0.0; 3];
        }
        Tally {
            volume: count * pixel_volume,
            moments: [x, y, count * (bottom + top) / 2.0].map(|sum| sum * pixel_volume),
            surface: [areas[0] * f64::from(self.surface[0]), areas[1] * f64::from(self.surface[1]), level],
            contacts,
            top: count * areas[2],
        }
    }
}

/// A word with its lowest so many bits set.
#[inline]
fn ones(count: usize) -> u64 {
    if count == 0 { 0 } else { u64::MAX >> (64 - count) }
}
