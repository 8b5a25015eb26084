//! Telling from ids alone which rows cannot be among the first of a sort.

use hopgrid_storage::{Snapshot, TermId, TermView};

use crate::exec::select_rows;

/// A cache of terms that were found to sort after the cutoff. The cutoff only tightens, so such a
/// term never qualifies again. The cache is direct-mapped: a new id replaces the one in its slot.
pub(super) struct RejectedTerms([Option<TermId>; 256]);

impl Default for RejectedTerms {
    fn default() -> Self {
        Self([None; 256])
    }
}

impl RejectedTerms {
    pub(super) fn add(&mut self, term: TermId) {
        self.0[term.get() as usize % 256] = Some(term);
    }

    /// Returns the rows whose term is not in the cache.
    pub(super) fn candidates(&self, column: &[TermId]) -> Vec<u32> {
        let mut rows = Vec::new();
        let is_unknown = |&term: &TermId| self.0[term.get() as usize % 256] != Some(term);
        select_rows(column.iter().map(is_unknown), &mut rows);
        rows
    }
}

/// The rows that remain when all but the first `limit` stored strings, and those with the same text
/// as the last of them, are dropped. Stored strings have ids in the order of their text.
pub(super) fn keep_best_strings(
    snapshot: &Snapshot,
    column: &[TermId],
    limit: usize,
    descending: bool,
) -> Vec<u32> {
    let all = snapshot.strings();
    let mut strings: Vec<u32> =
        column.iter().map(|term| term.get()).filter(|id| all.contains(id)).collect();
    let mut dropped = 0..0;
    if strings.len() > limit {
        let last = if descending { strings.len() - limit } else { limit - 1 };
        let last = TermId::new(*strings.select_nth_unstable(last).1);
        if let TermView::Simple(text) | TermView::Tagged { value: text, .. } = snapshot.view(last) {
            let alike = snapshot.strings_with_prefix(text);
            dropped = if descending { all.start..alike.start } else { alike.end..all.end };
        }
    }
    (0..)
        .zip(column)
        .filter(|(_, term)| !dropped.contains(&term.get()))
        .map(|(row, _)| row)
        .collect()
}
