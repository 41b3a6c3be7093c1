//! The layout of the file. Each message follows its length, and a place is a 64-bit number of bytes from the start.
//!
//! ```text
//! signature, place of the job's table
//! for each plane: place of its table, its blocks, the plane, its table
//! the job, its table
//! ```

use std::borrow::Cow;

use prost::Message;
use prost::encoding::{decode_varint, encode_varint};

use super::messages::Table;
use super::wire::{damaged, decode};
use crate::error::{Error, Result};

pub const SIGNATURE: &[u8] = b"LVF!";
const PLACE: usize = size_of::<i64>();

/// A message that is still encoded, and where it was read.
#[derive(Clone)]
pub struct Stored<'a> {
    pub offset: usize,
    pub bytes: Cow<'a, [u8]>,
}

pub struct StoredPlane<'a> {
    pub own: Stored<'a>,
    pub blocks: Vec<Stored<'a>>,
}

pub struct OvfFile<'a> {
    pub job: Stored<'a>,
    pub planes: Vec<StoredPlane<'a>>,
}

impl Stored<'_> {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self { offset: 0, bytes: bytes.into() }
    }

    pub fn decode<M: Message + Default>(&self) -> Result<M> {
        decode(&self.bytes).map_err(|error| self.blame(error))
    }

    pub fn blame(&self, error: Error) -> Error {
        error.at(format_args!("byte {}", self.offset))
    }
}

struct Reader<'a> {
    bytes: &'a [u8],
    /// Bytes that no message has had. Tables that name a message twice could make a small file endless.
    unread: usize,
}

impl<'a> Reader<'a> {
    fn from(&self, place: i64) -> Result<&'a [u8]> {
        let rest = usize::try_from(place).ok().and_then(|place| self.bytes.get(place..));
        rest.ok_or_else(|| damaged(format_args!("it names byte {place}, but has only {}", self.bytes.len())))
    }

    /// The table whose place stands at a place.
    fn table(&mut self, at: i64) -> Result<Table> {
        let place = self.from(at)?.first_chunk().ok_or_else(|| damaged("it ends too early"))?;
        self.message(i64::from_le_bytes(*place))?.decode()
    }

    fn message(&mut self, place: i64) -> Result<Stored<'a>> {
        let (mut rest, offset) = (self.from(place)?, place as usize);
        let bytes = decode_varint(&mut rest).ok().and_then(|length| rest.get(..length as usize));
        let bytes = bytes.ok_or_else(|| damaged("it ends inside a message").at(format_args!("byte {offset}")))?;
        self.unread = self.unread.checked_sub(bytes.len() + 1).ok_or_else(|| damaged("its messages overlap"))?;
        Ok(Stored { offset, bytes: bytes.into() })
    }
}

impl<'a> OvfFile<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        if !bytes.starts_with(SIGNATURE) {
            return Err(Error::input(
                "an OpenVectorFormat file opens with LVF!, and this does not; leave `format` out",
            ));
        }
        let mut reader = Reader { bytes, unread: bytes.len() };
        let table = reader.table(SIGNATURE.len() as i64)?;
        let mut file = Self { job: reader.message(table.own)?, planes: Vec::new() };
        for start in table.parts {
            let table = reader.table(start)?;
            let blocks = table.parts.iter().map(|&place| reader.message(place)).collect::<Result<_>>()?;
            file.planes.push(StoredPlane { own: reader.message(table.own)?, blocks });
        }
        Ok(file)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let (mut bytes, mut parts) = ([SIGNATURE, &[0; PLACE]].concat(), Vec::new());
        for plane in &self.planes {
            let start = bytes.len();
            bytes.extend([0; PLACE]);
            let blocks = plane.blocks.iter().map(|block| push(&mut bytes, &block.bytes)).collect();
            close(&mut bytes, start, &plane.own, blocks);
            parts.push(start as i64);
        }
        close(&mut bytes, SIGNATURE.len(), &self.job, parts);
        bytes
    }
}

/// Returns the message's place.
fn push(bytes: &mut Vec<u8>, message: &[u8]) -> i64 {
    let place = bytes.len() as i64;
    encode_varint(message.len() as u64, bytes);
    bytes.extend(message);
    place
}

/// Adds a job or a plane and its table, whose place goes to `start`.
fn close(bytes: &mut Vec<u8>, start: usize, own: &Stored, parts: Vec<i64>) {
    let table = Table { own: push(bytes, &own.bytes), parts };
    let place = push(bytes, &table.encode_to_vec());
    bytes[start..][..PLACE].copy_from_slice(&place.to_le_bytes());
}
