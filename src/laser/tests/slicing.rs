//! The scans that a slicer makes of simple parts.

use std::rc::Rc;

use super::super::{
    Contours, Hatching, PartShape, PlacedPart, Process, ScanOptions, ScanRecipe, Segment, Skin, Slicer, Strategy,
    SupportScan, Supports,
};
use crate::part::Shape;
use crate::part::tests::shapes::{Facet, block, circle, loft, rectangle};
use crate::part::tests::{solid, supports};

const HATCH: f64 = 1e-4;

fn recipe() -> ScanRecipe {
    ScanRecipe {
        options: ScanOptions::default(),
        process: Process { power: 200.0, speed: 1.0, ..Process::default() },
        hatching: Hatching { distance: HATCH, angle: 0.0, rotation: 67f64.to_radians(), one_way: false },
        strategy: Strategy::Meander,
        beam_offset: 0.0,
        contours: None,
        down_skin: None,
        up_skin: None,
        supports: SupportScan {
            process: Process { power: 120.0, speed: 1.0, ..Process::default() },
            hatch: HATCH,
            strategy: Strategy::Meander,
        },
    }
}

fn slicer(facets: &[Facet], recipes: Vec<ScanRecipe>) -> Slicer {
    let body = solid(facets);
    let bounds = body.bounds();
    let recipes = recipes.into_iter().map(|recipe| Some(Rc::new(recipe))).collect();
    let shape = Rc::new(PartShape { body, supports: None });
    Slicer {
        bounds,
        parts: vec![PlacedPart { name: "part".into(), shape, shift: [0.0; 2], recipes, table: 0 }],
        thickness: 5e-5,
    }
}

fn moves(slicer: &Slicer, layer: usize) -> Vec<Segment> {
    slicer.slice(layer).unwrap().paths.iter().flat_map(|path| path.lit().copied()).collect()
}

fn length_at(moves: &[Segment], power: f64) -> f64 {
    moves.iter().filter(|segment| segment.power == power).map(Segment::length).sum()
}

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value / expected - 1.0).abs() <= tolerance, "{value} for {expected}");
}

#[test]
fn every_strategy_fills_a_disc_once_in_every_layer_with_any_number_of_lasers() {
    let disc = loft(&[(0.0, circle(5.0)), (1.0, circle(5.0))]);
    for (strategy, longest) in
        [(Strategy::Meander, 0.01), (Strategy::Stripes(3e-3), 3e-3), (Strategy::Islands(2e-3), 2e-3)]
    {
        for (layer, lasers) in [(0, 1), (1, 1), (7, 3)] {
            let slicer = slicer(&disc, vec![ScanRecipe { strategy, ..recipe() }; lasers]);
            let moves = moves(&slicer, layer);
            assert_near(length_at(&moves, 200.0) * HATCH, slicer.parts[0].body().section(1e-4).area(), 0.015);
            assert!(
                moves.iter().all(|own| own.length() <= longest * 1.000_001 && own.end[0].hypot(own.end[1]) < 5.001e-3)
            );
            let (sin, cos) = (layer as f64 * recipe().hatching.rotation).sin_cos();
            let along: f64 = moves
                .iter()
                .map(|own| ((own.end[0] - own.start[0]) * cos + (own.end[1] - own.start[1]) * sin).abs())
                .sum();
            assert_near(along / length_at(&moves, 200.0), if longest == 2e-3 { 0.5 } else { 1.0 }, 0.1);
        }
    }
}

#[test]
fn contours_have_their_own_process_and_keep_the_beam_offset() {
    let contours = Contours {
        process: Process { power: 90.0, speed: 0.5, ..Process::default() },
        count: 2,
        spacing: 1e-4,
        are_first: true,
    };
    let recipe = ScanRecipe { contours: Some(contours), beam_offset: 5e-5, ..recipe() };
    let moves = moves(&slicer(&block([0.0; 3], [3.0, 3.0, 1.0]), vec![recipe]), 0);
    assert_near(length_at(&moves[..8], 90.0), 4.0 * (2.9e-3 + 2.7e-3), 1e-6);
    assert_near(moves[0].speed(), 0.5, 1e-9);
    assert!(moves[8..].iter().all(|own| own.power == 200.0 && (own.length() - 2.5e-3).abs() < 1e-9));
}

