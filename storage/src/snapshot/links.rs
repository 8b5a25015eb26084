//! The data as the layout sees it: nodes and links, over all graphs, without literals.

use std::sync::Arc;

use hopgrid_spatial::{Graph, GraphBuilder};

use super::Snapshot;
use crate::layout_data::{Edit, LayoutView, Numbering};
use crate::{Direction, GraphSet, Scan, TermId};

impl Snapshot {
    /// Whether a term is an IRI or blank node that is the subject or object of some quad.
    pub fn is_node(&self, id: TermId) -> bool {
        !self.is_literal(id) && self.within(&GraphSet::All).has_node(id)
    }

    /// Whether some quad joins two terms, either way round.
    fn linked(&self, a: TermId, b: TermId) -> bool {
        let all = self.within(&GraphSet::All);
        !all.predicates_between(a, b).is_empty() || !all.predicates_between(b, a).is_empty()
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
        let all = self.within(&GraphSet::All);
        let scans =
            all.predicates().into_iter().map(|predicate| all.scan(predicate, Direction::Out));
        for scan in scans.flat_map(Scan::into_parts) {
            for start in (0..scan.len()).step_by(PIECE as usize) {
                scan.read(start..start + PIECE, &mut subjects, &mut objects);
                if self.ensure_intact().is_err() {
                    return Graph::default();
                }
                subjects.drain(..).zip(objects.drain(..)).for_each(|(s, o)| add(s, o));
            }
        }
        builder.finish()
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
