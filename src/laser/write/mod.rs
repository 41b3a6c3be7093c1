//! Scan files that are written anew from a path, or copied with other powers.

mod cli;
mod columns;
mod drawing;
mod edits;
mod marks;

use std::path::Path;

use self::columns::six_columns;
pub use self::drawing::Drawing;
pub use self::edits::{Cut, Edits};
pub use self::marks::{Mark, points, runs, shapes, vectors, with_detours};
use super::options::{Format, Timing};
use super::path::{Scan, ScanPath};
use super::read::ilt;
use super::{oasis, ovf};
use crate::archive::{self, Member};
use crate::error::{Error, Result};

/// What can be written from any path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileType {
    SixColumns,
    Cli,
    Ovf,
    Xml,
    Scn,
}

/// A new file, and the times that it does not hold, which a case must give.
pub struct Written {
    pub bytes: Vec<u8>,
    pub left_out: Timing,
    /// What had to be changed.
    pub warnings: Vec<String>,
}

impl FileType {
    pub const EXTENSIONS: [(&'static str, Self); 5] =
        [("txt", Self::SixColumns), ("cli", Self::Cli), ("ovf", Self::Ovf), ("xml", Self::Xml), ("scn", Self::Scn)];

    /// By the name's ending. Any other is a table.
    pub fn of(file: &Path) -> Result<Self> {
        let ending = file.extension().unwrap_or_default();
        if ending.eq_ignore_ascii_case("ilt") {
            return Err(Error::input("an ILT archive is only read; write .cli instead").at(file.display()));
        }
        let found = Self::EXTENSIONS.into_iter().find(|(extension, _)| ending.eq_ignore_ascii_case(extension));
        Ok(found.map_or(Self::SixColumns, |(_, kind)| kind))
    }

    /// That of a file in a format that [`Format::is_drawn`]. ILT has none.
    pub fn of_machine_file(scan: &Scan) -> Option<Self> {
        match scan.format? {
            Format::Cli => Some(Self::Cli),
            Format::Ovf => Some(Self::Ovf),
            Format::Oasis => Some(if scan.is_archive { Self::Scn } else { Self::Xml }),
            _ => None,
        }
    }

    pub fn extension(self) -> &'static str {
        Self::EXTENSIONS.iter().find(|(_, kind)| *kind == self).map_or("", |(extension, _)| extension)
    }

    /// `heights` are those of all layers, lit or not. With a `layer_delay`, that is all the time between them.
    pub fn write(self, path: &ScanPath, heights: &[f64], layer_delay: Option<f64>) -> Result<Written> {
        if path.segments.is_empty() && matches!(self, Self::SixColumns | Self::Cli) {
            return Err(Error::input("the path has no moves, which only .ovf, .xml and .scn can say"));
        }
        if self == Self::SixColumns {
            return Ok(Written { bytes: six_columns(path).into(), left_out: Timing::default(), warnings: Vec::new() });
        }
        let (mut drawing, mut warnings) = (Drawing::of(path, heights, layer_delay)?, Vec::new());
        if self != Self::Ovf {
            warnings.extend(drawing.stretch_spots());
        }
        let bytes = match self {
            Self::Cli => cli::write(&drawing).into(),
            Self::Ovf => ovf::write(&drawing),
            _ => oasis::write(&drawing, self == Self::Scn, &mut warnings)?,
        };
        let between_layers = Timing { layer_delay: drawing.timing.layer_delay, ..Timing::default() };
        Ok(Written { bytes, left_out: if self == Self::Cli { drawing.timing } else { between_layers }, warnings })
    }
}

/// A file in a format that [`Format::is_drawn`], with these edits and all else as it is.
pub fn rewrite(bytes: Vec<u8>, format: Format, edits: &mut Edits) -> Result<Vec<u8>> {
    match format {
        Format::Ovf => ovf::rewrite(&bytes, edits),
        Format::Oasis => oasis::rewrite(bytes, edits),
        Format::Ilt => {
            let mut members = archive::unpack(&bytes)?;
            for (index, process) in ilt::sections(&members)? {
                let member: &mut Member = &mut members[index];
                let rewritten = cli::rewrite(&member.bytes, process, edits).map_err(|error| member.blame(error))?;
                member.bytes = rewritten;
            }
            archive::pack(&members)
        }
        _ => cli::rewrite(&bytes, Default::default(), edits),
    }
}

/// To so many digits, which drops the noise that a change of units leaves in the last ones.
pub fn significant(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value) + 0.0
}

/// As a text file gets it.
pub fn short(value: f64) -> f64 {
    significant(value, 12)
}
