//! Numbers that span all predicates: a term's degrees, and the distinct subjects and objects.

use super::GraphView;
use crate::generation::sets::MIXED;
use crate::{Direction, GraphSet, TermId};

/// Asking whether a term has come or gone costs as much as counting this many keys of a scan.
const KEYS_PER_PROBE: u64 = 64;

impl GraphView<'_, '_> {
    /// Hands `each` the predicates of a term's edges, and the [`degree`](Self::degree) in each. The
    /// order is not promised.
    pub fn degrees(&self, node: TermId, direction: Direction, mut each: impl FnMut(TermId, u64)) {
        let stored = &self.snapshot.0.generation.layer.added;
        let changed = self.changed_predicates(node, direction);
        let degree = |predicate| self.degree(node, TermId::new(predicate), direction);
        let groups = stored.adjacency.groups(node.get(), direction);
        let unchanged = groups.filter(|group| changed.binary_search(&group.predicate).is_err());
        let sizes = unchanged.map(|group| match group.set {
            MIXED => (group.predicate, degree(group.predicate)),
            set => {
                (group.predicate, u64::from(stored.meets(set, self.graphs)) * group.values().len())
            }
        });
        sizes
            .chain(changed.iter().map(|&predicate| (predicate, degree(predicate))))
            .filter(|&(_, size)| size > 0)
            .for_each(|(predicate, size)| each(TermId::new(predicate), size));
    }

    /// The distinct subjects of all triples going `Out`, or their objects going `In`, if that takes
    /// no scan. It takes none if the graphs hold the whole generation, and the later changes are few.
    pub fn count_ends(&self, direction: Direction) -> Option<u64> {
        let (data, stored) = (&self.snapshot.0, &self.snapshot.0.generation.layer.added);
        let is_whole = *self.graphs == GraphSet::All
            || stored.only_graph.is_some_and(|graph| self.graphs.contains(graph));
        let in_runs = || self.snapshot.segments().skip(1).map(|(segment, _)| segment);
        let in_delta = data.delta.predicates.values().map(|one| one.keys[direction as usize]);
        let later = in_runs().map(|one| one.graphs.quads()).chain(in_delta).sum::<u64>();
        if !is_whole || later * KEYS_PER_PROBE > stored.graphs.quads().max(1 << 16) {
            return None;
        }
        let entries = in_runs().flat_map(|segment| segment.scans.predicates());
        let mut predicates = Vec::from_iter(entries.map(|entry| entry.id));
        predicates.extend(data.delta.predicates.keys());
        predicates.sort_unstable();
        predicates.dedup();
        let mut touched = Vec::new();
        for predicate in predicates {
            self.scan(TermId::new(predicate), direction).changed_keys(&mut touched);
        }
        touched.sort_unstable();
        touched.dedup();
        let growth = touched.into_iter().map(|key| {
            let was = stored.adjacency.groups(key.get(), direction).next().is_some();
            i64::from(self.is_end(key, direction)) - i64::from(was)
        });
        Some(u64::from(stored.scans.ends(direction)?).saturating_add_signed(growth.sum()))
    }

    /// Whether a term is the subject or the object of some triple.
    pub fn has_node(&self, id: TermId) -> bool {
        self.is_end(id, Direction::Out) || self.is_end(id, Direction::In)
    }

    fn is_end(&self, id: TermId, direction: Direction) -> bool {
        let has = |predicate| self.has_neighbour(id, TermId::new(predicate), direction);
        let groups = self.snapshot.0.generation.layer.added.adjacency.groups(id.get(), direction);
        groups.map(|group| group.predicate).any(has)
            || self.changed_predicates(id, direction).into_iter().any(has)
    }
}
