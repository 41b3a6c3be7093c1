//! `meltlens optimize`. `scripts/control` has all shapes in two alloys, and the comparison with the residual heat factor.

use crate::common::parts::overhang;
use crate::common::shapes::{block, stl};
use crate::common::{Folder, assert_close, number, set};
use serde_json::Value;

const WEDGE: &str = r#"
material.name = "IN718"
powder.thickness = "40 um"
local.cell = "20 um"

[[laser]]
raster = [["-0.6 mm", 0], ["0.6 mm", 0], ["0.1 mm", "1.5 mm"], ["-0.1 mm", "1.5 mm"]]
power = "285 W"
speed = "960 mm/s"
hatch = "110 um"
diameter = "80 um"
turn_delay = "0.5 ms"
"#;

fn wedge() -> Folder {
    let folder = Folder::new();
    folder.write("wedge.toml", WEDGE);
    folder
}

impl Folder {
    /// Into `out`. Returns the summary's `optimize`.
    fn optimize(&self, case: &str, settings: &[&str]) -> Value {
        let arguments = [vec!["optimize", case, "-o", "out", "--overwrite"], set(settings)].concat();
        self.meltlens(1, &arguments).success();
        self.json("out/summary.json")["optimize"].clone()
    }

    /// Over the tracks of a run that melted anything.
    fn depth_deviation(&self, run: &str) -> f64 {
        let depths: Vec<f64> =
            self.csv(&format!("{run}/tracks.csv"))["depth"].iter().copied().filter(|&it| it > 0.0).collect();
        deviation(&depths)
    }
}

fn deviation(values: &[f64]) -> f64 {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}

#[track_caller]
fn assert_gain(found: &Value, ratio: f64) {
    assert!(number(found, "after.deviation") <= ratio * number(found, "before.deviation"), "{found:#}");
    assert!(number(found, "after.lack_of_fusion") <= number(found, "before.lack_of_fusion"), "{found:#}");
    assert_no_risk_worse(found);
}

#[track_caller]
fn assert_no_risk_worse(found: &Value) {
    let grade = |risk: &Value| ["low", "medium", "high"].iter().position(|word| risk == word);
    let before = found["before"]["risks"].as_object().unwrap();
    assert!(before.values().filter_map(grade).count() >= 5, "{found:#}");
    for (name, risk) in before.iter().filter(|(_, risk)| !risk.is_null()) {
        assert!(grade(&found["after"]["risks"][name]) <= grade(risk), "{name}: {found:#}");
    }
}

#[test]
fn a_wedge_gets_an_even_depth_that_the_written_case_reproduces() {
    let folder = wedge();
    let found = folder.optimize("wedge.toml", &[]);
    assert_gain(&found, 1.0 / 3.0);
    assert_close(number(&found, "after.mean_depth"), found["targets"][0]["depth"].as_f64().unwrap(), 0.03);
    assert_close(number(&found, "after.build_seconds"), number(&found, "before.build_seconds"), 1e-6);
    let again = folder.run(1, "out/case.toml", "again", &[]);
    assert_eq!(folder.read("again/tracks.csv"), folder.read("out/after/tracks.csv"));
    assert_eq!(
        (&again["tracks"], &again["warnings"]),
        (&folder.json("out/summary.json")["tracks"], &serde_json::json!([]))
    );
    assert!(folder.depth_deviation("again") <= folder.depth_deviation("out/before") / 3.0);
    let report = folder.read("out/report.html");
    for words in
        ["not been tried on a machine", "Depth before", "Depth after", "Vectors by depth", "Power along", "Keyhole"]
    {
        assert!(report.contains(words), "{words}");
    }
    assert!(folder.read("out/scan.cli").contains("$$POWER/") && !folder.path("out/pass-1").exists());

    folder.meltlens(1, &["optimize", "wedge.toml", "-o", "out"]).fails(2, &["scan.cli", "--overwrite"]);
    folder.meltlens(2, &["optimize", "out/case.toml", "-o", "out", "--overwrite"]).fails(2, &["holds an input"]);
}

