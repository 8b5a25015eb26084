//! GROUP BY and aggregates. Each thread groups its share of the rows, and the shares are merged.
//!
//! If the groups outgrow their memory, the input runs again, into files. Each file has the rows of
//! some of the keys, and is grouped by itself.

mod table;
mod totals;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use spargebra::algebra::AggregateFunction;

use self::table::Groups;
use crate::QueryError;
use crate::exec::{
    BATCH_ROWS, Batch, Context, FirstRows, Flow, Operator, Output, Partitions, Pipeline,
    SpilledRows, Task,
};
use crate::expr::Expr;
use crate::slots::Slot;

/// One aggregate.
pub(crate) struct Measure {
    /// `None` counts rows.
    pub(crate) function: Option<AggregateFunction>,
    /// The function's one argument, or the columns that tell distinct rows apart.
    pub(crate) arguments: Vec<Slot>,
    /// A sum or an average that is not DISTINCT has this in place of an argument, so that its
    /// addends need no ids.
    pub(crate) addend: Option<Expr>,
    pub(crate) distinct: bool,
    pub(crate) result: Slot,
}

impl Measure {
    /// `COUNT(*)`.
    pub(crate) fn of_rows(result: Slot) -> Self {
        Self { function: None, arguments: Vec::new(), addend: None, distinct: false, result }
    }
}

pub(crate) struct Group {
    pub(crate) input: Pipeline,
    pub(crate) keys: Vec<Slot>,
    pub(crate) measures: Vec<Measure>,
    /// The column of the rows' [weights](crate::exec::weight), if the input has one.
    pub(crate) weight: Option<Slot>,
    /// Without GROUP BY there is one group, even of no rows.
    pub(crate) implicit: bool,
}

impl Operator for Group {
    fn name(&self) -> &'static str {
        "group"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(GroupTask { group: self, cx })
    }

    fn branches(&self) -> Vec<&Pipeline> {
        vec![&self.input]
    }
}

struct GroupTask<'q> {
    group: &'q Group,
    cx: &'q Context<'q>,
}

impl<'q> GroupTask<'q> {
    /// All the groups, unless they outgrow their memory.
    fn in_memory(&self, seed: &Batch) -> Result<Option<Groups<'q>>, QueryError> {
        let (group, cx, has_outgrown) = (self.group, self.cx, AtomicBool::new(false));
        let check = |groups: &Groups<'_>| {
            if cx.control().should_spill(groups.bytes()) {
                has_outgrown.store(true, Relaxed);
                // Any error stops the threads, and this one goes no further.
                return Err(QueryError::Cancelled);
            }
            Ok(())
        };
        let add = |share: &mut Groups<'q>, batch: &mut Batch| {
            share.add(batch).and_then(|()| check(share))
        };
        let shares = group.input.fold(cx, seed, || Groups::new(group, cx), add);
        let merged = shares.and_then(|mut shares| {
            shares.sort_by_key(Groups::len);
            let mut groups = shares.pop().map_or_else(|| Groups::new(group, cx), Ok)?;
            shares.into_iter().try_for_each(|share| groups.merge(share, &check))?;
            Ok(groups)
        });
        if has_outgrown.into_inner() { Ok(None) } else { merged.map(Some) }
    }

    /// The groups of some spilled rows, unless those should be parted further.
    fn of_part(&self, rows: &SpilledRows, round: usize) -> Result<Option<Groups<'q>>, QueryError> {
        let Self { group, cx } = *self;
        let firsts = group.measures.iter().map(|measure| {
            let keys = [&group.keys[..], &measure.arguments].concat();
            measure.distinct.then(|| FirstRows::of(cx, rows, &keys)).transpose()
        });
        let firsts = firsts.collect::<Result<Vec<_>, _>>()?;
        let (mut groups, mut batch) = (Groups::new(group, cx)?, Batch::new(cx.width));
        let (mut reader, mut passed) = (rows.reader(), 0);
        while reader.read(&mut batch, BATCH_ROWS)? {
            cx.check()?;
            let of_batch = |firsts: &FirstRows| firsts.among(passed, batch.len);
            groups.add_marked(&batch, firsts.iter().map(|one| one.as_ref().map(of_batch)))?;
            passed += batch.len;
            let may_part = round < Partitions::MOST_ROUNDS && groups.len() > 1;
            if may_part && passed < rows.len() && cx.control().should_spill(groups.bytes()) {
                return Ok(None);
            }
        }
        Ok(Some(groups))
    }

    fn emit_parts(
        &self,
        (parts, round): (Partitions, usize),
        seed: &Batch,
        out: &mut Output<'_>,
    ) -> Flow {
        for rows in parts.finish()? {
            if let Some(groups) = self.of_part(&rows, round)? {
                groups.emit(seed, out)?;
                continue;
            }
            let (mut parts, mut batch) = (self.partitions()?, Batch::new(self.cx.width));
            let mut reader = rows.reader();
            while reader.read(&mut batch, BATCH_ROWS)? {
                self.cx.check()?;
                parts.add(&batch)?;
            }
            self.emit_parts((parts, round + 1), seed, out)?;
        }
        Ok(())
    }

    fn partitions(&self) -> Result<Partitions, QueryError> {
        Partitions::new(self.cx.control(), &self.group.input.live, &self.group.keys)
    }
}

impl Task for GroupTask<'_> {
    fn push(&mut self, seed: &mut Batch, out: &mut Output<'_>) -> Flow {
        if let Some(groups) = self.in_memory(seed)? {
            return groups.emit(seed, out);
        }
        let (mut parts, mut has_rows) = (self.partitions()?, false);
        self.group.input.stream(self.cx, seed, &mut |batch| {
            has_rows = true;
            Ok(parts.add(batch)?)
        })?;
        // Chance or another host may give other rows this time.
        if !has_rows {
            return Groups::new(self.group, self.cx)?.emit(seed, out);
        }
        self.emit_parts((parts, 1), seed, out)
    }
}
