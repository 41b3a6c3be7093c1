//! The global temperatures that a local box is given for one step.
//!
//! On nodes they are those before and after the step. Small cut cells follow their neighbours within a fraction of a
//! step, so their own values jump with each late correction, and a box that saw those jumps would feed them back. The
//! temperatures of the implicit stages are smooth, and a box gets the line through the last two:
//!
//! ```text
//! T(t) = Tⁿ + (t − tⁿ) (Tⁿ − Tⁿ⁻¹) / (tⁿ − tⁿ⁻¹)
//! ```

use super::conduction::Conduction;
use super::cut_cells::CutCells;
use super::stage::Workspace;
use crate::solver::transient::coupling::{CellPlace, CellTemperature, CoarseField, GlobalField, NodeTemperature};
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::outline::{NodeRows, Outline};
use crate::solver::transient::profile::CellProfile;

/// The temperatures of the latest stage in which each node took part, and the time of the latest of all.
#[derive(Default)]
pub struct LatestStage {
    pub temperatures: Vec<f64>,
    pub time: f64,
}

/// This rank's part of the field on some coarse nodes. Not collective.
pub fn on_nodes(field: &Conduction, work: &Workspace, nodes: Cuboid) -> CoarseField<NodeTemperature> {
    let mut part = CoarseField::<NodeTemperature>::zeroed(nodes);
    for (node, value) in nodes.nodes().zip(&mut part.values) {
        field.mesh.for_each_weight(&field.lattice, node, |owned, weight| {
            value.temperatures[0] += weight * work.before[owned];
            value.temperatures[1] += weight * field.material.temperature(owned, field.enthalpy[owned]);
            value.weight += weight;
        });
    }
    part
}

/// The temperatures of the last two stages, and how far a step's begin and end lie beyond the last, in their distance.
#[derive(Clone, Copy)]
pub struct Trend<'a> {
    pub stages: [&'a [f64]; 2],
    pub ahead: [f64; 2],
}

/// The owned cells of some blocks that reach into the boxes. Those need no temperatures on the `known` fine nodes.
/// Not collective.
pub fn on_cells(
    (field, cells): (&Conduction, &CutCells),
    is_fixed: &[bool],
    Trend { stages: [earlier, latest], ahead }: Trend<'_>,
    blocks: Cuboid,
    (boxes, known): (&[Outline], &[NodeRows]),
) -> GlobalField {
    let (mut places, mut temperatures) = (Vec::new(), Vec::new());
    for brick in cells.owned_bricks_in(blocks).map(|index| &cells.bricks[index]) {
        if !boxes.iter().any(|outline| outline.touches(&brick.nodes)) {
            continue;
        }
        let is_known = known.iter().any(|known| known.holds(&brick.nodes));
        for cell in brick.cell_range() {
            let place = CellPlace { rank: field.group.rank(), cell, nodes: brick.nodes, phase: brick.phase_of(cell) };
            places.push(place);
            if !is_known {
                let profiles = ahead.map(|ahead| {
                    let value = |cell: usize| latest[cell] + ahead * (latest[cell] - earlier[cell]);
                    if is_fixed[cell] { CellProfile::constant(value(cell)) } else { field.profile(cells, cell, value) }
                });
                temperatures.push(CellTemperature { place, profiles });
            }
        }
    }
    GlobalField::Cells(places, temperatures)
}