#[test]
fn the_cold_corners_of_a_hot_wall_get_as_much_power_as_raises_no_risk() {
    let folder = wedge();
    let wall = [
        "laser.raster=[[0, 0], [1.5 mm, 0.25 mm]]",
        "laser.layers=3",
        "laser.rotation=67deg",
        "laser.layer_delay=20ms",
    ];
    // The machine could give far more.
    let found = folder.optimize("wedge.toml", &[&wall[..], &["optimize.max_power=1000W"]].concat());
    assert_gain(&found, 1.0);
    assert!(number(&found, "after.highest_temperature") < number(&found, "before.highest_temperature"));
    // Four corners are shorter than the beam is wide, and only twice the power would give them their depth.
    let pieces = folder.csv("out/pieces.csv");
    let [before, after] = ["depth_before", "depth"].map(|key| {
        let long = pieces[key].iter().zip(&pieces["length"]).filter(|&(_, &length)| length > 80e-6);
        deviation(&long.map(|(&depth, _)| depth).collect::<Vec<_>>())
    });
    assert!(after <= before / 3.0, "{after} for {before}");
    let limits: Vec<&Value> = found["misses"].as_array().unwrap().iter().map(|miss| &miss["limit"]).collect();
    assert_eq!(limits, ["risk"; 4]);
    let greatest = found["power"][1].as_f64().unwrap();
    assert!(greatest > 285.0 && greatest == found["targets"][0]["range"][1], "{found:#}");
    let stronger = format!("laser.power={}", 1.03 * greatest);
    let stronger = folder.run_with(1, "wedge.toml", "stronger", &[&wall[..], &[&stronger]].concat());
    let has_risen = |risk: &&str| stronger["defects"][risk]["risk"] != found["before"]["risks"][risk];
    assert!(["keyhole", "balling"].iter().any(has_risen), "{found:#}");
}

/// A post of 0.8 mm from which an arm juts out by 1 mm, in 12 layers of Ti-6Al-4V. The seventh is the first over powder.
fn arm() -> Folder {
    let folder = Folder::new();
    let facets = [block([0.0; 3], [0.8, 0.9, 0.36]), block([0.0, 0.0, 0.36], [1.8, 0.9, 0.72])].concat();
    let laser = "power = '320 W'\nspeed = '1200 mm/s'\nhatch = '110 um'\ndiameter = '100 um'\nrotation = '67 deg'\n\
                 turn_delay = '0.5 ms'\nlayer_delay = '0.7 s'";
    let case = "material.name = 'Ti-6Al-4V'\npart.file = 'arm.stl'\npowder.thickness = '60 um'\nbuild.cell = '0.3 mm'\n\
                local.cell = '30 um'\nboundary.bottom.temperature = 298";
    folder.write("arm.stl", stl(&facets)).write("arm.toml", format!("{case}\n[[laser]]\n{laser}\n"));
    folder
}

#[test]
fn an_arm_over_powder_melts_half_as_much_below_its_outline_and_gets_cooler() {
    let folder = arm();
    let found = folder.optimize("arm.toml", &[]);
    assert_no_risk_worse(&found);
    assert!(number(&found, "after.dross") <= 0.5 * number(&found, "before.dross"), "{found:#}");
    assert!(number(&found, "after.highest_temperature") < number(&found, "before.highest_temperature") - 10.0);
    assert!(found["wait_seconds"] == 0.0 && found["layers"].as_array().unwrap().len() == 12, "{found:#}");
    for layer in 1..=12 {
        let power = &folder.describe_path(&["out/scan.cli", "--layers", &layer.to_string()])["power"];
        assert!(power[0] != power[1], "layer {layer} keeps its power");
    }
    assert!(found["check"]["independent"] == true && number(&found, "check.pieces") > 0.0, "{found:#}");

    // The same by the two-level solver alone, in the first three layers over powder.
    let resolved = ["build.resolve=[7,8,9]", "build.vectors=none", "output.sections=true"];
    let below = |case: &str| {
        let run = format!("resolved-{}", case.len());
        let summary = folder.run_with(1, case, &run, &resolved);
        assert_eq!(summary["defects"]["lack_of_fusion"]["share"], 0.0, "{case}");
        let stations = folder.csv(&format!("{run}/sections.csv"));
        let over_powder = (0..stations["x"].len()).filter(|&row| stations["x"][row] > 0.9e-3);
        over_powder.map(|row| (0.36e-3 - stations["z"][row] + stations["depth"][row]).max(0.0)).sum::<f64>()
    };
    let [before, after] = ["arm.toml", "out/case.toml"].map(below);
    assert!(after <= 0.5 * before, "{after} for {before}");
}

