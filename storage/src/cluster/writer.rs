//! Writing through the shared log.
//!
//! Writes go in *rounds*. The first writer opens one on the node's snapshot, those who are waiting
//! add their commits on top, and the first then publishes them as one entry. If another node's
//! entry has come first, each of them evaluates again.

use std::fs::File;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::MutexGuard;

use super::ClusterError;
use super::entry::{self, Body, Entry, Message, object_name};
use super::nats::{Receipt, Result};
use super::node::{Node, NodeState};
use super::turns::Ticket;
use crate::error::StorageError;
use crate::log::{Head, Record};
use crate::store::{Shipment, StoreHandle};
use crate::{Committed, Snapshot, Transaction, disk};

/// How long to look for an entry's fate in the log before sending it again.
const RESEND: Duration = Duration::from_millis(100);

pub(super) struct Round {
    /// The node's data with the round's commits.
    snapshot: Snapshot,
    records: Vec<Record>,
    /// Whether the round has won.
    outcome: Arc<OnceLock<Result<bool>>>,
}

/// The entry that this node is publishing. The follower settles it.
pub(super) struct Proposal {
    id: u128,
    parent: u64,
    fate: Option<Fate>,
}

#[derive(Clone, Copy)]
enum Fate {
    Won,
    Lost,
    /// The log was trimmed before the follower got there.
    Missed,
}

impl Proposal {
    pub(super) fn of(entry: &Entry) -> Self {
        Self { id: entry.id, parent: entry.parent.sequence, fate: None }
    }

    pub(super) fn is(&self, entry: &Entry) -> bool {
        self.id == entry.id
    }

    /// Takes note that the follower has reached `head`: by an entry, or else by a snapshot. Returns
    /// whether that entry is the proposal.
    pub(super) fn settle(&mut self, head: Head, entry: Option<&Entry>) -> bool {
        if self.fate.is_some() || head.sequence <= self.parent {
            return false;
        }
        let fate = self.fate.insert(match entry {
            Some(entry) if entry.id == self.id => Fate::Won,
            Some(_) => Fate::Lost,
            None => Fate::Missed,
        });
        matches!(fate, Fate::Won)
    }
}

impl Node {
    pub(crate) fn write<T, E: From<StorageError>>(
        &self,
        mut change: impl FnMut(&mut Transaction) -> Result<T, E>,
    ) -> Result<Committed<T>, E> {
        let refused = |error: ClusterError| E::from(error.into());
        let (arrived, mut ticket, mut lost) = (Instant::now(), None, false);
        loop {
            let mut open = self.round.lock();
            let leads = open.is_none();
            let mut first = None;
            let round = match &mut *open {
                Some(round) => round,
                None => {
                    self.await_turn(&mut ticket, lost, arrived).map_err(refused)?;
                    let snapshot = self.store.snapshot();
                    first.insert(Round { snapshot, records: Vec::new(), outcome: Arc::default() })
                }
            };
            let (parent, outcome) = (round.snapshot.0.head, Arc::clone(&round.outcome));
            let evaluated = round.add(&self.store, &mut change);
            let (head, changed) = (round.snapshot.0.head, round.snapshot.0.head != parent);
            if leads {
                *open = first;
                // The lock is fair here, so that all who are waiting get in before it comes back.
                MutexGuard::bump(&mut open);
                let records = open.take().map(|round| round.records).unwrap_or_default();
                let _unblock = Abandon(&outcome, head.sequence);
                let published = self.publish_commits(parent, &records);
                if !matches!(published, Ok(false)) {
                    ticket = None;
                }
                let _ = outcome.set(published);
            } else {
                ticket = None;
            }
            MutexGuard::unlock_fair(open);
            // A write that failed or changed nothing has still read data, which may have been stale.
            return match (outcome.wait().clone(), evaluated) {
                (Ok(false), _) => {
                    lost = true;
                    continue;
                }
                (Ok(true), Ok(value)) => Ok(Committed { value, sequence: head.sequence }),
                (Ok(true), Err(error)) => Err(error),
                (Err(ClusterError::Unknown { reason, .. }), _) if changed => {
                    Err(refused(ClusterError::Unknown { sequence: head.sequence, reason }))
                }
                (Err(ClusterError::Unknown { reason, .. }), _) => {
                    Err(refused(ClusterError::Unavailable { reason }))
                }
                (Err(error), _) => Err(refused(error)),
            };
        }
    }

