//! What a report says, as data. The template `report.html` turns it into a page, and escapes all text on the way.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior, context};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::notation::{MOST_ROWS, omitted};
use super::scene::SceneData;
use crate::error::{Error, Result};
use crate::store::layout::{REPORT, REPORT_DATA, SUMMARY};
use crate::store::{self, cannot_write, write_atomically};

/// The page's data, from which it is rendered again when error bars are added, and which `compare` reads.
const FORMAT_VERSION: u32 = 2;
/// The viewer. Its files share one scope.
const SCRIPT: &str = concat!(
    include_str!("viewer/scene.js"),
    include_str!("viewer/camera.js"),
    include_str!("viewer/shaders.js"),
    include_str!("viewer/painter.js"),
    include_str!("viewer/legend.js"),
    include_str!("viewer/viewer.js"),
);

#[derive(Debug, Serialize, Deserialize)]
pub struct Page {
    format_version: u32,
    title: String,
    subtitle: String,
    #[serde(default)]
    pub lead: Option<Lead>,
    pub headlines: Vec<Headline>,
    pub chapters: Vec<Chapter>,
    /// Of the case, by dotted key. Format 1 has none.
    #[serde(default)]
    pub settings: BTreeMap<String, String>,
}

/// What the page says first.
#[derive(Debug, Serialize, Deserialize)]
pub struct Lead {
    pub process: String,
    pub verdict: String,
    /// Picks the verdict's colour in the style sheet.
    pub class: String,
}

/// A figure at the top of the page.
#[derive(Debug, Serialize, Deserialize)]
pub struct Headline {
    /// The figure's key in the summary, by which its error bar finds it.
    pub key: String,
    label: String,
    value: String,
    pub error: Option<String>,
    /// In small letters under the value.
    #[serde(default)]
    pub remark: Option<String>,
}

/// A titled part of the page, to which the header links.
#[derive(Debug, Serialize, Deserialize)]
pub struct Chapter {
    pub title: String,
    #[serde(default)]
    pub place: Place,
    pub is_alert: bool,
    pub parts: Vec<Fragment>,
}

/// Where a chapter stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Place {
    /// Before the headlines, and beside the view.
    Opening,
    View,
    #[default]
    Results,
    /// Folded away at the end.
    Accounts,
}

/// What chapters are made of.
#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Fragment {
    Note { text: String },
    List { entries: Vec<String> },
    Table { title: String, headings: Vec<String>, rows: Vec<Vec<String>> },
    Cards { cards: Vec<Card> },
    MarkedTable { headings: Vec<String>, rows: Vec<Vec<MarkedCell>> },
    Listing { text: String },
    Verdict { title: String, class: String, text: String },
    Details { title: String, open: bool, parts: Vec<Fragment> },
    Columns { parts: Vec<Fragment> },
    Stack { parts: Vec<Fragment> },
    Drawn { markup: String },
    Viewer { scene: String, stills: Vec<Fragment> },
}

