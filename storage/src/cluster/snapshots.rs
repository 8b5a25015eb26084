//! Saving the data in the object store, and trimming the log behind it.
//!
//! All nodes count the log alike, and a snapshot falls to the one whose entry crosses the limit.
//! If that node fails, the next multiple of the limit picks another. The log is trimmed up to the
//! snapshot *before* the new one, so that a node a moment behind need not fetch all the data.

use std::sync::Arc;
use std::time::Duration;

use super::ClusterError;
use super::entry::{Body, Entry, Message, Saved, object_name};
use super::nats::{Receipt, Subject};
use super::node::{Node, NodeState};
use super::objects::Objects;
use crate::disk;
use crate::error::{During, Result, StorageError};
use crate::store::BackupSource;

/// What an entry counts for beyond its commits, since each is a request to whoever reads it.
const BYTES_PER_ENTRY: u64 = 1024;

pub(super) struct Job {
    saved: Saved,
    /// Absent if the object is there already.
    data: Option<BackupSource>,
}

/// The bytes of log since the last snapshot.
#[derive(Default)]
pub(super) struct Schedule(u64);

impl Schedule {
    /// Counts an entry that has just been applied, and asks for a snapshot if one is due.
    pub(super) fn count(&mut self, node: &Node, entry: &Entry, at: u64, bytes: u64, is_ours: bool) {
        let before = self.0;
        self.0 += bytes + BYTES_PER_ENTRY;
        if !is_ours {
            return;
        }
        let usual = || {
            (node.store.snapshot().layers().map(|layer| layer.size()).sum::<u64>() / 4)
                .max(16 << 20)
        };
        let limit = node.options.snapshot_after.unwrap_or_else(usual).max(1);
        let saved = Saved { id: entry.id, head: entry.head, position: at };
        let job = if entry.body == Body::BackupInObject {
            Job { saved, data: None }
        } else if self.0 / limit > before / limit {
            Job {
                saved: Saved { id: fastrand::u128(..), ..saved },
                data: Some(node.store.backup_source()),
            }
        } else {
            return;
        };
        node.update(|state| state.snapshot = Some(job));
    }
}

pub(super) fn run(node: &Arc<Node>) {
    let next = |state: &mut NodeState| {
        (state.snapshot.is_some() || state.room_wanted)
            .then(|| (state.snapshot.take(), std::mem::take(&mut state.room_wanted)))
    };
    while let Ok(Some((job, room_wanted))) = node.wait(None, next) {
        if room_wanted && let Err(error) = node.make_room() {
            tracing::warn!("no room could be made in NATS: {}", error.reason());
        }
        if let Some(Err(error)) = job.map(|job| save(node, job))
            && !node.store.is_closing()
        {
            let reason = match error {
                StorageError::Cluster(error) => error.reason(),
                error => error.to_string(),
            };
            tracing::warn!("a snapshot was not completed, and a later one will be tried: {reason}");
            node.state.lock().counts.snapshot_failures += 1;
        }
    }
}

impl Node {
    /// Stores an object. If NATS has no room for it, it makes what room it can and tries again.
    pub(super) fn put_object(
        &self,
        put: impl Fn(&Objects) -> Result<(), ClusterError>,
    ) -> Result<(), ClusterError> {
        let objects = &self.log()?.objects;
        match put(objects) {
            Err(ClusterError::Full { reason }) => {
                let full = self.note_full(reason);
                self.make_room().and_then(|()| put(objects)).map_err(|_| full)
            }
            outcome => outcome,
        }
    }

    /// Removes what only spares a slow node from fetching all the data: the older snapshot, and
    /// the log before the newer.
    fn make_room(&self) -> Result<(), ClusterError> {
        let log = self.log()?;
        if let Some((_, Message::Snapshot(newest))) = log.read(Subject::Snapshot, None)? {
            log.trim(newest.position)?;
            log.objects.sweep(newest.head.sequence)?;
        }
        Ok(())
    }
}

fn save(node: &Node, Job { saved, data }: Job) -> Result<()> {
    let log = node.log()?;
    if let Some(data) = data {
        let file = disk::scratch_file(&node.folder)?;
        data.write_to(&file).during("write a snapshot in", &node.folder)?;
        drop(data);
        node.put_object(|objects| objects.put_file(object_name(saved.head, saved.id), &file))?;
    }
    // The condition keeps the snapshots in order, so that the last is the newest.
    let previous = loop {
        let (after, previous) = match log.read(Subject::Snapshot, None)? {
            Some((position, Message::Snapshot(previous))) => (position, Some(previous)),
            _ => (0, None),
        };
        if previous.is_some_and(|previous| previous.head.sequence >= saved.head.sequence) {
            return Ok(());
        }
        match log.append(&Message::Snapshot(saved), after) {
            Receipt::Stored(_) => break previous,
            Receipt::Overtaken => node.pause(Duration::from_millis(100))?,
            receipt => return Err(receipt.into_error().into()),
        }
    };
    if let Some(previous) = previous {
        log.trim(previous.position)?;
        log.objects.sweep(previous.head.sequence)?;
    }
    tracing::info!(sequence = saved.head.sequence, "saved a snapshot for the cluster");
    node.state.lock().counts.snapshots_saved += 1;
    Ok(())
}
