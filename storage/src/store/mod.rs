//! The store itself: one folder, its current snapshot, and every way to make the next.
//!
//! | module | its job |
//! | --- | --- |
//! | `commit`, `journal` | changing the data by one transaction, durably |
//! | `load`, `runs`, `rewrite` | changing it by a run, merging runs, and replacing the generation |
//! | `maintenance` | the threads that merge and compact, and when they do |
//! | `layout_transfer`, `checkpoint` | keeping the layout through a rewrite or a restart |
//! | `migration` | bringing a store of format 1 up to date |
//! | `backup`, `check`, `stats` | copying, verifying and describing it |
//! | `upload`, `parts` | a load as bytes for other nodes; the framing that it shares with backups |
//! | `interface`, `replica` | what the optimizer and the cluster may ask of it |
//!
//! Locks are taken in this order: `folding`, `rewriting`, `renumbering`, `merging`, `tip`,
//! `checkpointing`, `journal`, `queue`.

mod backup;
mod check;
pub(crate) mod checkpoint;
mod commit;
mod interface;
mod journal;
pub(crate) mod layout_transfer;
mod load;
mod maintenance;
mod migration;
mod parts;
#[cfg(feature = "cluster")]
mod replica;
mod rewrite;
mod runs;
mod stats;
#[cfg(feature = "cluster")]
mod upload;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use arc_swap::ArcSwap;
use hopgrid_spatial::Dimensions;
use parking_lot::{Condvar, Mutex, RwLock};

pub(crate) use self::backup::restore;
pub use self::check::CheckReport;
pub(crate) use self::check::check;
pub use self::commit::Committed;
use self::commit::{Queue, Tip};
pub(crate) use self::interface::{CommitListener, StoreHandle};
use self::journal::Journal;
#[cfg(any(test, fuzzing))]
pub(crate) use self::journal::open_layers;
#[cfg(all(any(test, fuzzing), feature = "cluster"))]
pub(crate) use self::load::Load;
pub(crate) use self::load::Way;
pub use self::load::{LoadOptions, LoadReport, Replace};
pub(crate) use self::maintenance::Maintenance;
use self::maintenance::Signal;
pub use self::stats::StoreStats;
#[cfg(feature = "cluster")]
pub(crate) use self::{backup::BackupSource, load::Shipment, replica::HistoryMatch};
use crate::budgets::Budgets;
use crate::build::{Budget, Builder};
use crate::catalog::{self, Catalog};
use crate::error::{Result, StorageError};
use crate::snapshot::SnapshotData;
use crate::transaction::Spill;
use crate::{Snapshot, disk};

/// The settings that concern the store itself. The public options say what each one means.
#[derive(Default)]
pub(crate) struct CoreOptions {
    pub(crate) create: bool,
    pub(crate) verify: bool,
    pub(crate) flush_after: u64,
    pub(crate) compact_after: Option<u64>,
    pub(crate) dimensions: Option<Dimensions>,
    pub(crate) threshold: Option<u32>,
    pub(crate) cell_capacity: Option<u32>,
}

/// The state that readers, writers and the background threads share.
pub(crate) struct Core {
    folder: PathBuf,
    options: CoreOptions,
    pub(crate) budgets: Arc<Budgets>,
    spill: Spill,
    /// What readers see. It holds only durable commits.
    published: ArcSwap<SnapshotData>,
    listeners: RwLock<Vec<Weak<dyn CommitListener>>>,
    /// Held for as long as a new generation is being made.
    rewriting: Mutex<()>,
    /// Held while the optimizer publishes, so that no edits are folded in behind its back.
    folding: Mutex<()>,
    /// Held while a compaction takes the layout over, so that no other layout is published.
    renumbering: Mutex<()>,
    /// Held for the whole of a flush or a merge. It guards the number of leading runs that a
    /// compaction has read, which must not be merged with later ones.
    merging: Mutex<usize>,
    /// Held by the one writer.
    tip: Mutex<Tip>,
    /// Held while a layout is being saved.
    checkpointing: Mutex<()>,
    journal: Mutex<Journal>,
    queue: Mutex<Queue>,
    synced: Condvar,
    compaction: Signal,
    compaction_wanted: AtomicBool,
    fold_wanted: AtomicBool,
    merge: Signal,
    /// The counters; [`Core::stats`] fills in the rest.
    stats: Mutex<StoreStats>,
    /// The folder's lock, until the store is closed.
    lock: Mutex<Option<File>>,
}

