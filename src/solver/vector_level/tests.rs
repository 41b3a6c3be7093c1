//! The grid against exact solutions, with given trials.

use std::f64::consts::PI;

use super::piece::PiecePool;
use super::regression::Regression;
use super::*;
use crate::analysis::{ScanTrack, TrackPool};
use crate::case::Draft;
use crate::laser::Segment;
use crate::model::Model;
use crate::solver::part_level::{LaserResponse, MeltStep, TrackResponse, TrialProcess};
use crate::solver::start_field::LayerStart;

/// A raster on a half space of constant properties, which absorbs 30 W.
const PLATE: &str = r#"
    domain = { min = ["-30 mm", "-30 mm", "-30 mm"], max = ["60 mm", "60 mm", 0], initial_temperature = 300 }
    material = { density = 8000, specific_heat = 500, conductivity = 20, solidus = 9000, liquidus = 9001, latent_heat = 0 }

    [[laser]]
    raster = [[0, 0], ["4 mm", "8 mm"]]
    hatch = "0.1 mm"
    angle = "20 deg"
    power = 60
    speed = 1
    turn_delay = "1 ms"
    absorptivity = 0.5
    diameter = "0.1 mm"
"#;
const CAPACITY: f64 = 4e6;
const DIFFUSIVITY: f64 = 5e-6;
const WIDTH: f64 = 160e-6;
const DEPTH: f64 = 80e-6;
/// Down to which a preheat is the mean on a bare plate.
const READ_DEPTH: f64 = 100e-6;

fn model(text: &str, settings: &[&str]) -> Model {
    let mut draft = Draft::parse(text.into(), "case.toml".as_ref()).unwrap();
    for setting in settings {
        draft.set(setting).unwrap();
    }
    draft.build().unwrap().model
}

fn tables(model: &Model) -> PoolTables {
    let step = MeltStep { depth: DEPTH, radius: WIDTH / 2.0, shortfall: 0.0 };
    let response = TrackResponse { absorbed: 1.0, lost: 0.0, width: WIDTH, depth: DEPTH, shape: [step; 4] };
    let process = TrialProcess { laser: 0, is_support: false, power: 60.0, speed: 1.0, diameter: 1e-4 };
    let trial = LaserResponse { process, responses: [response; 2], line_energy: 30.0, ..LaserResponse::default() };
    PoolTables::new(model, &[trial], 300.0)
}

fn march(level: &mut VectorLevel, model: &Model, layer: usize) -> Vec<Vec<Piece>> {
    let mut vectors = Vec::new();
    let mut keep = |_: &ScanTrack, pieces: &[Piece]| vectors.push(pieces.to_vec());
    level.march(layer, &model.layers.scan(layer), &LayerStart::uniform(300.0), &mut keep);
    vectors
}

/// The mean rise down to `READ_DEPTH` that some moves have left at a piece, with sources as wide and deep as the pool.
fn exact_rise(moves: impl Iterator<Item = Segment>, piece: &Piece) -> f64 {
    let time = (piece.begin + piece.finish) / 2.0;
    let rise = |source: Segment| {
        let spread = 2.0 * DIFFUSIVITY * (time - (source.begin + source.finish) / 2.0);
        let [level, upright] = [WIDTH / 4.0, DEPTH / 2.0].map(|deviation| deviation * deviation + spread);
        let distance = [0, 1].map(|axis| (source.start[axis] + source.end[axis]) / 2.0 - piece.at[axis]);
        let across = (-(distance[0].powi(2) + distance[1].powi(2)) / (2.0 * level)).exp() / (2.0 * PI * level);
        let down = libm::erf(READ_DEPTH / (2.0 * upright).sqrt()) / READ_DEPTH;
        0.5 * source.power * source.duration() * across * down / CAPACITY
    };
    moves.flat_map(|segment| segment.split(50e-6)).filter(|source| source.finish < time).map(rise).sum()
}

