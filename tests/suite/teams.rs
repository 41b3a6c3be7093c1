//! The part level, single layers and teams against unbroken runs of every track, and what goes wrong in a build.

use std::fs;
use std::io::Write;

use serde_json::Value;

use crate::common::hosts::Hosts;
use crate::common::jobs::signal;
use crate::common::parts::{self, arguments, assert_levels_balanced};
use crate::common::shapes::{Facet, block, circle, loft};
use crate::common::{Folder, Running, assert_close, number};

impl Folder {
    /// Runs the part into `out`, on the part level that the run in `unbroken` has left.
    fn resolve(&self, ranks: usize, out: &str, options: &[&str]) -> Value {
        self.copy_part_level("unbroken", out);
        self.run(ranks, "part.toml", out, &[&["--resume"], options].concat())
    }
}

fn compare_with_an_unbroken_run(facets: &[Facet], zoomed: &[usize]) {
    let folder = Folder::with_part(facets);
    assert_levels_balanced(&folder.run(1, "part.toml", "unbroken", &["--teams", "1"]));
    for layer in zoomed {
        let out = &format!("layer-{layer}");
        assert_levels_balanced(&folder.resolve(1, out, &["--set", &format!("build.resolve=[{layer}]")]));
        folder.assert_same_layers(out, "unbroken", 0.03);
        folder.assert_same_tracks(out, "unbroken", 0.03);
    }
    for teams in [2, 4, 7] {
        let summary = folder.resolve(teams, &format!("{teams}"), &["--teams", &teams.to_string()]);
        assert_eq!(number(&summary, "teams.count"), teams as f64);
        folder.assert_same_build(&format!("{teams}"), "unbroken");
    }
}

#[test]
fn a_block_is_the_same_at_the_part_level_in_one_layer_and_with_teams() {
    compare_with_an_unbroken_run(&parts::small_block(), &[6]);
}

#[test]
fn a_cone_on_its_tip_is_the_same_at_the_part_level_in_one_layer_and_with_teams() {
    compare_with_an_unbroken_run(&parts::cone_on_its_tip(), &[7]);
}

#[test]
fn an_overhang_is_the_same_at_the_part_level_in_one_layer_and_with_teams() {
    compare_with_an_unbroken_run(&parts::overhang(), &[5, 8]);
}

/// Another alloy, process and shape: the narrow neck's section decides how the cone cools.
#[test]
fn a_cone_on_a_neck_of_three_tracks_has_the_temperatures_of_every_track() {
    let folder = Folder::with_part(&loft(&[(0.0, circle(0.15)), (0.32, circle(0.47))]));
    let process = [
        "material.name=IN718",
        "laser.power=285 W",
        "laser.speed=960 mm/s",
        "laser.diameter=80 um",
        "powder.thickness=40 um",
        "local.cell=18 um",
    ];
    folder.run_with(1, "part.toml", "unbroken", &process);
    folder.run_with(1, "part.toml", "out", &[&process[..], &["build.resolve=none"]].concat());
    folder.assert_same_layers("out", "unbroken", 0.03);
}

/// Three layers, for what needs no more.
fn low_block() -> Folder {
    Folder::with_part(&block([0.0; 3], [1.2, 1.2, 0.15]))
}

