//! The results of a build's part level and of its teams: the field of interlayer temperatures, and the hot spots.

use std::cell::OnceCell;
use std::path::Path;
use std::rc::Rc;

use serde::Serialize;
use serde_json::{Value, json};

use super::distortion::DistortionResults;
use super::report::Geometry;
use crate::analysis::{HotPlace, HotVoxel};
use crate::error::Result;
use crate::geometry::{Bounds, Point, distance};
use crate::ranks::Group;
use crate::solver::part_level::{PartResults, SolidVoxel};
use crate::solver::view::{Block, Energy, Fields, Grid};
use crate::store::fields;

/// The stem of the field's two files.
pub const FIELD: &str = "part";
const HOT_SPOTS: usize = 5;
/// Hot spots lie at least `APART` × the part's diagonal apart.
const APART: f64 = 0.15;

/// The `teams` of `summary.json`.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct TeamsOutcome {
    /// In the latest job.
    pub count: usize,
    pub stretches: usize,
    /// How many of them were run again with a longer overlap.
    pub lengthened: usize,
    /// The greatest relative difference in the pool's size between two stretches, where they meet.
    pub overlap_error: f64,
    /// The joules that the fields of two stretches differ by there, at most.
    pub energy_gap: f64,
    /// The ranks of all teams' global groups, and of their local ones, if this job had any teams.
    #[serde(skip)]
    pub groups: Option<[usize; 2]>,
}

pub struct BuildOutcome<'a> {
    pub part: &'a PartResults,
    pub distortion: Option<&'a DistortionResults>,
    pub geometry: &'a OnceCell<Geometry>,
    /// Of the parts, if they have any.
    pub names: &'a [Rc<str>],
    /// Rising, and counted from zero.
    pub resolved: &'a [usize],
    pub has_windows: bool,
    /// Of the stretches.
    pub resolved_energy: Energy,
    /// Whether layers are yet to be resolved.
    pub is_interim: bool,
    /// Whether the last layer has cooled as the others have.
    pub ends_with_delay: bool,
    pub teams: TeamsOutcome,
}

#[derive(Clone, Debug, Serialize)]
pub struct HotSpot {
    pub at: Point,
    pub temperature: f64,
    pub part: Option<Rc<str>>,
}

impl BuildOutcome<'_> {
    pub fn wait(&self) -> f64 {
        self.part.layers.iter().fold(0.0, |sum, layer| sum + layer.wait)
    }

    pub fn summary(&self) -> Value {
        let PartResults { energy, audit, plate_temperature, .. } = self.part;
        json!({
            "part_level": { "hot_spots": self.hot_spots(), "plate_temperature": plate_temperature, "energy": energy, "audit": audit },
            "resolved_layers": { "energy": self.resolved_energy },
            "teams": self.teams,
        })
    }

    /// The largest box in a voxel around the centroid of its solid.
    fn solid_box(&self, voxel: &SolidVoxel) -> [Point; 2] {
        let spans = [0, 1, 2].map(|axis| {
            let faces = &self.part.faces[axis][voxel.index[axis] as usize..];
            let centre = f64::from(voxel.centroid[axis]);
            let half = (centre - faces[0]).min(faces[1] - centre);
            [centre - half, centre + half]
        });
        [0, 1].map(|end| spans.map(|span| span[end]))
    }

    /// The hottest voxel, then the hottest that is well away from it, and so on.
    pub fn hot_spots(&self) -> Vec<HotSpot> {
        let Some(all) = Bounds::around(self.part.solid.iter().flat_map(|voxel| self.solid_box(voxel))) else {
            return Vec::new();
        };
        let mut voxels: Vec<&SolidVoxel> = self.part.solid.iter().collect();
        voxels.sort_by(|a, b| b.interlayer.total_cmp(&a.interlayer));
        let apart = APART * distance(all.min, all.max);
        let mut spots: Vec<HotSpot> = Vec::new();
        for voxel in voxels {
            let at = voxel.centroid.map(f64::from);
            if spots.len() < HOT_SPOTS && spots.iter().all(|spot| distance(spot.at, at) >= apart) {
                let part = self.names.get(voxel.part as usize).cloned();
                spots.push(HotSpot { at, temperature: voxel.interlayer.into(), part });
            }
        }
        spots
    }

    pub fn voxels_by_part(&self, parts: usize) -> Vec<Vec<HotVoxel>> {
        let mut voxels = vec![Vec::new(); parts];
        for &SolidVoxel { index, share, centroid, interlayer, part } in &self.part.solid {
            let edge = |axis: usize| {
                let faces = &self.part.faces[axis][index[axis] as usize..];
                faces[1] - faces[0]
            };
            let volume = f64::from(share) * edge(0) * edge(1) * edge(2);
            let place = HotPlace { at: centroid.map(f64::from), temperature: interlayer.into() };
            voxels[part as usize].push(HotVoxel { index, volume, place });
        }
        voxels
    }
}

/// Writes the values at the centres of the voxels around the solid. The temperature is NaN where there is none. Collective.
pub fn write_field(folder: &Path, group: &Group, part: &PartResults) -> Result<()> {
    let indices = |axis: usize| part.solid.iter().map(move |voxel| voxel.index[axis] as usize);
    let first = [0, 1, 2].map(|axis| indices(axis).min().unwrap_or(0).saturating_sub(1));
    let count =
        [0, 1, 2].map(|axis| (indices(axis).max().unwrap_or(0) + 2).min(part.faces[axis].len() - 1) - first[axis]);
    let axes = [0, 1, 2].map(|axis| {
        part.faces[axis][first[axis]..].windows(2).take(count[axis]).map(|faces| (faces[0] + faces[1]) / 2.0).collect()
    });
    let mut values = [f32::NAN, 0.0].map(|empty| vec![empty; count.iter().product()]);
    for voxel in &part.solid {
        let [i, j, k] = [0, 1, 2].map(|axis| voxel.index[axis] as usize - first[axis]);
        let at = (k * count[1] + j) * count[0] + i;
        values[0][at] = voxel.interlayer.max(values[0][at]);
        values[1][at] += voxel.share;
    }
    let blocks =
        if group.rank() == 0 { vec![Block { start: [0; 3], count, values: values.into() }] } else { Vec::new() };
    let field =
        Fields::Grids { names: vec!["interlayer_temperature", "solid_fraction"], grids: vec![Grid { axes, blocks }] };
    fields::write_alone(folder, FIELD, group, &field)
}
