//! Gets the contexts that a JSON-LD document names by their IRIs.
//!
//! A `file:` context is read only if a local file names it. Any other goes to the caller's
//! [`ContextLoader`], so a document from elsewhere, or a context of one, cannot reach the disk.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, Read};
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use oxiri::Iri;
use oxjsonld::JsonLdRemoteDocument;
use parking_lot::Mutex;
use percent_encoding::percent_decode_str;

use super::limits::{self, EXTENDED_TOO_OFTEN, Outline};
use crate::input::document::Document;
use crate::input::position::printable;
use crate::input::resolve::resolve_iri;
use crate::input::{InputError, Position, ReadOptions};

const MAX_CONTEXT_BYTES: u64 = 16 << 20;
const MAX_CONTEXTS_PER_DOCUMENT: usize = 100;

/// When the cached contexts are larger than this together, the cache starts afresh.
const MAX_CACHE_BYTES: usize = 64 << 20;

/// The parser follows no longer chain of contexts that name one another.
const MAX_CHAIN: usize = 8;

/// Fetches the remote contexts of JSON-LD documents, and decides which may be fetched.
pub trait ContextLoader: std::fmt::Debug + Send + Sync + RefUnwindSafe {
    /// Gives the address at which the context at `url` was found, after any redirects, and its
    /// content. One [`read`](crate::input::read) caches what it gets, and limits its size.
    ///
    /// An error of the kind `PermissionDenied` means that the address may not be fetched.
    fn load(&self, url: &str) -> io::Result<(String, Box<dyn Read + '_>)>;
}

/// A context that has been read and found to be within the limits.
struct LoadedContext {
    /// The base of its relative references.
    url: String,
    text: String,
    outline: Outline,
    /// The contexts that it names, each with whether it is named in the definition of a term.
    references: Vec<(String, bool)>,
}

/// The contexts that the documents of one read have needed.
pub(in crate::input) struct ContextCache {
    options: ReadOptions,
    contexts: Mutex<HashMap<String, Arc<LoadedContext>>>,
}

impl ContextCache {
    pub(in crate::input) fn new(options: &ReadOptions) -> Self {
        Self { options: options.clone(), contexts: Mutex::default() }
    }

    /// Whether the remote context at `url` is sure to hold for the objects inside the one that names
    /// it, as all do that have no `@propagate`.
    pub(super) fn reaches_nested_objects(&self, url: &str) -> bool {
        let is_plain = |context: Arc<LoadedContext>| {
            context.references.is_empty() && !context.text.contains("propagate")
        };
        Iri::parse(url).is_ok() && file_path(url).is_none() && self.get(url).is_ok_and(is_plain)
    }

    fn get(&self, url: &str) -> io::Result<Arc<LoadedContext>> {
        let mut contexts = self.contexts.lock();
        if let Some(context) = contexts.get(url) {
            return Ok(Arc::clone(context));
        }
        let context = Arc::new(self.load(url)?);
        if contexts.values().map(|context| context.text.len()).sum::<usize>() > MAX_CACHE_BYTES {
            contexts.clear();
        }
        contexts.insert(url.to_owned(), Arc::clone(&context));
        Ok(context)
    }

    fn load(&self, url: &str) -> io::Result<LoadedContext> {
        let (url, content) = match (file_path(url), &self.options.context_loader) {
            (Some(path), _) => (url.to_owned(), open_file(&path)?),
            (None, Some(loader)) => loader.load(url)?,
            (None, None) => {
                return Err(refused(
                    "remote contexts are not fetched; put the context itself into the document",
                ));
            }
        };
        let limit = self.options.max_bytes.unwrap_or(u64::MAX).min(MAX_CONTEXT_BYTES);
        let mut bytes = Vec::new();
        if content.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit {
            return Err(io::Error::other(format!("it is larger than the limit of {limit} bytes")));
        }
        let (text, _encoding, is_malformed) = encoding_rs::UTF_8.decode(&bytes);
        if is_malformed {
            return Err(io::Error::other("it is not UTF-8 text"));
        }
        if !text.trim_start().starts_with('{') {
            return Err(io::Error::other("it is not a JSON object"));
        }
        let outline =
            limits::inspect(text.as_bytes(), &self.options).map_err(|(at, message)| {
                let line = Position::START.after(&text.as_bytes()[..at.min(text.len())]).line;
                io::Error::other(format!("line {line}: {}", printable(&message, 200)))
            })?;
        if outline.first_context.is_none() {
            return Err(io::Error::other("it has no @context member"));
        }
        let references = resolve(&outline, Iri::parse(url.clone()).ok().as_ref()).collect();
        Ok(LoadedContext { url, text: text.into_owned(), outline, references })
    }
}

/// Gives the parser the contexts of one document.
pub(super) struct ContextResolver {
    cache: Arc<ContextCache>,
    name: String,
    outline: Outline,
    /// The files that the document, or a context that is a file, has named.
    allowed_files: HashSet<String>,
    used: HashMap<String, Arc<LoadedContext>>,
    /// The first failure, which the parser is not told of.
    pub(super) failure: Option<InputError>,
}

impl ContextResolver {
    pub(super) fn new(
        document: &Document<'_>,
        outline: Outline,
        cache: &Arc<ContextCache>,
    ) -> Self {
        let mut allowed_files = HashSet::new();
        if document.is_local_file {
            allowed_files.extend(resolve(&outline, document.base.as_ref()).map(|(url, _)| url));
        }
        let (cache, name) = (Arc::clone(cache), document.name.to_owned());
        Self { cache, name, outline, allowed_files, used: HashMap::new(), failure: None }
    }

