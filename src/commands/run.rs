//! `meltlens run`.

use std::time::Instant;

use clap::Args;

use super::arguments::{CaseArguments, JobArguments};
use super::launch::{offer_cores, stoppable};
use super::values;
use crate::error::{Error, Result};
use crate::job::{self, End, Existing, Options, Slice, Summary};
use crate::output::notation::percent;
use crate::plot::quantity;
use crate::ranks::Group;
use crate::study::estimate;
use crate::units::{self, TEMPERATURE};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    case: CaseArguments,
    #[command(flatten)]
    job: JobArguments,
    /// Afterwards, rerun with finer cells and steps and a larger box, and give the main figures error bars.
    /// That takes 15 to 30 times as long as the run
    #[arg(long)]
    estimate_error: bool,
    /// Run only part I of N of the stretches, counted from 1, as one task of a job array. It resumes, and the last task to
    /// finish writes the results
    #[arg(long, value_name = "I/N", value_parser = values::slice, conflicts_with_all = ["overwrite", "estimate_error"])]
    slice: Option<Slice>,
}

pub fn main(arguments: &Arguments) -> u8 {
    stoppable(&arguments.job.parallel.petsc, |world| run(arguments, world))
}

fn run(arguments: &Arguments, world: &Group) -> Result<End> {
    let started = Instant::now();
    let mut options = Options { slice: arguments.slice, ..arguments.job.options() };
    // The error bars are those of an unbroken run.
    options.teams = options.teams.or(arguments.estimate_error.then_some(1));
    if arguments.slice.is_some() {
        options.existing = Existing::Resume;
    }
    let case = job::load(&arguments.case.file, &arguments.case.overrides, world, &options)?;
    if arguments.estimate_error && (case.build.needs_part_level(&case.model) || options.teams != Some(1)) {
        let cause = "--estimate-error needs an unbroken run with no part level; use it on a few layers of a raster or a scan file";
        return Err(Error::input(cause).at(arguments.case.file.display()));
    }
    if arguments.slice.is_none() {
        offer_cores(&case.model, world);
    }
    let loaded = Instant::now();
    options.wall_time = options.wall_time.map(|seconds| seconds - (loaded - started).as_secs_f64());
    let end = job::run(&case, world, &options)?;
    if end == End::Finished {
        world.on_first(|| match Summary::read(&options.folder) {
            // Other tasks are still at work.
            Err(_) if options.slice.is_some() => Ok(()),
            summary => summary.map(|summary| log_results(&summary, &options)),
        })?;
        if arguments.estimate_error {
            return estimate::add_error_bars(&case, world, &options, loaded);
        }
    }
    Ok(end)
}

fn log_results(summary: &Summary, options: &Options) {
    for (name, temperature) in summary.probes() {
        log::info!("Probe {name}: {}", units::show(temperature, TEMPERATURE));
    }
    if summary.number("tracks.count").is_some_and(|count| count > 0.0) || summary.number("layers.count").is_some() {
        log_verdict(summary);
    }
    let interlayer = |key: &str| summary.number(&format!("layers.interlayer_temperature.{key}"));
    if let (Some(median), Some(highest), Some(layer)) =
        (interlayer("median"), interlayer("highest"), interlayer("hottest_layer"))
    {
        let [median, highest] = [median, highest].map(|kelvin| format!("{:.0} °C", units::celsius(kelvin)));
        log::info!(
            "Interlayer temperature, median: {median}; highest: {highest} at the hottest place, after layer {layer}"
        );
    }
    if let Some(largest) = summary.number("distortion.after_cut.displacement") {
        log::info!("Distortion after the cut: up to {}", quantity(largest, "m"));
    }
    let took = job::clock(summary.number("wall_seconds").unwrap_or(f64::NAN));
    log::info!("Finished in {took}. Open {}", options.folder.join("report.html").display());
}

/// A summary of the first release has none of these keys.
fn log_verdict(summary: &Summary) {
    for (label, key) in [("Process", "process"), ("Verdict", "verdict")] {
        if let Some(text) = summary.text(key) {
            log::info!("{label}: {text}");
        }
    }
    for line in summary.verdict_lines() {
        log::info!("  {line}");
    }
    if let Some(count) = summary.number("vectors.count") {
        let error = summary.number("vectors.depth_error");
        let error =
            error.map(|error| format!("; their depths are within {} of resolved tracks (rms)", percent(error, 1)));
        log::info!("Vectors judged: {count}{}", error.unwrap_or_default());
    }
    if let Some((margin, porosity)) = summary.number("fusion_margin").zip(summary.number("porosity")) {
        log::info!("Margin to lack of fusion: {}", percent(margin, 0));
        log::info!("Expected porosity: {}, an estimate to compare settings by", percent(porosity, 2));
    }
    let size = |(extent, word): (&str, &str)| {
        let value = |part: &str| summary.number(&format!("typical_pool.{extent}.{part}")).filter(|&size| size > 0.0);
        let [median, low, high] = [value("median")?, value("low")?, value("high")?].map(|size| quantity(size, "m"));
        Some(if low == high { format!("{median} {word}") } else { format!("{median} {word} ({low} to {high})") })
    };
    let sizes: Vec<_> =
        [("width", "wide"), ("depth", "deep"), ("length", "long")].into_iter().filter_map(size).collect();
    if !sizes.is_empty() {
        log::info!("Melt pool, median: {}", sizes.join(", "));
    } else if summary.number("melted.volume") == Some(0.0) {
        log::info!("Melt pool: nothing melted");
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::commands::launch::together;
    use crate::ranks::note_time;
    use crate::ranks::testing::{launch, rerun, role};

    #[test]
    fn a_panic_names_the_simulated_time_on_one_rank_and_on_two() {
        if role().is_some() {
            let fail_on_last = |world: &Group| {
                note_time(1.5e-3);
                assert!(world.rank() + 1 < world.size(), "broken on purpose");
                world.barrier();
                Ok(())
            };
            std::process::exit(together(&[], fail_on_last).into());
        }
        for ranks in [1, 2] {
            let ended = launch::Running::start(rerun(ranks, "panic")).wait();
            assert!(ended.status == 1 && ended.stderr.contains("at t = 1.5 ms: a bug in meltlens"), "{ended}");
        }
    }
}
