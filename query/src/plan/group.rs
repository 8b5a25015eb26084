//! Planning GROUP BY and aggregates.

use std::sync::Arc;

use spargebra::algebra::AggregateFunction;

use super::builder::{Duplicates, PipelineBuilder};
use super::extremes::Wanted;
use super::{Planner, index};
use crate::QueryError;
use crate::operators::{Group, Measure};
use crate::pattern::{Aggregate, Block, Item, ItemKind};
use crate::slots::{Slot, Slots};

/// Whether an aggregate is the number of rows, given the slots that all rows bind.
pub(super) fn counts_rows(aggregate: &Aggregate, certain: &Slots) -> bool {
    !aggregate.distinct
        && aggregate.call.as_ref().is_none_or(|(function, argument)| {
            *function == AggregateFunction::Count
                && argument.as_variable().is_some_and(|slot| certain.contains(slot))
        })
}

/// Whether an aggregate is `COUNT(DISTINCT ?v)` where no two rows of a group can agree in `?v`. That is
/// so if `?v` and the keys are all the variables of some triple patterns.
fn counts_distinct_rows(aggregate: &Aggregate, block: &Block, keys: &Slots) -> bool {
    let is_triple = |item: &Item| matches!(item.kind, ItemKind::Triple(_));
    index::distinct_slot(aggregate).is_some_and(|slot| {
        block.items.iter().all(is_triple)
            && block.scope.certain.contains(slot)
            && block.scope.maybe.is_subset(&keys.with(slot))
    })
}

/// What is wanted of a group, if each aggregate is MIN or MAX of the same variable.
fn extremes(aggregates: &[Aggregate]) -> Option<Wanted> {
    let end = |aggregate: &Aggregate| match aggregate.call.as_ref()? {
        (AggregateFunction::Min, argument) => Some((argument.as_variable()?, false)),
        (AggregateFunction::Max, argument) => Some((argument.as_variable()?, true)),
        _ => None,
    };
    let mut ends = aggregates.iter().map(end).collect::<Option<Vec<_>>>()?;
    ends.sort_unstable();
    ends.dedup();
    let slot = ends.first()?.0;
    ends.iter().all(|end| end.0 == slot).then(|| Wanted {
        slot,
        ends: ends.iter().map(|end| end.1).collect(),
        rows: 1,
    })
}

impl Planner<'_> {
    pub(super) fn group(
        &mut self,
        builder: &mut PipelineBuilder,
        block: &Block,
        keys: &[Slot],
        (aggregates, visible): (&[Aggregate], &Slots),
        needed: &Slots,
    ) -> Result<(), QueryError> {
        if builder.maybe.is_empty()
            && let Some(table) = index::count(self.env, block, keys, aggregates)?
        {
            let certain = table.slots.iter().copied().collect();
            self.values(builder, "count from index", Arc::new(table), &certain, needed);
            return Ok(());
        }
        let key_set: Slots = keys.iter().copied().collect();
        let is_row_count = |aggregate: &Aggregate| {
            counts_rows(aggregate, &block.scope.certain)
                || counts_distinct_rows(aggregate, block, &key_set)
        };
        let mut read = key_set.clone();
        for aggregate in aggregates.iter().filter(|aggregate| !is_row_count(aggregate)) {
            read |= aggregate.call.as_ref().map_or(visible, |(_, argument)| &argument.mentions);
        }
        let mut input = builder.isolated(&builder.live);
        input.duplicates = self.duplicates(block, aggregates, is_row_count);
        read.extend(input.duplicates.weight());
        // Threads would list the groups in an order that changes from run to run.
        input.is_sequential = builder.is_sliced && !keys.is_empty();
        self.ranked_block(
            &mut input,
            block,
            &read,
            extremes(aggregates).filter(|_| keys.is_empty()),
        )?;
        let mut measures = Vec::new();
        for aggregate in aggregates {
            measures.push(match is_row_count(aggregate) {
                true => Measure::of_rows(aggregate.result),
                false => self.measure(&mut input, aggregate, visible, &mut read)?,
            });
        }
        // Keys that ascend are grouped in less time than the shares of threads would take to merge.
        input.is_sequential |= !keys.is_empty()
            && input.is_one_key_scan()
            && measures.iter().all(|one| one.function.is_none());
        let bound_keys = &input.live & &key_set;
        builder.bind(&bound_keys, false);
        builder.bind(&(&bound_keys & &input.certain), true);
        for Measure { function, result, .. } in &measures {
            builder.bind(
                &Slots::from_iter([*result]),
                matches!(function, None | Some(AggregateFunction::Count)),
            );
        }
        let rows = if keys.is_empty() { 1.0 } else { input.rows.powf(0.8) };
        let group = Group {
            weight: input.duplicates.weight().filter(|&slot| input.live.contains(slot)),
            input: builder.finish_inner(input),
            keys: bound_keys.to_vec(),
            measures,
            implicit: keys.is_empty(),
        };
        builder.push(group, self.label_slots(keys.iter().copied()), rows, needed);
        Ok(())
    }

    /// What some aggregates make of equal rows.
    fn duplicates(
        &mut self,
        block: &Block,
        aggregates: &[Aggregate],
        is_row_count: impl Fn(&Aggregate) -> bool,
    ) -> Duplicates {
        use AggregateFunction as F;
        let mut are_counted = false;
        for aggregate in aggregates {
            match &aggregate.call {
                _ if is_row_count(aggregate) => are_counted = true,
                Some((_, argument)) if !argument.is_wholly_pure() => return Duplicates::Listed,
                _ if aggregate.distinct => {}
                Some((F::Min | F::Max | F::Sample, _)) => {}
                Some((F::Count | F::Sum | F::Avg, _)) => are_counted = true,
                _ => return Duplicates::Listed,
            }
        }
        if are_counted && block.is_pure {
            Duplicates::Counted(self.hidden_slot())
        } else {
            Duplicates::ignored_in(block)
        }
    }

    /// Adds a step to `input` for an argument that has to be a column, and is not one yet.
    fn measure(
        &mut self,
        input: &mut PipelineBuilder,
        aggregate: &Aggregate,
        visible: &Slots,
        read: &mut Slots,
    ) -> Result<Measure, QueryError> {
        let mut measure =
            Measure { distinct: aggregate.distinct, ..Measure::of_rows(aggregate.result) };
        let Some((function, argument)) = &aggregate.call else {
            return Ok(Measure { arguments: (visible & &input.live).to_vec(), ..measure });
        };
        measure.function = Some(function.clone());
        if matches!(function, AggregateFunction::Sum | AggregateFunction::Avg)
            && !aggregate.distinct
        {
            return Ok(Measure { addend: Some(self.compile(input, argument, read)?), ..measure });
        }
        let column = argument.as_variable().filter(|&slot| input.live.contains(slot));
        let slot = column.unwrap_or_else(|| self.hidden_slot());
        if column.is_none() {
            read.insert(slot);
            self.bind(input, argument, slot, read)?;
        }
        Ok(Measure { arguments: vec![slot], ..measure })
    }
}
