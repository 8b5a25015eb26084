//! The functions that SPARQL 1.2 adds, for triple terms and base directions.

use spargebra::algebra::Function;

use super::terms;
use crate::expr::node::{Node, Row};
use crate::expr::value::{Text, Value, triple_parts};

pub(super) fn call<'t>(
    row: &mut Row<'_, 't>,
    function: &Function,
    arguments: &[Node],
) -> Option<Value<'t>> {
    use Function as F;
    match (function, arguments) {
        (F::Triple, [s, p, o]) => triple(row, [s, p, o]),
        (F::Subject, [term]) => part(row, term, 0),
        (F::Predicate, [term]) => part(row, term, 1),
        (F::Object, [term]) => part(row, term, 2),
        (F::IsTriple, [term]) => terms::is(row, term, |term| matches!(term, Value::Triple(_))),
        (F::HasLang, [term]) => {
            terms::is(row, term, |term| matches!(term, Value::Text(Text { language: Some(_), .. })))
        }
        (F::HasLangDir, [term]) => terms::is(
            row,
            term,
            |term| matches!(term, Value::Text(text) if text.direction().is_some()),
        ),
        (F::LangDir, [term]) => match row.value(term)?.decoded(row.env.terms) {
            Value::Text(text) => {
                Some(Value::string(text.direction().unwrap_or_default().to_owned()))
            }
            other => other.is_literal().then(|| Value::string("")),
        },
        (F::StrLangDir, [text, language, direction]) => {
            let direction = row.string(direction).filter(|name| name == "ltr" || name == "rtl")?;
            let Value::Text(Text { value, language }) = terms::strlang(row, text, language)? else {
                return None;
            };
            Some(Value::Text(Text {
                value,
                language: Some(format!("{}--{direction}", language?).into()),
            }))
        }
        _ => None,
    }
}

fn triple<'t>(row: &mut Row<'_, 't>, parts: [&Node; 3]) -> Option<Value<'t>> {
    let terms = row.env.terms;
    let [s, p, o] = parts.map(|node| {
        let id = row.value(node)?.intern(terms);
        row.meter.require(id).map(|id| terms.view(id))
    });
    row.meter.require(terms.triple([s?, p?, o?]))?.map(Value::Stored)
}

fn part<'t>(row: &mut Row<'_, 't>, term: &Node, place: usize) -> Option<Value<'t>> {
    let Value::Triple(text) = row.value(term)?.decoded(row.env.terms) else { return None };
    triple_parts(text).nth(place)
}
