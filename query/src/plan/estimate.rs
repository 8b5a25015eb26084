//! How many rows a pattern makes of each row that reaches it, from the store's statistics.

use hopgrid_storage::{Direction, GraphScope, Snapshot, TermId};

use super::path::{self, Reach, USUAL_REACH};
use super::pushdown;
use crate::exec::with_stack;
use crate::expr::Environment;
use crate::pattern::{
    Active, Block, Formula, Item, ItemKind, Modifier, PathPattern, Route, Triple,
};
use crate::slots::{Place, Slot, Slots};

// Guesses, for what no statistic tells.
/// The share of rows that pass a filter.
pub(super) const FILTER_SHARE: f64 = 0.25;
/// The solutions of a SERVICE.
pub(super) const SERVICE_ROWS: f64 = 1000.0;
/// The triples of a subject or an object, where the predicate is unknown or the graph is named.
const TRIPLES_PER_NODE: f64 = 6.0;
/// The distinct predicates, and the named graphs.
const FEW: f64 = 16.0;

/// What is known of an item's solutions before its place in the plan is chosen.
pub(super) enum Shape {
    /// The item has `rows` solutions. `values` gives the number of distinct values of each slot.
    Table {
        rows: f64,
        values: Vec<(Slot, f64)>,
    },
    /// The item is a path from a constant to `slot`, which reaches some of `candidates` nodes.
    Walk {
        slot: Slot,
        reach: Reach,
        candidates: f64,
    },
    /// The item has as many solutions as the most selective of these shapes.
    Least(Vec<Shape>),
    Sum(Vec<Shape>),
}

impl Shape {
    /// `filters` are those of the item's block.
    pub(super) fn of(snapshot: &Snapshot, item: &Item, filters: &[&Formula]) -> Self {
        // A hash join finds about one partner for each row.
        let table = |rows: f64| {
            let values = item.scope.maybe.iter().map(|slot| (slot, rows.max(1.0)));
            Self::Table { rows, values: values.collect() }
        };
        with_stack(|| match &item.kind {
            ItemKind::Triple(triple) => of_triple(snapshot, triple, filters),
            ItemKind::Path(path) => of_path(snapshot, path),
            ItemKind::Values(values) => table(values.rows as f64),
            ItemKind::Service(_) => table(SERVICE_ROWS),
            ItemKind::Graphs(_) => table(FEW),
            ItemKind::Union(blocks) => {
                Self::Sum(blocks.iter().map(|block| of_block(snapshot, block)).collect())
            }
            ItemKind::Nested(block) | ItemKind::Graph { block, .. } => of_block(snapshot, block),
            ItemKind::Subquery(block, modifier) => {
                let rows = of_block(snapshot, block).fanout(&Slots::default());
                table(match modifier {
                    Modifier::Group { keys, .. } if keys.is_empty() => 1.0,
                    Modifier::Slice { limit: Some(limit), .. } => rows.min(*limit as f64),
                    _ => rows,
                })
            }
            ItemKind::Optional(_) | ItemKind::Minus(_) | ItemKind::Bind(..) => table(1.0),
        })
    }

    /// Lowers the estimate of a triple pattern to the triples whose objects pass the filters, where
    /// trying each object can tell. This takes longer than a small query does, so it is kept for
    /// costly plans.
    pub(super) fn apply_filters(
        &mut self,
        env: &Environment<'_>,
        item: &Item,
        filters: &[&Formula],
    ) {
        if let (Self::Table { rows, .. }, ItemKind::Triple(triple)) = (self, &item.kind)
            && let [Place::Slot(_), _, Place::Slot(o)] = triple.spo
            && let Some(predicate) = triple.indexed_predicate()
            && let Some(ranges) = pushdown::by_trial(env, filters, predicate, o)
        {
            *rows = pushdown::triples(env.terms.snapshot(), predicate, ranges) as f64;
        }
    }

