//! Struts and balls, which are cut exactly. Only a picture of them has facets.
//!
//! A plane cuts each in a region |v| ≤ w(u), with u along the shadow of its axis and w² = f(u) g(u) for two linear functions.
//! For a cone of radius r, these are r ± q, where q is the distance of the plane's line v = 0 from the axis. The outline is a
//! polygon of 32 corners, widened to the true area.

use std::array::from_fn;
use std::cell::OnceCell;
use std::f64::consts::PI;
use std::rc::Rc;

use nalgebra::{Matrix4, Vector3};

use super::quadrature::Level;
use super::section::Polygon;
use super::slicing::Slabs;
use super::surface::Triangle;
use crate::geometry::Bounds;

/// The sides of each half of an outline. It is even, for Simpson's rule.
const STEPS: usize = 16;
/// A strut is cut as if it were longer by this share of its radius, so that rounding leaves no gap to what abuts it.
const OVERLAP: f64 = 2e-5;

/// The sides of a strut in a picture.
const DRAWN_SIDES: usize = 6;

type Vector = Vector3<f64>;

#[derive(Clone, Copy, Debug)]
pub enum Member {
    /// A cone with flat ends, which are apart.
    Strut { ends: [Vector; 2], radii: [f64; 2] },
    /// With a unit vector for a `pole`, only the half on that side.
    Ball { centre: Vector, radius: f64, pole: Option<Vector> },
}

#[derive(Debug)]
pub struct Lattice {
    /// There is at least one.
    members: Rc<[Member]>,
    /// From their coordinates to the shape's. It may scale and shear.
    transform: Matrix4<f64>,
    slabs: OnceCell<Slabs>,
}

/// value + slope × u
#[derive(Clone, Copy)]
struct Linear {
    value: f64,
    slope: f64,
}

/// The points p with normal · p = offset, in the members' coordinates.
struct Plane {
    normal: Vector,
    offset: f64,
}

/// A member's section, of the points origin + u along + v (normal × along).
struct Cut {
    origin: Vector,
    along: Vector,
    factors: [Linear; 2],
    range: [f64; 2],
}

/// Anticlockwise around a unit vector.
fn ring(centre: Vector, axis: Vector, radius: f64) -> [Vector; DRAWN_SIDES] {
    let first = axis.cross(&Vector::ith(axis.iamin(), 1.0)).normalize();
    from_fn(|side| {
        let (sin, cos) = (2.0 * PI * side as f64 / DRAWN_SIDES as f64).sin_cos();
        centre + radius * (cos * first + sin * axis.cross(&first))
    })
}

impl Lattice {
    pub fn new(members: Vec<Member>) -> Self {
        Self { members: members.into(), transform: Matrix4::identity(), slabs: OnceCell::new() }
    }

    pub fn transformed(&self, transform: &Matrix4<f64>) -> Self {
        Self { members: self.members.clone(), transform: transform * self.transform, slabs: OnceCell::new() }
    }

    /// The gradient of one of the shape's coordinates in those of the members.
    fn row(&self, axis: usize) -> Vector {
        self.transform.fixed_view::<1, 3>(axis, 0).transpose()
    }

    fn span(&self, member: &Member, axis: usize) -> [f64; 2] {
        let row = self.row(axis);
        [-member.reach(-row), member.reach(row)].map(|reach| reach + self.transform[(axis, 3)])
    }

    pub fn bounds(&self) -> Bounds {
        let corners = |member| {
            let spans: [[f64; 2]; 3] = from_fn(|axis| self.span(member, axis));
            [0, 1].map(|end| spans.map(|span| span[end]))
        };
        Bounds::around(self.members.iter().flat_map(corners)).expect("a lattice has a member")
    }

    /// The sum of its members'.
    pub fn gross_volume(&self) -> f64 {
        self.members.iter().map(Member::volume).sum::<f64>() * self.transform.determinant().abs()
    }

    /// The sum of its members' curved faces, as if it were scaled evenly.
    pub fn area(&self) -> f64 {
        self.members.iter().map(Member::area).sum::<f64>() * self.transform.determinant().abs().powf(2.0 / 3.0)
    }

