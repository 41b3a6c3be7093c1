//! Ordinary files that are easy to misread, from `init` and `check` to a run.

use crate::common::{Folder, assert_close, number};

const HEADER: &str = "Mode X(mm) Y(mm) Z(mm) Power(W) Param\n";

fn case(keys: &str) -> String {
    format!("[material]\nname = \"316L\"\n[[laser]]\npath = \"scan.txt\"\n{keys}\n")
}

#[test]
fn the_starter_case_of_every_alloy_raises_no_warning() {
    for alloy in ["316L", "IN625", "IN718", "Hastelloy-X", "Ti-6Al-4V", "AlSi10Mg"] {
        let folder = Folder::new();
        folder.meltlens(1, &["init", "--material", alloy]).success();
        assert_eq!(folder.meltlens(1, &["check", "case.toml"]).success().stderr, "", "{alloy}");
    }
}

#[test]
fn init_keeps_the_watts_of_a_file_and_skips_its_empty_layers() {
    let folder = Folder::new();
    folder.write("series.txt", "0,0,0,0,180\n0.001,0.001,0,0,0\n");
    folder.meltlens(1, &["init", "a.toml", "--path", "series.txt"]).success();
    let told = folder.meltlens(1, &["check", "a.toml"]).success().stdout;
    assert!(told.contains("at 180 W and 1 m/s"), "{told}");

    folder.write("part.cli", "$$UNITS/1\n$$LAYER/0\n$$LAYER/0.05\n$$LAYER/0.1\n$$HATCHES/1,1,0,0,1,0\n$$GEOMETRYEND\n");
    folder.meltlens(1, &["init", "b.toml", "--path", "part.cli"]).success();
    assert!(folder.read("b.toml").contains("layers = [3, 3]"));
    assert!(folder.meltlens(1, &["check", "b.toml"]).success().stdout.contains("first layer 50 um thick"));
}

#[test]
fn init_gives_the_file_of_a_whole_build_a_part_level_and_a_run_offers_the_other_cores() {
    let folder = Folder::new();
    let layer = |number: u32| format!("$$LAYER/{}\n$$HATCHES/1,2,0,0,30,0,30,0.1,0,0.1\n", 0.04 * f64::from(number));
    folder.write("part.cli", format!("$$UNITS/1\n{}$$GEOMETRYEND\n", (1..=20).map(layer).collect::<String>()));
    folder.meltlens(1, &["init", "--path", "part.cli"]).success();
    assert!(folder.read("case.toml").contains("resolve = \"auto\""));
    let shown = folder.meltlens(1, &["check", "case.toml"]).success().stdout;
    assert!(shown.contains("part level") && shown.contains("held at 298.15 K"), "{shown}");

    let options = ["--set", "build.resolve=none", "--set", "build.cell=5mm", "--wall-time", "0.01"];
    let told = folder.meltlens(1, &[&["run", "case.toml", "-o", "out"], &options[..]].concat()).stderr;
    assert_eq!(told.contains("`mpirun -n "), shown.contains("mpirun -n "), "{shown}{told}");
}

#[test]
fn a_toolpath_is_known_by_its_name_and_a_wrong_unit_is_doubted() {
    let folder = Folder::new();
    folder.write("toolpath.CRS", "0 0 0 0 0\n0.001 1 0 0 1\n0.002 1 0.1 0 0\n0.003 0 0.1 0 1\n");
    let ended = folder.meltlens(1, &["path", "toolpath.CRS", "--json"]).success();
    assert_close(number(&serde_json::from_str(&ended.stdout).unwrap(), "lit_length"), 2e-3, 1e-12);
    assert_eq!(ended.stderr, "");
    let doubted = folder.meltlens(1, &["path", "toolpath.CRS", "--length-unit", "m"]).success().stderr;
    assert!(
        doubted.contains("a speed of 1000 m/s is far outside") && doubted.contains("a path 1 m across"),
        "{doubted}"
    );
}

#[test]
fn check_gives_the_speed_of_a_pulsed_laser_and_the_beam_as_it_was_given() {
    let folder = Folder::new();
    let spot = |index: u8| format!("1 {0} 0 0 0 2e-5\n1 {0} 0 0 200 8e-5\n", 0.06 * f64::from(index));
    folder.write("scan.txt", HEADER.to_owned() + &(0..10).map(spot).collect::<String>());
    folder.write("case.toml", case("diameter = \"70 um\""));
    let ended = folder.meltlens(1, &["check", "case.toml", "--set", "preset=316L"]).success();
    for part in [
        "10 spots lit",
        "an effective speed of 0.6 m/s",
        "D4σ 70 um",
        "fixed: scaled",
        "preset 316L scales the beam of 70 um",
    ] {
        assert!(ended.stdout.contains(part), "`{part}` is missing: {ended}");
    }
    assert!(ended.stderr.contains("a diameter of 140 um, and here it is 70 um"), "{ended}");
}

#[test]
fn layers_that_slope_run_as_flat_ones_with_one_delay_between_them() {
    let folder = Folder::new();
    let layer = |z: f64, slope: f64| {
        let line = |step: f64| format!("0 {} 0 {} 150 0.8\n", 0.1 * step, z + slope * (step - 1.5));
        format!("1 0 0 {} 0 0\n{}", z - 1.5 * slope, [1.0, 2.0, 3.0].map(line).concat())
    };
    let keys = "diameter = \"100 um\"\nabsorptivity = 0.35\nlayer_delay = \"1 ms\"\n[local]\ncell = \"20 um\"";
    folder.write("case.toml", case(keys));
    let [flat, sloped] = [("flat", 0.0), ("sloped", 0.002)].map(|(out, slope)| {
        folder.write("scan.txt", HEADER.to_owned() + &layer(0.04, slope) + &layer(0.08, slope));
        folder.run(1, "case.toml", out, &["--set", "output.fields_every=never"])
    });
    assert!(
        sloped["warnings"].to_string().contains("levelled to 2 flat layers; the greatest shift is 3 um"),
        "{sloped:#}"
    );
    // A slope of 2 % lengthens a move by 0.02 %.
    for key in ["simulated_seconds", "energy.absorbed"] {
        assert_close(number(&sloped, key), number(&flat, key), 3e-4);
    }
    for key in ["melt_pool.width", "melt_pool.depth"] {
        assert_close(number(&sloped, key), number(&flat, key), 0.01);
    }
}
