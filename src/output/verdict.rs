//! Will it build? The risks that the levels have found, put together for each part and for the plate.

use std::path::Path;
use std::rc::Rc;

use serde_json::{Map, Value, json};

use super::distortion::PartDistortion;
use super::layers::cooled;
use super::part::{BuildOutcome, HotSpot};
use super::summary::merged;
use super::vectors::VectorResults;
use crate::analysis::{Defect, Defects, Findings, HeatJudge, HotPlace, HotVoxel, NamedDefect, Risk};
use crate::case::{Case, Distortion};
use crate::error::Result;
use crate::solver::part_level::PartReading;
use crate::solver::view::LayerReading;
use crate::store::{cannot_write, layout, write_atomically};
use crate::text::csv_text;
use crate::totals::Metal;

/// The most places of each defect that a part lists. The plate's lists are longer.
const PLACES_OF_A_PART: usize = 5;

pub struct Verdict {
    pub plate: Defects,
    /// Empty if the scan does not tell its parts apart.
    pub parts: Vec<PartVerdict>,
}

pub struct PartVerdict {
    pub name: Rc<str>,
    pub defects: Defects,
    /// One for each layer in which it has solid, rising.
    pub readings: Vec<PartReading>,
    /// That with the hottest place, among the layers that have had their delay.
    pub hottest: Option<PartReading>,
    pub metal: Option<Metal>,
    /// Its entries in the summary.
    distortion: Value,
}

impl Verdict {
    /// `layers` are the readings that speak for the run.
    pub fn new(
        case: &Case,
        findings: Option<&Findings>,
        vectors: Option<&VectorResults>,
        layers: &[LayerReading],
        build: Option<&BuildOutcome>,
    ) -> Self {
        let parts = &case.model.layers.parts;
        let mut defects = match (vectors, findings) {
            (Some(vectors), _) => (0..parts.count()).map(|part| vectors.defects(part)).collect(),
            (None, Some(findings)) => findings.parts.clone(),
            _ if build.is_some_and(|build| build.is_interim) => {
                vec![Defects::without_tracks("no layer is resolved yet"); parts.count()]
            }
            _ => {
                vec![Defects::without_tracks("no layer is resolved; set build.resolve and add --resume"); parts.count()]
            }
        };
        let cooled = cooled(layers, build);
        let readings = readings_by_part(layers, build, parts.count());
        let hottest: Vec<_> = readings.iter().map(|readings| hottest(readings, cooled)).collect();
        let voxels = build.map_or_else(|| vec![Vec::new(); parts.count()], |build| build.voxels_by_part(parts.count()));
        let distortions = build.and_then(|build| build.distortion).map_or(&[][..], |distortion| &distortion.parts);
        for (part, defects) in defects.iter_mut().enumerate() {
            defects.unsupported =
                case.unsupported.get(part).cloned().unwrap_or_else(|| {
                    Defect::unjudged("only the shapes of [[part]] files are searched for overhangs")
                });
            defects.heat_build_up = heat_build_up(case, hottest[part], &voxels[part]);
            [defects.recoater, defects.tearing] = distortion_risks(case, distortions.get(part));
            if vectors.is_none() {
                defects.dross = Defect::unjudged(match case.build.has_vectors {
                    true => "the vector level has not ended yet",
                    false => "only the vector level predicts it; see build.vectors",
                });
            }
        }
        let is_told_apart = build.is_some() || parts.count() == 1;
        let mut plate = Defects::of_plate(&defects, parts.names());
        if !is_told_apart {
            plate.heat_build_up = heat_build_up(case, self::hottest(&as_one_part(layers, None), cooled), &[]);
            for defects in &mut defects {
                defects.heat_build_up =
                    Defect::unjudged("only the part level tells the parts' heat apart; set build.resolve");
            }
        }
        let mut verdicts = Vec::new();
        for (((name, defects), readings), hottest) in parts.names().iter().zip(defects).zip(readings).zip(hottest) {
            let defects = Defects::of_plate(&[defects], std::slice::from_ref(name));
            let metal = Metal::of_part(&case.model, verdicts.len());
            let distortion = distortions.get(verdicts.len()).map(PartDistortion::summary).unwrap_or_default();
            verdicts.push(PartVerdict { name: name.clone(), defects, readings, hottest, metal, distortion });
        }
        Self { plate, parts: verdicts }
    }

