//! The global mesh of a bare box: trilinear elements on the coarse lattice itself, with nodal quadrature.
//!
//! A node has the volume of its dual cell, and an edge the shape factor a A / d, where a is the anisotropy, A the face
//! between the two dual cells and d the distance between the places that the two values belong to.

use std::collections::BTreeMap;

use super::columns::{Columns, neighbours};
use super::graph::{Graph, Overlap, OverlapEdge};
use super::halo::Halo;
use crate::model::Model;
use crate::ranks::Group;
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::faces::Faces;
use crate::solver::transient::lattice::Lattice;

/// Collective.
pub fn graph(model: &Model, lattice: &Lattice, columns: &Columns, group: &Group) -> Graph {
    let (whole, planes, faces) = (lattice.whole(), lattice.axes[2].coarse_planes.len(), Faces::named(model));
    let beside = columns.owned.iter().flat_map(|&[i, j]| neighbours(whole, [i, j, 0]));
    let places = beside.map(|(_, [i, j, _])| columns.locate([i, j]));
    let mut ghosts: BTreeMap<(usize, usize), usize> =
        places.filter(|&(rank, _)| rank != columns.rank).map(|place| (place, 0)).collect();
    for (slot, column) in ghosts.values_mut().zip(columns.owned.len()..) {
        *slot = column;
    }
    let ghost_nodes: Vec<(usize, usize)> =
        ghosts.keys().flat_map(|&(rank, column)| (0..planes).map(move |k| (rank, column * planes + k))).collect();

    let mut graph = Graph::new(model, Halo::new(group, columns.owned.len() * planes, &ghost_nodes));
    for (number, node) in columns.nodes(lattice).enumerate() {
        let dual = lattice.dual_cell(node, whole);
        let area = |axis: usize| dual[(axis + 1) % 3] * dual[(axis + 2) % 3];
        graph.volumes.push(dual[0] * dual[1] * dual[2]);
        for (side, [i, j, k]) in neighbours(whole, node) {
            let (axis, place) = (side / 2, columns.locate([i, j]));
            let column = if place.0 == columns.rank { place.1 } else { ghosts[&place] };
            let gap = lattice.axes[axis].gap(node[axis] + side % 2 - 1);
            graph.neighbours.push((column * planes + k) as u32);
            graph.shape_factors.push(model.material.anisotropy[axis] * area(axis) / gap);
            graph.sides.push(side as u8);
        }
        graph.starts.push(graph.neighbours.len());
        for (axis, side, boundary) in faces.iter() {
            if node[axis] == whole.span(axis)[side] {
                graph.faces[boundary].push((number, area(axis)));
            }
        }
    }
    graph
}

/// Adds what lies between some coarse nodes. Not collective.
pub fn add_overlap(lattice: &Lattice, columns: &Columns, graph: &Graph, nodes: Cuboid, overlap: &mut Overlap) {
    let whole = lattice.whole();
    for node in nodes.nodes() {
        let Some(owned) = columns.number(lattice, node) else { continue };
        let shares = [0, 1, 2].map(|axis| {
            let width = |within: Cuboid| lattice.axes[axis].halves(node[axis], within.span(axis)).iter().sum::<f64>();
            if nodes.span(axis).contains(&node[axis]) { width(nodes) / width(whole) } else { 1.0 }
        });
        overlap.shares.push((owned, shares[0] * shares[1] * shares[2]));
        for edge in graph.edges(owned) {
            let (axis, side) = (usize::from(graph.sides[edge] / 2), usize::from(graph.sides[edge] % 2));
            if node[axis] != nodes.span(axis)[side] {
                let shape_factor = graph.shape_factors[edge] * shares[(axis + 1) % 3] * shares[(axis + 2) % 3];
                overlap.edges.push(OverlapEdge::new(owned, graph.neighbours[edge] as usize, [shape_factor, 0.0]));
            }
        }
    }
}
