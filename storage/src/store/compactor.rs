//! The thread that compacts when enough has changed, and outlives its own failures.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use super::Core;
use crate::error::{During, Result, StorageError};

const FIRST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_secs(60);

/// Wakes the thread.
#[derive(Default)]
pub(super) struct Signal {
    requested: AtomicBool,
    lock: Mutex<()>,
    changed: Condvar,
}

impl Signal {
    pub(super) fn notify(&self) {
        let _lock = self.lock.lock();
        self.changed.notify_one();
    }
}

#[derive(Default)]
pub(crate) struct Compactor(Mutex<Option<JoinHandle<()>>>);

impl Compactor {
    pub(crate) fn start(&self, core: &Arc<Core>) -> Result<()> {
        let shared = Arc::clone(core);
        let thread = thread::Builder::new().name("hopgrid-compact".into());
        let thread = thread.spawn(move || shared.keep_compacting(|core| core.compact(None)));
        *self.0.lock() = Some(thread.during("start the compactor for", &core.folder)?);
        Ok(())
    }

    /// Waits for the thread to notice that the store is closing.
    pub(crate) fn stop(&self, core: &Core) {
        core.compaction.notify();
        if let Some(thread) = self.0.lock().take() {
            let _ = thread.join();
        }
    }
}

impl Core {
    /// Asks for a compaction soon, even if no data has changed.
    pub(super) fn request_compaction(&self) {
        self.compaction.requested.store(true, Relaxed);
        self.compaction.notify();
    }

    /// Whether the delta or the log has grown enough to pay for a rewrite. Both bounds are shares
    /// of the store's size, so the work per change stays constant as the store grows.
    pub(super) fn compaction_due(&self) -> bool {
        let state = self.published.load();
        let generation = &state.generation;
        let share = (generation.triples + generation.named_quads()) / 8;
        let changes = self.options.compact_after.unwrap_or(share.clamp(20_000, 1_000_000));
        let bytes = generation.size().clamp(32 << 20, 512 << 20);
        state.delta.work >= changes.max(1) || self.stats.lock().log_bytes >= bytes
    }

    fn keep_compacting(&self, compact: impl Fn(&Self) -> Result<()>) {
        let (mut retry, mut not_before) = (FIRST_RETRY, Instant::now());
        while self.wait_for_work(not_before) {
            match catch_unwind(AssertUnwindSafe(|| compact(self))) {
                Ok(Ok(())) => {
                    retry = FIRST_RETRY;
                    continue;
                }
                Ok(Err(StorageError::Closed)) => return,
                Ok(Err(error)) => {
                    tracing::error!("compaction failed, and will be tried again: {error}");
                    self.stats.lock().compaction_failures += 1;
                }
                Err(_) => {
                    tracing::error!("compaction panicked, and will be tried again");
                    self.stats.lock().compaction_panics += 1;
                }
            }
            self.compaction.requested.store(true, Relaxed);
            not_before = Instant::now() + retry;
            retry = LONGEST_RETRY.min(retry * 2);
        }
    }

    /// Returns false when the store is closing.
    fn wait_for_work(&self, not_before: Instant) -> bool {
        let Signal { requested, lock, changed } = &self.compaction;
        let mut lock = lock.lock();
        while !self.is_closing() {
            if Instant::now() < not_before {
                changed.wait_until(&mut lock, not_before);
            } else if requested.swap(false, Relaxed) || self.compaction_due() {
                return true;
            } else {
                changed.wait(&mut lock);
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
        core.keep_compacting(|core| {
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
