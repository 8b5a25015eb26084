//! Builds a chunk. The builder interns terms, validates each new one, and counts skipped statements.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{GraphNameRef, QuadRef, TermRef};

use super::chunk::TermKind;
use super::document::Document;
use super::options::MAX_LISTED;
use super::position::printable;
use super::{Chunk, InputError, SyntaxError, iri, is_language_tag};
use crate::{FlatTerm, InvalidTriple, Prefixes, TermView, split_direction, with_new_labels};

/// Prefixes, bases and entities let a little text stand for long terms. Each byte of text earns
/// this much allowance; a term's bytes cost one each, and `NEW_TERM_COST` each if it is new.
const ALLOWANCE_PER_BYTE: u64 = 1024;
const NEW_TERM_COST: u64 = 16;
const FIRST_ALLOWANCE: u64 = 256 << 20;
/// This limit keeps the offsets in a chunk's text within 32 bits.
const MAX_CHUNK_BYTES: usize = 2 << 30;

const DIR_LANG_STRING: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#dirLangString";

pub(super) const TOO_EXPANDED: &str = "the terms are over the limit on expansion: prefixes, \
    entities or the base make them more than 64 times as long as the text";

/// The result of parsing one block of text.
#[derive(Default)]
pub(super) struct Parsed {
    pub(super) chunk: Chunk,
    pub(super) skipped: u64,
    pub(super) faults: Vec<SyntaxError>,
    /// A note on the document, for the report.
    pub(super) note: Option<String>,
    /// The prefixes that the block declares, with their namespaces.
    pub(super) prefixes: Vec<(String, String)>,
}

/// Why a statement was refused. A flaw becomes a [`SyntaxError`] once its position is known.
#[derive(Clone)]
pub(super) struct Flaw {
    pub(super) message: String,
    pub(super) skippable: bool,
}

impl Flaw {
    pub(super) fn skippable(message: impl Into<String>) -> Self {
        Self { message: message.into(), skippable: true }
    }

    pub(super) fn fatal(message: impl Into<String>) -> Self {
        Self { message: message.into(), skippable: false }
    }
}

/// The sizes to which a builder rolls back when a statement fails.
#[derive(Clone, Copy)]
pub(super) struct Savepoint {
    terms: usize,
    quads: usize,
}

pub(super) struct Builder<'a> {
    pub(super) document: &'a Document<'a>,
    parsed: Parsed,
    index: HashTable<u32>,
    hashes: Vec<u64>,
    hasher: foldhash::fast::RandomState,
    /// The datatype that was last found valid.
    known_datatype: String,
    allowance: u64,
    scratch: String,
}

impl<'a> Builder<'a> {
    /// A builder for the statements in `text_bytes` of text.
    pub(super) fn new(document: &'a Document<'a>, text_bytes: usize) -> Self {
        let terms = text_bytes.min(document.options.block_bytes) / 128;
        let mut builder = Self {
            document,
            parsed: Parsed::default(),
            index: HashTable::with_capacity(terms),
            hashes: Vec::with_capacity(terms),
            hasher: foldhash::fast::RandomState::default(),
            known_datatype: xsd::INTEGER.as_str().to_owned(),
            allowance: FIRST_ALLOWANCE,
            scratch: String::new(),
        };
        builder.allow(text_bytes);
        builder
    }

