//! A snapshot's graph together with its layout, for whatever needs every link.

use std::sync::Arc;

use hopgrid_spatial::{Graph, Layout, NodeId};

use crate::{Snapshot, TermId};

/// The graph and the layout of a snapshot, in the terms of [`hopgrid_spatial`], whose statistics
/// and partitioning apply to them.
///
/// ```
/// use hopgrid_storage::input::Source;
/// use hopgrid_storage::{LoadOptions, Store, StoreOptions};
///
/// # let folder = tempfile::tempdir()?;
/// let store = Store::open(folder.path(), StoreOptions::default())?;
/// let text = r#"<urn:ada> <urn:knows> <urn:bob>, <urn:cy> ; <urn:name> "Ada" ."#;
/// store.load([Source::reader("people.ttl", text.as_bytes())], &LoadOptions::default())?;
///
/// let survey = store.snapshot().survey();
/// assert_eq!(survey.layout().laid_links(survey.graph()).count(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Survey {
    snapshot: Snapshot,
    graph: Arc<Graph>,
    layout: Arc<Layout>,
}

impl Snapshot {
    /// Reads every link, unless another survey or the optimizer already holds them.
    pub fn survey(&self) -> Survey {
        Survey { snapshot: self.clone(), graph: self.node_graph(), layout: self.layout().folded() }
    }
}

impl Survey {
    /// The snapshot.
    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    /// Its nodes and links.
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// Their layout.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The term that a node is.
    pub fn term(&self, node: NodeId) -> TermId {
        self.snapshot.layout().base().numbering.term(node)
    }

    /// The node that a term is, if it is one.
    pub fn node(&self, term: TermId) -> Option<NodeId> {
        self.snapshot.layout().base().numbering.node(term).filter(|&node| self.graph.contains(node))
    }
}
