//! The default graph as an agent sees it: from one term. These calls are the inner loop of queries.

use std::ops::Range;

use super::Snapshot;
use crate::delta::{self, Change};
use crate::{Direction, TermId};

impl Snapshot {
    /// Appends, in ascending order, the other ends of a term's edges with one predicate.
    #[inline]
    pub fn neighbours(
        &self,
        node: TermId,
        predicate: TermId,
        direction: Direction,
        out: &mut Vec<TermId>,
    ) {
        let (node, predicate, start) = (node.get(), predicate.get(), out.len());
        self.0.generation.neighbours(node, predicate, direction, out);
        if self.0.delta.may_touch(node, predicate, direction) {
            self.change_neighbours(node, predicate, direction, out, start);
        }
    }

    #[inline(never)]
    fn change_neighbours(
        &self,
        node: u32,
        predicate: u32,
        direction: Direction,
        out: &mut Vec<TermId>,
        start: usize,
    ) {
        let Some(changes) = self.0.delta.group(node, predicate, direction) else { return };
        // The merged list is built behind the stored one and then moved over it.
        let (mut at, end) = (start, out.len());
        changes.iter().for_each(|(other, change)| {
            let smaller = out[at..end].partition_point(|id| id.get() < other);
            out.extend_from_within(at..at + smaller);
            at += smaller;
            match change {
                Change::Added => out.push(TermId::new(other)),
                Change::Removed => at = end.min(at + 1),
            }
        });
        out.extend_from_within(at..end);
        out.drain(start..end);
    }

    /// How many [`neighbours`](Self::neighbours) there are.
    #[inline]
    pub fn degree(&self, node: TermId, predicate: TermId, direction: Direction) -> u64 {
        let (node, predicate) = (node.get(), predicate.get());
        let stored = self.0.generation.degree(node, predicate, direction);
        if !self.0.delta.may_touch(node, predicate, direction) {
            return stored;
        }
        let changes = self.0.delta.group(node, predicate, direction);
        stored.saturating_add_signed(changes.map_or(0, |changes| changes.growth))
    }

    /// Whether the default graph has this triple. It takes logarithmic time on a hub.
    #[inline]
    pub fn has_edge(&self, subject: TermId, predicate: TermId, object: TermId) -> bool {
        let [s, p, o] = [subject.get(), predicate.get(), object.get()];
        let delta = &self.0.delta;
        if delta.may_touch(s, p, Direction::Out)
            && delta.may_touch(o, p, Direction::In)
            && let Some(change) = delta.group(s, p, Direction::Out).and_then(|group| group.get(o))
        {
            return change == Change::Added;
        }
        self.0.generation.has_edge(s, p, o)
    }

    /// Appends the predicate and the other end of each of a term's edges, in ascending order.
    pub fn edges(
        &self,
        node: TermId,
        direction: Direction,
        predicates: &mut Vec<TermId>,
        others: &mut Vec<TermId>,
    ) {
        let starts = (predicates.len(), others.len());
        for group in self.0.generation.adjacency.groups(node.get(), direction) {
            group.values().append_to(others);
            predicates.resize(starts.0 + others.len() - starts.1, TermId::new(group.predicate));
        }
        let changes = self.0.delta.groups(node.get(), direction).flat_map(|(predicate, group)| {
            group.iter().map(move |(other, change)| ([predicate, other], change))
        });
        let mut changes = changes.peekable();
        if changes.peek().is_some() {
            let stored = predicates.split_off(starts.0).into_iter().zip(others.split_off(starts.1));
            for [predicate, other] in delta::merge(stored.map(|(p, o)| [p.get(), o.get()]), changes)
            {
                predicates.push(TermId::new(predicate));
                others.push(TermId::new(other));
            }
        }
    }

    /// The predicates that join a subject to an object, found without reading a hub's edges.
    pub(super) fn predicates_between(&self, subject: u32, object: u32) -> Vec<u32> {
        let adjacency = &self.0.generation.adjacency;
        let (from, to, direction) = if adjacency.span(subject).len() <= adjacency.span(object).len()
        {
            (subject, object, Direction::Out)
        } else {
            (object, subject, Direction::In)
        };
        let stored = adjacency.groups(from, direction).filter(|group| group.values().contains(to));
        let changes = self.0.delta.groups(subject, Direction::Out);
        let changes =
            changes.filter_map(|(predicate, group)| Some((predicate, group.get(object)?)));
        delta::merge(stored.map(|group| group.predicate), changes).collect()
    }

    /// A term's edges with any predicate.
    pub(super) fn total_degree(&self, id: u32, direction: Direction) -> u64 {
        let groups = self.0.generation.adjacency.groups(id, direction);
        let stored: u64 = groups.map(|group| group.values().len()).sum();
        let changes = self.0.delta.groups(id, direction);
        stored.saturating_add_signed(changes.map(|(_, group)| group.growth).sum())
    }

    /// Where the generation keeps a term's edges, in bytes: what reading them brings into memory.
    #[doc(hidden)]
    pub fn record_range(&self, node: TermId) -> Range<u64> {
        let span = self.0.generation.adjacency.span(node.get());
        span.start as u64..span.end as u64
    }
}
