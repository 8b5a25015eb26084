//! The entities that a document declares, and how much text its references to them stand for.

use std::borrow::Cow;
use std::collections::HashMap;

use quick_xml::escape::{resolve_xml_entity, unescape_with};

/// References may stand for this much text, and for `EXPANSION_PER_BYTE` times the document.
const FREE_EXPANSION: u64 = 8 << 20;
const EXPANSION_PER_BYTE: u64 = 16;

#[derive(Default)]
pub(super) struct Entities {
    /// Each entity's text, with the entities in it replaced.
    values: HashMap<String, String>,
    expanded: u64,
    read: u64,
}

impl Entities {
    /// Records the entities of a `DOCTYPE`, and writes to `out` a `DOCTYPE` that declares only
    /// those, in the one spelling that the RDF parser understands.
    pub(super) fn declare(&mut self, doctype: &str, out: &mut Vec<u8>) -> Result<(), String> {
        out.extend_from_slice(b"<!DOCTYPE rdf [");
        let mut rest = doctype;
        while let Some((_, markup)) = rest.split_once("<!") {
            rest = markup;
            if markup.starts_with("--") {
                rest = markup.split_once("-->").map_or("", |(_, after)| after);
            } else if let Some(declaration) = markup.strip_prefix("ENTITY") {
                let (name, value) = name_and_value(declaration).ok_or(
                    "an entity must have its text in quotes: parameter entities and external \
                     entities are not read",
                )?;
                if value.contains(['<', '>']) {
                    return Err(format!("the entity {name} holds markup, which is not read"));
                }
                // The first declaration of a name is the one that counts.
                if !self.values.contains_key(name) {
                    self.charge(self.references(value))?;
                    self.values.insert(name.to_owned(), self.replace(value)?.into_owned());
                    let value = value.replace('"', "&quot;");
                    out.extend_from_slice(format!("<!ENTITY {name} \"{value}\">").as_bytes());
                }
            }
        }
        out.extend_from_slice(b"]>");
        Ok(())
    }

    /// Counts a piece of the document, and charges the references in it against the limit.
    pub(super) fn read(&mut self, text: &str) -> Result<(), String> {
        self.read += text.len() as u64;
        if self.values.is_empty() { Ok(()) } else { self.charge(self.references(text)) }
    }

    /// The text with its references replaced. The caller must have passed the text to `read`.
    pub(super) fn replace<'t>(&self, text: &'t str) -> Result<Cow<'t, str>, String> {
        let resolve = |name: &str| resolve_xml_entity(name).or(self.values.get(name).map(|v| &**v));
        unescape_with(text, resolve).map_err(|error| error.to_string())
    }

    /// Charges generated text against the limit on expansion.
    pub(super) fn charge(&mut self, length: u64) -> Result<(), String> {
        self.expanded = self.expanded.saturating_add(length);
        if self.expanded > FREE_EXPANSION + EXPANSION_PER_BYTE * self.read {
            return Err(format!(
                "entities and namespaces expand beyond the limit of {EXPANSION_PER_BYTE} times \
                 the document"
            ));
        }
        Ok(())
    }

    fn references(&self, text: &str) -> u64 {
        let names = text.split('&').skip(1).filter_map(|rest| Some(rest.split_once(';')?.0));
        names.filter_map(|name| self.values.get(name)).map(|value| value.len() as u64).sum()
    }
}

fn name_and_value(declaration: &str) -> Option<(&str, &str)> {
    let (name, rest) = declaration.trim_start().split_once(char::is_whitespace)?;
    let rest = rest.trim_start();
    let quote = rest.chars().next().filter(|&c| c == '"' || c == '\'')?;
    let is_name = name.chars().all(|c| c.is_alphanumeric() || "_-.:".contains(c));
    Some((name, rest[1..].split_once(quote).filter(|_| is_name)?.0))
}
