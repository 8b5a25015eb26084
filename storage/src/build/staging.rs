//! What a load has parsed: its distinct terms, numbered by first appearance, and its quads.
//!
//! It knows nothing of the store, so parsing holds up no writer.

use std::io::Write;
use std::path::{Path, PathBuf};

use bytemuck::{Pod, Zeroable};
use hashbrown::HashTable;
use hopgrid_spatial::{Array, Claim, Workspace};

use super::Budget;
use super::rows::Spool;
use crate::disk;
use crate::error::{During, Result, StorageError};
use crate::input::Chunk;
use crate::key::{Key, MAX_QUADS, MAX_TERMS, TermKind};
use crate::mapping::{Mapping, Piece};

/// The graph of a staged quad in the default graph.
pub(crate) const DEFAULT_GRAPH: u32 = Chunk::DEFAULT_GRAPH;

pub(crate) struct Staging {
    budget: Budget,
    seed: u64,
    text: Text,
    tags: Vec<(TermKind, Span)>,
    /// Each term's tag and text.
    terms: Array<Term>,
    /// Indexes into the two lists, each with half its hash, so that growing reads no text.
    tag_index: HashTable<(u32, u32)>,
    /// This is probed linearly, so that it can lie in a file. An entry has the index plus one.
    term_index: Array<[u32; 2]>,
    quads: Spool<4>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Term {
    tag: u32,
    text: Span,
}

impl Staging {
    pub(crate) fn new(folder: &Path, budget: &Budget) -> Self {
        Self {
            budget: budget.clone(),
            seed: fastrand::u64(..),
            text: Text::new(folder, budget),
            tags: Vec::new(),
            terms: Array::default(),
            tag_index: HashTable::new(),
            term_index: Array::default(),
            quads: Spool::new(folder, budget.spool(), &budget.0),
        }
    }

    pub(crate) fn add(&mut self, chunk: &Chunk) -> Result<()> {
        let mut buffer = String::new();
        let ids = (0..chunk.term_count()).map(|i| self.intern(Key::of(chunk.term(i), &mut buffer)));
        let ids = ids.collect::<Result<Vec<_>>>()?;
        let staged =
            |quad: &[u32; 4]| quad.map(|i| ids.get(i as usize).copied().unwrap_or(DEFAULT_GRAPH));
        chunk.quads().iter().try_for_each(|quad| self.push(staged(quad)))
    }

    /// Adds a quad of staged ids.
    #[inline]
    pub(crate) fn push(&mut self, quad: [u32; 4]) -> Result<()> {
        self.quads.push(quad)?;
        if self.len() > MAX_QUADS {
            return Err(StorageError::TooLarge { what: "quads", limit: MAX_QUADS });
        }
        Ok(())
    }

    pub(crate) fn intern(&mut self, key: Key<'_>) -> Result<u32> {
        let hash = key.hash(self.seed) as u32;
        if 4 * self.terms.len() >= 3 * self.term_index.len() {
            self.grow_index()?;
        }
        let index = &self.term_index[..];
        let ends = |[known, id]: [u32; 2]| id == 0 || known == hash && self.key(id - 1) == key;
        let slot = probe(index, hash, ends);
        if let Some(id) = index[slot][1].checked_sub(1) {
            return Ok(id);
        }
        let id = self.term_count();
        if id >= MAX_TERMS - 1 {
            return Err(StorageError::TooLarge { what: "terms", limit: MAX_TERMS.into() });
        }
        let term = Term { tag: self.intern_tag(key)?, text: self.text.push(key.text)? };
        self.terms.push(term, &self.budget.0)?;
        self.term_index[slot] = [hash, id + 1];
        Ok(id)
    }

    /// Entries lie in the order of their hashes, so this reads and writes from end to end.
    #[cold]
    fn grow_index(&mut self) -> Result<()> {
        let mut larger = self.budget.0.array::<[u32; 2]>((2 * self.term_index.len()).max(256))?;
        let slots = &mut larger[..];
        for &entry in self.term_index.iter().filter(|entry| entry[1] != 0) {
            slots[probe(slots, entry[0], |[_, id]| id == 0)] = entry;
        }
        self.term_index = larger;
        Ok(())
    }

