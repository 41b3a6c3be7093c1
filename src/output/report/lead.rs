//! What a report of a scan says first: the process, the verdict, the margin, the porosity and the typical pool.

use super::notation::{degrees, percent};
use super::page::{Lead, Page};
use super::verdict::class;
use crate::analysis::{Defects, Findings};
use crate::case::{Case, process_line};
use crate::output::figures::LeadFigures;
use crate::plot::quantity;

pub fn add_verdict(page: &mut Page, case: &Case, defects: &Defects) {
    page.lead =
        Some(Lead { process: process_line(&case.model), verdict: defects.verdict(), class: class(defects.worst()) });
}

pub fn add(page: &mut Page, case: &Case, figures: &LeadFigures, findings: Option<&Findings>) {
    if let Some(soundness) = figures.soundness {
        let margin = percent(soundness.fusion_margin, 0);
        let remark = "by which the pool may shrink";
        page.remarked_headline("fusion_margin", "Margin to lack of fusion", &margin, Some(remark.into()));
        let remark = "an estimate, to compare settings by";
        page.remarked_headline("porosity", "Expected porosity", &percent(soundness.porosity, 2), Some(remark.into()));
    }
    let pool = figures.typical_pool;
    for (name, size) in
        [("width", pool.width), ("depth", pool.depth)].into_iter().chain(pool.length.map(|size| ("length", size)))
    {
        if case.model.dimension == 3 || name != "width" {
            let [median, low, high] = [size.median, size.low, size.high].map(|size| quantity(size, "m"));
            let range = (low != high).then(|| format!("{low} to {high}"));
            let value = if size.median > 0.0 { &median } else { "none" };
            page.remarked_headline(&format!("typical_pool.{name}"), &format!("Median pool {name}"), value, range);
        }
    }
    if let Some(findings) = findings.filter(|findings| findings.melted.volume > 0.0) {
        page.headline("melted.peak_temperature", "Peak temperature", &degrees(findings.melted.peak_temperature));
    }
}
