//! What the threads of a node share: one small state behind one lock, which is never held across
//! a call to NATS or the disk.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use tokio::runtime::Handle;

use super::nats::{Result, SharedLog};
use super::snapshots::Job;
use super::turns::Turns;
use super::writer::{Proposal, Round};
use super::{ClusterError, ClusterOptions, ClusterStatus};
use crate::log::Head;
use crate::membership::Membership;
use crate::store::StoreHandle;

/// A node that the log has not answered for this long is cut off.
const SILENCE: Duration = Duration::from_secs(5);
/// A node that is further behind than this is not ready.
const LONGEST_LAG: Duration = Duration::from_secs(30);
/// Some conditions come true by time alone, so waiters look again this often.
const TICK: Duration = Duration::from_millis(100);

pub(crate) struct Node {
    pub(super) store: StoreHandle,
    pub(super) folder: PathBuf,
    pub(super) options: ClusterOptions,
    pub(super) runtime: Handle,
    /// Set by the follower once it has connected.
    pub(super) log: OnceLock<SharedLog>,
    /// Held by the one writer, who may then lock `state`.
    pub(super) round: Mutex<Option<Round>>,
    pub(super) state: Mutex<NodeState>,
    changed: Condvar,
    /// The backup or upload that this node is publishing, with its entry's id, which saves fetching it.
    pub(super) outgoing: Mutex<Option<(u128, File)>>,
    started: Instant,
}

/// How far the follower has read.
#[derive(Clone, Copy, Default)]
pub(super) struct Cursor {
    /// The position of the last message.
    pub(super) position: u64,
    /// The position of the last entry, whether it counted or not.
    pub(super) entry: u64,
    /// The position of the last entry that counted, and the head that it led to.
    pub(super) anchor: u64,
    pub(super) head: Head,
}

#[derive(Default)]
pub(super) struct NodeState {
    pub(super) member: Option<Membership>,
    /// Whether the store has been found to agree with the log, and to have caught up with it.
    pub(super) joined: bool,
    pub(super) cursor: Cursor,
    /// The highest position that the log is known to have.
    pub(super) end: u64,
    /// Whether the follower is at work on an entry, which may take long.
    pub(super) applying: bool,
    /// This node's marks that the follower has yet to pass: their positions, and when each was sent.
    pub(super) marks: VecDeque<(u64, Instant)>,
    pub(super) mark_wanted: bool,
    /// When the last mark that the follower has passed was sent. Nothing older is missing.
    pub(super) current_at: Option<Instant>,
    /// When the log last stored a mark, and why it has not since.
    pub(super) contact: Option<Instant>,
    pub(super) link_trouble: Option<ClusterError>,
    /// What NATS said when it refused a message for lack of room, until it stores a mark again.
    pub(super) no_room: Option<String>,
    /// When NATS last answered a question about its streams.
    pub(super) usage_at: Option<Instant>,
    /// Why the follower's last step failed.
    pub(super) follow_trouble: Option<String>,
    pub(super) proposal: Option<Proposal>,
    /// The quads that were new in the last upload that this node proposed.
    pub(super) added_by_upload: u64,
    pub(super) turns: Turns,
    pub(super) snapshot: Option<Job>,
    /// Set when NATS has refused something for lack of room, until what can be spared is removed.
    pub(super) room_wanted: bool,
    /// Only the counters and the room in NATS are kept up to date.
    pub(super) counts: ClusterStatus,
    stopped: Option<ClusterError>,
    closed: bool,
}

impl NodeState {
    pub(super) fn is_connected(&self) -> bool {
        self.contact.is_some_and(|at| self.link_trouble.is_none() || at.elapsed() < SILENCE)
    }

    pub(super) fn trouble(&self) -> Option<ClusterError> {
        self.link_trouble
            .clone()
            .or_else(|| self.follow_trouble.as_ref().map(ClusterError::unavailable))
    }

    /// Whether NATS refused the last heartbeat for lack of room.
    pub(super) fn is_full(&self) -> bool {
        matches!(self.link_trouble, Some(ClusterError::Full { .. }))
    }

    /// Fails unless it is worth waiting for the log.
    pub(super) fn usable(&self) -> Result<()> {
        if self.joined && self.is_connected() && !self.is_full() {
            return Ok(());
        }
        Err(self.trouble().unwrap_or_else(|| ClusterError::unavailable("it is still catching up")))
    }

    /// The refusal for a request that has waited too long.
    pub(super) fn too_slow(&self) -> ClusterError {
        self.trouble().unwrap_or_else(|| ClusterError::unavailable("it is too far behind"))
    }
}

