//! The exact solutions of layers that are born free of stress and then shrink by ε. Lengths are in millimetres here.

use super::body::Body;
use super::drawing::{self, Drawing};
use super::law::Birth;
use super::level::{Level, combine};
use super::mesh::{Elasticity, Kind, Mesh, interpolate};
use super::multigrid::Multigrid;
use super::pixels::PIXELS;
use super::plasticity::{Tensor, stress};
use super::structure::{CellState, Metals, Remainder, Structure, Temperatures};
use crate::geometry::{EvenGrid, Point, distance};
use crate::material::{Mechanics, ROOM_TEMPERATURE, Strength, Table};
use crate::ranks::Group;
use crate::ranks::testing::on_ranks;

const MODULUS: f64 = 200e3;
const EXPANSION: f64 = 1e-5;

/// The spans of x that are solid at a y and a z.
type Spans<'a> = &'a dyn Fn(f64, f64) -> Vec<[f64; 2]>;

fn metal(poisson: f64, yield_and_hardening: Option<[f64; 2]>) -> Mechanics {
    let strength = yield_and_hardening.map(|[stress, hardening]| Strength {
        yield_stress: Table::constant(stress),
        hardening,
        elongation: 1.0,
    });
    Mechanics { modulus: Table::constant(MODULUS), poisson, expansion: Table::constant(EXPANSION), strength }
}

/// From which the metal shrinks by ε.
fn solidus(shrinkage: f64) -> f64 {
    ROOM_TEMPERATURE + shrinkage / EXPANSION
}

fn lattice(origin: Point, size: Point, edges: Point) -> EvenGrid {
    EvenGrid { origin, edges, counts: [0, 1, 2].map(|axis| (size[axis] / edges[axis] - 1e-9).ceil() as u32) }
}

fn draw(lattice: EvenGrid, slices: usize, lump: usize, part: usize, spans: Spans) -> Drawing {
    let mut drawing = Drawing::new(lattice, slices, part, Kind::Body);
    for slice in 0..slices {
        let z = lattice.origin[2] + (lump as f64 + (slice as f64 + 0.5) / slices as f64) * lattice.edges[2];
        for row in 0..lattice.counts[1] as i64 * PIXELS as i64 {
            for span in spans(drawing.first_row() + row as f64 * drawing.pixel(), z) {
                drawing.fill(slice, row, span);
            }
        }
    }
    drawing
}

fn mesh(lattice: EvenGrid, slices: usize, parts: &[Spans]) -> Mesh {
    drawing::mesh(lattice, |lump| {
        parts.iter().enumerate().map(move |(part, spans)| draw(lattice, slices, lump, part, spans))
    })
}

fn block(size: Point, edges: Point) -> Mesh {
    mesh(lattice([0.0; 3], size, edges), 1, &[&|_, _| vec![[0.0, size[0]]]])
}

/// A block of 2 mm on a free plate of 3 mm.
fn deposit(size: [f64; 2], edge: f64, lump: f64) -> Mesh {
    let plate = lattice([0.0, 0.0, -3.0], [size[0], size[1], 3.0], [edge, edge, 3.0]);
    block([size[0], size[1], 2.0], [edge, edge, lump]).with_plate(plate)
}

fn room(mesh: &Mesh) -> Temperatures {
    Temperatures { cells: vec![ROOM_TEMPERATURE; mesh.cells.len()], plate: ROOM_TEMPERATURE }
}

fn build<'a>(mesh: &'a Mesh, metal: &'a Mechanics, world: &Group, birth: impl Fn(usize) -> Birth) -> Structure<'a> {
    let mut structure = Structure::new(mesh, Metals { parts: metal, plate: metal }, false, world).unwrap();
    for lump in 0..mesh.lumps() {
        structure.add_lump(birth(lump), &room(mesh)).unwrap();
    }
    structure
}

fn cut_off(structure: &mut Structure, mesh: &Mesh) {
    structure.cut(Remainder { is_kept: vec![true; mesh.cells.len()], is_on_plate: false });
    structure.settle(&room(mesh)).unwrap();
}

fn states(structure: &Structure, mesh: &Mesh, world: &Group) -> Vec<CellState> {
    let mut states = vec![CellState::default(); mesh.cells.len()];
    for (cell, state) in structure.own_cells() {
        states[cell] = *state;
    }
    world.sum(bytemuck::cast_slice_mut(&mut states));
    states
}

