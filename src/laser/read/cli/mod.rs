//! The Common Layer Interface 2.0: layers of polylines and hatch vectors, with no timing of their own.
//!
//! The vectors are exposed in the order of the file. A layer that has only outlines can be filled after them.

mod binary;
mod commands;
mod exposure;
mod records;

use self::exposure::Exposure;
pub use self::exposure::expose;
pub use self::records::{Listing, OPEN, Record, Shape, StatedProcess};
use crate::error::Result;
use crate::laser::options::ScanOptions;
use crate::laser::timeline::Timeline;
use crate::text;

/// Bytes that the header of a binary file may take, and lines within which a text file must have a command.
const MAX_HEADER_BYTES: usize = 1 << 24;
const MAX_TITLE_LINES: usize = 1000;

/// Where the binary geometry starts, if the file has any.
pub fn binary_start(bytes: &[u8]) -> Option<usize> {
    let find = |bytes: &[u8], word: &[u8]| bytes.windows(word.len()).position(|part| part.eq_ignore_ascii_case(word));
    let end = find(&bytes[..bytes.len().min(MAX_HEADER_BYTES)], b"$$HEADEREND")?;
    find(&bytes[..end], b"$$BINARY").map(|_| end + "$$HEADEREND".len())
}

pub fn is_text(text: &str) -> bool {
    let is_command =
        |line: &str| line.trim_start().strip_prefix("$$").is_some_and(|rest| rest.starts_with(char::is_alphabetic));
    text.lines().take(MAX_TITLE_LINES).any(is_command)
}

pub fn read_text(text: &str, timeline: &mut Timeline) -> Result<()> {
    let mut exposure = Exposure::new(timeline, StatedProcess::default())?;
    read_commands(text, &mut exposure)?;
    exposure.finish()
}

fn read_commands(text: &str, exposure: &mut Exposure) -> Result<()> {
    if !commands::read(text, exposure)? {
        exposure.timeline.findings.warn("$$GEOMETRYEND is missing, so the file may have been cut short".into());
    }
    Ok(())
}

pub fn read_binary(bytes: &[u8], timeline: &mut Timeline) -> Result<()> {
    let mut exposure = Exposure::new(timeline, StatedProcess::default())?;
    read_either(bytes, &mut exposure)?;
    exposure.finish()
}

/// The records of a file in either encoding, with no timing. `start` is the process before the file sets any.
pub fn list(bytes: &[u8], start: StatedProcess) -> Result<Listing> {
    let options = ScanOptions::default();
    let mut timeline = Timeline::new(&options);
    let mut exposure = Exposure::new(&mut timeline, start)?;
    exposure.records = Some(Vec::new());
    let text = read_either(bytes, &mut exposure)?;
    let (unit, records) = (exposure.millimetres()? / 1e3, exposure.records.unwrap_or_default());
    let is_binary = binary_start(bytes).is_some();
    let warnings = timeline.findings.warnings(if is_binary { "byte" } else { "line" });
    Ok(Listing { text, unit, records, is_binary, warnings })
}

/// Returns the text, which in a binary file is the header.
fn read_either(bytes: &[u8], exposure: &mut Exposure) -> Result<String> {
    let Some(start) = binary_start(bytes) else {
        let text = text::decode(bytes.to_vec())?;
        return read_commands(&text, exposure).map(|()| text);
    };
    // Private data in the header may hold any bytes.
    let text = text::decode(bytes[..start].iter().map(|&byte| byte.max(1)).collect())?;
    commands::read(&text, exposure)?;
    binary::read(bytes, start, exposure)?;
    Ok(text)
}
