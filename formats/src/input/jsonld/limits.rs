//! A first pass over the JSON, which checks that the parser is safe to run on it. The parser
//! recurses and copies freely, and has no limits of its own.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use json_event_parser::{JsonEvent, LowLevelJsonParser};

use super::dot_segments::{DotSegments, MAX_BASES};
use crate::input::ReadOptions;
use crate::input::document::too_deep;

/// The parser follows a term that is defined by another by recursion.
const MAX_CHAINED_TERMS: usize = 1000;

/// The parser copies a value once for each object around it. A document may cause this many
/// copies, and `COPIES_PER_BYTE` more for each of its bytes.
const FREE_COPIES: usize = 4 << 20;
const COPIES_PER_BYTE: usize = 2;

/// The copies for one outermost object can be in memory together. Where documents have a size
/// limit, each counts as this many bytes of it.
const BYTES_PER_COPY: u64 = 64;

/// The parser copies all terms for each context, and a scoped context may apply at every object. This many
/// times as many copies of terms are allowed.
const TERM_COPIES: usize = 8;

pub(super) const EXTENDED_TOO_OFTEN: &str =
    "a large context is extended more often than the limit allows";

/// What the first pass learns about the contexts of a document.
#[derive(Default)]
pub(super) struct Outline {
    pub(super) references: Vec<Reference>,
    /// Where the `@context` member of the outermost object is, with its key.
    pub(super) first_context: Option<Range<usize>>,
    /// The number of terms in the largest context.
    pub(super) most_terms: usize,
    pub(super) has_scoped_contexts: bool,
    pub(super) dot_segments: DotSegments,
    /// Whether there is a value, other than null or a node's name, outside the contexts.
    has_values: bool,
    /// Whether there is a key outside the contexts that is neither a keyword nor an IRI.
    has_plain_keys: bool,
    contexts: usize,
    objects: usize,
    allowed_term_copies: usize,
}

/// A context that is named by its IRI.
pub(super) struct Reference {
    /// The IRI as it is written, which may be relative.
    pub(super) iri: String,
    /// Whether it stands in the definition of a term.
    pub(super) is_scoped: bool,
}

impl Outline {
    /// Whether the document has a context anywhere.
    pub(super) fn has_context(&self) -> bool {
        self.contexts > 0
    }

    /// Whether the document holds more than contexts, names of nodes and empty containers.
    pub(super) fn holds_data(&self) -> bool {
        self.has_values || self.has_plain_keys && !self.has_context()
    }

    /// Whether the parser may work through this many terms wherever a context applies.
    pub(super) fn allows(&self, terms: usize, scoped: bool) -> bool {
        let uses = if scoped || self.has_scoped_contexts { self.objects } else { self.contexts };
        terms.saturating_mul(uses.max(self.references.len())) <= self.allowed_term_copies
    }
}

