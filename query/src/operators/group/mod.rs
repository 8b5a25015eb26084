//! GROUP BY and aggregates. Each thread groups its share of the rows, and the shares are merged.

use std::ops::Range;

use hopgrid_storage::TermId;
use spargebra::algebra::AggregateFunction;

use crate::QueryError;
use crate::control::Reservation;
use crate::exec::{BATCH_ROWS, Batch, Context, Flow, KeyTable, Operator, Output, Pipeline, Task};
use crate::expr::Accumulators;
use crate::slots::Slot;

/// What a group takes in one aggregate, at the least.
const BYTES_PER_TOTAL: usize = 32;

/// One aggregate.
pub(crate) struct Measure {
    /// `None` counts rows.
    pub(crate) function: Option<AggregateFunction>,
    /// The function's one argument, or the columns that tell distinct rows apart.
    pub(crate) arguments: Vec<Slot>,
    pub(crate) distinct: bool,
    pub(crate) result: Slot,
}

pub(crate) struct Group {
    pub(crate) input: Pipeline,
    pub(crate) keys: Vec<Slot>,
    pub(crate) measures: Vec<Measure>,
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

/// The running value of one aggregate in each group.
enum Totals {
    Counts(Vec<u64>),
    Values(Accumulators),
}

impl Totals {
    fn resize(&mut self, groups: usize) {
        match self {
            Self::Counts(counts) => counts.resize(groups, 0),
            Self::Values(values) => values.resize(groups),
        }
    }

    /// Takes a value for each entry of `groups`, or none when rows are counted.
    fn add(
        &mut self,
        cx: &Context<'_>,
        groups: &[u32],
        values: Option<&[TermId]>,
    ) -> Result<(), QueryError> {
        match (self, values) {
            (Self::Values(totals), values) => {
                return totals.add(&cx.env, groups, values.unwrap_or(&[]));
            }
            (Self::Counts(counts), None) if counts.len() == 1 => counts[0] += groups.len() as u64,
            (Self::Counts(counts), Some(values)) if counts.len() == 1 => {
                counts[0] += values.iter().filter(|value| !value.is_none()).count() as u64;
            }
            (Self::Counts(counts), None) => {
                groups.iter().for_each(|&group| counts[group as usize] += 1)
            }
            (Self::Counts(counts), Some(values)) => {
                for (&group, value) in groups.iter().zip(values) {
                    counts[group as usize] += u64::from(!value.is_none());
                }
            }
        }
        Ok(())
    }

    fn finish(self, cx: &Context<'_>) -> Result<Vec<TermId>, QueryError> {
        match self {
            Self::Values(values) => values.finish(&cx.env),
            Self::Counts(counts) => cx.env.terms.integers(&counts),
        }
    }
}

/// The partial result of one aggregate on one thread.
struct PartialAggregate<'q> {
    measure: &'q Measure,
    totals: Totals,
    /// For DISTINCT: the arguments seen, followed by their group if there are keys. They reach
    /// `totals` only after the threads are merged.
    seen: Option<KeyTable>,
}

/// The groups of one thread.
struct Groups<'q> {
    group: &'q Group,
    cx: &'q Context<'q>,
    keys: KeyTable,
    partials: Vec<PartialAggregate<'q>>,
    numbers: Vec<u32>,
    scratch: Vec<u32>,
    memory: Reservation,
}

fn batches(len: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len).step_by(BATCH_ROWS).map(move |start| start..len.min(start + BATCH_ROWS))
}

