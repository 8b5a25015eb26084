//! Settles a few changes by reading only the nodes around them.
//!
//! A node whose links have changed moves to the median of its neighbours if that lowers the cost. The
//! middle of a good layout is full, so a free slot is brought there from the nearest margin: a few
//! nodes on the way each step back into it, chosen so that their links grow least.

use std::collections::VecDeque;

use fastrand::Rng;
use hashbrown::{HashMap, HashSet};

use super::{Result, StreamedGraph};
use crate::draft::Draft;
use crate::layout::Backlog;
use crate::lengths::LengthChanges;
use crate::methods::decompose::TreeShape;
use crate::paged::{Occupant, Occupants};
use crate::run::Run;
use crate::work::{Block, Point, RelayIndex};
use crate::{Cell, Layout, Links, NodeId, RelayId};

/// Settling one node costs about as much as a pass of `settle` over this many.
const NODES_PER_CHANGE: usize = 64;
/// The heap that one change may take, with the nodes that make way for it.
const BYTES_PER_CHANGE: usize = 4096;
/// The most nodes that make way for another, and the slots that are tried for each.
const MOST_STEPS: u32 = 16;
const CANDIDATES: usize = 8;
/// A node with more links does not make way, and one with more than the second number is not moved.
const MOST_LINKS_TO_YIELD: usize = 64;
const MOST_LINKS_TO_MOVE: usize = 1024;

/// Whether a layout's changes are few enough.
pub(super) fn suits(layout: &Layout, memory: usize) -> bool {
    let backlog = &layout.backlog;
    let changes = backlog.arrivals.len().max(backlog.touched.len()) + backlog.between_hubs.len();
    layout.is_optimized()
        && !backlog.everywhere
        && !backlog.is_strained(layout.nodes)
        && changes <= (layout.nodes / NODES_PER_CHANGE).min(memory / BYTES_PER_CHANGE)
}

pub(super) fn settle(graph: &StreamedGraph<'_>, start: &Layout, run: &mut Run) -> Result<Layout> {
    let Backlog { arrivals, touched, between_hubs, settled_singly, .. } = &start.backlog;
    let mut work = Nearby {
        links: graph.links,
        draft: Draft::of(start),
        lengths: LengthChanges::default(),
        threshold: run.settings.threshold,
        rng: run.rng.fork(),
        waiting: arrivals.iter().copied().collect(),
        indexes: HashMap::new(),
        to_replant: Vec::new(),
        moves: 0,
    };
    let order = work.outwards(arrivals);
    let others = touched.iter().filter(|node| arrivals.binary_search(node).is_err());
    let nodes = Vec::from_iter(order.into_iter().chain(others.copied()));
    for batch in nodes.chunks(64) {
        batch.iter().for_each(|&node| work.settle(node));
        run.progress += batch.len() as f32 / nodes.len() as f32;
        run.step(std::mem::take(&mut work.moves), None)?;
    }
    for (hub, node) in between_hubs.iter().flat_map(|&[a, b]| [(a, b), (b, a)]) {
        if let Some(far) = work.draft.end(node, hub) {
            work.attach(hub, node, far.into());
        }
    }

    let settled_singly = settled_singly + nodes.len() as u64;
    let mut backlog = Backlog { settled_singly, ..start.backlog.cleared() };
    let (mut hubs, mut room) = (std::mem::take(&mut work.to_replant), graph.space.memory() / 512);
    hubs.sort_unstable();
    hubs.dedup();
    for hub in hubs {
        // A tree that is too large to make here is left to a pass over the whole graph.
        match room.checked_sub(graph.links.most_neighbours(hub)) {
            Some(left) => room = left,
            None => {
                backlog.everywhere = true;
                break;
            }
        }
        work.replant(hub);
        run.step(std::mem::take(&mut work.moves), None)?;
    }
    let lengths = start.lengths.changed(work.lengths);
    Ok(Layout { lengths, backlog, ..work.draft.finish(graph.space)? })
}

