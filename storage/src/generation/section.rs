//! Typed views of a file's sections, which verify the bytes that they hand out.
//!
//! What is damaged or out of range reads as empty or as zero.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};

use super::file::{FileWriter, MappedFile};
use crate::bits::{self, Numbers};
use crate::error::Result;
use crate::mapping::{BitSet, BlockSet, LazyText, Piece};

/// An array.
pub(crate) struct Section<T> {
    items: Piece<[T]>,
    /// Where the section starts in its file.
    offset: usize,
    /// The file's own set, which is kept here to spare each read a pointer.
    verified: BlockSet,
    file: Arc<MappedFile>,
    /// Whether [`all`](Self::all) has verified every item.
    is_whole: AtomicBool,
}

impl<T: Pod> Section<T> {
    pub(crate) fn open(file: &Arc<MappedFile>, name: &str) -> Result<Self> {
        let range = file.section_range(name).ok_or_else(|| file.malformed())?;
        let items = file.mapping.array(range.clone()).ok_or_else(|| file.malformed())?;
        let (verified, file) = (file.verified.clone(), Arc::clone(file));
        Ok(Self { items, offset: range.start, verified, file, is_whole: AtomicBool::new(false) })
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
        if !self.is_whole.load(Relaxed) {
            if self.slice(0..self.len()).is_empty() {
                return &[];
            }
            self.is_whole.store(true, Relaxed);
        }
        &self.items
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

/// Numbers in frames, each of which is packed at its own width above its own least number. Offsets
/// that ascend, and long stretches of one number, take few bits that way.
///
/// ```text
/// NAME    for each frame, 129 packed numbers: its own 128 and the first of the next, or as many as
///         are left; then a spare word
/// NAME+   for each frame: its least number: u64, its start << 8 | its width: u64
/// ```
pub(crate) struct Packed {
    bytes: Section<u8>,
    frames: Section<Frame>,
    /// The frames whose entry and numbers have been verified, so that a read makes one test.
    verified: BitSet,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Frame {
    least: u64,
    start_and_width: u64,
}

impl Packed {
    const FRAME: usize = 128;

    /// Writes the two sections. The name must have at most seven bytes.
    pub(crate) fn write<T: Copy + Into<u64>>(
        file: &mut FileWriter,
        name: &str,
        values: &[T],
    ) -> Result<()> {
        let (mut buffer, mut frames) = (Vec::new(), Vec::new());
        for first in (0..values.len()).step_by(Self::FRAME) {
            let numbers = values[first..values.len().min(first + Self::FRAME + 1)]
                .iter()
                .map(|&value| value.into());
            let (least, most) =
                numbers.clone().fold((u64::MAX, 0), |(a, b), n| (a.min(n), b.max(n)));
            let (start, width) =
                (file.position() + buffer.len() as u64, bits::width_of(most - least));
            frames.push(Frame { least, start_and_width: start << 8 | u64::from(width) });
            bits::pack(&mut buffer, width, numbers.map(|number| number - least));
            file.drain_if_full(&mut buffer)?;
        }
        buffer.extend([0; 8]);
        file.section(name, &buffer)?;
        file.section(&format!("{name}+"), &frames)
    }

    pub(crate) fn open(file: &Arc<MappedFile>, name: &str) -> Result<Self> {
        let frames = Section::open(file, &format!("{name}+"))?;
        Ok(Self { bytes: Section::open(file, name)?, verified: BitSet::new(frames.len()), frames })
    }

    #[cold]
    fn verify(&self, frame: usize) -> bool {
        self.verified.fill(frame..=frame, |_| {
            let Some(Frame { start_and_width, .. }) = self.frames.get(frame) else { return false };
            let start = (start_and_width >> 8) as usize;
            self.bytes
                .verify(start..start + 1 + Numbers::size(Self::FRAME + 1, start_and_width as u8))
        })
    }

    /// The numbers at `index` and after it.
    #[inline(always)]
    fn pair(&self, index: usize) -> [u64; 2] {
        let (frame, within) = (index / Self::FRAME, index % Self::FRAME);
        let entry = self
            .frames
            .unverified()
            .get(frame)
            .filter(|_| self.verified.contains(frame) || self.verify(frame));
        let Some(&Frame { least, start_and_width }) = entry else { return [0; 2] };
        let (width, first_bit) =
            (start_and_width as usize & 63, (start_and_width >> 8) as usize * 8);
        let number = |at: usize| {
            let bit = first_bit + at * width;
            least.wrapping_add(
                bits::word(self.bytes.unverified(), bit / 8) >> (bit % 8) & ((1 << width) - 1),
            )
        };
        [number(within), number(within + 1)]
    }

    #[inline(always)]
    pub(crate) fn get(&self, index: usize) -> u64 {
        self.pair(index)[0]
    }

    /// The numbers at `index` and after it, as a range.
    #[inline(always)]
    pub(crate) fn span(&self, index: usize) -> Range<usize> {
        let [start, end] = self.pair(index);
        start as usize..end as usize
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
