//! Writes a path in the six columns that AdditiveFOAM and Finch read.

use std::fmt::Write;

use super::short;
use crate::geometry::Point;
use crate::laser::path::ScanPath;

/// In metres. A line shorter than the digits can hold would lose its duration, so it is written as a spot.
const SHORTEST_LINE: f64 = 1e-9;
/// In m/s. A faster one loses no more than a nanosecond.
const CREEP: f64 = 1e-3;

/// The text of a file in metres, watts and seconds that reads back as the same path.
pub fn six_columns(path: &ScanPath) -> String {
    let mut text = String::from("Mode X(m) Y(m) Z(m) Power(W) Param\n");
    let mut row = |mode: u8, [x, y, z]: Point, power: f64, parameter: f64| {
        let _ = writeln!(text, "{mode} {} {} {} {} {}", short(x), short(y), short(z), short(power), short(parameter));
    };
    let mut position = None;
    for segment in &path.segments {
        let is_creep = segment.length() < SHORTEST_LINE && segment.speed() < CREEP;
        if is_creep || segment.start.map(short) == segment.end.map(short) {
            row(1, segment.end, segment.power, segment.duration());
        } else {
            if position != Some(segment.start) {
                row(1, segment.start, 0.0, 0.0);
            }
            row(0, segment.end, segment.power, segment.speed());
        }
        position = Some(segment.end);
    }
    text
}
