//! Holds the evaluation of expressions to the query's time and memory limits.

use crate::control::Reservation;
use crate::{Control, QueryError};

/// The work between two looks at the clock. A unit is about a byte of text read, or a nanosecond.
const WORK_PER_CHECK: usize = 1 << 18;

/// Inside an expression `None` is a type error, which `COALESCE` or `||` may swallow. A broken
/// limit must end the query instead, so it is also kept here until [`Meter::finish_row`].
pub(crate) struct Meter {
    control: Control,
    /// The text made for the current row.
    scratch: Reservation,
    has_scratch: bool,
    work: usize,
    failure: Option<Box<QueryError>>,
}

impl Meter {
    pub(crate) fn new(control: &Control) -> Self {
        Self {
            control: control.clone(),
            scratch: control.reserve(),
            has_scratch: false,
            work: 0,
            failure: None,
        }
    }

    /// Keeps the error, if there is one, to end the query with.
    pub(super) fn require<T>(&mut self, result: Result<T, QueryError>) -> Option<T> {
        result.map_err(|error| self.failure.get_or_insert(Box::new(error))).ok()
    }

    /// Accounts for work about to be done.
    #[inline]
    pub(super) fn spend(&mut self, work: usize) -> Option<()> {
        self.work = self.work.saturating_add(work);
        if self.work >= WORK_PER_CHECK {
            self.work = 0;
            self.require(self.control.check())?;
        }
        self.failure.is_none().then_some(())
    }

    /// Accounts for `bytes` of text about to be made.
    pub(super) fn allocate(&mut self, bytes: usize) -> Option<()> {
        self.has_scratch = true;
        let claim = self.scratch.grow(bytes);
        self.require(claim)?;
        self.spend(bytes)
    }

    /// Appends to a string that is being made.
    pub(super) fn append(&mut self, text: &mut String, piece: &str) -> Option<()> {
        self.allocate(piece.len())?;
        text.push_str(piece);
        Some(())
    }

    #[inline]
    pub(crate) fn finish_row(&mut self, work: usize) -> Result<(), QueryError> {
        self.spend(work);
        if std::mem::take(&mut self.has_scratch) {
            self.scratch.resize(0)?;
        }
        self.failure.take().map_or(Ok(()), |error| Err(*error))
    }
}

#[cfg(feature = "geo")]
mod geometric {
    use hopgrid_geometry::{Budget, Failure};

    use super::{Meter, QueryError};

    impl Meter {
        /// A malformed geometry is a type error. A reference system or a unit that is not known ends the
        /// query, since leaving its rows out would give a wrong answer without a word.
        pub(crate) fn geometric<T>(&mut self, result: Result<T, Failure>) -> Option<T> {
            match result {
                Err(Failure::Unsupported(cause)) => self.require(Err(QueryError::Invalid(cause))),
                result => result.ok(),
            }
        }
    }

    impl Budget for Meter {
        fn allows(&mut self, work: usize, bytes: usize) -> bool {
            (bytes == 0 || self.allocate(bytes).is_some()) && self.spend(work).is_some()
        }

        fn release(&mut self, bytes: usize) {
            let smaller = self.scratch.resize(self.scratch.bytes().saturating_sub(bytes));
            self.require(smaller);
        }
    }
}
