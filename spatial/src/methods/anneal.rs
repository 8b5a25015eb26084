//! Simulated annealing by swaps, aimed at the median of a node's neighbours.
//!
//! For each sweep the grid is cut into one slab for each thread. A thread swaps only within its
//! slab and sees the rest as it was when the sweep began, so the result does not depend on how
//! the threads are scheduled. The cuts move from sweep to sweep.

use fastrand::Rng;
use rayon::prelude::*;
use wide::f32x4;

use super::rewire;
use crate::run::{Run, Stopped};
use crate::work::{Board, EMPTY, Net, Placement, Point};

/// See [`Annealer::new`]. Enough to loosen the detail of a layout, too little to melt its shape.
const HEAT: f32 = 0.35;
/// How often in the course of cooling links are moved to nearer relays.
const REWIRINGS: u32 = 40;

pub(crate) fn run(placement: &mut Placement, run: &mut Run) -> Result<(), Stopped> {
    reheat(placement, HEAT, 1.0, run)
}

/// Anneals everything, for `share` of the usual number of sweeps, while the relays follow.
pub(crate) fn reheat(
    placement: &mut Placement,
    heat: f32,
    share: f32,
    run: &mut Run,
) -> Result<(), Stopped> {
    let threshold = run.settings.threshold;
    let mut net = placement.net();
    let sweeps = sweeps(&net, run.settings.effort * share);
    let mut annealer = Annealer::new(&placement.board, &net, heat, sweeps);
    let interval = (sweeps / REWIRINGS).max(4);
    while let Some(mut moves) = annealer.sweep(&mut placement.board, &net, None, run) {
        if !placement.branches.is_empty() && annealer.done.is_multiple_of(interval) {
            drop(net);
            moves += rewire::run(placement, threshold);
            net = placement.net();
        }
        run.step(moves, Some(placement))?;
    }
    drop(net);
    rewire::run(placement, threshold);
    rewire::prune(placement);
    Ok(())
}

/// How many sweeps a net deserves. Small nets get more, since they are cheap; from some hundred
/// million links on the number is fixed, and time is linear.
pub(crate) fn sweeps(net: &Net, effort: f32) -> u32 {
    let sweeps = (3.0e5 / (net.size() as f32).sqrt()).clamp(12.0, 800.0);
    ((sweeps * effort) as u32).max(4)
}

pub(crate) struct Annealer {
    start: f32,
    /// The mean weight of a site's links.
    pull: f32,
    sweeps: u32,
    done: u32,
    /// Each thread's own view of the points.
    views: Vec<Vec<Point>>,
}

impl Annealer {
    /// At temperature `T` a site is `T` above its best cost on each axis. So the first sweep is
    /// made just hot enough to add `heat` times the present cost, whatever the graph's scale.
    pub(crate) fn new(board: &Board, net: &Net, heat: f32, sweeps: u32) -> Self {
        let sites = net.sites().max(1) as f64;
        let share = net.cost(&board.points) / sites / board.grid.axes() as f64;
        let pull = (2.0 * net.weight() / sites) as f32;
        Self { start: heat * share as f32, pull, sweeps, done: 0, views: Vec::new() }
    }

    /// Lets every site, or only the `active` ones, try some swaps. Returns how many were made,
    /// or nothing once it has cooled.
    pub(crate) fn sweep(
        &mut self,
        board: &mut Board,
        net: &Net,
        active: Option<&[u32]>,
        run: &mut Run,
    ) -> Option<u64> {
        if self.done >= self.sweeps || self.start == 0.0 {
            return None;
        }
        // Under a time limit, cool as fast as the clock demands.
        self.done = (self.done + 1).max((run.lateness() * self.sweeps as f32) as u32);
        let left = 1.0 - (self.done as f32 / self.sweeps as f32).min(1.0);
        let temperature = self.start * left * left;
        let lane = |rng: &mut Rng, slab| Lane {
            net,
            corner: board.corner(),
            temperature,
            reach: 4.0 * self.start * left / self.pull.max(f32::MIN_POSITIVE),
            slab,
            rng: rng.fork(),
        };
        let slabs = match active {
            Some(_) => vec![Slab::WHOLE],
            None => Slab::cut(board, net, run.settings.threads, &mut run.rng),
        };
        let mut lanes: Vec<Lane> = slabs.iter().map(|&slab| lane(&mut run.rng, slab)).collect();

        if let [lane] = &mut lanes[..] {
            let mut points = std::mem::take(&mut board.points);
            let visit = |site| lane.visit(board, &mut points, site);
            let moves = match active {
                Some(active) => active.iter().copied().map(visit).sum(),
                None => (0..net.sites() as u32).map(visit).sum(),
            };
            board.points = points;
            return Some(moves);
        }
        self.views.resize_with(lanes.len(), Vec::new);
        let shared = &*board;
        let work = |(lane, view): (&mut Lane, &mut Vec<Point>)| -> u64 {
            view.clone_from(&shared.points);
            (0..net.sites() as u32).map(|site| lane.visit(shared, view, site)).sum()
        };
        let moves = lanes.par_iter_mut().zip(&mut self.views).map(work).sum();
        board.points.par_iter_mut().with_min_len(1 << 14).enumerate().for_each(|(site, point)| {
            if let Some(owner) = slabs.iter().position(|slab| slab.contains(*point)) {
                *point = self.views[owner][site];
            }
        });
        Some(moves)
    }
}