#[test]
fn a_build_survives_kills_and_a_failing_team_and_goes_on_with_other_ranks() {
    let folder = low_block();
    folder.run(1, "part.toml", "unbroken", &[]);
    let kill_at = |ranks: usize, file: &str| {
        let options = ["--resume", "--teams", &ranks.to_string()];
        let mut job = Running::start(folder.command(ranks, &arguments("out", &options)));
        assert!(job.reaches(|| folder.path("out").join(file).exists()), "{}", job.text("stderr"));
        signal(job.ranks()[ranks - 1], libc::SIGKILL);
        assert!(job.wait().status != 0 && !folder.path("out/summary.json").exists());
    };
    kill_at(2, "job.json");
    kill_at(4, "build/plan.json");
    for published in ["report.html", "layers.csv", "part.xdmf"] {
        assert!(folder.path("out").join(published).exists(), "{published}");
    }
    kill_at(2, "build/stretch-1/stretch.json");
    let written = || fs::metadata(folder.path("out/build/stretch-1/stretch.json")).unwrap().modified().unwrap();
    let before = written();

    // While a team is at work, a file of the user's takes the name that its events need.
    let _ = fs::remove_dir_all(folder.path("out/build/stretch-4"));
    let mut job = Running::start(folder.command(4, &arguments("out", &["--resume", "--teams", "4"])));
    let is_at_work =
        || folder.path("out/build/stretch-4/melt_pool.csv").exists() && !folder.path("out/events/030000.h5").exists();
    assert!(job.reaches(is_at_work), "{}", job.text("stderr"));
    folder.write("out/events/030000.h5", "mine");
    let ended = job.wait();
    assert!(
        ended.status != 0 && ended.stderr.contains("stretch 4 of 4") && ended.stderr.contains("030000.h5"),
        "{ended}"
    );
    assert_eq!(folder.read("out/events/030000.h5"), "mine");
    fs::remove_file(folder.path("out/events/030000.h5")).unwrap();

    folder.run(3, "part.toml", "out", &["--resume", "--teams", "1"]);
    assert_eq!(written(), before);
    folder.assert_same_build("out", "unbroken");
}

#[test]
fn teams_of_two_groups_stop_with_checkpoints_and_slices_share_a_build() {
    let folder = low_block();
    folder.run(1, "part.toml", "unbroken", &[]);
    folder.copy_part_level("unbroken", "out");
    let mut job = Running::start(folder.command(4, &arguments("out", &["--resume", "--local-ranks", "1"])));
    assert!(job.reaches(|| folder.path("out/build/stretch-2/melt_pool.csv").exists()), "{}", job.text("stderr"));
    signal(job.child.id(), libc::SIGUSR1);
    let ended = job.wait();
    assert!(ended.stderr.contains("2 teams of 2 ranks (1 global, 1 local)"), "{ended}");
    assert!(ended.stderr.contains("--resume") && folder.path("out/build/stretch-2/checkpoint.h5").exists(), "{ended}");

    // Stretches on other cells would not merge.
    let stored = folder.read("out/build/plan.json");
    let mut plan = folder.json("out/build/plan.json");
    plan["record"]["lattice"]["spacing"][0] = 1e-6.into();
    folder.write("out/build/plan.json", plan.to_string());
    folder.meltlens(2, &arguments("out", &["--resume"])).fails(2, &["other local cells", "--overwrite"]);
    folder.write("out/build/plan.json", stored);
    folder.run(1, "part.toml", "out", &["--resume"]);
    folder.assert_same_build("out", "unbroken");

    let tasks = ["1/2", "2/2"].map(|slice| Running::start(folder.command(1, &arguments("array", &["--slice", slice]))));
    for task in tasks {
        task.wait().success();
    }
    folder.assert_same_build("array", "unbroken");
}

/// The number of teams, and the ranks of their global and their local groups.
fn shape(summary: &Value) -> [f64; 3] {
    ["teams.count", "ranks.global", "ranks.local"].map(|key| number(summary, key))
}

const TWO_TEAMS_OF_TWO_GROUPS: [&str; 4] = ["--teams", "2", "--local-ranks", "1"];

