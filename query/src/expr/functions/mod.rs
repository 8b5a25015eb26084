//! The built-in functions of SPARQL, section 17.4. `None` is a type error.

mod digests;
#[cfg(feature = "geo")]
pub(super) mod geometric;
#[cfg(feature = "rdf-12")]
mod rdf12;
mod strings;
mod terms;

use md5::Md5;
use sha1::Sha1;
use sha2::{Sha256, Sha384, Sha512};
use spargebra::algebra::Function;

use super::node::{Node, Row};
use super::number::Number;
use super::temporal::Temporal;
use super::value::Value;

pub(super) fn call<'t>(
    row: &mut Row<'_, 't>,
    function: &Function,
    arguments: &[Node],
) -> Option<Value<'t>> {
    use Function as F;
    match (function, arguments) {
        (F::Str, [term]) => terms::str(row, term),
        (F::Lang, [term]) => terms::lang(row, term),
        (F::Datatype, [term]) => row.value(term)?.datatype(row.env.terms).map(Value::iri),
        (F::IsIri, [term]) => terms::is(row, term, |term| matches!(term, Value::Iri(_))),
        (F::IsBlank, [term]) => terms::is(row, term, |term| matches!(term, Value::Blank(_))),
        (F::IsLiteral, [term]) => terms::is(row, term, |term| term.is_literal()),
        (F::IsNumeric, [term]) => {
            terms::is(row, term, |term| matches!(term.with_value(), Value::Number(_)))
        }
        (F::Iri, [term]) => terms::iri(row, term),
        (F::BNode, _) => terms::bnode(row, arguments),
        (F::StrDt, [text, datatype]) => terms::strdt(row, text, datatype),
        (F::StrLang, [text, language]) => terms::strlang(row, text, language),
        (F::Uuid, []) => Some(Value::iri(format!("urn:uuid:{}", terms::uuid()))),
        (F::StrUuid, []) => Some(Value::string(terms::uuid())),

        (F::StrLen, [text]) => Some(Value::integer(row.text(text)?.value.chars().count() as u64)),
        (F::SubStr, [text, start, length @ ..]) => {
            strings::substr(row, text, start, length.first())
        }
        (F::UCase, [text]) => strings::recase(row, text, str::to_uppercase, u8::is_ascii_lowercase),
        (F::LCase, [text]) => strings::recase(row, text, str::to_lowercase, u8::is_ascii_uppercase),
        (F::StrStarts, [a, b]) => strings::test(row, a, b, |a, b| a.starts_with(b)),
        (F::StrEnds, [a, b]) => strings::test(row, a, b, |a, b| a.ends_with(b)),
        (F::Contains, [a, b]) => strings::test(row, a, b, |a, b| a.contains(b)),
        (F::StrBefore, [a, b]) => strings::cut(row, a, b, |found, _| 0..found.start),
        (F::StrAfter, [a, b]) => strings::cut(row, a, b, |found, length| found.end..length),
        (F::EncodeForUri, [text]) => strings::encode_for_uri(row, text),
        (F::Concat, _) => strings::concat(row, arguments),
        (F::LangMatches, [tag, range]) => strings::lang_matches(row, tag, range),
        (F::Regex, [text, pattern, flags @ ..]) => {
            strings::regex(row, text, pattern, flags.first())
        }
        (F::Replace, [text, pattern, by, flags @ ..]) => {
            strings::replace(row, text, pattern, by, flags.first())
        }

        (F::Abs, [n]) => row.number(n)?.abs().map(Value::Number),
        (F::Ceil, [n]) => row.number(n)?.ceil().map(Value::Number),
        (F::Floor, [n]) => row.number(n)?.floor().map(Value::Number),
        (F::Round, [n]) => row.number(n)?.round().map(Value::Number),
        (F::Rand, []) => Some(Value::Number(Number::Double(fastrand::f64()))),

        (F::Now, []) => Some(Value::Temporal(Temporal::DateTime((**row.env.now).clone()))),
        (F::Year, [t]) => temporal(row, t)?.year().map(Value::integer),
        (F::Month, [t]) => temporal(row, t)?.month().map(Value::integer),
        (F::Day, [t]) => temporal(row, t)?.day().map(Value::integer),
        (F::Hours, [t]) => temporal(row, t)?.hours().map(Value::integer),
        (F::Minutes, [t]) => temporal(row, t)?.minutes().map(Value::integer),
        (F::Seconds, [t]) => Some(Value::Number(Number::Decimal(temporal(row, t)?.seconds()?))),
        (F::Timezone, [t]) => temporal(row, t)?.offset().map(Value::Temporal),
        (F::Tz, [t]) => temporal(row, t)?.zone().map(Value::string),

        (F::Md5, [text]) => digests::digest::<Md5>(row, text),
        (F::Sha1, [text]) => digests::digest::<Sha1>(row, text),
        (F::Sha256, [text]) => digests::digest::<Sha256>(row, text),
        (F::Sha384, [text]) => digests::digest::<Sha384>(row, text),
        (F::Sha512, [text]) => digests::digest::<Sha512>(row, text),
        #[cfg(feature = "rdf-12")]
        _ => rdf12::call(row, function, arguments),
        #[cfg(not(feature = "rdf-12"))]
        _ => None,
    }
}

fn temporal(row: &mut Row<'_, '_>, node: &Node) -> Option<Temporal> {
    match row.parsed(node)? {
        Value::Temporal(t) => Some(t),
        _ => None,
    }
}
