//! A shape of closed bodies and open sheets, which can be placed and cut at any height.

use std::cell::OnceCell;
use std::rc::Rc;

use nalgebra::{Matrix4, Rotation3, Vector3};

use super::edges::connected;
use super::lattice::Lattice;
use super::polylines;
use super::quadrature::{Level, Sample, breaks, integral};
use super::section::{Polygon, Polyline, Section, signed_area};
use super::slicing::{Slabs, Sliced};
use super::stack::Stack;
use super::surface::{Surface, Triangle};
use crate::geometry::{Bounds, Point};

/// The least panels on which overlaps are looked for: in one shell, which seldom has any, and in other shapes.
const SHELL_PANELS: usize = 16;
const PANELS: usize = 64;
/// Areas that differ by less than this share differ by the rounding of a section.
const ROUNDING: f64 = 1e-6;
/// What cutters leave is looked for in at least this many steps along each axis, and its ends are found to this many metres.
const TRIM_STEPS: usize = 128;
const TRIM_TOLERANCE: f64 = 2e-7;

/// In metres. Clones and translated copies share their facets.
#[derive(Clone, Debug)]
pub struct Shape {
    form: Rc<Form>,
    shift: Point,
    bounds: Bounds,
}

#[derive(Debug)]
enum Form {
    /// What a closed surface winds around.
    Body(Sliced),
    Sheets(Sliced),
    Lattice(Lattice),
    Stack(Stack),
    Union(Union),
    Cut(Cut),
}

#[derive(Debug)]
struct Union {
    shapes: Vec<Shape>,
    slabs: OnceCell<Slabs>,
}

/// Of bodies alone.
#[derive(Debug)]
struct Cut {
    base: Shape,
    cutter: Shape,
    keep: Keep,
    /// Whether it leaves the box of `base` as it is.
    is_internal: bool,
}

/// What a cutter leaves of a shape.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Keep {
    Inside,
    Outside,
}

impl Shape {
    fn new(form: Form, bounds: Bounds) -> Self {
        Self { form: Rc::new(form), shift: [0.0; 3], bounds }
    }

    pub(super) fn body(surface: Surface) -> Self {
        let bounds = surface.bounds();
        Self::new(Form::Body(Sliced::new(surface)), bounds)
    }

    pub(super) fn sheets(surface: Surface) -> Self {
        let bounds = surface.bounds();
        Self::new(Form::Sheets(Sliced::new(surface)), bounds)
    }

    pub(super) fn lattice(lattice: Lattice) -> Self {
        let bounds = lattice.bounds();
        Self::new(Form::Lattice(lattice), bounds)
    }

    pub(super) fn stack(stack: Stack) -> Self {
        let bounds = stack.bounds();
        Self::new(Form::Stack(stack), bounds)
    }

    /// `None` if there are no shapes.
    pub fn union(shapes: impl IntoIterator<Item = Self>) -> Option<Self> {
        let mut shapes: Vec<Self> = shapes.into_iter().collect();
        let bounds = Bounds::around(shapes.iter().flat_map(|shape| [shape.bounds.min, shape.bounds.max]))?;
        if shapes.len() == 1 {
            return shapes.pop();
        }
        Some(Self::new(Form::Union(Union { shapes, slabs: OnceCell::new() }), bounds))
    }

    /// Its bounds may be too wide until it is [trimmed](Self::trimmed).
    pub(super) fn cut(&self, cutter: Self, keep: Keep) -> Self {
        let mut bounds = self.bounds;
        if keep == Keep::Inside {
            for axis in 0..3 {
                bounds.min[axis] = bounds.min[axis].max(cutter.bounds.min[axis]);
                bounds.max[axis] = bounds.max[axis].min(cutter.bounds.max[axis]).max(bounds.min[axis]);
            }
        }
        let is_within = [cutter.bounds.min, cutter.bounds.max].iter().all(|&at| bounds.contains(at, -TRIM_TOLERANCE));
        let is_internal = keep == Keep::Outside && is_within && self.has_tight_bounds();
        Self::new(Form::Cut(Cut { base: self.clone(), cutter, keep, is_internal }), bounds)
    }

    fn has_tight_bounds(&self) -> bool {
        match &*self.form {
            Form::Union(union) => union.shapes.iter().all(Self::has_tight_bounds),
            Form::Cut(cut) => cut.is_internal,
            _ => true,
        }
    }

