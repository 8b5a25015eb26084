//! Keeps relays useful as nodes move: each link of a hub goes to the nearest relay with room.

use rayon::prelude::*;

use crate::work::{Placement, Point};

/// One end of a link, which belongs to `hub`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Side {
    pub hub: u32,
    link: u32,
    end: u8,
}

impl Side {
    fn site(self, placement: &Placement) -> u32 {
        placement.links[self.link as usize].ends[usize::from(self.end)]
    }

    /// Where the link's other end is.
    pub(super) fn far(self, placement: &Placement) -> Point {
        placement.occupancy.points[Self { end: 1 - self.end, ..self }.site(placement) as usize]
    }

    pub(super) fn attach(self, placement: &mut Placement, site: u32) {
        placement.links[self.link as usize].ends[usize::from(self.end)] = site;
    }
}

/// The link ends of the chosen nodes, grouped by node.
pub(super) fn sides(placement: &Placement, chosen: impl Fn(u32) -> bool) -> Vec<Side> {
    let mut sides = Vec::new();
    for (link, carried) in (0..).zip(&placement.links) {
        for (end, site) in (0..).zip(carried.ends) {
            let hub = placement.owner(site);
            if chosen(hub) {
                sides.push(Side { hub, link, end });
            }
        }
    }
    sides.par_sort_by_key(|side| side.hub);
    sides
}

/// Moves links to nearer relays, and away from sites that have too many. Returns how many.
pub(super) fn run(placement: &mut Placement, threshold: u32) -> u64 {
    if placement.branches.is_empty() {
        return 0;
    }
    let mut trees = vec![(0, 0); placement.nodes.len()];
    let mut start = placement.nodes.len() as u32;
    for tree in placement.branches.chunk_by(|a, b| a.hub == b.hub) {
        let end = start + tree.len() as u32;
        trees[tree[0].hub as usize] = (std::mem::replace(&mut start, end), end);
    }
    let sides = sides(placement, |node| trees[node as usize].1 > 0);
    let mut count = 0;
    // One end of every link and then the other, so that two hubs never chase each other.
    for end in 0..2 {
        let (shared, loads) = (&*placement, placement.loads());
        let rewire_hub = |sides: &[Side]| {
            let (hub, (first, last)) = (sides[0].hub, trees[sides[0].hub as usize]);
            let mut index = RelayIndex::new(shared, (first..last).chain([hub]), &loads, threshold);
            let sides = sides.iter().filter(|side| side.end == end);
            let better =
                |&side: &Side| Some((side, index.improve(side.site(shared), side.far(shared))?));
            sides.filter_map(better).collect::<Vec<_>>()
        };
        let moves: Vec<_> = sides.par_chunk_by(|a, b| a.hub == b.hub).map(rewire_hub).collect();
        for (side, site) in moves.into_iter().flatten() {
            side.attach(placement, site);
            count += 1;
        }
    }
    count
}

/// Removes the relays that carry nothing.
pub(super) fn prune(placement: &mut Placement) {
    let mut loads = placement.loads();
    let first = placement.nodes.len();
    for (relay, branch) in placement.branches.iter().enumerate().rev() {
        if loads[first + relay] == 1 {
            loads[first + relay] = 0;
            loads[branch.parent as usize] -= 1;
        }
    }
    placement.retain_relays(|relay, _| loads[relay as usize] > 0);
}

/// A hub and its relays, as an implicit k-d tree: each slice's middle element splits it.
struct RelayIndex<'a> {
    points: &'a [Point],
    axes: usize,
    tree: Vec<(Point, u32)>,
    /// How many more links each can take: the relays in order, and then the hub.
    room: Vec<i64>,
    first: u32,
}

impl<'a> RelayIndex<'a> {
    /// A slice this short is searched from end to end.
    const LEAF: usize = 10;

    fn new(
        placement: &'a Placement,
        sites: impl Iterator<Item = u32>,
        loads: &[u32],
        threshold: u32,
    ) -> Self {
        let (points, axes) = (&placement.occupancy.points, placement.occupancy.grid.axes());
        let mut tree: Vec<_> = sites.map(|site| (points[site as usize], site)).collect();
        let room =
            |&(_, site): &(Point, u32)| i64::from(threshold) - i64::from(loads[site as usize]);
        let (first, room) = (tree[0].1, tree.iter().map(room).collect());
        Self::arrange(&mut tree, 0, axes);
        Self { points, axes, tree, room, first }
    }

    fn arrange(tree: &mut [(Point, u32)], axis: usize, axes: usize) {
        if tree.len() > Self::LEAF {
            let (low, _, high) = tree.select_nth_unstable_by_key(tree.len() / 2, |c| c.0.get(axis));
            Self::arrange(low, (axis + 1) % axes, axes);
            Self::arrange(high, (axis + 1) % axes, axes);
        }
    }

    fn slot(&self, site: u32) -> usize {
        site.checked_sub(self.first).map_or(self.room.len() - 1, |relay| relay as usize)
    }

    /// Finds a better site than `site` for a link that leads to `far`. If there is one, the link is
    /// counted against its room.
    fn improve(&mut self, site: u32, far: Point) -> Option<u32> {
        let from = self.slot(site);
        let length = self.points[site as usize].distance(far);
        let mut best = (if self.room[from] < 0 { u32::MAX } else { length }, site);
        self.search(&self.tree, 0, far, &mut best);
        let to = self.slot(best.1);
        self.room[from] += 1;
        self.room[to] -= 1;
        (best.1 != site).then_some(best.1)
    }

    fn search(&self, tree: &[(Point, u32)], axis: usize, far: Point, best: &mut (u32, u32)) {
        let mut consider = |&(point, site): &(Point, u32)| {
            let length = point.distance(far);
            if length < best.0 && self.room[self.slot(site)] > 0 {
                *best = (length, site);
            }
        };
        if tree.len() <= Self::LEAF {
            return tree.iter().for_each(consider);
        }
        let middle = tree.len() / 2;
        consider(&tree[middle]);
        let gap = far.get(axis) - tree[middle].0.get(axis);
        let (low, high) = (&tree[..middle], &tree[middle + 1..]);
        let (near, other) = if gap < 0 { (low, high) } else { (high, low) };
        let next = if axis + 1 == self.axes { 0 } else { axis + 1 };
        self.search(near, next, far, best);
        if gap.unsigned_abs() < best.0 {
            self.search(other, next, far, best);
        }
    }
}
