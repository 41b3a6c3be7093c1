//! The command line. A subcommand is one file here, one variant of `Command` and one arm of `dispatch`.

mod arguments;
mod calibrate;
mod check;
mod compare;
mod compensate;
mod exaca;
mod init;
mod launch;
mod materials;
mod optimize;
mod orient;
mod paper;
mod part;
mod path;
mod run;
mod spectrum;
mod sweep;
mod values;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use log::LevelFilter;

use self::launch::{alone, together};
use crate::console;
use crate::{Result, petsc, ranks};

const EXIT_STATUSES: &str =
    "Exit status: 0 finished, 1 the solve failed, 2 bad input, 75 stopped early with a checkpoint.";

/// A two-level heat solver for laser powder bed fusion. Runs alone, or under mpirun or srun.
#[derive(Parser)]
#[command(name = "meltlens", after_help = EXIT_STATUSES)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
    /// Print only warnings and errors
    #[arg(short, long, global = true, display_order = 100)]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Solve a case
    Run(run::Arguments),
    /// Validate a case and print what was understood and chosen, without solving
    Check(check::Arguments),
    /// Put several results on one page, with what differs in their input
    Compare(compare::Arguments),
    /// Rank the ways to turn a part, and print the `rotate` to use
    Orient(orient::Arguments),
    /// Choose each vector's power for an even pool, and write the scan for the machine
    Optimize(optimize::Arguments),
    /// Write each part bent against its distortion, and the case that builds them
    Compensate(compensate::Arguments),
    /// Describe, draw or convert a scan file, or the scan that a case makes
    Path(Box<path::Arguments>),
    /// Describe an STL or 3MF file
    Part(part::Arguments),
    /// Export the melting and freezing of a run for ExaCA
    Exaca(exaca::Arguments),
    /// Fit the heat source to measured tracks
    Calibrate(calibrate::Arguments),
    /// Map pool size and defects over power and speed
    Sweep(sweep::Arguments),
    /// Write a starter case
    Init(init::Arguments),
    /// List the built-in alloys, or print one with its sources
    Materials(materials::Arguments),
    /// Find the spectral radius of a steady case's coupling iteration, and its best relaxation
    Spectrum(spectrum::Arguments),
    /// Reproduce the tables and plots of the two-level paper
    Paper(paper::Arguments),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

/// `alone` is for work without MPI, and `together` gives the work all ranks with PETSc started.
fn dispatch(command: Command) -> u8 {
    match command {
        Command::Run(arguments) => run::main(&arguments),
        Command::Check(arguments) => alone(|| check::run(&arguments)),
        Command::Compare(arguments) => together(&[], |world| compare::run(&arguments, world)),
        Command::Orient(arguments) => together(&[], |world| orient::run(&arguments, world)),
        Command::Optimize(arguments) => optimize::main(&arguments),
        Command::Compensate(arguments) => together(&[], |world| compensate::run(&arguments, world)),
        Command::Path(arguments) => path::main(&arguments),
        Command::Part(arguments) => alone(|| part::run(&arguments)),
        Command::Exaca(arguments) => alone(|| exaca::run(&arguments)),
        Command::Calibrate(arguments) => together(&[], |world| calibrate::run(&arguments, world)),
        Command::Sweep(arguments) => together(&[], |world| sweep::run(&arguments, world)),
        Command::Init(arguments) => alone(|| init::run(&arguments)),
        Command::Materials(arguments) => alone(|| materials::run(&arguments)),
        Command::Spectrum(arguments) => together(&arguments.parallel.petsc, |world| spectrum::run(&arguments, world)),
        Command::Paper(arguments) => together(&arguments.parallel.petsc, |world| paper::run(&arguments, world)),
        Command::Completions { shell } => alone(|| completions(shell)),
    }
}

/// The `meltlens` program. Call it before any thread is started.
pub fn main() -> ExitCode {
    let is_first = ranks::launcher_rank().unwrap_or(0) == 0;
    let matches = CommandLine::command().version(version()).try_get_matches();
    ExitCode::from(match matches.and_then(|matches| CommandLine::from_arg_matches(&matches)) {
        Ok(line) => {
            console::start(match (is_first, line.quiet) {
                (false, _) => LevelFilter::Off,
                (true, true) => LevelFilter::Warn,
                (true, false) => LevelFilter::Info,
            });
            dispatch(line.command)
        }
        Err(error) if is_first => error.exit(),
        // A launcher that saw this rank fail would kill the first before it has spoken.
        Err(_) => 0,
    })
}

fn version() -> &'static str {
    let hdf5 = crate::store::hdf::library_version();
    let own = env!("CARGO_PKG_VERSION");
    let petsc = petsc::library_version();
    let mpi = ranks::library_version();
    format!("{own}\nPETSc {petsc}\nMPI: {mpi}\nHDF5 {hdf5}").leak()
}

fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut CommandLine::command(), "meltlens", &mut script);
    print!("{}", String::from_utf8_lossy(&script));
    Ok(())
}
