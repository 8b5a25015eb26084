//! ORDER BY. Rows are sorted in short runs, so that the deadline is checked between them, and the
//! runs are merged as they are emitted. Under a LIMIT, only the best rows so far are kept.
//!
//! Rows that tie are ordered by their ids, so pages of one snapshot never overlap.

mod prune;
mod sorter;

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use self::sorter::Sorter;
use crate::exec::{Batch, Context, Flow, Operator, Output, Pipeline, Task};
use crate::expr::Expr;
use crate::slots::Slot;

/// The rows that are sorted between two checks of the deadline.
const RUN_ROWS: usize = 1 << 16;

/// One expression to sort by.
pub(crate) struct Criterion {
    pub(crate) expr: Expr,
    pub(crate) descending: bool,
    /// Its variable, if it is `?v` or `STR(?v)`: both order strings as their ids do.
    pub(crate) variable: Option<Slot>,
}

pub(crate) struct Sort {
    pub(crate) input: Pipeline,
    /// At least one.
    pub(crate) criteria: Vec<Criterion>,
    /// How many of the first rows are wanted.
    pub(crate) limit: Option<usize>,
}

impl Operator for Sort {
    fn name(&self) -> &'static str {
        if self.limit.is_some() { "top" } else { "sort" }
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(SortTask { sort: self, cx })
    }

    fn branches(&self) -> Vec<&Pipeline> {
        vec![&self.input]
    }
}

/// The rows of one sorter that are still to be emitted from a run: at least one, with the next last.
struct Run<'a, 'q> {
    sorter: &'a Sorter<'q>,
    rows: Vec<u32>,
}

impl Run<'_, '_> {
    fn next(&self) -> usize {
        self.rows[self.rows.len() - 1] as usize
    }
}

impl Ord for Run<'_, '_> {
    /// The run whose next row sorts first is the greatest, which puts it on top of a heap.
    fn cmp(&self, other: &Self) -> Ordering {
        other.sorter.compare(other.next(), self.sorter, self.next())
    }
}

impl PartialOrd for Run<'_, '_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Run<'_, '_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Run<'_, '_> {}

struct SortTask<'q> {
    sort: &'q Sort,
    cx: &'q Context<'q>,
}

impl Task for SortTask<'_> {
    fn push(&mut self, seed: &mut Batch, out: &mut Output<'_>) -> Flow {
        let (sort, cx, live) = (self.sort, self.cx, out.live());
        let mut sorters =
            sort.input.fold(cx, seed, || Ok(Sorter::new(sort, cx, live)), Sorter::add)?;
        sorters.iter_mut().for_each(Sorter::trim);
        let mut runs = BinaryHeap::new();
        for sorter in &sorters {
            for start in (0..sorter.rows.len).step_by(RUN_ROWS) {
                cx.control().check()?;
                let mut rows: Vec<u32> =
                    (start as u32..sorter.rows.len.min(start + RUN_ROWS) as u32).collect();
                rows.sort_unstable_by(|&a, &b| sorter.compare(b as usize, sorter, a as usize));
                runs.push(Run { sorter, rows });
            }
        }
        let mut batch = Batch::new(cx.width);
        while !runs.is_empty() {
            batch.len = 0;
            live.iter().for_each(|&slot| batch.columns[slot].clear());
            while batch.len < out.room()
                && let Some(mut run) = runs.peek_mut()
            {
                batch.len += 1;
                for &slot in live {
                    batch.columns[slot].push(run.sorter.rows.columns[slot][run.next()]);
                }
                if run.rows.len() == 1 {
                    PeekMut::pop(run);
                } else {
                    run.rows.pop();
                }
            }
            out.emit(&mut batch)?;
        }
        Ok(())
    }
}
