//! A row's *weight* is the number of solutions that it stands for.
//!
//! Under an aggregate, a pattern whose matches are only counted multiplies the weight in place of
//! listing them. A column holds each weight less one. So where OPTIONAL or UNION leaves the column
//! unbound, the row counts once. A weight that is too large for that is kept in a list, and the column
//! holds its place there.

use hopgrid_storage::TermId;
use parking_lot::Mutex;

use crate::control::Reservation;
use crate::{Control, QueryError};

/// The greatest weight that a column holds itself. No node has more links.
pub(crate) const MOST_SMALL: u32 = 1 << 31;

/// The column's entry for a weight from 1 to [`MOST_SMALL`].
#[inline]
pub(crate) fn entry(weight: u32) -> TermId {
    TermId::new(weight.wrapping_sub(1))
}

/// The weights of one query. Arithmetic on them stops at [`u64::MAX`], which stands for too many.
pub(crate) struct Weights {
    large: boxcar::Vec<u64>,
    memory: Mutex<Reservation>,
}

impl Weights {
    pub(crate) fn new(control: &Control) -> Self {
        Self { large: boxcar::Vec::new(), memory: Mutex::new(control.reserve()) }
    }

    #[inline]
    pub(crate) fn of(&self, entry: TermId) -> u64 {
        match entry.get().checked_sub(MOST_SMALL) {
            None => u64::from(entry.get()) + 1,
            Some(place) => self.large[place as usize],
        }
    }

    /// The column's entry for any weight but 0.
    #[inline]
    pub(crate) fn entry(&self, weight: u64) -> Result<TermId, QueryError> {
        if weight <= MOST_SMALL.into() { Ok(entry(weight as u32)) } else { self.keep(weight) }
    }

    #[cold]
    fn keep(&self, weight: u64) -> Result<TermId, QueryError> {
        self.memory.lock().grow(4 * size_of::<u64>())?;
        let place = u32::try_from(self.large.push(weight)).ok();
        let entry = place.and_then(|place| place.checked_add(MOST_SMALL));
        entry.map(TermId::new).ok_or_else(QueryError::too_many_to_count)
    }
}
