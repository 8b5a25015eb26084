//! What the disk holds beside the generation: the catalog and the log.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use super::StoreStats;
use crate::build::{Budget, Build, Contents};
use crate::catalog::Catalog;
use crate::error::{Result, StorageError};
use crate::generation::Generation;
use crate::log::local::LocalLog;
use crate::log::{AppendError, CommitLog, Head, Record};
use crate::{Snapshot, disk, transaction};

pub(super) struct Journal {
    folder: PathBuf,
    pub(super) catalog: Catalog,
    /// Absent once it is broken or closed.
    log: Option<Box<dyn CommitLog>>,
    /// The log's records, for compaction to catch up with and to start the next log from.
    pub(super) records: Vec<Record>,
    bytes: u64,
}

/// Why the catalog was not replaced.
pub(super) enum SwitchError {
    /// The old one is still in force.
    Refused(StorageError),
    /// Either may be in force after a crash, so neither log may be written.
    Unknown(StorageError),
}

impl Journal {
    /// Makes an empty store.
    pub(super) fn create(folder: &Path) -> Result<(Self, Snapshot)> {
        let stamp = fastrand::u64(..);
        // A random start makes the histories of unrelated stores differ from the first commit on.
        let base = Head { sequence: 0, ..Head::default().after(&stamp.to_le_bytes()) };
        let catalog = Catalog { generation: 1, stamp, log: 1, base };
        let (generation, closing) = (catalog.generation_folder(folder), AtomicBool::new(false));
        let build = Build { folder: &generation, stamp, budget: Budget(None), closing: &closing };
        build.write(&Contents::of(None), &[])?;
        let log = LocalLog::create(catalog.log_folder(folder), &[])?;
        catalog.prepare(folder)?;
        Catalog::switch(folder)?;
        let snapshot = Snapshot::of(Generation::open(&generation, 1, stamp)?, base);
        Ok((Self::new(folder, catalog, log, Vec::new()), snapshot))
    }

    /// Opens the generation and the log that a catalog names, and replays the one over the other.
    pub(super) fn open(folder: &Path, catalog: Catalog) -> Result<(Self, Snapshot)> {
        // A process that was killed may have left this catalog in place but not yet durable.
        disk::sync_folder(folder)?;
        let Catalog { generation, stamp, base, .. } = catalog;
        let generation = Generation::open(&catalog.generation_folder(folder), generation, stamp)?;
        let (log, records) = LocalLog::open(catalog.log_folder(folder), base)?;
        let snapshot =
            replay(&catalog.log_folder(folder), Snapshot::of(generation, base), &records)?;
        Ok((Self::new(folder, catalog, log, records), snapshot))
    }

    fn new(folder: &Path, catalog: Catalog, log: LocalLog, records: Vec<Record>) -> Self {
        let (log, bytes) = (Some(Box::new(log) as _), size(&records));
        Self { folder: folder.into(), catalog, log, records, bytes }
    }

    pub(super) fn is_broken(&self) -> bool {
        self.log.is_none()
    }

    pub(super) fn close(&mut self) {
        self.log = None;
    }

    /// Fresh statistics with the log's size filled in.
    pub(super) fn stats(&self) -> StoreStats {
        let mut stats = StoreStats::default();
        self.report(&mut stats);
        stats
    }

    pub(super) fn report(&self, stats: &mut StoreStats) {
        (stats.log_records, stats.log_bytes) = (self.records.len() as u64, self.bytes);
    }

    pub(super) fn append(&mut self, records: Vec<Record>) -> Result<()> {
        match self.log.as_mut().ok_or(StorageError::Closed)?.append(&records) {
            Ok(()) => {
                self.bytes += size(&records);
                self.records.extend(records);
                Ok(())
            }
            Err(AppendError::Refused(error)) => Err(error),
            Err(AppendError::Broken(error)) => {
                self.log = None;
                Err(error)
            }
        }
    }

    /// The records after a commit.
    pub(super) fn since(&self, sequence: u64) -> &[Record] {
        &self.records[self.records.partition_point(|record| record.head.sequence <= sequence)..]
    }

    /// Puts a catalog in force, with a new log of the records that its generation lacks, and
    /// removes the old log.
    pub(super) fn switch(&mut self, catalog: Catalog) -> Result<(), SwitchError> {
        let catalog = Catalog { log: self.catalog.log + 1, ..catalog };
        let records = self.since(catalog.base.sequence).to_vec();
        let folder = self.folder.clone();
        let log = disk::ensure_room(&folder, size(&records))
            .and_then(|()| LocalLog::create(catalog.log_folder(&folder), &records))
            .and_then(|log| catalog.prepare(&folder).map(|()| log))
            .inspect_err(|_| disk::discard(&catalog.log_folder(&folder)))
            .map_err(SwitchError::Refused)?;
        Catalog::switch(&folder).map_err(SwitchError::Unknown)?;
        let old = std::mem::replace(self, Self::new(&folder, catalog, log, records)).catalog;
        disk::discard(&old.log_folder(&folder));
        Ok(())
    }
}

fn size(records: &[Record]) -> u64 {
    records.iter().map(|record| record.operations.len() as u64).sum()
}

/// Applies the records of the log at `path`.
pub(super) fn replay(path: &Path, snapshot: Snapshot, records: &[Record]) -> Result<Snapshot> {
    transaction::replay(snapshot, records).map_err(|head| {
        StorageError::damaged(path, format!("commit {} cannot be applied", head.sequence))
    })
}
