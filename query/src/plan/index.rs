//! Answers that the indexes already hold, so that no agent has to move: the counts of one pattern,
//! in all, by predicate or by graph.

use hopgrid_storage::{Direction, GraphSet, GraphView, TermId};
use oxrdf::vocab::rdf;
use oxrdf::{LiteralRef, TermRef};
use spargebra::algebra::AggregateFunction;

use super::group::counts_rows;
use super::restriction::{reads_only, try_each};
use crate::expr::Environment;
use crate::pattern::{Aggregate, Block, Formula, Item, ItemKind, Table, Triple};
use crate::slots::{Place, Slot};
use crate::{QueryError, dataset};

/// What an aggregate counts.
#[derive(Clone, Copy)]
enum Counted {
    Rows,
    /// The distinct subjects or objects of one predicate.
    Ends(Direction),
    Predicates,
    Graphs,
    /// Something whose number is known already.
    Known(u64),
}

/// The result of grouping a block by `keys`, if the indexes have all of its numbers.
pub(super) fn count(
    env: &Environment<'_>,
    block: &Block,
    keys: &[Slot],
    aggregates: &[Aggregate],
) -> Result<Option<Table>, QueryError> {
    let [Item { kind: ItemKind::Triple(triple), .. }] = block.items.as_slice() else {
        return Ok(None);
    };
    let is_key = |slot: &Slot| keys.contains(slot);
    let key_slots @ [by_graph, by_predicate] =
        [triple.graph.slot(), triple.spo[1].slot()].map(|slot| slot.filter(is_key));
    let fits = match triple.spo.map(Place::term) {
        [None, _, None] => true,
        [Some(_), Some(_), None] | [None, Some(_), Some(_)] => triple.graph.slot().is_none(),
        _ => false,
    };
    let are_known = keys.iter().all(|&key| key_slots.contains(&Some(key)));
    if !fits || !are_known || !triple.has_distinct_slots() {
        return Ok(None);
    }
    let filtered =
        || keys.is_empty().then(|| count_by_class(env, triple, &block.filters)).flatten();
    let has_one_predicate = by_predicate.is_some() || triple.spo[1].term().is_some();
    let direction_from =
        |place| if place == triple.spo[0] { Direction::Out } else { Direction::In };
    let counted = |aggregate| match distinct_slot(aggregate).map(Place::Slot) {
        None if !counts_rows(aggregate, &block.scope.certain) => None,
        None if block.filters.is_empty() => Some(Counted::Rows),
        None => filtered().map(Counted::Known),
        Some(_) if !block.filters.is_empty() => None,
        Some(place) if place == triple.spo[1] => Some(Counted::Predicates),
        Some(place) if place.slot() == triple.graph.slot() => Some(Counted::Graphs),
        // Distinct nodes are not stored for each graph.
        Some(place) if by_graph.is_some() || !triple.spo.contains(&place) => None,
        Some(place) if !has_one_predicate => {
            triple.view(env.terms.snapshot()).count_ends(direction_from(place)).map(Counted::Known)
        }
        Some(_) if triple.spo[0].term().or(triple.spo[2].term()).is_some() => Some(Counted::Rows),
        Some(place) => Some(Counted::Ends(direction_from(place))),
    };
    let Some(counted) = aggregates.iter().map(counted).collect::<Option<Vec<_>>>() else {
        return Ok(None);
    };

    if counted.is_empty() && !block.filters.is_empty() {
        return Ok(None);
    }

    let snapshot = env.terms.snapshot();
    let groups = match by_graph {
        Some(_) => {
            Counter { env, triple }.names(triple.graph.graphs())?.into_iter().map(Some).collect()
        }
        None => vec![None],
    };
    let (mut key_columns, mut counts) = ([Vec::new(), Vec::new()], vec![Vec::new(); counted.len()]);
    let mut memory = env.control.reserve();
    for graph in groups {
        let graphs = graph.map_or_else(|| triple.graph.graphs().clone(), GraphSet::One);
        let view = snapshot.within(&graphs);
        let predicates = match by_predicate {
            Some(_) => view.predicates().into_iter().map(Some).collect(),
            None => vec![triple.spo[1].term()],
        };
        env.control.check()?;
        memory.grow(predicates.len() * (2 + counted.len()) * size_of::<u64>())?;
        for predicate in
            predicates.into_iter().filter(|&one| graph.is_none() || view.quad_count(one) > 0)
        {
            key_columns[0].extend(graph);
            key_columns[1].extend(predicate);
            for (column, &counted) in counts.iter_mut().zip(&counted) {
                column.push(Counter { env, triple }.count(counted, &graphs, predicate)?);
            }
        }
    }
    let keyed =
        key_slots.into_iter().zip(key_columns).filter_map(|(slot, column)| Some((slot?, column)));
    let (mut slots, mut columns): (Vec<_>, Vec<_>) = keyed.unzip();
    let rows = columns.first().map_or(1, Vec::len);
    for (aggregate, counts) in aggregates.iter().zip(counts) {
        slots.push(aggregate.result);
        columns.push(env.terms.integers(&counts)?);
    }
    Ok(Some(Table { slots, columns, rows }))
}

