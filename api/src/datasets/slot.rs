//! What the server holds for one dataset, open or closed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use axum::Router;
use hopgrid_storage::Store;
use hopgrid_storage::layout::Activity;
use parking_lot::Mutex;

use super::Counts;
use crate::error::ApiError;

/// An open dataset. It is not closed for being idle while anyone holds it.
pub(crate) struct Open {
    pub(crate) store: Store,
    pub(crate) routes: Router,
    pub(crate) counts: Arc<Counts>,
    pub(super) id: String,
    pub(super) is_deleted: AtomicBool,
}

impl Open {
    /// The error for work that has failed because the dataset was deleted under it, if it was.
    pub(crate) fn deletion(&self) -> Option<ApiError> {
        self.is_deleted
            .load(Relaxed)
            .then(|| ApiError::not_found("the dataset has been deleted meanwhile"))
    }
}

#[derive(Default)]
pub(super) struct Slot {
    /// This is held while the store is opened, closed, made or removed.
    pub(super) state: Mutex<State>,
    pub(super) counts: Arc<Counts>,
}

#[derive(Default)]
pub(super) struct State {
    /// With the time of its last request.
    pub(super) open: Option<(Arc<Open>, Instant)>,
    /// A replica that is yet to get its data, with its id.
    pub(super) joining: Option<(Store, String)>,
    /// Whether the optimizer was paused when the store was closed.
    pub(super) was_paused: Option<bool>,
    /// Whether the last attempt to open it failed.
    pub(super) has_failed: bool,
}

impl State {
    /// Whether it has had no request for so long, and has no work in the background.
    pub(super) fn is_idle(&self, time: Duration) -> bool {
        self.open.as_ref().is_some_and(|(open, used)| {
            used.elapsed() >= time
                && Arc::strong_count(open) == 1
                && !matches!(open.store.optimizer().status().phase, Activity::Running(_))
                && !open.store.stats().is_maintaining
        })
    }

    /// Closes a dataset that is being deleted.
    pub(super) fn close_for_good(&mut self) {
        self.open.iter().for_each(|(open, _)| open.is_deleted.store(true, Relaxed));
        self.close();
    }

    pub(super) fn touch(&mut self) -> Option<Arc<Open>> {
        let (open, used) = self.open.as_mut()?;
        *used = Instant::now();
        Some(Arc::clone(open))
    }

    pub(super) fn close(&mut self) {
        self.joining = None;
        let Some((open, _)) = self.open.take() else { return };
        self.was_paused = Some(open.store.optimizer().status().phase == Activity::Paused);
        if let Err(error) = open.store.close() {
            tracing::warn!(
                "the layout in {} was not saved: {error}",
                open.store.folder().display()
            );
        }
    }
}