impl Core {
    /// Opens the store in a folder, migrating it if need be, and replays its log.
    pub(crate) fn open(folder: &Path, options: CoreOptions, budgets: Arc<Budgets>) -> Result<Self> {
        let absent = || StorageError::NotAStore { path: folder.into() };
        if options.create {
            disk::create_folder(folder)?;
        } else if !Catalog::exists(folder) {
            return Err(Catalog::read(folder).err().unwrap_or_else(absent));
        }
        let lock = catalog::lock(folder)?;
        let builder = Builder { budget: Budget(budgets.builds.clone()), ..Builder::default() };
        let spill = Spill { builder, least_quads: options.flush_after.max(1) };
        let (journal, snapshot) = match Catalog::read(folder)? {
            Some(catalog) if catalog.format < catalog::FORMAT => {
                migration::open(folder, &catalog, &spill)?
            }
            Some(catalog) => {
                // A process that was killed may have left this catalog in place but not yet durable.
                disk::sync_folder(folder)?;
                let snapshot = journal::open_layers(&catalog.generation_folder(folder), &catalog)?;
                if options.verify {
                    snapshot.verify()?;
                }
                catalog.remove_leftovers(folder);
                Journal::open(folder, catalog, snapshot, &spill)?
            }
            None => Journal::create(folder)?,
        };
        let space = budgets.layout.clone();
        let saved = match checkpoint::read(&snapshot.0.generation, options.verify, &space) {
            // Starting afresh would lose a layout that is whole.
            Err(error @ StorageError::DiskFull { .. }) => return Err(error),
            saved => saved.inspect_err(|error| tracing::warn!("{error}")).ok().flatten(),
        };
        let layout = layout_transfer::restore(&snapshot, saved, &options, space)?;
        snapshot.ensure_intact()?;
        let snapshot = snapshot.with_layout(layout);
        Ok(Self {
            folder: folder.into(),
            options,
            budgets,
            spill,
            published: ArcSwap::new(Arc::clone(&snapshot.0)),
            listeners: RwLock::default(),
            rewriting: Mutex::default(),
            folding: Mutex::default(),
            renumbering: Mutex::default(),
            merging: Mutex::default(),
            tip: Mutex::new(Tip::at(snapshot)),
            checkpointing: Mutex::default(),
            stats: Mutex::new(journal.stats()),
            journal: Mutex::new(journal),
            queue: Mutex::default(),
            synced: Condvar::new(),
            compaction: Signal::default(),
            compaction_wanted: AtomicBool::new(false),
            fold_wanted: AtomicBool::new(false),
            merge: Signal::default(),
            lock: Mutex::new(Some(lock)),
        })
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        Snapshot(self.published.load_full())
    }

    fn builder(&self) -> &Builder {
        &self.spill.builder
    }

    /// A transaction that starts from `snapshot`.
    pub(crate) fn transaction(&self, snapshot: Snapshot) -> crate::Transaction {
        crate::Transaction::new(snapshot, Some(self.spill.clone()))
    }

    fn is_closing(&self) -> bool {
        self.builder().closing.load(Relaxed)
    }

    /// Saves the layout and releases the folder, unless that has been done. `stop_threads` must
    /// end the background work, which can tell by then that the store is closing.
    pub(crate) fn close(&self, stop_threads: impl FnOnce()) -> Result<()> {
        let mut lock = self.lock.lock();
        if lock.is_none() {
            return Ok(());
        }
        self.builder().closing.store(true, Relaxed);
        stop_threads();
        let _locks = (self.rewriting.lock(), self.merging.lock());
        self.refuse_writes();
        let saved = {
            let _checkpointing = self.checkpointing.lock();
            checkpoint::save(&self.snapshot()).map(drop)
        };
        self.journal.lock().close();
        *lock = None;
        saved
    }
}
