//! The cell of each site and the site in each cell, kept consistent as sites move.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use fastrand::Rng;
use rayon::prelude::*;

use super::{Adjacency, Block, GRAIN, Packing, Point, spread};
use crate::Grid;

/// A free cell has this in place of a site's number.
pub(crate) const EMPTY: u32 = u32::MAX;

/// The positions of all sites. No two sites share a slot.
#[derive(Debug, Default)]
pub(crate) struct Occupancy {
    pub grid: Grid,
    /// The cells that sites may move in: all of the grid's, or a window's.
    pub block: Block,
    /// This holds the slot of each site. In a window, some are outside the block.
    pub points: Vec<Point>,
    /// This holds the site in each slot. It is atomic so that threads can share it, though each
    /// writes only to the cells of its own slab.
    occupants: Vec<AtomicU32>,
}

impl Occupancy {
    /// Puts each site in the cell of its point. No cell may get more than its capacity.
    pub(crate) fn new(grid: Grid, points: Vec<Point>) -> Self {
        Self::within(grid, Block::whole(grid), points)
    }

    /// Does [`Occupancy::new`] for a window.
    pub(crate) fn within(grid: Grid, block: Block, mut points: Vec<Point>) -> Self {
        let slots = (0..block.slots()).into_par_iter().with_min_len(GRAIN);
        let occupants = slots.map(|_| AtomicU32::new(EMPTY)).collect();
        let occupancy = Self { grid, block, points: Vec::new(), occupants };
        if block.capacity == 1 {
            let sites = points.par_iter().with_min_len(GRAIN).enumerate();
            (sites.filter(|(_, point)| block.contains(**point)))
                .for_each(|(site, &point)| occupancy.occupy(point, site as u32));
        } else {
            let sites = (0..).zip(&mut points).filter(|(_, point)| block.contains(**point));
            sites.for_each(|(site, point)| *point = occupancy.seat(*point, site));
        }
        Self { points, ..occupancy }
    }

    /// Gives `site` a free slot of a point's cell, and returns it.
    fn seat(&self, point: Point, site: u32) -> Point {
        let mut slots = (0..self.block.capacity as i32).map(|slot| point.in_slot(slot));
        let free = slots.find(|&slot| self.occupant(slot) == EMPTY).unwrap_or(point);
        self.occupy(free, site);
        free
    }

    /// Returns a grid like `grid` with an eighth more room than `sites` need, for new nodes and
    /// relays.
    pub(crate) fn roomy_grid(grid: Grid, sites: usize) -> Grid {
        grid.fitting(sites + sites / 8)
    }

    /// Returns a grid with room for `sites`, which is larger than `grid` if that is nearly full, and
    /// how far the old grid's cells must shift to lie in its middle.
    pub(crate) fn grown(grid: Grid, sites: usize) -> (Grid, Point) {
        let is_full = grid.room() < sites + sites / 32;
        let larger = if is_full { Self::roomy_grid(grid, sites) } else { grid };
        (larger, Point::splat((larger.side() - grid.side()) as i32 / 2, grid.axes()))
    }

    /// Gives each site a cell near its target. Targets may lie anywhere and may coincide. An even
    /// packing fills the smallest central box.
    pub(crate) fn spread(grid: Grid, targets: Vec<[f32; 3]>, packing: Packing) -> Self {
        let block = match packing {
            Packing::Even => Block::snug(grid, targets.len()),
            Packing::Near => Block::whole(grid),
        };
        Self::new(grid, spread(block, targets, packing))
    }

    /// Does [`Occupancy::spread`] again on the same grid, and returns the number of sites that moved.
    pub(crate) fn respread(&mut self, targets: Vec<[f32; 3]>, packing: Packing) -> u64 {
        let old = std::mem::take(self);
        *self = Self::spread(old.grid, targets, packing);
        old.points.iter().zip(&self.points).filter(|(old, new)| old != new).count() as u64
    }

    #[inline]
    pub(crate) fn occupant(&self, point: Point) -> u32 {
        self.occupants[self.block.index(point)].load(Relaxed)
    }

    #[inline]
    pub(crate) fn occupy(&self, point: Point, site: u32) {
        self.occupants[self.block.index(point)].store(site, Relaxed);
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
    /// leaves. Together with the rise for `site` itself, that is the cost of the swap. It is infinite
    /// for an occupant that may not move.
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
        } else if other as usize >= adjacency.sites() {
            return f32::INFINITY;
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
        let (sites, (grid, margin)) = (points.len(), Self::grown(grid, points.len()));
        points.iter_mut().for_each(|point| *point = *point + margin);
        // Inserting one newcomer shifts about half a side's worth of other sites. Once that comes
        // to several shifts for each site, spreading all sites again is quicker and moves them
        // less.
        if newcomers.len() * grid.side() as usize > 4 * sites {
            let targets = points.iter().map(|point| point.cell().0.map(|x| x as f32)).collect();
            let occupancy = Self::spread(grid, targets, Packing::Near);
            let moved =
                |&site: &u32| occupancy.points[site as usize].distance(points[site as usize]) > 0;
            let moved = (0..sites as u32).filter(moved).collect();
            return (occupancy, moved);
        }

        let mut occupancy = Self::new(grid, Vec::new());
        let mut is_new = vec![false; sites];
        newcomers.iter().for_each(|&site| is_new[site as usize] = true);
        for (site, point) in (0..).zip(&mut points).filter(|&(site, _)| !is_new[site as usize]) {
            *point = occupancy.seat(*point, site);
        }
        occupancy.points = points;
        let slots =
            (0..grid.room()).filter(|&slot| occupancy.occupants[slot].load(Relaxed) == EMPTY);
        let mut free: Vec<Point> = slots.map(|slot| occupancy.block.point(slot)).collect();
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
            at = at.in_slot(hole.slot());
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
