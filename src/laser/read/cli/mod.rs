//! The Common Layer Interface 2.0: layers of polylines and hatch vectors, with no timing of their own.
//!
//! The vectors are exposed in the order of the file. A layer that has only outlines can be filled after them.

mod binary;
mod commands;
mod exposure;
mod records;

use self::exposure::Exposure;
pub use self::exposure::expose;
pub use self::records::{Listing, OPEN, Process, Record, Shape};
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
    let mut exposure = Exposure::new(timeline, Process::default())?;
    if !commands::read(text, &mut exposure)? {
        exposure.timeline.findings.warn("$$GEOMETRYEND is missing, so the file may have been cut short".into());
    }
    exposure.finish()
}

pub fn read_binary(bytes: &[u8], timeline: &mut Timeline) -> Result<()> {
    let mut exposure = Exposure::new(timeline, Process::default())?;
    read_either(bytes, &mut exposure)?;
    exposure.finish()
}

/// The records of a file in either encoding, with no timing. `start` is the process before the file sets any.
pub fn list(bytes: &[u8], start: Process) -> Result<Listing> {
    let options = ScanOptions::default();
    let mut timeline = Timeline::new(&options);
    let mut exposure = Exposure::new(&mut timeline, start)?;
    exposure.records = Some(Vec::new());
    let text = read_either(bytes, &mut exposure)?;
    let (unit, records) = (exposure.millimetres()? / 1e3, exposure.records.unwrap_or_default());
    Ok(Listing { text, unit, records, is_binary: binary_start(bytes).is_some() })
}

/// Returns the text, which in a binary file is the header.
fn read_either(bytes: &[u8], exposure: &mut Exposure) -> Result<String> {
    let start = binary_start(bytes);
    // Private data in a binary file's header may hold any bytes.
    let header = start.map(|start| bytes[..start].iter().map(|&byte| byte.max(1)).collect());
    let text = text::decode(header.unwrap_or_else(|| bytes.to_vec()))?;
    commands::read(&text, exposure)?;
    if let Some(start) = start {
        binary::read(bytes, start, exposure)?;
    }
    Ok(text)
}
