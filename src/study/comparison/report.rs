//! The page that compares some variants, with a column for each.

use serde_json::Value;

use super::differences::Differences;
use super::variant::Variant;
use crate::analysis::Defects;
use crate::output::SceneData;
use crate::output::notation::{MOST_ROWS, degrees, duration, graded, omitted, percent, volume};
use crate::output::page::{self, Fragment, MarkedCell, Page};
use crate::plot::{Plot, PlotAxis, quantity};
use crate::store::layout::SUMMARY;

/// The variants are shown in 3D while their scenes take no more bytes than this, and else in still views.
const SCENE_BYTES: usize = 8_000_000;

/// A number of the summary.
pub struct Figure {
    pub key: &'static str,
    title: &'static str,
    show: fn(f64) -> String,
}

pub const FIGURES: [Figure; 12] = [
    Figure { key: "build_time.total", title: "Build time", show: duration },
    Figure { key: "build_time.waits", title: "Of that, waits", show: duration },
    Figure { key: HOTTEST, title: "Hottest between layers", show: degrees },
    Figure { key: "distortion.after_cut.displacement", title: "Distortion after the cut", show: length },
    Figure { key: "distortion.on_plate.stress", title: "Stress on the plate", show: |stress| quantity(stress, "Pa") },
    Figure { key: "distortion.after_cut.stress", title: "Stress after the cut", show: |stress| quantity(stress, "Pa") },
    Figure { key: "fusion_margin", title: "Margin to lack of fusion", show: |share| percent(share, 0) },
    Figure { key: "porosity", title: "Expected porosity", show: |share| percent(share, 2) },
    Figure { key: "typical_pool.width.median", title: "Median pool width", show: length },
    Figure { key: "typical_pool.depth.median", title: "Median pool depth", show: length },
    Figure { key: "metal.support_volume", title: "Supports", show: |amount| volume(amount, 3) },
    Figure { key: "energy.absorbed", title: "Absorbed energy", show: |energy| quantity(energy, "J") },
];
const HOTTEST: &str = "layers.interlayer_temperature.highest";

fn length(metres: f64) -> String {
    quantity(metres, "m")
}

fn plain(text: impl Into<String>) -> MarkedCell {
    MarkedCell { class: String::new(), text: text.into() }
}

/// In the colour of the `risk` of a defect, a part or a summary.
fn marked(judged: &Value, text: impl Into<String>) -> MarkedCell {
    MarkedCell { class: judged["risk"].as_str().unwrap_or_default().into(), text: text.into() }
}

struct Columns<'a>(&'a [Variant]);