impl Fragment {
    fn has_viewer(&self) -> bool {
        match self {
            Self::Viewer { .. } => true,
            Self::Columns { parts } | Self::Stack { parts } => parts.iter().any(Self::has_viewer),
            _ => false,
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Card {
    /// Picks the colour of its mark in the style sheet.
    pub class: String,
    pub title: String,
    pub text: String,
    /// In small letters.
    pub remark: String,
    /// The index of the viewer's finding that it leads to.
    pub sight: Option<usize>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct MarkedCell {
    /// Picks its colour in the style sheet, unless it is empty.
    pub class: String,
    pub text: String,
}

pub fn note(text: &str) -> Fragment {
    Fragment::Note { text: text.into() }
}

pub fn list(entries: &[String]) -> Fragment {
    Fragment::List { entries: entries.to_vec() }
}

/// A table under a title. With no headings it has no first row.
pub fn table(title: &str, headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Fragment {
    let headings = headings.iter().map(ToString::to_string).collect();
    Fragment::Table { title: title.into(), headings, rows: rows.into_iter().collect() }
}

pub fn cards(cards: impl IntoIterator<Item = Card>) -> Fragment {
    Fragment::Cards { cards: cards.into_iter().collect() }
}

/// The build in 3D. The `stills` take its place where it cannot be drawn.
pub fn viewer(scene: &SceneData, stills: Vec<Fragment>) -> Fragment {
    Fragment::Viewer { scene: serde_json::to_string(scene).expect("its keys are all text"), stills }
}

/// A table whose cells can each have a colour.
pub fn marked_table(headings: &[&str], rows: impl IntoIterator<Item = Vec<MarkedCell>>) -> Fragment {
    Fragment::MarkedTable {
        headings: headings.iter().map(ToString::to_string).collect(),
        rows: rows.into_iter().collect(),
    }
}

/// Text that keeps its lines and spaces.
pub fn listing(text: &str) -> Fragment {
    Fragment::Listing { text: text.into() }
}

/// A heading with a label beside it, in the colour that the style sheet has for `class`.
pub fn verdict(title: &str, class: &str, text: &str) -> Fragment {
    Fragment::Verdict { title: title.into(), class: class.into(), text: text.into() }
}

/// Parts that the reader can fold away.
pub fn details(title: &str, open: bool, parts: impl IntoIterator<Item = Fragment>) -> Fragment {
    Fragment::Details { title: title.into(), open, parts: parts.into_iter().collect() }
}

/// Parts side by side, as far as the screen allows.
pub fn columns(parts: impl IntoIterator<Item = Fragment>) -> Fragment {
    Fragment::Columns { parts: parts.into_iter().collect() }
}

/// Parts that stay together in one column.
pub fn stack(parts: impl IntoIterator<Item = Fragment>) -> Fragment {
    Fragment::Stack { parts: parts.into_iter().collect() }
}

/// Markup whose text is escaped already, such as a chart from `plot`. It alone enters the page as it is.
pub fn drawn(markup: String) -> Fragment {
    Fragment::Drawn { markup }
}

impl Page {
    pub fn new(title: &str, subtitle: &str) -> Self {
        let title = title.into();
        let subtitle = subtitle.into();
        Self {
            format_version: FORMAT_VERSION,
            title,
            subtitle,
            lead: None,
            headlines: Vec::new(),
            chapters: Vec::new(),
            settings: BTreeMap::new(),
        }
    }

    /// Adds the figure that the summary has under `key`.
    pub fn headline(&mut self, key: &str, label: &str, value: &str) {
        self.remarked_headline(key, label, value, None);
    }

    pub fn remarked_headline(&mut self, key: &str, label: &str, value: &str, remark: Option<String>) {
        let key = key.into();
        let label = label.into();
        let value = value.into();
        self.headlines.push(Headline { key, label, value, error: None, remark });
    }

    pub fn chapter(&mut self, title: &str, parts: impl IntoIterator<Item = Fragment>) {
        self.add(Place::Results, title, parts);
    }

    pub fn add(&mut self, place: Place, title: &str, parts: impl IntoIterator<Item = Fragment>) {
        self.chapters.push(Chapter { title: title.into(), place, is_alert: false, parts: parts.into_iter().collect() });
    }

    /// Adds a chapter of them, if there are any.
    pub fn warn(&mut self, warnings: &[String]) {
        if !warnings.is_empty() {
            let shown = list(&warnings[..warnings.len().min(MOST_ROWS)]);
            let parts = [shown].into_iter().chain(omitted(warnings.len(), MOST_ROWS, SUMMARY)).collect();
            self.chapters.push(Chapter { title: "Warnings".into(), place: Place::Results, is_alert: true, parts });
        }
    }

    /// Writes the data, and the page, which may load nothing and run no script but the viewer.
    pub fn write(&self, folder: &Path) -> Result<()> {
        let [data, page] = [REPORT_DATA, REPORT].map(|name| folder.join(name));
        write_atomically(&data, &serde_json::to_vec(self).map_err(|error| cannot_write(&data, error))?)?;
        write_atomically(&page, self.render().map_err(|error| cannot_write(&page, error))?.as_bytes())
    }

    /// The data that `write` left in a folder, if there is any.
    pub fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(REPORT_DATA);
        if !path.exists() {
            return Ok(None);
        }
        let read = || -> std::io::Result<Self> { Ok(serde_json::from_slice(&fs::read(&path)?)?) };
        let page = read().map_err(|error| unreadable(&path, error))?;
        store::check_version(&path, page.format_version, FORMAT_VERSION)?;
        Ok(Some(Self { format_version: FORMAT_VERSION, ..page }))
    }

    fn render(&self) -> std::result::Result<String, minijinja::Error> {
        let mut environment = Environment::new();
        environment.set_undefined_behavior(UndefinedBehavior::Strict);
        let style = concat!(include_str!("style.css"), include_str!("viewer/viewer.css"));
        let controls = include_str!("viewer/viewer.html");
        let version = env!("CARGO_PKG_VERSION");
        let script =
            self.chapters.iter().flat_map(|chapter| &chapter.parts).any(Fragment::has_viewer).then_some(SCRIPT);
        let hash = BASE64_STANDARD.encode(Sha256::digest(SCRIPT));
        let context = context!(page => Serde(self), style, controls, script, hash, version);
        // The ending of the name is what turns the escaping on.
        environment.render_named_str(REPORT, include_str!("report.html"), context)
    }
}

pub fn unreadable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::failure(format!("cannot read {}: {cause}; restore it, or run again with --overwrite", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_in_every_place_and_survives_storing() {
        let text = "\"><script>{{ 1 + 1 }}";
        let parts = [
            note(text),
            list(&[text.into()]),
            table(text, &[text], [vec![text.into()]]),
            marked_table(&[text], [vec![MarkedCell { class: text.into(), text: text.into() }]]),
            cards([Card {
                class: text.into(),
                title: text.into(),
                text: text.into(),
                remark: text.into(),
                sight: None,
            }]),
            Fragment::Viewer { scene: text.into(), stills: Vec::new() },
            listing(text),
            verdict(text, text, text),
        ];
        let mut page = Page::new(text, text);
        page.lead = Some(Lead { process: text.into(), verdict: text.into(), class: text.into() });
        page.remarked_headline(text, text, text, Some(text.into()));
        page.headlines[0].error = Some(text.into());
        page.chapter(text, [columns([stack([details(text, true, parts)]), drawn("<svg/>".into())])]);
        let folder = tempfile::tempdir().unwrap();
        page.write(folder.path()).unwrap();

        let html = fs::read_to_string(folder.path().join(REPORT)).unwrap();
        assert!(html.starts_with("<!doctype html>") && html.contains("<svg/>") && !html.contains("<script"), "{html}");
        assert_eq!(html.matches("&quot;&gt;&lt;script&gt;{{ 1 + 1 }}").count(), 30);
        assert_eq!(Page::read(folder.path()).unwrap().unwrap().render().unwrap(), html);
    }
}
