//! A range of a predicate's index, decoded so that a node's links are found by its id.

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

/// A range of the generation's ids and a range of the delta's, treated as if no id lay between
/// them. With a single range, one new node would widen a window over all the literals.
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

    /// Returns the span of an index's keys, or `None` if a pair at either end of the index is
    /// deleted.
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

    /// Where the pairs of its ids are in an index.
    pub(super) fn positions(&self, index: &Scan) -> [Range<u64>; 2] {
        self.0.clone().map(|ids| if ids.is_empty() { 0..0 } else { index.positions(ids) })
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

pub(super) fn pairs(parts: &[Range<u64>]) -> u64 {
    parts.iter().map(|positions| positions.end - positions.start).sum()
}

pub(super) struct Window {
    span: Span,
    /// The first of the delta's ids.
    limit: u32,
    /// For each id of the span, this holds its number among the nodes that have links. The numbers
    /// start at 1, and 0 means no links.
    numbers: Vec<u32>,
    /// For each number, where its links start in `ends`. Number 0 has none.
    starts: Vec<u32>,
    keys: Vec<TermId>,
    ends: Vec<TermId>,
    /// Where the pairs of the delta's keys start in `ends`.
    border: u32,
    /// Adding one of these to a position in `ends` gives a rank in the index. The first applies
    /// before `border`, and the second from it on.
    offsets: [u32; 2],
    memory: Reservation,
}

impl Window {
    pub(super) fn new(cx: &Context<'_>) -> Self {
        let (span, numbers, starts, keys, ends) = Default::default();
        let (limit, memory) = (cx.snapshot().sorted_limit(), cx.control().reserve());
        Self { span, limit, numbers, starts, keys, ends, border: 0, offsets: [0; 2], memory }
    }

    /// Whether a window of so many pairs, over so many ids, is cheaper than a probe for each agent.
    pub(super) fn repays(pairs: u64, ids: usize, agents: u64) -> bool {
        pairs / PAIRS_PER_PROBE + ids as u64 / IDS_PER_PROBE <= agents.min(MOST_PROBES)
    }

    pub(super) fn fill(&mut self, index: &Scan, parts: &[Range<u64>; 2]) -> Result<(), QueryError> {
        self.memory.resize(pairs(parts) as usize * 3 * size_of::<u32>())?;
        self.keys.clear();
        self.ends.clear();
        for positions in parts.iter().filter(|positions| !positions.is_empty()) {
            index.read(positions.clone(), &mut self.keys, &mut self.ends);
        }
        let (stored, new) = self.keys.split_at(self.keys.partition_point(|k| k.get() < self.limit));
        let ends = [stored.first(), stored.last(), new.first(), new.last()];
        self.span = Span::of(ends.into_iter().flatten().copied(), self.limit);
        self.border = stored.len() as u32;
        self.offsets = [(stored, 0), (new, self.border)].map(|(keys, start)| {
            keys.first().map_or(0, |key| index.rank(key.get()) as u32 - start)
        });
        let ids = self.span.len();
        self.memory.grow(ids * size_of::<u32>())?;
        self.numbers.clear();
        self.numbers.resize(ids, 0);
        self.starts.clear();
        self.starts.resize(self.keys.len() + 2, 0);
        let (mut number, mut last) = (0, TermId::NONE);
        for (end, &key) in (1..).zip(&self.keys) {
            number += usize::from(key != last);
            last = key;
            self.numbers[self.span.place(key)] = number as u32;
            self.starts[number + 1] = end;
        }
        Ok(())
    }

    /// A list that begins with the far ends of `node`'s links, how many those are, and the rank of
    /// the first in the index.
    #[inline]
    pub(super) fn links(&self, node: TermId) -> (&[TermId], usize, u32) {
        let number = self.numbers.get(self.span.place(node)).map_or(0, |&number| number as usize);
        let (start, end) = (self.starts[number], self.starts[number + 1]);
        let offset = self.offsets[usize::from(start >= self.border)];
        (&self.ends[start as usize..], (end - start) as usize, start + offset)
    }
}
