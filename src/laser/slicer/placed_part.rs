//! A part at its place on the plate.

use std::rc::Rc;

use super::part_scan::PartShape;
use super::recipe::ScanRecipe;
use crate::geometry::Bounds;
use crate::part::Shape;

/// Copies share their shape and their recipes, and are sliced once.
#[derive(Clone, Debug)]
pub struct PlacedPart {
    /// No other part has it. It is the user's text.
    pub name: Rc<str>,
    pub shape: Rc<PartShape>,
    /// From the shape's x and y to those of the plate, m.
    pub shift: [f64; 2],
    /// One for each laser, or `None` for a laser that may not scan the part.
    pub recipes: Vec<Option<Rc<ScanRecipe>>>,
    /// The index of its `[[part]]`.
    pub table: usize,
}

impl PlacedPart {
    /// At its place, without its supports.
    pub fn body(&self) -> Shape {
        self.shape.body.translated([self.shift[0], self.shift[1], 0.0])
    }

    /// Of the body.
    pub fn bounds(&self) -> Bounds {
        self.body().bounds()
    }

    /// The laser that scans it, if no other may.
    pub fn only_laser(&self) -> Option<usize> {
        let mut able = (0..self.recipes.len()).filter(|&laser| self.recipes[laser].is_some());
        able.next().filter(|_| able.next().is_none())
    }
}
