//! A layout taken apart for work, and put together again.

use rayon::prelude::*;

use super::{Adjacency, EMPTY, Link, Occupancy, Point};
use crate::layout::Backlog;
use crate::lengths::Lengths;
use crate::paged::Assembler;
use crate::space::on_heap;
use crate::{Graph, Layout, NodeId, Relay, RelayId, Site, Weights, curve};

/// A relay's place in its tree.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Branch {
    pub hub: u32,
    /// The hub, or a relay with a lower number.
    pub parent: u32,
}

#[derive(Debug)]
pub(crate) struct Placement {
    /// The node behind each of the first sites.
    pub nodes: Vec<NodeId>,
    /// The remaining sites. The relays of one hub are consecutive.
    pub branches: Vec<Branch>,
    /// The graph's links, ending at the sites that carry them.
    pub links: Vec<Link>,
    pub occupancy: Occupancy,
}

impl Placement {
    /// `layout` must be of `graph`.
    pub(crate) fn new(graph: &Graph, layout: &Layout, weights: &Weights) -> Self {
        // Neighbours on the grid become neighbours in memory.
        let nodes = layout.curve_order();
        let mut sites = vec![EMPTY; layout.places.limit as usize];
        (0..).zip(&nodes).for_each(|(site, node)| sites[node.index()] = site);
        let site = |site| match site {
            Site::Node(node) => sites[node.index()],
            Site::Relay(relay) => nodes.len() as u32 + relay.0,
        };
        let end = |node, other| layout.end(node, other).map_or(EMPTY, |(end, _)| site(end));
        let link = |[a, b]: [NodeId; 2]| Link { ends: [end(a, b), end(b, a)], weight: 1.0 };
        let mut links: Vec<Link> = graph.par_links().map(link).collect();
        for ([a, b], extra) in weights.iter() {
            if let Some(position) = graph.position(a, b) {
                links[position].weight += extra;
            }
        }
        let branch =
            |relay: &Relay| Branch { hub: sites[relay.hub.index()], parent: site(relay.parent) };
        let branches = layout.relays().iter().map(branch).collect();
        let cells = nodes.iter().filter_map(|&node| layout.cell(node));
        let cells = cells.chain(layout.relays().iter().map(|relay| relay.cell));
        let occupancy = Occupancy::new(layout.grid(), cells.map(Point::from).collect());
        Self { nodes, branches, links, occupancy }
    }

    /// The node that `site` is, or stands for.
    #[inline]
    pub(crate) fn owner(&self, site: u32) -> u32 {
        match (site as usize).checked_sub(self.nodes.len()) {
            Some(relay) => self.branches[relay].hub,
            None => site,
        }
    }

    /// The number of links of each node, wherever they end.
    pub(crate) fn degrees(&self) -> Vec<u32> {
        let mut degrees = vec![0; self.nodes.len()];
        let ends = self.links.iter().flat_map(|link| link.ends);
        ends.for_each(|end| degrees[self.owner(end) as usize] += 1);
        degrees
    }

    /// The number of links that end at each site, those of relay trees included.
    pub(crate) fn loads(&self) -> Vec<u32> {
        let mut loads = vec![0; self.nodes.len() + self.branches.len()];
        self.links.iter().flat_map(|link| link.ends).for_each(|end| loads[end as usize] += 1);
        for (relay, branch) in (self.nodes.len()..).zip(&self.branches) {
            loads[relay] += 1;
            loads[branch.parent as usize] += 1;
        }
        loads
    }

    /// The links of the relay trees. Agents share such a link, so it weighs as much as the
    /// heaviest link beneath it, not as much as all of them.
    pub(crate) fn tree_links(&self) -> Vec<Link> {
        let first = self.nodes.len();
        let mut trees: Vec<Link> = ((first as u32..).zip(&self.branches))
            .map(|(relay, branch)| Link { ends: [branch.parent, relay], weight: 1.0 })
            .collect();
        for link in self.links.iter().filter(|link| link.weight > 1.0) {
            for mut end in link.ends {
                while let Some(relay) = (end as usize).checked_sub(first) {
                    trees[relay].weight = trees[relay].weight.max(link.weight);
                    end = self.branches[relay].parent;
                }
            }
        }
        trees
    }

    /// All links as they are laid out now.
    pub(crate) fn adjacency(&self) -> Adjacency {
        Adjacency::new(
            self.occupancy.points.len(),
            self.links.iter().chain(&self.tree_links()).copied(),
        )
    }

    /// The plain cost.
    pub(crate) fn cost(&self) -> u64 {
        let points = &self.occupancy.points;
        let length = |a: u32, b: u32| u64::from(points[a as usize].distance(points[b as usize]));
        let links = self.links.par_iter().with_min_len(1 << 14);
        let trees = (self.nodes.len() as u32..).zip(&self.branches);
        links.map(|link| length(link.ends[0], link.ends[1])).sum::<u64>()
            + trees.map(|(relay, branch)| length(relay, branch.parent)).sum::<u64>()
    }

