//! The log of melt events: numbered HDF5 files in `events/`, and an index that describes the run and bounds each chunk.
//!
//! Format 1 has the events as they lie in memory, and format 2 packs them. A log goes on in the format that it began in.

use std::fs::File;
use std::io::BufReader;
use std::mem::offset_of;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use bytemuck::{Pod, Zeroable};
use hdf5::H5Type;
use hdf5::types::{CompoundField, CompoundType, TypeDescriptor};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::hdf::Contents;
use super::packed_events::{most_bytes, pack, unpack};
use super::series::{Index, Numbered};
use super::{check_version, create_parent, write_atomically};
use crate::error::{Error, Result};
use crate::ranks::Group;
use crate::solver::view::{FineLattice, MeltEvent};

const FORMAT_VERSION: u32 = 2;
const FOLDER: &str = "events";
const INDEX: &str = "index.json";
/// Patterns of the files of a log.
pub const NAMES: [&str; 2] = ["events/index.json", "events/######.h5"];
const MOST_PER_CHUNK: usize = 1 << 16;
/// A chunk's events lie in one square of so many columns of nodes, so that a reader of a region can pass most chunks by.
const CHUNK_COLUMNS: i32 = 128;
/// Times are kept to about this share of a local step.
const TICK_SHARE: f64 = 1.0 / 1024.0;

/// What a reader must know of the run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LogHeader {
    pub lattice: FineLattice,
    pub dimension: usize,
    pub liquidus: Option<f64>,
    pub solidus: Option<f64>,
    pub boiling_point: Option<f64>,
    /// Height of the solid plate's top. Anything above it began as powder.
    pub plate_top: f64,
    /// The first is at time zero.
    pub layers: Vec<SurfaceHeight>,
}

/// The height of the surface from a time on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SurfaceHeight {
    pub time: f64,
    pub top: f64,
}

/// Up to 65,536 events that one rank wrote together.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Chunk {
    pub count: usize,
    /// The box of nodes, both ends included.
    pub min: [i32; 3],
    pub max: [i32; 3],
    /// The first melting and the last freezing.
    pub begin: f64,
    pub end: f64,
    file: u32,
    /// CRC-32 of the stored bytes.
    checksum: u32,
    /// The byte of the file at which they start, and their number if they are packed.
    offset: u64,
    #[serde(default)]
    packed_bytes: usize,
}

impl Chunk {
    /// With the place of `stored`.
    fn of(events: &[MeltEvent], bytes: &[u8], stored: Self) -> Self {
        let (mut min, mut max, mut begin, mut end) = ([i32::MAX; 3], [i32::MIN; 3], f64::MAX, f64::MIN);
        for event in events {
            for axis in 0..3 {
                (min[axis], max[axis]) = (min[axis].min(event.node[axis]), max[axis].max(event.node[axis]));
            }
            (begin, end) = (begin.min(event.melted), end.max(event.froze));
        }
        Self { count: events.len(), min, max, begin, end, checksum: crc32fast::hash(bytes), ..stored }
    }
}

// SAFETY: every field of the `repr(C)` struct is listed with its type and offset, and any bits are valid for it.
unsafe impl H5Type for MeltEvent {
    fn type_descriptor() -> TypeDescriptor {
        macro_rules! fields {
            ($($name:ident: $kind:ty),*) => {
                vec![$(CompoundField::typed::<$kind>(stringify!($name), offset_of!(MeltEvent, $name), 0)),*]
            };
        }
        let mut fields = fields!(melted: f64, froze: f64, node: [i32; 3], peak_temperature: f32, cooling_rate: f32,
            gradient: [f32; 3], reach: [u8; 6], frozen: u8, laser: u8);
        for (index, field) in fields.iter_mut().enumerate() {
            field.index = index;
        }
        TypeDescriptor::Compound(CompoundType { fields, size: size_of::<Self>() })
    }
}

/// How far the log has been written.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct LogPosition {
    files: usize,
    index: u64,
    /// False in a log of format 1.
    #[serde(default)]
    is_packed: bool,
}

/// Writes files of events. Every method is collective.
pub struct ChunkWriter<'a> {
    group: &'a Group,
    files: Numbered,
    /// The number that is no longer its own.
    limit: usize,
    /// The unit of packed times, s. `None` in a log of format 1.
    tick: Option<f64>,
}

/// Appends to the log. Every method is collective.
pub struct Writer<'a> {
    chunks: ChunkWriter<'a>,
    index: Index,
}

