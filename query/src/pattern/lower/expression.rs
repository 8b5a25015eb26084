//! Lowering expressions and filters.

use hashbrown::HashMap;
use hopgrid_storage::{Direction, LiteralKind, Snapshot, TermId, TermView};
use oxrdf::Variable;
use spargebra::algebra::Expression;

use super::{Lowering, values};
use crate::QueryError;
use crate::expr::Expr;
use crate::pattern::block::Builder;
use crate::pattern::formula::operands;
use crate::pattern::{Formula, Item, ItemKind, Table, Triple};
use crate::slots::{Place, Slot, Slots};

/// So many of a predicate's objects in the delta are looked at to tell their kind.
const MOST_INSPECTED: u64 = 4096;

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
            #[cfg(feature = "geo")]
            if self.add_spatial(&formula, builder)? {
                continue;
            }
            if let Some(table) = self.choice(&formula, builder.leading())? {
                builder.push_front(values(table));
            } else if let Some((kept, merged)) =
                same_node(self.terms.snapshot(), &formula, builder.leading())
            {
                builder.merge(merged, kept, formula.into_variable(kept));
            } else {
                builder.filter(formula);
            }
        }
        Ok(())
    }

    /// Turns `FILTER(?x = <a>)` into VALUES, from which agents can start, if a triple pattern binds `?x`.
    fn choice(&self, formula: &Formula, items: &[Item]) -> Result<Option<Table>, QueryError> {
        let Some((slot, terms)) = formula.as_choice(|slot| stands_within(items, slot, 2)) else {
            return Ok(None);
        };
        if !stands_within(items, slot, 3) {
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

/// Whether a slot is in one of the first so many `positions` of a triple pattern.
fn stands_within(items: &[Item], slot: Slot, positions: usize) -> bool {
    triples(items).any(|triple| triple.spo[..positions].contains(&Place::Slot(slot)))
}

/// The two slots of `FILTER(?x = ?y)`, if triple patterns bind both and may as well share one. That
/// holds when one of them cannot be a typed literal, since only those equal other terms.
fn same_node(snapshot: &Snapshot, formula: &Formula, items: &[Item]) -> Option<(Slot, Slot)> {
    let (a, b, is_identity) = formula.as_equality().filter(|(a, b, _)| a != b)?;
    let is_untyped = |slot: Slot| {
        let mut with_it = triples(items).filter(|triple| triple.spo[2] == Place::Slot(slot));
        stands_within(items, slot, 2) || with_it.any(|triple| has_no_typed_object(snapshot, triple))
    };
    let are_bound = stands_within(items, a, 3)
        && stands_within(items, b, 3)
        && items.iter().all(|item| !item.requires.contains(b));
    (are_bound && (is_identity || is_untyped(a) || is_untyped(b))).then_some((a, b))
}

/// Whether the index shows that a pattern's objects are all IRIs, blank nodes or strings.
fn has_no_typed_object(snapshot: &Snapshot, triple: &Triple) -> bool {
    let Some(predicate) = triple.spo[1].term() else { return false };
    let is_typed = |id: &TermId| matches!(snapshot.view(*id), TermView::Typed { .. });
    let (mut keys, mut sizes, limit) = (Vec::new(), Vec::new(), snapshot.sorted_limit());
    triple.view(snapshot).scan(predicate, Direction::In).into_parts().all(|part| {
        let mut later = part.positions(limit..u32::MAX);
        if part.has_only_new(LiteralKind::String) {
            later.start = later.end;
        }
        let read = part.read_groups((later.clone(), MOST_INSPECTED), &mut keys, &mut sizes);
        part.positions(snapshot.strings().end..limit).is_empty()
            && read == later.end
            && !keys.iter().any(is_typed)
    })
}
