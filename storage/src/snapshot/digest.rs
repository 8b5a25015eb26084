//! Numbers that tell one content of a graph from another, for entity tags.
//!
//! A graph's digest is the sum of its triples' hashes. It depends on neither the order of the
//! triples nor their ids, so it outlives compaction and is the same on every node of a cluster.
//! A sum can also be kept in parts: the generation's part is read once, when it is first wanted,
//! and each change adds to the delta's part.

use std::sync::PoisonError;

use super::Snapshot;
use crate::{GraphScope, TermId, bits};

/// A smaller graph is read each time, so that many small graphs cannot fill the cache.
const WORTH_CACHING: u64 = 1024;

impl Snapshot {
    /// A number that stands for the triples of a graph, or with [`TermId::NONE`] of the default
    /// graph. It is not a cryptographic hash.
    ///
    /// The first call for a graph after each compaction reads that graph, and later ones do not.
    pub fn graph_digest(&self, graph: TermId) -> u64 {
        let cache = || self.0.generation.digests.lock().unwrap_or_else(PoisonError::into_inner);
        let changes = self.0.delta.digests.get(&graph.get()).copied().unwrap_or(0);
        if graph.get() >= self.sorted_limit() {
            return changes;
        } else if let Some(stored) = cache().get(&graph.get()) {
            return stored.wrapping_add(changes);
        }
        let scope = if graph.is_none() { GraphScope::Default } else { GraphScope::Named(graph) };
        let hashes = self.quads([None; 3], scope).map(|[s, p, o, _]| self.triple_hash([s, p, o]));
        let digest = hashes.fold(0, u64::wrapping_add);
        if self.graph_len(graph) >= WORTH_CACHING {
            cache().insert(graph.get(), digest.wrapping_sub(changes));
        }
        digest
    }

    /// A number that stands for all the data. It changes with every commit.
    pub fn digest(&self) -> u64 {
        bits::word(&self.0.head.hash, 0)
    }

    /// Each term's hash is the seed of the next, so the terms' places count.
    pub(crate) fn triple_hash(&self, triple: [TermId; 3]) -> u64 {
        const FIRST_SEED: u64 = 0x243f_6a88_85a3_08d3;
        triple.into_iter().fold(FIRST_SEED, |seed, id| self.key(id.get()).hash(seed))
    }
}
