//! A store: one folder, its current snapshot, and the threads that look after it.
//!
//! [`Core`] is the state that they all share. [`commit`] changes it by one transaction, [`rewrite`]
//! by a whole generation, for [`load`] and for the [`compactor`].
//!
//! Locks are taken in this order: `rewriting`, `tip`, `checkpointing`, `journal`, `queue`.

mod backup;
mod check;
mod checkpoint;
mod commit;
mod compactor;
mod journal;
mod load;
mod options;
mod replica;
mod rewrite;

use std::fmt;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arc_swap::ArcSwap;
pub(crate) use backup::Capture;
pub use check::CheckReport;
pub use commit::Committed;
use commit::{Queue, Tip};
use compactor::{Compactor, Signal};
use journal::Journal;
pub use load::{LoadOptions, LoadReport, Replace};
pub use options::{StoreOptions, StoreStats};
use parking_lot::{Condvar, Mutex};
pub(crate) use replica::Fit;

use crate::catalog::{self, Catalog};
use crate::cluster::{Cluster, Role};
use crate::error::{During, Result, StorageError};
use crate::layout::{self, Optimizer};
use crate::snapshot::State;
use crate::{Snapshot, TermId, Transaction, disk};

/// A durable set of quads. Clones share one store, which closes when the last is dropped.
///
/// Readers take [snapshots](Self::snapshot) and never wait. Writers take turns.
///
/// ```
/// use hopgrid_storage::{StorageError, Store, StoreOptions};
/// use oxrdf::{GraphNameRef, NamedNodeRef, QuadRef};
///
/// # let folder = tempfile::tempdir()?;
/// let store = Store::open(folder.path(), StoreOptions::default())?;
/// let before = store.snapshot();
/// let iri = NamedNodeRef::new("http://example.org/a")?;
/// let commit = store.write(|tx| tx.insert(QuadRef::new(iri, iri, iri, GraphNameRef::DefaultGraph)))?;
/// assert_eq!((commit.sequence, before.len(), store.snapshot().len()), (1, 0, 1));
///
/// drop(store);
/// assert_eq!(Store::open(folder.path(), StoreOptions::default())?.snapshot().len(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Store(Arc<Running>);

/// The threads are owned here and not by the core that they hold, so that dropping stops them.
struct Running {
    core: Arc<Core>,
    optimizer: Arc<Optimizer>,
    compactor: Compactor,
    role: Role,
    /// The folder's lock, until the store is closed.
    lock: Mutex<Option<File>>,
}

pub(crate) struct Core {
    folder: PathBuf,
    options: StoreOptions,
    /// What readers see. It holds only durable commits.
    published: ArcSwap<State>,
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
    /// The counters; [`Store::stats`] fills in the rest.
    stats: Mutex<StoreStats>,
}

impl Store {
    /// Opens the store in a folder, verifying its checksums and replaying its log.
    pub fn open(folder: impl AsRef<Path>, options: StoreOptions) -> Result<Self> {
        let folder = folder.as_ref();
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
        let layout = layout::restore(&snapshot, saved.as_deref(), &options.layout);
        let snapshot = snapshot.with_layout(layout);

        let core = Arc::new(Core {
            folder: folder.into(),
            options,
            published: ArcSwap::new(Arc::clone(&snapshot.0)),
            rewriting: Mutex::default(),
            tip: Mutex::new(Tip::at(snapshot)),
            checkpointing: Mutex::default(),
            stats: Mutex::new(journal.stats()),
            journal: Mutex::new(journal),
            queue: Mutex::default(),
            synced: Condvar::new(),
            compaction: Signal::default(),
            closing: AtomicBool::new(false),
        });
        let StoreOptions { layout, maintenance, .. } = &core.options;
        let optimizer = Optimizer::start(Arc::clone(&core), layout, *maintenance);
        let optimizer = Arc::new(optimizer.during("start the optimizer for", folder)?);
        let (compactor, lock) = (Compactor::default(), Mutex::new(Some(lock)));
        let mut running = Running { core, optimizer, compactor, role: Role::Single, lock };
        let Running { core, optimizer, .. } = &running;
        running.role = Role::start(core, optimizer, folder, core.options.cluster.as_ref())?;
        if running.core.options.maintenance {
            running.compactor.start(&running.core, &running.optimizer)?;
        }
        Ok(Self(Arc::new(running)))
    }

