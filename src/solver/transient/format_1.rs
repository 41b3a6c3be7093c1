//! Reads the state in a checkpoint of format 1.
//!
//! That format has rows of numbers in four tables, and a global mesh of one value for each coarse node, with powder
//! too. It leaves the fine lattice to the header of the event log.

use serde::Deserialize;

use super::cuboid::{Cuboid, Region};
use super::discretization::{Choices, MeshKind, has_hat_means};
use super::lattice::{Axis, Lattice};
use super::progress::Progress;
use super::records::{GlobalNode, LocalNode, MoltenNode, SolidRun};
use super::solid::Phase;
use super::state::State;
use super::stored::{no_state, table};
use crate::error::Result;
use crate::laser::lit_bounds;
use crate::material::Enthalpy;
use crate::model::Model;
use crate::solver::view::{FineLattice, StoredState};

/// Keys of the document that have other names now: where each stands, its old name and its new one.
const RENAMED: [(&str, &str, &str); 3] = [
    ("/progress", "heat", "pool_extents"),
    ("/progress/step", "windows", "boxes"),
    ("/progress/step", "ends_on_last_light", "ends_on_last_beam"),
];
/// Melted powder has one bit for each node, in words of this many nodes along x.
const WORD: usize = 64;

#[derive(Deserialize)]
struct DocumentOfFormat1 {
    progress: Progress,
    #[serde(rename = "marks")]
    coarse_planes: [Vec<usize>; 3],
}

impl State {
    pub fn from_format_1(mut stored: StoredState, model: &Model, fine: FineLattice) -> Result<Self> {
        for (place, old, new) in RENAMED {
            if let Some(object) = stored.document.pointer_mut(place).and_then(|value| value.as_object_mut())
                && let Some(value) = object.remove(old)
            {
                object.insert(new.into(), value);
            }
        }
        if let Some(step) = stored.document.pointer_mut("/progress/step").and_then(|value| value.as_object_mut()) {
            let near_field = step.remove("near_field").filter(|zone| !zone.is_null());
            step.insert("zones".into(), near_field.into_iter().collect());
        }
        let DocumentOfFormat1 { mut progress, coarse_planes } =
            serde_json::from_value(stored.document.take()).map_err(no_state)?;
        let mesh = if MeshKind::of(model) == MeshKind::Unstructured { MeshKind::Unstructured } else { MeshKind::Box };
        let axes = [0, 1, 2].map(|axis| Axis {
            origin: fine.origin[axis],
            spacing: fine.spacing[axis],
            coarse_planes: coarse_planes[axis].as_slice().into(),
            has_hat_means: mesh == MeshKind::Box && coarse_planes[axis].len() > 1 && has_hat_means(model),
        });
        let lattice = Lattice { axes };
        progress.boxes = progress.step.fine_boxes(&lattice);
        let step = (!progress.boxes.is_empty()).then(|| progress.step.pace());
        let is_default = mesh == MeshKind::Box && model.domain.cell.is_none();
        let choices = Choices {
            default_cell: if is_default { scanned_cell(model, &lattice) } else { None },
            step,
            local_step: None,
            is_nested: false,
        };

        let mut rows = |name: &str, width| {
            table(&mut stored, name, width).ok_or_else(|| no_state(format_args!("it lacks {name}")))
        };
        let law = Enthalpy::new(&model.material, model.domain.initial_temperature);
        let global =
            rows("global_nodes", 8)?.as_chunks().0.iter().map(|row| global_node(row, &lattice, mesh, &law)).collect();
        let local_node = |&[k, place, enthalpy]: &[f64; 3]| LocalNode {
            node: [place as usize % fine.nodes[0], place as usize / fine.nodes[0], k as usize],
            enthalpy,
        };
        let local = rows("local_enthalpy", 3)?.as_chunks().0.iter().map(local_node).collect();
        let molten = rows("molten_nodes", 12)?.as_chunks().0.iter().map(molten_node).collect();
        let solid = rows("melted_powder", 5)?.as_chunks().0.iter().flat_map(solid_nodes).collect();
        Ok(Self { progress, lattice, mesh, choices, global, local, molten, solid, melted: Vec::new() })
    }
}

/// The global cell where the beams pass, as the whole number of fine cells that the run chose, m.
fn scanned_cell(model: &Model, lattice: &Lattice) -> Option<f64> {
    let scanned = lit_bounds(model.lasers())?;
    let (mut ratio, mut fine) = (1, 0.0_f64);
    for (index, axis) in lattice.axes[..2].iter().enumerate().filter(|(_, axis)| !axis.is_flat()) {
        let [first, last] = axis.cover(scanned.min[index], scanned.max[index]);
        ratio = axis.coarse_planes[first..=last].windows(2).map(|ends| ends[1] - ends[0]).fold(ratio, usize::max);
        fine = fine.max(axis.spacing);
    }
    Some(ratio as f64 * fine)
}

/// The solid share and the volume that had just melted are not needed, since the fine nodes tell both. The format has
/// no temperatures of stages, so the node's own stands in.
fn global_node(row: &[f64; 8], lattice: &Lattice, mesh: MeshKind, law: &Enthalpy) -> GlobalNode {
    let [key, enthalpy, _solid_share, deferred, correction, _melted, prediction, prediction_time] = *row;
    let region = match mesh {
        MeshKind::Box => lattice.dual_region(Cuboid::single(lattice.whole().node(key as usize))),
        _ => Region { min: [f64::NAN; 3], max: [f64::NAN; 3] },
    };
    let (key, phase, volume) = (key as usize, Phase::BOTH, region.volume() * lattice.cell_volume());
    GlobalNode {
        key,
        region,
        phase,
        volume,
        enthalpy,
        deferred,
        correction,
        prediction,
        prediction_time,
        stage_temperature: law.temperature(enthalpy),
        ..GlobalNode::default()
    }
}

fn molten_node(row: &[f64; 12]) -> MoltenNode {
    let [k, j, i, melted, peak, around @ .., laser] = *row;
    MoltenNode { node: [i, j, k].map(|index| index as usize), melted, laser: laser as usize, peak, around }
}

fn solid_nodes(&[k, j, word, low, high]: &[f64; 5]) -> impl Iterator<Item = SolidRun> + use<> {
    let bits = low as u64 | (high as u64) << (WORD / 2);
    let set = (0..WORD).filter(move |bit| bits >> bit & 1 == 1);
    set.map(move |bit| SolidRun { nodes: Cuboid::single([word as usize * WORD + bit, j as usize, k as usize]) })
}