#[test]
fn skins_lie_over_and_under_powder() {
    let table = [block([0.0; 3], [2.0, 4.0, 0.5]), block([0.0, 0.0, 0.5], [6.0, 4.0, 1.0])].concat();
    let skin = |power| {
        Some(Skin { process: Process { power, speed: 2.0, ..Process::default() }, hatch: HATCH / 2.0, layers: 2 })
    };
    let slicer = slicer(&table, vec![ScanRecipe { down_skin: skin(80.0), up_skin: skin(250.0), ..recipe() }]);
    for (layer, areas) in [
        (0, [8.0, 0.0, 0.0]),
        (10, [8.0, 16.0, 0.0]),
        (11, [8.0, 16.0, 0.0]),
        (12, [24.0, 0.0, 0.0]),
        (18, [0.0, 0.0, 24.0]),
    ] {
        let moves = moves(&slicer, layer);
        for ((power, hatch), area) in [(200.0, HATCH), (80.0, HATCH / 2.0), (250.0, HATCH / 2.0)].into_iter().zip(areas)
        {
            assert!((length_at(&moves, power) * hatch * 1e6 - area).abs() <= 0.03 * area, "layer {layer} at {power} W");
        }
    }
}

/// A slab of 20 × 20 mm from 1 to 2 mm above the plate.
fn slab_on(supports: &Shape, density: Option<f64>) -> Slicer {
    let mut slicer = slicer(&block([0.0, 0.0, 1.0], [20.0, 20.0, 2.0]), vec![recipe()]);
    slicer.bounds.min[2] = 0.0;
    Rc::get_mut(&mut slicer.parts[0].shape).unwrap().supports = Some(Supports::from_file(supports, density));
    slicer
}

#[test]
fn an_envelope_has_walls_that_stay_in_place_and_have_its_density() {
    let envelope = solid(&block([0.0; 3], [20.0, 20.0, 1.2]));
    let slicer = slab_on(&envelope, Some(0.36));
    let [lower, upper] = [3, 4].map(|layer| moves(&slicer, layer));
    assert!(lower.iter().zip(&upper).all(|(a, b)| a.start[..2] == b.start[..2]));
    // Walls of 1.25 hatch distances that cover a fifth in each direction leave 0.8² free.
    assert_near(length_at(&lower, 120.0) / 2.0 * 1.25 * HATCH, 0.2 * 400e-6, 0.01);
    assert_near(length_at(&moves(&slicer, 21), 200.0) * HATCH, 400e-6, 0.01);
    assert_eq!(length_at(&moves(&slicer, 21), 120.0), 0.0);

    let share = |density| length_at(&moves(&slab_on(&envelope, density), 3), 120.0) * HATCH / 400e-6;
    assert_eq!(share(None), share(Some(0.3)));
    for density in [0.64, 0.65, 0.8, 0.95, 0.999, 1.0] {
        assert_near(share(Some(density)), density, 0.012);
    }
}

#[test]
fn every_patch_of_an_envelope_gets_a_track_wherever_it_lies() {
    for size in [[0.03, 0.03], [0.2, 0.2], [0.7, 0.7], [0.05, 0.6], [0.5, 0.15], [3.0, 0.02]] {
        for step in 0..8 {
            let [x, y] = [0.11, 0.17].map(|stride| stride * f64::from(step));
            let patch = solid(&block([x, y, 0.0], [x + size[0], y + size[1], 1.0]));
            let length = 1e3 * length_at(&moves(&slab_on(&patch, Some(0.3)), step as usize), 120.0);
            let longest = size[0].max(size[1]).max(0.1);
            assert!((0.99 * longest..2.01 * longest).contains(&length), "{size:?} at {x}, {y}: {length}");
        }
    }
}

