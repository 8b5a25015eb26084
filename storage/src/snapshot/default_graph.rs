//! The default graph, by calls that need no [`GraphView`](super::GraphView).

use std::ops::Range;

use super::{PredicateStats, Scan, Snapshot};
use crate::{Direction, GraphSet, TermId};

static DEFAULT: GraphSet = GraphSet::DEFAULT;

impl Snapshot {
    /// Appends, in ascending order, the other ends of a term's edges with one predicate in the
    /// default graph.
    #[inline]
    pub fn neighbours(
        &self,
        node: TermId,
        predicate: TermId,
        direction: Direction,
        out: &mut Vec<TermId>,
    ) {
        self.within(&DEFAULT).neighbours(node, predicate, direction, out);
    }

    /// How many [`neighbours`](Self::neighbours) there are.
    #[inline]
    pub fn degree(&self, node: TermId, predicate: TermId, direction: Direction) -> u64 {
        self.within(&DEFAULT).degree(node, predicate, direction)
    }

    /// Whether the default graph has this triple. It takes logarithmic time on a hub.
    #[inline]
    pub fn has_edge(&self, subject: TermId, predicate: TermId, object: TermId) -> bool {
        self.within(&DEFAULT).has_edge(subject, predicate, object)
    }

    /// Appends the predicate and the other end of each of a term's edges in the default graph, in
    /// ascending order.
    pub fn edges(
        &self,
        node: TermId,
        direction: Direction,
        predicates: &mut Vec<TermId>,
        others: &mut Vec<TermId>,
    ) {
        self.within(&DEFAULT).edges(node, direction, predicates, others);
    }

    /// The predicates that the default graph uses, ascending.
    pub fn predicates(&self) -> Vec<TermId> {
        self.within(&DEFAULT).predicates()
    }

    /// How a predicate is used in the default graph. The counts are exact, and so the first call
    /// after a large change may read the predicate's triples.
    pub fn predicate_stats(&self, predicate: TermId) -> PredicateStats {
        let [[triples, subjects], [_, objects]] = [Direction::Out, Direction::In]
            .map(|direction| self.scan(predicate, direction).count());
        PredicateStats { triples, subjects, objects }
    }

    /// A predicate's triples in the default graph, as (subject, object) going out and as
    /// (object, subject) coming in.
    pub fn scan(&self, predicate: TermId, direction: Direction) -> Scan {
        self.within(&DEFAULT).scan(predicate, direction)
    }

    /// Where the generation keeps a term's edges, in bytes: what reading them brings into memory.
    #[doc(hidden)]
    pub fn record_range(&self, node: TermId) -> Range<u64> {
        let span = self.0.generation.layer.added.adjacency.span(node.get());
        span.start as u64..span.end as u64
    }
}