impl Columns<'_> {
    fn row(&self, title: &str, cell: impl Fn(&Variant) -> MarkedCell) -> Vec<MarkedCell> {
        [plain(title)].into_iter().chain(self.0.iter().map(cell)).collect()
    }

    fn table(&self, rows: impl IntoIterator<Item = Vec<MarkedCell>>) -> Fragment {
        let headings: Vec<&str> = [""].into_iter().chain(self.0.iter().map(|own| own.name.as_str())).collect();
        page::marked_table(&headings, rows)
    }

    fn inputs(&self, differences: &Differences) -> Vec<Fragment> {
        if differences.is_empty() {
            return vec![page::note("Their cases and files are the same.")];
        }
        let row = |(key, values): (&String, &Vec<Option<String>>)| {
            [plain(key)]
                .into_iter()
                .chain(values.iter().map(|value| plain(value.as_deref().unwrap_or("not set"))))
                .collect()
        };
        let table = self.table(differences.iter().take(MOST_ROWS).map(row));
        [table].into_iter().chain(omitted(differences.len(), MOST_ROWS, SUMMARY)).collect()
    }

    fn risks(&self) -> Fragment {
        let verdict = |own: &Variant| marked(own.summary.value(), own.summary.text("verdict").unwrap_or("not judged"));
        let mut rows = vec![self.row("Verdict", verdict)];
        for named in Defects::default().named() {
            let row = self.row(named.title, |own| {
                let defect = &own.summary.value()["defects"][named.key];
                let value =
                    defect["value"].as_f64().map(|value| graded(value, defect["unit"].as_str().unwrap_or_default()));
                let words: Vec<&str> =
                    [defect["risk"].as_str().unwrap_or("not judged")].into_iter().chain(value.as_deref()).collect();
                marked(defect, words.join(", "))
            });
            rows.extend(row.iter().any(|cell| !cell.class.is_empty()).then_some(row));
        }
        self.table(rows)
    }

    /// Each with its change from the first variant.
    fn figures(&self) -> Fragment {
        let row = |figure: &Figure| {
            let first = self.0[0].summary.number(figure.key);
            self.row(figure.title, |own| {
                let Some(value) = own.summary.number(figure.key) else { return plain("") };
                let change = first.filter(|&first| first > 0.0).map_or(0.0, |first| match figure.key {
                    HOTTEST => (value - first).round(),
                    _ => (100.0 * (value / first - 1.0)).round(),
                });
                let unit = if figure.key == HOTTEST { "K" } else { "%" };
                let change =
                    if change == 0.0 { String::new() } else { format!(" ({change:+} {unit})").replace('-', "−") };
                plain((figure.show)(value) + &change)
            })
        };
        let is_known = |figure: &&Figure| {
            self.0.iter().any(|own| own.summary.number(figure.key).is_some_and(|value| value != 0.0))
        };
        self.table(FIGURES.iter().filter(is_known).map(row))
    }

    /// `None` unless there are several.
    fn parts(&self) -> Option<Vec<Fragment>> {
        let parts = |own: &Variant| own.summary.value()["parts"].as_array().cloned().unwrap_or_default();
        let mut names: Vec<Value> = Vec::new();
        for part in self.0.iter().flat_map(parts) {
            if !names.contains(&part["name"]) {
                names.push(part["name"].clone());
            }
        }
        let row = |name: &Value| {
            self.row(name.as_str().unwrap_or_default(), |own| {
                let Some(part) = parts(own).into_iter().find(|part| part["name"] == *name) else { return plain("") };
                let mut words = vec![part["verdict"].as_str().unwrap_or_default().to_owned()];
                words.extend(part["highest_temperature"].as_f64().map(|kelvin| format!("Up to {}", degrees(kelvin))));
                words
                    .extend(part["displacement_after_cut"].as_f64().map(|shift| format!("Moves by {}", length(shift))));
                marked(&part, words.join(". "))
            })
        };
        let table = self.table(names.iter().take(MOST_ROWS).map(row));
        (names.len() > 1).then(|| [table].into_iter().chain(omitted(names.len(), MOST_ROWS, SUMMARY)).collect())
    }

    fn temperatures(&self) -> Option<Fragment> {
        let curves: Vec<_> = self.0.iter().map(Variant::hottest_places).collect();
        let mut plot = Plot::new(
            "Hottest place of each layer",
            PlotAxis::metric("Height", "m"),
            PlotAxis::temperature("Temperature"),
        );
        for (variant, curve) in self.0.iter().zip(&curves) {
            plot = plot.line(&variant.name, curve.iter().copied());
        }
        curves.iter().any(|curve| curve.len() > 1).then(|| page::columns([page::drawn(plot.svg())]))
    }
}

/// Each variant's viewer, all with the scales of the first and with the least magnification.
fn views(variants: Vec<Variant>) -> Vec<Fragment> {
    let mut found = Vec::new();
    for Variant { name, page, .. } in variants {
        for part in page.into_iter().flat_map(|page| page.chapters).flat_map(|chapter| chapter.parts) {
            if let Fragment::Viewer { scene, stills } = part
                && let Ok(scene) = serde_json::from_str::<SceneData>(&scene)
            {
                found.push((name.clone(), scene, stills));
            }
        }
    }
    SceneData::share_scales(found.iter_mut().map(|(_, scene, _)| scene).collect());
    let is_live = found.iter().map(|(_, scene, _)| scene.bytes()).sum::<usize>() <= SCENE_BYTES;
    let view = |(name, scene, mut stills): (String, SceneData, Vec<Fragment>)| {
        stills.truncate(1);
        page::stack([
            page::verdict(&name, "", ""),
            if is_live { page::viewer(&scene, stills) } else { page::stack(stills) },
        ])
    };
    found.into_iter().map(view).collect()
}

pub fn page(variants: Vec<Variant>, differences: &Differences) -> Page {
    let names: Vec<&str> = variants.iter().map(|own| own.name.as_str()).collect();
    let mut page = Page::new(&names.join(" · "), &format!("{} variants. A change is from the first", names.len()));
    let columns = Columns(&variants);
    page.chapter("What differs", columns.inputs(differences));
    page.chapter("Risks", [columns.risks()]);
    page.chapter("Time and part", [columns.figures()].into_iter().chain(columns.temperatures()));
    if let Some(parts) = columns.parts() {
        page.chapter("Parts", parts);
    }
    let views = views(variants);
    if !views.is_empty() {
        page.chapter("The builds in 3D", [page::columns(views)]);
    }
    page
}
