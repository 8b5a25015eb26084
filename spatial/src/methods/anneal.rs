//! Simulated annealing by swaps, aimed at the median of a node's neighbours.

use fastrand::Rng;
use wide::f32x4;

use super::rewire;
use crate::run::{Run, Stopped};
use crate::work::{Adjacency, EMPTY, Occupancy, Placement, Point, Slab, Views};

/// The starting heat, as [`Annealer::new`] defines it. It is enough to rearrange a layout locally,
/// and too little to undo its overall shape.
pub(crate) const HEAT: f32 = 0.35;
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
    let mut adjacency = placement.adjacency();
    let sweeps = sweeps(adjacency.size(), run.settings.effort * share);
    let mut annealer = Annealer::new(&placement.occupancy, &adjacency, heat, sweeps);
    let interval = (sweeps / REWIRINGS).max(4);
    while let Some(mut moves) = annealer.sweep(&mut placement.occupancy, &adjacency, None, run) {
        if !placement.branches.is_empty() && annealer.done.is_multiple_of(interval) {
            drop(adjacency);
            moves += rewire::run(placement, threshold);
            adjacency = placement.adjacency();
        }
        run.progress = annealer.done as f32 / sweeps as f32;
        run.step(moves, Some(placement))?;
    }
    drop(adjacency);
    rewire::run(placement, threshold);
    rewire::prune(placement);
    Ok(())
}

/// Returns the number of sweeps for a graph of some [`Adjacency::size`]. A small graph gets more, since they are cheap. From
/// some hundred million links on the number is fixed, so the time is linear.
pub(crate) fn sweeps(size: usize, effort: f32) -> u32 {
    let sweeps = (3.0e5 / (size as f32).sqrt()).clamp(12.0, 800.0);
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
    pub(crate) fn new(
        occupancy: &Occupancy,
        adjacency: &Adjacency,
        heat: f32,
        sweeps: u32,
    ) -> Self {
        let sites = adjacency.sites().max(1) as f64;
        let share = adjacency.cost(&occupancy.points) / sites / occupancy.grid.axes() as f64;
        let pull = (2.0 * adjacency.weight() / sites) as f32;
        Self { start: heat * share as f32, pull, sweeps, done: 0, views: Views::default() }
    }

    /// Sweeps until it has cooled.
    pub(crate) fn cool(
        mut self,
        occupancy: &mut Occupancy,
        adjacency: &Adjacency,
        run: &mut Run,
    ) -> Result<(), Stopped> {
        while let Some(moves) = self.sweep(occupancy, adjacency, None, run) {
            run.step(moves, None)?;
        }
        Ok(())
    }

    /// Lets every site, or only the `active` ones, try some swaps. Returns how many were made,
    /// or nothing once it has cooled.
    pub(crate) fn sweep(
        &mut self,
        occupancy: &mut Occupancy,
        adjacency: &Adjacency,
        active: Option<&[u32]>,
        run: &mut Run,
    ) -> Option<u64> {
        if self.done >= self.sweeps || self.start == 0.0 {
            return None;
        }
        // Under a time limit, cool as fast as the clock demands.
        self.done = (self.done + 1).max((run.share_of_time_used() * self.sweeps as f32) as u32);
        let left = 1.0 - (self.done as f32 / self.sweeps as f32).min(1.0);
        let temperature = self.start * left * left;
        let reach = 4.0 * self.start * left / self.pull.max(f32::MIN_POSITIVE);
        let slabs = match active {
            Some(_) => vec![Slab::WHOLE],
            None => Slab::cut(occupancy, adjacency, run.settings.threads, &mut run.rng),
        };
        let rngs: Vec<Rng> = slabs.iter().map(|_| run.rng.fork()).collect();
        Some(self.views.sweep(occupancy, &slabs, |index, occupancy, points| {
            let (slab, rng) = (slabs[index], rngs[index].clone());
            let corners = occupancy.block.corners();
            let mut sweep = SlabSweep { adjacency, corners, temperature, reach, slab, rng };
            match active {
                Some(active) => sweep.visit_all(occupancy, points, active.iter().copied()),
                None => sweep.visit_all(occupancy, points, 0..adjacency.sites() as u32),
            }
        }))
    }
}

/// One thread's part of a sweep.
struct SlabSweep<'a> {
    adjacency: &'a Adjacency,
    corners: [Point; 2],
    temperature: f32,
    /// About the furthest that a swap still has a chance to go.
    reach: f32,
    slab: Slab,
    rng: Rng,
}

/// A swap that is acceptable for the moving site, before the cost to the target's occupant is
/// added.
#[derive(Clone, Copy)]
struct Proposal {
    site: u32,
    to: Point,
    /// The swap is accepted if the cost rises by no more than this random amount.
    allowed: f32,
    other: u32,
}

