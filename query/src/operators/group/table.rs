//! The groups of one thread, or of one part of the rows.

use hopgrid_storage::TermId;
use spargebra::algebra::AggregateFunction;

use super::totals::Totals;
use super::{Group, Measure};
use crate::QueryError;
use crate::control::Reservation;
use crate::exec::{Batch, Context, Flow, IdSet, KeyTable, Output, batches, gather};
use crate::expr::{Evaluator, Expr};
use crate::slots::Slot;

/// What a group takes in one aggregate, at the least.
const BYTES_PER_TOTAL: usize = 32;

/// What a DISTINCT aggregate has been given. It reaches the totals only after the threads are merged.
enum Seen {
    /// The arguments, followed by their group if there are keys.
    Rows(KeyTable),
    /// The terms, where they are only counted and there is one group.
    Terms(IdSet),
}

/// The partial result of one aggregate.
struct PartialAggregate<'q> {
    measure: &'q Measure,
    addend: Option<Evaluator<'q>>,
    totals: Totals,
    seen: Option<Seen>,
}

impl<'q> PartialAggregate<'q> {
    fn new(measure: &'q Measure, has_keys: bool, cx: &Context<'_>) -> Result<Self, QueryError> {
        let can_spare_bitmap = cx.control().can_spare(cx.snapshot().id_limit() as usize / 8);
        let seen = measure.distinct.then(|| match measure.function {
            Some(AggregateFunction::Count) if !has_keys && can_spare_bitmap => {
                Seen::Terms(IdSet::new(&cx.env))
            }
            _ => {
                Seen::Rows(KeyTable::new(&cx.env, measure.arguments.len() + usize::from(has_keys)))
            }
        });
        let addend = measure.addend.as_ref().map(Expr::evaluator);
        Ok(Self { measure, addend, totals: Totals::new(measure)?, seen })
    }

    /// Adds every row of a batch to its group's total.
    fn add(
        &mut self,
        cx: &Context<'_>,
        batch: &Batch,
        groups: &[u32],
        weights: Option<&[u64]>,
    ) -> Result<(), QueryError> {
        let column = |slot: Slot| &batch.columns[slot][..];
        if let (Some(addend), Totals::Values(sums)) = (&mut self.addend, &mut self.totals) {
            return sums.add_computed(&cx.env, (addend, &batch.columns), groups, weights);
        }
        self.totals.add(cx, groups, self.measure.arguments.first().copied().map(column), weights)
    }

    fn finish(mut self, cx: &Context<'_>) -> Result<Vec<TermId>, QueryError> {
        match (self.seen, &mut self.totals) {
            (Some(Seen::Terms(terms)), Totals::Counts(counts)) => {
                counts.iter_mut().for_each(|count| *count += terms.len() as u64);
            }
            (Some(Seen::Rows(seen)), totals) => {
                for part in batches(seen.len()) {
                    cx.control().check()?;
                    let columns = seen.keys(part.clone());
                    let groups = match columns.get(self.measure.arguments.len()) {
                        Some(groups) => groups.iter().map(|group| group.get()).collect(),
                        None => vec![0; part.len()],
                    };
                    let values = self.measure.function.as_ref().map(|_| columns[0]);
                    totals.add(cx, &groups, values, None)?;
                }
            }
            _ => {}
        }
        self.totals.finish(cx)
    }
}

pub(super) struct Groups<'q> {
    group: &'q Group,
    cx: &'q Context<'q>,
    keys: KeyTable,
    partials: Vec<PartialAggregate<'q>>,
    numbers: Vec<u32>,
    scratch: Vec<u32>,
    memory: Reservation,
}

impl<'q> Groups<'q> {
    pub(super) fn new(group: &'q Group, cx: &'q Context<'q>) -> Result<Self, QueryError> {
        let partial = |measure| PartialAggregate::new(measure, !group.keys.is_empty(), cx);
        Ok(Self {
            group,
            cx,
            keys: KeyTable::new(&cx.env, group.keys.len()),
            partials: group.measures.iter().map(partial).collect::<Result<_, _>>()?,
            numbers: Vec::new(),
            scratch: Vec::new(),
            memory: cx.control().reserve(),
        })
    }

    pub(super) fn len(&self) -> usize {
        self.keys.len()
    }

    /// The memory that grouping on disk could spare.
    pub(super) fn bytes(&self) -> usize {
        let seen = self.partials.iter().map(|partial| match &partial.seen {
            Some(Seen::Rows(seen)) => seen.bytes(),
            _ => 0,
        });
        let totals = self.partials.iter().map(|partial| partial.totals.bytes());
        let by_key = self.keys.bytes() + self.memory.bytes() + totals.sum::<usize>();
        seen.sum::<usize>() + if self.len() > 1 { by_key } else { 0 }
    }

    /// Sets `numbers` to each row's group, and makes room for the new groups.
    fn number(&mut self, keys: &[&[TermId]], rows: usize) -> Result<(), QueryError> {
        self.keys.number(keys, rows, &mut self.numbers)?;
        self.memory.resize(self.keys.len() * self.partials.len() * BYTES_PER_TOTAL)?;
        self.partials.iter_mut().for_each(|partial| partial.totals.resize(self.keys.len()));
        Ok(())
    }