fn nearest(mesh: &Mesh, at: Point) -> usize {
    let away = |cell: &usize| distance(mesh.cells[*cell].centroid, at);
    (0..mesh.cells.len()).min_by(|a, b| away(a).total_cmp(&away(b))).unwrap()
}

fn displacement(mesh: &Mesh, states: &[CellState], at: Point) -> Point {
    let index = nearest(mesh, at);
    let cell = &mesh.cells[index];
    interpolate(&states[index].displacements, mesh.lattice_of(cell).shares(cell.voxel, at))
}

fn mean_stress(state: &CellState, poisson: f64) -> Tensor {
    stress(state.mean_strain(), Elasticity { modulus: MODULUS, poisson })
}

/// Along x, over 10 mm.
fn curvature(mesh: &Mesh, states: &[CellState], [x, y, z]: Point) -> f64 {
    let [left, middle, right] = [-5.0, 0.0, 5.0].map(|offset| displacement(mesh, states, [x + offset, y, z])[2]);
    (left - 2.0 * middle + right) / 25.0
}

#[track_caller]
fn assert_within(found: f64, exact: f64, share: f64) {
    println!("{found:.5e} for {exact:.5e}");
    assert!((found / exact - 1.0).abs() < share, "{found} for {exact}");
}

#[test]
fn a_strip_that_was_held_flat_bends_as_a_bimetal_when_it_is_cut_off() {
    on_ranks(&[1], |world| {
        let mesh = block([100.0, 0.5, 5.0], [0.5; 3]);
        let metal = metal(0.0, None);
        let mut structure = build(&mesh, &metal, world, |lump| Birth::Inherent(if lump < 6 { 0.0 } else { -1e-3 }));
        cut_off(&mut structure, &mesh);
        let found = curvature(&mesh, &states(&structure, &mesh, world), [50.0, 0.25, 1.0]);
        assert_within(found, 6e-3 * 3.0 * 2.0 / 125.0, 0.02);
    });
}

#[test]
fn a_free_strip_bends_by_the_sum_over_its_layers() {
    on_ranks(&[1], |world| {
        let mesh = deposit([40.0, 0.5], 0.5, 0.5);
        let metal = metal(0.0, None);
        let structure = build(&mesh, &metal, world, |_| Birth::Inherent(-1e-3));
        let exact = 6e-3 / 0.5 * (7..=10).map(|k| f64::from(k - 1) / f64::from(k).powi(3)).sum::<f64>();
        assert_within(curvature(&mesh, &states(&structure, &mesh, world), [20.0, 0.25, -1.5]), exact, 0.02);
    });
}

#[test]
fn layers_that_yield_throughout_bend_a_free_plate_by_their_yield_strain() {
    on_ranks(&[1], |world| {
        let mesh = deposit([60.0, 60.0], 2.5, 0.5);
        let metal = metal(0.0, Some([500.0, 0.0]));
        let structure = build(&mesh, &metal, world, |_| Birth::Layer { solidus: solidus(0.02) });
        let exact =
            6.0 * 500.0 / (MODULUS * 0.5) * (7..=10).map(|k| f64::from(k) / f64::from(k - 1).powi(3)).sum::<f64>();
        assert_within(curvature(&mesh, &states(&structure, &mesh, world), [30.0, 30.0, -1.5]), exact, 0.02);
    });
}

/// κ = 6 ε (1 / h₀ − 1 / H), with the yield strain for ε.
#[test]
fn lumps_of_many_layers_reach_the_limit_of_thin_ones_with_the_second_order() {
    on_ranks(&[1], |world| {
        let exact = 6.0 * 500.0 / MODULUS * (1.0 / 3.0 - 1.0 / 5.0);
        let [thick, thin] = [0.5, 0.25].map(|lump| {
            let mesh = deposit([60.0, 60.0], 2.5, lump);
            let metal = metal(0.0, Some([500.0, 0.0]));
            let structure = build(&mesh, &metal, world, |_| Birth::Layers { solidus: solidus(0.02) });
            curvature(&mesh, &states(&structure, &mesh, world), [30.0, 30.0, -1.5])
        });
        assert_within(thick, exact, 0.02);
        assert_within(thin, exact, 0.02 / 4.0);
    });
}

