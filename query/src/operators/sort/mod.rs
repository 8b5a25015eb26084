//! ORDER BY, with the OFFSET and LIMIT that follow it.
//!
//! | module | job |
//! | --- | --- |
//! | `best`, `prune` | keeping only the best rows so far, under a small LIMIT |
//! | `pile` | keeping all the rows that may be wanted, and writing runs when they outgrow their memory |
//! | `ranks` | ordering the rows that are in memory |
//! | `merge` | merging the runs |
//! | `keyed` | rows that are compared one with another |
//!
//! Rows that tie are ordered by their ids, so pages of one snapshot never overlap.

mod best;
mod keyed;
mod merge;
mod pile;
mod prune;
mod ranks;

use std::ops::Range;

use self::best::Best;
use self::pile::Pile;
use crate::QueryError;
use crate::exec::{Batch, Context, Flow, Operator, Output, Pipeline, Task};
use crate::expr::Expr;
use crate::slots::Slot;

/// Up to this many of the first rows are picked as they come.
const MOST_TO_PICK: usize = 1 << 11;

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
    /// Whether the criteria give a row the same keys each time. If not, all rows stay in memory.
    pub(crate) is_pure: bool,
    /// The places in the order of the rows that are wanted.
    pub(crate) wanted: Range<usize>,
}

impl Operator for Sort {
    fn name(&self) -> &'static str {
        if self.wanted.end < usize::MAX { "top" } else { "sort" }
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(SortTask { sort: self, cx })
    }

    fn branches(&self) -> Vec<&Pipeline> {
        vec![&self.input]
    }
}

struct SortTask<'q> {
    sort: &'q Sort,
    cx: &'q Context<'q>,
}

impl<'q> SortTask<'q> {
    /// The rows that may be wanted, from all threads.
    fn gather(&self, seed: &Batch) -> Result<Pile<'q>, QueryError> {
        let Self { sort, cx } = *self;
        let mut all = Pile::new(sort, cx);
        if (1..=MOST_TO_PICK).contains(&sort.wanted.end) {
            let shares = sort.input.fold(cx, seed, || Ok(Best::new(sort, cx)), Best::add)?;
            shares.into_iter().try_for_each(|share| all.add(&mut share.into_rows()))?;
        } else {
            let shares = sort.input.fold(cx, seed, || Ok(Pile::new(sort, cx)), Pile::add)?;
            shares.into_iter().try_for_each(|share| all.absorb(share))?;
        }
        Ok(all)
    }
}

impl Task for SortTask<'_> {
    fn push(&mut self, seed: &mut Batch, out: &mut Output<'_>) -> Flow {
        let (sort, cx, mut pile) = (self.sort, self.cx, self.gather(seed)?);
        if let Some(runs) = pile.take_runs()? {
            return merge::emit(sort, cx, runs, out);
        }
        let (order, mut batch) = (pile.order(sort.wanted.clone())?, Batch::new(cx.width));
        let mut left = &order[..];
        while !left.is_empty() {
            let (now, later) = left.split_at(left.len().min(out.room()));
            batch.gather(&pile.rows, out.live(), now);
            out.emit(&mut batch)?;
            left = later;
        }
        Ok(())
    }
}
