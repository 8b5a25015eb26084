//! The rows that one thread has gathered for a sort, with their keys.

use std::cmp::Ordering;

use hopgrid_storage::TermId;

use super::prune::{RejectedTerms, keep_best_strings};
use super::{Criterion, Sort};
use crate::QueryError;
use crate::control::Reservation;
use crate::exec::{Batch, Context};
use crate::expr::{Evaluator, SortKey};
use crate::slots::Slot;

/// Above this limit, picking the best rows would hold off the deadline for too long.
const MOST_TO_PICK: usize = 1 << 18;

pub(super) struct Sorter<'q> {
    sort: &'q Sort,
    cx: &'q Context<'q>,
    live: &'q [Slot],
    limit: Option<usize>,
    evaluators: Vec<Evaluator<'q>>,
    pub(super) rows: Batch,
    /// A column of keys for each criterion.
    keys: Vec<Vec<SortKey<'q>>>,
    /// The last of the best `limit` rows, once there are that many. No worse row is wanted.
    cutoff: Option<usize>,
    rejected: RejectedTerms,
    bytes: usize,
    memory: Reservation,
}

impl Criterion {
    fn compare(&self, a: &SortKey<'_>, b: &SortKey<'_>) -> Ordering {
        if self.descending { b.cmp(a) } else { a.cmp(b) }
    }
}

/// Keeps the given entries, which ascend.
fn retain<T>(entries: &mut Vec<T>, kept: &[u32]) {
    kept.iter().enumerate().for_each(|(to, &from)| entries.swap(to, from as usize));
    entries.truncate(kept.len());
}

impl<'q> Sorter<'q> {
    pub(super) fn new(sort: &'q Sort, cx: &'q Context<'q>, live: &'q [Slot]) -> Self {
        Self {
            sort,
            cx,
            live,
            limit: sort.limit.filter(|limit| (1..=MOST_TO_PICK).contains(limit)),
            evaluators: sort.criteria.iter().map(|criterion| criterion.expr.evaluator()).collect(),
            rows: Batch::new(cx.width),
            keys: sort.criteria.iter().map(|_| Vec::new()).collect(),
            cutoff: None,
            rejected: RejectedTerms::default(),
            bytes: 0,
            memory: cx.control().reserve(),
        }
    }

    pub(super) fn compare(&self, row: usize, other: &Self, other_row: usize) -> Ordering {
        let keys = self.sort.criteria.iter().zip(&self.keys).zip(&other.keys);
        let by_key = keys.map(|((criterion, a), b)| criterion.compare(&a[row], &b[other_row]));
        let id =
            |sorter: &Self, slot: Slot, row: usize| -> TermId { sorter.rows.columns[slot][row] };
        let by_id =
            self.live.iter().map(|&slot| id(self, slot, row).cmp(&id(other, slot, other_row)));
        by_key.chain(by_id).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    pub(super) fn add(&mut self, batch: &mut Batch) -> Result<(), QueryError> {
        let (columns, first) = (&self.sort.input.live, &self.sort.criteria[0]);
        if let Some((limit, slot)) = self.limit.zip(first.variable) {
            batch.retain(columns, &self.rejected.candidates(&batch.columns[slot]));
            let kept = keep_best_strings(
                self.cx.snapshot(),
                &batch.columns[slot],
                limit,
                first.descending,
            );
            batch.retain(columns, &kept);
        }
        for index in 0..self.keys.len() {
            let mut keys = Vec::new();
            self.evaluators[index].sort_keys(&self.cx.env, &batch.columns, batch.len, &mut keys)?;
            if let Some(cutoff) = self.cutoff.filter(|_| index == 0) {
                let cutoff = &self.keys[0][cutoff];
                let (kept, lost): (Vec<u32>, Vec<u32>) = (0..batch.len as u32)
                    .partition(|&row| first.compare(&keys[row as usize], cutoff).is_le());
                if let Some(slot) = first.variable {
                    lost.iter()
                        .for_each(|&row| self.rejected.add(batch.columns[slot][row as usize]));
                }
                batch.retain(columns, &kept);
                retain(&mut keys, &kept);
            }
            self.bytes += key_bytes(&keys);
            self.memory.resize(self.bytes + self.row_bytes(self.rows.len + batch.len))?;
            self.keys[index].append(&mut keys);
        }
        self.rows.append(batch, self.live);
        if u32::try_from(self.rows.len).is_err() {
            return Err(QueryError::Invalid("the query sorts more rows than fit".into()));
        }
        if self.limit.is_some_and(|limit| self.rows.len >= 2 * limit) {
            self.trim();
        }
        Ok(())
    }

    /// Drops all but the best `limit` rows.
    pub(super) fn trim(&mut self) {
        let Some(limit) = self.limit.filter(|&limit| self.rows.len > limit) else { return };
        let mut best: Vec<u32> = (0..self.rows.len as u32).collect();
        let (_, &mut last, _) = best
            .select_nth_unstable_by(limit - 1, |&a, &b| self.compare(a as usize, self, b as usize));
        best.truncate(limit);
        best.sort_unstable();
        self.cutoff = best.binary_search(&last).ok();
        self.rows.retain(self.live, &best);
        self.keys.iter_mut().for_each(|keys| retain(keys, &best));
        self.bytes = self.keys.iter().map(|keys| key_bytes(keys)).sum();
    }

    /// The ids of some rows, with room to grow, and their places in a run.
    fn row_bytes(&self, rows: usize) -> usize {
        rows * (2 * self.live.len() + 1) * size_of::<TermId>()
    }
}

fn key_bytes(keys: &[SortKey<'_>]) -> usize {
    size_of_val(keys) + keys.iter().map(SortKey::heap_size).sum::<usize>()
}
