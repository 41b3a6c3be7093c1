//! A sweep in words and pictures.

use super::plan::Sweep;
use super::process_map::{Figure, ProcessMap};
use super::ranking::{Picks, Ranking, Row};
use crate::analysis::{PoreModel, ScanSetting};
use crate::case::Case;
use crate::output::notation::{MOST_ROWS, degrees, omitted, percent};
use crate::output::page::{self, Fragment, Lead, Page};
use crate::output::title;
use crate::plot::{number, quantity};
use crate::units::{POWER, SPEED, show};

pub const TABLE: &str = "sweep.csv";
/// In the order of [`Results::named`].
pub const CASES: [&str; 2] = ["fastest.toml", "most-margin.toml"];
/// An interpolation with a greater error gets a warning.
const POOR_INTERPOLATION: f64 = 0.1;
/// cm³/h in a m³/s.
const CM3_PER_HOUR: f64 = 3.6e9;

pub struct Picture {
    pub file: &'static str,
    pub figure: Figure,
}

pub const PICTURES: [Picture; 3] = [
    Picture { file: "sweep.svg", figure: Figure::size("Depth of the melt pool", |row| 1e6 * row.lone.liquidus[2]) },
    Picture {
        file: "sweep-width.svg",
        figure: Figure::size("Width of the melt pool", |row| 1e6 * row.lone.liquidus[1]),
    },
    Picture {
        file: "sweep-length.svg",
        figure: Figure::size("Length of the melt pool", |row| 1e6 * row.lone.liquidus[0]),
    },
];

const MAPS: [Figure; 4] = [
    Figure {
        name: "Expected porosity",
        unit: "%",
        decimals: 1,
        range: [0.0, 5.0],
        value: |row| 100.0 * row.outlook.porosity.total(),
    },
    Figure {
        name: "Least margin",
        unit: "%",
        decimals: 0,
        range: [-50.0, 50.0],
        value: |row| 100.0 * row.outlook.margin(),
    },
    Figure::size("Width of the pool", |row| 1e6 * row.outlook.pool.width),
    Figure::size("Depth of the pool", |row| 1e6 * row.outlook.pool.depth),
];

/// A line of a table of settings, and how a row fills it.
type Fact = (&'static str, fn(&Row) -> String);

const FACTS: [Fact; 12] = [
    ("Power", |row| show(row.outlook.setting.power, POWER)),
    ("Speed", |row| show(row.outlook.setting.speed, SPEED)),
    ("Hatch", |row| length(row.outlook.setting.hatch)),
    ("Layer", |row| length(row.outlook.setting.layer)),
    ("Build rate", build_rate),
    ("Expected porosity", |row| percent(row.outlook.porosity.total(), 2)),
    ("Margin to lack of fusion", |row| percent(row.outlook.fusion_margin, 0)),
    ("Margin to keyhole pores", |row| percent(row.outlook.keyhole_margin, 0)),
    ("Margin to balling", |row| percent(row.outlook.balling_margin, 0)),
    ("Margin to heat accumulation", |row| percent(row.outlook.heat_margin, 0)),
    ("Pool width", |row| length(row.outlook.pool.width)),
    ("Pool depth", |row| length(row.outlook.pool.depth)),
];
/// How many of those the table by hatch and layer has.
const MAIN_FACTS: usize = 7;

fn length(value: f64) -> String {
    if value > 0.0 { quantity(value, "m") } else { "none".into() }
}

fn build_rate(row: &Row) -> String {
    if row.build_rate() > 0.0 {
        format!("{} cm³/h", number(CM3_PER_HOUR * row.build_rate()))
    } else {
        "unknown".into()
    }
}

pub fn setting_line(row: &Row) -> String {
    let ScanSetting { power, speed, hatch, layer } = row.outlook.setting;
    let mut parts = vec![show(power, POWER), show(speed, SPEED)];
    parts.extend((hatch > 0.0).then(|| format!("a hatch of {}", length(hatch))));
    parts.extend((layer > 0.0).then(|| format!("layers of {}", length(layer))));
    let mut figures = Vec::from_iter((row.build_rate() > 0.0).then(|| build_rate(row)));
    figures.push(format!("a margin of {}", percent(row.outlook.margin(), 0)));
    figures.push(format!("an expected porosity of {}", percent(row.outlook.porosity.total(), 2)));
    format!("{} ({})", parts.join(", "), figures.join(", "))
}

pub struct Results<'a> {
    pub sweep: &'a Sweep,
    /// The first.
    pub case: &'a Case,
    pub ranking: &'a Ranking,
    pub picks: Picks,
}

