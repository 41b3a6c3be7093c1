//! Reads a CLI file in parts of about one layer.

use std::io::{BufRead, Read, Seek, SeekFrom};

use super::binary::Binary;
use super::parser::{Entry, Parser};
use super::{MAX_HEADER_BYTES, binary_start, commands};
use crate::error::Result;
use crate::laser::findings::ScanFindings;
use crate::laser::machine::Input;
use crate::text;

pub struct Chunk {
    /// As in the file, and decoded. Of a binary file, only the header has any.
    pub bytes: Vec<u8>,
    pub text: String,
    pub entries: Vec<Entry>,
}

pub struct Chunks {
    pub parser: Parser,
    source: Source,
    is_finished: bool,
}

enum Source {
    Text(Text),
    Binary(Binary),
}

struct Text {
    input: Input,
    /// The line that begins the next chunk, and its number.
    ahead: Vec<u8>,
    line: usize,
    /// Whether the last command was `$$GEOMETRYEND`.
    is_closed: bool,
}

impl Chunks {
    pub fn new(mut input: Input, parser: Parser) -> Result<Self> {
        let source = match binary_start(&input.opening(MAX_HEADER_BYTES)?) {
            Some(start) => Source::Binary(Binary::new(input.whole()?, start)),
            None => Source::Text(Text { input, ahead: Vec::new(), line: 1, is_closed: false }),
        };
        Ok(Self { parser, source, is_finished: false })
    }

    pub fn is_binary(&self) -> bool {
        matches!(self.source, Source::Binary(_))
    }

    pub fn next(&mut self, findings: &mut ScanFindings) -> Result<Option<Chunk>> {
        if self.is_finished {
            return Ok(None);
        }
        let parser = &mut self.parser;
        let read = match &mut self.source {
            Source::Binary(binary) => binary.next(parser, findings)?.map(|text| (Vec::new(), text)),
            Source::Text(text) => text.next(parser, findings)?,
        };
        let Some((bytes, text)) = read else {
            self.is_finished = true;
            let lacks_end = matches!(self.source, Source::Text(Text { is_closed: false, .. }));
            return parser.finish(lacks_end, findings).map(|()| None);
        };
        Ok(Some(Chunk { bytes, text, entries: std::mem::take(&mut parser.entries) }))
    }
}

impl Text {
    fn next(&mut self, parser: &mut Parser, findings: &mut ScanFindings) -> Result<Option<(Vec<u8>, String)>> {
        let bytes = self.bytes()?;
        if bytes.is_empty() {
            return Ok(None);
        }
        let text = text::decode(bytes.clone())?;
        if parser.first_index.is_none() && commands::has_list(&text) {
            parser.first_index = Some(self.first_index(parser)?);
        }
        self.is_closed = commands::read(&text, self.line, parser, findings)?;
        self.line += text.matches('\n').count();
        Ok(Some((bytes, text)))
    }

    /// Up to the next line that begins a layer. In UTF-16 no line does, so that is all of the file.
    fn bytes(&mut self) -> Result<Vec<u8>> {
        let mut bytes = std::mem::take(&mut self.ahead);
        loop {
            let (start, room) = (bytes.len(), text::MAX_BYTES + 1 - bytes.len() as u64);
            let count = self.input.0.by_ref().take(room).read_until(b'\n', &mut bytes).map_err(Input::unreadable)?;
            if bytes.len() as u64 > text::MAX_BYTES {
                return Err(Input::too_large("a layer"));
            }
            if start > 0 && bytes[start..].get(..8).is_some_and(|opening| opening.eq_ignore_ascii_case(b"$$LAYER/")) {
                self.ahead = bytes.split_off(start);
                return Ok(bytes);
            }
            if count == 0 {
                return Ok(bytes);
            }
        }
    }

    /// From which number the file's lists count vectors. Writers differ, so the first list that shows it decides.
    fn first_index(&mut self, parser: &Parser) -> Result<usize> {
        let place = self.input.0.stream_position().map_err(Input::unreadable)?;
        let ahead = std::mem::take(&mut self.ahead);
        self.input.0.rewind().map_err(Input::unreadable)?;
        let mut probe = parser.restarted();
        while probe.evident_index.is_none() {
            let bytes = self.bytes()?;
            let is_last = bytes.is_empty();
            // What is wrong with the file is said when the reader gets there.
            let read =
                text::decode(bytes).and_then(|text| commands::read(&text, 1, &mut probe, &mut ScanFindings::default()));
            probe.entries.clear();
            if is_last || read.is_err() {
                break;
            }
        }
        self.input.0.seek(SeekFrom::Start(place)).map_err(Input::unreadable)?;
        self.ahead = ahead;
        Ok(probe.evident_index.unwrap_or(0))
    }
}
