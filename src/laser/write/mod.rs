//! Scan files that are written anew, or copied with other powers.
//!
//! Each is written as a draft one layer at a time, read back as a machine would read it, and compared with what was meant. Only
//! then does it get its name. What its format cannot hold is refused, or goes into a table beside it.

mod check;
mod columns;
mod conversion;
mod edits;
mod from_file;
mod marks;
mod output;
mod survey;
mod table;
mod timed;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

pub use self::check::check_power;
pub use self::columns::write_columns;
pub use self::conversion::Conversion;
pub use self::edits::{Cut, Edits, SAME_LAYER};
pub use self::from_file::{Beam, FileScan};
pub use self::marks::{detour, has_same_moves, pieces, points, runs, with_detours};
pub use self::output::{Output, rounded, short};
pub use self::survey::{Survey, unnamed_laser};
pub use self::table::{Table, table_beside};
pub use self::timed::{excess, fitted_jump, timed_record};
use super::machine::{Input, Layer, Record};
use super::options::{Format, Jump};
use super::path::Scan;
use super::{cli, oasis, ovf};
use crate::error::{Error, Result};
use crate::store;

/// What can be written from any path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileType {
    SixColumns,
    Cli,
    Ovf,
    Xml,
    Scn,
}

impl FileType {
    pub const EXTENSIONS: [(&'static str, Self); 5] =
        [("txt", Self::SixColumns), ("cli", Self::Cli), ("ovf", Self::Ovf), ("xml", Self::Xml), ("scn", Self::Scn)];

    /// By the name's ending. One that no machine's format has is a table.
    pub fn of(file: &Path) -> Result<Self> {
        let ending = file.extension().unwrap_or_default().to_ascii_lowercase();
        if ["ilt", "slc", "sli", "slm", "mtt", "3mf"].iter().any(|unwritten| ending == *unwritten) {
            let cause = format!("meltlens does not write .{}; write .cli, .ovf or .scn instead", ending.display());
            return Err(Error::input(cause).at(file.display()));
        }
        let found = Self::EXTENSIONS.into_iter().find(|(extension, _)| ending == *extension);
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

    fn format(self) -> Format {
        match self {
            Self::SixColumns => Format::AdditiveFoam,
            Self::Cli => Format::Cli,
            Self::Ovf => Format::Ovf,
            Self::Xml | Self::Scn => Format::Oasis,
        }
    }
}

/// Rising layers.
pub type Stream<'a> = Box<dyn Iterator<Item = Result<Layer>> + 'a>;

/// Gives a copy what is meant in the place of its file's next record.
pub type NextRecord<'a> = &'a mut dyn FnMut() -> Result<Record>;

/// What a machine is meant to do.
pub struct Job<'a> {
    /// Makes the layers anew, the same at each call. Every lit vector has its power and its speed.
    pub layers: &'a dyn Fn() -> Result<Stream<'a>>,
    /// Whether the file is to begin with a zero-layer, if its format has one.
    pub has_zero_layer: bool,
    /// Whether the plate is to lie at zero, wherever it is under the layers.
    pub starts_at_zero: bool,
    /// Seconds to recoat, which no format holds.
    pub layer_delay: f64,
    pub max_power: Option<f64>,
}

/// What a case must know to run a file that was written.
#[derive(Default)]
pub struct Written {
    /// The names of the lasers in the file, by those in the job.
    pub lasers: BTreeMap<Rc<str>, Rc<str>>,
    /// The jumps that the format does not hold, by the names in the file.
    pub jumps: BTreeMap<Rc<str>, Jump>,
    /// The top of the first layer in the job, if the file has it elsewhere.
    pub moved_from: Option<f64>,
    pub has_zero_layer: bool,
    /// Says what the table beside the file holds, if there is one.
    pub table: Option<String>,
    /// What had to be changed.
    pub warnings: Vec<String>,
}

/// The writer of a new file in one format.
pub trait LayerWriter {
    fn layer(&mut self, layer: &Layer) -> Result<()>;

    fn finish(self: Box<Self>) -> Result<()>;
}

/// Writes a job in a machine's format.
pub fn write(job: &Job, kind: FileType, file: &Path) -> Result<Written> {
    let survey = Survey::new(job, kind)?;
    let (mut table, mut written) = (Table::new(job.layer_delay, survey.layers), Written::default());
    survey.explain(&mut table, &mut written);
    let fill = |output: &mut Output| {
        let mut writer: Box<dyn LayerWriter> = match kind {
            FileType::Ovf => Box::new(ovf::Writer::new(output, &survey)?),
            FileType::Xml | FileType::Scn => Box::new(oasis::Writer::new(output, &survey, kind == FileType::Scn)?),
            _ => Box::new(cli::Writer::new(output, &survey)?),
        };
        let mut below = None;
        for layer in (job.layers)()? {
            writer.layer(&survey.prepare(layer?, &mut below, &mut table, &mut written)?)?;
        }
        writer.finish()
    };
    let check = |draft: &Path| {
        let (mut below, mut table, mut written) = (None, Table::default(), Written::default());
        let layers = (job.layers)()?.map(|layer| survey.prepare(layer?, &mut below, &mut table, &mut written));
        let zero_layer = survey.zero_layer.map(|height| Ok(Layer { height, ..Layer::default() }));
        check::compare(draft, kind.format(), zero_layer.into_iter().chain(layers), job.max_power)
    };
    draft(file, fill, check)?;
    written.table = publish(file, &table)?;
    Ok(written)
}

/// Copies a machine's file with the job's changes, and all else as it is. The job has the records of that file. `table` has what the
/// file leaves to the machine.
pub fn copy(job: &Job, original: &FileScan, table: &Table, file: &Path) -> Result<Written> {
    let fill = |output: &mut Output| {
        let (input, mut layers) = (Input::open(&original.file)?, (job.layers)()?);
        if original.format == Format::Ilt {
            return cli::ilt::copy(input, layers, output);
        }
        let mut records = Vec::new().into_iter();
        let mut next = || loop {
            if let Some(record) = records.next() {
                return Ok(record);
            }
            let changed = || Error::input(format!("{} has changed since it was read", original.file.display()));
            records = layers.next().ok_or_else(changed)??.records.into_iter();
        };
        match original.format {
            Format::Ovf => ovf::copy(input, &mut next, output),
            Format::Oasis => oasis::copy(input, &mut next, output),
            _ => cli::copy(input, &mut next, output),
        }
    };
    let check = |draft: &Path| {
        let zero_layer = original.zero_layer()?.map(|height| Ok(Layer { height, ..Layer::default() }));
        check::compare(draft, original.format, zero_layer.into_iter().chain((job.layers)()?), job.max_power)
    };
    draft(file, fill, check)?;
    Ok(Written { table: publish(file, table)?, has_zero_layer: job.has_zero_layer, ..Written::default() })
}

/// Leaves a draft only if it passes the check.
fn draft(
    file: &Path,
    fill: impl FnOnce(&mut Output) -> Result<()>,
    check: impl FnOnce(&Path) -> Result<()>,
) -> Result<()> {
    store::write_draft(file, |opened| Output::fill(opened, file, fill))?;
    let draft: PathBuf = store::partial(file);
    check(&draft).or_else(|error| store::remove(&draft).and(Err(error)))
}

/// The table comes first, so that no file is ever without it. Returns the line that names it.
fn publish(file: &Path, table: &Table) -> Result<Option<String>> {
    let line = table.write(file).or_else(|error| store::remove(&store::partial(file)).and(Err(error)))?;
    store::publish(file)?;
    Ok(line)
}
