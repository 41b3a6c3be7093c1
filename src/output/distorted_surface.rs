//! The parts' own surfaces with their displacements and stresses, for ParaView.

use std::path::Path;

use crate::error::Result;
use crate::geometry::Point;
use crate::model::Model;
use crate::part::Triangles;
use crate::ranks::Group;
use crate::solver::distortion::{Kind, Moment, Outcome, Sampler};
use crate::store::fields::{self, PointArray};

/// The stem of the two files.
const FIELD: &str = "distortion";
/// Edges are at most so many cells long, as far as `ADDED_FACETS` on the whole plate allow.
const EDGE_CELLS: f64 = 2.0;
const ADDED_FACETS: usize = 400_000;
/// Beyond so many facets on the plate, further parts show the faces of their cells, as do those that are not made of facets.
const MOST_FACETS: usize = 4_000_000;

/// Values are NaN where no cell is near. Collective.
pub fn write(folder: &Path, group: &Group, model: &Model, outcome: &Outcome) -> Result<()> {
    let array = |name, width| PointArray { name, width, values: Vec::new() };
    let mut displacements = ["displacement_on_plate", "displacement_after_cut"].map(|name| array(name, 3));
    let mut stresses = ["stress_on_plate", "stress_after_cut"].map(|name| array(name, 1));
    let mut parts = array("part", 1);
    let mut all = Triangles::default();
    let sampler = Sampler::new(outcome);
    for (index, part) in model.parts().iter().enumerate().filter(|_| group.rank() == 0) {
        let body = part.body();
        let mut facets = if body.is_all_facets() { body.facets() } else { Vec::new() };
        if facets.is_empty() || all.corners.len() + facets.len() > MOST_FACETS {
            facets = cell_faces(outcome, &sampler, index as u32);
        }
        let own =
            Triangles::refined(&facets, EDGE_CELLS * outcome.lattice.edges[0], ADDED_FACETS / model.parts().len());
        for &at in &own.points {
            let mut cell = None;
            for moment in Moment::BOTH {
                cell = cell
                    .filter(|&cell: &usize| outcome.results[cell].exists(moment))
                    .or_else(|| sampler.cell(at, Some(index), moment));
                let displacement = cell.map_or([f64::NAN; 3], |cell| outcome.displacement(cell, moment, at));
                displacements[moment as usize].values.extend(displacement.map(|part| part as f32));
                stresses[moment as usize]
                    .values
                    .push(cell.map_or(f32::NAN, |cell| outcome.results[cell].von_mises(moment) as f32));
            }
            parts.values.push((index + 1) as f32);
        }
        let first = all.points.len() as u32;
        all.corners.extend(own.corners.iter().map(|corners| corners.map(|corner| first + corner)));
        all.points.extend(own.points);
    }
    let arrays: Vec<PointArray> = displacements.into_iter().chain(stresses).chain([parts]).collect();
    fields::write_surface(folder, FIELD, group, &all, &arrays)
}

/// Those of the boxes of a part's cells that have no neighbour.
fn cell_faces(outcome: &Outcome, sampler: &Sampler, part: u32) -> Vec<[Point; 3]> {
    let mut facets = Vec::new();
    for (index, cell) in
        outcome.cells.iter().enumerate().filter(|(_, cell)| cell.part == part && cell.kind == Kind::Body)
    {
        let corners = outcome.solid_box(index).corners();
        for (axis, side) in (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]) {
            let mut neighbour = cell.voxel.map(i64::from);
            neighbour[axis] += 2 * side as i64 - 1;
            if !sampler.has_body(neighbour, part) {
                let [p, q] = [2 - side, 1 + side].map(|step| 1 << ((axis + step) % 3));
                let [a, b, c, d] = [0, p, p | q, q].map(|corner| corners[corner | side << axis]);
                facets.extend([[a, b, c], [a, c, d]]);
            }
        }
    }
    facets
}
