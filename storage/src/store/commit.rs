//! Group commit.
//!
//! A writer holds the *tip* only while it evaluates its transaction, on top of commits that may
//! not be durable yet. It then joins the open *group* and waits. Whoever finds no sync under way
//! syncs the whole group and publishes its snapshot, while the next group forms. If a sync fails,
//! so does every commit built on it.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use parking_lot::MutexGuard;

use super::Core;
use super::journal::SwitchError;
use crate::catalog::Catalog;
use crate::error::{Result, StorageError};
use crate::generation::{Generation, Run};
use crate::layout_data::LayoutView;
use crate::log::{Head, Record};
use crate::metadata::Metadata;
use crate::{Snapshot, Transaction};

/// The outcome of a transaction.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Committed<T> {
    /// What the transaction's closure returned.
    pub value: T,
    /// The commit's number, or that of the last commit if nothing changed.
    pub sequence: u64,
}

/// The newest state, durable or not.
pub(super) struct Tip {
    pub(super) snapshot: Snapshot,
    /// The outcome of the group of commits whose sync makes this snapshot durable.
    outcome: Outcome,
}

impl Tip {
    /// A tip that is durable already.
    pub(super) fn at(snapshot: Snapshot) -> Self {
        Self { snapshot, outcome: Arc::new(Ok(()).into()) }
    }
}

type Outcome = Arc<OnceLock<Result<(), Refusal>>>;

#[derive(Clone, Debug)]
enum Refusal {
    /// This refusal ends by itself when there is room again.
    DiskFull(PathBuf),
    Halted(String),
    Closed,
}

impl From<Refusal> for StorageError {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::DiskFull(path) => Self::DiskFull { path },
            Refusal::Halted(reason) => Self::Halted { reason },
            Refusal::Closed => Self::Closed,
        }
    }
}

#[derive(Default)]
pub(super) struct Queue {
    open: Option<Group>,
    syncing: bool,
    /// While this is set, the tip holds commits that failed.
    refusal: Option<Refusal>,
}

struct Group {
    records: Vec<Record>,
    snapshot: Snapshot,
    outcome: Outcome,
}

impl Queue {
    pub(super) fn halted(&self) -> Option<String> {
        match &self.refusal {
            Some(Refusal::Halted(reason)) => Some(reason.clone()),
            _ => None,
        }
    }

    fn join(&mut self, snapshot: &Snapshot, record: Record) -> Result<Outcome, Refusal> {
        if let Some(refusal) = &self.refusal {
            return Err(refusal.clone());
        }
        let (mut records, outcome) =
            self.open.take().map(|group| (group.records, group.outcome)).unwrap_or_default();
        records.push(record);
        self.open = Some(Group { records, snapshot: snapshot.clone(), outcome: outcome.clone() });
        Ok(outcome)
    }
}

impl Core {
    pub(crate) fn write<T, E: From<StorageError>>(
        &self,
        mut change: impl FnMut(&mut Transaction) -> Result<T, E>,
    ) -> Result<Committed<T>, E> {
        let mut tip = self.tip.lock();
        self.recover(&mut tip)?;
        let mut transaction = self.transaction(tip.snapshot.clone());
        let value = change(&mut transaction);
        // A failure may have come from reading a damaged block, which is then the one to report.
        tip.snapshot.ensure_intact()?;
        let value = value?;
        if let Some((snapshot, record)) = transaction.finish()? {
            let outcome = self.queue.lock().join(&snapshot, record).map_err(StorageError::from)?;
            *tip = Tip { snapshot, outcome };
        }
        // Even a transaction that changed nothing has read the tip, which must not be undone.
        let (sequence, outcome) = (tip.snapshot.sequence(), tip.outcome.clone());
        drop(tip);
        self.wait(&outcome).map_err(StorageError::from)?;
        Ok(Committed { value, sequence })
    }

    /// Commits records that were made elsewhere. `snapshot` is the tip with them applied.
    #[cfg(feature = "cluster")]
    pub(super) fn commit_records(
        &self,
        tip: &mut Tip,
        snapshot: Snapshot,
        records: &[Record],
    ) -> Result<()> {
        let mut queue = self.queue.lock();
        for record in records {
            let outcome = queue.join(&snapshot, record.clone())?;
            *tip = Tip { snapshot: snapshot.clone(), outcome };
        }
        drop(queue);
        Ok(self.wait(&tip.outcome)?)
    }

    fn wait(&self, outcome: &Outcome) -> Result<(), Refusal> {
        let mut queue = self.queue.lock();
        loop {
            if let Some(outcome) = outcome.get() {
                return outcome.clone();
            }
            let idle = !queue.syncing;
            let Some(Group { records, snapshot, outcome }) = queue.open.take_if(|_| idle) else {
                self.synced.wait(&mut queue);
                continue;
            };
            queue.syncing = true;
            let synced = MutexGuard::unlocked(&mut queue, || self.sync(records, snapshot));
            queue.syncing = false;
            if let Err(refusal) = &synced {
                queue.refusal = Some(refusal.clone());
                if let Some(next) = queue.open.take() {
                    let _ = next.outcome.set(synced.clone());
                }
            }
            let _ = outcome.set(synced);
            self.synced.notify_all();
        }
    }