    fn intern_tag(&mut self, key: Key<'_>) -> Result<u32> {
        let hash = Key { text: "", ..key }.hash(self.seed) as u32;
        let same = |&(_, tag): &(u32, u32)| {
            let (kind, span) = self.tags[tag as usize];
            kind == key.kind && self.text.get(span) == key.tag
        };
        if let Some(&(_, tag)) = self.tag_index.find(spread(hash), same) {
            return Ok(tag);
        }
        let tag = self.tags.len() as u32;
        self.budget.admit_tags(tag.into())?;
        self.tags.push((key.kind, self.text.push(key.tag)?));
        self.tag_index.insert_unique(spread(hash), (hash, tag), |entry| spread(entry.0));
        Ok(tag)
    }

    /// Frees what only adding needs. Nothing may be added afterwards.
    pub(crate) fn seal(&mut self) {
        (self.tag_index, self.term_index) = Default::default();
    }

    /// The quads, repeats included.
    pub(crate) fn len(&self) -> u64 {
        self.quads.len()
    }

    pub(crate) fn term_count(&self) -> u32 {
        self.terms.len() as u32
    }

    #[inline]
    pub(crate) fn key(&self, id: u32) -> Key<'_> {
        let Term { tag, text } = self.terms[id as usize];
        let (kind, tag) = self.tags[tag as usize];
        Key { kind, tag: self.text.get(tag), text: self.text.get(text) }
    }

    pub(crate) fn for_each_quad(&self, visit: impl FnMut([u32; 4]) -> Result<()>) -> Result<()> {
        self.quads.for_each(visit)
    }
}

/// The first slot from a hash's own at which a search `ends`. The number of slots is a power of two.
#[inline]
fn probe(slots: &[[u32; 2]], hash: u32, ends: impl Fn([u32; 2]) -> bool) -> usize {
    let mut slot = ((u64::from(hash) * slots.len() as u64) >> 32) as usize;
    while !ends(slots[slot]) {
        slot = (slot + 1) & (slots.len() - 1);
    }
    slot
}

/// hashbrown takes the bucket from a hash's low bits and a fingerprint from its top ones.
#[inline]
fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Span {
    segment: u32,
    start: u32,
    end: u32,
}

/// Strings, in segments that go to mapped scratch files once the heap holds its share.
struct Text {
    folder: PathBuf,
    segment_size: usize,
    /// How many more segments may stay on the heap.
    heap_segments: u64,
    space: Workspace,
    claims: Vec<Claim>,
    full: Vec<Box<dyn AsText>>,
    open: String,
}

trait AsText: std::ops::Deref<Target = str> + Send + Sync {}
impl AsText for String {}
impl AsText for Piece<str> {}

impl Text {
    fn new(folder: &Path, budget: &Budget) -> Self {
        let memory = budget.text();
        let segment_size = (memory / 8).clamp(1 << 16, 64 << 20);
        Self {
            folder: folder.into(),
            segment_size: segment_size as usize,
            heap_segments: (memory / segment_size).saturating_sub(1),
            space: budget.0.clone(),
            claims: Vec::new(),
            full: Vec::new(),
            open: String::new(),
        }
    }

    fn push(&mut self, text: &str) -> Result<Span> {
        if !self.open.is_empty() && self.open.len() + text.len() > self.segment_size {
            self.end_segment()?;
        }
        let start = self.open.len() as u32;
        self.open.push_str(text);
        Ok(Span { segment: self.full.len() as u32, start, end: self.open.len() as u32 })
    }

    fn end_segment(&mut self) -> Result<()> {
        let segment = std::mem::replace(&mut self.open, String::with_capacity(self.segment_size));
        if self.heap_segments > 0
            && let Some(claim) = self.space.claim_within(segment.capacity(), 2)
        {
            self.claims.push(claim);
            self.heap_segments -= 1;
            self.full.push(Box::new(segment));
            return Ok(());
        }
        let mut file = disk::scratch_file(&self.folder)?;
        let mapping = file.write_all(segment.as_bytes()).and_then(|()| Mapping::new(&file));
        let text = mapping.during("write a scratch file in", &self.folder)?.text(0..segment.len());
        let lost = || StorageError::damaged(&self.folder, "a scratch file did not read back");
        self.full.push(Box::new(text.ok_or_else(lost)?));
        Ok(())
    }

    #[inline]
    fn get(&self, Span { segment, start, end }: Span) -> &str {
        let segment: &str = self.full.get(segment as usize).map_or(&self.open, |full| full);
        &segment[start as usize..end as usize]
    }
}
