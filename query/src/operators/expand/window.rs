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

/// A range of the generation's ids and a range of the delta's, as if nothing lay between them.
/// Else one new node would stretch a window over all the literals.
#[derive(Clone, Default)]
pub(super) struct Span([Range<u32>; 2]);

impl Span {
    /// The least span that has all of `ids`, of which those from `limit` on are the delta's.
    pub(super) fn of(ids: impl Iterator<Item = TermId> + Clone, limit: u32) -> Self {
        let ids = ids.map(TermId::get);
        let all = hull(ids.clone());
        if all.end <= limit {
            return Self([all, u32::MAX..u32::MAX]);
        }
        Self([hull(ids.clone().filter(|&id| id < limit)), hull(ids.filter(|&id| id >= limit))])
    }

    /// That of an index's keys, unless one of the pairs at its ends is deleted.
    pub(super) fn of_index(index: &Scan, limit: u32) -> Option<Self> {
        let (mut keys, border) = (Vec::new(), index.positions(0..limit).end);
        let ends = [0, border.saturating_sub(1), border, index.len().checked_sub(1)?];
        for position in ends.map(|position| position.min(ends[3])) {
            index.read(position..position + 1, &mut keys, &mut Vec::new());
        }
        (keys.len() == ends.len()).then(|| Self::of(keys.iter().copied(), limit))
    }

    pub(super) fn len(&self) -> usize {
        self.0[0].len() + self.0[1].len()
    }

    /// From the first id to the last, with all between.
    pub(super) fn bounds(&self) -> Range<u32> {
        match &self.0 {
            [only, none] | [none, only] if none.is_empty() => only.clone(),
            [stored, new] => stored.start..new.end,
        }
    }

    /// Where an id is in the span. For an id outside it, this is past the end.
    #[inline]
    fn place(&self, id: TermId) -> usize {
        let ([stored, new], id) = (&self.0, id.get());
        if stored.contains(&id) {
            (id - stored.start) as usize
        } else {
            id.checked_sub(new.start).map_or(usize::MAX, |past| stored.len() + past as usize)
        }
    }
}

fn hull(ids: impl Iterator<Item = u32>) -> Range<u32> {
    let (least, most) = ids.fold((u32::MAX, 0), |(a, b), id| (a.min(id), b.max(id)));
    least..most.saturating_add(1)
}

pub(super) struct Window {
    span: Span,
    /// The first of the delta's ids.
    limit: u32,
    /// For each id of the span, its place among the nodes that have links, from 1; or 0.
    ranks: Vec<u32>,
    /// For each rank, where its links start in `ends`. Rank 0 has none.
    starts: Vec<u32>,
    keys: Vec<TermId>,
    ends: Vec<TermId>,
    memory: Reservation,
}

impl Window {
    pub(super) fn new(cx: &Context<'_>) -> Self {
        let (span, ranks, starts, keys, ends) = Default::default();
        let (limit, memory) = (cx.snapshot().sorted_limit(), cx.control().reserve());
        Self { span, limit, ranks, starts, keys, ends, memory }
    }

    /// Whether a window of so many pairs, over so many ids, is cheaper than a probe for each agent.
    pub(super) fn repays(pairs: u64, ids: usize, agents: u64) -> bool {
        pairs / PAIRS_PER_PROBE + ids as u64 / IDS_PER_PROBE <= agents.min(MOST_PROBES)
    }

    pub(super) fn fill(&mut self, index: &Scan, positions: Range<u64>) -> Result<(), QueryError> {
        let pair_bytes = (positions.end - positions.start) as usize * 3 * size_of::<u32>();
        self.memory.resize(pair_bytes)?;
        self.keys.clear();
        self.ends.clear();
        index.read(positions, &mut self.keys, &mut self.ends);
        let (stored, new) = self.keys.split_at(self.keys.partition_point(|k| k.get() < self.limit));
        let ends = [stored.first(), stored.last(), new.first(), new.last()];
        self.span = Span::of(ends.into_iter().flatten().copied(), self.limit);
        let ids = self.span.len();
        self.memory.grow(ids * size_of::<u32>())?;
        self.ranks.clear();
        self.ranks.resize(ids, 0);
        self.starts.clear();
        self.starts.resize(self.keys.len() + 2, 0);
        let (mut rank, mut last) = (0, TermId::NONE);
        for (end, &key) in (1..).zip(&self.keys) {
            rank += usize::from(key != last);
            last = key;
            self.ranks[self.span.place(key)] = rank as u32;
            self.starts[rank + 1] = end;
        }
        Ok(())
    }

    /// A list that begins with the far ends of `node`'s links, and how many those are.
    #[inline]
    pub(super) fn links(&self, node: TermId) -> (&[TermId], usize) {
        let rank = self.ranks.get(self.span.place(node)).map_or(0, |&rank| rank as usize);
        let (start, end) = (self.starts[rank] as usize, self.starts[rank + 1] as usize);
        (&self.ends[start..], end - start)
    }
}
