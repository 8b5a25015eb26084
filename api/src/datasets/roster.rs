//! Which datasets exist, and the making and removing of their stores. All of it blocks.
//!
//! On a single server, a dataset exists if its folder holds a store. In a cluster, it exists if the default
//! store's metadata gives its name an *id*, which names its log in NATS. A node's folder is then a replica, and
//! its file `id` says of what. An id starts with the number of the commit that gave it. So a node that has
//! that commit, and no longer finds the id, knows that the dataset has been deleted.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use axum::http::StatusCode;
use hopgrid_storage::{Snapshot, StorageError, Store};

use super::name::{DatasetName, FOLDER};
use crate::error::ApiError;

const KEY: &str = "dataset/";
const ID_FILE: &str = "id";
/// A folder gets a name that starts with this before it is taken apart.
const DELETED: &str = ".deleted-";

/// The default dataset's store.
pub(super) struct Roster(pub(super) Store);

fn id_in(snapshot: &Snapshot, name: &DatasetName) -> Option<String> {
    snapshot.metadata(KEY).find(|(listed, _)| *listed == name.as_str()).map(|(_, id)| id.to_owned())
}

fn holds_store(folder: &Path) -> bool {
    folder.join("catalog").exists()
}

fn failure(folder: &Path) -> impl Fn(io::Error) -> ApiError {
    move |error| ApiError::disk(&error, format!("cannot change {}: {error}", folder.display()))
}

pub(super) fn absent(name: &DatasetName) -> ApiError {
    ApiError::not_found(format!(
        "there is no dataset or route /{name}; see /$/datasets and /openapi.json"
    ))
}

fn taken(name: &DatasetName) -> ApiError {
    ApiError::new(StatusCode::CONFLICT, format!("the dataset /{name} exists already"))
}

fn in_use(name: &DatasetName) -> ApiError {
    ApiError::unavailable(format!(
        "another process has the store of /{name} open; try again when it is done"
    ))
}

impl Roster {
    fn folder(&self, name: &DatasetName) -> PathBuf {
        name.folder(self.0.folder())
    }

    fn entries(&self) -> impl Iterator<Item = fs::DirEntry> {
        fs::read_dir(self.0.folder().join(FOLDER)).into_iter().flatten().flatten()
    }

    /// The names of the folders here, whatever they hold.
    pub(super) fn folders(&self) -> Vec<DatasetName> {
        self.entries().filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect()
    }

    pub(super) fn names(&self) -> BTreeSet<DatasetName> {
        if self.0.cluster().is_some() {
            return self
                .0
                .snapshot()
                .metadata(KEY)
                .filter_map(|(name, _)| name.parse().ok())
                .collect();
        }
        self.folders().into_iter().filter(|name| holds_store(&self.folder(name))).collect()
    }

    /// Whether a store that was opened with this id is still the dataset of this name. It does not block.
    pub(super) fn is_current(&self, name: &DatasetName, id: &str) -> bool {
        self.0.cluster().is_none()
            || id_in(&self.0.snapshot(), name).is_some_and(|listed| listed == id)
    }

    /// Learns what other nodes have created and deleted.
    pub(super) fn catch_up(&self) -> Result<(), ApiError> {
        Ok(self.0.cluster().map_or(Ok(()), |cluster| cluster.catch_up())?)
    }

    /// A dataset's id, which on a single server is empty.
    pub(super) fn find(&self, name: &DatasetName) -> Result<String, ApiError> {
        let listed = || id_in(&self.0.snapshot(), name);
        let id = match self.0.cluster() {
            None => holds_store(&self.folder(name)).then(String::new),
            Some(_) if listed().is_some() => listed(),
            Some(_) => self.catch_up().map(|()| listed())?,
        };
        id.ok_or_else(|| absent(name))
    }

    pub(super) fn open(&self, name: &DatasetName, id: &str) -> Result<Store, ApiError> {
        let folder = self.folder(name);
        if self.0.cluster().is_some() && !holds_store(&folder) {
            self.mark(name, id)?;
        }
        self.0.open_beside(folder, id).map_err(|error| match error {
            StorageError::Locked { .. } => in_use(name),
            error => error.into(),
        })
    }

