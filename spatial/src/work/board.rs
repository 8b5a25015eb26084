//! Which site is on which cell, in both directions.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use fastrand::Rng;
use rayon::prelude::*;

use super::{GRAIN, Net, Packing, Point, spread};
use crate::{Dimensions, Grid};

/// The occupant of a free cell.
pub(crate) const EMPTY: u32 = u32::MAX;

#[derive(Debug, Default)]
pub(crate) struct Board {
    pub grid: Grid,
    pub points: Vec<Point>,
    /// Atomic so that threads can share it; each keeps to cells of its own.
    occupants: Vec<AtomicU32>,
}

impl Board {
    /// The points must be different cells of the grid.
    pub(crate) fn new(grid: Grid, points: Vec<Point>) -> Self {
        let cells = (0..grid.cells()).into_par_iter().with_min_len(GRAIN);
        let board =
            Self { grid, points, occupants: cells.map(|_| AtomicU32::new(EMPTY)).collect() };
        let sites = board.points.par_iter().with_min_len(GRAIN).enumerate();
        sites.for_each(|(site, &point)| board.occupy(point, site as u32));
        board
    }

    /// A grid for `sites` with an eighth more cells, for new nodes and relays.
    pub(crate) fn roomy_grid(dimensions: Dimensions, sites: usize) -> Grid {
        Grid::smallest(dimensions, sites + sites / 8)
    }

    /// Gives each site a cell near its wish, which may be anywhere and need not be unique.
    pub(crate) fn spread(grid: Grid, wishes: Vec<[f32; 3]>, packing: Packing) -> Self {
        Self::new(grid, spread(grid, wishes, packing))
    }

    /// [`Board::spread`] on the same grid. Returns the number of sites that moved.
    pub(crate) fn respread(&mut self, wishes: Vec<[f32; 3]>, packing: Packing) -> u64 {
        let old = std::mem::take(self);
        *self = Self::spread(old.grid, wishes, packing);
        old.points.iter().zip(&self.points).filter(|(old, new)| old != new).count() as u64
    }

    /// The corner opposite to the origin.
    pub(crate) fn corner(&self) -> Point {
        Point::splat(self.grid.side() as i32 - 1, self.grid.axes())
    }

    #[inline]
    pub(crate) fn occupant(&self, point: Point) -> u32 {
        self.occupants[self.grid.index(point.cell())].load(Relaxed)
    }

    #[inline]
    pub(crate) fn occupy(&self, point: Point, site: u32) {
        self.occupants[self.grid.index(point.cell())].store(site, Relaxed);
    }

    /// Moves `site` to `to`, and whatever is there to where `site` was.
    #[inline]
    pub(crate) fn swap(&mut self, site: u32, to: Point) {
        let mut points = std::mem::take(&mut self.points);
        self.swap_in(&mut points, site, to);
        self.points = points;
    }

    /// [`Board::swap`], with a thread's own view of the points.
    #[inline]
    pub(crate) fn swap_in(&self, points: &mut [Point], site: u32, to: Point) {
        let (from, other) = (points[site as usize], self.occupant(to));
        if other != EMPTY {
            points[other as usize] = from;
        }
        points[site as usize] = to;
        self.occupy(from, other);
        self.occupy(to, site);
    }

    /// What a swap adds to the rise of `site` alone: that of the occupant of `to`, as it makes way.
    #[inline]
    pub(crate) fn yielding_rise(
        &self,
        net: &Net,
        points: &mut [Point],
        site: u32,
        to: Point,
    ) -> f32 {
        let (from, other) = (points[site as usize], self.occupant(to));
        if other == EMPTY {
            return 0.0;
        }
        // One after the other, so that a link between the two is measured rightly.
        points[site as usize] = to;
        let rise = net.rise(points, other, to, from);
        points[site as usize] = from;
        rise
    }

    /// One step from `from` towards `to`, on an axis drawn in proportion to what remains on it.
    #[inline]
    pub(crate) fn step_towards(from: Point, to: Point, rng: &mut Rng) -> Point {
        let way = to - from;
        let (x, y) = (way.get(0).unsigned_abs(), way.get(1).unsigned_abs());
        let draw = rng.u32(..from.distance(to));
        let axis = usize::from(draw >= x) + usize::from(draw >= x + y);
        from.stepped(axis, way.get(axis).signum())
    }

    /// The board on which each site is at its point, except that the `newcomers` only wish to be
    /// there and others make way for them. The grid grows around the sites if it gets crowded.
    /// Returns the board and the sites that made way.
    pub(crate) fn admit(
        grid: Grid,
        mut points: Vec<Point>,
        newcomers: &[u32],
        rng: &mut Rng,
    ) -> (Self, Vec<u32>) {
        let (sites, mut grid) = (points.len(), grid);
        if grid.cells() < sites + sites / 32 {
            let larger = Self::roomy_grid(grid.dimensions(), sites);
            let margin = Point::splat((larger.side() - grid.side()) as i32 / 2, grid.axes());
            points.iter_mut().for_each(|point| *point = *point + margin);
            grid = larger;
        }
        // A newcomer pushes about half a side of others. Once that comes to several pushes
        // for each site, one pass over all is quicker, and disturbs less.
        if newcomers.len() * grid.side() as usize > 4 * sites {
            let wishes = points.iter().map(|point| point.cell().0.map(|x| x as f32)).collect();
            let board = Self::spread(grid, wishes, Packing::Near);
            let moved = |&site: &u32| board.points[site as usize] != points[site as usize];
            let moved = (0..sites as u32).filter(moved).collect();
            return (board, moved);
        }

        let mut board = Self::new(grid, Vec::new());
        let mut is_new = vec![false; sites];
        newcomers.iter().for_each(|&site| is_new[site as usize] = true);
        for (site, &point) in (0..).zip(&points).filter(|&(site, _)| !is_new[site as usize]) {
            board.occupy(point, site);
        }
        board.points = points;
        let cells = (0..grid.cells()).filter(|&cell| board.occupants[cell].load(Relaxed) == EMPTY);
        let mut free: Vec<Point> = cells.map(|cell| grid.cell(cell).into()).collect();
        let mut moved = Vec::new();
        for &site in newcomers {
            board.push_in(site, &mut free, &mut moved, rng);
        }
        (board, moved)
    }

    /// Puts `site` on its point, and shifts each site between there and a free cell by one.
    fn push_in(&mut self, site: u32, free: &mut Vec<Point>, moved: &mut Vec<u32>, rng: &mut Rng) {
        const CANDIDATES: usize = 256;
        let mut at = self.points[site as usize];
        let mut hole: Option<Point> = None;
        let mut tried = 0;
        while tried < CANDIDATES && !free.is_empty() {
            let index = rng.usize(..free.len());
            if self.occupant(free[index]) != EMPTY {
                free.swap_remove(index);
                continue;
            }
            tried += 1;
            if hole.is_none_or(|hole| free[index].distance(at) < hole.distance(at)) {
                hole = Some(free[index]);
            }
        }
        let mut carried = site;
        while let Some(hole) = hole {
            let next = self.occupant(at);
            self.points[carried as usize] = at;
            self.occupy(at, carried);
            if next == EMPTY {
                return;
            }
            moved.push(next);
            (carried, at) = (next, Self::step_towards(at, hole, rng));
        }
    }
}
