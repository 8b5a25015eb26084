//! The delta: how the data differs from its generation.
//!
//! It is made of persistent maps, so a copy costs nothing and a transaction that fails is simply
//! dropped. It holds the net difference: an [`Added`](Change::Added) quad is not in the generation
//! and a [`Removed`](Change::Removed) one is, so counts are sums.

mod group;
mod terms;
mod touched;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use group::GroupChanges;
use imbl::shared_ptr::DefaultSharedPtr;
use imbl::{GenericHashMap, OrdMap, OrdSet};
use terms::NewTerms;
use touched::Touched;

use crate::Direction;
use crate::generation::adjacency::{label, unlabel};
use crate::generation::graphs::Order;
use crate::key::MAX_TERMS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Change {
    Added,
    Removed,
}

impl Change {
    /// What the change does to a count.
    pub(crate) fn step(self) -> i64 {
        match self {
            Self::Added => 1,
            Self::Removed => -1,
        }
    }
}

/// Stands for every predicate in the filter. No term has this id.
const ANY: u32 = 0;

#[derive(Clone, Default)]
pub(crate) struct Delta {
    pub(crate) terms: NewTerms,
    /// The default graph's changes, from both ends, by (term, label).
    groups: GenericHashMap<[u32; 2], GroupChanges, foldhash::fast::RandomState, DefaultSharedPtr>,
    /// The same keys in order, for reads that name no predicate.
    group_keys: OrdSet<[u32; 2]>,
    touched: Option<Arc<Touched>>,
    /// The same changes by predicate.
    pub(crate) predicates: OrdMap<u32, PredicateChanges>,
    /// The named graphs' changes, in each order.
    pub(crate) quads: [OrdMap<[u32; 4], Change>; 6],
    /// The size of each named graph that changed, or `None` if it was dropped.
    pub(crate) graphs: OrdMap<u32, Option<u64>>,
    /// What the changes add to each graph's digest. The default graph is 0.
    pub(crate) digests: OrdMap<u32, u64>,
    /// By how much the default graph has grown.
    pub(crate) default_growth: i64,
    /// By how much the named graphs have grown.
    pub(crate) named_growth: i64,
    /// The changes made, those that undid each other included.
    pub(crate) work: u64,
}

/// The changes to one predicate. The arrays are indexed by [`Direction`].
#[derive(Clone, Default)]
pub(crate) struct PredicateChanges {
    pub(crate) growth: i64,
    /// By how much the distinct subjects and objects have grown.
    pub(crate) key_growth: [i64; 2],
    pairs: [OrdMap<[u32; 2], Change>; 2],
    /// Made by the first scan, and shared by all snapshots until the predicate changes again.
    sorted: Arc<[OnceLock<Arc<SortedChanges>>; 2]>,
}

/// One predicate's changed (key, value) pairs, ascending.
#[derive(Default)]
pub(crate) struct SortedChanges {
    /// No others in this process have the same, and none has 0.
    pub(crate) serial: u64,
    pub(crate) added: Vec<[u32; 2]>,
    pub(crate) removed: Vec<[u32; 2]>,
}

impl PredicateChanges {
    pub(crate) fn sorted(&self, direction: Direction) -> Arc<SortedChanges> {
        static SERIALS: AtomicU64 = AtomicU64::new(1);
        let make = || {
            let serial = SERIALS.fetch_add(1, Relaxed);
            let mut sorted = SortedChanges { serial, ..SortedChanges::default() };
            for (&pair, change) in &self.pairs[direction as usize] {
                match change {
                    Change::Added => sorted.added.push(pair),
                    Change::Removed => sorted.removed.push(pair),
                }
            }
            Arc::new(sorted)
        };
        Arc::clone(self.sorted[direction as usize].get_or_init(make))
    }
}

impl Delta {
    /// False if no edge of this term with this predicate has changed.
    #[inline(always)]
    pub(crate) fn may_touch(&self, id: u32, predicate: u32, direction: Direction) -> bool {
        self.touched.as_ref().is_some_and(|touched| touched.get(id, label(predicate, direction)))
    }