#[test]
fn the_waits_are_the_least_that_hold_the_limit_with_the_new_energy() {
    let folder = arm();
    let found = folder.optimize("arm.toml", &["build.resolve=none", "build.interlayer_limit=450"]);
    let waited = number(&folder.json("out/before/summary.json"), "layers.wait");
    assert!((0.1..waited).contains(&number(&found, "wait_seconds")) && found["check"].is_null(), "{waited} {found:#}");
    // The file holds the limit on its own, and only just.
    let free = folder.run_with(1, "out/case.toml", "free", &["build.interlayer_limit=", "build.vectors=none"]);
    let hottest = number(&free, "defects.heat_build_up.value");
    assert!((445.0..450.5).contains(&hottest), "{hottest}");
}

#[test]
fn layers_wait_where_a_deeper_target_would_make_the_hottest_place_hotter() {
    let folder = Folder::with_part(&block([0.0; 3], [0.8, 0.8, 0.5]));
    let settings = ["build.resolve=none", "local.cell=30um", "laser.layer_delay=0.1s", "optimize.depth=200um"];
    let found = folder.optimize("part.toml", &settings);
    assert!(number(&found, "after.energy") > 1.1 * number(&found, "before.energy"), "{found:#}");
    let rise = number(&found, "after.highest_temperature") - number(&found, "before.highest_temperature");
    assert!((-3.0..=0.0).contains(&rise) && number(&found, "wait_seconds") > 0.0, "{found:#}");
}

#[test]
fn the_machines_limits_hold_and_a_wait_or_a_warning_makes_up_for_them() {
    let folder = wedge();
    let limits = [
        "optimize.min_power=272W",
        "optimize.max_power=300W",
        "optimize.power_step=5W",
        "optimize.min_length=0.35mm",
        "optimize.depth=170um",
        "laser.hatch=90um",
    ];
    let held = folder.optimize("wedge.toml", &limits);
    let pieces = folder.csv("out/pieces.csv");
    assert!(pieces["power"].iter().all(|power| (275.0..=300.0).contains(power) && power % 5.0 == 0.0));
    let is_cut = |row: usize| pieces["y"].iter().filter(|&&y| y == pieces["y"][row]).count() > 1;
    assert!(is_cut(0) && (0..pieces["y"].len()).all(|row| !is_cut(row) || pieces["length"][row] >= 0.35e-3));
    assert!(held["warnings"].to_string().contains("mm in layer 1, is too large at the least power"), "{held:#}");
    assert!(
        held["misses"].as_array().unwrap().iter().any(|miss| miss["limit"] == "min_power")
            && held["wait_seconds"] == 0.0
    );

    for format in ["cli", "ovf"] {
        let format = format!("optimize.format={format}");
        let waited = folder
            .optimize("wedge.toml", &[&limits[..], &["optimize.max_wait=4ms", "laser.jump_speed=5", &format]].concat());
        let longer = number(&waited, "after.build_seconds") - number(&waited, "before.build_seconds");
        assert!(longer > 1e-3 && number(&waited, "after.error") < number(&held, "after.error"), "{waited:#}");
        assert_close(longer, number(&waited, "wait_seconds"), 1e-3);
        assert!(folder.csv("out/pieces.csv")["wait"].iter().all(|&wait| wait <= 4e-3));
    }
    let clash =
        ["optimize", "wedge.toml", "-o", "other", "--set", "optimize.min_power=200", "--set", "optimize.max_power=100"];
    folder.meltlens(2, &clash).fails(2, &["optimize.max_power", "raise it"]);
}

#[test]
fn a_target_that_would_leave_powder_unfused_is_not_reached() {
    let found = wedge().optimize("wedge.toml", &["optimize.depth=45um"]);
    assert!(number(&found, "after.lack_of_fusion") <= number(&found, "before.lack_of_fusion"), "{found:#}");
    assert!(
        number(&found, "after.mean_depth") > 55e-6 && found["warnings"].to_string().contains("unfused"),
        "{found:#}"
    );
}

