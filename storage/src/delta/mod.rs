//! The delta: how the data differs from its generation and runs.
//!
//! It is made of persistent maps, so a copy costs nothing and a transaction that fails is simply
//! dropped. It holds the net difference: an [`Added`](Change::Added) quad is not in the layers below
//! and a [`Removed`](Change::Removed) one is, so counts of quads are sums. The default graph is 0.

mod group;
mod terms;
mod touched;

use std::sync::{Arc, OnceLock};

use group::GroupChanges;
use imbl::shared_ptr::DefaultSharedPtr;
use imbl::{GenericHashMap, OrdMap, OrdSet};
use terms::NewTerms;
use touched::Touched;

use crate::generation::adjacency::{label, unlabel};
use crate::generation::segment::{Origin, next_serial};
use crate::key::MAX_TERMS;
use crate::{Direction, GraphSet, TermId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Change {
    Removed,
    Added,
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
/// Up to this many changes to a graph are copied for a scan, and more are picked from a shared list.
const MOST_COPIED: usize = 256;

/// Ascending rows of (key, value, graph), indexed by [`Change`].
pub(crate) type SortedChanges = [Arc<[[u32; 3]]>; 2];

#[derive(Clone, Default)]
pub(crate) struct Delta {
    pub(crate) terms: NewTerms,
    /// The changes from both ends, by (term, label).
    groups: GenericHashMap<[u32; 2], GroupChanges, foldhash::fast::RandomState, DefaultSharedPtr>,
    /// The same keys in order, for reads that name no predicate.
    group_keys: OrdSet<[u32; 2]>,
    touched: Option<Arc<Touched>>,
    /// The same changes by predicate.
    pub(crate) predicates: OrdMap<u32, PredicateChanges>,
    /// Those of the named graphs again, as (graph, predicate, key, value) for each [`Direction`].
    by_graph: [OrdMap<[u32; 4], Change>; 2],
    /// By how much each (graph, predicate) has grown.
    pub(crate) uses: OrdMap<[u32; 2], i64>,
    pub(crate) graphs: OrdMap<u32, GraphChanges>,
    /// By how many quads the store has grown.
    pub(crate) growth: i64,
    /// The changes made, those that undid each other included.
    pub(crate) work: u64,
}

/// The changes to one graph.
#[derive(Clone, Copy, Default)]
pub(crate) struct GraphChanges {
    pub(crate) exists: bool,
    pub(crate) growth: i64,
    /// What the changes add to the graph's digest.
    pub(crate) digest: u64,
}

/// The changes to one predicate. The arrays are indexed by [`Direction`].
#[derive(Clone, Default)]
pub(crate) struct PredicateChanges {
    /// No other state of any predicate's changes has the same.
    pub(crate) serial: u64,
    pub(crate) growth: i64,
    /// The distinct subjects and objects that the changes have touched.
    pub(crate) keys: [u64; 2],
    /// Whether a triple was added to a graph while another graph had it.
    pub(crate) repeats: bool,
    /// Whether a change was made to the default graph, and whether one was to a named graph.
    pub(crate) in_default: bool,
    pub(crate) in_named: bool,
    rows: [OrdMap<[u32; 3], Change>; 2],
    /// Made by the first scan, and shared by all snapshots until the predicate changes again.
    sorted: Arc<[OnceLock<SortedChanges>; 2]>,
}

fn sorted(rows: impl Iterator<Item = ([u32; 3], Change)>) -> SortedChanges {
    let mut lists = [Vec::new(), Vec::new()];
    rows.for_each(|(row, change)| lists[change as usize].push(row));
    lists.map(Arc::from)
}

impl Delta {
    /// False if no edge of this term with this predicate has changed.
    #[inline(always)]
    pub(crate) fn may_touch(&self, Origin { id, predicate, direction }: Origin) -> bool {
        self.touched.as_ref().is_some_and(|touched| touched.get(id, label(predicate, direction)))
    }

    /// The changes to a term's edges with one predicate.
    #[inline]
    pub(crate) fn group(&self, origin: Origin) -> Option<&GroupChanges> {
        let key = [origin.id, label(origin.predicate, origin.direction)];
        self.may_touch(origin).then(|| self.groups.get(&key))?
    }

    /// Hands over the other end, the graph and the change, for those of a group's changes that are
    /// in some graphs, ascending.
    pub(crate) fn for_each_end(
        &self,
        origin: Origin,
        graphs: &GraphSet,
        mut visit: impl FnMut(TermId, TermId, Change),
    ) {
        let Some(group) = self.group(origin) else { return };
        if let GraphSet::One(graph) = *graphs
            && group.is_large()
            && !graph.is_none()
        {
            let row = |value| [graph.get(), origin.predicate, origin.id, value];
            let rows = self.by_graph[origin.direction as usize].range(row(0)..=row(u32::MAX));
            return rows.for_each(|(row, &change)| visit(TermId::new(row[3]), graph, change));
        }
        for ([other, graph], change) in
            group.iter().map(|(end, change)| (end.map(TermId::new), change))
        {
            if graphs.contains(graph) {
                visit(other, graph, change);
            }
        }
    }

    /// The predicates of a term's changed edges, ascending.
    pub(crate) fn predicates_at(&self, id: u32, direction: Direction) -> impl Iterator<Item = u32> {
        let labels = [id, label(0, direction)]..=[id, label(MAX_TERMS, direction)];
        let keys = self.may_touch(Origin { id, predicate: ANY, direction });
        keys.then(|| self.group_keys.range(labels))
            .into_iter()
            .flatten()
            .map(|key| unlabel(key[1]).0)
    }

    /// A predicate's changes in some graphs, and whether others are among them.
    pub(crate) fn rows(
        &self,
        predicate: u32,
        direction: Direction,
        graphs: &GraphSet,
    ) -> Option<(SortedChanges, bool)> {
        let changes = self.predicates.get(&predicate)?;
        if let GraphSet::One(graph) = *graphs {
            let row = |end| [graph.get(), predicate, end, end];
            self.uses.get(&[graph.get(), predicate])?;
            let rows = || self.by_graph[direction as usize].range(row(0)..=row(u32::MAX));
            if !graph.is_none() && rows().nth(MOST_COPIED).is_none() {
                return Some((
                    sorted(rows().map(|(&[g, _, k, v], &change)| ([k, v, g], change))),
                    false,
                ));
            }
        }
        let make =
            || sorted(changes.rows[direction as usize].iter().map(|(&row, &change)| (row, change)));
        Some((
            changes.sorted[direction as usize].get_or_init(make).clone(),
            !changes.lie_in(graphs),
        ))
    }

    /// By how many quads a predicate has grown in some graphs.
    pub(crate) fn predicate_growth(&self, predicate: u32, graphs: &GraphSet) -> i64 {
        let Some(changes) = self.predicates.get(&predicate) else { return 0 };
        let in_graph =
            |graph: &TermId| self.uses.get(&[graph.get(), predicate]).copied().unwrap_or(0);
        match graphs.listed() {
            Some(listed) => listed.iter().map(in_graph).sum(),
            None if graphs.contains(TermId::NONE) => changes.growth,
            None => changes.growth - in_graph(&TermId::NONE),
        }
    }

    /// Every change.
    pub(crate) fn changes(&self) -> impl Iterator<Item = ([u32; 4], Change)> {
        self.predicates.iter().flat_map(|(&predicate, changes)| {
            changes.rows[0]
                .iter()
                .map(move |(&[s, o, graph], &change)| ([s, predicate, o, graph], change))
        })
    }

    /// Notes a change that really changes the data. `hash` is the triple's, and `repeats` tells
    /// whether the triple is added while another graph has it.
    pub(crate) fn change(&mut self, quad: [u32; 4], change: Change, hash: u64, repeats: bool) {
        let [subject, predicate, object, graph] = quad;
        let touched = self.touched.get_or_insert_default();
        let changes = self.predicates.entry(predicate).or_default();
        for (direction, id, other) in
            [(Direction::Out, subject, object), (Direction::In, object, subject)]
        {
            let (side, key) = (direction as usize, [id, label(predicate, direction)]);
            touched.set(id, label(predicate, direction));
            touched.set(id, label(ANY, direction));
            let group = self.groups.entry(key).or_insert_with(|| {
                self.group_keys.insert(key);
                changes.keys[side] += 1;
                GroupChanges::default()
            });
            group.note([other, graph], change);
            note(&mut changes.rows[side], [id, other, graph], change);
            if graph != 0 {
                note(&mut self.by_graph[side], [graph, predicate, id, other], change);
            }
        }
        match Arc::get_mut(&mut changes.sorted) {
            Some(sorted) => *sorted = Default::default(),
            None => changes.sorted = Arc::default(),
        }
        changes.serial = next_serial();
        changes.growth += change.step();
        changes.repeats |= repeats;
        *if graph == 0 { &mut changes.in_default } else { &mut changes.in_named } = true;
        *self.uses.entry([graph, predicate]).or_default() += change.step();
        self.growth += change.step();
        let graph = self.set_graph(graph, true);
        graph.growth += change.step();
        graph.digest = graph.digest.wrapping_add(hash.wrapping_mul(change.step().cast_unsigned()));
    }

    /// Notes whether a graph exists. It counts as one change.
    pub(crate) fn set_graph(&mut self, graph: u32, exists: bool) -> &mut GraphChanges {
        self.work += 1;
        let changes = self.graphs.entry(graph).or_default();
        changes.exists = exists;
        changes
    }
}

impl PredicateChanges {
    /// Whether all the changes are surely in some graphs.
    pub(crate) fn lie_in(&self, graphs: &GraphSet) -> bool {
        (!self.in_default || graphs.contains(TermId::NONE))
            && (!self.in_named || graphs.listed().is_none())
    }
}

/// A row that already has a change can only be getting the opposite one, and the two cancel.
fn note<K: Ord + Copy>(changes: &mut OrdMap<K, Change>, row: K, change: Change) {
    if changes.insert(row, change).is_some() {
        changes.remove(&row);
    }
}
