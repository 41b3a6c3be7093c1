//! What the analysis has found, at 20 °C and in SI units, and its values at any point. All are plain values.

use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::mesh::{Cell, Kind, interpolate};
use super::plasticity::{Tensor, von_mises};
use crate::geometry::{Bounds, EvenGrid, Point};

/// A point reads a cell up to so many voxels from its own.
const REACH: i64 = 2;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outcome {
    /// Of its setup.
    pub signature: String,
    pub lattice: EvenGrid,
    /// Those of the parts and their supports, and one result for each.
    pub cells: Vec<Cell>,
    pub results: Vec<CellOutcome>,
    /// From the lowest to the highest point of the plate's top, before the cut.
    pub plate_bow: f64,
    pub iterations: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    /// Cold, unbolted, and relieved if that is asked for.
    OnPlate,
    AfterCut,
}

impl Moment {
    pub const BOTH: [Self; 2] = [Self::OnPlate, Self::AfterCut];
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, Pod, Zeroable)]
#[repr(C)]
pub struct CellOutcome {
    /// For each moment: those of the corners from their nominal places, and the cell's mean.
    pub(super) displacements: [[[f32; 3]; 8]; 2],
    pub(super) stresses: [[f32; 6]; 2],
    /// How far the cut lifts each corner.
    pub(super) lifts: [f32; 8],
    /// 1 if the cut takes it away.
    pub(super) is_removed: u32,
    /// How far it rises while it is built, over the height that is built.
    pub rise_rate: f32,
    /// At a joint of the plate, a part and its supports that is pulled upwards: its plastic strain since its birth, times its height.
    pub opening: f32,
}

impl CellOutcome {
    pub fn exists(&self, moment: Moment) -> bool {
        moment == Moment::OnPlate || self.is_removed == 0
    }

    pub fn stress(&self, moment: Moment) -> Tensor {
        self.stresses[moment as usize].map(f64::from)
    }

    pub fn von_mises(&self, moment: Moment) -> f64 {
        von_mises(self.stress(moment))
    }
}

impl Outcome {
    /// The box with the moments of a cell's solid.
    pub fn solid_box(&self, cell: usize) -> Bounds {
        let cell = &self.cells[cell];
        let [min, max] = [0, 7].map(|corner| self.lattice.point(cell.voxel, cell.box_corner(&self.lattice, corner)));
        Bounds { min, max }
    }

    /// Of a point in or near a cell.
    pub fn displacement(&self, cell: usize, moment: Moment, at: Point) -> Point {
        let corners = self.results[cell].displacements[moment as usize].map(|corner| corner.map(f64::from));
        interpolate(&corners, self.lattice.shares(self.cells[cell].voxel, at))
    }

    /// Its height after the cut less that before.
    pub fn lift(&self, cell: usize, at: Point) -> f64 {
        let corners = self.results[cell].lifts.map(|lift| [0.0, 0.0, lift.into()]);
        interpolate(&corners, self.lattice.shares(self.cells[cell].voxel, at))[2]
    }
}

/// Finds the cell of a part's body for a point.
pub struct Sampler<'a> {
    outcome: &'a Outcome,
    of_voxel: FxHashMap<[i64; 3], Vec<usize>>,
    boxes: Vec<Bounds>,
}

impl<'a> Sampler<'a> {
    pub fn new(outcome: &'a Outcome) -> Self {
        let mut of_voxel: FxHashMap<[i64; 3], Vec<usize>> = FxHashMap::default();
        for (index, cell) in outcome.cells.iter().enumerate().filter(|(_, cell)| cell.kind == Kind::Body) {
            of_voxel.entry(cell.voxel.map(i64::from)).or_default().push(index);
        }
        Self { outcome, of_voxel, boxes: (0..outcome.cells.len()).map(|cell| outcome.solid_box(cell)).collect() }
    }

    /// The nearest one that exists at a moment, of one part or of any.
    pub fn cell(&self, at: Point, part: Option<usize>, moment: Moment) -> Option<usize> {
        let Outcome { lattice, cells, results, .. } = self.outcome;
        let [i, j, k] = lattice.shares([0; 3], at).map(|share| share.floor() as i64);
        let away = |cell: usize| {
            let Bounds { min, max } = self.boxes[cell];
            (0..3).map(|axis| (at[axis] - at[axis].clamp(min[axis], max[axis])).powi(2)).sum::<f64>()
        };
        (1..=REACH).find_map(|reach| {
            let steps = move || -reach..=reach;
            let voxels = steps().flat_map(|z| steps().flat_map(move |y| steps().map(move |x| [i + x, j + y, k + z])));
            let near = voxels.filter_map(|voxel| self.of_voxel.get(&voxel)).flatten().copied();
            let able = near.filter(|&cell| {
                results[cell].exists(moment) && part.is_none_or(|part| cells[cell].part as usize == part)
            });
            able.map(|cell| (away(cell), cell)).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, cell)| cell)
        })
    }
}
