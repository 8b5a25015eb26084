//! The memory budget for requests that copy part of the store: the layout's routes and backups.
//!
//! Such a copy lives until its client has read the whole response, and under steady writes each
//! request needs a copy of its own. A request that finds no room waits for some. To make it, the
//! responses whose clients have stopped reading are cut off, the longest wait first.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;
use std::time::{Duration, Instant};

use hopgrid_query::Control;
use hopgrid_storage::{Snapshot, Store};
use parking_lot::Mutex;

use super::lane::TICK;
use crate::config::{Config, Limit};
use crate::error::ApiError;
use crate::metrics::Metrics;

/// The budget is this fraction of the memory for queries.
const SHARE: usize = 32;
/// This many copies may exist whatever their size, so that one export never shuts out all others.
const ALWAYS_ALLOWED: usize = 2;
/// A client that has read nothing for this long may be cut off to make room.
const STALLED: Duration = Duration::from_secs(2);

/// What a request is about to copy.
#[derive(Clone, Copy)]
struct StoreCopy {
    bytes: usize,
    /// A hash of the store and its layout's version, if requests for that version share the copy.
    version: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sharing {
    /// The request reads only what all requests for one version of the layout share.
    ByVersion,
    /// It makes further copies of its own.
    None,
}

impl StoreCopy {
    /// A snapshot's layout, which may be all on the heap once a newer one has been published.
    fn of_layout(store: &Store, snapshot: &Snapshot, sharing: Sharing) -> Self {
        /// A link may name a relay. A node has its cell, its list of relays and its place in the grid.
        const BYTES_PER_LINK: usize = 4;
        const BYTES_PER_NODE: usize = 16;
        let (view, summary) = (snapshot.layout(), snapshot.layout().summary());
        let bytes = summary.links * BYTES_PER_LINK + summary.nodes * BYTES_PER_NODE;
        let version =
            BuildHasherDefault::<DefaultHasher>::new().hash_one((store.folder(), view.version()));
        Self { bytes, version: (sharing == Sharing::ByVersion).then_some(version) }
    }
}

pub(crate) struct Copies {
    budget: usize,
    patience: Duration,
    held: Arc<Mutex<Held>>,
    metrics: Arc<Metrics>,
}

#[derive(Default)]
struct Held {
    claims: u64,
    /// The requests that hold each copy, by the numbers of their claims.
    copies: BTreeMap<CopyId, (usize, BTreeMap<u64, Holder>)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum CopyId {
    Version(u64),
    Claim(u64),
}

struct Holder {
    control: Control,
    waiting_since: Option<Instant>,
}

/// A request's right to hold its copy. Dropping it gives the room back.
pub(crate) struct Claim {
    /// The request must run under this. It is cancelled if its room is needed while it is stalled.
    pub(crate) control: Control,
    held: Arc<Mutex<Held>>,
    copy: CopyId,
    number: u64,
}

impl Copies {
    pub(crate) fn new(config: &Config, metrics: &Arc<Metrics>) -> Self {
        let budget = config.total_query_memory / SHARE;
        Self {
            budget,
            patience: config.queue_timeout,
            held: Arc::default(),
            metrics: Arc::clone(metrics),
        }
    }

    /// The bytes that copies take now, by estimate, and the bytes that they may take.
    pub(crate) fn usage(&self) -> (usize, usize) {
        (self.held.lock().bytes(), self.budget)
    }

    /// Waits for room, and gives the snapshot to copy from. That is the latest one by then, so a
    /// request that waits keeps no old layout alive, and can share a copy with those that came later.
    pub(crate) async fn claim(
        &self,
        store: &Store,
        sharing: Sharing,
    ) -> Result<(Claim, Snapshot), ApiError> {
        let started = Instant::now();
        loop {
            let snapshot = store.snapshot();
            if let Some(claim) = self.try_claim(StoreCopy::of_layout(store, &snapshot, sharing)) {
                return Ok((claim, snapshot));
            }
            drop(snapshot);
            if started.elapsed() > self.patience {
                let what = "other exports of the layout hold all the memory that is set aside";
                return Err(ApiError::over(Limit::TotalQueryMemory, what));
            }
            for holder in self.held.lock().longest_stalled() {
                holder.control.cancel();
                self.metrics.exceeded(Limit::TotalQueryMemory);
            }
            tokio::time::sleep(TICK).await;
        }
    }

    fn try_claim(&self, StoreCopy { bytes, version }: StoreCopy) -> Option<Claim> {
        let mut held = self.held.lock();
        let number = held.claims;
        let copy = version.map_or(CopyId::Claim(number), CopyId::Version);
        let has_room = held.copies.len() < ALWAYS_ALLOWED || held.bytes() + bytes <= self.budget;
        if !has_room && !held.copies.contains_key(&copy) {
            return None;
        }
        held.claims += 1;
        let control = Control::default();
        let (_, holders) = held.copies.entry(copy).or_insert((bytes, BTreeMap::new()));
        holders.insert(number, Holder { control: control.clone(), waiting_since: None });
        Some(Claim { control, held: Arc::clone(&self.held), copy, number })
    }
}

impl Held {
    fn bytes(&self) -> usize {
        self.copies.values().map(|(bytes, _)| bytes).sum()
    }

    /// The holders of the copy that has gone unread for longest, if all of them have stalled. There
    /// are none while an earlier choice is still giving its room back.
    fn longest_stalled(&self) -> impl Iterator<Item = &Holder> {
        let copies = || self.copies.values().map(|(_, holders)| holders);
        let is_ending = copies().flat_map(BTreeMap::values).any(|h| h.control.check().is_err());
        let unread_for = |holders: &&BTreeMap<u64, Holder>| {
            holders.values().map(|h| h.waiting_since.map(|since| since.elapsed())).min().flatten()
        };
        let longest = copies().max_by_key(unread_for);
        let stalled = longest.filter(|holders| !is_ending && unread_for(holders) >= Some(STALLED));
        stalled.into_iter().flat_map(BTreeMap::values)
    }
}

impl Claim {
    /// Notes that the request has begun or ceased to wait for its client.
    pub(crate) fn set_waiting(&self, is_waiting: bool) {
        let mut held = self.held.lock();
        if let Some(holder) =
            held.copies.get_mut(&self.copy).and_then(|c| c.1.get_mut(&self.number))
        {
            holder.waiting_since = is_waiting.then(Instant::now);
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let mut held = self.held.lock();
        if let Some((_, holders)) = held.copies.get_mut(&self.copy) {
            holders.remove(&self.number);
            if holders.is_empty() {
                held.copies.remove(&self.copy);
            }
        }
    }
}