/// Checks the JSON and the limits. An error is an offset and a message.
pub(super) fn inspect(text: &[u8], options: &ReadOptions) -> Result<Outline, (usize, String)> {
    let mut parser = LowLevelJsonParser::new();
    let mut context: Option<Context> = None;
    // For each open array or object, its current key; an array has that of the object around it.
    let mut keys: Vec<String> = Vec::new();
    let (mut offset, mut objects, mut copies) = (0, 0, 0);
    let allowed_copies = FREE_COPIES + COPIES_PER_BYTE * text.len();
    let allowed_held = options.max_bytes.map(|max| max / BYTES_PER_COPY + FREE_COPIES as u64);
    let mut held = 0;
    let mut outline =
        Outline { allowed_term_copies: TERM_COPIES * allowed_copies, ..Outline::default() };
    loop {
        let is_filler = |b: &&u8| b.is_ascii_whitespace() || b",:".contains(b);
        let at = offset + text[offset..].iter().take_while(is_filler).count();
        let step = parser.parse_next(&text[offset..], true);
        offset += step.consumed_bytes;
        let event = step.event.unwrap_or(Ok(JsonEvent::Eof));
        let event =
            event.map_err(|e| (e.location().start.offset as usize, e.message().to_owned()))?;
        if matches!(event, JsonEvent::String(_) | JsonEvent::Number(_) | JsonEvent::Boolean(_)) {
            let is_name = keys.last().is_some_and(|key| key == "@id" || key == "id");
            outline.has_values |= context.is_none() && !is_name;
        }
        match event {
            JsonEvent::Eof if outline.allows(outline.most_terms, false) => return Ok(outline),
            JsonEvent::Eof => return Err((0, EXTENDED_TOO_OFTEN.to_owned())),
            JsonEvent::StartObject => {
                outline.objects += usize::from(context.is_none());
                objects += 1;
                keys.push(String::new());
            }
            JsonEvent::StartArray => {
                keys.push(
                    keys.last().filter(|key| *key == "@context").cloned().unwrap_or_default(),
                );
            }
            JsonEvent::EndObject => {
                objects -= 1;
                keys.pop();
            }
            JsonEvent::EndArray => drop(keys.pop()),
            JsonEvent::ObjectKey(key) => {
                match &mut context {
                    Some(context) if keys.len() > context.depth => {
                        outline.has_scoped_contexts |= key == "@context";
                        context.define(&key);
                    }
                    _ if key == "@context" => context = Some(Context::at(keys.len(), at)),
                    _ => outline.has_plain_keys |= !key.contains(['@', ':']),
                }
                if let Some(current) = keys.last_mut() {
                    key.as_ref().clone_into(current);
                }
            }
            JsonEvent::String(value) => {
                let is_base = context.is_some() && keys.last().is_some_and(|key| key == "@base");
                if !outline.dot_segments.observe(&value, at..offset, is_base) {
                    return Err((
                        at,
                        format!("over the limit of {MAX_BASES} bases have . or .. in their path"),
                    ));
                }
                if keys.last().is_some_and(|key| key == "@context" || key == "@import") {
                    let is_scoped = keys
                        .iter()
                        .skip_while(|key| *key != "@context")
                        .any(|key| !key.starts_with('@'));
                    outline.references.push(Reference { iri: value.to_string(), is_scoped });
                }
                if let Some(context) = &mut context {
                    context.refer(keys.iter().rfind(|key| !key.starts_with('@')), &value);
                }
            }
            _ => {}
        }
        copies += objects;
        held = if objects == 0 { 0 } else { held + objects as u64 };
        if keys.len() > options.max_depth {
            return Err((at, too_deep(options)));
        } else if copies > allowed_copies {
            return Err((at, "too much of the document is deeply nested for the limit".to_owned()));
        } else if allowed_held.is_some_and(|allowed| held > allowed) {
            let message = "this JSON-LD object needs more memory than the size limit allows; send \
                           an array of smaller objects, or N-Quads";
            return Err((at, message.to_owned()));
        } else if let Some(ended) = context.take_if(|c| keys.len() <= c.depth && at > c.start) {
            ended.check()?;
            outline.contexts += 1;
            outline.most_terms = outline.most_terms.max(ended.mentions.len());
            if ended.depth == 1 {
                outline.first_context.get_or_insert(ended.start..offset);
            }
        }
    }
}

/// The terms of one outermost context, and those that each one's definition mentions.
struct Context {
    depth: usize,
    start: usize,
    mentions: HashMap<String, Vec<String>>,
}

impl Context {
    fn at(depth: usize, start: usize) -> Self {
        Self { depth, start, mentions: HashMap::new() }
    }

    fn define(&mut self, term: &str) {
        let prefix = term.split_once(':').map(|(prefix, _)| prefix.to_owned());
        self.mentions.entry(term.to_owned()).or_default().extend(prefix);
    }

    fn refer(&mut self, term: Option<&String>, value: &str) {
        if let Some(mentions) = term.and_then(|term| self.mentions.get_mut(term)) {
            mentions.push(value.to_owned());
            mentions.extend(value.split_once(':').map(|(prefix, _)| prefix.to_owned()));
        }
    }

    /// No chain is longer than the number of terms that both mention one and are mentioned.
    fn check(&self) -> Result<(), (usize, String)> {
        let mentions_a_term = |term: &&String| {
            self.mentions
                .get(*term)
                .is_some_and(|m| m.iter().any(|t| self.mentions.contains_key(t)))
        };
        let mentioned: HashSet<&String> = self.mentions.values().flatten().collect();
        if mentioned.into_iter().filter(mentions_a_term).count() > MAX_CHAINED_TERMS {
            let message = format!(
                "this context has more than the limit of {MAX_CHAINED_TERMS} terms that are \
                 defined in chains, one by another"
            );
            return Err((self.start, message));
        }
        Ok(())
    }
}
