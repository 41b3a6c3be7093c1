//! `meltlens compare`: several finished results on one page, with what differs in their input.

mod differences;
mod report;
mod variant;

use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};

use self::differences::differences;
use self::report::FIGURES;
use self::variant::Variant;
use crate::error::{Error, Result};
use crate::job::{Existing, Folder, Footprint};
use crate::output::write_summary;
use crate::ranks::Group;
use crate::store::layout::{REPORT, REPORT_DATA, SUMMARY};

/// More would not fit side by side, nor have colours of their own in a chart.
const MOST_VARIANTS: usize = 7;

/// Collective.
pub fn run(folders: &[PathBuf], output: &Path, existing: Existing, world: &Group) -> Result<()> {
    let variants = world.agree(read(folders))?;
    let footprint = Footprint {
        outputs: [REPORT, REPORT_DATA, SUMMARY].map(Into::into).into(),
        inputs: variants.iter().flat_map(Variant::inputs).collect(),
    };
    let folder = Folder::claim(output, world, existing, &footprint)?;
    folder.clear()?;
    world.on_first(|| {
        let differences = differences(&variants);
        let entries: Vec<Value> = variants.iter().map(entry).collect();
        report::page(variants, &differences).write(output)?;
        write_summary(output, json!({ "comparison": { "variants": entries, "differences": differences } }))
    })?;
    log::info!("Open {}", output.join(REPORT).display());
    Ok(())
}

fn read(folders: &[PathBuf]) -> Result<Vec<Variant>> {
    if !(2..=MOST_VARIANTS).contains(&folders.len()) {
        return Err(Error::input(format!("name from 2 to {MOST_VARIANTS} folders of results to compare")));
    }
    folders.iter().zip(variant::names(folders)?).map(|(folder, name)| Variant::read(folder, name)).collect()
}

fn entry(Variant { name, summary, .. }: &Variant) -> Value {
    let figures: Map<_, _> =
        FIGURES.iter().map(|figure| (figure.key.into(), json!(summary.number(figure.key)))).collect();
    let defects = summary.value()["defects"].as_object().into_iter().flatten();
    let risks: Map<_, _> = defects.map(|(key, defect)| (key.clone(), defect["risk"].clone())).collect();
    json!({ "name": name, "verdict": summary.text("verdict"), "risks": risks, "figures": figures })
}
