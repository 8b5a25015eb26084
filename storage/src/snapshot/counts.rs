//! How many triples or quads there are of some kind, from the indexes' own numbers.

use super::GraphView;
use super::edges::origin;
use crate::delta::Change;
use crate::generation::segment::Origin;
use crate::generation::sets::MIXED;
use crate::{Direction, GraphSet, TermId};

/// How a predicate is used.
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

impl GraphView<'_, '_> {
    /// The predicates in use, ascending.
    pub fn predicates(&self) -> Vec<TermId> {
        let (delta, mut all) = (&self.snapshot.0.delta, Vec::new());
        self.snapshot.layers().for_each(|layer| layer.added.predicates(self.graphs, &mut all));
        match self.graphs.listed() {
            None => all.extend(delta.predicates.keys().copied().map(TermId::new)),
            Some(listed) => {
                let uses = listed
                    .iter()
                    .flat_map(|g| delta.uses.range([g.get(), 0]..=[g.get(), u32::MAX]));
                all.extend(uses.map(|(&[_, predicate], _)| TermId::new(predicate)));
            }
        }
        all.sort();
        all.dedup();
        let may_be_unused = delta.work > 0
            || *self.graphs == GraphSet::Named
            || self.snapshot.segments().any(|one| one.1 < 0);
        if may_be_unused {
            all.retain(|&predicate| self.quad_count(Some(predicate)) > 0);
        }
        all
    }

    /// The quads with one predicate, or with any.
    pub fn quad_count(&self, predicate: Option<TermId>) -> u64 {
        let snapshot = self.snapshot;
        let Some(predicate) = predicate.map(TermId::get) else {
            return match self.graphs.listed() {
                Some(listed) => listed.iter().map(|&graph| snapshot.graph_len(graph)).sum(),
                None if self.graphs.contains(TermId::NONE) => snapshot.len(),
                None => snapshot.len().saturating_sub(snapshot.graph_len(TermId::NONE)),
            };
        };
        let stored = snapshot.segments().filter_map(|(segment, step)| {
            Some(step * segment.quad_count(segment.scans.predicate(predicate)?, self.graphs) as i64)
        });
        (stored.sum::<i64>() + snapshot.0.delta.predicate_growth(predicate, self.graphs)).max(0)
            as u64
    }

    /// A predicate's triples, if the indexes have their number. [`Scan::count`](super::Scan::count)
    /// always gives it.
    pub fn triple_count(&self, predicate: TermId) -> Option<u64> {
        if self.overlaps(predicate.get()) {
            self.scan(predicate, Direction::Out).known_count().map(|[pairs, _]| pairs)
        } else {
            Some(self.quad_count(Some(predicate)))
        }
    }

    /// About how a predicate is used, in logarithmic time. The numbers are exact for a predicate
    /// that only the generation has, and only in these graphs.
    pub fn estimate_predicate(&self, predicate: TermId) -> PredicateStats {
        let (mut triples, mut keys, delta) = (0, [0; 2], &self.snapshot.0.delta);
        for (segment, step) in self.snapshot.segments() {
            let Some(entry) = segment.scans.predicate(predicate.get()) else { continue };
            let own = segment.quad_count(entry, self.graphs).min(entry.triples.into());
            triples += step * own as i64;
            if step > 0 {
                // A subject mostly lies in one graph, and an object such as a class in many.
                keys[0] += (own * u64::from(entry.keys[0])).div_ceil(entry.triples.max(1).into());
                keys[1] += own.min(entry.keys[1].into());
            }
        }
        if let Some(changes) = delta.predicates.get(&predicate.get()) {
            let growth = delta.predicate_growth(predicate.get(), self.graphs);
            triples += growth;
            keys = [0, 1].map(|side| keys[side] + changes.keys[side].min(growth.max(0) as u64));
        }
        // Only where graphs overlap can the sum fall short, and then it must not say that none are left.
        let triples = if triples > 0 { triples as u64 } else { self.quad_count(Some(predicate)) };
        let [subjects, objects] = keys.map(|count| count.max(1).min(triples));
        PredicateStats { triples, subjects, objects }
    }

    /// At least as many as there are [`neighbours`](Self::neighbours), and mostly just that many.
    /// It reads no hub's edges.
    #[inline]
    pub fn estimate_degree(&self, node: TermId, predicate: TermId, direction: Direction) -> u64 {
        self.degree_bound(origin(node, predicate, direction)).0
    }