#[test]
fn a_stopped_job_resumes_on_other_ranks_to_the_same_scan() {
    let folder = wedge();
    let settings = ["--set", "optimize.hold=section", "--set", "optimize.format=scn", "--set", "laser.jump_speed=3"];
    folder.meltlens(1, &[&["optimize", "wedge.toml", "-o", "whole"], &settings[..]].concat()).success();
    let arguments = [&["optimize", "wedge.toml", "-o", "out", "--resume"], &settings[..]].concat();
    assert_eq!(folder.meltlens(1, &[&arguments[..], &["--wall-time", "0"]].concat()).status, 75);
    let mut job = crate::common::Running::start(folder.command(2, &arguments));
    assert!(job.reaches(|| folder.path("out/pass-1/job.json").exists()), "{}", job.text("stderr"));
    crate::common::jobs::signal(job.ranks()[1], libc::SIGKILL);
    assert!(job.wait().status != 0 && !folder.path("out/scan.scn").exists());
    folder.meltlens(1, &arguments).success();
    let [found, whole] = ["out", "whole"].map(|run| folder.csv(&format!("{run}/pieces.csv")));
    assert!(found["power"].iter().zip(&whole["power"]).all(|(a, b)| (a / b - 1.0).abs() < 0.02));
    assert_gain(&folder.json("out/summary.json")["optimize"], 1.0 / 3.0);
    assert!(folder.meltlens(1, &arguments).success().stderr.contains("optimised already"));
    folder.meltlens(2, &[&arguments[..], &["--set", "optimize.max_power=300"]].concat()).fails(2, &["other keys"]);
    folder.meltlens(1, &[&arguments[..], &["--set", "laser.power=200"]].concat()).fails(2, &["the case has changed"]);
}

#[test]
fn all_layers_of_a_part_are_optimised_by_teams_and_its_contours_keep_their_own_pool() {
    let folder = Folder::with_part(&overhang());
    let settings = [
        "build.resolve=[2,5]",
        "laser.power=270W",
        "laser.contour.power=190W",
        "optimize.format=ovf",
        "local.cell=20um",
        "build.cell=200um",
    ]
    .map(|it| ["--set", it]);
    folder
        .meltlens(2, &[&["optimize", "part.toml", "-o", "out", "--teams", "2"], settings.as_flattened()].concat())
        .success();
    let found = folder.json("out/summary.json")["optimize"].clone();
    assert_eq!(
        (&found["resolved_layers"], number(&folder.json("out/summary.json"), "teams.count")),
        (&serde_json::json!([2, 5]), 2.0)
    );
    assert_gain(&found, 0.5);
    let pieces = folder.csv("out/pieces.csv");
    let is_over_powder =
        |layer: f64| pieces["layer"].iter().zip(&pieces["over_powder"]).any(|row| row == (&layer, &1.0));
    assert!(is_over_powder(5.0) && !is_over_powder(2.0) && found["check"]["independent"] == false);
    let depth = |nominal: f64| {
        let mut own: Vec<f64> = (0..pieces["depth"].len())
            .filter(|&row| pieces["layer"][row] == 2.0 && pieces["power_before"][row] == nominal)
            .map(|row| pieces["depth"][row])
            .collect();
        own.sort_by(f64::total_cmp);
        own[own.len() / 2]
    };
    for target in found["targets"].as_array().unwrap() {
        assert_close(depth(number(target, "power")), number(target, "depth"), 0.03);
    }
    assert!(depth(190.0) < 0.9 * depth(270.0));
    assert_eq!(folder.describe_path(&["out/scan.ovf"])["layers"], 8);
    assert_ne!(folder.describe_path(&["out/scan.ovf", "--layers", "3"])["power"], serde_json::json!([190.0, 270.0]));
}

