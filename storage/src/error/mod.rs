//! What can go wrong with a store, each said with its cause and its remedy.

mod cluster;

use std::io;
use std::path::{Path, PathBuf};

use hopgrid_spatial::SpatialError;

pub use self::cluster::ClusterError;
pub(crate) use self::cluster::MEMBERSHIP_FILE;
use crate::input::InputError;

/// Why a store could not do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StorageError {
    /// A document could not be loaded. Nothing was stored.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The store could not do its part in a cluster.
    #[error(transparent)]
    Cluster(#[from] ClusterError),
    /// The operating system refused an operation.
    #[error("cannot {action} {}: {error}", path.display())]
    Io {
        /// What was tried.
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        error: io::Error,
    },
    /// There is no room to write. Reads go on, and writes work again once there is room.
    #[error("the disk that holds {} is full; free some space and try again", path.display())]
    DiskFull {
        /// What was being written.
        path: PathBuf,
    },
    /// A file is not what was written.
    #[error("{} is damaged: {reason}", path.display())]
    Damaged {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
    },
    /// The store is open elsewhere.
    #[error(
        "the store in {} is in use by another process; stop that one, or go through its HTTP \
         interface",
        path.display()
    )]
    Locked {
        /// The store's folder.
        path: PathBuf,
    },
    /// The folder holds no store, and none was to be made.
    #[error("there is no store in {}", path.display())]
    NotAStore {
        /// The folder.
        path: PathBuf,
    },
    /// What was to be restored is something else.
    #[error("{} is not a Hopgrid backup; `hopgrid backup` makes one", path.display())]
    NotABackup {
        /// The file.
        path: PathBuf,
    },
    /// A backup was to be restored over something else.
    #[error("{} is not empty; restore into a new or empty folder", path.display())]
    NotEmpty {
        /// The folder.
        path: PathBuf,
    },
    /// A later version of Hopgrid wrote the store.
    #[error(
        "{} has format {found}, and this version of Hopgrid reads formats up to {supported}; \
         upgrade Hopgrid to open it",
        path.display()
    )]
    NewerFormat {
        /// The file that names the format.
        path: PathBuf,
        /// The store's format.
        found: u32,
        /// The newest format that this version knows.
        supported: u32,
    },
    /// A write to the log failed, so what the disk holds is unknown until the store is reopened.
    #[error("the store refuses writes until it is restarted, because a sync failed: {reason}")]
    Halted {
        /// The failure.
        reason: String,
    },
    /// A transaction went on after one of its operations had been stopped half way.
    #[error("the transaction was not committed, because one of its operations was interrupted")]
    Interrupted,
    /// An index over the terms could not be built. The data is not affected.
    #[error("the {name} index could not be built: {reason}")]
    Index {
        /// Which index.
        name: &'static str,
        /// The failure.
        reason: String,
    },
    /// The store has been closed.
    #[error("the store is closed")]
    Closed,
    /// The data is beyond what the stored format can number.
    #[error("a store holds at most {limit} {what}")]
    TooLarge {
        /// What there is too much of.
        what: &'static str,
        /// The most that fits.
        limit: u64,
    },
    /// A load has more distinct namespaces, languages and datatypes than its memory budget can hold.
    #[error(
        "a memory budget of {} MiB is too small for more than {terms} distinct namespaces and \
         datatypes; raise it, or load the files in several steps",
        budget >> 20
    )]
    MemoryBudget {
        /// The budget, in bytes.
        budget: u64,
        /// How many it has room for.
        terms: u64,
    },
}

pub(crate) type Result<T, E = StorageError> = std::result::Result<T, E>;

impl StorageError {
    pub(crate) fn damaged(path: &Path, reason: impl Into<String>) -> Self {
        Self::Damaged { path: path.into(), reason: reason.into() }
    }

    pub(crate) fn io(action: &'static str, path: &Path, error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
                Self::DiskFull { path: path.into() }
            }
            _ => Self::Io { action, path: path.into(), error },
        }
    }
}

impl From<SpatialError> for StorageError {
    fn from(error: SpatialError) -> Self {
        match error {
            SpatialError::Scratch { place, kind } => {
                Self::io("make a scratch file in", Path::new(&place), kind.into())
            }
            SpatialError::Stopped => Self::Closed,
            _ => Self::damaged(Path::new("the layout"), error.to_string()),
        }
    }
}

/// Names the action and the file in an I/O error.
pub(crate) trait During<T> {
    fn during(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T> During<T> for io::Result<T> {
    fn during(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|error| StorageError::io(action, path, error))
    }
}
