//! Many runs that answer one question: how large the numerical error is, which source fits measured tracks, where
//! the process window lies, and which way up a part should be built. The runs write no files.

pub mod calibration;
pub mod comparison;
pub mod distortion;
pub mod estimate;
mod least_squares;
pub mod measurements;
pub mod orientation;
mod reruns;
pub mod sweep;

use crate::error::{Error, Result};

/// Rows of text as a CSV file.
fn csv(rows: impl IntoIterator<Item = Vec<String>>) -> Result<Vec<u8>> {
    let unwritable = |cause: String| Error::failure(format!("cannot write a table: {cause}"));
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.into_iter().try_for_each(|row| writer.write_record(row)).map_err(|error| unwritable(error.to_string()))?;
    writer.into_inner().map_err(|error| unwritable(error.to_string()))
}
