//! The terms of one query: the snapshot's own, and those that the query brings or computes.

use std::hash::BuildHasher;
use std::sync::OnceLock;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use hopgrid_formats::{FlatTerm, InvalidTriple, flat_triple, triple_text};
use hopgrid_storage::{Snapshot, TermId, TermView};
use oxrdf::vocab::rdf;
use oxrdf::{Literal, LiteralRef, NamedNodeRef, Term, TermRef};
use parking_lot::Mutex;

use crate::control::Reservation;
use crate::{Control, QueryError};

/// What a computed term costs beyond its text: the term itself, its heap blocks and its index entry.
const OVERHEAD: usize = 2 * size_of::<Term>() + 32;

/// The datatype of a literal with a base direction.
pub(crate) const DIR_LANG_STRING: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#dirLangString";

/// Whether only a literal with a language tag can have this datatype.
pub(crate) fn needs_language(datatype: &str) -> bool {
    datatype == rdf::LANG_STRING.as_str() || datatype == DIR_LANG_STRING
}

/// Gives each term one id, so that equal ids mean the same term. Terms that the snapshot lacks are
/// numbered from its id limit.
pub(crate) struct Terms {
    snapshot: Snapshot,
    limit: u32,
    has_triple_terms: OnceLock<bool>,
    computed: boxcar::Vec<Term>,
    hasher: RandomState,
    index: Mutex<Index>,
}

struct Index {
    /// Each computed term's position, and enough of its hash to move it when the table grows.
    entries: HashTable<(u32, u32)>,
    memory: Reservation,
}

/// The table takes its tag from a hash's top bits and its bucket from the bottom ones.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Terms {
    pub(crate) fn new(snapshot: Snapshot, control: &Control) -> Self {
        Self {
            limit: snapshot.id_limit(),
            snapshot,
            has_triple_terms: OnceLock::new(),
            computed: boxcar::Vec::new(),
            hasher: RandomState::default(),
            index: Mutex::new(Index { entries: HashTable::new(), memory: control.reserve() }),
        }
    }

    pub(crate) fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    /// The term behind an id, which must not be [`TermId::NONE`].
    #[inline]
    pub(crate) fn view(&self, id: TermId) -> TermView<'_> {
        match id.get().checked_sub(self.limit) {
            None => self.snapshot.view(id),
            Some(position) => self.computed[position as usize].as_ref().into(),
        }
    }

    /// The id of a term, which is numbered now if it has none.
    pub(crate) fn intern(&self, term: TermRef<'_>) -> Result<TermId, QueryError> {
        let flat = FlatTerm::new(term)?;
        let term = flat.as_ref();
        if let Some(id) = self.snapshot.id(term) {
            return Ok(id);
        }
        let hash = self.hasher.hash_one(term) as u32;
        let mut index = self.index.lock();
        let same = |&(position, _): &(u32, u32)| self.computed[position as usize].as_ref() == term;
        if let Some(&(position, _)) = index.entries.find(widen(hash), same) {
            return Ok(TermId::new(self.limit + position));
        }
        index.memory.grow(OVERHEAD + flat.view().text_len())?;
        let position = index.entries.len() as u32;
        let id = self.limit.checked_add(position).filter(|&id| id < u32::MAX).ok_or_else(|| {
            QueryError::Invalid("the query computes more distinct terms than ids can number".into())
        })?;
        self.computed.push(term.into_owned());
        index.entries.insert_unique(widen(hash), (position, hash), |&(_, hash)| widen(hash));
        Ok(TermId::new(id))
    }

    /// Like [`intern`](Self::intern), for a term that is borrowed from elsewhere.
    pub(crate) fn intern_view(&self, term: TermView<'_>) -> Result<TermId, QueryError> {
        if let TermView::Typed { value, datatype } = term {
            return self.intern(
                LiteralRef::new_typed_literal(value, NamedNodeRef::new_unchecked(datatype)).into(),
            );
        }
        self.intern(term.to_term().as_ref())
    }

    /// Whether a term is a triple term. Most stores have none, and then the id tells.
    #[inline]
    pub(crate) fn is_triple(&self, id: TermId) -> bool {
        (id.get() >= self.limit || self.has_triple_terms()) && self.view(id).is_triple()
    }

    /// Whether the snapshot has a triple term.
    #[inline]
    pub(crate) fn has_triple_terms(&self) -> bool {
        *self.has_triple_terms.get_or_init(|| self.snapshot.triple_terms("").next().is_some())
    }

    /// The id of a triple term, unless RDF does not allow one of these parts in its place.
    #[cfg_attr(not(feature = "rdf-12"), expect(dead_code, reason = "only SPARQL 1.2 makes one"))]
    pub(crate) fn triple(&self, parts: [TermView<'_>; 3]) -> Result<Option<TermId>, QueryError> {
        match triple_text(parts) {
            Err(InvalidTriple::Misplaced) => Ok(None),
            text => self.intern(flat_triple(text?).as_ref().into()).map(Some),
        }
    }

    /// The ids of some counts.
    pub(crate) fn integers(&self, counts: &[u64]) -> Result<Vec<TermId>, QueryError> {
        // Most counts are small, and so repeat.
        let mut small = [TermId::NONE; 256];
        let intern = |count: u64| self.intern(Literal::from(count).as_ref().into());
        let mut ids = Vec::with_capacity(counts.len());
        for &count in counts {
            ids.push(match small.get_mut(count as usize) {
                Some(id) if !id.is_none() => *id,
                Some(id) => intern(count).inspect(|&new| *id = new)?,
                None => intern(count)?,
            });
        }
        Ok(ids)
    }
}