fn tick(step: f64) -> f64 {
    (TICK_SHARE * step).log2().floor().exp2()
}

fn index_head() -> String {
    format!("{{\"format_version\":{FORMAT_VERSION},\n\"chunks\":[")
}

fn index_lines<'a>(chunks: impl Iterator<Item = &'a Chunk>) -> String {
    chunks.map(|chunk| format!("\n{}", json!(chunk))).collect::<Vec<_>>().join(",")
}

fn index_tail(header: &LogHeader) -> String {
    format!("\n],\n\"header\":{}}}\n", json!(header))
}

/// Makes a log of the chunks that several writers have left in a run's folder. For one rank.
pub fn write_index<'a>(folder: &Path, header: &LogHeader, chunks: impl Iterator<Item = &'a Chunk>) -> Result<()> {
    let path = folder.join(FOLDER).join(INDEX);
    create_parent(&path)?;
    write_atomically(&path, [index_head(), index_lines(chunks), index_tail(header)].concat().as_bytes())
}

impl<'a> ChunkWriter<'a> {
    /// With some numbers for its files, of which the chunks that it has `written` keep theirs. `step` is the longest local
    /// step, s.
    pub fn within(
        folder: &Path,
        group: &'a Group,
        (numbers, written): (Range<usize>, &[Chunk]),
        step: f64,
    ) -> Result<Self> {
        let next = written.last().map_or(numbers.start, |chunk| chunk.file as usize + 1);
        let files = Numbered::open(group, folder.join(FOLDER), next..numbers.end)?;
        Ok(Self { group, files, limit: numbers.end, tick: Some(tick(step)) })
    }

    /// Writes this rank's events, with those of the other ranks, to one new file, and returns its chunks.
    pub fn append(&mut self, mut events: Vec<MeltEvent>) -> Result<Vec<Chunk>> {
        let (first_event, all_events) = self.group.line_up(events.len());
        if all_events == 0 {
            return Ok(Vec::new());
        } else if self.files.count() == self.limit {
            return Err(Error::failure("the stretch has more files of events than its limit; use more teams"));
        }
        let square = |event: &MeltEvent| [event.node[1], event.node[0]].map(|index| index / CHUNK_COLUMNS);
        events.sort_by_cached_key(|event| {
            let ([row, column], [x, y, z]) = (square(event), event.node);
            let within = y % CHUNK_COLUMNS * CHUNK_COLUMNS + x % CHUNK_COLUMNS;
            // As one number, which compares with no branch.
            [row, column, z, within].into_iter().fold(0, |key, index| key << i32::BITS | u128::from(index as u32))
        });
        let (file, mut own, mut bytes) = (self.files.count() as u32, Vec::new(), Vec::new());
        for events in events.chunk_by_mut(|a, b| square(a) == square(b)).flat_map(|all| all.chunks_mut(MOST_PER_CHUNK))
        {
            let packed = self.tick.map(|tick| pack(events, tick));
            let stored = packed.as_deref().unwrap_or(bytemuck::cast_slice(events));
            let packed_bytes = packed.as_ref().map_or(0, Vec::len);
            let place = Chunk { file, offset: bytes.len() as u64, packed_bytes, ..Chunk::zeroed() };
            own.push(Chunk::of(events, stored, place));
            bytes.extend_from_slice(stored);
        }
        let (first, total) = self.group.line_up(bytes.len());
        let mut contents = Contents::new(self.group, if self.tick.is_some() { FORMAT_VERSION } else { 1 });
        if self.tick.is_some() {
            contents.part("packed_events", vec![total], first, &bytes[..]);
        } else {
            contents.part("events", vec![all_events], first_event, &events[..]);
        }
        let start = contents.write(&self.files.add())?[0];
        for chunk in &mut own {
            chunk.offset += start + first as u64;
        }
        Ok(self.group.all_gather(&own).concat())
    }

    /// Syncs the names of the files.
    pub fn sync(&self) -> Result<()> {
        self.files.sync(self.group)
    }
}

impl<'a> Writer<'a> {
    /// `step` is the longest local step, s.
    pub fn create(folder: &Path, group: &'a Group, header: &LogHeader, step: f64) -> Result<Self> {
        let mut writer =
            Self::resume(folder, group, header, step, LogPosition { files: 0, index: 0, is_packed: true })?;
        writer.index.append(group, &index_head())?;
        Ok(writer)
    }

