//! What a load has parsed: its distinct terms, numbered by first appearance, and its quads.
//!
//! It knows nothing of the store, so parsing holds up no writer.

use std::io::Write;
use std::path::{Path, PathBuf};

use hashbrown::HashTable;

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
    terms: Vec<(u32, Span)>,
    /// Indexes into the two lists, each with half its hash, so that growing reads no text.
    tag_index: HashTable<(u32, u32)>,
    term_index: HashTable<(u32, u32)>,
    quads: Spool<4>,
}

impl Staging {
    pub(crate) fn new(folder: &Path, budget: Budget) -> Self {
        Self {
            budget,
            seed: fastrand::u64(..),
            text: Text::new(folder, budget.text()),
            tags: Vec::new(),
            terms: Vec::new(),
            tag_index: HashTable::new(),
            term_index: HashTable::new(),
            quads: Spool::new(folder, budget.spool()),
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
        let same = |&(known, id): &(u32, u32)| known == hash && self.key(id) == key;
        if let Some(&(_, id)) = self.term_index.find(spread(hash), same) {
            return Ok(id);
        }
        let id = self.term_count();
        if id >= MAX_TERMS - 1 {
            return Err(StorageError::TooLarge { what: "terms", limit: MAX_TERMS.into() });
        }
        self.budget.admit_terms(u64::from(id) + self.tags.len() as u64)?;
        let tag = self.intern_tag(key)?;
        self.terms.push((tag, self.text.push(key.text)?));
        self.term_index.insert_unique(spread(hash), (hash, id), |entry| spread(entry.0));
        Ok(id)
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
        self.tags.push((key.kind, self.text.push(key.tag)?));
        self.tag_index.insert_unique(spread(hash), (hash, tag), |entry| spread(entry.0));
        Ok(tag)
    }

    /// Frees what only adding needs. Nothing may be added afterwards.
    pub(crate) fn seal(&mut self) {
        (self.tag_index, self.term_index) = Default::default();
        self.terms.shrink_to_fit();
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
        let (tag, text) = self.terms[id as usize];
        let (kind, tag) = self.tags[tag as usize];
        Key { kind, tag: self.text.get(tag), text: self.text.get(text) }
    }

    pub(crate) fn for_each_quad(&self, visit: impl FnMut([u32; 4]) -> Result<()>) -> Result<()> {
        self.quads.for_each(visit)
    }
}

/// hashbrown takes the bucket from a hash's low bits and a fingerprint from its top ones.
#[inline]
fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

#[derive(Clone, Copy)]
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
    full: Vec<Box<dyn AsText>>,
    open: String,
}

trait AsText: std::ops::Deref<Target = str> + Send + Sync {}
impl AsText for String {}
impl AsText for Piece<str> {}

impl Text {
    fn new(folder: &Path, memory: u64) -> Self {
        let segment_size = (memory / 2).clamp(1 << 16, 64 << 20);
        Self {
            folder: folder.into(),
            segment_size: segment_size as usize,
            heap_segments: (memory / segment_size).saturating_sub(1),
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
        if self.heap_segments > 0 {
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
