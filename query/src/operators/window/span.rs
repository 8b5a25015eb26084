//! The ids that a window covers.

use std::ops::Range;

use hopgrid_storage::{Scan, TermId};

/// A range of the generation's ids and a range of later ones, treated as if no id lay between
/// them. With a single range, one new node would widen a window over all the literals.
#[derive(Clone, Default)]
pub(crate) struct Span(pub(super) [Range<u32>; 2]);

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
    pub(super) fn place(&self, id: TermId) -> usize {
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
