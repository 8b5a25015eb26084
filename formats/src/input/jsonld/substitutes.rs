//! Carries the terms that the strict parser would drop in silence through it: language tags that
//! are not BCP 47's, and blank node labels that are not Turtle's.
//!
//! Only the context tells which strings of the JSON are tags or labels. So every string that equals
//! one of them is replaced, and the original is put back wherever its substitute comes out.

use std::borrow::Cow;
use std::collections::HashMap;

use json_event_parser::{JsonEvent, SliceJsonParser, WriterJsonSerializer};
use oxrdf::{BlankNodeRef, GraphName, Literal, NamedNode, NamedOrBlankNode, Quad, Term};

use crate::input::language;

/// A substitute is a marker and a number of this many digits, which is a valid tag and label.
const DIGITS: usize = 8;

#[derive(Default)]
pub(super) struct Substitutes {
    marker: String,
    originals: Vec<String>,
    numbers: HashMap<String, usize>,
}

impl Substitutes {
    /// Takes note of the terms of a statement that need a substitute.
    pub(super) fn observe(&mut self, quad: &Quad) {
        if let NamedOrBlankNode::BlankNode(node) = &quad.subject {
            self.observe_label(node.as_str());
        }
        if let GraphName::BlankNode(node) = &quad.graph_name {
            self.observe_label(node.as_str());
        }
        match &quad.object {
            Term::BlankNode(node) => self.observe_label(node.as_str()),
            Term::Literal(literal) => {
                if let Some(tag) = literal.language().filter(|tag| language::needs_escape(tag)) {
                    self.add(tag.to_owned());
                }
            }
            _ => {}
        }
    }

    fn observe_label(&mut self, label: &str) {
        if BlankNodeRef::new(label).is_err() {
            self.add(format!("_:{label}"));
        }
    }

    fn add(&mut self, original: String) {
        if self.originals.is_empty() {
            self.marker = random_marker();
        }
        self.numbers.entry(original).or_insert_with_key(|original| {
            self.originals.push(original.clone());
            self.originals.len() - 1
        });
    }

    /// The JSON with the substitutes in place. It has been parsed without error before.
    pub(super) fn apply<'t>(&self, json: &'t [u8]) -> Cow<'t, [u8]> {
        let substitute = |text: Cow<'t, str>| match self.numbers.get(&*text) {
            Some(number) => {
                let blank = if text.starts_with("_:") { "_:" } else { "" };
                format!("{blank}{}{number:0DIGITS$}", self.marker).into()
            }
            None => text,
        };
        let rewrite = || {
            let mut parser = SliceJsonParser::new(json);
            let mut writer = WriterJsonSerializer::new(Vec::new());
            loop {
                let event = match parser.parse_next().ok()? {
                    JsonEvent::Eof => return writer.finish().ok(),
                    JsonEvent::String(text) => JsonEvent::String(substitute(text)),
                    JsonEvent::ObjectKey(key) => JsonEvent::ObjectKey(substitute(key)),
                    event => event,
                };
                writer.serialize_event(event).ok()?;
            }
        };
        if self.originals.is_empty() {
            json.into()
        } else {
            rewrite().map_or(json.into(), Cow::from)
        }
    }

    /// Puts the originals back. Blank nodes keep their substitutes, since all get new labels.
    pub(super) fn restore(&self, quad: &mut Quad) {
        if !self.originals.is_empty() {
            rewrite_texts(quad, |text, _| self.restored(text));
        }
    }

    fn restored(&self, text: &str) -> String {
        let mut parts = text.split(&self.marker);
        let mut restored = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let (number, rest) = part.split_at_checked(DIGITS).unwrap_or((part, ""));
            let original = number.parse().ok().and_then(|number: usize| self.originals.get(number));
            restored.extend([
                original.map_or("", |text| text.strip_prefix("_:").unwrap_or(text)),
                rest,
            ]);
        }
        restored
    }
}

/// A text that no document has, and that may start a language tag, a label or a path segment.
pub(super) fn random_marker() -> String {
    format!("x-{:08x}-{:08x}-", fastrand::u32(..), fastrand::u32(..))
}

/// Replaces each IRI, literal value and tag of a statement. `rewrite` is told which are IRIs.
pub(super) fn rewrite_texts(quad: &mut Quad, rewrite: impl Fn(&str, bool) -> String) {
    let rewrite_iri = |iri: &mut NamedNode| {
        *iri = NamedNode::new_unchecked(rewrite(iri.as_str(), true));
    };
    if let NamedOrBlankNode::NamedNode(iri) = &mut quad.subject {
        rewrite_iri(iri);
    }
    rewrite_iri(&mut quad.predicate);
    if let GraphName::NamedNode(iri) = &mut quad.graph_name {
        rewrite_iri(iri);
    }
    match &mut quad.object {
        Term::NamedNode(iri) => rewrite_iri(iri),
        Term::Literal(literal) => {
            let value = rewrite(literal.value(), false);
            *literal = match literal.language() {
                Some(tag) => {
                    Literal::new_language_tagged_literal_unchecked(value, rewrite(tag, false))
                }
                None => {
                    let datatype = rewrite(literal.datatype().as_str(), true);
                    Literal::new_typed_literal(value, NamedNode::new_unchecked(datatype))
                }
            };
        }
        _ => {}
    }
}
