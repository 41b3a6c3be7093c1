//! The temperatures of the cells while each lump is built, from the part level. Nothing here is collective.
//!
//! A cell cools from the solidus to the interlayer temperature of its place, and keeps that as under a steady flow of heat to the plate.
//! But it is never hotter than the top of its part, where that heat comes from, nor colder than the plate.

use rustc_hash::FxHashMap;

use super::mesh::{Cell, Mesh};
use super::structure::Temperatures;
use crate::model::Model;
use crate::solver::part_level::PartResults;

/// K.
pub struct Heating {
    /// For each cell. Infinite where the part level has no solid.
    interlayer: Vec<f64>,
    /// By lump and then by part, the hottest place of its layers. Zero where it has none.
    tops: Vec<Vec<f64>>,
    plate_at_start: f64,
    plate_at_end: f64,
}

impl Heating {
    pub fn new(model: &Model, part: &PartResults, mesh: &Mesh) -> Self {
        let mut of_voxel: FxHashMap<[u32; 3], Vec<usize>> = FxHashMap::default();
        for (index, voxel) in part.solid.iter().enumerate() {
            of_voxel.entry(voxel.index).or_default().push(index);
        }
        let interlayer = |cell: &Cell| {
            let index = [0, 1, 2].map(|axis| {
                part.faces[axis].partition_point(|&face| face < cell.centroid[axis]).saturating_sub(1) as u32
            });
            let pieces = of_voxel.get(&index).into_iter().flatten().map(|&index| &part.solid[index]);
            pieces.min_by_key(|voxel| voxel.part != cell.part).map_or(f64::INFINITY, |voxel| voxel.interlayer.into())
        };
        let layers = &model.layers;
        let mut tops = vec![vec![0.0; layers.parts.count()]; mesh.lumps()];
        for reading in &part.by_part {
            let layer = reading.layer as usize;
            let [first, last] =
                [layers.bottom(layer), layers.list[layer].top].map(|z| mesh.lattice.voxel([0.0, 0.0, z])[2] as usize);
            for top in &mut tops[first..=last] {
                top[reading.part as usize] = reading.highest.max(top[reading.part as usize]);
            }
        }
        Self {
            interlayer: mesh.cells.iter().map(interlayer).collect(),
            tops,
            plate_at_start: model.domain.initial_temperature,
            plate_at_end: part.plate_temperature,
        }
    }

    pub fn during(&self, lump: usize, mesh: &Mesh) -> Temperatures {
        let tops = &self.tops[lump];
        let plate = tops.iter().copied().fold(self.plate_at_start, f64::max).min(self.plate_at_end);
        let temperature = |(cell, interlayer): (&Cell, &f64)| interlayer.min(tops[cell.part as usize]).max(plate);
        Temperatures { cells: mesh.cells.iter().zip(&self.interlayer).map(temperature).collect(), plate }
    }
}