    /// Drops what was written after `position`. The header replaces the old one, as a longer run may have more layers.
    pub fn resume(
        folder: &Path,
        group: &'a Group,
        header: &LogHeader,
        step: f64,
        position: LogPosition,
    ) -> Result<Self> {
        let index = Index::open(group, folder.join(FOLDER).join(INDEX), index_tail(header), position.index)?;
        let files = Numbered::open(group, folder.join(FOLDER), position.files..usize::MAX)?;
        let tick = position.is_packed.then(|| tick(step));
        Ok(Self { chunks: ChunkWriter { group, files, limit: usize::MAX, tick }, index })
    }

    pub fn append(&mut self, events: Vec<MeltEvent>) -> Result<()> {
        let separator = if self.chunks.files.count() == 0 { "" } else { "," };
        match &self.chunks.append(events)?[..] {
            [] => Ok(()),
            chunks => self.index.append(self.chunks.group, &format!("{separator}{}", index_lines(chunks.iter()))),
        }
    }

    /// Brings the index up to date.
    pub fn flush(&mut self) -> Result<()> {
        self.index.flush(self.chunks.group)
    }

    /// Syncs the log to disk and tells where it ends.
    pub fn save(&mut self) -> Result<LogPosition> {
        self.flush()?;
        self.chunks.sync()?;
        Ok(LogPosition {
            files: self.chunks.files.count(),
            index: self.index.length(),
            is_packed: self.chunks.tick.is_some(),
        })
    }
}

/// A log as it stood when it was opened. Reading needs neither MPI nor the HDF5 library.
/// The order of the events and their split into chunks depend on the ranks of the run.
#[derive(Clone, Debug, Deserialize)]
pub struct Log {
    pub header: LogHeader,
    pub chunks: Vec<Chunk>,
    #[serde(skip)]
    folder: PathBuf,
}

impl Log {
    /// Opens the log in a run's folder.
    pub fn open(folder: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format_version: u32,
        }
        let folder = folder.join(FOLDER);
        let path = folder.join(INDEX);
        let advice = "give the output folder of a run with a laser";
        let open = || {
            File::open(&path)
                .map(BufReader::new)
                .map_err(|error| Error::input(format!("cannot read {}: {error}; {advice}", path.display())))
        };
        let unparsed = |error: serde_json::Error| damaged(&path, error);
        let Version { format_version } = serde_json::from_reader(open()?).map_err(unparsed)?;
        check_version(&path, format_version, FORMAT_VERSION)?;
        let log: Self = serde_json::from_reader(open()?).map_err(unparsed)?;
        log.check().map_err(|fault| damaged(&path, fault))?;
        Ok(Self { folder, ..log })
    }

    fn check(&self) -> std::result::Result<(), &'static str> {
        let FineLattice { spacing, nodes, .. } = self.header.lattice;
        if (0..3).any(|axis| spacing[axis] <= 0.0 || !(1..=i32::MAX as usize).contains(&nodes[axis]))
            || self.header.layers.is_empty()
        {
            return Err("its header describes no body");
        }
        let inside = |chunk: &Chunk, axis: usize| {
            0 <= chunk.min[axis] && chunk.min[axis] <= chunk.max[axis] && chunk.max[axis] < nodes[axis] as i32
        };
        let is_too_long = |chunk: &Chunk| chunk.count > MOST_PER_CHUNK || chunk.packed_bytes > most_bytes(chunk.count);
        if self.chunks.iter().any(|chunk| is_too_long(chunk) || !(0..3).all(|axis| inside(chunk, axis))) {
            return Err("a chunk is too long or lies outside the lattice");
        }
        Ok(())
    }

    pub fn read(&self, chunk: &Chunk) -> Result<Vec<MeltEvent>> {
        let path = self.folder.join(Numbered::name(chunk.file as usize));
        let is_packed = chunk.packed_bytes > 0;
        let mut bytes = vec![0; if is_packed { chunk.packed_bytes } else { chunk.count * size_of::<MeltEvent>() }];
        let read = File::open(&path).and_then(|file| file.read_exact_at(&mut bytes, chunk.offset));
        read.map_err(|error| damaged(&path, error))?;
        let plain = || bytes.chunks_exact(size_of::<MeltEvent>()).map(bytemuck::pod_read_unaligned).collect();
        let events = if is_packed { unpack(&bytes, chunk.count) } else { Some(plain()) };
        let events = events.filter(|events| Chunk::of(events, &bytes, *chunk) == *chunk);
        events.ok_or_else(|| damaged(&path, "its events do not match their checksum and bounds in the index"))
    }
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::input(format!("{} is damaged: {cause}; restore it, or run the case again", path.display()))
}
