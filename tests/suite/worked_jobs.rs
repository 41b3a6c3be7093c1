//! The worked jobs of `docs/jobs`, each run as it is written, most on a small part with an overhang.

use crate::common::shapes::{block, stl};
use crate::common::shell;
use crate::common::{Folder, assert_close, number, repository};

fn follow(job: &str) -> Folder {
    follow_with(job, stl(&[block([0.0; 3], [0.8, 0.8, 0.45]), block([0.0, 0.0, 0.45], [2.0, 0.8, 0.72])].concat()))
}

/// Runs the `sh` blocks of a page, and asserts that the results which it names are there.
fn follow_with(job: &str, part: impl AsRef<[u8]>) -> Folder {
    let page = std::fs::read_to_string(repository(&format!("docs/jobs/{job}.md"))).unwrap();
    let script: String = page.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap()).collect();
    let folder = Folder::new();
    folder.write("part.stl", part);
    std::os::unix::fs::symlink(repository("cases"), folder.path("cases")).unwrap();
    shell(&folder, "bash", &["-ec", &script]).wait().success();
    for file in page.split('`').filter(|word| word.contains('/') && !word.contains([' ', '\n'])) {
        assert!(folder.path(file).exists(), "{job} names {file}");
    }
    for picture in page.split("](../").skip(1).map(|link| link.split([')', '#']).next().unwrap()) {
        assert!(std::fs::exists(repository(&format!("docs/{picture}"))).unwrap(), "{job} links to {picture}");
    }
    folder
}

#[test]
fn check_a_part() {
    let folder = follow("check-a-part");
    assert!(folder.csv("out/tracks.csv")["layer"].contains(&20.0));
    let summary = folder.json("out/summary.json");
    assert!(summary["defects"].as_object().unwrap().values().all(|defect| defect["risk"].is_string()), "{summary:#}");
}

#[test]
fn fix_an_overhang() {
    let folder = follow("fix-an-overhang");
    let comparison = &folder.json("both/summary.json")["comparison"];
    assert_eq!(comparison["differences"], serde_json::json!({ "part.supports": [null, "auto"] }));
    assert_eq!([0, 1].map(|index| &comparison["variants"][index]["risks"]["unsupported"]), ["high", "low"]);
    let [plain, better] = ["plain.cli", "better/scan.cli"].map(|file| folder.describe_path(&[file]));
    assert_close(number(&better, "lit_length"), number(&plain, "lit_length"), 1e-4);
    assert!(number(&better, "energy") < number(&plain, "energy"));
}

#[test]
fn develop_parameters() {
    let folder = follow("develop-parameters");
    let defects = &folder.json("fastest/summary.json")["defects"];
    assert!(["lack_of_fusion", "keyhole", "balling"].iter().all(|key| defects[key]["risk"] != "high"), "{defects:#}");
}

#[test]
fn calibrate() {
    let errors = &follow("calibrate").json("fit/summary.json")["errors"]["fitted"];
    assert!(number(errors, "width.rms") < 0.02 && number(errors, "depth.rms") < 0.05, "{errors:#}");
}

#[test]
fn compensate_distortion() {
    let folder = follow_with("compensate-distortion", std::fs::read(repository("cases/cantilever.stl")).unwrap());
    assert_close(number(&folder.json("fit/summary.json"), "calibration.scale"), 0.9, 0.03);
    let part = &folder.json("bent/summary.json")["compensation"]["parts"][0];
    assert!(number(part, "deviation_after") < 0.1 * number(part, "deviation_before"), "{part:#}");
}

#[test]
fn run_on_a_cluster() {
    assert_eq!(follow("run-on-a-cluster").json("out/summary.json")["ranks"]["total"], 2);
}

#[test]
fn study_the_method() {
    let folder = follow("study-the-method");
    let radius = |out: &str| number(&folder.json(&format!("{out}/summary.json")), "spectral_radius");
    assert!(radius("mild") < 1.0 && radius("steep") > 1.0);
    assert!(number(&folder.json("mended/summary.json"), "coupling.iterations") < 50.0);
}
