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

/// A range of the generation's ids and a range of later ones, treated as if no id lay between
/// them. With a single range, one new node would widen a window over all the literals.
#[derive(Clone, Default)]
pub(super) struct Span([Range<u32>; 2]);

impl Span {
    /// The least span that has all of `ids`, of which those from `limit` on are the later ones.
    pub(super) fn of(ids: impl Iterator<Item = TermId> + Clone, limit: u32) -> Self {
        let ids = ids.map(TermId::get);
        let all = hull(ids.clone());
        if all.end <= limit {
            return Self([all, u32::MAX..u32::MAX]);
        }
        Self([hull(ids.clone().filter(|&id| id < limit)), hull(ids.filter(|&id| id >= limit))])
    }

    /// The span of an index's keys.
    pub(super) fn of_index(index: &Scan, limit: u32) -> Self {
        Self([0..limit, limit..u32::MAX].map(|ids| index.key_bounds(ids)))
    }

    pub(super) fn len(&self) -> usize {
        self.0[0].len() + self.0[1].len()
    }

    /// The positions that its ids have in an index.
    pub(super) fn pairs(&self, index: &Scan) -> u64 {
        let positions =
            self.0.iter().filter(|ids| !ids.is_empty()).map(|ids| index.positions(ids.clone()));
        positions.map(|positions| positions.end - positions.start).sum()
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
    /// The first id that is not the generation's.
    limit: u32,
    /// For each id of the span, this holds its number among the nodes that have links. The numbers
    /// start at 1, and 0 means no links.
    numbers: Vec<u32>,
    /// For each number, where its links start in `ends`. Number 0 has none.
    starts: Vec<u32>,
    keys: Vec<TermId>,
    ends: Vec<TermId>,
    /// Where the pairs of the later keys start in `ends`.
    border: u32,
    /// Adding one of these to a position in `ends` gives a rank in the index. The first applies
    /// before `border`, and the second from it on.
    offsets: [u32; 2],
    /// Whether the offsets are known.
    pub(super) is_ranked: bool,
    memory: Reservation,
}

impl Window {
    pub(super) fn new(cx: &Context<'_>) -> Self {
        let (span, numbers, starts, keys, ends) = Default::default();
        let (limit, memory) = (cx.snapshot().sorted_limit(), cx.control().reserve());
        Self {
            span,
            limit,
            numbers,
            starts,
            keys,
            ends,
            border: 0,
            offsets: [0; 2],
            is_ranked: false,
            memory,
        }
    }

    /// Whether a window of so many pairs, over so many ids, is cheaper than a probe for each agent.
    pub(super) fn repays(pairs: u64, ids: usize, agents: u64) -> bool {
        pairs / PAIRS_PER_PROBE + ids as u64 / IDS_PER_PROBE <= agents.min(MOST_PROBES)
    }

    /// Decodes the pairs of a span, or else all of them, of which there are at most `pairs`.
    pub(super) fn fill(
        &mut self,
        cx: &Context<'_>,
        index: &Scan,
        span: Option<&Span>,
        pairs: u64,
    ) -> Result<(), QueryError> {
        self.memory.resize(pairs as usize * 3 * size_of::<u32>())?;
        self.keys.clear();
        self.ends.clear();
        let all = [0..u32::MAX, 0..0];
        for ids in span.map_or(&all, |span| &span.0).iter().filter(|ids| !ids.is_empty()) {
            index.read_keys(ids.clone(), &mut self.keys, &mut self.ends);
        }
        cx.snapshot().ensure_intact()?;
        let (stored, new) = self.keys.split_at(self.keys.partition_point(|k| k.get() < self.limit));
        let ends = [stored.first(), stored.last(), new.first(), new.last()];
        self.span = Span::of(ends.into_iter().flatten().copied(), self.limit);
        self.border = stored.len() as u32;
        let offsets = [(stored, 0), (new, self.border)].map(|(keys, start)| match keys.first() {
            Some(key) if span.is_some() => {
                index.known_rank(key.get()).map(|rank| (rank as u32).wrapping_sub(start))
            }
            _ => Some(0),
        });
        (self.is_ranked, self.offsets) =
            (!offsets.contains(&None), offsets.map(Option::unwrap_or_default));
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
        (&self.ends[start as usize..], (end - start) as usize, start.wrapping_add(offset))
    }
}
