//! The bound on results that wait for their clients.

use std::collections::BTreeMap;

use hopgrid_query::Control;
use parking_lot::Mutex;

use crate::config::Limit;
use crate::metrics::{Counted, Metrics};

/// The results that are waiting for their clients. Each holds a thread and some buffers, so when
/// there are too many, the one that has waited longest is cancelled.
pub(crate) struct SlowClients {
    /// By ticket, which is the order of arrival.
    waiting: Mutex<BTreeMap<u64, Control>>,
    tickets: std::sync::atomic::AtomicU64,
    capacity: usize,
}

impl SlowClients {
    pub(crate) fn new(capacity: usize) -> Self {
        Self { waiting: Mutex::default(), tickets: 0.into(), capacity: capacity.max(1) }
    }

    /// Counts a result as waiting for as long as `wait` takes.
    pub(crate) fn during<T>(
        &self,
        control: &Control,
        metrics: &Metrics,
        wait: impl FnOnce() -> T,
    ) -> T {
        let ticket = self.tickets.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        let mut waiting = self.waiting.lock();
        waiting.insert(ticket, control.clone());
        if waiting.len() > self.capacity
            && let Some((_, longest)) = waiting.pop_first()
        {
            longest.cancel();
            metrics.exceeded(Limit::SlowClients);
        }
        drop(waiting);
        let _slow = Counted::new(&metrics.slow_clients);
        let value = wait();
        self.waiting.lock().remove(&ticket);
        value
    }
}
