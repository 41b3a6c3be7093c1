//! Files of machines, read and converted.

pub mod common;

use common::{Folder, number, python, repository, rows};

/// `MELTLENS_MACHINE_FILES` names a folder of them. Its `EXPECTED.tsv` has the layers of each, its lit vectors, their length in
/// millimetres, and their least and greatest power.
#[test]
fn real_files_give_their_totals_and_keep_them_in_every_format() {
    let Some(root) = std::env::var_os("MELTLENS_MACHINE_FILES") else {
        return eprintln!("skipped: MELTLENS_MACHINE_FILES is not set");
    };
    let (root, folder) = (std::fs::canonicalize(root).unwrap(), Folder::new());
    for row in rows(&root.join("EXPECTED.tsv")) {
        let expected = |column: usize| row[column].parse::<f64>().ok();
        let chain: &[&str] =
            if expected(2) > Some(0.0) { &["a.cli", "a.ovf", "a.scn", "b.cli", "a.txt"] } else { &["a.ovf", "a.scn"] };
        let mut file = root.join(&row[0]).to_string_lossy().into_owned();
        for next in chain.iter().map(Some).chain([None]) {
            let options = next.map_or(vec![], |next| vec!["--convert", next, "--overwrite"]);
            let facts = folder.describe_path(&[&[file.as_str()], &options[..]].concat());
            let name = format!("{file} of {}", row[0]);
            // A table has no empty layers.
            assert!(file.ends_with(".txt") || Some(number(&facts, "layers")) == expected(1), "{name}: {facts}");
            assert_eq!(Some(number(&facts, "vectors")), expected(2), "{name}");
            let length = expected(3).unwrap();
            assert!((1e3 * number(&facts, "lit_length") - length).abs() <= 5e-4 + 1e-7 * length, "{name}: {facts}");
            assert_eq!([0, 1].map(|end| facts["power"][end].as_f64()), [expected(4), expected(5)], "{name}");
            file = next.map_or(file, |next| (*next).into());
        }
    }
}

#[test]
fn the_reference_protobuf_library_reads_a_written_ovf_file() {
    let folder = Folder::new();
    let geometry =
        "$$LAYER/0.5\n$$POWERS/1,150\n$$HATCHES/1,2,0,0,2,0,2,1,0,1\n$$LAYER/1\n$$POLYLINE/1,2,3,0,0,-3,0,-3,4";
    folder.write("a.cli", format!("$$UNITS/1\n$$POWER/200\n$$SPEED/800\n{geometry}\n$$GEOMETRYEND\n"));
    folder.describe_path(&["a.cli", "--convert", "a.ovf"]);
    let read = python().arg(repository("tests/read_ovf.py")).arg(folder.path("a.ovf")).output().unwrap();
    assert!(read.status.success(), "{}", String::from_utf8_lossy(&read.stderr));
    let expected = [
        [0.0, 0.0, 2.0, 0.0, 0.5, 200.0, 800.0],
        [2.0, 1.0, 0.0, 1.0, 0.5, 150.0, 800.0],
        [0.0, 0.0, -3.0, 0.0, 1.0, 200.0, 800.0],
        [-3.0, 0.0, -3.0, 4.0, 1.0, 200.0, 800.0],
    ];
    assert_eq!(serde_json::from_slice::<Vec<[f64; 7]>>(&read.stdout).unwrap(), expected);
}
