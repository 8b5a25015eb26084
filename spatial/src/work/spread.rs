//! Turns target positions, which may coincide, into distinct slots by recursive median splits.

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::{Block, Point};

/// How the sites are shared out between the two halves of a box.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Packing {
    /// The sites fill the box evenly. Only the order of their targets matters.
    Even,
    /// Each site stays in the half that holds its target, unless that half is full.
    Near,
}

/// A site on its way to a cell.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Item {
    /// This starts as the target, in an integer form that keeps its order, and ends as the cell.
    pub at: [i32; 3],
    pub site: u32,
}

impl Item {
    pub(crate) fn new(site: u32, target: [f32; 3]) -> Self {
        Self { at: target.map(ordered), site }
    }
}

/// Returns a point for each target. The block must have at least as many slots as there are targets.
pub(crate) fn spread(block: Block, targets: Vec<[f32; 3]>, packing: Packing) -> Vec<Point> {
    let mut items =
        Vec::from_iter((0..).zip(targets).map(|(site, target)| Item::new(site, target)));
    spread_items(&mut items, block, packing);
    let mut points = vec![Point::default(); items.len()];
    for sharers in items.chunk_by(|a, b| a.at == b.at) {
        for (slot, item) in (0..).zip(sharers) {
            points[item.site as usize] = Point::new(item.at).in_slot(slot);
        }
    }
    points
}

/// Gives each item a cell. Those of one cell end up side by side. It reads the items in passes from
/// end to end, so they may be on a disk.
pub(crate) fn spread_items(items: &mut [Item], block: Block, packing: Packing) {
    if packing == Packing::Even && block.extent[1..] == [1, 1] && items.len() == block.cells() {
        items.par_sort_unstable_by_key(|item| (item.at[0], item.site));
        let [first, y, z] = block.origin;
        (first..).zip(items).for_each(|(x, item)| item.at = [x, y, z]);
    } else {
        split(items, block, packing);
    }
}

fn ordered(x: f32) -> i32 {
    let bits = x.to_bits() as i32;
    bits ^ ((bits >> 31) as u32 >> 1) as i32
}

fn split(items: &mut [Item], block: Block, packing: Packing) {
    if items.is_empty() || block.cells() == 1 {
        return items.iter_mut().for_each(|item| item.at = block.origin);
    }
    let (axis, slots) = (block.longest_axis(), block.slots());
    let [low, high] = block.cut(axis, block.extent[axis] / 2);
    let wanted = match packing {
        Packing::Even if items.len() == slots => low.slots(),
        Packing::Even => (items.len() * low.cells() + block.cells() / 2) / block.cells(),
        Packing::Near => {
            let border = ordered(high.origin[axis] as f32 - 0.5);
            items.iter().filter(|item| item.at[axis] < border).count()
        }
    };
    let count = wanted.clamp(items.len().saturating_sub(high.slots()), low.slots());
    if 0 < count && count < items.len() {
        items.select_nth_unstable_by_key(count, |item| item.at[axis]);
    }
    let parallel = items.len() > 1 << 12;
    let (first, second) = items.split_at_mut(count);
    if parallel {
        rayon::join(|| split(first, low, packing), || split(second, high, packing));
    } else {
        split(first, low, packing);
        split(second, high, packing);
    }
}