impl Results<'_> {
    pub fn named(&self) -> [(&'static str, Option<&Row>); 2] {
        let rows = &self.ranking.rows;
        [
            ("Fastest safe setting", self.picks.fastest.map(|index| &rows[index])),
            ("Setting with most margin", Some(&rows[self.picks.most_margin])),
        ]
    }

    /// At the hatch and the layer of the first setting that is named.
    pub fn map(&self) -> ProcessMap<'_> {
        let grid = &self.sweep.grid;
        let first = self.picks.fastest.unwrap_or(self.picks.most_margin) / grid.per_map() * grid.per_map();
        ProcessMap {
            powers: &grid.powers,
            speeds: &grid.speeds,
            rows: &self.ranking.rows[first..first + grid.per_map()],
            // Nearly every pool that fuses reaches the boiling point, which would hatch the whole map.
            shows_overheating: self.case.defects.overheating.is_some(),
        }
    }

    pub fn process(&self) -> String {
        let span = |values: &[f64]| match values {
            [first, .., last] => format!("{} to {}", length(*first), length(*last)),
            _ => length(values[0]),
        };
        let grid = &self.sweep.grid;
        let layers = if grid.layers[0] > 0.0 { format!("layers of {}", span(&grid.layers)) } else { "no layer".into() };
        let hatch =
            if grid.is_hatched() { format!("a hatch of {}", span(&grid.hatches)) } else { "lone tracks".into() };
        let plate = if self.case.model.build().is_none() { ", a bare plate" } else { "" };
        format!(
            "{}, {layers}, {hatch}, a spot of {}{plate}",
            self.case.model.material.name,
            length(self.sweep.diameter)
        )
    }

    pub fn verdict(&self) -> String {
        let count = self.ranking.rows.len();
        match self.picks.fastest {
            Some(index) => format!(
                "Safe settings: {} of {count}. The fastest is {}",
                self.ranking.rows.iter().filter(|row| row.is_safe).count(),
                setting_line(&self.ranking.rows[index])
            ),
            None => format!("Safe settings: none of {count}"),
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.picks.fastest.is_none() {
            warnings.push(format!(
                "no setting is safe, and so {} is not; that takes {}. Widen the ranges, or ease --margin or --porosity",
                CASES[1],
                self.safety()
            ));
        }
        if let Some(error) = self.interpolation_error().filter(|&error| error > POOR_INTERPOLATION) {
            warnings.push(format!(
                "the interpolated pools are about {} off; narrow the ranges, or raise --solves",
                percent(error, 0)
            ));
        }
        warnings
    }

    fn interpolation_error(&self) -> Option<f64> {
        self.ranking.errors.map(|[width, depth]| width.max(depth))
    }

    fn safety(&self) -> String {
        let limits = self.sweep.limits;
        format!(
            "margins of at least {} %, at most {} % of pores from lack of fusion, keyholes and balling, and no high risk of boiling",
            number(100.0 * limits.margin),
            number(100.0 * limits.porosity)
        )
    }

    pub fn page(&self) -> Page {
        let mut page = Page::new(&title(&self.case.model, &self.sweep.folder), "A search for the parameters");
        let class = if self.picks.fastest.is_some() { "low" } else { "high" };
        page.lead = Some(Lead { process: self.process(), verdict: self.verdict(), class: class.into() });
        if let Some(index) = self.picks.fastest {
            for (label, fact) in &FACTS[..MAIN_FACTS] {
                page.headline(label, label, &fact(&self.ranking.rows[index]));
            }
        }
        page.warn(&self.warnings());
        page.chapter("Settings", [page::columns([self.named_table(), page::list(&self.method())])]);
        let map = self.map();
        let ScanSetting { hatch, layer, .. } = map.rows[0].outlook.setting;
        let note = format!("Hatch: {}. Layer: {}. {TABLE} has every setting.", length(hatch), length(layer));
        page.chapter(
            "Maps",
            [page::note(&note), page::columns(MAPS.iter().map(|figure| page::drawn(map.svg(figure))))],
        );
        if self.picks.fastest.is_some() && self.sweep.grid.count() > self.sweep.grid.per_map() {
            page.chapter("Hatches and layers", self.fastest_of_each());
        }
        page
    }

    fn named_table(&self) -> Fragment {
        let mut headings = vec![""];
        let mut rows: Vec<Vec<String>> = FACTS.iter().map(|(label, _)| vec![(*label).into()]).collect();
        let mut files = vec!["Case".into()];
        for (file, (title, row)) in CASES.into_iter().zip(self.named()) {
            let Some(row) = row else { continue };
            headings.push(title);
            for (cells, (_, fact)) in rows.iter_mut().zip(FACTS) {
                cells.push(fact(row));
            }
            files.push(file.into());
        }
        page::table("", &headings, rows.into_iter().chain([files]))
    }

    fn method(&self) -> Vec<String> {
        let mut notes = vec![format!("A safe setting has {}.", self.safety())];
        notes.push(if self.case.defects.pores == PoreModel::default() {
            "The expected porosity ranks settings. It is no measurement, and has no gas pores. To fit it to your machine, give \
             the densities of some coupons to `meltlens calibrate`."
                .into()
        } else {
            "The expected porosity and the margins follow the case's own values in [defects], as from calibrated coupons.".into()
        });
        if self.sweep.grid.is_hatched() {
            notes.push(format!(
                "Pools are those amid vectors of {} with turns of {}, in a layer that starts at {}.",
                length(self.sweep.vectors.length),
                quantity(self.sweep.vectors.turn, "s"),
                degrees(self.case.model.domain.initial_temperature)
            ));
        }
        if let Some(error) = self.interpolation_error() {
            notes.push(format!(
                "{} settings are solved, the named ones among them. The other pools are interpolated, to about {}.",
                self.ranking.rows.iter().filter(|row| row.is_solved).count(),
                percent(error, 0)
            ));
        }
        notes
    }

    fn fastest_of_each(&self) -> Vec<Fragment> {
        let maps = self.ranking.rows.chunks(self.sweep.grid.per_map());
        let mut best: Vec<&Row> =
            maps.filter_map(|rows| rows.iter().filter(|row| row.is_safe).max_by(|a, b| a.cmp_rate(b))).collect();
        best.sort_by(|a, b| b.cmp_rate(a));
        let facts = &FACTS[..MAIN_FACTS];
        let headings: Vec<&str> = facts.iter().map(|(label, _)| *label).collect();
        let rows = best.iter().take(MOST_ROWS).map(|row| facts.iter().map(|(_, fact)| fact(row)).collect());
        let table = page::table("The fastest safe setting of each pair that has one", &headings, rows);
        [table].into_iter().chain(omitted(best.len(), MOST_ROWS, TABLE)).collect()
    }
}