    /// Removes the relays that `keep` refuses, which must include all beneath them. Their links
    /// go back to their hubs.
    pub(crate) fn retain_relays(&mut self, keep: impl Fn(u32, Branch) -> bool) {
        let first = self.nodes.len();
        let mut points = std::mem::take(&mut self.occupancy.points);
        let (old_points, old_branches) =
            (points.split_off(first), std::mem::take(&mut self.branches));
        let mut moved: Vec<u32> = Vec::with_capacity(old_branches.len());
        let renumber = |moved: &[u32], site: u32| {
            (site as usize).checked_sub(first).map_or(site, |r| moved[r])
        };
        for ((site, branch), point) in (first as u32..).zip(old_branches).zip(old_points) {
            if keep(site, branch) {
                self.branches.push(Branch { parent: renumber(&moved, branch.parent), ..branch });
                moved.push(points.len() as u32);
                points.push(point);
            } else {
                moved.push(branch.hub);
            }
        }
        if moved.len() == self.branches.len() {
            self.occupancy.points = points;
            return;
        }
        for link in &mut self.links {
            link.ends = link.ends.map(|end| renumber(&moved, end));
        }
        self.occupancy = Occupancy::new(self.occupancy.grid, points);
    }

    /// Numbers the nodes along the curve again, after they have moved far.
    pub(crate) fn renumber(&mut self) {
        let (count, points) = (self.nodes.len(), &self.occupancy.points);
        let cell = |site: u32| Some(points[site as usize].cell());
        let mut order =
            on_heap(|space| curve::order(self.occupancy.grid, count, cell, space)).to_vec();
        self.nodes = order.iter().map(|&old| self.nodes[old as usize]).collect();
        order.extend(count as u32..points.len() as u32);
        let mut moved = vec![0; points.len()];
        (0..).zip(&order).for_each(|(new, &old)| moved[old as usize] = new);
        for link in &mut self.links {
            link.ends = link.ends.map(|end| moved[end as usize]);
        }
        self.links.par_sort_unstable_by_key(|link| link.ends);
        for Branch { hub, parent } in &mut self.branches {
            (*hub, *parent) = (moved[*hub as usize], moved[*parent as usize]);
        }
        let points = order.iter().map(|&old| points[old as usize]).collect();
        self.occupancy = Occupancy::new(self.occupancy.grid, points);
    }

    /// The layout as it stands.
    pub(crate) fn layout(&self, backlog: Backlog) -> Layout {
        let (grid, points, first) = (self.occupancy.grid, &self.occupancy.points, self.nodes.len());
        let mut sites = vec![EMPTY; self.nodes.iter().max().map_or(0, |last| last.index() + 1)];
        (0..).zip(&self.nodes).for_each(|(site, node)| sites[node.index()] = site);

        let node = |site: u32| self.nodes[self.owner(site) as usize];
        let mut order: Vec<u32> = (first as u32..points.len() as u32).collect();
        order.sort_by_key(|&relay| node(relay));
        let mut ids = vec![RelayId(0); order.len()];
        (0..).zip(&order).for_each(|(id, &relay)| ids[relay as usize - first] = RelayId(id));
        let id = |site: u32| (site as usize).checked_sub(first).map(|relay| ids[relay]);
        let relays = order.iter().map(|&relay| {
            let (hub, parent) = (node(relay), self.branches[relay as usize - first].parent);
            let (point, above) = (points[relay as usize], points[parent as usize]);
            let parent = id(parent).map_or(Site::Node(hub), Site::Relay);
            Relay { hub, parent, cell: point.cell(), length: point.distance(above) }
        });
        let sides = self.links.iter().flat_map(|&Link { ends: [a, b], .. }| [(a, b), (b, a)]);
        let mut ports =
            Vec::from_iter(sides.filter_map(|(near, far)| id(near).map(|id| (node(far), id))));
        ports.par_sort_unstable();

        let mut layout = on_heap(|space| {
            let mut assembler = Assembler::new(grid, relays.collect(), space);
            let (mut ports, mut own) = (ports.into_iter().peekable(), Vec::new());
            for (node, site) in (0..).map(NodeId).zip(sites) {
                own.clear();
                own.extend(std::iter::from_fn(|| Some(ports.next_if(|port| port.0 == node)?.1)));
                assembler.push(points.get(site as usize).map(|point| point.cell()), &own)?;
            }
            assembler.finish(backlog)
        });
        let length =
            |&Link { ends: [a, b], .. }: &Link| points[a as usize].distance(points[b as usize]);
        let trees = layout.relays().iter().map(|relay| relay.length);
        layout.lengths = Lengths::count(self.links.iter().map(length).chain(trees));
        layout.links = self.links.len();
        layout
    }
}
