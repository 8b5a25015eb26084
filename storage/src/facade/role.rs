//! Whether a store stands alone or belongs to a cluster.

use std::path::Path;

use super::StoreOptions;
use crate::cluster::Cluster;
use crate::error::{ClusterError, Result};
use crate::membership::Membership;
use crate::store::StoreHandle;

/// Which log orders a store's commits.
pub(super) enum Role {
    /// The store's own log does.
    Single,
    /// A cluster's log does, and the store follows it.
    Member(Cluster),
    /// A cluster's log does, but the store was opened without it, so it can only be read.
    Offline(ClusterError),
}

impl Role {
    pub(super) fn start(
        store: &StoreHandle,
        folder: &Path,
        options: &StoreOptions,
    ) -> Result<Self> {
        let member = Membership::read(folder)?;
        if let Some(options) = &options.cluster {
            return Cluster::start(store, folder, options, member).map(Self::Member);
        }
        Ok(member.map_or(Self::Single, |Membership { name, .. }| {
            Self::Offline(ClusterError::Offline { path: folder.to_owned(), name })
        }))
    }

    pub(super) fn ensure_writable(&self) -> Result<()> {
        if let Self::Offline(error) = self { Err(error.clone().into()) } else { Ok(()) }
    }
}
