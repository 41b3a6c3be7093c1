//! CLI as text, with one `$$POWER` and one record for each run of equal power, which is the form that most tools read.

use std::fmt::Write;

use super::drawing::Drawing;
use super::edits::Edits;
use super::marks::{Mark, points, runs, shapes, vectors};
use super::short;
use crate::error::Result;
use crate::geometry::Bounds;
use crate::laser::read::cli::{self, OPEN, Record, Shape, StatedProcess};
use crate::text;

const MILLIMETRE: f64 = 1e-3;

/// The text so far, and the power and the speed that it has set.
struct Writer {
    text: String,
    /// Metres per unit.
    unit: f64,
    process: StatedProcess,
}

impl Writer {
    fn set(&mut self, StatedProcess { power, speed }: StatedProcess) {
        if let Some(watts) = power
            && power != self.process.power
        {
            let _ = writeln!(self.text, "$$POWER/{}", short(watts));
        }
        if let Some(metres) = speed
            && speed != self.process.speed
        {
            let _ = writeln!(self.text, "$$SPEED/{}", short(metres / MILLIMETRE));
        }
        self.process = StatedProcess { power, speed }.or(self.process);
    }

    /// Of marks that share their process. Hatches have no direction.
    fn record(&mut self, marks: &[Mark], part: f64, direction: Option<f64>) {
        let Some(first) = marks.first() else { return };
        if let Some(detour) = first.detour() {
            self.record(&detour, part, Some(OPEN));
        }
        self.set(StatedProcess { power: Some(first.power), speed: (first.speed > 0.0).then_some(first.speed) });
        self.geometry(&points(marks, direction.is_some()), part, direction);
    }

    fn geometry(&mut self, points: &[[f64; 2]], part: f64, direction: Option<f64>) {
        let _ = match direction {
            Some(direction) => write!(self.text, "$$POLYLINE/{part},{direction},{}", points.len()),
            None => write!(self.text, "$$HATCHES/{part},{}", points.len() / 2),
        };
        for value in points.as_flattened() {
            let _ = write!(self.text, ",{}", short(value / self.unit));
        }
        self.text.push('\n');
    }
}

/// In millimetres.
pub fn write(drawing: &Drawing) -> String {
    let mut text = String::from("$$HEADERSTART\n$$ASCII\n$$UNITS/1\n$$VERSION/200\n");
    let layers = drawing.layers.iter();
    let ends =
        layers.flat_map(|(z, marks)| marks.iter().flat_map(|mark| [mark.from, mark.to]).map(|[x, y]| [x, y, *z]));
    if let Some(Bounds { min, max }) = Bounds::around(ends) {
        let corners: Vec<String> = min.iter().chain(&max).map(|value| short(value / MILLIMETRE).to_string()).collect();
        let _ = writeln!(text, "$$DIMENSION/{}", corners.join(","));
    }
    let _ = writeln!(text, "$$LAYERS/{}\n$$HEADEREND\n$$GEOMETRYSTART", drawing.layers.len());
    let mut writer = Writer { text, unit: MILLIMETRE, process: StatedProcess::default() };
    for (height, marks) in &drawing.layers {
        let _ = writeln!(writer.text, "$$LAYER/{}", short(height / MILLIMETRE));
        // A machine may read each layer on its own.
        writer.process = StatedProcess::default();
        for (marks, is_polyline) in shapes(marks) {
            writer.record(marks, 1.0, is_polyline.then_some(OPEN));
        }
    }
    writer.text + "$$GEOMETRYEND\n"
}

/// Only the records that change are replaced. A binary file, which cannot hold powers, becomes text. `start` is the process
/// before the file sets any.
pub fn rewrite(bytes: &[u8], start: StatedProcess, edits: &mut Edits) -> Result<Vec<u8>> {
    let cli::Listing { text, unit, records, is_binary, .. } = cli::list(bytes, start)?;
    let (mut writer, mut copied) = (Writer { text: String::new(), unit, process: start }, 0);
    if is_binary {
        let at = text.to_ascii_uppercase().find("$$BINARY").unwrap_or(0);
        let _ = writeln!(writer.text, "{}$$ASCII{}\n$$GEOMETRYSTART", &text[..at], &text[at + "$$BINARY".len()..]);
    }
    let mut is_changed = false;
    for Record { spans, height, shape } in records {
        let Some(shape) = shape else {
            if is_binary {
                let _ = writeln!(writer.text, "$$LAYER/{}", short(height / unit));
            }
            continue;
        };
        let (marks, own) = (marks(&shape, edits), spans[spans.len() - 1].clone());
        let is_rescaled = shape.processes.iter().any(|process| process.power != Some(edits.watts(process.power)));
        // A list of powers before the record cannot stay if they are scaled.
        let edited = edits.take_all(height, &marks).or((is_rescaled && spans.len() > 1).then_some(marks));
        is_changed |= edited.is_some() || is_rescaled;
        for span in spans.iter().filter(|&span| !is_binary && (edited.is_some() || *span == own)) {
            writer.text.push_str(&text[copied..span.start]);
            copied = span.end;
        }
        writer.process = shape.commanded.or(writer.process);
        if let Some(marks) = edited {
            let direction = if runs(&marks).count() == 1 { shape.direction } else { shape.direction.and(Some(OPEN)) };
            for run in runs(&marks) {
                writer.record(run, shape.part, direction);
            }
        } else {
            let StatedProcess { power, speed } = shape.standing;
            let speed = speed.or(writer.process.speed.and(edits.speed));
            writer.set(StatedProcess { power: power.or(edits.power).map(|_| edits.watts(power)), speed });
            if !is_binary {
                writer.text.push_str(&text[own]);
                continue;
            }
            writer.geometry(&shape.points, shape.part, shape.direction);
        }
        // The text that follows a record has its line end.
        if !is_binary {
            writer.text.pop();
        }
    }
    if !is_changed {
        return Ok(bytes.to_vec());
    }
    writer.text.push_str(if is_binary { "$$GEOMETRYEND\n" } else { &text[copied..] });
    Ok(if is_binary { writer.text.into() } else { text::encode_like(bytes, &writer.text) })
}

/// With the powers that the case gives them.
fn marks(shape: &Shape, edits: &Edits) -> Vec<Mark> {
    let mark = |([from, to], process): ([[f64; 2]; 2], &StatedProcess)| Mark {
        from,
        to,
        power: edits.watts(process.power),
        speed: process.speed.or(edits.speed).unwrap_or(0.0),
        ..Mark::default()
    };
    vectors(&shape.points, shape.direction.is_some()).zip(&shape.processes).map(mark).collect()
}
