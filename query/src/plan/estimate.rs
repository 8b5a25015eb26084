//! How many rows a pattern makes of each row that reaches it, from the store's statistics.

use std::sync::Arc;

use hopgrid_storage::{Snapshot, TermId};

use super::path::{self, Reach, USUAL_REACH};
use super::pushdown;
use crate::dataset::estimate_names;
use crate::exec::with_stack;
use crate::expr::Environment;
use crate::operators::IndexRange;
use crate::pattern::{
    Active, Block, Formula, Item, ItemKind, Modifier, PathPattern, RelationPattern, Route, Triple,
};
use crate::relations::Relation;
use crate::slots::{Place, Slot, Slots};

// Guesses, for what no statistic tells.
/// The share of rows that pass a filter.
pub(super) const FILTER_SHARE: f64 = 0.25;
/// The solutions of a SERVICE.
pub(super) const SERVICE_ROWS: f64 = 1000.0;
/// The triples of a subject or an object, where the predicate is unknown.
const TRIPLES_PER_NODE: f64 = 6.0;
/// The distinct predicates.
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
    /// The item is a pattern in the graph that `slot` holds, which is one of so many `graphs`. A
    /// node mostly lies in one graph, so knowing the graph adds nothing to knowing one of `nodes`.
    InGraph {
        pattern: Box<Shape>,
        slot: Slot,
        graphs: f64,
        nodes: Slots,
    },
    /// The item is a relation over some places. The `computed` slots always have values.
    Relation {
        relation: Arc<dyn Relation>,
        places: Vec<Option<Place>>,
        computed: Slots,
    },
    /// The item has as many solutions as the most selective of these shapes.
    Least(Vec<Shape>),
    Sum(Vec<Shape>),
}

impl Shape {
    /// `filters` are those of the item's block.
    pub(super) fn of(env: &Environment<'_>, item: &Item, filters: &[&Formula]) -> Self {
        let snapshot = env.terms.snapshot();
        // A hash join finds about one partner for each row.
        let table = |rows: f64| {
            let values = item.scope.maybe.iter().map(|slot| (slot, rows.max(1.0)));
            Self::Table { rows, values: values.collect() }
        };
        with_stack(|| match &item.kind {
            ItemKind::Triple(triple) => of_triple(env, triple, filters),
            ItemKind::Path(path) => of_path(snapshot, path),
            ItemKind::Relation(RelationPattern { relation, places, computed, .. }) => {
                Self::Relation {
                    relation: relation.clone(),
                    places: places.clone(),
                    computed: computed.iter().map(|(slot, _)| *slot).collect(),
                }
            }
            ItemKind::Values(values) => table(values.rows as f64),
            ItemKind::Service(_) => table(SERVICE_ROWS),
            ItemKind::Graphs(_, named) => table(estimate_names(snapshot, named)),
            ItemKind::Union(blocks) => {
                Self::Sum(blocks.iter().map(|block| of_block(env, block)).collect())
            }
            ItemKind::Nested(block) | ItemKind::Graph { block, .. } => of_block(env, block),
            ItemKind::Subquery(block, modifier) => {
                let rows = of_block(env, block).fanout(&Slots::default());
                table(match modifier {
                    Modifier::Group { keys, .. } if keys.is_empty() => 1.0,
                    Modifier::Slice { limit: Some(limit), .. } => rows.min(*limit as f64),
                    _ => rows,
                })
            }
            ItemKind::Optional(_)
            | ItemKind::Minus(_)
            | ItemKind::Lateral(_)
            | ItemKind::Bind(..) => table(1.0),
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
        if let Self::InGraph { pattern, .. } = self {
            pattern.apply_filters(env, item, filters);
        } else if let (Self::Table { rows, .. }, ItemKind::Triple(triple)) = (self, &item.kind)
            && triple.spo[0].slot().is_some()
            && let Some(ranges) = pushdown::by_trial(env, triple, filters)
        {
            *rows = rows.min(IndexRange::total(&ranges) as f64);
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
            Self::InGraph { pattern, slot, graphs, nodes } => {
                let narrows = bound.contains(*slot) && !bound.intersects(nodes);
                inner(pattern) / if narrows { graphs.max(1.0) } else { 1.0 }
            }
            Self::Relation { relation, places, computed } => {
                let bound = bound | computed;
                relation.fanout(&Vec::from_iter(
                    places.iter().map(|place| place.is_some_and(|place| place.is_known(&bound))),
                ))
            }
            Self::Least(shapes) => shapes.iter().map(inner).reduce(f64::min).unwrap_or(1.0),
            Self::Sum(shapes) => shapes.iter().map(inner).sum(),
        }
    }

    /// Estimates the distinct values of a slot in a triple pattern.
    pub(super) fn variety(&self, slot: Slot) -> f64 {
        match self {
            Self::Table { values, .. } => {
                values.iter().find(|(own, _)| *own == slot).map_or(f64::MAX, |(_, count)| *count)
            }
            _ => f64::MAX,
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

fn of_block(env: &Environment<'_>, block: &Block) -> Shape {
    let filters: Vec<&Formula> = block.filters.iter().collect();
    let leading = block.items.iter().take_while(|item| item.commutes());
    let shapes = leading
        .filter(|item| !item.scope.maybe.is_empty())
        .map(|item| Shape::of(env, item, &filters));
    Shape::Least(shapes.collect())
}

pub(super) fn matches(snapshot: &Snapshot, graph: &Active, spo: [Option<TermId>; 3]) -> f64 {
    snapshot.within(graph.graphs()).estimate(spo) as f64
}

fn of_triple(env: &Environment<'_>, triple: &Triple, filters: &[&Formula]) -> Shape {
    let (snapshot, [s, p, o]) = (env.terms.snapshot(), triple.spo);
    let mut rows = matches(snapshot, &triple.graph, triple.spo.map(Place::term));
    let (subjects, objects) = if let Some(predicate) = p.term() {
        let stats = triple.view(snapshot).estimate_predicate(predicate);
        if s.slot().is_some() && o.slot().is_some() {
            rows = if triple.graph.slot().is_some() { rows } else { stats.triples as f64 };
            let candidates = pushdown::candidates(env, triple, filters);
            rows = candidates.map_or(rows, |ranges| rows.min(IndexRange::total(&ranges) as f64));
        }
        (stats.subjects as f64, stats.objects as f64)
    } else {
        let nodes = matches(snapshot, &triple.graph, [None; 3]) / TRIPLES_PER_NODE;
        (nodes, nodes / 2.0)
    };
    let values = [(s.slot(), subjects), (p.slot(), FEW), (o.slot(), objects)];
    let values = values.into_iter().filter_map(|(slot, values)| Some((slot?, values))).collect();
    let pattern = Shape::Table { rows, values };
    let Active::Variable(slot, named) = &triple.graph else { return pattern };
    let nodes = [s, o].into_iter().filter_map(Place::slot).collect();
    Shape::InGraph {
        pattern: Box::new(pattern),
        slot: *slot,
        graphs: estimate_names(snapshot, named),
        nodes,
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
