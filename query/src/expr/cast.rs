//! The XSD constructor functions, such as `xsd:integer(?x)`.

use super::number::{Number, integer_range};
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
            Value::Boolean(b) => self.of_number(Number::Integer(b.into()))?,
            Value::Number(n) => self.of_number(n)?,
            Value::Temporal(t) => Value::Temporal(t.convert(name)?),
            _ => return None,
        };
        Some(match cast {
            // A `Number` does not remember a derived type.
            Value::Number(Number::Integer(n)) if name != "integer" => Value::Typed {
                lexical: n.to_string().into(),
                datatype: [XSD, name].concat().into(),
            },
            cast => cast,
        })
    }

    fn of_number(&self, n: Number) -> Option<Value<'static>> {
        Some(Value::Number(match &*self.name {
            "boolean" => return Some(Value::Boolean(n.is_true())),
            "double" => Number::Double(n.to_f64()),
            "float" => Number::Float(n.to_f32()),
            "decimal" => Number::Decimal(n.to_decimal()?),
            name => {
                let range = integer_range(name)?;
                Number::Integer(n.to_integer().filter(|n| range.contains(n))?)
            }
        }))
    }
}