    /// With the bounds of what its cutters leave, or `None` if that is nothing.
    pub(super) fn trimmed(self) -> Option<Self> {
        if self.has_tight_bounds() {
            return Some(self);
        }
        let mut bounds = self.bounds;
        for axis in [2, 0, 1] {
            let mut turn = Matrix4::zeros();
            for (row, column) in [(axis + 1) % 3, (axis + 2) % 3, axis, 3].into_iter().enumerate() {
                turn[(row, column)] = 1.0;
            }
            let upright = if axis == 2 { self.clone() } else { self.transformed(&turn) };
            let mut heights = upright.breaks(TRIM_STEPS);
            bounds.min[axis] = upright.first_met(&heights)?;
            heights.reverse();
            bounds.max[axis] = upright.first_met(&heights)?;
        }
        Some(Self { bounds, ..self })
    }

    /// Where it begins, on the way along some rising or falling heights.
    fn first_met(&self, heights: &[f64]) -> Option<f64> {
        let is_met = |height: f64| !self.section(height).is_empty() || !self.segments(height).is_empty();
        let mut clear = heights[0];
        let just_past = |from: f64, to: f64| from + (to - from).clamp(-TRIM_TOLERANCE, TRIM_TOLERANCE) / 2.0;
        for pair in heights.windows(2) {
            for mut met in [just_past(pair[0], pair[1]), (pair[0] + pair[1]) / 2.0] {
                if !is_met(met) {
                    clear = met;
                    continue;
                }
                while (met - clear).abs() > TRIM_TOLERANCE / 2.0 {
                    let middle = (met + clear) / 2.0;
                    *if is_met(middle) { &mut met } else { &mut clear } = middle;
                }
                return Some(if (met - pair[0]).abs() <= TRIM_TOLERANCE { pair[0] } else { clear });
            }
        }
        None
    }

    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    pub fn translated(&self, shift: Point) -> Self {
        let moved = |point: Point| [0, 1, 2].map(|axis| point[axis] + shift[axis]);
        let bounds = Bounds { min: moved(self.bounds.min), max: moved(self.bounds.max) };
        Self { form: self.form.clone(), shift: moved(self.shift), bounds }
    }

    /// Turned about x, then y and then z, by angles in radians, about `centre`.
    pub fn rotated(&self, [x, y, z]: [f64; 3], centre: Point) -> Self {
        let rotation = Rotation3::from_euler_angles(x, y, z).to_homogeneous();
        let centre = Vector3::from(centre);
        let turned = self.transformed(&rotation.prepend_translation(&-centre).append_translation(&centre));
        turned.clone().trimmed().unwrap_or(turned)
    }

    /// By a matrix in homogeneous coordinates. The bounds are those of [`Self::cut`].
    pub(super) fn transformed(&self, transform: &Matrix4<f64>) -> Self {
        if transform.fixed_view::<3, 3>(0, 0).is_identity(0.0) {
            return self.translated(transform.column(3).xyz().into());
        }
        let transform = transform.prepend_translation(&Vector3::from(self.shift));
        match &*self.form {
            Form::Body(sliced) => Self::body(sliced.surface.transformed(&transform)),
            Form::Sheets(sliced) => Self::sheets(sliced.surface.transformed(&transform)),
            Form::Lattice(lattice) => Self::lattice(lattice.transformed(&transform)),
            Form::Stack(stack) => match stack.transformed(&transform) {
                Some(level) => Self::stack(level),
                None => Self::body(stack.prisms().transformed(&transform)),
            },
            Form::Union(union) => {
                Self::union(union.shapes.iter().map(|shape| shape.transformed(&transform))).expect("a union has shapes")
            }
            Form::Cut(cut) => cut.base.transformed(&transform).cut(cut.cutter.transformed(&transform), cut.keep),
        }
    }

    /// Each body with its cavities, and each connected sheet. Bodies that only overlap are apart, and a lattice is one.
    pub fn shells(&self) -> Vec<Self> {
        let shells = match &*self.form {
            Form::Union(union) => union.shapes.iter().flat_map(Self::shells).collect(),
            Form::Sheets(Sliced { surface, .. }) => {
                connected(surface).iter().map(|facets| Self::sheets(surface.part(facets))).collect::<Vec<_>>()
            }
            _ => return vec![self.clone()],
        };
        shells.iter().map(|shell| shell.translated(self.shift)).collect()
    }

