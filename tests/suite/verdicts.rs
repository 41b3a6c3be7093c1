//! What a run tells an engineer first: the risks, the typical pool, and how the metal froze.

use crate::common::shapes::{block, stl};
use crate::common::{Folder, assert_close, number, repository};
use serde_json::Value;

const DEFECTS: [&str; 5] = ["lack_of_fusion", "keyhole", "balling", "heat_accumulation", "overheating"];
/// The alloy of each recipe, with its power, its speed, and its hatch in micrometres.
const RECIPES: [(&str, f64, f64, f64); 5] = [
    ("316L", 195.0, 1.083, 90.0),
    ("IN625", 195.0, 0.8, 100.0),
    ("IN718", 285.0, 0.96, 110.0),
    ("Ti-6Al-4V", 280.0, 1.2, 140.0),
    ("AlSi10Mg", 370.0, 1.3, 190.0),
];

/// So many tracks of a recipe, each this many millimetres long, in one layer.
fn patch(folder: &Folder, (alloy, hatch): (&str, f64), (tracks, length): (u32, f64), setting: &str) -> Value {
    let raster = format!("laser.raster=[[0, 0], [{length} mm, {} um]]", f64::from(tracks - 1) * hatch + 1.0);
    let settings =
        [&raster, "laser.layers=1", "laser.angle=0", "output.fields_every=never", "local.cell=20um", setting];
    folder.run_with(1, &repository(&format!("cases/recipes/{alloy}.toml")), "out", &settings)
}

fn risk<'a>(summary: &'a Value, defect: &str) -> &'a str {
    summary["defects"][defect]["risk"].as_str().unwrap()
}

#[test]
fn production_recipes_have_no_high_risk_and_lack_fusion_at_a_third_of_the_power() {
    for (alloy, power, _, hatch) in RECIPES {
        let folder = Folder::new();
        let sound = patch(&folder, (alloy, hatch), (3, 1.0), &format!("laser.power={power}"));
        for name in DEFECTS {
            let defect = &sound["defects"][name];
            assert!(
                risk(&sound, name) != "high" && number(defect, "value") <= number(defect, "threshold"),
                "{alloy}: {defect}"
            );
            assert!(number(defect, "volume") <= number(&sound, "melted.volume") && defect["source"].is_string());
        }
        assert!(number(&sound, "density") > 0.995, "{alloy}");
        let weak = patch(&folder, (alloy, hatch), (3, 0.7), &format!("laser.power={}", power / 3.0));
        assert!(weak["verdict"].as_str().unwrap().starts_with("High risk of lack of fusion"), "{alloy}: {weak}");
    }
}

#[test]
fn a_fifth_of_the_speed_risks_keyhole_pores_and_twice_the_power_and_speed_balling() {
    for (alloy, _, speed, hatch) in &RECIPES[..4] {
        let slow = patch(&Folder::new(), (alloy, *hatch), (1, 0.3), &format!("laser.speed={}", speed / 5.0));
        assert_eq!([risk(&slow, "keyhole"), risk(&slow, "balling")], ["high", "low"], "{alloy}");
        assert_close(number(&slow, "defects.keyhole.share"), 1.0, 1e-12);
        assert_close(number(&slow, "defects.keyhole.volume"), number(&slow, "melted.volume"), 1e-12);
    }
    let folder = Folder::new();
    let fast = "[[laser]]\ntrack = [0, '1 mm']\npower = 400\nspeed = 2\ndiameter = '80 um'";
    folder.write(
        "case.toml",
        format!("local.cell = '20 um'\n[material]\nname = '316L'\n[powder]\nthickness = '40 um'\n{fast}"),
    );
    assert_eq!(risk(&folder.run(1, "case.toml", "out", &[]), "balling"), "high");
}

