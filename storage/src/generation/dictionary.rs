//! The file `terms`: text by id, id by text, and the literals in order.
//!
//! ```text
//! text      each term's own text, in id order, after an empty one for the number 0
//! starts    packed: where each term's text starts, and where the last ends
//! tags      packed: each term's tag
//! tagtext   namespaces, languages and datatypes
//! tagstart  u64: start << 3 | kind for each tag, and one more for the end
//! slots     u32, probed linearly from hash * slots >> 64; 0 is empty; the low bits of a slot are
//!           a term's number, and the bits that numbers do not need are the same bits of the hash
//! order     packed: in a run, the numbers of its literals in their order
//! bounds    a `Bounds`
//! ```
//!
//! A term's number counts from 1 at the file's first id. A generation's literals need no `order`,
//! since their ids follow it.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use bytemuck::{Pod, Zeroable};
use foldhash::HashMap;
use hopgrid_spatial::{Array, Workspace};

use super::file::{FileWriter, MappedFile};
use super::section::{Packed, Section, Text};
use crate::error::Result;
use crate::key::{Key, MAX_TERMS, TermKind};
use crate::{LiteralKind, bits};

/// Where the ids start and end, and where each class of term does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Bounds {
    pub(crate) first: u32,
    /// In a generation, the nodes come first, in the layout's order, and end here.
    pub(crate) nodes: u32,
    /// IRIs and blank nodes that only name predicates or graphs come next, and the literals last.
    /// In a run, this is `first`, and so is `nodes`.
    pub(crate) resources: u32,
    pub(crate) end: u32,
    /// Where each kind of literal ends in their order. Strings follow their text and then their
    /// language. The others follow their key, and then their [spelling](Key::spelling).
    pub(crate) kinds: [u32; LiteralKind::COUNT],
}

const KNOWN_TAGS: usize = 512;

/// A tag's number, kind and text.
type KnownTag = (usize, TermKind, Box<str>);

/// What the tags tell of all terms.
struct Census {
    has_blank_nodes: bool,
    /// The numbers of the tags that are datatypes.
    datatypes: Vec<usize>,
}

pub(crate) struct Dictionary {
    text: Text,
    starts: Packed,
    tags: Packed,
    tag_text: Text,
    tag_starts: Section<u64>,
    /// The first tag to be read of those with each remainder. Few tags serve most terms.
    known_tags: Box<[OnceLock<KnownTag>; KNOWN_TAGS]>,
    census: OnceLock<Census>,
    slots: Section<u32>,
    order: Option<Packed>,
    pub(crate) bounds: Bounds,
}

impl Dictionary {
    pub(super) fn open(file: &Arc<MappedFile>) -> Result<Self> {
        let (bounds, slots) =
            (Section::<Bounds>::header(file, "bounds")?, Section::open(file, "slots")?);
        let Bounds { first, nodes, resources, end, kinds } = bounds;
        let fits = [1, first, nodes, resources, end, MAX_TERMS].is_sorted()
            && slots.len() > (end - first) as usize
            && kinds.is_sorted()
            && kinds.iter().all(|&literals| literals <= end - resources);
        if !fits {
            return Err(file.malformed());
        }
        Ok(Self {
            text: Text::open(file, "text")?,
            starts: Packed::open(file, "starts")?,
            tags: Packed::open(file, "tags")?,
            tag_text: Text::open(file, "tagtext")?,
            tag_starts: Section::open(file, "tagstart")?,
            known_tags: Box::new([const { OnceLock::new() }; KNOWN_TAGS]),
            census: OnceLock::new(),
            slots,
            order: file.section_range("order").map(|_| Packed::open(file, "order")).transpose()?,
            bounds,
        })
    }

