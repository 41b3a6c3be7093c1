//! The parts' own surfaces with their displacements and stresses, for ParaView.

use std::path::Path;

use super::surfaces::{Detail, Surface};
use crate::error::Result;
use crate::model::Model;
use crate::ranks::Group;
use crate::solver::distortion::{Moment, Outcome, Sampler};
use crate::store::fields::{self, PointArray};

/// The stem of the two files.
const FIELD: &str = "distortion";
/// For each moment, the names of the displacement and of the stress.
const ARRAYS: [[&str; 2]; 2] =
    [["displacement_on_plate", "stress_on_plate"], ["displacement_after_cut", "stress_after_cut"]];
/// Edges are at most so many cells long, as far as `ADDED_FACETS` allow.
const EDGE_CELLS: f64 = 2.0;
const ADDED_FACETS: usize = 400_000;
/// On the whole plate, before those are added.
const MOST_FACETS: usize = 1_000_000;

/// Values are NaN where no cell is near. Collective.
pub fn write(folder: &Path, group: &Group, model: &Model, outcome: &Outcome) -> Result<()> {
    let detail = Detail { most: MOST_FACETS, longest: EDGE_CELLS * outcome.lattice.edges[0], added: ADDED_FACETS };
    let surface = if group.rank() == 0 { Surface::of_parts(model, detail) } else { Surface::default() };
    let sampler = Sampler::new(outcome);
    let numbers = surface.parts.iter().map(|&part| (part + 1) as f32);
    let mut arrays = vec![PointArray { name: "part", width: 1, values: numbers.collect() }];
    for (moment, [displacement, stress]) in Moment::BOTH.into_iter().zip(ARRAYS) {
        let cells = surface.cells(&sampler, moment);
        let components = surface.displacements(outcome, &cells, moment).into_iter().flatten();
        arrays.push(PointArray { name: displacement, width: 3, values: components.map(|own| own as f32).collect() });
        let stresses =
            cells.iter().map(|cell| cell.map_or(f32::NAN, |cell| outcome.results[cell].von_mises(moment) as f32));
        arrays.push(PointArray { name: stress, width: 1, values: stresses.collect() });
    }
    fields::write_surface(folder, FIELD, group, &surface.triangles, &arrays)
}
