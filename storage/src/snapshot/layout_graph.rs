//! A snapshot's graph together with its layout, for whatever needs every link.

use std::fmt;
use std::sync::{Arc, OnceLock};

use hopgrid_spatial::{Graph, Layout, Links, NodeId, Partition, StreamedGraph};

use super::SnapshotLinks;
use crate::{GraphSet, Snapshot, TermId};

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
/// let laid_out = store.snapshot().layout_graph();
/// assert_eq!(laid_out.layout().laid_links(laid_out.graph()).count(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct LayoutGraph {
    snapshot: Snapshot,
    links: SnapshotLinks,
    graph: OnceLock<Arc<Graph>>,
    layout: Arc<Layout>,
}

impl Snapshot {
    /// The graph and its layout. No link is read until it is asked for.
    pub fn layout_graph(&self) -> LayoutGraph {
        LayoutGraph {
            snapshot: self.clone(),
            links: self.links(&Arc::default()),
            graph: OnceLock::new(),
            layout: self.layout().folded(),
        }
    }

    /// Another name for [`layout_graph`](Self::layout_graph).
    #[doc(hidden)]
    pub fn survey(&self) -> LayoutGraph {
        self.layout_graph()
    }
}

impl LayoutGraph {
    /// The snapshot.
    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    /// Its nodes and links, which are read in place, within the memory for the store's layout.
    pub fn streamed(&self) -> StreamedGraph<'_> {
        _ = self.links.pace();
        StreamedGraph::new(&self.links, &self.snapshot.layout().base().space)
    }

    /// A copy of its nodes and links in memory, however large that is. It is empty if they are damaged.
    pub fn graph(&self) -> &Graph {
        self.graph.get_or_init(|| Arc::new(self.streamed().read().unwrap_or_default()))
    }

    /// Their layout.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The term that a node is.
    pub fn term(&self, node: NodeId) -> TermId {
        self.snapshot.layout().base().numbering.term(node)
    }

    /// Every quad, as a line of N-Quads without its end, with the region of its subject.
    /// `partition` must be of this layout.
    pub fn quads_by_region<'a>(
        &'a self,
        partition: &'a Partition,
    ) -> impl Iterator<Item = (u16, impl fmt::Display + 'a)> + 'a {
        self.snapshot.within(&GraphSet::All).quads([None; 3]).filter_map(move |quad| {
            let line = fmt::from_fn(move |f| {
                let mut terms = quad.into_iter().filter(|term| !term.is_none());
                terms.try_for_each(|term| write!(f, "{} ", self.snapshot.view(term)))?;
                f.write_str(".")
            });
            Some((partition.region_of(self.node(quad[0])?)?, line))
        })
    }

    /// The node that a term is, if it is one.
    pub fn node(&self, term: TermId) -> Option<NodeId> {
        self.snapshot
            .layout()
            .base()
            .numbering
            .node(term)
            .filter(|&node| self.layout.cell(node).is_some())
    }
}
