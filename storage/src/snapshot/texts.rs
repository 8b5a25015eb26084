//! Questions about many of the generation's terms at once, answered from the dictionary's bytes.

use std::ops::Range;

use super::Snapshot;
use crate::key::{Key, TermKind};
use crate::{LiteralKind, TermId, TermView};

/// Searching so many bytes costs about as much as reading one term by itself.
const BYTES_PER_TERM: usize = 256;
/// One search covers at most so many bytes, so that a caller can keep to a deadline.
const MOST_SEARCHED: usize = 1 << 20;
/// With more datatypes than this, a text is not looked up under each.
const MOST_DATATYPES: usize = 256;
/// So many of the delta's terms are looked at to tell their kind.
const MOST_INSPECTED: usize = 1 << 14;

impl Snapshot {
    /// For a term of the generation, a number that it shares with just those of the same kind and
    /// the same namespace, language or datatype.
    #[inline]
    pub fn tag_number(&self, id: TermId) -> Option<u32> {
        (id.get() < self.sorted_limit()).then(|| self.dictionary().tag_number(id.get()))
    }

    /// The lexical form of a literal of the generation. It is quicker than a [`view`](Self::view).
    #[inline]
    pub fn lexical_form(&self, id: TermId) -> Option<&str> {
        let dictionary = self.dictionary();
        (self.resource_limit()..self.sorted_limit())
            .contains(&id.get())
            .then(|| dictionary.text(dictionary.text_span(id.get())))
    }

    /// Whether any id below [`resource_limit`](Self::resource_limit) is a blank node's.
    pub fn has_blank_nodes(&self) -> bool {
        self.dictionary().has_blank_nodes()
    }

    /// Whether it is quickly seen that no term at all is a blank node.
    pub fn lacks_blank_nodes(&self) -> bool {
        let mut new = (self.first_delta_id()..self.id_limit()).map(|id| self.key(id).kind);
        new.len() <= MOST_INSPECTED
            && self.layers().all(|layer| !layer.dictionary.has_blank_nodes())
            && new.all(|kind| kind != TermKind::Blank)
    }

    /// The ids of the generation's IRIs and literals that have just this text, ascending. There is
    /// no answer if it has too many datatypes to try.
    pub fn terms_with_text(&self, text: &str) -> Option<Vec<Range<u32>>> {
        let dictionary = self.dictionary();
        let datatypes = Some(dictionary.datatypes()).filter(|all| all.len() <= MOST_DATATYPES)?;
        let buffer = &mut String::new();
        let iri = Key::of(TermView::Iri { namespace: "", local: text }, buffer);
        let keys = datatypes.map(|tag| Key { kind: TermKind::Typed, tag, text }).chain([iri]);
        let ids = keys.filter_map(|key| dictionary.id(key, key.hash(self.0.generation.stamp)));
        let mut found = Vec::from_iter(ids.map(|id| id..id + 1));
        let strings = dictionary.places(LiteralKind::String);
        let start = dictionary.seek(strings.clone(), |key| key.text < text);
        let end = dictionary.seek(start..strings.end, |key| key.text == text);
        found.push(self.resource_limit() + start..self.resource_limit() + end);
        found.sort_unstable_by_key(|ids| ids.start);
        Some(found)
    }

    /// The indexes of those `ids` whose lexical form may hold a match. `find` is given the forms as
    /// one text, and an offset. It tells an offset from there on, before which no match lies whole.
    ///
    /// There is no answer unless the ids are ascending literals of the generation that lie close
    /// together.
    pub fn search_literals(
        &self,
        ids: &[TermId],
        mut find: impl FnMut(&[u8], usize) -> Option<usize>,
    ) -> Option<Vec<u32>> {
        let (first, last) = (ids.first()?.get(), ids.last()?.get());
        if first < self.resource_limit() || last >= self.sorted_limit() || !ids.is_sorted() {
            return None;
        }
        let span = |id: TermId| self.dictionary().text_span(id.get());
        let whole = span(ids[0]).start..span(ids[ids.len() - 1]).end;
        let own = ids.iter().step_by(16).map(|&id| span(id).len()).sum::<usize>() * 16;
        if whole.len() > MOST_SEARCHED.min(own + ids.len() * BYTES_PER_TERM) {
            return None;
        }
        let text = self.dictionary().text(whole.clone()).as_bytes();
        let (mut found, mut next) = (Vec::new(), 0);
        while let Some(&id) = ids.get(next)
            && let from = span(id).start.saturating_sub(whole.start)
            && let Some(hit) = (from < text.len()).then(|| find(text, from)).flatten()
        {
            next += gallop(&ids[next..], |id| span(id).end <= whole.start + hit);
            let holds = |id: &&TermId| span(**id).start <= whole.start + hit;
            let Some(&holder) = ids.get(next).filter(holds) else { continue };
            while ids.get(next) == Some(&holder) {
                found.push(next as u32);
                next += 1;
            }
        }
        Some(found)
    }
}

/// How many of the first ids are `before` what is sought. It is quick where they are few.
fn gallop(ids: &[TermId], before: impl Fn(TermId) -> bool) -> usize {
    let mut end = 1;
    while end <= ids.len() && before(ids[end - 1]) {
        end *= 2;
    }
    end / 2 + ids[end / 2..ids.len().min(end - 1)].partition_point(|&id| before(id))
}
