//! Turns target positions, which may coincide, into distinct cells by recursive median splits.

use rayon::prelude::*;

use super::Point;
use crate::Grid;

/// How the sites are shared out between the two halves of a box.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Packing {
    /// The sites fill the smallest central box that holds them evenly. Only the order of their
    /// targets matters.
    Even,
    /// Each site stays in the half that holds its target, unless that half is full.
    Near,
}

#[derive(Clone, Copy)]
struct Item {
    /// This starts as the target, in an integer form that keeps its order, and ends as the cell.
    at: [i32; 3],
    site: u32,
}

#[derive(Clone, Copy)]
struct Block {
    origin: [i32; 3],
    extent: [usize; 3],
}

impl Block {
    fn cells(self) -> usize {
        self.extent.iter().product()
    }
}

/// Returns a cell for each target. The grid must have at least as many cells as there are targets.
pub(crate) fn spread(grid: Grid, targets: Vec<[f32; 3]>, packing: Packing) -> Vec<Point> {
    let side = grid.side() as usize;
    let extent = std::array::from_fn(|axis| if axis < grid.axes() { side } else { 1 });
    let mut block = Block { origin: [0; 3], extent };
    if packing == Packing::Even {
        let snug = Grid::smallest(grid.dimensions(), targets.len()).side() as usize;
        block.extent[..grid.axes()].fill(snug);
        for axis in 0..grid.axes() {
            if snug > 1 && block.cells() / snug * (snug - 1) >= targets.len() {
                block.extent[axis] -= 1;
            }
            block.origin[axis] = ((side - block.extent[axis]) / 2) as i32;
        }
    }
    let mut items: Vec<Item> =
        (0..).zip(targets).map(|(site, target)| Item { at: target.map(ordered), site }).collect();
    if grid.axes() == 1 && packing == Packing::Even {
        items.par_sort_unstable_by_key(|item| (item.at[0], item.site));
        (block.origin[0]..).zip(&mut items).for_each(|(x, item)| item.at = [x, 0, 0]);
    } else {
        split(&mut items, block, packing);
    }
    let mut points = vec![Point::default(); items.len()];
    items.iter().for_each(|item| points[item.site as usize] = Point::new(item.at));
    points
}

fn ordered(x: f32) -> i32 {
    let bits = x.to_bits() as i32;
    bits ^ ((bits >> 31) as u32 >> 1) as i32
}

fn split(items: &mut [Item], block: Block, packing: Packing) {
    let cells = block.cells();
    match items {
        [] => return,
        [item] if cells == 1 => return item.at = block.origin,
        _ => {}
    }
    let [x, y, z] = block.extent;
    let axis = if x >= y.max(z) { 0 } else { 1 + usize::from(z > y) };
    let (mut low, mut high) = (block, block);
    low.extent[axis] /= 2;
    high.extent[axis] -= low.extent[axis];
    high.origin[axis] += low.extent[axis] as i32;

    let wanted = match packing {
        Packing::Even if items.len() == cells => low.cells(),
        Packing::Even => (items.len() * low.cells() + cells / 2) / cells,
        Packing::Near => {
            let border = ordered(high.origin[axis] as f32 - 0.5);
            items.iter().filter(|item| item.at[axis] < border).count()
        }
    };
    let count = wanted.clamp(items.len().saturating_sub(high.cells()), low.cells());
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
