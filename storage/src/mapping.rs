//! Memory-mapped files, and typed pieces of them. All of the crate's `unsafe` is here.
//!
//! # Safety argument
//!
//! Only two kinds of file are mapped: those of a generation, a run or a layout, which are never written
//! again once they are complete, in a folder that this process has locked; and scratch files, which
//! have no name and one mapping. So the mapped bytes change only through that mapping. (A stranger who
//! edits a store's files in place while it is open breaks this, as for any database that maps its files.)
//!
//! A [`Piece`] points into a mapping and holds a count on it, so the address stays valid, and its
//! type was checked once, when it was made. A [`LazyText`] checks its type block by block instead.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::ops::{Deref, Range, RangeInclusive};
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::Pod;
use memmap2::{Mmap, MmapMut};
use rayon::prelude::*;

#[cfg(target_endian = "big")]
compile_error!("generations are little-endian, and are read in place");

/// A whole file in memory.
#[derive(Clone)]
pub(crate) struct Mapping(Arc<Mmap>);

impl Mapping {
    pub(crate) fn new(file: &File) -> io::Result<Self> {
        // SAFETY: the file never changes; see the module's argument.
        Ok(Self(Arc::new(unsafe { Mmap::map(file) }?)))
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// Tells the system whether a page fault should read the pages around it too.
    pub(crate) fn set_read_ahead(&self, is_wanted: bool) {
        // This is only advice, so a refusal changes nothing but speed.
        #[cfg(unix)]
        let _ = self.0.advise(if is_wanted {
            memmap2::Advice::Normal
        } else {
            memmap2::Advice::Random
        });
    }

    /// The range as an array, if it lies within the file and has the type's size and alignment.
    pub(crate) fn array<T: Pod>(&self, range: Range<usize>) -> Option<Piece<[T]>> {
        let array = bytemuck::try_cast_slice(self.0.get(range)?).ok()?;
        Some(Piece { value: NonNull::from(array), _mapping: self.clone() })
    }

    /// The range as text, if it lies within the file and is UTF-8.
    pub(crate) fn text(&self, range: Range<usize>) -> Option<Piece<str>> {
        let bytes = self.0.get(range)?;
        let halve = |part: Range<usize>| {
            let middle = part.start + part.len() / 2;
            let starts_character = |&at: &usize| bytes[at] & 0xc0 != 0x80;
            match (part.len() > 4 << 20).then(|| (middle..middle + 4).find(starts_character)) {
                Some(Some(cut)) => (part.start..cut, Some(cut..part.end)),
                _ => (part, None),
            }
        };
        let valid = |part: Range<usize>| str::from_utf8(&bytes[part]).is_ok();
        rayon::iter::split(0..bytes.len(), halve).all(valid).then(|| {
            // SAFETY: the parts cover the bytes and each is UTF-8, so the whole is.
            let text = unsafe { str::from_utf8_unchecked(bytes) };
            Piece { value: NonNull::from(text), _mapping: self.clone() }
        })
    }
}

impl AsRef<[u8]> for Mapping {
    fn as_ref(&self) -> &[u8] {
        self.bytes()
    }
}

/// Maps a scratch file for writing. It takes the file, so that nothing else can reach its bytes.
pub(crate) fn map_scratch(file: File) -> io::Result<MmapMut> {
    // SAFETY: the file has no name, and this is its last handle; see the module's argument.
    unsafe { MmapMut::map_mut(&file) }
}

/// A part of a mapping, which it keeps alive.
pub(crate) struct Piece<T: ?Sized> {
    value: NonNull<T>,
    _mapping: Mapping,
}

impl<T: ?Sized> Deref for Piece<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: `value` came from a reference into `_mapping`, which is alive and unchanged.
        unsafe { self.value.as_ref() }
    }
}

// SAFETY: a piece is a shared reference and an `Arc<Mmap>`, both of which may be sent.
unsafe impl<T: ?Sized + Sync> Send for Piece<T> {}
// SAFETY: as above, and both may be shared.
unsafe impl<T: ?Sized + Sync> Sync for Piece<T> {}

/// The bytes that are verified at a time. It is one page, so that verifying reads nothing extra.
pub(crate) const BLOCK: usize = 4096;

/// A set of small numbers that threads share. Numbers are only ever added.
#[derive(Clone)]
pub(crate) struct BitSet(Arc<[AtomicU64]>);

impl BitSet {
    /// An empty set with room for the numbers up to `most`.
    pub(crate) fn new(most: usize) -> Self {
        Self((0..=most / 64).map(|_| AtomicU64::new(0)).collect())
    }

    #[inline(always)]
    pub(crate) fn contains(&self, number: usize) -> bool {
        self.0.get(number / 64).is_some_and(|word| word.load(Relaxed) >> (number % 64) & 1 == 1)
    }

