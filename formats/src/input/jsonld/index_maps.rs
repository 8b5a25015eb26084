//! Refuses the index maps that `oxjsonld` would read wrongly.
//!
//! The context of a type holds for a node of that type and not for the nodes inside it. JSON-LD 1.1
//! makes one exception, for the values of an index map (expansion algorithm, step 13.8.3), and the
//! parser does not. So a document is refused if such values use what that context defines.
//!
//! Terms are matched by name across all contexts, wherever each applies, which errs towards refusal.

use std::collections::{HashMap, HashSet};

use json_event_parser::{JsonEvent, SliceJsonParser};
use memchr::memmem;

use crate::input::position::printable;

/// Checks a document that has been parsed without error, with the remote contexts that it used.
pub(super) fn check(document: &[u8], remote_contexts: &[&[u8]]) -> Result<(), String> {
    let texts = || remote_contexts.iter().chain([&document]);
    let mentions = |word: &str| texts().any(|text| memmem::find(text, word.as_bytes()).is_some());
    if !(mentions("@index") && mentions("@container")) {
        return Ok(());
    }
    let trees: Vec<Json> =
        texts().filter_map(|text| Json::parse(&mut SliceJsonParser::new(text))).collect();
    let mut terms = Terms::default();
    trees.iter().for_each(|tree| terms.collect(tree));
    let Some(property) = trees.last().and_then(|tree| terms.find_misread(tree, ["", ""])) else {
        return Ok(());
    };
    Err(format!(
        "the index map {:?} uses a type-scoped context (or another that does not propagate), \
         which is not supported; expand the document first, as `jsonld expand` does",
        printable(property, 100)
    ))
}

enum Json {
    Boolean(bool),
    String(String),
    /// A number or null.
    Other,
    Array(Vec<Json>),
    Object(Vec<(String, Json)>),
}

impl Json {
    /// Reads the next value, or returns `None` at the end of an array.
    fn parse(parser: &mut SliceJsonParser<'_>) -> Option<Self> {
        Some(match parser.parse_next().ok()? {
            JsonEvent::Boolean(value) => Self::Boolean(value),
            JsonEvent::String(text) => Self::String(text.into_owned()),
            JsonEvent::Number(_) | JsonEvent::Null => Self::Other,
            JsonEvent::StartArray => {
                Self::Array(std::iter::from_fn(|| Self::parse(parser)).collect())
            }
            JsonEvent::StartObject => {
                let mut members = Vec::new();
                while let JsonEvent::ObjectKey(key) = parser.parse_next().ok()? {
                    members.push((key.into_owned(), Self::parse(parser)?));
                }
                Self::Object(members)
            }
            _ => return None,
        })
    }

    /// The items of an array, or else the value itself.
    fn items(&self) -> &[Self] {
        if let Self::Array(items) = self { items } else { std::slice::from_ref(self) }
    }

    fn members(&self) -> &[(String, Self)] {
        if let Self::Object(members) = self { members } else { &[] }
    }

    fn get(&self, key: &str) -> Option<&Self> {
        self.members().iter().find(|(name, _)| name == key).map(|(_, value)| value)
    }

    fn strings(&self) -> impl Iterator<Item = &str> {
        self.items().iter().filter_map(|item| match item {
            Self::String(text) => Some(text.as_str()),
            _ => None,
        })
    }

    /// Whether any key or string in the value passes the test.
    fn any_text(&self, test: &impl Fn(&str) -> bool) -> bool {
        match self {
            Self::String(text) => test(text),
            Self::Array(items) => items.iter().any(|item| item.any_text(test)),
            _ => self.members().iter().any(|(key, value)| test(key) || value.any_text(test)),
        }
    }
}

/// What one context can change in the values that it applies to.
#[derive(Default)]
struct Scope<'a> {
    /// The value of `@propagate`, if the context has one.
    propagates: Option<bool>,
    /// Whether it sets a default such as `@vocab`, is null, or is in another document.
    changes_everything: bool,
    terms: HashSet<&'a str>,
    /// The terms whose definitions also say how to read their values, as `"@type": "@id"` does.
    coercing_terms: HashSet<&'a str>,
}