#[test]
fn a_held_layer_hardens_as_it_shrinks() {
    on_ranks(&[1], |world| {
        let mesh = block([10.0, 10.0, 0.1], [0.5, 0.5, 0.1]);
        let metal = metal(0.3, Some([500.0, 3000.0]));
        for birth in [Birth::Layer { solidus: solidus(0.02) }, Birth::Layers { solidus: solidus(0.02) }] {
            let states = states(&build(&mesh, &metal, world, |_| birth), &mesh, world);
            assert_within(mean_stress(&states[nearest(&mesh, [5.0, 5.0, 0.0])], 0.3)[0], 607.248, 0.002);
        }
    });
}

#[test]
fn a_sphere_that_shrinks_in_a_free_one_is_in_even_tension() {
    on_ranks(&[1], |world| {
        let half = |radius: f64, y: f64, z: f64| (radius * radius - y * y - z * z).max(0.0).sqrt();
        let core = |y, z| vec![[-half(5.0, y, z), half(5.0, y, z)]];
        let shell = |y, z| vec![[-half(12.0, y, z), -half(5.0, y, z)], [half(5.0, y, z), half(12.0, y, z)]];
        let mesh = mesh(lattice([-12.0; 3], [24.0; 3], [1.0; 3]), 8, &[&core, &shell]);
        let metal = metal(0.3, None);
        let mut structure = Structure::new(&mesh, Metals { parts: &metal, plate: &metal }, false, world).unwrap();
        structure.progress.lumps = mesh.lumps();
        structure.cut(Remainder { is_kept: vec![true; mesh.cells.len()], is_on_plate: false });
        let cells =
            mesh.cells.iter().map(|cell| if cell.part == 0 { solidus(-1e-3) } else { ROOM_TEMPERATURE }).collect();
        structure.settle(&Temperatures { cells, ..room(&mesh) }).unwrap();
        let states = states(&structure, &mesh, world);
        for at in [[0.5; 3], [2.5, 0.5, -1.5]] {
            for found in &mean_stress(&states[nearest(&mesh, at)], 0.3)[..3] {
                assert_within(*found, 176.70, 0.02);
            }
        }
    });
}

/// At the depth x under its top it moves inwards by ε R [1 + e^(−βx) (sin βx − cos βx)], with β⁴ = 3 (1 − ν²) / (R s)².
#[test]
fn a_thin_tube_shrinks_most_just_under_its_top() {
    on_ranks(&[1], |world| {
        let radius: f64 = 10.0;
        let wall = 0.5;
        let height = 13.0;
        let half = |radius: f64, y: f64| (radius * radius - y * y).max(0.0).sqrt();
        let ring = |y, _| {
            let [inner, outer] = [-0.5, 0.5].map(|side| half(radius + side * wall, y));
            vec![[-outer, -inner], [inner, outer]]
        };
        let mesh = mesh(lattice([-10.5, -10.5, 0.0], [21.0, 21.0, height], [0.5, 0.5, 0.25]), 1, &[&ring]);
        let metal = metal(0.3, None);
        let states = states(&build(&mesh, &metal, world, |_| Birth::Layers { solidus: solidus(1e-3) }), &mesh, world);
        let beta = (3.0 * 0.91 / (radius * wall).powi(2)).powf(0.25);
        for depth in [1.0, 2.75, 4.0, 6.5] {
            let inwards = |step: u32| {
                let (sin, cos) = (f64::from(step) * std::f64::consts::TAU / 48.0).sin_cos();
                let [x, y, _] = displacement(&mesh, &states, [radius * cos, radius * sin, height - depth]);
                -(x * cos + y * sin)
            };
            let exact = 1e-3 * radius * (1.0 + (-beta * depth).exp() * ((beta * depth).sin() - (beta * depth).cos()));
            assert_within((0..48).map(inwards).sum::<f64>() / 48.0, exact, 0.02);
        }
    });
}

