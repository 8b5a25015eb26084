//! The XSD constructor functions, such as `xsd:integer(?x)`.

use super::number::Number;
use super::temporal::Temporal;
use super::value::{Text, Value, XSD};
use crate::terms::Terms;

/// The datatype that a cast gives.
#[derive(Debug)]
pub(super) struct Cast {
    /// Its local name in the XSD namespace.
    name: Box<str>,
}

impl Cast {
    /// The cast that the function `iri` makes, if it is one.
    pub(super) fn named(iri: &str) -> Option<Self> {
        let name = iri.strip_prefix(XSD)?;
        let is_known = matches!(name, "string" | "boolean")
            || Number::is_type(name)
            || Temporal::is_type(name);
        is_known.then(|| Self { name: name.into() })
    }

    pub(super) fn apply<'t>(&self, value: Value<'t>, terms: &'t Terms) -> Option<Value<'t>> {
        let name = &*self.name;
        let cast = match value.parsed(terms) {
            value if name == "string" => return value.lexical(terms).map(Value::string),
            Value::Text(Text { value, language: None }) => {
                Value::parse(value.trim_matches([' ', '\t', '\n', '\r']), name)?
            }
            Value::Boolean(b) => self.of_number(&Number::integer(b))?,
            Value::Number(n) => self.of_number(&n)?,
            Value::Temporal(t) => Value::Temporal(t.convert(name)?),
            _ => return None,
        };
        // A value does not remember a derived type, so such a result is spelled out.
        let is_derived = match &cast {
            Value::Number(Number::Integer(_)) => name != "integer",
            _ => name == "dateTimeStamp",
        };
        Some(if is_derived {
            Value::Typed { lexical: cast.lexical(terms)?, datatype: [XSD, name].concat().into() }
        } else {
            cast
        })
    }

    fn of_number(&self, n: &Number) -> Option<Value<'static>> {
        match &*self.name {
            "boolean" => Some(Value::Boolean(n.is_true())),
            name => n.convert(name).map(Value::Number),
        }
    }
}
