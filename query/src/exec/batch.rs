//! Rows as columns of term ids.

use std::ops::Range;

use hopgrid_storage::TermId;

use crate::slots::{Place, Slot};

/// The rows that a step gathers before it emits: few enough to stay in the processor's cache.
pub(crate) const BATCH_ROWS: usize = 2048;

/// A batch of solutions, with a row for each agent and a column for each slot.
///
/// Only the columns that the plan calls live at this point are filled, with [`TermId::NONE`] where
/// a variable is unbound. The others hold anything.
#[derive(Clone, Debug)]
pub(crate) struct Batch {
    pub(crate) columns: Vec<Vec<TermId>>,
    pub(crate) len: usize,
}

impl Batch {
    pub(crate) fn new(width: usize) -> Self {
        Self { columns: vec![Vec::new(); width], len: 0 }
    }

    /// One row that binds nothing: what a query starts from.
    pub(crate) fn unit(width: usize) -> Self {
        Self { len: 1, ..Self::new(width) }
    }

    #[inline]
    pub(crate) fn at(&self, place: Place, row: usize) -> TermId {
        match place {
            Place::Term(term) => term,
            Place::Slot(slot) => self.columns[slot][row],
        }
    }

    pub(crate) fn select(&self, slots: &[Slot]) -> Vec<&[TermId]> {
        slots.iter().map(|&slot| self.columns[slot].as_slice()).collect()
    }

    /// Sets a column to one term in every row.
    pub(crate) fn fill(&mut self, slot: Slot, term: TermId) {
        self.columns[slot].clear();
        self.columns[slot].resize(self.len, term);
    }

    /// Sets a column to each row's number, by which a nested pipeline's results find their row.
    pub(crate) fn number_rows(&mut self, slot: Slot) {
        self.columns[slot].clear();
        self.columns[slot].extend((0..self.len as u32).map(TermId::new));
    }

    /// Becomes a copy of some columns of `source`.
    pub(crate) fn copy(&mut self, source: &Self, slots: &[Slot]) {
        self.len = source.len;
        slots.iter().for_each(|&slot| self.columns[slot].clone_from(&source.columns[slot]));
    }

    /// Becomes the given rows of some columns of `source`.
    pub(crate) fn gather(&mut self, source: &Self, slots: &[Slot], rows: &[u32]) {
        self.len = rows.len();
        for &slot in slots {
            gather(&source.columns[slot], rows, &mut self.columns[slot]);
        }
    }

    /// Adds all rows of some columns of `source`.
    pub(crate) fn append(&mut self, source: &Self, slots: &[Slot]) {
        self.len += source.len;
        slots.iter().for_each(|&slot| self.columns[slot].extend_from_slice(&source.columns[slot]));
    }

    /// Keeps the given rows, which ascend, of some columns.
    pub(crate) fn retain(&mut self, slots: &[Slot], rows: &[u32]) {
        if rows.len() == self.len {
            return;
        }
        self.len = rows.len();
        for &slot in slots {
            let column = &mut self.columns[slot];
            for (to, &from) in rows.iter().enumerate() {
                column[to] = column[from as usize];
            }
            column.truncate(rows.len());
        }
    }
}

/// Sets `out` to the given rows of `column`.
#[inline]
pub(crate) fn gather(column: &[TermId], rows: &[u32], out: &mut Vec<TermId>) {
    out.clear();
    out.extend(rows.iter().map(|&row| column[row as usize]));
}

/// Cuts `0..len` into batches.
pub(crate) fn batches(len: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len).step_by(BATCH_ROWS).map(move |start| start..len.min(start + BATCH_ROWS))
}

/// Sets `rows` to the positions of the verdicts that are true. Writing every position and counting only
/// the kept ones leaves no branch to mispredict.
#[inline]
pub(crate) fn select_rows(verdicts: impl ExactSizeIterator<Item = bool>, rows: &mut Vec<u32>) {
    rows.resize(verdicts.len(), 0);
    let mut kept = 0;
    for (row, verdict) in verdicts.enumerate() {
        rows[kept] = row as u32;
        kept += usize::from(verdict);
    }
    rows.truncate(kept);
}
