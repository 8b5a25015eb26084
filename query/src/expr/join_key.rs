//! Hashes by which a hash join finds the values that `=` may call equal.
//!
//! Equal values must have the same key, and unequal ones should not. The join's filter still runs,
//! so a collision costs only time. A key has the form of a term id, so that the ordinary join can
//! compare it, but it names no term.
//!
//! Equality of numbers is not transitive, because the narrower type is promoted to the wider: many
//! decimals equal one float. So a key has two parts. The first hashes a number as a float, and the
//! second as a double. A part that cannot tell is left unbound, which a join takes to match anything.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::FixedState;
use hopgrid_storage::TermId;

use super::number::Number;
use super::value::{Value, triple_parts};
use crate::terms::Terms;

pub(crate) type JoinKey = [TermId; 2];

pub(super) fn of<'t>(value: Value<'t>, terms: &'t Terms) -> JoinKey {
    let whole = match value.parsed(terms) {
        Value::Number(number) => return of_number(&number),
        Value::Stored(id) => hash(id.get()),
        Value::Iri(iri) => hash(iri.joined()),
        Value::Blank(label) => hash(label),
        Value::Text(text) => hash((text.value, text.language)),
        Value::Typed { lexical, datatype } => hash((lexical, datatype)),
        // Equal triple terms may spell their objects in different ways.
        Value::Triple(text) => hash(
            triple_parts(text).take(2).map(|part| of(part, terms)[0].get()).collect::<Vec<_>>(),
        ),
        Value::Boolean(truth) => hash(truth),
        Value::Temporal(temporal) => {
            let (family, position) = temporal.position();
            hash((family, Number::Decimal(position).to_f64().to_bits()))
        }
    };
    [whole; 2]
}

fn of_number(number: &Number) -> JoinKey {
    // Adding zero makes -0 the same as 0. All NaNs are one term to `sameTerm`.
    let part = |value: f64| hash((!value.is_nan()).then(|| (value + 0.0).to_bits()));
    let (float, double) = (f64::from(number.to_f32()), number.to_f64());
    // A decimal may round to one float by itself, and to the next by way of the double it equals.
    let is_between_floats = part(float) != part(f64::from(double as f32));
    [
        if is_between_floats { TermId::NONE } else { part(float) },
        if matches!(number, Number::Float(_)) { TermId::NONE } else { part(double) },
    ]
}

/// The top bit keeps a hash apart from an unbound value and from the ids of stored terms.
fn hash(value: impl Hash) -> TermId {
    TermId::new(FixedState::default().hash_one(value) as u32 | 1 << 31)
}