#[test]
fn teams_are_of_one_rank_until_ranks_outnumber_the_stretches_and_their_layout_changes_no_result() {
    let folder = low_block();
    let ended = folder.meltlens(2, &arguments("default", &[])).success();
    let shown = folder.meltlens(1, &["check", "part.toml", "--ranks", "2"]).success().stdout;
    assert!(ended.stderr.contains("2 teams of 1 rank") && shown.contains("2 teams of 1 rank"), "{ended}{shown}");
    assert_eq!(shape(&folder.json("default/summary.json")), [2.0; 3]);

    folder.copy_part_level("default", "groups");
    let summary = folder.run(6, "part.toml", "groups", &[&["--resume"], &TWO_TEAMS_OF_TWO_GROUPS[..]].concat());
    assert_eq!(shape(&summary), [2.0, 4.0, 2.0]);
    assert_levels_balanced(&summary);
    folder.assert_same_tracks("groups", "default", 1e-3);

    // One layer is one stretch.
    let one_layer = ["--set", "build.resolve=[1]"];
    folder.copy_part_level("default", "grown");
    let summary = folder.run(3, "part.toml", "grown", &[&["--resume"], &one_layer[..]].concat());
    let shown =
        folder.meltlens(1, &[&["check", "part.toml", "--ranks", "3"], &one_layer[..]].concat()).success().stdout;
    let chosen = summary["choices"]["teams"].as_str().unwrap();
    assert!(chosen.starts_with("1 team of 3 ranks") && shown.contains(chosen), "{chosen}: {shown}");
    let [teams, global, local] = shape(&summary);
    assert!(teams == 1.0 && global + local == 3.0, "{chosen}");
}

#[test]
fn teams_on_two_hosts_with_their_own_temporary_folders_give_the_results_of_one() {
    let folder = Folder::with_part(&block([0.0; 3], [1.0, 1.0, 0.1]));
    let hosts = match Hosts::new(&folder) {
        Ok(hosts) => hosts,
        // Past the test harness, which hides what a passing test prints.
        Err(cause) => return writeln!(std::io::stderr(), "skipped the test on two hosts: {}", cause.trim()).unwrap(),
    };
    folder.run(2, "part.toml", "one", &["--teams", "2"]);
    // The first team has a rank on each host.
    Running::start(hosts.command([1, 3], &arguments("two", &TWO_TEAMS_OF_TWO_GROUPS))).wait().success();
    assert_eq!(hosts.ranks_seen(), [1, 3]);
    let summary = folder.json("two/summary.json");
    assert_eq!(shape(&summary), [2.0; 3]);
    assert_levels_balanced(&summary);
    folder.assert_same_tracks("two", "one", 1e-3);
}

#[test]
fn a_stretch_with_a_poor_overlap_runs_again_from_earlier_on_and_on_all_teams() {
    let folder = Folder::with_part(&block([0.0; 3], [1.0, 1.0, 0.8]));
    folder.run(1, "part.toml", "unbroken", &[]);
    folder.copy_part_level("unbroken", "out");
    let record = "out/build/stretch-2/stretch.json";
    for slice in ["1/3", "2/3", "3/3"] {
        if !folder.path(record).exists() {
            folder.meltlens(1, &arguments("out", &["--slice", slice])).success();
        }
    }
    let mut spoilt = folder.json(record);
    spoilt["record"]["pool_volumes"][0] = 0.0.into();
    folder.write(record, spoilt.to_string());

    let summary = folder.run(2, "part.toml", "out", &["--resume"]);
    assert_eq!([number(&summary, "teams.stretches"), number(&summary, "teams.lengthened")], [4.0, 2.0]);
    assert!(number(&summary, "teams.overlap_error") <= 0.01);
    assert!(number(&folder.json(record), "record.start") < number(&spoilt, "record.start"));
    folder.assert_same_build("out", "unbroken");
}

#[test]
fn teams_without_work_wait_and_more_teams_than_ranks_are_refused() {
    let folder = Folder::with_build();
    let options = ["--set", "checkpoint.every=never"];
    let unbroken = folder.run(1, "build.toml", "unbroken", &options);
    let summary = folder.run(5, "build.toml", "out", &[&options[..], &["--teams", "5"]].concat());
    assert_eq!((number(&summary, "teams.stretches"), &summary["tracks"]["count"]), (1.0, &unbroken["tracks"]["count"]));
    folder.assert_same_tracks("out", "unbroken", 1e-3);
    assert_close(number(&summary, "probes.plate"), number(&unbroken, "probes.plate"), 1e-4);
    folder.meltlens(2, &["run", "build.toml", "-o", "other", "--teams", "3"]).fails(2, &["--teams 3", "mpirun"]);
}
