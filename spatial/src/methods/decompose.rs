//! Large Node Decomposition: section 3.6 of *Optimizing large knowledge networks in spatial
//! computers*.
//!
//! The paper's quadrants meet at the hub. Here they meet at the median of its neighbours, which
//! is where an optimized hub is anyway, so that the recursion ends wherever the hub may be.

use fastrand::Rng;

use super::rewire::{self, Side};
use crate::run::{Run, Stopped};
use crate::work::{Branch, Occupancy, Placement, Point};

pub(crate) fn run(placement: &mut Placement, run: &mut Run) -> Result<(), Stopped> {
    let moves = rebuild_trees(placement, run.settings.threshold, &mut run.rng);
    run.step(moves, Some(placement))
}

/// Gives every hub a new tree. Returns the number of relays.
pub(crate) fn rebuild_trees(placement: &mut Placement, threshold: u32, rng: &mut Rng) -> u64 {
    placement.retain_relays(|_, _| false);
    repair_trees(placement, threshold, rng);
    placement.branches.len() as u64
}

/// Leaves no site with more links than the threshold, keeping the trees that still fit their
/// hubs. Returns the sites that it moved or made.
pub(crate) fn repair_trees(placement: &mut Placement, threshold: u32, rng: &mut Rng) -> Vec<u32> {
    if threshold == 0 {
        placement.retain_relays(|_, _| false);
        return Vec::new();
    }
    rewire::run(placement, threshold);
    // A site needs a link to its parent besides those to its regions.
    let cuts = placement.occupancy.grid.axes().min((threshold - 1).ilog2() as usize);
    let degrees = placement.degrees();
    let (mut relays, mut overloaded) = (vec![0; degrees.len()], vec![false; degrees.len()]);
    placement.branches.iter().for_each(|branch| relays[branch.hub as usize] += 1);
    for (site, load) in (0..).zip(placement.loads()) {
        overloaded[placement.owner(site) as usize] |= load > threshold;
    }
    let fits = |hub: usize| {
        // A new tree has at least this many links for each relay; one with a quarter is stale.
        let share = u64::from(threshold >> (cuts + 1));
        degrees[hub] > threshold
            && !overloaded[hub]
            && 4 * u64::from(degrees[hub]) >= share * relays[hub]
    };
    placement.retain_relays(|_, branch| fits(branch.hub as usize));

    let bare = |hub: u32| degrees[hub as usize] > threshold && !fits(hub as usize);
    let mut sides = rewire::sides(placement, bare);
    if sides.is_empty() {
        return Vec::new();
    }
    let first = placement.occupancy.points.len() as u32;
    for sides in sides.chunk_by_mut(|a, b| a.hub == b.hub) {
        TreeBuilder { placement, threshold, cuts }.split(sides[0].hub, sides);
    }
    let Occupancy { grid, points, .. } = std::mem::take(&mut placement.occupancy);
    let relays: Vec<u32> = (first..points.len() as u32).collect();
    let (occupancy, mut moved) = Occupancy::admit(grid, points, &relays, rng);
    placement.occupancy = occupancy;
    rewire::run(placement, threshold);
    moved.extend(relays);
    moved
}

struct TreeBuilder<'a> {
    placement: &'a mut Placement,
    threshold: u32,
    /// A site is split into `2^cuts` regions.
    cuts: usize,
}

impl TreeBuilder<'_> {
    /// Hands the links of `site` to a new relay for each region.
    fn split(&mut self, site: u32, sides: &mut [Side]) {
        let mut regions = vec![sides];
        for _ in 0..self.cuts {
            regions = regions.into_iter().flat_map(|region| self.halve(region)).collect();
        }
        for region in regions {
            let mut far: Vec<Point> = region.iter().map(|&side| self.far(side)).collect();
            let Some(centre) = Point::median(&mut far) else { continue };
            let relay = self.placement.occupancy.points.len() as u32;
            self.placement.occupancy.points.push(centre);
            self.placement.branches.push(Branch { hub: region[0].hub, parent: site });
            if region.len() >= self.threshold as usize {
                self.split(relay, region);
            } else {
                region.iter().for_each(|side| side.attach(self.placement, relay));
            }
        }
    }

    /// Cuts at the median of the axis along which the neighbours lie furthest apart.
    fn halve<'s>(&self, sides: &'s mut [Side]) -> [&'s mut [Side]; 2] {
        let middle = sides.len() / 2;
        if middle > 0 {
            let scatter = |axis: usize| -> u64 {
                let along = sides.iter().map(|&side| i64::from(self.far(side).get(axis)));
                let mean = along.clone().sum::<i64>() / sides.len() as i64;
                along.map(|x| x.abs_diff(mean)).sum()
            };
            let axis = (0..self.placement.occupancy.grid.axes()).max_by_key(|&axis| scatter(axis));
            sides.select_nth_unstable_by_key(middle, |&side| self.far(side).get(axis.unwrap_or(0)));
        }
        sides.split_at_mut(middle).into()
    }

    fn far(&self, side: Side) -> Point {
        side.far(self.placement)
    }
}
