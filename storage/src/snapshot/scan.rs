//! The default graph by predicate.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::Snapshot;
use crate::bits::partition_point;
use crate::delta::SortedChanges;
use crate::generation::Generation;
use crate::generation::scans::Predicate;
use crate::generation::table::Table;
use crate::{Direction, TermId};

/// How a predicate is used in the default graph. The counts are exact.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PredicateStats {
    /// Its triples.
    pub triples: u64,
    /// Their distinct subjects.
    pub subjects: u64,
    /// Their distinct objects.
    pub objects: u64,
}

impl Snapshot {
    /// The predicates that the default graph uses, ascending.
    pub fn predicates(&self) -> Vec<TermId> {
        let changed = &self.0.delta.predicates;
        let stored = self.0.generation.scans.predicates().iter().map(|predicate| predicate.id);
        let unchanged = stored.filter(|id| !changed.contains_key(id)).map(TermId::new);
        let changed = changed.keys().map(|&id| TermId::new(id));
        let mut all: Vec<_> =
            unchanged.chain(changed.filter(|&id| self.predicate_stats(id).triples > 0)).collect();
        all.sort();
        all
    }

    /// How a predicate is used in the default graph.
    pub fn predicate_stats(&self, predicate: TermId) -> PredicateStats {
        let Predicate { triples, keys, .. } = self.0.generation.scans.predicate(predicate.get());
        let changes = self.0.delta.predicates.get(&predicate.get());
        let (growth, key_growth) = changes.map_or((0, [0; 2]), |c| (c.growth, c.key_growth));
        PredicateStats {
            triples: u64::from(triples).saturating_add_signed(growth),
            subjects: u64::from(keys[0]).saturating_add_signed(key_growth[0]),
            objects: u64::from(keys[1]).saturating_add_signed(key_growth[1]),
        }
    }

    /// A predicate's triples in the default graph, as (subject, object) going out and as
    /// (object, subject) coming in.
    pub fn scan(&self, predicate: TermId, direction: Direction) -> Scan {
        let changes = self.0.delta.predicates.get(&predicate.get());
        Scan {
            generation: Arc::clone(&self.0.generation),
            predicate: self.0.generation.scans.predicate(predicate.get()),
            direction,
            changes: changes.map(|changes| changes.sorted(direction)),
        }
    }
}

/// Ascending (key, value) pairs, read by position so that threads can share them out.
///
/// Every pair has a position, but so has a pair that was removed since the last compaction; a
/// read may therefore give fewer pairs than positions.
#[derive(Clone)]
pub struct Scan {
    generation: Arc<Generation>,
    predicate: Predicate,
    direction: Direction,
    changes: Option<Arc<SortedChanges>>,
}

impl Scan {
    fn table(&self) -> Table<'_, 2> {
        self.generation.scans.table(self.predicate, self.direction)
    }

    fn added(&self) -> &[[u32; 2]] {
        self.changes.as_ref().map_or(&[], |changes| &changes.added)
    }

    /// The number of positions.
    pub fn len(&self) -> u64 {
        self.table().len() + self.added().len() as u64
    }

    /// Whether there are no positions.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The positions of the pairs whose key is in a range.
    pub fn positions(&self, keys: Range<u32>) -> Range<u64> {
        let position = |key| {
            self.table().rank([key, 0]) + self.added().partition_point(|pair| pair[0] < key) as u64
        };
        position(keys.start)..position(keys.end.max(keys.start))
    }

    /// Appends the pairs at some positions.
    pub fn read(&self, positions: Range<u64>, keys: &mut Vec<TermId>, values: &mut Vec<TermId>) {
        let table = self.table();
        let Some(changes) = &self.changes else {
            table.column(0, positions.clone(), keys);
            return table.column(1, positions, values);
        };
        let end = positions.end.min(self.len());
        let start = positions.start.min(end);
        let (first, last) = (self.added_before(start), self.added_before(end));
        let stored = start - first..end - last;
        let added = changes.added.get(first as usize..last as usize).unwrap_or(&[]);

        let (key_start, value_start) = (keys.len(), values.len());
        table.column(0, stored.clone(), keys);
        table.column(1, stored, values);
        let kept = remove(&mut keys[key_start..], &mut values[value_start..], &changes.removed);
        keys.resize(key_start + kept + added.len(), TermId::NONE);
        values.resize(value_start + kept + added.len(), TermId::NONE);
        insert(&mut keys[key_start..], &mut values[value_start..], added);
    }

    /// How many of the positions before this one hold added pairs.
    fn added_before(&self, position: u64) -> u64 {
        let (table, added) = (self.table(), self.added());
        let possible = position.saturating_sub(table.len())..position.min(added.len() as u64);
        partition_point(possible, |taken| added[taken as usize] < table.row(position - taken - 1))
    }
}

#[inline]
fn order([key, value]: [u32; 2]) -> u64 {
    u64::from(key) << 32 | u64::from(value)
}

/// Closes the gaps that `removed` leaves, and says how many pairs remain.
fn remove(keys: &mut [TermId], values: &mut [TermId], removed: &[[u32; 2]]) -> usize {
    if keys.is_empty() || removed.is_empty() {
        return keys.len();
    }
    let mut next = removed.partition_point(|&pair| pair < [keys[0].get(), values[0].get()]);
    let mut kept = 0;
    for at in 0..keys.len() {
        let pair = [keys[at].get(), values[at].get()];
        let gone = usize::from(removed.get(next) == Some(&pair));
        (keys[kept], values[kept]) = (keys[at], values[at]);
        kept += 1 - gone;
        next += gone;
    }
    kept
}

/// Merges `added` in from the back, where there is just room for it.
fn insert(keys: &mut [TermId], values: &mut [TermId], added: &[[u32; 2]]) {
    let mut stored = keys.len() - added.len();
    for (index, &pair) in added.iter().enumerate().rev() {
        while stored > 0 && order([keys[stored - 1].get(), values[stored - 1].get()]) > order(pair)
        {
            (keys[stored + index], values[stored + index]) = (keys[stored - 1], values[stored - 1]);
            stored -= 1;
        }
        [keys[stored + index], values[stored + index]] = pair.map(TermId::new);
    }
}

impl fmt::Debug for Scan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scan").field("len", &self.len()).finish_non_exhaustive()
    }
}
