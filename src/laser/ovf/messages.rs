//! The fields of the format's messages that have a meaning here. Units are mm, µs, W and degrees, and an absent field is zero.

use prost::{Message, Oneof};

/// The numbers of the fields that a copy changes.
pub mod tag {
    // Of a job.
    pub const SETS: u32 = 3;
    // Of a parameter set.
    pub const POWER: u32 = 1;
    pub const SPEED: u32 = 2;
    pub const JUMP_SPEED: u32 = 5;
    pub const DELAYS: [u32; 2] = [11, 14];
    pub const RUN_IN_AND_OUT: [u32; 2] = [19, 20];
    // Of a plane: its blocks and repeats, and its notes.
    pub const PLANE_COUNTS: [u32; 2] = [8, 9];
    pub const PLANE_NOTES: u32 = 13;
    pub const POWER_RANGE: [u32; 2] = [4, 5];
    pub const CONTOUR: u32 = 6;
    pub const CONTOUR_BLOCKS: u32 = 1;
    // Of a block. Its content is all that it draws, with the key and the repeats.
    pub const CONTENT: [u32; 9] = [1, 2, 3, 4, 10, 11, 12, 50, 54];
    pub const SYNCHRONIZATION: u32 = 13;
    pub const KEY: u32 = 50;
    pub const BLOCK_NOTES: u32 = 100;
    pub const DISTANCES: [u32; 2] = [1, 2];
}

/// What a ramp varies, in W and mm/s.
pub mod ramped {
    pub const POWER: i32 = 0;
    pub const SPEED: i32 = 4;
}

