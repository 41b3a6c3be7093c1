//! Parts: STL and 3MF files, read into shapes and cut into sections.

mod edges;
mod item;
mod lattice;
mod lone;
mod mend;
mod mesh;
mod nesting;
mod offset;
mod polylines;
mod quadrature;
mod section;
mod shape;
mod shell;
mod slicing;
mod stack;
mod stl;
mod surface;
#[cfg(test)]
pub mod tests;
mod three_mf;
mod triangles;
mod untangled;
mod weld;

use std::path::Path;

pub use item::Item;
pub use section::{Polygon, Polyline, Section, perimeter, signed_area};
pub use shape::Shape;
pub use three_mf::holds_toolpaths;
pub use triangles::Triangles;

use self::nesting::Cutting;
use self::surface::{MILLIMETRE, Triangle, check_coordinates};
use crate::error::{Error, Result};
use crate::units::{LENGTH, show};
use crate::{archive, text, unread};

/// The usual range of a part's longest edge, m. Outside it, the unit is likely wrong.
const USUAL_SIZES: [f64; 2] = [2e-4, 1.5];

/// The parts of a file, where the file has them.
#[derive(Clone, Debug)]
pub struct PartFile {
    /// There is at least one.
    pub items: Vec<Item>,
    /// Before any were mended.
    pub triangles: usize,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct SupportFile {
    /// Closed bodies, open sheets or both.
    pub shape: Shape,
    pub triangles: usize,
    pub warnings: Vec<String>,
}

impl PartFile {
    /// Of all items.
    pub fn solid(&self) -> Shape {
        Shape::union(self.items.iter().map(|item| item.solid.clone())).expect("a file has an item")
    }
}

/// Reads a file. `unit` is the metres in one unit of an STL file, by default a millimetre. Messages name the file.
pub fn read(file: &Path, unit: Option<f64>) -> Result<PartFile> {
    let mut part = parse(read_bytes(file)?, unit).map_err(|error| error.at(file.display()))?;
    name_file(file, &mut part.warnings);
    Ok(part)
}

/// Reads a file of which all is supports, as [`read`] does a part.
pub fn read_supports(file: &Path, unit: Option<f64>) -> Result<SupportFile> {
    let mut supports = parse_supports(read_bytes(file)?, unit).map_err(|error| error.at(file.display()))?;
    name_file(file, &mut supports.warnings);
    Ok(supports)
}

fn read_bytes(file: &Path) -> Result<Vec<u8>> {
    unread::check_name(file)?;
    text::read_bytes(file)
}

fn name_file(file: &Path, warnings: &mut [String]) {
    for warning in warnings {
        *warning = format!("{}: {warning}", file.display());
    }
}

fn parse(bytes: Vec<u8>, unit: Option<f64>) -> Result<PartFile> {
    let mut warnings = Vec::new();
    let mut part = if archive::is_archive(&bytes) {
        let build = three_mf::read(&bytes, unit, false, &mut warnings)?;
        PartFile { items: item::items(build.pieces), triangles: build.triangles, warnings }
    } else {
        let triangles = stl_triangles(bytes, unit, &mut warnings)?;
        let solid = mesh::solid(&triangles, Cutting::IfDeep, &mut warnings)?.shape;
        PartFile { items: vec![Item { name: None, solid, supports: None }], triangles: triangles.len(), warnings }
    };
    if part.items.is_empty() {
        return Err(Error::input("the file has only supports; give it as the `supports` of a part"));
    }
    let size = part.solid().bounds().size().into_iter().fold(0.0, f64::max);
    if !(USUAL_SIZES[0]..=USUAL_SIZES[1]).contains(&size) {
        part.warnings.push(format!("the part is {} across; check its unit", show(size, LENGTH)));
    }
    Ok(part)
}

fn parse_supports(bytes: Vec<u8>, unit: Option<f64>) -> Result<SupportFile> {
    let mut warnings = Vec::new();
    let (shape, triangles) = if archive::is_archive(&bytes) {
        let build = three_mf::read(&bytes, unit, true, &mut warnings)?;
        let shapes = build.pieces.into_iter().flat_map(|piece| [piece.solid, piece.supports]);
        (Shape::union(shapes.flatten()), build.triangles)
    } else {
        let triangles = stl_triangles(bytes, unit, &mut warnings)?;
        let mesh = mesh::supports(&triangles, Cutting::IfDeep, &mut warnings);
        (Shape::union(mesh.bodies.into_iter().chain(mesh.sheets)), triangles.len())
    };
    let shape = shape.ok_or_else(|| Error::input("no facet has an area; export the supports again"))?;
    Ok(SupportFile { shape, triangles, warnings })
}

/// There is at least one.
fn stl_triangles(bytes: Vec<u8>, unit: Option<f64>, warnings: &mut Vec<String>) -> Result<Vec<Triangle>> {
    unread::check_opening(&bytes)?;
    let triangles = stl::read(&bytes, unit.unwrap_or(MILLIMETRE), warnings)?;
    if triangles.is_empty() {
        return Err(Error::input("the file has no facets; export the part again"));
    }
    for (number, triangle) in (1..).zip(&triangles) {
        check_coordinates(triangle, || format!("facet {number}"))?;
    }
    Ok(triangles)
}
