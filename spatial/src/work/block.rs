//! A box of a grid's cells.

use super::Point;
use crate::Grid;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Block {
    pub origin: [i32; 3],
    pub extent: [usize; 3],
    /// The slots of each cell.
    pub capacity: usize,
}

impl Block {
    pub(crate) fn whole(grid: Grid) -> Self {
        let side = grid.side() as usize;
        let extent = std::array::from_fn(|axis| if axis < grid.axes() { side } else { 1 });
        Self { origin: [0; 3], extent, capacity: grid.capacity() as usize }
    }

    /// The smallest central box of the grid that holds so many sites.
    pub(crate) fn snug(grid: Grid, sites: usize) -> Self {
        let mut block = Self::whole(grid.fitting(sites));
        let side = block.extent[0];
        for axis in 0..grid.axes() {
            if side > 1 && block.slots() / side * (side - 1) >= sites {
                block.extent[axis] -= 1;
            }
            block.origin[axis] = ((grid.side() as usize - block.extent[axis]) / 2) as i32;
        }
        block
    }

    pub(crate) fn cells(self) -> usize {
        self.extent.iter().product()
    }

    pub(crate) fn slots(self) -> usize {
        self.cells() * self.capacity
    }

    pub(crate) fn longest_axis(self) -> usize {
        let [x, y, z] = self.extent;
        if x >= y.max(z) { 0 } else { 1 + usize::from(z > y) }
    }

    /// The first so many layers along an axis, and the rest.
    pub(crate) fn cut(self, axis: usize, layers: usize) -> [Self; 2] {
        let (mut low, mut high) = (self, self);
        low.extent[axis] = layers;
        high.extent[axis] -= layers;
        high.origin[axis] += layers as i32;
        [low, high]
    }

    /// The first slot of the lowest cell, and the last of the highest.
    pub(crate) fn corners(self) -> [Point; 2] {
        let last = std::array::from_fn(|axis| self.origin[axis] + self.extent[axis] as i32 - 1);
        [Point::new(self.origin), Point::new(last).in_slot(self.capacity as i32 - 1)]
    }

    #[inline]
    pub(crate) fn contains(self, point: Point) -> bool {
        (0..3).all(|axis| ((point.get(axis) - self.origin[axis]) as usize) < self.extent[axis])
    }

    /// The position of a point's slot in row-major order.
    #[inline]
    pub(crate) fn index(self, point: Point) -> usize {
        let [x, y, z, slot] = (point - Point::new(self.origin)).0.to_array().map(|x| x as usize);
        (x + self.extent[0] * (y + self.extent[1] * z)) * self.capacity + slot
    }

    /// The inverse of [`Block::index`].
    pub(crate) fn point(self, index: usize) -> Point {
        let (cell, [across, down, _]) = (index / self.capacity, self.extent);
        let at = [cell % across, cell / across % down, cell / across / down].map(|x| x as i32);
        (Point::new(at) + Point::new(self.origin)).in_slot((index % self.capacity) as i32)
    }
}
