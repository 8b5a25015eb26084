//! The grid, its cells and the distance between them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::SpatialError;

/// How many axes a grid has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "u8", try_from = "u8")]
pub enum Dimensions {
    /// A line.
    One = 1,
    /// A square.
    Two = 2,
    /// A cube.
    #[default]
    Three = 3,
}

impl Dimensions {
    /// Every choice, in order.
    pub const ALL: [Self; 3] = [Self::One, Self::Two, Self::Three];

    /// The number of axes.
    pub const fn get(self) -> usize {
        self as usize
    }

    /// The bits that one coordinate takes in a packed cell.
    const fn bits(self) -> u32 {
        match self {
            Self::One => 30,
            Self::Two => 15,
            Self::Three => 10,
        }
    }
}

impl From<Dimensions> for u8 {
    fn from(dimensions: Dimensions) -> Self {
        dimensions as Self
    }
}

impl TryFrom<u8> for Dimensions {
    type Error = SpatialError;

    fn try_from(count: u8) -> Result<Self, SpatialError> {
        count.to_string().parse()
    }
}

impl FromStr for Dimensions {
    type Err = SpatialError;

    fn from_str(text: &str) -> Result<Self, SpatialError> {
        match text.trim().trim_end_matches(['d', 'D']) {
            "1" => Ok(Self::One),
            "2" => Ok(Self::Two),
            "3" => Ok(Self::Three),
            _ => Err(SpatialError::Dimensions(text.to_owned())),
        }
    }
}

impl fmt::Display for Dimensions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)
    }
}

/// A position on a grid: x, y and z, with 0 on the axes that the grid lacks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Cell(pub [u32; 3]);

impl Cell {
    /// The Manhattan distance to `other`.
    #[inline]
    pub fn distance(self, other: Self) -> u32 {
        let ([a, b, c], [x, y, z]) = (self.0, other.0);
        a.abs_diff(x) + b.abs_diff(y) + c.abs_diff(z)
    }
}

/// `side^dimensions` cells, at most 2^30 in all. Each holds one node or relay, unless the grid is given
/// another capacity.
///
/// ```
/// use hopgrid_spatial::{Dimensions, Grid};
///
/// let grid = Grid::smallest(Dimensions::Two, 10);
/// assert_eq!(grid.side(), 4);
/// assert_eq!(grid.random_length(), 2.5);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Grid {
    dimensions: Dimensions,
    side: u32,
    /// The capacity less one.
    #[serde(skip)]
    sharers: u32,
}

impl Grid {
    /// The most that a cell can be made to hold.
    pub const MOST_CAPACITY: u32 = 1024;

    /// A grid of the given side, or of the largest side there is.
    pub fn new(dimensions: Dimensions, side: u32) -> Self {
        Self { dimensions, side: side.min(1 << dimensions.bits()), sharers: 0 }
    }

    /// The same cells, each of which holds so many nodes or relays.
    #[must_use]
    pub fn with_capacity(self, capacity: u32) -> Self {
        Self { sharers: capacity.clamp(1, Self::MOST_CAPACITY) - 1, ..self }
    }

    /// The nodes and relays that one cell may hold.
    #[inline]
    pub fn capacity(self) -> u32 {
        self.sharers + 1
    }

    /// The smallest grid with the same dimensions and capacity that holds `nodes`.
    #[must_use]
    pub fn fitting(self, nodes: usize) -> Self {
        let cells = nodes.div_ceil(self.capacity() as usize);
        Self { sharers: self.sharers, ..Self::smallest(self.dimensions, cells) }
    }

    pub(crate) fn with_side(self, side: u32) -> Self {
        Self { sharers: self.sharers, ..Self::new(self.dimensions, side) }
    }

    /// The nodes and relays that all cells may hold.
    pub(crate) fn room(self) -> usize {
        self.cells() * self.capacity() as usize
    }

    /// The smallest grid that holds `nodes`.
    pub fn smallest(dimensions: Dimensions, nodes: usize) -> Self {
        let below = (nodes as f64).powf(1.0 / dimensions.get() as f64) as u32;
        let grid = Self::new(dimensions, below);
        if grid.cells() < nodes { Self::new(dimensions, below.saturating_add(1)) } else { grid }
    }

    /// The number of axes.
    pub fn dimensions(self) -> Dimensions {
        self.dimensions
    }

    /// The number of cells along each axis.
    pub fn side(self) -> u32 {
        self.side
    }

    /// The number of cells.
    pub fn cells(self) -> usize {
        (self.side as usize).pow(self.axes() as u32)
    }

    /// The mean distance between two cells drawn at random.
    pub fn random_length(self) -> f64 {
        let side = f64::from(self.side.max(1));
        self.axes() as f64 * (side * side - 1.0) / (3.0 * side)
    }

    /// The smallest grid that has both this grid's cells and `cell`.
    #[must_use]
    pub fn including(self, cell: Cell) -> Self {
        let side = cell.0.into_iter().fold(self.side, |side, x| side.max(x.saturating_add(1)));
        self.with_side(side)
    }