    /// Each strut as a prism, and each ball that stands out from all struts as two pyramids.
    pub fn rough_facets(&self) -> Vec<Triangle> {
        let thickest =
            |member: &Member| if let Member::Strut { radii, .. } = member { radii[0].max(radii[1]) } else { 0.0 };
        let thickest = self.members.iter().map(thickest).fold(0.0, f64::max);
        let mut facets = Vec::new();
        for member in self.members.iter() {
            match *member {
                Member::Strut { ends, radii } => {
                    let axis = (ends[1] - ends[0]).normalize();
                    let [low, high] = [0, 1].map(|end| ring(ends[end], axis, radii[end]));
                    for side in 0..DRAWN_SIDES {
                        let next = (side + 1) % DRAWN_SIDES;
                        facets.extend([[low[side], low[next], high[next]], [low[side], high[next], high[side]]]);
                        if side > 0 && next > 0 {
                            facets.extend([[low[0], low[next], low[side]], [high[0], high[side], high[next]]]);
                        }
                    }
                }
                Member::Ball { centre, radius, .. } if radius > thickest => {
                    let around = ring(centre, Vector::z(), radius);
                    let [bottom, top] = [-radius, radius].map(|height| centre + height * Vector::z());
                    for side in 0..DRAWN_SIDES {
                        let next = (side + 1) % DRAWN_SIDES;
                        facets.extend([[around[side], around[next], top], [around[next], around[side], bottom]]);
                    }
                }
                Member::Ball { .. } => {}
            }
        }
        let is_mirrored = self.transform.determinant() < 0.0;
        let placed = |[a, b, c]: [Vector; 3]| {
            (if is_mirrored { [a, c, b] } else { [a, b, c] })
                .map(|corner| self.transform.transform_point(&corner.into()).into())
        };
        facets.into_iter().map(placed).collect()
    }

    pub fn levels(&self) -> Vec<Level> {
        let up = self.row(2);
        let mut levels = Vec::new();
        for member in self.members.iter() {
            let weight = member.area() / 10.0;
            let mut add = |centre: Vector, reach: f64| {
                let middle = up.dot(&centre) + self.transform[(2, 3)];
                levels.extend([middle - reach, middle, middle + reach].map(|height| Level { height, weight }));
            };
            match *member {
                Member::Ball { centre, radius, .. } => add(centre, radius * up.norm()),
                Member::Strut { ends, radii } => {
                    let slant = (ends[1] - ends[0]).normalize().cross(&up).norm();
                    // The ends of a sloping strut leave no mark beside those of the balls around them.
                    if slant < 1e-6 || up.dot(&(ends[1] - ends[0])).abs() < radii[0] * up.norm() {
                        add(ends[0], radii[0] * slant);
                        add(ends[1], radii[1] * slant);
                    }
                }
            }
        }
        levels
    }

    /// One anticlockwise loop for each member that is cut.
    pub fn loops(&self, height: f64) -> Vec<Polygon> {
        let slabs = self.slabs.get_or_init(|| Slabs::new(self.members.iter().map(|member| self.span(member, 2))));
        let up = self.row(2);
        let plane = Plane { normal: up.normalize(), offset: (height - self.transform[(2, 3)]) / up.norm() };
        let handedness = self.transform.determinant().signum();
        let rows = [self.row(0), self.row(1)];
        let cosines = from_fn(|step| (PI * step as f64 / STEPS as f64).cos());
        let outline = |cut: Cut| {
            let across = handedness * plane.normal.cross(&cut.along);
            let [origin, along, across] = [cut.origin, cut.along, across].map(|it| rows.map(|row| row.dot(&it)));
            let mut corners = cut.outline(&cosines);
            for corner in &mut corners {
                let [u, v] = *corner;
                *corner = from_fn(|axis| self.transform[(axis, 3)] + origin[axis] + u * along[axis] + v * across[axis]);
            }
            corners
        };
        let cuts = slabs.near(height).filter_map(|member| self.members[member].cut(&plane));
        cuts.map(outline).filter(|corners| !corners.is_empty()).collect()
    }
}

impl Member {
    /// The greatest direction · p of its points.
    fn reach(&self, direction: Vector) -> f64 {
        let of_disc =
            |centre: Vector, radius: f64, axis: Vector| direction.dot(&centre) + radius * direction.cross(&axis).norm();
        match *self {
            Self::Strut { ends, radii } => {
                let axis = (ends[1] - ends[0]).normalize();
                of_disc(ends[0], radii[0], axis).max(of_disc(ends[1], radii[1], axis))
            }
            Self::Ball { centre, radius, pole: Some(pole) } if pole.dot(&direction) < 0.0 => {
                of_disc(centre, radius, pole)
            }
            Self::Ball { centre, radius, .. } => direction.dot(&centre) + radius * direction.norm(),
        }
    }

    fn volume(&self) -> f64 {
        match *self {
            Self::Strut { ends, radii: [a, b] } => PI / 3.0 * (ends[1] - ends[0]).norm() * (a * a + a * b + b * b),
            Self::Ball { radius, .. } => self.area() * radius / 3.0,
        }
    }