#[test]
fn solid_pins_and_walls_are_filled_as_they_are() {
    let pin = |index: i32| {
        let at = [1.37, 0.61].map(|stride| stride * f64::from(index));
        loft(&[0.0, 1.0].map(|z| (z, rectangle(at, at.map(|at| at + 0.4)))))
    };
    let pins: Vec<Facet> = (0..9).flat_map(pin).collect();
    let wall = block([0.0, 10.0, 0.0], [6.0, 10.3, 1.0]);
    let blade = block([0.0, 12.0, 0.0], [5.0, 12.06, 1.0]);
    let slicer = slab_on(&supports(&[pins, wall, blade].concat()), None);
    let exact = 9.0 * 0.16 / 0.1 + 1.8 / 0.1 + 5.0;
    assert_near(1e3 * length_at(&moves(&slicer, 0), 120.0), exact, 1e-5);
    for layer in 1..20 {
        assert_near(1e3 * length_at(&moves(&slicer, layer), 120.0), exact, 0.02);
    }
}

#[test]
fn only_the_thick_bodies_of_a_file_are_envelopes() {
    let length = |facets: &[Facet]| 1e3 * length_at(&moves(&slab_on(&supports(facets), None), 0), 120.0);
    let envelope = block([5.0, 5.0, 0.0], [15.0, 15.0, 1.0]);
    let cone = loft(&[(0.0, circle(1.5)), (1.0, circle(0.2))]);
    assert_near(length(&cone), std::f64::consts::PI * 1.4675 * 1.4675 / 0.1, 0.01);
    assert_near(length(&envelope), 2.0 * 13.0 * 10.0, 1e-6);
    assert_near(length(&[&envelope[..], &cone].concat()), length(&envelope) + length(&cone), 1e-6);
}

#[test]
fn sheets_are_single_tracks_that_end_at_the_part() {
    let sheet = |[x0, y0]: [f64; 2], [x1, y1]: [f64; 2]| {
        [[[x0, y0, 0.0], [x1, y1, 0.0], [x1, y1, 1.2]], [[x0, y0, 0.0], [x1, y1, 1.2], [x0, y0, 1.2]]]
    };
    let sheets = [sheet([1.0, 1.0], [4.0, 5.0]), sheet([-2.0, 9.0], [23.0, 9.0]), sheet([7.0, 2.0], [7.0, 12.0])];
    let slicer = slab_on(&supports(&sheets.concat()), None);
    assert_near(length_at(&moves(&slicer, 4), 120.0), 40e-3, 1e-6);
    assert_near(length_at(&moves(&slicer, 21), 120.0), 5e-3, 1e-6);
}

#[test]
fn a_fin_on_a_block_gets_one_track_and_the_block_its_own_scan() {
    let contours = Contours {
        process: Process { power: 90.0, speed: 0.5, ..Process::default() },
        count: 1,
        spacing: 5e-5,
        are_first: false,
    };
    let recipe = ScanRecipe { contours: Some(contours), beam_offset: 7e-5, ..recipe() };
    let cube = block([0.0; 3], [3.0, 3.0, 1.0]);
    let finned = [cube.clone(), block([2.0, 1.0, 0.0], [5.0, 1.12, 1.0])].concat();
    for layer in 1..4 {
        let [plain, finned] = [&cube, &finned].map(|facets| moves(&slicer(facets, vec![recipe.clone()]), layer));
        assert_near(length_at(&finned, 90.0), length_at(&plain, 90.0), 1e-3);
        // From the block's contour to half the fin's width before its end.
        assert_near(length_at(&finned, 200.0) - length_at(&plain, 200.0), (0.07 + 2.0 - 0.06) * 1e-3, 0.01);
    }
}
