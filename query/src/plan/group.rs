//! Planning GROUP BY and aggregates.

use std::sync::Arc;

use spargebra::algebra::AggregateFunction;

use super::builder::PipelineBuilder;
use super::extremes::Wanted;
use super::{Planner, index};
use crate::QueryError;
use crate::operators::{Group, Measure};
use crate::pattern::{Aggregate, Block};
use crate::slots::{Slot, Slots};

/// Whether an aggregate is the number of rows, given the slots that all rows bind.
pub(super) fn counts_rows(aggregate: &Aggregate, certain: &Slots) -> bool {
    !aggregate.distinct
        && aggregate.call.as_ref().is_none_or(|(function, argument)| {
            *function == AggregateFunction::Count
                && argument.as_variable().is_some_and(|slot| certain.contains(slot))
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
        let mut read: Slots = keys.iter().copied().collect();
        for aggregate in
            aggregates.iter().filter(|aggregate| !counts_rows(aggregate, &block.scope.certain))
        {
            read |= aggregate.call.as_ref().map_or(visible, |(_, argument)| &argument.mentions);
        }
        let mut input = builder.isolated(&builder.live);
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
            measures.push(self.measure(
                &mut input,
                aggregate,
                (&block.scope.certain, visible),
                &mut read,
            )?);
        }
        let bound_keys = &input.live & &keys.iter().copied().collect();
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
            input: builder.finish_inner(input),
            keys: bound_keys.to_vec(),
            measures,
            implicit: keys.is_empty(),
        };
        builder.push(group, self.label_slots(keys.iter().copied()), rows, needed);
        Ok(())
    }

    /// Adds a step to `input` for an argument that is not a column yet.
    fn measure(
        &mut self,
        input: &mut PipelineBuilder,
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
}
