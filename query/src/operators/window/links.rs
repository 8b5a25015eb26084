//! A window that has each node's links.

use hopgrid_storage::{Scan, TermId};

use super::{Span, Window};
use crate::QueryError;
use crate::control::Reservation;
use crate::exec::Context;

pub(crate) struct Links {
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
    pub(crate) is_ranked: bool,
    memory: Reservation,
}

impl Window for Links {
    const PAIRS_PER_PROBE: u64 = 10;

    fn new(cx: &Context<'_>) -> Self {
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

    fn fill(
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
}

impl Links {
    /// The far ends of `node`'s links, ascending.
    #[inline]
    pub(crate) fn ends(&self, node: TermId) -> &[TermId] {
        let (ends, len, _) = self.links(node);
        &ends[..len]
    }

    /// A list that begins with the far ends of `node`'s links, how many those are, and the rank of
    /// the first in the index.
    #[inline]
    pub(crate) fn links(&self, node: TermId) -> (&[TermId], usize, u32) {
        let number = self.numbers.get(self.span.place(node)).map_or(0, |&number| number as usize);
        let (start, end) = (self.starts[number], self.starts[number + 1]);
        let offset = self.offsets[usize::from(start >= self.border)];
        (&self.ends[start as usize..], (end - start) as usize, start.wrapping_add(offset))
    }
}
