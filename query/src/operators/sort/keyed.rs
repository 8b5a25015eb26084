//! Rows with their sort keys, for comparing one with another.

use std::cmp::Ordering;

use super::{Criterion, Sort};
use crate::exec::{Batch, Context};
use crate::expr::SortKey;

pub(super) struct Keyed<'q> {
    sort: &'q Sort,
    pub(super) rows: Batch,
    /// A column of keys for each criterion.
    pub(super) keys: Vec<Vec<SortKey<'q>>>,
}

impl Criterion {
    pub(super) fn compare(&self, a: &SortKey<'_>, b: &SortKey<'_>) -> Ordering {
        if self.descending { b.cmp(a) } else { a.cmp(b) }
    }
}

impl<'q> Keyed<'q> {
    pub(super) fn new(sort: &'q Sort, cx: &Context<'_>) -> Self {
        let keys = sort.criteria.iter().map(|_| Vec::new()).collect();
        Self { sort, rows: Batch::new(cx.width), keys }
    }

    pub(super) fn compare(&self, row: usize, other: &Self, other_row: usize) -> Ordering {
        let keys = self.sort.criteria.iter().zip(&self.keys).zip(&other.keys);
        let by_key = keys.map(|((criterion, a), b)| criterion.compare(&a[row], &b[other_row]));
        let by_id = (self.sort.input.live.iter())
            .map(|&slot| self.rows.columns[slot][row].cmp(&other.rows.columns[slot][other_row]));
        by_key.chain(by_id).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    /// What the rows and their keys take, with room to grow.
    pub(super) fn bytes(&self) -> usize {
        let ids = self.rows.len * (2 * self.sort.input.live.len() + 1) * size_of::<u32>();
        ids + self.keys.iter().map(|keys| key_bytes(keys)).sum::<usize>()
    }
}

pub(super) fn key_bytes(keys: &[SortKey<'_>]) -> usize {
    size_of_val(keys) + keys.iter().map(SortKey::heap_size).sum::<usize>()
}
