//! Term ids as the layout's node numbers.

use std::ops::Range;

use hopgrid_spatial::NodeId;

use crate::TermId;

/// A node's number is its term id, less the generation's literals if it comes after them. The
/// numbers of predicates and of later literals go unused.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Numbering {
    pub(crate) generation: u64,
    first_literal: u32,
    literals: u32,
}

impl Numbering {
    /// The numbering of a generation whose literals have these ids.
    pub(crate) fn new(generation: u64, literals: Range<u32>) -> Self {
        Self { generation, first_literal: literals.start, literals: literals.end - literals.start }
    }

    /// The number of a term. The generation's literals have none.
    #[inline]
    pub(crate) fn node(self, term: TermId) -> Option<NodeId> {
        match term.get().checked_sub(self.first_literal) {
            None => Some(NodeId(term.get())),
            Some(past) => (past >= self.literals).then(|| NodeId(term.get() - self.literals)),
        }
    }

    /// The two ends of a move, which are the same if either is one of the generation's literals.
    /// It has no branches, since it is the first thing done for each move.
    #[inline(always)]
    pub(crate) fn link(self, from: TermId, to: TermId) -> [NodeId; 2] {
        let is_literal = |id: u32| id.wrapping_sub(self.first_literal) < self.literals;
        let node =
            |id: u32| id.wrapping_sub(if id < self.first_literal { 0 } else { self.literals });
        let (from, to) = (from.get(), to.get());
        let to = if is_literal(from) | is_literal(to) { from } else { to };
        [NodeId(node(from)), NodeId(node(to))]
    }

    pub(crate) fn term(self, NodeId(node): NodeId) -> TermId {
        TermId::new(if node < self.first_literal {
            node
        } else {
            node.saturating_add(self.literals)
        })
    }
}
