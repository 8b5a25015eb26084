//! Numbers in few bits: varints, and lists of fixed width that can be read at any position.
//!
//! Everything is little-endian. No reader panics: what lies past the end reads as zeros.

use std::ops::Range;

use crate::TermId;

/// The bits that `value` needs.
#[inline]
pub(crate) fn width_of(value: u64) -> u32 {
    u64::BITS - value.leading_zeros()
}

/// The eight bytes from `at` on.
#[inline(always)]
pub(crate) fn word(bytes: &[u8], at: usize) -> u64 {
    match bytes.get(at..at.wrapping_add(8)).and_then(|word| word.try_into().ok()) {
        Some(word) => u64::from_le_bytes(word),
        None => last_word(bytes, at),
    }
}

#[cold]
fn last_word(bytes: &[u8], at: usize) -> u64 {
    bytes.get(at..).unwrap_or(&[]).iter().rfold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// Numbers of one width, at most 57 bits, packed from the lowest bit up.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Numbers<'a> {
    /// From the first number to the end of its section, so that whole words can be read.
    bytes: &'a [u8],
    width: u32,
}

impl<'a> Numbers<'a> {
    #[inline(always)]
    pub(crate) fn new(section: &'a [u8], at: usize, width: u8) -> Self {
        Self { bytes: section.get(at..).unwrap_or(&[]), width: u32::from(width & 63) }
    }

    #[inline(always)]
    pub(crate) fn get(self, index: usize) -> u64 {
        let bit = index.wrapping_mul(self.width as usize);
        word(self.bytes, bit / 8) >> (bit % 8) & ((1 << self.width) - 1)
    }

    /// Whether the numbers take no bits.
    pub(crate) fn are_zero(self) -> bool {
        self.width == 0
    }

    /// Appends `base` plus each of the numbers at `indexes`.
    #[inline]
    pub(crate) fn append_to(self, mut indexes: Range<usize>, base: u32, out: &mut Vec<TermId>) {
        let id = |index| TermId::new(base.wrapping_add(self.get(index) as u32));
        if indexes.len() >= 16
            && let Some(unpack) = UNPACKERS.get(self.width as usize)
        {
            let first = indexes.start.next_multiple_of(8);
            out.extend((indexes.start..first).map(id));
            let bytes = self.bytes.get(first / 8 * self.width as usize..).unwrap_or(&[]);
            indexes.start = first + 8 * unpack(bytes, (indexes.end - first) / 8, base, out);
        }
        out.extend(indexes.map(id));
    }

    /// The bytes that `count` numbers of `width` bits take.
    #[inline]
    pub(crate) fn size(count: usize, width: u8) -> usize {
        (count * usize::from(width)).div_ceil(8)
    }
}

/// Eight numbers take `WIDTH` whole bytes, so with a constant width every shift is constant too.
/// Unpacks up to `eights` times eight, as far as whole words can be read, and tells how many.
fn unpack<const WIDTH: usize>(
    mut bytes: &[u8],
    eights: usize,
    base: u32,
    out: &mut Vec<TermId>,
) -> usize {
    for done in 0..eights {
        let Some(eight) = bytes.first_chunk::<40>() else { return done };
        let mut ids = [TermId::NONE; 8];
        for (n, id) in ids.iter_mut().enumerate() {
            let number = word(eight, n * WIDTH / 8) >> (n * WIDTH % 8) & ((1 << WIDTH) - 1);
            *id = TermId::new(base.wrapping_add(number as u32));
        }
        out.extend_from_slice(&ids);
        bytes = &bytes[WIDTH..];
    }
    eights
}

type Unpacker = fn(&[u8], usize, u32, &mut Vec<TermId>) -> usize;

macro_rules! unpackers {
    ($($width:literal)*) => { [$(unpack::<$width>),*] };
}

static UNPACKERS: [Unpacker; 33] = unpackers!(
    0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32
);

/// Appends [`Numbers`].
pub(crate) fn pack(out: &mut Vec<u8>, width: u32, values: impl IntoIterator<Item = u64>) {
    let (mut pending, mut bits) = (0u128, 0);
    for value in values {
        pending |= u128::from(value) << bits;
        bits += width;
        if bits >= 64 {
            out.extend_from_slice(&(pending as u64).to_le_bytes());
            pending >>= 64;
            bits -= 64;
        }
    }
    out.extend_from_slice(&pending.to_le_bytes()[..bits.div_ceil(8) as usize]);
}

/// Appends seven bits a byte, lowest first; the top bit says that more follow.
#[inline]
pub(crate) fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Reads a varint of up to 56 bits, and moves `at` past it.
#[inline(always)]
pub(crate) fn varint(bytes: &[u8], at: &mut usize) -> u64 {
    let mut value = 0;
    for shift in (0..56).step_by(7) {
        let byte = bytes.get(*at).copied().unwrap_or(0);
        *at = at.wrapping_add(1);
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            break;
        }
    }
    value
}

/// The step from `from` to `to`, as a number that is small when they are near.
#[inline]
pub(crate) fn zigzag(from: u32, to: u32) -> u32 {
    let step = to.wrapping_sub(from) as i32;
    (step << 1 ^ step >> 31) as u32
}

/// Takes the step that [`zigzag`] measured.
#[inline(always)]
pub(crate) fn unzigzag(from: u32, step: u32) -> u32 {
    from.wrapping_add(step >> 1 ^ (step & 1).wrapping_neg())
}

/// The first index in `range` for which `before` is false, given that it is true up to there.
#[inline]
pub(crate) fn partition_point(range: Range<u64>, mut before: impl FnMut(u64) -> bool) -> u64 {
    let (mut low, mut high) = (range.start, range.end);
    while low < high {
        let middle = low + (high - low) / 2;
        if before(middle) { low = middle + 1 } else { high = middle }
    }
    low
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_width_read_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for width in 0..=57 {
            let values: Vec<u64> =
                (0..random.usize(1..400)).map(|_| random.u64(..1 << width)).collect();
            let mut bytes = vec![0xff];
            pack(&mut bytes, width, values.iter().copied());
            assert_eq!(bytes.len(), 1 + Numbers::size(values.len(), width as u8));
            let run = Numbers::new(&bytes, 1, width as u8);
            assert_eq!((0..values.len()).map(|i| run.get(i)).collect::<Vec<_>>(), values);
            for start in 0..values.len() {
                let mut ids = Vec::new();
                run.append_to(start..values.len(), 7, &mut ids);
                let expected = values[start..].iter().map(|&value| (value + 7) as u32);
                assert!(ids.iter().map(|id| id.get()).eq(expected), "{width} {start}");
            }
        }
    }

    #[test]
    fn varints_are_those_of_protocol_buffers() {
        let mut bytes = Vec::new();
        put_varint(&mut bytes, 150);
        assert_eq!(bytes, [0x96, 0x01]);
        let mut at = 0;
        assert_eq!((varint(&bytes, &mut at), at), (150, 2));
    }

    #[test]
    fn zigzag_alternates_around_the_start() {
        assert_eq!([10, 9, 11, 8].map(|to| zigzag(10, to)), [0, 1, 2, 3]);
        for (from, to) in [(0, u32::MAX), (1 << 31, 0), (7, 3)] {
            assert_eq!(unzigzag(from, zigzag(from, to)), to);
        }
    }
}
