//! The limits on one query: its deadline, its memory, its room on disk and its cancellation.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

use hopgrid_storage::Scratch;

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

/// Room on disk for the sorts, groups, DISTINCTs and hash joins that outgrow their memory. Clones
/// share it.
#[derive(Clone, Debug)]
pub struct SpillSpace(Arc<(Scratch, Budget)>);

impl SpillSpace {
    /// Room for `limit` bytes, in nameless files in `folder`.
    pub fn new(folder: impl Into<PathBuf>, limit: usize) -> Self {
        Self(Arc::new((Scratch::new(folder), Budget::new(limit))))
    }

    /// The bytes that running queries hold now.
    pub fn used(&self) -> usize {
        self.0.1.used.load(Relaxed)
    }
}

/// The room on disk that one file holds. Dropping it gives the room back.
pub(crate) struct DiskReservation {
    control: Control,
    space: SpillSpace,
    held: AtomicUsize,
}

impl DiskReservation {
    pub(crate) fn scratch(&self) -> &Scratch {
        &self.space.0.0
    }

    /// Claims `bytes` more, and returns how many were held before.
    pub(crate) fn grow(&self, bytes: usize) -> Result<usize, QueryError> {
        let budget = &self.space.0.1;
        budget.take(bytes).ok_or(QueryError::SpillLimit { limit: budget.limit })?;
        self.control.0.spilled.fetch_add(bytes, Relaxed);
        Ok(self.held.fetch_add(bytes, Relaxed))
    }
}

impl Drop for DiskReservation {
    fn drop(&mut self) {
        self.space.0.1.give_back(*self.held.get_mut());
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

    /// Whether half is taken, and a holder of `own` bytes would free a good part of it.
    fn is_tight(&self, own: usize) -> bool {
        own >= (self.limit / 16).min(64 << 20) && self.used.load(Relaxed) > self.limit / 2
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
    /// Where work goes on once half of the memory or of the pool is taken. Without it, a query fails
    /// when all is taken.
    pub spill: Option<SpillSpace>,
    /// The rows that the planner may expect all its steps to handle. A costlier query, or one with
    /// SERVICE, fails with [`QueryError::TooCostly`] before it starts, so a caller can pick out
    /// the lookups.
    pub estimated_work: Option<u64>,
    /// The rows that the planner may expect the result to have, in the same way.
    pub estimated_rows: Option<u64>,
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
    estimated_rows: Option<u64>,
    cancelled: AtomicBool,
    memory: Budget,
    peak: AtomicUsize,
    spilled: AtomicUsize,
    pool: Option<MemoryPool>,
    spill: Option<SpillSpace>,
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
            estimated_rows: limits.estimated_rows,
            cancelled: AtomicBool::new(false),
            memory: Budget::new(limits.memory.unwrap_or(usize::MAX)),
            peak: AtomicUsize::new(0),
            spilled: AtomicUsize::new(0),
            pool: limits.pool,
            spill: limits.spill,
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

    /// Fails if the planner expects more rows than are allowed.
    pub(crate) fn admit_rows(&self, estimated_rows: f64) -> Result<(), QueryError> {
        let are_too_many = self.0.estimated_rows.is_some_and(|limit| estimated_rows > limit as f64);
        if are_too_many { Err(QueryError::TooCostly) } else { Ok(()) }
    }

    /// The most bytes that the query has held at once.
    pub(crate) fn peak_memory(&self) -> usize {
        self.0.peak.load(Relaxed)
    }

    /// The bytes that the query has written to disk.
    pub(crate) fn spilled(&self) -> usize {
        self.0.spilled.load(Relaxed)
    }

    /// Whether a step that holds `own` bytes should free them if it can.
    pub(crate) fn is_tight(&self, own: usize) -> bool {
        self.0.memory.is_tight(own) || self.0.pool.as_ref().is_some_and(|pool| pool.0.is_tight(own))
    }

    /// Whether a step that holds `own` bytes should go on on disk.
    pub(crate) fn should_spill(&self, own: usize) -> bool {
        self.0.spill.is_some() && self.is_tight(own)
    }

    /// Whether so many bytes are little enough to spend on mere speed.
    pub(crate) fn can_spare(&self, bytes: usize) -> bool {
        let pool = self.0.pool.as_ref().map_or(usize::MAX, |pool| pool.0.limit);
        bytes <= self.0.memory.limit.min(pool) / 8
    }

    /// An empty claim on the room on disk.
    pub(crate) fn reserve_disk(&self) -> Result<DiskReservation, QueryError> {
        let space = self.0.spill.clone().ok_or(QueryError::SpillLimit { limit: 0 })?;
        Ok(DiskReservation { control: self.clone(), space, held: AtomicUsize::new(0) })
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

    pub(crate) fn bytes(&self) -> usize {
        self.wanted
    }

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
