//! Will it build? What to change, the verdict of each part, and each risk with its limits and its places.

use super::notation::{MOST_ROWS, degrees, graded, label, omitted, place, volume};
use super::page::{self, Card, Fragment, Page, Place};
use super::scene::Scene;
use crate::analysis::{Defect, DefectSite, Grade, NamedDefect, Risk};
use crate::output::verdict::{PartVerdict, Verdict};
use crate::plot::{number, quantity};
use crate::store::layout::SUMMARY;

const PLACES_IN_VIEW: usize = 3;
/// The most parts that are named beside a risk.
const NAMED_PARTS: usize = 3;

pub fn class(risk: Option<Risk>) -> String {
    risk.map_or("unknown", Risk::name).into()
}

/// What the page opens with. With a `scene`, each risk leads to its place there.
pub fn open(page: &mut Page, verdict: &Verdict, scene: Option<&Scene>, dimension: usize) {
    if !verdict.parts.is_empty() {
        let notes = omitted(verdict.parts.len(), MOST_ROWS, SUMMARY);
        page.add(Place::Opening, "Parts", [parts(verdict)].into_iter().chain(notes));
    }
    if !verdict.risks().is_empty() {
        page.add(Place::Opening, "What to change", [changes(verdict, scene, dimension)]);
    }
}

pub fn add(page: &mut Page, verdict: &Verdict, dimension: usize) {
    let has_several = verdict.parts.len() > 1;
    let named = verdict.plate.named();
    let cards = named.iter().filter_map(|named| card(named.title, named.defect, has_several, dimension));
    let note =
        "Each part is judged by itself. A risk and its value are the worst part's, and the amount is the plate's.";
    let note = has_several.then(|| page::note(note));
    page.chapter("Defects", note.into_iter().chain([page::columns(cards.chain(unjudged(&named)))]));
}

/// One card for each reason.
fn unjudged(named: &[NamedDefect]) -> Vec<Fragment> {
    let unjudged: Vec<&NamedDefect> = named.iter().filter(|named| named.defect.risk.is_none()).collect();
    let card = |alike: &[&NamedDefect]| {
        let titles: Vec<&str> = alike.iter().map(|named| named.title).collect();
        page::stack([
            page::verdict(&titles.join(" · "), "unknown", "not judged"),
            page::note(&alike[0].defect.criterion),
        ])
    };
    unjudged.chunk_by(|a, b| a.defect.criterion == b.defect.criterion).map(card).collect()
}

fn changes(verdict: &Verdict, scene: Option<&Scene>, dimension: usize) -> Fragment {
    let parts = verdict.worst_parts();
    let card = |NamedDefect { key, title, defect }| {
        let has_it = |part: &&&PartVerdict| {
            part.defects.named().iter().any(|own| own.key == key && own.defect.risk > Some(Risk::Low))
        };
        let names: Vec<&str> = parts.iter().filter(has_it).map(|part| &*part.name).collect();
        let mut whose = names[..names.len().min(NAMED_PARTS)].join(", ");
        if names.len() > NAMED_PARTS {
            whose += &format!(" and {} more", names.len() - NAMED_PARTS);
        }
        let mut facts = Vec::new();
        facts.extend(
            defect.grade.as_ref().map(|grade| format!("{} {}", label(grade.measure), graded(grade.value, grade.unit))),
        );
        facts.extend(defect.places.first().map(|first| format!("at ({}) mm", place(first.at, dimension))));
        facts.extend((parts.len() > 1).then(|| format!("in {whose}")));
        Card {
            class: class(defect.risk),
            title: format!("{title}: {}", class(defect.risk)),
            text: defect.advice.clone(),
            remark: facts.join(" · "),
            sight: scene.and_then(|scene| scene.sight_of(key)),
        }
    };
    page::cards(verdict.risks().into_iter().map(card))
}

/// The worst first.
fn parts(verdict: &Verdict) -> Fragment {
    let card = |part: &PartVerdict| Card {
        class: class(part.defects.worst()),
        title: part.name.to_string(),
        text: part.defects.verdict(),
        remark: part.hottest.map_or(String::new(), |hottest| {
            format!("Up to {} between layers, in layer {}", graded(hottest.highest, "K"), hottest.layer + 1)
        }),
        sight: None,
    };
    page::cards(verdict.worst_parts().into_iter().take(MOST_ROWS).map(card))
}

/// `None` if it was not judged.
fn card(title: &str, defect: &Defect, names_parts: bool, dimension: usize) -> Option<Fragment> {
    let (risk, grade) = defect.risk.zip(defect.grade.as_ref())?;
    let mut rows =
        vec![vec![label(grade.measure), graded(grade.value, grade.unit)], vec!["Limits".into(), limits(grade)]];
    if let Some(amount) = defect.volume {
        let share = defect.share.map_or(String::new(), |share| format!(", {} %", number(100.0 * share)));
        rows.push(vec!["Found".into(), if amount > 0.0 { volume(amount, dimension) + &share } else { "none".into() }]);
    }
    let mut parts = vec![
        page::verdict(title, risk.name(), &format!("{} risk", risk.name())),
        page::table("", &[], rows),
        page::details("Criterion and source", false, [page::note(&defect.criterion), page::note(&grade.source)]),
    ];
    if !defect.places.is_empty() {
        let table = places(&defect.places, names_parts, dimension);
        parts.push(page::details("Places", defect.places.len() <= PLACES_IN_VIEW, [table]));
    }
    Some(page::stack(parts))
}

fn places(places: &[DefectSite], names_parts: bool, dimension: usize) -> Fragment {
    let mut headings = vec!["Worst point (mm)", "Amount"];
    headings.extend(places[0].temperature.map(|_| "Temperature"));
    headings.extend(places[0].kind.map(|_| "What"));
    headings.extend(names_parts.then_some("Part"));
    let row = |site: &DefectSite| {
        let amount = if site.volume.is_nan() { String::new() } else { volume(site.volume, dimension) };
        let mut cells = vec![place(site.at, dimension), amount];
        cells.extend(site.temperature.map(degrees));
        let reach = site.reach.map_or(String::new(), |reach| format!(" of {}", quantity(reach, "m")));
        cells.extend(site.kind.map(|kind| kind.name().to_owned() + &reach));
        cells.extend(names_parts.then(|| site.part.as_deref().unwrap_or_default().into()));
        cells
    };
    page::table("", &headings, places.iter().map(row))
}

fn limits(grade: &Grade) -> String {
    let [medium, high] = [grade.medium_threshold, grade.threshold].map(|value| graded(value, grade.unit));
    if medium == high { format!("high above {high}") } else { format!("medium above {medium}, high above {high}") }
}
