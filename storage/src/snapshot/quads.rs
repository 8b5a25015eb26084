//! Patterns of any shape, as iterators.

use std::iter;

use super::{GraphView, Scan, Snapshot};
use crate::{Direction, GraphScope, GraphSet, TermId};

/// The positions of a scan that an iterator reads at a time.
const BATCH: u64 = 2048;

type Rows<'s, const N: usize> = Box<dyn Iterator<Item = [TermId; N]> + Send + 's>;

impl<'s> GraphView<'s, '_> {
    /// The triples of the merge that match a pattern, in no promised order.
    pub fn triples(
        &self,
        spo: [Option<TermId>; 3],
    ) -> impl Iterator<Item = [TermId; 3]> + Send + use<'s> {
        let edges = |node, predicate: Option<TermId>, direction| {
            let (mut predicates, mut others) = (Vec::new(), Vec::new());
            match predicate {
                Some(predicate) => self.neighbours(node, predicate, direction, &mut others),
                None => self.edges(node, direction, &mut predicates, &mut others),
            }
            iter::zip(predicates.into_iter().chain(predicate.into_iter().cycle()), others)
        };
        let rows: Rows<'s, 3> = match spo {
            [Some(s), p, Some(o)] => {
                Box::new(self.joining(s, p, o).into_iter().map(move |p| [s, p, o]))
            }
            [Some(s), p, None] => {
                Box::new(edges(s, p, Direction::Out).map(move |(p, o)| [s, p, o]))
            }
            [None, p, Some(o)] => Box::new(edges(o, p, Direction::In).map(move |(p, s)| [s, p, o])),
            [None, p, None] => Box::new(self.batches(p).flat_map(|(p, scan, start)| {
                let (mut subjects, mut objects) = (Vec::new(), Vec::new());
                scan.read(start..start + BATCH, &mut subjects, &mut objects);
                iter::zip(subjects, objects).map(move |(s, o)| [s, p, o])
            })),
        };
        rows
    }

    /// The quads `[s, p, o, g]` that match a pattern, in no promised order.
    pub fn quads(
        &self,
        spo: [Option<TermId>; 3],
    ) -> impl Iterator<Item = [TermId; 4]> + Send + use<'s> {
        let from = |node, predicate, direction| {
            let mut rows = Vec::new();
            self.quads_from(node, predicate, direction, &mut rows);
            rows.into_iter()
        };
        let rows: Rows<'s, 4> = match (spo, self.graphs) {
            (_, &GraphSet::One(graph)) => {
                Box::new(self.triples(spo).map(move |[s, p, o]| [s, p, o, graph]))
            }
            ([Some(s), p, Some(o)], _) => {
                let quads =
                    |p| self.graphs_of(s, p, o).into_iter().map(move |graph| [s, p, o, graph]);
                Box::new(
                    Vec::from_iter(self.joining(s, p, o).into_iter().flat_map(quads)).into_iter(),
                )
            }
            ([Some(s), p, None], _) => {
                Box::new(from(s, p, Direction::Out).map(move |[p, o, g]| [s, p, o, g]))
            }
            ([None, p, Some(o)], _) => {
                Box::new(from(o, p, Direction::In).map(move |[p, s, g]| [s, p, o, g]))
            }
            ([None, p, None], _) => Box::new(self.batches(p).flat_map(|(p, scan, start)| {
                let [mut subjects, mut objects, mut graphs] = Default::default();
                scan.read_quads(start..start + BATCH, &mut subjects, &mut objects, &mut graphs);
                iter::zip(subjects, objects).zip(graphs).map(move |((s, o), g)| [s, p, o, g])
            })),
        };
        rows
    }

    fn joining(&self, s: TermId, predicate: Option<TermId>, o: TermId) -> Vec<TermId> {
        match predicate {
            Some(p) => Vec::from_iter(self.has_edge(s, p, o).then_some(p)),
            None => self.predicates_between(s, o),
        }
    }

    /// Each batch of one predicate or of all, as its predicate, its scan and its first position.
    fn batches(
        &self,
        predicate: Option<TermId>,
    ) -> impl Iterator<Item = (TermId, Scan, u64)> + Send + use<'s> {
        let (snapshot, graphs) = (self.snapshot, self.graphs.clone());
        predicate.map_or_else(|| self.predicates(), |one| vec![one]).into_iter().flat_map(
            move |p| {
                snapshot.within(&graphs).scan(p, Direction::Out).into_parts().flat_map(
                    move |part| {
                        (0..part.len())
                            .step_by(BATCH as usize)
                            .map(move |start| (p, part.clone(), start))
                    },
                )
            },
        )
    }
}

impl Snapshot {
    /// The quads `[s, p, o, g]` that match a pattern, in no promised order. The default graph is
    /// [`TermId::NONE`].
    pub fn quads(
        &self,
        spo: [Option<TermId>; 3],
        scope: GraphScope,
    ) -> impl Iterator<Item = [TermId; 4]> + Send + use<'_> {
        self.within(&scope.into()).quads(spo)
    }

    /// About how many [`quads`](Self::quads) match. It is exact but for a hub whose edges lie in
    /// several graphs.
    pub fn estimate_quads(&self, spo: [Option<TermId>; 3], scope: GraphScope) -> u64 {
        match self.within(&scope.into()).estimate(spo) {
            1..=256 if spo[0].or(spo[2]).is_some() => self.quads(spo, scope).count() as u64,
            estimate => estimate,
        }
    }

    /// Whether a quad is there. Graph 0 is the default graph.
    pub(crate) fn contains(&self, quad: [u32; 4]) -> bool {
        let [s, p, o, graph] = quad.map(TermId::new);
        self.within(&GraphSet::One(graph)).has_edge(s, p, o)
    }
}
