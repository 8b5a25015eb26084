//! The limits on one query: its deadline, its memory and its cancellation.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

use crate::QueryError;

/// Memory that several queries draw on. Clones share it.
#[derive(Clone, Debug)]
pub struct MemoryPool(Arc<Budget>);

impl MemoryPool {
    /// A pool of `limit` bytes.
    pub fn new(limit: usize) -> Self {
        Self(Arc::new(Budget::new(limit)))
    }

    /// The bytes that running queries hold now.
    pub fn used(&self) -> usize {
        self.0.used.load(Relaxed)
    }
}

#[derive(Debug)]
struct Budget {
    limit: usize,
    used: AtomicUsize,
}

impl Budget {
    fn new(limit: usize) -> Self {
        Self { limit, used: AtomicUsize::new(0) }
    }

    /// Takes `bytes` and returns the new total, or takes nothing.
    fn take(&self, bytes: usize) -> Option<usize> {
        let grown = |used: usize| used.checked_add(bytes).filter(|&total| total <= self.limit);
        self.used.fetch_update(Relaxed, Relaxed, grown).ok().and_then(grown)
    }

    fn give_back(&self, bytes: usize) {
        self.used.fetch_sub(bytes, Relaxed);
    }
}

/// What a query may use. The default is no limit.
///
/// ```
/// use std::time::Duration;
///
/// use hopgrid_query::{Control, Limits, MemoryPool, QueryError};
///
/// let mut limits = Limits::default();
/// limits.memory = Some(64 << 20);
/// limits.pool = Some(MemoryPool::new(1 << 30));
/// limits.time = Some(Duration::ZERO);
/// assert!(matches!(Control::new(limits).check(), Err(QueryError::Timeout { .. })));
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Limits {
    /// The time it may take, counted from [`Control::new`].
    pub time: Option<Duration>,
    /// The bytes it may hold at once.
    pub memory: Option<usize>,
    /// The pool that those bytes also count against.
    pub pool: Option<MemoryPool>,
    /// The rows that the planner may expect all its steps to handle. A costlier query, or one with
    /// SERVICE, fails with [`QueryError::TooCostly`] before it starts, so a caller can pick out
    /// the lookups.
    pub estimated_work: Option<u64>,
}

/// Holds one query or update to its limits. Clones share state, so another thread can cancel.
///
/// ```
/// use hopgrid_query::{Control, QueryError};
///
/// let control = Control::default();
/// control.clone().cancel();
/// assert!(matches!(control.check(), Err(QueryError::Cancelled)));
/// ```
#[derive(Clone, Debug)]
pub struct Control(Arc<ControlState>);

#[derive(Debug)]
struct ControlState {
    started: Instant,
    time: Option<Duration>,
    excused_micros: AtomicU64,
    estimated_work: Option<u64>,
    cancelled: AtomicBool,
    memory: Budget,
    peak: AtomicUsize,
    pool: Option<MemoryPool>,
}

impl Default for Control {
    fn default() -> Self {
        Self::new(Limits::default())
    }
}

impl Control {
    /// Starts the clock.
    pub fn new(limits: Limits) -> Self {
        Self(Arc::new(ControlState {
            started: Instant::now(),
            time: limits.time,
            excused_micros: AtomicU64::new(0),
            estimated_work: limits.estimated_work,
            cancelled: AtomicBool::new(false),
            memory: Budget::new(limits.memory.unwrap_or(usize::MAX)),
            peak: AtomicUsize::new(0),
            pool: limits.pool,
        }))
    }

    /// Makes the query stop at its next check, which is at most a batch of rows away.
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Relaxed);
    }

    /// Fails once the query is cancelled or out of time.
    pub fn check(&self) -> Result<(), QueryError> {
        if self.0.cancelled.load(Relaxed) {
            return Err(QueryError::Cancelled);
        }
        match self.0.time {
            Some(limit) if self.spent() >= limit => Err(QueryError::Timeout { limit }),
            _ => Ok(()),
        }
    }

    /// The time left, if there is a time limit.
    pub fn remaining(&self) -> Option<Duration> {
        self.0.time.map(|limit| limit.saturating_sub(self.spent()))
    }

    /// Moves the deadline back, for time that was not the query's own, such as waiting for a client.
    pub fn extend(&self, time: Duration) {
        self.0.excused_micros.fetch_add(time.as_micros() as u64, Relaxed);
    }

    fn spent(&self) -> Duration {
        let excused = Duration::from_micros(self.0.excused_micros.load(Relaxed));
        self.0.started.elapsed().saturating_sub(excused)
    }

    /// Fails if the planner expects more work than is allowed.
    pub(crate) fn admit(&self, estimated_work: f64) -> Result<(), QueryError> {
        match self.0.estimated_work {
            Some(limit) if estimated_work > limit as f64 => Err(QueryError::TooCostly),
            _ => Ok(()),
        }
    }

    /// The most bytes that the query has held at once.
    pub(crate) fn peak_memory(&self) -> usize {
        self.0.peak.load(Relaxed)
    }

    /// An empty claim on the query's memory.
    pub(crate) fn reserve(&self) -> Reservation {
        Reservation { control: self.clone(), wanted: 0, held: 0 }
    }
}

/// The memory that one part of a query holds. Dropping it gives the memory back.
#[derive(Debug)]
pub(crate) struct Reservation {
    control: Control,
    wanted: usize,
    held: usize,
}

impl Reservation {
    /// Claims move in steps, so that most calls touch no shared counter.
    const STEP: usize = 4096;

    /// Claims `bytes` more.
    pub(crate) fn grow(&mut self, bytes: usize) -> Result<(), QueryError> {
        self.resize(self.wanted.saturating_add(bytes))
    }

    /// Sets the claim to `bytes` in all.
    pub(crate) fn resize(&mut self, bytes: usize) -> Result<(), QueryError> {
        let state = &*self.control.0;
        let target = bytes - bytes % Self::STEP;
        if target > self.held {
            let more = target - self.held;
            let limit = state.memory.limit;
            let total = state.memory.take(more).ok_or(QueryError::MemoryLimit { limit })?;
            if let Some(MemoryPool(pool)) = &state.pool
                && pool.take(more).is_none()
            {
                state.memory.give_back(more);
                return Err(QueryError::PoolExhausted { limit: pool.limit });
            }
            state.peak.fetch_max(total, Relaxed);
            self.held = target;
        } else {
            self.shrink_to(target);
        }
        self.wanted = bytes;
        Ok(())
    }

    fn shrink_to(&mut self, target: usize) {
        let freed = self.held - target;
        if freed > 0 {
            let state = &*self.control.0;
            state.memory.give_back(freed);
            if let Some(MemoryPool(pool)) = &state.pool {
                pool.give_back(freed);
            }
            self.held = target;
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: usize = 1 << 20;

    #[test]
    fn a_refused_claim_takes_nothing_and_a_dropped_one_frees_the_pool() {
        let pool = MemoryPool::new(3 * MIB);
        let limits =
            Limits { memory: Some(2 * MIB), pool: Some(pool.clone()), ..Limits::default() };
        let mut first = Control::new(limits.clone()).reserve();
        let mut second = Control::new(limits).reserve();
        first.grow(2 * MIB).unwrap();
        assert!(matches!(first.grow(MIB), Err(QueryError::MemoryLimit { .. })));
        assert!(matches!(second.grow(2 * MIB), Err(QueryError::PoolExhausted { .. })));
        assert_eq!(pool.used(), 2 * MIB);
        drop(first);
        second.grow(2 * MIB).unwrap();
        drop(second);
        assert_eq!(pool.used(), 0);
    }
}