#[test]
fn the_merged_pools_at_a_tip_are_found_and_are_not_the_headline() {
    let folder = Folder::new();
    let laser = "raster = [[0, 0], ['0.6 mm', 0], ['0.3 mm', '1.5 mm']]\npower = 195\nspeed = 0.8\nhatch = '100 um'";
    let rest = "diameter = '100 um'\n[powder]\nthickness = '40 um'\n[local]\ncell = '20 um'";
    folder.write("case.toml", format!("[material]\nname = 'IN625'\n[[laser]]\n{laser}\n{rest}"));
    let log = folder.meltlens(2, &["run", "case.toml", "-o", "out"]).success().stderr;
    let summary = folder.json("out/summary.json");
    let places = summary["defects"]["heat_accumulation"]["places"].as_array().unwrap();
    assert!(
        risk(&summary, "heat_accumulation") == "high"
            && places.iter().any(|place| place["at"][1].as_f64() > Some(1e-3))
    );
    assert!(folder.csv("out/tracks.csv")["merged_tracks"].iter().any(|&count| count > 3.0));

    let [low, median, high] =
        ["low", "median", "high"].map(|key| number(&summary, &format!("typical_pool.width.{key}")));
    assert!(low < median && median < high && median < 0.5 * number(&summary, "melt_pool.width"), "{summary}");
    assert_eq!(median, number(&summary, "tracks.width"));
    let history = folder.csv("out/melt_pool.csv");
    let length = number(&summary, "typical_pool.length.median");
    let lit = || history["length"].iter().zip(&history["power"]).filter(|&(&size, &power)| size > 0.0 && power > 0.0);
    assert_close(lit().filter(|&(&size, _)| size < length).count() as f64 / lit().count() as f64, 0.5, 0.1);
    let order = [
        "Process: IN625, 195 W",
        "Verdict: High risk of heat accumulation",
        "Margin to lack of fusion: ",
        "Expected porosity: ",
        "Melt pool, median: ",
    ];
    assert!(order.map(|text| log.find(text).expect(&log)).is_sorted());
    let page = folder.read("out/report.html");
    let order = [
        "IN625, 195 W",
        "High risk of heat accumulation",
        "Margin to lack of fusion",
        "Expected porosity",
        "Median pool width",
        "G against R",
    ];
    assert!(order.map(|text| page.find(text).expect(text)).is_sorted());
}

/// The pools of the short tracks still widen when the next track passes. The expected widths are from a flood fill of the events, in
/// which each node goes to the track of the liquid that reached it. They are medians over the stations of a track's middle third.
#[test]
fn a_track_does_not_get_the_late_melt_of_the_one_before() {
    let folder = Folder::new();
    let laser = "raster = [[0, 0], ['4 mm', '1.2 mm']]\npower = 400\nspeed = 1.2\nhatch = '160 um'\ndiameter = '80 um'\n\
        turn_delay = '0.2 ms'\nrotation = '67 deg'\nlayers = 2\nlayer_delay = '10 s'";
    // The widths below are from a flood fill of the melt events that this source gives.
    let source = "powder_reflections = 1.92\nkeyhole_absorptivity = 0.85\ntrapping_dose = 1.6\ntrapping_exponent = 0.675\n\
        keyhole_onset = 2.19\nkeyhole_depth = 0.592\ncore_width = 0.811\nflow_spread = 0.366\nsheet_weight = 0.756\n\
        preheat_exponent = 0.735\npreheat_scale = 0.359\nlayer_toll = 0.318\npowder_gathering = 0.0989";
    let head =
        "material.name = 'IN718'\npowder.thickness = '60 um'\nlocal.cell = '17 um'\noutput.fields_every = 'never'";
    let summary =
        folder.write("case.toml", format!("{head}\n[[laser]]\n{laser}\n{source}")).run(1, "case.toml", "out", &[]);
    let tracks = folder.csv("out/tracks.csv");
    assert_eq!(tracks["layer"].iter().filter(|&&layer| layer == 1.0).count(), 8);
    let flooded = [183, 175, 186, 178, 181, 178, 189, 179, 191, 178, 181, 170, 177, 170, 168, 170];
    for (&width, expected) in tracks["width"][14..30].iter().zip(flooded) {
        assert_close(1e6 * width, f64::from(expected), 0.07);
    }
    // The eight long tracks are more than half of the scan's length, and so have the median.
    assert!(tracks["width"][..8].contains(&format!("{:.6e}", number(&summary, "tracks.width")).parse().unwrap()));
    assert!(number(&summary, "tracks.width") < 165e-6 && risk(&summary, "lack_of_fusion") == "high", "{summary}");
}

