//! What `accuracy` chooses, and that a run sized for pools gets them right.

use crate::common::{Folder, assert_balanced, assert_close, number, repository, set};
use serde_json::Value;

/// One small layer of a recipe.
const PATCH: [&str; 6] = [
    "laser.raster=[[0, 0], [1.2 mm, 0.7 mm]]",
    "laser.angle=20deg",
    "laser.layers=1",
    "laser.layer_delay=",
    "laser.rotation=",
    "output.fields_every=never",
];

fn recipe(alloy: &str) -> String {
    repository(&format!("cases/recipes/{alloy}.toml"))
}

fn run(folder: &Folder, ranks: usize, case: &str, settings: &[&str]) -> Value {
    let summary = folder.run_with(ranks, case, "out", settings);
    assert_balanced(&summary);
    assert_eq!(summary["warnings"], serde_json::json!([]), "{case}");
    summary
}

fn check(folder: &Folder, case: &str, settings: &[&str]) -> String {
    folder.meltlens(1, &[vec!["check", case], set(settings)].concat()).success().stdout
}

/// The first number on the line of `check` that has this label.
fn shown(text: &str, label: &str) -> f64 {
    let line = text.lines().find_map(|line| line.trim().strip_prefix(label)).unwrap();
    line.split_whitespace().next().unwrap().parse().unwrap()
}

const RATE: &str = "solidification.cooling_rate.median";

#[test]
fn the_default_has_the_pools_of_a_fine_run() {
    let folder = Folder::new();
    const SMALL: &str = "laser.raster=[[0, 0], [0.4 mm, 0.25 mm]]";
    for alloy in ["316L", "IN718", "IN625", "Ti-6Al-4V", "AlSi10Mg"] {
        let [default, fine] = ["accuracy=default", "accuracy=fine"]
            .map(|accuracy| run(&folder, 1, &recipe(alloy), &[&PATCH[..], &[SMALL, accuracy]].concat()));
        for (key, limit) in [("tracks.width", 0.02), ("tracks.depth", 0.02), ("melted.volume", 0.02), (RATE, 0.05)] {
            assert_close(number(&default, key), number(&fine, key), limit);
        }
    }
}

/// The corrections for latent heat in `local/melt.rs` were fitted to none of these made-up alloys. The cell is the coarsest that a
/// long scan with this beam gets, where the corrections are largest. A range as narrow as 15 K is less well corrected.
#[test]
fn alloys_that_no_correction_was_fitted_to_freeze_as_on_fine_cells() {
    let like_bronze = "density = 8780\nspecific_heat = [[300, 380], [1280, 480]]\nlatent_heat = 1.9e5\n\
        conductivity = [[300, 50], [1120, 95], [1280, 60]]\nsolidus = 1120\nliquidus = 1280\nboiling_point = 2800";
    let like_zircaloy = "density = 6550\nspecific_heat = [[300, 290], [2100, 380]]\nlatent_heat = 1.5e5\n\
        conductivity = [[300, 14], [2100, 40]]\nsolidus = 2110\nliquidus = 2125\nboiling_point = 4600";
    let raster = "laser.raster=[[0, 0], [0.6 mm, 0.35 mm]]";
    let folder = Folder::new();
    for (alloy, power, cell, limit) in [(like_bronze, 300, "9um", 0.05), (like_zircaloy, 200, "6um", 0.1)] {
        let rest = "evaporation_heat = 5.5e6\nmolar_mass = 0.08\nabsorptivity = 0.28\npowder_conductivity = 0.6\n\
            [powder]\nthickness = '30 um'\n[[laser]]\nspeed = 0.9\nhatch = '110 um'\ndiameter = '80 um'\nturn_delay = 5e-4";
        folder.write("case.toml", format!("[material]\n{alloy}\n{rest}\npower = {power}"));
        let [coarse, fine] = ["20um", cell]
            .map(|cell| run(&folder, 1, "case.toml", &[&PATCH[..], &[raster, &format!("local.cell={cell}")]].concat()));
        for key in [RATE, "solidification.gradient.median", "solidification.front_speed.median"] {
            assert_close(number(&coarse, key), number(&fine, key), limit);
        }
    }
}

/// A track of 0.8 mm from y = `start` at an angle in degrees, in a fixed domain.
fn track(head: &str, laser: &str, start: f64, angle: f64) -> String {
    let (sine, cosine) = angle.to_radians().sin_cos();
    format!(
        "{head}\noutput.fields_every = 'never'\ndomain = {{ min = [-6e-4, -1e-3, -6e-4], max = [1.4e-3, 1e-3, 0] }}\n\
         [[laser]]\ntrack = [[0, {start:e}], [{:e}, {:e}]]\n{laser}",
        8e-4 * cosine,
        start + 8e-4 * sine
    )
}