    pub fn has_bodies(&self) -> bool {
        match &*self.form {
            Form::Union(union) => union.shapes.iter().any(Self::has_bodies),
            form => !matches!(form, Form::Sheets(_)),
        }
    }

    pub fn has_sheets(&self) -> bool {
        match &*self.form {
            Form::Union(union) => union.shapes.iter().any(Self::has_sheets),
            form => matches!(form, Form::Sheets(_)),
        }
    }

    /// Through its bodies. A vertex at exactly this height counts as below it.
    pub fn section(&self, height: f64) -> Section {
        let Form::Cut(Cut { base, cutter, keep, .. }) = &*self.form else {
            return Section::positive(self.loops(height));
        };
        let [base, cutter] = [base, cutter].map(|shape| shape.loops(height - self.shift[2]));
        let section = match keep {
            Keep::Inside => Section::positive_within(base, cutter),
            Keep::Outside => Section::positive_without(base, cutter),
        };
        section.translated([self.shift[0], self.shift[1]])
    }

    /// If so, its section at a height holds all of a region. This is far quicker than clipping, but may miss that it does.
    pub fn plainly_holds(&self, region: &Section, height: f64) -> bool {
        region.is_clear_within(self.loops(height))
    }

    /// Its section is what they wind around anticlockwise more often than clockwise.
    fn loops(&self, height: f64) -> Vec<Polygon> {
        if height < self.bounds.min[2] || height >= self.bounds.max[2] {
            return Vec::new();
        }
        let own = height - self.shift[2];
        let mut loops = match &*self.form {
            Form::Body(sliced) => sliced.loops(own),
            Form::Sheets(_) => Vec::new(),
            Form::Lattice(lattice) => lattice.loops(own),
            Form::Stack(stack) => stack.loops(own),
            Form::Union(union) => union.near(own).flat_map(|shape| shape.loops(own)).collect(),
            Form::Cut(_) => return self.section(height).loops().to_vec(),
        };
        self.shift_all(loops.iter_mut().flatten());
        loops
    }

    /// Through its sheets, also where those lie in its bodies.
    pub fn lines(&self, height: f64) -> Vec<Polyline> {
        polylines::joined(&self.segments(height))
    }

    fn segments(&self, height: f64) -> Vec<[[f64; 2]; 2]> {
        let height = height - self.shift[2];
        let mut segments = match &*self.form {
            Form::Sheets(sliced) => sliced.segments(height),
            Form::Union(union) => union.near(height).flat_map(|shape| shape.segments(height)).collect(),
            _ => Vec::new(),
        };
        self.shift_all(segments.iter_mut().flatten());
        segments
    }

