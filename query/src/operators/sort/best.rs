//! The best rows that one thread has seen so far, where only the first few of a sort are wanted.

use super::Sort;
use super::keyed::{Keyed, key_bytes};
use super::prune::{RejectedTerms, keep_best_strings};
use crate::QueryError;
use crate::control::Reservation;
use crate::exec::{Batch, Context, select_rows};
use crate::expr::Evaluator;
use crate::slots::Slot;

pub(super) struct Best<'q> {
    sort: &'q Sort,
    cx: &'q Context<'q>,
    evaluators: Vec<Evaluator<'q>>,
    kept: Keyed<'q>,
    /// The last of the wanted rows, once there are that many. No worse row is wanted.
    cutoff: Option<usize>,
    rejected: RejectedTerms,
    memory: Reservation,
}

/// Keeps the given entries, which ascend.
fn retain<T>(entries: &mut Vec<T>, kept: &[u32]) {
    kept.iter().enumerate().for_each(|(to, &from)| entries.swap(to, from as usize));
    entries.truncate(kept.len());
}

impl<'q> Best<'q> {
    pub(super) fn new(sort: &'q Sort, cx: &'q Context<'q>) -> Self {
        Self {
            sort,
            cx,
            evaluators: sort.criteria.iter().map(|criterion| criterion.expr.evaluator()).collect(),
            kept: Keyed::new(sort, cx),
            cutoff: None,
            rejected: RejectedTerms::default(),
            memory: cx.control().reserve(),
        }
    }

    pub(super) fn add(&mut self, batch: &mut Batch) -> Result<(), QueryError> {
        let (columns, first) = (&self.sort.input.live, &self.sort.criteria[0]);
        let (limit, snapshot) = (self.sort.wanted.end, self.cx.snapshot());
        if let Some(slot) = first.variable {
            batch.retain(columns, &self.rejected.candidates(&batch.columns[slot]));
            self.drop_losing_ties(batch, slot)?;
            let kept = keep_best_strings(snapshot, &batch.columns[slot], limit, first.descending);
            batch.retain(columns, &kept);
        }
        if batch.len == 0 {
            return Ok(());
        }
        for index in 0..self.evaluators.len() {
            let mut keys = Vec::new();
            self.evaluators[index].sort_keys(&self.cx.env, &batch.columns, batch.len, &mut keys)?;
            if let Some(cutoff) = self.cutoff.filter(|_| index == 0) {
                let cutoff = &self.kept.keys[0][cutoff];
                let (kept, lost): (Vec<u32>, Vec<u32>) = (0..batch.len as u32)
                    .partition(|&row| first.compare(&keys[row as usize], cutoff).is_le());
                if let Some(slot) = first.variable {
                    lost.iter()
                        .for_each(|&row| self.rejected.add(batch.columns[slot][row as usize]));
                }
                batch.retain(columns, &kept);
                retain(&mut keys, &kept);
            }
            self.memory.grow(key_bytes(&keys) + batch.len * columns.len() * size_of::<u32>())?;
            self.kept.keys[index].append(&mut keys);
        }
        self.kept.rows.append(batch, columns);
        if self.kept.rows.len >= 2 * limit {
            self.trim();
            self.memory.resize(self.kept.bytes())?;
        }
        Ok(())
    }

    /// Of the rows that have the cutoff's own term in the first criterion's `slot`, drops those that
    /// what comes next shows to be worse. Most counts and dates tie with many others.
    fn drop_losing_ties(&mut self, batch: &mut Batch, slot: Slot) -> Result<(), QueryError> {
        let (Some(cutoff), live) = (self.cutoff, &self.sort.input.live) else { return Ok(()) };
        let at_cutoff = |slot: Slot| self.kept.rows.columns[slot][cutoff];
        let (mut tied, mut is_kept) = (Vec::new(), vec![true; batch.len]);
        select_rows(batch.columns[slot].iter().map(|&term| term == at_cutoff(slot)), &mut tied);
        match self.sort.criteria.get(1) {
            None => {
                for row in tied.iter().map(|&row| row as usize) {
                    let ids = live.iter().map(|&slot| batch.columns[slot][row]);
                    is_kept[row] = ids.lt(live.iter().copied().map(at_cutoff));
                }
            }
            Some(second) if self.sort.is_pure => {
                let (mut rows, mut keys) = (Batch::new(self.cx.width), Vec::new());
                rows.gather(batch, live, &tied);
                self.evaluators[1].sort_keys(&self.cx.env, &rows.columns, rows.len, &mut keys)?;
                for (&row, key) in tied.iter().zip(&keys) {
                    is_kept[row as usize] = second.compare(key, &self.kept.keys[1][cutoff]).is_le();
                }
            }
            Some(_) => {}
        }
        select_rows(is_kept.into_iter(), &mut tied);
        batch.retain(live, &tied);
        Ok(())
    }

    /// Drops all but the wanted number of rows.
    fn trim(&mut self) {
        let (limit, kept) = (self.sort.wanted.end, &mut self.kept);
        if kept.rows.len <= limit {
            return;
        }
        let mut best: Vec<u32> = (0..kept.rows.len as u32).collect();
        let (_, &mut last, _) = best
            .select_nth_unstable_by(limit - 1, |&a, &b| kept.compare(a as usize, kept, b as usize));
        best.truncate(limit);
        best.sort_unstable();
        self.cutoff = best.binary_search(&last).ok();
        kept.rows.retain(&self.sort.input.live, &best);
        kept.keys.iter_mut().for_each(|keys| retain(keys, &best));
    }

    pub(super) fn into_rows(mut self) -> Batch {
        self.trim();
        self.kept.rows
    }
}
