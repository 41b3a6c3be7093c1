//! The columns of voxels that one rank holds, as METIS deals them out, and the places of their cells.

use super::voxels::Voxels;
use crate::error::Result;
use crate::mesh::partition;
use crate::ranks::{Group, Halo};

/// Every voxel of a column has a *slot* for each phase, whether or not it has reached that height or holds that phase.
pub struct Columns {
    /// Their x and y: the owned ones, and then the ghosts beside them.
    pub places: Vec<[usize; 2]>,
    pub owned: usize,
    pub planes: usize,
    /// Of the slots.
    pub halo: Halo,
    /// For each column of the mesh, x fastest: its rank, and its index in `places` if it has one.
    ranks: Vec<usize>,
    indices: Vec<Option<u32>>,
    counts: [usize; 2],
}

impl Columns {
    /// Collective.
    pub fn new(voxels: &Voxels, group: &Group) -> Result<Self> {
        let [nx, ny, planes] = voxels.counts();
        let ranks = group.agree(partition::blocks([nx, ny, 1], &vec![1; nx * ny], group.size()))?;
        let (mut taken, mut numbers) = (vec![0; group.size()], Vec::new());
        for &rank in &ranks {
            numbers.push(taken[rank]);
            taken[rank] += 1;
        }
        let is_own = |[i, j]: [usize; 2]| i < nx && j < ny && ranks[j * nx + i] == group.rank();
        let is_ghost = |[i, j]: [usize; 2]| {
            !is_own([i, j])
                && [[i.wrapping_sub(1), j], [i + 1, j], [i, j.wrapping_sub(1)], [i, j + 1]].into_iter().any(is_own)
        };
        let all = (0..nx * ny).map(|column| [column % nx, column / nx]);
        let places: Vec<[usize; 2]> =
            all.clone().filter(|&place| is_own(place)).chain(all.filter(|&place| is_ghost(place))).collect();
        let (owned, slots, mut indices, mut ghosts) =
            (taken[group.rank()], 2 * planes, vec![None; nx * ny], Vec::new());
        for (index, column) in places.iter().map(|[i, j]| j * nx + i).enumerate() {
            indices[column] = Some(index as u32);
            if index >= owned {
                ghosts.extend((0..slots).map(|slot| (ranks[column], numbers[column] * slots + slot)));
            }
        }
        Ok(Self {
            halo: Halo::new(group, owned * slots, &ghosts),
            places,
            owned,
            planes,
            ranks,
            indices,
            counts: [nx, ny],
        })
    }

    /// Of the ghosts too.
    pub fn slots(&self) -> usize {
        self.slot(self.places.len(), 0)
    }

    /// That of the solid. The powder's is the next.
    #[inline]
    pub fn slot(&self, column: usize, plane: usize) -> usize {
        2 * (column * self.planes + plane)
    }

    /// The index of an owned column or a ghost.
    #[inline]
    pub fn find(&self, [i, j]: [usize; 2]) -> Option<usize> {
        if i < self.counts[0] && j < self.counts[1] {
            self.indices[j * self.counts[0] + i].map(|index| index as usize)
        } else {
            None
        }
    }

    #[inline]
    pub fn find_owned(&self, place: [usize; 2]) -> Option<usize> {
        self.find(place).filter(|&column| column < self.owned)
    }

    /// `None` outside the mesh.
    pub fn rank_of(&self, [i, j]: [usize; 2]) -> Option<usize> {
        (i < self.counts[0] && j < self.counts[1]).then(|| self.ranks[j * self.counts[0] + i])
    }

    /// The column and the plane beside a voxel of an owned column, on the low (0) or the high (1) side along an axis, up to
    /// the plane `top`.
    #[inline]
    pub fn beside(
        &self,
        (column, plane): (usize, usize),
        axis: usize,
        side: usize,
        top: usize,
    ) -> Option<(usize, usize)> {
        let [i, j] = self.places[column];
        let mut voxel = [i, j, plane];
        voxel[axis] = (voxel[axis] + 2 * side).checked_sub(1)?;
        self.find([voxel[0], voxel[1]]).zip((voxel[2] <= top).then_some(voxel[2]))
    }
}
