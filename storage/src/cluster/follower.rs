//! The thread that reads the shared log, and is alone in changing the node's data.
//!
//! A node does not remember its position. On each start it walks the log's chain from the first
//! entry, or from the newest snapshot, which also proves that its own head is on that chain.

use std::fs::File;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::ClusterError;
use super::entry::{Body, Entry, Message, ORIGIN, object_name};
use super::nats::{News, SharedLog, Subject};
use super::node::{Cursor, Node};
use super::room::Usage;
use super::snapshots::Schedule;
use super::writer::Proposal;
use crate::disk;
use crate::error::{During, Result, StorageError};
use crate::log::Head;
use crate::membership::Membership;
use crate::store::HistoryMatch;

const RETRY: Duration = Duration::from_millis(100);
const LONGEST_RETRY: Duration = Duration::from_secs(1);
/// How often to check that the log still holds the last entry that was applied.
const AUDIT: Duration = Duration::from_secs(10);

pub(super) fn run(node: &Arc<Node>) {
    let mut follower = Follower { node, cursor: None, audit: None, schedule: Schedule::default() };
    let mut retry = RETRY;
    loop {
        let trouble = match follower.step() {
            Ok(()) => continue,
            Err(StorageError::Closed) => return,
            Err(StorageError::Cluster(ClusterError::Unavailable { reason })) => reason,
            Err(StorageError::Cluster(error)) => return node.stop(error),
            Err(error @ (StorageError::Io { .. } | StorageError::DiskFull { .. })) => {
                error.to_string()
            }
            Err(error) => return node.stop(ClusterError::stopped(error)),
        };
        if node.pause(Duration::ZERO).is_err() {
            return;
        }
        let before = node.update(|state| {
            state.applying = false;
            state.follow_trouble.replace(trouble.clone())
        });
        if before.as_ref() != Some(&trouble) {
            tracing::warn!("the cluster's log cannot be followed for now: {trouble}");
        }
        follower.audit = None;
        retry = if before.is_some() { LONGEST_RETRY.min(retry * 2) } else { RETRY };
        let _ = node.pause(retry);
    }
}

struct Follower<'a> {
    node: &'a Arc<Node>,
    /// Absent until it is known where to read.
    cursor: Option<Cursor>,
    /// When the last audit passed, unless something has happened since that calls for another.
    audit: Option<Instant>,
    schedule: Schedule,
}

