//! Studies that find a case's distortion several times: the fit of its size to a coupon, and its compensation.

mod bending;
pub mod calibration;
pub mod compensation;

use std::path::Path;

use crate::case::{Case, Distortion, Resolve};
use crate::error::{Error, Result};
use crate::job::{self, Existing, Options};
use crate::ranks::Group;
use crate::solver::distortion::{Outcome, Setup};
use crate::store::geometry;
use crate::store::layout::{self, MANIFEST};

/// Refuses a case whose distortion is not judged.
fn setup_of(case: &Case) -> Result<&Setup> {
    match &case.distortion {
        Distortion::Analysed(setup) => Ok(setup),
        Distortion::Unjudged(reason) => {
            Err(Error::input(format!("its distortion cannot be found: {reason}")).at(case.model.file.display()))
        }
    }
}

/// Patterns of all that a run in a subfolder may write.
fn outputs_in(subfolder: &str, case: &Case) -> Vec<String> {
    job::run_outputs(case, true)
        .iter()
        .map(String::as_str)
        .chain([MANIFEST])
        .map(|name| format!("{subfolder}/{name}"))
        .collect()
}

/// Runs the part level and the distortion alone. Collective, and the same on every rank.
fn simulate(case: &Case, folder: &Path, existing: Existing, world: &Group) -> Result<Outcome> {
    let mut case = case.clone();
    case.build.resolve = Resolve::Layers(Vec::new());
    case.build.has_vectors = false;
    job::run(&case, world, &Options { existing, ..Options::new(folder) })?;
    let signature = setup_of(&case)?.signature();
    world.share_from_first(|| {
        let outcome = geometry::read::<Outcome>(&layout::distortion_file(folder))
            .filter(|outcome| outcome.signature == signature);
        outcome.ok_or_else(|| {
            Error::failure("its distortion was not found; see the warnings in its report").at(folder.display())
        })
    })
}