#[test]
fn two_lasers_that_share_a_machine_file_get_it_back_with_all_else_kept() {
    let folder = wedge();
    let hatches = |x: f64| {
        (0..8).map(move |line| format!(",{x},{0},{1},{0}", 0.11 * f64::from(line), x + 0.9 - 0.09 * f64::from(line)))
    };
    let records: String = [0.0, 3.0]
        .map(|x| format!("$$POWER/{}\n$$HATCHES/1,8{}\n", 285.0 - x, hatches(x).collect::<String>()))
        .concat();
    folder.write("a.cli", format!("$$UNITS/1\n$$LAYER/0.04\n$$SPEED/960\n{records}$$GEOMETRYEND\n"));
    folder.describe_path(&["a.cli", "--jump-speed", "3", "--convert", "a.xml"]);
    let text = folder
        .read("a.xml")
        .replace("<ID>1</ID><SyncDelay>0</SyncDelay><Power>282", "<ID>2</ID><SyncDelay>0</SyncDelay><Power>282");
    folder.write("a.xml", text.replace("<Header>", "<Header><BuildDescription>R &amp; D</BuildDescription>"));
    let laser = |name: u32| format!("[[laser]]\npath = 'a.xml'\nscanner = {name}\ndiameter = '80 um'\n");
    folder.write(
        "two.toml",
        format!("material.name = 'IN718'\npowder.thickness = '40 um'\nlocal.cell = '20 um'\n{}{}", laser(1), laser(2)),
    );
    let found = folder.optimize("two.toml", &[]);
    assert_gain(&found, 1.0 / 3.0);
    assert!(
        found["files"] == serde_json::json!(["scan.xml", "case.toml"])
            && folder.read("out/scan.xml").contains("R &amp; D")
    );
    for scanner in ["1", "2"] {
        let [old, new] = ["a.xml", "out/scan.xml"].map(|file| folder.describe_path(&[file, "--scanner", scanner]));
        assert_close(number(&new, "lit_length"), number(&old, "lit_length"), 1e-9);
        assert!(old["power"][0] == old["power"][1] && new["power"][0].as_f64() < new["power"][1].as_f64());
    }
}

/// Two lasers with three vectors each, 2 mm apart: the first at 150 W and the second at 380 W, both at 0.6 m/s.
fn two_lasers(kind: &str, lasers: &str) -> Folder {
    let folder = Folder::new();
    let record = |laser: u32, power: u32| {
        let lines: String =
            (0..3).map(|line| format!(",{},{y},{}.5,{y}", 2 * laser, 2 * laser, y = 0.1 * f64::from(line))).collect();
        format!("$$PARAM/laser_index,int,{laser}\n$$POWER/{power}\n$$HATCHES/1,3{lines}\n")
    };
    folder.write(
        "a.cli",
        format!("$$UNITS/1\n$$LAYER/0.04\n$$SPEED/600\n{}{}$$GEOMETRYEND\n", record(1, 150), record(2, 380)),
    );
    folder.describe_path(&["a.cli", "--jump-speed", "3", "--convert", &format!("in.{kind}")]);
    let lasers = lasers.replace("[[laser]]", &format!("[[laser]]\npath = 'in.{kind}'\ndiameter = '100 um'"));
    folder.write(
        "two.toml",
        format!("accuracy = 'draft'\nmaterial.name = 'IN718'\npowder.thickness = '40 um'\n{lasers}"),
    );
    folder
}

#[test]
fn a_copy_has_the_cases_speed_and_leaves_other_lasers_alone_or_is_refused() {
    for kind in ["cli", "ovf", "xml"] {
        let folder = two_lasers(kind, "[[laser]]\nscanner = 1\npower = 250\nspeed = 1.2");
        folder.optimize("two.toml", &["optimize.max_power=400"]);
        let of = |scanner: &str| folder.describe_path(&[&format!("out/scan.{kind}"), "--scanner", scanner]);
        let own = of("1");
        let other = of("2");
        let pieces = folder.csv("out/pieces.csv");
        assert_close(number(&own, "lit_time"), 1.5e-3 / 1.2, 1e-6);
        assert_close(number(&own, "energy"), pieces["power"].iter().sum::<f64>() * 0.5e-3 / 1.2, 1e-6);
        assert_close(number(&other, "energy"), 380.0 * 1.5e-3 / 0.6, 1e-6);
        assert!(!folder.read("out/case.toml").contains("\nspeed"));
        let lower = ["optimize", "two.toml", "-o", "low", "--set", "optimize.max_power=300"];
        folder.meltlens(1, &lower).fails(2, &["laser 2", "380 W is over optimize.max_power"]);
        assert!(!folder.path(format!("low/scan.{kind}")).exists());
    }
}

