//! ILT: a zip archive of CLI files, one for each kind of exposure of each part, and a text file with the process of each.

use super::cli::{self, Record, StatedProcess};
use crate::archive::{self, Member};
use crate::error::{Error, Result};
use crate::laser::options::Format;
use crate::laser::path::SAME_HEIGHT;
use crate::laser::timeline::Timeline;
use crate::text::{self, excerpt};
use crate::units::{self, POWER, Quantity, SPEED};

const PARAMETERS: &str = "_param.txt";

/// By its name in lower case.
pub fn is_section(name: &str) -> bool {
    name.ends_with(".cli") && !name.starts_with('.')
}

pub fn read(bytes: &[u8], timeline: &mut Timeline) -> Result<()> {
    timeline.options.check(Some(Format::Ilt))?;
    let (members, mut records) = (archive::unpack(bytes)?, Vec::new());
    for (index, process) in sections(&members)? {
        let listing = cli::list(&members[index].bytes, process).map_err(|error| members[index].blame(error))?;
        timeline.findings.count("members", 1);
        for warning in listing.warnings {
            timeline.findings.warn(format!("{}: {warning}", excerpt(&members[index].name)));
        }
        timeline.expect(listing.records.len() as f64)?;
        records.extend(listing.records.into_iter().map(|record| (index, record)));
    }
    if records.is_empty() {
        return Err(Error::input("the archive holds no CLI file with layers; export it again"));
    }
    records.sort_by(|(_, a), (_, b)| a.height.total_cmp(&b.height));
    for layer in records.chunk_by_mut(|(_, a), (_, b)| b.height - a.height < SAME_HEIGHT) {
        let height = layer[0].1.height;
        timeline.place([0.0, 0.0, height])?;
        timeline.begin_layer(height);
        timeline.row = timeline.layer();
        layer.sort_by_key(|(index, _)| *index);
        for (index, Record { shape, .. }) in layer {
            let Some(shape) = shape else { continue };
            let kind =
                if shape.direction.is_some() { ("polylines", 1) } else { ("hatch_vectors", shape.processes.len()) };
            timeline.findings.count(kind.0, kind.1);
            let exposed = cli::expose(timeline, shape, height);
            exposed.map_err(|error| members[*index].blame(error.at(format_args!("layer {}", timeline.row))))?;
        }
    }
    timeline.findings.assume("within a layer, the CLI files are scanned in the order of the archive");
    timeline.note_untimed_jumps();
    Ok(())
}

/// The index and the process of each CLI file.
pub fn sections(members: &[Member]) -> Result<Vec<(usize, StatedProcess)>> {
    let indices = (0..members.len()).filter(|&index| is_section(&members[index].file_name()));
    let mut sections: Vec<(usize, StatedProcess)> = indices.map(|index| (index, StatedProcess::default())).collect();
    for member in members.iter().filter(|member| member.file_name().ends_with(PARAMETERS)) {
        let (text, mut current) = (text::decode(member.bytes.clone()).map_err(|error| member.blame(error))?, None);
        for (number, line) in text.lines().enumerate() {
            let line = line.split(';').next().unwrap_or(line).trim().to_lowercase();
            if let Some(name) = line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
                current = sections.iter().position(|&(index, _)| members[index].file_name() == name.trim());
            } else if let Some((section, (key, value))) = current.zip(line.split_once('=')) {
                let blame = |error: Error| member.blame(error.at(format_args!("line {}", number + 1)));
                let process = &mut sections[section].1;
                match key.trim() {
                    "laserpower" => process.power = Some(measure(value, (POWER, "W")).map_err(blame)?),
                    "laserspeed" => process.speed = Some(measure(value, (SPEED, "mm/s")).map_err(blame)?),
                    _ => {}
                }
            }
        }
    }
    Ok(sections)
}

/// A number in lower case, which has the format's unit unless it names another.
fn measure(value: &str, (quantity, usual): (Quantity, &str)) -> Result<f64> {
    let value = value.trim();
    let (number, unit) = value.split_at(value.find(|letter: char| letter.is_alphabetic()).unwrap_or(value.len()));
    let unit = if ["", "w", "watt", "watts"].contains(&unit) { usual } else { unit };
    match text::number(number.trim()) {
        Some(number) => units::parse(&format!("{number} {unit}"), quantity),
        None => Err(Error::input(format!("{} is not a number with a unit, such as 100 {usual}", excerpt(value)))),
    }
}
