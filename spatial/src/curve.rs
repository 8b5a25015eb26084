//! A Hilbert curve through a grid: cells that are near on the curve are near on the grid.

use rayon::prelude::*;

use crate::{Array, Cell, Grid, SpatialError, Workspace};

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
    space: &Workspace,
) -> Result<Array<u32>, SpatialError> {
    let mut keyed = space.blank::<u64>(count)?;
    keyed.par_iter_mut().enumerate().with_min_len(1 << 14).for_each(|(item, entry)| {
        let keyed = |cell| u64::from(key(grid, cell)) << 32 | item as u64;
        *entry = cell(item as u32).map_or(u64::MAX, keyed);
    });
    keyed.par_sort_unstable();
    let placed = keyed.partition_point(|&entry| entry != u64::MAX);
    space.collect(placed, keyed.iter().map(|&entry| entry as u32))
}

/// Every cell of the grid, along the curve.
pub(crate) fn cells(grid: Grid) -> impl Iterator<Item = Cell> {
    // The curve fills each cube of the enclosing grid before it leaves it, so it is enough to put the
    // parts of one cube in order at a time.
    let mut cubes = vec![(Cell::default(), grid.side().next_power_of_two())];
    std::iter::from_fn(move || {
        loop {
            let (corner, side) = cubes.pop()?;
            if side == 1 {
                return grid.contains(corner).then_some(corner);
            }
            let part = |part: u32| {
                Cell(std::array::from_fn(|axis| corner.0[axis] + (part >> axis & 1) * side / 2))
            };
            let parts = (0..1 << grid.axes()).map(part).filter(|&part| grid.contains(part));
            let mut parts = Vec::from_iter(parts.map(|part| (!key(grid, part), part)));
            parts.sort_unstable();
            cubes.extend(parts.into_iter().map(|(_, part)| (part, side / 2)));
        }
    })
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
