//! The cell of each site and the site in each cell, kept consistent as sites move.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use fastrand::Rng;
use rayon::prelude::*;

use super::{Adjacency, GRAIN, Packing, Point, spread};
use crate::{Dimensions, Grid};

/// A free cell has this in place of a site's number.
pub(crate) const EMPTY: u32 = u32::MAX;

/// The positions of all sites. No two sites share a cell.
#[derive(Debug, Default)]
pub(crate) struct Occupancy {
    pub grid: Grid,
    /// This holds the cell of each site.
    pub points: Vec<Point>,
    /// This holds the site in each cell. It is atomic so that threads can share it, though each
    /// writes only to the cells of its own slab.
    occupants: Vec<AtomicU32>,
}

impl Occupancy {
    /// Puts each site on its point. The points must be different cells of the grid.
    pub(crate) fn new(grid: Grid, points: Vec<Point>) -> Self {
        let cells = (0..grid.cells()).into_par_iter().with_min_len(GRAIN);
        let occupancy =
            Self { grid, points, occupants: cells.map(|_| AtomicU32::new(EMPTY)).collect() };
        let sites = occupancy.points.par_iter().with_min_len(GRAIN).enumerate();
        sites.for_each(|(site, &point)| occupancy.occupy(point, site as u32));
        occupancy
    }

    /// Returns a grid with an eighth more cells than `sites`, to leave room for new nodes and
    /// relays.
    pub(crate) fn roomy_grid(dimensions: Dimensions, sites: usize) -> Grid {
        Grid::smallest(dimensions, sites + sites / 8)
    }

    /// Gives each site a cell near its target. Targets may lie anywhere and may coincide.
    pub(crate) fn spread(grid: Grid, targets: Vec<[f32; 3]>, packing: Packing) -> Self {
        Self::new(grid, spread(grid, targets, packing))
    }

    /// Does [`Occupancy::spread`] again on the same grid, and returns the number of sites that moved.
    pub(crate) fn respread(&mut self, targets: Vec<[f32; 3]>, packing: Packing) -> u64 {
        let old = std::mem::take(self);
        *self = Self::spread(old.grid, targets, packing);
        old.points.iter().zip(&self.points).filter(|(old, new)| old != new).count() as u64
    }

    /// Returns the corner of the grid that is opposite to the origin.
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

    /// Does [`Occupancy::swap`] on a thread's own copy of the points.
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

    /// Returns how much the cost rises when the occupant of `to` moves to the cell that `site`
    /// leaves. Together with the rise for `site` itself, that is the cost of the swap.
    #[inline]
    pub(crate) fn occupant_rise(
        &self,
        adjacency: &Adjacency,
        points: &mut [Point],
        site: u32,
        to: Point,
    ) -> f32 {
        let (from, other) = (points[site as usize], self.occupant(to));
        if other == EMPTY {
            return 0.0;
        }
        // `site` is moved first, so that a link between the two sites is measured correctly.
        points[site as usize] = to;
        let rise = adjacency.rise(points, other, to, from);
        points[site as usize] = from;
        rise
    }

    /// Returns the cell one step from `from` towards `to`. The axis is drawn in proportion to the
    /// distance that remains along it.
    #[inline]
    pub(crate) fn step_towards(from: Point, to: Point, rng: &mut Rng) -> Point {
        let way = to - from;
        let (x, y) = (way.get(0).unsigned_abs(), way.get(1).unsigned_abs());
        let draw = rng.u32(..from.distance(to));
        let axis = usize::from(draw >= x) + usize::from(draw >= x + y);
        from.stepped(axis, way.get(axis).signum())
    }

    /// Puts each site on its point. The points of the `newcomers` may be taken already, and other
    /// sites are then shifted to make room. The grid grows on all sides if it is nearly full.
    /// Returns the result and the sites that were shifted.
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
        // Inserting one newcomer shifts about half a side's worth of other sites. Once that comes
        // to several shifts for each site, spreading all sites again is quicker and moves them
        // less.
        if newcomers.len() * grid.side() as usize > 4 * sites {
            let targets = points.iter().map(|point| point.cell().0.map(|x| x as f32)).collect();
            let occupancy = Self::spread(grid, targets, Packing::Near);
            let moved = |&site: &u32| occupancy.points[site as usize] != points[site as usize];
            let moved = (0..sites as u32).filter(moved).collect();
            return (occupancy, moved);
        }

        let mut occupancy = Self::new(grid, Vec::new());
        let mut is_new = vec![false; sites];
        newcomers.iter().for_each(|&site| is_new[site as usize] = true);
        for (site, &point) in (0..).zip(&points).filter(|&(site, _)| !is_new[site as usize]) {
            occupancy.occupy(point, site);
        }
        occupancy.points = points;
        let cells =
            (0..grid.cells()).filter(|&cell| occupancy.occupants[cell].load(Relaxed) == EMPTY);
        let mut free: Vec<Point> = cells.map(|cell| grid.cell(cell).into()).collect();
        let mut moved = Vec::new();
        for &site in newcomers {
            occupancy.push_in(site, &mut free, &mut moved, rng);
        }
        (occupancy, moved)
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
