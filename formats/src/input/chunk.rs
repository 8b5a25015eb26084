//! A run of parsed statements, with each of its terms held once.

use oxrdf::{BlankNodeRef, GraphNameRef, LiteralRef, NamedNodeRef, QuadRef, TermRef};

use crate::TermView;

/// Consecutive statements of one document, as indexes into a table of terms.
///
/// Terms stand in the order of their first appearance, and each is used by a statement. They are
/// valid and distinct, and blank nodes already have labels that no other document has.
///
/// ```
/// use hopgrid_formats::TermView;
/// use hopgrid_formats::input::{Chunk, InputError, ReadOptions, Source, read};
///
/// let source = Source::reader("a.ttl", "<urn:s> <urn:p> 'a', 'b' .".as_bytes());
/// let mut chunks = Vec::new();
/// read([source], &ReadOptions::default(), &mut |chunk| {
///     chunks.push(chunk);
///     Ok::<(), InputError>(())
/// })?;
/// let graph = Chunk::DEFAULT_GRAPH;
/// assert_eq!(chunks[0].quads(), [[0, 1, 2, graph], [0, 1, 3, graph]]);
/// assert_eq!(chunks[0].term(3), TermView::Simple("b"));
/// # Ok::<(), InputError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Chunk {
    pub(super) text: String,
    pub(super) terms: Vec<TermEntry>,
    pub(super) quads: Vec<[u32; 4]>,
}

/// A term whose text is `start..middle`, and whose language or datatype is `middle..end`.
#[derive(Clone, Copy, Debug)]
pub(super) struct TermEntry {
    pub(super) kind: TermKind,
    pub(super) start: u32,
    pub(super) middle: u32,
    pub(super) end: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum TermKind {
    Iri,
    Blank,
    Simple,
    Tagged,
    Typed,
    Triple,
}

impl Chunk {
    /// The graph index of a statement in the default graph.
    pub const DEFAULT_GRAPH: u32 = u32::MAX;

    /// The number of terms; their indexes start at 0.
    pub fn term_count(&self) -> u32 {
        self.terms.len() as u32
    }

    /// The term at an index below [`term_count`](Self::term_count). IRIs come whole, in `local`.
    #[inline]
    pub fn term(&self, index: u32) -> TermView<'_> {
        let (kind, value, tag) = self.parts(index);
        match kind {
            TermKind::Iri => TermView::Iri { namespace: "", local: value },
            TermKind::Blank => TermView::Blank(value),
            TermKind::Simple => TermView::Simple(value),
            TermKind::Tagged => TermView::Tagged { value, language: tag },
            TermKind::Typed => TermView::Typed { value, datatype: tag },
            TermKind::Triple => TermView::triple(value),
        }
    }

    /// Subject, predicate, object and graph of each statement, in the document's order.
    pub fn quads(&self) -> &[[u32; 4]] {
        &self.quads
    }

    /// The statements with their terms in place. Those of RDF 1.2 are [flat](crate::FlatTerm).
    pub fn iter(&self) -> impl Iterator<Item = QuadRef<'_>> {
        self.quads.iter().map(|&[subject, predicate, object, graph]| QuadRef {
            subject: match self.parts(subject) {
                (TermKind::Blank, label, _) => BlankNodeRef::new_unchecked(label).into(),
                (_, iri, _) => NamedNodeRef::new_unchecked(iri).into(),
            },
            predicate: NamedNodeRef::new_unchecked(self.parts(predicate).1),
            object: self.term_ref(object),
            graph_name: match (graph != Self::DEFAULT_GRAPH).then(|| self.parts(graph)) {
                None => GraphNameRef::DefaultGraph,
                Some((TermKind::Blank, label, _)) => BlankNodeRef::new_unchecked(label).into(),
                Some((_, iri, _)) => NamedNodeRef::new_unchecked(iri).into(),
            },
        })
    }

    fn term_ref(&self, index: u32) -> TermRef<'_> {
        let (kind, value, tag) = self.parts(index);
        match kind {
            TermKind::Iri => NamedNodeRef::new_unchecked(value).into(),
            TermKind::Blank => BlankNodeRef::new_unchecked(value).into(),
            TermKind::Simple => LiteralRef::new_simple_literal(value).into(),
            TermKind::Tagged => {
                LiteralRef::new_language_tagged_literal_unchecked(value, tag).into()
            }
            TermKind::Typed => {
                LiteralRef::new_typed_literal(value, NamedNodeRef::new_unchecked(tag)).into()
            }
            TermKind::Triple => {
                let datatype = NamedNodeRef::new_unchecked(TermView::TRIPLE_TYPE);
                LiteralRef::new_typed_literal(value, datatype).into()
            }
        }
    }

    #[inline]
    pub(super) fn parts(&self, index: u32) -> (TermKind, &str, &str) {
        let TermEntry { kind, start, middle, end } = self.terms[index as usize];
        let (start, middle, end) = (start as usize, middle as usize, end as usize);
        (kind, &self.text[start..middle], &self.text[middle..end])
    }

    /// Adds a term without looking for an equal one, and gives its index.
    #[inline]
    pub(super) fn push_term(&mut self, kind: TermKind, value: &str, tag: &str) -> u32 {
        let start = self.text.len() as u32;
        self.text.push_str(value);
        let middle = self.text.len() as u32;
        self.text.push_str(tag);
        self.terms.push(TermEntry { kind, start, middle, end: self.text.len() as u32 });
        self.term_count() - 1
    }
}
