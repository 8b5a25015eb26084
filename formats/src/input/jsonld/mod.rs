//! JSON-LD, through `oxjsonld`.
//!
//! A context may stand last in its object, so the document is held in memory. The strict parser
//! drops a statement with a bad IRI and says nothing, so the lenient one reads first. That one also
//! lets through the keys that the context does not define. If there are nodes under such keys, the
//! strict parser reads the document again, since only it leaves them out.
//!
//! | module | its job |
//! | --- | --- |
//! | `limits` | checks the JSON against the limits, and outlines its contexts |
//! | `contexts` | loads and caches remote contexts |
//! | `outer_context` | adds the context that a `Link` header gave |
//! | `prefixes` | finds the prefixes that the document's context declares |
//! | `repeated` | lets the objects of an array share one context, for speed |
//! | `substitutes` | gets unusual language tags and labels past the strict parser |
//! | `dot_segments` | corrects the IRIs that the parser resolves wrongly |
//! | `index_maps` | refuses the index maps that the parser reads wrongly |

mod contexts;
mod dot_segments;
mod index_maps;
mod limits;
mod outer_context;
mod prefixes;
mod repeated;
mod substitutes;

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::io::Read;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use memchr::memmem;
use oxjsonld::JsonLdParser;
use oxrdf::Quad;
use parking_lot::Mutex;

pub(super) use self::contexts::ContextCache;
pub use self::contexts::ContextLoader;
use self::contexts::ContextResolver;
use self::limits::Outline;
use self::substitutes::Substitutes;
use super::builder::{Builder, Flaw, Parsed};
use super::bytes::Reader;
use super::document::{Document, Span};
use super::position::printable;
use super::{Chunk, InputError, Position};

pub(super) fn parse(
    document: &Document<'_>,
    mut reader: Reader<'_>,
    cache: &Arc<ContextCache>,
    send: &dyn Fn(Parsed) -> bool,
) -> Result<(), InputError> {
    let mut text = Vec::new();
    reader.read_to_end(&mut text).map_err(|error| document.failed(error))?;
    if text.trim_ascii().is_empty() {
        return Ok(());
    }
    let span = Span { text: &text, start: Position::START };
    let fault = |at: Option<usize>, message: &str| document.fault(at.map(|at| (span, at)), message);
    let mut outline = document
        .check_encoding(&text)
        .and_then(|_| limits::inspect(&text, document.options))
        .map_err(|(at, message)| fault(Some(at), &message))?;
    let mut json = Cow::Borrowed(&text[..]);
    if let Some(url) = &document.settings.context {
        json = outer_context::insert(&text, outline.first_context.clone(), url).into();
        outline = limits::inspect(&json, document.options)
            .map_err(|(_, message)| fault(None, &message))?;
    } else if let Some(shared) = with_shared_context(&text, &outline, cache)
        && let Ok(shared_outline) = limits::inspect(&shared, document.options)
    {
        (json, outline) = (shared.into(), shared_outline);
    }
    let first_context =
        outline.first_context.clone().map(|range| [b"{", &json[range], b"}"].concat());
    let (holds_data, has_context) = (outline.holds_data(), outline.has_context());
    let mut dot_segments = std::mem::take(&mut outline.dot_segments);
    let base = document.base.as_ref().map(|base| dot_segments.document_base(base));
    let json = dot_segments.apply(&json);
    let resolver = Arc::new(Mutex::new(ContextResolver::new(document, outline, cache)));
    let parser = Parser { document, base, resolver };

    let prefixes = first_context.as_deref().map(prefixes::declared).unwrap_or_default();

    // Only the strict parser checks the IRIs in a context, so it reads the main one by itself.
    if let Some(context) = first_context.filter(|_| !document.options.lenient) {
        parser.quads(&context, Some(Arc::default())).try_for_each(|quad| quad.map(drop))?;
    }

    let mut builder = Builder::new(document, text.len());
    let mut parts = Vec::new();
    let mut undefined_keys = BTreeSet::new();
    let (mut has_hidden_nodes, mut has_directions) = (false, false);
    let mut substitutes = Substitutes::default();
    for quad in parser.quads(&json, None) {
        let mut quad = quad?;
        dot_segments.correct(&mut quad);
        has_directions |= drop_direction(&mut quad.object);
        let predicate = quad.predicate.as_str();
        if !predicate.contains(':') || predicate.starts_with("_:") {
            has_hidden_nodes |= !quad.object.is_literal();
            undefined_keys.insert(quad.predicate.into_string());
        } else if let Err(flaw) = builder.add(quad.as_ref()) {
            builder.reject(flaw, |message| fault(find_bad_term(&text, message), message))?;
        } else {
            substitutes.observe(&quad);
        }
        parts.extend(builder.is_full().then(|| builder.take()));
    }
    parts.push(builder.take());
    index_maps::check(&json, &parser.resolver.lock().used_texts())
        .map_err(|message| fault(None, &message))?;

    if has_hidden_nodes {
        parts.iter_mut().for_each(|part| part.chunk = Chunk::default());
        builder.allow(text.len());
        let substitutes = Arc::new(substitutes);
        for quad in parser.quads(&substitutes.apply(&json), Some(Arc::clone(&substitutes))) {
            let mut quad = quad?;
            substitutes.restore(&mut quad);
            drop_direction(&mut quad.object);
            dot_segments.correct(&mut quad);
            match builder.add(quad.as_ref()) {
                Err(flaw) if !flaw.skippable => return Err(fault(None, &flaw.message).into()),
                _ => parts.extend(builder.is_full().then(|| builder.take())),
            }
        }
    }
    let undefined_keys = (!undefined_keys.is_empty())
        .then(|| printable(&Vec::from_iter(undefined_keys).join(", "), 200));
    parts.push(builder.take());
    let is_empty = parts.iter().all(|part| part.chunk.quads().is_empty() && part.skipped == 0);
    if is_empty && (holds_data || undefined_keys.is_some()) {
        // A lenient read passes over such a file, as it must in a folder with a `package.json`.
        let message = why_no_statements(has_context, undefined_keys.as_deref());
        let flaw = Flaw { message, skippable: document.options.lenient };
        builder.reject(flaw, |message| fault(None, message))?;
    }
    let note = undefined_keys.map(|keys| {
        format!("{}: keys that the context does not define are left out: {keys}", document.name)
    });
    builder.declare(prefixes.iter().map(|(prefix, namespace)| (&prefix[..], &namespace[..])));
    parts.push(Parsed { note, ..builder.take() });
    if has_directions {
        let note = format!("{}: @direction is left out, as JSON-LD 1.1 says", document.name);
        parts.push(Parsed { note: Some(note), ..Parsed::default() });
    }
    parts.into_iter().all(send);
    Ok(())
}

