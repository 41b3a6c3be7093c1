//! What the local problem shows at the end of a global step: pools, probes, hot regions and fields.

use bytemuck::Pod;

use super::local_box::{LocalBox, hot_nodes};
use super::pool::{Liquid, peak_near};
use super::problem::Local;
use crate::error::Result;
use crate::ranks::Group;
use crate::solver::transient::beam_path::{beam_at, lit_between};
use crate::solver::transient::cuboid::{Cuboid, merge_touching};
use crate::solver::transient::faces::WALLS;
use crate::solver::transient::geometry::Geometry;
use crate::solver::transient::lattice::Lattice;
use crate::solver::transient::not_finite;
use crate::solver::transient::outline::common;
use crate::solver::transient::plan::{PoolExtent, Step};
use crate::solver::transient::records::LocalNode;
use crate::solver::transient::solid::{Phase, Solid};
use crate::solver::view::{Block, Pool};

/// Powder counts as mushy from this share of the way to the liquidus. It cools ever more slowly towards the solidus,
/// where its conductivity ends, and would keep a box for long after the pool has frozen.
const MUSHY_POWDER: f32 = 0.1;
/// Liquid with fewer cells of its box around it is cramped.
const LEAST_ROOM: usize = 2;
/// The planner learns of the pools in bands of so many sheets.
const BAND_SHEETS: usize = 3;

#[derive(Clone, Debug, Default)]
pub struct Report {
    pub pools: Vec<Pool>,
    /// The shares of the step at which the probes were read, and each reading of all probes. NaN where no box covers
    /// one.
    pub instants: Vec<f64>,
    pub probes: Vec<f64>,
    pub extent: PoolExtent,
    /// The powder that melted in the step, with its enthalpy at the end.
    pub melted: Vec<LocalNode>,
    /// The most melt events that one rank holds.
    pub events: usize,
    /// Liquid lies next to a face on which the global problem imposes its values.
    pub is_cramped: bool,
    /// For each of the [`WALLS`], whether liquid has reached it and it is no plane of symmetry.
    pub reaches: [bool; WALLS.len()],
}

impl Report {
    /// Gives all ranks the report of the rank `root`. Collective.
    pub fn broadcast(&mut self, world: &Group, root: usize) {
        let mut lists: Vec<Vec<u64>> = vec![
            vec![self.events as u64, u64::from(self.is_cramped)],
            copied(&self.pools),
            copied(&self.instants),
            copied(&self.probes),
            copied(&self.extent.molten),
            copied(&self.extent.source_depths),
            copied(&self.melted),
            self.reaches.map(u64::from).to_vec(),
        ];
        let mut words: Vec<u64> = lists.iter().map(|list| list.len() as u64).chain(lists.concat()).collect();
        world.broadcast(root, &mut words);
        let (lengths, mut rest) = words.split_at(lists.len());
        for (list, &length) in lists.iter_mut().zip(lengths) {
            *list = rest.split_off(..length as usize).unwrap_or_default().to_vec();
        }
        *self = Self {
            events: lists[0][0] as usize,
            is_cramped: lists[0][1] > 0,
            pools: copied(&lists[1]),
            instants: copied(&lists[2]),
            probes: copied(&lists[3]),
            extent: PoolExtent { molten: copied(&lists[4]), source_depths: copied(&lists[5]) },
            melted: copied(&lists[6]),
            reaches: std::array::from_fn(|wall| lists[7][wall] > 0),
        };
    }
}

/// The same bytes as items of another type, all of which are made of eight-byte words.
fn copied<A: Pod, B: Pod>(items: &[A]) -> Vec<B> {
    if items.is_empty() { Vec::new() } else { bytemuck::cast_slice(items).to_vec() }
}

