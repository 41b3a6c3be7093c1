//! Distortion as users get it: its results, its risks, its checkpoints, `calibrate` and `compensate`.

use serde_json::Value;

use crate::common::shapes::{Facet, block, stl};
use crate::common::{Folder, assert_close, number, set};

const CASE: &str = r#"
material.name = "IN718"
part.file = "part.stl"
build = { resolve = "none", cell = "2 mm" }
powder.thickness = "100 um"
accuracy = "draft"

[[laser]]
power = "285 W"
speed = "960 mm/s"
hatch = "200 um"
diameter = "200 um"
layer_delay = "10 s"

[distortion]
cell = "0.5 mm"
cut = { min = ["-1 mm", "-1 mm", 0], max = ["9.5 mm", "3 mm", "0.3 mm"] }

[[distortion.gauge]]
name = "tip"
at = ["0.25 mm", "1 mm", "3 mm"]
"#;

/// A beam of 12 × 2 × 1.5 mm on four legs and a base.
fn comb() -> Vec<Facet> {
    let legs = [[0.0, 1.0], [2.5, 3.5], [5.0, 6.0], [7.5, 8.5], [10.0, 12.0]];
    let legs = legs.iter().flat_map(|&[from, to]| block([from, 0.0, 0.0], [to, 2.0, 1.5]));
    legs.chain(block([0.0, 0.0, 1.5], [12.0, 2.0, 3.0])).collect()
}

fn folder_with(facets: &[Facet]) -> Folder {
    let folder = Folder::new();
    folder.write("case.toml", CASE).write("part.stl", stl(facets));
    folder
}

/// The distortion with other keys, on the part level that `out` holds.
fn again(folder: &Folder, ranks: usize, settings: &[&str]) -> Value {
    folder.run(ranks, "case.toml", "out", &[&["--resume"][..], &set(settings)].concat())
}

fn rise(summary: &Value) -> f64 {
    number(summary, "distortion.gauges.tip.rise")
}

#[test]
fn a_cantilever_rises_when_it_is_cut_and_follows_its_keys() {
    let folder = folder_with(&comb());
    let summary = folder.run(1, "case.toml", "out", &[]);
    // A free beam of thin layers would have κ = 3 ε / H, with ε about the yield strain of 0.4 %.
    assert!(
        (0.3..1.0).contains(&(rise(&summary) / (3.0 * 0.004 / 1.5e-3 * 0.01f64.powi(2) / 2.0))),
        "{}",
        rise(&summary)
    );
    let part = &summary["parts"][0];
    assert!(number(part, "displacement_after_cut") > rise(&summary) / 2.0 && number(part, "stress_on_plate") > 500e6);
    assert!(summary["defects"]["recoater"]["risk"].is_string() && summary["defects"]["tearing"]["risk"] == "low");
    assert!(folder.read("out/report.html").contains("Nothing is calibrated"));
    let surface = hdf5::File::open(folder.path("out/distortion.h5")).unwrap();
    let moved = surface.dataset("distortion/0/displacement_after_cut").unwrap().read_2d::<f32>().unwrap();
    let largest = moved.rows().into_iter().map(|row| row.dot(&row).sqrt()).fold(0.0, f32::max);
    assert_close(largest.into(), number(part, "displacement_after_cut"), 0.01);
    drop(surface);

    assert_close(rise(&again(&folder, 1, &["distortion.cell=0.25mm"])), rise(&summary), 0.1);
    assert_close(rise(&again(&folder, 1, &["distortion.relief=0.9"])), 0.1 * rise(&summary), 0.05);
    let [once, twice] = ["distortion.strain=-1e-3", "distortion.strain=-2e-3"]
        .map(|strain| again(&folder, 1, &[strain, "distortion.plate=rigid"]));
    assert_close(rise(&twice), 2.0 * rise(&once), 1e-4);
    assert!(once["defects"]["tearing"]["risk"].is_null() && number(&once, "distortion.plate_bow") == 0.0);
    let moved =
        again(&folder, 1, &["distortion.strain=-2e-3", "distortion.plate=rigid", "distortion.gauge.at=[11mm,1mm,3mm]"]);
    assert!(rise(&moved).abs() < 0.05 * rise(&twice));
    let off = again(&folder, 1, &["distortion.cut="]);
    assert!(number(&off, "distortion.after_cut.stress") < number(&off, "distortion.on_plate.stress"));
}

