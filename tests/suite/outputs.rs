//! The files of real runs, read by VTK and by a browser.

use std::collections::HashSet;
use std::fs::File;
use std::io::BufReader;
use std::process::Command;

use crate::common::{Folder, Running, assert_close, number, python, repository};
use serde_json::Value;

const HOSTILE: &str = "=1+1,\"<img src=x onerror=alert(1)></svg><script>";

/// Two short tracks of 0.5 ms each, far apart.
fn two_tracks(folder: &Folder) {
    folder.write(
        "scan.txt",
        "Mode X Y Z Power Parameter\n1 0 0 0 0 0\n0 4e-4 0 0 195 0.8\n1 2e-3 1e-4 0 0 0\n0 24e-4 1e-4 0 195 0.8\n",
    );
    let case = format!(
        r#"# </pre><script>document.title = "taken"</script>
domain = {{ min = [-4e-4, -4e-4, -4e-4], max = [28e-4, 4e-4, 0], initial_temperature = 300 }}
local.cell = "20 um"
material = {{ density = 7500, specific_heat = 750, conductivity = 25, latent_heat = 2e5, solidus = 1410, liquidus = 1620 }}
laser = [{{ path = "scan.txt", absorptivity = 0.3, diameter = "120 um", depth = "60 um" }}]
probe = [{{ name = "under", at = [2e-4, 0, -4e-5] }}, {{ name = '{HOSTILE}', at = [0, 0, 0] }}]
output.fields_every = "0.25 ms"
"#
    );
    folder.write("<i>case.toml", case);
}

fn read_with_vtk(folder: &Folder, file: &str) -> Vec<Value> {
    serde_json::from_value(run_reader("tests/read_fields.py", folder, file)).unwrap()
}

/// VTK reports what it cannot read on standard error, and goes on.
fn run_reader(script: &str, folder: &Folder, file: &str) -> Value {
    let mut command = python();
    command.arg(repository(script)).arg(folder.path(file));
    let ended = Running::start(command).wait().success();
    assert!(ended.stderr.is_empty(), "{ended}");
    serde_json::from_str(&ended.stdout).unwrap()
}

fn temperature_range(step: &Value) -> [f64; 2] {
    let ends =
        step["blocks"].as_array().unwrap().iter().flat_map(|block| block["ranges"]["temperature"].as_array().unwrap());
    [f64::min, f64::max].map(|pick| ends.clone().map(|end| end.as_f64().unwrap()).reduce(pick).unwrap())
}

/// Loads a page in headless Chromium with every host name unresolvable, and returns its document and its number
/// of colours.
fn browse(folder: &Folder, page: &str) -> (String, usize) {
    let is_installed = |name: &&str| Command::new(name).arg("--version").output().is_ok();
    let browser = ["chromium", "chromium-browser", "google-chrome"].into_iter().find(is_installed);
    let mut command = Command::new(browser.expect("this test needs Chromium on the PATH"));
    command.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]);
    command.args(["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]);
    // SAFETY: the call has no arguments and cannot fail.
    command.args((unsafe { libc::geteuid() } == 0).then_some("--no-sandbox"));
    command.args(["--enable-logging=stderr", "--window-size=1280,1400", "--dump-dom"]);
    command.arg(format!("--user-data-dir={}", folder.path("browser").display()));
    command.arg(format!("--screenshot={}", folder.path("page.png").display()));
    command.arg(format!("file://{}", folder.path(page).display()));
    let ended = Running::start(command).wait().success();
    // Malformed SVG and any attempt to load another file show on the console.
    assert!(!ended.stderr.contains(":CONSOLE"), "{}", ended.stderr);

    let mut reader =
        png::Decoder::new(BufReader::new(File::open(folder.path("page.png")).unwrap())).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut pixels).unwrap();
    let colours: HashSet<&[u8]> = pixels[300 * frame.line_size..].chunks(frame.color_type.samples()).collect();
    (ended.stdout, colours.len())
}

#[track_caller]
fn assert_shows(document: &str, texts: &[&str]) {
    for text in texts.iter() {
        assert!(document.contains(text), "the report lacks `{text}`");
    }
}

