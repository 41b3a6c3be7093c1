//! The two halves of a series that grows during a run: numbered data files, and an index that lists them.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::{PARTIAL, cannot_continue, cannot_write, create_parent, publish, remove, sync, write_draft};
use crate::error::Result;
use crate::ranks::Group;

/// Bytes of an index that may be copied per byte added. A long index lags by this share, so its cost stays linear.
const MOST_COPIES: u64 = 500;

/// The files `000000.h5`, `000001.h5` and so on in one folder.
pub struct Numbered {
    folder: PathBuf,
    count: usize,
}

impl Numbered {
    pub fn name(number: usize) -> String {
        format!("{number:06}.h5")
    }

    /// Goes on with these numbers, and removes the files that have them. Collective.
    pub fn open(group: &Group, folder: PathBuf, numbers: Range<usize>) -> Result<Self> {
        group.on_first(|| Self::remove(&folder, numbers.clone()))?;
        Ok(Self { folder, count: numbers.start })
    }

    /// Removes the files with these numbers, whole or not. Files with other names stay.
    fn remove(folder: &Path, numbers: Range<usize>) -> Result<()> {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            let whole = name.strip_suffix(PARTIAL).unwrap_or(&name);
            let number = whole.strip_suffix(".h5").and_then(|digits| digits.parse().ok());
            if number.is_some_and(|number| numbers.contains(&number) && Self::name(number) == whole) {
                remove(&entry.path())?;
            }
        }
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The path of one more file.
    pub fn add(&mut self) -> PathBuf {
        self.count += 1;
        self.folder.join(Self::name(self.count - 1))
    }

    /// Syncs the names of the files. Each has been synced itself before it got its name. Collective.
    pub fn sync(&self, group: &Group) -> Result<()> {
        group.on_first(|| sync(&self.folder)).map(drop)
    }
}

/// A text file of a head, entries and a tail, which is replaced whole so that it is valid at every moment.
/// Every rank holds one and gives it the same text; rank 0 writes.
pub struct Index {
    path: PathBuf,
    tail: String,
    /// Bytes before the tail. Zero while there is no file.
    length: u64,
    /// Entries that are not yet in the file.
    waiting: String,
}

impl Index {
    /// Cuts the file back to what it was at `length`, and gives it this tail. Collective.
    pub fn open(group: &Group, path: PathBuf, tail: String, length: u64) -> Result<Self> {
        let index = Self { path, tail, length, waiting: String::new() };
        group.on_first(|| match fs::metadata(&index.path) {
            _ if length == 0 => remove(&index.path),
            Ok(file) if file.len() >= length => index.rewrite(),
            Ok(_) => Err(cannot_continue(&index.path, "it is shorter than at the checkpoint")),
            Err(error) => Err(cannot_continue(&index.path, error)),
        })?;
        Ok(index)
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    /// Collective.
    pub fn append(&mut self, group: &Group, text: &str) -> Result<()> {
        self.waiting += text;
        if self.waiting.len() as u64 * MOST_COPIES >= self.length { self.flush(group) } else { Ok(()) }
    }

    /// Collective.
    pub fn flush(&mut self, group: &Group) -> Result<()> {
        if !self.waiting.is_empty() {
            group.on_first(|| self.rewrite())?;
            self.length += std::mem::take(&mut self.waiting).len() as u64;
        }
        Ok(())
    }

    fn rewrite(&self) -> Result<()> {
        create_parent(&self.path)?;
        let fill = |file: &mut File| {
            if self.length > 0 && io::copy(&mut File::open(&self.path)?.take(self.length), file)? < self.length {
                return Err(io::Error::other("another program has shortened it"));
            }
            file.write_all([self.waiting.as_str(), &self.tail].concat().as_bytes())
        };
        write_draft(&self.path, |file| fill(file).map_err(|error| cannot_write(&self.path, error)))?;
        publish(&self.path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ranks::testing::on_ranks;

    #[test]
    fn a_long_index_lags_a_little_and_loses_nothing() {
        on_ranks(&[1], |world| {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join("index");
            let mut index = Index::open(world, path.clone(), "]".into(), 0).unwrap();
            index.append(world, &"[".repeat(1000)).unwrap();
            for _ in 0..4 {
                index.append(world, "a").unwrap();
            }
            assert!(fs::read_to_string(&path).unwrap().ends_with("[aa]"));
            index.flush(world).unwrap();
            assert!(fs::read_to_string(&path).unwrap().ends_with("[aaaa]") && index.length() == 1004);
        });
    }
}
