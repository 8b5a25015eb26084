//! The order of `ORDER BY`, `MIN` and `MAX`.

use std::borrow::Cow;

use hopgrid_storage::TermView;

use super::number::Number;
use super::value::{SplitIri, Text, Value, owned_size};

/// A term's place in a total order that extends SPARQL's. Terms of equal value, such as `1` and
/// `1.0`, tie, so that the next sort condition decides between them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SortKey<'t>(Place<'t>);

/// The variants stand in ascending order.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Place<'t> {
    Unbound,
    Blank(Cow<'t, str>),
    Iri(SplitIri<'t>),
    Number {
        nearest: i64,
        excess: i64,
    },
    Boolean(bool),
    /// The position is in two halves because an `i128` would widen every key by its alignment.
    Temporal {
        family: u8,
        high: i64,
        low: u64,
    },
    /// By text, then language: the order of the dictionary's string ids.
    Text(Text<'t>),
    Other {
        datatype: Cow<'t, str>,
        lexical: Cow<'t, str>,
    },
}

impl<'t> SortKey<'t> {
    /// The key of an unbound variable or an error, which comes first.
    pub(crate) fn unbound() -> Self {
        Self(Place::Unbound)
    }

    pub(crate) fn of(term: TermView<'t>) -> Self {
        Self::of_value(term.into())
    }

    /// `value` must be decoded.
    pub(super) fn of_value(value: Value<'t>) -> Self {
        Self(match value.with_value() {
            Value::Stored(_) => Place::Unbound,
            Value::Blank(label) => Place::Blank(label),
            Value::Iri(iri) => Place::Iri(iri),
            Value::Number(n) => return Self::of_number(n),
            Value::Boolean(b) => Place::Boolean(b),
            Value::Temporal(t) => {
                let (family, position) = t.position();
                Place::Temporal { family, high: (position >> 64) as i64, low: position as u64 }
            }
            Value::Text(text) => Place::Text(text),
            Value::Typed { lexical, datatype } => Place::Other { datatype, lexical },
        })
    }

    pub(super) fn of_number(n: Number) -> Self {
        Self(Place::Number { nearest: ordered_bits(n.to_f64()), excess: ordered_bits(n.excess()) })
    }

    /// The bytes of computed text that the key owns.
    pub(crate) fn heap_size(&self) -> usize {
        match &self.0 {
            Place::Blank(text) | Place::Iri(SplitIri { local: text, .. }) => owned_size(text),
            Place::Text(text) => owned_size(&text.value),
            Place::Other { datatype, lexical } => owned_size(datatype) + owned_size(lexical),
            _ => 0,
        }
    }
}

/// An integer that sorts as `n` does, with the two zeros equal and NaN last.
fn ordered_bits(n: f64) -> i64 {
    let magnitude = n.abs().to_bits() as i64;
    match n {
        _ if n.is_nan() => i64::MAX,
        _ if n < 0.0 => -magnitude,
        _ => magnitude,
    }
}