#[test]
fn the_histories_and_fields_of_a_parallel_run_agree_with_its_summary() {
    let folder = Folder::new();
    two_tracks(&folder);
    let summary = folder.run(3, "<i>case.toml", "out", &["--local-ranks", "2"]);
    let probes = folder.csv("out/probes.csv");
    let pools = folder.csv("out/melt_pool.csv");
    assert_eq!(probes.keys().collect::<Vec<_>>(), [&format!("'{HOSTILE}"), "time", "under"]);
    assert!(pools["time"].iter().all(|time| probes["time"].contains(time)));
    assert!(probes["time"][0] == 0.0 && probes["time"].is_sorted_by(|a, b| a < b));
    assert_eq!(probes["time"].last(), Some(&number(&summary, "simulated_seconds")));
    assert_eq!(probes["under"].last(), Some(&number(&summary, "probes.under")));
    assert_eq!(pools["depth"].last(), Some(&number(&summary, "melt_pool.depth")));

    assert_eq!(["global", "local"].map(|level| number(&summary["ranks"], level)), [1.0, 2.0]);
    for group in ["global", "local"].map(|level| &summary["performance"][level]) {
        assert!(number(group, "load_balance") >= 1.0 && number(group, "waiting_seconds.max") > 0.0, "{group:#}");
        assert!(number(group, "counts.peak_memory_bytes.min") > 1e6 && number(group, "counts.bytes_sent.min") > 0.0);
    }

    let [global, local] = ["out/global.xdmf", "out/local.xdmf"].map(|file| read_with_vtk(&folder, file));
    assert_eq!((global.len(), local.len()), (5, 5));
    for (index, step) in global.iter().enumerate() {
        assert_close(number(step, "time"), 2.5e-4 * index as f64, 1e-9);
        let bounds: [f64; 6] = serde_json::from_value(step["blocks"][0]["bounds"].clone()).unwrap();
        assert_eq!(bounds.map(|end| (end * 1e6).round()), [-400.0, 2800.0, -400.0, 400.0, -400.0, 0.0]);
    }
    assert_eq!(temperature_range(&global[0]), [300.0; 2]);
    assert_close(temperature_range(&local[4])[1], number(&summary, "melt_pool.peak_temperature"), 0.03);
    let reaches_second_track =
        |step: &Value| step["blocks"].as_array().unwrap().iter().any(|block| block["bounds"][1].as_f64() > Some(24e-4));
    assert!(!reaches_second_track(&local[1]) && reaches_second_track(&local[4]));
}

#[test]
fn a_transient_report_shows_everything_and_keeps_text_as_text() {
    let folder = Folder::new();
    two_tracks(&folder);
    folder.run(1, "<i>case.toml", "out", &["--set", "material.conductivity=24"]);
    let (document, colours) = browse(&folder, "out/report.html");
    assert!(colours > 1000, "the pictures are missing: {colours} colours");
    assert_shows(&document, &["Top view", "Side view", "coloured by pool depth", "Cross-section of the tracks"]);
    assert_shows(&document, &["Pool size over time", "Probes over time", "Lack of fusion", "Keyhole pores"]);
    assert_shows(&document, &["Energy balance", "time by phase", "Along the scan (µm)", "material.conductivity = 24"]);
    assert_shows(&document, &["<h1>&lt;i&gt;case.toml", "&lt;/pre&gt;&lt;script&gt;document.title", "&lt;img src=x"]);
    assert!(["<script", "<img", "<i>", "NaN<"].iter().all(|markup| !document.contains(markup)));
}

#[test]
fn a_steady_run_leaves_its_field_and_a_report_of_its_convergence() {
    let folder = Folder::new();
    let summary = folder.run(2, &repository("cases/layered-2d.toml"), "out", &[]);
    let [global, local] = ["out/global.xdmf", "out/local.xdmf"].map(|file| read_with_vtk(&folder, file));
    assert_close(temperature_range(&global[0])[0], 293.15, 1e-9);
    assert_close(temperature_range(&local[0])[1], number(&summary, "probes.top"), 1e-4);
    assert_eq!(
        summary["coupling"]["history"].as_array().unwrap().len() as f64,
        number(&summary, "coupling.iterations")
    );

    let (document, colours) = browse(&folder, "out/report.html");
    assert!(colours > 1000, "the pictures are missing: {colours} colours");
    assert_shows(
        &document,
        &["The whole body", "The local mesh", "Temperature (°C)", "Relative change", "Power (W/m)"],
    );
}

