//! Planning GROUP BY and aggregates.

use std::sync::Arc;

use hopgrid_storage::{Direction, Snapshot, TermId};
use spargebra::algebra::AggregateFunction;

use super::Planner;
use super::draft::Draft;
use crate::QueryError;
use crate::operators::{Group, Measure};
use crate::pattern::{Aggregate, Block, Item, Kind, Table, Triple};
use crate::slots::{Place, Slot, Slots};

/// Whether an aggregate is the number of rows, given the slots that all rows bind.
fn counts_rows(aggregate: &Aggregate, certain: &Slots) -> bool {
    !aggregate.distinct
        && aggregate.call.as_ref().is_none_or(|(function, argument)| {
            *function == AggregateFunction::Count
                && argument.as_variable().is_some_and(|slot| certain.contains(slot))
        })
}

/// The matches of a pattern for each predicate that has any, if the index holds those numbers.
fn stored_counts(snapshot: &Snapshot, triple: &Triple) -> Option<Vec<(TermId, u64)>> {
    if !triple.is_in_default_graph() || !triple.has_distinct_slots() {
        return None;
    }
    let all = |predicate| (predicate, snapshot.predicate_stats(predicate).triples);
    let mut counts = match triple.spo {
        [Place::Slot(_), Place::Slot(_), Place::Slot(_)] => {
            snapshot.predicates().into_iter().map(all).collect()
        }
        [Place::Slot(_), Place::Term(p), Place::Slot(_)] => vec![all(p)],
        [Place::Term(s), Place::Term(p), Place::Slot(_)] => {
            vec![(p, snapshot.degree(s, p, Direction::Out))]
        }
        [Place::Slot(_), Place::Term(p), Place::Term(o)] => {
            vec![(p, snapshot.degree(o, p, Direction::In))]
        }
        _ => return None,
    };
    counts.retain(|&(_, count)| count > 0);
    Some(counts)
}

impl Planner<'_> {
    pub(super) fn group(
        &mut self,
        draft: &mut Draft,
        block: &Block,
        keys: &[Slot],
        (aggregates, visible): (&[Aggregate], &Slots),
        needed: &Slots,
    ) -> Result<(), QueryError> {
        if draft.maybe.is_empty()
            && let Some(table) = self.count_from_index(block, keys, aggregates)?
        {
            let certain = table.slots.iter().copied().collect();
            self.values(draft, "count from index", Arc::new(table), &certain, needed);
            return Ok(());
        }
        let mut read: Slots = keys.iter().copied().collect();
        for aggregate in
            aggregates.iter().filter(|aggregate| !counts_rows(aggregate, &block.scope.certain))
        {
            read |= aggregate.call.as_ref().map_or(visible, |(_, argument)| &argument.mentions);
        }
        let mut input = draft.apart(&draft.live);
        // Threads would list the groups in an order that changes from run to run.
        input.is_sequential = draft.is_sliced && !keys.is_empty();
        self.block(&mut input, block, &read)?;
        let mut measures = Vec::new();
        for aggregate in aggregates {
            measures.push(self.measure(
                &mut input,
                aggregate,
                (&block.scope.certain, visible),
                &mut read,
            )?);
        }
        let bound_keys = &input.live & &keys.iter().copied().collect();
        draft.bind(&bound_keys, false);
        draft.bind(&(&bound_keys & &input.certain), true);
        for Measure { function, result, .. } in &measures {
            draft.bind(
                &Slots::from_iter([*result]),
                matches!(function, None | Some(AggregateFunction::Count)),
            );
        }
        let rows = if keys.is_empty() { 1.0 } else { input.rows.powf(0.8) };
        let group = Group {
            input: draft.adopt(input),
            keys: bound_keys.to_vec(),
            measures,
            implicit: keys.is_empty(),
        };
        draft.push(group, self.label_slots(keys.iter().copied()), rows, needed);
        Ok(())
    }

    /// Adds a step to `input` for an argument that is not a column yet.
    fn measure(
        &mut self,
        input: &mut Draft,
        aggregate: &Aggregate,
        (certain, visible): (&Slots, &Slots),
        read: &mut Slots,
    ) -> Result<Measure, QueryError> {
        let (function, arguments) = match &aggregate.call {
            _ if counts_rows(aggregate, certain) => (None, Vec::new()),
            None => (None, (visible & &input.live).to_vec()),
            Some((function, argument)) => {
                let column = argument.as_variable().filter(|&slot| input.live.contains(slot));
                let slot = column.unwrap_or_else(|| self.hidden_slot());
                if column.is_none() {
                    read.insert(slot);
                    self.bind(input, argument, slot, read)?;
                }
                (Some(function.clone()), vec![slot])
            }
        };
        Ok(Measure { function, arguments, distinct: aggregate.distinct, result: aggregate.result })
    }

    /// The result of counting one pattern's matches, in all or by predicate. No agent has to move.
    fn count_from_index(
        &self,
        block: &Block,
        keys: &[Slot],
        aggregates: &[Aggregate],
    ) -> Result<Option<Table>, QueryError> {
        let [Item { kind: Kind::Triple(triple), .. }] = block.items.as_slice() else {
            return Ok(None);
        };
        let applies = block.filters.is_empty()
            && (keys.is_empty() || keys == triple.spo[1].slot().as_slice())
            && aggregates.iter().all(|aggregate| counts_rows(aggregate, &block.scope.certain));
        let Some(counts) =
            applies.then(|| stored_counts(self.env.terms.snapshot(), triple)).flatten()
        else {
            return Ok(None);
        };
        let (predicates, mut counts): (Vec<TermId>, Vec<u64>) = counts.into_iter().unzip();
        if keys.is_empty() {
            counts = vec![counts.iter().sum()];
        }
        let counts = self.env.terms.integers(&counts)?;
        Ok(Some(Table {
            slots: keys
                .iter()
                .copied()
                .chain(aggregates.iter().map(|aggregate| aggregate.result))
                .collect(),
            columns: keys
                .iter()
                .map(|_| predicates.clone())
                .chain(aggregates.iter().map(|_| counts.clone()))
                .collect(),
            rows: counts.len(),
        }))
    }
}
