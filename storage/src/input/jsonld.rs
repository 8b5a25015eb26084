//! JSON-LD, through `oxjsonld`.
//!
//! A context may stand last in its object, so the document is held in memory. The parser recurses
//! and has no limits, so a first pass over the JSON checks that it is safe to run.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::io::Read;

use json_event_parser::{JsonEvent, LowLevelJsonParser};
use memchr::memmem;
use oxrdfio::{JsonLdProfileSet, RdfFormat, RdfParser};

use super::builder::{Builder, Parsed};
use super::bytes::Reader;
use super::document::{Document, Span};
use super::position::printable;
use super::{Chunk, InputError, Position};

/// The parser follows a term that is defined by another by recursion.
const MAX_CHAINED_TERMS: usize = 1000;

/// The parser copies a value once for each object around it. A document may cause this many
/// copies, and `COPIES_PER_BYTE` more for each of its bytes.
const FREE_COPIES: usize = 4 << 20;
const COPIES_PER_BYTE: usize = 2;

/// The copies for one outermost object can be in memory together. Where documents have a size
/// limit, each counts as this many bytes of it.
const BYTES_PER_COPY: u64 = 64;

/// It copies all terms for each context, and a scoped context may apply at every object. This many
/// times as many copies of terms are allowed.
const TERM_COPIES: usize = 8;

pub(super) fn parse(
    document: &Document<'_>,
    mut reader: Reader<'_>,
    send: &dyn Fn(Parsed) -> bool,
) -> Result<(), InputError> {
    let mut text = Vec::new();
    reader.read_to_end(&mut text).map_err(|error| document.failed(error))?;
    if text.trim_ascii().is_empty() {
        return Ok(());
    }
    let span = Span { text: &text, start: Position::START };
    let fault = |at: Option<usize>, message: &str| document.fault(at.map(|at| (span, at)), message);
    let remote_context = document
        .check_encoding(&text)
        .and_then(|_| inspect(document, &text))
        .map_err(|(at, message)| fault(Some(at), &message))?;

    let quads = |parser: RdfParser| {
        parser.for_slice(&text).map(|quad| {
            quad.map_err(|error| match error.to_string() {
                message if message.contains("load remote contexts") => fault(
                    remote_context,
                    "remote contexts are not fetched; put the context itself into the document",
                ),
                message => fault(None, &message),
            })
        })
    };
    let parser = document.parser(RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() });
    let mut builder = Builder::new(document, text.len());
    let mut parts = Vec::new();

    // A strict parser drops a statement with a bad IRI and says nothing, so a lenient one looks
    // first. That also lets through the keys that the context does not define.
    let mut undefined_keys = BTreeSet::new();
    let mut has_hidden_nodes = false;
    for quad in quads(parser.clone().lenient()) {
        let quad = quad?;
        let predicate = quad.predicate.as_str();
        if !predicate.contains(':') || predicate.starts_with("_:") {
            has_hidden_nodes |= !quad.object.is_literal();
            undefined_keys.insert(quad.predicate.into_string());
        } else if let Err(flaw) = builder.add(quad.as_ref()) {
            builder.reject(flaw, |message| fault(find_bad_term(&text, message), message))?;
        }
        parts.extend(builder.is_full().then(|| builder.take()));
    }
    parts.push(builder.take());

    // What stands under such a key is not data, and only the strict parser leaves it out.
    if has_hidden_nodes {
        parts.iter_mut().for_each(|part| part.chunk = Chunk::default());
        builder.allow(text.len());
        for quad in quads(parser) {
            match builder.add(quad?.as_ref()) {
                Err(flaw) if !flaw.skippable => return Err(fault(None, &flaw.message).into()),
                _ => parts.extend(builder.is_full().then(|| builder.take())),
            }
        }
    }
    let note = (!undefined_keys.is_empty()).then(|| {
        let keys = printable(&Vec::from_iter(undefined_keys).join(", "), 200);
        format!("{}: keys that the context does not define are left out: {keys}", document.name)
    });
    parts.push(Parsed { note, ..builder.take() });
    parts.into_iter().all(send);
    Ok(())
}

