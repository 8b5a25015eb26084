//! The graphs as an agent sees them: from one term. These calls are the inner loop of queries.
//!
//! Each reads the generation in line, and leaves the runs and the delta to a function of its own.

use super::GraphView;
use crate::delta::Change;
use crate::generation::segment::Origin;
use crate::{Direction, GraphSet, TermId};

#[inline(always)]
pub(super) fn origin(node: TermId, predicate: TermId, direction: Direction) -> Origin {
    Origin { id: node.get(), predicate: predicate.get(), direction }
}

impl GraphView<'_, '_> {
    /// Whether the generation may not have the last word on a group.
    #[inline(always)]
    pub(super) fn may_have_changed(&self, origin: Origin) -> bool {
        !self.snapshot.0.runs.is_empty() || self.snapshot.0.delta.may_touch(origin)
    }

    /// Appends, in ascending order, the other ends of a term's edges with one predicate.
    #[inline]
    pub fn neighbours(
        &self,
        node: TermId,
        predicate: TermId,
        direction: Direction,
        out: &mut Vec<TermId>,
    ) {
        let (origin, start) = (origin(node, predicate, direction), out.len());
        self.snapshot.0.generation.layer.added.neighbours(origin, self.graphs, out);
        if self.may_have_changed(origin) {
            self.apply_changes(origin, out, start);
        }
    }

    /// Brings the generation's neighbours, which are in `out` from `start` on, up to date.
    #[inline(never)]
    fn apply_changes(&self, origin: Origin, out: &mut Vec<TermId>, start: usize) {
        for run in
            self.snapshot.0.runs.iter().filter(|run| origin.id < run.layer.dictionary.bounds.end)
        {
            if let Some(removed) = run.layer.removed.as_ref().filter(|_| out.len() > start) {
                let middle = out.len();
                removed.neighbours(origin, self.graphs, out);
                self.subtract(origin, out, start, middle);
            }
            let middle = out.len();
            run.layer.added.neighbours(origin, self.graphs, out);
            unite(out, start, middle);
        }
        let (middle, mut added) = (out.len(), smallvec::SmallVec::<[TermId; 8]>::new());
        self.snapshot.0.delta.for_each_end(origin, self.graphs, |other, _, change| match change {
            Change::Removed => out.push(other),
            Change::Added if added.last() == Some(&other) => {}
            Change::Added => added.push(other),
        });
        self.subtract(origin, out, start, middle);
        let middle = out.len();
        out.extend_from_slice(&added);
        unite(out, start, middle);
    }

    /// Takes the ends from `middle` on out of those before them, unless another graph still has
    /// their edges. Both lists ascend.
    #[inline]
    fn subtract(&self, origin: Origin, out: &mut Vec<TermId>, start: usize, middle: usize) {
        if middle == out.len() {
            return;
        }
        let (overlaps, mut read, mut kept) = (self.overlaps(origin.predicate), start, start);
        for index in middle..out.len() {
            let gone = out[index];
            if let Ok(at) = out[read..middle].binary_search(&gone)
                && !(overlaps && self.has_end(origin, gone.get()))
            {
                out.copy_within(read..read + at, kept);
                (read, kept) = (read + at + 1, kept + at);
            }
        }
        out.copy_within(read..middle, kept);
        out.truncate(kept + middle - read);
    }

    /// Whether the merge has this triple. It takes logarithmic time on a hub.
    #[inline]
    pub fn has_edge(&self, subject: TermId, predicate: TermId, object: TermId) -> bool {
        let origin = origin(subject, predicate, Direction::Out);
        if self.may_have_changed(origin) {
            return self.has_end(origin, object.get());
        }
        match self.snapshot.0.generation.layer.added.graphs_of(origin, object.get()) {
            [] => false,
            [only] => self.graphs.contains(*only),
            several => self.graphs.among(several).next().is_some(),
        }
    }

    #[inline(never)]
    fn has_end(&self, origin: Origin, other: u32) -> bool {
        let mut copies = 0;
        if let Some(group) = self.snapshot.0.delta.group(origin) {
            let (low, high) = match *self.graphs {
                GraphSet::One(graph) => (graph.get(), graph.get()),
                _ => (0, u32::MAX),
            };
            for ([_, graph], change) in group.range([other, low], [other, high]) {
                match change {
                    _ if !self.graphs.contains(TermId::new(graph)) => {}
                    Change::Added => return true,
                    Change::Removed => copies -= 1,
                }
            }
        }
        for layer in self
            .snapshot
            .layers()
            .filter(|layer| origin.id.max(other) < layer.dictionary.bounds.end)
        {
            for (segment, step) in layer.segments() {
                copies += step * self.graphs.count_among(segment.graphs_of(origin, other)) as i64;
            }
        }
        copies > 0
    }

    /// Appends the predicate and the other end of each of a term's edges, in ascending order.
    pub fn edges(
        &self,
        node: TermId,
        direction: Direction,
        predicates: &mut Vec<TermId>,
        others: &mut Vec<TermId>,
    ) {
        let stored = &self.snapshot.0.generation.layer.added;
        let mut groups = stored.adjacency.groups(node.get(), direction).peekable();
        let mut changed = self.changed_predicates(node, direction).into_iter().peekable();
        loop {
            let next = groups
                .peek()
                .map(|group| group.predicate)
                .into_iter()
                .chain(changed.peek().copied());
            let Some(predicate) = next.min() else { return };
            let (origin, start) = (Origin { id: node.get(), predicate, direction }, others.len());
            if let Some(group) = groups.next_if(|group| group.predicate == predicate) {
                stored.append(origin, &group, self.graphs, others);
            }
            if changed.next_if_eq(&predicate).is_some() {
                self.apply_changes(origin, others, start);
            }
            predicates.resize(predicates.len() + others.len() - start, TermId::new(predicate));
        }
    }

