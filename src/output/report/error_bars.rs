//! Error bars in the report: under the headline figures, and in a chapter of their own.

use std::path::Path;

use super::common::ENERGY_BALANCE;
use super::notation::{MOST_ROWS, omitted};
use super::page::{self, Chapter, Page, Place};
use crate::error::Result;
use crate::output::summary::ErrorBar;
use crate::store::layout::REPORT;
use crate::store::layout::SUMMARY;
use crate::store::migrate::report_1;

const TITLE: &str = "Error estimate";

/// Renders the report of a finished run again, with these bars in place of any that it had. For one rank.
pub fn add_error_bars(folder: &Path, bars: &[ErrorBar]) -> Result<()> {
    let mut page = match Page::read(folder)? {
        Some(page) => page,
        None => {
            let file = folder.join(REPORT);
            report_1::read(&file)
                .ok_or_else(|| page::unreadable(&file, "it is missing, or not a report of meltlens"))?
        }
    };
    for headline in &mut page.headlines {
        headline.error = bars.iter().find(|bar| bar.key == headline.key).map(|bar| amount(bar.error, bar.unit));
    }
    page.chapters.retain(|chapter| chapter.title != TITLE);
    let results = page.chapters.iter().take_while(|chapter| chapter.title != ENERGY_BALANCE).count();
    page.chapters.insert(results, chapter(bars));
    page.write(folder)
}

fn chapter(bars: &[ErrorBar]) -> Chapter {
    let mut parts = vec![
        page::note(
            "From reruns with other cells, steps and box sizes. The bars show the numerical error alone, not that of \
             the material data or of the conduction model.",
        ),
        page::table("", &["Figure", "Value", "Error", "Of which"], bars.iter().take(MOST_ROWS).map(row)),
    ];
    parts.extend(omitted(bars.len(), MOST_ROWS, SUMMARY));
    Chapter { title: TITLE.into(), place: Place::Results, is_alert: false, parts }
}

fn row(bar: &ErrorBar) -> Vec<String> {
    let sources: Vec<String> = bar
        .parts
        .iter()
        .map(|(name, part)| format!("{} {}", name.replace('_', " "), amount(*part, bar.unit)))
        .collect();
    vec![bar.key.clone(), amount(bar.value, bar.unit), format!("± {}", amount(bar.error, bar.unit)), sources.join(", ")]
}

fn amount(value: f64, unit: &str) -> String {
    if unit == "m" { format!("{:.2} µm", value * 1e6) } else { format!("{value:.1} {unit}") }
}
