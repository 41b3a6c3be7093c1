//! The transfers between the two levels of a box, on fields that they must carry exactly.

use super::faces::InnerFaces;
use super::injection::{inject, sample};
use super::pairing::Pairing;
use super::prolongation::prolong;
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::faces::Faces;
use crate::solver::transient::lattice::{Axis, Lattice};
use crate::solver::transient::law::Law;
use crate::solver::transient::local::heating::Heating;
use crate::solver::transient::local::interface::Interface;
use crate::solver::transient::local::local_box::LocalBox;
use crate::solver::transient::local::potentials::Potentials;
use crate::solver::transient::local::slab::Slab;
use crate::solver::transient::outline::Outline;
use crate::solver::transient::solid::Solid;
use crate::solver::transient::testing::{PLATE, model};

/// With an odd number of cells in depth.
fn lattice() -> Lattice {
    let axis = |last: usize| Axis { origin: 0.0, spacing: 1.0, coarse_planes: [0, last].into(), has_hat_means: false };
    Lattice { axes: [axis(100), axis(100), axis(21)] }
}

/// On the middle level: a cuboid, and a box that follows a diagonal.
fn boxes() -> [Outline; 2] {
    let hull = Cuboid { min: [3, 2, 5], max: [33, 10, 11] };
    [hull.into(), Outline::new(hull, |j| [2 * j - 1, 2 * j + 15])]
}

fn whole(outline: &Outline) -> Slab {
    Slab::new(outline.clone(), outline.hull.range(1), 0)
}

fn field(slab: &Slab, value: impl Fn([usize; 3]) -> f32) -> Vec<f32> {
    let mut field = vec![0.0; slab.length()];
    for node in slab.nodes() {
        field[slab.index(node)] = value(node);
    }
    field
}

/// Each fine node with its value from the middle level.
fn prolonged(outline: &Outline, value: impl Fn([usize; 3]) -> f32) -> Vec<([usize; 3], f32)> {
    let pairing = Pairing::new(&lattice());
    let (middle, fine) = (whole(outline), whole(&pairing.refine(outline)));
    let mut out = vec![f32::NAN; fine.length()];
    prolong((&middle, &field(&middle, |node| value(pairing.fine(node)))), (&fine, &mut out));
    fine.nodes().map(|node| (node, out[fine.index(node)])).collect()
}

#[test]
fn a_box_has_a_middle_level_only_if_its_faces_lie_on_that() {
    let pairing = Pairing::new(&lattice());
    for middle in boxes() {
        let fine = pairing.refine(&middle);
        assert_eq!((fine.hull.max[2], pairing.coarsen(&fine)), (21, Some(middle)));
        for axis in 0..3 {
            let mut hull = fine.hull;
            hull.min[axis] += 1;
            assert_eq!(pairing.coarsen(&hull.into()), None);
        }
        let odd_row = Outline::new(fine.hull, |j| fine.span(j).map(|end| end + usize::from(j == 9)));
        assert_eq!(pairing.coarsen(&odd_row), None);
    }
    let place = pairing.lattice(&lattice()).fine_point([4, 5, 6]);
    assert_eq!(place, lattice().fine_point(pairing.fine([4, 5, 6])));
}

#[test]
fn injection_gives_the_begin_to_all_nodes_and_the_end_to_the_imposed_ones_however_the_sheets_are_cut() {
    let (model, lattice) = (model(PLATE, &[]), lattice());
    let (law, pairing, faces) = (Law::of(&model, usize::MAX), Pairing::new(&lattice), Faces::named(&model));
    let value = |instant: usize, [i, j, k]: [usize; 3]| (i + 100 * j + 10_000 * k + 1_000_000 * instant) as f32;
    let arranged = |slab: Slab, lattice: &Lattice| {
        let mut local_box = LocalBox::default();
        local_box.interface.arrange(&slab, faces.free_nodes(&model, lattice, &slab.outline), &law);
        local_box.arrange(slab, &law, &Solid::plate(usize::MAX));
        local_box
    };
    for outline in boxes() {
        let (mut level, mut samples) = (arranged(whole(&outline), &pairing.lattice(&lattice)), Vec::new());
        for sheets in [4..9, 9..10, 10..10, 10..21] {
            let mut fine = arranged(Slab::new(pairing.refine(&outline), sheets, 0), &lattice);
            for instant in [1, 0] {
                fine.enthalpy.copy_from_slice(&field(&fine.slab, |node| value(instant, node)));
                fine.interface.load((&fine.slab, &law), instant, &fine.enthalpy, &fine.now);
            }
            fine.start.copy_from(&fine.enthalpy);
            samples.extend(sample(&mut fine, pairing, (&level.slab, &level.interface.free)));
            assert!(*fine.enthalpy == *fine.start);
        }
        inject(&samples, &mut level, &law);
        let LocalBox { slab, enthalpy, interface, .. } = &mut level;
        assert!(slab.nodes().all(|node| enthalpy[slab.index(node)] == value(0, pairing.fine(node))));
        interface.reset(slab, enthalpy, 1);
        for node in slab.nodes() {
            let instant = usize::from(!interface.free.contains(node));
            assert_eq!(enthalpy[slab.index(node)], value(instant, pairing.fine(node)), "{node:?}");
        }
    }
}

