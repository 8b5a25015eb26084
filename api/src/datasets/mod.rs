//! The datasets that have names.
//!
//! A dataset's store is opened by its first request. Beyond a few, those that nobody has used for a while
//! are closed again, and then cost no thread, no file and no memory.
//!
//! | module | its job |
//! | --- | --- |
//! | this one, `slot` | opening and closing |
//! | `roster` | which datasets exist, on disk and in a cluster |
//! | `name`, `counts` | their names, and their requests |

mod counts;
mod name;
mod roster;
mod slot;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use axum::Router;
use hopgrid_storage::Store;
use parking_lot::{Mutex, MutexGuard};
use tokio::task::spawn_blocking;

pub(crate) use self::counts::{Counts, SERVICES};
pub use self::name::DatasetName;
use self::roster::Roster;
pub(crate) use self::slot::Open;
use self::slot::{Slot, State};
use crate::config::Config;
use crate::dataset::Dataset;
use crate::error::ApiError;

/// So many of the datasets that were used last stay open for good.
const KEPT_OPEN: usize = 8;
/// Any other is closed once it has had no request for this long.
const IDLE: Duration = Duration::from_secs(30);
/// If more than this are open, they are closed as soon as they are not in use.
const MOST_OPEN: usize = 32;
/// An open store takes some 8 MB however empty it is, so fewer stay open unless each has this much of the budget.
const BUDGET_PER_OPEN: usize = 128 << 20;
const TIDY_INTERVAL: Duration = Duration::from_secs(2);
/// A replica that has data waits no longer than this to catch up.
const BRIEF_WAIT: Duration = Duration::from_secs(5);

pub(crate) struct Datasets {
    roster: Roster,
    config: Arc<Config>,
    routes: Box<dyn Fn(&Dataset) -> Router + Send + Sync>,
    /// The datasets that have been used since the server started.
    slots: Mutex<BTreeMap<DatasetName, Arc<Slot>>>,
    /// Whether the stores that a node was started with have been offered to its cluster.
    has_seeded: AtomicBool,
}

/// What can be said of a dataset without opening it.
pub(crate) enum Condition {
    Closed,
    Open(Store),
    /// It could not be opened.
    Failed,
}

impl Datasets {
    /// They lie beside the `default` dataset. Each gets its own `routes` when it is opened.
    pub(crate) fn new(
        default: &Store,
        config: &Arc<Config>,
        routes: impl Fn(&Dataset) -> Router + Send + Sync + 'static,
    ) -> Arc<Self> {
        let (roster, config) = (Roster(default.clone()), Arc::clone(config));
        Arc::new(Self {
            roster,
            config,
            routes: Box::new(routes),
            slots: Mutex::default(),
            has_seeded: false.into(),
        })
    }

