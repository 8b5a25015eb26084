//! Planning the steps that make rows from a seed: subqueries, VALUES and SERVICE.

use std::ops::Range;
use std::sync::Arc;

use super::builder::{Duplicates, PipelineBuilder};
use super::estimate::SERVICE_ROWS;
use super::extremes::Wanted;
use super::{Planner, index};
use crate::QueryError;
use crate::operators::{Criterion, Distinct, Service, Slice, Sort, Values};
use crate::pattern::{Block, Formula, Modifier, Scope, ServicePattern, Table};
use crate::slots::Slots;

impl Planner<'_> {
    pub(super) fn values(
        &mut self,
        builder: &mut PipelineBuilder,
        name: &'static str,
        table: Arc<Table>,
        certain: &Slots,
        needed: &Slots,
    ) {
        builder.bind(&table.slots.iter().copied().collect(), false);
        builder.bind(certain, true);
        let (detail, rows) = (self.label_slots(table.slots.iter().copied()), table.rows as f64);
        builder.push(Values { name, table }, detail, rows, needed);
    }

    pub(super) fn service(
        &mut self,
        builder: &mut PipelineBuilder,
        pattern: &ServicePattern,
        scope: &Scope,
        needed: &Slots,
    ) {
        let service = Service {
            endpoint: builder.position(pattern.endpoint),
            query: pattern.query.clone(),
            variables: pattern.variables.clone(),
            silent: pattern.silent,
        };
        self.is_remote = true;
        builder.bind(&scope.maybe, false);
        builder.push(service, self.label_place(pattern.endpoint), SERVICE_ROWS, needed);
    }

    pub(super) fn subquery(
        &mut self,
        builder: &mut PipelineBuilder,
        block: &Block,
        modifier: &Modifier,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        match modifier {
            Modifier::Group { keys, aggregates, visible } => {
                self.group(builder, block, keys, (aggregates, visible), needed)
            }
            Modifier::Order { criteria, wanted } => {
                self.sort(builder, block, criteria, wanted.clone(), needed)
            }
            Modifier::Distinct(slots) => self.distinct(builder, block, slots, needed),
            Modifier::Slice { offset, limit } => {
                self.slice(builder, block, *offset, *limit, needed)
            }
        }
    }

    fn distinct(
        &mut self,
        builder: &mut PipelineBuilder,
        block: &Block,
        slots: &Slots,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        // DISTINCT is grouping with no aggregate, and the indexes list the predicates and the graphs.
        if builder.maybe.is_empty()
            && !slots.is_empty()
            && let Some(table) = index::count(self.env, block, &slots.to_vec(), &[])?
        {
            self.values(builder, "count from index", Arc::new(table), slots, needed);
            return Ok(());
        }
        let mut input = builder.branch();
        input.duplicates = Duplicates::ignored_in(block);
        self.block(&mut input, block, &(needed | slots))?;
        builder.bind_like(&input);
        let (slots, rows) = (slots & &input.live, input.rows);
        let distinct = Distinct { slots: slots.to_vec(), input: builder.finish_inner(input) };
        builder.push(distinct, self.label_slots(slots.iter()), rows, needed);
        Ok(())
    }

    fn slice(
        &mut self,
        builder: &mut PipelineBuilder,
        block: &Block,
        offset: usize,
        limit: Option<usize>,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        let mut input = builder.branch();
        (input.duplicates, input.is_sliced) = (Duplicates::Listed, true);
        input.limit = limit.or(builder.limit).map(|limit| limit.saturating_add(offset));
        self.block(&mut input, block, needed)?;
        builder.bind_like(&input);
        let rows =
            (input.rows - offset as f64).max(1.0).min(limit.map_or(f64::MAX, |limit| limit as f64));
        let words = [
            (offset > 0).then(|| format!("OFFSET {offset}")),
            limit.map(|limit| format!("LIMIT {limit}")),
        ];
        let detail = words.into_iter().flatten().collect::<Vec<_>>().join(" ");
        let offset = input.skip(self.env.terms.snapshot(), offset);
        let slice = Slice { input: builder.finish_inner(input), offset, limit };
        builder.push(slice, detail, rows, needed);
        Ok(())
    }

    fn sort(
        &mut self,
        builder: &mut PipelineBuilder,
        block: &Block,
        order: &[(Formula, bool)],
        places: Range<usize>,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        let limit = Some(places.end).filter(|&end| end < usize::MAX);
        let mut read = needed.clone();
        order.iter().for_each(|(formula, _)| read |= &formula.mentions);
        let mut input = builder.isolated(&builder.live);
        input.is_sliced = false;
        let wanted = order.first().zip(limit).and_then(|((formula, descending), rows)| {
            Some(Wanted { slot: formula.as_variable()?, ends: vec![*descending], rows })
        });
        #[cfg(feature = "geo")]
        let unplanned = input.branch();
        self.ranked_block(&mut input, block, &read, wanted)?;
        #[cfg(feature = "geo")]
        if let Some(((distance, false), rows)) = order.first().zip(limit) {
            self.prefer_nearest_first((&mut input, unplanned), block, &read, (distance, rows))?;
        }
        let (mut criteria, mut labels) = (Vec::new(), Vec::new());
        for &(ref formula, descending) in order {
            let expr = self.compile(&mut input, formula, &read)?;
            let variable = formula.as_text_of_variable().filter(|&slot| input.live.contains(slot));
            criteria.push(Criterion { expr, descending, variable });
            labels.push(format!(
                "{}({})",
                if descending { "DESC" } else { "ASC" },
                self.label_formula(formula)
            ));
        }
        builder.bind_like(&input);
        labels.extend((places.start > 0).then(|| format!("OFFSET {}", places.start)));
        let is_pure = order.iter().all(|(formula, _)| formula.is_pure);
        input.is_sequential |= !is_pure;
        let rows = input.rows.min(places.len() as f64);
        let sort = Sort { input: builder.finish_inner(input), criteria, is_pure, wanted: places };
        builder.push(sort, labels.join(" "), rows, needed);
        Ok(())
    }
}
