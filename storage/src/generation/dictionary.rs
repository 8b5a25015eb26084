//! The file `terms`: text by id, and id by text.
//!
//! ```text
//! text        each term's own text, in id order
//! starts      packed: where each id's text starts, and where the last ends
//! tags        packed: each id's tag
//! tag text    namespaces, languages and datatypes
//! tag starts  u64: start << 3 | kind for each tag, and one more for the end
//! index       u32 slots, probed linearly from hash * slots >> 64; 0 is empty; the low bits of a
//!             slot are an id, and the bits that ids do not need are the same bits of the hash
//! ranges      u32: the ends of the nodes, the other resources, the strings and all terms
//! ```

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use foldhash::HashMap;

use super::file::{FileReader, FileWriter, Packed};
use crate::bits;
use crate::error::Result;
use crate::key::{Key, MAX_TERMS, TermKind};
use crate::mapping::Piece;

/// Where each class of term ends. Ids start at 1, and the classes follow each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Limits {
    /// Nodes, in the layout's order.
    pub(crate) nodes: u32,
    /// IRIs and blank nodes that only name predicates or graphs.
    pub(crate) resources: u32,
    /// Simple and tagged literals, by text and then language.
    pub(crate) strings: u32,
    /// Other literals, by datatype, length and text.
    pub(crate) terms: u32,
}

pub(crate) struct Dictionary {
    text: Piece<str>,
    starts: Packed,
    tags: Packed,
    tag_text: Piece<str>,
    tag_starts: Piece<[u64]>,
    index: Piece<[u32]>,
    seed: u64,
    pub(crate) limits: Limits,
}

impl Dictionary {
    pub(super) fn read(file: &mut FileReader, seed: u64) -> Result<Self> {
        let (text, starts, tags) = (file.text()?, file.packed()?, file.packed()?);
        let (tag_text, tag_starts, index) = (file.text()?, file.array()?, file.array()?);
        let limits = file.array::<Limits>()?.first().copied().filter(|limits| {
            [1, limits.nodes, limits.resources, limits.strings, limits.terms, MAX_TERMS].is_sorted()
                && index.len() >= limits.terms as usize
        });
        let limits = limits.ok_or_else(|| file.malformed())?;
        Ok(Self { text, starts, tags, tag_text, tag_starts, index, seed, limits })
    }

    /// The term with an id below `limits.terms`.
    #[inline]
    pub(crate) fn key(&self, id: u32) -> Key<'_> {
        let tag = self.tags.get(id) as usize;
        let Some(&[start, end]) = self.tag_starts.get(tag..tag + 2) else { return Key::EMPTY };
        Key {
            kind: TermKind::from_number(start as u8 & 7).unwrap_or(TermKind::Simple),
            tag: self.tag_text.get((start >> 3) as usize..(end >> 3) as usize).unwrap_or(""),
            text: self.text.get(self.starts.span(id)).unwrap_or(""),
        }
    }

    pub(crate) fn id(&self, key: Key<'_>) -> Option<u32> {
        let (hash, mask) = (key.hash(self.seed), id_mask(self.limits.terms));
        let (before, from) = self.index.split_at(home(hash, self.index.len()));
        let slots = from.iter().chain(before).take_while(|&&slot| slot != 0);
        slots
            .filter(|&&slot| (slot ^ hash as u32) & !mask == 0)
            .map(|slot| slot & mask)
            .find(|&id| id < self.limits.terms && self.key(id) == key)
    }

    pub(crate) fn strings_with_prefix(&self, prefix: &str) -> Range<u32> {
        let text = |id: u64| self.key(id as u32).text;
        let end = u64::from(self.limits.strings);
        let start =
            bits::partition_point(self.limits.resources.into()..end, |id| text(id) < prefix);
        start as u32..bits::partition_point(start..end, |id| text(id).starts_with(prefix)) as u32
    }
}

fn id_mask(limit: u32) -> u32 {
    ((1u64 << bits::width_of(limit.into())) - 1) as u32
}

fn home(hash: u64, slots: usize) -> usize {
    ((u128::from(hash) * slots as u128) >> 64) as usize
}

/// Writes the terms with ids from 1 up to `limits.terms`.
pub(crate) fn write<'a>(
    mut file: FileWriter,
    seed: u64,
    limits: Limits,
    keys: impl Iterator<Item = Key<'a>>,
) -> Result<()> {
    let count = limits.terms as usize;
    let mut index = vec![0u32; count + count / 3 + 1];
    let (mut starts, mut tags) = (Vec::with_capacity(count + 1), Vec::with_capacity(count));
    let mut tag_numbers = HashMap::default();
    let (mut tag_text, mut tag_starts) = (String::new(), Vec::new());
    let (mut text, mut hashes) = (Vec::new(), Vec::new());
    for (id, key) in (0..).zip([Key::EMPTY].into_iter().chain(keys)) {
        starts.push(file.position() + text.len() as u64);
        text.extend_from_slice(key.text.as_bytes());
        file.drain_if_full(&mut text)?;
        tags.push(*tag_numbers.entry((key.kind, key.tag)).or_insert_with(|| {
            tag_starts.push((tag_text.len() as u64) << 3 | key.kind as u64);
            tag_text.push_str(key.tag);
            tag_starts.len() as u32 - 1
        }));
        if id != 0 {
            hashes.push((key.hash(seed), id));
        }
        // Slots are filled in batches, so that their cache misses overlap.
        if hashes.len() == 1024 || id + 1 == limits.terms {
            for (hash, id) in hashes.drain(..) {
                let mut slot = home(hash, index.len());
                while index[slot] != 0 {
                    slot = if slot + 1 == index.len() { 0 } else { slot + 1 };
                }
                index[slot] = hash as u32 & !id_mask(limits.terms) | id;
            }
        }
    }
    starts.push(file.position() + text.len() as u64);
    tag_starts.push((tag_text.len() as u64) << 3);
    file.section(&text)?;
    file.packed(&starts)?;
    file.packed(&tags)?;
    file.section(tag_text.as_bytes())?;
    file.section(&tag_starts)?;
    file.section(&index)?;
    file.section(&[limits])?;
    file.finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn terms_read_back_by_id_and_by_text() {
        let folder = tempfile::tempdir().unwrap();
        for count in [0, 1, 2, 255, 256, 5000] {
            let mut random = fastrand::Rng::with_seed(count);
            let texts: Vec<_> = (0..count).map(|i| format!("{}{i}", random.char('a'..))).collect();
            let keys: Vec<_> = (texts.iter())
                .map(|text| Key {
                    kind: [TermKind::Iri, TermKind::Tagged, TermKind::Typed][random.usize(..3)],
                    tag: ["", "é", "en"][random.usize(..3)],
                    text,
                })
                .collect();
            let path = folder.path().join(count.to_string());
            let limits = Limits { nodes: 1, resources: 1, strings: 1, terms: count as u32 + 1 };
            let file = FileWriter::create(path.clone(), count).unwrap();
            write(file, count, limits, keys.iter().copied()).unwrap();
            let read = Dictionary::read(&mut FileReader::open(&path, count).unwrap(), count);
            let read = read.unwrap();
            for (id, &key) in (1..).zip(&keys) {
                assert_eq!((read.key(id), read.id(key)), (key, Some(id)));
                assert_eq!(read.id(Key { tag: "other", ..key }), None);
            }
            assert_eq!(read.id(Key::EMPTY), None);
        }
    }
}