    /// Notes that a folder is a replica of the dataset with this id, and so may be removed with it.
    pub(super) fn mark(&self, name: &DatasetName, id: &str) -> Result<(), ApiError> {
        let folder = self.folder(name);
        if self.0.cluster().is_none() || self.marked(name).is_some() {
            return Ok(());
        }
        let write = || {
            fs::create_dir_all(&folder)?;
            fs::write(folder.join(ID_FILE), format!("{id}\n"))?;
            File::open(folder.join(ID_FILE))?.sync_all()
        };
        write().map_err(failure(&folder))
    }

    fn marked(&self, name: &DatasetName) -> Option<String> {
        Some(
            fs::read_to_string(self.folder(name).join(ID_FILE))
                .ok()?
                .strip_suffix('\n')?
                .to_owned(),
        )
    }

    /// Whether a folder holds a store from outside, which is to become a dataset of the cluster.
    pub(super) fn is_newcomer(&self, name: &DatasetName) -> bool {
        self.0.cluster().is_some() && self.marked(name).is_none() && holds_store(&self.folder(name))
    }

    /// Claims a name, and gives the id to open the new store with.
    pub(super) fn add(&self, name: &DatasetName) -> Result<String, ApiError> {
        if self.0.cluster().is_none() {
            return if holds_store(&self.folder(name)) {
                Err(taken(name))
            } else {
                Ok(String::new())
            };
        }
        self.catch_up()?;
        let committed = self.0.write(|transaction| {
            let before = transaction.snapshot();
            if id_in(&before, name).is_some() {
                return Err(taken(name));
            }
            let id = format!("{}_{:08x}", before.sequence() + 1, fastrand::u32(..));
            transaction.set_metadata(&format!("{KEY}{name}"), Some(&id))?;
            Ok(id)
        });
        Ok(committed?.value)
    }

    /// Deletes a dataset whose store is closed.
    pub(super) fn remove(&self, name: &DatasetName) -> Result<(), ApiError> {
        let Some(cluster) = self.0.cluster() else { return self.remove_folder(name) };
        let committed = self.0.write(|transaction| {
            let id = id_in(&transaction.snapshot(), name).ok_or_else(|| absent(name))?;
            transaction.set_metadata(&format!("{KEY}{name}"), None)?;
            Ok::<_, ApiError>(id)
        });
        // The dataset is gone by now. Each node that has a replica tries again to remove the log.
        if let Err(error) = cluster.remove_log_beside(&committed?.value) {
            tracing::warn!("the log of /{name} is still in NATS: {error}");
        }
        self.remove_stale(name)
    }

    /// The id of the deleted dataset that a folder is a replica of, if it is one.
    pub(super) fn stale_id(&self, name: &DatasetName) -> Option<String> {
        let (id, snapshot) = (self.0.cluster().and_then(|_| self.marked(name))?, self.0.snapshot());
        let has_seen_it = id.split_once('_')?.0.parse::<u64>().ok()? <= snapshot.sequence();
        (has_seen_it && id_in(&snapshot, name).as_ref() != Some(&id)).then_some(id)
    }

    /// Removes a closed replica and its log, if its dataset has been deleted.
    pub(super) fn remove_stale(&self, name: &DatasetName) -> Result<(), ApiError> {
        let Some((cluster, id)) = self.0.cluster().zip(self.stale_id(name)) else { return Ok(()) };
        cluster.remove_log_beside(&id)?;
        self.remove_folder(name)
    }

    /// The rename is the one step that deletes, so a kill leaves all of a store or none.
    fn remove_folder(&self, name: &DatasetName) -> Result<(), ApiError> {
        let (folder, parent) = (self.folder(name), self.0.folder().join(FOLDER));
        let lock = File::open(folder.join("lock"));
        if lock.as_ref().is_ok_and(|lock| matches!(lock.try_lock(), Err(TryLockError::WouldBlock)))
        {
            return Err(in_use(name));
        }
        let rename =
            fs::rename(&folder, parent.join(format!("{DELETED}{:016x}", fastrand::u64(..))));
        rename.and_then(|()| File::open(&parent)?.sync_all()).map_err(failure(&folder))?;
        self.sweep();
        Ok(())
    }

    /// Removes the files of deleted datasets.
    pub(super) fn sweep(&self) {
        for entry in
            self.entries().filter(|entry| entry.file_name().to_string_lossy().starts_with(DELETED))
        {
            if let Err(error) = fs::remove_dir_all(entry.path())
                && error.kind() != io::ErrorKind::NotFound
            {
                tracing::warn!("cannot remove {}: {error}", entry.path().display());
            }
        }
    }
}
