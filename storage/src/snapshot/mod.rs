//! One version of the data, and every way to read it.
//!
//! | module | what it reads |
//! | --- | --- |
//! | this one, `literals`, `texts` | the terms, literals by their text or value, and many texts at once |
//! | `view`, `edges`, `scan`, `counts`, `ends` | any set of graphs: from a node, by predicate, and in numbers |
//! | `quads`, `default_graph` | patterns of any shape, and the default graph by shorter calls |
//! | `graphs`, `digest` | the graphs themselves, and a number that stands for each |
//! | `links`, `layout_graph` | the data as the layout sees it, without and with the cells |
//! | `indexes` | the indexes that others build over its terms |
//! | `hops` | the cost of agents' moves |

mod counts;
mod default_graph;
mod digest;
mod edges;
mod ends;
mod graphs;
mod hops;
mod indexes;
mod layout_graph;
mod links;
mod literals;
mod quads;
mod scan;
mod texts;
mod view;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

pub use counts::PredicateStats;
use hopgrid_formats::FlatTerm;
pub use hops::{HopCounter, HopTotals};
pub use indexes::{TermIndex, TermPiece};
pub use layout_graph::LayoutGraph;
pub(crate) use links::SnapshotLinks;
pub use literals::LiteralRange;
use oxrdf::TermRef;
pub use scan::Scan;
pub use view::GraphView;

use crate::delta::Delta;
use crate::error::Result;
use crate::generation::dictionary::Dictionary;
use crate::generation::segment::Segment;
use crate::generation::{Generation, Layer, ReadAhead, Run};
use crate::key::Key;
use crate::layout_data::LayoutView;
use crate::log::Head;
use crate::metadata::Metadata;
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
    /// The oldest is first.
    pub(crate) runs: Arc<[Arc<Run>]>,
    pub(crate) delta: Delta,
    pub(crate) layout: LayoutView,
    /// The last commit that it holds.
    pub(crate) head: Head,
    pub(crate) metadata: Metadata,
}

impl Snapshot {
    /// A generation as it stands, with nothing placed on the grid.
    pub(crate) fn of(generation: Generation, head: Head) -> Self {
        let (generation, (runs, delta, layout, metadata)) =
            (Arc::new(generation), Default::default());
        Self(Arc::new(SnapshotData { generation, runs, delta, layout, head, metadata }))
    }

    /// The snapshot with one more run, which takes the place of its delta.
    pub(crate) fn with_run(&self, run: Run) -> Self {
        let runs = self.0.runs.iter().cloned().chain([Arc::new(run)]).collect();
        self.without_delta().with_runs(runs)
    }

    pub(crate) fn with_runs(mut self, runs: Arc<[Arc<Run>]>) -> Self {
        Arc::make_mut(&mut self.0).runs = runs;
        self
    }

    pub(crate) fn without_delta(&self) -> Self {
        Self(Arc::new(SnapshotData { delta: Delta::default(), ..SnapshotData::clone(&self.0) }))
    }

    pub(crate) fn with_head(mut self, head: Head) -> Self {
        Arc::make_mut(&mut self.0).head = head;
        self
    }

    pub(crate) fn with_metadata(mut self, metadata: Metadata) -> Self {
        Arc::make_mut(&mut self.0).metadata = metadata;
        self
    }

    /// The generation and the runs, oldest first.
    #[inline]
    pub(crate) fn layers(&self) -> impl DoubleEndedIterator<Item = &Layer> {
        [&self.0.generation.layer].into_iter().chain(self.0.runs.iter().map(|run| &run.layer))
    }

    /// Their segments in the order in which they apply, each with what its quads do to a count.
    #[inline]
    fn segments(&self) -> impl Iterator<Item = (&Segment, i64)> {
        self.layers().flat_map(Layer::segments)
    }

    #[inline]
    fn dictionary(&self) -> &Dictionary {
        &self.0.generation.layer.dictionary
    }

    /// Fails if a read of this snapshot's files has met a block that fails its checksum.
    ///
    /// Such a block reads as if it were empty. So if the store was opened without
    /// [`verify`](crate::StoreOptions::verify), call this after reading and before letting a
    /// result out. Once it fails, it always does.
    #[inline]
    pub fn ensure_intact(&self) -> Result<()> {
        self.0.generation.damage.check()
    }