    /// How many [`neighbours`](Self::neighbours) there are.
    #[inline]
    pub fn degree(&self, node: TermId, predicate: TermId, direction: Direction) -> u64 {
        let (bound, is_exact) = self.degree_bound(origin(node, predicate, direction));
        if is_exact || bound == 0 {
            return bound;
        }
        let mut ends = Vec::new();
        self.neighbours(node, predicate, direction, &mut ends);
        ends.len() as u64
    }

    /// Whether there are any [`neighbours`](Self::neighbours).
    pub(super) fn has_neighbour(
        &self,
        node: TermId,
        predicate: TermId,
        direction: Direction,
    ) -> bool {
        let origin = origin(node, predicate, direction);
        // An edge that the last layer to change the group has added is surely there.
        let grown = self.snapshot.0.delta.group(origin).map(|group| group.growth > 0);
        let is_sure = self.graphs.listed().is_none() && self.graphs.contains(TermId::NONE) && {
            let sizes = self
                .snapshot
                .segments()
                .map(|(one, step)| step * one.degree(origin, self.graphs).0 as i64);
            grown.unwrap_or_else(|| sizes.filter(|&size| size != 0).last() > Some(0))
        };
        is_sure || self.degree(node, predicate, direction) > 0
    }

    /// An upper bound of a group's size, and whether it is the size itself.
    #[inline]
    fn degree_bound(&self, origin: Origin) -> (u64, bool) {
        let stored = self.snapshot.0.generation.layer.added.degree(origin, self.graphs);
        if self.may_have_changed(origin) { self.changed_degree(origin, stored) } else { stored }
    }

    #[inline(never)]
    fn changed_degree(&self, origin: Origin, (stored, mut is_exact): (u64, bool)) -> (u64, bool) {
        let (mut counts, delta) = ([0; 2], &self.snapshot.0.delta);
        for (segment, step) in self.snapshot.0.runs.iter().flat_map(|run| run.layer.segments()) {
            let (size, exact) = segment.degree(origin, self.graphs);
            counts[usize::from(step > 0)] += if exact || step > 0 { size } else { 0 };
            is_exact &= exact;
        }
        let group = delta.group(origin);
        if counts == [0; 2] && group.is_none() {
            return (stored, is_exact);
        }
        let overlaps = self.overlaps(origin.predicate);
        let lie_here =
            || delta.predicates.get(&origin.predicate).is_some_and(|all| all.lie_in(self.graphs));
        match group {
            Some(group) if !overlaps && lie_here() => {
                counts[usize::from(group.growth > 0)] += group.growth.unsigned_abs()
            }
            _ => {
                delta.for_each_end(origin, self.graphs, |_, _, change| counts[change as usize] += 1)
            }
        }
        let [removed, added] =
            [Change::Removed, Change::Added].map(|change| counts[change as usize]);
        if overlaps {
            (stored + added, false)
        } else {
            ((stored + added).saturating_sub(removed), is_exact)
        }
    }

    /// About how many triples match a pattern. It reads no hub's edges.
    pub fn estimate(&self, spo: [Option<TermId>; 3]) -> u64 {
        let of_node = |node: TermId, direction| {
            let (stored, changed) =
                (&self.snapshot.0.generation.layer.added, self.changed_predicates(node, direction));
            let groups = stored.adjacency.groups(node.get(), direction);
            let sizes = groups
                .filter(|group| changed.binary_search(&group.predicate).is_err())
                .map(|group| match group.set {
                    MIXED => self.estimate_degree(node, TermId::new(group.predicate), direction),
                    set => u64::from(stored.meets(set, self.graphs)) * group.values().len(),
                });
            sizes
                .chain(
                    changed
                        .iter()
                        .map(|&id| self.estimate_degree(node, TermId::new(id), direction)),
                )
                .sum()
        };
        match spo {
            [None, predicate, None] => self.quad_count(predicate),
            [Some(s), Some(p), None] => self.estimate_degree(s, p, Direction::Out),
            [None, Some(p), Some(o)] => self.estimate_degree(o, p, Direction::In),
            [Some(s), None, None] => of_node(s, Direction::Out),
            [None, None, Some(o)] => of_node(o, Direction::In),
            [Some(s), Some(p), Some(o)] => self.has_edge(s, p, o).into(),
            [Some(s), None, Some(o)] => self.predicates_between(s, o).len() as u64,
        }
    }
}
