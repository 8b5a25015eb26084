//! Lowering expressions and filters.

use hashbrown::HashMap;
use hopgrid_storage::TermId;
use oxrdf::Variable;
use spargebra::algebra::Expression;

use super::{Lowering, values};
use crate::QueryError;
use crate::expr::Expr;
use crate::pattern::block::Builder;
use crate::pattern::formula::operands;
use crate::pattern::{Formula, Item, ItemKind, Table, Triple};
use crate::slots::{Place, Slot, Slots};

impl Lowering<'_> {
    pub(super) fn formula(&mut self, expression: &Expression) -> Result<Formula, QueryError> {
        let mut expression = expression.clone();
        let (mut slots, mut exists, mut mentions) = (HashMap::new(), Vec::new(), Slots::default());
        let mut waiting = vec![&mut expression];
        while let Some(part) = waiting.pop() {
            match part {
                Expression::Variable(variable) | Expression::Bound(variable) => {
                    slots.insert(variable.clone(), self.slot(variable));
                }
                Expression::Exists(pattern) => {
                    let (block, slot) = (self.block(pattern)?, self.hidden_slot());
                    // No variable that a query can write has a `#` in its name.
                    let variable = Variable::new_unchecked(format!("#{slot}"));
                    mentions |= &block.scope.mentions;
                    exists.push((slot, block));
                    slots.insert(variable.clone(), slot);
                    *part = variable.into();
                }
                _ => waiting.extend(operands(part)),
            }
        }
        mentions.extend(slots.values().copied());
        Ok(Formula { is_pure: Expr::is_pure(&expression), expression, slots, exists, mentions })
    }

    /// Adds each side of `&&` by itself, so that each can run as early as its variables allow.
    pub(super) fn add_filter(
        &mut self,
        condition: &Expression,
        builder: &mut Builder,
    ) -> Result<(), QueryError> {
        let mut waiting = vec![condition];
        while let Some(condition) = waiting.pop() {
            if let Expression::And(a, b) = condition {
                waiting.extend([&**b, &**a]);
                continue;
            }
            self.account()?;
            let formula = self.formula(condition)?;
            if let Some(table) = self.choice(&formula, builder.leading())? {
                builder.push_front(values(table));
            } else if let Some((kept, merged)) = same_node(&formula, builder.leading()) {
                builder.merge(merged, kept, formula.into_variable(kept));
            } else {
                builder.filter(formula);
            }
        }
        Ok(())
    }

    /// Turns `FILTER(?x = <a>)` into VALUES, from which agents can start, if a triple pattern binds `?x`.
    fn choice(&self, formula: &Formula, items: &[Item]) -> Result<Option<Table>, QueryError> {
        let Some((slot, terms)) = formula.as_choice() else { return Ok(None) };
        if !triples(items).any(|triple| triple.spo.contains(&Place::Slot(slot))) {
            return Ok(None);
        }
        let ids = terms.into_iter().map(|term| self.terms.intern(term));
        let mut ids = ids.collect::<Result<Vec<TermId>, _>>()?;
        ids.sort_unstable();
        ids.dedup();
        Ok(Some(Table::column(slot, ids)))
    }
}

fn triples(items: &[Item]) -> impl Iterator<Item = &Triple> {
    items.iter().filter_map(|item| match &item.kind {
        ItemKind::Triple(triple) => Some(triple),
        _ => None,
    })
}

/// The two slots of `FILTER(?x = ?y)`, if triple patterns bind both and may as well share one. That
/// holds when one of them cannot be a literal, since only literals equal other terms.
fn same_node(formula: &Formula, items: &[Item]) -> Option<(Slot, Slot)> {
    let (a, b, is_identity) = formula.as_equality().filter(|(a, b, _)| a != b)?;
    let within = |slot, positions| {
        triples(items).any(|triple| triple.spo[..positions].contains(&Place::Slot(slot)))
    };
    (within(a, 3) && within(b, 3) && (is_identity || within(a, 2) || within(b, 2)))
        .then_some((a, b))
}
