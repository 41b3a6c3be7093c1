//! Values of options: numbers with units, ranges of them, files to write, and the warnings that reading them gave.

use std::path::Path;

use crate::error::{Error, Result};
use crate::job::Slice;
use crate::units::{self, Quantity, Unit};

/// From and to, in SI units.
pub type Interval = [f64; 2];

pub fn length(text: &str) -> Result<f64> {
    units::parse(text, units::LENGTH)
}

pub fn time(text: &str) -> Result<f64> {
    units::parse(text, units::TIME)
}

pub fn speed(text: &str) -> Result<f64> {
    units::parse(text, units::SPEED)
}

pub fn power(text: &str) -> Result<f64> {
    units::parse(text, units::POWER)
}

pub fn angle(text: &str) -> Result<f64> {
    units::parse(text, units::ANGLE)
}

pub fn length_unit(text: &str) -> Result<f64> {
    Unit::parse(text, units::LENGTH).map(|unit| unit.to_si(1.0))
}

pub fn speed_unit(text: &str) -> Result<f64> {
    Unit::parse(text, units::SPEED).map(|unit| unit.to_si(1.0))
}

pub fn lengths(text: &str) -> Result<Interval> {
    interval(text, units::LENGTH)
}

pub fn times(text: &str) -> Result<Interval> {
    interval(text, units::TIME)
}

fn interval(text: &str, quantity: Quantity) -> Result<Interval> {
    let (from, to) =
        text.split_once(':').ok_or_else(|| Error::input("write a range as FROM:TO, each with its unit"))?;
    let [from, to] = [units::parse(from, quantity)?, units::parse(to, quantity)?];
    if from <= to {
        Ok([from, to])
    } else {
        Err(Error::input("the range ends before it starts; give each end its unit"))
    }
}

pub fn layers(text: &str) -> Result<[usize; 2]> {
    let (first, last) = text.split_once([':', '-']).unwrap_or((text, text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if 1 <= first && first <= last => Ok([first, last]),
        _ => Err(Error::input("write one layer or FIRST:LAST, counted from 1")),
    }
}

pub fn slice(text: &str) -> Result<Slice> {
    let numbers = text.split_once('/').and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
    match numbers {
        Some((index, count)) if (1..=count).contains(&index) => Ok(Slice { index: index - 1, count }),
        _ => Err(Error::input("write I/N with I from 1 to N, as in 3/8")),
    }
}

/// Refuses to replace a file unless told to.
pub fn check_new(file: &Path, overwrite: bool) -> Result<()> {
    if file.exists() && !overwrite {
        return Err(Error::input(format!("{} exists; choose another name, or add --overwrite", file.display())));
    }
    Ok(())
}

pub fn warn_of(warnings: &[String]) {
    for warning in warnings {
        log::warn!("{warning}");
    }
}