/// Where the term that a message starts with is written, in full or after a prefix.
fn find_bad_term(text: &[u8], message: &str) -> Option<usize> {
    let term = message.strip_prefix(['<', '"'])?.split(['>', '"']).next()?;
    let local = term.rsplit(['/', '#']).next()?;
    [term, local].into_iter().find_map(|part| memmem::find(text, format!("{part}\"").as_bytes()))
}

/// Checks the JSON and the limits, and gives the place of the first reference to a remote context.
fn inspect(document: &Document<'_>, text: &[u8]) -> Result<Option<usize>, (usize, String)> {
    let mut parser = LowLevelJsonParser::new();
    let mut remote_context = None;
    let mut context: Option<Context> = None;
    // For each open array or object, its current key; an array has that of the object around it.
    let mut keys: Vec<String> = Vec::new();
    let (mut offset, mut objects, mut copies) = (0, 0, 0);
    let allowed_copies = FREE_COPIES + COPIES_PER_BYTE * text.len();
    let allowed_held =
        document.options.max_bytes.map(|max| max / BYTES_PER_COPY + FREE_COPIES as u64);
    let mut held = 0;
    let mut contexts = ContextCounts::default();
    loop {
        let is_filler = |b: &&u8| b.is_ascii_whitespace() || b",:".contains(b);
        let at = offset + text[offset..].iter().take_while(is_filler).count();
        let step = parser.parse_next(&text[offset..], true);
        offset += step.consumed_bytes;
        let event = step.event.unwrap_or(Ok(JsonEvent::Eof));
        match event.map_err(|e| (e.location().start.offset as usize, e.message().to_owned()))? {
            JsonEvent::Eof if contexts.term_copies() > TERM_COPIES * allowed_copies => {
                return Err((
                    0,
                    "a large context is extended more often than the limit allows".into(),
                ));
            }
            JsonEvent::Eof => return Ok(remote_context),
            JsonEvent::StartObject => {
                contexts.objects += usize::from(context.is_none());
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
                        contexts.scoped |= key == "@context";
                        context.define(&key);
                    }
                    _ if key == "@context" => context = Some(Context::at(keys.len(), at)),
                    _ => {}
                }
                if let Some(current) = keys.last_mut() {
                    key.as_ref().clone_into(current);
                }
            }
            JsonEvent::String(value) => {
                if keys.last().is_some_and(|key| key == "@context" || key == "@import") {
                    remote_context.get_or_insert(at);
                }
                if let Some(context) = &mut context {
                    context.refer(keys.iter().rfind(|key| !key.starts_with('@')), &value);
                }
            }
            _ => {}
        }
        copies += objects;
        held = if objects == 0 { 0 } else { held + objects as u64 };
        if keys.len() > document.options.max_depth {
            return Err((at, document.too_deep()));
        } else if copies > allowed_copies {
            return Err((at, "too much of the document is deeply nested for the limit".to_owned()));
        } else if allowed_held.is_some_and(|allowed| held > allowed) {
            let message = "this JSON-LD object needs more memory than the size limit allows; send \
                           an array of smaller objects, or N-Quads";
            return Err((at, message.to_owned()));
        } else if let Some(ended) = context.take_if(|c| keys.len() <= c.depth && at > c.start) {
            ended.check()?;
            contexts.written += 1;
            contexts.most_terms = contexts.most_terms.max(ended.mentions.len());
        }
    }
}

#[derive(Default)]
struct ContextCounts {
    written: usize,
    most_terms: usize,
    scoped: bool,
    objects: usize,
}

impl ContextCounts {
    fn term_copies(&self) -> usize {
        self.most_terms.saturating_mul(if self.scoped { self.objects } else { self.written })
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