    fn shift_all<'a>(&self, points: impl Iterator<Item = &'a mut [f64; 2]>) {
        for point in points {
            *point = [point[0] + self.shift[0], point[1] + self.shift[1]];
        }
    }

    /// Of the union of its bodies. It costs about 200 sections, unless the shape is one shell.
    ///
    /// V = V₀ + ∫ (A − A₀) dz, where V₀ and the sections A₀ are sums over the bodies, which are known exactly.
    pub fn volume(&self) -> f64 {
        let excess = |height: f64| {
            let section = self.section(height);
            let area = section.area();
            let difference = area - self.gross_area(height);
            let value = if difference.abs() > ROUNDING * area { difference } else { 0.0 };
            Sample { value, corners: section.loops().iter().map(Vec::len).sum() }
        };
        let gross = self.gross_volume();
        if let Form::Body(_) = *self.form {
            let heights = breaks(Vec::new(), [self.bounds.min[2], self.bounds.max[2]], SHELL_PANELS);
            if heights.windows(2).all(|pair| excess((pair[0] + pair[1]) / 2.0).value == 0.0) {
                return gross;
            }
        }
        integral(gross, &self.breaks(PANELS), excess).max(0.0)
    }

    /// With overlaps counted for each body, and nothing of what is cut from outside.
    fn gross_volume(&self) -> f64 {
        match &*self.form {
            Form::Body(sliced) => sliced.surface.volume(),
            Form::Lattice(lattice) => lattice.gross_volume(),
            Form::Stack(stack) => stack.volume(),
            Form::Union(union) => union.shapes.iter().map(Self::gross_volume).sum(),
            Form::Cut(cut) if cut.is_internal => cut.base.gross_volume() - cut.cutter.gross_volume(),
            Form::Cut(_) | Form::Sheets(_) => 0.0,
        }
    }

    /// Its integral is [`Self::gross_volume`].
    fn gross_area(&self, height: f64) -> f64 {
        let own = height - self.shift[2];
        match &*self.form {
            Form::Union(union) => union.near(own).map(|shape| shape.gross_area(own)).sum(),
            Form::Cut(cut) if cut.is_internal => cut.base.gross_area(own) - cut.cutter.gross_area(own),
            Form::Cut(_) => 0.0,
            _ => self.loops(height).iter().map(|corners| signed_area(corners)).sum(),
        }
    }

    fn breaks(&self, panels: usize) -> Vec<f64> {
        breaks(self.levels(), [self.bounds.min[2], self.bounds.max[2]], panels)
    }

    fn levels(&self) -> Vec<Level> {
        let mut levels = match &*self.form {
            Form::Body(sliced) => sliced.levels(),
            Form::Sheets(_) => Vec::new(),
            Form::Lattice(lattice) => lattice.levels(),
            Form::Stack(stack) => stack.levels(),
            Form::Union(union) => union.shapes.iter().flat_map(Self::levels).collect(),
            Form::Cut(cut) => [&cut.base, &cut.cutter].into_iter().flat_map(Self::levels).collect(),
        };
        for level in &mut levels {
            level.height += self.shift[2];
        }
        levels
    }

    /// Of all surfaces and cavities, also where they lie in another body or are cut away.
    pub fn area(&self) -> f64 {
        match &*self.form {
            Form::Body(sliced) | Form::Sheets(sliced) => sliced.surface.area(),
            Form::Lattice(lattice) => lattice.area(),
            Form::Stack(stack) => stack.area(),
            Form::Union(union) => union.shapes.iter().map(Self::area).sum(),
            Form::Cut(cut) => cut.base.area() + if cut.is_internal { cut.cutter.area() } else { 0.0 },
        }
    }

    /// Whether [`Self::facets`] are all that bounds its bodies.
    pub fn is_all_facets(&self) -> bool {
        match &*self.form {
            Form::Body(_) | Form::Sheets(_) => true,
            Form::Lattice(_) | Form::Stack(_) => false,
            Form::Union(union) => union.shapes.iter().all(Self::is_all_facets),
            Form::Cut(cut) => cut.is_internal && cut.base.is_all_facets() && cut.cutter.is_all_facets(),
        }
    }

    /// Of its meshes, also where they lie in another body.
    pub fn facets(&self) -> Vec<Triangle> {
        self.facets_with(false)
    }

    pub fn facets_and_sheets(&self) -> Vec<Triangle> {
        self.facets_with(true)
    }

    /// For a picture, with the struts of lattices too. `None` if it has slices, or is trimmed by another shape.
    pub fn rough_facets(&self) -> Option<Vec<Triangle>> {
        let own = match &*self.form {
            _ if self.is_all_facets() => return Some(self.facets()),
            Form::Lattice(lattice) => lattice.rough_facets(),
            Form::Union(union) => union.shapes.iter().map(Self::rough_facets).collect::<Option<Vec<_>>>()?.concat(),
            _ => return None,
        };
        let shifted = |corner: Point| [0, 1, 2].map(|axis| corner[axis] + self.shift[axis]);
        Some(own.into_iter().map(|facet| facet.map(shifted)).collect())
    }

    fn facets_with(&self, has_sheets: bool) -> Vec<Triangle> {
        let mut facets: Vec<Triangle> = match &*self.form {
            Form::Sheets(_) if !has_sheets => Vec::new(),
            Form::Body(Sliced { surface, .. }) | Form::Sheets(Sliced { surface, .. }) => {
                surface.facets().iter().map(|it| surface.corners(it)).collect()
            }
            Form::Union(union) => union.shapes.iter().flat_map(|shape| shape.facets_with(has_sheets)).collect(),
            Form::Cut(cut) => {
                cut.cutter.facets().into_iter().map(|[a, b, c]| [a, c, b]).chain(cut.base.facets()).collect()
            }
            _ => Vec::new(),
        };
        for corner in facets.as_flattened_mut() {
            *corner = [0, 1, 2].map(|axis| corner[axis] + self.shift[axis]);
        }
        facets
    }
}

impl Union {
    fn near(&self, height: f64) -> impl Iterator<Item = &Shape> {
        let spans = || self.shapes.iter().map(|shape| [shape.bounds.min[2], shape.bounds.max[2]]);
        self.slabs.get_or_init(|| Slabs::new(spans())).near(height).map(|index| &self.shapes[index])
    }
}
