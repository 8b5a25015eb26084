//! The two threads that keep the layers few: one flushes and merges, and one compacts. Each
//! outlives its own failures.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use super::Core;
use crate::error::{During, Result, StorageError};
use crate::snapshot::SnapshotData;

const FIRST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_secs(60);
/// A log of this size is flushed however few changes it has, since it is also held in memory.
const MOST_LOG_BYTES: u64 = 32 << 20;
/// A smaller store is not compacted unless it is asked to be.
const LEAST_TO_COMPACT: u64 = 20_000;

/// Wakes one of the threads.
#[derive(Default)]
pub(super) struct Signal {
    requested: Mutex<bool>,
    changed: Condvar,
    /// Whether the thread is at work.
    is_busy: AtomicBool,
}

impl Signal {
    pub(super) fn notify(&self) {
        *self.requested.lock() = true;
        self.changed.notify_one();
    }
}

#[derive(Default)]
pub(crate) struct Maintenance(Mutex<Vec<JoinHandle<()>>>);

impl Maintenance {
    pub(crate) fn start(&self, core: &Arc<Core>) -> Result<()> {
        let merge: fn(&Core) = |core| core.keep_working(&core.merge, "merging", Core::merge_if_due);
        let compact: fn(&Core) =
            |core| core.keep_working(&core.compaction, "compaction", Core::compact_if_due);
        for (name, work) in [("hopgrid-merge", merge), ("hopgrid-compact", compact)] {
            let shared = Arc::clone(core);
            let thread = thread::Builder::new().name(name.into()).spawn(move || work(&shared));
            self.0.lock().push(thread.during("start a thread to maintain", &core.folder)?);
        }
        core.merge.notify();
        core.compaction.notify();
        Ok(())
    }

    /// Waits for the threads to notice that the store is closing.
    pub(crate) fn stop(&self, core: &Core) {
        core.merge.notify();
        core.compaction.notify();
        self.0.lock().drain(..).for_each(|thread| _ = thread.join());
    }
}

pub(super) fn changes_since_generation(snapshot: &SnapshotData) -> u64 {
    snapshot.delta.work + snapshot.runs.iter().map(|run| run.layer.changes()).sum::<u64>()
}

impl Core {
    /// Asks for a compaction soon, even if no data has changed.
    pub(super) fn request_compaction(&self) {
        self.compaction_wanted.store(true, Relaxed);
        self.compaction.notify();
    }

    /// Wakes the threads that a commit has made work for.
    pub(super) fn notify_maintenance(&self) {
        if self.flush_due()
            || self.fold_due()
            || super::runs::due(&self.published.load().runs, 0).is_some()
        {
            self.merge.notify();
        }
        if self.compaction_due() {
            self.compaction.notify();
        }
    }

    /// Whether either thread is at work, or about to be.
    pub(super) fn is_maintaining(&self) -> bool {
        self.merge.is_busy.load(Relaxed) || self.compaction.is_busy.load(Relaxed)
    }

    /// Whether the delta or the log is full, or a transaction has written a run that the catalog
    /// does not name yet.
    fn flush_due(&self) -> bool {
        let snapshot = self.published.load();
        snapshot.delta.work >= self.budgets.share(self.options.flush_after).max(1)
            || snapshot.runs.last().is_some_and(|run| !run.is_listed())
            || self.stats.lock().log_bytes >= self.budgets.share(MOST_LOG_BYTES)
    }

    /// Whether the layout's edits should be folded in now, though the optimizer is paused or busy. Hops
    /// are slow to count for the new nodes of an upload until then, and edits take memory.
    fn fold_due(&self) -> bool {
        let layout = &self.published.load().layout;
        self.fold_wanted.load(Relaxed) || layout.is_too_many(2 * layout.edit_count() as u64)
    }

