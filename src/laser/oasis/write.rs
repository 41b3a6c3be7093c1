//! Writes one style for each process. A wait is a detour in a style of no power.

use std::collections::HashMap;
use std::fmt::Write;

use super::layer::{Layer, Span, Style, XmlSegment};
use super::layer_order;
use crate::archive::{self, Member};
use crate::error::{Error, Result};
use crate::laser::options::Timing;
use crate::laser::write::{Drawing, Edits, Mark, short, with_detours};
use crate::text;

/// In m/s, for a path whose jumps take no time.
const JUMP_SPEED: f64 = 5.0;

/// One layer, or with `is_archive` all of them.
pub fn write(drawing: &Drawing, is_archive: bool, warnings: &mut Vec<String>) -> Result<Vec<u8>> {
    let count = drawing.layers.len();
    if !is_archive && count != 1 {
        return Err(Error::input(format!("an .xml file holds one layer, and the path has {count}; write .scn")));
    }
    if drawing.timing.jump_speed.is_none() && drawing.layers.iter().any(|(_, marks)| marks.len() > 1) {
        warnings.push(format!("this format needs a speed for jumps, so they get {JUMP_SPEED} m/s; set `jump_speed`"));
    }
    let (mut members, width) = (Vec::new(), count.to_string().len());
    for (index, (height, marks)) in drawing.layers.iter().enumerate() {
        let neighbour = drawing.layers.get(if index == 0 { 1 } else { index - 1 });
        let thickness = neighbour.map_or(0.0, |(other, _)| (height - other).abs());
        let text = layer(index + 1, [*height, thickness], marks, drawing.timing);
        members.push(Member { name: format!("scan_{:0width$}.xml", index + 1), bytes: text.into() });
    }
    if is_archive { archive::pack(&members) } else { Ok(members.remove(0).bytes) }
}

fn element(name: &str, content: impl std::fmt::Display) -> String {
    format!("<{name}>{content}</{name}>")
}

/// From metres or metres per second.
fn millimetres(name: &str, value: f64) -> String {
    element(name, short(1e3 * value))
}

fn profile(name: &str, speed: f64, jump_delay: f64) -> String {
    let delays = [("LaserOn", 0.0), ("LaserOff", 0.0), ("Jump", jump_delay), ("Mark", 0.0), ("Polygon", 0.0)];
    let delays = delays.map(|(kind, seconds)| element(&format!("{kind}Delay"), short(1e6 * seconds))).concat();
    element("VelocityProfile", element("ID", name) + &millimetres("Velocity", speed) + "<Mode>Delay</Mode>" + &delays)
}

fn layer(number: usize, [height, thickness]: [f64; 2], marks: &[Mark], timing: Timing) -> String {
    let point = |name: &str, [x, y]: [f64; 2]| element(name, millimetres("X", x) + &millimetres("Y", y));
    let segment = |style: &str, to| element("Segment", element("SegStyle", style) + &point("End", to)) + "\n";
    let style = |name: &str, more: &str| {
        element("SegmentStyle", element("ID", name) + &element("VelocityProfileID", name) + more) + "\n"
    };
    let mut profiles = profile("jump", timing.jump_speed.unwrap_or(JUMP_SPEED), timing.turn_delay) + "\n";
    let (mut styles, mut names, mut segments, mut position) = (style("jump", ""), HashMap::new(), Vec::new(), None);
    for mark in with_detours(marks) {
        if position.replace(mark.to).is_some_and(|position| position != mark.from) {
            segments.push(segment("jump", mark.from));
        }
        let next = format!("mark{}", names.len() + 1);
        let name = names.entry([mark.power, mark.speed].map(f64::to_bits)).or_insert_with(|| {
            let traveler = format!("<ID>1</ID><SyncDelay>0</SyncDelay>{}", element("Power", short(mark.power)));
            profiles += &(profile(&next, mark.speed, 0.0) + "\n");
            styles += &style(&next, &(element("LaserMode", "Independent") + &element("Traveler", traveler)));
            next
        });
        segments.push(segment(name, mark.to));
    }
    let mut text = String::from("<?xml version=\"1.0\"?>\n<Layer>\n<Header>");
    text += &(element("AmericaMakesSchemaVersion", "2020-03-23") + &element("LayerNum", number));
    text += &(millimetres("LayerThickness", thickness) + &millimetres("AbsoluteHeight", height));
    let _ = writeln!(text, "</Header>\n<VelocityProfileList>\n{profiles}</VelocityProfileList>");
    let _ = writeln!(text, "<SegmentStyleList>\n{styles}</SegmentStyleList>\n<TrajectoryList>");
    if let Some(first) = marks.first() {
        text += "<Trajectory><TrajectoryID>1</TrajectoryID><PathProcessingMode>sequential</PathProcessingMode>\n";
        let _ = write!(text, "<Path><Type>hatch</Type><Tag>part</Tag>{}", element("NumSegments", segments.len()));
        let _ = writeln!(text, "<SkyWritingMode>0</SkyWritingMode>{}", point("Start", first.from));
        text += &(segments.concat() + "</Path></Trajectory>\n");
    }
    text + "</TrajectoryList>\n</Layer>\n"
}

