//! Defects: how much, where, by which criterion, and what to change. Each part is judged by itself, and the worst speaks for the plate.

use std::rc::Rc;

use serde::Serialize;

use super::porosity::{DENSE, POROUS};
use crate::geometry::Point;
use crate::overhang::Kind;

pub const MOST_PLACES: usize = 50;

/// Of one part, or of the plate. The fields are keys of `summary.json`.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Defects {
    pub unsupported: Defect,
    pub heat_build_up: Defect,
    pub recoater: Defect,
    pub tearing: Defect,
    pub lack_of_fusion: Defect,
    pub overheating: Defect,
    pub heat_accumulation: Defect,
    pub keyhole: Defect,
    pub balling: Defect,
    pub dross: Defect,
}

impl Defects {
    /// With the defects of tracks not judged, for this reason.
    pub fn without_tracks(reason: &str) -> Self {
        let unjudged = || Defect::unjudged(reason);
        Self {
            lack_of_fusion: unjudged(),
            overheating: unjudged(),
            heat_accumulation: unjudged(),
            keyhole: unjudged(),
            balling: unjudged(),
            dross: unjudged(),
            ..Self::default()
        }
    }

    /// From those of its `parts`, of which there is at least one, and their `names`, if they have any.
    pub fn of_plate(parts: &[Self], names: &[Rc<str>]) -> Self {
        let of_plate = |defect: fn(&Self) -> &Defect| Defect::of_plate(parts.iter().map(defect), names);
        Self {
            unsupported: of_plate(|part| &part.unsupported),
            heat_build_up: of_plate(|part| &part.heat_build_up),
            recoater: of_plate(|part| &part.recoater),
            tearing: of_plate(|part| &part.tearing),
            lack_of_fusion: of_plate(|part| &part.lack_of_fusion),
            overheating: of_plate(|part| &part.overheating),
            heat_accumulation: of_plate(|part| &part.heat_accumulation),
            keyhole: of_plate(|part| &part.keyhole),
            balling: of_plate(|part| &part.balling),
            dross: of_plate(|part| &part.dross),
        }
    }

    /// In the order in which they are told.
    pub fn named(&self) -> [NamedDefect<'_>; 10] {
        let named = |key, title, defect| NamedDefect { key, title, defect };
        [
            named("unsupported", "Unsupported metal", &self.unsupported),
            named("heat_build_up", "Heat build-up", &self.heat_build_up),
            named("recoater", "Recoater contact", &self.recoater),
            named("tearing", "Tearing", &self.tearing),
            named("lack_of_fusion", "Lack of fusion", &self.lack_of_fusion),
            named("keyhole", "Keyhole pores", &self.keyhole),
            named("balling", "Balling", &self.balling),
            named("heat_accumulation", "Heat accumulation", &self.heat_accumulation),
            named("dross", "Dross", &self.dross),
            named("overheating", "Boiling", &self.overheating),
        ]
    }

    /// Of the defect with this key in the summary.
    pub fn title(key: &str) -> Option<&'static str> {
        Self::default().named().iter().find(|named| named.key == key).map(|named| named.title)
    }

    /// One line that names the high and the medium risks.
    pub fn verdict(&self) -> String {
        let at = |risk: Risk| {
            let found = self.named().into_iter().filter(|named| named.defect.risk == Some(risk));
            let mut names: Vec<String> = found.map(|named| named.title.to_lowercase()).collect();
            let last = names.pop()?;
            Some(if names.is_empty() { last } else { format!("{} and {last}", names.join(", ")) })
        };
        let line = match (at(Risk::High), at(Risk::Medium)) {
            (Some(high), Some(medium)) => format!("High risk of {high}; medium risk of {medium}"),
            (Some(high), None) => format!("High risk of {high}"),
            (None, Some(medium)) => format!("No high risk; medium risk of {medium}"),
            (None, None) if self.worst().is_some() => "Low risk of every defect that was judged".into(),
            (None, None) => return "No defect could be judged".into(),
        };
        let of_tracks =
            [&self.lack_of_fusion, &self.keyhole, &self.balling, &self.heat_accumulation, &self.overheating];
        if of_tracks.iter().all(|defect| defect.risk.is_none()) { line + "; the tracks were not judged" } else { line }
    }

    pub fn worst(&self) -> Option<Risk> {
        self.named().iter().filter_map(|named| named.defect.risk).max()
    }
}

#[derive(Clone, Copy)]
pub struct NamedDefect<'a> {
    /// In the summary.
    pub key: &'static str,
    pub title: &'static str,
    pub defect: &'a Defect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Risk {
    Low,
    Medium,
    High,
}

impl Risk {
    pub fn name(self) -> &'static str {
        match self {
            Self::Low => "low",
            Self::Medium => "medium",
            Self::High => "high",
        }
    }
}

/// The figure on which a risk rests.
#[derive(Clone, Debug, Serialize)]
pub struct Grade {
    /// What `value` is, and its unit: empty for a number, and "share" for a share of one.
    pub measure: &'static str,
    pub unit: &'static str,
    pub value: f64,
    /// The risk is high above this value, and medium above the next.
    pub threshold: f64,
    pub medium_threshold: f64,
    /// Where the thresholds come from.
    pub source: String,
}

