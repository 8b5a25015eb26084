//! Settings that hold for many queries.

use std::sync::Arc;

use crate::remote::{Remote, RemoteError};

/// How queries and updates see the store and the outside.
///
/// ```
/// use hopgrid_query::{Collected, Control, Options, Query, Update};
///
/// # let directory = tempfile::tempdir()?;
/// # let store = hopgrid_storage::Store::open(directory.path(), Default::default())?;
/// let (mut options, control) = (Options::default(), Control::default());
/// let update = Update::parse("INSERT DATA { GRAPH <x:g> { <x:a> <x:p> 1 } }", None)?;
/// update.run(&store, &options, &control).result?;
///
/// options.union_default_graph = true;
/// let (query, mut answer) = (Query::parse("ASK { <x:a> <x:p> 1 }", None)?, Collected::default());
/// query.run(&store.snapshot(), &options, &control, &mut answer).result?;
/// assert_eq!(answer.boolean, Some(true));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Makes the default graph the merge of all graphs, for queries that name no dataset.
    pub union_default_graph: bool,
    /// Makes geometry functions and predicates read every geometry, and not use the spatial index.
    pub skips_spatial_index: bool,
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
