//! Swaps on all threads at once.
//!
//! For each sweep the grid is cut into one slab for each thread. A thread swaps only within its
//! slab and sees the rest as it was when the sweep began, so the result does not depend on how
//! the threads are scheduled. The cuts move from sweep to sweep.

use fastrand::Rng;
use rayon::prelude::*;

use super::{Adjacency, GRAIN, Occupancy, Point};

/// The cells from `start` to just before `end` along one axis, around the edge if need be.
#[derive(Clone, Copy)]
pub(crate) struct Slab {
    axis: usize,
    start: i32,
    end: i32,
}

impl Slab {
    pub(crate) const WHOLE: Self = Self { axis: 0, start: 0, end: i32::MAX };

    /// Up to `threads` slabs that cover the grid, with about the same work in each.
    pub(crate) fn cut(
        occupancy: &Occupancy,
        adjacency: &Adjacency,
        threads: usize,
        rng: &mut Rng,
    ) -> Vec<Self> {
        const SAMPLES: usize = 2048;
        // Thin slabs hinder long moves, small ones do not pay, and each has a copy of the points.
        let axis = rng.usize(..occupancy.grid.axes());
        let most = (adjacency.sites() / 2048).min(occupancy.block.extent[axis] / 4);
        let count = threads.min(most).min(((1 << 27) / occupancy.points.len().max(1)).max(2));
        if count < 2 {
            return vec![Self::WHOLE];
        }
        let sample = |_| {
            occupancy.points[adjacency.site_at(rng.usize(..adjacency.size())) as usize].get(axis)
        };
        let mut samples: Vec<i32> = (0..SAMPLES).map(sample).collect();
        samples.sort_unstable();
        let offset = rng.usize(..SAMPLES / count);
        let mut cuts: Vec<i32> =
            (0..count).map(|n| samples[offset + n * SAMPLES / count]).collect();
        cuts.dedup();
        if cuts.len() < 2 {
            return vec![Self::WHOLE];
        }
        let ends = cuts.iter().cycle().skip(1);
        cuts.iter().zip(ends).map(|(&start, &end)| Self { axis, start, end }).collect()
    }

    #[inline]
    pub(crate) fn contains(self, point: Point) -> bool {
        let offset = point.get(self.axis).wrapping_sub(self.start) as u32;
        offset < self.end.wrapping_sub(self.start) as u32
    }
}

/// Each thread's own copy of the points, kept from sweep to sweep.
#[derive(Default)]
pub(crate) struct Views(Vec<Vec<Point>>);

impl Views {
    /// Calls `work` with the number of each slab, and adds up what it returns. It may change the
    /// occupants of that slab's cells, and their points in the view that it is given.
    pub(crate) fn sweep(
        &mut self,
        occupancy: &mut Occupancy,
        slabs: &[Slab],
        work: impl Fn(usize, &Occupancy, &mut [Point]) -> u64 + Sync,
    ) -> u64 {
        if slabs.len() == 1 {
            let mut points = std::mem::take(&mut occupancy.points);
            let moves = work(0, occupancy, &mut points);
            occupancy.points = points;
            return moves;
        }
        self.0.resize_with(slabs.len(), Vec::new);
        let shared = &*occupancy;
        let work = |(slab, view): (usize, &mut Vec<Point>)| -> u64 {
            view.clone_from(&shared.points);
            work(slab, shared, view)
        };
        let moves = self.0.par_iter_mut().enumerate().map(work).sum();
        occupancy.points.par_iter_mut().with_min_len(GRAIN).enumerate().for_each(
            |(site, point)| {
                if let Some(owner) = slabs.iter().position(|slab| slab.contains(*point)) {
                    *point = self.0[owner][site];
                }
            },
        );
        moves
    }
}
