//! Simulated annealing by swaps, aimed at the median of a node's neighbours.

use fastrand::Rng;
use wide::f32x4;

use super::rewire;
use crate::run::{Run, Stopped};
use crate::work::{Board, EMPTY, Net, Placement, Point, Slab, Views};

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
    views: Views,
}

impl Annealer {
    /// At temperature `T` a site is `T` above its best cost on each axis. So the first sweep is
    /// made just hot enough to add `heat` times the present cost, whatever the graph's scale.
    pub(crate) fn new(board: &Board, net: &Net, heat: f32, sweeps: u32) -> Self {
        let sites = net.sites().max(1) as f64;
        let share = net.cost(&board.points) / sites / board.grid.axes() as f64;
        let pull = (2.0 * net.weight() / sites) as f32;
        Self { start: heat * share as f32, pull, sweeps, done: 0, views: Views::default() }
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
        let reach = 4.0 * self.start * left / self.pull.max(f32::MIN_POSITIVE);
        let slabs = match active {
            Some(_) => vec![Slab::WHOLE],
            None => Slab::cut(board, net, run.settings.threads, &mut run.rng),
        };
        let rngs: Vec<Rng> = slabs.iter().map(|_| run.rng.fork()).collect();
        Some(self.views.sweep(board, &slabs, |index, board, points| {
            let (slab, rng) = (slabs[index], rngs[index].clone());
            let mut lane = Lane { net, corner: board.corner(), temperature, reach, slab, rng };
            match active {
                Some(active) => lane.visit_all(board, points, active.iter().copied()),
                None => lane.visit_all(board, points, 0..net.sites() as u32),
            }
        }))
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

/// The targets of one site that look worth a swap, before their occupants are weighed.
#[derive(Clone, Copy)]
struct Bid {
    site: u32,
    to: Point,
    /// The rise in cost that the site's luck allows.
    allowed: f32,
    other: u32,
}

impl Lane<'_> {
    /// A site draws this many targets, and weighs them in one pass over its links.
    const TARGETS: usize = 4;
    /// On a large net the time goes to cache misses. So this many sites take each step together,
    /// and their reads overlap.
    const TOGETHER: usize = 16;

    /// Lets those of `sites` that are in the slab make the first swap of a few that is accepted.
    /// Returns how many did.
    fn visit_all(
        &mut self,
        board: &Board,
        points: &mut [Point],
        mut sites: impl Iterator<Item = u32>,
    ) -> u64 {
        let (net, slab) = (self.net, self.slab);
        let (mut group, mut bids, mut moves) = (Vec::new(), Vec::new(), 0);
        loop {
            let is_mine = |&site: &u32| slab.contains(points[site as usize]);
            group.clear();
            group.extend(sites.by_ref().filter(is_mine).take(Self::TOGETHER));
            if group.is_empty() {
                return moves;
            }
            net.fetch(points, group.iter().copied());
            bids.clear();
            group.iter().for_each(|&site| self.bid(points, site, &mut bids));
            bids.iter_mut().for_each(|bid| bid.other = board.occupant(bid.to));
            // A much busier site is costly to weigh and seldom yields. It will ask for itself.
            bids.retain(|bid| {
                bid.other == EMPTY || net.arcs(bid.other).len() <= 4 * net.arcs(bid.site).len() + 8
            });
            net.fetch(points, bids.iter().map(|bid| bid.other).filter(|&other| other != EMPTY));
            let mut moved = EMPTY;
            for &Bid { site, to, allowed, .. } in &bids {
                if site != moved && try_swap(board, net, points, site, to, allowed) {
                    moved = site;
                    moves += 1;
                }
            }
        }
    }

    #[inline]
    fn bid(&mut self, points: &[Point], site: u32, bids: &mut Vec<Bid>) {
        let (arcs, from) = (self.net.arcs(site), points[site as usize]);
        if arcs.is_empty() {
            return;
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
        let rises = self.net.rises(points, site, from, &targets);
        let allowed = -self.temperature * fast_ln(((dice >> 48) + 1) as f32 / 65536.0);
        for (to, rise) in targets.into_iter().zip(rises) {
            let worth = (to != from) & self.slab.contains(to) & (rise <= allowed);
            // Taking a bid back spares a branch that cannot be predicted.
            bids.push(Bid { site, to, allowed, other: EMPTY });
            bids.truncate(bids.len() - usize::from(!worth));
        }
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

/// Swaps `site` to `to`, unless that raises the cost by more than is `allowed`. Both ends are
/// weighed afresh, since others may have moved after the bid was made.
#[inline]
fn try_swap(
    board: &Board,
    net: &Net,
    points: &mut [Point],
    site: u32,
    to: Point,
    allowed: f32,
) -> bool {
    let from = points[site as usize];
    let rise = net.rise(points, site, from, to);
    let accepted = from != to && rise + board.yielding_rise(net, points, site, to) <= allowed;
    if accepted {
        board.swap_in(points, site, to);
    }
    accepted
}

/// The natural logarithm to within 0.06, read off the bits of the number.
#[inline]
fn fast_ln(x: f32) -> f32 {
    (x.to_bits() as i32 - 1f32.to_bits() as i32) as f32 * (std::f32::consts::LN_2 / 8_388_608.0)
}
