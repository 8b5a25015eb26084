//! Lowering the parts of a SELECT: projection, grouping, order, DISTINCT and slices.

use oxrdf::Variable;
use spargebra::algebra::{AggregateExpression, GraphPattern as Algebra, OrderExpression};

use super::Lowering;
use crate::QueryError;
use crate::pattern::{Aggregate, Block, Item, ItemKind, Modifier};
use crate::slots::Slots;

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
        let block = self.block(inner)?;
        let visible = self.visible(&block);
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
        Ok(ItemKind::Subquery(block, Modifier::Order { criteria, limit: None }))
    }

    pub(super) fn slice(
        &mut self,
        inner: &Algebra,
        offset: usize,
        limit: Option<usize>,
    ) -> Result<ItemKind, QueryError> {
        let mut block = self.block(inner)?;
        if let [Item { kind: ItemKind::Subquery(_, Modifier::Order { limit: wanted, .. }), .. }] =
            block.items.as_mut_slice()
            && block.filters.is_empty()
        {
            *wanted = limit.and_then(|limit| limit.checked_add(offset));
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
        let keys = keys.iter().map(|key| self.slot(key)).collect();
        let aggregate = |(result, expression): &(Variable, AggregateExpression)| {
            let (call, distinct) = match expression {
                AggregateExpression::CountSolutions { distinct } => (None, *distinct),
                AggregateExpression::FunctionCall { name, expr, distinct } => {
                    (Some((name.clone(), self.formula(expr)?)), *distinct)
                }
            };
            Ok(Aggregate { call, distinct, result: self.slot(result) })
        };
        let aggregates = aggregates.iter().map(aggregate).collect::<Result<_, QueryError>>()?;
        Ok(ItemKind::Subquery(block, Modifier::Group { keys, aggregates, visible }))
    }
}
