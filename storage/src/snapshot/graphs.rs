//! The graphs themselves: which exist, and how large they are. No triple is read.

use super::Snapshot;
use crate::TermId;

impl Snapshot {
    /// The named graphs, empty ones included, ascending.
    pub fn graphs(&self) -> Vec<TermId> {
        let mut all: Vec<TermId> = Vec::new();
        for graphs in self.layers().map(|layer| &layer.added.graphs) {
            let dropped = graphs.dropped();
            all.retain(|graph| dropped.binary_search(graph).is_err());
            all.extend_from_slice(graphs.names());
        }
        let changed = &self.0.delta.graphs;
        all.retain(|graph| !changed.contains_key(&graph.get()));
        all.extend(changed.iter().filter(|entry| entry.1.exists).map(|(&id, _)| TermId::new(id)));
        all.retain(|graph| !graph.is_none());
        all.sort();
        all.dedup();
        all
    }

    /// At least as many as there are named [`graphs`](Self::graphs), in constant time.
    pub fn estimate_graphs(&self) -> u64 {
        let stored = self.layers().map(|layer| layer.added.graphs.count());
        (stored.sum::<usize>() + self.0.delta.graphs.len()) as u64
    }

    /// Whether a named graph exists, even if empty.
    pub fn has_graph(&self, graph: TermId) -> bool {
        let stored = || {
            self.layers().rev().map(|layer| &layer.added.graphs).find_map(|graphs| {
                graphs
                    .len_of(graph)
                    .map(|_| true)
                    .or_else(|| graphs.has_dropped(graph).then_some(false))
            })
        };
        let changed = self.0.delta.graphs.get(&graph.get()).map(|changes| changes.exists);
        !graph.is_none() && changed.or_else(stored).unwrap_or(false)
    }

    /// The quads in a graph. The default graph is [`TermId::NONE`].
    pub fn graph_len(&self, graph: TermId) -> u64 {
        let stored =
            self.segments().map(|(one, step)| step * one.graphs.len_of(graph).unwrap_or(0) as i64);
        let growth = self.0.delta.graphs.get(&graph.get()).map_or(0, |changes| changes.growth);
        (stored.sum::<i64>() + growth).max(0) as u64
    }
}
