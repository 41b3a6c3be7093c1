//! `meltlens optimize`.

use clap::Args;

use super::arguments::{CaseArguments, JobArguments};
use super::launch::stoppable;
use crate::case::Draft;
use crate::optimize;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    case: CaseArguments,
    #[command(flatten)]
    job: JobArguments,
}

pub fn main(Arguments { case, job }: &Arguments) -> u8 {
    stoppable(&job.parallel.petsc, |world| {
        optimize::run(&world.agree(Draft::read(&case.file, &case.overrides))?, world, &job.options())
    })
}
