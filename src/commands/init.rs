//! `meltlens init`: writes a starter case.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{self, Path, PathBuf};

use super::values::warn_of;
use crate::case::{BuiltIn, Recipe, machine};
use crate::laser::{self, Format, ScanOptions};
use crate::units::{LENGTH, POWER, TIME, TRANSFER, rounded, show};
use crate::{Error, Result};

/// A scan file with more layers is a build, of which a part level and the vector level take all and `"auto"` resolves a little.
const FEW_LAYERS: usize = 3;
const PART_ENDINGS: [&str; 2] = ["stl", "3mf"];
const BUILD_TABLES: &str = r#"
[boundary.bottom]
temperature = "25 degC"  # the machine holds the plate at this

[build]
resolve = "auto"  # what is simulated track by track: also "none", "all", or a list of layers
"#;

#[derive(clap::Args)]
pub struct Arguments {
    /// The case file to write, or a folder to write case.toml in. It must not exist yet
    #[arg(default_value = "case.toml")]
    file: PathBuf,
    /// A built-in alloy
    #[arg(long, value_name = "NAME", default_value = "IN625")]
    material: String,
    /// A scan file to use instead of a small raster
    #[arg(long, value_name = "FILE")]
    path: Option<PathBuf>,
    /// An STL or 3MF file to build instead
    #[arg(long, value_name = "FILE", conflicts_with = "path")]
    part: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let alloy =
        BuiltIn::find(&arguments.material).ok_or_else(|| Error::input(BuiltIn::unknown(&arguments.material)))?;
    let is_folder = arguments.file.is_dir() || arguments.file.extension().is_none();
    let file = if is_folder { arguments.file.join("case.toml") } else { arguments.file.clone() };
    let folder = file.parent().unwrap_or(Path::new(""));
    let process = alloy.recipe;
    let is_part = |file: &&PathBuf| {
        file.extension().is_some_and(|ending| PART_ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known)))
    };
    let part = arguments.part.as_ref().or(arguments.path.as_ref().filter(is_part));
    let text = match (part, &arguments.path) {
        (Some(part), _) => {
            starter(alloy, &hatch_keys(process), process.layer) + BUILD_TABLES + &part_table(part, folder)?
        }
        (None, Some(scan)) => {
            let ScanKeys { text, thickness, is_build } = scan_keys(scan, folder, process)?;
            starter(alloy, &text, thickness.unwrap_or(process.layer)) + if is_build { BUILD_TABLES } else { "" }
        }
        (None, None) => starter(alloy, &raster_keys(process), process.layer),
    };
    let written = fs::create_dir_all(folder).and_then(|()| {
        let mut new = File::create_new(&file)?;
        new.write_all(text.as_bytes())?;
        crate::store::finish(new)
    });
    written.map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => Error::input("the file exists; name another").at(file.display()),
        _ => Error::input(format!("cannot write the file: {error}")).at(file.display()),
    })?;
    println!("Wrote {0}. Edit it, then:\n  meltlens check {0}\n  meltlens run {0} -o out", file.display());
    Ok(())
}

fn process_keys(Recipe { hatch, power, speed, .. }: Recipe) -> String {
    format!(
        "hatch = \"{}\"\npower = \"{}\"\nspeed = \"{}\"",
        show(hatch, LENGTH),
        show(power, POWER),
        show_speed(speed)
    )
}

fn raster_keys(process: Recipe) -> String {
    let process = process_keys(process);
    format!(
        r#"# A raster to start with. For a scan file, replace the next five keys with: path = "scan.txt"
raster = [[0, 0], ["1 mm", "0.3 mm"]]
{process}
turn_delay = "0.2 ms"
"#
    )
}

