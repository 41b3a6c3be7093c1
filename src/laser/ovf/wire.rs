//! Changes to some fields of an encoded protobuf message, which leave all others byte for byte.

use prost::encoding::{self, DecodeContext, WireType};
use prost::{DecodeError, Message};

use crate::error::{Error, Result};

pub fn decode<M: Message + Default>(bytes: &[u8]) -> Result<M> {
    M::decode(bytes).map_err(damaged)
}

pub fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::input(format!("the file is damaged ({cause}); copy or export it again"))
}

/// One field: its number, all of its bytes, and the message in it if it can hold one.
struct Field<'a> {
    tag: u32,
    bytes: &'a [u8],
    inner: Option<&'a [u8]>,
}

fn fields(mut rest: &[u8]) -> std::result::Result<Vec<Field<'_>>, DecodeError> {
    let mut fields = Vec::new();
    while !rest.is_empty() {
        let start = rest;
        let (tag, wire_type) = encoding::decode_key(&mut rest)?;
        let mut value = rest;
        encoding::skip_field(wire_type, tag, &mut rest, DecodeContext::default())?;
        let length =
            if wire_type == WireType::LengthDelimited { Some(encoding::decode_varint(&mut value)?) } else { None };
        let inner = length.map(|length| &value[..length as usize]);
        fields.push(Field { tag, bytes: &start[..start.len() - rest.len()], inner });
    }
    Ok(fields)
}

/// The message without some fields, and then with those of `new`.
pub fn replaced(bytes: &[u8], tags: &[u32], new: &impl Message) -> Result<Vec<u8>> {
    let kept = fields(bytes).map_err(damaged)?.into_iter().filter(|field| !tags.contains(&field.tag));
    Ok(kept.flat_map(|field| field.bytes).copied().chain(new.encode_to_vec()).collect())
}

/// The message with a change to each message in a field.
pub fn changed(bytes: &[u8], tag: u32, change: impl Fn(&[u8]) -> Result<Vec<u8>>) -> Result<Vec<u8>> {
    let mut changed = Vec::new();
    for field in fields(bytes).map_err(damaged)? {
        match field.inner {
            Some(inner) if field.tag == tag => encoding::bytes::encode(tag, &change(inner)?, &mut changed),
            _ => changed.extend(field.bytes),
        }
    }
    Ok(changed)
}