    /// The term with an id that is below the file's end, and at most one below its first.
    #[inline]
    pub(crate) fn key(&self, id: u32) -> Key<'_> {
        let tag = self.tag_number(id) as usize;
        let (kind, tag) = match self.known_tags[tag % KNOWN_TAGS].get() {
            Some((known, kind, text)) if *known == tag => (*kind, &**text),
            _ => self.read_tag(tag),
        };
        Key { kind, tag, text: self.text(self.text_span(id)) }
    }

    #[inline(always)]
    fn number(&self, id: u32) -> usize {
        id.wrapping_sub(self.bounds.first - 1) as usize
    }

    #[inline(always)]
    pub(crate) fn tag_number(&self, id: u32) -> u32 {
        self.tags.get(self.number(id)) as u32
    }

    /// Where a term's own text is. The texts follow each other in the order of their ids.
    #[inline(always)]
    pub(crate) fn text_span(&self, id: u32) -> Range<usize> {
        self.starts.span(self.number(id))
    }

    #[inline(always)]
    pub(crate) fn text(&self, span: Range<usize>) -> &str {
        self.text.get(span)
    }

    fn census(&self) -> &Census {
        self.census.get_or_init(|| {
            let tags = self.tag_starts.all().split_last().map_or(&[][..], |(_, tags)| tags);
            let of_kind = |kind: TermKind| {
                (0..tags.len()).filter(move |&tag| tags[tag] as u8 & 7 == kind as u8)
            };
            Census {
                has_blank_nodes: of_kind(TermKind::Blank).next().is_some(),
                datatypes: of_kind(TermKind::Typed).collect(),
            }
        })
    }

    pub(crate) fn has_blank_nodes(&self) -> bool {
        self.census().has_blank_nodes
    }

    pub(crate) fn datatypes(&self) -> impl ExactSizeIterator<Item = &str> {
        self.census().datatypes.iter().map(|&tag| self.read_tag(tag).1)
    }

    #[inline(never)]
    fn read_tag(&self, tag: usize) -> (TermKind, &str) {
        let &[start, end] = self.tag_starts.slice(tag..tag.wrapping_add(2)) else {
            return (TermKind::Simple, "");
        };
        let kind = TermKind::from_number(start as u8 & 7).unwrap_or(TermKind::Simple);
        let text = self.tag_text.get((start >> 3) as usize..(end >> 3) as usize);
        if text.len() <= 256 {
            self.known_tags[tag % KNOWN_TAGS].get_or_init(|| (tag, kind, text.into()));
        }
        (kind, text)
    }

    /// `hash` is the key's, with the generation's stamp as its seed.
    pub(crate) fn id(&self, key: Key<'_>, hash: u64) -> Option<u32> {
        let Bounds { first, end, .. } = self.bounds;
        let (mask, mut at) = (number_mask(end - first), home(hash, self.slots.len()));
        for _ in 0..self.slots.len() {
            let slot = self.slots.get(at).filter(|&slot| slot != 0)?;
            let id = first - 1 + (slot & mask);
            if (slot ^ hash as u32) & !mask == 0 && id < end && self.key(id) == key {
                return Some(id);
            }
            at = if at + 1 == self.slots.len() { 0 } else { at + 1 };
        }
        None
    }

    /// The id of the literal at a place in their order.
    #[inline]
    pub(crate) fn literal(&self, place: u32) -> u32 {
        match &self.order {
            None => self.bounds.resources + place,
            Some(order) => (self.bounds.first - 1).wrapping_add(order.get(place as usize) as u32),
        }
    }

    /// The places of one kind of literal.
    pub(crate) fn places(&self, kind: LiteralKind) -> Range<u32> {
        let kinds = &self.bounds.kinds;
        (kind as usize).checked_sub(1).map_or(0, |before| kinds[before])..kinds[kind as usize]
    }

    /// The first of some places whose literal is not `before` what is sought.
    pub(crate) fn seek(&self, places: Range<u32>, before: impl Fn(Key<'_>) -> bool) -> u32 {
        let places = places.start.into()..places.end.into();
        bits::partition_point(places, |place| before(self.key(self.literal(place as u32)))) as u32
    }
}

fn number_mask(terms: u32) -> u32 {
    ((1u64 << bits::width_of(terms.into())) - 1) as u32
}

fn home(hash: u64, slots: usize) -> usize {
    ((u128::from(hash) * slots as u128) >> 64) as usize
}

/// Writes the terms that `bounds` numbers. A run also gives the ids of its literals in their `order`.
pub(crate) fn write<'a>(
    (mut file, space): (FileWriter, &Workspace),
    seed: u64,
    bounds: Bounds,
    keys: impl Iterator<Item = Key<'a>>,
    order: Option<Array<u32>>,
) -> Result<()> {
    let terms = bounds.end - bounds.first;
    let count = terms as usize + 1;
    let mut slots = space.array::<u32>(count + count * 3 / 10 + 1)?;
    let (slots, mut starts, mut tags) =
        (&mut slots[..], space.list(count + 1)?, space.list(count)?);
    let mut tag_numbers = HashMap::default();
    let (mut tag_text, mut tag_starts) = (String::new(), Vec::new());
    let (mut text, mut hashes) = (Vec::new(), Vec::new());
    for (number, key) in (0..).zip([Key::EMPTY].into_iter().chain(keys)) {
        starts.push(file.position() + text.len() as u64, space)?;
        text.extend_from_slice(key.text.as_bytes());
        file.drain_if_full(&mut text)?;
        let tag = *tag_numbers.entry((key.kind, key.tag)).or_insert_with(|| {
            tag_starts.push((tag_text.len() as u64) << 3 | key.kind as u64);
            tag_text.push_str(key.tag);
            tag_starts.len() as u32 - 1
        });
        tags.push(tag, space)?;
        if number != 0 {
            hashes.push((key.hash(seed), number));
        }
        // Slots are filled in batches, so that their cache misses overlap.
        if hashes.len() == 1024 || number == terms {
            for (hash, number) in hashes.drain(..) {
                let mut slot = home(hash, slots.len());
                while slots[slot] != 0 {
                    slot = if slot + 1 == slots.len() { 0 } else { slot + 1 };
                }
                slots[slot] = hash as u32 & !number_mask(terms) | number;
            }
        }
    }
    starts.push(file.position() + text.len() as u64, space)?;
    tag_starts.push((tag_text.len() as u64) << 3);
    file.section("text", &text)?;
    Packed::write(&mut file, "starts", &starts)?;
    Packed::write(&mut file, "tags", &tags)?;
    file.section("tagtext", tag_text.as_bytes())?;
    file.section("tagstart", &tag_starts)?;
    file.section("slots", slots)?;
    if let Some(mut order) = order {
        order.iter_mut().for_each(|id| *id -= bounds.first - 1);
        Packed::write(&mut file, "order", &order)?;
    }
    file.section("bounds", &[bounds])?;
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
            let (path, first) = (folder.path().join(count.to_string()), random.u32(1..3).pow(20));
            let end = first + count as u32;
            let bounds = Bounds { first, nodes: first, resources: first, end, ..Bounds::default() };
            let file = FileWriter::create(path.clone(), 0).unwrap();
            write((file, &Workspace::default()), count, bounds, keys.iter().copied(), None)
                .unwrap();
            let read =
                Dictionary::open(&MappedFile::open(&path, 0, &Arc::default()).unwrap()).unwrap();
            let id = |key: Key<'_>| read.id(key, key.hash(count));
            for (expected, &key) in (first..).zip(&keys) {
                assert_eq!((read.key(expected), id(key)), (key, Some(expected)));
                assert_eq!(id(Key { tag: "other", ..key }), None);
            }
            assert_eq!(id(Key::EMPTY), None);
        }
    }
}
