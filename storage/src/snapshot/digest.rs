//! Numbers that tell one content of a graph from another, for entity tags.
//!
//! A graph's digest is the sum of its triples' hashes. It depends on neither the order of the
//! triples nor their ids, so it outlives compaction and is the same on every node of a cluster.
//! A sum can also be kept in parts: each segment's part is read once, when it is first wanted,
//! and each change adds to the delta's part.

use std::convert::Infallible;
use std::sync::PoisonError;

use super::Snapshot;
use crate::generation::segment::Segment;
use crate::{GraphSet, TermId, bits};

/// A smaller graph is read each time, so that many small graphs cannot fill the cache.
const WORTH_CACHING: u64 = 1024;

impl Snapshot {
    /// A number that stands for the triples of a graph, or with [`TermId::NONE`] of the default
    /// graph. It is not a cryptographic hash.
    ///
    /// A call reads the graph's quads in those layers that no earlier call has read.
    pub fn graph_digest(&self, graph: TermId) -> u64 {
        let changes = self.0.delta.graphs.get(&graph.get()).map_or(0, |changes| changes.digest);
        let parts = self.segments().map(|(segment, step)| {
            self.digest_in(segment, graph).wrapping_mul(step.cast_unsigned())
        });
        parts.fold(changes, u64::wrapping_add)
    }

    fn digest_in(&self, segment: &Segment, graph: TermId) -> u64 {
        let cache = || segment.digests.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&known) = cache().get(&graph) {
            return known;
        }
        let mut digest = 0u64;
        let Ok(()) = segment.for_each_quad(&GraphSet::One(graph), |[s, p, o, _]| {
            digest = digest.wrapping_add(self.triple_hash([s, p, o].map(TermId::new)));
            Ok::<_, Infallible>(())
        });
        if segment.graphs.len_of(graph) >= Some(WORTH_CACHING) {
            cache().insert(graph, digest);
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
