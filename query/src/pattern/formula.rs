//! An expression with its variables resolved.

use hashbrown::HashMap;
use oxrdf::{TermRef, Variable};
use spargebra::algebra::{Expression, Function};

use super::Block;
use crate::slots::{Slot, Slots};

pub(crate) struct Formula {
    /// Each EXISTS is replaced by a variable, whose slot and pattern are in `exists`.
    pub(crate) expression: Expression,
    pub(crate) slots: HashMap<Variable, Slot>,
    pub(crate) exists: Vec<(Slot, Block)>,
    pub(crate) mentions: Slots,
    /// Whether it gives the same value each time for the same row.
    pub(crate) is_pure: bool,
}

impl Formula {
    /// Whether, as a filter, it can run at any time after the `certain` slots are bound.
    pub(super) fn is_movable(&self, certain: &Slots) -> bool {
        self.is_pure && self.mentions.is_subset(certain)
    }

    /// Whether it is pure, and so are the patterns of its EXISTS.
    pub(crate) fn is_wholly_pure(&self) -> bool {
        self.is_pure && self.exists.iter().all(|(_, block)| block.is_pure)
    }

    pub(super) fn slot_of(&self, expression: &Expression) -> Option<Slot> {
        match expression {
            Expression::Variable(variable) => self.slots.get(variable).copied(),
            _ => None,
        }
    }

    /// Its slot, if it is `?v`.
    pub(crate) fn as_variable(&self) -> Option<Slot> {
        self.slot_of(&self.expression)
    }

    /// Its slot, if it is `?v` or `STR(?v)`.
    pub(crate) fn as_text_of_variable(&self) -> Option<Slot> {
        self.text_of(&self.expression)
    }

    pub(super) fn text_of(&self, expression: &Expression) -> Option<Slot> {
        match expression {
            Expression::FunctionCall(Function::Str, arguments) => self.slot_of(arguments.first()?),
            other => self.slot_of(other),
        }
    }

    /// Its pattern and the answer that makes it true, if it is `EXISTS` or `NOT EXISTS` alone.
    pub(crate) fn as_exists(&self) -> Option<(&Block, bool)> {
        let [(slot, block)] = self.exists.as_slice() else { return None };
        let (inner, wanted) = match &self.expression {
            Expression::Not(inner) => (&**inner, false),
            other => (other, true),
        };
        (self.slot_of(inner) == Some(*slot)).then_some((block, wanted))
    }

    /// The slots of `?x = ?y` or `sameTerm(?x, ?y)`, and whether it is the latter.
    pub(super) fn as_equality(&self) -> Option<(Slot, Slot, bool)> {
        let (Expression::Equal(a, b) | Expression::SameTerm(a, b)) = &self.expression else {
            return None;
        };
        Some((
            self.slot_of(a)?,
            self.slot_of(b)?,
            matches!(self.expression, Expression::SameTerm(..)),
        ))
    }

    /// The two sides of `a = b` or `sameTerm(a, b)`, if they have no variable in common and each
    /// has some. Such a filter can be the condition of a hash join.
    pub(crate) fn as_join_condition(&self) -> Option<[Self; 2]> {
        let (Expression::Equal(a, b) | Expression::SameTerm(a, b)) = &self.expression else {
            return None;
        };
        if !self.is_pure || !self.exists.is_empty() || self.mentions.len() < 2 {
            return None;
        }
        let [a, b] = [a, b].map(|side| self.part(side));
        let are_apart = !a.mentions.intersects(&b.mentions);
        (are_apart && !a.mentions.is_empty() && !b.mentions.is_empty()).then_some([a, b])
    }

    /// One of its own subexpressions as a formula. It must be pure and have no EXISTS.
    pub(super) fn part(&self, part: &Expression) -> Self {
        let (mut expression, mut slots) = (part.clone(), HashMap::new());
        let mut waiting = vec![&mut expression];
        while let Some(part) = waiting.pop() {
            if let Expression::Variable(variable) | Expression::Bound(variable) = part {
                slots.extend(self.slots.get(variable).map(|&slot| (variable.clone(), slot)));
            }
            waiting.extend(operands(part));
        }
        let mentions = slots.values().copied().collect();
        Self { expression, slots, exists: Vec::new(), mentions, is_pure: true }
    }

    /// Becomes just the one of its variables that has `slot`.
    pub(super) fn into_variable(mut self, slot: Slot) -> Self {
        self.slots.retain(|_, own| *own == slot);
        if let Some(variable) = self.slots.keys().next() {
            self.expression = variable.clone().into();
        }
        Self { mentions: Slots::from_iter([slot]), ..self }
    }
}

pub(super) fn constant(expression: &Expression) -> Option<TermRef<'_>> {
    match expression {
        Expression::NamedNode(iri) => Some(iri.into()),
        Expression::Literal(literal) => Some(literal.into()),
        _ => None,
    }
}

/// The expressions directly inside one. EXISTS has none.
pub(super) fn operands(expression: &mut Expression) -> Vec<&mut Expression> {
    use Expression as E;
    match expression {
        E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) | E::Exists(_) => Vec::new(),
        E::UnaryPlus(a) | E::UnaryMinus(a) | E::Not(a) => vec![a],
        E::Or(a, b)
        | E::And(a, b)
        | E::Equal(a, b)
        | E::SameTerm(a, b)
        | E::Greater(a, b)
        | E::GreaterOrEqual(a, b)
        | E::Less(a, b)
        | E::LessOrEqual(a, b)
        | E::Add(a, b)
        | E::Subtract(a, b)
        | E::Multiply(a, b)
        | E::Divide(a, b) => vec![a, b],
        E::If(a, b, c) => vec![a, b, c],
        E::In(a, list) => std::iter::once(&mut **a).chain(list).collect(),
        E::Coalesce(list) | E::FunctionCall(_, list) => list.iter_mut().collect(),
    }
}