    /// Estimates the solutions that agree with one row in which the `bound` slots have values.
    pub(super) fn fanout(&self, bound: &Slots) -> f64 {
        let inner = |shape: &Self| with_stack(|| shape.fanout(bound));
        match self {
            Self::Table { rows, values } => {
                let known = values.iter().filter(|(slot, _)| bound.contains(*slot));
                known.fold(*rows, |rows, (_, values)| rows / values.max(1.0))
            }
            Self::Walk { slot, reach, candidates } if bound.contains(*slot) => {
                reach.nodes / candidates
            }
            Self::Walk { reach, .. } => reach.nodes,
            Self::Least(shapes) => shapes.iter().map(inner).reduce(f64::min).unwrap_or(1.0),
            Self::Sum(shapes) => shapes.iter().map(inner).sum(),
        }
    }

    /// Estimates how many nodes have their links looked up for `rows` rows, beyond one node for
    /// each row.
    pub(super) fn visits(&self, rows: f64, bound: &Slots) -> f64 {
        match self {
            Self::Walk { slot, reach, .. } if bound.contains(*slot) => reach.visits(rows),
            Self::Walk { reach, .. } => reach.nodes,
            _ => 0.0,
        }
    }
}

fn of_block(snapshot: &Snapshot, block: &Block) -> Shape {
    let filters: Vec<&Formula> = block.filters.iter().collect();
    let leading = block.items.iter().take_while(|item| item.commutes());
    let shapes = leading
        .filter(|item| !item.scope.maybe.is_empty())
        .map(|item| Shape::of(snapshot, item, &filters));
    Shape::Least(shapes.collect())
}

pub(super) fn matches(snapshot: &Snapshot, graph: &Active, spo: [Option<TermId>; 3]) -> f64 {
    match graph {
        Active::Graph(graph) => graph.estimate(snapshot, spo) as f64,
        Active::Variable(_) => snapshot.estimate_quads(spo, GraphScope::AnyNamed) as f64,
    }
}

fn of_triple(snapshot: &Snapshot, triple: &Triple, filters: &[&Formula]) -> Shape {
    let [s, p, o] = triple.spo;
    let (rows, subjects, objects) = if let Some(predicate) = triple.indexed_predicate() {
        let stats = snapshot.predicate_stats(predicate);
        let rows = match (s, o) {
            (Place::Term(s), Place::Term(o)) => u64::from(snapshot.has_edge(s, predicate, o)),
            (Place::Term(s), _) => snapshot.degree(s, predicate, Direction::Out),
            (_, Place::Term(o)) => snapshot.degree(o, predicate, Direction::In),
            (_, Place::Slot(o)) => pushdown::by_prefix(snapshot, filters, o)
                .map_or(stats.triples, |ranges| pushdown::triples(snapshot, predicate, ranges)),
        };
        (rows as f64, stats.subjects as f64, stats.objects as f64)
    } else {
        let all = matches(snapshot, &triple.graph, [None, p.term(), None]);
        let nodes = if p.term().is_some() { all / 2.0 } else { all / TRIPLES_PER_NODE };
        (matches(snapshot, &triple.graph, triple.spo.map(Place::term)), nodes, nodes / 2.0)
    };
    let values =
        [(s.slot(), subjects), (p.slot(), FEW), (o.slot(), objects), (triple.graph.slot(), FEW)];
    Shape::Table {
        rows,
        values: values.into_iter().filter_map(|(slot, values)| Some((slot?, values))).collect(),
    }
}

fn of_path(snapshot: &Snapshot, pattern: &PathPattern) -> Shape {
    let PathPattern { subject, route, object, graph } = pattern;
    let walk = |constant: TermId, route: &Route, slot: Slot| {
        let reach = Reach::of(snapshot, graph, constant, route);
        let candidates = path::first_links(snapshot, graph, route).max(2.0 * reach.nodes);
        Shape::Walk { slot, reach, candidates }
    };
    match (*subject, *object) {
        (Place::Term(_), Place::Term(_)) => Shape::Table { rows: 0.5, values: Vec::new() },
        (Place::Term(constant), Place::Slot(slot)) => walk(constant, route, slot),
        (Place::Slot(slot), Place::Term(constant)) => walk(constant, &route.reversed(), slot),
        (Place::Slot(s), Place::Slot(o)) => {
            let rows = path::starts(snapshot, graph, route) * USUAL_REACH;
            let nodes = |route: &Route| rows / path::guessed_reach(snapshot, graph, route);
            Shape::Table { rows, values: vec![(s, nodes(route)), (o, nodes(&route.reversed()))] }
        }
    }
}