    /// The plate's high risks, and then its medium ones.
    pub fn risks(&self) -> Vec<NamedDefect<'_>> {
        let mut found: Vec<NamedDefect> = self.plate.named().into();
        found.retain(|named| named.defect.risk > Some(Risk::Low));
        found.sort_by_key(|named| std::cmp::Reverse(named.defect.risk));
        found
    }

    /// By their risk and then by their temperature, the worst first.
    pub fn worst_parts(&self) -> Vec<&PartVerdict> {
        let mut parts: Vec<&PartVerdict> = self.parts.iter().collect();
        let temperature = |part: &PartVerdict| part.hottest.map_or(0.0, |hottest| hottest.highest);
        parts.sort_by(|a, b| b.defects.worst().cmp(&a.defects.worst()).then(temperature(b).total_cmp(&temperature(a))));
        parts
    }

    pub fn summary(&self) -> Value {
        let parts: Vec<Value> = self.parts.iter().map(PartVerdict::summary).collect();
        json!({ "verdict": self.plate.verdict(), "risk": self.plate.worst(), "defects": self.plate, "parts": parts })
    }

    /// Writes `part_layers.csv`. For one rank.
    pub fn write_table(&self, folder: &Path, layers: &[LayerReading]) -> Result<()> {
        let file = folder.join(layout::PART_LAYERS);
        let table = || -> csv::Result<Vec<u8>> {
            let mut table = csv::Writer::from_writer(Vec::new());
            table.write_record(["part", "layer", "height", "interlayer_temperature", "highest_temperature"])?;
            for part in &self.parts {
                let name = csv_text(&part.name);
                for &PartReading { layer, mean, highest, .. } in &part.readings {
                    let height = layers[layers.partition_point(|reading| reading.layer < layer as usize)].height;
                    table.write_field(&name)?;
                    table.write_record([
                        (layer + 1).to_string(),
                        format!("{height:.9e}"),
                        format!("{mean:.3}"),
                        format!("{highest:.3}"),
                    ])?;
                }
            }
            Ok(table.into_inner().map_err(|error| error.into_error())?)
        };
        write_atomically(&file, &table().map_err(|error| cannot_write(&file, error))?)
    }
}

impl PartVerdict {
    fn summary(&self) -> Value {
        let brief = |defect: &Defect| match &defect.grade {
            Some(grade) => json!({
                "risk": defect.risk,
                "value": grade.value,
                "volume": defect.volume,
                "share": defect.share,
                "advice": defect.advice,
                "places": defect.places[..defect.places.len().min(PLACES_OF_A_PART)],
            }),
            None => json!({ "risk": null, "criterion": defect.criterion, "places": [] }),
        };
        let defects: Map<_, _> =
            self.defects.named().iter().map(|named| (named.key.into(), brief(named.defect))).collect();
        let spot = |own: PartReading| HotSpot {
            at: own.at.map(f64::from),
            temperature: own.highest,
            part: Some(self.name.clone()),
        };
        let entries = json!({
            "name": self.name,
            "verdict": self.defects.verdict(),
            "risk": self.defects.worst(),
            "highest_temperature": self.hottest.map(|hottest| hottest.highest),
            "hottest_layer": self.hottest.map(|hottest| hottest.layer + 1),
            "hot_spot": self.hottest.map(spot),
            "defects": defects,
        });
        merged(merged(entries, json!(self.metal)), self.distortion.clone())
    }
}

/// A lone part has the run's own readings, which may be resolved ones. Several have the part level's, or none.
fn readings_by_part(layers: &[LayerReading], build: Option<&BuildOutcome>, parts: usize) -> Vec<Vec<PartReading>> {
    if parts == 1 {
        return vec![as_one_part(layers, build)];
    }
    let mut readings = vec![Vec::new(); parts];
    for reading in build.iter().flat_map(|build| &build.part.by_part) {
        readings[reading.part as usize].push(*reading);
    }
    readings
}

/// A reading that has no place of its own takes the part level's, or else has only its height.
fn as_one_part(layers: &[LayerReading], build: Option<&BuildOutcome>) -> Vec<PartReading> {
    let known = build.map_or(&[][..], |build| &build.part.by_part);
    let read = |reading: &LayerReading| {
        let top = reading.interlayer?;
        let layer = reading.layer as u32;
        let of_part_level = known.binary_search_by_key(&layer, |known| known.layer).map(|index| known[index].at);
        let at = top.at.map(|at| at.map(|at| at as f32)).or(of_part_level.ok());
        let at = at.unwrap_or([f32::NAN, f32::NAN, reading.height as f32]);
        Some(PartReading { layer, part: 0, highest: top.highest, mean: top.mean as f32, at })
    };
    layers.iter().filter_map(read).collect()
}

/// Among the `cooled` layers.
fn hottest(readings: &[PartReading], cooled: &[LayerReading]) -> Option<PartReading> {
    let last = cooled.last()?.layer;
    readings.iter().filter(|own| own.layer as usize <= last).max_by(|a, b| a.highest.total_cmp(&b.highest)).copied()
}

fn heat_build_up(case: &Case, hottest: Option<PartReading>, voxels: &[HotVoxel]) -> Defect {
    let Some(hottest) = hottest else { return Defect::unjudged("no layer is spread over its solid") };
    let Some(limits) = &case.heat_limits else {
        return Defect::unjudged("the material has no solidus; set defects.heat_build_up to a temperature");
    };
    let place = HotPlace { at: hottest.at.map(f64::from), temperature: hottest.highest };
    let mut defect = HeatJudge::new(&case.model, limits).judge(place, voxels);
    if let Some(first) = defect.places.first_mut() {
        first.surface = case.model.layers.list.get(hottest.layer as usize).map(|layer| layer.top);
    }
    defect
}

/// Of the recoater, and of tearing.
fn distortion_risks(case: &Case, found: Option<&PartDistortion>) -> [Defect; 2] {
    let reason = match (found, &case.distortion) {
        (Some(found), _) => return [found.recoater.clone(), found.tearing.clone()],
        (None, Distortion::Unjudged(reason)) => reason,
        (None, Distortion::Analysed(_)) => "this run has not found the distortion",
    };
    [(); 2].map(|()| Defect::unjudged(reason))
}
