//! The terms that have come since the last run, numbered in order of arrival.

use std::sync::Arc;

use crate::key::{Key, TermKind};

#[derive(Clone)]
pub(crate) struct NewTerms {
    terms: imbl::Vector<Term>,
    /// Each term's hash and index, so that terms with one hash stand together.
    by_hash: imbl::OrdSet<(u64, u32)>,
    seed: u64,
}

#[derive(Clone)]
struct Term {
    kind: TermKind,
    tag_len: usize,
    tag_and_text: Arc<str>,
}

impl Default for NewTerms {
    fn default() -> Self {
        Self { terms: imbl::Vector::new(), by_hash: imbl::OrdSet::new(), seed: fastrand::u64(..) }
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

    /// Adds a term that is not there yet.
    pub(crate) fn push(&mut self, key: Key<'_>) {
        self.by_hash.insert((key.hash(self.seed), self.len()));
        let tag_and_text = [key.tag, key.text].concat().into();
        self.terms.push_back(Term { kind: key.kind, tag_len: key.tag.len(), tag_and_text });
    }
}
