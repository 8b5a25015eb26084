//! Numbers that span all predicates: a term's degrees, the distinct subjects and objects, and the
//! triples with literals.

use super::GraphView;
use crate::generation::scans::Predicate;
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

    /// The predicates that the runs and the delta change, if the generation's own numbers can be
    /// corrected for them: the graphs hold the whole generation, and the changes are few.
    fn few_changes(&self) -> Option<Vec<u32>> {
        let (data, stored) = (&self.snapshot.0, &self.snapshot.0.generation.layer.added);
        let is_whole = *self.graphs == GraphSet::All
            || stored.only_graph.is_some_and(|graph| self.graphs.contains(graph));
        let in_runs = || self.snapshot.segments().skip(1).map(|(segment, _)| segment);
        let in_delta = data.delta.predicates.values().map(|one| one.keys[0].max(one.keys[1]));
        let later = in_runs().map(|one| one.graphs.quads()).chain(in_delta).sum::<u64>();
        if !is_whole || later * KEYS_PER_PROBE > stored.graphs.quads().max(1 << 16) {
            return None;
        }
        let entries = in_runs().flat_map(|segment| segment.scans.predicates());
        let mut predicates = Vec::from_iter(entries.map(|entry| entry.id));
        predicates.extend(data.delta.predicates.keys());
        predicates.sort_unstable();
        predicates.dedup();
        Some(predicates)
    }

    /// The triples whose object is a literal, if the graphs hold the whole generation and the later
    /// changes are few.
    pub fn count_literal_triples(&self) -> Option<u64> {
        let (snapshot, changed) = (self.snapshot, self.few_changes()?);
        let (stored, first) = (&snapshot.0.generation.layer.added, snapshot.resource_limit());
        let in_generation = |entry: &Predicate| {
            let table = stored.scans.table(entry, Direction::In);
            table.len() - table.rank([first, 0])
        };
        let all = || stored.scans.predicates().iter().map(in_generation).sum();
        let (mut count, mut keys, mut sizes) =
            (*stored.literal_triples.get_or_init(all), Vec::new(), Vec::new());
        for predicate in changed {
            count =
                count.saturating_sub(stored.scans.predicate(predicate).map_or(0, in_generation));
            for part in self.scan(TermId::new(predicate), Direction::In).into_parts() {
                let mut left = part.positions(first..u32::MAX);
                let sorted = part.positions(first..snapshot.sorted_limit());
                if let Some(known) = part.known_len(sorted.clone()) {
                    (count, left.start) = (count + known, sorted.end);
                }
                while !left.is_empty() {
                    left.start = part.read_groups((left.clone(), 1 << 12), &mut keys, &mut sizes);
                    let literals =
                        keys.iter().zip(&sizes).filter(|(key, _)| snapshot.is_literal(**key));
                    count += literals.map(|(_, &size)| u64::from(size)).sum::<u64>();
                }
            }
        }
        Some(count)
    }

    /// The distinct subjects of all triples going `Out`, or their objects going `In`, if that takes
    /// no scan. It takes none if the graphs hold the whole generation, and the later changes are few.
    pub fn count_ends(&self, direction: Direction) -> Option<u64> {
        let (stored, predicates) = (&self.snapshot.0.generation.layer.added, self.few_changes()?);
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
