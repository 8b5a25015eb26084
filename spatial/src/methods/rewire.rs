//! Keeps relays useful as nodes move: each link of a hub goes to the nearest relay with room.

use rayon::prelude::*;

use crate::work::{Placement, Point, RelayIndex};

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
            let sites = Vec::from_iter((first..last).chain([hub]));
            let site = |&site: &u32| (shared.occupancy.points[site as usize], loads[site as usize]);
            let mut index =
                RelayIndex::new(shared.occupancy.grid, threshold, sites.iter().map(site));
            let sides = sides.iter().filter(|side| side.end == end);
            let better = |&side: &Side| {
                let now = side.site(shared).checked_sub(first).unwrap_or(last - first);
                let best = index.choose(Some(now), side.far(shared)).filter(|&best| best != now)?;
                Some((side, sites[best as usize]))
            };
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
