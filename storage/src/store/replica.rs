//! What a replica does to its store, to keep it up with a log that is kept elsewhere. Nothing else
//! changes such a store's data.

use std::fs::File;
use std::io::Seek;
use std::path::Path;

use super::backup::BackupSource;
use super::load::Load;
use super::parts::PartReader;
use super::rewrite::{NextGeneration, PendingFolder};
use super::{Core, StoreHandle};
use crate::catalog::Catalog;
use crate::error::{During, Result, StorageError};
use crate::log::record::Decoder;
use crate::log::{Head, Record};
use crate::{Snapshot, disk};

/// How another node's history stands to this store's.
#[must_use]
pub(crate) enum HistoryMatch {
    /// It continues the store's, and has been applied.
    Follows,
    /// It does not. The store is as it was.
    Foreign,
}

impl StoreHandle {
    /// The data as of the last commit, to be written as a backup.
    pub(crate) fn backup_source(&self) -> BackupSource {
        self.0.backup_source()
    }

    /// Gives a store that has never been written the start that all nodes share.
    pub(crate) fn rebase(&self, origin: Head) -> Result<()> {
        let _locks = (self.0.rewriting.lock(), self.0.merging.lock());
        let mut tip = self.0.exclusive()?;
        if tip.snapshot.0.head != origin {
            let catalog = self.0.journal.lock().catalog.clone();
            self.0.switch(Catalog { base: origin, ..catalog })?;
            let snapshot = tip.snapshot.clone().with_head(origin);
            self.0.publish(&mut tip, snapshot);
        }
        Ok(())
    }

    /// Commits, with one sync, those of the records after `parent` that the store lacks.
    pub(crate) fn follow(&self, parent: Head, records: &[Record]) -> Result<HistoryMatch> {
        let mut tip = self.0.exclusive()?;
        let mut snapshot = tip.snapshot.clone();
        let mut heads = [parent].into_iter().chain(records.iter().map(|record| record.head));
        let Some(had) = heads.position(|head| head == snapshot.0.head) else {
            return Ok(HistoryMatch::Foreign);
        };
        for record in &records[had..] {
            snapshot = self.0.repeat(snapshot, record)?;
        }
        self.0.commit_records(&mut tip, snapshot, &records[had..])?;
        Ok(HistoryMatch::Follows)
    }

    /// Commits the upload in a file as `head`, if the store is at `parent`. It returns how many quads
    /// were new, or nothing if the store is elsewhere.
    pub(crate) fn follow_upload(
        &self,
        [parent, head]: [Head; 2],
        mut upload: &File,
        name: &str,
    ) -> Result<Option<u64>> {
        if self.snapshot().0.head != parent {
            return Ok(None);
        }
        let name = Path::new(name);
        upload.rewind().during("read", name)?;
        let load = Load::read(upload, name, &self.0.folder, &self.0.builder().budget)?;
        self.0.commit_load(&load, |_| Ok(head)).map(|committed| Some(committed.value))
    }

    /// Brings the store up to a later backup. If that starts after the store ends, nothing shows
    /// whether the two are related, and it takes the store's place only if it is `trusted`.
    pub(crate) fn adopt(
        &self,
        mut backup: &File,
        name: &str,
        trusted: bool,
    ) -> Result<HistoryMatch> {
        let name = Path::new(name);
        backup.rewind().during("read", name)?;
        let mut parts = PartReader::new(backup, name);
        let theirs = parts.catalog()?;
        let locks = (self.0.rewriting.lock(), self.0.merging.lock());
        let old = self.snapshot();
        if old.sequence() >= theirs.base.sequence.max(1) {
            drop(locks);
            parts.skip_layers(&theirs)?;
            return self.follow(theirs.base, &parts.records(theirs.base)?);
        } else if !trusted {
            return Ok(HistoryMatch::Foreign);
        }
        let catalog = Catalog { generation: old.generation_number() + 1, ..theirs };
        let folder = catalog.generation_folder(&self.0.folder);
        disk::ensure_room(&self.0.folder, backup.metadata().during("read", name)?.len())?;
        let pending = PendingFolder::new(folder.clone());
        let snapshot = parts.unpack_layers(&catalog, &folder, self.0.builder())?;
        parts.copy(|_| Ok(()))?;
        let records = parts.records(catalog.base)?;
        // The node keeps its own layout, which needs to know what has become of each term.
        let new_ids = [0]
            .into_iter()
            .chain((1..old.id_limit()).map(|id| snapshot.find(old.key(id)).unwrap_or(0)));
        let new_ids = self.0.builder().space().collect(old.id_limit() as usize, new_ids)?;
        let next = NextGeneration { new_ids, pending, snapshot };
        self.0.install_loaded(&mut *self.0.exclusive()?, next)?;
        self.0.retire(&old);
        drop(locks);
        self.follow(catalog.base, &records)
    }
}

impl Core {
    /// A record holds only operations that changed something. So they make the same record here,
    /// unless this store's data differs from that of the node that made it.
    fn repeat(&self, snapshot: Snapshot, record: &Record) -> Result<Snapshot> {
        let differs = || {
            let sequence = record.head.sequence;
            StorageError::damaged(&self.folder, format!("commit {sequence} does not fit its data"))
        };
        let mut transaction = self.transaction(snapshot);
        for operation in Decoder::new(&record.operations) {
            transaction.apply(operation.map_err(|_| differs())?)?;
        }
        let made = transaction.finish()?.filter(|(_, made)| made.head == record.head);
        made.map(|(snapshot, _)| snapshot).ok_or_else(differs)
    }
}
