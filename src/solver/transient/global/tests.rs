//! The global problem's parts, each against its own invariant.

use std::f64::consts::PI;
use std::rc::Rc;

use super::conduction::Conduction;
use super::mesh::GlobalMesh;
use super::remap;
use super::solvers::Solvers;
use super::stage::{Solve, Stage, Workspace};
use super::system::LinearSystem;
use crate::petsc::{Ksp, KspMethod};
use crate::ranks::Group;
use crate::ranks::testing::on_ranks;
use crate::solver::transient::Discretization;
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::solid::Solid;
use crate::solver::transient::testing::{BUILD, model};

const CAPACITY: f64 = 2e6;
const BAR: &str = "domain = { min = [0, 0, 0], max = [1, 0.1, 0.1], cell = 0.025 }\ntime.end = 1\n\
                   material = { density = 4000, specific_heat = 500, conductivity = 2e6 }";

fn field(text: &str, layer: usize, solid: Option<&Solid>, world: &Group) -> Conduction {
    let model = Rc::new(model(text, &[]));
    let discretization = Discretization::new(&model).unwrap();
    Conduction::new(&model, &discretization, layer, solid.unwrap_or(&Solid::plate(discretization.plate_plane)), world)
        .unwrap()
}

/// The nodes of a diagonal wall on the plate of `BUILD`, in two layers.
fn wall() -> impl Iterator<Item = [usize; 3]> {
    Cuboid { min: [20, 14, 21], max: [60, 28, 24] }.nodes().filter(|&[i, j, _]| (i / 5 + 13).abs_diff(j) <= 2)
}

fn with_wall(nodes: impl Iterator<Item = [usize; 3]>) -> Solid {
    let mut solid = Solid::plate(20);
    for node in nodes {
        solid.insert(Cuboid::single(node));
    }
    solid
}

fn sum(field: &Conduction, value: impl Fn(usize) -> f64) -> f64 {
    let mut sum = [(0..field.graph.owned()).map(|node| field.graph.volumes[node] * value(node)).sum()];
    field.group.sum(&mut sum);
    sum[0]
}

fn advance(field: &mut Conduction, stages: impl Iterator<Item = Stage>, (method, tolerance): (KspMethod, f64)) {
    let mut system = LinearSystem::whole(field).unwrap();
    let mut ksp = Ksp::new(&field.group, "global_", method, tolerance).unwrap();
    let mut work = Workspace::new(&field.graph);
    for stage in stages {
        Solve { field, work: &mut work, held: &[] }.advance(&mut system, &mut ksp, stage).unwrap();
    }
}

#[test]
fn a_stage_conserves_energy_however_loosely_it_is_solved() {
    on_ranks(&[1, 3], |world| {
        let mut field = field(BUILD, 1, Some(&with_wall(wall())), world);
        for node in 0..field.graph.owned() {
            field.enthalpy[node] = 1e9 * (field.mesh.key(&field.lattice, node) % 7) as f64;
        }
        let (energy, unevenness) =
            (sum(&field, |node| field.enthalpy[node]), sum(&field, |node| field.enthalpy[node].powi(2)));
        advance(&mut field, Stage::single([0.0, 1e-5], 0.0).into_iter(), (KspMethod::JacobiCg, 0.3));
        assert!((sum(&field, |node| field.enthalpy[node]) / energy - 1.0).abs() < 1e-12);
        assert!(sum(&field, |node| field.enthalpy[node].powi(2)) < 0.999 * unevenness);
    });
}