    /// Folds the edits in, and saves the layout if its new pages take too much memory. It does nothing
    /// while the optimizer publishes, which folds them in too.
    fn fold(&self) -> Result<bool> {
        let Some(_folding) = self.folding.try_lock() else { return Ok(false) };
        self.fold_wanted.store(false, Relaxed);
        let folded = self.fold_layout();
        let base = folded.layout().base();
        if base.layout.unsaved_bytes() > base.space.memory() / 8 {
            self.save_layout()?;
        }
        Ok(true)
    }

    /// Whether enough has changed to pay for a rewrite. The bound is a share of the generation's
    /// size, so the work per change stays constant as the store grows.
    fn compaction_due(&self) -> bool {
        let snapshot = self.published.load();
        let usual = || LEAST_TO_COMPACT.max(snapshot.generation.layer.changes() / 2);
        changes_since_generation(&snapshot)
            >= self.options.compact_after.unwrap_or_else(usual).max(1)
    }

    fn merge_if_due(&self) -> Result<bool> {
        if self.flush_due() {
            self.flush(&self.merging.lock())?;
            self.merge_once().and(Ok(true))
        } else if super::runs::due(&self.published.load().runs, 0).is_some() {
            self.merge_once()
        } else if self.fold_due() {
            self.fold()
        } else {
            Ok(false)
        }
    }

    fn compact_if_due(&self) -> Result<bool> {
        let was_wanted = self.compaction_wanted.swap(false, Relaxed);
        if !was_wanted && !self.compaction_due() {
            return Ok(false);
        }
        self.compact(None)
            .inspect_err(|_| _ = self.compaction_wanted.fetch_or(was_wanted, Relaxed))?;
        Ok(true)
    }

    /// Calls `work` when the signal comes, and again for as long as it finds something to do.
    fn keep_working(&self, signal: &Signal, name: &str, work: impl Fn(&Self) -> Result<bool>) {
        let (mut retry, mut not_before) = (FIRST_RETRY, Instant::now());
        while self.wait_for(signal, not_before) {
            match catch_unwind(AssertUnwindSafe(|| work(self))) {
                Ok(Ok(has_worked)) => {
                    retry = FIRST_RETRY;
                    *signal.requested.lock() |= has_worked;
                    continue;
                }
                Ok(Err(StorageError::Closed)) => return,
                Ok(Err(error)) => {
                    tracing::error!("{name} failed, and will be tried again: {error}");
                    self.stats.lock().compaction_failures += 1;
                }
                Err(_) => {
                    tracing::error!("{name} panicked, and will be tried again");
                    self.stats.lock().compaction_panics += 1;
                }
            }
            signal.notify();
            not_before = Instant::now() + retry;
            retry = LONGEST_RETRY.min(retry * 2);
        }
    }

    /// Returns false when the store is closing.
    fn wait_for(&self, signal: &Signal, not_before: Instant) -> bool {
        let mut requested = signal.requested.lock();
        while !self.is_closing() {
            let is_ready = *requested && Instant::now() >= not_before;
            signal.is_busy.store(is_ready, Relaxed);
            if is_ready {
                return std::mem::take(&mut *requested);
            } else if *requested {
                signal.changed.wait_until(&mut requested, not_before);
            } else {
                signal.changed.wait(&mut requested);
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicU32;

    use super::*;
    use crate::{Store, StoreOptions};

    #[test]
    fn a_panic_in_compaction_is_counted_and_the_compaction_is_tried_again() {
        let folder = tempfile::tempdir().unwrap();
        let options = StoreOptions { maintenance: false, ..StoreOptions::default() };
        let store = Store::open(folder.path(), options).unwrap();
        let attempts = AtomicU32::new(0);
        let core = store.handle().0;
        core.request_compaction();
        core.keep_working(&core.compaction, "compaction", |core| {
            if attempts.fetch_add(1, Relaxed) == 0 {
                let _locks = (core.rewriting.lock(), core.tip.lock());
                panic!("a fault in compaction");
            }
            core.compact(None).and(Err(StorageError::Closed))
        });
        let stats = store.stats();
        assert_eq!((stats.compaction_panics, stats.compactions, stats.generation), (1, 1, 2));
    }
}
