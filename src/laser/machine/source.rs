//! Opens a machine's file of any format, and finds the plate under its layers.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek};
use std::path::Path;

use super::layer::Layer;
use crate::error::{Error, Result};
use crate::laser::findings::ScanFindings;
use crate::laser::options::{Format, ScanOptions};
use crate::laser::path::SAME_HEIGHT;
use crate::laser::{cli, oasis, ovf};
use crate::text;

/// In metres. A first layer whose top is no higher than this lies on a plate at zero.
pub const THICKEST_FIRST_LAYER: f64 = 3e-4;

pub trait Bytes: BufRead + Seek {}

impl<T: BufRead + Seek> Bytes for T {}

/// The bytes of a file, which need not be in memory.
pub struct Input(pub Box<dyn Bytes>);

impl Input {
    pub fn open(file: &Path) -> Result<Self> {
        match File::open(file) {
            Ok(opened) if file.is_file() => Ok(Self(Box::new(BufReader::new(opened)))),
            // A pipe cannot be read twice. Reading also tells what is wrong with a file.
            _ => text::read_bytes(file).map(Self::from),
        }
    }

    /// At most so many of its first bytes.
    pub fn opening(&mut self, count: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.0.rewind().and_then(|()| self.0.by_ref().take(count).read_to_end(&mut bytes)).map_err(Self::unreadable)?;
        self.0.rewind().map_err(Self::unreadable)?;
        Ok(bytes)
    }

    pub fn size(&mut self) -> Result<u64> {
        let size = self.0.seek(io::SeekFrom::End(0));
        self.0.rewind().and(size).map_err(Self::unreadable)
    }

    /// All of a file that is not read a layer at a time.
    pub fn whole(mut self) -> Result<Vec<u8>> {
        let size = self.size()?;
        if size > text::MAX_BYTES {
            return Err(Self::too_large("the file"));
        }
        self.opening(size)
    }

    /// Whether a `$$` command of CLI has a word in lower case, in any encoding.
    pub fn has_command(&mut self, word: &str) -> Result<bool> {
        let has_word = |piece: &[u8]| String::from_utf8_lossy(piece).replace('\0', "").to_lowercase().contains(word);
        let mut pieces = self.0.by_ref().split(b'$');
        let found = pieces.find(|piece| piece.as_ref().map_or(true, |piece| has_word(&piece[..piece.len().min(128)])));
        let found = found.transpose().and_then(|piece| self.0.rewind().map(|()| piece.is_some()));
        found.map_err(Self::unreadable)
    }

    pub fn too_large(subject: &str) -> Error {
        Error::input(format!("{subject} is larger than the limit of {} MiB; split it", text::MAX_BYTES >> 20))
    }

    pub fn unreadable(error: io::Error) -> Error {
        Error::input(format!("cannot read the file: {error}"))
    }
}

impl From<Vec<u8>> for Input {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Box::new(Cursor::new(bytes)))
    }
}

/// The reader of one format.
pub trait LayerReader {
    /// What follows in the file. The next call may add to the same height.
    fn next(&mut self, findings: &mut ScanFindings) -> Result<Option<Layer>>;

    /// What the rows of the marks count, such as `line`.
    fn rows(&self) -> &'static str;
}

/// The layers of a file, each whole.
pub struct MachineFile {
    reader: Box<dyn LayerReader>,
    /// What has been read of the next layer.
    ahead: Option<Layer>,
    /// The height of an empty first layer that only stands for the plate: CLI 2.0's zero-layer. It is not among the layers.
    pub zero_layer: Option<f64>,
    first: Option<Layer>,
}

impl MachineFile {
    /// `format` is one that [`Format::is_drawn`].
    pub fn open(input: Input, format: Format, options: &ScanOptions, findings: &mut ScanFindings) -> Result<Self> {
        options.check(Some(format))?;
        let mut reader: Box<dyn LayerReader> = match format {
            Format::Ovf => Box::new(ovf::Reader::new(input, options.power.is_some())?),
            Format::Oasis => Box::new(oasis::Reader::new(input)?),
            Format::Ilt => Box::new(cli::ilt::Reader::new(input, findings)?),
            _ => Box::new(cli::Reader::new(input)?),
        };
        let mut file = Self { ahead: reader.next(findings)?, reader, zero_layer: None, first: None };
        file.first = file.next(findings)?;
        if let (Some(first), Some(second)) = (&file.first, &mut file.ahead)
            && first.records.is_empty()
            && first.thickness.is_none()
            && second.height > first.height
            && !(SAME_HEIGHT..=THICKEST_FIRST_LAYER).contains(&first.height)
        {
            second.thickness = Some(second.height - first.height);
            file.zero_layer = file.first.take().map(|first| first.height);
        }
        Ok(file)
    }

    pub fn next(&mut self, findings: &mut ScanFindings) -> Result<Option<Layer>> {
        if self.first.is_some() {
            return Ok(self.first.take());
        }
        let Some(mut layer) = self.ahead.take() else { return Ok(None) };
        while let Some(next) = self.reader.next(findings)? {
            if (next.height - layer.height).abs() >= SAME_HEIGHT {
                self.ahead = Some(next);
                break;
            }
            layer.append(next);
        }
        Ok(Some(layer))
    }

    pub fn rows(&self) -> &'static str {
        self.reader.rows()
    }
}