/// Asserts that the middle of some vectors meets the heat of all moves but its own.
#[track_caller]
fn assert_exact_preheats(model: &Model, tolerance: f64) {
    let tables = tables(model);
    let vectors = march(&mut VectorLevel::new(model, &model.layers, &tables), model, 0);
    let mut errors = Vec::new();
    for pieces in vectors[4..].iter().step_by(vectors.len() / 12) {
        let piece = &pieces[pieces.len() / 2];
        let moves = model.lasers().iter().enumerate().flat_map(|(index, laser)| {
            let is_other = move |segment: &&Segment| index != piece.reading.laser || segment.finish <= pieces[0].begin;
            laser.path.lit().filter(is_other).copied()
        });
        errors.push((piece.reading.preheat - 300.0) / exact_rise(moves, piece) - 1.0);
    }
    assert!(errors.len() > 10 && errors.iter().all(|error| error.abs() < tolerance), "{errors:.3?}");
}

#[test]
fn the_preheat_of_a_raster_is_that_of_gaussian_sources_on_a_half_space() {
    assert_exact_preheats(&model(PLATE, &[]), 0.08);
}

#[test]
fn heat_that_is_left_to_the_far_field_comes_back_as_on_a_half_space() {
    let slow = ["laser.turn_delay=0.2 s", "laser.raster=[[0, 0], [12 mm, 2 mm]]", "laser.angle=0", "laser.power=600"];
    assert_exact_preheats(&model(PLATE, &slow), 0.1);
}