    fn sync(&self, records: Vec<Record>, snapshot: Snapshot) -> Result<(), Refusal> {
        let (started, commits) = (Instant::now(), records.len() as u64);
        let (mut journal, before) = (self.journal.lock(), self.snapshot().sequence());
        journal.append(records).map_err(|error| match error {
            StorageError::DiskFull { path } => Refusal::DiskFull(path),
            error => halt(&error),
        })?;
        self.announce(&snapshot, Some(journal.since(before)));
        let mut stats = self.stats.lock();
        journal.report(&mut stats);
        stats.commits += commits;
        stats.syncs += 1;
        stats.sync_time += started.elapsed();
        drop((stats, journal));
        self.notify_maintenance();
        Ok(())
    }

    /// Fails if writes are refused. After a full disk it first goes back to what is durable, in a
    /// new log if the old one was left half written.
    fn recover(&self, tip: &mut Tip) -> Result<()> {
        let refusal = self.queue.lock().refusal.clone();
        match refusal {
            None => Ok(()),
            Some(Refusal::DiskFull(_)) => {
                let journal = self.journal.lock();
                let (broken, catalog) = (journal.is_broken(), journal.catalog.clone());
                drop(journal);
                if broken {
                    self.switch(catalog)?;
                }
                *tip = Tip::at(self.snapshot());
                self.queue.lock().refusal = None;
                Ok(())
            }
            Some(refusal) => Err(refusal.into()),
        }
    }

    /// Takes the writer's lock, and waits until no commit is on its way to the disk.
    pub(super) fn settled_tip(&self) -> MutexGuard<'_, Tip> {
        let tip = self.tip.lock();
        // A failure is its own writers' to report, and stays in the queue for the next.
        let _ = self.wait(&tip.outcome);
        tip
    }

    /// Takes the writer's lock with the tip durable and published, or fails if writes are refused.
    pub(super) fn exclusive(&self) -> Result<MutexGuard<'_, Tip>> {
        let mut tip = self.settled_tip();
        self.recover(&mut tip)?;
        Ok(tip)
    }

    /// Replaces the catalog, and with it the log. The caller holds the writer's lock.
    pub(super) fn switch(&self, catalog: Catalog) -> Result<()> {
        let mut journal = self.journal.lock();
        match journal.switch(catalog) {
            Ok(()) => {
                journal.report(&mut self.stats.lock());
                Ok(())
            }
            Err(SwitchError::Refused(error)) => Err(error),
            Err(SwitchError::Unknown(error)) => {
                Err(self.queue.lock().refusal.insert(halt(&error)).clone().into())
            }
        }
    }

    /// Makes the catalog name a generation and some of its runs, which together hold the commits up
    /// to `base`, after which there was this `metadata`. The caller holds the writer's lock.
    pub(super) fn switch_to(
        &self,
        generation: &Generation,
        runs: &[Arc<Run>],
        (base, metadata): (Head, &Metadata),
    ) -> Result<()> {
        let names = runs.iter().map(|run| run.name).collect();
        let switched = self.switch(Catalog {
            runs: names,
            metadata: metadata.clone(),
            ..Catalog::new(generation.number, generation.stamp, base)
        });
        if may_have_switched(&switched) {
            runs.iter().for_each(|run| run.keep());
        }
        switched
    }

    /// Makes a durable snapshot the tip and shows it to readers.
    pub(super) fn publish(&self, tip: &mut Tip, snapshot: Snapshot) {
        self.published.store(Arc::clone(&snapshot.0));
        *tip = Tip::at(snapshot);
    }

    /// Gives the current snapshot the layout that `next` makes for it, with writers kept out.
    pub(super) fn publish_layout(&self, next: impl FnOnce(&Snapshot) -> Option<LayoutView>) {
        let _renumbering = self.renumbering.lock();
        let mut tip = self.settled_tip();
        let current = self.snapshot();
        if let Some(layout) = next(&current) {
            self.publish(&mut tip, current.with_layout(layout));
        }
    }

    pub(super) fn refuse_writes(&self) {
        let _tip = self.settled_tip();
        self.queue.lock().refusal = Some(Refusal::Closed);
    }
}

/// Whether the new catalog is in force, or may be so after a crash.
pub(super) fn may_have_switched(outcome: &Result<()>) -> bool {
    matches!(outcome, Ok(()) | Err(StorageError::Halted { .. }))
}

fn halt(error: &StorageError) -> Refusal {
    tracing::error!("writes are refused until the store is restarted: {error}");
    Refusal::Halted(error.to_string())
}
