//! The Common Layer Interface 2.0: layers of polylines and hatch vectors, with the commands of CLI+ for the process and the laser.

mod binary;
mod chunks;
mod commands;
mod copy;
pub mod ilt;
mod parser;
mod write;

use std::collections::VecDeque;

use self::chunks::Chunks;
pub use self::copy::copy;
use self::parser::{Entry, Parser};
pub use self::write::Writer;
use super::findings::ScanFindings;
use super::machine::{Input, Layer, LayerReader};
use crate::error::Result;

/// Bytes that the header of a binary file may take, and lines within which a text file must have a command.
pub const MAX_HEADER_BYTES: u64 = 1 << 24;
const MAX_TITLE_LINES: usize = 1000;

/// Where the binary geometry starts, if the file with this opening has any.
pub fn binary_start(opening: &[u8]) -> Option<usize> {
    let find = |bytes: &[u8], word: &[u8]| bytes.windows(word.len()).position(|part| part.eq_ignore_ascii_case(word));
    let end = find(&opening[..opening.len().min(MAX_HEADER_BYTES as usize)], b"$$HEADEREND")?;
    find(&opening[..end], b"$$BINARY").map(|_| end + "$$HEADEREND".len())
}

pub fn is_text(text: &str) -> bool {
    let is_command =
        |line: &str| line.trim_start().strip_prefix("$$").is_some_and(|rest| rest.starts_with(char::is_alphabetic));
    text.lines().take(MAX_TITLE_LINES).any(is_command)
}

pub struct Reader {
    chunks: Chunks,
    entries: VecDeque<Entry>,
}

impl Reader {
    pub fn new(input: Input) -> Result<Self> {
        Self::with(input, Parser::default())
    }

    /// `parser` has the process that holds before the file sets any.
    fn with(input: Input, parser: Parser) -> Result<Self> {
        Ok(Self { chunks: Chunks::new(input, parser)?, entries: VecDeque::new() })
    }
}

impl LayerReader for Reader {
    fn next(&mut self, findings: &mut ScanFindings) -> Result<Option<Layer>> {
        while self.entries.is_empty() {
            let Some(chunk) = self.chunks.next(findings)? else { return Ok(None) };
            self.entries = chunk.entries.into();
        }
        let mut layer = Layer { height: self.entries[0].height, ..Layer::default() };
        let count = self.entries.iter().take_while(|entry| entry.height.to_bits() == layer.height.to_bits()).count();
        for entry in self.entries.drain(..count) {
            layer.records.extend(entry.shape.map(|shape| shape.record));
        }
        Ok(Some(layer))
    }

    fn rows(&self) -> &'static str {
        if self.chunks.is_binary() { "byte" } else { "line" }
    }
}
