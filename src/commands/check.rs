//! `meltlens check`: reads and validates a case, and prints what was understood and chosen.

use super::arguments::CaseArguments;
use super::launch::is_worth_sharing;
use super::values::warn_of;
use crate::case::{Case, Resolve};
use crate::cost::Forecast;
use crate::job::{self, JobOutline};
use crate::model::Model;
use crate::ranks::SpareCores;
use crate::solver::steady;
use crate::solver::transient::Discretization;
use crate::units::{TIME, rounded, show, two_digits};
use crate::{Result, case};

/// Letters in the column of labels.
const LEAST_LABEL_WIDTH: usize = 16;

type LabelledTexts = Vec<(String, String)>;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    case: CaseArguments,
    /// The number of ranks to estimate the cost for
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    ranks: u32,
}

/// What the solver makes of a case.
struct Preview {
    choices: LabelledTexts,
    costs: LabelledTexts,
    warnings: Vec<String>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let case = case::load(&arguments.case.file, &arguments.case.overrides)?;
    warn_of(&case.warnings);
    let ranks = arguments.ranks as usize;
    let mut preview = match &case.model.transient {
        Some(_) => transient_preview(&case, ranks)?,
        None => steady_preview(&case.model, ranks)?,
    };
    if let Some(spare) = SpareCores::find().filter(|_| ranks == 1 && is_worth_sharing(&case.model)) {
        preview.costs.push((
            "more cores".into(),
            format!("`{spare}` before `meltlens run` uses all; --ranks {} forecasts that", spare.count),
        ));
    }
    print_section("Understood", case::Description::of(&case).lines());
    print_section("\nChosen", &preview.choices);
    print_section(&format!("\nRough estimates for {ranks} rank{}", if ranks == 1 { "" } else { "s" }), &preview.costs);
    warn_of(&preview.warnings);
    Ok(())
}

fn transient_preview(case: &Case, ranks: usize) -> Result<Preview> {
    let discretization = Discretization::new(&case.model)?;
    let work = discretization.work();
    let JobOutline { teams, build } = job::outline(case, &discretization, ranks)?;
    let mut choices = Vec::new();
    let build_work = build.map(|build| {
        let layers = &case.model.layers.list;
        let about = if case.build.resolve == Resolve::Auto { "about " } else { "" };
        choices.extend(build.choices);
        let mut resolved = format!("{about}{} of {} layers", build.resolved.len(), layers.len());
        if build.windows > 0 {
            let layers = if build.resolved.is_empty() { String::new() } else { format!("{resolved}, and ") };
            resolved = format!("{layers}about {} short windows", build.windows);
        }
        choices.push(("resolved".into(), resolved));
        build.work
    });
    choices.push(("teams".into(), teams.to_string()));
    choices.extend(discretization.describe());

    let forecast = Forecast::new(work, &teams, build_work.as_ref());
    let mut disk = bytes(forecast.disk_bytes);
    let mut time = show(two_digits(forecast.seconds), TIME);
    if build_work.is_some() {
        time += &format!(", of which {} for the part level", show(two_digits(forecast.part_seconds), TIME));
        if forecast.vector_seconds > 0.0 {
            time += &format!(" and {} for the vector level", show(two_digits(forecast.vector_seconds), TIME));
        }
    } else {
        disk += &format!(", of which {} for {} snapshots", bytes(work.snapshot_bytes()), work.snapshots);
    }
    let memory = format!("{} a rank", bytes(forecast.bytes_per_rank));
    let costs = vec![("memory".into(), memory), ("disk".into(), disk), ("time".into(), time)];
    Ok(Preview { choices, costs, warnings: discretization.warnings().to_vec() })
}

fn steady_preview(model: &Model, ranks: usize) -> Result<Preview> {
    let description = steady::describe(model)?;
    let costs = vec![("memory".into(), format!("{} a rank", bytes(description.bytes / ranks as f64)))];
    Ok(Preview { choices: description.choices, costs, warnings: description.warnings })
}

fn bytes(count: f64) -> String {
    let (size, unit) = [(1e12, "TB"), (1e9, "GB")].into_iter().find(|(size, _)| count >= *size).unwrap_or((1e6, "MB"));
    format!("{} {unit}", rounded(two_digits(count / size)))
}

fn print_section(title: &str, lines: &[(String, String)]) {
    let width = lines.iter().map(|(label, _)| label.chars().count()).fold(LEAST_LABEL_WIDTH, usize::max);
    println!("{title}");
    for (label, text) in lines {
        println!("  {label:width$}  {text}");
    }
}