    /// The predicates of a term's edges in the runs and the delta, ascending.
    pub(super) fn changed_predicates(&self, node: TermId, direction: Direction) -> Vec<u32> {
        let mut changed =
            Vec::from_iter(self.snapshot.0.delta.predicates_at(node.get(), direction));
        for (segment, _) in self.snapshot.0.runs.iter().flat_map(|run| run.layer.segments()) {
            changed.extend(
                segment.adjacency.groups(node.get(), direction).map(|group| group.predicate),
            );
        }
        changed.sort_unstable();
        changed.dedup();
        changed
    }

    /// Appends the predicate, the other end and the graph of each of a term's quads, with one
    /// predicate or with any, in no promised order.
    pub fn quads_from(
        &self,
        node: TermId,
        predicate: Option<TermId>,
        direction: Direction,
        out: &mut Vec<[TermId; 3]>,
    ) {
        let (start, mut removed, delta) = (out.len(), Vec::new(), &self.snapshot.0.delta);
        let (id, predicate) = (node.get(), predicate.map(TermId::get));
        for (segment, step) in self.snapshot.segments() {
            let list = if step > 0 { &mut *out } else { &mut removed };
            segment.quads_from((id, predicate, direction), self.graphs, list);
        }
        let any = predicate.is_none().then(|| delta.predicates_at(id, direction));
        for predicate in predicate.into_iter().chain(any.into_iter().flatten()) {
            delta.for_each_end(
                Origin { id, predicate, direction },
                self.graphs,
                |other, graph, change| {
                    let list = if change == Change::Added { &mut *out } else { &mut removed };
                    list.push([TermId::new(predicate), other, graph]);
                },
            );
        }
        cancel(out, start, removed);
    }

    /// Those of the graphs that have a triple, in no promised order.
    pub(super) fn graphs_of(
        &self,
        subject: TermId,
        predicate: TermId,
        object: TermId,
    ) -> Vec<TermId> {
        let (origin, mut lists) =
            (origin(subject, predicate, Direction::Out), [Vec::new(), Vec::new()]);
        if let GraphSet::One(graph) = *self.graphs {
            return Vec::from_iter(self.has_edge(subject, predicate, object).then_some(graph));
        }
        for (segment, step) in self.snapshot.segments() {
            lists[usize::from(step > 0)]
                .extend(self.graphs.among(segment.graphs_of(origin, object.get())));
        }
        let group = self.snapshot.0.delta.group(origin).into_iter();
        for ([_, graph], change) in
            group.flat_map(|all| all.range([object.get(), 0], [object.get(), u32::MAX]))
        {
            lists[change as usize]
                .extend(Some(TermId::new(graph)).filter(|&id| self.graphs.contains(id)));
        }
        let [removed, mut added] = lists;
        cancel(&mut added, 0, removed);
        added
    }

    /// The predicates that join a subject to an object, found without reading a hub's edges.
    pub(super) fn predicates_between(&self, subject: TermId, object: TermId) -> Vec<TermId> {
        let (s, o) = (subject.get(), object.get());
        let mut found =
            Vec::from_iter(self.snapshot.0.delta.predicates_at(s, Direction::Out).map(TermId::new));
        for adjacency in self.snapshot.layers().map(|layer| &layer.added.adjacency) {
            let from_subject = adjacency.span(s).len() <= adjacency.span(o).len();
            let (from, to, direction) =
                if from_subject { (s, o, Direction::Out) } else { (o, s, Direction::In) };
            let groups =
                adjacency.groups(from, direction).filter(|group| group.values().find(to).is_some());
            found.extend(groups.map(|group| TermId::new(group.predicate)));
        }
        found.sort_unstable();
        found.dedup();
        found.retain(|&predicate| self.has_edge(subject, predicate, object));
        found
    }
}

/// Merges the ascending ends from `middle` on into those before them, and drops repeats.
#[inline]
fn unite(out: &mut Vec<TermId>, start: usize, middle: usize) {
    if start == middle || middle == out.len() || out[middle - 1] < out[middle] {
        return;
    }
    let from = start + out[start..middle].partition_point(|&id| id < out[middle]);
    // The stable sort finds the two lists and merges them.
    out[from..].sort();
    let mut kept = from + 1;
    for at in from + 1..out.len() {
        out[kept] = out[at];
        kept += usize::from(out[at] != out[kept - 1]);
    }
    out.truncate(kept);
}

/// Takes one copy of each of `removed` out of the rows from `start` on.
fn cancel<T: Ord + Copy>(out: &mut Vec<T>, start: usize, mut removed: Vec<T>) {
    if !removed.is_empty() {
        let mut rows = out.split_off(start);
        rows.sort();
        removed.sort();
        let mut removed = removed.into_iter().peekable();
        out.extend(rows.into_iter().filter(|row| removed.next_if_eq(row).is_none()));
    }
}
