//! The steps and widths of the zones of a large body, by their estimated cost.

use super::process::{BoxReach, ProcessScales};
use crate::geometry::Bounds;
use crate::laser::Laser;
use crate::model::Model;
use crate::solver::transient::beam_path::lit_between;
use crate::solver::transient::lattice::Lattice;

/// What waits for the near field does so for one of these numbers of steps, and what lies beyond a second zone for one
/// of these multiples of that.
const WAITS: [f64; 6] = [12.0, 16.0, 24.0, 32.0, 48.0, 64.0];
const LONGER: [f64; 3] = [4.0, 8.0, 16.0];
/// In ordinary steps of a node: catching up, and sorting it into its zone.
const CATCHING_UP: f64 = 4.0;
const SORTING: f64 = 0.1;
/// A zone of whole cells around whole boxes is this much larger than the strip along the path.
const EXCESS: f64 = 1.3;
/// One more zone is used if it brings the cost under this share.
const WORTHWHILE: f64 = 0.85;
/// The path is looked at around these shares of its moves.
const SAMPLES: [f64; 3] = [0.3, 0.6, 0.9];

#[derive(Clone, Copy, Debug)]
pub struct ZoneRule {
    /// How long its surroundings wait, and how long it keeps the path, s.
    pub step: f64,
    pub age: f64,
    /// Its reach beside and below that path, and around the nodes that a box needs, m.
    pub side: f64,
    pub room: f64,
}

/// Counts are of unknowns.
#[derive(Clone, Debug, Default)]
pub struct Zoning {
    /// From the innermost.
    pub rules: Vec<ZoneRule>,
    pub all: f64,
    pub near: f64,
    /// The work of a mean step, in ordinary steps of one unknown.
    pub work: f64,
}

impl Zoning {
    /// For a mesh with so many columns.
    pub fn none(process: &ProcessScales, (lattice, columns): (&Lattice, f64)) -> Self {
        Self::of_unknowns(columns * (lattice.axes[2].coarse_planes.len() as f64 + process.bricks_per_column()))
    }

    pub fn of_unknowns(all: f64) -> Self {
        Self { rules: Vec::new(), all, near: all, work: all }
    }

    /// For global cells of this size, and a box that reaches so far.
    pub fn cheapest(
        model: &Model,
        process: &ProcessScales,
        (lattice, columns): (&Lattice, f64),
        cell: f64,
        reach: &BoxReach,
    ) -> Self {
        let zone = |steps: f64| {
            let (step, [x, y, z]) = (steps * process.step(cell), &lattice.axes);
            let age = process.resolution.zone_age * step;
            let side = (2.0 * (2.0 * process.trail_diffusivity * age).sqrt()).max(2.0 * reach.side + cell);
            let strip = EXCESS * (process.speed * (age + step) + 2.0 * side) * 2.0 * side / (cell * cell);
            let around = |bounds: Bounds| {
                let spans = [
                    x.cover(bounds.min[0] - side, bounds.max[0] + side),
                    y.cover(bounds.min[1] - side, bounds.max[1] + side),
                ];
                strip.min(spans.map(|[first, last]| (last + 1 - first) as f64).iter().product())
            };
            let stretches = model.lasers().iter().flat_map(|laser| stretches(laser, age + step));
            let columns = stretches.map(around).sum::<f64>() / SAMPLES.len() as f64;
            let top = z.position(z.last_node());
            let planes = z.last_coarse() + 1 - z.cover(top - side.max(reach.depth + 2.0 * cell), top)[0];
            let rule = ZoneRule { step, age, side, room: (side / 2.0 - cell).max(0.0) };
            (rule, columns * (planes as f64 + process.bricks_per_column()))
        };
        let plain = Self::none(process, (lattice, columns));
        let (all, mut options) = (plain.all, [Vec::new(), Vec::new()]);
        for steps in WAITS {
            let (rule, near) = zone(steps);
            let work =
                |middle: f64, longer: f64| near + (CATCHING_UP * (middle + all / longer) + SORTING * all) / steps;
            options[0].push(Self { rules: vec![rule], all, near, work: work(all, f64::INFINITY) });
            for longer in LONGER {
                let (outer, middle) = zone(longer * steps);
                options[1].push(Self { rules: vec![rule, outer], all, near, work: work(middle, longer) });
            }
        }
        let cheapest = options.into_iter().filter_map(|all| all.into_iter().min_by(|a, b| a.work.total_cmp(&b.work)));
        cheapest.fold(plain, |best, other| if other.work < WORTHWHILE * best.work { other } else { best })
    }
}

/// The bounds of some stretches of a path that each last so many seconds.
fn stretches(laser: &Laser, seconds: f64) -> impl Iterator<Item = Bounds> {
    let segments = &laser.path.segments;
    SAMPLES.into_iter().filter_map(move |share| {
        let (earlier, later) = segments.split_at((share * segments.len() as f64) as usize);
        let time = later.iter().chain(earlier).find(|segment| segment.is_lit())?.finish;
        Bounds::around(lit_between(&laser.path, time - seconds, time).flat_map(|piece| [piece.start, piece.end]))
    })
}
