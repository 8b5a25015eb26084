//! The one form in which terms are compared, hashed and stored.

use crate::TermView;

/// The most terms in a store. The top bit of an id is left for queries and for edge directions.
pub(crate) const MAX_TERMS: u32 = (1 << 31) - 1;

/// The most quads in a store: tables count their rows in 32 bits.
pub(crate) const MAX_QUADS: u64 = u32::MAX as u64;

/// The numbers are part of the stored format, and in the log 5 and 6 have other uses. The store
/// treats a triple term as the typed literal that a [`TermView`] shows it as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum TermKind {
    Iri = 0,
    Blank = 1,
    Simple = 2,
    Tagged = 3,
    Typed = 4,
}

impl TermKind {
    #[inline]
    pub(crate) fn from_number(number: u8) -> Option<Self> {
        [Self::Iri, Self::Blank, Self::Simple, Self::Tagged, Self::Typed]
            .get(usize::from(number))
            .copied()
    }

    #[inline]
    pub(crate) fn is_literal(self) -> bool {
        !matches!(self, Self::Iri | Self::Blank)
    }
}

/// A term as a tag that many terms share (namespace, language or datatype) and a text of its own.
/// Equal terms have equal keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Key<'a> {
    pub(crate) kind: TermKind,
    pub(crate) tag: &'a str,
    pub(crate) text: &'a str,
}

impl<'a> Key<'a> {
    /// What an id that names no term reads as.
    pub(crate) const EMPTY: Key<'static> = Key { kind: TermKind::Simple, tag: "", text: "" };

    /// The key of a term. `buffer` is used only for a term that must be respelled.
    #[inline]
    pub(crate) fn of(view: TermView<'a>, buffer: &'a mut String) -> Self {
        let (kind, tag, text) = match view {
            TermView::Iri { namespace, mut local } => {
                if !namespace.is_empty() {
                    *buffer = [namespace, local].concat();
                    local = buffer;
                }
                let (namespace, local) = split_iri(local);
                (TermKind::Iri, namespace, local)
            }
            TermView::Blank(label) => (TermKind::Blank, "", label),
            TermView::Simple(value) => (TermKind::Simple, "", value),
            TermView::Tagged { value, mut language } => {
                if language.bytes().any(|byte| byte.is_ascii_uppercase()) {
                    *buffer = language.to_ascii_lowercase();
                    language = buffer;
                }
                (TermKind::Tagged, language, value)
            }
            TermView::Typed { value, datatype } if datatype == oxrdf::vocab::xsd::STRING => {
                (TermKind::Simple, "", value)
            }
            TermView::Typed { value, datatype } => (TermKind::Typed, datatype, value),
        };
        Self { kind, tag, text }
    }

    #[inline]
    pub(crate) fn view(self) -> TermView<'a> {
        match self.kind {
            TermKind::Iri => TermView::Iri { namespace: self.tag, local: self.text },
            TermKind::Blank => TermView::Blank(self.text),
            TermKind::Simple => TermView::Simple(self.text),
            TermKind::Tagged => TermView::Tagged { value: self.text, language: self.tag },
            TermKind::Typed => TermView::Typed { value: self.text, datatype: self.tag },
        }
    }

    /// What orders typed literals of equal value. Triple terms follow their text alone, so that those
    /// with one subject stand together.
    #[inline]
    pub(crate) fn spelling(self) -> (&'a str, usize, &'a str) {
        (self.tag, if self.tag == TermView::TRIPLE_TYPE { 0 } else { self.text.len() }, self.text)
    }

    /// The hash that a dictionary's index is built on. It is part of the stored format, which is
    /// why it does not come from a crate that may change it. Seeds are random, so that input
    /// cannot be prepared to collide.
    #[inline]
    pub(crate) fn hash(self, seed: u64) -> u64 {
        let state = absorb(seed ^ self.kind as u64, seed, self.tag.as_bytes());
        fold(absorb(state, seed, self.text.as_bytes()), MIX)
    }
}

/// Splits after the last `/` or `#` that is not the final character, or else the last `:`.
#[inline]
fn split_iri(iri: &str) -> (&str, &str) {
    let inner = &iri.as_bytes()[..iri.len().saturating_sub(1)];
    let last = memchr::memrchr2(b'/', b'#', inner).or_else(|| memchr::memrchr(b':', inner));
    iri.split_at(last.map_or(0, |at| at + 1))
}

/// The golden ratio's fraction.
const MIX: u64 = 0x9e37_79b9_7f4a_7c15;

#[inline]
fn fold(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    product as u64 ^ (product >> 64) as u64
}

#[inline]
fn absorb(state: u64, seed: u64, bytes: &[u8]) -> u64 {
    let secret = seed.rotate_left(29) ^ MIX;
    let step = |state: u64, word: u128| fold(word as u64 ^ state, (word >> 64) as u64 ^ secret);
    let (words, rest) = bytes.as_chunks::<16>();
    let state = fold(state ^ bytes.len() as u64, MIX);
    let state = words.iter().fold(state, |state, word| step(state, u128::from_le_bytes(*word)));
    let mut last = [0; 16];
    last[..rest.len()].copy_from_slice(rest);
    step(state, u128::from_le_bytes(last))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn iris_split_after_their_namespace() {
        assert_eq!(split_iri("http://a.example/b/c"), ("http://a.example/b/", "c"));
        assert_eq!(split_iri("http://a.example/b#c:d"), ("http://a.example/b#", "c:d"));
        assert_eq!(split_iri("http://a.example/b/c/"), ("http://a.example/b/", "c/"));
        assert_eq!(split_iri("urn:isbn:1é"), ("urn:isbn:", "1é"));
        assert_eq!(split_iri(""), ("", ""));
    }

    #[test]
    fn spellings_of_one_term_have_one_key() {
        let same =
            |a, b| assert_eq!(Key::of(a, &mut String::new()), Key::of(b, &mut String::new()));
        same(
            TermView::Iri { namespace: "http:", local: "//a/b" },
            TermView::Iri { namespace: "", local: "http://a/b" },
        );
        same(
            TermView::Tagged { value: "a", language: "en-GB" },
            TermView::Tagged { value: "a", language: "en-gb" },
        );
        same(
            TermView::Typed { value: "a", datatype: "http://www.w3.org/2001/XMLSchema#string" },
            TermView::Simple("a"),
        );
    }
}
