//! A row's *weight* is the number of solutions that it stands for.
//!
//! Under an aggregate, a pattern whose matches are only counted multiplies the weight in place of
//! listing them. A column holds each weight less one. So where OPTIONAL or UNION leaves the column
//! unbound, the row counts once.

use hopgrid_storage::TermId;

/// One row holds at most this weight. A greater one is spread over several rows.
const MOST: u64 = u32::MAX as u64;

/// The column's entry for a weight, which must not be 0.
#[inline]
pub(crate) fn entry(weight: u32) -> TermId {
    TermId::new(weight.wrapping_sub(1))
}

#[inline]
pub(crate) fn of(entry: TermId) -> u64 {
    u64::from(entry.get()) + 1
}

/// The entries of rows that together have this weight.
pub(crate) fn spread(weight: u64) -> impl Iterator<Item = TermId> {
    (0..weight.div_ceil(MOST)).map(move |row| entry((weight - row * MOST).min(MOST) as u32))
}
