//! The public [`Store`]. It puts the store itself together with the parts that stand above it, and
//! sends each write to the log that orders it.

mod files;
mod load;
mod options;
mod role;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

pub use self::options::StoreOptions;
use self::role::Role;
use crate::budgets::Budgets;
use crate::build::Budget;
use crate::cluster::Cluster;
use crate::error::{During, Result, StorageError};
use crate::optimizer::Optimizer;
use crate::store::{Committed, Core, CoreOptions, Maintenance, StoreHandle, StoreStats};
use crate::{Snapshot, TermId, Transaction};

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
    optimizer: Optimizer,
    maintenance: Maintenance,
    role: Role,
    options: StoreOptions,
}

impl Store {
    /// Opens the store in a folder, and replays its log. A store of an earlier format is migrated
    /// first, after which the release that wrote it can no longer open it.
    pub fn open(folder: impl AsRef<Path>, options: StoreOptions) -> Result<Self> {
        let [builds, layout] =
            [options.memory, options.layout.memory].map(|bytes| bytes.unwrap_or(Budget::USUAL));
        Self::open_within(folder.as_ref(), options, Budgets::new(folder.as_ref(), builds, layout))
    }

    /// Opens or makes another store with this one's options. The two share their budgets of memory and
    /// processor time. In a cluster the other has a log of its own, which `id` names: up to 30 letters,
    /// digits and `_`.
    pub fn open_beside(&self, folder: impl AsRef<Path>, id: &str) -> Result<Self> {
        let cluster = self.0.options.cluster.as_ref().map(|cluster| cluster.beside(id));
        let options = StoreOptions { create: true, cluster, ..self.0.options.clone() };
        Self::open_within(folder.as_ref(), options, Arc::clone(&self.0.core.budgets))
    }

    fn open_within(folder: &Path, options: StoreOptions, budgets: Arc<Budgets>) -> Result<Self> {
        let StoreOptions {
            create,
            verify,
            maintenance,
            flush_after,
            compact_after,
            ref layout,
            ..
        } = options;
        let (dimensions, threshold) = (layout.dimensions, layout.threshold);
        let settings = CoreOptions {
            create,
            verify,
            flush_after,
            compact_after,
            dimensions,
            threshold,
            cell_capacity: layout.cell_capacity,
        };
        let core = Arc::new(Core::open(folder, settings, budgets)?);
        let handle = StoreHandle::new(&core);
        let optimizer = Optimizer::start(&handle, layout, maintenance);
        let optimizer = optimizer.during("start the optimizer for", folder)?;
        // From here on, an error drops `running`, which stops the threads that have started.
        let mut running = Running {
            core,
            optimizer,
            maintenance: Maintenance::default(),
            role: Role::Single,
            options,
        };
        running.role = Role::start(&handle, folder, &running.options)?;
        if maintenance {
            running.maintenance.start(&running.core)?;
        }
        Ok(Self(Arc::new(running)))
    }

    /// The folder that holds the store.
    pub fn folder(&self) -> &Path {
        self.0.core.folder()
    }

    /// The data as of the last durable commit.
    pub fn snapshot(&self) -> Snapshot {
        self.0.core.snapshot()
    }

    /// Runs `change` as one transaction, and returns once its changes would survive a power cut.
    ///
    /// Transactions are serializable. If `change` fails or panics, nothing happens. It should have
    /// no other effects, since a store whose log is shared may have to run it again.
    pub fn write<T, E: From<StorageError>>(
        &self,
        change: impl FnMut(&mut Transaction) -> Result<T, E>,
    ) -> Result<Committed<T>, E> {
        self.0.role.ensure_writable()?;
        #[cfg(feature = "cluster")]
        if let Some(cluster) = self.cluster() {
            return cluster.node().write(change);
        }
        self.0.core.write(change)
    }

    /// Writes the delta as a run, drops the log, and makes the merges that are then due. Reads and
    /// writes go on meanwhile.
    pub fn flush(&self) -> Result<()> {
        self.0.core.flush_and_merge()
    }

    /// Writes a new generation that absorbs the runs and the delta and follows the layout's order, and drops
    /// the log. Reads and writes go on meanwhile.
    pub fn compact(&self) -> Result<()> {
        self.0.core.compact(None)
    }

    /// Compacts with the nodes in a given order, to measure what an order is worth.
    #[doc(hidden)]
    pub fn compact_in_order(&self, nodes: &[TermId]) -> Result<()> {
        self.0.core.compact(Some(nodes))
    }

    /// The optimizer of the store's layout.
    pub fn optimizer(&self) -> &Optimizer {
        &self.0.optimizer
    }

    /// The store's part in a cluster, if it was opened with one.
    pub fn cluster(&self) -> Option<&Cluster> {
        if let Role::Member(cluster) = &self.0.role { Some(cluster) } else { None }
    }

    /// The store's sizes and counters. It waits for no write.
    pub fn stats(&self) -> StoreStats {
        self.0.core.stats()
    }

    /// Stops the background work, saves the layout and releases the folder. Snapshots stay
    /// readable, and further writes are refused. Dropping does the same, but can only log an error.
    pub fn close(&self) -> Result<()> {
        self.0.close()
    }

    #[cfg(test)]
    pub(crate) fn handle(&self) -> StoreHandle {
        StoreHandle::new(&self.0.core)
    }
}

impl Running {
    fn close(&self) -> Result<()> {
        self.core.close(|| {
            if let Role::Member(cluster) = &self.role {
                cluster.stop();
            }
            self.optimizer.stop();
            self.maintenance.stop(&self.core);
        })
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Err(error) = self.close() {
            tracing::warn!("the layout was not saved: {error}");
        }
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("folder", &self.0.core.folder()).finish_non_exhaustive()
    }
}