/// Takes the base direction off a literal, and tells whether it had one. JSON-LD 1.1 does not carry
/// `@direction` over into RDF, and its documents keep their meaning.
fn drop_direction(term: &mut oxrdf::Term) -> bool {
    match term {
        #[cfg(feature = "rdf-12")]
        oxrdf::Term::Literal(text)
            if let Some((language, _)) = text.language().zip(text.direction()) =>
        {
            *text = oxrdf::Literal::new_language_tagged_literal_unchecked(text.value(), language);
            true
        }
        _ => false,
    }
}

/// The message for a document that holds data and yields no statement.
fn why_no_statements(has_context: bool, undefined_keys: Option<&str>) -> String {
    let reason = match (has_context, undefined_keys) {
        (true, Some(keys)) => format!("its @context does not define these keys: {keys}"),
        (true, None) => "none of its values belongs to a property that its @context defines".into(),
        (false, _) => "it is plain JSON, with no @context to turn its keys into IRIs; add one, \
                       such as \"@context\": {\"@vocab\": \"http://example.org/\"}"
            .into(),
    };
    format!("this document holds data but yields no statement: {reason}")
}

/// The document in a form that is quicker to parse, if it names one context many times.
fn with_shared_context(text: &[u8], outline: &Outline, cache: &ContextCache) -> Option<Vec<u8>> {
    const MANY: usize = 8;
    let url = &outline.references.first().filter(|_| outline.references.len() >= MANY)?.iri;
    repeated::share_context(text, url).filter(|_| cache.reaches_nested_objects(url))
}

struct Parser<'a> {
    document: &'a Document<'a>,
    base: Option<String>,
    resolver: Arc<Mutex<ContextResolver>>,
}

impl Parser<'_> {
    /// The statements in `text`. The parser is the lenient one, unless `strict` gives the
    /// substitutes that the text has, and that its contexts must have too.
    fn quads(
        &self,
        text: &[u8],
        strict: Option<Arc<Substitutes>>,
    ) -> impl Iterator<Item = Result<Quad, InputError>> {
        let base = self.base.as_ref();
        let parser = base.and_then(|base| JsonLdParser::new().with_base_iri(base.as_str()).ok());
        let parser = parser.unwrap_or_default();
        let parser = if strict.is_some() { parser } else { parser.lenient() };
        // A panic ends the whole read, so nobody sees the resolver after one.
        let resolver = AssertUnwindSafe(Arc::clone(&self.resolver));
        let mut quads = parser.for_slice(text).with_load_document_callback(move |url, _| {
            let mut context = resolver.lock().get(url);
            if let Some(substitutes) = &strict {
                context.document = substitutes.apply(&context.document).into_owned();
            }
            Ok(context)
        });
        std::iter::from_fn(move || {
            let quad = quads.next();
            if let Some(failure) = self.resolver.lock().failure.take() {
                return Some(Err(failure));
            }
            Some(quad?.map_err(|error| {
                let message = error.to_string();
                let is_too_long = message.contains("remote context");
                let cause = is_too_long.then(|| self.resolver.lock().describe_loop()).flatten();
                self.document.fault(None, &cause.unwrap_or(message)).into()
            }))
        })
    }
}

/// Where the term that a message is about is written, in full or after a prefix.
fn find_bad_term(text: &[u8], message: &str) -> Option<usize> {
    let term = match message.strip_prefix(['<', '"']) {
        Some(quoted) => quoted.split(['>', '"']).next()?,
        None => message.contains("rdf:langString").then_some("langString")?,
    };
    let local = term.rsplit(['/', '#']).next()?;
    [term, local].into_iter().find_map(|part| memmem::find(text, format!("{part}\"").as_bytes()))
}
