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

/// A time with a unit, or Slurm's `[DAYS-]HOURS:MINUTES:SECONDS` or `MINUTES:SECONDS`.
pub fn wall_seconds(text: &str) -> Result<f64> {
    let seconds = if text.contains(':') {
        let (days, clock) = text.split_once('-').unwrap_or(("0", text));
        let fields: Option<Vec<u32>> =
            [days].into_iter().chain(clock.split(':')).map(|field| field.parse().ok()).collect();
        match fields.unwrap_or_default().into_iter().map(f64::from).collect::<Vec<_>>()[..] {
            [days, hours, minutes, seconds] => ((days * 24.0 + hours) * 60.0 + minutes) * 60.0 + seconds,
            [_, minutes, seconds] if !text.contains('-') => minutes * 60.0 + seconds,
            _ => return Err(Error::input("write it as [DAYS-]HOURS:MINUTES:SECONDS, or with a unit as in \"90 min\"")),
        }
    } else {
        units::parse(text, units::TIME)?
    };
    if seconds >= 0.0 { Ok(seconds) } else { Err(Error::input("it cannot be negative")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wall_time_reads_units_and_slurm_clocks() {
        for (text, seconds) in
            [("45", 45.0), ("90 min", 5400.0), ("2h", 7200.0), ("5:30", 330.0), ("1-02:00:05", 93605.0)]
        {
            assert_eq!(wall_seconds(text), Ok(seconds), "{text}");
        }
        for text in ["-5", "1:x", "1-2:30", "1:2:3:4", "3 mm", ":"] {
            assert!(wall_seconds(text).is_err(), "{text}");
        }
    }
}
