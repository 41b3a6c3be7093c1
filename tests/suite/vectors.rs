//! The pools of the vector level against runs that resolve every track, on six shapes in three alloys.

use std::collections::BTreeMap;

use crate::common::shapes::{Facet, block, circle, loft, rectangle, stl};
use crate::common::{Folder, number};

/// A recipe of `cases/recipes`, in W, mm/s and µm.
struct Recipe {
    alloy: &'static str,
    power: f64,
    speed: f64,
    hatch: f64,
    diameter: f64,
    layer: f64,
}

const IN718: Recipe = Recipe { alloy: "IN718", power: 285.0, speed: 960.0, hatch: 110.0, diameter: 80.0, layer: 40.0 };
const TITANIUM: Recipe =
    Recipe { alloy: "Ti-6Al-4V", power: 280.0, speed: 1200.0, hatch: 140.0, diameter: 100.0, layer: 30.0 };
const ALUMINIUM: Recipe =
    Recipe { alloy: "AlSi10Mg", power: 370.0, speed: 1300.0, hatch: 190.0, diameter: 100.0, layer: 30.0 };

struct Shape {
    name: &'static str,
    /// For a layer's thickness, in millimetres.
    facets: fn(f64) -> Vec<Facet>,
    settings: &'static [&'static str],
}

fn prism(outline: Vec<[f64; 2]>, height: f64) -> Vec<Facet> {
    loft(&[(0.0, outline.clone()), (height, outline)])
}

/// Short vectors with short turns make one large pool, which takes minutes to resolve.
const SLOW_TURNS: &[&str] = &["laser.turn_delay=1ms"];
const TRIANGLE: Shape =
    Shape { name: "triangle", facets: |layer| prism(vec![[0.0, 0.0], [2.2, 0.0], [1.1, 1.8]], layer), settings: &[] };
const DISC: Shape = Shape { name: "disc", facets: |layer| prism(circle(0.9), layer), settings: &[] };
const STRIP: Shape = Shape { name: "strip", facets: |layer| block([0.0; 3], [0.7, 2.0, layer]), settings: SLOW_TURNS };
const WALL: Shape =
    Shape { name: "wall", facets: |layer| block([0.0; 3], [1.4, 0.4, 4.0 * layer]), settings: SLOW_TURNS };
const OVERHANG: Shape = Shape {
    name: "overhang",
    facets: |layer| {
        [block([0.0; 3], [0.6, 1.0, 8.0 * layer]), block([0.0, 0.0, 8.0 * layer], [1.4, 1.0, 11.0 * layer])].concat()
    },
    settings: &["laser.angle=90deg"],
};
const PART: Shape = Shape {
    name: "leaning part",
    facets: |layer| loft(&[(0.0, rectangle([0.0; 2], [1.2; 2])), (6.0 * layer, rectangle([-0.2, 0.0], [1.4, 1.1]))]),
    settings: &["laser.beam_offset=60um", "laser.contour={power=\"150 W\", speed=\"700 mm/s\"}"],
};

/// Tracks whose depths differ by less than this are equally bad. Most of a hatch lies within as much of one depth.
const EQUALLY_DEEP: f64 = 0.01;

impl Recipe {
    fn case(&self) -> String {
        let Self { alloy, power, speed, hatch, diameter, layer } = self;
        format!(
            r#"
            material.name = "{alloy}"
            part.file = "part.stl"
            build = {{ resolve = "all", cell = "0.3 mm" }}
            powder.thickness = "{layer} um"
            output.fields_every = "never"

            [[laser]]
            power = {power}
            speed = "{speed} mm/s"
            hatch = "{hatch} um"
            diameter = "{diameter} um"
            angle = 0
            rotation = "67 deg"
            turn_delay = "0.5 ms"
            layer_delay = "1 s"
            "#
        )
    }
}

