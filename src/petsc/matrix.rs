//! A distributed sparse matrix with a fixed pattern.
//!
//! PETSc stores a rank's rows as two compressed blocks: the inner one has the columns that the rank owns, and the
//! outer one the rest, both in ascending order. New values are copied straight into them.

use std::ptr::null_mut;

use super::{Vector, check, expect, ffi, index, offsets};
use crate::error::Result;
use crate::ranks::{Ending, Group};

/// All methods are collective. Vectors of the wrong size panic.
pub struct Matrix {
    pub(super) raw: ffi::Mat,
    /// The entries in the caller's order, as alternating runs in the inner and the outer block.
    pub(super) runs: Vec<[usize; 2]>,
    pub(super) rows: usize,
    pub(super) group: Group,
}

impl Matrix {
    /// From this rank's rows. Row `r` has the entries `starts[r]..starts[r + 1]`, whose global `columns` ascend.
    /// `owned_columns` is this rank's share of a vector that the matrix multiplies.
    pub fn from_rows(
        group: &Group,
        owned_columns: usize,
        starts: &[usize],
        columns: &[usize],
        values: &[f64],
    ) -> Result<Self> {
        let rows = starts.len() - 1;
        assert!(starts[0] == 0 && starts[rows] == columns.len() && columns.len() == values.len());
        let (row_offsets, column_offsets) = (offsets(group, rows), offsets(group, owned_columns));
        let (all_rows, all_columns) = (index(row_offsets[group.size()])?, index(column_offsets[group.size()])?);
        group.agree(index(columns.len()))?;

        let mut matrix = Self { raw: null_mut(), runs: vec![[0, 0]], rows, group: group.clone() };
        let inner = column_offsets[group.rank()]..column_offsets[group.rank() + 1];
        for ends in starts.windows(2) {
            let columns = &columns[ends[0]..ends[1]];
            assert!(columns.is_sorted_by(|a, b| a < b) && columns.last() < Some(&(all_columns as usize)));
            for column in columns {
                matrix.extend_runs(inner.contains(column));
            }
        }

        let narrow = |indices: &[usize]| indices.iter().map(|&index| index as ffi::PetscInt).collect::<Vec<_>>();
        let (starts, columns) = (narrow(starts), narrow(columns));
        // SAFETY: the arrays were checked above to be well-formed rows, and PETSc copies them. Of the two
        // preallocations, the one for the other matrix type does nothing.
        Ending::new(group).guard((|| unsafe {
            check(ffi::MatCreate(group.raw(), &mut matrix.raw))?;
            check(ffi::MatSetSizes(matrix.raw, index(rows)?, index(owned_columns)?, all_rows, all_columns))?;
            check(ffi::MatSetType(matrix.raw, c"aij".as_ptr()))?;
            check(ffi::MatSeqAIJSetPreallocationCSR(matrix.raw, starts.as_ptr(), columns.as_ptr(), values.as_ptr()))?;
            check(ffi::MatMPIAIJSetPreallocationCSR(matrix.raw, starts.as_ptr(), columns.as_ptr(), values.as_ptr()))?;
            check(ffi::MatSetOption(matrix.raw, ffi::MAT_NO_OFF_PROC_ENTRIES, true.into()))
        })())?;
        Ok(matrix)
    }

    fn extend_runs(&mut self, is_inner: bool) {
        match self.runs.last_mut() {
            Some([_, outer]) if !is_inner => *outer += 1,
            Some([inner, 0]) => *inner += 1,
            _ => self.runs.push([1, 0]),
        }
    }

    /// Replaces all values, given in the order of `from_rows`.
    pub fn set_values(&mut self, values: &[f64]) {
        assert_eq!(values.len(), self.runs.iter().flatten().sum::<usize>());
        for block in 0..self.group.size().min(2) {
            self.edit(block, |mut stored| {
                let mut start = 0;
                for run in &self.runs {
                    let (filled, rest) = stored.split_at_mut(run[block]);
                    filled.copy_from_slice(&values[start + block * run[0]..][..run[block]]);
                    (stored, start) = (rest, start + run[0] + run[1]);
                }
            });
        }
        self.mark_changed();
    }

    /// Lends the values of the inner (0) or the outer (1) block.
    fn edit(&self, block: usize, change: impl FnOnce(&mut [f64])) {
        let length = self.runs.iter().map(|run| run[block]).sum();
        let (mut inner, mut outer, mut first) = (self.raw, null_mut(), null_mut());
        // SAFETY: an "aij" matrix is sequential on one rank and has two sequential blocks on more. A block holds
        // exactly the entries counted in `runs`, zeros included, and no other reference to them exists.
        unsafe {
            if self.group.size() > 1 {
                expect(ffi::MatMPIAIJGetSeqAIJ(self.raw, &mut inner, &mut outer, null_mut()));
            }
            let raw = [inner, outer][block];
            expect(ffi::MatSeqAIJGetArray(raw, &mut first));
            change(if length == 0 { &mut [] } else { std::slice::from_raw_parts_mut(first, length) });
            expect(ffi::MatSeqAIJRestoreArray(raw, &mut first));
        }
    }

    /// Tells solvers that their preconditioner is out of date.
    pub(super) fn mark_changed(&mut self) {
        // SAFETY: the matrix is live.
        unsafe {
            expect(ffi::MatAssemblyBegin(self.raw, ffi::MAT_FINAL_ASSEMBLY));
            expect(ffi::MatAssemblyEnd(self.raw, ffi::MAT_FINAL_ASSEMBLY));
        }
    }

    /// y = A x.
    pub fn multiply(&self, x: &Vector, y: &mut Vector) {
        // SAFETY: all are live, `y` is distinct from `x`, and PETSc compares the sizes.
        expect(unsafe { ffi::MatMult(self.raw, x.raw, y.raw) });
    }

    /// y = Aᵀ x.
    pub fn multiply_transpose(&self, x: &Vector, y: &mut Vector) {
        // SAFETY: as in `multiply`.
        expect(unsafe { ffi::MatMultTranspose(self.raw, x.raw, y.raw) });
    }
}

impl Drop for Matrix {
    fn drop(&mut self) {
        // SAFETY: the handle is ours or null, and the group is dropped after it.
        unsafe { ffi::MatDestroy(&mut self.raw) };
    }
}
