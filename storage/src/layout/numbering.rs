//! Term ids as the layout's node numbers, and a snapshot as a graph of them.

use hopgrid_spatial::{Graph, GraphBuilder, NodeId};

use crate::{Direction, GraphScope, Snapshot, TermId};

/// A node's number is its term id, less the generation's literals if it comes after them. The
/// numbers of predicates and of the delta's literals go unused.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Numbering {
    pub generation: u64,
    first_literal: u32,
    literals: u32,
}

impl Numbering {
    pub(super) fn of(snapshot: &Snapshot) -> Self {
        let first_literal = snapshot.resource_limit();
        let literals = snapshot.sorted_limit() - first_literal;
        Self { generation: snapshot.generation_number(), first_literal, literals }
    }

    /// Nothing for the generation's literals.
    #[inline]
    pub(super) fn node(self, term: TermId) -> Option<NodeId> {
        match term.get().checked_sub(self.first_literal) {
            None => Some(NodeId(term.get())),
            Some(past) => (past >= self.literals).then(|| NodeId(term.get() - self.literals)),
        }
    }

    /// The two ends of a move, which are the same if either is one of the generation's literals.
    /// It has no branches, since it is the first thing done for each move.
    #[inline(always)]
    pub(super) fn link(self, from: TermId, to: TermId) -> [NodeId; 2] {
        let is_literal = |id: u32| id.wrapping_sub(self.first_literal) < self.literals;
        let node =
            |id: u32| id.wrapping_sub(if id < self.first_literal { 0 } else { self.literals });
        let (from, to) = (from.get(), to.get());
        let to = if is_literal(from) | is_literal(to) { from } else { to };
        [NodeId(node(from)), NodeId(node(to))]
    }

    pub(super) fn term(self, NodeId(node): NodeId) -> TermId {
        TermId::new(if node < self.first_literal {
            node
        } else {
            node.saturating_add(self.literals)
        })
    }
}

/// The nodes and links of all of a snapshot's graphs.
pub(super) fn graph_of(snapshot: &Snapshot) -> Graph {
    const PIECE: u64 = 1 << 14;
    let numbering = Numbering::of(snapshot);
    let mut builder = GraphBuilder::default();
    let mut add = |subject: TermId, object: TermId| {
        let object = if snapshot.is_literal(object) { subject } else { object };
        if let (Some(a), Some(b)) = (numbering.node(subject), numbering.node(object)) {
            builder.add_link(a, b);
        }
    };
    let (mut subjects, mut objects) = (Vec::new(), Vec::new());
    for predicate in snapshot.predicates() {
        let scan = snapshot.scan(predicate, Direction::Out);
        for start in (0..scan.len()).step_by(PIECE as usize) {
            scan.read(start..scan.len().min(start + PIECE), &mut subjects, &mut objects);
            subjects.drain(..).zip(objects.drain(..)).for_each(|(s, o)| add(s, o));
        }
    }
    for [subject, _, object, _] in snapshot.quads([None; 3], GraphScope::AnyNamed) {
        add(subject, object);
    }
    builder.finish()
}
