//! `meltlens compensate`.

use super::arguments::{CaseArguments, FolderArguments};
use crate::Result;
use crate::case::Draft;
use crate::ranks::Group;
use crate::study::distortion::compensation;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    case: CaseArguments,
    #[command(flatten)]
    folder: FolderArguments,
}

pub fn run(Arguments { case, folder }: &Arguments, world: &Group) -> Result<()> {
    let draft = world.agree(Draft::read(&case.file, &case.overrides))?;
    compensation::run(&draft, &folder.output, folder.existing(), world)
}
