//! Whether the server is still loading its data, is ready, or is stopping.

use std::time::Duration;

use tokio::sync::watch;

use crate::error::ApiError;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    Loading,
    #[default]
    Ready,
    Stopping,
}

/// The server's phase. Clones share it.
#[derive(Clone, Default)]
pub(crate) struct Lifecycle(watch::Sender<Phase>);

impl Lifecycle {
    pub(crate) fn phase(&self) -> Phase {
        *self.0.borrow()
    }

    pub(crate) fn enter(&self, phase: Phase) {
        self.0.send_replace(phase);
    }

    /// Makes the server ready, unless it has begun to stop meanwhile.
    pub(crate) fn finish_loading(&self) {
        self.0.send_modify(|phase| *phase = Phase::Ready.max(*phase));
    }

    /// Holds a request while the store is being filled, for no longer than `patience`.
    pub(crate) async fn loaded(&self, patience: Duration) -> Result<(), ApiError> {
        if self.phase() != Phase::Loading {
            return Ok(());
        }
        let mut phase = self.0.subscribe();
        let wait = phase.wait_for(|&phase| phase != Phase::Loading);
        let _ = Box::pin(tokio::time::timeout(patience, wait)).await;
        self.readiness()
    }

    pub(crate) fn readiness(&self) -> Result<(), ApiError> {
        match self.phase() {
            Phase::Loading => Err(ApiError::unavailable("the server is still loading its data")),
            Phase::Ready => Ok(()),
            Phase::Stopping => Err(ApiError::stopping()),
        }
    }
}
