//! The data as the layout sees it: nodes and links, over all graphs, without literals.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use hopgrid_spatial::{Links, NodeId, SpatialError, StreamedGraph, Workspace};

use super::Snapshot;
use super::edges::origin;
use crate::error::Result;
use crate::generation::ReadAhead;
use crate::layout_data::{Edit, LayoutView, Numbering};
use crate::{Direction, GraphSet, TermId};

const DIRECTIONS: [Direction; 2] = [Direction::Out, Direction::In];

/// A snapshot's nodes and links, read in place.
#[derive(Clone, Debug)]
pub(crate) struct SnapshotLinks {
    snapshot: Snapshot,
    numbering: Numbering,
    /// Once this is set, long work ends.
    closing: Arc<AtomicBool>,
    /// This is taken when long work has begun.
    read_ahead: Arc<OnceLock<ReadAhead>>,
}

impl SnapshotLinks {
    /// The term that a number stands for, unless it is a literal or no term.
    fn resource(&self, node: NodeId) -> Option<TermId> {
        let term = self.numbering.term(node);
        (!term.is_none()
            && term.get() < self.snapshot.id_limit()
            && !self.snapshot.is_literal(term))
        .then_some(term)
    }

    /// Does some work on the graph. It fails if the work met a damaged block.
    pub(crate) fn streamed<T>(
        &self,
        space: &Workspace,
        work: impl FnOnce(StreamedGraph<'_>) -> Result<T, SpatialError>,
    ) -> Result<T> {
        let done = work(StreamedGraph::new(self, space));
        self.snapshot.ensure_intact()?;
        Ok(done?)
    }
}

impl Links for SnapshotLinks {
    fn limit(&self) -> u32 {
        self.numbering.node(TermId::new(self.snapshot.id_limit())).map_or(0, |limit| limit.0)
    }

    fn contains(&self, node: NodeId) -> bool {
        let data = &self.snapshot.0;
        if data.runs.is_empty() && data.delta.work == 0 {
            return (1..self.snapshot.node_limit()).contains(&node.0);
        }
        self.resource(node).is_some_and(|term| self.snapshot.within(&GraphSet::All).has_node(term))
    }

    fn neighbours(&self, node: NodeId, out: &mut Vec<NodeId>) {
        out.clear();
        let Some(term) = self.resource(node) else { return };
        let (all, resources) =
            (self.snapshot.within(&GraphSet::All), self.snapshot.resource_limit());
        for direction in DIRECTIONS {
            let changed = all.changed_predicates(term, direction);
            let groups =
                self.snapshot.0.generation.layer.added.adjacency.groups(term.get(), direction);
            for group in groups.filter(|group| !changed.contains(&group.predicate)) {
                // A generation's resources come before its literals, and their ids are their numbers.
                let values = group.values();
                let ids = (0..values.len() as usize).map(|index| values.get(index));
                out.extend(ids.take_while(|&id| id < resources).map(NodeId));
            }
            let mut others = Vec::new();
            for predicate in changed {
                all.neighbours(term, TermId::new(predicate), direction, &mut others);
            }
            let others = others.into_iter().filter_map(|other| self.numbering.node(other));
            out.extend(others.filter(|&other| self.resource(other).is_some()));
        }
        // The stable sort merges the groups, each of which is in order.
        if out.len() > 64 {
            out.sort()
        } else {
            out.sort_unstable()
        }
        out.dedup();
        out.retain(|&other| other != node);
    }

    fn most_neighbours(&self, node: NodeId) -> usize {
        let Some(term) = self.resource(node) else { return 0 };
        let (delta, literals) =
            (&self.snapshot.0.delta, self.snapshot.resource_limit()..self.snapshot.sorted_limit());
        let count = |direction| {
            let groups = self
                .snapshot
                .layers()
                .flat_map(|layer| layer.added.adjacency.groups(term.get(), direction));
            let stored = groups.map(|group| group.values()).map(|values| {
                let ends = [0, values.len() as usize - 1].map(|index| values.get(index));
                if ends.iter().all(|id| literals.contains(id)) { 0 } else { values.len() as usize }
            });
            let changed = delta.predicates_at(term.get(), direction).map(|predicate| {
                delta
                    .group(origin(term, TermId::new(predicate), direction))
                    .map_or(0, |group| group.len())
            });
            stored.chain(changed).sum::<usize>()
        };
        DIRECTIONS.map(count).into_iter().sum()
    }

    fn pace(&self) -> ControlFlow<()> {
        self.read_ahead.get_or_init(|| self.snapshot.read_ahead());
        if self.closing.load(Relaxed) || self.snapshot.ensure_intact().is_err() {
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    }
}

impl Snapshot {
    /// Whether a term is an IRI or blank node that is the subject or object of some quad.
    pub fn is_node(&self, id: TermId) -> bool {
        !self.is_literal(id) && self.within(&GraphSet::All).has_node(id)
    }

    /// Whether some quad joins two terms, either way round.
    pub(crate) fn linked(&self, a: TermId, b: TermId) -> bool {
        let all = self.within(&GraphSet::All);
        !all.predicates_between(a, b).is_empty() || !all.predicates_between(b, a).is_empty()
    }

    /// How the layout numbers this snapshot's terms.
    pub(crate) fn numbering(&self) -> Numbering {
        Numbering::new(self.generation_number(), self.resource_limit()..self.sorted_limit())
    }

    /// The graph of nodes and links. Long work on it ends once `closing` is set.
    pub(crate) fn links(&self, closing: &Arc<AtomicBool>) -> SnapshotLinks {
        SnapshotLinks {
            snapshot: self.clone(),
            numbering: self.numbering(),
            closing: Arc::clone(closing),
            read_ahead: Arc::default(),
        }
    }

    /// The layout for `after`, which a commit made from this snapshot by adding or removing quads
    /// with these subjects and objects. `removes` tells whether it removed any.
    pub(crate) fn layout_after(
        &self,
        after: &Self,
        mut changed: Vec<[TermId; 2]>,
        removes: bool,
    ) -> LayoutView {
        let numbering = self.layout().base().numbering;
        for [s, o] in &mut changed {
            let far = if after.is_literal(*o) { *s } else { *o };
            (*s, *o) = (far.min(*s), far.max(*s));
        }
        changed.sort_unstable_by_key(|&[a, b]| u64::from(a.get()) << 32 | u64::from(b.get()));
        changed.dedup();
        let mut terms = changed.concat();
        terms.sort_unstable();
        terms.dedup();

        let known = |term: TermId| term.get() < self.id_limit();
        let nodes = terms.into_iter().filter_map(|term| {
            let (was, is) = (known(term) && self.is_node(term), !removes || after.is_node(term));
            (was != is).then_some(Edit::Node(numbering.node(term)?, is))
        });
        let links = changed.into_iter().filter(|[a, b]| a != b).filter_map(|[a, b]| {
            let (was, is) = (known(b) && self.linked(a, b), !removes || after.linked(a, b));
            (was != is).then_some(Edit::Link([numbering.node(a)?, numbering.node(b)?], is))
        });
        self.layout().edited(nodes.chain(links))
    }
}