impl<'a> Scope<'a> {
    fn add(&mut self, context: &'a Json) {
        for part in context.items() {
            self.changes_everything |= !matches!(part, Json::Object(_));
            for (term, definition) in part.members() {
                match (term.as_str(), definition) {
                    ("@propagate", Json::Boolean(value)) => {
                        self.propagates = Some(*value && self.propagates != Some(false));
                    }
                    ("@version" | "@protected", _) => {}
                    _ if term.starts_with('@') => self.changes_everything = true,
                    _ => drop(self.terms.insert(term)),
                }
                let keys = ["@type", "@language", "@context", "@index"];
                if keys.iter().any(|key| definition.get(key).is_some()) {
                    self.coercing_terms.insert(term);
                }
            }
        }
    }

    fn changes(&self, property: &str, map: &Json) -> bool {
        let is_defined = |text: &str| {
            self.terms.contains(text)
                || text.split_once(':').is_some_and(|(prefix, _)| self.terms.contains(prefix))
        };
        self.changes_everything
            || self.coercing_terms.contains(property)
            || map.members().iter().any(|(_index, value)| value.any_text(&is_defined))
    }
}

/// The terms of all contexts that bear on the question.
#[derive(Default)]
struct Terms<'a> {
    index_maps: HashSet<&'a str>,
    type_maps: HashSet<&'a str>,
    type_aliases: HashSet<&'a str>,
    scopes: HashMap<&'a str, Scope<'a>>,
}

impl<'a> Terms<'a> {
    fn collect(&mut self, value: &'a Json) {
        if let Json::Array(items) = value {
            items.iter().for_each(|item| self.collect(item));
        }
        let contexts = value.get("@context").map_or(&[][..], Json::items);
        for (term, definition) in contexts.iter().flat_map(Json::members) {
            for container in definition.get("@container").into_iter().flat_map(Json::strings) {
                match container {
                    "@index" => self.index_maps.insert(term),
                    "@type" => self.type_maps.insert(term),
                    _ => continue,
                };
            }
            if definition.get("@id").unwrap_or(definition).strings().any(|id| id == "@type") {
                self.type_aliases.insert(term);
            }
            if let Some(context) = definition.get("@context") {
                self.scopes.entry(term).or_default().add(context);
            }
        }
        value.members().iter().for_each(|(_, member)| self.collect(member));
    }

    /// The property of the first index map in `node` that the parser would read wrongly. The two
    /// keys are those that lead to the node.
    fn find_misread<'j>(&self, node: &'j Json, [outer, key]: [&str; 2]) -> Option<&'j str> {
        if let Json::Array(items) = node {
            return items.iter().find_map(|item| self.find_misread(item, [outer, key]));
        }
        let is_type = |name: &str| name == "@type" || self.type_aliases.contains(name);
        let types = node.members().iter().filter(|(name, _)| is_type(name));
        let types = types.flat_map(|(_, types)| types.strings());
        let types: HashSet<_> =
            types.chain(self.type_maps.contains(outer).then_some(key)).collect();
        let of_types = types.into_iter().filter_map(|name| self.scopes.get(name));
        let mut own = Scope::default();
        node.get("@context").into_iter().for_each(|context| own.add(context));
        let others = self.scopes.get(key).into_iter().chain([&own]);
        let scopes: Vec<&Scope<'_>> = of_types
            .filter(|scope| scope.propagates != Some(true))
            .chain(others.filter(|scope| scope.propagates == Some(false)))
            .collect();
        node.members().iter().filter(|(name, _)| name != "@context").find_map(|(name, value)| {
            let is_map = self.index_maps.contains(name.as_str()) && !value.members().is_empty();
            if is_map && scopes.iter().any(|scope| scope.changes(name, value)) {
                return Some(name.as_str());
            }
            self.find_misread(value, [key, name])
        })
    }
}