impl SlabSweep<'_> {
    /// A site draws this many targets, and weighs them in one pass over its links.
    const TARGETS: usize = 4;
    /// On a large graph the time goes to cache misses. So this many sites take each step together,
    /// and their reads overlap.
    const TOGETHER: usize = 16;

    /// Lets those of `sites` that are in the slab make the first swap of a few that is accepted.
    /// Returns how many did.
    fn visit_all(
        &mut self,
        occupancy: &Occupancy,
        points: &mut [Point],
        mut sites: impl Iterator<Item = u32>,
    ) -> u64 {
        let (adjacency, slab) = (self.adjacency, self.slab);
        let (mut group, mut proposals, mut moves) = (Vec::new(), Vec::new(), 0);
        loop {
            let is_mine = |&site: &u32| slab.contains(points[site as usize]);
            group.clear();
            group.extend(sites.by_ref().filter(is_mine).take(Self::TOGETHER));
            if group.is_empty() {
                return moves;
            }
            adjacency.fetch(points, group.iter().copied());
            proposals.clear();
            group.iter().for_each(|&site| self.propose(points, site, &mut proposals));
            proposals
                .iter_mut()
                .for_each(|proposal| proposal.other = occupancy.occupant(proposal.to));
            // An occupant with many more links is costly to evaluate and seldom worth moving. It
            // proposes its own swaps.
            proposals.retain(|proposal| {
                proposal.other == EMPTY
                    || (proposal.other as usize) < adjacency.sites()
                        && adjacency.arcs(proposal.other).len()
                            <= 4 * adjacency.arcs(proposal.site).len() + 8
            });
            adjacency.fetch(
                points,
                proposals.iter().map(|proposal| proposal.other).filter(|&other| other != EMPTY),
            );
            let mut moved = EMPTY;
            for &Proposal { site, to, allowed, .. } in &proposals {
                if site != moved && try_swap(occupancy, adjacency, points, site, to, allowed) {
                    moved = site;
                    moves += 1;
                }
            }
        }
    }

    #[inline]
    fn propose(&mut self, points: &[Point], site: u32, proposals: &mut Vec<Proposal>) {
        let (arcs, from) = (self.adjacency.arcs(site), points[site as usize]);
        if arcs.is_empty() {
            return;
        }
        let random_bits = self.rng.u64(..);
        let neighbour = |bits: u64| {
            points[arcs[(((bits & 0xff_ffff) * arcs.len() as u64) >> 24) as usize].to as usize]
        };
        // The median of two neighbours and the site itself stands in for the median of all.
        let median = from.clamped(neighbour(random_bits), neighbour(random_bits >> 24));
        let mut targets = [from; Self::TARGETS];
        let aimed = if arcs.len() <= 6 { 2 } else { 1 };
        for (n, target) in targets.iter_mut().enumerate() {
            *target = self.near(if n < aimed { median } else { from });
        }
        let rises = self.adjacency.rises(points, site, from, &targets);
        let allowed = -self.temperature * fast_ln(((random_bits >> 48) + 1) as f32 / 65536.0);
        for (to, rise) in targets.into_iter().zip(rises) {
            let worth = (to.distance(from) != 0) & self.slab.contains(to) & (rise <= allowed);
            // Pushing and then truncating avoids a branch that cannot be predicted.
            proposals.push(Proposal { site, to, allowed, other: EMPTY });
            proposals.truncate(proposals.len() - usize::from(!worth));
        }
    }

    /// A random cell within reach of `centre`, more often near than far.
    #[inline(always)]
    fn near(&mut self, centre: Point) -> Point {
        let random_bits = self.rng.u64(..);
        let signed = |bits: u64| i32::from(bits as i16);
        let way =
            Point::new([signed(random_bits), signed(random_bits >> 16), signed(random_bits >> 32)])
                .floats();
        let scale = f32::from((random_bits >> 48) as u16) / 65536.0;
        let radius = (1.5 + self.reach * scale * scale) / 32768.0;
        let step = Point((way * f32x4::splat(radius)).fast_round_int());
        let [low, high] = self.corners;
        let cell = (centre + step).clamped(low, high);
        if high.slot() == 0 { cell } else { cell.in_slot(self.rng.i32(0..=high.slot())) }
    }
}

/// Swaps `site` to `to`, unless that raises the cost by more than is `allowed`. The cost is
/// computed again, since other sites may have moved after the swap was proposed.
#[inline]
fn try_swap(
    occupancy: &Occupancy,
    adjacency: &Adjacency,
    points: &mut [Point],
    site: u32,
    to: Point,
    allowed: f32,
) -> bool {
    let from = points[site as usize];
    let rise = adjacency.rise(points, site, from, to);
    let accepted =
        from != to && rise + occupancy.occupant_rise(adjacency, points, site, to) <= allowed;
    if accepted {
        occupancy.swap_in(points, site, to);
    }
    accepted
}

/// The natural logarithm to within 0.06, read off the bits of the number.
#[inline]
fn fast_ln(x: f32) -> f32 {
    (x.to_bits() as i32 - 1f32.to_bits() as i32) as f32 * (std::f32::consts::LN_2 / 8_388_608.0)
}