/// The triples with any predicate that pass one filter, which asks only what class of term an end is.
fn count_by_class(env: &Environment<'_>, triple: &Triple, filters: &[Formula]) -> Option<u64> {
    let ([Place::Slot(s), Place::Slot(_), Place::Slot(o)], [filter]) = (triple.spo, filters) else {
        return None;
    };
    let (snapshot, end) =
        (env.terms.snapshot(), [s, o].into_iter().find(|&end| reads_only(filter, end))?);
    if triple.graph.slot().is_some() || filter.as_class_test()? && !snapshot.lacks_blank_nodes() {
        return None;
    }
    if end == o && env.terms.has_triple_terms() {
        return None;
    }
    let examples: [TermRef<'_>; 2] = [rdf::NIL.into(), LiteralRef::new_simple_literal("").into()];
    let examples = examples.into_iter().map(|term| env.terms.intern(term).ok());
    let [(_, resources_pass), (_, literals_pass)] =
        try_each(env, &[filter], end, examples.collect::<Option<_>>()?)?[..]
    else {
        return None;
    };
    let with_literals =
        || if end == o { triple.view(snapshot).count_literal_triples() } else { Some(0) };
    let all = || Counter { env, triple }.count(Counted::Rows, triple.graph.graphs(), None).ok();
    match (resources_pass, literals_pass) {
        (false, false) => Some(0),
        (false, true) => with_literals(),
        (true, false) => all()?.checked_sub(with_literals()?),
        (true, true) => all(),
    }
}

/// The variable of `COUNT(DISTINCT ?v)`.
pub(super) fn distinct_slot(aggregate: &Aggregate) -> Option<Slot> {
    match &aggregate.call {
        Some((AggregateFunction::Count, argument)) if aggregate.distinct => argument.as_variable(),
        _ => None,
    }
}

struct Counter<'a> {
    env: &'a Environment<'a>,
    triple: &'a Triple,
}

impl Counter<'_> {
    fn names(&self, graphs: &GraphSet) -> Result<Vec<TermId>, QueryError> {
        let snapshot = self.env.terms.snapshot();
        self.env.control.admit(dataset::estimate_names(snapshot, graphs))?;
        Ok(dataset::names(snapshot, graphs))
    }

    /// One group's number, for one predicate or for all.
    fn count(
        &self,
        counted: Counted,
        graphs: &GraphSet,
        predicate: Option<TermId>,
    ) -> Result<u64, QueryError> {
        let snapshot = self.env.terms.snapshot();
        let view = snapshot.within(graphs);
        let is_per_quad = self.triple.graph.slot().is_some() || matches!(graphs, GraphSet::One(_));
        Ok(match (counted, self.triple.spo.map(Place::term), predicate) {
            (Counted::Known(count), ..) => count,
            (Counted::Rows, [Some(subject), ..], Some(p)) => {
                view.degree(subject, p, Direction::Out)
            }
            (Counted::Rows, [.., Some(object)], Some(p)) => view.degree(object, p, Direction::In),
            (Counted::Rows, ..) if is_per_quad => view.quad_count(predicate),
            (Counted::Rows, ..) => {
                let triples = |p| {
                    view.triple_count(p)
                        .map_or_else(|| Ok(self.scanned(view, p, Direction::Out)?[0]), Ok)
                };
                predicate
                    .map_or_else(|| view.predicates(), |one| vec![one])
                    .into_iter()
                    .map(triples)
                    .sum::<Result<_, QueryError>>()?
            }
            (Counted::Ends(direction), _, Some(p)) => self.scanned(view, p, direction)?[1],
            (Counted::Predicates | Counted::Ends(_), _, None) => view.predicates().len() as u64,
            (Counted::Predicates, ..) => 1,
            (Counted::Graphs, ..) => {
                let has_some = |name: &TermId| {
                    snapshot.within(&GraphSet::One(*name)).quad_count(predicate) > 0
                };
                self.names(graphs)?.into_iter().filter(has_some).count() as u64
            }
        })
    }

    /// A predicate's pairs and distinct keys. Where they are not stored, the index counts them once.
    fn scanned(
        &self,
        view: GraphView<'_, '_>,
        predicate: TermId,
        direction: Direction,
    ) -> Result<[u64; 2], QueryError> {
        let scan = view.scan(predicate, direction);
        if scan.known_count().is_none() {
            self.env.control.admit(scan.len() as f64)?;
            self.env.control.check()?;
        }
        Ok(scan.count())
    }
}