/// Where a job or a plane is, and where its planes or its blocks are, in bytes from the start of the file.
#[derive(Clone, PartialEq, Message)]
pub struct Table {
    #[prost(int64, tag = "1")]
    pub own: i64,
    #[prost(int64, repeated, tag = "2")]
    pub parts: Vec<i64>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Job {
    /// Encoded [`JobNotes`].
    #[prost(bytes = "vec", optional, tag = "2")]
    pub notes: Option<Vec<u8>>,
    #[prost(message, repeated, tag = "3")]
    pub sets: Vec<Entry>,
    #[prost(message, repeated, tag = "4")]
    pub parts: Vec<PartEntry>,
    #[prost(int32, tag = "6")]
    pub planes: i32,
}

#[derive(Clone, PartialEq, Message)]
pub struct JobNotes {
    #[prost(string, tag = "4")]
    pub author: String,
}

/// Of the map of parts.
#[derive(Clone, PartialEq, Message)]
pub struct PartEntry {
    #[prost(int32, tag = "1")]
    pub key: i32,
    #[prost(message, optional, tag = "2")]
    pub part: Option<Part>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Part {
    #[prost(string, tag = "1")]
    pub name: String,
}

/// Of the map of parameter sets. The set stays encoded, so that a copy keeps the fields that are not known here.
#[derive(Clone, PartialEq, Message)]
pub struct Entry {
    #[prost(int32, tag = "1")]
    pub key: i32,
    #[prost(bytes = "vec", tag = "2")]
    pub set: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq, Message)]
pub struct Parameters {
    #[prost(float, tag = "1")]
    pub power: f32,
    #[prost(float, tag = "2")]
    pub speed: f32,
    #[prost(float, tag = "3")]
    pub focus_shift: f32,
    #[prost(float, tag = "4")]
    pub exposure: f32,
    #[prost(float, tag = "5")]
    pub jump_speed: f32,
    #[prost(float, tag = "6")]
    pub exposures: f32,
    #[prost(uint64, tag = "7")]
    pub pulse_rate: u64,
    #[prost(int32, tag = "10")]
    pub skywriting: i32,
    #[prost(float, tag = "11")]
    pub jump_delay: f32,
    #[prost(float, tag = "14")]
    pub mark_delay: f32,
    /// In skywriting mode 3, the cosine under which a corner gets a turn.
    #[prost(float, tag = "18")]
    pub corner_limit: f32,
    #[prost(float, tag = "19")]
    pub run_in: f32,
    #[prost(float, tag = "20")]
    pub run_out: f32,
    #[prost(float, tag = "21")]
    pub wobble_frequency: f32,
    #[prost(float, tag = "22")]
    pub wobble_along: f32,
    #[prost(float, tag = "23")]
    pub wobble_across: f32,
    #[prost(int32, tag = "24")]
    pub wobble: i32,
    #[prost(message, optional, tag = "25")]
    pub power_gradient: Option<PowerGradient>,
    #[prost(int32, tag = "27")]
    pub beam_shape: i32,
}

#[derive(Clone, Copy, PartialEq, Message)]
pub struct PowerGradient {
    /// W/s.
    #[prost(float, tag = "2")]
    pub rate: f32,
}

#[derive(Clone, PartialEq, Message)]
pub struct Plane {
    #[prost(float, tag = "2")]
    pub x: f32,
    #[prost(float, tag = "3")]
    pub y: f32,
    #[prost(float, tag = "4")]
    pub z: f32,
    #[prost(float, tag = "5")]
    pub x_rotation: f32,
    #[prost(float, tag = "6")]
    pub y_rotation: f32,
    #[prost(float, tag = "7")]
    pub z_rotation: f32,
    #[prost(int32, tag = "8")]
    pub blocks: i32,
    /// Passes after the first.
    #[prost(uint32, tag = "9")]
    pub repeats: u32,
    #[prost(int32, tag = "10")]
    pub number: i32,
    /// Encoded [`PlaneNotes`].
    #[prost(bytes = "vec", optional, tag = "13")]
    pub notes: Option<Vec<u8>>,
}

#[derive(Clone, PartialEq, Message)]
pub struct PlaneNotes {
    #[prost(message, repeated, tag = "6")]
    pub contours: Vec<Contour>,
}

/// Of a plane's notes.
#[derive(Clone, PartialEq, Message)]
pub struct PowerRange {
    #[prost(float, tag = "4")]
    pub greatest: f32,
    #[prost(float, tag = "5")]
    pub least: f32,
}

/// A closed contour in a plane's notes.
#[derive(Clone, PartialEq, Message)]
pub struct Contour {
    #[prost(int32, repeated, tag = "1")]
    pub blocks: Vec<i32>,
    #[prost(float, tag = "2")]
    pub area: f32,
    #[prost(float, tag = "3")]
    pub length: f32,
    /// The contour around it, or else its own index.
    #[prost(int32, tag = "5")]
    pub parent: i32,
    #[prost(int32, tag = "6")]
    pub winding: i32,
    /// 0 is an outer contour, and 1 an inner one.
    #[prost(int32, tag = "7")]
    pub kind: i32,
}

#[derive(Clone, PartialEq, Message)]
pub struct Block {
    #[prost(oneof = "Content", tags = "1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13")]
    pub content: Option<Content>,
    #[prost(int32, tag = "50")]
    pub key: i32,
    #[prost(int32, tag = "53")]
    pub laser: i32,
    #[prost(uint64, tag = "54")]
    pub repeats: u64,
    #[prost(message, optional, tag = "100")]
    pub notes: Option<BlockNotes>,
    #[prost(message, optional, tag = "101")]
    pub lpbf: Option<Lpbf>,
}

/// Only the key of a block.
#[derive(Clone, Copy, PartialEq, Message)]
pub struct Keyed {
    #[prost(int32, tag = "50")]
    pub key: i32,
}

#[derive(Clone, Copy, PartialEq, Message)]
pub struct BlockNotes {
    #[prost(int32, tag = "3")]
    pub part: i32,
    /// In its plane's notes, or −1.
    #[prost(int32, tag = "5")]
    pub contour: i32,
}

#[derive(Clone, Copy, PartialEq, Message)]
pub struct Lpbf {
    /// 0 is the volume, and 1 a contour.
    #[prost(int32, tag = "1")]
    pub area: i32,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum Content {
    #[prost(message, tag = "1")]
    Polyline(Points),
    #[prost(message, tag = "2")]
    Hatches(Points),
    #[prost(message, tag = "3")]
    Spots(Points),
    #[prost(message, tag = "4")]
    Arcs(Arcs),
    #[prost(bytes, tag = "5")]
    Ellipses(Vec<u8>),
    #[prost(bytes, tag = "6")]
    SpatialPolyline(Vec<u8>),
    #[prost(bytes, tag = "7")]
    SpatialHatches(Vec<u8>),
    #[prost(bytes, tag = "8")]
    SpatialSpots(Vec<u8>),
    #[prost(bytes, tag = "9")]
    SpatialArcs(Vec<u8>),
    #[prost(message, tag = "10")]
    Pause(Pause),
    #[prost(message, tag = "11")]
    Ramp(Ramp),
    #[prost(message, tag = "12")]
    Ramps(Ramps),
    #[prost(message, tag = "13")]
    Synchronization(Synchronization),
}

/// Pairs of x and y.
#[derive(Clone, PartialEq, Message)]
pub struct Points {
    #[prost(float, repeated, tag = "1")]
    pub values: Vec<f32>,
}

/// Equal arcs about several centres. A positive angle is clockwise.
#[derive(Clone, PartialEq, Message)]
pub struct Arcs {
    #[prost(double, tag = "1")]
    pub angle: f64,
    #[prost(float, tag = "2")]
    pub start_x: f32,
    #[prost(float, tag = "3")]
    pub start_y: f32,
    #[prost(float, repeated, tag = "4")]
    pub centres: Vec<f32>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Pause {
    #[prost(uint64, tag = "1")]
    pub microseconds: u64,
}

/// A polyline of x, y and a value of each quantity, which is linear between its corners. With none named, that is the power.
#[derive(Clone, PartialEq, Message)]
pub struct Ramp {
    #[prost(float, repeated, tag = "1")]
    pub values: Vec<f32>,
    #[prost(int32, repeated, tag = "2")]
    pub quantities: Vec<i32>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Ramps {
    #[prost(message, repeated, tag = "1")]
    pub lines: Vec<Ramp>,
}

/// A wait for another laser.
#[derive(Clone, PartialEq, Message)]
pub struct Synchronization {
    #[prost(int32, tag = "1")]
    pub block: i32,
}

impl Content {
    pub fn ramps(&self) -> &[Ramp] {
        match self {
            Self::Ramp(ramp) => std::slice::from_ref(ramp),
            Self::Ramps(ramps) => &ramps.lines,
            _ => &[],
        }
    }