    /// Commits the load that `make` writes to a file, given the node's current snapshot. The commit's
    /// value is the number of quads that were new.
    pub(crate) fn ship<E: From<StorageError>>(
        &self,
        mut make: impl FnMut(&File) -> Result<Shipment, E>,
    ) -> Result<Committed<u64>, E> {
        let mut ticket = None;
        // A round that is open has a leader who is waiting for the lock, and must go first.
        let mut open = self.round.lock();
        while open.is_some() {
            MutexGuard::bump(&mut open);
        }
        loop {
            self.await_turn(&mut ticket, true, Instant::now()).map_err(StorageError::from)?;
            let file = disk::scratch_file(&self.folder)?;
            let Shipment { parent, head, backup_quads } = make(&file)?;
            let body =
                if backup_quads.is_some() { Body::BackupInObject } else { Body::UploadInObject };
            let entry = Entry { id: fastrand::u128(..), parent, head, body };
            if self.publish_file(entry, file).map_err(StorageError::from)? {
                let added = backup_quads.unwrap_or_else(|| self.state.lock().added_by_upload);
                return Ok(Committed { value: added, sequence: head.sequence });
            }
        }
    }

    fn publish_file(&self, entry: Entry, file: File) -> Result<bool> {
        self.put_object(|objects| objects.put_file(object_name(entry.head, entry.id), &file))?;
        *self.outgoing.lock() = Some((entry.id, file));
        let won = self.publish(entry);
        *self.outgoing.lock() = None;
        won
    }

