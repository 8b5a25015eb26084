//! Planning a block of which only the solutions with the greatest or least values are wanted, as in
//! ORDER BY with LIMIT, MIN and MAX.

use hopgrid_storage::Direction;

use super::block::{Entry, Worklist};
use super::builder::PipelineBuilder;
use super::{Planner, pushdown, restriction};
use crate::QueryError;
use crate::exec::with_stack;
use crate::operators::{Extremes, IndexRange, OrderedObjects, ROUND_GROWTH, ScanColumns};
use crate::pattern::{Block, Formula, Item, ItemKind};
use crate::slots::{Place, Slot, Slots};

/// A plan that reads by value is taken if it is expected to be this many times cheaper, since a poor
/// estimate costs it more than it costs the usual plan.
pub(super) const MARGIN: f64 = 2.0;

/// The solutions that are wanted of a block.
pub(super) struct Wanted {
    /// They are ranked by the value in this slot.
    pub(super) slot: Slot,
    /// For each end of the ranking that is wanted, whether it is the greatest.
    pub(super) ends: Vec<bool>,
    pub(super) rows: usize,
}

impl Planner<'_> {
    /// Plans a block into the empty `input`. If only some solutions are `wanted`, the pipeline may
    /// leave out others.
    pub(super) fn ranked_block(
        &mut self,
        input: &mut PipelineBuilder,
        block: &Block,
        needed: &Slots,
        wanted: Option<Wanted>,
    ) -> Result<(), QueryError> {
        let wanted = wanted.filter(|_| input.maybe.is_empty() && !self.is_trying);
        let mut by_value = input.branch();
        self.block(input, block, needed)?;
        if let Some(wanted) = wanted {
            // Blocks within this one get no second plan, which keeps the work from doubling at each level.
            self.is_trying = true;
            let planned = self.by_value(&mut by_value, block, needed, wanted, input.rows);
            self.is_trying = false;
            if planned? && by_value.work * MARGIN < input.work {
                *input = by_value;
            }
        }
        Ok(())
    }

    /// Starts from a pattern that binds the ranked slot, if there is one. `solutions` is how many the
    /// block is expected to have in all.
    fn by_value(
        &mut self,
        builder: &mut PipelineBuilder,
        block: &Block,
        needed: &Slots,
        Wanted { slot, ends, rows }: Wanted,
        solutions: f64,
    ) -> Result<bool, QueryError> {
        let snapshot = self.env.terms.snapshot();
        let found = block.items.iter().take_while(|item| item.commutes()).find_map(|item| {
            let ItemKind::Triple(triple) = &item.kind else { return None };
            let [Place::Slot(subject), Place::Term(predicate), Place::Slot(object)] = triple.spo
            else {
                return None;
            };
            let pairs = (object == slot && triple.has_distinct_slots())
                .then(|| triple.view(snapshot).scan(predicate, Direction::In))?;
            Some((
                item,
                triple,
                subject,
                pairs.len() as f64,
                OrderedObjects::of(snapshot, predicate, pairs)?,
            ))
        });
        let Some((first, triple, subject, pairs, objects)) = found else { return Ok(false) };
        let filters: Vec<&Formula> = block.filters.iter().collect();
        let bounds = restriction::value_bounds(self.env, &filters, slot)
            .filter(|(kind, _)| *kind == objects.kind);
        let candidates = pushdown::candidates(self.env, triple, &filters)
            .map_or(pairs, |ranges| IndexRange::total(&ranges) as f64);
        let per_solution = (candidates / solutions.max(1.0)).max(1.0);
        let read = rows as f64 * ends.len() as f64 * per_solution * ROUND_GROWTH as f64 / 2.0;

        let mut rest = builder.branch();
        first.scope.certain.iter().for_each(|slot| rest.declare_input(slot));
        rest.bind(&first.scope.certain, true);
        rest.rows = read.min(pairs) + IndexRange::total(&objects.unordered(snapshot)) as f64;
        (rest.work, rest.is_seed) = (rest.rows, false);
        let others = block.items.iter().filter(|&item| !std::ptr::eq::<Item>(item, first));
        let worklist = Worklist {
            entries: others.map(|item| Entry { item, fanout: None }).collect(),
            filters,
            outer: needed.clone(),
        };
        with_stack(|| self.plan_worklist_after(&mut rest, worklist, first.scope.maybe.clone()))?;

        builder.bind_like(&rest);
        let fanout = rest.rows;
        let extremes = Extremes {
            objects,
            keys: bounds.map_or(f64::NEG_INFINITY..=f64::INFINITY, |(_, keys)| keys),
            ends,
            wanted: rows.max(1) as u64,
            columns: ScanColumns {
                key: Some(slot),
                predicate: None,
                value: subject,
                graph: triple.graph.slot(),
            },
            rest: builder.finish_inner(rest),
        };
        builder.push(extremes, self.label_triple(triple), fanout, needed);
        Ok(true)
    }
}
