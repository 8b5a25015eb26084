//! Fanouts measured on a sample.
//!
//! Averages mislead on real graphs: an actor reached through a film has more films than the average
//! actor, and few of one predicate's subjects may have another. So the values that one pattern gives
//! a variable are sampled, and the next pattern's links are counted on those.

use hashbrown::HashMap;
use hopgrid_storage::{Direction, Snapshot, TermId};

use crate::operators::IndexRange;
use crate::pattern::{Item, ItemKind, Triple};
use crate::slots::{Place, Slot, Slots};

const SAMPLE_SIZE: u64 = 32;

pub(super) struct Sampler<'a> {
    snapshot: &'a Snapshot,
    items: &'a [&'a Item],
    /// The values of a slot, by the item that binds it.
    samples: HashMap<(usize, Slot), Vec<TermId>>,
    /// The links that a sample has in an item, by the sample and that item.
    links: HashMap<(usize, Slot, usize), f64>,
}

impl<'a> Sampler<'a> {
    pub(super) fn new(snapshot: &'a Snapshot, items: &'a [&'a Item]) -> Self {
        Self { snapshot, items, samples: HashMap::new(), links: HashMap::new() }
    }

    /// The fanout of item `next` after the items `before`, if a sample can tell it. `average` is
    /// what the statistics say.
    pub(super) fn fanout(
        &mut self,
        before: &[usize],
        bound: &Slots,
        next: usize,
        average: f64,
    ) -> Option<f64> {
        let ItemKind::Triple(triple) = &self.items[next].kind else { return None };
        let (predicate, view) = (triple.spo[1].term()?, triple.view(self.snapshot));
        let is_bound = |place: Place| place.slot().filter(|&slot| bound.contains(slot));
        let [s, _, o] = triple.spo;
        let (slot, direction, far) = match (is_bound(s), is_bound(o)) {
            (Some(slot), None) => (slot, Direction::Out, o),
            (None, Some(slot)) => (slot, Direction::In, s),
            _ => return None,
        };
        let binder =
            *before.iter().find(|&&index| self.items[index].scope.certain.contains(slot))?;
        let (snapshot, item) = (self.snapshot, self.items[binder]);
        let sample =
            self.samples.entry((binder, slot)).or_insert_with(|| sample(snapshot, item, slot));
        if sample.is_empty() {
            return None;
        }
        let links = |&node: &TermId| match (far.term(), direction) {
            (None, _) => view.estimate_degree(node, predicate, direction),
            (Some(o), Direction::Out) => u64::from(view.has_edge(node, predicate, o)),
            (Some(s), Direction::In) => u64::from(view.has_edge(s, predicate, node)),
        };
        let found = *self
            .links
            .entry((binder, slot, next))
            .or_insert_with(|| sample.iter().map(links).sum::<u64>() as f64);
        let size = sample.len() as f64;
        // A sample without a link shows that they are rare, not that there are none.
        Some(if found > 0.0 { found / size } else { average.min(0.5 / size) })
    }
}

/// Evenly spaced positions in `0..len`.
fn spaced(len: u64) -> impl Iterator<Item = u64> {
    let count = len.min(SAMPLE_SIZE);
    (0..count).map(move |index| (2 * index + 1) * len / (2 * count))
}

fn sample(snapshot: &Snapshot, item: &Item, slot: Slot) -> Vec<TermId> {
    match &item.kind {
        ItemKind::Triple(triple) => sample_triple(snapshot, triple, slot).unwrap_or_default(),
        ItemKind::Values(table) => {
            let columns = table.slots.iter().zip(&table.columns).filter(|(own, _)| **own == slot);
            columns
                .flat_map(|(_, column)| spaced(column.len() as u64).map(|row| column[row as usize]))
                .collect()
        }
        _ => Vec::new(),
    }
}

fn sample_triple(snapshot: &Snapshot, triple: &Triple, slot: Slot) -> Option<Vec<TermId>> {
    let [s, _, o] = triple.spo;
    let (direction, other) =
        if o == Place::Slot(slot) { (Direction::Out, s) } else { (Direction::In, o) };
    if !triple.spo.contains(&Place::Slot(slot)) {
        return None;
    }
    let ranges =
        IndexRange::all(triple.view(snapshot), triple.spo[1].term()?, direction, other.term());
    let (mut keys, mut values, total) = (Vec::new(), Vec::new(), IndexRange::total(&ranges));
    if total <= 32 * SAMPLE_SIZE {
        ranges.iter().for_each(|range| range.read(0..range.len(), &mut keys, &mut values));
        return Some(spaced(values.len() as u64).map(|row| values[row as usize]).collect());
    }
    let (mut positions, mut passed) = (spaced(total).peekable(), 0);
    for range in &ranges {
        while let Some(position) = positions.next_if(|&position| position < passed + range.len()) {
            range.read(position - passed..position - passed + 1, &mut keys, &mut values);
        }
        passed += range.len();
    }
    Some(values)
}
