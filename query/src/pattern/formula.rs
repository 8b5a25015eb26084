//! An expression with its variables resolved, and what the planner can read from its shape.

use hashbrown::HashMap;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, TermRef, Variable};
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

    fn slot_of(&self, expression: &Expression) -> Option<Slot> {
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

    fn text_of(&self, expression: &Expression) -> Option<Slot> {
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

    /// A slot and the only terms in it for which this is true, if it just compares with constants.
    pub(super) fn as_choice(&self) -> Option<(Slot, Vec<TermRef<'_>>)> {
        let (mut waiting, mut slots, mut terms) = (vec![&self.expression], Vec::new(), Vec::new());
        while let Some(expression) = waiting.pop() {
            match expression {
                Expression::Or(a, b) => waiting.extend([&**b, &**a]),
                Expression::Equal(a, b) | Expression::SameTerm(a, b) => {
                    let (variable, other) = if self.slot_of(a).is_some() { (a, b) } else { (b, a) };
                    slots.push(self.slot_of(variable)?);
                    terms.push(match expression {
                        Expression::Equal(..) => only_equal_to_itself(other)?,
                        _ => constant(other)?,
                    });
                }
                Expression::In(variable, list) => {
                    slots.push(self.slot_of(variable)?);
                    terms
                        .extend(list.iter().map(only_equal_to_itself).collect::<Option<Vec<_>>>()?);
                }
                _ => return None,
            }
        }
        slots.dedup();
        (slots.len() == 1).then(|| (slots[0], terms))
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
    fn part(&self, part: &Expression) -> Self {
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

    /// What it asks, if it compares a variable with an expression that has none.
    pub(crate) fn as_comparison(&self) -> Option<Comparison<'_>> {
        use Expression as E;
        let (lesser, greater) = match &self.expression {
            E::Less(a, b) | E::LessOrEqual(a, b) | E::Equal(a, b) => (&**a, &**b),
            E::Greater(a, b) | E::GreaterOrEqual(a, b) => (&**b, &**a),
            _ => return None,
        };
        let is_lesser = self.slot_of(lesser).is_some();
        let (variable, other) = if is_lesser { (lesser, greater) } else { (greater, lesser) };
        let slot = self
            .slot_of(variable)
            .filter(|_| self.is_pure && self.slots.len() == 1 && self.exists.is_empty())?;
        let is_equal = matches!(self.expression, E::Equal(..));
        let (is_lower_bound, is_upper_bound) = (is_equal || !is_lesser, is_equal || is_lesser);
        (constant(other).is_some() || self.part(other).mentions.is_empty()).then_some(Comparison {
            slot,
            constant: other,
            is_lower_bound,
            is_upper_bound,
        })
    }

    /// What it asks, if it is only true where a variable's text starts with a constant.
    pub(crate) fn as_prefix_test(&self) -> Option<PrefixTest<'_>> {
        let (tested, prefix) = match &self.expression {
            Expression::FunctionCall(function, arguments) => match (function, &arguments[..]) {
                (Function::StrStarts, [tested, Expression::Literal(text)]) => {
                    (tested, text.value())
                }
                (Function::Regex, [tested, Expression::Literal(pattern)]) => {
                    (tested, anchored_prefix(pattern.value())?)
                }
                _ => return None,
            },
            Expression::Equal(a, b) => match (&**a, &**b) {
                (tested @ Expression::FunctionCall(..), Expression::Literal(text))
                | (Expression::Literal(text), tested @ Expression::FunctionCall(..)) => {
                    (tested, text.value())
                }
                _ => return None,
            },
            _ => return None,
        };
        let of_any_term = self.slot_of(tested).is_none();
        Some(PrefixTest { slot: self.text_of(tested)?, prefix, of_any_term })
    }
}

/// A filter that is only true where the value in `slot` is no less than `constant`, or no greater,
/// or both.
pub(crate) struct Comparison<'a> {
    pub(crate) slot: Slot,
    pub(crate) constant: &'a Expression,
    pub(crate) is_lower_bound: bool,
    pub(crate) is_upper_bound: bool,
}

/// A filter that is only true where the text in `slot` starts with `prefix`.
pub(crate) struct PrefixTest<'a> {
    pub(crate) slot: Slot,
    pub(crate) prefix: &'a str,
    /// Whether it reads the text with STR, and so can be true of other terms than strings.
    pub(crate) of_any_term: bool,
}

pub(super) fn constant(expression: &Expression) -> Option<TermRef<'_>> {
    match expression {
        Expression::NamedNode(iri) => Some(iri.into()),
        Expression::Literal(literal) => Some(literal.into()),
        _ => None,
    }
}

/// An IRI or a string. Other literals have several spellings of one value.
fn only_equal_to_itself(expression: &Expression) -> Option<TermRef<'_>> {
    let is_string = |text: &Literal| text.language().is_some() || text.datatype() == xsd::STRING;
    constant(expression)
        .filter(|_| !matches!(expression, Expression::Literal(text) if !is_string(text)))
}

/// The plain characters that every match of a regular expression with `^` starts with.
fn anchored_prefix(pattern: &str) -> Option<&str> {
    let rest = pattern.strip_prefix('^').filter(|rest| !rest.contains('|'))?;
    let plain = rest.find(|c: char| !c.is_ascii_alphanumeric() && c != ' ').unwrap_or(rest.len());
    let last_is_optional = rest[plain..].starts_with(['?', '*', '{']);
    Some(&rest[..plain.checked_sub(usize::from(last_is_optional))?])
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

#[cfg(test)]
mod tests {
    use super::anchored_prefix;

    #[test]
    fn a_regex_prefix_holds_only_characters_that_every_match_has() {
        assert_eq!(anchored_prefix("^graph"), Some("graph"));
        assert_eq!(anchored_prefix("^graphs?$"), Some("graph"));
        assert_eq!(anchored_prefix("^ab{0,2}c"), Some("a"));
        assert_eq!(anchored_prefix("^ab+"), Some("ab"));
        assert_eq!(anchored_prefix("^é"), Some(""));
        assert_eq!(anchored_prefix("^*"), None);
        assert_eq!(anchored_prefix("^a|b"), None);
        assert_eq!(anchored_prefix("graph"), None);
    }
}