    /// The changes to a term's edges with one predicate.
    pub(crate) fn group(
        &self,
        id: u32,
        predicate: u32,
        direction: Direction,
    ) -> Option<&GroupChanges> {
        self.groups.get(&[id, label(predicate, direction)])
    }

    /// The changes to a term's edges, by ascending predicate.
    pub(crate) fn groups(
        &self,
        id: u32,
        direction: Direction,
    ) -> impl Iterator<Item = (u32, &GroupChanges)> {
        let labels = [id, label(0, direction)]..=[id, label(MAX_TERMS, direction)];
        let keys = self.may_touch(id, ANY, direction).then(|| self.group_keys.range(labels));
        let keys = keys.into_iter().flatten();
        keys.filter_map(|key| Some((unlabel(key[1]).0, self.groups.get(key)?)))
    }

    /// Notes a change to the default graph that really changes it. `alone` tells, for the subject
    /// and for the object, whether this is its only edge with the predicate.
    pub(crate) fn change_edge(&mut self, triple: [u32; 3], change: Change, alone: [bool; 2]) {
        let [subject, predicate, object] = triple;
        let touched = self.touched.get_or_insert_default();
        let changes = self.predicates.entry(predicate).or_default();
        for (direction, id, other) in
            [(Direction::Out, subject, object), (Direction::In, object, subject)]
        {
            let side = direction as usize;
            touched.set(id, label(predicate, direction));
            touched.set(id, label(ANY, direction));
            let key = [id, label(predicate, direction)];
            let group = self.groups.entry(key).or_insert_with(|| {
                self.group_keys.insert(key);
                GroupChanges::default()
            });
            group.note(other, change);
            note(&mut changes.pairs[side], [id, other], change);
            changes.key_growth[side] += i64::from(alone[side]) * change.step();
        }
        match Arc::get_mut(&mut changes.sorted) {
            Some(sorted) => *sorted = Default::default(),
            None => changes.sorted = Arc::default(),
        }
        changes.growth += change.step();
        self.default_growth += change.step();
        self.work += 1;
    }

    /// Notes a change to a named graph that really changes it, given the graph's size before.
    pub(crate) fn change_quad(&mut self, quad: [u32; 4], change: Change, graph_len: u64) {
        for order in Order::ALL {
            note(&mut self.quads[order as usize], order.row(quad), change);
        }
        self.named_growth += change.step();
        self.set_graph(quad[3], Some(graph_len.saturating_add_signed(change.step())));
    }

    /// Notes what a change to a triple with this hash does to its graph's digest.
    pub(crate) fn change_digest(&mut self, graph: u32, hash: u64, change: Change) {
        let digest = self.digests.entry(graph).or_default();
        *digest = digest.wrapping_add(hash.wrapping_mul(change.step().cast_unsigned()));
    }

    pub(crate) fn set_graph(&mut self, graph: u32, len: Option<u64>) {
        self.graphs.insert(graph, len);
        self.work += 1;
    }
}

/// A row that already has a change can only be getting the opposite one, and the two cancel.
fn note<K: Ord + Copy>(changes: &mut OrdMap<K, Change>, row: K, change: Change) {
    if changes.insert(row, change).is_some() {
        changes.remove(&row);
    }
}

/// Ascending rows with ascending changes applied.
pub(crate) fn merge<T: Ord + Copy>(
    rows: impl Iterator<Item = T>,
    changes: impl Iterator<Item = (T, Change)>,
) -> impl Iterator<Item = T> {
    let (mut rows, mut changes) = (rows.peekable(), changes.peekable());
    std::iter::from_fn(move || {
        loop {
            let next = rows.peek();
            match changes.next_if(|(changed, _)| next.is_none_or(|row| changed <= row)) {
                None => return rows.next(),
                Some((row, Change::Added)) => return Some(row),
                Some((row, Change::Removed)) => rows.next_if_eq(&row),
            };
        }
    })
}
