//! Scan files: one reader per family of formats, and telling them apart.

pub mod cli;
mod columns;
mod foreign;
mod gcode;
pub mod ilt;
mod tables;
mod xypt;

use std::path::Path;

use super::options::{Format, ScanOptions};
use super::path::Scan;
use super::timeline::Timeline;
use super::{oasis, ovf};
use crate::error::Result;
use crate::{archive, text};

/// Reads a scan file. Errors and warnings name the file and the line.
pub fn read(file: &Path, options: &ScanOptions) -> Result<Scan> {
    let is_crs = file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("crs"));
    let mut scan = parse(text::read_bytes(file)?, is_crs, options).map_err(|error| error.at(file.display()))?;
    scan.path.source = format!("{}: {}", file.display(), scan.path.source);
    for warning in &mut scan.warnings {
        *warning = format!("{}: {warning}", file.display());
    }
    Ok(scan)
}

/// `is_crs` tells that the file's name ends in `.crs`, which is all that marks that format.
pub(super) fn parse(bytes: Vec<u8>, is_crs: bool, options: &ScanOptions) -> Result<Scan> {
    let (mut timeline, is_archive) = (Timeline::new(options), archive::is_archive(&bytes));
    let is_binary_cli = || cli::binary_start(&bytes).map(|_| Format::Cli);
    let format = options.format.map_or_else(|| Ok(by_signature(&bytes)?.or_else(is_binary_cli)), |it| Ok(Some(it)))?;
    let (format, rows) = match format {
        Some(Format::Ovf) => ovf::read(&bytes, &mut timeline).map(|()| (Format::Ovf, "byte")),
        Some(Format::Oasis) => oasis::read(bytes, &mut timeline).map(|()| (Format::Oasis, "segment")),
        Some(Format::Ilt) => ilt::read(&bytes, &mut timeline).map(|()| (Format::Ilt, "layer")),
        Some(Format::Cli) if is_binary_cli().is_some() => {
            cli::read_binary(&bytes, &mut timeline).map(|()| (Format::Cli, "byte"))
        }
        _ => parse_text(bytes, is_crs, &mut timeline),
    }?;
    Ok(Scan { format: Some(format), is_archive, ..timeline.finish(rows.into())? })
}

/// The format that a file's first bytes, or the names in an archive, give away.
fn by_signature(bytes: &[u8]) -> Result<Option<Format>> {
    if !archive::is_archive(bytes) {
        return Ok(bytes.starts_with(ovf::SIGNATURE).then_some(Format::Ovf));
    }
    let names = archive::file_names(bytes)?;
    let holds = |test: fn(&str) -> bool| names.iter().any(|name| test(name));
    Ok(holds(ilt::is_section).then_some(Format::Ilt).or(holds(oasis::is_layer).then_some(Format::Oasis)))
}

/// Returns the format, and what its rows are.
fn parse_text(bytes: Vec<u8>, is_crs: bool, timeline: &mut Timeline) -> Result<(Format, &'static str)> {
    foreign::check(&bytes)?;
    let text = text::decode(bytes)?;
    let tests = [
        (Format::Oasis, oasis::is_xml as fn(&str) -> bool),
        (Format::Cli, cli::is_text),
        (Format::GCode, gcode::is_gcode),
        (Format::Xypt, xypt::is_xypt),
    ];
    let evident = || tests.into_iter().find(|(_, test)| test(&text)).map(|(format, _)| format);
    let format = timeline.options.format.or_else(evident);
    timeline.times_recoats = !matches!(format, Some(Format::Oasis | Format::Cli | Format::GCode));
    match format {
        Some(Format::Oasis) => oasis::read(text.into(), timeline).map(|()| (Format::Oasis, "segment")),
        Some(Format::Cli) => cli::read_text(&text, timeline).map(|()| (Format::Cli, "line")),
        Some(Format::GCode) => gcode::read(&text, timeline).map(|()| (Format::GCode, "line")),
        Some(Format::Xypt) => xypt::read(&text, timeline).map(|()| (Format::Xypt, "line")),
        _ => tables::read(&text, is_crs, timeline).map(|format| (format, "line")),
    }
}
