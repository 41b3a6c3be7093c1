//! Points and boxes in space.

pub mod edges;
mod grid;
pub mod tree;

pub use grid::EvenGrid;

/// A position in metres. The last axis points up, so a 2D point is `[x, 0, height]`.
pub type Point = [f64; 3];

/// A box with faces along the axes. In 2D it is flat in the middle axis and stands for one metre of thickness.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub min: Point,
    pub max: Point,
}

impl Bounds {
    /// The smallest box around the points, or `None` if there are none.
    pub fn around(points: impl IntoIterator<Item = Point>) -> Option<Self> {
        let mut points = points.into_iter();
        let first = points.next()?;
        Some(points.fold(Self { min: first, max: first }, Self::with))
    }

    /// The smallest box around this one and a point.
    #[inline(always)]
    pub fn with(mut self, point: Point) -> Self {
        for (axis, at) in point.into_iter().enumerate() {
            self.min[axis] = if at < self.min[axis] { at } else { self.min[axis] };
            self.max[axis] = if at > self.max[axis] { at } else { self.max[axis] };
        }
        self
    }

    pub fn size(&self) -> Point {
        std::array::from_fn(|axis| self.max[axis] - self.min[axis])
    }

    pub fn centre(&self) -> Point {
        std::array::from_fn(|axis| (self.min[axis] + self.max[axis]) / 2.0)
    }

    /// Numbered by bits, with x the lowest.
    pub fn corners(&self) -> [Point; 8] {
        std::array::from_fn(|corner| [0, 1, 2].map(|axis| [self.min, self.max][corner >> axis & 1][axis]))
    }

    /// Whether the point is inside or at most `slack` outside.
    pub fn contains(&self, point: Point, slack: f64) -> bool {
        (0..3).all(|axis| point[axis] >= self.min[axis] - slack && point[axis] <= self.max[axis] + slack)
    }
}

#[inline]
pub fn distance(a: Point, b: Point) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)).sqrt()
}

/// Spans in the order of their begins, with those that are no more than `gap` apart made one.
pub fn joined(spans: impl Iterator<Item = [f64; 2]>, gap: f64) -> Vec<[f64; 2]> {
    let mut joined: Vec<[f64; 2]> = Vec::new();
    for [from, to] in spans {
        match joined.last_mut() {
            Some([_, end]) if from <= *end + gap => *end = end.max(to),
            _ => joined.push([from, to]),
        }
    }
    joined
}
