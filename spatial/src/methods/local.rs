//! Local Node Optimization: section 3.5 of *Optimizing large knowledge networks in spatial
//! computers*.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::run::{Run, Stopped};
use crate::work::{Adjacency, Occupancy, Placement, Point, Slab, Views};

/// The search ends once ten steps together have gained less than this share of the cost.
const WORTHWHILE: f64 = 0.001;

pub(crate) fn run(placement: &mut Placement, run: &mut Run) -> Result<(), Stopped> {
    let adjacency = placement.adjacency();
    search(
        placement,
        |placement| &mut placement.occupancy,
        &adjacency,
        run,
        |placement| Some(placement),
    )
}

/// Does the same for the sites of a window.
pub(crate) fn run_in(
    occupancy: &mut Occupancy,
    adjacency: &Adjacency,
    run: &mut Run,
) -> Result<(), Stopped> {
    search(occupancy, |occupancy| occupancy, adjacency, run, |_| None)
}

/// `cells` gives the occupancy in `state`, and `whole` the layout that a step may publish.
fn search<T>(
    state: &mut T,
    cells: impl Fn(&mut T) -> &mut Occupancy,
    adjacency: &Adjacency,
    run: &mut Run,
    whole: impl Fn(&T) -> Option<&Placement>,
) -> Result<(), Stopped> {
    let mut last_look = adjacency.cost(&cells(state).points);
    // A site is looked at again only after it or a site beside it has moved, and at every look.
    // Only the thread whose slab it is in changes its flag.
    let dirty: Vec<AtomicBool> = (0..adjacency.sites()).map(|_| AtomicBool::new(true)).collect();
    let mut views = Views::default();
    for step in 1u32.. {
        let slabs = Slab::cut(cells(state), adjacency, run.settings.threads, &mut run.rng);
        let moves = views.sweep(cells(state), &slabs, |slab, occupancy, points| {
            Search { occupancy, adjacency, slab: slabs[slab], dirty: &dirty }.step(points)
        });
        run.step(moves, whole(state))?;
        if step.is_multiple_of(10) || moves == 0 {
            let cost = adjacency.cost(&cells(state).points);
            if std::mem::replace(&mut last_look, cost) - cost <= WORTHWHILE * cost {
                break;
            }
            dirty.iter().for_each(|flag| flag.store(true, Relaxed));
        }
        if run.is_late() {
            break;
        }
    }
    Ok(())
}

/// One thread's part of a step.
struct Search<'a> {
    occupancy: &'a Occupancy,
    adjacency: &'a Adjacency,
    slab: Slab,
    dirty: &'a [AtomicBool],
}

impl Search<'_> {
    /// Returns the number of swaps.
    fn step(&self, points: &mut [Point]) -> u64 {
        let mut moves = 0;
        for (site, dirty) in (0..).zip(self.dirty) {
            if !dirty.load(Relaxed) || !self.slab.contains(points[site as usize]) {
                continue;
            }
            dirty.store(false, Relaxed);
            if let Some(to) = self.best_swap(points, site) {
                self.mark_dirty_around(points[site as usize]);
                self.mark_dirty_around(to);
                self.occupancy.swap_in(points, site, to);
                moves += 1;
            }
        }
        moves
    }

    /// The adjacent cell to swap with that lowers the cost most, if any lowers it. A swap can gain
    /// only if one of its two sites does, so each site tries just the ways in which it gains itself.
    fn best_swap(&self, points: &mut [Point], site: u32) -> Option<Point> {
        let (from, [back, forth]) = (points[site as usize], self.adjacency.slopes(points, site));
        let mut best = (-1e-3, None);
        for axis in 0..self.occupancy.grid.axes() {
            let (back, forth) = (back[axis], forth[axis]);
            let (own, to) =
                (back.min(forth), from.stepped(axis, if back < forth { -1 } else { 1 }));
            if own < 0.0 && self.slab.contains(to) && self.occupancy.block.contains(to) {
                let rise = own + self.occupancy.occupant_rise(self.adjacency, points, site, to);
                if rise < best.0 {
                    best = (rise, Some(to));
                }
            }
        }
        best.1
    }

    fn mark_dirty_around(&self, at: Point) {
        for (axis, step) in (0..self.occupancy.grid.axes()).flat_map(|axis| [(axis, -1), (axis, 1)])
        {
            let beside = at.stepped(axis, step);
            if self.occupancy.block.contains(beside)
                && self.slab.contains(beside)
                && let Some(flag) = self.dirty.get(self.occupancy.occupant(beside) as usize)
            {
                flag.store(true, Relaxed);
            }
        }
    }
}
