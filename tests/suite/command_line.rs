//! The frame of the program: its version, its completions, its log and the options that it passes to PETSc.

use std::process::Command;

use crate::common::jobs::arguments;
use crate::common::{Folder, repository, shell};

#[test]
fn version_and_completions_are_printed_once() {
    let folder = Folder::new();
    let version = folder.meltlens(2, &["--version"]).success().stdout;
    for word in [env!("CARGO_PKG_VERSION"), "PETSc 3.", "MPI: ", "HDF5 "] {
        assert_eq!(version.matches(word).count(), 1, "{version}");
    }
    folder.write("completions", folder.meltlens(1, &["completions", "bash"]).success().stdout);
    let script = "source completions; COMP_WORDS=(meltlens run --res); COMP_CWORD=2; _meltlens meltlens --res run; echo $COMPREPLY";
    let completed = Command::new("bash").args(["-c", script]).current_dir(folder.path("")).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&completed.stdout), "--resume\n");
}

#[test]
fn petsc_options_take_effect_and_unused_ones_are_named() {
    let folder = Folder::with_build();
    let petsc = ["-global_ksp_type", "bcgs", "-global_ksp_view", "-ksp_rtol", "1e-3"];
    let options = [&["--set", "time.end=0.1 ms", "--local-ranks", "1", "--quiet", "--"], &petsc[..]].concat();
    let ended = folder.meltlens(2, &arguments("out", &options)).success();
    assert!(ended.stdout.contains("type: bcgs"), "{ended}");
    let unused: Vec<_> = ended.stderr.lines().filter(|line| line.contains("PETSc did not use")).collect();
    assert!(unused.len() == 1 && unused[0].contains("use -ksp_rtol."), "{ended}");
    assert!(ended.stderr.lines().all(|line| line.starts_with("warning: ")), "{ended}");
}

#[test]
fn a_terminal_gets_a_bar_and_a_file_gets_lines() {
    let folder = Folder::new();
    let case = repository("cases/plate.toml");
    let run =
        |out: &str, seconds| format!("meltlens run '{case}' -o {out} --set local.cell=5e-6 --wall-time {seconds}");
    let jobs = [
        (shell(&folder, "script", &["-qfc", &run("alone", 60), "/dev/null"]), "stdout", "alone"),
        (
            shell(&folder, "script", &["-qfc", &format!("mpirun -n 2 {}", run("launched", 60)), "/dev/null"]),
            "stdout",
            "launched",
        ),
        (shell(&folder, "sh", &["-c", &run("batch", 60)]), "stderr", "batch"),
    ];
    for (job, stream, out) in jobs {
        let start = std::time::Instant::now();
        while !job.text(stream).contains(" left") && start.elapsed().as_secs() < 60 {
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        let first_rank = folder.read(&format!("{out}/.lock")).split(' ').nth(1).unwrap().parse().unwrap();
        crate::common::jobs::signal(first_rank, libc::SIGUSR1);
        let text = job.wait().to_string();
        assert!(text.contains(" left") && text.contains("stopped by SIGUSR1"), "{text}");
        assert_eq!(text.contains("\r\x1b[K["), out != "batch", "{text}");
    }
}
