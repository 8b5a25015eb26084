//! Backing up, restoring and verifying a store.

use std::io::{self, Read, Write};
use std::path::Path;

use super::Store;
use crate::error::Result;
use crate::store::{self, CheckReport};

impl Store {
    /// Writes a copy of the data and the layout as of the last commit. Reads, writes and
    /// compaction go on meanwhile.
    ///
    /// ```
    /// use hopgrid_storage::{Store, StoreOptions};
    ///
    /// # let (folder, elsewhere) = (tempfile::tempdir()?, tempfile::tempdir()?);
    /// let mut backup = Vec::new();
    /// Store::open(folder.path(), StoreOptions::default())?.backup(&mut backup)?;
    /// Store::restore(&backup[..], "the backup", elsewhere.path())?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn backup(&self, out: impl Write) -> io::Result<()> {
        self.0.core.backup_source().write_to(out)
    }

    /// Makes a store from a backup, in a folder that is new or empty, and returns the number of
    /// its quads. A backup that is cut or damaged is refused by `name`, and leaves no store.
    pub fn restore(
        backup: impl Read,
        name: impl AsRef<Path>,
        folder: impl AsRef<Path>,
    ) -> Result<u64> {
        store::restore(backup, name.as_ref(), folder.as_ref())
    }

    /// Verifies the store in a folder, which must not be open: every checksum, the log's chain,
    /// and that the dictionary and all indexes agree. It changes nothing.
    ///
    /// An error means that the check could not be made, and says nothing about the store.
    pub fn check(folder: impl AsRef<Path>) -> Result<CheckReport> {
        store::check(folder.as_ref())
    }
}
