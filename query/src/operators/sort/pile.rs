//! The rows that have been gathered for a sort: some in memory, and the others in sorted runs on disk.

use std::ops::Range;
use std::sync::Arc;

use super::keyed::key_bytes;
use super::{Sort, ranks};
use crate::QueryError;
use crate::control::Reservation;
use crate::exec::{Batch, Context, SpillFile, SpilledRows};

/// What a row takes while it is ordered, besides its columns and its key.
const ORDERING_BYTES: usize = 32;
/// The keys of so many rows tell what the keys of all will take.
const SAMPLED_ROWS: usize = 64;
/// Under a LIMIT, unwanted rows are dropped once there are so many.
const LEAST_TO_DROP: usize = 1 << 20;

pub(super) struct Pile<'q> {
    sort: &'q Sort,
    cx: &'q Context<'q>,
    pub(super) rows: Batch,
    /// What a row takes, with what ordering it will. It is known once there is a row.
    row_bytes: usize,
    file: Option<Arc<SpillFile>>,
    runs: Vec<SpilledRows>,
    memory: Reservation,
}

impl<'q> Pile<'q> {
    pub(super) fn new(sort: &'q Sort, cx: &'q Context<'q>) -> Self {
        let (rows, memory) = (Batch::new(cx.width), cx.control().reserve());
        Self { sort, cx, rows, row_bytes: 0, file: None, runs: Vec::new(), memory }
    }

    fn column_bytes(&self) -> usize {
        2 * self.sort.input.live.len() * size_of::<u32>()
    }

    pub(super) fn add(&mut self, batch: &mut Batch) -> Result<(), QueryError> {
        if self.row_bytes == 0 && batch.len > SAMPLED_ROWS {
            for criterion in &self.sort.criteria {
                let (mut evaluator, mut keys) = (criterion.expr.evaluator(), Vec::new());
                evaluator.sort_keys(&self.cx.env, &batch.columns, SAMPLED_ROWS, &mut keys)?;
                self.row_bytes = self.row_bytes.max(key_bytes(&keys) / SAMPLED_ROWS);
            }
        }
        let row_bytes = self.row_bytes + self.column_bytes() + ORDERING_BYTES;
        self.memory.resize((self.rows.len + batch.len) * row_bytes)?;
        self.rows.append(batch, &self.sort.input.live);
        if u32::try_from(self.rows.len).is_err() {
            return Err(QueryError::Invalid("the query sorts more rows than fit".into()));
        }
        if !self.sort.is_pure {
            return Ok(());
        }
        let (end, control) = (self.sort.wanted.end, self.cx.control());
        if self.rows.len / 2 >= end
            && (self.rows.len >= LEAST_TO_DROP || control.is_tight(self.memory.bytes()))
        {
            let (order, mut kept) = (self.order(0..end)?, Batch::new(self.cx.width));
            kept.gather(&self.rows, &self.sort.input.live, &order);
            self.rows = kept;
        } else if control.should_spill(self.memory.bytes()) {
            self.write_run()?;
        }
        Ok(())
    }

    /// Takes over the rows of another thread.
    pub(super) fn absorb(&mut self, mut other: Self) -> Result<(), QueryError> {
        self.runs.append(&mut other.runs);
        self.row_bytes = self.row_bytes.max(other.row_bytes);
        other.memory.resize(0)?;
        self.add(&mut other.rows)
    }

    /// The numbers of the rows in memory that have these places in the order.
    pub(super) fn order(&mut self, places: Range<usize>) -> Result<Vec<u32>, QueryError> {
        // The keys are charged for as they are made.
        self.memory.resize(self.rows.len * (self.column_bytes() + ORDERING_BYTES))?;
        ranks::order(self.sort, self.cx, &self.rows, places)
    }

    fn write_run(&mut self) -> Result<(), QueryError> {
        let file = self.file.take().map_or_else(|| SpillFile::new(self.cx.control()), Ok)?;
        let mut run = SpilledRows::new(self.file.insert(file), &self.sort.input.live);
        for row in self.order(0..self.sort.wanted.end)? {
            run.push(&self.rows, row as usize)?;
        }
        self.runs.push(run.finish()?);
        self.rows = Batch::new(self.cx.width);
        self.memory.resize(0)
    }

    /// All the rows as runs, if some have gone to disk.
    pub(super) fn take_runs(&mut self) -> Result<Option<Vec<SpilledRows>>, QueryError> {
        if self.runs.is_empty() {
            return Ok(None);
        }
        self.write_run()?;
        self.file = None;
        Ok(Some(std::mem::take(&mut self.runs)))
    }
}