impl Grade {
    fn risk(&self) -> Risk {
        match self.value {
            value if value > self.threshold => Risk::High,
            value if value > self.medium_threshold => Risk::Medium,
            _ => Risk::Low,
        }
    }
}

/// The source of a threshold that is not the default one.
pub const FROM_THE_CASE: &str = "Set in the case.";

#[derive(Clone, Debug, Default, Serialize)]
pub struct Defect {
    /// `None`, like the grade and the volume, if the defect could not be judged; the criterion then says why.
    pub risk: Option<Risk>,
    #[serde(flatten)]
    pub grade: Option<Grade>,
    pub criterion: String,
    /// One line on what to change. Empty if it was not judged.
    pub advice: String,
    /// In m³.
    pub volume: Option<f64>,
    /// That volume over the part's for lack of fusion, and otherwise over all that was judged.
    pub share: Option<f64>,
    /// The m³ that the share is of.
    #[serde(skip)]
    pub whole: f64,
    /// The hottest or else the largest first, and on a plate those of the worst parts before the others.
    pub places: Vec<DefectSite>,
}

impl Defect {
    pub fn unjudged(reason: &str) -> Self {
        Self { criterion: format!("Not judged: {reason}."), ..Self::default() }
    }

    /// A place with no volume only shows where a risk is, so a low one has none.
    pub fn graded(mut self, grade: Grade) -> Self {
        let risk = grade.risk();
        self.places.retain(|place| risk > Risk::Low || place.volume != 0.0);
        Self { risk: Some(risk), grade: Some(grade), ..self }
    }

    /// Graded by the `porosity` to expect from it, if that gives a higher risk. `at` is where most pores are expected.
    pub fn or_by_porosity(mut self, porosity: f64, at: Point) -> Self {
        let grade = Grade {
            measure: "expected porosity",
            unit: "share",
            value: porosity,
            threshold: POROUS,
            medium_threshold: DENSE,
            source: "A convention of meltlens: a coupon is dense under 1 % of pores, and porous over 2 %.".into(),
        };
        if self.risk.is_none_or(|risk| risk >= grade.risk()) {
            return self;
        }
        self.criterion += " The risk is that of the pores to expect from this cause in a real build, which is higher.";
        if self.places.is_empty() {
            self.places.push(DefectSite::new(at, 0.0));
        }
        self.graded(grade)
    }

    /// From those of its `parts`, of which there is at least one, and their `names`, if they have any. The worst part gives the
    /// grade and the advice, so that a large good part hides no small bad one. Volumes add up.
    pub fn of_plate<'a>(parts: impl IntoIterator<Item = &'a Self>, names: &[Rc<str>]) -> Self {
        let parts: Vec<&Self> = parts.into_iter().collect();
        let worst = parts.iter().copied().reduce(|worst, part| if part.is_worse_than(worst) { part } else { worst });
        let mut plate = worst.cloned().unwrap_or_default();
        if parts.len() > 1 {
            plate.volume = parts.iter().filter_map(|part| part.volume).reduce(|a, b| a + b);
            plate.whole = parts.iter().map(|part| part.whole).sum();
            if plate.whole > 0.0 {
                plate.share = plate.volume.map(|volume| volume / plate.whole);
            }
        }
        let mut places = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            let named = |place: &DefectSite| DefectSite { part: names.get(index).cloned(), ..place.clone() };
            places.extend(part.places.iter().map(|place| (part.risk, named(place))));
        }
        if parts.len() > 1 {
            let weight = |place: &DefectSite| place.temperature.unwrap_or(place.volume);
            places.sort_by(|a, b| b.0.cmp(&a.0).then(weight(&b.1).total_cmp(&weight(&a.1))));
        }
        plate.places = places.into_iter().take(MOST_PLACES).map(|(_, place)| place).collect();
        plate
    }

    fn is_worse_than(&self, other: &Self) -> bool {
        let severity = |defect: &Self| (defect.risk, defect.grade.as_ref().map(|grade| grade.value / grade.threshold));
        severity(self) > severity(other)
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct DefectSite {
    /// The worst point.
    pub at: Point,
    /// The top of the layer that has caused it, if the point lies under that.
    #[serde(skip)]
    pub surface: Option<f64>,
    /// NaN if it is not known.
    pub volume: f64,
    /// At the worst point, for heat build-up.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub temperature: Option<f64>,
    /// Of unsupported metal. Only an overhang has a reach, m.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<Kind>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reach: Option<f64>,
    /// Its name, if the scan tells the parts apart.
    pub part: Option<Rc<str>>,
}

impl DefectSite {
    /// [`Defect::of_plate`] names the part.
    pub fn new(at: Point, volume: f64) -> Self {
        Self { at, surface: None, volume, temperature: None, kind: None, reach: None, part: None }
    }

    pub fn under(self, surface: f64) -> Self {
        Self { surface: Some(surface), ..self }
    }
}
