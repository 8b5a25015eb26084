//! The data as the layout sees it: nodes and links, over all graphs, without literals.

use std::sync::Arc;

use hopgrid_spatial::{Graph, GraphBuilder};

use super::Snapshot;
use crate::layout_data::{Edit, LayoutView, Numbering};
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
    fn linked(&self, a: TermId, b: TermId) -> bool {
        !self.predicates_between(a.get(), b.get()).is_empty()
            || !self.predicates_between(b.get(), a.get()).is_empty()
            || self.in_named_graphs([[Some(a), None, Some(b)], [Some(b), None, Some(a)]])
    }

    fn in_named_graphs(&self, patterns: [[Option<TermId>; 3]; 2]) -> bool {
        self.named_len() > 0
            && patterns.iter().any(|&spo| self.quads(spo, GraphScope::AnyNamed).next().is_some())
    }

    /// How the layout numbers this snapshot's terms.
    pub(crate) fn numbering(&self) -> Numbering {
        Numbering::new(self.generation_number(), self.resource_limit()..self.sorted_limit())
    }

    /// The graph of nodes and links. It is read once for all who want it at the same time.
    pub(crate) fn node_graph(&self) -> Arc<Graph> {
        self.layout().graph(|| self.read_node_graph())
    }

    /// Reads the nodes and links of all graphs.
    pub(crate) fn read_node_graph(&self) -> Graph {
        const PIECE: u64 = 1 << 14;
        let numbering = self.numbering();
        let mut builder = GraphBuilder::default();
        let mut add = |subject: TermId, object: TermId| {
            let object = if self.is_literal(object) { subject } else { object };
            if let (Some(a), Some(b)) = (numbering.node(subject), numbering.node(object)) {
                builder.add_link(a, b);
            }
        };
        let (mut subjects, mut objects) = (Vec::new(), Vec::new());
        for predicate in self.predicates() {
            let scan = self.scan(predicate, Direction::Out);
            for start in (0..scan.len()).step_by(PIECE as usize) {
                scan.read(start..scan.len().min(start + PIECE), &mut subjects, &mut objects);
                subjects.drain(..).zip(objects.drain(..)).for_each(|(s, o)| add(s, o));
            }
        }
        for [subject, _, object, _] in self.quads([None; 3], GraphScope::AnyNamed) {
            add(subject, object);
        }
        builder.finish()
    }

    /// The layout for `after`, which a commit made from this snapshot by adding or removing quads
    /// with these subjects and objects.
    pub(crate) fn layout_after(&self, after: &Self, changed: &[(TermId, TermId)]) -> LayoutView {
        let numbering = self.layout().base().numbering;
        let is_resource = |term: &TermId| !after.is_literal(*term);
        let mut terms: Vec<TermId> = changed.iter().flat_map(|&(s, o)| [s, o]).collect();
        terms.sort_unstable();
        terms.dedup();
        let mut pairs: Vec<[TermId; 2]> = (changed.iter())
            .filter(|(s, o)| s != o && is_resource(o))
            .map(|&(s, o)| [s.min(o), s.max(o)])
            .collect();
        pairs.sort_unstable();
        pairs.dedup();

        let known = |term: TermId| term.get() < self.id_limit();
        let nodes = terms.into_iter().filter(is_resource).filter_map(|term| {
            let (was, is) = (known(term) && self.is_node(term), after.is_node(term));
            (was != is).then_some(Edit::Node(numbering.node(term)?, is))
        });
        let links = pairs.into_iter().filter_map(|[a, b]| {
            let (was, is) = (known(b) && self.linked(a, b), after.linked(a, b));
            (was != is).then_some(Edit::Link([numbering.node(a)?, numbering.node(b)?], is))
        });
        self.layout().edited(nodes.chain(links))
    }
}
