//! Local Node Optimization: section 3.5 of *Optimizing large knowledge networks in spatial
//! computers*.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::run::{Run, Stopped};
use crate::work::{Board, Net, Placement, Point, Slab, Views};

/// The search ends once ten steps together have gained less than this share of the cost.
const WORTHWHILE: f64 = 0.001;

pub(crate) fn run(placement: &mut Placement, run: &mut Run) -> Result<(), Stopped> {
    let net = placement.net();
    let mut last_look = net.cost(&placement.board.points);
    // A site is looked at again only after it or a site beside it has moved, and at every look.
    // Only the thread whose slab it is in changes its flag.
    let restless: Vec<AtomicBool> = (0..net.sites()).map(|_| AtomicBool::new(true)).collect();
    let mut views = Views::default();
    for step in 1u32.. {
        let slabs = Slab::cut(&placement.board, &net, run.settings.threads, &mut run.rng);
        let moves = views.sweep(&mut placement.board, &slabs, |slab, board, points| {
            Search { board, net: &net, slab: slabs[slab], restless: &restless }.step(points)
        });
        run.step(moves, Some(placement))?;
        if step.is_multiple_of(10) || moves == 0 {
            let cost = net.cost(&placement.board.points);
            if std::mem::replace(&mut last_look, cost) - cost <= WORTHWHILE * cost {
                break;
            }
            restless.iter().for_each(|flag| flag.store(true, Relaxed));
        }
        if run.is_late() {
            break;
        }
    }
    Ok(())
}

/// One thread's part of a step.
struct Search<'a> {
    board: &'a Board,
    net: &'a Net,
    slab: Slab,
    restless: &'a [AtomicBool],
}

impl Search<'_> {
    /// Returns the number of swaps.
    fn step(&self, points: &mut [Point]) -> u64 {
        let mut moves = 0;
        for (site, restless) in (0..).zip(self.restless) {
            if !restless.load(Relaxed) || !self.slab.contains(points[site as usize]) {
                continue;
            }
            restless.store(false, Relaxed);
            if let Some(to) = self.best_swap(points, site) {
                self.rouse_around(points[site as usize]);
                self.rouse_around(to);
                self.board.swap_in(points, site, to);
                moves += 1;
            }
        }
        moves
    }

    /// The adjacent cell to swap with that lowers the cost most, if any lowers it. A swap can gain
    /// only if one of its two sites does, so each site tries just the ways in which it gains itself.
    fn best_swap(&self, points: &mut [Point], site: u32) -> Option<Point> {
        let (from, [back, forth]) = (points[site as usize], self.net.slopes(points, site));
        let mut best = (-1e-3, None);
        for axis in 0..self.board.grid.axes() {
            // Such a way leads towards a neighbour, and so stays on the grid.
            let (back, forth) = (back[axis], forth[axis]);
            let (own, to) =
                (back.min(forth), from.stepped(axis, if back < forth { -1 } else { 1 }));
            if own < 0.0 && self.slab.contains(to) {
                let rise = own + self.board.yielding_rise(self.net, points, site, to);
                if rise < best.0 {
                    best = (rise, Some(to));
                }
            }
        }
        best.1
    }

    fn rouse_around(&self, at: Point) {
        let side = self.board.grid.side() as i32;
        for (axis, step) in (0..self.board.grid.axes()).flat_map(|axis| [(axis, -1), (axis, 1)]) {
            let beside = at.stepped(axis, step);
            if (0..side).contains(&beside.get(axis))
                && self.slab.contains(beside)
                && let Some(flag) = self.restless.get(self.board.occupant(beside) as usize)
            {
                flag.store(true, Relaxed);
            }
        }
    }
}