/// Each pool brings the mushy track before it over the liquidus again, up to two hatches away. It ends at that track's line, so
/// what is left of its width is its free side, which is a little wider than half a lone track.
#[test]
fn a_pool_that_merges_with_the_one_before_ends_at_that_track() {
    let folder = Folder::new();
    let lone = number(&patch(&folder, ("IN718", 110.0), (1, 2.0), "probe="), "tracks.width");
    patch(&folder, ("IN718", 110.0), (10, 2.0), "probe=");
    let widths = &folder.csv("out/tracks.csv")["width"];
    for &width in &widths[6..] {
        assert_close(width, widths[9], 0.01);
        assert!((0.5 * lone..0.7 * lone).contains(&(width - 110e-6)), "{widths:?} after {lone}");
    }
}

#[test]
fn the_last_pool_freezes_in_the_maps_while_the_run_still_ends_with_its_scan() {
    let folder = Folder::new();
    let laser = "[[laser]]\ntrack = [0, '0.8 mm']\npower = 195\nspeed = 0.8\ndiameter = '100 um'";
    folder.write(
        "case.toml",
        format!(
            "local.cell = '12 um'\n[material]\nname = 'IN625'\n[[probe]]\nname = 'end'\nat = [8e-4, 0, 0]\n{laser}"
        ),
    );
    let [default, cut, long] = [("default", "time.end="), ("cut", "time.end=1ms"), ("long", "time.end=4ms")]
        .map(|(out, setting)| folder.run(2, "case.toml", out, &["--set", setting, "--set", "domain.margin=1mm"]));
    assert!(number(&cut, "solidification.unfrozen_share") > 0.3);
    assert_eq!(number(&default, "solidification.unfrozen_share"), 0.0);
    for key in ["simulated_seconds", "probes.end", "energy.stored", "melt_pool.length", "melted.volume"] {
        assert_close(number(&default, key), number(&cut, key), 1e-2);
    }
    for key in ["cooling_rate", "gradient"].map(|name| format!("solidification.{name}.median")) {
        assert_close(number(&default, &key), number(&long, &key), 0.03);
    }
    assert!(number(&default, "solidification.front_speed.high") < 1.6);
}

/// Two prongs along the tracks, with 0.28 mm between them. Tracks alone do not tell that from two that are missing.
#[test]
fn a_slot_is_no_lack_of_fusion_where_an_outline_shows_it() {
    let folder = Folder::new();
    let bars = [([0.0, 0.0], [1.2, 0.31]), ([0.0, 0.59], [1.2, 0.9]), ([0.0, 0.0], [0.4, 0.9])];
    let fork = bars.map(|(min, max)| block([min[0], min[1], 0.0], [max[0], max[1], 0.04]));
    folder.write("fork.stl", stl(&fork.concat()));
    let head = "material.name = 'IN625'\npowder.thickness = '40 um'\nlocal.cell = '20 um'\n\
        output.fields_every = 'never'\n[[laser]]\ndiameter = '100 um'";
    let process = "power = 195\nspeed = 0.8\nhatch = '100 um'\nangle = 0\nturn_delay = '0.5 ms'";
    folder.write("part.toml", format!("{head}\n{process}\n[[part]]\nfile = 'fork.stl'"));
    folder.write("scan.toml", format!("{head}\npath = 'scan.cli'"));
    for (contours, expected) in [(0, "high"), (1, "low")] {
        let setting = format!("laser.contour.count={contours}");
        let part = folder.run_with(1, "part.toml", &format!("part-{contours}"), &[&setting, "build.resolve=all"]);
        assert!(risk(&part, "lack_of_fusion") == "low" && number(&part, "porosity") < 0.01, "{part}");
        assert_eq!(part["vectors"]["checked_risks"]["lack_of_fusion"]["predicted"], "low", "{part}");
        folder.meltlens(1, &["path", "part.toml", "--set", &setting, "--convert", "scan.cli", "--overwrite"]).success();
        let scan = folder.run(1, "scan.toml", &format!("scan-{contours}"), &[]);
        assert_eq!(risk(&scan, "lack_of_fusion"), expected, "{scan}");
    }
}
