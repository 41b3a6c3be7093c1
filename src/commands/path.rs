//! `meltlens path`: describes a scan file, draws it, and converts it.

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::{Value, json};

use super::values::{self, Interval, warn_of};
use crate::case::timing_keys;
use crate::error::Result;
use crate::laser::{self, FileType, Format, Hatching, Scan, ScanOptions, Segment};
use crate::plot::{ColourBar, Plot, PlotAxis, Stroke, quantity};
use crate::store;

/// Lit moves in a drawing. A viewer stalls on many more.
const MOST_STROKES: usize = 200_000;

#[derive(Args, Debug)]
pub struct Arguments {
    /// The scan file
    file: PathBuf,
    /// Print the description as JSON, in SI units
    #[arg(long)]
    json: bool,
    /// Draw the lit moves from above, coloured by time
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Write the path as .cli, .ovf, .xml or .scn; any other name gets the six columns of AdditiveFOAM and Finch
    #[arg(long, value_name = "FILE")]
    convert: Option<PathBuf>,
    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,
    #[command(flatten, next_help_heading = "Reading, as in a case's [[laser]]")]
    scan: ScanArguments,
}

#[derive(Args, Debug)]
struct ScanArguments {
    /// additivefoam, 3dthesis, adamantine-segment, adamantine-event-series, crs, cli, gcode, ovf, oasis, ilt or xypt
    /// [default: detected]
    #[arg(long)]
    format: Option<Format>,
    /// The one laser to follow in an OVF or OASIS file that has several, as the file calls it
    #[arg(long, value_name = "NAME")]
    scanner: Option<String>,
    /// The unit of a table's coordinates, such as mm
    #[arg(long, value_name = "UNIT", value_parser = values::length_unit)]
    length_unit: Option<f64>,
    /// The unit of a table's speeds, such as mm/s
    #[arg(long, value_name = "UNIT", value_parser = values::speed_unit)]
    speed_unit: Option<f64>,
    /// The nominal power; a file in watts is scaled so that this is its greatest
    #[arg(long, value_parser = values::power)]
    power: Option<f64>,
    /// The speed of lit moves, in all but tables
    #[arg(long, value_parser = values::speed)]
    speed: Option<f64>,
    /// The speed of unlit moves, in all but tables
    #[arg(long, value_name = "SPEED", value_parser = values::speed)]
    jump_speed: Option<f64>,
    /// The wait after each jump, in all but tables and G-code
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    turn_delay: Option<f64>,
    /// A wait added before each new layer
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    layer_delay: Option<f64>,
    /// Fill CLI layers that have only outlines with lines this far apart
    #[arg(long, value_name = "LENGTH", value_parser = values::length)]
    hatch: Option<f64>,
    /// The angle of the first layer's lines from x, as in 45deg
    #[arg(long, value_parser = values::angle, requires = "hatch", allow_hyphen_values = true)]
    angle: Option<f64>,
    /// The angle added for each further layer, as in 67deg
    #[arg(long, value_name = "ANGLE", value_parser = values::angle, requires = "hatch", allow_hyphen_values = true)]
    rotation: Option<f64>,
    /// Scan all those lines in the same direction
    #[arg(long, requires = "hatch")]
    one_way: bool,
    /// Keep only these layers, counted from 1
    #[arg(long, value_name = "FIRST[:LAST]", value_parser = values::layers)]
    layers: Option<[usize; 2]>,
    /// Keep only this time, as in 10ms:25ms
    #[arg(long, value_name = "FROM:TO", value_parser = values::times)]
    time_range: Option<Interval>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    for file in arguments.svg.iter().chain(&arguments.convert) {
        values::check_new(file, arguments.overwrite)?;
    }
    // A converted file would pass a stand-in off as fact.
    let mut scan = laser::read(&arguments.file, &arguments.scan.options(arguments.convert.is_none()))?;
    add_doubts(&mut scan, &arguments.file);
    warn_of(&scan.warnings);
    if let Some(file) = &arguments.svg {
        let title = arguments.file.file_name().unwrap_or_default().to_string_lossy();
        store::write_atomically(file, drawing(&scan, &title).as_bytes())?;
    }
    if let Some(file) = &arguments.convert {
        convert(&scan, file)?;
    }
    let facts = facts(&scan, arguments.scan.layers);
    if arguments.json {
        println!("{facts:#}");
    } else {
        describe(&facts);
    }
    Ok(())
}

fn convert(scan: &Scan, file: &Path) -> Result<()> {
    let written =
        FileType::of(file)?.write(&scan.path, &scan.heights, None).map_err(|error| error.at(file.display()))?;
    let keys = timing_keys(written.left_out).into_iter().filter_map(|(key, value)| Some(format!("{key} = {}", value?)));
    let keys: Vec<String> = keys.collect();
    let left_out = (!keys.is_empty())
        .then(|| format!("the format leaves some times to the machine; in a case, set {}", keys.join(", ")));
    for warning in written.warnings.iter().chain(&left_out) {
        log::warn!("{}: {warning}", file.display());
    }
    store::write_atomically(file, &written.bytes)
}