/// The cells from `start` to just before `end` along one axis, around the edge if need be.
#[derive(Clone, Copy)]
struct Slab {
    axis: usize,
    start: i32,
    end: i32,
}

impl Slab {
    const WHOLE: Self = Self { axis: 0, start: 0, end: i32::MAX };

    /// Up to `threads` slabs that cover the grid, with about the same work in each.
    fn cut(board: &Board, net: &Net, threads: usize, rng: &mut Rng) -> Vec<Self> {
        const SAMPLES: usize = 2048;
        // Thin slabs hinder long moves, small ones do not pay, and each has a copy of the points.
        let most = (net.sites() / 2048).min(board.grid.side() as usize / 4);
        let count = threads.min(most).min(((1 << 27) / net.sites().max(1)).max(2));
        if count < 2 {
            return vec![Self::WHOLE];
        }
        let axis = rng.usize(..board.grid.axes());
        let sample = |_| board.points[net.site_at(rng.usize(..net.size())) as usize].get(axis);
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
    fn contains(self, point: Point) -> bool {
        let offset = point.get(self.axis).wrapping_sub(self.start) as u32;
        offset < self.end.wrapping_sub(self.start) as u32
    }
}

/// One thread's part of a sweep.
struct Lane<'a> {
    net: &'a Net,
    corner: Point,
    temperature: f32,
    /// About the furthest that a swap still has a chance to go.
    reach: f32,
    slab: Slab,
    rng: Rng,
}

impl Lane<'_> {
    /// Targets are drawn and weighed together, so that their memory reads overlap.
    const TARGETS: usize = 4;

    /// Makes the first swap of a few that is accepted. Returns whether there was one.
    #[inline]
    fn visit(&mut self, board: &Board, points: &mut [Point], site: u32) -> u64 {
        let (net, from) = (self.net, points[site as usize]);
        let arcs = net.arcs(site);
        if arcs.is_empty() || !self.slab.contains(from) {
            return 0;
        }
        let dice = self.rng.u64(..);
        let neighbour = |bits: u64| {
            points[arcs[(((bits & 0xff_ffff) * arcs.len() as u64) >> 24) as usize].to as usize]
        };
        // The median of two neighbours and the site itself stands in for the median of all.
        let median = from.clamped(neighbour(dice), neighbour(dice >> 24));
        let mut targets = [from; Self::TARGETS];
        let aimed = if arcs.len() <= 6 { 2 } else { 1 };
        for (n, target) in targets.iter_mut().enumerate() {
            *target = self.near(if n < aimed { median } else { from });
        }
        let mut others = [EMPTY; Self::TARGETS];
        let mut crowds = [0; Self::TARGETS];
        for n in 0..Self::TARGETS {
            others[n] = board.occupant(targets[n]);
            crowds[n] = if others[n] == EMPTY { 0 } else { net.arcs(others[n]).len() };
        }
        let rises = net.rises(points, site, from, &targets);
        let allowed = -self.temperature * fast_ln(((dice >> 48) + 1) as f32 / 65536.0);
        let mut hopeful = 0u32;
        for n in 0..Self::TARGETS {
            // A much busier site is costly to weigh and seldom yields. It will ask for itself.
            let worth = (others[n] != site)
                & self.slab.contains(targets[n])
                & (crowds[n] <= 4 * arcs.len() + 8)
                & (rises[n] <= allowed);
            hopeful |= u32::from(worth) << n;
        }

        while hopeful != 0 {
            let n = hopeful.trailing_zeros() as usize;
            hopeful &= hopeful - 1;
            let (to, other) = (targets[n], others[n]);
            points[site as usize] = to;
            if other != EMPTY {
                if rises[n] + net.rise(points, other, to, from) > allowed {
                    continue;
                }
                points[other as usize] = from;
            }
            board.occupy(from, other);
            board.occupy(to, site);
            return 1;
        }
        points[site as usize] = from;
        0
    }

    /// A random cell within reach of `centre`, more often near than far.
    #[inline(always)]
    fn near(&mut self, centre: Point) -> Point {
        let dice = self.rng.u64(..);
        let signed = |bits: u64| i32::from(bits as i16);
        let way = Point::new([signed(dice), signed(dice >> 16), signed(dice >> 32)]).floats();
        let scale = f32::from((dice >> 48) as u16) / 65536.0;
        let radius = (1.5 + self.reach * scale * scale) / 32768.0;
        let step = Point((way * f32x4::splat(radius)).fast_round_int());
        (centre + step).clamped(Point::default(), self.corner)
    }
}

/// The natural logarithm to within 0.06, read off the bits of the number.
#[inline]
fn fast_ln(x: f32) -> f32 {
    (x.to_bits() as i32 - 1f32.to_bits() as i32) as f32 * (std::f32::consts::LN_2 / 8_388_608.0)
}
