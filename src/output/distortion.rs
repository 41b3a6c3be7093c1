//! The distortion of a build as users read it: the figures and the risks of each part, and the gauges.

use std::path::Path;
use std::rc::Rc;

use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::analysis::{Defect, DistortionJudge};
use crate::geometry::{Point, distance};
use crate::material::ROOM_TEMPERATURE;
use crate::model::Model;
use crate::solver::distortion::{Gauge, Hold, Kind, Moment, Outcome, Sampler, Setup};
use crate::store::layout::SUMMARY;
use crate::text::excerpt;
use crate::units::{LENGTH, show};

/// The stress of a part is that which all but this share of its volume stays under, since peaks at corners depend on the cells.
const PEAK_SHARE: f64 = 0.01;
/// A part with fewer cells gets a warning, unless its cells are as small as the default ones can be.
const FEWEST_CELLS: usize = 100;
const SMALL_CELL_LAYERS: f64 = 8.0;

pub struct DistortionResults {
    pub outcome: Outcome,
    pub hold: Hold,
    /// How far its size can be trusted, in a sentence or two.
    pub uncertainty: &'static str,
    pub parts: Vec<PartDistortion>,
    pub gauges: Vec<GaugeReading>,
    layer_thickness: f64,
}

pub struct PartDistortion {
    pub name: Rc<str>,
    /// For each moment.
    pub extremes: [Extremes; 2],
    pub recoater: Defect,
    pub tearing: Defect,
    cells: usize,
}

/// Of the body, in SI units.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Extremes {
    /// The largest, and where it is.
    pub displacement: f64,
    pub at: Point,
    /// Von Mises'.
    pub stress: f64,
}

/// A value is `None` where no metal is near.
pub struct GaugeReading {
    pub gauge: Gauge,
    pub rise: Option<f64>,
    /// For each moment.
    pub values: [Option<PointValues>; 2],
}

/// Tensors are the mean of a cell, in the order xx, yy, zz, yz, zx, xy.
#[derive(Clone, Copy, Serialize)]
pub struct PointValues {
    pub displacement: Point,
    pub stress: [f64; 6],
    /// The elastic one, which diffraction measures. Its shears are the tensor's.
    pub strain: [f64; 6],
}

impl DistortionResults {
    pub fn new(model: &Model, setup: &Setup, outcome: Outcome) -> Self {
        let mut by_part = vec![Vec::new(); model.parts().len()];
        for (index, cell) in outcome.cells.iter().enumerate() {
            by_part[cell.part as usize].push(index);
        }
        let part = |(name, cells): (&Rc<str>, &Vec<usize>)| {
            let judge = DistortionJudge { outcome: &outcome, cells };
            let tearing = match &setup.metal.strength {
                Some(strength) => judge.tearing(strength.elongation),
                None => Defect::unjudged("with distortion.strain the metal does not yield"),
            };
            let extremes = Moment::BOTH.map(|moment| extremes(&outcome, cells, moment));
            PartDistortion { name: name.clone(), extremes, recoater: judge.recoater(), tearing, cells: cells.len() }
        };
        let parts = model.layers.parts.names().iter().zip(&by_part).map(part).collect();
        let sampler = Sampler::new(&outcome);
        let gauges = setup.gauges.iter().map(|gauge| read(gauge, setup, &outcome, &sampler)).collect();
        let uncertainty = match (setup.strain, setup.scale) {
            (_, Some(_)) => {
                "Its size is calibrated by distortion.scale, which holds for the alloy and the process of its coupon."
            }
            (Some(_), None) => "Its size follows the given distortion.strain, which holds for one height of the lumps.",
            (None, None) => {
                "Nothing is calibrated, so its size may be off by 30 % or more; its shape is far surer. Of the built-in alloys only IN625 \
                 has been compared with a measurement. `meltlens calibrate` fixes the size from one measured coupon."
            }
        };
        let layer_thickness = model.layers.list[0].top - model.layers.plate_top;
        Self { outcome, hold: setup.hold, uncertainty, parts, gauges, layer_thickness }
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        let edge = self.outcome.lattice.edges[0];
        if let Some(part) = self.parts.iter().find(|part| part.cells < FEWEST_CELLS)
            && edge > SMALL_CELL_LAYERS * self.layer_thickness
        {
            warnings.push(format!(
                "the part {} has only {} cells of {}, so its distortion is rough; lower distortion.cell",
                excerpt(&part.name),
                part.cells,
                show(edge, LENGTH)
            ));
        }
        if let Some(lost) = self.gauges.iter().find(|reading| reading.rise.is_none()) {
            warnings.push(format!(
                "no metal is near the gauge {} after the cut; move it onto a part",
                excerpt(&lost.gauge.name)
            ));
        }
        warnings
    }

