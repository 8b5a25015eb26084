//! Merges sorted runs from disk. The keys are worked out anew as the rows are read.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::Sort;
use super::keyed::Keyed;
use crate::QueryError;
use crate::control::Reservation;
use crate::exec::{
    Batch, Context, Flow, Output, SpillFile, SpilledReader, SpilledRows, Stop, Ticker, catch_enough,
};
use crate::expr::Evaluator;

/// The rows that are read from a run at a time.
const READ_ROWS: usize = 128;
/// What those rows may be expected to take with the keys of one criterion.
const READ_BYTES: usize = READ_ROWS * 128;

/// The next rows of a run.
struct Cursor<'r, 'q> {
    reader: SpilledReader<'r>,
    read: Keyed<'q>,
    next: usize,
    memory: Reservation,
}

impl<'q> Cursor<'_, 'q> {
    /// Reads more rows, and tells whether there were any.
    fn refill(
        &mut self,
        cx: &Context<'q>,
        evaluators: &mut [Evaluator<'_>],
    ) -> Result<bool, QueryError> {
        let Keyed { rows, keys, .. } = &mut self.read;
        self.next = 0;
        self.reader.read(rows, READ_ROWS)?;
        for (evaluator, keys) in evaluators.iter_mut().zip(keys) {
            keys.clear();
            evaluator.sort_keys(&cx.env, &rows.columns, rows.len, keys)?;
        }
        self.memory.resize(self.read.bytes())?;
        Ok(self.read.rows.len > 0)
    }
}

impl Ord for Cursor<'_, '_> {
    /// The run whose next row sorts first is the greatest, which puts it on top of a heap.
    fn cmp(&self, other: &Self) -> Ordering {
        other.read.compare(other.next, &self.read, self.next)
    }
}

impl PartialOrd for Cursor<'_, '_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Cursor<'_, '_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Cursor<'_, '_> {}

/// Hands `each` the rows of some runs in order, up to the last that is wanted.
fn merge<'q>(
    sort: &'q Sort,
    cx: &'q Context<'q>,
    runs: &[SpilledRows],
    mut each: impl FnMut(&Batch, usize) -> Flow,
) -> Flow {
    let mut evaluators = Vec::from_iter(sort.criteria.iter().map(|one| one.expr.evaluator()));
    let (mut cursors, mut ticker) = (BinaryHeap::new(), Ticker::new(cx));
    for run in runs {
        let (read, memory) = (Keyed::new(sort, cx), cx.control().reserve());
        let mut cursor = Cursor { reader: run.reader(), read, next: 0, memory };
        if cursor.refill(cx, &mut evaluators)? {
            cursors.push(Box::new(cursor));
        }
    }
    for _ in 0..sort.wanted.end {
        let Some(mut cursor) = cursors.peek_mut() else { break };
        ticker.tick(1)?;
        each(&cursor.read.rows, cursor.next)?;
        cursor.next += 1;
        if cursor.next == cursor.read.rows.len {
            match cursor.refill(cx, &mut evaluators) {
                Ok(true) => {}
                // A cursor with no rows cannot be compared, so it leaves the heap in either case.
                outcome => {
                    PeekMut::pop(cursor);
                    outcome?;
                }
            }
        }
    }
    Ok(())
}

/// Emits the wanted rows of some runs.
pub(super) fn emit<'q>(
    sort: &'q Sort,
    cx: &'q Context<'q>,
    mut runs: Vec<SpilledRows>,
    out: &mut Output<'_>,
) -> Flow {
    let fits = |runs: &usize| cx.control().can_spare(runs * READ_BYTES * sort.criteria.len());
    let at_once = [1024, 256, 64, 16].into_iter().find(fits).unwrap_or(4);
    while runs.len() > at_once {
        let file = SpillFile::new(cx.control())?;
        let longer = runs.chunks(at_once).map(|some| {
            let mut run = SpilledRows::new(&file, &sort.input.live);
            catch_enough(merge(sort, cx, some, |rows, row| {
                run.push(rows, row).map_err(Stop::from)
            }))?;
            run.finish()
        });
        runs = longer.collect::<Result<_, _>>()?;
    }
    let (live, mut batch, mut unwanted) = (out.live(), Batch::new(cx.width), sort.wanted.start);
    merge(sort, cx, &runs, |rows, row| {
        if unwanted > 0 {
            unwanted -= 1;
            return Ok(());
        }
        live.iter().for_each(|&slot| batch.columns[slot].push(rows.columns[slot][row]));
        batch.len += 1;
        if batch.len >= out.room() {
            out.emit(&mut batch)?;
            batch = Batch::new(cx.width);
        }
        Ok(())
    })?;
    out.emit(&mut batch)
}
