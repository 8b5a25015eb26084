//! A filter that lets reads skip the delta for the edges that it has not changed.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const WORDS: usize = 1 << 17;

/// One bit for each (term, label), shared with others by hashing.
///
/// All the deltas over one run or generation share a filter, and bits are only ever set. A bit set for a
/// later or an abandoned transaction merely costs a lookup. A snapshot's own bits were set before
/// it was published, which orders them before its readers.
pub(super) struct Touched(Box<[AtomicU64]>);

impl Default for Touched {
    fn default() -> Self {
        Self((0..WORDS).map(|_| AtomicU64::new(0)).collect())
    }
}

impl Touched {
    /// Only the label is scrambled, so that ascending terms read ascending bits.
    #[inline(always)]
    fn locate(&self, id: u32, label: u32) -> (&AtomicU64, u64) {
        let bit = id.wrapping_add(label.wrapping_mul(0x9e37_79b9) >> 9) as usize;
        (&self.0[bit / 64 % WORDS], 1 << (bit % 64))
    }

    pub(super) fn set(&self, id: u32, label: u32) {
        let (word, bit) = self.locate(id, label);
        word.fetch_or(bit, Relaxed);
    }

    #[inline(always)]
    pub(super) fn get(&self, id: u32, label: u32) -> bool {
        let (word, bit) = self.locate(id, label);
        word.load(Relaxed) & bit != 0
    }
}
