//! What `meltlens path` says and draws of a scan. It takes the lit moves one at a time.

use serde_json::{Value, json};

use crate::geometry::Bounds;
use crate::laser::Segment;
use crate::plot::{ColourBar, Plot, PlotAxis, Stroke, quantity};

/// Lit moves in a drawing. A viewer stalls on many more.
const MOST_STROKES: usize = 200_000;

/// The totals of lit moves, in SI units.
#[derive(Default)]
pub struct Totals {
    moves: usize,
    vectors: usize,
    length: f64,
    seconds: f64,
    energy: f64,
    power: Option<[f64; 2]>,
    speed: Option<[f64; 2]>,
    bounds: Option<Bounds>,
    strokes: Vec<Stroke>,
}

fn widen(range: &mut Option<[f64; 2]>, value: f64) {
    if value > 0.0 {
        *range = Some(range.map_or([value; 2], |[least, most]| [least.min(value), most.max(value)]));
    }
}

impl Totals {
    pub fn of(lit: impl Iterator<Item = Segment>) -> Self {
        let mut totals = Self::default();
        for segment in lit {
            totals.moves += 1;
            totals.vectors += usize::from(segment.length() > 0.0);
            totals.length += segment.length();
            totals.seconds += segment.duration();
            totals.energy += segment.power * segment.duration();
            widen(&mut totals.power, segment.power);
            widen(&mut totals.speed, segment.speed());
            let corners = totals.bounds.into_iter().flat_map(|bounds| [bounds.min, bounds.max]);
            totals.bounds = Bounds::around(corners.chain([segment.start, segment.end]));
            if totals.strokes.len() < MOST_STROKES {
                let [from, to] = [segment.start, segment.end].map(|[x, y, _]| [x, y]);
                totals.strokes.push(Stroke { from, to, value: segment.begin });
            }
        }
        totals
    }

    /// `more` has the keys that the moves do not tell.
    pub fn facts(&self, more: &Value) -> Value {
        json!({
            "format": more["format"],
            "duration": more["duration"],
            "lit_length": self.length,
            "layers": more["layers"],
            "lit_layers": more["lit_layers"],
            "lasers": more["lasers"],
            "vectors": self.vectors,
            "lit_time": self.seconds,
            "energy": self.energy,
            "power": self.power,
            "speed": self.speed,
            "spot_speed": more["spot_speed"],
            "min": self.bounds.map(|bounds| bounds.min),
            "max": self.bounds.map(|bounds| bounds.max),
            "counts": more["counts"],
            "assumptions": more["assumptions"],
            "warnings": more["warnings"],
        })
    }

    pub fn drawing(self, title: &str) -> String {
        if self.moves > MOST_STROKES {
            log::warn!(
                "only the first {MOST_STROKES} lit moves are drawn; choose others with --layers or --time-range"
            );
        }
        let plot =
            Plot::new(title, PlotAxis::metric("x", "m"), PlotAxis::metric("y", "m")).size(900.0, 760.0).equal_scales();
        plot.coloured_path(self.strokes, ColourBar::viridis(PlotAxis::metric("Time", "s"))).svg()
    }
}

pub fn describe(facts: &Value) {
    let line = |name: &str, text: String| println!("{name:<15}{text}");
    let shown = |value: &Value, unit: &str| value.as_f64().map_or("none".into(), |value| quantity(value, unit));
    let span = |from: String, to: String| if from == to { from } else { format!("{from} to {to}") };
    line("format", facts["format"].as_str().unwrap_or("made by the case").into());
    for (name, count) in facts["counts"].as_object().into_iter().flatten() {
        line(&name.replace('_', " "), count.to_string());
    }
    if let Some(lasers) = facts["lasers"].as_array().filter(|lasers| lasers.len() > 1) {
        line("lasers", lasers.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(", "));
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
