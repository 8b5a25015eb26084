//! Answers that the index already holds, so that no agent has to move: the counts of one pattern,
//! in all or by predicate.

use hopgrid_storage::{Direction, Snapshot, TermId};
use spargebra::algebra::AggregateFunction;

use super::group::counts_rows;
use crate::QueryError;
use crate::pattern::{Aggregate, Block, Item, ItemKind, Table, Triple};
use crate::slots::{Place, Slot};
use crate::terms::Terms;

/// The result of grouping a block by `keys`, if the index has all of its numbers.
pub(super) fn count(
    terms: &Terms,
    block: &Block,
    keys: &[Slot],
    aggregates: &[Aggregate],
) -> Result<Option<Table>, QueryError> {
    let [Item { kind: ItemKind::Triple(triple), .. }] = block.items.as_slice() else {
        return Ok(None);
    };
    let by_predicate = !keys.is_empty() && keys == triple.spo[1].slot().as_slice();
    let is_plain =
        block.filters.is_empty() && triple.is_in_default_graph() && triple.has_distinct_slots();
    if !is_plain || !keys.is_empty() && !by_predicate {
        return Ok(None);
    }
    let snapshot = terms.snapshot();
    let predicates = match triple.spo {
        [Place::Slot(_), Place::Slot(_), Place::Slot(_)] => snapshot.predicates(),
        [_, Place::Term(predicate), _] => vec![predicate],
        _ => return Ok(None),
    };
    let mut table = Table { slots: Vec::new(), columns: Vec::new(), rows: 1 };
    if by_predicate {
        table = Table::column(keys[0], predicates.clone());
    }
    for aggregate in aggregates {
        let each = |&predicate: &TermId| match distinct_slot(aggregate) {
            None if counts_rows(aggregate, &block.scope.certain) => {
                matches(snapshot, triple, predicate)
            }
            // Distinct nodes do not add up across predicates.
            Some(slot)
                if by_predicate || predicates.len() == 1 || triple.spo[1] == Place::Slot(slot) =>
            {
                distinct(snapshot, triple, predicate, slot)
            }
            _ => None,
        };
        let Some(mut counts) = predicates
            .iter()
            .map(each)
            .collect::<Option<Vec<u64>>>()
            .filter(|counts| !counts.is_empty())
        else {
            return Ok(None);
        };
        if !by_predicate {
            counts = vec![counts.iter().sum()];
        }
        table.slots.push(aggregate.result);
        table.columns.push(terms.integers(&counts)?);
    }
    Ok(Some(table))
}

/// The variable of `COUNT(DISTINCT ?v)`.
fn distinct_slot(aggregate: &Aggregate) -> Option<Slot> {
    match &aggregate.call {
        Some((AggregateFunction::Count, argument)) if aggregate.distinct => argument.as_variable(),
        _ => None,
    }
}

fn matches(snapshot: &Snapshot, triple: &Triple, predicate: TermId) -> Option<u64> {
    match triple.spo.map(Place::term) {
        [None, _, None] => Some(snapshot.predicate_stats(predicate).triples),
        [Some(subject), _, None] => Some(snapshot.degree(subject, predicate, Direction::Out)),
        [None, _, Some(object)] => Some(snapshot.degree(object, predicate, Direction::In)),
        [Some(_), _, Some(_)] => None,
    }
}

fn distinct(snapshot: &Snapshot, triple: &Triple, predicate: TermId, slot: Slot) -> Option<u64> {
    match triple.spo.map(Place::slot) {
        [_, Some(own), _] if own == slot => Some(1),
        [Some(own), _, Some(_)] if own == slot => {
            Some(snapshot.predicate_stats(predicate).subjects)
        }
        [Some(_), _, Some(own)] if own == slot => Some(snapshot.predicate_stats(predicate).objects),
        [Some(own), _, None] | [None, _, Some(own)] if own == slot => {
            matches(snapshot, triple, predicate)
        }
        _ => None,
    }
}