/// Replaces the segments that change, and adds copies of their styles. All other text stays.
pub fn rewrite(bytes: Vec<u8>, edits: &mut Edits) -> Result<Vec<u8>> {
    if !archive::is_archive(&bytes) {
        return rewrite_layer(&bytes, edits);
    }
    let mut members = archive::unpack(&bytes)?;
    for index in layer_order(&members) {
        members[index].bytes =
            rewrite_layer(&members[index].bytes, edits).map_err(|error| members[index].blame(error))?;
    }
    archive::pack(&members)
}

fn rewrite_layer(bytes: &[u8], edits: &mut Edits) -> Result<Vec<u8>> {
    let text = text::decode(bytes.to_vec())?;
    let layer = Layer::parse(&text)?;
    // No name in the file begins like the new ones.
    let stem = (1..).map(|round| format!("meltlens{round}_")).find(|stem| !text.contains(stem)).unwrap_or_default();
    let mut rewriter = Rewriter { text: &text, stem, names: HashMap::new(), changes: Vec::new() };
    for path in layer.trajectories.iter().flat_map(|trajectory| &trajectory.paths) {
        let (mut position, mut count) = (path.start, path.steps.len());
        for step in &path.steps {
            let from = std::mem::replace(&mut position, step.to);
            let Some(traveler) = &step.style.traveler else { continue };
            let (power, speed) = (edits.watts(Some(traveler.power)), step.style.speed);
            let mark = Mark { from, to: step.to, power, speed, ..Mark::default() };
            if let Some(marks) = edits.take(layer.height, mark).or((power != traveler.power).then(|| vec![mark])) {
                count += rewriter.replace(step, &marks) - 1;
            }
        }
        if let Some(span) = path.count.clone()
            && count != path.steps.len()
        {
            rewriter.changes.push((span, element("NumSegments", count)));
        }
    }
    if rewriter.changes.is_empty() {
        return Ok(bytes.to_vec());
    }
    Ok(text::encode_like(bytes, &spliced(&text, &(0..text.len()), rewriter.changes)))
}

/// A part of a text, with some spans in it replaced.
fn spliced(text: &str, part: &Span, mut changes: Vec<(Span, String)>) -> String {
    changes.sort_by_key(|(span, _)| span.start);
    let (mut spliced, mut copied) = (String::new(), part.start);
    for (span, new) in changes {
        spliced.extend([&text[copied..span.start], &new]);
        copied = span.end;
    }
    spliced + &text[copied..part.end]
}

struct Rewriter<'a> {
    text: &'a str,
    stem: String,
    /// Of the new styles, by where the old one is, and by their power and speed.
    names: HashMap<(usize, [u64; 2]), String>,
    changes: Vec<(Span, String)>,
}

impl Rewriter<'_> {
    /// Returns the number of new segments.
    fn replace(&mut self, step: &XmlSegment, marks: &[Mark]) -> usize {
        let ([whole, style, x, y], mut segments) = (&step.spans, Vec::new());
        for mark in with_detours(marks) {
            let mut changes = vec![(style.clone(), element("SegStyle", self.style(&step.style, &mark)))];
            if mark.to != step.to {
                changes.extend([(x.clone(), millimetres("X", mark.to[0])), (y.clone(), millimetres("Y", mark.to[1]))]);
            }
            segments.push(spliced(self.text, whole, changes));
        }
        self.changes.push((whole.clone(), segments.join("\n")));
        segments.len()
    }

    /// The name of a copy of a style that has a mark's power and speed. It follows the original.
    fn style(&mut self, old: &Style, mark: &Mark) -> &str {
        let name = format!("{}{}", self.stem, self.names.len() + 1);
        self.names.entry((old.spans[0].start, [mark.power, mark.speed].map(f64::to_bits))).or_insert_with(|| {
            let mut copy = |whole: &Span, changes| {
                self.changes.push((whole.end..whole.end, format!("\n{}", spliced(self.text, whole, changes))))
            };
            let mut changes = vec![(old.spans[1].clone(), element("ID", &name))];
            changes.extend(
                old.traveler.iter().map(|traveler| (traveler.span.clone(), element("Power", short(mark.power)))),
            );
            if mark.speed != old.speed {
                let [whole, own, velocity] = old.profile.clone();
                copy(&whole, vec![(own, element("ID", &name)), (velocity, millimetres("Velocity", mark.speed))]);
                changes.push((old.spans[2].clone(), element("VelocityProfileID", &name)));
            }
            copy(&old.spans[0], changes);
            name
        })
    }
}
