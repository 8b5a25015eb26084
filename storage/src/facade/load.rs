//! Loading documents, by whichever way suits their size and the store's role.

use super::Store;
use crate::Snapshot;
use crate::error::{Result, StorageError};
use crate::input::Source;
use crate::store::{Committed, LoadOptions, LoadReport, Way};

impl Store {
    /// Adds the statements of some documents in one commit: all of them, or on any error none.
    ///
    /// Reads go on throughout, and so do writes while the documents are parsed. Then other writers
    /// wait for a time in proportion to the load's size.
    ///
    /// ```
    /// use hopgrid_storage::input::Source;
    /// use hopgrid_storage::{Committed, LoadOptions, Store, StoreOptions};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// let store = Store::open(folder.path(), StoreOptions::default())?;
    /// let source = Source::reader("people.ttl", &b"<urn:ada> <urn:knows> <urn:bob>, <urn:cy> ."[..]);
    /// assert_eq!(store.load([source], &LoadOptions::default())?.added, 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn load<'a>(
        &self,
        sources: impl IntoIterator<Item = Source<'a>>,
        options: &LoadOptions,
    ) -> Result<LoadReport> {
        self.load_if(sources, options, |_| Ok(()))
    }

    /// Like [`load`](Self::load), but only if `condition` accepts the data that the commit would
    /// follow. No other commit can come between the two. It may be asked more than once.
    pub fn load_if<'a, E: From<StorageError>>(
        &self,
        sources: impl IntoIterator<Item = Source<'a>>,
        options: &LoadOptions,
        mut condition: impl FnMut(&Snapshot) -> Result<(), E>,
    ) -> Result<LoadReport, E> {
        self.0.role.ensure_writable()?;
        let core = &self.0.core;
        let (load, read) = core.stage(sources, options)?;
        let report = |Committed { value, sequence }| LoadReport { read, added: value, sequence };
        if core.way_to_commit(&load) == Way::Transaction {
            let committed = self.write(|transaction| {
                condition(&transaction.snapshot())?;
                Ok(load.apply(transaction)?)
            });
            return committed.map(report);
        }
        #[cfg(feature = "cluster")]
        if let Some(cluster) = self.cluster() {
            let make = |file: &_| core.ship(&load, &mut condition, file);
            return cluster.node().ship(make).map(report);
        }
        core.commit_load(&load, |before| condition(before).map(|()| before.0.head.after_upload()))
            .map(report)
    }
}
