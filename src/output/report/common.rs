//! The chapters that the reports of transient and steady runs share.

use std::path::Path;

use super::notation::{MOST_ROWS, degrees, duration, omitted, place};
use super::page::{self, Fragment, Page, Place};
use super::{accounts, input};
use crate::error::Result;
use crate::model::Model;
use crate::output::run::Run;
use crate::output::summary::CommonResults;
use crate::store::layout::SUMMARY;

/// In the reports of earlier releases it is the first chapter after the results.
pub const ENERGY_BALANCE: &str = "Energy balance";

/// A page with its header and the warnings. `kind` says what was solved.
pub fn open(run: Run, summary: &CommonResults, kind: &str) -> Page {
    let model = &run.case.model;
    let ranks = match run.ranks.world.size() {
        1 => "1 rank".into(),
        count => format!("{count} ranks"),
    };
    let file = model.file.file_name().unwrap_or_default().to_string_lossy();
    let subtitle = format!("{file} · {kind} · solved in {} on {ranks}", duration(summary.wall_seconds));
    let mut page = Page::new(&title(model, run.folder), &subtitle);
    page.warn(&summary.warnings);
    page
}

/// What is built, and the folder, which tells the variants of one case apart.
pub fn title(model: &Model, folder: &Path) -> String {
    let subject = match model.parts() {
        [] => model.file.file_name().unwrap_or_default().to_string_lossy().into_owned(),
        [part] => part.name.to_string(),
        [first, others @ ..] => format!("{} and {} more", first.name, others.len()),
    };
    let whole = folder.canonicalize().unwrap_or_default();
    format!("{subject} · {}", whole.file_name().unwrap_or_default().to_string_lossy())
}

/// Adds the chapters that every report ends with, and writes it.
pub fn close(mut page: Page, run: Run, summary: &CommonResults) -> Result<()> {
    page.add(Place::Accounts, "Input", input::input(run.case, summary));
    page.add(Place::Accounts, ENERGY_BALANCE, [accounts::energy(&run.case.model, summary.energy)]);
    page.add(Place::Accounts, "Time by phase", [accounts::performance(run.ranks, &summary.performance)]);
    page.settings = input::by_key(run.case.settings.clone());
    page.write(run.folder)
}

pub fn probe_table(run: Run, summary: &CommonResults, title: &str) -> Fragment {
    let model = &run.case.model;
    let rows = model.probes.iter().zip(&summary.probes).take(MOST_ROWS).map(|(probe, value)| {
        vec![probe.name.clone(), place(probe.at, model.dimension), value.map_or("above the surface".into(), degrees)]
    });
    let table = page::table(title, &["Probe", "Place (mm)", "Temperature"], rows);
    page::stack([table].into_iter().chain(omitted(model.probes.len(), MOST_ROWS, SUMMARY)))
}
