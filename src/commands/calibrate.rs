//! `meltlens calibrate`.

use std::path::PathBuf;

use super::arguments::CaseArguments;
use super::values::warn_of;
use crate::case::{Draft, keys};
use crate::job::{Existing, Folder, Footprint};
use crate::ranks::Group;
use crate::study::calibration::coupons::{self, CouponOptions};
use crate::study::calibration::{Calibration, Fitter, PRESET, Parameter};
use crate::study::distortion::calibration as rises;
use crate::study::measurements::{self, Defaults, Measurements};
use crate::trial::hatched;
use crate::trial::track::TrackCase;
use crate::{Error, Result};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    case: CaseArguments,
    /// Tables of tracks, with a header like: power (W), speed (mm/s), width (um), depth (um); or of coupons, like: power (W),
    /// speed (mm/s), hatch (um), layer (um), density (%); or of a cut coupon, like: gauge, rise (mm)
    #[arg(value_name = "MEASUREMENTS", required = true)]
    measurements: Vec<PathBuf>,
    /// The folder for preset.toml and the comparisons
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// What to fit to the tracks, or "none" to only compare tracks and coupons [default: the source's absorptivity, width and depth]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    fit: Option<Vec<String>>,
    /// Also predict each track and coupon from a fit to the others
    #[arg(long)]
    leave_one_out: bool,
    /// Replace the results in DIR
    #[arg(long)]
    overwrite: bool,
}

pub fn run(arguments: &Arguments, world: &Group) -> Result<()> {
    let named =
        |names: &Vec<String>| names.iter().filter(|name| *name != "none").map(|name| Parameter::named(name)).collect();
    let parameters: Option<Vec<Parameter>> = arguments.fit.as_ref().map(named).transpose()?;
    let draft = world.agree(Draft::read(&arguments.case.file, &arguments.case.overrides))?;
    let existing = if arguments.overwrite { Existing::Overwrite } else { Existing::Refuse };
    if world.any(rises::has_rises(&arguments.measurements)) {
        if arguments.fit.is_some() || arguments.leave_one_out {
            return Err(Error::input("rises fit distortion.scale alone; leave out --fit and --leave-one-out"));
        }
        return rises::run(&draft, &arguments.measurements, &arguments.output, existing, world);
    }
    let bench = world.agree(bench(&draft, parameters.as_deref().unwrap_or_default()))?;
    let Measurements { tracks, coupons, warnings } = world.agree(read(&arguments.measurements, &draft, &bench))?;
    warn_of(&warnings);
    if tracks.is_empty() && parameters.as_ref().is_some_and(|named| !named.is_empty()) {
        return Err(Error::input("--fit: the source is fitted to tracks, and these are coupons; leave the option out"));
    }
    let fits = parameters.as_ref().is_none_or(|named| !named.is_empty());

    let fitter = tracks.first().map(|first| Fitter::new(bench.clone(), parameters, first.process, world));
    let fitter = world.agree(fitter.transpose())?;
    let outputs = Calibration::outputs(!tracks.is_empty(), !coupons.is_empty());
    let mut footprint = match &fitter {
        Some(fitter) => Footprint::new(fitter.first_case(), outputs),
        None => {
            let case = world.agree(bench.case(coupons[0].process, 2.0 * coupons[0].process.diameter))?;
            warn_of(&case.warnings);
            Footprint::new(&case, outputs)
        }
    };
    footprint.inputs.extend_from_slice(&arguments.measurements);
    let folder = Folder::claim(&arguments.output, world, existing, &footprint)?;

    let leaves_one_out = arguments.leave_one_out;
    let tracks = fitter.map(|fitter| fitter.calibrate(&tracks, leaves_one_out)).transpose()?;
    let bench = tracks.as_ref().map_or(bench, |fit| fit.bench.clone());
    let coupons = coupons.first().map(|first| {
        let vectors = hatched::vectors_of(&draft, first.setting());
        coupons::calibrate(&bench, &coupons, CouponOptions { vectors, fits, leaves_one_out }, world)
    });
    let calibration = Calibration { coupons: coupons.transpose()?, bench, tracks };
    folder.clear()?;
    world.on_first(|| calibration.write(&arguments.output).map(|()| print!("{}", calibration.tables())))?;
    warn_of(&calibration.warnings());
    log::info!("To use the fit, put preset = \"{}\" at the top of a case", arguments.output.join(PRESET).display());
    Ok(())
}

/// To fit a key of the fixed source is to choose that source.
fn bench(case: &Draft, parameters: &[Parameter]) -> Result<TrackCase> {
    let mut draft = case.clone();
    if parameters.iter().any(Parameter::is_of_fixed_source) && !draft.is_adaptive() {
        draft.put(keys::LASER, keys::laser::SOURCE, "fixed")?;
    }
    TrackCase::new(&draft)
}

fn read(files: &[PathBuf], case: &Draft, bench: &TrackCase) -> Result<Measurements> {
    let defaults = Defaults {
        diameter: bench.diameter()?,
        hatch: case.number(keys::LASER, keys::laser::HATCH)?,
        layer: bench.powder_thickness()?,
    };
    measurements::read(files, defaults)
}