    pub fn ramps_mut(&mut self) -> &mut [Ramp] {
        match self {
            Self::Ramp(ramp) => std::slice::from_mut(ramp),
            Self::Ramps(ramps) => &mut ramps.lines,
            _ => &mut [],
        }
    }
}

impl Ramp {
    /// The values of each corner.
    pub fn stride(&self) -> usize {
        2 + self.quantities.len().max(1)
    }

    pub fn powers(&self) -> impl Iterator<Item = f32> {
        let columns = self.column(ramped::POWER).into_iter();
        columns.flat_map(|column| self.values.iter().copied().skip(column).step_by(self.stride()))
    }

    /// Where among those a quantity is.
    pub fn column(&self, quantity: i32) -> Option<usize> {
        let named = if self.quantities.is_empty() { &[ramped::POWER] } else { &self.quantities[..] };
        named.iter().position(|&own| own == quantity).map(|index| 2 + index)
    }
}

impl Plane {
    /// In metres.
    pub fn height(&self) -> f64 {
        decimal(self.z) / 1e3
    }

    /// Of pairs of coordinates in this plane, in metres.
    pub fn points(&self, values: &[f32]) -> Vec<[f64; 2]> {
        let point =
            |&[x, y]: &[f32; 2]| [(x, self.x), (y, self.y)].map(|(own, at)| (f64::from(own) + f64::from(at)) / 1e3);
        values.as_chunks().0.iter().map(point).collect()
    }

    pub fn values(&self, points: &[[f64; 2]]) -> Points {
        let values = points.iter().flat_map(|&[x, y]| [(x, self.x), (y, self.y)]);
        Points { values: values.map(|(metres, at)| (1e3 * metres - f64::from(at)) as f32).collect() }
    }
}

/// The shortest decimal number that rounds to a value, which is the one that was most likely meant.
pub fn decimal(value: f32) -> f64 {
    value.to_string().parse().unwrap_or(value.into())
}
