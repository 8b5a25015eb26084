//! Some of a snapshot's graphs, read as one.

use std::fmt;

use super::Snapshot;
use crate::GraphSet;

/// Some of a snapshot's graphs. Every kind of dataset is read through it, from the same indexes.
///
/// Calls that speak of triples or edges see the merge of the graphs, which holds a triple once
/// however many of them have it. Calls that speak of quads see it once for each graph.
///
/// ```
/// use hopgrid_storage::input::Source;
/// use hopgrid_storage::{GraphSet, LoadOptions, Store, StoreOptions};
///
/// # let folder = tempfile::tempdir()?;
/// let store = Store::open(folder.path(), StoreOptions::default())?;
/// let text = "<urn:v1> { <urn:ada> <urn:knows> <urn:bob> } <urn:v2> { <urn:ada> <urn:knows> <urn:bob> }";
/// store.load([Source::reader("versions.trig", text.as_bytes())], &LoadOptions::default())?;
///
/// let snapshot = store.snapshot();
/// let union = snapshot.within(&GraphSet::All);
/// assert_eq!((union.triples([None; 3]).count(), union.quads([None; 3]).count()), (1, 2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy)]
pub struct GraphView<'s, 'g> {
    pub(super) snapshot: &'s Snapshot,
    pub(super) graphs: &'g GraphSet,
}

impl Snapshot {
    /// A view of some graphs, which costs nothing to make.
    #[inline]
    pub fn within<'g>(&self, graphs: &'g GraphSet) -> GraphView<'_, 'g> {
        GraphView { snapshot: self, graphs }
    }
}

impl GraphView<'_, '_> {
    /// Whether a triple with this predicate may be, or have been, in two of the graphs at once. If
    /// not, each added or removed quad adds or removes a triple of the merge.
    pub(super) fn overlaps(&self, predicate: u32) -> bool {
        let mut entries =
            self.snapshot.layers().filter_map(|layer| layer.added.scans.predicate(predicate));
        !self.graphs.is_single()
            && (entries.any(|entry| entry.repeats != 0 || entry.quads > entry.triples)
                || self.snapshot.0.delta.predicates.get(&predicate).is_some_and(|one| one.repeats))
    }
}

impl fmt::Debug for GraphView<'_, '_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("GraphView").field(self.graphs).finish()
    }
}
