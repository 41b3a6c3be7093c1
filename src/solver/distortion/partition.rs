//! Deals whole columns of cells to the ranks by METIS, so that every rank has a share of most lumps.

use std::collections::BTreeMap;

use super::mesh::{Cell, Kind, Mesh};
use crate::error::Result;
use crate::mesh::partition;

/// The rank of each cell. The plate and the parts are dealt out apart. Not collective.
pub fn ranks(mesh: &Mesh, count: usize) -> Result<Vec<u32>> {
    let (plate, parts) = mesh.cells.split_at(mesh.cells.partition_point(|cell| cell.kind == Kind::Plate));
    Ok([by_columns(plate, count)?, by_columns(parts, count)?].concat())
}

fn by_columns(cells: &[Cell], count: usize) -> Result<Vec<u32>> {
    let column = |cell: &Cell| [cell.voxel[0], cell.voxel[1]];
    let mut sizes: BTreeMap<[u32; 2], u64> = BTreeMap::new();
    for cell in cells {
        *sizes.entry(column(cell)).or_default() += 1;
    }
    let (columns, weights): (Vec<[u32; 2]>, Vec<u64>) = sizes.into_iter().unzip();
    let mut pairs = Vec::new();
    for (index, &[i, j]) in columns.iter().enumerate() {
        let neighbours = [[i + 1, j], [i, j + 1]].into_iter().filter_map(|next| columns.binary_search(&next).ok());
        pairs.extend(neighbours.map(|next| [index as u32, next as u32]));
    }
    let ranks = partition::graph(&weights, &pairs, count)?;
    Ok(cells.iter().map(|cell| ranks[columns.partition_point(|&own| own < column(cell))] as u32).collect())
}
