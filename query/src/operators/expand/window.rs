//! A stretch of a predicate's index, decoded so that a node's links are found by its id.

use std::ops::Range;

use hopgrid_storage::{Scan, TermId};

use crate::QueryError;
use crate::control::Reservation;
use crate::exec::Context;

/// Reading a node's own record costs as much as decoding this many pairs, or clearing this many ids.
const PAIRS_PER_PROBE: u64 = 10;
const IDS_PER_PROBE: u64 = 128;
/// A larger window would miss the processor's caches as often as the records do.
const MOST_PROBES: u64 = 1 << 19;

pub(super) struct Window {
    first: u32,
    /// For each id from `first` on, its place among the nodes that have links, from 1; or 0.
    ranks: Vec<u32>,
    /// For each rank, where its links start in `ends`. Rank 0 has none.
    starts: Vec<u32>,
    keys: Vec<TermId>,
    ends: Vec<TermId>,
    memory: Reservation,
}

impl Window {
    pub(super) fn new(cx: &Context<'_>) -> Self {
        let (ranks, starts, keys, ends) = Default::default();
        Self { first: 0, ranks, starts, keys, ends, memory: cx.control().reserve() }
    }

    /// Whether a window of so many pairs, over so many ids, is cheaper than a probe for each agent.
    pub(super) fn repays(pairs: u64, ids: usize, agents: u64) -> bool {
        pairs / PAIRS_PER_PROBE + ids as u64 / IDS_PER_PROBE <= agents.min(MOST_PROBES)
    }

    /// The ids from an index's first key to its last, unless one of those pairs is deleted.
    pub(super) fn span(index: &Scan) -> Option<usize> {
        let mut keys = Vec::new();
        for position in [0, index.len().checked_sub(1)?] {
            index.read(position..position + 1, &mut keys, &mut Vec::new());
        }
        Some((keys.get(1)?.get() - keys[0].get()) as usize + 1)
    }

    pub(super) fn fill(&mut self, index: &Scan, positions: Range<u64>) -> Result<(), QueryError> {
        let pair_bytes = (positions.end - positions.start) as usize * 3 * size_of::<u32>();
        self.memory.resize(pair_bytes)?;
        self.keys.clear();
        self.ends.clear();
        index.read(positions, &mut self.keys, &mut self.ends);
        self.first = self.keys.first().map_or(0, |key| key.get());
        let ids = self.keys.last().map_or(0, |key| key.get() - self.first + 1) as usize;
        self.memory.grow(ids * size_of::<u32>())?;
        self.ranks.clear();
        self.ranks.resize(ids, 0);
        self.starts.clear();
        self.starts.resize(self.keys.len() + 2, 0);
        let (mut rank, mut last) = (0, TermId::NONE);
        for (end, &key) in (1..).zip(&self.keys) {
            rank += usize::from(key != last);
            last = key;
            self.ranks[(key.get() - self.first) as usize] = rank as u32;
            self.starts[rank + 1] = end;
        }
        Ok(())
    }

    /// A list that begins with the far ends of `node`'s links, and how many those are.
    #[inline]
    pub(super) fn links(&self, node: TermId) -> (&[TermId], usize) {
        let rank = self
            .ranks
            .get(node.get().wrapping_sub(self.first) as usize)
            .map_or(0, |&rank| rank as usize);
        let (start, end) = (self.starts[rank] as usize, self.starts[rank + 1] as usize);
        (&self.ends[start..], end - start)
    }
}
