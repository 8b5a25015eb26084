//! Running a plan. A [`Pipeline`] is a row of steps; batches are pushed in at one end, and each
//! step pushes what it makes of them to the next.
//!
//! What every operator needs is written once, in [`Output`]: counting rows, hops and time, checking
//! the deadline, and charging the batches' memory.

mod batch;
mod ids;
mod keys;
mod output;
mod parallel;
mod pipeline;
mod spill;
pub(crate) mod weight;

use std::ops::Range;

use hopgrid_storage::Snapshot;

pub(crate) use self::batch::{BATCH_ROWS, Batch, batches, gather, select_rows};
pub(crate) use self::ids::IdSet;
pub(crate) use self::keys::KeyTable;
pub(crate) use self::output::{Fanout, Output};
pub(crate) use self::pipeline::{Pipeline, Runner, Step};
pub(crate) use self::spill::{
    DiskIds, FirstRows, Partitions, SpillFile, SpilledReader, SpilledRows,
};
pub(crate) use self::weight::Weights;
use crate::expr::Environment;
use crate::{Control, QueryError};

/// One kind of step. It is shared by all threads; what changes while it runs is in its [`Task`].
pub(crate) trait Operator: Send + Sync {
    /// Its name in reports.
    fn name(&self) -> &'static str;

    /// Starts the work of one thread.
    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q>;

    /// The pipelines inside it.
    fn branches(&self) -> Vec<&Pipeline> {
        Vec::new()
    }

    /// For a step whose work on one row can be split between threads: the number of positions
    /// that [`Task::push_part`] takes ranges of.
    fn positions(&self) -> Option<u64> {
        None
    }

    /// For a step that makes rows from one seed row: leaves out up to so many of its first rows
    /// without making them, and tells how many. Only a step whose work is that of the rows
    /// which it then makes gives an answer.
    fn skip(&mut self, _snapshot: &Snapshot, _rows: u64) -> Option<u64> {
        None
    }
}

/// An operator at work on one thread.
pub(crate) trait Task {
    /// Emits all that follows from `input`, which is not empty and may be overwritten. Nothing is
    /// held back for a later call.
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow;

    /// Like `push`, for a range of [`Operator::positions`].
    fn push_part(&mut self, input: &mut Batch, _part: Range<u64>, out: &mut Output<'_>) -> Flow {
        self.push(input, out)
    }
}

/// Why rows stop flowing.
#[derive(Debug)]
pub(crate) enum Stop {
    /// The receiver has all that it wants. Whoever raises it also catches it.
    Enough,
    Failed(Box<QueryError>),
}

impl From<QueryError> for Stop {
    fn from(error: QueryError) -> Self {
        Self::Failed(Box::new(error))
    }
}

pub(crate) type Flow = Result<(), Stop>;

/// Treats [`Stop::Enough`] as success, and passes a failure on.
pub(crate) fn catch_enough(flow: Flow) -> Result<(), QueryError> {
    match flow {
        Ok(()) | Err(Stop::Enough) => Ok(()),
        Err(Stop::Failed(error)) => Err(*error),
    }
}

/// What all steps of a running query share.
pub(crate) struct Context<'q> {
    pub(crate) env: Environment<'q>,
    /// The number of slots, and so of columns in a batch.
    pub(crate) width: usize,
    pub(crate) weights: Weights,
}

impl<'q> Context<'q> {
    #[inline]
    pub(crate) fn snapshot(&self) -> &'q Snapshot {
        self.env.terms.snapshot()
    }

    pub(crate) fn control(&self) -> &'q Control {
        self.env.control
    }

    /// Fails once the query is cancelled or out of time, or has read a damaged block.
    #[inline]
    pub(crate) fn check(&self) -> Result<(), QueryError> {
        self.snapshot().ensure_intact()?;
        self.control().check()
    }
}

/// Checks the deadline in a loop that may emit nothing for long.
pub(crate) struct Ticker<'q> {
    control: &'q Control,
    work: usize,
}

impl<'q> Ticker<'q> {
    pub(crate) fn new(cx: &Context<'q>) -> Self {
        Self { control: cx.control(), work: 0 }
    }

    /// Notes that about `work` rows were handled.
    #[inline]
    pub(crate) fn tick(&mut self, work: usize) -> Result<(), QueryError> {
        self.work += work;
        if self.work < 2 * BATCH_ROWS {
            return Ok(());
        }
        self.work = 0;
        self.control.check()
    }
}

/// Runs one level of a recursion whose depth the query decides, on a new stack if need be.
#[inline]
pub(crate) fn with_stack<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(1 << 20, 8 << 20, level)
}