    pub(crate) fn axes(self) -> usize {
        self.dimensions.get()
    }

    pub(crate) fn contains(self, cell: Cell) -> bool {
        (0..3).all(|axis| cell.0[axis] < if axis < self.axes() { self.side } else { 1 })
    }

    /// The cell's position in row-major order.
    #[inline]
    pub(crate) fn index(self, Cell([x, y, z]): Cell) -> usize {
        let side = self.side as usize;
        x as usize + side * (y as usize + side * z as usize)
    }

    /// The inverse of [`Grid::index`].
    pub(crate) fn cell(self, index: usize) -> Cell {
        let (side, index) = (self.side.max(1), index as u32);
        Cell([index % side, index / side % side, index / side / side])
    }

    /// The cell's place in the order in which a growing grid gains its cells: shell by shell.
    #[inline]
    pub(crate) fn rank(self, Cell([x, y, z]): Cell) -> usize {
        let (x, y, z) = (x as usize, y as usize, z as usize);
        let edge = x.max(y).max(z);
        match self.dimensions {
            Dimensions::One => x,
            Dimensions::Two => edge * edge + if x == edge { y } else { edge + 1 + x },
            Dimensions::Three if x == edge => edge.pow(3) + y + (edge + 1) * z,
            Dimensions::Three if y == edge => edge.pow(3) + (edge + 1).pow(2) + x + edge * z,
            Dimensions::Three => edge.pow(3) + (edge + 1) * (2 * edge + 1) + x + edge * y,
        }
    }

    /// The inverse of [`Grid::rank`], for any cell of the largest grid.
    pub(crate) fn ranked(self, rank: usize) -> Option<Cell> {
        let outer = Self::smallest(self.dimensions, rank + 1);
        if outer.cells() <= rank {
            return None;
        }
        let edge = outer.side - 1;
        let mut rest = (rank - Self::new(self.dimensions, edge).cells()) as u32;
        // The shell is one face for each axis, less what the earlier faces took.
        for face in 0..self.axes() {
            let extent = |axis: usize| if axis < face { edge } else { edge + 1 };
            let others = (0..self.axes()).filter(|&axis| axis != face);
            let area: u32 = others.clone().map(extent).product();
            if rest < area {
                let mut cell = Cell::default();
                cell.0[face] = edge;
                for axis in others {
                    cell.0[axis] = rest % extent(axis);
                    rest /= extent(axis);
                }
                return Some(cell);
            }
            rest -= area;
        }
        None
    }

    /// The cell in 30 bits. Unlike its index, this stays the same as the grid grows.
    pub(crate) fn pack(self, Cell([x, y, z]): Cell) -> u32 {
        let bits = self.dimensions.bits();
        (u64::from(x) | u64::from(y) << bits | u64::from(z) << (2 * bits)) as u32
    }

    /// The inverse of [`Grid::pack`]. The two highest bits must be clear.
    #[inline]
    pub(crate) fn unpack(self, packed: u32) -> Cell {
        match self.dimensions {
            Dimensions::One => Cell([packed, 0, 0]),
            Dimensions::Two => Cell([packed & 0x7fff, packed >> 15, 0]),
            Dimensions::Three => Cell([packed & 0x3ff, packed >> 10 & 0x3ff, packed >> 20]),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn the_smallest_grid_is_exact_at_perfect_powers() {
        for (dimensions, nodes, side) in [
            (Dimensions::Three, 27_000, 30),
            (Dimensions::Three, 27_001, 31),
            (Dimensions::Two, 22_687, 151),
            (Dimensions::One, 7, 7),
            (Dimensions::Two, 0, 0),
        ] {
            assert_eq!(Grid::smallest(dimensions, nodes).side(), side);
        }
    }

    #[test]
    fn random_length_is_the_mean_over_all_pairs_of_cells() {
        for grid in Dimensions::ALL.map(|dimensions| Grid::new(dimensions, 5)) {
            let cells: Vec<_> = (0..grid.cells()).map(|index| grid.cell(index)).collect();
            let sum: u32 = cells.iter().flat_map(|a| cells.iter().map(|b| a.distance(*b))).sum();
            let mean = f64::from(sum) / (cells.len() * cells.len()) as f64;
            assert!((grid.random_length() - mean).abs() < 1e-9);
        }
    }

    #[test]
    fn cells_beyond_a_grid_fill_the_larger_grid_exactly() {
        for dimensions in Dimensions::ALL {
            for side in [0, 1, 3] {
                let (small, large) = (Grid::new(dimensions, side), Grid::new(dimensions, 6));
                let count = large.cells() - small.cells();
                let cells: HashSet<_> =
                    (0..count).filter_map(|n| small.ranked(small.cells() + n)).collect();
                assert!(cells.iter().all(|&cell| small.ranked(small.rank(cell)) == Some(cell)));
                assert_eq!(cells.len(), count);
                assert!(cells.iter().all(|&cell| large.contains(cell) && !small.contains(cell)));
            }
        }
    }
}
