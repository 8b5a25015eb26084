//! The terms that have come since the last run, numbered in order of arrival.

use std::ops::Range;
use std::sync::Arc;

use crate::index_slots::IndexSlots;
use crate::key::{Key, TermKind};

#[derive(Clone)]
pub(crate) struct NewTerms {
    terms: imbl::Vector<Term>,
    /// Each term's hash and index, so that terms with one hash stand together.
    by_hash: imbl::OrdSet<(u64, u32)>,
    seed: u64,
    /// The text and the index of each triple term.
    triples: imbl::OrdMap<Arc<str>, u32>,
    /// One for each bit that is set in the number of terms, the highest first. It stands for a stretch
    /// of as many terms as the bit is worth. So there are few stretches, and a term is seldom in a new one.
    stretches: Vec<Arc<IndexSlots>>,
}

#[derive(Clone)]
struct Term {
    kind: TermKind,
    tag_len: usize,
    tag_and_text: Arc<str>,
}

impl Default for NewTerms {
    fn default() -> Self {
        let (terms, by_hash, triples, stretches) = Default::default();
        Self { terms, by_hash, seed: fastrand::u64(..), triples, stretches }
    }
}

impl NewTerms {
    #[inline]
    pub(crate) fn len(&self) -> u32 {
        self.terms.len() as u32
    }

    pub(crate) fn key(&self, index: u32) -> Key<'_> {
        self.terms.get(index as usize).map_or(Key::EMPTY, |term| {
            let (tag, text) = term.tag_and_text.split_at(term.tag_len);
            Key { kind: term.kind, tag, text }
        })
    }

    pub(crate) fn index(&self, key: Key<'_>) -> Option<u32> {
        if self.terms.is_empty() {
            return None;
        }
        let hash = key.hash(self.seed);
        let candidates = self.by_hash.range((hash, 0)..=(hash, u32::MAX));
        candidates.map(|&(_, index)| index).find(|&index| self.key(index) == key)
    }

    /// The indexes of the triple terms whose text starts with `prefix`.
    pub(crate) fn triples_with_prefix<'a>(&'a self, prefix: &'a str) -> impl Iterator<Item = u32> {
        let from = self.triples.range(Arc::<str>::from(prefix)..);
        from.take_while(move |(text, _)| text.starts_with(prefix)).map(|(_, &index)| index)
    }

    /// The indexes of the terms in each stretch, and the place for what is built over them.
    pub(crate) fn stretches(&self) -> impl Iterator<Item = (Range<u32>, &Arc<IndexSlots>)> {
        self.stretches.iter().scan(0, |start, slots| {
            let end = *start + (1 << (self.len() - *start).ilog2());
            Some((std::mem::replace(start, end)..end, slots))
        })
    }

    /// Adds a term that is not there yet.
    pub(crate) fn push(&mut self, key: Key<'_>) {
        self.by_hash.insert((key.hash(self.seed), self.len()));
        if key.view().is_triple() {
            self.triples.insert(key.text.into(), self.len());
        }
        self.stretches.truncate(self.stretches.len() - self.len().trailing_ones() as usize);
        self.stretches.push(Arc::default());
        let tag_and_text = [key.tag, key.text].concat().into();
        self.terms.push_back(Term { kind: key.kind, tag_len: key.tag.len(), tag_and_text });
    }
}