/// The mean displacement along x of the top of a mesh under a unit force there, and the iterations of CG for a millionth of the error.
fn pushed(mesh: Mesh, world: &Group) -> (f64, usize) {
    let top = mesh.lattice.point([0, 0, mesh.lattice.counts[2]], [0.0; 3])[2];
    let count = mesh.cells.len();
    let body = Body::new(mesh, vec![Elasticity { modulus: MODULUS, poisson: 0.3 }; count], vec![0; count], false);
    let level = Level::new(&body, &[], world);
    let mut multigrid = Multigrid::new(&body, &level, world).unwrap();
    let on_top: Vec<f64> = level.nodes.iter().map(|&node| f64::from(body.position(node)[2] > top - 1e-9)).collect();
    let total: f64 = on_top.iter().sum();
    let forces: Vec<Point> = on_top.iter().map(|share| [share / total, 0.0, 0.0]).collect();
    let mut residual = forces.clone();
    let [mut solution, mut direction, mut work] = [(); 3].map(|()| level.zeros());
    let mut energies = vec![f64::INFINITY];
    loop {
        multigrid.apply(&level, &residual, &mut work).unwrap();
        let energy = level.dot(&work, &residual);
        combine(1.0, &work, energy / energies[energies.len() - 1], &mut direction);
        energies.push(energy);
        if energy < 1e-12 * energies[1] {
            return (level.dot(&solution, &forces), energies.len() - 2);
        }
        level.multiply(&mut direction, &mut work);
        let length = energy / level.dot(&direction, &work);
        combine(length, &direction, 1.0, &mut solution);
        combine(-length, &work, 1.0, &mut residual);
    }
}

#[test]
fn a_wall_of_one_cell_or_less_bends_as_a_beam() {
    on_ranks(&[1], |world| {
        for span in [[0.0, 1.0], [0.5, 1.0], [0.75, 1.25]] {
            let wall = mesh(lattice([0.0; 3], [2.0, 2.0, 20.0], [1.0; 3]), 1, &[&|_, _| vec![span]]);
            let second_moment = 2.0 * f64::powi(span[1] - span[0], 3) / 12.0;
            assert_within(pushed(wall, world).0, 20f64.powi(3) / (3.0 * MODULUS * second_moment), 0.1);
        }
    });
}

#[test]
fn iterations_do_not_grow_with_the_mesh() {
    on_ranks(&[1], |world| {
        let [coarse, fine] = [1.0, 0.25].map(|edge| pushed(block([8.0, 8.0, 16.0], [edge; 3]), world).1);
        println!("{coarse} and {fine} iterations");
        assert!(fine <= coarse + 3, "{coarse} and {fine}");
    });
}

#[test]
fn cells_share_no_node_across_a_gap_or_an_edge() {
    let nodes = |mesh: Mesh| {
        let count = mesh.cells.len();
        Body::new(mesh, vec![Elasticity { modulus: 1.0, poisson: 0.0 }; count], vec![0; count], false).node_count()
    };
    let grid = lattice([0.0; 3], [2.0, 2.0, 1.0], [1.0; 3]);
    let in_front = |y: f64, spans: &[[f64; 2]]| if y < 1.0 { spans.to_vec() } else { Vec::new() };
    assert_eq!(nodes(mesh(grid, 4, &[&|y, _| in_front(y, &[[0.0, 2.0]])])), 12);
    assert_eq!(nodes(mesh(grid, 4, &[&|y, _| in_front(y, &[[0.0, 0.45], [0.55, 1.0]])])), 16);
    assert_eq!(nodes(mesh(grid, 4, &[&|y, _| in_front(y, &[[0.0, 0.95], [1.0, 2.0]])])), 16);
    assert_eq!(nodes(mesh(grid, 4, &[&|y, _| vec![if y < 1.0 { [0.0, 1.0] } else { [1.0, 2.0] }]])), 16);
    // A gap that closes near the top of a lump is left to the next one, if there is any.
    let closing = |y, z: f64| in_front(y, &[[0.0, 0.1 + 0.5 * z.min(1.0)], [0.5, 1.0]]);
    assert_eq!(nodes(mesh(grid, 4, &[&closing])), 8);
    assert_eq!(nodes(mesh(EvenGrid { counts: [2, 2, 2], ..grid }, 4, &[&closing])), 16);
}

/// A beam of 24 × 4 × 4 mm on a post and on supports of 4 mm, which are removed, in lumps of 1 mm. Returns the rise of its tip.
fn supported_tip(edge: f64, supports: &dyn Fn(&mut Drawing, usize), world: &Group) -> f64 {
    let grid = lattice([0.0; 3], [24.0, 4.0, 8.0], [edge, edge, 1.0]);
    let beam = |_, z| vec![[if z > 4.0 { 0.0 } else { 20.0 }, 24.0]];
    let mesh = drawing::mesh(grid, |lump| {
        let mut drawing = Drawing::new(grid, 1, 0, Kind::Support);
        if lump < 4 {
            supports(&mut drawing, grid.counts[1] as usize * PIXELS);
        }
        [draw(grid, 1, lump, 0, &beam), drawing].into_iter()
    });
    let metal = metal(0.3, None);
    let mut structure = build(&mesh, &metal, world, |_| Birth::Layers { solidus: solidus(3e-3) });
    let tip = |structure: &Structure| displacement(&mesh, &states(structure, &mesh, world), [0.0, 2.0, 8.0])[2];
    let before = tip(&structure);
    let is_kept = mesh.cells.iter().map(|cell| cell.kind != Kind::Support).collect();
    structure.cut(Remainder { is_kept, is_on_plate: true });
    structure.settle(&room(&mesh)).unwrap();
    tip(&structure) - before
}