    /// The context at `url`. The parser panics when a context that another one names fails, so
    /// from the first failure on it gets empty ones, and the caller must look at `failure`.
    pub(super) fn get(&mut self, url: &str) -> JsonLdRemoteDocument {
        if self.failure.is_none() {
            match self.used.get(url).cloned().map_or_else(|| self.admit(url), Ok) {
                Ok(context) => {
                    let (document, document_url) =
                        (context.text.clone().into(), context.url.clone());
                    return JsonLdRemoteDocument { document, document_url };
                }
                Err(error) => {
                    let (name, url) = (self.name.clone(), printable(url, 400));
                    self.failure = Some(InputError::Context { name, url, error });
                }
            }
        }
        JsonLdRemoteDocument { document: br#"{"@context": {}}"#.into(), document_url: url.into() }
    }

    /// The texts of the contexts that the parser has asked for.
    pub(super) fn used_texts(&self) -> Vec<&[u8]> {
        self.used.values().map(|context| context.text.as_bytes()).collect()
    }

    /// Names the contexts that include one another in a loop, if any of those in use do.
    pub(super) fn describe_loop(&self) -> Option<String> {
        let mut urls: Vec<&str> = self.used.keys().map(String::as_str).collect();
        urls.sort_unstable();
        urls.into_iter().find_map(|url| {
            let chain = self.way_back(url, url, &mut HashSet::new())?;
            Some(format!("the JSON-LD context <{url}> includes itself: <{url}>{chain}"))
        })
    }

    /// The inclusions that lead from the context at `url` to the one at `goal`.
    fn way_back<'s>(
        &'s self,
        url: &str,
        goal: &str,
        seen: &mut HashSet<&'s str>,
    ) -> Option<String> {
        let mut included =
            self.used.get(url)?.references.iter().filter(|(_, is_scoped)| !is_scoped);
        included.find_map(|(next, _)| {
            let rest = match next {
                next if next == goal => String::new(),
                next if seen.insert(next) => self.way_back(next, goal, seen)?,
                _ => return None,
            };
            Some(format!(" -> <{next}>{rest}"))
        })
    }

    fn admit(&mut self, url: &str) -> io::Result<Arc<LoadedContext>> {
        let is_file = file_path(url).is_some();
        if is_file && !self.allowed_files.contains(url) {
            return Err(refused(
                "only a document that is itself a local file may name a file as its context; \
                 unpack or download both, or give a copy with --context",
            ));
        }
        if self.used.len() == MAX_CONTEXTS_PER_DOCUMENT {
            let message =
                format!("a document may use at most {MAX_CONTEXTS_PER_DOCUMENT} contexts");
            return Err(io::Error::other(message));
        }
        let context = self.cache.get(url)?;
        if is_file {
            self.allowed_files.extend(context.references.iter().map(|(url, _)| url.clone()));
        }
        self.used.insert(url.to_owned(), Arc::clone(&context));

        let mut known = HashMap::new();
        let terms = self.used.keys().map(|url| self.terms(url, &mut Vec::new(), &mut known)).max();
        let scoped = self.used.values().any(|context| context.outline.has_scoped_contexts);
        if !self.outline.allows(terms.unwrap_or(0), scoped) {
            return Err(io::Error::other(EXTENDED_TOO_OFTEN));
        }
        Ok(context)
    }

    /// How many terms the parser works through for one use of a context, counting those of the
    /// contexts that it names. `chain` has the contexts that led to it.
    fn terms<'s>(
        &'s self,
        url: &'s str,
        chain: &mut Vec<&'s str>,
        known: &mut HashMap<(&'s str, usize), usize>,
    ) -> usize {
        let Some(context) = self.used.get(url).filter(|_| chain.len() < MAX_CHAIN) else {
            return 1;
        };
        if let Some(&terms) = known.get(&(url, chain.len())) {
            return terms;
        }
        chain.push(url);
        let mut terms = context.outline.most_terms;
        for (next, is_scoped) in &context.references {
            // The parser does not follow a scoped context back to one that it is already in.
            if !(*is_scoped && chain.contains(&next.as_str())) {
                terms = terms.saturating_add(self.terms(next, chain, known));
            }
        }
        chain.pop();
        known.insert((url, chain.len()), terms);
        terms
    }
}

/// The absolute IRIs of the contexts that a document names, each with whether it is scoped.
fn resolve<'a>(
    outline: &'a Outline,
    base: Option<&'a Iri<String>>,
) -> impl Iterator<Item = (String, bool)> + 'a {
    outline.references.iter().filter_map(move |reference| {
        let iri = &reference.iri;
        let iri = base.map_or_else(|| Iri::parse(iri.clone()), |base| resolve_iri(base, iri));
        Some((iri.ok()?.into_inner(), reference.is_scoped))
    })
}

/// The path that a `file:` IRI stands for.
fn file_path(url: &str) -> Option<String> {
    let iri = Iri::parse(url).ok().filter(|iri| iri.scheme().eq_ignore_ascii_case("file"))?;
    Some(percent_decode_str(iri.path()).decode_utf8_lossy().into_owned())
}

/// Opens a regular file. A pipe or a device might never answer.
fn open_file<'a>(path: &str) -> io::Result<Box<dyn Read + 'a>> {
    if !std::fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    Ok(Box::new(File::open(path)?))
}

fn refused(reason: &str) -> io::Error {
    io::Error::new(io::ErrorKind::PermissionDenied, reason)
}
