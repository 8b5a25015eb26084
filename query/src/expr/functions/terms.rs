//! The functions that take terms apart and make new ones.

use hopgrid_formats::input::resolve_iri;
use hopgrid_formats::split_direction;
use md5::{Digest, Md5};
use oxiri::Iri;
use oxrdf::vocab::xsd;

use super::digests::hex;
use crate::expr::node::{Node, Row};
use crate::expr::value::{Text, Value};
use crate::syntax::is_language_tag;
use crate::terms::needs_language;

pub(super) fn is<'t>(
    row: &mut Row<'_, 't>,
    term: &Node,
    test: fn(Value<'t>) -> bool,
) -> Option<Value<'t>> {
    Some(Value::Boolean(test(row.value(term)?.decoded(row.env.terms))))
}

pub(super) fn str<'t>(row: &mut Row<'_, 't>, term: &Node) -> Option<Value<'t>> {
    row.value(term)?.lexical(row.env.terms).map(Value::string)
}

pub(super) fn lang<'t>(row: &mut Row<'_, 't>, term: &Node) -> Option<Value<'t>> {
    match row.value(term)?.decoded(row.env.terms) {
        Value::Text(Text { language: Some(tag), .. }) => {
            Some(Value::string(match split_direction(&tag) {
                (language, Some(_)) => language.to_owned().into(),
                _ => tag,
            }))
        }
        other => other.is_literal().then(|| Value::string("")),
    }
}

pub(super) fn iri<'t>(row: &mut Row<'_, 't>, term: &Node) -> Option<Value<'t>> {
    match row.value(term)?.decoded(row.env.terms) {
        iri @ Value::Iri(_) => Some(iri),
        Value::Text(Text { value, language: None }) => {
            row.meter.allocate(value.len())?;
            match row.env.base {
                Some(base) => {
                    resolve_iri(base, &value).ok().map(|iri| Value::iri(iri.into_inner()))
                }
                None => Iri::parse(value).ok().map(|iri| Value::iri(iri.into_inner())),
            }
        }
        _ => None,
    }
}

/// `BNODE(name)` is the same node for the same name within one solution. Where several expressions
/// share a solution, `syntax` adds a second argument that identifies it.
pub(super) fn bnode<'t>(row: &mut Row<'_, 't>, arguments: &[Node]) -> Option<Value<'t>> {
    let Some((name, solution)) = arguments.split_first() else {
        return Some(Value::Blank(format!("b{:032x}", random_bits()).into()));
    };
    let mut hasher = Md5::new();
    match solution
        .first()
        .and_then(|node| row.value(node))
        .map(|value| value.decoded(row.env.terms))
    {
        Some(Value::Blank(label)) => hasher.update(label.as_bytes()),
        _ => hasher.update(
            row.batch.get_or_insert_with(random_bits).wrapping_add(row.index as u128).to_le_bytes(),
        ),
    }
    hasher.update(row.string(name)?.as_bytes());
    Some(Value::Blank(format!("b{}", hex(&hasher.finalize())).into()))
}

pub(super) fn strdt<'t>(row: &mut Row<'_, 't>, text: &Node, datatype: &Node) -> Option<Value<'t>> {
    let lexical = row.string(text)?;
    let Value::Iri(datatype) = row.value(datatype)?.decoded(row.env.terms) else { return None };
    match datatype.joined() {
        datatype if datatype == xsd::STRING.as_str() => Some(Value::string(lexical)),
        datatype if needs_language(&datatype) => None,
        datatype => Some(Value::Typed { lexical, datatype }),
    }
}

pub(super) fn strlang<'t>(
    row: &mut Row<'_, 't>,
    text: &Node,
    language: &Node,
) -> Option<Value<'t>> {
    let value = row.string(text)?;
    let tag = row.string(language).filter(|tag| is_language_tag(tag))?;
    Some(Value::Text(Text { value, language: Some(tag.to_ascii_lowercase().into()) }))
}

/// A version 4 UUID.
pub(super) fn uuid() -> String {
    let bits = random_bits() & !(0xf << 76 | 0x3 << 62) | 0x4 << 76 | 0x2 << 62;
    let hex = format!("{bits:032x}");
    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
}

/// These end up in stored data, so they come from the generator that `oxrdf` seeds from the
/// system, and not from one with 64 bits of state.
fn random_bits() -> u128 {
    oxrdf::BlankNode::default().as_ref().unique_id().unwrap_or_else(|| fastrand::u128(..))
}
