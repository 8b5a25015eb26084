//! What the disk holds beside the generation and the runs: the catalog and the log.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::StoreStats;
use crate::build::{Builder, Reloaded};
use crate::catalog::Catalog;
use crate::error::{Result, StorageError};
use crate::generation::{Generation, Run};
use crate::log::local::LocalLog;
use crate::log::{AppendError, CommitLog, Head, Record};
use crate::transaction::Spill;
use crate::{Snapshot, disk, transaction};

pub(super) struct Journal {
    folder: PathBuf,
    pub(super) catalog: Catalog,
    /// Absent once it is broken or closed.
    log: Option<Box<dyn CommitLog>>,
    /// The log's records, for a flush or a compaction to catch up with and to start the next log from.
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
        let catalog = Catalog::new(1, stamp, base);
        let generation = catalog.generation_folder(folder);
        disk::fresh_folder(&generation)?;
        Builder::default().write_generation((&generation, stamp), &Reloaded::default(), &[])?;
        let log = LocalLog::create(catalog.log_folder(folder), &[])?;
        catalog.prepare(folder)?;
        Catalog::switch(folder)?;
        let snapshot = open_layers(&generation, &catalog)?;
        Ok((Self::new(folder, catalog, log, Vec::new()), snapshot))
    }

    /// Opens the log that a catalog names, and replays it over the catalog's `layers`.
    pub(super) fn open(
        folder: &Path,
        catalog: Catalog,
        layers: Snapshot,
        spill: &Spill,
    ) -> Result<(Self, Snapshot)> {
        let (log, records) = LocalLog::open(catalog.log_folder(folder), catalog.base)?;
        // On a full disk there is no room for a run, and the store must open all the same.
        let replay = |spill| replay(&catalog.log_folder(folder), layers.clone(), &records, spill);
        let snapshot = match replay(Some(spill)) {
            Err(StorageError::DiskFull { .. }) => replay(None),
            outcome => outcome,
        }?;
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

    /// Puts a catalog in force. Unless the log can stay as it is, the catalog gets a new one with
    /// the records that its layers lack, and the old one is removed.
    pub(super) fn switch(&mut self, catalog: Catalog) -> Result<(), SwitchError> {
        if !self.is_broken() && (self.records.is_empty() || catalog.base == self.catalog.base) {
            let catalog = Catalog { log: self.catalog.log, ..catalog };
            catalog.prepare(&self.folder).map_err(SwitchError::Refused)?;
            Catalog::switch(&self.folder).map_err(SwitchError::Unknown)?;
            self.catalog = catalog;
            return Ok(());
        }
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

/// Opens the generation and the runs that a catalog names, from the generation's folder.
pub(crate) fn open_layers(files: &Path, catalog: &Catalog) -> Result<Snapshot> {
    let generation = Generation::open(files, catalog.generation, catalog.stamp)?;
    let (mut runs, mut first) = (Vec::new(), generation.layer.dictionary.bounds.end);
    for &name in &catalog.runs {
        let run = Run::open(&generation, name, first, true)?;
        first = run.layer.dictionary.bounds.end;
        runs.push(Arc::new(run));
    }
    Ok(Snapshot::of(generation, catalog.base)
        .with_runs(runs.into())
        .with_metadata(catalog.metadata.clone()))
}

/// Applies the records of the log at `path`.
pub(super) fn replay(
    path: &Path,
    snapshot: Snapshot,
    records: &[Record],
    spill: Option<&Spill>,
) -> Result<Snapshot> {
    transaction::replay(snapshot, records, spill.cloned(), |head| {
        StorageError::damaged(path, format!("commit {} cannot be applied", head.sequence))
    })
}
