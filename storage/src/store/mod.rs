//! The store itself: one folder, its current snapshot, and every way to make the next.
//!
//! | module | its job |
//! | --- | --- |
//! | `commit`, `journal` | changing the data by one transaction, durably |
//! | `rewrite`, `load`, `compactor` | changing it by a whole generation |
//! | `layout_transfer`, `checkpoint` | keeping the layout through a rewrite or a restart |
//! | `backup`, `check`, `stats` | copying, verifying and describing it |
//! | `interface`, `replica` | what the optimizer and the cluster may ask of it |
//!
//! Locks are taken in this order: `rewriting`, `tip`, `checkpointing`, `journal`, `queue`.

mod backup;
mod check;
mod checkpoint;
mod commit;
mod compactor;
mod interface;
mod journal;
pub(crate) mod layout_transfer;
mod load;
#[cfg(feature = "cluster")]
mod replica;
mod rewrite;
mod stats;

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
pub(crate) use self::compactor::Compactor;
use self::compactor::Signal;
pub(crate) use self::interface::{CommitListener, StoreHandle};
use self::journal::Journal;
pub use self::load::{LoadOptions, LoadReport, Replace};
pub use self::stats::StoreStats;
#[cfg(feature = "cluster")]
pub(crate) use self::{backup::BackupSource, load::Replacement, replica::HistoryMatch};
use crate::catalog::{self, Catalog};
use crate::error::{Result, StorageError};
use crate::snapshot::SnapshotData;
use crate::{Snapshot, disk};

/// The settings that concern the store itself. The public options say what each one means.
#[derive(Default)]
pub(crate) struct CoreOptions {
    pub(crate) create: bool,
    pub(crate) compact_after: Option<u64>,
    pub(crate) memory: Option<u64>,
    pub(crate) dimensions: Option<Dimensions>,
    pub(crate) threshold: Option<u32>,
}

/// The state that readers, writers and the background threads share.
pub(crate) struct Core {
    folder: PathBuf,
    options: CoreOptions,
    /// What readers see. It holds only durable commits.
    published: ArcSwap<SnapshotData>,
    listeners: RwLock<Vec<Weak<dyn CommitListener>>>,
    /// Held for the whole of a compaction or a bulk load.
    rewriting: Mutex<()>,
    /// Held by the one writer.
    tip: Mutex<Tip>,
    /// Held while a layout is being saved.
    checkpointing: Mutex<()>,
    journal: Mutex<Journal>,
    queue: Mutex<Queue>,
    synced: Condvar,
    compaction: Signal,
    closing: AtomicBool,
    /// The counters; [`Core::stats`] fills in the rest.
    stats: Mutex<StoreStats>,
    /// The folder's lock, until the store is closed.
    lock: Mutex<Option<File>>,
}

impl Core {
    /// Opens the store in a folder, verifying its checksums and replaying its log.
    pub(crate) fn open(folder: &Path, options: CoreOptions) -> Result<Self> {
        let absent = || StorageError::NotAStore { path: folder.into() };
        if options.create {
            disk::create_folder(folder)?;
        } else if !Catalog::exists(folder) {
            return Err(Catalog::read(folder).err().unwrap_or_else(absent));
        }
        let lock = catalog::lock(folder)?;
        let (journal, snapshot) = match Catalog::read(folder)? {
            Some(catalog) => Journal::open(folder, catalog)?,
            None => Journal::create(folder)?,
        };
        journal.catalog.remove_leftovers(folder);
        let saved = checkpoint::read(&journal.catalog.generation_folder(folder));
        let saved = saved.inspect_err(|error| tracing::warn!("{error}")).ok().flatten();
        let layout = layout_transfer::restore(&snapshot, saved.as_deref(), &options);
        let snapshot = snapshot.with_layout(layout);
        Ok(Self {
            folder: folder.into(),
            options,
            published: ArcSwap::new(Arc::clone(&snapshot.0)),
            listeners: RwLock::default(),
            rewriting: Mutex::default(),
            tip: Mutex::new(Tip::at(snapshot)),
            checkpointing: Mutex::default(),
            stats: Mutex::new(journal.stats()),
            journal: Mutex::new(journal),
            queue: Mutex::default(),
            synced: Condvar::new(),
            compaction: Signal::default(),
            closing: AtomicBool::new(false),
            lock: Mutex::new(Some(lock)),
        })
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        Snapshot(self.published.load_full())
    }

    fn is_closing(&self) -> bool {
        self.closing.load(Relaxed)
    }

    /// Saves the layout and releases the folder, unless that has been done. `stop_threads` must
    /// end the background work, which can tell by then that the store is closing.
    pub(crate) fn close(&self, stop_threads: impl FnOnce()) -> Result<()> {
        let mut lock = self.lock.lock();
        if lock.is_none() {
            return Ok(());
        }
        self.closing.store(true, Relaxed);
        stop_threads();
        let _rewriting = self.rewriting.lock();
        self.refuse_writes();
        let saved = self.save_layout();
        self.journal.lock().close();
        *lock = None;
        saved
    }
}