    /// Has the system read ahead in all the snapshot's files, for work that passes over much of them.
    pub(crate) fn read_ahead(&self) -> ReadAhead {
        let layout = self.0.generation.layout_file.lock().ok().and_then(|file| file.upgrade());
        ReadAhead::of(self.layers().flat_map(|layer| &layer.files).cloned().chain(layout))
    }

    /// Verifies every block of the snapshot's files.
    pub(crate) fn verify(&self) -> Result<()> {
        self.layers().flat_map(|layer| &layer.files).try_for_each(|file| file.verify_all())
    }

    pub(crate) fn with_layout(mut self, layout: LayoutView) -> Self {
        Arc::make_mut(&mut self.0).layout = layout;
        self
    }

    /// The number of the last commit that it holds. Commits count from 1.
    pub fn sequence(&self) -> u64 {
        self.0.head.sequence
    }

    /// The store's prefixes with their namespaces, in the order of their names. Loads add those that
    /// their documents declare.
    pub fn prefixes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.metadata.prefixes()
    }

    /// The values that [`Transaction::set_metadata`](crate::Transaction::set_metadata) has set under keys
    /// that begin with `start`, each with the rest of its key.
    #[doc(hidden)]
    pub fn metadata<'a>(&'a self, start: &'a str) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.0.metadata.under(start)
    }

    /// The number of its generation. Ids keep their meaning for as long as this stays the same.
    pub fn generation_number(&self) -> u64 {
        self.0.generation.number
    }

    /// The quads in all graphs.
    pub fn len(&self) -> u64 {
        let stored = self.segments().map(|(segment, step)| step * segment.graphs.quads() as i64);
        (stored.sum::<i64>() + self.0.delta.growth).max(0) as u64
    }

    /// Whether there is no quad in any graph.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// All ids are below this. A query may number terms of its own from here.
    #[inline]
    pub fn id_limit(&self) -> u32 {
        self.first_delta_id() + self.0.delta.terms.len()
    }

    #[inline]
    pub(crate) fn first_delta_id(&self) -> u32 {
        self.0.runs.last().map_or(self.dictionary(), |run| &run.layer.dictionary).bounds.end
    }

    /// Ids below this belong to the generation: nodes in the layout's order, other IRIs, then
    /// [`strings`](Self::strings), then the other [`literals`](Self::literals) by kind and value.
    /// Ids from here on belong to the runs and the delta, and follow no order.
    #[inline]
    pub fn sorted_limit(&self) -> u32 {
        self.dictionary().bounds.end
    }

    /// The generation's IRIs and blank nodes are below this, and its literals are not.
    #[inline]
    pub fn resource_limit(&self) -> u32 {
        self.dictionary().bounds.resources
    }

    /// The generation's nodes are below this.
    #[inline]
    pub fn node_limit(&self) -> u32 {
        self.dictionary().bounds.nodes
    }

    /// The generation's simple and tagged literals, ordered by their bytes and then by language.
    #[inline]
    pub fn strings(&self) -> Range<u32> {
        self.resource_limit()..self.resource_limit() + self.dictionary().bounds.kinds[0]
    }

    /// The id of a term. A term whose quads are all gone keeps its id until the next compaction.
    pub fn id(&self, term: TermRef<'_>) -> Option<TermId> {
        self.find(Key::of(FlatTerm::new(term).ok()?.view(), &mut String::new())).map(TermId::new)
    }

    pub(crate) fn find(&self, key: Key<'_>) -> Option<u32> {
        let hash = key.hash(self.0.generation.stamp);
        let new = || Some(self.first_delta_id() + self.0.delta.terms.index(key)?);
        self.layers().find_map(|layer| layer.dictionary.id(key, hash)).or_else(new)
    }

    /// The term with an id. An id that names no term reads as the empty string.
    #[inline]
    pub fn view(&self, id: TermId) -> TermView<'_> {
        self.key(id.get()).view()
    }

    #[inline]
    pub(crate) fn key(&self, id: u32) -> Key<'_> {
        if id < self.sorted_limit() { self.dictionary().key(id) } else { self.later_key(id) }
    }

    fn later_key(&self, id: u32) -> Key<'_> {
        let mut dictionaries = self.0.runs.iter().map(|run| &run.layer.dictionary);
        match dictionaries.find(|dictionary| id < dictionary.bounds.end) {
            Some(dictionary) => dictionary.key(id),
            None => self.0.delta.terms.key(id - self.first_delta_id()),
        }
    }

    /// Whether the id names a literal or a triple term of this snapshot.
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
