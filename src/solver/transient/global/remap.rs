//! Carries heat from the nodes of one global mesh to those of another, at a recoat or at the start from a state.
//!
//! Each old node is a *parcel* in which the enthalpy is linear. A new node takes the mean over the parcels' nodes of
//! its own phase,
//!
//! ```text
//! H = ρ Σ_parcels ∫ (H̄ + g·(x − x̄)) / ρ_parcel dV / Σ_parcels ∫ dV,
//! ```
//!
//! where ρ is the heat capacity as a share of the solid's. That makes no new extremes, and it conserves each parcel's
//! heat if both meshes fill the same solid and the same powder. If they do not, the difference is spread over all nodes
//! in proportion to their heat, so the sum is always kept.

use bytemuck::{Pod, Zeroable};

use super::conduction::Conduction;
use super::material::density;
use super::mesh::GlobalMesh;
use crate::solver::transient::cuboid::{Cuboid, Region};
use crate::solver::transient::profile::limited_slopes;
use crate::solver::transient::solid::{Phase, Solid};

/// The weight of a parcel for a cell of the other phase. It decides only where the two meshes disagree on the solid.
const OTHER_PHASE: f64 = 1e-12;

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Parcel {
    /// In fine cells of the new lattice.
    pub region: Region,
    pub phase: Phase,
    /// J/m³, and its change over one fine cell along each axis.
    pub enthalpy: f64,
    pub slopes: [f64; 3],
}

/// The owned nodes as parcels with these enthalpies. Collective.
pub fn parcels(field: &Conduction, enthalpy: &[f64]) -> Vec<Parcel> {
    let Conduction { lattice, mesh, graph, material, .. } = field;
    let parcel = |(node, &enthalpy): (usize, &f64)| {
        let (region, phase) = mesh.region(lattice, node);
        Parcel { region, phase, enthalpy: enthalpy / material.density(node), slopes: [0.0; 3] }
    };
    let mut parcels: Vec<Parcel> = enthalpy.iter().enumerate().map(parcel).collect();
    parcels.resize(graph.nodes(), Parcel::zeroed());
    graph.halo.update(&mut parcels);
    let cells = if let GlobalMesh::CutCells(cells) = mesh { Some(cells) } else { None };
    let describe = |node: usize| (parcels[node].region, cells.is_some_and(|cells| cells.solid_share(node) < 0.5));
    let with_slopes = |node: usize| {
        let Parcel { region, phase, enthalpy, .. } = parcels[node];
        // In a brick of both phases, neither has its centroid at the centre.
        let is_mixed = cells.is_some_and(|cells| cells.brick_of(node).uniform_phase().is_none());
        // The enthalpy of another alloy says nothing of a slope.
        let beside = |other: usize| if material.are_joined(node, other) { enthalpy } else { parcels[other].enthalpy };
        let around = graph.surroundings(node, describe, beside);
        let slopes = if is_mixed { [0.0; 3] } else { limited_slopes(enthalpy, &region, &around) };
        let density = material.density(node);
        Parcel { region, phase, enthalpy: density * enthalpy, slopes: slopes.map(|slope| density * slope) }
    };
    (0..graph.owned()).map(with_slopes).collect()
}

/// Sets the enthalpy from all parcels that reach this rank's nodes. `energy` is this rank's share of the joules that
/// the field is to hold. Collective.
pub fn fill(field: &mut Conduction, solid: &Solid, parcels: &[Parcel], energy: f64) {
    let packing = field.model.build().map_or(1.0, |build| build.powder.packing);
    let (mut sums, mut by_x) = (vec![[0.0; 2]; field.graph.owned()], Vec::new());
    if let GlobalMesh::Unstructured(_) = field.mesh {
        by_x.extend((0..sums.len()).map(|node| (field.mesh.region(&field.lattice, node).0, node)));
        by_x.sort_by(|a, b| a.0.min[0].total_cmp(&b.0.min[0]));
    }
    for parcel in parcels {
        let solid_share = match parcel.phase {
            Phase::BOTH if packing < 1.0 => solid.moments(&parcel.region).volume / parcel.region.volume(),
            phase => f64::from(u8::from(phase != Phase::POWDER)),
        };
        for_each_share(field, solid, parcel, &by_x, |node, weight, part| {
            let change = (0..3).map(|axis| parcel.slopes[axis] * (part.centre(axis) - parcel.region.centre(axis)));
            sums[node][0] += weight * (parcel.enthalpy + change.sum::<f64>()) / density(packing, solid_share);
            sums[node][1] += weight;
        });
    }
    let mut totals = [energy, 0.0];
    for (node, [sum, weight]) in sums.into_iter().enumerate() {
        let enthalpy = if weight > 0.0 { field.material.density(node) * sum / weight } else { 0.0 };
        let volume = field.graph.volumes[node];
        (field.enthalpy[node], totals) =
            (enthalpy, [totals[0] - volume * enthalpy, totals[1] + volume * enthalpy.abs()]);
    }
    field.group.sum(&mut totals);
    let [missing, held] = totals;
    if held > 0.0 {
        for enthalpy in &mut field.enthalpy {
            *enthalpy += enthalpy.abs() * missing / held;
        }
    }
}

/// Visits the owned nodes that a parcel reaches, each with a weight and the space that the two share. `by_x` has the
/// nodes of an unstructured mesh in the order of their x.
fn for_each_share(
    field: &Conduction,
    solid: &Solid,
    parcel: &Parcel,
    by_x: &[(Region, usize)],
    mut visit: impl FnMut(usize, f64, &Region),
) {
    let (lattice, region) = (&field.lattice, &parcel.region);
    match &field.mesh {
        GlobalMesh::Box(columns) => {
            for node in lattice.surround(lattice.blocks_of(region.nodes())).nodes() {
                if let Some((owned, part)) =
                    columns.number(lattice, node).zip(lattice.dual_region(Cuboid::single(node)).intersection(region))
                {
                    visit(owned, part.volume(), &part);
                }
            }
        }
        GlobalMesh::CutCells(cells) => {
            for brick in cells.owned_bricks_in(lattice.blocks_of(region.nodes())).map(|index| &cells.bricks[index]) {
                let Some(part) = brick.region.intersection(region) else { continue };
                let in_solid = match brick.uniform_phase() {
                    Some(phase) => [part.volume(), 0.0][phase.0],
                    None => solid.moments(&part).volume,
                };
                for (phase, volume) in [(Phase::SOLID, in_solid), (Phase::POWDER, part.volume() - in_solid)] {
                    let own = if [phase, Phase::BOTH].contains(&parcel.phase) { volume } else { 0.0 };
                    visit(brick.cells[phase.0] as usize, own + OTHER_PHASE * part.volume(), &part);
                }
            }
        }
        GlobalMesh::Unstructured(_) => {
            let first = by_x.partition_point(|(point, _)| point.min[0] < region.min[0]);
            for (point, node) in by_x[first..].iter().take_while(|(point, _)| point.min[0] <= region.max[0]) {
                if (1..3).all(|axis| (region.min[axis]..=region.max[axis]).contains(&point.min[axis])) {
                    visit(*node, 1.0, point);
                }
            }
        }
    }
}
