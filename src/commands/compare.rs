//! `meltlens compare`.

use std::path::PathBuf;

use super::arguments::FolderArguments;
use crate::Result;
use crate::ranks::Group;
use crate::study::comparison;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folders of finished runs, or of optimize or compensate. Changes are given from the first
    #[arg(value_name = "RESULTS", required = true)]
    results: Vec<PathBuf>,
    #[command(flatten)]
    folder: FolderArguments,
}

pub fn run(Arguments { results, folder }: &Arguments, world: &Group) -> Result<()> {
    comparison::run(results, &folder.output, folder.existing(), world)
}