#[test]
fn a_laser_meets_the_heat_of_another_that_scans_beside_it() {
    let other = PLATE[PLATE.find("[[laser]]").unwrap()..]
        .replace(r#"[[0, 0], ["4 mm", "8 mm"]]"#, r#"[[0, "0.4 mm"], ["4 mm", "8.4 mm"]]"#);
    assert_exact_preheats(&model(&format!("{PLATE}{other}"), &[]), 0.08);
}

/// Scans at a share of the power, and waits once before each vector.
struct Dimmer {
    share: f64,
    wait: f64,
    has_waited: bool,
    vectors: Vec<Vec<Piece>>,
}

impl Pilot for Dimmer {
    fn wait(&mut self, _: &ScanTrack, _: &Forecast) -> f64 {
        if std::mem::replace(&mut self.has_waited, true) { 0.0 } else { self.wait }
    }

    fn power(&mut self, _: &ScanTrack, forecast: &Forecast) -> f64 {
        self.share * forecast.reading.power
    }

    fn record(&mut self, _: &ScanTrack, pieces: &[Piece]) {
        self.has_waited = false;
        self.vectors.push(pieces.to_vec());
    }
}

#[test]
fn a_pilot_s_powers_and_waits_act_as_those_of_the_scan_do() {
    let [plain, written] =
        [&[][..], &["laser.power=36", "laser.turn_delay=4 ms"]].map(|settings| model(PLATE, settings));
    let tables = tables(&plain);
    let mut pilot = Dimmer { share: 0.6, wait: 3e-3, has_waited: true, vectors: Vec::new() };
    VectorLevel::new(&plain, &plain.layers, &tables).march(
        0,
        &plain.layers.scan(0),
        &LayerStart::uniform(300.0),
        &mut pilot,
    );
    let expected = march(&mut VectorLevel::new(&written, &written.layers, &tables), &written, 0);
    assert_eq!(pilot.vectors.len(), expected.len());
    for (own, expected) in pilot.vectors.iter().zip(&expected) {
        let [rise, exact] = [own, expected].map(|pieces| vector_preheat(pieces) - 300.0);
        assert!((rise - exact).abs() < 0.01 * exact + 0.1, "{rise} for {exact}");
        assert!((vector_pool(own).width / vector_pool(expected).width - 1.0).abs() < 1e-3);
    }
}

/// A post of 1 mm in layers of 40 µm, which juts out to 3 mm from the 41st on.
fn ledge(folder: &std::path::Path) -> Model {
    let mut rows = String::from("Mode X(mm) Y(mm) Z(mm) Power(W) Param\n");
    for layer in 0..46 {
        let z = 0.04 * f64::from(layer + 1);
        for track in 0..if layer < 40 { 10 } else { 30 } {
            let x = 0.1 * f64::from(track);
            rows += &format!("1 {x} 0 {z} 0 {}\n0 {x} 1 {z} 60 1\n", if track == 0 { 1.0 } else { 1e-3 });
        }
    }
    std::fs::write(folder.join("scan.txt"), rows).unwrap();
    let common = &PLATE[..PLATE.find("raster").unwrap()];
    let laser = format!("path = {:?}\nabsorptivity = 0.5\ndiameter = 1e-4\n", folder.join("scan.txt"));
    model(&format!("powder.conductivity = 0.2\n{common}{laser}"), &[])
}

#[test]
fn a_ledge_is_hotter_than_its_post_and_no_layer_depends_on_those_marched_before() {
    let folder = tempfile::tempdir().unwrap();
    let model = ledge(folder.path());
    let mut tables = tables(&model);
    // With these every pool is twice as deep as the trial's, so the ledge has dross.
    let pool = TrackPool { width: WIDTH, depth: 2.0 * DEPTH, top_width: WIDTH, peak_temperature: 3000.0 };
    let pieces = march(&mut VectorLevel::new(&model, &model.layers, &tables), &model, 40).concat();
    let sample =
        |piece: &Piece| Sample { reading: piece.reading, pool: PiecePool { pool, stay: 1e-3, merged_tracks: 1.0 } };
    tables.learn(&model, &pieces.iter().map(sample).collect::<Vec<_>>());

    let mut level = VectorLevel::new(&model, &model.layers, &tables);
    let rising: Vec<_> = (0..46).map(|layer| march(&mut level, &model, layer)).collect();
    for layer in [42, 45, 3, 41, 30] {
        assert!(march(&mut level, &model, layer) == rising[layer], "{layer}");
    }
    let middle = |layer: usize, track: usize| rising[layer][track][rising[layer][track].len() / 2].reading;
    for layer in 40..43 {
        let [post, ledge] = [6, 25].map(|track| middle(layer, track));
        assert_eq!([post.floor, post.footing, post.support], [f64::MAX, f64::MAX, 1.0]);
        assert!((ledge.floor - 40e-6 * (layer - 39) as f64).abs() < 1e-9 && (ledge.hatch - 1e-4).abs() < 1e-9);
        assert!(ledge.preheat - 300.0 > 1.3 * (post.preheat - 300.0), "{} {}", ledge.preheat, post.preheat);
    }
    assert!(middle(40, 25).support == 0.0 && middle(41, 25).footing > 40e-6 + 1.4 * DEPTH);
}

#[test]
fn no_peak_is_predicted_above_those_of_the_trials() {
    let model = model(PLATE, &["laser.raster=[[0, 0], [1 mm, 0.5 mm]]"]);
    let mut tables = tables(&model);
    let piece = march(&mut VectorLevel::new(&model, &model.layers, &tables), &model, 0).concat()[0];
    let mut samples = vec![Sample { reading: piece.reading, pool: piece.pool }; 11];
    for (tenths, sample) in samples.iter_mut().enumerate() {
        sample.reading.deep_heat = tenths as f64 / 10.0;
        sample.pool.pool.peak_temperature = 2000.0 + 100.0 * tenths as f64;
    }
    tables.learn(&model, &samples);
    let estimator = super::estimate::Estimator::new(&model, &super::medium::Medium::new(&model, tables.cell()));
    let mut reading = samples[5].reading;
    assert!((tables.pool(&estimator, &reading).pool.peak_temperature - 2500.0).abs() < 10.0);
    // The regression's trend goes on beyond the trials.
    reading.deep_heat = 5.0;
    assert_eq!(tables.pool(&estimator, &reading).pool.peak_temperature, 3000.0);
}

#[test]
fn the_regression_finds_a_smooth_function_from_more_samples_than_it_keeps() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut place = || -> Inputs { std::array::from_fn(|input| if input < 3 { 3.0 * random.f32() } else { 0.0 }) };
    let exact = |x: &Inputs| [x[0].sin() + 0.3 * x[1] * x[2], 2.0 - x[1]];
    let inputs: Vec<Inputs> = (0..1500).map(|_| place()).collect();
    let regression = Regression::fit(&inputs, &inputs.iter().map(exact).collect::<Vec<_>>());
    for output in 0..2 {
        let squares = (0..100).map(|_| place()).map(|x| (regression.at(&x)[output] - exact(&x)[output]).powi(2));
        let error = (squares.sum::<f32>() / 100.0).sqrt();
        assert!(error < 0.02, "{error}");
    }
}
