//! The memory and the processor time that the stores of one server share.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use hopgrid_spatial::Workspace;
use parking_lot::Mutex;

use crate::disk;

/// Each open store holds one reference to this.
pub(crate) struct Budgets {
    pub(crate) builds: Workspace,
    pub(crate) layout: Workspace,
    /// When the time that background optimizations have used so far will have been earned.
    earned: Mutex<Instant>,
    /// The heap that the background optimizations under way expect to need.
    reserved: AtomicUsize,
}

/// The heap that is set aside for one optimization.
pub(crate) struct Reservation<'a>(&'a Budgets, usize);

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.0.reserved.fetch_sub(self.1, Relaxed);
    }
}

impl Budgets {
    /// What outgrows the memory goes to scratch files in `folder`.
    pub(crate) fn new(folder: &Path, builds: u64, layout: u64) -> Arc<Self> {
        let [builds, layout] = [builds, layout].map(|memory| disk::workspace(folder, memory));
        Arc::new(Self { builds, layout, earned: Instant::now().into(), reserved: 0.into() })
    }

    /// Charges `used` processor time to a budget of so many `cores`, and returns when it will have been
    /// earned. No more than `most_saved` can be saved up.
    pub(crate) fn spend(&self, used: Duration, cores: f64, most_saved: Duration) -> Instant {
        let (mut earned, now) = (self.earned.lock(), Instant::now());
        *earned =
            now.checked_sub(used + most_saved).unwrap_or(now).max(*earned) + used.div_f64(cores);
        *earned
    }

    /// Sets heap aside if there is enough. The largest optimization still leaves an eighth, so that small
    /// stores need not wait for it.
    pub(crate) fn reserve(&self, bytes: usize) -> Option<Reservation<'_>> {
        let memory = self.layout.memory();
        let bytes = bytes.min(memory / 8 * 7);
        let add = |reserved: usize| reserved.checked_add(bytes).filter(|&all| all <= memory);
        self.reserved.fetch_update(Relaxed, Relaxed, add).ok().map(|_| Reservation(self, bytes))
    }

    /// One store's share of a limit on deltas or logs. All together get twice what one alone does.
    pub(crate) fn share(self: &Arc<Self>, limit: u64) -> u64 {
        limit / (Arc::strong_count(self) as u64).div_ceil(2).min(32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_optimization_keeps_out_another_but_not_a_small_one() {
        let budgets = Budgets::new(Path::new("."), 0, 800);
        let large = budgets.reserve(5000);
        assert!(
            large.is_some() && budgets.reserve(101).is_none() && budgets.reserve(100).is_some()
        );
        drop(large);
        assert!(budgets.reserve(5000).is_some());
    }

    #[test]
    fn time_that_one_store_uses_is_time_that_another_waits() {
        let (budgets, hour) = (Budgets::new(Path::new("."), 0, 0), Duration::from_secs(3600));
        let [first, second] = [(); 2].map(|()| budgets.spend(hour, 0.5, Duration::ZERO));
        assert_eq!(second - first, 2 * hour);
    }
}