#[test]
fn a_stopped_analysis_goes_on_with_other_ranks() {
    let folder = folder_with(&comb());
    let fine = "distortion.cell=0.2mm";
    let whole = folder.run(1, "case.toml", "out", &set(&[fine]));
    again(&folder, 1, &[]);
    for ranks in [2, 1] {
        let stopped = folder
            .meltlens(ranks, &["run", "case.toml", "-o", "out", "--resume", "--wall-time", "0.001 s", "--set", fine]);
        assert!(stopped.status == 75 && stopped.stderr.contains(&format!("after lump {}", 3 - ranks)), "{stopped}");
    }
    assert_close(rise(&again(&folder, 2, &[fine])), rise(&whole), 1e-4);
    assert!(!folder.files("out").iter().any(|file| file.starts_with("build/distortion/")));
}

#[test]
fn a_long_ledge_rises_into_the_recoater_unless_it_is_supported() {
    let folder = folder_with(&[block([0.0; 3], [2.0, 2.0, 1.0]), block([0.0, 0.0, 1.0], [8.0, 2.0, 3.0])].concat());
    let bare = folder.run_with(1, "case.toml", "out", &["distortion.cut="]);
    let recoater = &bare["defects"]["recoater"];
    assert!(recoater["risk"] == "high" && recoater["places"][0]["at"][0].as_f64() > Some(7e-3), "{recoater}");
    assert!(bare["verdict"].as_str().unwrap().contains("recoater"));
    let held = folder.run_with(1, "case.toml", "out", &["distortion.cut=", "part.supports=auto"]);
    assert_eq!(held["defects"]["recoater"]["risk"], "low");
    let brittle = again(&folder, 1, &["distortion.cut=", "part.supports=auto", "distortion.scale=5"]);
    assert!(number(&brittle, "distortion.after_cut.displacement") > number(&held, "distortion.after_cut.displacement"));
}

#[test]
fn an_alloy_without_data_is_not_judged_and_bad_keys_are_refused() {
    let folder = folder_with(&comb());
    let summary = folder.run_with(1, "case.toml", "out", &["material.name=Hastelloy-X"]);
    let criterion = summary["defects"]["recoater"]["criterion"].as_str().unwrap();
    assert!(criterion.contains("yield_stress") && summary["distortion"].is_null());
    assert!(number(&summary["parts"][0], "highest_temperature") > 300.0);
    for (setting, words) in [
        ("distortion.gauge.at=[1,1,3]", "on no part"),
        ("distortion.cut.max=[9mm,-2mm,1mm]", "min must not"),
        ("distortion.cell=1um", "raise distortion.cell"),
        ("distortion.plate=glued", "bolted"),
    ] {
        folder.meltlens(1, &["check", "case.toml", "--set", setting]).fails(2, &[words]);
    }
}

#[test]
fn one_measured_tip_calibrates_the_size() {
    let folder = folder_with(&comb());
    let truth = rise(&folder.run(1, "case.toml", "out", &set(&["distortion.scale=1.3"])));
    folder.write("tip.csv", format!("gauge,rise (mm)\ntip,{}\n", 1e3 * truth));
    folder.meltlens(1, &["calibrate", "case.toml", "tip.csv", "-o", "fit"]).success();
    assert_close(number(&folder.json("fit/summary.json"), "calibration.scale"), 1.3, 0.01);
}

#[test]
fn a_compensated_cantilever_comes_out_true_on_finer_cells() {
    let folder = folder_with(&comb());
    folder.meltlens(1, &["compensate", "case.toml", "-o", "bent"]).success();
    let deviation = |summary: &Value| {
        let gauge = &summary["distortion"]["gauges"]["tip"];
        gauge["at"][2].as_f64().unwrap() + gauge["after_cut"]["displacement"][2].as_f64().unwrap() - 3e-3
    };
    let before = deviation(&folder.json("bent/before/summary.json"));
    let after = folder.run_with(1, "bent/case.toml", "out", &["distortion.cell=0.25mm"]);
    assert!(deviation(&after).abs() < 0.1 * before, "{} of {before}", deviation(&after));
    let described = folder.meltlens(1, &["part", "bent/1-part.stl"]).success();
    assert!(!described.stderr.contains("warning"), "{described}");
}