#[test]
fn prolongation_keeps_parabolas_and_makes_no_dip_beside_a_front() {
    for outline in boxes() {
        // Across the sheets of a diagonal box it keeps only lines.
        let order = if outline.is_cuboid() { 2 } else { 1 };
        let smooth = |[i, j, k]: [usize; 3]| (i * i + 3 * j.pow(order) + 5 * k * k + i * k) as f32;
        for (node, value) in prolonged(&outline, smooth) {
            assert!((value / smooth(node) - 1.0).abs() < 1e-6, "{value} at {node:?}");
        }
        let front = |[i, j, k]: [usize; 3]| if i > 30 && j > 10 && k > 15 { 1000.0 } else { 300.0 };
        assert!(prolonged(&outline, front).iter().all(|&(_, value)| value >= 300.0));
    }
}

#[test]
fn the_faces_of_an_inner_box_keep_a_linear_field() {
    let (model, lattice) = (model(PLATE, &[]), lattice());
    let (law, pairing, middle) = (Law::of(&model, usize::MAX), Pairing::new(&lattice), whole(&boxes()[0]));
    let linear = |[i, j, k]: [usize; 3]| (i + 100 * j + 10_000 * k) as f32;
    for outline in boxes() {
        let (inner, mut interface) = (whole(&pairing.refine(&outline)), Interface::default());
        interface.arrange(&inner, Faces::named(&model).free_nodes(&model, &lattice, &inner.outline), &law);
        let faces = InnerFaces::new((&inner, &interface), (pairing, &middle));
        faces.go_on_to(&field(&middle, |node| linear(pairing.fine(node))), &mut interface);
        let mut potentials = Potentials::default();
        potentials.resize(inner.length(), &law);
        interface.impose(&inner, inner.held.clone(), &mut potentials, 1.0);
        for node in inner.nodes() {
            let expected = if interface.free.contains(node) { 0.0 } else { linear(node) };
            assert_eq!(potentials.solid[inner.index(node)], expected, "{node:?}");
        }
    }
}

#[test]
fn a_cropped_heating_gives_each_node_the_same_and_its_total_is_their_sum() {
    let outer = whole(&Cuboid { min: [0; 3], max: [60, 20, 11] }.into());
    let lit = Cuboid { min: [19, 4, 2], max: [41, 12, 11] };
    let factors = || [0, 1, 2].map(|axis| lit.range(axis).map(|index| 1.0 + index as f32).collect());
    let nodal = || Heating::Nodal { lit, values: (0..lit.count()).map(|index| index as f32).collect() };
    let heated = |heating: &Heating, slab: &Slab| {
        let mut enthalpy = vec![0.0; slab.length()];
        for j in slab.held.clone() {
            heating.add(pulp::Scalar::new(), slab, j, &mut enthalpy);
        }
        let sum: f64 = slab.nodes().map(|node| slab.volume_share(node) * f64::from(enthalpy[slab.index(node)])).sum();
        assert!((heating.total(slab) / sum - 1.0).abs() < 1e-6);
        enthalpy
    };
    for inner in boxes().map(|outline| whole(&outline)) {
        for heating in [Heating::product(&outer, lit, factors()), nodal()] {
            let all = heated(&heating, &outer);
            let part = heated(&heating.cropped(&outer, &inner).unwrap(), &inner);
            assert!(inner.nodes().all(|node| part[inner.index(node)] == all[outer.index(node)]));
        }
    }
}