    /// Notes prefixes for the report.
    pub(super) fn declare<'p>(&mut self, prefixes: impl Iterator<Item = (&'p str, &'p str)>) {
        let room = Prefixes::MOST - self.parsed.prefixes.len();
        let usable =
            prefixes.filter(|(prefix, namespace)| Prefixes::check(prefix, namespace).is_ok());
        self.parsed
            .prefixes
            .extend(usable.take(room).map(|(prefix, iri)| (prefix.into(), iri.into())));
    }

    /// Raises the limit on the size of expanded terms, because more text has been read.
    pub(super) fn allow(&mut self, text_bytes: usize) {
        self.allowance = self.allowance.saturating_add(text_bytes as u64 * ALLOWANCE_PER_BYTE);
    }

    #[inline]
    pub(super) fn iri(&mut self, iri: &str) -> Result<u32, Flaw> {
        self.term(TermKind::Iri, iri, "")
    }

    pub(super) fn blank(&mut self, written: &str) -> Result<u32, Flaw> {
        let mut label = std::mem::take(&mut self.scratch);
        self.document.blank_scope.label(written, &mut label);
        let index = self.term(TermKind::Blank, &label, "");
        self.scratch = label;
        index
    }

    pub(super) fn tagged(&mut self, value: &str, language: &str) -> Result<u32, Flaw> {
        // A bad tag is reported as it is written.
        if language.bytes().any(|b| b.is_ascii_uppercase())
            && is_language_tag(split_direction(language).0)
        {
            return self.term(TermKind::Tagged, value, &language.to_ascii_lowercase());
        }
        self.term(TermKind::Tagged, value, language)
    }

    pub(super) fn typed(&mut self, value: &str, datatype: &str) -> Result<u32, Flaw> {
        if datatype == xsd::STRING.as_str() {
            return self.term(TermKind::Simple, value, "");
        }
        self.term(TermKind::Typed, value, datatype)
    }

    #[inline]
    fn term(&mut self, kind: TermKind, value: &str, tag: &str) -> Result<u32, Flaw> {
        let bytes = (value.len() + tag.len()) as u64;
        self.spend(bytes)?;
        let mut hash = self.hasher.hash_one(value.as_bytes());
        if !tag.is_empty() {
            hash ^= self.hasher.hash_one(tag.as_bytes()).rotate_left(23);
        }
        let chunk = &self.parsed.chunk;
        if let Some(&index) = self.index.find(hash, |&at| chunk.parts(at) == (kind, value, tag)) {
            return Ok(index);
        }
        self.spend(bytes * NEW_TERM_COST)?;
        self.check(kind, value, tag)?;
        let index = self.parsed.chunk.push_term(kind, value, tag);
        self.hashes.push(hash);
        self.index.insert_unique(hash, index, |&at| self.hashes[at as usize]);
        Ok(index)
    }

    #[inline]
    fn spend(&mut self, cost: u64) -> Result<(), Flaw> {
        if cost > self.allowance || self.parsed.chunk.text.len() > MAX_CHUNK_BYTES {
            return Err(Flaw::fatal(TOO_EXPANDED));
        }
        self.allowance -= cost;
        Ok(())
    }

    fn check(&mut self, kind: TermKind, value: &str, tag: &str) -> Result<(), Flaw> {
        let check_iri = |iri| {
            iri::check(iri).map_err(|error| {
                Flaw::skippable(format!("<{}> is not a valid IRI: {error}", printable(iri, 200)))
            })
        };
        match kind {
            TermKind::Iri => check_iri(value)?,
            TermKind::Tagged if !is_language_tag(split_direction(tag).0) => {
                return Err(Flaw::skippable(format!(
                    "{:?} is not a valid language tag: a tag is letters, and then groups of \
                     letters and digits after hyphens",
                    printable(tag, 200)
                )));
            }
            TermKind::Typed if tag == rdf::LANG_STRING.as_str() => return Err(self.missing_tag()),
            TermKind::Typed if tag == DIR_LANG_STRING => {
                return Err(Flaw::skippable(
                    "this literal has the type rdf:dirLangString but no language tag and direction",
                ));
            }
            TermKind::Typed if tag != self.known_datatype => {
                check_iri(tag)?;
                tag.clone_into(&mut self.known_datatype);
            }
            _ => {}
        }
        Ok(())
    }

    /// The flaw of `"x"^^rdf:langString`, in the same words for every format.
    pub(super) fn missing_tag(&self) -> Flaw {
        let fault = "this literal has the type rdf:langString but no language tag";
        if self.document.options.lenient {
            return Flaw::skippable(fault);
        }
        Flaw::skippable(format!(
            "{fault}; --lenient (lenient=true in an upload) skips such a statement and reports it"
        ))
    }

    /// Adds a statement by the indexes of its terms. With no `graph`, it goes to the target graph.
    #[inline]
    pub(super) fn push(&mut self, [s, p, o]: [u32; 3], graph: Option<u32>) -> Result<(), Flaw> {
        let settings = self.document.settings;
        let graph = match (graph, &settings.graph) {
            (Some(_), _) if settings.triples_only => {
                return Err(Flaw::fatal(
                    "this statement names a graph, but the document is read into a single graph",
                ));
            }
            (Some(graph), _) => graph,
            (None, Some(target)) => self.iri(target.as_str())?,
            (None, None) => Chunk::DEFAULT_GRAPH,
        };
        self.parsed.chunk.quads.push([s, p, o, graph]);
        Ok(())
    }

    /// Adds a statement, or leaves no trace of it.
    pub(super) fn add(&mut self, quad: QuadRef<'_>) -> Result<(), Flaw> {
        self.attempt(|builder| {
            let triple = [
                builder.any(quad.subject.into())?,
                builder.iri(quad.predicate.as_str())?,
                builder.any(quad.object)?,
            ];
            let graph = match quad.graph_name {
                GraphNameRef::NamedNode(iri) => Some(builder.iri(iri.as_str())?),
                GraphNameRef::BlankNode(blank) => Some(builder.blank(blank.as_str())?),
                GraphNameRef::DefaultGraph => None,
            };
            builder.push(triple, graph)
        })
    }

    fn any(&mut self, term: TermRef<'_>) -> Result<u32, Flaw> {
        let invalid = |error: InvalidTriple| Flaw::skippable(error.to_string());
        let term = FlatTerm::new(term).map_err(invalid)?;
        let Some(triple) = term.view().as_triple() else { return self.plain(term.view()) };
        // The parts are no terms of the chunk, so they are taken back once they have been checked.
        let (savepoint, scope) = (self.savepoint(), &self.document.blank_scope);
        let nested = std::iter::successors(Some(triple), |[_, _, object]| object.as_triple());
        let mut parts = nested.flatten().filter(|part| !part.is_triple());
        let checked = parts.try_for_each(|part| self.plain(part).map(drop));
        self.roll_back(savepoint);
        checked?;
        let text = with_new_labels(triple, &mut |written| {
            let mut label = String::new();
            scope.label(written, &mut label);
            label
        });
        self.term(TermKind::Triple, &text.map_err(invalid)?, "")
    }

    fn plain(&mut self, term: TermView<'_>) -> Result<u32, Flaw> {
        match term {
            TermView::Iri { local, .. } => self.iri(local),
            TermView::Blank(label) => self.blank(label),
            TermView::Simple(value) => self.term(TermKind::Simple, value, ""),
            TermView::Tagged { value, language } => self.tagged(value, language),
            TermView::Typed { value, datatype } => self.typed(value, datatype),
        }
    }

    #[inline]
    fn savepoint(&self) -> Savepoint {
        Savepoint { terms: self.hashes.len(), quads: self.parsed.chunk.quads.len() }
    }

    /// Runs `add`, and takes back the terms and statements that it added if it fails.
    #[inline]
    pub(super) fn attempt<T, E>(
        &mut self,
        add: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        let savepoint = self.savepoint();
        add(self).inspect_err(|_| self.roll_back(savepoint))
    }

    fn roll_back(&mut self, savepoint: Savepoint) {
        for (hash, index) in self.hashes.drain(savepoint.terms..).zip(savepoint.terms as u32..) {
            if let Ok(entry) = self.index.find_entry(hash, |&at| at == index) {
                entry.remove();
            }
        }
        let chunk = &mut self.parsed.chunk;
        if let Some(first) = chunk.terms.get(savepoint.terms) {
            chunk.text.truncate(first.start as usize);
        }
        chunk.terms.truncate(savepoint.terms);
        chunk.quads.truncate(savepoint.quads);
    }

    /// Stops at a bad statement, or counts it as skipped. `locate` makes the error from the
    /// message, and is only called for those that are shown.
    pub(super) fn reject(
        &mut self,
        flaw: Flaw,
        locate: impl FnOnce(&str) -> SyntaxError,
    ) -> Result<(), InputError> {
        let fault = || SyntaxError { skippable: flaw.skippable, ..locate(&flaw.message) };
        if !(flaw.skippable && self.document.options.lenient) {
            return Err(fault().into());
        }
        self.parsed.skipped += 1;
        if self.parsed.faults.len() < MAX_LISTED {
            self.parsed.faults.push(fault());
        }
        Ok(())
    }

    /// Whether a parser that does not work in blocks should hand over what it has.
    pub(super) fn is_full(&self) -> bool {
        let chunk = &self.parsed.chunk;
        chunk.text.len() + size_of_val(chunk.quads()) >= self.document.options.block_bytes
    }

    /// Returns the chunk that was built, and starts a new chunk.
    pub(super) fn take(&mut self) -> Parsed {
        self.index.clear();
        self.hashes.clear();
        std::mem::take(&mut self.parsed)
    }
}