    /// Adds those of some numbers that `accept` agrees to, and returns whether the set then has them
    /// all.
    pub(crate) fn fill(
        &self,
        numbers: RangeInclusive<usize>,
        accept: impl Fn(usize) -> bool,
    ) -> bool {
        let (mut number, last) = numbers.into_inner();
        while number <= last {
            let Some(word) = self.0.get(number / 64) else { return false };
            let known = (word.load(Relaxed) >> (number % 64)).trailing_ones() as usize;
            if known == 0 {
                if !accept(number) {
                    return false;
                }
                word.fetch_or(1 << (number % 64), Relaxed);
            }
            number += known.max(1);
        }
        true
    }
}

/// Some blocks of a file. Its calls name bytes, from `first` to `last` with both included.
#[derive(Clone)]
pub(crate) struct BlockSet(BitSet);

impl BlockSet {
    pub(crate) fn new(file_size: usize) -> Self {
        Self(BitSet::new(file_size / BLOCK))
    }

    /// Whether the bytes lie in one block of the set. Where they do not, [`fill`](Self::fill) decides.
    #[inline(always)]
    pub(crate) fn covers(&self, first: usize, last: usize) -> bool {
        first ^ last < BLOCK && self.0.contains(first / BLOCK)
    }

    /// Adds the bytes' blocks that `accept` agrees to, and returns whether the set then has them all.
    pub(crate) fn fill(&self, first: usize, last: usize, accept: impl Fn(usize) -> bool) -> bool {
        self.0.fill(first / BLOCK..=last / BLOCK, accept)
    }
}

/// A part of a mapping that should be UTF-8, and is checked as it is read.
pub(crate) struct LazyText {
    bytes: Piece<[u8]>,
    /// Where the bytes start in the file.
    offset: usize,
    /// The blocks whose characters are valid. A character belongs to the block in which it starts,
    /// and so does any stray continuation byte that follows it.
    valid: BlockSet,
}

impl LazyText {
    pub(crate) fn new(bytes: Piece<[u8]>, offset: usize) -> Self {
        Self { valid: BlockSet::new(offset + bytes.len()), bytes, offset }
    }

    /// The text in a range, if it is UTF-8. `is_intact` is asked about each block before its first
    /// use.
    #[inline(always)]
    pub(crate) fn get(
        &self,
        range: Range<usize>,
        is_intact: impl Fn(usize) -> bool,
    ) -> Option<&str> {
        let bytes = self.bytes.get(range.clone())?;
        let Some(&lead) = bytes.first() else { return Some("") };
        let (first, last) = (self.offset + range.start, self.offset + range.end - 1);
        let is_valid = self.valid.covers(first, last) || self.validate(first, last, &is_intact);
        let is_whole = !continues(lead) && !self.continues_at(range.end);
        // SAFETY: the range starts and ends between characters, and every character that starts in
        // one of its blocks is valid.
        (is_valid && is_whole).then(|| unsafe { str::from_utf8_unchecked(bytes) })
    }

    #[inline(always)]
    fn continues_at(&self, at: usize) -> bool {
        self.bytes.get(at).is_some_and(|&byte| continues(byte))
    }

    #[cold]
    fn validate(&self, first: usize, last: usize, is_intact: &dyn Fn(usize) -> bool) -> bool {
        let first_character = |block: usize| {
            let mut at = (block * BLOCK).saturating_sub(self.offset).min(self.bytes.len());
            while self.continues_at(at) {
                at += 1;
            }
            at
        };
        self.valid.fill(first, last, |block| {
            is_intact(block)
                && str::from_utf8(&self.bytes[first_character(block)..first_character(block + 1)])
                    .is_ok()
        })
    }
}

#[inline(always)]
fn continues(byte: u8) -> bool {
    byte & 0xc0 == 0x80
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn lazy_text_gives_only_what_the_standard_library_accepts() {
        let mut random = fastrand::Rng::with_seed(8);
        for round in 0..40 {
            let text: String =
                (0..6000).map(|_| ['a', 'é', '語', '🙂'][random.usize(..4)]).collect();
            let mut bytes = text.into_bytes();
            if round % 2 == 1 {
                bytes[BLOCK - 4 + random.usize(..8)] = random.u8(..);
            }
            let mut file = tempfile::tempfile().unwrap();
            file.write_all(&bytes).unwrap();
            let piece = Mapping::new(&file).unwrap().array(0..bytes.len()).unwrap();
            let lazy = LazyText::new(piece, 0);
            for _ in 0..500 {
                let start = BLOCK - 12 + random.usize(..24);
                let range = start..start + random.usize(..16) * [1, 600][random.usize(..2)];
                let expected = str::from_utf8(&bytes[range.clone()]).ok();
                let found = lazy.get(range, |_| true);
                assert!(found == expected || found.is_none() && round % 2 == 1);
            }
        }
    }
}
