//! Fits `distortion.scale` to the measured rises of a coupon's gauges.
//!
//! With measured m and predicted p, the rises must grow by f = Σ m p / Σ p². The scale follows by secants on ln f.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::{outputs_in, setup_of, simulate};
use crate::case::{Draft, keys};
use crate::error::{Error, Result};
use crate::job::{Existing, Folder, Footprint};
use crate::output::{DistortionResults, write_summary};
use crate::plot::quantity;
use crate::ranks::Group;
use crate::solver::distortion::Gauge;
use crate::store::layout::SUMMARY;
use crate::text::{self, TextRow, TextTable, excerpt};
use crate::units::{LENGTH, NUMBER, show};

const RUN: &str = "coupon";
const RISE: [&str; 3] = ["rise", "measured_rise", "deflection"];
const NAME: [&str; 3] = ["gauge", "name", "gauge_name"];
/// A larger rise was meant in another unit, m.
const LARGEST_RISE: f64 = 0.05;
const TOLERANCE: f64 = 2e-3;
const MOST_RUNS: usize = 8;
/// The rises are taken to grow with a power of the scale between these.
const POWERS: [f64; 2] = [0.5, 2.0];

struct Measured {
    /// Its index in the case.
    gauge: usize,
    rise: f64,
}

fn column(header: &TextRow, names: &[&str]) -> Option<usize> {
    let quantity = if names == RISE { LENGTH } else { NUMBER };
    (0..header.cells.len()).find(|&column| header.is_called(column, names, quantity))
}

fn table(text: &str) -> Option<TextTable<'_>> {
    TextTable::under(text, |row| column(row, &RISE).is_some())
}

/// Whether any of these files is a table of rises.
pub fn has_rises(files: &[PathBuf]) -> bool {
    files.iter().any(|file| text::read(file).is_ok_and(|text| table(&text).is_some()))
}

fn parse(text: &str, gauges: &[Gauge]) -> Result<Vec<Measured>> {
    let advice = "head the table like: gauge, rise (mm). Tracks and densities are calibrated apart";
    let table = table(text).ok_or_else(|| Error::input(format!("it has no column of rises; {advice}")))?;
    let header = table.header().expect("the table was found by its header");
    let rises = column(header, &RISE).expect("the header has that column");
    let names = column(header, &NAME).ok_or_else(|| Error::input(format!("no column names the gauges; {advice}")))?;
    let unit = table.unit(rises, LENGTH)?;
    let mut measured = Vec::new();
    for row in table.rows() {
        let fault = |cause: String| Error::input(cause).at(format_args!("line {}", row.line));
        let name = row.words(names).unwrap_or_default();
        let Some(gauge) = gauges.iter().position(|gauge| gauge.name == name) else {
            if row.is_comment() {
                continue;
            }
            row.check_is_data()?;
            return Err(fault(format!("the case has no gauge {}; give it as a [[distortion.gauge]]", excerpt(&name))));
        };
        row.check_commas(header.cells.len())?;
        let rise = unit.to_si(row.number(rises)?);
        if rise.abs() > LARGEST_RISE {
            return Err(fault(format!(
                "a rise of {} is too large; give the column's unit, as in \"rise (mm)\"",
                show(rise, LENGTH)
            )));
        }
        measured.push(Measured { gauge, rise });
    }
    if measured.is_empty() { Err(Error::input("the table has no rows")) } else { Ok(measured) }
}