fn hatch_keys(process: Recipe) -> String {
    let process = process_keys(process);
    format!(
        r#"# With no path of its own, the laser hatches the part.
{process}
rotation = "67 deg"
# These are a usual machine's times: put your own.
jump_speed = "{jump_speed}"
turn_delay = "{turn_delay}"
layer_delay = "{layer_delay}"  # to recoat, and to scan whatever else is on the plate
# strategy = "stripes"
# contour = {{ count = 1 }}  # it takes a power and a speed of its own too
"#,
        jump_speed = show_speed(machine::JUMP_SPEED),
        turn_delay = show(machine::TURN_DELAY, TIME),
        layer_delay = show(machine::LAYER_DELAY, TIME),
    )
}

fn part_table(file: &Path, folder: &Path) -> Result<String> {
    warn_of(&crate::part::read(file, None)?.warnings);
    Ok(format!(
        r#"
[part]
file = {}
# unit = "in"  # an STL file is taken to be in millimetres
# supports = "auto"
"#,
        quoted_name(file, folder)
    ))
}

/// Of a file as seen from `folder`.
fn quoted_name(file: &Path, folder: &Path) -> toml::Value {
    let absolute = |file: &Path| path::absolute(Path::new(".").join(file)).unwrap_or(file.into());
    let whole = absolute(file);
    let folder = absolute(folder);
    whole.strip_prefix(folder).unwrap_or(&whole).to_string_lossy().into_owned().into()
}

/// As machines give it.
fn show_speed(speed: f64) -> String {
    format!("{} mm/s", rounded(1e3 * speed))
}

/// What a scan file gives to a case.
struct ScanKeys {
    /// The key that names the file, and values for what it does not say.
    text: String,
    thickness: Option<f64>,
    is_build: bool,
}

/// For a case in `folder`.
fn scan_keys(file: &Path, folder: &Path, process: Recipe) -> Result<ScanKeys> {
    let mut text = format!("path = {}\n", quoted_name(file, folder));
    let mut add =
        |key: &str, value: &str| text += &format!("{key} = \"{value}\"  # the file does not say: put your own\n");
    let mut options = ScanOptions { spools: true, ..ScanOptions::default() };
    let scan = loop {
        match laser::read(file, &options) {
            Err(error) if error.to_string().contains("`power`") && options.power.replace(process.power).is_none() => {
                add("power", &show(process.power, POWER))
            }
            Err(error) if error.to_string().contains("`speed`") && options.speed.replace(process.speed).is_none() => {
                add("speed", &show_speed(process.speed))
            }
            result => break result?,
        }
    };
    if scan.format.is_some_and(Format::is_drawn) {
        add("layer_delay", &show(machine::LAYER_DELAY, TIME));
        if scan.warnings.iter().any(|warning| warning.contains("`hatch`")) {
            add("hatch", &show(process.hatch, LENGTH));
        }
    }
    // The heights of a path that slopes are not its layers.
    if scan.path.slopes() {
        return Ok(ScanKeys { text, thickness: None, is_build: false });
    }
    let first = scan.first_lit_layer.unwrap_or(1);
    let last = scan.layers;
    if last > 1 {
        text += &format!("layers = [{first}, {last}]  # all from the first lit one\n");
    }
    Ok(ScanKeys { text, thickness: scan.thickness, is_build: last >= first + FEW_LAYERS })
}

fn starter(alloy: &BuiltIn, scan: &str, thickness: f64) -> String {
    let [diameter, thickness] = [alloy.recipe.diameter, thickness].map(|length| show(length, LENGTH));
    format!(
        r#"# A bare number is SI, with temperatures in kelvin. A string may carry a unit.
# `meltlens check` shows what was understood, and the domain, cells and steps that were chosen.

[material]
name = "{alloy}"  # `meltlens materials` lists the alloys

[[laser]]
{scan}diameter = "{diameter}"  # D4σ
# absorptivity = 0.35  # a fixed surface flux, in place of the source that follows the process

[powder]
thickness = "{thickness}"  # of a layer; leave the table out for a bare plate

[domain]
initial_temperature = "25 degC"

[boundary.top]
radiation = true
convection = "{convection}"
"#,
        alloy = alloy.name,
        convection = show(machine::CONVECTION, TRANSFER),
    )
}