    /// Of all parts.
    pub fn extremes(&self, moment: Moment) -> Extremes {
        let all = || self.parts.iter().map(|part| part.extremes[moment as usize]);
        let farthest = all().max_by(|a, b| a.displacement.total_cmp(&b.displacement)).unwrap_or_default();
        Extremes { stress: all().map(|own| own.stress).fold(0.0, f64::max), ..farthest }
    }

    fn gauges_json(&self) -> Value {
        let entry = |GaugeReading { gauge, rise, values: [on_plate, after_cut] }: &GaugeReading| {
            (gauge.name.clone(), json!({ "at": gauge.at, "rise": rise, "on_plate": on_plate, "after_cut": after_cut }))
        };
        Value::Object(self.gauges.iter().map(entry).collect::<Map<_, _>>())
    }

    /// Whether the summary in a folder has the same gauges. For one rank.
    pub fn has_gauges_of(&self, folder: &Path) -> bool {
        let summary =
            std::fs::read(folder.join(SUMMARY)).ok().and_then(|bytes| serde_json::from_slice::<Value>(&bytes).ok());
        summary.is_none_or(|summary| summary["distortion"]["gauges"] == self.gauges_json())
    }

    pub fn summary(&self) -> Value {
        let Outcome { lattice, cells, plate_bow, iterations, .. } = &self.outcome;
        json!({ "distortion": {
            "on_plate": self.extremes(Moment::OnPlate),
            "after_cut": self.extremes(Moment::AfterCut),
            "plate": self.hold,
            "plate_bow": plate_bow,
            "gauges": self.gauges_json(),
            "uncertainty": self.uncertainty,
            "cell": lattice.edges[0],
            "cells": cells.len(),
            "lumps": lattice.counts[2],
            "iterations": iterations,
        }})
    }
}

impl PartDistortion {
    pub fn summary(&self) -> Value {
        let [on_plate, after_cut] = self.extremes;
        json!({
            "displacement_on_plate": on_plate.displacement,
            "displacement_after_cut": after_cut.displacement,
            "stress_on_plate": on_plate.stress,
            "stress_after_cut": after_cut.stress,
        })
    }
}

fn extremes(outcome: &Outcome, cells: &[usize], moment: Moment) -> Extremes {
    let is_body = |cell: &usize| outcome.cells[*cell].kind == Kind::Body && outcome.results[*cell].exists(moment);
    let mut body: Vec<usize> = cells.iter().copied().filter(is_body).collect();
    let mut extremes = Extremes::default();
    for &cell in &body {
        for at in outcome.solid_box(cell).corners() {
            let displacement = distance(outcome.displacement(cell, moment, at), [0.0; 3]);
            if displacement > extremes.displacement {
                extremes = Extremes { displacement, at, ..extremes };
            }
        }
    }
    let stress = |cell: usize| outcome.results[cell].von_mises(moment);
    body.sort_by_cached_key(|&cell| std::cmp::Reverse(stress(cell).to_bits()));
    let mut rest = PEAK_SHARE * body.iter().map(|&cell| outcome.cells[cell].volume).sum::<f64>();
    for cell in body {
        extremes.stress = stress(cell);
        rest -= outcome.cells[cell].volume;
        if rest < 0.0 {
            break;
        }
    }
    extremes
}

fn read(gauge: &Gauge, setup: &Setup, outcome: &Outcome, sampler: &Sampler) -> GaugeReading {
    let modulus = setup.metal.modulus.at(ROOM_TEMPERATURE);
    let poisson = setup.metal.poisson;
    let values = Moment::BOTH.map(|moment| {
        let cell = sampler.cell(gauge.at, None, moment)?;
        let stress = outcome.results[cell].stress(moment);
        let trace = stress[0] + stress[1] + stress[2];
        let strain = std::array::from_fn(|index| {
            ((1.0 + poisson) * stress[index] - if index < 3 { poisson * trace } else { 0.0 }) / modulus
        });
        Some(PointValues { displacement: outcome.displacement(cell, moment, gauge.at), stress, strain })
    });
    let rise = sampler.cell(gauge.at, None, Moment::AfterCut).map(|cell| outcome.lift(cell, gauge.at));
    GaugeReading { gauge: gauge.clone(), rise, values }
}