/// Collective.
pub fn run(draft: &Draft, files: &[PathBuf], output: &Path, existing: Existing, world: &Group) -> Result<()> {
    let mut case = world.agree(draft.build())?;
    let setup = setup_of(&case)?.clone();
    let read = |file: &PathBuf| parse(&text::read(file)?, &setup.gauges).map_err(|error| error.at(file.display()));
    let measured: Vec<Measured> =
        world.agree(files.iter().map(read).collect::<Result<Vec<_>>>())?.into_iter().flatten().collect();
    let mut footprint = Footprint::new(&case, outputs_in(RUN, &case).into_iter().chain([SUMMARY.into()]));
    footprint.inputs.extend_from_slice(files);
    let folder = Folder::claim(output, world, existing, &footprint)?;
    folder.clear()?;

    let mut scale = setup.scale.unwrap_or(1.0);
    let mut before: Option<[f64; 2]> = None;
    for _ in 0..MOST_RUNS {
        let outcome = simulate(&case, &output.join(RUN), Existing::Resume, world)?;
        let results = DistortionResults::new(&case.model, setup_of(&case)?, outcome);
        let lost = |own: &Measured| {
            Error::input(format!("no metal is near the gauge {} after the cut", excerpt(&setup.gauges[own.gauge].name)))
        };
        let predicted = measured
            .iter()
            .map(|own| results.gauges[own.gauge].rise.ok_or_else(|| lost(own)))
            .collect::<Result<Vec<f64>>>()?;
        let products: f64 = measured.iter().zip(&predicted).map(|(own, predicted)| own.rise * predicted).sum();
        let factor = products / predicted.iter().map(|predicted| predicted * predicted).sum::<f64>();
        log::info!("With distortion.scale = {scale:.4}, the measured rises are {factor:.3} times the predicted ones");
        if (factor - 1.0).abs() < TOLERANCE {
            return world.on_first(|| report(output, scale, &setup.gauges, &measured, &predicted)).map(drop);
        }
        let power = before.map_or(1.0, |[old_scale, old_factor]| (old_factor / factor).ln() / (scale / old_scale).ln());
        before = Some([scale, factor]);
        scale = (1e4 * scale * factor.powf(1.0 / power.clamp(POWERS[0], POWERS[1]))).round() / 1e4;
        if !keys::distortion::SCALE.range().contains(&scale) {
            return Err(Error::input(format!(
                "the measured rises are {factor:.3} times the predicted ones, which no scale explains; check their unit and sign, the \
                 gauges' places, and distortion.cut"
            )));
        }
        let mut scaled = draft.clone();
        scaled.put(keys::DISTORTION, keys::distortion::SCALE, &format!("{scale:e}"))?;
        case = world.agree(scaled.build())?;
    }
    Err(Error::failure(format!("the scale did not settle in {MOST_RUNS} runs; use gauges that rise more")))
}

/// For one rank.
fn report(output: &Path, scale: f64, gauges: &[Gauge], measured: &[Measured], predicted: &[f64]) -> Result<()> {
    let mut rows = Vec::new();
    for (own, &predicted) in measured.iter().zip(predicted) {
        let name = &gauges[own.gauge].name;
        println!("Gauge {}: measured {}, fitted {}", excerpt(name), quantity(own.rise, "m"), quantity(predicted, "m"));
        rows.push(json!({ "gauge": name, "measured": own.rise, "fitted": predicted }));
    }
    println!("To use the fit, put this in [distortion] of a case with the same alloy and process:\nscale = {scale}");
    write_summary(output, json!({ "calibration": { "scale": scale, "gauges": rows } }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_of_rises_are_read_as_spreadsheets_save_them() {
        let gauges = ["tip", "2"].map(|name| Gauge { name: name.into(), at: [0.0; 3] });
        let read = |text: &str| {
            parse(text, &gauges).map(|rows| rows.iter().map(|row| (row.gauge, row.rise)).collect::<Vec<_>>())
        };
        for text in [
            "gauge,rise (mm)\ntip,1.25\n2,-0.5\n",
            "Coupon 7\r\nRise [µm];Gauge\r\n1250,0;\"tip\"\r\n-500,0;2\r\n",
            "name\trise_mm\ntip\t1.25\n2\t-0.5",
        ] {
            assert_eq!(read(text), Ok(vec![(0, 1.25e-3), (1, -5e-4)]), "{text}");
        }
        for (text, words) in [
            ("gauge,rise\ntip,1.25", "unit"),
            ("gauge,rise (mm)\ntop,1.2", "no gauge"),
            ("x,rise (mm)\n1,2", "names the gauges"),
        ] {
            assert!(read(text).unwrap_err().to_string().contains(words), "{text}");
        }
    }
}
