//! The order of `ORDER BY`, `MIN` and `MAX`.

use std::borrow::Cow;
use std::cmp::Ordering;

use hopgrid_storage::TermView;

use super::number::{Decimal, Number};
use super::value::{SplitIri, Text, Value, owned_size, triple_parts};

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
    Number(NumberKey),
    Boolean(bool),
    Temporal {
        family: u8,
        position: Decimal,
    },
    /// By text, then language: the order of the dictionary's string ids.
    Text(Text<'t>),
    Other {
        datatype: Cow<'t, str>,
        lexical: Cow<'t, str>,
    },
    Triple(Vec<SortKey<'t>>),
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
                Place::Temporal { family, position }
            }
            Value::Text(text) => Place::Text(text),
            Value::Triple(text) => Place::Triple(triple_parts(text).map(Self::of_value).collect()),
            Value::Typed { lexical, datatype } => Place::Other { datatype, lexical },
        })
    }

    pub(super) fn of_number(n: Number) -> Self {
        Self(Place::Number(NumberKey { nearest: ordered_bits(n.to_f64()), number: n }))
    }

    /// The bytes that the key holds on the heap.
    pub(crate) fn heap_size(&self) -> usize {
        match &self.0 {
            Place::Blank(text) | Place::Iri(SplitIri { local: text, .. }) => owned_size(text),
            Place::Text(text) => owned_size(&text.value),
            Place::Other { datatype, lexical } => owned_size(datatype) + owned_size(lexical),
            Place::Number(key) => key.number.heap_size(),
            Place::Temporal { position, .. } => position.heap_size(),
            Place::Triple(parts) => {
                parts.iter().map(|part| size_of::<Self>() + part.heap_size()).sum()
            }
            Place::Unbound | Place::Boolean(_) => 0,
        }
    }
}

/// A number's place. The `<` operator cannot serve as the order, because it rounds an exact number
/// to compare it with a double, and so is not transitive.
#[derive(Clone, Debug)]
struct NumberKey {
    /// The nearest double, which decides almost every comparison.
    nearest: i64,
    number: Number,
}

impl NumberKey {
    /// How a floating-point number compares with an exact one whose nearest double it is. It counts
    /// as its shortest digits, so that `1e-1` ties with `0.1`.
    #[cold]
    fn compare_with_exact(&self, exact: &Decimal) -> Ordering {
        match Number::Double(self.number.to_f64()).to_decimal() {
            Some(digits) => digits.cmp(exact),
            // An infinity lies beyond every exact number.
            None => self.nearest.cmp(&0),
        }
    }
}

impl Ord for NumberKey {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.nearest.cmp(&other.nearest).then_with(|| {
            match (self.number.exact(), other.number.exact()) {
                (Some(a), Some(b)) => a.cmp(b),
                (None, Some(b)) => self.compare_with_exact(b),
                (Some(a), None) => other.compare_with_exact(a).reverse(),
                (None, None) => Ordering::Equal,
            }
        })
    }
}

impl PartialOrd for NumberKey {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for NumberKey {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for NumberKey {}

/// An integer that sorts as `n` does, with the two zeros equal and NaN last.
fn ordered_bits(n: f64) -> i64 {
    let magnitude = n.abs().to_bits() as i64;
    match n {
        _ if n.is_nan() => i64::MAX,
        _ if n < 0.0 => -magnitude,
        _ => magnitude,
    }
}
