//! Patterns over any graph, and the graphs themselves.

use std::iter;

use super::Snapshot;
use crate::delta::{self, Change};
use crate::generation::graphs::Order;
use crate::{Direction, GraphScope, TermId};

/// The positions of a scan that an iterator reads at a time.
const BATCH: u64 = 2048;

type Quads<'a> = Box<dyn Iterator<Item = [TermId; 4]> + Send + 'a>;

impl Snapshot {
    /// The quads `[s, p, o, g]` that match a pattern, in no promised order. The default graph is
    /// [`TermId::NONE`].
    pub fn quads(
        &self,
        spo: [Option<TermId>; 3],
        scope: GraphScope,
    ) -> impl Iterator<Item = [TermId; 4]> + Send + use<'_> {
        let Some(range) = NamedRange::of(spo, scope) else { return self.triples(spo) };
        let NamedRange { order, low, high } = range;
        let table = self.0.generation.graphs.table(order);
        let stored = table.rows(table.between(low, high));
        let changes = self.0.delta.quads[order as usize].range(low..high);
        let rows = delta::merge(stored, changes.map(|(&row, &change)| (row, change)));
        Box::new(rows.map(move |row| order.quad(row).map(TermId::new)))
    }

    fn triples(&self, spo: [Option<TermId>; 3]) -> Quads<'_> {
        let quad = |s, p, o| [s, p, o, TermId::NONE];
        let neighbours = |node, predicate, direction| {
            let mut others = Vec::new();
            self.neighbours(node, predicate, direction, &mut others);
            others.into_iter()
        };
        let edges = |node, direction| {
            let (mut predicates, mut others) = (Vec::new(), Vec::new());
            self.edges(node, direction, &mut predicates, &mut others);
            iter::zip(predicates, others)
        };
        let scan = move |predicate| {
            let scan = self.scan(predicate, Direction::Out);
            (0..scan.len()).step_by(BATCH as usize).flat_map(move |start| {
                let (mut subjects, mut objects) = (Vec::new(), Vec::new());
                scan.read(start..start + BATCH, &mut subjects, &mut objects);
                iter::zip(subjects, objects).map(move |(s, o)| quad(s, predicate, o))
            })
        };
        match spo {
            [Some(s), Some(p), Some(o)] => {
                Box::new(self.has_edge(s, p, o).then(|| quad(s, p, o)).into_iter())
            }
            [Some(s), None, Some(o)] => {
                let predicates = self.predicates_between(s.get(), o.get()).into_iter();
                Box::new(predicates.map(move |p| quad(s, TermId::new(p), o)))
            }
            [Some(s), Some(p), None] => {
                Box::new(neighbours(s, p, Direction::Out).map(move |o| quad(s, p, o)))
            }
            [None, Some(p), Some(o)] => {
                Box::new(neighbours(o, p, Direction::In).map(move |s| quad(s, p, o)))
            }
            [Some(s), None, None] => {
                Box::new(edges(s, Direction::Out).map(move |(p, o)| quad(s, p, o)))
            }
            [None, None, Some(o)] => {
                Box::new(edges(o, Direction::In).map(move |(p, s)| quad(s, p, o)))
            }
            [None, Some(p), None] => Box::new(scan(p)),
            [None, None, None] => Box::new(self.predicates().into_iter().flat_map(scan)),
        }
    }

    /// About how many [`quads`](Self::quads) match, in logarithmic time. It is exact but for
    /// ranges of named graphs with many changes since the last compaction.
    pub fn estimate_quads(&self, spo: [Option<TermId>; 3], scope: GraphScope) -> u64 {
        match (spo, scope) {
            ([None, None, None], GraphScope::Default) => self.graph_len(TermId::NONE),
            ([None, None, None], GraphScope::AnyNamed) => self.named_len(),
            ([None, None, None], GraphScope::Named(graph)) => {
                self.named_graph(graph.get()).unwrap_or(0)
            }
            _ => match (NamedRange::of(spo, scope), spo) {
                (Some(NamedRange { order, low, high }), _) => {
                    let stored = self.0.generation.graphs.table(order).between(low, high);
                    let changes = self.0.delta.quads[order as usize].range(low..high).take(1024);
                    let growth = changes.map(|(_, change)| change.step()).sum();
                    (stored.end - stored.start).saturating_add_signed(growth)
                }
                (None, [None, Some(p), None]) => self.predicate_stats(p).triples,
                (None, [Some(s), Some(p), None]) => self.degree(s, p, Direction::Out),
                (None, [None, Some(p), Some(o)]) => self.degree(o, p, Direction::In),
                (None, [Some(s), None, None]) => self.total_degree(s.get(), Direction::Out),
                (None, [None, None, Some(o)]) => self.total_degree(o.get(), Direction::In),
                (None, _) => self.triples(spo).count() as u64,
            },
        }
    }

    /// Whether a quad is there. Graph 0 is the default graph.
    pub(crate) fn contains(&self, quad: [u32; 4]) -> bool {
        let [s, p, o, graph] = quad.map(TermId::new);
        if graph.is_none() {
            return self.has_edge(s, p, o);
        }
        match self.0.delta.quads[Order::Spog as usize].get(&quad) {
            Some(&change) => change == Change::Added,
            None => self.0.generation.graphs.table(Order::Spog).contains(quad),
        }
    }

    /// The named graphs, empty ones included, ascending.
    pub fn graphs(&self) -> Vec<TermId> {
        let changed = &self.0.delta.graphs;
        let unchanged = self.0.generation.graphs.ids().filter(|id| !changed.contains_key(id));
        let kept = changed.iter().filter_map(|(&id, len)| len.map(|_| id));
        let mut all: Vec<_> = unchanged.chain(kept).map(TermId::new).collect();
        all.sort();
        all
    }

    /// Whether a named graph exists, even if empty.
    pub fn has_graph(&self, graph: TermId) -> bool {
        self.named_graph(graph.get()).is_some()
    }

    /// The quads in a graph. The default graph is [`TermId::NONE`].
    pub fn graph_len(&self, graph: TermId) -> u64 {
        if graph.is_none() {
            self.0.generation.triples.saturating_add_signed(self.0.delta.default_growth)
        } else {
            self.named_graph(graph.get()).unwrap_or(0)
        }
    }

    /// The size of a named graph, if it exists.
    pub(crate) fn named_graph(&self, graph: u32) -> Option<u64> {
        let changed = self.0.delta.graphs.get(&graph).copied();
        changed.unwrap_or_else(|| self.0.generation.graphs.len_of(graph))
    }

    /// The quads in all named graphs.
    pub(crate) fn named_len(&self) -> u64 {
        self.0.generation.named_quads().saturating_add_signed(self.0.delta.named_growth)
    }
}

/// The rows of one order that match a pattern over named graphs: `low..high`.
struct NamedRange {
    order: Order,
    low: [u32; 4],
    high: [u32; 4],
}

impl NamedRange {
    fn of([s, p, o]: [Option<TermId>; 3], scope: GraphScope) -> Option<Self> {
        let pattern = match scope {
            GraphScope::Default => return None,
            GraphScope::Named(graph) => [s, p, o, Some(graph)],
            GraphScope::AnyNamed => [s, p, o, None],
        };
        let order = Order::starting_with(pattern.map(|id| id.is_some()));
        let row = order.row(pattern);
        let low = row.map(|id| id.map_or(0, TermId::get));
        let mut high = row.map(|id| id.map_or(u32::MAX, TermId::get));
        high[3] = high[3].saturating_add(1);
        Some(Self { order, low, high })
    }
}