impl Local {
    /// The same on every rank of the local group.
    pub fn report(&mut self, step: &Step, solid: &Solid) -> Report {
        self.stopwatch.restart();
        let (lattice, lasers) = (&self.lattice, self.model.lasers());
        let liquid = Liquid::survey(lattice, &self.law, &self.boxes, &self.local_comm);
        let mut pools: Vec<Pool> = lasers.iter().map(|laser| beam_at(&laser.path, step.end, step.duration())).collect();
        let mut largest = vec![
            self.events.len() as f64,
            f64::from(u8::from(self.boxes.iter().any(|local_box| is_cramped(lattice, local_box)))),
        ];
        largest.extend((0..WALLS.len()).map(|wall| f64::from(u8::from(self.reaches(wall)))));
        let first_peak = largest.len();
        for ((pool, source), laser) in pools.iter_mut().zip(&self.sources).zip(lasers) {
            let beam = &laser.beam;
            pool.absorptivity = source.absorptivity(&laser.path);
            // A beam that is off keeps the pool where it was last on.
            let latest = lit_between(&laser.path, step.end - self.discretization.reach.cooling, step.end).next_back();
            let radius = if pool.power > 0.0 {
                beam.radius() + lattice.axes[0].spacing
            } else {
                self.discretization.reach.pool_length
            };
            let mut measured = Pool { position: latest.map_or(pool.position, |piece| piece.end), ..*pool };
            if let Some(piece) = &latest {
                let mut mirrors = self.faces.mirrors(&self.model, lattice);
                mirrors.retain(|mirror| mirror.holds(piece, beam));
                liquid.measure(&mut measured, radius, &mirrors);
            }
            largest.push(
                peak_near(lattice, &self.law, &self.boxes, measured.position, beam.diameter / 2.0)
                    .max(measured.peak_temperature),
            );
            *pool = Pool { position: pool.position, ..measured };
        }
        self.local_comm.max(&mut largest);
        for (pool, &peak) in pools.iter_mut().zip(&largest[first_peak..]) {
            pool.peak_temperature = peak;
        }
        let mut probes = std::mem::take(&mut self.readings.values);
        self.local_comm.sum(&mut probes);
        let molten = merge_by_band(self.boxes.iter().flat_map(|local_box| self.mushy_runs(local_box)).collect());
        let extent = PoolExtent {
            molten: merge_by_band(self.local_comm.all_gather(&molten).concat()),
            source_depths: self.sources.iter().map(|source| source.depth).collect(),
        };
        let melted = self.melted_powder(solid);
        self.stopwatch.lap("local_measures");
        Report {
            pools,
            instants: self.readings.shares(),
            probes,
            extent,
            melted,
            events: largest[0] as usize,
            is_cramped: largest[1] > 0.0,
            reaches: std::array::from_fn(|wall| largest[2 + wall] > 0.0),
        }
    }

    /// Whether this rank has a beam's liquid on one of the [`WALLS`], or next to it if its temperature is held.
    fn reaches(&self, wall: usize) -> bool {
        let (axis, side) = (wall / 2, wall % 2);
        let outermost = self.faces.unheld(&self.model, &self.lattice, axis)[side];
        let touches = |local_box: &LocalBox| {
            local_box.slab.hull().span(axis)[side] == side * self.lattice.axes[axis].last_node()
                && local_box.all_molten().any(|molten| molten.node[axis] == outermost)
        };
        let is_open = self.lattice.axes[axis].is_flat() || self.faces.is_symmetry(&self.model, axis, side);
        !is_open && !self.sources.is_empty() && self.boxes.iter().any(touches)
    }

    /// The nodes that melted in the latest step and are not in `solid`, rising in z, y and x.
    fn melted_powder(&mut self, solid: &Solid) -> Vec<LocalNode> {
        if self.law.packing.is_none() {
            return Vec::new();
        }
        self.newly_molten.retain(|&node| solid.phase(node) == Phase::POWDER);
        self.newly_molten.sort_unstable_by_key(|&[i, j, k]| [k, j, i]);
        self.newly_molten.dedup();
        let record = |&node: &[usize; 3]| {
            let local_box = self.boxes.iter().find(|local_box| local_box.slab.owns(node))?;
            Some(LocalNode { node, enthalpy: f64::from(local_box.enthalpy[local_box.slab.index(node)]) })
        };
        self.local_comm.all_gather(&self.newly_molten.iter().filter_map(record).collect::<Vec<_>>()).concat()
    }

