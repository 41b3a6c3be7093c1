//! Which rank holds which columns of the mesh. METIS hands them out in rectangular tiles of the coarse lattice.
//!
//! A rank knows the owner of every tile. A new layer changes the columns' height and nothing else, so a recoat moves
//! no data between ranks. Nothing here is collective: every rank finds the same partition.

use std::rc::Rc;

use crate::error::Result;
use crate::mesh::partition;
use crate::ranks::Group;
use crate::solver::transient::cuboid::Cuboid;
use crate::solver::transient::ground::Ground;
use crate::solver::transient::lattice::Lattice;
use crate::solver::view::Block;

/// Enough for METIS to balance the ranks within a few per cent.
const TILES_PER_PIECE: f64 = 64.0;

#[derive(Clone)]
pub struct Columns {
    pub rank: usize,
    pub ground: Rc<Ground>,
    tiles: Vec<Cuboid>,
    /// For each column of the lattice, the rank that owns it and its number there.
    places: Rc<[[u32; 2]]>,
    row_length: usize,
    /// The anchor of each owned column. A column belongs to the tile of its anchor.
    pub owned: Vec<[usize; 2]>,
}

impl Columns {
    /// Gives each rank this many compact pieces.
    pub fn new(lattice: &Lattice, ground: &Rc<Ground>, group: &Group, pieces: usize) -> Result<Self> {
        let ([nx, ny, _], whole) = (lattice.whole().counts(), lattice.whole().face(2, 0));
        let tiles = if group.size() == 1 { 1.0 } else { TILES_PER_PIECE * (pieces * group.size()) as f64 };
        let edge = (ground.count() as f64 / tiles).sqrt().max(nx.max(ny) as f64 / tiles).max(1.0);
        let counts = [nx, ny, 1]
            .map(|count| if tiles > 1.0 { ((count as f64 / edge).round() as usize).clamp(1, count) } else { 1 });
        let tile = |[x, y, _]: [usize; 3]| Cuboid {
            min: [x * nx / counts[0], y * ny / counts[1], 0],
            max: [(x + 1) * nx / counts[0] - 1, (y + 1) * ny / counts[1] - 1, 0],
        };
        let tiles: Vec<Cuboid> = Cuboid { min: [0; 3], max: counts.map(|count| count - 1) }.nodes().map(tile).collect();
        let anchored = |&tile: &Cuboid| ground.columns_in(tile).filter(move |column| tile.contains(column.min));
        let weights: Vec<u64> = tiles.iter().map(|tile| anchored(tile).count() as u64).collect();
        let (mut filled, mut places, mut owned) = (vec![0; group.size()], vec![[0; 2]; nx * ny], Vec::new());
        for (tile, piece) in tiles.iter().zip(partition::blocks(counts, &weights, pieces * group.size())?) {
            let rank = piece % group.size();
            for column in anchored(tile) {
                for node in column.nodes() {
                    places[whole.index(node)] = [rank as u32, filled[rank]];
                }
                filled[rank] += 1;
                owned.extend((rank == group.rank()).then_some([column.min[0], column.min[1]]));
            }
        }
        Ok(Self { rank: group.rank(), ground: ground.clone(), tiles, places: places.into(), row_length: nx, owned })
    }

    /// The rank of a column and its number there.
    #[inline]
    pub fn locate(&self, [i, j]: [usize; 2]) -> (usize, usize) {
        let [rank, number] = self.places[j * self.row_length + i];
        (rank as usize, number as usize)
    }

    /// The number of a coarse node if this rank owns it, counting column by column and upwards.
    #[inline]
    pub fn number(&self, lattice: &Lattice, [i, j, k]: [usize; 3]) -> Option<usize> {
        let (rank, column) = self.locate([i, j]);
        (rank == self.rank).then(|| column * lattice.axes[2].coarse_planes.len() + k)
    }

    /// The coarse nodes that have this number.
    pub fn node(&self, lattice: &Lattice, number: usize) -> Cuboid {
        let planes = lattice.axes[2].coarse_planes.len();
        let [i, j] = self.owned[number / planes];
        self.ground.joined([i, j, number % planes])
    }

    /// Those of each owned number, in their order.
    pub fn nodes(&self, lattice: &Lattice) -> impl Iterator<Item = Cuboid> {
        let planes = lattice.axes[2].coarse_planes.len();
        self.owned.iter().flat_map(move |&[i, j]| (0..planes).map(move |k| self.ground.joined([i, j, k])))
    }

    /// The anchors of the columns beside an owned one.
    pub fn beside(&self, [i, j]: [usize; 2]) -> impl Iterator<Item = [usize; 2]> {
        self.ground.neighbours(self.ground.joined([i, j, 0]), 0).map(|(_, other)| [other.min[0], other.min[1]])
    }

    /// The columns around this rank's, at any height.
    pub fn footprint(&self) -> Option<Cuboid> {
        let mut hull = self.owned.iter().map(|&[i, j]| self.ground.joined([i, j, 0])).reduce(|a, b| a.hull(&b))?;
        hull.max[2] = usize::MAX / 2;
        Some(hull)
    }

    /// This rank's part of the lattice, from some arrays that have a value for each owned number.
    pub fn blocks(&self, lattice: &Lattice, arrays: &[Vec<f64>]) -> Vec<Block> {
        let (footprint, mut blocks) = (self.footprint(), Vec::new());
        let mut waiting: Vec<Cuboid> =
            self.tiles.iter().rev().filter_map(|tile| tile.intersection(&footprint?)).collect();
        while let Some(mut nodes) = waiting.pop() {
            let own = nodes.nodes().filter(|&[i, j, _]| self.locate([i, j]).0 == self.rank).count();
            if own == nodes.count() {
                nodes.max[2] = lattice.axes[2].last_coarse();
                let numbers = || nodes.nodes().filter_map(|node| self.number(lattice, node));
                let values =
                    arrays.iter().map(|array| numbers().map(|number| array[number] as f32).collect()).collect();
                blocks.push(Block { start: nodes.min, count: nodes.counts(), values });
            } else if own > 0 {
                waiting.extend(nodes.halves(usize::from(nodes.counts()[1] > nodes.counts()[0])));
            }
        }
        blocks
    }
}