impl Node {
    pub(super) fn new(
        store: &StoreHandle,
        folder: &Path,
        options: &ClusterOptions,
        runtime: &Handle,
        member: Option<Membership>,
    ) -> Self {
        Self {
            store: store.clone(),
            folder: folder.into(),
            options: options.clone(),
            runtime: runtime.clone(),
            log: OnceLock::new(),
            round: Mutex::default(),
            state: Mutex::new(NodeState { member, ..NodeState::default() }),
            changed: Condvar::new(),
            outgoing: Mutex::default(),
            started: Instant::now(),
        }
    }

    /// Starts a thread whose panic stops the node, so that it does not go on looking healthy.
    pub(super) fn spawn(
        self: &Arc<Self>,
        name: &str,
        job: fn(&Arc<Self>),
    ) -> io::Result<JoinHandle<()>> {
        let node = Arc::clone(self);
        thread::Builder::new().name(format!("hopgrid-{name}")).spawn(move || {
            if catch_unwind(AssertUnwindSafe(|| job(&node))).is_err() {
                node.stop(ClusterError::stopped("it met a fault in Hopgrid; restart it"));
            }
        })
    }

    pub(super) fn log(&self) -> Result<&SharedLog> {
        self.log.get().ok_or_else(|| self.state.lock().too_slow())
    }

    pub(super) fn update<T>(&self, change: impl FnOnce(&mut NodeState) -> T) -> T {
        let value = change(&mut self.state.lock());
        self.changed.notify_all();
        value
    }

    /// Waits until `check` gives a value, or for `patience`. It fails once the node has ended.
    pub(super) fn wait<T>(
        &self,
        patience: Option<Duration>,
        mut check: impl FnMut(&mut NodeState) -> Option<T>,
    ) -> Result<Option<T>> {
        let (started, mut state) = (Instant::now(), self.state.lock());
        loop {
            if let Some(error) = &state.stopped {
                return Err(error.clone());
            } else if state.closed {
                return Err(ClusterError::closing());
            } else if let Some(value) = check(&mut state) {
                return Ok(Some(value));
            }
            let left = patience.map_or(TICK, |patience| patience.saturating_sub(started.elapsed()));
            if left.is_zero() {
                return Ok(None);
            }
            self.changed.wait_for(&mut state, left.min(TICK));
        }
    }

    /// Waits for something that the log must bring, for as long as a request may.
    pub(super) fn wait_for_log(&self, mut check: impl FnMut(&NodeState) -> bool) -> Result<()> {
        let outcome = self.wait(Some(self.options.timeout), |state| match state.usable() {
            Ok(()) => check(state).then_some(Ok(())),
            Err(error) => Some(Err(error)),
        })?;
        outcome.unwrap_or_else(|| Err(self.state.lock().too_slow()))
    }

    pub(super) fn pause(&self, time: Duration) -> Result<()> {
        self.wait(Some(time), |_| None::<()>).map(drop)
    }

    /// A mark is stored only by a majority, and after all that was acknowledged before. Asking the
    /// log's leader would not do, since one that has been deposed may not know yet.
    pub(super) fn catch_up(&self) -> Result<()> {
        let asked = Instant::now();
        self.update(|state| state.mark_wanted = true);
        self.wait_for_log(|state| state.current_at > Some(asked))
    }

    /// Remembers that NATS has no room, tells the other nodes, and gives the error for it.
    pub(super) fn note_full(&self, reason: String) -> ClusterError {
        self.state.lock().no_room = Some(reason.clone());
        if let Some(log) = self.log.get() {
            log.tell_full(reason.clone());
        }
        ClusterError::Full { reason }
    }

    /// Gives up following the log, until the store is opened again.
    pub(super) fn stop(&self, error: ClusterError) {
        self.update(|state| {
            if state.stopped.is_none() && !state.closed {
                tracing::error!("{error}");
                state.stopped = Some(error);
            }
        });
    }

    pub(super) fn close(&self) {
        self.update(|state| state.closed = true);
    }

    pub(super) fn status(&self) -> ClusterStatus {
        let state = self.state.lock();
        let lag = state.current_at.unwrap_or(self.started).elapsed();
        let behind = || (lag > LONGEST_LAG).then(|| state.too_slow());
        ClusterStatus {
            not_ready: state.stopped.clone().or_else(|| state.usable().err()).or_else(behind),
            connected: state.stopped.is_none() && state.is_connected(),
            stopped: state.stopped.is_some(),
            nats_full: state.is_full(),
            lag_entries: state.end.saturating_sub(state.cursor.position),
            lag,
            ..state.counts.clone()
        }
    }
}
