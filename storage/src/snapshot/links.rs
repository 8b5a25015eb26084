//! The data as the layout sees it: nodes and links, over all graphs, without literals.

use super::Snapshot;
use crate::{Direction, GraphScope, TermId};

impl Snapshot {
    /// Whether a term is an IRI or blank node that is the subject or object of some quad.
    pub fn is_node(&self, id: TermId) -> bool {
        let patterns = [[Some(id), None, None], [None, None, Some(id)]];
        !self.is_literal(id)
            && (self.total_degree(id.get(), Direction::Out) > 0
                || self.total_degree(id.get(), Direction::In) > 0
                || self.in_named_graphs(patterns))
    }

    /// Whether some quad joins two terms, either way round.
    pub(crate) fn linked(&self, a: TermId, b: TermId) -> bool {
        !self.predicates_between(a.get(), b.get()).is_empty()
            || !self.predicates_between(b.get(), a.get()).is_empty()
            || self.in_named_graphs([[Some(a), None, Some(b)], [Some(b), None, Some(a)]])
    }

    fn in_named_graphs(&self, patterns: [[Option<TermId>; 3]; 2]) -> bool {
        self.named_len() > 0
            && patterns.iter().any(|&spo| self.quads(spo, GraphScope::AnyNamed).next().is_some())
    }
}
