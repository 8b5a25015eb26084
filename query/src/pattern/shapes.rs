//! The shapes of filter that tell which terms of one variable may pass, before any row is read.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNodeRef, TermRef};
use spargebra::algebra::{Expression, Function};

use super::Formula;
use super::formula::constant;
use crate::slots::Slot;

/// How a variable is compared with a constant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Likeness {
    /// By `sameTerm`, or by `=` with an IRI or a string, which equal only themselves.
    Term,
    /// By `=` with another literal, of whose value there may be several spellings.
    Value,
    /// By `STR(?x) =` with a string.
    Text,
}

impl Formula {
    /// A slot and some constants, if it is true just where the slot is like one of them. That is the
    /// case for `=`, `sameTerm` and IN, and for `||` between those.
    pub(crate) fn as_alternatives(&self) -> Option<(Slot, Vec<(Likeness, &Expression)>)> {
        let (mut waiting, mut slots, mut found) = (vec![&self.expression], Vec::new(), Vec::new());
        while let Some(expression) = waiting.pop() {
            let (tested, constants) = match expression {
                Expression::Or(a, b) => {
                    waiting.extend([&**b, &**a]);
                    continue;
                }
                Expression::Equal(a, b) | Expression::SameTerm(a, b) => {
                    let (tested, other) = if self.text_of(a).is_some() { (a, b) } else { (b, a) };
                    (tested, std::slice::from_ref(&**other))
                }
                Expression::In(tested, list) => (tested, &list[..]),
                _ => return None,
            };
            slots.push(self.text_of(tested)?);
            for other in constants {
                let likeness = match constant(other)? {
                    term if self.slot_of(tested).is_none() => {
                        let is_simple = matches!(term, TermRef::Literal(text) if text.datatype() == xsd::STRING);
                        is_simple.then_some(Likeness::Text)?
                    }
                    _ if matches!(expression, Expression::SameTerm(..)) => Likeness::Term,
                    _ if matches!(other, Expression::Literal(text) if !is_string(text)) => {
                        Likeness::Value
                    }
                    _ => Likeness::Term,
                };
                found.push((likeness, other));
            }
        }
        slots.dedup();
        (slots.len() == 1).then(|| (slots[0], found))
    }

    /// A slot and the only terms in it for which this is true, if it just compares with constants.
    /// `is_resource` tells of a slot whether it never holds a literal.
    pub(super) fn as_choice(
        &self,
        is_resource: impl Fn(Slot) -> bool,
    ) -> Option<(Slot, Vec<TermRef<'_>>)> {
        let (slot, alternatives) = self.as_alternatives()?;
        let terms = alternatives.into_iter().map(|(likeness, other)| match (likeness, other) {
            (Likeness::Text, Expression::Literal(text)) if is_resource(slot) => {
                Some(NamedNodeRef::new_unchecked(text.value()).into())
            }
            _ => constant(other).filter(|_| likeness == Likeness::Term),
        });
        Some((slot, terms.collect::<Option<_>>()?))
    }

    /// Whether it tells IRIs from blank nodes, if it asks nothing of its variables but which of
    /// those or a literal they hold.
    pub(crate) fn as_class_test(&self) -> Option<bool> {
        let (mut waiting, mut tells_resources_apart) = (vec![&self.expression], false);
        while let Some(expression) = waiting.pop() {
            match expression {
                Expression::Not(a) => waiting.push(a),
                Expression::And(a, b) | Expression::Or(a, b) => waiting.extend([&**a, b]),
                Expression::FunctionCall(
                    test @ (Function::IsIri | Function::IsBlank | Function::IsLiteral),
                    arguments,
                ) => {
                    self.slot_of(arguments.first()?)?;
                    tells_resources_apart |= *test != Function::IsLiteral;
                }
                _ => return None,
            }
        }
        Some(tells_resources_apart)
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
        let Expression::FunctionCall(function, arguments) = &self.expression else { return None };
        let [tested, Expression::Literal(text)] = &arguments[..] else { return None };
        let (prefix, is_all) = match function {
            Function::StrStarts => (text.value(), true),
            Function::Regex => anchored_prefix(text.value())
                .map(|plain| (plain, plain.len() + 1 == text.value().len()))?,
            _ => return None,
        };
        let of_any_term = self.slot_of(tested).is_none();
        let is_exact = is_all && text.language().is_none();
        Some(PrefixTest { slot: self.text_of(tested)?, prefix, of_any_term, is_exact })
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
    /// Whether it has the same result for all strings with the prefix.
    pub(crate) is_exact: bool,
}

fn is_string(literal: &Literal) -> bool {
    literal.language().is_some() || literal.datatype() == xsd::STRING
}

/// The plain characters that every match of a regular expression with `^` starts with.
fn anchored_prefix(pattern: &str) -> Option<&str> {
    let rest = pattern.strip_prefix('^').filter(|rest| !rest.contains('|'))?;
    let plain = rest.find(|c: char| !c.is_ascii_alphanumeric() && c != ' ').unwrap_or(rest.len());
    let last_is_optional = rest[plain..].starts_with(['?', '*', '{']);
    Some(&rest[..plain.checked_sub(usize::from(last_is_optional))?])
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
