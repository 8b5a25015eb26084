//! Replacing the generation: write the next one beside it, then switch the catalog.

use std::path::PathBuf;
use std::time::Instant;

use super::commit::Tip;
use super::layout_transfer::{renumbered, storage_order};
use super::{Core, journal};
use crate::build::{Budget, Build, Contents};
use crate::catalog::Catalog;
use crate::error::{During, Result, StorageError};
use crate::generation::Generation;
use crate::log::Head;
use crate::{Snapshot, TermId, disk, threads};

/// Commits that came during a compaction are replayed without holding up writers until no more
/// than this many are left.
const RECORDS_WORTH_A_PAUSE: usize = 64;

/// A generation that is written but not in force. Dropping it removes its files.
pub(super) struct PendingFolder {
    folder: Option<PathBuf>,
    pub(super) catalog: Catalog,
}

impl PendingFolder {
    pub(super) fn new(folder: PathBuf, catalog: Catalog) -> Self {
        Self { folder: Some(folder), catalog }
    }
}

impl Drop for PendingFolder {
    fn drop(&mut self) {
        if let Some(folder) = &self.folder {
            disk::discard(folder);
        }
    }
}

/// The generation after some snapshot's.
pub(super) struct NextGeneration {
    pub(super) pending: PendingFolder,
    pub(super) snapshot: Snapshot,
    /// The new id of each of the old snapshot's terms.
    pub(super) new_ids: Vec<TermId>,
}

impl Core {
    pub(crate) fn compact(&self, order: Option<&[TermId]>) -> Result<()> {
        let _rewriting = self.rewriting.lock();
        let started = Instant::now();
        drop(self.exclusive()?);
        let old = self.snapshot();
        disk::ensure_room(&self.folder, old.0.generation.size())?;
        let order = order.map_or_else(|| storage_order(&old), <[_]>::to_vec);
        // It takes half the cores, so that queries keep theirs.
        let threads = threads::cores() / 2;
        let contents = Contents::of(Some(&old));
        let mut next = self.write_next(&old, &contents, &order, |_| old.0.head, threads)?;
        drop(contents);
        drop((order, old));

        for _ in 0..8 {
            if self.catch_up(&mut next)? <= RECORDS_WORTH_A_PAUSE {
                break;
            }
        }
        let mut tip = self.exclusive()?;
        self.catch_up(&mut next)?;
        let retired = self.install(&mut tip, next, false)?;
        drop(tip);
        self.retire(retired);
        let mut stats = self.stats.lock();
        stats.compactions += 1;
        stats.compaction_time += started.elapsed();
        Ok(())
    }

    /// Writes the generation after `old`'s. `head` gives its last commit from its stamp.
    pub(super) fn write_next(
        &self,
        old: &Snapshot,
        contents: &Contents<'_>,
        order: &[TermId],
        head: impl FnOnce(u64) -> Head,
        threads: usize,
    ) -> Result<NextGeneration> {
        let (generation, stamp) = (old.generation_number() + 1, fastrand::u64(..));
        let catalog = Catalog { generation, stamp, log: 0, base: head(stamp) };
        let folder = catalog.generation_folder(&self.folder);
        let pending = PendingFolder::new(folder.clone(), catalog);
        let budget = Budget(self.options.memory);
        let build = Build { folder: &folder, stamp, budget, closing: &self.closing };
        let pool = threads::pool("hopgrid-build", threads, || ())
            .during("start threads to write", &folder)?;
        pool.install(|| {
            let new_ids = build.write(contents, order)?;
            let snapshot =
                Snapshot::of(Generation::open(&folder, generation, stamp)?, catalog.base);
            Ok(NextGeneration { pending, snapshot, new_ids })
        })
    }

    /// Applies the commits that the next generation lacks, and says how many they were.
    fn catch_up(&self, next: &mut NextGeneration) -> Result<usize> {
        let records = self.journal.lock().since(next.snapshot.sequence()).to_vec();
        next.snapshot = journal::replay(&self.folder, next.snapshot.clone(), &records)?;
        Ok(records.len())
    }

    /// Puts the next generation in force, and returns the snapshot that it replaces.
    pub(super) fn install(
        &self,
        tip: &mut Tip,
        next: NextGeneration,
        loaded: bool,
    ) -> Result<Snapshot> {
        let NextGeneration { mut pending, snapshot, mut new_ids } = next;
        let old = tip.snapshot.clone();
        // Terms that commits brought, or brought back, while the generation was being written.
        new_ids.resize(old.id_limit() as usize, TermId::NONE);
        for id in snapshot.sorted_limit()..snapshot.id_limit() {
            if let Some(old_id) = old.find(snapshot.key(id)) {
                new_ids[old_id as usize] = TermId::new(id);
            }
        }
        let layout = renumbered(old.layout(), &snapshot, &new_ids, loaded);
        let snapshot = snapshot.with_layout(layout);
        if let Err(error) = self.save_layout_of(&snapshot) {
            tracing::warn!("the layout was not saved: {error}");
        }
        let switched = self.switch(pending.catalog);
        if matches!(switched, Ok(()) | Err(StorageError::Halted { .. })) {
            pending.folder = None;
        }
        switched?;
        self.announce(&snapshot, None);
        *tip = Tip::at(snapshot);
        Ok(old)
    }

    /// Removes a replaced generation. Snapshots that still map it keep it until they are dropped.
    pub(super) fn retire(&self, old: Snapshot) {
        let _checkpointing = self.checkpointing.lock();
        disk::discard(&crate::catalog::generation_folder(&self.folder, old.generation_number()));
    }
}
