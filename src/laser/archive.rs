//! Zip archives of scan files. An archive within an archive is never unpacked.

use std::io::{Cursor, Read, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::error::{Error, Result};
use crate::text::{MAX_BYTES, excerpt};

const MAX_MEMBERS: usize = 200_000;

pub struct Member {
    pub name: String,
    pub bytes: Vec<u8>,
}

impl Member {
    /// Without its folders, in lower case.
    pub fn file_name(&self) -> String {
        file_name(&self.name)
    }

    /// Names it in an error.
    pub fn blame(&self, error: Error) -> Error {
        error.at(excerpt(&self.name))
    }
}

fn file_name(name: &str) -> String {
    name.rsplit(['/', '\\']).next().unwrap_or(name).to_lowercase()
}

pub fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

fn open(bytes: &[u8]) -> Result<ZipArchive<Cursor<&[u8]>>> {
    let archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    if archive.len() > MAX_MEMBERS {
        return Err(Error::input(format!("the archive has more than the limit of {MAX_MEMBERS} files; split it")));
    }
    Ok(archive)
}

/// As [`Member::file_name`] gives them.
pub fn file_names(bytes: &[u8]) -> Result<Vec<String>> {
    Ok(open(bytes)?.file_names_raw().map(|name| file_name(&String::from_utf8_lossy(name))).collect())
}

/// In the archive's order.
pub fn unpack(bytes: &[u8]) -> Result<Vec<Member>> {
    let (mut archive, mut members, mut room) = (open(bytes)?, Vec::new(), MAX_BYTES);
    for index in 0..archive.len() {
        let file = archive.by_index(index).map_err(damaged)?;
        let (name, size) = (String::from_utf8_lossy(file.name_raw()).into_owned(), file.size());
        room = room.checked_sub(size).ok_or_else(|| {
            Error::input(format!("the archive unpacks to more than the limit of {} MiB; split it", MAX_BYTES >> 20))
        })?;
        // The stated size may be a lie.
        let mut bytes = Vec::new();
        file.take(size + 1).read_to_end(&mut bytes).map_err(|error| damaged(error).at(excerpt(&name)))?;
        if bytes.len() as u64 > size {
            return Err(damaged("a file is longer than it says").at(excerpt(&name)));
        }
        members.push(Member { name, bytes });
    }
    Ok(members)
}

/// The same members give the same bytes.
pub fn pack(members: &[Member]) -> Result<Vec<u8>> {
    let pack = || -> zip::result::ZipResult<Vec<u8>> {
        let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
        for Member { name, bytes } in members {
            writer.start_file(name, SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Deflated))?;
            writer.write_all(bytes)?;
        }
        Ok(writer.finish()?.into_inner())
    };
    pack().map_err(|error| Error::failure(format!("cannot pack the archive: {error}")))
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::input(format!("the archive is damaged ({cause}); copy or export it again"))
}