struct Nearby<'a> {
    links: &'a dyn Links,
    draft: Draft<'a>,
    lengths: LengthChanges,
    threshold: u32,
    rng: Rng,
    /// The new nodes that are still on their spare cells, and so should draw no other node there.
    waiting: HashSet<NodeId>,
    indexes: HashMap<NodeId, RelayIndex>,
    /// The nodes that need another tree, or none.
    to_replant: Vec<NodeId>,
    moves: u64,
}

/// A way to free a slot near some target.
struct Chain {
    /// Each node with the slot that it steps into, which the one before it has left.
    steps: Vec<(NodeId, usize)>,
    /// The slot that is free in the end.
    freed: (usize, Cell),
    /// How much the links of those nodes grow.
    rise: i64,
}

impl Nearby<'_> {
    fn neighbours(&self, node: NodeId) -> Vec<NodeId> {
        let mut neighbours = Vec::new();
        self.links.neighbours(node, &mut neighbours);
        neighbours
    }

    /// The new nodes in an order in which each comes after a neighbour that has its place, if any does.
    fn outwards(&self, arrivals: &[NodeId]) -> Vec<NodeId> {
        let around = |node| match self.links.most_neighbours(node) {
            ..=MOST_LINKS_TO_MOVE => self.neighbours(node),
            _ => Vec::new(),
        };
        let is_anchor =
            |other: &NodeId| !self.waiting.contains(other) && !self.draft.is_hub(*other);
        let anchored = arrivals.iter().filter(|&&node| around(node).iter().any(is_anchor));
        let (mut queue, mut rest) =
            (VecDeque::from_iter(anchored.copied()), arrivals.iter().copied());
        let (mut order, mut left) = (Vec::new(), self.waiting.clone());
        while let Some(node) = queue.pop_front().or_else(|| rest.next()) {
            if left.remove(&node) {
                order.push(node);
                queue.extend(around(node).into_iter().filter(|other| left.contains(other)));
            }
        }
        order
    }

    fn settle(&mut self, node: NodeId) {
        self.waiting.remove(&node);
        let (most, threshold) = (self.links.most_neighbours(node), self.threshold as usize);
        let Some(cell) = self.draft.cell(node) else { return };
        if self.draft.is_hub(node) {
            if most <= threshold.saturating_mul(8) && self.neighbours(node).len() <= threshold {
                self.to_replant.push(node);
            }
            return;
        } else if threshold == 0 && most > MOST_LINKS_TO_MOVE {
            return;
        }
        let neighbours = self.neighbours(node);
        if threshold > 0 && neighbours.len() > threshold {
            self.to_replant.push(node);
        }
        // A hub will have a relay near the node wherever it goes.
        let (hubs, plain): (Vec<_>, Vec<_>) =
            neighbours.iter().partition(|&&far| self.draft.is_hub(far));
        let near = Point::median(&mut self.pulls(node, &plain)).unwrap_or(cell.into());
        hubs.iter().for_each(|&hub| self.attach(hub, node, near));
        if neighbours.len() <= MOST_LINKS_TO_MOVE {
            self.move_if_better(node, cell, &neighbours);
        }
        let at = self.draft.cell(node).unwrap_or(cell).into();
        hubs.iter().for_each(|&hub| self.attach(hub, node, at));
    }

    /// The far ends of some of a node's links, but for those of nodes that are waiting.
    fn pulls(&self, node: NodeId, neighbours: &[NodeId]) -> Vec<Point> {
        let placed = neighbours.iter().filter(|&other| !self.waiting.contains(other));
        placed.filter_map(|&other| self.draft.end(other, node)).map(Point::from).collect()
    }

    fn move_if_better(&mut self, node: NodeId, cell: Cell, neighbours: &[NodeId]) {
        let mut pulls = self.pulls(node, neighbours);
        let Some(target) = Point::median(&mut pulls) else { return };
        let gain = |to: Cell| cost(&pulls, cell) - cost(&pulls, to);
        let Some(own) = self.draft.slot_with(cell, Occupant::of(node)) else { return };
        if gain(target.cell()) <= 1 {
            return;
        }
        let chain = self.chain((own, cell), target, Some(node), |to| -gain(to));
        if gain(chain.freed.1) > chain.rise {
            self.count_links(node, neighbours, -1);
            self.draft.lift(node);
            // The links between the node and those that make way are left out until it is back.
            self.make_way(&chain);
            self.draft.put(node, chain.freed.0);
            self.count_links(node, neighbours, 1);
            self.moves += 1;
        }
    }

    /// Plans how to free a slot near `target` for `mover`, which `cost_at` says the cost of a cell to.
    /// `hole` is free already, or is the mover's own.
    fn chain(
        &mut self,
        hole: (usize, Cell),
        target: Point,
        mover: Option<NodeId>,
        cost_at: impl Fn(Cell) -> i64,
    ) -> Chain {
        let nearest = self.free_slots_towards_margins(target).chain([hole]);
        let freed = nearest.min_by_key(|(_, cell)| target.distance((*cell).into())).unwrap_or(hole);
        let (mut chain, start) =
            (Chain { steps: Vec::new(), freed, rise: 0 }, Point::from(freed.1));
        let steps = start.distance(target).div_ceil(2).min(MOST_STEPS);
        let [low, high] = Block::whole(self.draft.grid).corners();
        for step in 1..=steps {
            let (way, is_last) = (target - start, step == steps);
            let along =
                |axis| (i64::from(way.get(axis)) * i64::from(step) / i64::from(steps)) as i32;
            let centre = start + Point::new(std::array::from_fn(along));
            let reach = if self.draft.grid.axes() == 1 { CANDIDATES as i32 / 2 } else { 1 };
            let mut best: Option<(i64, i64, NodeId, (usize, Cell))> = None;
            for tried in 0..if is_last { 2 * CANDIDATES } else { CANDIDATES } {
                let aside =
                    [(); 3].map(|()| if tried == 0 { 0 } else { self.rng.i32(-reach..=reach) });
                let cell = (centre + Point::new(aside)).clamped(low, high).cell();
                let slot = self.rng.usize(Occupants::slots(self.draft.grid, cell));
                let Some(node) = self.draft.occupant(slot).node() else { continue };
                let is_busy = Some(node) == mover || chain.steps.iter().any(|step| step.0 == node);
                if is_busy
                    || self.draft.is_hub(node)
                    || self.links.most_neighbours(node) > MOST_LINKS_TO_YIELD
                {
                    continue;
                }
                let pulls = self.pulls(node, &self.neighbours(node));
                let rise = cost(&pulls, chain.freed.1) - cost(&pulls, cell);
                let score = rise + if is_last { cost_at(cell) } else { 0 };
                if best.is_none_or(|(least, ..)| score < least) {
                    best = Some((score, rise, node, (slot, cell)));
                }
            }
            if let Some((_, rise, node, left)) = best {
                chain.steps.push((node, std::mem::replace(&mut chain.freed, left).0));
                chain.rise += rise;
            }
        }
        chain
    }

    /// The first free slot that is found in each direction, in steps that grow.
    fn free_slots_towards_margins(&self, from: Point) -> impl Iterator<Item = (usize, Cell)> {
        let (grid, draft) = (self.draft.grid, &self.draft);
        let directions = (0..grid.axes()).flat_map(|axis| [(axis, -1), (axis, 1)]);
        directions.filter_map(move |(axis, sign)| {
            let most =
                if sign < 0 { from.get(axis) } else { grid.side() as i32 - 1 - from.get(axis) };
            let next = |&far: &i32| (far < most).then(|| (far + 1 + far / 4).min(most));
            std::iter::successors(Some(0), next).find_map(|far| {
                let cell = from.stepped(axis, sign * far).cell();
                Some((draft.slot_with(cell, Occupant::NONE)?, cell))
            })
        })
    }

    fn make_way(&mut self, chain: &Chain) {
        for &(node, slot) in &chain.steps {
            let neighbours = self.neighbours(node);
            self.count_links(node, &neighbours, -1);
            self.draft.lift(node);
            self.draft.put(node, slot);
            self.count_links(node, &neighbours, 1);
        }
        self.moves += chain.steps.len() as u64;
    }

    /// Adds some of a node's links to the lengths as they are laid out now, or takes them off.
    fn count_links(&mut self, node: NodeId, neighbours: &[NodeId], sign: i64) {
        for &other in neighbours {
            if let Some((here, there)) =
                self.draft.end(node, other).zip(self.draft.end(other, node))
            {
                self.lengths.add(here.distance(there), sign);
            }
        }
    }

    /// Makes a hub's link to `node` end at the relay nearest to `far` that has room.
    fn attach(&mut self, hub: NodeId, node: NodeId, far: Point) {
        let Self { draft, threshold, indexes, .. } = self;
        let tree = draft.forest.tree(hub);
        let index = indexes.entry(hub).or_insert_with(|| {
            let site = |at: usize| (draft.forest.relays[at].cell.into(), draft.forest.loads[at]);
            RelayIndex::new(draft.grid, *threshold, tree.clone().map(site))
        });
        let now = draft.port(hub, node).map(|port| port.relay.0 - tree.start as u32);
        match index.choose(now, far) {
            None => self.to_replant.push(hub),
            Some(best) if Some(best) == now => {}
            Some(best) => {
                self.count_links(node, &[hub], -1);
                self.draft.attach(hub, node, Some(RelayId(tree.start as u32 + best)));
                self.count_links(node, &[hub], 1);
                self.moves += 1;
            }
        }
    }

    /// Gives a node the tree that its links call for, which is none if they are few.
    fn replant(&mut self, hub: NodeId) {
        let (mut neighbours, Some(cell)) = (self.neighbours(hub), self.draft.cell(hub)) else {
            return;
        };
        self.count_links(hub, &neighbours, -1);
        neighbours.iter().for_each(|&node| self.draft.attach(hub, node, None));
        for relay in self.draft.forest.tree(hub) {
            self.lengths.add(self.draft.forest.relays[relay].length, -1);
        }
        self.draft.fell(&[hub]);
        self.count_links(hub, &neighbours, 1);
        if neighbours.len() <= self.threshold as usize {
            return;
        }

        let far = |&node: &NodeId| self.draft.end(node, hub).unwrap_or(cell).into();
        let plan =
            TreeShape::new(self.draft.grid.axes(), self.threshold).plan(&mut neighbours, far);
        let mut tree = Vec::new();
        for relay in &plan {
            let spare = self.draft.spare_slot();
            let hole = (spare, Occupants::cell(self.draft.grid, spare).unwrap_or(cell));
            let distance = |to: Cell| i64::from(relay.centre.distance(to.into()));
            let chain = self.chain(hole, relay.centre, Some(hub), distance);
            self.make_way(&chain);
            self.draft.occupy(chain.freed.0, Occupant::RELAY);
            relay.add_to(&mut tree, 0, (hub, cell), chain.freed.1);
        }
        tree.iter().for_each(|relay| self.lengths.add(relay.length, 1));
        self.count_links(hub, &neighbours, -1);
        self.draft.plant(hub, &tree);
        for (id, relay) in self.draft.forest.tree(hub).zip(plan) {
            let id = Some(RelayId(id as u32));
            neighbours[relay.links].iter().for_each(|&node| self.draft.attach(hub, node, id));
        }
        self.count_links(hub, &neighbours, 1);
        self.moves += tree.len() as u64;
    }
}

/// The summed length of links from a cell to some points.
fn cost(pulls: &[Point], cell: Cell) -> i64 {
    pulls.iter().map(|pull| i64::from(pull.distance(cell.into()))).sum()
}
