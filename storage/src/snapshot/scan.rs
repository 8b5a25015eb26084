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
use crate::layout_data::length_cache::ScanVersion;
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
    pub(crate) fn version(&self) -> ScanVersion {
        ScanVersion {
            generation: self.generation.number,
            predicate: self.predicate.id,
            direction: self.direction,
            changes: self.changes.as_ref().map_or(0, |changes| changes.serial),
        }
    }

    /// All the pairs, a batch at a time.
    pub(super) fn pairs(&self) -> impl Iterator<Item = (TermId, TermId)> {
        const BATCH: u64 = 1 << 12;
        (0..self.len()).step_by(BATCH as usize).flat_map(|start| {
            let (mut keys, mut values) = (Vec::new(), Vec::new());
            self.read(start..self.len().min(start + BATCH), &mut keys, &mut values);
            keys.into_iter().zip(values)
        })
    }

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
        self.position(keys.start)..self.position(keys.end.max(keys.start))
    }

    /// How many pairs have a key below this one. Unlike a position, it leaves out the removed.
    pub fn rank(&self, key: u32) -> u64 {
        let removed = self.changes.as_ref().map_or(&[][..], |changes| &changes.removed);
        self.position(key) - removed.partition_point(|pair| pair[0] < key) as u64
    }

    fn position(&self, key: u32) -> u64 {
        self.table().rank([key, 0]) + self.added().partition_point(|pair| pair[0] < key) as u64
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
        let mut columns = Columns(&mut keys[key_start..], &mut values[value_start..]);
        let entries = columns.remove(&changes.removed);
        keys.resize(key_start + entries + added.len(), TermId::NONE);
        values.resize(value_start + entries + added.len(), TermId::NONE);
        Columns(&mut keys[key_start..], &mut values[value_start..]).insert(added);
    }

    /// How many of the positions before this one hold added pairs.
    fn added_before(&self, position: u64) -> u64 {
        let (table, added) = (self.table(), self.added());
        let possible = position.saturating_sub(table.len())..position.min(added.len() as u64);
        partition_point(possible, |taken| added[taken as usize] < table.row(position - taken - 1))
    }
}

/// The keys and values of ascending pairs. Changes are few among them, so the pairs between two
/// changes are passed over and moved in bulk.
struct Columns<'a>(&'a mut [TermId], &'a mut [TermId]);

impl Columns<'_> {
    /// The pairs that a search passes over in one step.
    const STRIDE: usize = 16;

    #[inline]
    fn order(&self, at: usize) -> u64 {
        order([self.0[at].get(), self.1[at].get()])
    }

    /// The first place in `range` whose pair is not less than `pair`.
    #[inline]
    fn rank(&self, range: Range<usize>, pair: u64) -> usize {
        let (mut low, mut size) = (range.start, range.len());
        while size > 0 {
            let is_less = self.order(low + size / 2) < pair;
            low += if is_less { size - size / 2 } else { 0 };
            size /= 2;
        }
        low
    }

    #[inline]
    fn shift(&mut self, from: Range<usize>, to: usize) {
        self.0.copy_within(from.clone(), to);
        self.1.copy_within(from, to);
    }

    /// Closes the gaps that `removed` leaves, and says how many pairs remain.
    fn remove(&mut self, removed: &[[u32; 2]]) -> usize {
        let len = self.0.len();
        if len == 0 {
            return 0;
        }
        let (least, most) = (self.order(0), self.order(len - 1));
        let removed = &removed[removed.partition_point(|&pair| order(pair) < least)..];
        let (mut read, mut entries) = (0, 0);
        for pair in removed.iter().map(|&pair| order(pair)).take_while(|&pair| pair <= most) {
            let mut low = read;
            while low + Self::STRIDE < len && self.order(low + Self::STRIDE) <= pair {
                low += Self::STRIDE;
            }
            let at = self.rank(low..len.min(low + Self::STRIDE), pair);
            self.shift(read..at, entries);
            (read, entries) = (len.min(at + 1), entries + at - read);
        }
        self.shift(read..len, entries);
        entries + len - read
    }

    /// Merges `added` in from the back, where there is just room for it.
    fn insert(&mut self, added: &[[u32; 2]]) {
        let mut stored = self.0.len() - added.len();
        for (index, &pair) in added.iter().enumerate().rev() {
            if stored > 0 && self.order(stored - 1) > order(pair) {
                let mut high = stored;
                while high > Self::STRIDE && self.order(high - Self::STRIDE) > order(pair) {
                    high -= Self::STRIDE;
                }
                let at = self.rank(high.saturating_sub(Self::STRIDE)..high, order(pair));
                self.shift(at..stored, at + index + 1);
                stored = at;
            }
            [self.0[stored + index], self.1[stored + index]] = pair.map(TermId::new);
        }
    }
}

#[inline]
fn order([key, value]: [u32; 2]) -> u64 {
    u64::from(key) << 32 | u64::from(value)
}

impl fmt::Debug for Scan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scan").field("len", &self.len()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn changes_of_any_density_merge_as_they_would_into_a_set() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..500 {
            let (count, rarity) = (rng.usize(..300), 1 << rng.u32(..7));
            let all: BTreeSet<_> = (0..count).map(|_| [rng.u32(..40), rng.u32(..40)]).collect();
            let (added, stored): (Vec<_>, Vec<_>) =
                all.iter().partition(|_| rng.u32(..=rarity) == 0);
            let removed: Vec<_> =
                stored.iter().copied().filter(|_| rng.u32(..rarity) == 0).collect();
            let [mut keys, mut values] = [0, 1].map(|n| {
                stored.iter().map(|pair: &[u32; 2]| TermId::new(pair[n])).collect::<Vec<_>>()
            });
            let len = Columns(&mut keys, &mut values).remove(&removed) + added.len();
            [&mut keys, &mut values].into_iter().for_each(|ids| ids.resize(len, TermId::NONE));
            Columns(&mut keys, &mut values).insert(&added);
            let merged = keys.iter().zip(&values).map(|(key, value)| [key.get(), value.get()]);
            assert!(merged.eq(all.into_iter().filter(|pair| !removed.contains(pair))));
        }
    }
}
