//! The global mesh of a bare box: trilinear elements on the coarse lattice itself, with nodal quadrature.
//!
//! A node has the volume of its dual cell, and an edge the shape factor a A / d, where a is the anisotropy, A the face
//! between the two dual cells and d the distance between the places that the two values belong to. A
//! node of merged columns has the dual cells of them all.

use std::collections::BTreeMap;
use std::ops::Range;

use super::columns::Columns;
use super::graph::{Graph, Overlap, OverlapEdge};
use crate::model::Model;
use crate::ranks::{Group, Halo};
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::faces::Faces;
use crate::solver::transient::lattice::Lattice;

/// Collective.
pub fn graph(model: &Model, lattice: &Lattice, columns: &Columns, group: &Group) -> Graph {
    let (whole, planes, faces) = (lattice.whole(), lattice.axes[2].coarse_planes.len(), Faces::named(model));
    let places = columns.owned.iter().flat_map(|&own| columns.beside(own)).map(|other| columns.locate(other));
    let mut ghosts: BTreeMap<(usize, usize), usize> =
        places.filter(|&(rank, _)| rank != columns.rank).map(|place| (place, 0)).collect();
    for (slot, column) in ghosts.values_mut().zip(columns.owned.len()..) {
        *slot = column;
    }
    let ghost_nodes: Vec<(usize, usize)> =
        ghosts.keys().flat_map(|&(rank, column)| (0..planes).map(move |k| (rank, column * planes + k))).collect();

    let mut graph = Graph::new(model, Halo::new(group, columns.owned.len() * planes, &ghost_nodes));
    for (number, own) in columns.nodes(lattice).enumerate() {
        let width = |axis: usize, [first, last]: [usize; 2]| -> f64 {
            (first..=last).flat_map(|node| lattice.axes[axis].halves(node, whole.span(axis))).sum()
        };
        let area = |axis: usize, other: &Cuboid| -> f64 {
            let shared = |axis: usize| [own.min[axis].max(other.min[axis]), own.max[axis].min(other.max[axis])];
            [(axis + 1) % 3, (axis + 2) % 3].map(|across| width(across, shared(across))).iter().product()
        };
        graph.volumes.push(area(2, &own) * width(2, own.span(2)));
        for (side, other) in columns.ground.neighbours(own, planes - 1) {
            let (axis, place) = (side / 2, columns.locate([other.min[0], other.min[1]]));
            let column = if place.0 == columns.rank { place.1 } else { ghosts[&place] };
            let gaps = |cells: Range<usize>| cells.map(|cell| lattice.axes[axis].gap(cell)).sum::<f64>();
            let ([low, high], all) = (if side % 2 == 1 { [own, other] } else { [other, own] }, own.hull(&other));
            // From the middle of one to that of the other.
            let gap = (gaps(low.max[axis]..high.min[axis]) + gaps(all.min[axis]..all.max[axis])) / 2.0;
            graph.neighbours.push((column * planes + other.min[2]) as u32);
            graph.shape_factors.push(model.material.anisotropy[axis] * area(axis, &other) / gap);
            graph.sides.push(side as u8);
        }
        graph.starts.push(graph.neighbours.len());
        for (axis, side, boundary) in faces.iter() {
            if own.span(axis)[side] == whole.span(axis)[side] {
                graph.faces[boundary].push((number, area(axis, &own)));
            }
        }
    }
    graph
}

/// Adds what lies between some coarse nodes. Only a runaway pool takes a box to merged columns, whose edges are left out.
/// Not collective.
pub fn add_overlap(lattice: &Lattice, columns: &Columns, graph: &Graph, nodes: Cuboid, overlap: &mut Overlap) {
    let whole = lattice.whole();
    for node in nodes.nodes() {
        let Some(owned) = columns.number(lattice, node) else { continue };
        let shares = [0, 1, 2].map(|axis| {
            let width = |within: Cuboid| lattice.axes[axis].halves(node[axis], within.span(axis)).iter().sum::<f64>();
            if nodes.span(axis).contains(&node[axis]) { width(nodes) / width(whole) } else { 1.0 }
        });
        if !columns.ground.is_single(node) {
            overlap.shares.push((owned, lattice.dual_cell(node, nodes).iter().product::<f64>() / graph.volumes[owned]));
            continue;
        }
        overlap.shares.push((owned, shares[0] * shares[1] * shares[2]));
        for edge in graph.edges(owned) {
            let (axis, side) = (usize::from(graph.sides[edge] / 2), usize::from(graph.sides[edge] % 2));
            let mut other = node;
            other[axis] = node[axis] + 2 * side - 1;
            if node[axis] != nodes.span(axis)[side] && columns.ground.is_single(other) {
                let shape_factor = graph.shape_factors[edge] * shares[(axis + 1) % 3] * shares[(axis + 2) % 3];
                overlap.edges.push(OverlapEdge::new(owned, graph.neighbours[edge] as usize, [shape_factor, 0.0]));
            }
        }
    }
}
