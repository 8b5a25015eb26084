//! The admission rule: a fixed number of requests run, more wait in a bounded queue, and the rest
//! are turned away.

use std::future::Future;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hopgrid_query::Control;
use prometheus::IntGauge;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::config::{Config, Limit};
use crate::error::ApiError;
use crate::metrics::{Counted, Metrics};

/// How often a request that is waiting looks whether it was cancelled.
pub(super) const TICK: Duration = Duration::from_millis(50);

/// A set of slots, and the queue for them.
pub(crate) struct Lane {
    slots: Arc<Semaphore>,
    places: Semaphore,
    patience: Duration,
    running: IntGauge,
    queued: IntGauge,
}

/// The right to run. Dropping it lets the next request in.
pub(crate) struct Slot {
    _permit: OwnedSemaphorePermit,
    _running: Counted,
}

impl Lane {
    pub(crate) fn new(name: &str, slots: usize, config: &Config, metrics: &Metrics) -> Self {
        let slots = slots.clamp(1, Semaphore::MAX_PERMITS);
        let places = config.max_queued.min(Semaphore::MAX_PERMITS);
        metrics.slots.with_label_values(&[name]).set(slots as i64);
        metrics.queue_capacity.with_label_values(&[name]).set(places as i64);
        Self {
            slots: Arc::new(Semaphore::new(slots)),
            places: Semaphore::new(places),
            patience: config.queue_timeout,
            running: metrics.running.with_label_values(&[name]),
            queued: metrics.queued.with_label_values(&[name]),
        }
    }

    /// A slot, if one is free and nobody is waiting for it.
    pub(crate) fn try_enter(&self) -> Option<Slot> {
        self.slots.clone().try_acquire_owned().ok().map(|permit| self.slot(permit))
    }

    /// A slot, after a wait in the queue if need be.
    pub(crate) async fn enter(&self, control: &Control) -> Result<Slot, ApiError> {
        if let Some(slot) = self.try_enter() {
            return Ok(slot);
        }
        let Ok(_place) = self.places.try_acquire() else {
            return Err(ApiError::over(Limit::Queued, "the server is busy and its queue is full"));
        };
        let _queued = Counted::new(&self.queued);
        let patience = self.patience;
        Box::pin(tokio::time::timeout(patience, self.enter_again(control))).await.unwrap_or_else(
            |_| {
                let message = format!("the server is busy, and no slot came free in {patience:?}");
                Err(ApiError::over(Limit::QueueTimeout, message))
            },
        )
    }

    /// A slot for a request that was admitted before, and so needs no place in the queue.
    pub(crate) async fn enter_again(&self, control: &Control) -> Result<Slot, ApiError> {
        let permit = off_the_clock(control, self.slots.clone().acquire_owned()).await?;
        permit.map(|permit| self.slot(permit)).map_err(|_closed| ApiError::stopping())
    }

    fn slot(&self, permit: OwnedSemaphorePermit) -> Slot {
        Slot { _permit: permit, _running: Counted::new(&self.running) }
    }
}

/// Waits without using up the request's time, but not past its cancellation.
pub(crate) async fn off_the_clock<T>(
    control: &Control,
    wait: impl Future<Output = T>,
) -> Result<T, ApiError> {
    let mut wait = pin!(wait);
    let mut credited = Instant::now();
    loop {
        let outcome = tokio::time::timeout(TICK, &mut wait).await;
        let waited = credited.elapsed();
        credited += waited;
        control.extend(waited);
        control.check()?;
        if let Ok(value) = outcome {
            return Ok(value);
        }
    }
}
