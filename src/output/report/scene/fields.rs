//! What a build can be coloured by: the results of all levels on one grid, in the units that the reader sees.
//!
//! A voxel has the worst value of all that lies in it, but the mean depth of its pools.

use super::scale::Scale;
use crate::analysis::{Defect, Defects, MapVoxel, NEAR_BALLING, NEAR_DROSS, NEAR_KEYHOLE, VectorTally, ductility_used};
use crate::case::Case;
use crate::geometry::{Bounds, EvenGrid, Point, distance};
use crate::material::ROOM_TEMPERATURE;
use crate::output::part::BuildOutcome;
use crate::solver::distortion::{Kind, Moment, Outcome, Setup};
use crate::units::celsius;

pub const TEMPERATURE: &str = "heat_build_up";
/// For each moment.
pub const DISPLACEMENTS: [&str; 2] = ["displacement_on_plate", "displacement_after_cut"];
pub const STRESSES: [&str; 2] = ["stress_on_plate", "stress_after_cut"];
const MOMENTS: [&str; 2] = ["on the plate", "after the cut"];

/// The ends of the scales: of a risk in per cent of its high limit, of a depth in µm, and of a displacement in mm.
const HIGHEST_RISK: f64 = 150.0;
const DEEPEST_POOL: f64 = 400.0;
const DISPLACEMENT_RANGE: [f64; 2] = [0.01, 3.0];
/// That of a temperature lies `HEADROOM` kelvin above its high limit, or with no limit at `HOTTEST` °C.
const HEADROOM: f64 = 150.0;
const HOTTEST: f64 = 1000.0;
/// That of a stress is `STRESS_YIELDS` × the yield stress, or else `STRESS_STRAIN` × the modulus.
const STRESS_YIELDS: f64 = 1.5;
const STRESS_STRAIN: f64 = 0.006;
/// A pool with less than a tenth of margin to lack of fusion is coloured as near its limit.
const NEAR_UNFUSED: f64 = 0.9;

pub struct Field {
    /// That of its defect or its figure in the summary.
    pub key: &'static str,
    pub title: String,
    pub unit: &'static str,
    pub scale: Scale,
    grid: EvenGrid,
    /// NaN where nothing is known.
    pub values: Vec<f32>,
}

impl Field {
    fn new(grid: EvenGrid, key: &'static str, title: &str, unit: &'static str, scale: Scale) -> Self {
        Self { key, title: title.into(), unit, scale, grid, values: vec![f32::NAN; grid.count()] }
    }

    /// `medium` is a share of the high limit.
    fn of_risk(grid: EvenGrid, key: &'static str, medium: f64) -> Self {
        let title = Defects::title(key).expect("it is the key of a defect");
        Self::new(grid, key, title, "% of the limit", Scale::graded([100.0 * medium, 100.0], HIGHEST_RISK))
    }

    fn raise(&mut self, bounds: Bounds, value: f64) {
        for voxel in self.grid.within(bounds) {
            let known = &mut self.values[self.grid.index(voxel)];
            *known = known.max(value as f32);
        }
    }

    /// Linear between the centres of the voxels that have a value, as the viewer draws it.
    pub fn at(&self, point: Point) -> f32 {
        let shares = self.grid.shares([0; 3], point).map(|share| share - 0.5);
        let mut sum = 0.0;
        let mut weights = 0.0;
        for corner in 0..8 {
            let steps = [0, 1, 2].map(|axis| shares[axis].floor() + f64::from(corner >> axis & 1));
            let voxel = [0, 1, 2].map(|axis| (steps[axis] as u32).min(self.grid.counts[axis] - 1));
            let value = self.values[self.grid.index(voxel)];
            if !value.is_nan() {
                let weight: f64 = (0..3).map(|axis| 1.0 - (shares[axis] - steps[axis]).abs()).product();
                sum += weight as f32 * value;
                weights += weight as f32;
            }
        }
        sum / weights
    }
}

/// Those that have been judged. The first is the interlayer temperature.
pub fn fields(
    case: &Case,
    grid: EvenGrid,
    build: &BuildOutcome,
    tally: Option<&VectorTally>,
    plate: &Defects,
) -> Vec<Field> {
    let mut fields = vec![temperature(case, grid, build, &plate.heat_build_up)];
    fields.extend(unsupported(grid, &plate.unsupported, &fields[0]));
    if let Some(tally) = tally {
        fields.extend(of_vectors(grid, tally));
    }
    if let Some((results, setup)) = build.distortion.zip(case.distortion.setup()) {
        fields.extend(of_distortion(grid, &results.outcome, setup));
        fields.extend(of_joints(grid, &results.outcome, setup, plate));
    }
    let is_unjudged = |key: &str| plate.named().iter().any(|named| named.key == key && named.defect.risk.is_none());
    fields.retain(|field| field.key == TEMPERATURE || !is_unjudged(field.key));
    fields
}