#[test]
fn supports_in_large_voxels_hold_as_they_do_when_resolved() {
    on_ranks(&[1], |world| {
        let teeth = |drawing: &mut Drawing, rows: usize| {
            for (row, tooth) in (0..rows as i64).flat_map(|row| (0..20).map(move |tooth| (row, f64::from(tooth)))) {
                drawing.fill(0, row, [tooth, tooth + 0.5]);
            }
        };
        let grid = |drawing: &mut Drawing, rows: usize| {
            for row in 0..rows as i64 {
                let is_wall = (0.25..0.5).contains(&(drawing.first_row() + row as f64 * drawing.pixel()).fract());
                for x in (0..20).map(f64::from) {
                    drawing.fill(0, row, if is_wall { [x, x + 1.0] } else { [x + 0.25, x + 0.5] });
                }
            }
            for at in (0..20).map(|wall| f64::from(wall) + 0.375) {
                drawing.note_wall([[at, 0.0], [at, 4.0]]);
                if at < 4.0 {
                    drawing.note_wall([[0.0, at], [20.0, at]]);
                }
            }
        };
        for supports in [&teeth as &dyn Fn(&mut Drawing, usize), &grid] {
            let resolved = supported_tip(0.25, supports, world);
            for edge in [1.0, 2.0] {
                assert_within(supported_tip(edge, supports, world), resolved, 0.15);
            }
        }
    });
}

#[test]
fn any_ranks_give_the_same_result_and_the_forces_balance() {
    on_ranks(&[4], |world| {
        let arch = |_, z: f64| if z > 2.0 { vec![[0.0, 12.0]] } else { vec![[0.0, 1.3 + z], [9.7, 12.0]] };
        let plate = lattice([-2.0, -2.0, -4.0], [16.0, 8.0, 4.0], [2.0; 3]);
        let mesh = mesh(lattice([0.0; 3], [12.0, 4.0, 4.0], [0.5; 3]), 4, &[&arch]).with_plate(plate);
        let metal = metal(0.3, Some([700.0, 3000.0]));
        let solve = |group: &Group| {
            let mut structure = Structure::new(&mesh, Metals { parts: &metal, plate: &metal }, true, group).unwrap();
            for _ in 0..mesh.lumps() {
                structure.add_lump(Birth::Layers { solidus: solidus(0.02) }, &room(&mesh)).unwrap();
            }
            structure.progress.is_bolted = false;
            structure.settle(&room(&mesh)).unwrap();
            states(&structure, &mesh, group)
        };
        let together = solve(world);
        let alone = solve(&world.split(Some(world.rank())).unwrap());
        let components =
            |states: &[CellState]| states.iter().flat_map(|state| state.displacements).flatten().collect::<Vec<_>>();
        let largest = components(&alone).into_iter().fold(0.0, f64::max);
        let difference =
            components(&alone).iter().zip(components(&together)).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        assert!(largest > 1e-3 && difference < 1e-6 * largest, "{difference} of {largest}");

        // A free body has no mean stress, and no net force crosses any level of it.
        let loads: Vec<Tensor> = mesh
            .cells
            .iter()
            .zip(&together)
            .map(|(cell, state)| mean_stress(state, 0.3).map(|stress| stress * cell.volume))
            .collect();
        let scale: f64 = loads.iter().map(|load| load[0].abs()).sum();
        for component in 0..6 {
            assert!(loads.iter().map(|load| load[component]).sum::<f64>().abs() < 1e-4 * scale);
        }
        for lump in 0..mesh.lumps() as u32 {
            let in_lump =
                mesh.cells.iter().zip(&loads).filter(|(cell, _)| cell.kind == Kind::Body && cell.voxel[2] == lump);
            assert!(in_lump.map(|(_, load)| load[2]).sum::<f64>().abs() < 1e-4 * scale);
        }
    });
}
