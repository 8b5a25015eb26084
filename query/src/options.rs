//! Settings that hold for many queries.

use std::sync::Arc;

use crate::remote::{Remote, RemoteError};

/// How queries and updates see the store and the outside.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Makes the default graph the merge of all graphs, for queries that name no dataset.
    pub union_default_graph: bool,
    /// Serves SERVICE and LOAD. Without it, both are refused.
    pub remote: Option<Arc<dyn Remote>>,
}

impl Options {
    /// The way out toward `url`, or the refusal.
    pub(crate) fn remote_for(&self, url: &str) -> Result<&dyn Remote, RemoteError> {
        self.remote.as_deref().ok_or_else(|| {
            RemoteError::Refused(format!("<{url}> was not contacted: no other host is allowed"))
        })
    }
}