fn temperature(case: &Case, grid: EvenGrid, build: &BuildOutcome, defect: &Defect) -> Field {
    let scale = match &case.heat_limits {
        Some(limits) => Scale::graded([limits.medium, limits.high].map(celsius), celsius(limits.high + HEADROOM)),
        None => Scale::even(HOTTEST),
    };
    let mut field = Field::new(grid, TEMPERATURE, "Interlayer temperature", "°C", scale);
    for voxel in &build.part.solid {
        let [min, max] =
            [0, 1].map(|side| [0, 1, 2].map(|axis| build.part.faces[axis][voxel.index[axis] as usize + side]));
        let centroid = voxel.centroid.map(f64::from);
        for bounds in [Bounds { min, max }, Bounds { min: centroid, max: centroid }] {
            field.raise(bounds, celsius(voxel.interlayer.into()));
        }
    }
    // A resolved layer may be hotter than the part level has it.
    for place in &defect.places {
        let at = [place.at[0], place.at[1], place.surface.unwrap_or(place.at[2])];
        field.raise(Bounds { min: at, max: at }, place.temperature.map_or(f64::NAN, celsius));
    }
    field
}

/// Only its places are known. It is zero wherever else the `solid` has a value.
fn unsupported(grid: EvenGrid, defect: &Defect, solid: &Field) -> Option<Field> {
    let grade = defect.grade.as_ref()?;
    let has_islands = grade.threshold == 0.0;
    let medium = if has_islands { 1.0 } else { grade.medium_threshold / grade.threshold };
    let mut field = Field::of_risk(grid, "unsupported", medium);
    field.values = solid.values.iter().map(|value| 0.0 * value).collect();
    for place in &defect.places {
        let [x, y, z] = grid.edges;
        let percent =
            place.reach.filter(|_| !has_islands).map_or(HIGHEST_RISK, |reach| 100.0 * reach / grade.threshold);
        let [min, max] =
            [-1.0, 1.0].map(|side| [place.at[0] + side * x, place.at[1] + side * y, place.at[2] + side * z]);
        field.raise(Bounds { min, max }, percent);
    }
    Some(field)
}

fn of_vectors(grid: EvenGrid, tally: &VectorTally) -> Vec<Field> {
    let filled = |mut field: Field, value: &dyn Fn(&MapVoxel) -> f64| {
        for (&index, voxel) in &tally.map.0 {
            field.values[index] = value(voxel) as f32;
        }
        field
    };
    let risk = |key, medium| Field::of_risk(grid, key, medium);
    let depth = Field::new(grid, "depth", "Pool depth", "µm", Scale::even(DEEPEST_POOL));
    vec![
        filled(depth, &|voxel| 1e6 * voxel.depth()),
        filled(risk("lack_of_fusion", NEAR_UNFUSED), &|voxel| voxel.severities.lack_of_fusion.into()),
        filled(risk("keyhole", NEAR_KEYHOLE), &|voxel| voxel.severities.keyhole.into()),
        filled(risk("balling", NEAR_BALLING), &|voxel| tally.balling_in(voxel)),
        filled(risk("heat_accumulation", 1.0), &|voxel| voxel.severities.heat_accumulation.into()),
        filled(risk("dross", NEAR_DROSS), &|voxel| voxel.severities.dross.into()),
        filled(risk("overheating", 1.0), &|voxel| voxel.severities.overheating.into()),
    ]
}

fn of_distortion(grid: EvenGrid, outcome: &Outcome, setup: &Setup) -> Vec<Field> {
    let highest_stress = match &setup.metal.strength {
        Some(strength) => STRESS_YIELDS * strength.yield_stress.at(ROOM_TEMPERATURE) / setup.scale.unwrap_or(1.0),
        None => STRESS_STRAIN * setup.metal.modulus.at(ROOM_TEMPERATURE),
    };
    let mut fields = Vec::new();
    for moment in [Moment::AfterCut, Moment::OnPlate] {
        let index = moment as usize;
        let [moved, stressed] = ["Displacement", "Stress"].map(|name| format!("{name} {}", MOMENTS[index]));
        let mut displacement =
            Field::new(grid, DISPLACEMENTS[index], &moved, "mm", Scale::logarithmic(DISPLACEMENT_RANGE));
        let mut stress = Field::new(grid, STRESSES[index], &stressed, "MPa", Scale::even(1e-6 * highest_stress));
        for (cell, result) in outcome.results.iter().enumerate() {
            if outcome.cells[cell].kind != Kind::Body || !result.exists(moment) {
                continue;
            }
            let solid = outcome.solid_box(cell);
            let shifts = solid.corners().map(|at| distance(outcome.displacement(cell, moment, at), [0.0; 3]));
            displacement.raise(solid, 1e3 * shifts.into_iter().fold(0.0, f64::max));
            stress.raise(solid, 1e-6 * result.von_mises(moment));
        }
        fields.extend([displacement, stress]);
    }
    fields
}

/// The recoater and tearing, which supports have too.
fn of_joints(grid: EvenGrid, outcome: &Outcome, setup: &Setup, plate: &Defects) -> Vec<Field> {
    let field = |key, defect: &Defect, value: &dyn Fn(usize) -> f64| {
        let grade = defect.grade.as_ref()?;
        let mut field = Field::of_risk(grid, key, grade.medium_threshold / grade.threshold);
        for cell in 0..outcome.cells.len() {
            field.raise(outcome.solid_box(cell), 100.0 * value(cell) / grade.threshold);
        }
        Some(field)
    };
    let recoater = field("recoater", &plate.recoater, &|cell| outcome.results[cell].rise_rate.into());
    let tearing = setup.metal.strength.as_ref().and_then(|strength| {
        field("tearing", &plate.tearing, &|cell| ductility_used(&outcome.results[cell], strength.elongation))
    });
    recoater.into_iter().chain(tearing).collect()
}
