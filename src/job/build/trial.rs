//! Scans a short piece of each laser's own path on a plate, with every track, to learn what the part level cannot resolve.

use crate::analysis::Spread;
use crate::error::Result;
use crate::job::plate;
use crate::laser::{Laser, ScanPath, Segment};
use crate::model::Model;
use crate::ranks::Group;
use crate::solver::part_level::{TrackResponse, Trial};

/// A trial is lit for so many of its layer's usual moves, within these limits in seconds, and for so many diameters of travel
/// at least.
const MOVES: f64 = 3.5;
const SECONDS: [f64; 2] = [8e-3, 30e-3];
const DIAMETERS: f64 = 15.0;
/// In seconds. A longer pause is cut to this.
const LONGEST_PAUSE: f64 = 5e-3;
/// This share of it only warms the metal.
const LEAD_IN: f64 = 0.3;
/// The hot trial starts this share of the way to the solidus.
const HOT: f64 = 0.4;
/// Energies per length that differ by less than this share are those of one process.
const SAME_PROCESS: f64 = 0.01;

/// One for each laser. Collective.
pub fn trials(model: &Model, world: &Group) -> Result<Vec<Trial>> {
    let (initial, solidus) =
        (model.domain.initial_temperature, model.material.melting.map_or(0.0, |melting| melting.solidus));
    let temperatures = [initial, initial + HOT * (solidus - initial).max(0.0)];
    let figures = plate::share_trials(2 * model.lasers().len(), world, |index, alone| {
        let measured = measure(model, &model.lasers()[index / 2], temperatures[index % 2], alone);
        measured.map_err(|error| error.at("the part level's trial of a few tracks"))
    })?;
    let response = |[absorbed, lost, width, depth, _]: [f64; 5]| TrackResponse { absorbed, lost, width, depth };
    Ok(figures
        .as_chunks()
        .0
        .iter()
        .map(|pair| Trial { temperatures, responses: pair.map(response), line_energy: pair[0][4] })
        .collect())
}

/// The four figures of a [`TrackResponse`], and the law's heat per length.
fn measure(model: &Model, laser: &Laser, temperature: f64, group: &Group) -> Result<[f64; 5]> {
    let Some(path) = piece(laser) else { return Ok([0.0; 5]) };
    let thickness = model.layer_under(path.segments[0].end[2]);
    let end = path.duration();
    let from = path
        .lit()
        .map(|segment| segment.begin)
        .find(|&begin| (LEAD_IN..=1.0 - LEAD_IN).contains(&(begin / end)))
        .unwrap_or(LEAD_IN * end);
    let (speeds, mut law) = (laser.track_speeds(), [0.0; 3]);
    for segment in path.during(from, end).lit() {
        let (speed, joules) = (speeds(segment), segment.power * segment.duration());
        law[0] += joules * laser.beam.mean_absorptivity(&path, segment, thickness);
        law[1] += joules * laser.beam.line_absorptivity(segment.power, speed, thickness);
        law[2] += speed * segment.duration();
    }

    let laser = Laser { path, beam: laser.beam.clone() };
    let (mut sections, [before, after]) = plate::scan(model, laser, (thickness, temperature), from, group)?;
    sections.retain(|section| section.depth > 0.0);
    let (widths, depths) = sections.iter().map(|section| (section.width, section.depth)).unzip();
    let [width, depth] = [widths, depths].map(|sizes| Spread::of(sizes).median);
    let share = |joules: f64| if law[0] > 0.0 { joules / law[0] } else { 0.0 };
    Ok([share(after.absorbed - before.absorbed), share(after.lost - before.lost), width, depth, law[1] / law[2]])
}

/// The middle move of those layers that are mostly scanned with the laser's median energy per length, or else of all. So skins
/// and layers with corrected powers do not stand for the build.
fn typical_move(laser: &Laser) -> Option<&Segment> {
    let speeds = laser.track_speeds();
    let line_energy = |segment: &Segment| segment.power / speeds(segment);
    let lit: Vec<&Segment> = laser.path.lit().collect();
    let seconds = |moves: &[&Segment]| moves.iter().map(|segment| segment.duration()).sum::<f64>();
    let mut rising = lit.clone();
    rising.sort_by(|a, b| line_energy(a).total_cmp(&line_energy(b)));
    let mut rest = seconds(&lit) / 2.0;
    let median = line_energy(rising.iter().find(|segment| {
        rest -= segment.duration();
        rest <= 0.0
    })?);
    let is_typical = |layer: &&[&Segment]| {
        let alike = layer.iter().filter(|segment| (line_energy(segment) / median - 1.0).abs() < SAME_PROCESS);
        alike.map(|segment| segment.duration()).sum::<f64>() > seconds(layer) / 2.0
    };
    let typical: Vec<&Segment> =
        lit.chunk_by(|a, b| a.end[2] == b.end[2]).filter(is_typical).flatten().copied().collect();
    let moves = if typical.is_empty() { lit } else { typical };
    Some(moves[moves.len() / 2])
}

/// From the middle of a typical layer. It starts at time zero.
fn piece(laser: &Laser) -> Option<ScanPath> {
    let middle = typical_move(laser)?;
    let moves: Vec<&Segment> = laser.path.lit().filter(|segment| segment.end[2] == middle.end[2]).collect();
    let usual = Spread::of(moves.iter().map(|segment| segment.duration()).collect()).median;
    let wanted = (MOVES * usual)
        .clamp(SECONDS[0], SECONDS[1])
        .max(DIAMETERS * laser.beam.diameter / laser.track_speeds()(middle));
    let mut skipped = (moves.iter().map(|segment| segment.duration()).sum::<f64>() - wanted) / 2.0;
    let (mut path, mut lit, mut latest) = (ScanPath::default(), 0.0, f64::INFINITY);
    for segment in moves {
        skipped -= segment.duration();
        if skipped < 0.0 && lit < wanted {
            let own = segment.during(segment.begin, segment.begin + wanted);
            let begin = path.duration() + (own.begin - latest).clamp(0.0, LONGEST_PAUSE);
            path.extend([Segment { begin, finish: begin + own.duration(), ..own }]);
            (lit, latest) = (lit + own.duration(), own.finish);
        }
    }
    Some(path)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::laser::Beam;

    #[test]
    fn a_trial_is_not_taken_from_a_layer_with_other_powers() {
        let track = |(layer, power): (u8, f64)| {
            let z = f64::from(layer);
            Segment { start: [0.0, 0.0, z], end: [0.01, 0.0, z], begin: z, finish: z + 0.01, power }
        };
        let path = ScanPath::new((0..).zip([200.0, 200.0, 120.0, 200.0, 260.0]).map(track).collect());
        let piece = piece(&Laser { path, beam: Beam::new(1e-4, 0.0, 0.3) }).unwrap();
        assert_eq!(piece.lit().map(|segment| segment.power).collect::<Vec<_>>(), [200.0]);
    }
}
