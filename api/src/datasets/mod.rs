//! The datasets that have names.
//!
//! A dataset's store is opened by its first request. Beyond a few, those that nobody has used for a while
//! are closed again, and then cost no thread, no file and no memory.
//!
//! | module | its job |
//! | --- | --- |
//! | this one | opening and closing |
//! | `roster` | which datasets exist, on disk and in a cluster |
//! | `name`, `counts` | their names, and their requests |

mod counts;
mod name;
mod roster;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use hopgrid_storage::Store;
use hopgrid_storage::layout::Activity;
use parking_lot::Mutex;
use tokio::task::spawn_blocking;

pub(crate) use self::counts::{Counts, SERVICES};
pub use self::name::DatasetName;
use self::roster::Roster;
use crate::config::Config;
use crate::dataset::Dataset;
use crate::error::ApiError;

/// So many of the datasets that were used last stay open for good.
const KEPT_OPEN: usize = 8;
/// Any other is closed once it has had no request for this long.
const IDLE: Duration = Duration::from_secs(30);
/// If more than this are open, they are closed as soon as they are not in use.
const MOST_OPEN: usize = 32;
const TIDY_INTERVAL: Duration = Duration::from_secs(2);
/// A replica that has data waits no longer than this to catch up, since NATS may be away.
const BRIEF_WAIT: Duration = Duration::from_secs(5);

pub(crate) struct Datasets {
    roster: Roster,
    config: Arc<Config>,
    routes: Box<dyn Fn(&Dataset) -> Router + Send + Sync>,
    /// The datasets that have been used since the server started.
    slots: Mutex<BTreeMap<DatasetName, Arc<Slot>>>,
}

/// An open dataset. It is not closed for being idle while anyone holds it.
pub(crate) struct Open {
    pub(crate) store: Store,
    pub(crate) routes: Router,
    pub(crate) counts: Arc<Counts>,
    id: String,
}

#[derive(Default)]
struct Slot {
    /// This is held while the store is opened, closed, made or removed.
    state: Mutex<State>,
    counts: Arc<Counts>,
}

#[derive(Default)]
struct State {
    /// With the time of its last request.
    open: Option<(Arc<Open>, Instant)>,
    /// A replica that is yet to get its data, with its id.
    joining: Option<(Store, String)>,
    /// Whether the optimizer was paused when the store was closed.
    was_paused: Option<bool>,
}

impl State {
    fn touch(&mut self) -> Option<Arc<Open>> {
        let (open, used) = self.open.as_mut()?;
        *used = Instant::now();
        Some(Arc::clone(open))
    }

    fn close(&mut self) {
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

impl Datasets {
    /// They lie beside the `default` dataset. Each gets its own `routes` when it is opened.
    pub(crate) fn new(
        default: &Store,
        config: &Arc<Config>,
        routes: impl Fn(&Dataset) -> Router + Send + Sync + 'static,
    ) -> Arc<Self> {
        let (roster, config) = (Roster(default.clone()), Arc::clone(config));
        Arc::new(Self { roster, config, routes: Box::new(routes), slots: Mutex::default() })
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

    /// The names of all datasets, with those that other nodes have just made if they can be had.
    pub(crate) async fn names(self: &Arc<Self>) -> Result<BTreeSet<DatasetName>, ApiError> {
        self.blocking(|all| {
            if all.roster.0.cluster().is_some_and(|cluster| cluster.status().connected) {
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

    /// Each dataset, with its store if that is open. It reads a folder, but waits for nothing.
    pub(crate) fn survey(&self) -> Vec<(DatasetName, Option<Store>)> {
        let store = |name: &DatasetName| {
            let slot = Arc::clone(self.slots.lock().get(name)?);
            let state = slot.state.try_lock_for(Duration::from_millis(1))?;
            Some(state.open.as_ref()?.0.store.clone())
        };
        self.roster.names().into_iter().map(|name| (name.clone(), store(&name))).collect()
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
            all.roster.find(&name)?;
            let slot = all.slot(&name);
            let mut state = slot.state.lock();
            all.open_in(&slot, &mut state, &name, all.roster.find(&name)?)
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
            if cluster.wait_until_joined(Some(if has_data {
                BRIEF_WAIT
            } else {
                self.config.queue_timeout
            }))? {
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
        let open = Arc::new(Open { store, routes, counts: Arc::clone(&slot.counts), id });
        state.open = Some((Arc::clone(&open), Instant::now()));
        Ok(open)
    }

    pub(crate) async fn create(self: &Arc<Self>, name: DatasetName) -> Result<(), ApiError> {
        self.blocking(move |all| {
            let slot = all.slot(&name);
            let mut state = slot.state.lock();
            all.open_in(&slot, &mut state, &name, all.roster.add(&name)?)?;
            tracing::info!("created the dataset /{name}");
            Ok(())
        })
        .await
    }

    /// Queries that are under way finish on what they have read. Writes that are fail.
    pub(crate) async fn delete(self: &Arc<Self>, name: DatasetName) -> Result<(), ApiError> {
        self.blocking(move |all| {
            all.roster.find(&name)?;
            let slot = all.slot(&name);
            let mut state = slot.state.lock();
            all.roster.find(&name)?;
            state.close();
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
        loop {
            if let Err(error) = self.blocking(Self::tidy).await {
                tracing::debug!("the datasets will be tidied later: {error}");
            }
            tokio::time::sleep(TIDY_INTERVAL).await;
        }
    }

    fn tidy(&self) -> Result<(), ApiError> {
        self.close_idle();
        self.roster.sweep();
        if self.roster.0.cluster().is_none_or(|cluster| cluster.status().not_ready.is_some()) {
            return Ok(());
        }
        let outcomes = self.roster.folders().into_iter().map(|name| self.follow_cluster(&name));
        Vec::from_iter(outcomes).into_iter().collect()
    }

    /// Removes a folder whose dataset the cluster has deleted, or offers the cluster one that it lacks.
    fn follow_cluster(&self, name: &DatasetName) -> Result<(), ApiError> {
        let is_new = || self.roster.is_newcomer(name) && !self.roster.names().contains(name);
        if self.roster.stale_id(name).is_none() && !is_new() {
            return Ok(());
        }
        let slot = self.slot(name);
        let mut state = slot.state.lock();
        if self.roster.stale_id(name).is_some() {
            state.close();
            self.roster.remove_stale(name)?;
            self.forget(name, &mut state);
        } else if is_new() {
            self.open_in(&slot, &mut state, name, self.roster.add(name)?)?;
        }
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
        for (rank, (_, slot)) in by_age.into_iter().enumerate().skip(KEPT_OPEN) {
            let Some(mut state) = slot.state.try_lock() else { continue };
            let is_idle = |(open, used): &(Arc<Open>, Instant)| {
                (rank >= MOST_OPEN || used.elapsed() > IDLE)
                    && Arc::strong_count(open) == 1
                    && !matches!(open.store.optimizer().status().phase, Activity::Running(_))
                    && !open.store.stats().is_maintaining
            };
            if state.open.as_ref().is_some_and(is_idle) {
                state.close();
            }
        }
    }

    pub(crate) fn close_all(&self) {
        let slots = Vec::from_iter(self.slots.lock().values().cloned());
        slots.iter().for_each(|slot| slot.state.lock().close());
    }
}