#[test]
fn a_lone_track_is_converged_between_the_nodes_and_at_an_angle() {
    let scans = [
        ("material.name = '316L'", "power = 195\nspeed = 1.083\ndiameter = '80 um'", "3um"),
        ("material.name = 'IN718'\npowder.thickness = '40 um'", "power = 285\nspeed = 0.96\ndiameter = '80 um'", "4um"),
        ("material.name = 'Ti-6Al-4V'", "power = 154\nspeed = 1.2\ndiameter = '130 um'", "2.8um"),
        ("material.name = 'IN625'\npreset = 'IN625'", "power = 195\nspeed = 0.8\ndiameter = '100 um'", "3.5um"),
    ];
    let folder = Folder::new();
    for (head, laser, cell) in scans {
        let half = [&format!("local.cell={cell}"), "domain.min=[-6e-4, 0, -6e-4]", "boundary.y_min.symmetry=true"];
        let converged = run(folder.write("case.toml", track(head, laser, 0.0, 0.0)), 1, "case.toml", &half);
        for (start, angle) in [(2e-6, 0.0), (0.0, 45.0)] {
            let found = run(folder.write("case.toml", track(head, laser, start, angle)), 1, "case.toml", &[]);
            let [width, depth, rate] = ["tracks.width", "tracks.depth", "solidification.cooling_rate.median"];
            assert_close(number(&found, width), 2.0 * number(&converged, width), 0.02);
            assert_close(number(&found, depth), number(&converged, depth), 0.02);
            assert_close(number(&found, rate), number(&converged, rate), 0.05);
        }
    }
}

#[test]
fn a_long_scan_whose_pool_is_narrower_than_its_beam_is_converged() {
    let folder = Folder::new();
    let weak = ["laser.layers=1", "laser.power=134", "laser.diameter=104um", "time.end=15ms"];
    let found = run(&folder, 1, &recipe("316L"), &weak);
    let converged = run(&folder, 1, &recipe("316L"), &[&weak[..], &["local.cell=5um"]].concat());
    for (figure, tolerance) in
        [("tracks.width", 0.02), ("tracks.depth", 0.02), ("solidification.cooling_rate.median", 0.05)]
    {
        assert_close(number(&found, figure), number(&converged, figure), tolerance);
    }
}

#[test]
fn cells_grow_with_the_number_of_tracks_and_with_the_work_and_the_recipes_have_the_largest() {
    let folder = Folder::new();
    let cell = |case: &str, settings: &[&str]| shown(&check(&folder, case, settings), "local cell");
    for (alloy, largest) in [("316L", 20.0), ("IN625", 25.0), ("IN718", 20.0), ("Ti-6Al-4V", 25.0), ("AlSi10Mg", 25.0)]
    {
        assert_close(cell(&recipe(alloy), &[]), largest, 0.01);
        assert_close(cell(&recipe(alloy), &["time.end=5ms"]), largest, 0.01);
    }
    let case = recipe("IN718");
    let layer = |corner: &str, more: &str| {
        cell(
            &case,
            &[&format!("laser.raster=[[0, 0], {corner}]"), "laser.layers=1", "laser.angle=0", "laser.rotation=0", more],
        )
    };
    let [one, four, twelve] = ["[1 mm, 0.01 mm]", "[1 mm, 0.34 mm]", "[1.5 mm, 1.3 mm]"].map(|it| layer(it, "probe="));
    assert!(one < 7.5 && four < 7.5 && 1.5 * one < twelve && twelve < 19.0, "{one} {four} {twelve}");
    let long = layer("[100 mm, 0.01 mm]", "probe=");
    assert!(1.3 * one < long && long < 19.0, "{long}");
    let wall = ["laser.raster=[[0, 0], [1 mm, 0.01 mm]]", "laser.angle=0", "laser.rotation=0", "laser.layers=250"];
    let [few, all] =
        ["build.resolve=auto", "build.resolve=all"].map(|resolve| cell(&case, &[&wall[..], &[resolve]].concat()));
    assert!(few < 1.1 * one && 1.3 * one < all && all < 19.0, "{few} {all}");
    assert!(layer("[1 mm, 0.01 mm]", "accuracy=fine") < 0.85 * one);
    assert!(layer("[1 mm, 0.01 mm]", "probe=[{ name = 'here', at = [0, 0, 0] }]") < 1.1 * one);
}

