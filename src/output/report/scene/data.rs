//! A scene as the viewer's script gets it. `viewer/types.d.ts` has the same fields. Lengths are in millimetres.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Scene;
use super::packed::Packed;
use super::scale::Scale;
use super::sights::{Scan, Sight, scans};
use crate::geometry::{EvenGrid, Point, distance};
use crate::layers::Layers;
use crate::part::Triangles;

/// Places are rounded to this share of the build's diagonal, and a field or a displacement to that of its range.
const PLACE_STEP: f64 = 1.0 / 30_000.0;
const VALUE_STEP: f64 = 1.0 / 1000.0;
const HEIGHT_STEP: f64 = 1e-4;

#[derive(Debug, Serialize, Deserialize)]
pub struct SceneData {
    grid: EvenGrid,
    names: Vec<String>,
    parts: SurfaceData,
    supports: SurfaceData,
    plate: SurfaceData,
    /// Of the parts' points, and the factor with which they show well.
    displacements: Option<Packed>,
    magnification: f64,
    fields: Vec<FieldData>,
    /// For a field whose colours the reader stretches over its own values.
    stretched: Scale,
    /// Of the layers.
    tops: Packed,
    scans: Vec<Scan>,
    sights: Vec<Sight>,
}

#[derive(Debug, Serialize, Deserialize)]
struct SurfaceData {
    points: Packed,
    corners: Packed,
    /// For each point, the index in `names`.
    owners: Packed,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct FieldData {
    key: String,
    title: String,
    unit: String,
    scale: Scale,
    /// By the index in the grid.
    values: Packed,
}

fn millimetres(point: Point) -> Point {
    point.map(|at| 1e3 * at)
}

/// Rounded so that the least and the greatest value stay as they are.
fn pack_values<const COLUMNS: usize>(rows: Vec<[f64; COLUMNS]>) -> Packed {
    let [low, high] = [f64::min, f64::max].map(|extreme| rows.as_flattened().iter().copied().fold(f64::NAN, extreme));
    let is_whole = rows.as_flattened().iter().all(|value| value.is_nan() || value.fract() == 0.0);
    Packed::new(rows, if is_whole || high == low { 1.0 } else { VALUE_STEP * (high - low) })
}

impl SceneData {
    pub fn new(scene: Scene, layers: &Layers) -> Self {
        let Scene { geometry, grid, sights, .. } = scene;
        let step = 1e3 * PLACE_STEP * distance(grid.origin, grid.bounds().max);
        let surface = |Triangles { points, corners }: &Triangles, owners: &[usize]| SurfaceData {
            points: Packed::new(points.iter().copied().map(millimetres), step),
            corners: Packed::new(corners.iter().map(|corners| corners.map(f64::from)), 1.0),
            owners: Packed::new(owners.iter().map(|&part| [part as f64]), 1.0),
        };
        let displacements = scene.displacements.into_iter().map(millimetres).collect::<Vec<_>>();
        let fields = scene.fields.into_iter().map(|field| FieldData {
            values: pack_values(field.values.iter().map(|&value| [value.into()]).collect()),
            key: field.key.into(),
            title: field.title,
            unit: field.unit.into(),
            scale: field.scale,
        });
        Self {
            grid: EvenGrid { origin: millimetres(grid.origin), edges: millimetres(grid.edges), ..grid },
            names: layers.parts.names().iter().map(ToString::to_string).collect(),
            parts: surface(&geometry.parts.triangles, &geometry.parts.parts),
            supports: surface(&geometry.supports.triangles, &geometry.supports.parts),
            plate: surface(&geometry.plate, &[]),
            displacements: (!displacements.is_empty()).then(|| pack_values(displacements)),
            magnification: scene.magnification,
            fields: fields.collect(),
            stretched: Scale::even(1.0),
            tops: Packed::new(layers.list.iter().map(|layer| [1e3 * layer.top]), HEIGHT_STEP),
            scans: scans(layers, &sights, step),
            sights,
        }
    }

    /// Gives each field the scale of the first scene that has it, and all scenes the least magnification.
    pub fn share_scales(mut scenes: Vec<&mut Self>) {
        let distorted = scenes.iter().filter(|scene| scene.displacements.is_some());
        let least = distorted.map(|scene| scene.magnification).reduce(f64::min).unwrap_or(1.0);
        let mut scales: BTreeMap<String, Scale> = BTreeMap::new();
        for scene in &mut scenes {
            scene.magnification = least;
            for field in &mut scene.fields {
                field.scale = scales.entry(field.key.clone()).or_insert_with(|| field.scale.clone()).clone();
            }
        }
    }

    /// In a page, about.
    pub fn bytes(&self) -> usize {
        serde_json::to_vec(self).map_or(0, |text| text.len())
    }
}
