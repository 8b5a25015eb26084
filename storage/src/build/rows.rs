//! Rows of ids that move to scratch files when they outgrow their share of memory.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use bytemuck::Pod;
use hopgrid_spatial::{Claim, Workspace};
use rayon::slice::ParallelSliceMut;

use crate::disk;
use crate::error::{During, Result};

/// The rows that are read from a scratch file, or handed on, at a time.
const BATCH: usize = 1 << 14;

/// Rows in the order in which they came.
pub(super) struct Spool<const N: usize> {
    folder: PathBuf,
    capacity: usize,
    rows: Vec<[u32; N]>,
    /// The heap of the rows, and where to ask for more.
    claim: Claim,
    space: Workspace,
    file: Option<File>,
    /// The rows in the file, cut where each spill ended.
    spills: Vec<Range<u64>>,
}

impl<const N: usize> Spool<N>
where
    [u32; N]: Pod,
{
    /// It takes up to `memory` bytes, and fewer if `space` has run short.
    pub(super) fn new(folder: &Path, memory: u64, space: &Workspace) -> Self {
        let capacity = (memory as usize / size_of::<[u32; N]>()).max(1);
        let (rows, claim, file, spills) = Default::default();
        Self { folder: folder.into(), capacity, rows, claim, space: space.clone(), file, spills }
    }

    pub(super) fn len(&self) -> u64 {
        self.spilled() + self.rows.len() as u64
    }

    fn spilled(&self) -> u64 {
        self.spills.last().map_or(0, |spill| spill.end)
    }

    #[inline]
    pub(super) fn push(&mut self, row: [u32; N]) -> Result<()> {
        if self.rows.len() == self.rows.capacity() {
            self.make_room()?;
        }
        self.rows.push(row);
        Ok(())
    }

    #[cold]
    fn make_room(&mut self) -> Result<()> {
        let rows = (2 * self.rows.len()).max(256).min(self.capacity);
        let larger = (rows > self.rows.len()).then_some(rows * size_of::<[u32; N]>());
        let Some(claim) = larger.and_then(|bytes| self.space.claim_within(bytes, 2)) else {
            return self.spill();
        };
        self.rows.reserve_exact(rows - self.rows.len());
        self.claim = claim;
        Ok(())
    }

    fn spill(&mut self) -> Result<()> {
        let spill = self.spilled()..self.len();
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(disk::scratch_file(&self.folder)?),
        };
        let bytes = bytemuck::cast_slice(&self.rows);
        let written = file.seek(SeekFrom::End(0)).and_then(|_| file.write_all(bytes));
        written.during("write a scratch file in", &self.folder)?;
        self.spills.push(spill);
        self.rows.clear();
        Ok(())
    }

    /// Replaces `batch` with the first rows of a range of the file, and takes them off the range.
    fn read(&self, range: &mut Range<u64>, batch: &mut Vec<[u32; N]>) -> Result<()> {
        batch.resize(BATCH.min((range.end - range.start) as usize), [0; N]);
        if let Some(mut file) = self.file.as_ref() {
            let start = SeekFrom::Start(range.start * size_of::<[u32; N]>() as u64);
            let bytes = bytemuck::cast_slice_mut(batch);
            let read = file.seek(start).and_then(|_| file.read_exact(bytes));
            read.during("read a scratch file in", &self.folder)?;
        }
        range.start += batch.len() as u64;
        Ok(())
    }

    pub(super) fn for_each(&self, mut visit: impl FnMut([u32; N]) -> Result<()>) -> Result<()> {
        let (mut unread, mut batch) = (0..self.spilled(), Vec::new());
        while !unread.is_empty() {
            self.read(&mut unread, &mut batch)?;
            batch.iter().try_for_each(|&row| visit(row))?;
        }
        self.rows.iter().try_for_each(|&row| visit(row))
    }
}

/// An external merge sort that drops repeats.
pub(super) struct Sorter<const N: usize>(Spool<N>);

impl<const N: usize> Sorter<N>
where
    [u32; N]: Pod,
{
    /// It takes `memory` bytes, which `claim` accounts for.
    pub(super) fn new(folder: &Path, memory: u64, claim: Claim) -> Self {
        let mut spool = Spool { claim, ..Spool::new(folder, memory, &Workspace::default()) };
        spool.rows.reserve_exact(spool.capacity);
        Self(spool)
    }

    #[inline]
    pub(super) fn push(&mut self, row: [u32; N]) -> Result<()> {
        if self.0.rows.len() == self.0.capacity {
            self.sort();
            self.0.spill()?;
        }
        self.0.rows.push(row);
        Ok(())
    }

    fn sort(&mut self) {
        self.0.rows.par_sort_unstable_by_key(number);
        self.0.rows.dedup();
    }

    /// Hands over the distinct rows, ascending, in batches.
    pub(super) fn finish(mut self, mut take: impl FnMut(&[[u32; N]]) -> Result<()>) -> Result<()> {
        self.sort();
        if self.0.spills.is_empty() {
            return self.0.rows.chunks(BATCH * 16).try_for_each(take);
        }
        self.0.spill()?;
        self.0.rows = Vec::new();
        let spool = &self.0;
        // Each spill's unread range, and its batch reversed so that the next row is the last.
        let mut spills: Vec<_> =
            spool.spills.iter().map(|spill| (spill.clone(), Vec::new())).collect();
        let mut next = |spill: usize| -> Result<_> {
            let (unread, batch) = &mut spills[spill];
            if batch.is_empty() {
                spool.read(unread, batch)?;
                batch.reverse();
            }
            Ok(batch.pop().map(|row| Reverse((number(&row), spill, row))))
        };
        let mut heads = BinaryHeap::new();
        for spill in 0..spool.spills.len() {
            heads.extend(next(spill)?);
        }
        let mut merged = Vec::new();
        while let Some(mut head) = heads.peek_mut() {
            let Reverse((_, spill, row)) = *head;
            if merged.last() != Some(&row) {
                if merged.len() == BATCH * 16 {
                    take(&merged)?;
                    merged.clear();
                }
                merged.push(row);
            }
            match next(spill)? {
                Some(following) => *head = following,
                None => drop(PeekMut::pop(head)),
            }
        }
        take(&merged)
    }
}

/// A row as one number in the same order, which compares without branches.
#[inline(always)]
fn number<const N: usize>(row: &[u32; N]) -> u128 {
    row.iter().fold(0, |number, &id| number << 32 | u128::from(id))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn spilling_changes_neither_the_spooled_nor_the_sorted_rows() {
        let folder = tempfile::tempdir().unwrap();
        let mut random = fastrand::Rng::with_seed(3);
        let rows: Vec<_> = (0..50_000).map(|_| [(); 3].map(|()| random.u32(..40))).collect();
        for memory in [1200, 300_000, 1 << 30] {
            let mut spool = Spool::new(folder.path(), memory, &Workspace::default());
            let mut sorter = Sorter::new(folder.path(), memory.min(1 << 20), Claim::default());
            for &row in &rows {
                spool.push(row).and_then(|()| sorter.push(row)).unwrap();
            }
            let (mut spooled, mut sorted) = (Vec::new(), Vec::new());
            let keep = |row| {
                spooled.push(row);
                Ok(())
            };
            spool.for_each(keep).unwrap();
            let keep = |batch: &[_]| {
                sorted.extend_from_slice(batch);
                Ok(())
            };
            sorter.finish(keep).unwrap();
            assert_eq!(spooled, rows);
            assert_eq!(sorted, Vec::from_iter(BTreeSet::from_iter(rows.iter().copied())));
        }
    }
}
