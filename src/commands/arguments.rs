//! The arguments that several subcommands share.

use std::path::PathBuf;

use clap::Args;

use super::values;
use crate::job::{Existing, Options};
use crate::ranks::Layout;

/// The case of a subcommand, for `#[command(flatten)]`.
#[derive(Args, Clone, Debug)]
pub struct CaseArguments {
    /// The case file
    #[arg(value_name = "CASE")]
    pub file: PathBuf,
    /// Override a key of the case, as in --set local.cell="5 um"; repeatable
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub overrides: Vec<String>,
}

#[derive(Args)]
pub struct FolderArguments {
    /// The folder for the results
    #[arg(short, long, value_name = "DIR")]
    pub output: PathBuf,
    /// Replace the results in DIR. Other files there are kept
    #[arg(long)]
    pub overwrite: bool,
}

impl FolderArguments {
    pub fn existing(&self) -> Existing {
        if self.overwrite { Existing::Overwrite } else { Existing::Refuse }
    }
}

/// The options of a subcommand that solves, for `#[command(flatten)]`.
#[derive(Args, Clone, Debug)]
pub struct ParallelArguments {
    /// Give N ranks only the local problem and the rest only the global one, or let all share both
    /// [default: chosen from the cost of each]
    #[arg(long, value_name = "N|shared")]
    pub local_ranks: Option<Layout>,
    /// Options for PETSc, with the prefixes -global_, -local_, -part_ and -distortion_
    #[arg(last = true, value_name = "PETSC OPTIONS")]
    pub petsc: Vec<String>,
}

/// The options of a subcommand that can be stopped and resumed, for `#[command(flatten)]`.
#[derive(Args)]
pub struct JobArguments {
    #[command(flatten)]
    folder: FolderArguments,
    /// Continue from the checkpoint in DIR, or from the start if there is none
    #[arg(long, conflicts_with = "overwrite")]
    resume: bool,
    /// Write a checkpoint and stop with status 75 before this much time has passed, as in "90 min" or 1:30:00
    #[arg(long, value_name = "TIME", value_parser = values::wall_seconds)]
    wall_time: Option<f64>,
    /// Split the ranks into N teams that simulate different stretches of time; 1 is one unbroken run [default: chosen from
    /// the work]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    teams: Option<u32>,
    #[command(flatten)]
    pub parallel: ParallelArguments,
}

impl JobArguments {
    pub fn options(&self) -> Options {
        Options {
            layout: self.parallel.local_ranks,
            teams: self.teams.map(|teams| teams as usize),
            existing: if self.resume { Existing::Resume } else { self.folder.existing() },
            wall_time: self.wall_time,
            progress: true,
            ..Options::new(&self.folder.output)
        }
    }
}