impl Follower<'_> {
    fn step(&mut self) -> Result<()> {
        let node = self.node;
        let Some(log) = node.log.get() else { return self.connect() };
        let Some(cursor) = self.cursor else { return self.begin(log) };
        if self.audit.is_none_or(|at| at.elapsed() > AUDIT) {
            return self.audit(log, cursor);
        }
        let (passed, joined) = {
            let mut state = node.state.lock();
            let passed = state.marks.partition_point(|&(position, _)| position <= cursor.position);
            let passed = state.marks.drain(..passed).next_back();
            (passed, state.joined)
        };
        if let Some((_, sent)) = passed
            && (joined || self.join(log, cursor)?)
        {
            node.update(|state| (state.joined, state.current_at) = (true, Some(sent)));
        }
        let more = node.wait(Some(AUDIT), |state| {
            let passed = state.marks.front().is_some_and(|mark| mark.0 <= cursor.position);
            (passed || state.end > cursor.position).then_some(!passed)
        })?;
        if more != Some(true) {
            return Ok(());
        }
        let next = log.read(Subject::Any, Some(cursor.position + 1))?;
        let (position, message) = next.ok_or_else(stale_server)?;
        let cursor = Cursor { position, ..cursor };
        match message {
            Message::Entry(entry) => return self.meet(log, cursor, &entry),
            // Its sender had applied commits that should have come before it.
            Message::Mark(head) if head.sequence > cursor.head.sequence => {
                return Err(gap(cursor.head, head));
            }
            Message::Mark(head) if head.sequence == cursor.head.sequence && head != cursor.head => {
                return Err(fork(head));
            }
            Message::Mark(_) => {}
            Message::Snapshot(_) => self.schedule = Schedule::default(),
        }
        self.advance(cursor, None);
        Ok(())
    }

    fn connect(&self) -> Result<()> {
        let (node, listener) = (self.node, Arc::downgrade(self.node));
        let hear = move |news| {
            let Some(node) = listener.upgrade() else { return };
            node.update(|state| {
                let end = match news {
                    News::Stored(position) => Some(position),
                    News::Turn(turn) => state.turns.hear(turn),
                    News::Full(reason) => {
                        state.no_room = Some(reason);
                        None
                    }
                    News::Usage(Usage { bytes, limit }) => {
                        (state.counts.nats_bytes, state.counts.nats_limit_bytes) = (bytes, limit);
                        state.usage_at = Some(Instant::now());
                        None
                    }
                };
                state.end = state.end.max(end.unwrap_or(0));
            });
        };
        // A member never makes a new log: it cannot know that it has the last of the old one.
        let member = node.state.lock().member.clone();
        let log = SharedLog::open(&node.runtime, &node.options, member.is_none(), hear)?;
        if member.is_some_and(|member| member.id != log.id) {
            return Err(self.unrelated("it belongs to an earlier cluster of that name"));
        }
        node.update(|_| drop(node.log.set(log)));
        Ok(())
    }

    /// Finds where to start reading, and installs a snapshot if that is the only or quicker way.
    fn begin(&mut self, log: &SharedLog) -> Result<()> {
        if self.own_head().sequence == 0 {
            self.enrol(log)?;
            self.node.store.rebase(ORIGIN)?;
        }
        let own = self.own_head();
        let start = match log.read(Subject::Entry, Some(1))? {
            Some((position, Message::Entry(first))) => {
                Cursor { position: position - 1, head: first.parent, ..Cursor::default() }
            }
            _ => Cursor::default(),
        };
        let is_behind = own.sequence < start.head.sequence;
        let mut cursor = start;
        if is_behind && !self.is_member() {
            return Err(self.unrelated("the log does not reach back to the store's last commit"));
        } else if is_behind || own == ORIGIN {
            match log.read(Subject::Snapshot, None)? {
                Some((_, Message::Snapshot(saved)))
                    if saved.head.sequence >= start.head.sequence =>
                {
                    self.install(log, saved.head, saved.id)?;
                    let at = saved.position;
                    cursor = Cursor { position: at, entry: at, anchor: at, head: saved.head };
                }
                _ if is_behind => return Err(gap(own, start.head)),
                _ => {}
            }
        }
        self.schedule = Schedule::default();
        self.advance(cursor, None);
        Ok(())
    }

    /// Checks that the log is still the one that was followed, and notices if it has been trimmed.
    fn audit(&mut self, log: &SharedLog, cursor: Cursor) -> Result<()> {
        if !log.is_same()? {
            return Err(ClusterError::stopped("its log was deleted and made anew").into());
        }
        if cursor.anchor > 0 {
            match log.read(Subject::Any, Some(cursor.anchor))?.ok_or_else(stale_server)? {
                (at, Message::Entry(entry)) if at == cursor.anchor && entry.head == cursor.head => {
                }
                (at, _) if at == cursor.anchor => return Err(fork(cursor.head)),
                _ if is_trimmed(log, cursor)? => self.cursor = None,
                _ => return Err(lost(cursor.head)),
            }
        } else if let Some((_, Message::Entry(first))) = log.read(Subject::Entry, Some(1))?
            && first.parent != cursor.head
        {
            self.cursor = None;
        }
        self.audit = Some(Instant::now());
        Ok(())
    }

    fn meet(&mut self, log: &SharedLog, cursor: Cursor, entry: &Entry) -> Result<()> {
        let cursor = Cursor { entry: cursor.position, ..cursor };
        if entry.parent.sequence < cursor.head.sequence {
            // NATS checks a condition at the leader only, so one may slip through as leaders
            // change. But this is also how it looks when the log has lost what came first.
            self.audit = None;
            self.advance(cursor, None);
            return Ok(());
        } else if entry.parent.sequence > cursor.head.sequence {
            if !is_trimmed(log, cursor)? {
                return Err(gap(cursor.head, entry.parent));
            }
            self.cursor = None;
            return Ok(());
        } else if entry.parent != cursor.head {
            return Err(fork(cursor.head));
        }
        self.node.state.lock().applying = true;
        let bytes = self.apply(log, entry)?;
        let cursor = Cursor { anchor: cursor.position, head: entry.head, ..cursor };
        let is_ours = self.advance(cursor, Some(entry));
        self.schedule.count(self.node, entry, cursor.anchor, bytes, is_ours);
        Ok(())
    }

    /// Applies what the store lacks of an entry, and returns the size of its commits.
    fn apply(&self, log: &SharedLog, entry: &Entry) -> Result<u64> {
        let own = self.own_head();
        let inline = if let Body::Commits(commits) = &entry.body { commits.len() } else { 0 };
        if entry.head.sequence <= own.sequence {
            if entry.head.sequence == own.sequence {
                self.accept(
                    log,
                    if entry.head == own { HistoryMatch::Follows } else { HistoryMatch::Foreign },
                )?;
            }
            return Ok(inline as u64);
        }
        let commits = match &entry.body {
            Body::Commits(commits) => commits.clone(),
            Body::CommitsInObject => {
                log.objects.get_bytes(object_name(entry.head, entry.id))?.into()
            }
            Body::BackupInObject => return self.install(log, entry.head, entry.id).map(|()| 0),
            Body::UploadInObject => return self.apply_upload(log, entry),
        };
        let records = entry.records(&commits).ok_or_else(|| {
            ClusterError::stopped(format!("commit {} fails its hash", entry.head.sequence))
        })?;
        self.accept(log, self.node.store.follow(entry.parent, &records)?)?;
        Ok(commits.len() as u64)
    }

    /// The object of an entry or a snapshot, which this node has at hand if it made it.
    fn fetch(&self, log: &SharedLog, head: Head, id: u128) -> Result<File> {
        let outgoing = self.node.outgoing.lock().take_if(|(outgoing, _)| *outgoing == id);
        match outgoing {
            Some((_, file)) => Ok(file),
            None => Ok(log
                .objects
                .get_file(object_name(head, id), disk::scratch_file(&self.node.folder)?)?),
        }
    }

    /// Commits the upload in an entry's object, and returns its size.
    fn apply_upload(&self, log: &SharedLog, entry: &Entry) -> Result<u64> {
        let (file, name) =
            (self.fetch(log, entry.head, entry.id)?, object_name(entry.head, entry.id));
        let added = self.node.store.follow_upload([entry.parent, entry.head], &file, &name)?;
        self.node.update(|state| {
            if state.proposal.as_ref().is_some_and(|proposal| proposal.is(entry)) {
                state.added_by_upload = added.unwrap_or(0);
            }
        });
        self.accept(
            log,
            if added.is_some() { HistoryMatch::Follows } else { HistoryMatch::Foreign },
        )?;
        Ok(file.metadata().map_or(0, |metadata| metadata.len()))
    }

    /// Brings the store to `head` from the backup in an object.
    fn install(&self, log: &SharedLog, head: Head, id: u128) -> Result<()> {
        let (node, name, file) = (self.node, object_name(head, id), self.fetch(log, head, id)?);
        self.accept(log, node.store.adopt(&file, &name, self.is_member())?)?;
        if self.own_head() != head {
            return Err(ClusterError::stopped(format!("the object {name} holds other data")).into());
        }
        tracing::info!(sequence = head.sequence, "installed a snapshot from the cluster");
        node.state.lock().counts.snapshots_installed += 1;
        Ok(())
    }

    fn accept(&self, log: &SharedLog, fit: HistoryMatch) -> Result<()> {
        match fit {
            HistoryMatch::Follows => {}
            HistoryMatch::Foreign if self.is_member() => return Err(fork(self.own_head())),
            HistoryMatch::Foreign => return Err(self.unrelated("it holds other data")),
        }
        self.enrol(log)
    }

    /// Returns whether `entry` is the one that this node is publishing.
    fn advance(&mut self, cursor: Cursor, entry: Option<&Entry>) -> bool {
        self.cursor = Some(cursor);
        self.node.update(|state| {
            (state.cursor, state.applying, state.follow_trouble) = (cursor, false, None);
            state.end = state.end.max(cursor.position);
            state.proposal.as_mut().is_some_and(|proposal| proposal.settle(cursor.head, entry))
        })
    }

    /// With the whole log read, says whether the store agrees with it. If the log is empty and the
    /// store is not, it offers the store's data as the first entry.
    fn join(&mut self, log: &SharedLog, cursor: Cursor) -> Result<bool> {
        let (node, own) = (self.node, self.own_head());
        if own == cursor.head {
            self.enrol(log)?;
            tracing::info!(cluster = node.options.name, sequence = own.sequence, "joined");
            return Ok(true);
        } else if self.is_member() {
            return Err(lost(own));
        } else if cursor.head != ORIGIN {
            return Err(self.unrelated("it holds other data"));
        }
        tracing::info!(sequence = own.sequence, "seeding the empty cluster with this store");
        let (file, id) = (disk::scratch_file(&node.folder)?, fastrand::u128(..));
        node.store.backup_source().write_to(&file).during("write a snapshot in", &node.folder)?;
        log.objects.put_file(object_name(own, id), &file)?;
        let entry = Entry { id, parent: ORIGIN, head: own, body: Body::BackupInObject };
        node.state.lock().proposal = Some(Proposal::of(&entry));
        // Whatever the answer, the log will show what came of it.
        log.append(&Message::Entry(entry), cursor.entry);
        node.update(|state| {
            state.marks.clear();
            state.mark_wanted = true;
        });
        Ok(false)
    }

    fn enrol(&self, log: &SharedLog) -> Result<()> {
        if !self.is_member() {
            let member = Membership { name: self.node.options.name.clone(), id: log.id.clone() };
            member.write(&self.node.folder)?;
            self.node.update(|state| state.member = Some(member));
        }
        Ok(())
    }

    fn is_member(&self) -> bool {
        self.node.state.lock().member.is_some()
    }

    fn own_head(&self) -> Head {
        self.node.store.snapshot().0.head
    }

    fn unrelated(&self, reason: &str) -> StorageError {
        let (path, name) = (self.node.folder.clone(), self.node.options.name.clone());
        ClusterError::Unrelated { path, name, reason: reason.into() }.into()
    }
}

fn is_trimmed(log: &SharedLog, cursor: Cursor) -> Result<bool> {
    Ok(log.read(Subject::Entry, Some(1))?.is_some_and(|(first, _)| first > cursor.anchor))
}

/// A leader that has been deposed may answer for a while, from what it has.
fn stale_server() -> ClusterError {
    ClusterError::unavailable("the NATS server lacks the end of the log")
}

fn gap(after: Head, until: Head) -> StorageError {
    let (first, last) = (after.sequence + 1, until.sequence);
    ClusterError::stopped(format!("the log has a gap, from commit {first} to commit {last}")).into()
}

fn fork(at: Head) -> StorageError {
    let sequence = at.sequence;
    ClusterError::stopped(format!("the log has a fork, with two histories of commit {sequence}"))
        .into()
}

fn lost(head: Head) -> StorageError {
    let sequence = head.sequence;
    ClusterError::stopped(format!("the log has lost commit {sequence}, which this node has")).into()
}
