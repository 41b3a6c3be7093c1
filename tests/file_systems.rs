//! What the file systems of clusters do to a run: no locks, errors that come late, and awkward names.

pub mod common;

use std::fs;
use std::process::Command;

use common::{Ended, Folder, Running, repository};

/// Linux's own ENOTSUPP, which Cray's DVS passes on.
const ENOTSUPP: i32 = 524;

/// A folder with a tiny case that writes every kind of file, and the stand-in of `faulty_file_system.c`.
fn prepared() -> Folder {
    let folder = Folder::new();
    let case = fs::read_to_string(repository("tests/fixtures/format-1/case.toml")).unwrap();
    folder.write("case.toml", case.replace(r#"fields_every = "never""#, r#"fields_every = "0.15 ms""#));
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", &repository("tests/faulty_file_system.c"), "-ldl", "-o"]);
    compiler.arg(folder.path("faulty.so"));
    Running::start(compiler).wait().success();
    folder
}

/// `meltlens ARGUMENTS`, in which `call` fails with `errno` on the files whose path holds `file`.
fn faulty(folder: &Folder, ranks: usize, arguments: &[&str], (call, errno, file): (&str, i32, &str)) -> Command {
    let mut command = folder.command(ranks, arguments);
    command.env("LD_PRELOAD", folder.path("faulty.so")).env_remove("HDF5_USE_FILE_LOCKING");
    command.env("FAULT_CALL", call).env("FAULT_ERRNO", errno.to_string()).env("FAULT_FILE", file);
    command
}

fn wait(command: Command) -> Ended {
    Running::start(command).wait()
}

#[test]
fn a_run_stops_and_resumes_where_there_are_no_locks() {
    let folder = prepared();
    folder.run(1, "case.toml", "unbroken", &[]);
    for (ranks, errno) in [(1, libc::ENOLCK), (2, libc::EOPNOTSUPP), (1, ENOTSUPP)] {
        let out = format!("out{errno}");
        let run =
            |option: &str| faulty(&folder, ranks, &["run", "case.toml", "-o", &out, option], ("flock", errno, &out));
        let stopped = wait(run("--wall-time=0"));
        assert!(stopped.status == 75 && stopped.stderr.contains("has no locks"), "{stopped}");
        assert!(wait(run("--resume")).success().stderr.contains("Resuming from"));
        folder.assert_same_results(&out, "unbroken");
    }

    let mut insisting = faulty(&folder, 1, &["run", "case.toml", "-o", "locked"], ("flock", libc::ENOLCK, "locked"));
    insisting.env("HDF5_USE_FILE_LOCKING", "TRUE");
    wait(insisting).fails(1, &["cannot write", "No locks available"]);
}

/// The run must fail and name the file, which must not get its name.
fn assert_late_error_is_reported(folder: &Folder, out: &str, [rank, ranks]: [usize; 2], call: &str, file: &str) {
    let file = format!("{out}/{file}");
    let mut command = faulty(folder, ranks, &["run", "case.toml", "-o", out], (call, libc::EDQUOT, &file));
    command.env("FAULT_RANK", rank.to_string());
    let place = if rank > 0 { format!("on rank {rank}") } else { String::new() };
    wait(command).fails(1, &[&format!("cannot write {file}: Disk quota exceeded"), &place]);
    let is_history = file.ends_with("probes.csv") || file.ends_with("melt_pool.csv");
    assert!(is_history || !folder.path(&file).exists(), "{call} on {file}");
    assert!(!folder.files(out).iter().any(|name| name.ends_with(".partial") || name == "summary.json"), "{file}");
}

#[test]
fn an_error_at_sync_or_close_on_any_rank_keeps_an_hdf5_file_from_its_name() {
    let folder = prepared();
    let files = ["fields/000001.h5", "events/000000.h5", "checkpoint.h5"];
    for (index, file) in files.into_iter().enumerate() {
        for call in ["fsync", "close"] {
            assert_late_error_is_reported(&folder, &format!("{call}{index}"), [1, 2], call, file);
        }
    }
    // Only the first rank has the maps open.
    assert_late_error_is_reported(&folder, "first", [0, 2], "close", "maps.vtkhdf");
    assert_late_error_is_reported(&folder, "alone", [0, 1], "fsync", "maps.vtkhdf");

    folder.run(1, "case.toml", "unbroken", &[]);
    folder.run(2, "case.toml", "first", &["--resume"]);
    folder.assert_same_results("first", "unbroken");
}

#[test]
fn an_error_at_sync_or_close_of_a_text_file_fails_the_command() {
    let folder = prepared();
    let files = ["melt_pool.csv", "local.xdmf", "events/index.json", "tracks.csv", "report.html", "summary.json"];
    for call in ["fsync", "close"] {
        for (index, file) in files.into_iter().enumerate() {
            assert_late_error_is_reported(&folder, &format!("{call}{index}"), [0, 1], call, file);
        }
    }
    folder.run(1, "case.toml", "out", &["--set", "time.end=1 ms"]);
    for call in ["fsync", "close"] {
        wait(faulty(&folder, 1, &["exaca", "out"], (call, libc::EIO, "exaca.csv")))
            .fails(1, &["cannot write", "exaca.csv"]);
        assert!(!folder.files("out").iter().any(|name| name.starts_with("exaca")));
    }
}

#[test]
fn a_damaged_summary_is_not_taken_for_a_finished_run() {
    let folder = prepared();
    for out in ["unbroken", "out"] {
        folder.run(1, "case.toml", out, &[]);
    }
    let whole = folder.read("out/summary.json");
    for damaged in ["", &whole[..whole.len() / 2], &"\0".repeat(whole.len()), "{}"] {
        folder.write("out/summary.json", damaged);
        let ended = folder.meltlens(1, &["run", "case.toml", "-o", "out", "--resume"]).success();
        assert!(ended.stderr.contains("summary.json is damaged"), "{ended}");
        folder.assert_same_results("out", "unbroken");
    }
}

#[test]
fn long_paths_and_colons_work_with_both_of_open_mpis_ways_to_write() {
    let folder = prepared();
    folder.run(1, "case.toml", "plain", &[]);
    let long = vec!["a-folder-of-a-project".repeat(5); 6].join("/");
    for (component, out) in [("ompio", long.as_str()), ("^ompio", "run-12:31"), ("^ompio", &format!("nfs:{long}"))] {
        for (option, status) in [("--wall-time=0", 75), ("--resume", 0)] {
            let mut command = folder.command(2, &["run", "case.toml", "-o", out, option]);
            command.env("OMPI_MCA_io", component);
            let ended = wait(command);
            assert_eq!(ended.status, status, "{ended}");
        }
        folder.assert_same_results(out, "plain");
    }
}
