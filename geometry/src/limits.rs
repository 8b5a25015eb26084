//! Failures, and the caller's limits on time and memory.

/// Why a geometry could not be read, or a function has no result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// A geometry is malformed, or the function is not defined for its arguments.
    #[error("the geometry is malformed, or the function is not defined for it")]
    Invalid,
    /// A reference system or a unit is not known. The text names it.
    #[error("{0}")]
    Unsupported(String),
    /// The [`Budget`] has refused.
    #[error("the function was stopped")]
    Stopped,
}

pub(crate) type Result<T> = std::result::Result<T, Failure>;

/// What a function asks before it works. A step that cannot be stopped is charged ahead, by an
/// upper bound.
pub trait Budget {
    /// Whether about so many nanoseconds of work, and so many more bytes, may be spent.
    fn allows(&mut self, work: usize, bytes: usize) -> bool;

    /// Takes back bytes that it has allowed.
    fn release(&mut self, bytes: usize);
}

/// A budget that allows everything.
#[derive(Debug)]
pub struct Unlimited;

impl Budget for Unlimited {
    fn allows(&mut self, _: usize, _: usize) -> bool {
        true
    }

    fn release(&mut self, _: usize) {}
}

pub(crate) fn spend(budget: &mut dyn Budget, work: usize, bytes: usize) -> Result<()> {
    if budget.allows(work, bytes) { Ok(()) } else { Err(Failure::Stopped) }
}

/// Runs one step of many, whose memory is free again when it ends.
pub(crate) fn briefly<T>(budget: &mut dyn Budget, step: impl FnOnce(&mut dyn Budget) -> T) -> T {
    struct Loan<'a>(&'a mut dyn Budget, usize);

    impl Budget for Loan<'_> {
        fn allows(&mut self, work: usize, bytes: usize) -> bool {
            let is_allowed = self.0.allows(work, bytes);
            self.1 += if is_allowed { bytes } else { 0 };
            is_allowed
        }

        fn release(&mut self, bytes: usize) {
            self.0.release(bytes);
            self.1 -= bytes;
        }
    }

    let mut loan = Loan(budget, 0);
    let outcome = step(&mut loan);
    loan.release(loan.1);
    outcome
}

/// Runs an algorithm of `geo`, some of which panic on a polygon that crosses itself.
pub(crate) fn guarded<T>(algorithm: impl FnOnce() -> T) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(algorithm)).or(Err(Failure::Invalid))
}