    fn area(&self) -> f64 {
        match *self {
            Self::Strut { ends, radii: [a, b] } => PI * (a + b) * (ends[1] - ends[0]).norm().hypot(a - b),
            Self::Ball { radius, pole, .. } => PI * radius * radius * if pole.is_some() { 2.0 } else { 4.0 },
        }
    }

    fn cut(&self, plane: &Plane) -> Option<Cut> {
        let (start, axis) = match *self {
            Self::Strut { ends, .. } => (ends[0], (ends[1] - ends[0]).normalize()),
            Self::Ball { centre, pole, .. } => (centre, pole.unwrap_or(plane.normal)),
        };
        let gap = plane.offset - plane.normal.dot(&start);
        let along = plane.shadow(axis);
        let sine = axis.dot(&plane.normal);
        let cosine = axis.dot(&along);
        let axial = Linear { value: gap * sine, slope: cosine };
        let mut range = [f64::NEG_INFINITY, f64::INFINITY];
        let factors = match *self {
            Self::Strut { ends, radii } => {
                let length = (ends[1] - ends[0]).norm();
                axial.scaled(1.0, OVERLAP * radii[0]).clip(&mut range);
                axial.scaled(-1.0, length + OVERLAP * radii[1]).clip(&mut range);
                let radius = axial.scaled((radii[1] - radii[0]) / length, radii[0]);
                [1.0, -1.0]
                    .map(|side| Linear { value: radius.value + side * gap * cosine, slope: radius.slope - side * sine })
            }
            Self::Ball { radius, pole, .. } => {
                if pole.is_some() {
                    axial.clip(&mut range);
                }
                let value = (radius * radius - gap * gap).max(0.0).sqrt();
                [1.0, -1.0].map(|slope| Linear { value, slope })
            }
        };
        for factor in factors {
            factor.clip(&mut range);
        }
        (range[0] < range[1]).then(|| Cut { origin: start + gap * plane.normal, along, factors, range })
    }
}

impl Plane {
    /// The direction in the plane that is nearest to a unit vector. One that is square to the plane gets always the same.
    fn shadow(&self, axis: Vector) -> Vector {
        let across = self.normal.cross(&axis).try_normalize(1e-9);
        let across = across.unwrap_or_else(|| self.normal.cross(&Vector::ith(self.normal.iamin(), 1.0)).normalize());
        across.cross(&self.normal)
    }
}

impl Linear {
    fn at(self, u: f64) -> f64 {
        self.value + self.slope * u
    }

    fn scaled(self, factor: f64, addend: f64) -> Self {
        Self { value: factor * self.value + addend, slope: factor * self.slope }
    }

    /// Narrows a range to where it is not negative.
    fn clip(self, range: &mut [f64; 2]) {
        if self.slope > 0.0 {
            range[0] = range[0].max(-self.value / self.slope);
        } else if self.slope < 0.0 {
            range[1] = range[1].min(-self.value / self.slope);
        } else if self.value < 0.0 {
            range[1] = f64::NEG_INFINITY;
        }
    }
}

impl Cut {
    /// In u and v, or empty if it has no area. The corners lie at u = middle − half × cos θ, with the `cosines` of even steps in θ.
    fn outline(&self, cosines: &[f64; STEPS + 1]) -> Polygon {
        let [from, to] = self.range;
        let half = (to - from) / 2.0;
        let places = cosines.map(|cosine| from + half * (1.0 - cosine));
        let widths = places.map(|u| (self.factors[0].at(u) * self.factors[1].at(u)).max(0.0).sqrt());
        let mut area = 0.0;
        let mut of_polygon = 0.0;
        for step in 1..=STEPS {
            let sine = (1.0 - cosines[step] * cosines[step]).sqrt();
            let weight = if step % 2 == 1 { 4.0 } else { 2.0 } * PI / (3 * STEPS) as f64;
            area += weight * widths[step] * half * sine;
            of_polygon += (widths[step - 1] + widths[step]) / 2.0 * (places[step] - places[step - 1]);
        }
        if of_polygon <= 0.0 {
            return Vec::new();
        }
        let width = widths[STEPS / 2];
        if widths.iter().all(|other| (other - width).abs() <= OVERLAP * width) {
            return vec![[from, -width], [to, -width], [to, width], [from, width]];
        }
        let corner = |step: usize, side: f64| [places[step], side * widths[step] * area / of_polygon];
        let lower = (0..=STEPS).map(|step| corner(step, -1.0));
        lower.chain((0..=STEPS).rev().map(|step| corner(step, 1.0))).collect()
    }
}
