//! The fields of the format's messages that have a meaning here. Units are mm, µs, W and degrees, and an absent field is zero.

use prost::{Message, Oneof};

/// The numbers of the fields that a rewritten file changes.
pub mod tag {
    pub const POWER: u32 = 1;
    pub const BLOCK_COUNT: u32 = 8;
    pub const PLANE_NOTES: u32 = 13;
    pub const POWER_RANGE: [u32; 2] = [4, 5];
    pub const CONTOUR: u32 = 6;
    pub const CONTOUR_BLOCKS: u32 = 1;
    pub const POLYLINE: u32 = 1;
    pub const HATCHES: u32 = 2;
    pub const SYNCHRONIZATION: u32 = 13;
    pub const KEY: u32 = 50;
    pub const BLOCK_NOTES: u32 = 100;
    pub const DISTANCES: [u32; 2] = [1, 2];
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
    #[prost(message, repeated, tag = "3")]
    pub sets: Vec<Entry>,
    #[prost(int32, tag = "6")]
    pub planes: i32,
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
    #[prost(float, tag = "19")]
    pub run_in: f32,
    #[prost(float, tag = "20")]
    pub run_out: f32,
    #[prost(int32, tag = "24")]
    pub wobble: i32,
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

/// A polyline of x, y and a value that is linear between its corners. With a `quantity` of zero that is the power.
#[derive(Clone, PartialEq, Message)]
pub struct Ramp {
    #[prost(float, repeated, tag = "1")]
    pub values: Vec<f32>,
    #[prost(int32, tag = "2")]
    pub quantity: i32,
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
