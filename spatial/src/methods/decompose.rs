//! Large Node Decomposition: section 3.6 of *Optimizing large knowledge networks in spatial
//! computers*.
//!
//! The paper's quadrants meet at the hub. Here they meet at the median of its neighbours, which
//! is where an optimized hub is anyway, so that the recursion ends wherever the hub may be.

use std::ops::Range;

use fastrand::Rng;

use super::rewire;
use crate::run::{Run, Stopped};
use crate::work::{Branch, Occupancy, Placement, Point};
use crate::{Cell, NodeId, Relay, RelayId, Site};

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
    let shape = TreeShape::new(placement.occupancy.grid.axes(), threshold);
    let degrees = placement.degrees();
    let (mut relays, mut overloaded) = (vec![0; degrees.len()], vec![false; degrees.len()]);
    placement.branches.iter().for_each(|branch| relays[branch.hub as usize] += 1);
    for (site, load) in (0..).zip(placement.loads()) {
        overloaded[placement.owner(site) as usize] |= load > threshold;
    }
    let fits = |hub: usize| {
        // A new tree has at least this many links for each relay; one with a quarter is stale.
        let share = u64::from(threshold >> (shape.cuts + 1));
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
        let (hub, first) = (sides[0].hub, placement.occupancy.points.len() as u32);
        for (relay, plan) in (first..).zip(shape.plan(sides, |side| side.far(placement))) {
            placement.occupancy.points.push(plan.centre);
            placement
                .branches
                .push(Branch { hub, parent: plan.parent.map_or(hub, |at| first + at) });
            sides[plan.links].iter().for_each(|side| side.attach(placement, relay));
        }
    }
    let Occupancy { grid, points, .. } = std::mem::take(&mut placement.occupancy);
    let relays: Vec<u32> = (first..points.len() as u32).collect();
    let (occupancy, mut moved) = Occupancy::admit(grid, points, &relays, rng);
    placement.occupancy = occupancy;
    rewire::run(placement, threshold);
    moved.extend(relays);
    moved
}

/// How the links of a hub are shared out among relays.
#[derive(Clone, Copy)]
pub(crate) struct TreeShape {
    axes: usize,
    threshold: u32,
    /// A site is split into `2^cuts` regions.
    cuts: usize,
}

/// A relay that is yet to get a cell.
pub(crate) struct PlannedRelay {
    /// An earlier relay of the plan, or else the hub.
    parent: Option<u32>,
    /// Where it should be.
    pub centre: Point,
    /// The links that it carries itself.
    pub links: Range<usize>,
}

impl TreeShape {
    pub(crate) fn new(axes: usize, threshold: u32) -> Self {
        // A site needs a link to its parent besides those to its regions.
        Self { axes, threshold, cuts: axes.min((threshold.max(3) - 1).ilog2() as usize) }
    }

    /// Plans the tree for a hub's links, whose other ends `far` gives. It reorders the links.
    pub(crate) fn plan<T>(self, links: &mut [T], far: impl Fn(&T) -> Point) -> Vec<PlannedRelay> {
        let mut plan = Vec::new();
        self.split(None, 0..links.len(), links, &far, &mut plan);
        plan
    }

    /// Hands some links of `parent` to a new relay for each region.
    fn split<T>(
        self,
        parent: Option<u32>,
        whole: Range<usize>,
        links: &mut [T],
        far: &impl Fn(&T) -> Point,
        plan: &mut Vec<PlannedRelay>,
    ) {
        let mut regions = vec![whole];
        for _ in 0..self.cuts {
            regions =
                regions.into_iter().flat_map(|region| self.halve(region, links, far)).collect();
        }
        for region in regions.into_iter().filter(|region| !region.is_empty()) {
            let (part, middle) = (&mut links[region.clone()], (region.len() - 1) / 2);
            let centre = Point::new(std::array::from_fn(|axis| {
                far(part.select_nth_unstable_by_key(middle, |link| far(link).get(axis)).1).get(axis)
            }));
            if region.len() >= self.threshold as usize {
                plan.push(PlannedRelay { parent, centre, links: 0..0 });
                self.split(Some(plan.len() as u32 - 1), region, links, far, plan);
            } else {
                plan.push(PlannedRelay { parent, centre, links: region });
            }
        }
    }

    /// Cuts at the median of the axis along which the neighbours lie furthest apart.
    fn halve<T>(
        self,
        region: Range<usize>,
        links: &mut [T],
        far: &impl Fn(&T) -> Point,
    ) -> [Range<usize>; 2] {
        let (links, middle) = (&mut links[region.clone()], region.len() / 2);
        if middle > 0 {
            let scatter = |axis: usize| -> u64 {
                let along = links.iter().map(|link| i64::from(far(link).get(axis)));
                let mean = along.clone().sum::<i64>() / links.len() as i64;
                along.map(|x| x.abs_diff(mean)).sum()
            };
            let axis = (0..self.axes).max_by_key(|&axis| scatter(axis)).unwrap_or(0);
            links.select_nth_unstable_by_key(middle, |link| far(link).get(axis));
        }
        [region.start..region.start + middle, region.start + middle..region.end]
    }
}

impl PlannedRelay {
    /// Adds it to `relays`, where the tree of the hub starts at `first`, now that it has a cell.
    pub(crate) fn add_to(
        &self,
        relays: &mut Vec<Relay>,
        first: usize,
        hub: (NodeId, Cell),
        cell: Cell,
    ) {
        let (parent, above) = match self.parent.map(|at| first + at as usize) {
            Some(parent) => (Site::Relay(RelayId(parent as u32)), relays[parent].cell),
            None => (Site::Node(hub.0), hub.1),
        };
        relays.push(Relay { hub: hub.0, parent, cell, length: cell.distance(above) });
    }
}
