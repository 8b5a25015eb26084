//! What each cell holds. A cell has as many *slots* as its capacity, and slots are numbered by the
//! cell's [`rank`](Grid::rank), which stays the same as the grid grows.
//!
//! ```text
//! page   for up to 1,024 slots, u32: 0 if it is free, 0xffffffff for a relay, or else the node + 1
//! ```
//!
//! No node is moved singly until a layout has its shape. Before then it is enough to know which slots
//! are free, so a full page is left empty, and reads as if relays filled it.

use std::ops::Range;
use std::sync::OnceLock;

use super::{PageWriter, Pages, word};
use crate::{Cell, Grid, NodeId, SpatialError, Workspace};

const SLOTS: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Occupant(u32);

impl Occupant {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const RELAY: Self = Self(u32::MAX);

    pub(crate) fn of(node: NodeId) -> Self {
        Self(node.0.wrapping_add(1))
    }

    pub(crate) fn node(self) -> Option<NodeId> {
        (self != Self::NONE && self != Self::RELAY).then(|| NodeId(self.0 - 1))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Occupants {
    pub pages: Pages,
    /// The slots of each page that are taken.
    pub taken: Vec<u32>,
    /// The free slots up to the end of each page.
    free: OnceLock<Vec<usize>>,
}

impl Occupants {
    pub(crate) fn stored(pages: Pages, taken: Vec<u32>) -> Self {
        Self { pages, taken, free: OnceLock::new() }
    }

    /// The table of some sites, which must all be on `grid`. Unless `names_all`, full pages are left out.
    pub(super) fn of(
        grid: Grid,
        sites: impl Iterator<Item = (Occupant, Cell)>,
        names_all: bool,
        space: &Workspace,
    ) -> Result<Self, SpatialError> {
        let mut array = space.array::<u32>(grid.room().next_multiple_of(SLOTS))?;
        let (slots, mut taken) = (&mut array[..], vec![0; grid.room().div_ceil(SLOTS)]);
        for (occupant, cell) in sites {
            let free = Self::slots(grid, cell).find(|&slot| slots[slot] == 0);
            let slot = free.ok_or(SpatialError::Invalid("two nodes share a cell"))?;
            slots[slot] = occupant.0;
            taken[slot / SLOTS] += 1;
        }
        let (bytes, mut pages) = (array.freeze(), Pages::default());
        for (page, &count) in taken.iter().enumerate() {
            let is_left_out = count == 0 || count as usize == SLOTS && !names_all;
            let used = if is_left_out { 0 } else { SLOTS.min(grid.room() - page * SLOTS) };
            pages.set(page, bytes.slice(4 * page * SLOTS..4 * (page * SLOTS + used)));
        }
        Ok(Self::stored(pages, taken))
    }

    #[inline]
    pub(crate) fn slots(grid: Grid, cell: Cell) -> Range<usize> {
        let first = grid.rank(cell) * grid.capacity() as usize;
        first..first + grid.capacity() as usize
    }

    /// The cell of a slot, unless even the largest grid lacks it.
    pub(crate) fn cell(grid: Grid, slot: usize) -> Option<Cell> {
        grid.ranked(slot / grid.capacity() as usize)
    }

    pub(crate) fn get(&self, slot: usize) -> Occupant {
        let is_full = || self.taken.get(slot / SLOTS) == Some(&(SLOTS as u32));
        let left_out = || if is_full() { Occupant::RELAY } else { Occupant::NONE };
        word(self.pages.get(slot / SLOTS), slot % SLOTS).map_or_else(left_out, Occupant)
    }

    /// The `n`th free slot.
    pub(crate) fn spare(&self, n: usize) -> usize {
        let free = self.free.get_or_init(|| {
            let add = |sum: &mut usize, &taken: &u32| {
                *sum += SLOTS.saturating_sub(taken as usize);
                Some(*sum)
            };
            self.taken.iter().scan(0, add).collect()
        });
        let page = free.partition_point(|&sum| sum <= n);
        let (first, skipped) = (page * SLOTS, n - page.checked_sub(1).map_or(0, |at| free[at]));
        let bytes = self.pages.get(page);
        if bytes.is_empty() {
            return first + skipped;
        }
        let is_free = |at: &usize| word(bytes, *at).is_none_or(|word| word == 0);
        first + (0..SLOTS).filter(is_free).nth(skipped).unwrap_or(SLOTS)
    }

    /// The table with new occupants in some slots, each of which must come once.
    pub(crate) fn patched(
        &self,
        changes: impl IntoIterator<Item = (usize, Occupant)>,
        space: &Workspace,
    ) -> Result<Self, SpatialError> {
        let mut changes = Vec::from_iter(changes);
        changes.sort_unstable_by_key(|change| change.0);
        let (mut writer, mut taken) =
            (PageWriter::new(self.pages.clone(), space), self.taken.clone());
        for changes in changes.chunk_by(|a, b| a.0 / SLOTS == b.0 / SLOTS) {
            let page = changes[0].0 / SLOTS;
            let mut slots: [u32; SLOTS] = std::array::from_fn(|at| self.get(page * SLOTS + at).0);
            changes.iter().for_each(|(slot, occupant)| slots[slot % SLOTS] = occupant.0);
            taken.resize(taken.len().max(page + 1), 0);
            taken[page] = slots.iter().filter(|&&slot| slot != 0).count() as u32;
            let used = slots.iter().rposition(|&slot| slot != 0).map_or(0, |at| at + 1);
            writer.write(page, &[&slots[..used]])?;
        }
        Ok(Self::stored(writer.finish(), taken))
    }
}
