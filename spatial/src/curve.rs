//! A Hilbert curve through a grid: cells that are near on the curve are near on the grid.

use rayon::prelude::*;

use crate::{Cell, Grid};

/// How far along the curve `cell` lies, by Skilling's transposition. The curve fills the
/// enclosing grid whose side is a power of two, so keys have gaps.
pub(crate) fn key(grid: Grid, cell: Cell) -> u32 {
    match grid.axes() {
        1 => cell.0[0],
        2 => hilbert([cell.0[0], cell.0[1]], grid.side()),
        _ => hilbert(cell.0, grid.side()),
    }
}

fn hilbert<const AXES: usize>(mut x: [u32; AXES], side: u32) -> u32 {
    let bits = side.next_power_of_two().trailing_zeros();
    for bit in (1..bits).rev() {
        let low = (1 << bit) - 1;
        for axis in 0..AXES {
            // Reflect the first axis where this bit is set; otherwise exchange the two.
            let set = (x[axis] >> bit & 1).wrapping_neg();
            let exchanged = (x[0] ^ x[axis]) & low & !set;
            x[0] ^= low & set | exchanged;
            x[axis] ^= exchanged;
        }
    }
    let mut gray = 0;
    for bit in (0..bits).rev() {
        for coordinate in x {
            gray = gray << 1 | coordinate >> bit & 1;
        }
    }
    [1, 2, 4, 8, 16].into_iter().fold(gray, |key, shift| key ^ key >> shift)
}

/// The numbers below `count` that have a cell, in the order in which the curve meets them.
pub(crate) fn order(
    grid: Grid,
    count: usize,
    cell: impl Fn(u32) -> Option<Cell> + Sync,
) -> Vec<u32> {
    let mut keyed: Vec<u64> = (0..count as u32)
        .into_par_iter()
        .filter_map(|item| Some(u64::from(key(grid, cell(item)?)) << 32 | u64::from(item)))
        .collect();
    keyed.par_sort_unstable();
    keyed.into_iter().map(|entry| entry as u32).collect()
}

/// Every cell of the grid, along the curve.
pub(crate) fn cells(grid: Grid) -> impl Iterator<Item = Cell> {
    let indexes = order(grid, grid.cells(), |index| Some(grid.cell(index as usize)));
    indexes.into_iter().map(move |index| grid.cell(index as usize))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Dimensions;

    #[test]
    fn the_curve_steps_from_each_cell_to_an_adjacent_one() {
        for dimensions in Dimensions::ALL {
            for side in [1, 2, 16] {
                let grid = Grid::new(dimensions, side);
                let cells: Vec<_> = cells(grid).collect();
                assert_eq!(cells.len(), grid.cells());
                assert!(cells.windows(2).all(|pair| pair[0].distance(pair[1]) == 1));
            }
        }
    }
}