    fn weights(&self, batch: &Batch) -> Option<Vec<u64>> {
        let column = &batch.columns[self.group.weight?];
        Some(column.iter().map(|&entry| self.cx.weights.of(entry)).collect())
    }

    pub(super) fn add(&mut self, batch: &Batch) -> Result<(), QueryError> {
        let weights = self.weights(batch);
        self.number(&batch.select(&self.group.keys), batch.len)?;
        for partial in &mut self.partials {
            let mut arguments = batch.select(&partial.measure.arguments);
            match &mut partial.seen {
                None => partial.add(self.cx, batch, &self.numbers, weights.as_deref())?,
                Some(Seen::Terms(terms)) => terms.extend(arguments[0])?,
                Some(Seen::Rows(seen)) => {
                    let groups = bytemuck::cast_slice(&self.numbers);
                    arguments.extend((!self.group.keys.is_empty()).then_some(groups));
                    seen.number(&arguments, batch.len, &mut self.scratch)?;
                }
            }
        }
        Ok(())
    }

    /// Like `add`, where each DISTINCT measure is told which rows bring it something new.
    pub(super) fn add_marked(
        &mut self,
        batch: &Batch,
        fresh: impl Iterator<Item = Option<Vec<u32>>>,
    ) -> Result<(), QueryError> {
        self.number(&batch.select(&self.group.keys), batch.len)?;
        let weights = self.weights(batch);
        for (partial, fresh) in self.partials.iter_mut().zip(fresh) {
            let Some(fresh) = fresh else {
                partial.add(self.cx, batch, &self.numbers, weights.as_deref())?;
                continue;
            };
            let groups = Vec::from_iter(fresh.iter().map(|&row| self.numbers[row as usize]));
            let values = partial.measure.function.as_ref().map(|_| {
                let mut values = Vec::new();
                gather(&batch.columns[partial.measure.arguments[0]], &fresh, &mut values);
                values
            });
            partial.totals.add(self.cx, &groups, values.as_deref(), None)?;
        }
        Ok(())
    }

    /// Takes over the groups of another thread. `check` may stop it after each batch.
    pub(super) fn merge(
        &mut self,
        other: Self,
        check: &dyn Fn(&Self) -> Result<(), QueryError>,
    ) -> Result<(), QueryError> {
        let mut own_group = Vec::with_capacity(other.keys.len());
        for part in batches(other.keys.len()) {
            self.cx.control().check().and_then(|()| check(self))?;
            self.number(&other.keys.keys(part.clone()), part.len())?;
            own_group.extend_from_slice(&self.numbers);
        }
        for (index, theirs) in other.partials.into_iter().enumerate() {
            self.partials[index].totals.merge(self.cx, theirs.totals, &own_group)?;
            match (&mut self.partials[index].seen, theirs.seen) {
                (Some(Seen::Terms(own)), Some(Seen::Terms(more))) => own.unite(more)?,
                (_, Some(Seen::Rows(more))) => {
                    for part in batches(more.len()) {
                        self.cx.control().check().and_then(|()| check(self))?;
                        self.merge_seen(index, (more.keys(part.clone()), part.len()), &own_group)?;
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn merge_seen(
        &mut self,
        measure: usize,
        (theirs, rows): (Vec<&[TermId]>, usize),
        own_group: &[u32],
    ) -> Result<(), QueryError> {
        let Some(Seen::Rows(seen)) = &mut self.partials[measure].seen else { return Ok(()) };
        let groups: Vec<TermId>;
        let mut columns = theirs;
        if let Some(last) = columns.last_mut().filter(|_| !self.group.keys.is_empty()) {
            groups =
                last.iter().map(|group| TermId::new(own_group[group.get() as usize])).collect();
            *last = &groups;
        }
        seen.number(&columns, rows, &mut self.scratch)
    }

    pub(super) fn emit(mut self, seed: &Batch, out: &mut Output<'_>) -> Flow {
        let (group, cx) = (self.group, self.cx);
        if group.implicit {
            self.number(&[], 1)?;
        }
        let results = self.partials.drain(..).map(|partial| partial.finish(cx));
        let results = results.collect::<Result<Vec<_>, _>>()?;
        self.memory.resize(self.len() * results.len() * size_of::<TermId>())?;
        let measured = group.measures.iter().map(|measure| measure.result);
        let written: Vec<Slot> = group.keys.iter().copied().chain(measured).collect();
        let mut batch = Batch::new(cx.width);
        for part in batches(self.keys.len()) {
            batch.len = part.len();
            let totals = results.iter().map(|column| &column[part.clone()]);
            let columns = self.keys.keys(part.clone()).into_iter().chain(totals);
            for (&slot, column) in written.iter().zip(columns) {
                column.clone_into(&mut batch.columns[slot]);
            }
            out.emit_under((seed, 0), &mut batch, &written)?;
        }
        Ok(())
    }
}