#[test]
fn a_run_that_the_first_release_finished_gets_error_bars_and_keeps_its_pictures() {
    let folder = Folder::new();
    for file in ["case.toml", "out/job.json", "out/summary.json", "out/report.html"] {
        folder.write(file, std::fs::read(repository(&format!("tests/fixtures/finished-1/{file}"))).unwrap());
    }
    let before = folder.read("out/report.html");
    let summary = folder.run(1, "case.toml", "out", &["--resume", "--estimate-error"]);
    let after = folder.read("out/report.html");
    let error = number(&summary, "error_estimate.melt_pool.width.error");
    assert_shows(&after, &[&format!("µm</b><small>± {:.2} µm", 1e6 * error), "<h2>Error estimate</h2>"]);
    assert_eq!(after.matches("<small>").count(), 4);
    for line in before.lines().filter(|line| line.starts_with("<image") || line.starts_with("<tr><td>")) {
        assert_shows(&after, &[line]);
    }
}

const METAL: &str = "material = { density = 7500, specific_heat = 750, conductivity = 25, latent_heat = 0, \
    solidus = 1410, liquidus = 1620 }\noutput.fields_every = '0.5 ms'\n";

#[test]
fn vtk_reads_the_maps_and_fields_of_a_2d_run_and_of_runs_that_melt_nothing() {
    let folder = Folder::new();
    let plate = "domain = { min = [-4e-4, -3e-4, -3e-4], max = [12e-4, 4e-4, 0] }";
    let sheet = "domain = { min = [-4e-4, -3e-4], max = [12e-4, 0] }";
    let track = "track = [[0, 0], [8e-4, 0]]";
    let cases = [
        ("sheet:12", sheet, track, 2e6),
        ("cold-sheet", sheet, track, 1.0),
        ("cold-line", plate, track, 1.0),
        ("cold-column", plate, "track = [[0, -2e-4], [0, 3e-4]]", 1.0),
        ("cold-area", plate, "raster = [[0, 0], [4e-4, 1e-4]], hatch = 1e-4", 1.0),
    ];
    for (index, (out, domain, scan, power)) in cases.into_iter().enumerate() {
        let laser = format!("{scan}, power = {power}, speed = 0.8, absorptivity = 0.3, diameter = 1.2e-4");
        folder.write("case.toml", format!("{METAL}{domain}\nlocal.cell = 2e-5\nlaser = [{{ {laser} }}]"));
        let summary = folder.run(2 - index % 2, "case.toml", out, &[]);
        let maps = run_reader("tests/read_maps.py", &folder, &format!("{out}/maps.vtkhdf"));
        assert_eq!(maps["ranges"].as_object().unwrap().len(), 7);
        assert_eq!(maps["ranges"]["peak_temperature"][1], summary["melted"]["peak_temperature"], "{out}");
        assert!(maps["bounds"][5].as_f64().unwrap().abs() < 1e-12, "{out}: {maps}");
        if out.starts_with("cold") {
            assert_eq!(
                (&maps["ranges"]["times_melted"][1], &maps["ranges"]["lack_of_fusion"][1]),
                (&0.0.into(), &1.0.into())
            );
        } else {
            let [x, y, z]: [f64; 3] = serde_json::from_value(maps["hottest"].clone()).unwrap();
            assert!((1e-4..8e-4).contains(&x) && y == 0.0 && z.abs() < 1e-12, "{maps}");
        }
        if domain == sheet {
            let [global, local] =
                ["global", "local"].map(|level| read_with_vtk(&folder, &format!("{out}/{level}.xdmf")));
            assert_eq!((global.len(), local.len()), (3, 3));
            assert_close(temperature_range(&local[2])[1], number(&summary, "melt_pool.peak_temperature"), 0.03);
        }
    }
}

#[test]
fn vtk_reads_the_fields_of_runs_without_a_laser() {
    let folder = Folder::new();
    let heated = "domain = { min = [0, 0, 0], max = [4e-4, 4e-4, 4e-4], cell = 1e-4, initial_temperature = 300 }\n\
        boundary.top.temperature = 500\ntime.end = 1e-3";
    folder.write("case.toml", format!("{METAL}{heated}"));
    for element in ["box", "simplex"] {
        folder.run(2, "case.toml", element, &["--set", &format!("domain.element={element}")]);
        let [global, local] =
            ["global", "local"].map(|level| read_with_vtk(&folder, &format!("{element}/{level}.xdmf")));
        assert_close(temperature_range(&global[2])[1], 500.0, 1e-6);
        assert!(local.len() == 3 && local.iter().all(|step| step["blocks"].as_array().unwrap().is_empty()));
    }
    let summary = folder.run(2, &repository("cases/bracket.toml"), "steady", &[]);
    let peaks = ["global", "local"]
        .map(|level| temperature_range(&read_with_vtk(&folder, &format!("steady/{level}.xdmf"))[0])[1]);
    assert_close(peaks[0].max(peaks[1]), number(&summary, "peak_temperature"), 1e-9);
}
