//! The solid of one voxel as a bitmap, its connected pieces, and their contacts.

use crate::geometry::Point;

/// Along x and y.
pub const PIXELS: usize = u32::BITS as usize;

/// A word for each row along x, by slice from the lowest and then by y.
#[derive(Clone, PartialEq)]
pub struct Pixels(Vec<[u32; PIXELS]>);

/// In shares of the voxel and of its edges.
pub struct PixelMoments {
    pub share: f64,
    pub centroid: Point,
    pub variance: Point,
}

impl Pixels {
    pub fn empty(slices: usize) -> Self {
        Self(vec![[0; PIXELS]; slices])
    }

    /// Sets the pixels of a row from `first` up to `end`, which is larger.
    pub fn fill(&mut self, slice: usize, row: usize, first: usize, end: usize) {
        self.0[slice][row] |= u32::MAX >> (PIXELS - (end - first)) << first;
    }

    fn words(&self) -> &[u32] {
        self.0.as_flattened()
    }

    fn is_full(&self) -> bool {
        self.words().iter().fold(u32::MAX, |all, word| all & word) == u32::MAX
    }

    /// The slices up to the middle.
    pub fn lower_slices(&self) -> usize {
        self.0.len().div_ceil(2)
    }

    pub fn lowest_slice(&self) -> Option<usize> {
        self.0.iter().position(|slice| *slice != [0; PIXELS])
    }

    /// What is apart in the lower half stays apart, even if it joins above.
    pub fn pieces(mut self) -> Vec<Self> {
        if self.is_full() {
            return vec![self];
        }
        let lower = self.lower_slices();
        let slices = self.0.len();
        let mut pieces = Vec::new();
        while let Some(piece) = self.take_piece(lower) {
            pieces.push(piece);
        }
        for slice in lower..slices {
            for piece in &mut pieces {
                for row in 0..PIXELS {
                    piece.0[slice][row] = piece.0[slice - 1][row] & self.0[slice][row];
                    self.0[slice][row] &= !piece.0[slice][row];
                }
            }
        }
        for piece in &mut pieces {
            if self.lowest_slice().is_some() {
                self.flood(piece, slices);
            }
        }
        while let Some(piece) = self.take_piece(slices) {
            pieces.push(piece);
        }
        pieces
    }

    /// Moves out a piece that is connected within the lowest `slices`.
    fn take_piece(&mut self, slices: usize) -> Option<Self> {
        let first = self.words()[..slices * PIXELS].iter().position(|&word| word != 0)?;
        let mut piece = Self::empty(self.0.len());
        piece.0.as_flattened_mut()[first] = 1 << self.words()[first].trailing_zeros();
        self.flood(&mut piece, slices);
        Some(piece)
    }

    /// Moves to a piece all that is connected with it in the lowest `slices`. Sweeps go up and down until two find nothing.
    fn flood(&mut self, piece: &mut Self, slices: usize) {
        let count = slices * PIXELS;
        let mut has_grown = true;
        while has_grown {
            has_grown = false;
            for index in (0..count).chain((0..count).rev()) {
                let free = &mut self.0.as_flattened_mut()[index];
                if *free == 0 {
                    continue;
                }
                let mut gained = piece.around(index) & *free;
                if gained == 0 {
                    continue;
                }
                // A carry runs from each seed to the end of its run, and on the reversed word to its start.
                let upwards = |seeds: u32, free: u32| seeds | (free.wrapping_add(seeds) ^ free) & free;
                gained = upwards(gained, *free) | upwards(gained.reverse_bits(), free.reverse_bits()).reverse_bits();
                *free &= !gained;
                piece.0.as_flattened_mut()[index] |= gained;
                has_grown = true;
            }
        }
    }

    /// The pixels of a word that are set, or have a face on one that is.
    fn around(&self, index: usize) -> u32 {
        let words = self.words();
        let row = index % PIXELS;
        let own = words[index];
        let before = if row > 0 { words[index - 1] } else { 0 };
        let after = if row + 1 < PIXELS { words[index + 1] } else { 0 };
        let below = index.checked_sub(PIXELS).map_or(0, |below| words[below]);
        own | own << 1 | own >> 1 | before | after | below | words.get(index + PIXELS).unwrap_or(&0)
    }

    /// The lowest slice in which it touches a piece of the next voxel along an axis, or of its own voxel.
    pub fn contact(&self, other: &Self, axis: Option<u8>) -> Option<usize> {
        let mut slices = self.0.iter().zip(&other.0);
        match axis {
            Some(0) => slices
                .position(|(own, other)| own.iter().zip(other).any(|(own, other)| own >> (PIXELS - 1) & other != 0)),
            Some(1) => slices.position(|(own, other)| own[PIXELS - 1] & other[0] != 0),
            Some(_) => self.0.last()?.iter().zip(&other.0[0]).any(|(own, other)| own & other != 0).then_some(0),
            None => {
                let touches = |(index, &word): (usize, &u32)| word != 0 && word & self.around(index) != 0;
                other.words().iter().enumerate().position(touches).map(|index| index / PIXELS)
            }
        }
    }

    pub fn moments(&self) -> PixelMoments {
        if self.is_full() {
            return PixelMoments { share: 1.0, centroid: [0.5; 3], variance: [1.0 / 12.0; 3] };
        }
        let sizes = [PIXELS, PIXELS, self.0.len()].map(|count| count as f64);
        let mut count = 0.0;
        let mut first = [0.0; 3];
        let mut second = [0.0; 3];
        for (index, &word) in self.words().iter().enumerate() {
            let mut rest = u64::from(word);
            while rest != 0 {
                let start = rest.trailing_zeros();
                let run = (rest >> start).trailing_ones();
                rest &= u64::MAX << (start + run);
                let widths = [f64::from(run), 1.0, 1.0];
                let low = [f64::from(start), (index % PIXELS) as f64, (index / PIXELS) as f64];
                count += widths[0];
                for axis in 0..3 {
                    let middle = low[axis] + widths[axis] / 2.0;
                    first[axis] += widths[0] * middle;
                    second[axis] += widths[0] * (middle * middle + widths[axis] * widths[axis] / 12.0);
                }
            }
        }
        PixelMoments {
            share: count / sizes.iter().product::<f64>(),
            centroid: [0, 1, 2].map(|axis| first[axis] / count / sizes[axis]),
            variance: [0, 1, 2]
                .map(|axis| (second[axis] / count - (first[axis] / count).powi(2)) / sizes[axis].powi(2)),
        }
    }
}
