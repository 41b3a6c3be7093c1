//! Columns of numbers as short text, which `viewer/scene.js` reads.
//!
//! A value is the whole number 1 + round((value − origin) / step), and NaN is 0. Each column is stored as the differences of those, in
//! the way of [`push_column`]. All are one zlib stream, in base 64 with the letters for URLs, which a page need not escape.

use base64::prelude::{BASE64_URL_SAFE, Engine};
use serde::{Deserialize, Serialize};

use crate::store::compression::{deflate, push_column, zigzag};

#[derive(Debug, Serialize, Deserialize)]
pub struct Packed {
    rows: usize,
    columns: usize,
    origin: f64,
    step: f64,
    data: String,
}

impl Packed {
    pub fn new<const COLUMNS: usize>(rows: impl IntoIterator<Item = [f64; COLUMNS]>, step: f64) -> Self {
        let rows: Vec<[f64; COLUMNS]> = rows.into_iter().collect();
        let origin =
            rows.as_flattened().iter().copied().filter(|value| !value.is_nan()).reduce(f64::min).unwrap_or(0.0);
        let mut bytes = Vec::new();
        for column in 0..COLUMNS {
            let mut before = 0;
            let difference = |row: &[f64; COLUMNS]| {
                let own = if row[column].is_nan() { 0 } else { 1 + ((row[column] - origin) / step).round() as i64 };
                zigzag(own - std::mem::replace(&mut before, own))
            };
            push_column(&rows.iter().map(difference).collect::<Vec<_>>(), &mut bytes);
        }
        Self { rows: rows.len(), columns: COLUMNS, origin, step, data: BASE64_URL_SAFE.encode(deflate(&bytes)) }
    }
}