    pub(crate) fn core(&self) -> &Arc<Core> {
        &self.0.core
    }

    /// The data as of the last durable commit.
    pub fn snapshot(&self) -> Snapshot {
        self.core().snapshot()
    }

    /// Runs `change` as one transaction, and returns once its changes would survive a power cut.
    ///
    /// Transactions are serializable. If `change` fails or panics, nothing happens. It should have
    /// no other effects, since a store whose log is shared may have to run it again.
    pub fn write<T, E: From<StorageError>>(
        &self,
        change: impl FnMut(&mut Transaction) -> Result<T, E>,
    ) -> Result<Committed<T>, E> {
        if let Some(node) = self.0.role.shared()? {
            return node.write(change);
        }
        let committed = self.core().write(change)?;
        self.0.optimizer.wake();
        Ok(committed)
    }

    /// Writes a new generation that absorbs the delta and follows the layout's order, and drops
    /// the log. Reads and writes go on meanwhile.
    pub fn compact(&self) -> Result<()> {
        self.core().compact(None).inspect(|()| self.0.optimizer.wake())
    }

    /// Compacts with the nodes in a given order, to measure what an order is worth.
    #[doc(hidden)]
    pub fn compact_in_order(&self, nodes: &[TermId]) -> Result<()> {
        self.core().compact(Some(nodes)).inspect(|()| self.0.optimizer.wake())
    }

    /// The optimizer of the store's layout.
    pub fn optimizer(&self) -> &Optimizer {
        &self.0.optimizer
    }

    /// The store's part in a cluster, if it was opened with one.
    pub fn cluster(&self) -> Option<&Cluster> {
        self.0.role.cluster()
    }

    /// The store's sizes and counters. It waits for no write.
    pub fn stats(&self) -> StoreStats {
        let (core, snapshot) = (self.core(), self.snapshot());
        let halted = core.queue.lock().halted();
        let counters = core.stats.lock().clone();
        StoreStats {
            quads: snapshot.len(),
            terms: u64::from(snapshot.id_limit() - 1),
            sequence: snapshot.sequence(),
            generation: snapshot.generation_number(),
            delta_changes: snapshot.0.delta.work,
            generation_bytes: snapshot.0.generation.size(),
            disk_bytes: disk::size_of(&core.folder),
            disk_available_bytes: disk::available(&core.folder).unwrap_or(0),
            halted,
            ..counters
        }
    }

    /// Stops the background work, saves the layout and releases the folder. Snapshots stay
    /// readable, and further writes are refused. Dropping does the same, but can only log an error.
    pub fn close(&self) -> Result<()> {
        self.0.close()
    }
}

impl Running {
    fn close(&self) -> Result<()> {
        let mut lock = self.lock.lock();
        if lock.is_none() {
            return Ok(());
        }
        self.core.closing.store(true, Relaxed);
        if let Some(cluster) = self.role.cluster() {
            cluster.stop();
        }
        self.optimizer.stop();
        self.compactor.stop(&self.core);
        let _rewriting = self.core.rewriting.lock();
        self.core.refuse_writes();
        let saved = self.core.save_layout();
        self.core.journal.lock().close();
        *lock = None;
        saved
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Err(error) = self.close() {
            tracing::warn!("the layout was not saved: {error}");
        }
    }
}

impl Core {
    pub(crate) fn snapshot(&self) -> Snapshot {
        Snapshot(self.published.load_full())
    }

    /// Whether the store is closing, so that background work should end.
    pub(crate) fn stopping(&self) -> bool {
        self.closing.load(Relaxed)
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("folder", &self.core().folder).finish_non_exhaustive()
    }
}