    /// Each run of nodes above the solidus, one node larger towards +y and +z so that neighbouring runs touch.
    fn mushy_runs(&self, local_box: &LocalBox) -> Vec<Cuboid> {
        let (slab, mut runs) = (&local_box.slab, Vec::new());
        let hot: Vec<_> = slab.owned.clone().map(|j| hot_nodes(slab, &self.law, &local_box.peaks, j, 0.0)).collect();
        for (j, k) in slab.owned.clone().flat_map(|j| slab.hull().range(2).map(move |k| (j, k))) {
            let (law, row) = (self.law.on_plane(k), common(&hot[j - slab.owned.start], &slab.outline.row(j)));
            let thresholds = [law.solidus, law.solidus + MUSHY_POWDER * (law.liquidus - law.solidus)];
            let enthalpies = &local_box.enthalpy[slab.index([row.start, j, k])..][..row.len()];
            if !enthalpies.iter().fold(false, |any, &enthalpy| any | (enthalpy >= law.solidus)) {
                continue;
            }
            let mut previous = false;
            for (i, at) in row.clone().zip(slab.index([row.start, j, k])..) {
                let is_mushy = local_box.enthalpy[at] >= thresholds[usize::from(local_box.now.is_powder(at))];
                match runs.last_mut() {
                    Some(Cuboid { max, .. }) if is_mushy && previous => max[0] = i,
                    _ if is_mushy => {
                        let max = [i, slab.hull().max[1].min(j + 1), slab.hull().max[2].min(k + 1)];
                        runs.push(Cuboid { min: [i, j, k], max });
                    }
                    _ => {}
                }
                previous = is_mushy;
            }
        }
        runs
    }

    /// Names a node whose enthalpy is not finite, if this rank has one. Not collective.
    pub fn check_finite(&self) -> Result<()> {
        for local_box in &self.boxes {
            if let Some(node) =
                local_box.slab.nodes().find(|&node| !local_box.enthalpy[local_box.slab.index(node)].is_finite())
            {
                return Err(not_finite("local", self.lattice.fine_point(node)));
            }
        }
        Ok(())
    }

    /// The temperature, and with powder the solid state, on this rank's sheets of each box. In a pause that was not planned, a
    /// box may not fill its hull, and the rest is NaN. Not collective.
    pub fn blocks(&self, Geometry { solid, melted, .. }: &Geometry) -> Vec<Option<Block>> {
        let block = |local_box: &LocalBox| {
            let (slab, owned) = (&local_box.slab, local_box.slab.part(&local_box.slab.owned)?);
            let temperature =
                |node| if slab.owns(node) { local_box.temperature(&self.law, node) as f32 } else { f32::NAN };
            let mut values: Vec<Vec<f32>> = vec![owned.nodes().map(temperature).collect()];
            if self.law.packing.is_some() {
                values.push(owned.nodes().map(|node| f32::from(u8::from(solid.phase(node) == Phase::SOLID))).collect());
                for melted in melted.iter().filter(|melted| owned.contains(melted.node)) {
                    values[1][owned.index(melted.node)] = 1.0;
                }
            }
            Some(Block { start: [0, owned.min[1] - slab.hull().min[1], 0], count: owned.counts(), values })
        };
        self.boxes.iter().map(block).collect()
    }
}

/// Joins those cuboids of fine nodes that touch and begin in the same band of sheets, so that they still follow a track that
/// is diagonal.
fn merge_by_band(mut cuboids: Vec<Cuboid>) -> Vec<Cuboid> {
    let band = |nodes: &Cuboid| nodes.min[1] / BAND_SHEETS;
    cuboids.sort_unstable_by_key(|nodes| nodes.min[1]);
    cuboids.chunk_by(|a, b| band(a) == band(b)).flat_map(|band| merge_touching(band.iter().copied())).collect()
}

fn is_cramped(lattice: &Lattice, local_box: &LocalBox) -> bool {
    let body = lattice.refine(lattice.whole());
    local_box.molten_hulls().any(|nodes| !local_box.slab.outline.holds(&nodes.widened(LEAST_ROOM, &body)))
}
