//! A part's supports, and their scan.
//!
//! Sheets are single tracks. Solid pins, teeth and walls are structure, and are filled. An envelope only says where supports are,
//! and gets a [`Grid`]. None has an offset or contours, and none is scanned inside the part.

use std::fmt::{self, Display, Formatter};

use super::grid::{Grid, WALL_HATCHES};
use super::outline::Outline;
use super::recipe::ScanRecipe;
use super::thin::{LEAST_WIDTH, ThinRule, total_length};
use super::vector::{LayerHeights, SectionScan, Vector};
use crate::error::Result;
use crate::laser::hatch::Spread;
use crate::laser::options::Hatching;
use crate::overhang::AutoSupports;
use crate::part::{Section, Shape};

const USUAL_DENSITY: f64 = 0.3;
/// A body is an envelope if it holds a disc of over 2 mm, or nearly three cells of the usual grid, at half of 8 even heights.
const THICKEST_STRUCTURE: f64 = 2.002e-3;
const THICKNESS_SAMPLES: usize = 8;

#[derive(Debug)]
pub struct Supports {
    /// Sheets, and bodies that are scanned as they are.
    structure: Option<Shape>,
    envelope: Option<Envelope>,
    /// The share of the envelope that is solid.
    density: f64,
}

#[derive(Debug)]
enum Envelope {
    File(Shape),
    UnderOverhangs(AutoSupports),
}

#[derive(Default)]
pub struct SupportsScan {
    pub scan: SectionScan,
    /// Of their solid, m².
    pub area: f64,
    /// The single tracks that lie outside what is dense.
    pub walls: Vec<[[f64; 2]; 2]>,
}

impl Supports {
    /// With a `density` all of the file's bodies are envelopes, and without one only the thick ones.
    pub fn from_file(shape: &Shape, density: Option<f64>) -> Self {
        let (envelopes, structures): (Vec<Shape>, Vec<Shape>) =
            shape.shells().into_iter().partition(|shell| shell.has_bodies() && (density.is_some() || is_thick(shell)));
        let count = envelopes.len() + structures.len();
        // The whole is cut sooner than its many shells.
        let joined =
            |shells: Vec<Shape>| if shells.len() == count { Some(shape.clone()) } else { Shape::union(shells) };
        Self {
            structure: joined(structures),
            envelope: joined(envelopes).map(Envelope::File),
            density: density.unwrap_or(USUAL_DENSITY),
        }
    }

    pub fn under_overhangs(region: AutoSupports, density: Option<f64>) -> Self {
        Self {
            structure: None,
            envelope: Some(Envelope::UnderOverhangs(region)),
            density: density.unwrap_or(USUAL_DENSITY),
        }
    }

    pub fn automatic(&self) -> Option<&AutoSupports> {
        if let Some(Envelope::UnderOverhangs(region)) = &self.envelope { Some(region) } else { None }
    }

    /// Automatic ones of the same density.
    pub fn with_region(&self, region: AutoSupports) -> Self {
        Self::under_overhangs(region, Some(self.density))
    }

    /// All that came from a file.
    pub fn given(&self) -> Option<Shape> {
        let envelope = if let Some(Envelope::File(shape)) = &self.envelope { Some(shape) } else { None };
        Shape::union(self.structure.iter().chain(envelope).cloned())
    }

    /// `part` is the part's section.
    pub(super) fn scan(&self, part: &Section, layer: LayerHeights, recipe: &ScanRecipe) -> Result<SupportsScan> {
        let settings = recipe.supports;
        let angle = recipe.hatching.angle_in(layer.index + 1);
        let hatching = Hatching { distance: settings.hatch, angle, ..recipe.hatching };
        let rule = ThinRule::new(hatching, 0.0, false);
        let mut scan = SectionScan::default();

        let solid = self.structure.as_ref().map_or_else(Section::default, |it| it.section(layer.middle())).less(part);
        let envelope = match &self.envelope {
            Some(Envelope::File(shape)) => shape.section(layer.middle()),
            Some(Envelope::UnderOverhangs(region)) => region.section(layer.middle()),
            None => Section::default(),
        };
        let envelope = envelope.less(part).less(&solid);
        let mut area = solid.area() + self.density * envelope.area();

        let divided = rule.divide(&envelope);
        if self.density < 1.0 {
            let grid = Grid::new(self.density, settings.hatch);
            for patch in divided.wide.islands() {
                scan.add(grid.fill(&patch)?, settings.process);
            }
        } else {
            scan.add(settings.strategy.fill(&divided.wide, hatching, Spread::ToOutline)?, settings.process);
            scan.dense.push(envelope);
        }
        scan.add_tracks(&divided.tracks, settings.process);

        let ends = |vectors: &[Vector]| vectors.iter().map(|vector| [vector.from, vector.to]).collect::<Vec<_>>();
        let mut walls = if self.density < 1.0 { ends(&scan.vectors) } else { Vec::new() };

        let divided = rule.divide(&solid);
        for body in divided.wide.islands() {
            scan.add(settings.strategy.fill(&body, hatching, Spread::ByArea)?, settings.process);
        }
        scan.add_tracks(&divided.tracks, settings.process);

        if let Some(sheets) = self.structure.as_ref().filter(|structure| structure.has_sheets()) {
            let mut lines = sheets.lines(layer.middle());
            for filled in [part, &solid].into_iter().filter(|filled| !filled.is_empty()) {
                let outline = Outline::new(filled);
                lines = lines.iter().flat_map(|line| outline.outside(line)).collect();
            }
            lines.retain(|line| total_length(std::slice::from_ref(line)) > LEAST_WIDTH);
            area += total_length(&lines) * WALL_HATCHES * settings.hatch;
            let first = scan.vectors.len();
            scan.add_tracks(&lines, settings.process);
            walls.extend(ends(&scan.vectors[first..]));
        }
        scan.dense.push(solid);
        Ok(SupportsScan { scan, area, walls })
    }
}

/// What was taken for what.
impl Display for Supports {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        let mut kinds = Vec::new();
        if self.structure.as_ref().is_some_and(Shape::has_sheets) {
            kinds.push("sheets, scanned as single tracks".into());
        }
        if self.structure.as_ref().is_some_and(Shape::has_bodies) {
            kinds.push("solid pins, teeth or walls, scanned as they are".into());
        }
        match self.envelope {
            Some(Envelope::File(_)) => kinds.push(format!("an envelope, filled to a density of {}", self.density)),
            Some(Envelope::UnderOverhangs(_)) => kinds.push(format!("automatic, of density {}", self.density)),
            None => {}
        }
        formatter.write_str(&kinds.join("; "))
    }
}

fn is_thick(body: &Shape) -> bool {
    let bounds = body.bounds();
    let [length, width, height] = bounds.size();
    let holds_disc = |&sample: &usize| {
        let section = body.section(bounds.min[2] + (sample as f64 + 0.5) / THICKNESS_SAMPLES as f64 * height);
        !section.offset(-THICKEST_STRUCTURE / 2.0).is_empty()
    };
    length.min(width) > THICKEST_STRUCTURE && 2 * (0..THICKNESS_SAMPLES).filter(holds_disc).count() >= THICKNESS_SAMPLES
}
