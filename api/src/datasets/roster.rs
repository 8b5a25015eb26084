//! Which datasets exist, and the making and removing of their stores. All of it blocks.
//!
//! On a single server, a dataset exists if its folder holds a store. In a cluster, it exists if the default
//! store's metadata gives its name an *id*, which names its log in NATS. A node's folder is then a replica, and
//! its file `id` says of what. That file is written only once the node has seen the id listed. So a node that
//! has caught up, and no longer finds the id, knows that the dataset has been deleted.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use axum::http::StatusCode;
use hopgrid_storage::{Snapshot, StorageError, Store};

use super::name::{DatasetName, FOLDER, holds_store};
use crate::error::ApiError;

const KEY: &str = "dataset/";
const ID_FILE: &str = "id";
/// Holds the id of a store from outside, until the cluster has its data and lists it.
const PROPOSED_ID_FILE: &str = "id.proposed";
/// A folder gets a name that starts with this before it is taken apart.
const DELETED: &str = ".deleted-";

/// The default dataset's store.
pub(super) struct Roster(pub(super) Store);

fn id_in(snapshot: &Snapshot, name: &DatasetName) -> Option<String> {
    snapshot.metadata(KEY).find(|(listed, _)| *listed == name.as_str()).map(|(_, id)| id.to_owned())
}

fn read_id(folder: &Path, file: &str) -> Option<String> {
    Some(fs::read_to_string(folder.join(file)).ok()?.strip_suffix('\n')?.to_owned())
}

fn write_id(folder: &Path, file: &str, id: &str) -> Result<(), ApiError> {
    let write = || {
        fs::create_dir_all(folder)?;
        let mut draft = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
        writeln!(draft, "{id}")?;
        draft.persist(folder.join(file))?.sync_all()?;
        File::open(folder)?.sync_all()
    };
    write().map_err(failure(folder))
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
        DatasetName::stored_in(self.0.folder()).into_iter().collect()
    }

    /// Whether a store that was opened with this id is still the dataset of this name. It does not block.
    pub(super) fn is_current(&self, name: &DatasetName, id: &str) -> bool {
        self.0.cluster().is_none()
            || id_in(&self.0.snapshot(), name).is_some_and(|listed| listed == id)
    }

    pub(super) fn is_connected(&self) -> bool {
        self.0.cluster().is_some_and(|cluster| cluster.status().connected)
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
        if self.0.cluster().is_none() || self.marked(name).is_some() {
            return Ok(());
        }
        write_id(&self.folder(name), ID_FILE, id)
    }

    fn marked(&self, name: &DatasetName) -> Option<String> {
        read_id(&self.folder(name), ID_FILE)
    }

    /// Whether a folder holds a store from outside, which is to become a dataset of the cluster.
    pub(super) fn is_newcomer(&self, name: &DatasetName) -> bool {
        self.0.cluster().is_some()
            && id_in(&self.0.snapshot(), name).is_none()
            && self.marked(name).is_none()
            && holds_store(&self.folder(name))
    }

    /// Makes a newcomer a dataset. Its name is listed last, so that no node sees it without its data.
    pub(super) fn seed(&self, name: &DatasetName) -> Result<(), ApiError> {
        self.catch_up()?;
        if !self.is_newcomer(name) {
            return Ok(());
        }
        let folder = self.folder(name);
        let id = read_id(&folder, PROPOSED_ID_FILE).unwrap_or_else(|| self.new_id());
        write_id(&folder, PROPOSED_ID_FILE, &id)?;
        let store = self.open(name, &id)?;
        store.cluster().map(|cluster| cluster.wait_until_joined(None)).transpose()?;
        self.list(name, &id)?;
        self.mark(name, &id)?;
        fs::remove_file(folder.join(PROPOSED_ID_FILE)).map_err(failure(&folder))
    }

    fn new_id(&self) -> String {
        format!("{}_{:08x}", self.0.snapshot().sequence(), fastrand::u32(..))
    }

    fn list(&self, name: &DatasetName, id: &str) -> Result<(), ApiError> {
        let committed = self.0.write(|transaction| {
            if id_in(&transaction.snapshot(), name).is_some() {
                return Err(taken(name));
            }
            Ok(transaction.set_metadata(&format!("{KEY}{name}"), Some(id))?)
        });
        committed.map(drop)
    }

    /// Claims a name, and gives the id to open the new store with.
    pub(super) fn add(&self, name: &DatasetName) -> Result<String, ApiError> {
        self.catch_up()?;
        let is_single = self.0.cluster().is_none();
        if (is_single || self.marked(name).is_none()) && holds_store(&self.folder(name)) {
            return Err(taken(name));
        } else if is_single {
            return Ok(String::new());
        }
        let id = self.new_id();
        self.list(name, &id).map(|()| id)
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
        // An id starts with the number of the last commit before its own. A store that has not come so far
        // is not the one that listed it.
        let has_seen_it = id.split_once('_')?.0.parse::<u64>().ok()? < snapshot.sequence();
        (has_seen_it && id_in(&snapshot, name).as_ref() != Some(&id)).then_some(id)
    }

    /// Removes a closed replica and its log, if its dataset has been deleted.
    pub(super) fn remove_stale(&self, name: &DatasetName) -> Result<(), ApiError> {
        let Some((cluster, id)) = self.0.cluster().zip(self.stale_id(name)) else { return Ok(()) };
        self.catch_up()?;
        if self.stale_id(name).is_none() {
            return Ok(());
        }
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