impl<'q> Groups<'q> {
    fn new(group: &'q Group, cx: &'q Context<'q>) -> Result<Self, QueryError> {
        let partial = |measure: &'q Measure| {
            let totals = match &measure.function {
                None | Some(AggregateFunction::Count) => Totals::Counts(Vec::new()),
                Some(function) => Totals::Values(Accumulators::new(function)?),
            };
            let width = measure.arguments.len() + usize::from(!group.keys.is_empty());
            Ok(PartialAggregate {
                measure,
                totals,
                seen: measure.distinct.then(|| KeyTable::new(&cx.env, width)),
            })
        };
        Ok(Self {
            group,
            cx,
            keys: KeyTable::new(&cx.env, group.keys.len()),
            partials: group.measures.iter().map(partial).collect::<Result<_, QueryError>>()?,
            numbers: Vec::new(),
            scratch: Vec::new(),
            memory: cx.control().reserve(),
        })
    }

    /// Sets `numbers` to each row's group, and makes room for the new groups.
    fn number(&mut self, keys: &[&[TermId]], rows: usize) -> Result<(), QueryError> {
        self.keys.number(keys, rows, &mut self.numbers)?;
        self.memory.resize(self.keys.len() * self.partials.len() * BYTES_PER_TOTAL)?;
        self.partials.iter_mut().for_each(|partial| partial.totals.resize(self.keys.len()));
        Ok(())
    }

    fn add(&mut self, batch: &Batch) -> Result<(), QueryError> {
        self.number(&batch.select(&self.group.keys), batch.len)?;
        for PartialAggregate { measure, totals, seen } in &mut self.partials {
            let mut arguments = batch.select(&measure.arguments);
            let Some(seen) = seen else {
                totals.add(self.cx, &self.numbers, arguments.pop())?;
                continue;
            };
            let groups: Vec<TermId> =
                self.numbers.iter().map(|&group| TermId::new(group)).collect();
            arguments.extend((!self.group.keys.is_empty()).then_some(groups.as_slice()));
            seen.number(&arguments, batch.len, &mut self.scratch)?;
        }
        Ok(())
    }

    fn merge(&mut self, other: Self) -> Result<(), QueryError> {
        let mut own_group = Vec::with_capacity(other.keys.len());
        for part in batches(other.keys.len()) {
            self.cx.control().check()?;
            self.number(&other.keys.keys(part.clone()), part.len())?;
            own_group.extend_from_slice(&self.numbers);
        }
        for (own, theirs) in self.partials.iter_mut().zip(other.partials) {
            match (&mut own.totals, theirs.totals) {
                (Totals::Values(own), Totals::Values(more)) => {
                    own.merge(&self.cx.env, more, &own_group)?
                }
                (Totals::Counts(own), Totals::Counts(more)) => {
                    own_group
                        .iter()
                        .zip(more)
                        .for_each(|(&group, count)| own[group as usize] += count);
                }
                _ => unreachable!("both threads total the same measure"),
            }
            let (Some(seen), Some(more)) = (&mut own.seen, theirs.seen) else { continue };
            for part in batches(more.len()) {
                self.cx.control().check()?;
                let mut columns = more.keys(part.clone());
                let groups: Vec<TermId>;
                if let Some(last) = columns.last_mut().filter(|_| !self.group.keys.is_empty()) {
                    groups = last
                        .iter()
                        .map(|group| TermId::new(own_group[group.get() as usize]))
                        .collect();
                    *last = &groups;
                }
                seen.number(&columns, part.len(), &mut self.scratch)?;
            }
        }
        Ok(())
    }

    /// The column of results for each measure.
    fn finish(&mut self) -> Result<Vec<Vec<TermId>>, QueryError> {
        if self.group.implicit {
            self.number(&[], 1)?;
        }
        let mut results = Vec::new();
        for PartialAggregate { measure, mut totals, seen } in self.partials.drain(..) {
            for (seen, part) in
                seen.iter().flat_map(|seen| batches(seen.len()).map(move |part| (seen, part)))
            {
                self.cx.control().check()?;
                let columns = seen.keys(part.clone());
                self.numbers.clear();
                match columns.get(measure.arguments.len()) {
                    Some(groups) => self.numbers.extend(groups.iter().map(|group| group.get())),
                    None => self.numbers.resize(part.len(), 0),
                }
                totals.add(
                    self.cx,
                    &self.numbers,
                    measure.function.as_ref().map(|_| columns[0]),
                )?;
            }
            results.push(totals.finish(self.cx)?);
        }
        Ok(results)
    }
}

struct GroupTask<'q> {
    group: &'q Group,
    cx: &'q Context<'q>,
}

impl Task for GroupTask<'_> {
    fn push(&mut self, seed: &mut Batch, out: &mut Output<'_>) -> Flow {
        let (group, cx) = (self.group, self.cx);
        let mut shares = group.input.fold(
            cx,
            seed,
            || Groups::new(group, cx),
            |share, batch| share.add(batch),
        )?;
        shares.sort_by_key(|share| share.keys.len());
        let Some(mut groups) = shares.pop() else { return Ok(()) };
        shares.into_iter().try_for_each(|share| groups.merge(share))?;
        let results = groups.finish()?;
        let measured = group.measures.iter().map(|measure| measure.result);
        let written: Vec<Slot> = group.keys.iter().copied().chain(measured).collect();
        let mut batch = Batch::new(cx.width);
        for part in batches(groups.keys.len()) {
            batch.len = part.len();
            let totals = results.iter().map(|column| &column[part.clone()]);
            for (&slot, column) in
                written.iter().zip(groups.keys.keys(part.clone()).into_iter().chain(totals))
            {
                column.clone_into(&mut batch.columns[slot]);
            }
            out.emit_under((seed, 0), &mut batch, &written)?;
        }
        Ok(())
    }
}