    /// Waits until a write has a fair chance: it is this node's turn, and it has caught up.
    fn await_turn<'a>(
        &'a self,
        ticket: &mut Option<Ticket<'a>>,
        insist: bool,
        arrived: Instant,
    ) -> Result<()> {
        let contended = {
            let state = self.state.lock();
            // Each writer in the queue would otherwise wait out the same trouble in its turn.
            if state.trouble().is_some() && arrived.elapsed() > self.options.timeout {
                return Err(state.too_slow());
            }
            !state.turns.is_ours()
        };
        if ticket.is_none() && (insist || contended) {
            // A node that cannot catch up must not hold up the others.
            self.catch_up_when(|_| true)?;
            *ticket = Some(self.ticket());
        }
        self.catch_up_when(|state| state.turns.is_ours())
    }

    /// Waits for `ready`, and then for all that the log is known to hold. As on a single server,
    /// a write waits for as long as the one before it takes.
    fn catch_up_when(&self, ready: impl Fn(&NodeState) -> bool) -> Result<()> {
        let end = self.wait(None, |state| match state.usable() {
            Ok(()) => (ready(state) && !state.applying).then_some(Ok(state.end)),
            Err(error) => Some(Err(error)),
        })?;
        let end = end.transpose()?.unwrap_or_default();
        self.wait_for_log(|state| state.link_trouble.is_none() && state.cursor.position >= end)
    }

    fn publish_commits(&self, parent: Head, records: &[Record]) -> Result<bool> {
        let Some(&Record { head, .. }) = records.last() else {
            self.catch_up()?;
            return Ok(self.store.snapshot().0.head == parent);
        };
        let (log, id, commits) = (self.log()?, fastrand::u128(..), entry::encode_commits(records));
        let body = if commits.len() <= log.room() {
            Body::Commits(commits)
        } else {
            self.put_object(|objects| objects.put_bytes(object_name(head, id), commits.clone()))?;
            Body::CommitsInObject
        };
        self.publish(Entry { id, parent, head, body })
    }

    /// Says whether the entry has won. If so, it has been applied here.
    fn publish(&self, entry: Entry) -> Result<bool> {
        let (id, parent, head) = (entry.id, entry.parent.sequence, entry.head);
        let has_object = !matches!(entry.body, Body::Commits(_));
        self.update(|state| {
            let fate = (state.cursor.head.sequence > parent).then_some(Fate::Lost);
            state.proposal = Some(Proposal { fate, ..Proposal::of(&entry) });
        });
        let mut sent = false;
        let outcome = self.send_until_settled(&Message::Entry(entry), &mut sent);
        let outcome = match outcome {
            Ok(Fate::Won) => Ok(true),
            Ok(Fate::Missed) if sent => Err(ClusterError::unavailable("this node fell behind")),
            Ok(Fate::Lost | Fate::Missed) => Ok(false),
            Err(error) => Err(error),
        };
        let unknown = sent && outcome.is_err();
        self.update(|state| {
            state.proposal = None;
            state.counts.conflicts += u64::from(matches!(outcome, Ok(false)));
            state.counts.unknown_outcomes += u64::from(unknown);
        });
        if has_object && !unknown && !matches!(outcome, Ok(true)) {
            self.log()?.objects.discard(object_name(head, id));
        }
        outcome.map_err(|error| match unknown {
            true => ClusterError::Unknown { sequence: head.sequence, reason: error.reason() },
            false => error,
        })
    }

    /// `sent` is set once the log may have the entry.
    fn send_until_settled(&self, entry: &Message, sent: &mut bool) -> Result<Fate> {
        let (log, mut since) = (self.log()?, Instant::now());
        let (mut patience, mut stored, mut trouble) = (Duration::ZERO, false, None);
        loop {
            let fate = self.wait(Some(patience), |state| state.proposal.as_ref()?.fate)?;
            if let Some(fate) = fate {
                return Ok(fate);
            }
            let after = {
                let state = self.state.lock();
                if state.applying && state.follow_trouble.is_none() {
                    since = Instant::now();
                } else if since.elapsed() > self.options.timeout {
                    // The heartbeat has watched the trouble for longer, and knows more of its cause.
                    let trouble = trouble.filter(|_| state.link_trouble.is_none());
                    return Err(trouble.map_or_else(|| state.too_slow(), ClusterError::unavailable));
                } else if !*sent {
                    state.usable()?;
                }
                state.cursor.entry
            };
            patience = RESEND;
            if stored {
                continue;
            }
            match log.append(entry, after) {
                Receipt::Stored(position) => {
                    (*sent, stored, trouble) = (true, true, None);
                    self.update(|state| state.end = state.end.max(position));
                }
                Receipt::Overtaken => {}
                Receipt::Full(reason) if !*sent => return Err(self.note_full(reason)),
                Receipt::Full(why) | Receipt::Refused(why) => trouble = Some(why),
                Receipt::Unanswered(why) => (*sent, trouble) = (true, Some(why)),
            }
        }
    }
}

impl Round {
    fn add<T, E: From<StorageError>>(
        &mut self,
        store: &StoreHandle,
        change: impl FnOnce(&mut Transaction) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut transaction = store.transaction(self.snapshot.clone());
        let value = change(&mut transaction);
        self.snapshot.ensure_intact()?;
        let value = value?;
        if let Some((snapshot, record)) = transaction.finish()? {
            self.snapshot = snapshot;
            self.records.push(record);
        }
        Ok(value)
    }
}

/// Releases the other writers of a round if its leader panics while publishing.
struct Abandon<'a>(&'a OnceLock<Result<bool>>, u64);

impl Drop for Abandon<'_> {
    fn drop(&mut self) {
        self.0.get_or_init(|| {
            Err(ClusterError::Unknown { sequence: self.1, reason: "a fault in Hopgrid".into() })
        });
    }
}
