//! Replacing the generation: write the next one beside it, then switch the catalog.

use std::path::PathBuf;
use std::time::Instant;

use super::commit::Tip;
use super::{Core, journal};
use crate::build::{Budget, Build, Contents};
use crate::catalog::Catalog;
use crate::error::{Result, StorageError};
use crate::generation::Generation;
use crate::log::Head;
use crate::{Snapshot, TermId, disk};

/// Commits that came during a compaction are replayed without holding up writers until no more
/// than this many are left.
const RECORDS_WORTH_A_PAUSE: usize = 64;

/// A generation that is written but not in force. Dropping it removes its files.
pub(super) struct Draft {
    folder: Option<PathBuf>,
    pub(super) catalog: Catalog,
}

impl Draft {
    pub(super) fn new(folder: PathBuf, catalog: Catalog) -> Self {
        Self { folder: Some(folder), catalog }
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(folder) = &self.folder {
            disk::discard(folder);
        }
    }
}

/// The generation after some snapshot's.
pub(super) struct Next {
    pub(super) draft: Draft,
    pub(super) snapshot: Snapshot,
    /// The new id of each of the old snapshot's terms.
    pub(super) new_ids: Vec<TermId>,
}

impl Core {
    pub(super) fn compact(&self, order: Option<&[TermId]>) -> Result<()> {
        let _rewriting = self.rewriting.lock();
        let started = Instant::now();
        drop(self.exclusive()?);
        let old = self.snapshot();
        disk::ensure_room(&self.folder, old.0.generation.size())?;
        let order = order.map_or_else(|| old.layout().order(&old), <[_]>::to_vec);
        // Half the cores, so that queries keep theirs.
        let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get() / 2);
        let contents = Contents::of(Some(&old));
        let mut next = self.write_next(&old, &contents, &order, |_| old.0.head, threads.max(1))?;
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
    ) -> Result<Next> {
        let (generation, stamp) = (old.generation_number() + 1, fastrand::u64(..));
        let catalog = Catalog { generation, stamp, log: 0, base: head(stamp) };
        let folder = catalog.generation_folder(&self.folder);
        let draft = Draft::new(folder.clone(), catalog);
        let budget = Budget(self.options.memory);
        let build = Build { folder: &folder, stamp, budget, closing: &self.closing };
        // A pool of its own, since a query that waited behind these long tasks would stall.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
        let pool = pool.thread_name(|_| "hopgrid-build".into()).build().map_err(|error| {
            StorageError::io("start threads to write", &folder, std::io::Error::other(error))
        })?;
        pool.install(|| {
            let new_ids = build.write(contents, order)?;
            let snapshot =
                Snapshot::of(Generation::open(&folder, generation, stamp)?, catalog.base);
            Ok(Next { draft, snapshot, new_ids })
        })
    }

    /// Applies the commits that the next generation lacks, and says how many they were.
    fn catch_up(&self, next: &mut Next) -> Result<usize> {
        let records = self.journal.lock().since(next.snapshot.sequence()).to_vec();
        next.snapshot = journal::replay(&self.folder, next.snapshot.clone(), &records)?;
        Ok(records.len())
    }

    /// Puts the next generation in force, and returns the snapshot that it replaces.
    pub(super) fn install(&self, tip: &mut Tip, next: Next, loaded: bool) -> Result<Snapshot> {
        let Next { mut draft, snapshot, mut new_ids } = next;
        let old = tip.snapshot.clone();
        // Terms that commits brought, or brought back, while the generation was being written.
        new_ids.resize(old.id_limit() as usize, TermId::NONE);
        for id in snapshot.sorted_limit()..snapshot.id_limit() {
            if let Some(old_id) = old.find(snapshot.key(id)) {
                new_ids[old_id as usize] = TermId::new(id);
            }
        }
        let layout = old.layout().renumbered(&snapshot, &new_ids, loaded);
        let snapshot = snapshot.with_layout(layout);
        if let Err(error) = self.save_layout_of(&snapshot) {
            tracing::warn!("the layout was not saved: {error}");
        }
        let switched = self.switch(draft.catalog);
        if matches!(switched, Ok(()) | Err(StorageError::Halted { .. })) {
            draft.folder = None;
        }
        switched?;
        self.publish(tip, snapshot);
        Ok(old)
    }

    /// Removes a replaced generation. Snapshots that still map it keep it until they are dropped.
    pub(super) fn retire(&self, old: Snapshot) {
        let _checkpointing = self.checkpointing.lock();
        disk::discard(&crate::catalog::generation_folder(&self.folder, old.generation_number()));
    }
}
