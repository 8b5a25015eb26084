//! Gives hubs their relays, and each link of a hub the nearest of those with room.

use hashbrown::HashMap;

use super::level::Nodes;
use super::window::Cells;
use super::{Result, StreamedGraph};
use crate::forest::tree_loads;
use crate::layout::Backlog;
use crate::methods::decompose::TreeShape;
use crate::paged::Assembler;
use crate::work::{Block, Occupancy, Packing, Point, RelayIndex};
use crate::{Array, Layout, NodeId, Relay, RelayId, SpatialError};

/// New trees, which carry no link yet.
#[derive(Default)]
pub(super) struct Trees {
    relays: Vec<Relay>,
    /// The relay that the plan has for each link of each hub, by its place in the hub's tree. Hubs
    /// ascend, and so do the neighbours of each.
    ports: Array<u32>,
    /// The links that the plan has for each relay.
    carried: Vec<u32>,
}

impl StreamedGraph<'_> {
    /// Plans a new tree for every hub, and spreads the nodes and the relays so that each is near where
    /// it should be. `targets` has that for each node of `layout`, and may repeat a cell.
    pub(super) fn with_new_trees(
        &self,
        nodes: &Nodes<'_>,
        (layout, targets): (&Layout, Cells),
        threshold: u32,
    ) -> Result<(Cells, Trees)> {
        let (old, limit) = (targets.grid, nodes.degrees.len() as u32);
        let shape = TreeShape::new(old.axes(), threshold);
        let is_large = |&degree: &u32| threshold > 0 && degree > threshold;
        let ends = nodes.degrees.iter().copied().filter(is_large).map(|degree| degree as usize);
        let mut ports = self.space.blank::<u32>(ends.sum())?;
        let (mut trees, mut neighbours, mut unfilled) = (Vec::new(), Vec::new(), &mut ports[..]);
        self.for_each_number(|hub| {
            if is_large(&nodes.degrees[hub.index()]) {
                self.links.neighbours(hub, &mut neighbours);
                let own =
                    unfilled.split_off_mut(..neighbours.len()).ok_or(SpatialError::Stopped)?;
                // A larger hub will have a relay near this one.
                let size = |node: NodeId| (nodes.degrees[node.index()], node);
                let end = |far: NodeId| if size(far) > size(hub) { hub } else { far };
                let ends =
                    (0..).zip(&neighbours).map(|(at, &far)| [targets.packed[end(far).index()], at]);
                let mut ends = self.space.collect(neighbours.len(), ends)?;
                let plan = shape.plan(&mut ends, |&[far, _]| old.unpack(far).into());
                for (relay, planned) in (0..).zip(&plan) {
                    ends[planned.links.clone()]
                        .iter()
                        .for_each(|&[_, at]| own[at as usize] = relay);
                }
                trees.push((hub, plan));
            }
            Ok(())
        })?;

        let planned = || trees.iter().flat_map(|(_, plan)| plan);
        let carried = Vec::from_iter(planned().map(|relay| relay.links.len() as u32));
        let count = carried.len();
        let (grid, margin) = Occupancy::grown(old, layout.nodes + count);
        let placed = (0..limit).filter(|&node| layout.cell(NodeId(node)).is_some());
        let sites = placed.map(|node| (node, targets.point(node)));
        let sites = sites.chain((limit..).zip(planned().map(|relay| relay.centre)));
        let cells = Cells::spread(
            self,
            (grid, Block::whole(grid), Packing::Near),
            (limit + count as u32, layout.nodes + count),
            sites.map(|(site, point)| (site, (point + margin).cell().0.map(|x| x as f32))),
        )?;

        let mut relays = Vec::with_capacity(count);
        for (hub, plan) in trees {
            let (first, hub) = (relays.len(), (hub, cells.point(hub.0).cell()));
            for relay in plan {
                let cell = cells.point(limit + relays.len() as u32).cell();
                relay.add_to(&mut relays, first, hub, cell);
            }
        }
        Ok((cells, Trees { relays, ports, carried }))
    }

    /// The nodes of `old` on new `cells`, with `new` trees or else with its own. A link leaves the relay
    /// that it had, or that was planned for it, only for a nearer one.
    pub(super) fn assembled(
        &self,
        (old, cells): (&Layout, &Cells),
        new: Option<Trees>,
        threshold: u32,
        backlog: Backlog,
    ) -> Result<Layout> {
        let is_kept = new.is_none();
        let (loads, relays, planned) = match new {
            Some(Trees { relays, ports, carried }) => {
                let loads = tree_loads(&relays).into_iter().zip(carried).map(|(a, b)| a + b);
                (loads.collect(), relays, ports)
            }
            None => (old.forest.loads.clone(), old.relays().to_vec(), Array::default()),
        };
        let (mut trees, mut first, mut planned) = (HashMap::new(), 0, &planned[..]);
        let tree_loads = tree_loads(&relays);
        let mut hubs = vec![0u64; self.links.limit() as usize / 64 + 1];
        for tree in relays.chunk_by(|a, b| a.hub == b.hub) {
            let sites =
                tree.iter().zip(&loads[first..]).map(|(relay, &load)| (relay.cell.into(), load));
            let index = RelayIndex::new(cells.grid, threshold, sites);
            let links = (first..first + tree.len()).map(|at| (loads[at] - tree_loads[at]) as usize);
            let planned = planned.split_off(..links.sum::<usize>()).unwrap_or_default();
            trees.insert(tree[0].hub, (first as u32, index, planned));
            hubs[tree[0].hub.index() / 64] |= 1 << (tree[0].hub.0 % 64);
            first += tree.len();
        }
        let is_hub = |node: &&NodeId| hubs[node.index() / 64] >> (node.0 % 64) & 1 == 1;

        let mut assembler = Assembler::new(cells.grid, relays, self.space);
        let (mut neighbours, mut ports) = (Vec::new(), Vec::new());
        self.for_each_number(|node| {
            if old.cell(node).is_none() {
                return assembler.push(None, &[]);
            }
            if !trees.is_empty() {
                self.links.neighbours(node, &mut neighbours);
            }
            ports.clear();
            for &hub in neighbours.iter().filter(is_hub) {
                let Some((first, index, planned)) = trees.get_mut(&hub) else { continue };
                let port = |hub, node| is_kept.then(|| old.port(hub, node)).flatten();
                // The end of a link between two hubs stays while the other end moves, so that they
                // never chase each other.
                let far = port(node, hub).map(|own| Point::from(old.grid.unpack(own.place)));
                let now = port(hub, node).map(|port| port.relay.0 - *first);
                let now = now.or(planned.split_off_first().copied());
                let waits = !is_kept || (node < hub) == backlog.rounds.is_multiple_of(2);
                let stays = now.filter(|_| waits && is_hub(&&node));
                let best = stays.or_else(|| index.choose(now, far.unwrap_or(cells.point(node.0))));
                ports.extend(best.map(|best| RelayId(*first + best)));
            }
            assembler.push(Some(cells.point(node.0).cell()), &ports)
        })?;
        drop(trees);
        self.measured(assembler.finish(backlog)?)
    }
}
