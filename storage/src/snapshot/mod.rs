//! One version of the data, and every way to read it.
//!
//! | module | what it reads |
//! | --- | --- |
//! | this one | the terms |
//! | `edges`, `scan` | the default graph from a node, and by predicate |
//! | `quads`, `digest` | patterns over any graph, and a number that stands for a graph |
//! | `links`, `layout_graph` | the data as the layout sees it, without and with the cells |
//! | `hops` | the cost of agents' moves |

mod digest;
mod edges;
mod hops;
mod layout_graph;
mod links;
mod quads;
mod scan;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

pub use hops::{HopCounter, HopTotals};
pub use layout_graph::LayoutGraph;
use oxrdf::TermRef;
pub use scan::{PredicateStats, Scan};

use crate::delta::Delta;
use crate::generation::Generation;
use crate::key::Key;
use crate::layout_data::LayoutView;
use crate::log::Head;
use crate::{TermId, TermView};

/// The data and its layout at one moment. It never changes, takes no lock, and is cheap to clone.
///
/// ```
/// use hopgrid_storage::{Direction, StorageError, Store, StoreOptions};
/// use oxrdf::{GraphNameRef, NamedNodeRef, QuadRef};
///
/// # let folder = tempfile::tempdir()?;
/// let store = Store::open(folder.path(), StoreOptions::default())?;
/// let [ada, knows, bob] = ["urn:ada", "urn:knows", "urn:bob"].map(NamedNodeRef::new_unchecked);
/// store.write(|tx| tx.insert(QuadRef::new(ada, knows, bob, GraphNameRef::DefaultGraph)))?;
///
/// let snapshot = store.snapshot();
/// let [ada, knows] = [ada, knows].map(|iri| snapshot.id(iri.into()).unwrap());
/// let mut known = Vec::new();
/// snapshot.neighbours(ada, knows, Direction::Out, &mut known);
/// assert_eq!(snapshot.view(known[0]).to_string(), "<urn:bob>");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Snapshot(pub(crate) Arc<SnapshotData>);

#[derive(Clone)]
pub(crate) struct SnapshotData {
    pub(crate) generation: Arc<Generation>,
    pub(crate) delta: Delta,
    pub(crate) layout: LayoutView,
    /// The last commit that it holds.
    pub(crate) head: Head,
}

impl Snapshot {
    /// A generation as it stands, with nothing placed on the grid.
    pub(crate) fn of(generation: Generation, head: Head) -> Self {
        let (delta, layout) = (Delta::default(), LayoutView::default());
        Self(Arc::new(SnapshotData { generation: Arc::new(generation), delta, layout, head }))
    }

    pub(crate) fn with_layout(mut self, layout: LayoutView) -> Self {
        Arc::make_mut(&mut self.0).layout = layout;
        self
    }

    /// The number of the last commit that it holds. Commits count from 1.
    pub fn sequence(&self) -> u64 {
        self.0.head.sequence
    }

    /// The number of its generation. Ids keep their meaning for as long as this stays the same.
    pub fn generation_number(&self) -> u64 {
        self.0.generation.number
    }

    /// The quads in all graphs.
    pub fn len(&self) -> u64 {
        self.graph_len(TermId::NONE) + self.named_len()
    }

    /// Whether there is no quad in any graph.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// All ids are below this. A query may number terms of its own from here.
    #[inline]
    pub fn id_limit(&self) -> u32 {
        self.sorted_limit() + self.0.delta.terms.len()
    }

    /// Ids below this belong to the generation: nodes in the layout's order, other IRIs, then
    /// [`strings`](Self::strings), then the other literals by datatype, length and text. Ids from
    /// here on belong to the delta, and follow no order.
    #[inline]
    pub fn sorted_limit(&self) -> u32 {
        self.0.generation.dictionary.limits.terms
    }

    /// The generation's IRIs and blank nodes are below this, and its literals are not.
    #[inline]
    pub fn resource_limit(&self) -> u32 {
        self.0.generation.dictionary.limits.resources
    }

    /// The generation's nodes are below this.
    #[inline]
    pub fn node_limit(&self) -> u32 {
        self.0.generation.dictionary.limits.nodes
    }

    /// The generation's simple and tagged literals, ordered by their bytes and then by language.
    #[inline]
    pub fn strings(&self) -> Range<u32> {
        self.resource_limit()..self.0.generation.dictionary.limits.strings
    }

    /// Those of [`strings`](Self::strings) that start with `prefix`.
    pub fn strings_with_prefix(&self, prefix: &str) -> Range<u32> {
        self.0.generation.dictionary.strings_with_prefix(prefix)
    }

    /// The id of a term. A term whose quads are all gone keeps its id until the next compaction.
    pub fn id(&self, term: TermRef<'_>) -> Option<TermId> {
        self.find(Key::of(term.into(), &mut String::new())).map(TermId::new)
    }

    pub(crate) fn find(&self, key: Key<'_>) -> Option<u32> {
        let new = || Some(self.sorted_limit() + self.0.delta.terms.index(key)?);
        self.0.generation.dictionary.id(key).or_else(new)
    }

    /// The term with an id. An id that names no term reads as the empty string.
    #[inline]
    pub fn view(&self, id: TermId) -> TermView<'_> {
        self.key(id.get()).view()
    }

    #[inline]
    pub(crate) fn key(&self, id: u32) -> Key<'_> {
        match id.checked_sub(self.sorted_limit()) {
            None => self.0.generation.dictionary.key(id),
            Some(index) => self.0.delta.terms.key(index),
        }
    }

    /// Whether the id names a literal of this snapshot.
    #[inline]
    pub fn is_literal(&self, id: TermId) -> bool {
        if id.get() < self.sorted_limit() {
            id.get() >= self.resource_limit()
        } else {
            id.get() < self.id_limit() && self.key(id.get()).kind.is_literal()
        }
    }

    /// Where the nodes are on the grid.
    #[inline]
    pub fn layout(&self) -> &LayoutView {
        &self.0.layout
    }

    /// A counter of hops against this snapshot's layout.
    #[inline]
    pub fn hop_counter(&self) -> HopCounter {
        HopCounter::new(self.layout().clone())
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot")
            .field("sequence", &self.sequence())
            .field("generation", &self.generation_number())
            .field("quads", &self.len())
            .finish_non_exhaustive()
    }
}