/// Adds what a case with this path would say of it.
fn add_doubts(scan: &mut Scan, file: &Path) {
    let power = if scan.has_stand_in_power { None } else { laser::doubt_power(&scan.path) };
    for doubt in [power, laser::doubt_speed(&scan.path), laser::doubt_size(&scan.path)].into_iter().flatten() {
        scan.warnings.push(format!("{}: {doubt}", file.display()));
    }
    if scan.path.slopes() {
        scan.assumptions
            .push("each height at which a lit move ends is a layer; a run levels the moves that slope".into());
    }
}

impl ScanArguments {
    fn options(&self, stand_ins: bool) -> ScanOptions {
        let (angle, rotation) = (self.angle.unwrap_or(0.0), self.rotation.unwrap_or(0.0));
        ScanOptions {
            format: self.format,
            length_unit: self.length_unit,
            speed_unit: self.speed_unit,
            power: self.power,
            speed: self.speed,
            jump_speed: self.jump_speed,
            turn_delay: self.turn_delay,
            scanner: self.scanner.clone(),
            layer_delay: self.layer_delay,
            hatching: self.hatch.map(|distance| Hatching { distance, angle, rotation, one_way: self.one_way }),
            layers: self.layers,
            time_range: self.time_range,
            stand_ins,
            ..ScanOptions::default()
        }
    }
}

fn facts(scan: &Scan, chosen: Option<[usize; 2]>) -> Value {
    let path = &scan.path;
    let sum = |term: fn(&Segment) -> f64| path.lit().map(term).fold(0.0, |sum, term| sum + term);
    let range = |value: fn(&Segment) -> f64| {
        let values = || path.lit().map(value).filter(|value| *value > 0.0);
        values().reduce(f64::min).zip(values().reduce(f64::max)).map(|(least, most)| [least, most])
    };
    let bounds = path.lit_bounds();
    json!({
        "format": scan.format.map(|format| format.to_string()),
        "duration": path.duration(),
        "lit_length": sum(Segment::length),
        "layers": chosen.map_or(scan.layers, |[first, last]| last - first + 1),
        "lit_layers": path.layers().len(),
        "vectors": path.lit().filter(|segment| segment.length() > 0.0).count(),
        "lit_time": sum(Segment::duration),
        "energy": sum(|segment| segment.power * segment.duration()),
        "power": range(|segment| segment.power),
        "speed": range(Segment::speed),
        "spot_speed": path.spot_speed(),
        "min": bounds.map(|bounds| bounds.min),
        "max": bounds.map(|bounds| bounds.max),
        "counts": scan.counts.iter().map(|&(name, count)| (name.into(), count.into())).collect::<serde_json::Map<_, _>>(),
        "assumptions": scan.assumptions,
        "warnings": scan.warnings,
    })
}

fn describe(facts: &Value) {
    let line = |name: &str, text: String| println!("{name:<15}{text}");
    let shown = |value: &Value, unit: &str| value.as_f64().map_or("none".into(), |value| quantity(value, unit));
    let span = |from: String, to: String| if from == to { from } else { format!("{from} to {to}") };
    line("format", facts["format"].as_str().unwrap_or_default().into());
    for (name, count) in facts["counts"].as_object().into_iter().flatten() {
        line(&name.replace('_', " "), count.to_string());
    }
    line("lit vectors", facts["vectors"].to_string());
    line("layers", format!("{}, of which {} lit", facts["layers"], facts["lit_layers"]));
    for (key, unit) in [("duration", "s"), ("lit_time", "s"), ("lit_length", "m"), ("energy", "J")] {
        line(&key.replace('_', " "), shown(&facts[key], unit));
    }
    for (key, unit) in [("power", "W"), ("speed", "m/s")] {
        line(key, span(shown(&facts[key][0], unit), shown(&facts[key][1], unit)));
    }
    if facts["spot_speed"].is_number() {
        line("spot speed", format!("{}, the effective speed from spot to spot", shown(&facts["spot_speed"], "m/s")));
    }
    // Whole micrometres, since a small part may lie far out on the build plate.
    let millimetres = |value: &Value| {
        value.as_f64().map_or("none".into(), |value| format!("{} mm", (value * 1e6).round() / 1e3 + 0.0))
    };
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        line(name, span(millimetres(&facts["min"][axis]), millimetres(&facts["max"][axis])));
    }
    for assumption in facts["assumptions"].as_array().into_iter().flatten().filter_map(Value::as_str) {
        line("assumed", assumption.into());
    }
}

fn drawing(scan: &Scan, title: &str) -> String {
    let stroke = |segment: &Segment| Stroke {
        from: [segment.start[0], segment.start[1]],
        to: [segment.end[0], segment.end[1]],
        value: segment.begin,
    };
    if scan.path.lit().nth(MOST_STROKES).is_some() {
        log::warn!("only the first {MOST_STROKES} lit moves are drawn; choose others with --layers or --time-range");
    }
    let strokes = scan.path.lit().take(MOST_STROKES).map(stroke).collect();
    let plot =
        Plot::new(title, PlotAxis::metric("x", "m"), PlotAxis::metric("y", "m")).size(900.0, 760.0).equal_scales();
    plot.coloured_path(strokes, ColourBar::viridis(PlotAxis::metric("Time", "s"))).svg()
}
