//! Takes back the store that a command made, if the command fails before it has written to it.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use hopgrid_storage::{StorageError, Store, StoreOptions};

/// The entries of a store's folder, by how their names start.
const STORE_ENTRIES: [&str; 5] = ["catalog", "generation-", "log-", "lock", "token"];

/// Opens or makes the store in `folder`, runs `work` on it, and closes it. If that fails and
/// leaves a new store with no commit, the disk is put back as it was.
pub(crate) fn with_store<T>(
    folder: &Path,
    options: StoreOptions,
    work: impl FnOnce(&Store) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    // A cluster remembers a node that has joined it, so the node must keep its files.
    let before = options.cluster.is_none().then(|| FolderBefore::observe(folder));
    let store = match &before {
        Some(before) => before.undo_failure(Store::open(folder, options))?,
        None => Store::open(folder, options)?,
    };
    let outcome = work(&store);
    let closed = store.close();
    let is_unwritten = store.snapshot().sequence() == 0;
    drop(store);
    if let Some(before) = before.filter(|_| outcome.is_err() && is_unwritten) {
        before.restore();
    }
    let value = outcome?;
    closed?;
    Ok(value)
}

/// What was on the disk before a command made a store.
pub(crate) struct FolderBefore {
    folder: PathBuf,
    entries: HashSet<OsString>,
    /// The folder and those above it that did not exist, from the inside out.
    missing: Vec<PathBuf>,
    /// Whether it is certain that there was no store.
    had_no_store: bool,
}

impl FolderBefore {
    pub(crate) fn observe(folder: &Path) -> Self {
        let is_missing =
            |path: &&Path| !path.as_os_str().is_empty() && path.symlink_metadata().is_err();
        let missing: Vec<PathBuf> =
            folder.ancestors().take_while(is_missing).map(Into::into).collect();
        let entries = list(folder);
        let had_no_store = match &entries {
            Some(entries) => !entries.contains(&OsString::from("catalog")),
            None => !missing.is_empty(),
        };
        Self { folder: folder.into(), entries: entries.unwrap_or_default(), missing, had_no_store }
    }

    /// Passes on the outcome of making the store, and cleans up if that failed.
    pub(crate) fn undo_failure<T>(&self, made: Result<T, StorageError>) -> Result<T, StorageError> {
        made.inspect_err(|error| {
            // With these errors, what is in the folder is another process's.
            if !matches!(error, StorageError::Locked { .. } | StorageError::NotEmpty { .. }) {
                self.restore();
            }
        })
    }

    /// Removes what has been added. What cannot be removed stays, since the failure that led here
    /// is the one to report.
    fn restore(&self) {
        if !self.had_no_store {
            return;
        }
        // The store's lock keeps another process from opening it while it is taken apart.
        let lock = File::open(self.folder.join("lock"));
        if lock.as_ref().is_ok_and(|lock| lock.try_lock().is_err()) {
            return;
        }
        let entries = list(&self.folder).unwrap_or_default();
        for start in STORE_ENTRIES {
            let added = entries.difference(&self.entries);
            for name in added.filter(|name| name.as_encoded_bytes().starts_with(start.as_bytes())) {
                let path = self.folder.join(name);
                let _ = fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path));
            }
        }
        for folder in &self.missing {
            let _ = fs::remove_dir(folder);
        }
    }
}

fn list(folder: &Path) -> Option<HashSet<OsString>> {
    fs::read_dir(folder).ok()?.map(|entry| Some(entry.ok()?.file_name())).collect()
}
