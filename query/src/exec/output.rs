//! The output of a step. Emitting a batch also counts the step's rows and time, checks the deadline
//! and charges the batch's memory.

use std::cell::Cell;
use std::time::{Duration, Instant};

use hopgrid_storage::{HopCounter, TermId};

use super::batch::gather;
use super::{BATCH_ROWS, Batch, Context, Flow, Step};
use crate::control::Reservation;
use crate::slots::Slot;

thread_local! {
    static LAST_READING: Cell<Instant> = Cell::new(Instant::now());
}

/// Returns the time since this thread last called it. A step calls it whenever it passes control
/// on, so each moment is charged to exactly one step.
pub(super) fn take_elapsed() -> Duration {
    let now = Instant::now();
    now - LAST_READING.replace(now)
}

/// The rows, time and hops of one step so far.
#[derive(Default)]
pub(super) struct StepMetrics {
    pub(super) rows: u64,
    pub(super) time: Duration,
    pub(super) hops: Option<HopCounter>,
}

impl StepMetrics {
    pub(super) fn absorb(&mut self, other: Self) {
        self.rows += other.rows;
        self.time += other.time;
        match (&mut self.hops, other.hops) {
            (Some(hops), Some(more)) => hops.merge(more),
            (hops @ None, more) => *hops = more,
            (Some(_), None) => {}
        }
    }
}

/// The handle through which a step sends rows to the rest of its pipeline.
pub(crate) struct Output<'a> {
    pub(super) cx: &'a Context<'a>,
    pub(super) step: &'a Step,
    pub(super) metrics: &'a mut StepMetrics,
    pub(super) memory: &'a mut Reservation,
    pub(super) next: &'a mut dyn FnMut(&mut Batch) -> Flow,
}

impl<'a> Output<'a> {
    /// Passes rows on, with all [`live`](Self::live) columns filled. Later steps may overwrite them.
    pub(crate) fn emit(&mut self, batch: &mut Batch) -> Flow {
        self.metrics.time += take_elapsed();
        self.cx.check()?;
        if batch.len == 0 {
            return Ok(());
        }
        debug_assert!(self.live().iter().all(|&slot| batch.columns[slot].len() == batch.len));
        self.metrics.rows += batch.len as u64;
        let columns = self.cx.width * size_of::<Vec<TermId>>();
        self.memory.resize(columns + self.live().len() * batch.len * size_of::<TermId>())?;
        (self.next)(batch)
    }

    /// Checks the deadline, for a step that has worked without emitting.
    pub(crate) fn check(&self) -> Flow {
        Ok(self.cx.check()?)
    }

    /// Passes on the given rows of the step's own input.
    pub(crate) fn emit_rows(&mut self, input: &mut Batch, rows: &[u32]) -> Flow {
        input.retain(self.live(), rows);
        self.emit(input)
    }

    /// Passes on rows that all stem from one `row` of `input`, and have only `written` filled yet.
    pub(crate) fn emit_under(
        &mut self,
        (input, row): (&Batch, usize),
        batch: &mut Batch,
        written: &[Slot],
    ) -> Flow {
        for &slot in self.live().iter().filter(|slot| !written.contains(slot)) {
            batch.fill(slot, input.columns[slot][row]);
        }
        self.emit(batch)
    }

    /// The columns that are filled in the step's input.
    pub(crate) fn inputs(&self) -> &'a [Slot] {
        &self.step.inputs
    }

    /// The columns that later steps read.
    pub(crate) fn live(&self) -> &'a [Slot] {
        &self.step.live
    }

    /// Returns how many rows to gather before emitting. Under a LIMIT the number starts small and
    /// doubles, so that few unwanted rows are made.
    #[inline]
    pub(crate) fn room(&self) -> usize {
        self.step.first_batch.max(self.metrics.rows as usize).min(BATCH_ROWS)
    }

    pub(crate) fn hops(&mut self) -> &mut HopCounter {
        self.metrics.hops.get_or_insert_with(|| self.cx.snapshot().hop_counter())
    }
}

/// Builds the output of a step that turns each input row into any number of rows.
///
/// The step pushes a parent row and a value for each `written` column; the other live columns are
/// copied from the parents at the end, a column at a time.
pub(crate) struct Fanout {
    pub(crate) parents: Vec<u32>,
    pub(crate) batch: Batch,
    written: Vec<Slot>,
}

impl Fanout {
    pub(crate) fn new(cx: &Context<'_>, written: impl IntoIterator<Item = Slot>) -> Self {
        let written = written.into_iter().collect();
        Self { parents: Vec::new(), batch: Batch::new(cx.width), written }
    }

    pub(crate) fn is_full(&self, out: &Output<'_>) -> bool {
        self.parents.len() >= out.room()
    }

    pub(crate) fn flush(&mut self, input: &Batch, out: &mut Output<'_>) -> Flow {
        self.batch.len = self.parents.len();
        for &slot in out.live().iter().filter(|slot| !self.written.contains(slot)) {
            gather(&input.columns[slot], &self.parents, &mut self.batch.columns[slot]);
        }
        let flow = out.emit(&mut self.batch);
        self.parents.clear();
        self.written.iter().for_each(|&slot| self.batch.columns[slot].clear());
        flow
    }
}