#[test]
fn a_long_step_is_the_same_on_the_stencil_and_on_its_matrix_and_is_calm_when_solved_loosely() {
    on_ranks(&[1, 3], |world| {
        let mut field = field(BUILD, 1, Some(&with_wall(wall())), world);
        let start: Vec<f64> =
            (0..field.graph.owned()).map(|node| 1e9 + 1e12 * field.mesh.point(&field.lattice, node)[2]).collect();
        let energy = sum(&field, |node| start[node]);
        let mut after = |solver: (KspMethod, f64)| {
            field.enthalpy.clone_from(&start);
            advance(&mut field, Stage::damped([0.0, 0.05]).into_iter(), solver);
            assert!((sum(&field, |node| field.enthalpy[node]) / energy - 1.0).abs() < 1e-10);
            field.temperatures(&field.enthalpy)
        };
        let exact = after((KspMethod::JacobiCg, 1e-12));
        let solvers = [
            (KspMethod::IncompleteCg, 1e-10, 1e-4),
            (KspMethod::Multigrid, 1e-10, 1e-4),
            (KspMethod::JacobiCg, 1e-4, 1.0),
        ];
        for (method, tolerance, kelvin) in solvers {
            let error = after((method, tolerance)).iter().zip(&exact).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
            assert!(error < kelvin, "{method:?}: {error}");
        }
    });
}

#[test]
fn both_schemes_are_of_second_order_and_sdirk2_damps_what_it_cannot_follow() {
    on_ranks(&[2], |world| {
        let mut field = field(BAR, 0, None, world);
        let mode: Vec<f64> =
            (0..field.graph.owned()).map(|node| (PI * field.mesh.point(&field.lattice, node)[0]).cos()).collect();
        // A cosine is a mode of the mesh too, with this rate.
        let rate = (2.0 * (PI * 0.025 / 2.0).sin() / 0.025).powi(2);
        let mut amplitude = |stages: Vec<Stage>| {
            field.enthalpy = mode.iter().map(|mode| CAPACITY * mode).collect();
            advance(&mut field, stages.into_iter(), (KspMethod::JacobiCg, 1e-12));
            sum(&field, |node| field.enthalpy[node] * mode[node]) / sum(&field, |node| CAPACITY * mode[node].powi(2))
        };
        let schemes: [fn([f64; 2]) -> Vec<Stage>; 2] =
            [|times| Stage::single(times, 0.0).into(), |times| Stage::damped(times).into()];
        for scheme in schemes {
            let errors = [8, 16].map(|steps| {
                let stages = (0..steps)
                    .flat_map(|step| scheme([step, step + 1].map(|end| f64::from(end) / f64::from(steps) / rate)));
                amplitude(stages.collect()) - (-1.0_f64).exp()
            });
            assert!(((errors[0] / errors[1]).log2() - 2.0).abs() < 0.1, "{errors:?}");
        }
        assert!(amplitude(Stage::damped([0.0, 1e4 / rate]).into()).abs() < 1e-3);
    });
}

#[test]
fn cut_cells_have_the_volume_and_the_sections_of_the_solid() {
    on_ranks(&[1, 3], |world| {
        let solid = with_wall(wall());
        let field = field(BUILD, 2, Some(&solid), world);
        let GlobalMesh::CutCells(cells) = &field.mesh else { panic!("a build has cut cells") };
        let (body, cell) = (field.lattice.body(), field.lattice.cell_volume());
        assert!((sum(&field, |_| 1.0) / cell / body.volume() - 1.0).abs() < 1e-9);
        assert!((sum(&field, |node| cells.solid_share(node)) / cell / solid.moments(&body).volume - 1.0).abs() < 1e-9);

        // The solid's shape factors times their lengths add up to the area of the wall's foot.
        let mut area = [0.0];
        for node in 0..field.graph.owned() {
            for edge in field.graph.edges(node).filter(|&edge| field.graph.sides[edge] == 5) {
                let bricks = [node, field.graph.neighbours[edge] as usize].map(|cell| cells.brick_of(cell));
                if bricks[0].nodes.max[2] == 20 {
                    area[0] += field.graph.shape_factors[edge]
                        * (cells.place(bricks[1], 2) - cells.place(bricks[0], 2))
                        / 20e-6;
                }
            }
        }
        world.sum(&mut area);
        assert!((area[0] - wall().filter(|node| node[2] == 21).count() as f64).abs() < 1e-6, "{area:?}");
    });
}