#[test]
fn the_key_and_probes_choose_the_cells_and_a_weak_track_gets_finer_ones() {
    let folder = Folder::new();
    let case = recipe("IN718");
    let [draft, default, fine] =
        ["accuracy=draft", "accuracy=default", "accuracy=fine"].map(|key| check(&folder, &case, &[key]));
    let cells = [&draft, &default, &fine].map(|text| shown(text, "local cell"));
    assert!(cells[0] > 1.4 * cells[1] && cells[1] > 1.9 * cells[2], "{cells:?}");
    assert!(shown(&check(&folder, &case, &["laser.power=40"]), "local cell") < 0.7 * cells[1]);

    let probe = ["probe.name=here", "probe.at=[0, 0, 0]"];
    let has_temperatures = |text: &str| text.contains("temperature at any point");
    assert!(!has_temperatures(&default) && has_temperatures(&fine) && has_temperatures(&check(&folder, &case, &probe)));
    assert!(!has_temperatures(&check(&folder, &case, &[&probe[..], &["accuracy=draft"]].concat())));
    folder.meltlens(1, &["check", &case, "--set", "accuracy=best"]).fails(2, &["accuracy", "draft", "fine"]);
}

#[test]
fn the_first_boxes_hold_a_pool_that_is_larger_than_the_mean() {
    let folder = Folder::new();
    run(
        &folder,
        1,
        &recipe("IN718"),
        &[&PATCH[..], &["domain.initial_temperature=1100", "time.end=3ms", "local.cell=20um"]].concat(),
    );
    let rows = "1 0 0 0 0 0\n0 1 0 0 370 0.7\n1 0 0.5 0 0 0.001\n0 3 0.5 0 80 1\n0 3 3 0 80 1\n";
    folder.write("scan.txt", format!("Mode X(mm) Y(mm) Z(mm) Power(W) Param\n{rows}"));
    folder.write("case.toml", "material.name = 'IN625'\n[[laser]]\npath = 'scan.txt'\ndiameter = '80 um'");
    let [default, fine] =
        ["accuracy=default", "accuracy=fine"].map(|key| run(&folder, 1, "case.toml", &[key, "time.end=1.4ms"]));
    assert_close(number(&default, "tracks.depth"), number(&fine, "tracks.depth"), 0.02);
}

/// Hot powder at the ends of the tracks leaves the near field here, with its latent heat.
#[test]
fn aluminium_has_the_same_melt_with_and_without_a_far_field() {
    let folder = Folder::new();
    let settings = ["time.end=27ms", "output.fields_every=never"];
    let split = run(&folder, 2, &recipe("AlSi10Mg"), &settings);
    let step = format!("time.step={}", split["choices"]["global step"].as_str().unwrap());
    let whole = run(&folder, 2, &recipe("AlSi10Mg"), &[&settings[..], &[&step]].concat());
    assert!(split["choices"]["far-field step"].is_string() && whole["choices"]["far-field step"].is_null());
    for key in ["melted.volume", "tracks.width", "tracks.depth"] {
        assert_close(number(&split, key), number(&whole, key), 0.005);
    }
}

#[test]
fn two_lasers_far_apart_cost_only_their_own_surroundings() {
    let folder = Folder::new();
    let laser = |at: u8| {
        format!(
            "[[laser]]\nraster = [['{at} mm', '{at} mm'], ['{at}.8 mm', '{at}.2 mm']]\npower = 195\nspeed = 0.8\n\
             hatch = '100 um'\ndiameter = '100 um'\n"
        )
    };
    let one = format!("material.name = 'IN625'\npowder.thickness = '40 um'\nlocal.cell = '12 um'\n{}", laser(0));
    folder.write("one.toml", &one).write("two.toml", format!("{one}{}", laser(100)));
    let [alone, both] = ["one.toml", "two.toml"].map(|case| run(&folder, 1, case, &[]));
    assert!(number(&both, "performance.global.counts.global_nodes.max") < 5e4);
    assert_close(number(&both, "melted.volume"), 2.0 * number(&alone, "melted.volume"), 0.01);
    assert_close(number(&both, "tracks.depth"), number(&alone, "tracks.depth"), 0.01);
}

#[test]
fn check_forecasts_the_disk_and_events_take_under_a_third_of_their_size() {
    let folder = Folder::new();
    let case = recipe("IN718");
    run(&folder, 2, &case, &[]);
    let bytes = |prefix: &str| -> f64 {
        let files = folder.files("out").into_iter().filter(|name| name.starts_with(prefix));
        files.map(|name| folder.path(format!("out/{name}")).metadata().unwrap().len() as f64).sum()
    };
    let ratio = 1e6 * shown(&check(&folder, &case, &[]), "disk") / bytes("");
    assert!((1.0 / 1.3..1.3).contains(&ratio), "{ratio}");
    let index = folder.json("out/events/index.json");
    let events: f64 = index["chunks"].as_array().unwrap().iter().map(|chunk| number(chunk, "count")).sum();
    assert!(index["format_version"] == 2 && bytes("events") < 56.0 / 3.0 * events);
}