    /// Runs some work where it may block.
    async fn blocking<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> Result<T, ApiError> + Send + 'static,
    ) -> Result<T, ApiError> {
        let datasets = Arc::clone(self);
        spawn_blocking(move || work(&datasets)).await?
    }

    fn slot(&self, name: &DatasetName) -> Arc<Slot> {
        Arc::clone(self.slots.lock().entry(name.clone()).or_default())
    }

    /// Waits for whatever else is being done to a dataset, as long as a request may queue.
    fn lock<'s>(&self, slot: &'s Slot) -> Result<MutexGuard<'s, State>, ApiError> {
        let state = slot.state.try_lock_for(self.config.queue_timeout);
        state.ok_or_else(|| {
            ApiError::unavailable("the dataset is still being opened; try again shortly")
        })
    }

    /// Fails while the cluster is yet to get the datasets that this node was started with.
    pub(crate) async fn readiness(self: &Arc<Self>) -> Result<(), ApiError> {
        if self.has_seeded.load(Relaxed) {
            return Ok(());
        }
        self.blocking(|all| {
            match all.roster.folders().iter().find(|name| all.roster.is_newcomer(name)) {
                Some(name) => Err(ApiError::unavailable(format!(
                    "the cluster is yet to get the dataset /{name}"
                ))),
                None => Ok(()),
            }
        })
        .await
    }

    /// The names of all datasets, with those that other nodes have just made if they can be had.
    pub(crate) async fn names(self: &Arc<Self>) -> Result<BTreeSet<DatasetName>, ApiError> {
        self.blocking(|all| {
            if all.roster.is_connected() {
                let _ = all.roster.catch_up();
            }
            Ok(all.roster.names())
        })
        .await
    }

    /// Fails if there is no such dataset. It opens nothing.
    pub(crate) async fn ensure_exists(self: &Arc<Self>, name: DatasetName) -> Result<(), ApiError> {
        self.blocking(move |all| all.roster.find(&name).map(drop)).await
    }

    pub(crate) fn counts(&self, name: &DatasetName) -> Arc<Counts> {
        self.slots.lock().get(name).map(|slot| Arc::clone(&slot.counts)).unwrap_or_default()
    }

    /// Each dataset with its condition. It reads a folder, but waits for nothing.
    pub(crate) fn survey(&self) -> Vec<(DatasetName, Condition)> {
        let condition = |name: &DatasetName| {
            let slot = Arc::clone(self.slots.lock().get(name)?);
            let state = slot.state.try_lock_for(Duration::from_millis(1))?;
            let open = state.open.as_ref().map(|(open, _)| Condition::Open(open.store.clone()));
            open.or(state.has_failed.then_some(Condition::Failed))
        };
        self.roster
            .names()
            .into_iter()
            .map(|name| (name.clone(), condition(&name).unwrap_or(Condition::Closed)))
            .collect()
    }

    /// A dataset, which is opened if need be.
    pub(crate) async fn open(self: &Arc<Self>, name: DatasetName) -> Result<Arc<Open>, ApiError> {
        let slot = self.slots.lock().get(&name).cloned();
        let open = slot.and_then(|slot| slot.state.try_lock()?.touch());
        if let Some(open) = open.filter(|open| self.roster.is_current(&name, &open.id)) {
            return Ok(open);
        }
        self.blocking(move |all| {
            // An unknown name must not get a slot.
            if !all.roster.is_newcomer(&name) {
                all.roster.find(&name)?;
            }
            all.follow_cluster(&name)?;
            let slot = all.slot(&name);
            let mut state = all.lock(&slot)?;
            let opened = all.open_in(&slot, &mut state, &name, all.roster.find(&name)?);
            state.has_failed = opened.is_err();
            opened
        })
        .await
    }

    fn open_in(
        &self,
        slot: &Slot,
        state: &mut State,
        name: &DatasetName,
        id: String,
    ) -> Result<Arc<Open>, ApiError> {
        if let Some(open) = state.touch().filter(|open| open.id == id) {
            return Ok(open);
        }
        let joining = state.joining.take().filter(|(_, own)| *own == id);
        state.close();
        self.roster.remove_stale(name)?;
        self.close_idle();
        let store = joining.map_or_else(|| self.roster.open(name, &id), |(store, _)| Ok(store))?;
        if let Some(cluster) = store.cluster() {
            let has_data = cluster.is_member() && store.snapshot().sequence() > 0;
            let patience = match (has_data, self.roster.is_connected()) {
                (false, _) => self.config.queue_timeout,
                (true, true) => BRIEF_WAIT,
                (true, false) => Duration::ZERO,
            };
            if cluster.wait_until_joined(Some(patience))? {
                self.roster.mark(name, &id)?;
            } else if !has_data {
                // The store is kept, so that the next request finds it further on.
                state.joining = Some((store, id));
                return Err(ApiError::unavailable(format!(
                    "this node is still fetching /{name}; try again shortly"
                )));
            }
        }
        match state.was_paused {
            Some(true) => store.optimizer().pause(),
            Some(false) => store.optimizer().resume(),
            None => {}
        }
        let routes = (self.routes)(&Dataset::new(store.clone(), &format!("/{name}"), &self.config));
        let open = Arc::new(Open {
            store,
            routes,
            counts: Arc::clone(&slot.counts),
            id,
            is_deleted: false.into(),
        });
        state.open = Some((Arc::clone(&open), Instant::now()));
        Ok(open)
    }

    pub(crate) async fn create(self: &Arc<Self>, name: DatasetName) -> Result<(), ApiError> {
        self.blocking(move |all| {
            let slot = all.slot(&name);
            let mut state = all.lock(&slot)?;
            all.open_in(&slot, &mut state, &name, all.roster.add(&name)?)?;
            tracing::info!("created the dataset /{name}");
            Ok(())
        })
        .await
    }

    /// Queries that are under way finish on what they have read. Writes fail.
    pub(crate) async fn delete(self: &Arc<Self>, name: DatasetName) -> Result<(), ApiError> {
        self.blocking(move |all| {
            all.roster.find(&name)?;
            let slot = all.slot(&name);
            let mut state = all.lock(&slot)?;
            all.roster.find(&name)?;
            state.close_for_good();
            all.roster.remove(&name)?;
            all.forget(&name, &mut state);
            tracing::info!("deleted the dataset /{name}");
            Ok(())
        })
        .await
    }

    /// Leaves nothing of a deleted dataset to a later one of its name.
    fn forget(&self, name: &DatasetName, state: &mut State) {
        *state = State::default();
        self.slots.lock().remove(name);
    }

    /// Closes idle datasets and removes deleted ones, for as long as it is polled.
    pub(crate) async fn keep_tidy(self: Arc<Self>) {
        let mut last_failure = None;
        loop {
            let failure = self.blocking(Self::tidy).await.err().map(|error| error.message);
            if let Some(failure) = failure.as_ref().filter(|_| failure != last_failure) {
                tracing::warn!("a dataset's folder is not in step with the cluster: {failure}");
            }
            last_failure = failure;
            tokio::time::sleep(TIDY_INTERVAL / if self.has_seeded.load(Relaxed) { 1 } else { 10 })
                .await;
        }
    }

    fn tidy(&self) -> Result<(), ApiError> {
        self.close_idle();
        self.roster.sweep();
        let outcomes = match self.roster.0.cluster() {
            None => Vec::new(),
            Some(cluster) if cluster.status().not_ready.is_some() => return Ok(()),
            Some(_) => self.roster.folders().iter().map(|name| self.follow_cluster(name)).collect(),
        };
        self.has_seeded.store(true, Relaxed);
        outcomes.into_iter().collect()
    }

    /// Removes a folder whose dataset the cluster has deleted, or offers the cluster one that it lacks.
    fn follow_cluster(&self, name: &DatasetName) -> Result<(), ApiError> {
        if self.roster.stale_id(name).is_none() && !self.roster.is_newcomer(name) {
            return Ok(());
        }
        let slot = self.slot(name);
        let mut state = self.lock(&slot)?;
        if self.roster.stale_id(name).is_none() {
            return self.roster.seed(name);
        }
        state.close_for_good();
        self.roster.remove_stale(name)?;
        self.forget(name, &mut state);
        Ok(())
    }

    fn close_idle(&self) {
        let slots = Vec::from_iter(self.slots.lock().values().cloned());
        let used = |slot: Arc<Slot>| {
            let used = slot.state.try_lock()?.open.as_ref()?.1;
            Some((used.elapsed(), slot))
        };
        let mut by_age = Vec::from_iter(slots.into_iter().filter_map(used));
        by_age.sort_by_key(|(age, _)| *age);
        let most = self
            .config
            .memory
            .map_or(MOST_OPEN, |bytes| (bytes / BUDGET_PER_OPEN).clamp(2, MOST_OPEN));
        for (rank, (_, slot)) in by_age.into_iter().enumerate().skip(KEPT_OPEN.min(most)) {
            let time = if rank < most { IDLE } else { Duration::ZERO };
            if let Some(mut state) = slot.state.try_lock().filter(|state| state.is_idle(time)) {
                state.close();
            }
        }
    }

    /// A store that is still being opened is left as a kill would leave it.
    pub(crate) fn close_all(&self) {
        let slots = Vec::from_iter(self.slots.lock().values().cloned());
        slots
            .iter()
            .filter_map(|slot| slot.state.try_lock_for(TIDY_INTERVAL))
            .for_each(|mut state| state.close());
    }
}