#[test]
fn melting_leaves_the_graph_that_the_new_solid_would_have() {
    on_ranks(&[1, 3], |world| {
        let mut field = field(BUILD, 1, Some(&with_wall(wall().filter(|node| node[2] <= 22))), world);
        let GlobalMesh::CutCells(cells) = &mut field.mesh else { panic!("a build has cut cells") };
        let solid = with_wall(wall());
        let changes = cells.consolidate(&field.model, &solid, wall().filter(|node| node[2] > 22), &mut field.graph);
        let mut melted = [changes.iter().map(|change| change.volume).sum::<f64>() / field.lattice.cell_volume()];
        world.sum(&mut melted);
        // The nodes of the surface have half cells.
        assert!((melted[0] - 1.5 * wall().filter(|node| node[2] == 23).count() as f64).abs() < 1e-6);

        let fresh = cells.graph(&field.model, &solid, crate::ranks::Halo::new(world, 0, &[]));
        assert_eq!((&fresh.volumes, &fresh.shape_factors), (&field.graph.volumes, &field.graph.shape_factors));
        assert_eq!(fresh.powder_shape_factors, field.graph.powder_shape_factors);
    });
}

#[test]
fn a_remap_keeps_the_heat_of_each_phase_and_makes_no_new_extremes() {
    on_ranks(&[1, 3], |world| {
        let solid = with_wall(wall());
        let [mut old, mut new] = [BUILD.to_owned(), BUILD.replace("[\"0.8 mm\", 0]]", "[\"0.8 mm\", \"0.2 mm\"]]")]
            .map(|text| field(&text, 2, Some(&solid), world));
        let solid_share = |field: &Conduction, node: usize| match &field.mesh {
            GlobalMesh::CutCells(cells) => cells.solid_share(node),
            _ => panic!("a build has cut cells"),
        };
        for node in 0..old.graph.owned() {
            let [x, _, z] = old.mesh.point(&old.lattice, node);
            old.enthalpy[node] =
                if solid_share(&old, node) > 0.0 { 2e9 + 1e12 * z + 2e8 * (9e3 * x).sin() } else { 1e8 };
        }
        let parcels = world.all_gather(&remap::parcels(&old, &old.enthalpy)).concat();
        let energy = old.enthalpy.iter().zip(&old.graph.volumes).map(|(enthalpy, volume)| enthalpy * volume).sum();
        remap::fill(&mut new, &solid, &parcels, energy);
        let in_solid = |field: &Conduction| sum(field, |node| solid_share(field, node) * field.enthalpy[node]);
        assert!((in_solid(&new) / in_solid(&old) - 1.0).abs() < 1e-9);
        for node in (0..new.graph.owned()).filter(|&node| new.graph.volumes[node] > 1e-20) {
            let range = if solid_share(&new, node) > 0.0 { 1.4e9..2.3e9 } else { 0.9999e8..1.0001e8 };
            assert!(range.contains(&new.enthalpy[node]), "{}", new.enthalpy[node]);
        }
    });
}

#[test]
fn long_steps_change_to_multigrid_once_they_take_many_iterations() {
    on_ranks(&[1, 2], |world| {
        let text = BAR.replace("[1, 0.1, 0.1], cell = 0.025", "[1, 1, 0.008], cell = 0.004");
        let (mut field, model) = (field(&text, 0, None, world), model(&text, &[]));
        let discretization = Discretization::new(&model).unwrap();
        let mut solvers = Solvers::new(&field, &discretization).unwrap();
        let (mut system, mut work) = (LinearSystem::whole(&field).unwrap(), Workspace::new(&field.graph));
        let [(many, before), (few, after)] = [(); 2].map(|()| {
            for node in 0..field.graph.owned() {
                let [x, y, _] = field.mesh.point(&field.lattice, node);
                field.enthalpy[node] = CAPACITY * (x * x + (3.0 * y).sin());
            }
            let mut solve = Solve { field: &mut field, work: &mut work, held: &[] };
            let iterations = solve.advance(&mut system, solvers.of_step(false), Stage::damped([0.0, 10.0])[0]).unwrap();
            solvers.note_long_step(&field, iterations, &discretization.resolution).unwrap();
            (iterations, work.staged.clone())
        });
        assert!(5 * few < many && before.iter().zip(after).all(|(a, b)| (a - b).abs() < 1e-3), "{many} {few}");
    });
}
