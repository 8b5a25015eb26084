//! A cell as a SIMD vector, so that one loop serves every number of dimensions.

use std::ops::{Add, Sub};

use wide::{f32x4, i32x4};

use crate::Cell;

/// Signed coordinates, with 0 on unused axes. The fourth lane says which of the cell's slots is meant,
/// and plays no part in distances.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Point(pub i32x4);

impl Point {
    #[inline]
    pub(crate) fn new([x, y, z]: [i32; 3]) -> Self {
        Self(i32x4::new([x, y, z, 0]))
    }

    /// The same cell's slot with this number.
    #[inline]
    pub(crate) fn in_slot(self, slot: i32) -> Self {
        let [x, y, z, _] = self.0.to_array();
        Self(i32x4::new([x, y, z, slot]))
    }

    #[inline]
    pub(crate) fn slot(self) -> i32 {
        self.get(3)
    }

    /// `value` on each of the first `axes` axes.
    pub(crate) fn splat(value: i32, axes: usize) -> Self {
        Self::new(std::array::from_fn(|axis| if axis < axes { value } else { 0 }))
    }

    #[inline]
    pub(crate) fn get(self, axis: usize) -> i32 {
        self.0.to_array()[axis]
    }

    /// One cell further along `axis`, forwards or backwards.
    #[inline]
    pub(crate) fn stepped(self, axis: usize, step: i32) -> Self {
        let on = |other| if other == axis { step } else { 0 };
        self + Self::new([on(0), on(1), on(2)])
    }

    /// The cell at this point, which must be on the grid.
    #[inline]
    pub(crate) fn cell(self) -> Cell {
        let [x, y, z, _] = self.0.to_array();
        Cell([x as u32, y as u32, z as u32])
    }

    #[inline]
    pub(crate) fn floats(self) -> f32x4 {
        self.0.round_float()
    }

    #[inline]
    pub(crate) fn distance(self, other: Self) -> u32 {
        let [x, y, z, _] = (self.0 - other.0).abs().to_array();
        (x + y + z) as u32
    }

    /// The nearest point in the box that has `a` and `b` as opposite corners, which is also the
    /// median of the three on each axis.
    #[inline]
    pub(crate) fn clamped(self, a: Self, b: Self) -> Self {
        // max(p, q) is (p + q + |p - q|) / 2, and min likewise: SSE2 has no such instructions.
        let (low, high) = (a.0 + b.0 - (a.0 - b.0).abs(), a.0 + b.0 + (a.0 - b.0).abs());
        let (low, high): (i32x4, i32x4) = (low >> 1, high >> 1);
        Self((low + high + (self.0 - low).abs() - (self.0 - high).abs()) >> 1)
    }

    /// The median of `points` on each axis.
    pub(crate) fn median(points: &mut [Self]) -> Option<Self> {
        let middle = points.len().checked_sub(1)? / 2;
        Some(Self::new(std::array::from_fn(|axis| {
            points.select_nth_unstable_by_key(middle, |point| point.get(axis)).1.get(axis)
        })))
    }
}

impl From<Cell> for Point {
    #[inline]
    fn from(Cell([x, y, z]): Cell) -> Self {
        Self::new([x as i32, y as i32, z as i32])
    }
}

impl Add for Point {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Sub for Point {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}
