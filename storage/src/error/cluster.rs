//! What can go wrong between a store and its cluster.

use std::path::PathBuf;

/// The file that marks a store's folder as a member's.
pub(crate) const MEMBERSHIP_FILE: &str = "cluster";

/// Why a store could not do its part in a cluster.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ClusterError {
    /// The options cannot be used, or NATS does not accept them.
    #[error("cannot use NATS: {reason}")]
    Settings {
        /// What is wrong.
        reason: String,
    },
    /// The shared log cannot be used for now. Nothing was written, and it is safe to try again.
    #[error("this node is out of touch with its cluster: {reason}; try again, or try another node")]
    Unavailable {
        /// The last failure.
        reason: String,
    },
    /// NATS has met a limit on what it stores. Nothing was written.
    #[error(
        "NATS has no room left for the cluster's log ({reason}), so nothing can be committed; \
         raise its storage limit, and writes resume by themselves"
    )]
    Full {
        /// What NATS said.
        reason: String,
    },
    /// A write was sent to the shared log, and no answer came.
    #[error(
        "the write may or may not have been committed: {reason}; it can only ever be commit \
         {sequence}, so look for its effect once the cluster has reached that commit"
    )]
    Unknown {
        /// The number that the commit has, if it was made.
        sequence: u64,
        /// The last failure.
        reason: String,
    },
    /// The shared log has a gap or a fork. The store keeps its data as it was.
    #[error("this node has stopped following its cluster: {reason}; see docs/cluster.md")]
    Stopped {
        /// What was met.
        reason: String,
    },
    /// The store's data is no part of the cluster's history. Neither was changed.
    #[error(
        "the store in {} cannot join the cluster \"{name}\": {reason}; nothing was changed, so \
         join with an empty directory, or name another cluster",
        path.display()
    )]
    Unrelated {
        /// The store's folder.
        path: PathBuf,
        /// The cluster.
        name: String,
        /// How that is known.
        reason: String,
    },
    /// A member was opened without its cluster, and then written to.
    #[error(
        "the store in {} belongs to the cluster \"{name}\"; write through a node that was started \
         with --nats, or remove {} to leave the cluster for good",
        path.display(),
        path.join(MEMBERSHIP_FILE).display()
    )]
    Offline {
        /// The store's folder.
        path: PathBuf,
        /// The cluster.
        name: String,
    },
}

#[cfg(feature = "cluster")]
impl ClusterError {
    pub(crate) fn unavailable(reason: impl ToString) -> Self {
        Self::Unavailable { reason: reason.to_string() }
    }

    pub(crate) fn stopped(reason: impl ToString) -> Self {
        Self::Stopped { reason: reason.to_string() }
    }

    pub(crate) fn closing() -> Self {
        Self::unavailable("the store is closing")
    }

    /// The cause without the advice, for quoting in another message.
    pub(crate) fn reason(&self) -> String {
        match self {
            Self::Unavailable { reason } | Self::Stopped { reason } => reason.clone(),
            Self::Full { reason } => format!("NATS has no room left ({reason})"),
            error => error.to_string(),
        }
    }
}
