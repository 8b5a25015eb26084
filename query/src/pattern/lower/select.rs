//! Lowering the parts of a SELECT: projection, grouping, order, DISTINCT and slices.

use std::ops::Range;

use oxrdf::Variable;
use spargebra::algebra::{
    AggregateExpression, AggregateFunction, GraphPattern as Algebra, OrderExpression,
};

use super::Lowering;
use crate::QueryError;
use crate::pattern::block::Builder;
use crate::pattern::{Aggregate, Block, Item, ItemKind, Modifier};
use crate::slots::Slots;

const EVERY_PLACE: Range<usize> = 0..usize::MAX;

/// The modifier of a block that is nothing but a subquery.
fn sole_modifier(block: &mut Block) -> Option<&mut Modifier> {
    match &mut block.items[..] {
        [Item { kind: ItemKind::Subquery(_, modifier), .. }] if block.filters.is_empty() => {
            Some(modifier)
        }
        _ => None,
    }
}

impl Lowering<'_> {
    /// Projecting takes no step: the other variables get slots that nothing outside can name.
    pub(super) fn project(
        &mut self,
        inner: &Algebra,
        variables: &[Variable],
    ) -> Result<Block, QueryError> {
        let projected =
            variables.iter().map(|variable| (variable.clone(), self.slot(variable))).collect();
        let outer = std::mem::replace(&mut self.variables, projected);
        let block = self.block(inner);
        self.variables = outer;
        block
    }

    /// The slots of a block that the current SELECT has names for.
    fn visible(&self, block: &Block) -> Slots {
        &block.scope.maybe & &self.variables.values().copied().collect()
    }

    pub(super) fn distinct(&mut self, inner: &Algebra) -> Result<ItemKind, QueryError> {
        let mut block = self.block(inner)?;
        let (visible, hidden) = (self.visible(&block), &block.scope.maybe - &self.visible(&block));
        let keeps_order = |order: &mut Modifier| {
            matches!(order, Modifier::Order { criteria, wanted } if *wanted == EVERY_PLACE
                && criteria.iter().all(|(by, _)| by.is_wholly_pure() && !by.mentions.intersects(&hidden)))
        };
        // If equal rows have one place in the order, only the distinct ones need sorting.
        if sole_modifier(&mut block).is_some_and(keeps_order)
            && let Some(Item { kind: ItemKind::Subquery(sorted, order), .. }) = block.items.pop()
        {
            let distinct = ItemKind::Subquery(sorted, Modifier::Distinct(visible));
            return Ok(ItemKind::Subquery(Builder::around(&self.graph, distinct), order));
        }
        Ok(ItemKind::Subquery(block, Modifier::Distinct(visible)))
    }

    pub(super) fn order(
        &mut self,
        inner: &Algebra,
        order: &[OrderExpression],
    ) -> Result<ItemKind, QueryError> {
        let block = self.block(inner)?;
        let criterion = |criterion: &OrderExpression| match criterion {
            OrderExpression::Asc(expression) => Ok((self.formula(expression)?, false)),
            OrderExpression::Desc(expression) => Ok((self.formula(expression)?, true)),
        };
        let criteria = order.iter().map(criterion).collect::<Result<_, QueryError>>()?;
        Ok(ItemKind::Subquery(block, Modifier::Order { criteria, wanted: EVERY_PLACE }))
    }

    pub(super) fn slice(
        &mut self,
        inner: &Algebra,
        offset: usize,
        limit: Option<usize>,
    ) -> Result<ItemKind, QueryError> {
        let mut block = self.block(inner)?;
        if let Some(Modifier::Order { wanted, .. }) = sole_modifier(&mut block) {
            *wanted = offset..offset.saturating_add(limit.unwrap_or(usize::MAX));
            return Ok(ItemKind::Subquery(block, Modifier::Slice { offset: 0, limit }));
        }
        Ok(ItemKind::Subquery(block, Modifier::Slice { offset, limit }))
    }

    pub(super) fn group(
        &mut self,
        inner: &Algebra,
        keys: &[Variable],
        aggregates: &[(Variable, AggregateExpression)],
    ) -> Result<ItemKind, QueryError> {
        let block = self.block(inner)?;
        let visible = self.visible(&block);
        let keys: Vec<_> = keys.iter().map(|key| self.slot(key)).collect();
        let aggregate = |(result, expression): &(Variable, AggregateExpression)| {
            let (call, distinct) = match expression {
                AggregateExpression::CountSolutions { distinct } => (None, *distinct),
                AggregateExpression::FunctionCall { name, expr, distinct } => {
                    (Some((name.clone(), self.formula(expr)?)), *distinct)
                }
            };
            Ok(Aggregate { call, distinct, result: self.slot(result) })
        };
        let aggregates =
            aggregates.iter().map(aggregate).collect::<Result<Vec<_>, QueryError>>()?;
        let takes_any_row = |aggregate: &Aggregate| {
            matches!(&aggregate.call, Some((AggregateFunction::Sample, argument))
                if argument.as_variable().is_some_and(|slot| block.scope.certain.contains(slot)))
        };
        let block = if keys.is_empty() && aggregates.iter().all(takes_any_row) {
            let first = Modifier::Slice { offset: 0, limit: Some(1) };
            Builder::around(&self.graph, ItemKind::Subquery(block, first))
        } else {
            block
        };
        Ok(ItemKind::Subquery(block, Modifier::Group { keys, aggregates, visible }))
    }
}
