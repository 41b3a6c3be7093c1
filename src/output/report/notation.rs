//! How the report writes figures and scales its pictures, and how much of a long list it shows.

use super::page::{self, Fragment};
use crate::geometry::Point;
use crate::plot::{PlotAxis, Raster, number, quantity};
use crate::units::celsius;

pub const MOST_ROWS: usize = 100;
/// In pixels. It is taller than a chart over time.
pub const MAP_SIZE: [f64; 2] = [560.0, 460.0];
/// In metres.
const TYPICAL_POOL: f64 = 1e-4;

/// Says where the rest is, if only the first `shown` of `count` are on the page.
pub fn omitted(count: usize, shown: usize, file: &str) -> Option<Fragment> {
    (count > shown).then(|| page::note(&format!("These are the first {shown} of {count}; {file} has all.")))
}

/// Makes a colour mean the same in several pictures.
pub fn shared_range<'a>(axis: PlotAxis, rasters: impl Iterator<Item = &'a Raster>) -> PlotAxis {
    let values = rasters.flat_map(|raster| &raster.values);
    let (low, high) = values.fold((f32::NAN, f32::NAN), |(low, high), &value| (low.min(value), high.max(value)));
    axis.range(low.into(), high.into())
}

/// For sizes of the pool, with a fitting range even if nothing melted.
pub fn size_axis(name: &str, mut sizes: impl Iterator<Item = f64>) -> PlotAxis {
    let axis = PlotAxis::metric(name, "m").with_zero();
    if sizes.any(|size| size > 0.0) { axis } else { axis.range(0.0, TYPICAL_POOL) }
}

/// A share in per cent.
pub fn percent(share: f64, decimals: usize) -> String {
    let scale = 10f64.powi(decimals as i32);
    format!("{:.decimals$} %", (100.0 * share * scale).round() / scale + 0.0).replace('-', "−")
}

/// Kelvins in °C, to four digits.
pub fn degrees(temperature: f64) -> String {
    let degrees = celsius(temperature);
    format!("{degrees:.*} °C", if degrees < 1000.0 { 1 } else { 0 }).replace('-', "−")
}

/// The figure on which a risk rests, or one of its limits.
pub fn graded(value: f64, unit: &str) -> String {
    match unit {
        "share" => format!("{} %", number((1e7 * value).round() / 1e5)),
        "K" => format!("{:.0} °C ({value:.0} K)", celsius(value)),
        "" => number(value),
        unit => quantity(value, unit),
    }
}

/// In millimetres, to the micrometre.
pub fn place(point: Point, dimension: usize) -> String {
    let axes: &[usize] = if dimension == 2 { &[0, 2] } else { &[0, 1, 2] };
    axes.iter()
        .map(|&axis| ((point[axis] * 1e6).round() / 1e3 + 0.0).to_string().replace('-', "−"))
        .collect::<Vec<_>>()
        .join(", ")
}

/// In 2D, where the body is a metre thick, this is an area.
pub fn volume(volume: f64, dimension: usize) -> String {
    if dimension == 2 { format!("{} mm²", number(volume * 1e6)) } else { format!("{} mm³", number(volume * 1e9)) }
}

pub fn duration(seconds: f64) -> String {
    match seconds {
        ..120.0 => quantity(seconds, "s"),
        ..7200.0 => format!("{} min", number(seconds / 60.0)),
        _ => format!("{} h", number(seconds / 3600.0)),
    }
}

/// A key of the summary as words.
pub fn label(key: &str) -> String {
    let words = key.replace('_', " ").replace("ksp", "KSP");
    let mut characters = words.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}