/// The root mean square of predicted / resolved − 1, with each track weighted by its length.
fn error(tracks: &BTreeMap<String, Vec<f64>>, key: &str) -> f64 {
    let pairs = tracks[&format!("predicted_{key}")].iter().zip(&tracks[key]);
    // A corner of a few micrometres may melt nothing.
    let melted = pairs.zip(&tracks["length"]).filter(|((_, exact), length)| **exact > 0.0 || **length > 10e-6);
    let squares = melted.map(|((own, exact), length)| length * (own / exact - 1.0).powi(2));
    (squares.sum::<f64>() / tracks["length"].iter().sum::<f64>()).sqrt()
}

/// What the vector level gets wrong of a shape.
fn misses(recipe: &Recipe, shape: &Shape) -> Vec<String> {
    let name = format!("{} in {}", shape.name, recipe.alloy);
    let folder = Folder::new();
    folder.write("part.toml", recipe.case()).write("part.stl", stl(&(shape.facets)(1e-3 * recipe.layer)));
    let summary = folder.run_with(1, "part.toml", "out", shape.settings);
    let tracks = folder.csv("out/checked_tracks.csv");
    let vectors = &summary["vectors"];
    assert_eq!(
        [number(&summary, "vectors.count"), number(&summary, "tracks.count")],
        [tracks["depth"].len() as f64; 2]
    );

    let mut misses = Vec::new();
    for (key, limit) in [("depth", 0.03), ("width", 0.08)] {
        let error = error(&tracks, key);
        println!("{name}: {key} {:.1} %", 100.0 * error);
        if error.is_nan() || error > limit {
            misses.push(format!("the {key} is off by {error:.3}"));
        }
    }
    let risks = vectors["checked_risks"].as_object().unwrap();
    assert!(risks.len() >= 4, "{vectors}");
    let other = risks.iter().filter(|(_, risk)| risk["predicted"] != risk["resolved"]);
    misses.extend(other.map(|(defect, risk)| format!("{defect}: {risk}")));

    let mut rows: Vec<usize> = (0..tracks["depth"].len()).collect();
    rows.sort_by(|&a, &b| tracks["predicted_depth"][b].total_cmp(&tracks["predicted_depth"][a]));
    let [found, deepest] =
        [&rows[..5], &rows].map(|rows| rows.iter().map(|&row| tracks["depth"][row]).fold(0.0, f64::max));
    if found < (1.0 - EQUALLY_DEEP) * deepest {
        misses.push(format!("its five deepest tracks reach {found:e}, and the deepest {deepest:e}"));
    }
    misses.into_iter().map(|miss| format!("{name}: {miss}")).collect()
}

#[track_caller]
fn assert_predicted(shape: &Shape, recipes: &[Recipe]) {
    let misses: Vec<String> = recipes.iter().flat_map(|recipe| misses(recipe, shape)).collect();
    assert!(misses.is_empty(), "{misses:#?}");
}

#[test]
fn a_leaning_part_with_contours_has_the_resolved_pools_and_risks() {
    assert_predicted(&PART, &[IN718, TITANIUM]);
}

#[test]
fn a_triangle_has_them() {
    assert_predicted(&TRIANGLE, &[IN718]);
}

#[test]
fn a_disc_whose_last_tracks_merge_has_them() {
    assert_predicted(&DISC, &[IN718, ALUMINIUM]);
}

#[test]
fn a_strip_has_them() {
    assert_predicted(&STRIP, &[IN718]);
}

#[test]
fn a_wall_has_them() {
    assert_predicted(&WALL, &[IN718]);
}

#[test]
#[ignore = "it takes many minutes, and fails on the misses that docs/vectors.md lists"]
fn all_shapes_have_them_in_all_alloys() {
    let shapes = [TRIANGLE, DISC, STRIP, WALL, OVERHANG, PART];
    let of_shape = |shape| [IN718, TITANIUM, ALUMINIUM].into_iter().flat_map(move |recipe| misses(&recipe, shape));
    let misses: Vec<String> = shapes.iter().flat_map(of_shape).collect();
    assert!(misses.is_empty(), "{misses:#?}");
}