#[test]
fn all_lasers_are_optimised_into_one_file_under_their_own_numbers() {
    let own = "[[laser]]\nscanner = 2\npower = 280\n[[laser]]\nscanner = 1\npower = 250";
    for (lasers, format) in [(own, "ovf"), (own, "scn"), ("[[laser]]", "cli")] {
        let folder = two_lasers("ovf", lasers);
        let found = folder.optimize("two.toml", &[&format!("optimize.format={format}")]);
        let file = format!("scan.{format}");
        let pieces = folder.csv("out/pieces.csv");
        assert_eq!(found["files"], serde_json::json!([file, "case.toml"]));
        assert_close(number(&found, "after.build_seconds"), number(&found, "before.build_seconds"), 1e-6);
        for scanner in [1, 2] {
            let facts = folder.describe_path(&[&format!("out/{file}"), "--scanner", &scanner.to_string()]);
            let is_own = |row: &usize| (pieces["x"][*row] * 500.0).floor() == f64::from(scanner);
            let powers: f64 = (0..pieces["x"].len()).filter(is_own).map(|row| pieces["power"][row]).sum();
            assert_close(number(&facts, "energy"), powers * 0.5e-3 / 0.6, 1e-6);
        }
    }
}

#[test]
fn the_file_of_a_part_is_the_whole_build_with_its_empty_layers_and_its_waits() {
    let folder = Folder::with_part(&block([0.0; 3], [0.6, 0.6, 0.2]));
    let settings = [
        "accuracy=draft",
        "part.lift=0.1mm",
        "build.resolve=[4]",
        "laser.layer_delay=10ms",
        "laser.jump_speed=5",
        "build.interlayer_limit=460",
    ];
    for format in ["cli", "ovf", "scn", "txt"] {
        let format_key = format!("optimize.format={format}");
        let settings = [&settings[..], &["optimize.max_power=180", &format_key]].concat();
        let sets = set(&settings);
        let ended = folder.meltlens(1, &[&["optimize", "part.toml", "-o", "out", "--overwrite"], &sets[..]].concat());
        if format == "txt" {
            ended.fails(2, &["empty layers"]);
            continue;
        }
        let file = format!("scan.{format}");
        assert!(ended.success().stderr.lines().last().unwrap().contains(&format!("{file}.csv has")));
        assert!(folder.read(&format!("out/{file}.csv")).contains("layer_delay,,,0.01 s"));
        let before = folder.csv("out/before/layers.csv");
        let after = folder.csv("out/after/layers.csv");
        assert_eq!((&before["height"], &before["resolved"]), (&after["height"], &after["resolved"]));
        assert_eq!(
            folder.csv("out/before/tracks.csv")["depth"].len(),
            folder.csv("out/after/tracks.csv")["depth"].len()
        );
        // The machine waits as long as the simulation has, and no vector of any layer passes its limit.
        let found = folder.json("out/summary.json")["optimize"].clone();
        let timing = ["--jump-speed", "5", "--turn-delay", "1ms", "--layer-delay", "10ms"];
        let facts = folder.describe_path(&[&[&*format!("out/{file}")], &timing[..]].concat());
        // Less power leaves less heat, but also less solid to carry it off. The waits just hold the limit.
        let share = number(&found, "wait_seconds") / before["wait"].iter().sum::<f64>();
        assert!(share > 0.7 && facts["power"][1].as_f64() <= Some(180.0), "{found:#}");
        assert_close(number(&found, "after.highest_temperature"), 460.0, 2e-4);
        assert_close(number(&facts, "duration") + 3.0 * 0.01, number(&found, "after.build_seconds"), 1e-4);
    }
}

#[test]
fn a_file_whose_jumps_take_longer_is_simulated_to_its_end_on_the_same_plate() {
    let folder = wedge();
    let settings = ["accuracy=draft", "laser.raster=[[0, 0], [0.5 mm, 0.3 mm]]", "laser.one_way=true", "time.end=4ms"];
    let found = folder.optimize("wedge.toml", &[&settings[..], &["optimize.format=xml"]].concat());
    assert!(folder.read("out/scan.xml").contains("<LayerThickness>0.04</LayerThickness><AbsoluteHeight>0.04<"));
    let jumps = 2.0 * 0.5e-3_f64.hypot(110e-6) / 5.0;
    assert_close(number(&found, "after.build_seconds"), 4e-3 + jumps, 1e-6);
    let [before, after] = ["before", "after"].map(|run| folder.csv(&format!("out/{run}/layers.csv"))["height"].clone());
    assert!(
        (before[0] - after[0]).abs() < 1e-12 && folder.csv("out/pieces.csv")["depth"].iter().all(|&depth| depth > 0.0)
    );
}
