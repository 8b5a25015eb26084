//! Typed views of a file's sections, which verify the bytes that they hand out.
//!
//! What is damaged or out of range reads as empty or as zero.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use super::file::MappedFile;
use crate::bits::{self, Numbers};
use crate::error::Result;
use crate::mapping::{BlockSet, LazyText, Piece};

/// An array.
pub(crate) struct Section<T> {
    items: Piece<[T]>,
    /// Where the section starts in its file.
    offset: usize,
    /// The file's own set, which is kept here to spare each read a pointer.
    verified: BlockSet,
    file: Arc<MappedFile>,
}

impl<T: Pod> Section<T> {
    pub(crate) fn open(file: &Arc<MappedFile>, name: &str) -> Result<Self> {
        let range = file.section_range(name).ok_or_else(|| file.malformed())?;
        let items = file.mapping.array(range.clone()).ok_or_else(|| file.malformed())?;
        let (verified, file) = (file.verified.clone(), Arc::clone(file));
        Ok(Self { items, offset: range.start, verified, file })
    }

    /// The one item of a section that holds a header.
    pub(crate) fn header(file: &Arc<MappedFile>, name: &str) -> Result<T> {
        Self::open(file, name)?.get(0).ok_or_else(|| file.malformed())
    }

    pub(crate) fn len(&self) -> usize {
        self.items.len()
    }

    /// Whether the items at `range`, which is not empty, may be used.
    #[inline(always)]
    pub(super) fn verify(&self, range: Range<usize>) -> bool {
        let first = self.offset.wrapping_add(range.start.wrapping_mul(size_of::<T>()));
        let last = self.offset.wrapping_add(range.end.wrapping_mul(size_of::<T>())).wrapping_sub(1);
        self.verified.covers(first, last) || self.file.verify(first, last)
    }

    /// All items, of which the caller may use only those that it has verified.
    #[inline(always)]
    pub(super) fn unverified(&self) -> &[T] {
        &self.items
    }

    #[inline(always)]
    pub(crate) fn slice(&self, range: Range<usize>) -> &[T] {
        let items = self.items.get(range.clone()).unwrap_or(&[]);
        if !items.is_empty() && self.verify(range) { items } else { &[] }
    }

    #[inline(always)]
    pub(crate) fn get(&self, index: usize) -> Option<T> {
        self.slice(index..index.wrapping_add(1)).first().copied()
    }

    #[inline]
    pub(crate) fn all(&self) -> &[T] {
        self.slice(0..self.len())
    }

    /// The index of the item that has a key, given that the keys ascend. It verifies only the
    /// blocks that the search visits.
    #[inline]
    pub(crate) fn find<K: Ord>(&self, key: K, key_of: impl Fn(T) -> K) -> Option<usize> {
        let is_before = |at: u64| self.get(at as usize).is_some_and(|item| key_of(item) < key);
        let at = bits::partition_point(0..self.len() as u64, is_before) as usize;
        (key_of(self.get(at)?) == key).then_some(at)
    }
}

/// Numbers of one width: that width in a byte, and then the packed numbers.
pub(crate) struct Packed {
    bytes: Section<u8>,
    width: u8,
}

impl Packed {
    pub(crate) fn open(file: &Arc<MappedFile>, name: &str) -> Result<Self> {
        Ok(Self { bytes: Section::open(file, name)?, width: Section::header(file, name)? })
    }

    /// The numbers, of which the two from `index` on are verified.
    #[inline(always)]
    fn around(&self, index: usize) -> Numbers<'_> {
        let at = 1 + index.wrapping_mul(usize::from(self.width)) / 8;
        let bytes = if self.bytes.verify(at..at + 16) { self.bytes.unverified() } else { &[] };
        Numbers::new(bytes, 1, self.width)
    }

    #[inline(always)]
    pub(crate) fn get(&self, index: usize) -> u64 {
        self.around(index).get(index)
    }

    /// The numbers at `index` and after it, as a range.
    #[inline(always)]
    pub(crate) fn span(&self, index: usize) -> Range<usize> {
        let numbers = self.around(index);
        numbers.get(index) as usize..numbers.get(index + 1) as usize
    }
}

/// UTF-8 text.
pub(crate) struct Text {
    text: LazyText,
    file: Arc<MappedFile>,
}

impl Text {
    pub(crate) fn open(file: &Arc<MappedFile>, name: &str) -> Result<Self> {
        let Section { items, offset, file, .. } = Section::open(file, name)?;
        Ok(Self { text: LazyText::new(items, offset), file })
    }

    #[inline(always)]
    pub(crate) fn get(&self, range: Range<usize>) -> &str {
        self.text.get(range, |block| self.file.is_intact(block)).unwrap_or_else(|| self.refuse())
    }

    #[cold]
    fn refuse(&self) -> &'static str {
        self.file.note("the text of a term cannot be read".into());
        ""
    }
}
