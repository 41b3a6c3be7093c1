//! Files of each released format must open in every later release, so a fixture is never made anew.
//!
//! `fixtures/format-1/out` is what a job leaves that dies just before its end: the output of
//! `meltlens run case.toml -o out` without the summary, report, maps and tracks, and not `finished` in `job.json`.
//!
//! The runs in `fixtures/stopped-1` leave cells, boxes and the heat source to the defaults of release 0.1.0. That
//! release stopped each with `--wall-time`, and `unbroken.json` is from the summary that it gives without a stop.

pub mod common;

use std::fs;

use common::{Folder, assert_balanced, assert_close, number, repository};

/// A copy of a folder of `tests/fixtures`.
fn fixture(name: &str) -> Folder {
    let (folder, source) = (Folder::new(), repository(&format!("tests/fixtures/{name}")));
    for file in folder.files(&source) {
        folder.write(&file, fs::read(format!("{source}/{file}")).unwrap());
    }
    folder
}

#[test]
fn a_checkpoint_of_format_1_resumes() {
    let folder = fixture("format-1");
    let ended = folder.meltlens(2, &["run", "case.toml", "-o", "out", "--resume"]).success();
    assert!(ended.stderr.contains("Resuming from the checkpoint"), "{ended}");
    let (resumed, unbroken) = (folder.json("out/summary.json"), folder.run(1, "case.toml", "fresh", &[]));
    // The steps before the checkpoint are those of the release that wrote it.
    for key in ["melt_pool.length", "melt_pool.depth", "probes.start", "melted.volume"] {
        assert_close(number(&resumed, key), number(&unbroken, key), 0.01);
    }
    assert_close(number(&resumed, "energy.stored"), 0.3 * 195.0 * 3e-4, 1e-6);
    assert_eq!(folder.csv("out/probes.csv")["time"], folder.csv("fresh/probes.csv")["time"]);
}

#[test]
fn stopped_runs_of_format_1_end_with_the_settings_that_they_began_with() {
    for (name, ranks) in [("plate", 1), ("plate", 3), ("scanning", 2), ("cooling", 1), ("cooling", 3)] {
        let folder = fixture(&format!("stopped-1/{name}"));
        let events = |to: &str| {
            folder
                .write(&format!("{to}/.keep"), "")
                .meltlens(1, &["exaca", "out", "-o", &format!("{to}/events.csv")])
                .success();
            folder
                .files(to)
                .iter()
                .map(|file| folder.read(&format!("{to}/{file}")).lines().skip(1).count())
                .sum::<usize>()
        };
        let (earlier, history) = (events("earlier"), folder.read("out/probes.csv"));
        // The first job leaves a checkpoint of the present format.
        let stopped = folder.meltlens(ranks, &["run", "case.toml", "-o", "out", "--resume", "--wall-time", "0"]);
        assert!(
            [0, 75].contains(&stopped.status) && stopped.stderr.contains("Resuming from the checkpoint"),
            "{stopped}"
        );
        let (resumed, unbroken) = (folder.run(2, "case.toml", "out", &["--resume"]), folder.json("unbroken.json"));

        for choice in ["local cell", "local step", "global step"] {
            assert_eq!(resumed["choices"][choice], unbroken["choices"][choice], "{name}");
        }
        for key in ["simulated_seconds", "energy.absorbed", "energy.stored", "melt_pool.absorptivity"] {
            assert_close(number(&resumed, key), number(&unbroken, key), 1e-9);
        }
        // In powder the release itself was only this accurate.
        let (tolerance, kelvin) = if name == "plate" { (1e-4, 0.05) } else { (0.02, 3.0) };
        for key in ["melt_pool.length", "melt_pool.width", "melt_pool.depth", "melted.volume"] {
            assert_close(number(&resumed, key), number(&unbroken, key), tolerance);
        }
        for (probe, expected) in unbroken["probes"].as_object().unwrap() {
            assert!(
                (number(&resumed["probes"], probe) - expected.as_f64().unwrap()).abs() < kelvin,
                "{name}: {resumed}"
            );
        }
        assert_balanced(&resumed);
        assert!(folder.read("out/probes.csv").starts_with(&history) && 0 < earlier && earlier < events("all"));
    }
}

#[test]
fn an_event_log_of_format_1_gives_input_for_exaca() {
    let folder = fixture("format-1");
    folder.meltlens(1, &["exaca", "out"]).success();
    let events = folder.csv("out/exaca.csv");
    assert!(!events["tm"].is_empty());
    assert!(
        events["tm"].iter().zip(&events["tl"]).all(|(melted, froze)| 0.0 < *melted && melted < froze && *froze <= 3e-4)
    );
}

#[test]
fn later_formats_are_refused_and_left_alone() {
    let folder = fixture("format-1");
    let index = folder.read("out/events/index.json").replace("\"format_version\":1", "\"format_version\":3");
    folder.write("out/events/index.json", index);
    folder.meltlens(1, &["exaca", "out"]).fails(2, &["index.json has format version 3", "later release"]);

    let mut checkpoint = fs::read(folder.path("out/checkpoint.h5")).unwrap();
    let line = format!("meltlens checkpoint 3 {} {}", checkpoint.len(), crc32fast::hash(&checkpoint[512..]));
    let mut seal = format!("{line} {}\n", crc32fast::hash(line.as_bytes())).into_bytes();
    seal.resize(512, 0);
    checkpoint[..512].copy_from_slice(&seal);
    folder.write("out/checkpoint.h5", &checkpoint);
    let ended = folder.meltlens(1, &["run", "case.toml", "-o", "out", "--resume"]);
    ended.fails(2, &["checkpoint.h5 has format version 3", "later release"]);
    assert!(fs::read(folder.path("out/checkpoint.h5")).unwrap() == checkpoint);
}
