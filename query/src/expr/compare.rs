//! `=`, `sameTerm` and the four order operators. `None` is SPARQL's type error.

use std::cmp::Ordering;

use hopgrid_storage::{TermId, TermView};

use super::node::decide;
use super::value::{Text, Value, triple_parts};
use crate::terms::Terms;

/// `<`, `<=`, `>` or `>=`, as the test that it makes of an ordering.
pub(super) type Relation = fn(Ordering) -> bool;

/// Whether a term is a literal or a triple term.
pub(super) fn is_literal(id: TermId, terms: &Terms) -> bool {
    if id.get() < terms.snapshot().id_limit() {
        terms.snapshot().is_literal(id)
    } else {
        !matches!(terms.view(id), TermView::Iri { .. } | TermView::Blank(_))
    }
}

/// Whether `id` is among the strings whose ids follow their order.
pub(super) fn is_sorted_string(id: TermId, terms: &Terms) -> bool {
    terms.snapshot().strings().contains(&id.get())
}

pub(super) fn equals<'t>(a: Value<'t>, b: Value<'t>, terms: &'t Terms) -> Option<bool> {
    if let (&Value::Stored(a), &Value::Stored(b)) = (&a, &b) {
        let are_strings = || is_sorted_string(a, terms) && is_sorted_string(b, terms);
        if !is_literal(a, terms) || !is_literal(b, terms) || are_strings() {
            return Some(a == b);
        }
    }
    let is_never_typed = |v: &Value<'_>| {
        matches!(v, Value::Iri(_) | Value::Blank(_) | Value::Text(Text { language: Some(_), .. }))
    };
    match (a.parsed(terms), b.parsed(terms)) {
        (Value::Iri(a), Value::Iri(b)) => Some(a == b),
        (Value::Blank(a), Value::Blank(b)) => Some(a == b),
        (Value::Text(a), Value::Text(b)) => Some(a == b),
        (Value::Boolean(a), Value::Boolean(b)) => Some(a == b),
        (Value::Number(a), Value::Number(b)) => Some(a.compare(&b) == Some(Ordering::Equal)),
        (Value::Temporal(a), Value::Temporal(b)) => a.equals(&b),
        (Value::Triple(a), Value::Triple(b)) => {
            decide(false, triple_parts(a).zip(triple_parts(b)).map(|(a, b)| equals(a, b, terms)))
        }
        (Value::Triple(_), _) | (_, Value::Triple(_)) => Some(false),
        // A literal of unknown value might equal any other, so only sameness is certain.
        (a @ Value::Typed { .. }, b @ Value::Typed { .. }) => {
            same_term(a, b, terms).then_some(true)
        }
        (Value::Typed { .. }, other) | (other, Value::Typed { .. }) => {
            is_never_typed(&other).then_some(false)
        }
        _ => Some(false),
    }
}

pub(super) fn same_term<'t>(a: Value<'t>, b: Value<'t>, terms: &'t Terms) -> bool {
    if let (Value::Stored(a), Value::Stored(b)) = (&a, &b) {
        return a == b;
    }
    match (a.spelled(terms), b.spelled(terms)) {
        (Value::Iri(a), Value::Iri(b)) => a == b,
        (Value::Blank(a), Value::Blank(b)) => a == b,
        (Value::Text(a), Value::Text(b)) => a == b,
        (Value::Triple(a), Value::Triple(b)) => a == b,
        (Value::Typed { lexical: a, datatype: s }, Value::Typed { lexical: b, datatype: t }) => {
            a == b && s == t
        }
        _ => false,
    }
}

pub(super) fn holds<'t>(
    relation: Relation,
    a: Value<'t>,
    b: Value<'t>,
    terms: &'t Terms,
) -> Option<bool> {
    match (a.parsed(terms), b.parsed(terms)) {
        // Every comparison with NaN is false, not an error.
        (Value::Number(a), Value::Number(b)) => Some(a.compare(&b).is_some_and(relation)),
        (Value::Text(a), Value::Text(b)) if a.language == b.language => {
            Some(relation(a.value.cmp(&b.value)))
        }
        (Value::Boolean(a), Value::Boolean(b)) => Some(relation(a.cmp(&b))),
        (Value::Temporal(a), Value::Temporal(b)) => a.compare(&b).map(relation),
        _ => None,
    }
}
