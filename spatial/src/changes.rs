//! Derives the layout of a changed or renumbered graph from the old layout. No node moves here. New
//! nodes get spare cells, and the changes are recorded for the optimizer to work on later.

use hashbrown::{HashMap, HashSet};

use crate::draft::Draft;
use crate::layout::Stage;
use crate::lengths::{LengthChanges, Lengths};
use crate::paged::Assembler;
use crate::space::on_heap;
use crate::{Cell, Graph, Layout, NodeId, RelayId, SpatialError, StreamedGraph, Workspace};

/// The whole difference between two states of a graph, for [`Layout::amended`].
///
/// ```
/// use hopgrid_spatial::{Changes, Dimensions, Graph, Layout, NodeId};
///
/// let before = Layout::along_curve(&Graph::from_links([(0, 1), (1, 2)]), Dimensions::Two);
/// let mut changes = Changes::default();
/// changes.arrivals.push(NodeId(3));
/// changes.linked.push([NodeId(2), NodeId(3)]);
///
/// let after = before.amended(&changes);
/// assert_eq!(after.cell(NodeId(0)), before.cell(NodeId(0)));
/// assert_eq!(after.cell(NodeId(3)), before.spare_cell(0));
/// assert_eq!(after.link_count(), 3);
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Changes {
    /// These nodes are new. The `n`th gets [`Layout::spare_cell`] `n`.
    pub arrivals: Vec<NodeId>,
    /// These nodes are gone. A node may be both an arrival and a departure.
    pub departures: Vec<NodeId>,
    /// These links are new.
    pub linked: Vec<[NodeId; 2]>,
    /// These links are gone.
    pub unlinked: Vec<[NodeId; 2]>,
}

impl Layout {
    /// Returns the layout after known changes, without reading the graph. A new link ends at its
    /// nodes and not at their relays. When a hub is removed, so are its relays.
    #[must_use]
    pub fn amended(&self, changes: &Changes) -> Self {
        let mut draft = Draft::of(self);
        for (n, &node) in changes.arrivals.iter().enumerate() {
            draft.lift(node);
            draft.put(node, self.occupants.spare(n));
        }
        for (hub, node) in changes.unlinked.iter().flat_map(|&[a, b]| [(a, b), (b, a)]) {
            draft.attach(hub, node, None);
        }
        draft.fell(&changes.departures);
        changes.departures.iter().for_each(|&node| draft.lift(node));
        let mut next = on_heap(|space| draft.finish(space));
        (next.links, next.lengths) = self.lengths_after(changes);

        let mut backlog = std::mem::take(&mut next.backlog);
        backlog.arrivals.extend(&changes.arrivals);
        backlog.touched.extend(changes.linked.iter().chain(&changes.unlinked).flatten());
        let joins_hubs = |link: &&[NodeId; 2]| link.iter().all(|&node| next.is_hub(node));
        backlog.between_hubs.extend(changes.linked.iter().filter(joins_hubs));
        if !changes.unlinked.is_empty() {
            let gone: HashSet<_> =
                changes.unlinked.iter().flat_map(|&[a, b]| [[a, b], [b, a]]).collect();
            backlog.between_hubs.retain(|link| !gone.contains(link));
        }
        backlog.drift += (changes.linked.len() + changes.unlinked.len()) as u64;
        next.backlog = backlog.renumbered(next.nodes, |node| next.cell(node).map(|_| node));
        next
    }

    /// Returns the number of links after `changes`, and the lengths of all links as they are laid
    /// out.
    pub(crate) fn lengths_after(&self, changes: &Changes) -> (usize, Lengths) {
        let spare = (0..).map_while(|n| self.spare_cell(n));
        let arrivals: HashMap<&NodeId, Cell> = changes.arrivals.iter().zip(spare).collect();
        let end = |node, other| {
            self.end(node, other).map(|(_, cell)| cell).or_else(|| arrivals.get(&node).copied())
        };
        let length = |&[a, b]: &[NodeId; 2]| Some(end(a, b)?.distance(end(b, a)?));
        let dropped_relays = changes.departures.iter().flat_map(|&hub| self.relays_of(hub));
        let removed = changes.unlinked.iter().filter_map(length);
        let mut counts = LengthChanges::default();
        changes.linked.iter().filter_map(length).for_each(|length| counts.add(length, 1));
        let removed = removed.chain(dropped_relays.map(|relay| relay.length));
        removed.for_each(|length| counts.add(length, -1));
        let lengths = self.lengths.changed(counts);
        ((self.links + changes.linked.len()).saturating_sub(changes.unlinked.len()), lengths)
    }

    /// Returns the layout of `graph`, which is a later state of this layout's graph, when the
    /// changes are not known. Each remaining node keeps its cell, and new nodes get spare cells.
    #[must_use]
    pub fn adapted(&self, graph: &Graph) -> Self {
        graph.streamed(|graph| graph.adapted(self))
    }

    /// Returns the same layout under new node numbers, which must all differ. A node that gets no
    /// number is dropped. If any is, call [`Layout::adapted`] next, which measures the cost again.
    #[must_use]
    pub fn renumbered(&self, number: impl Fn(NodeId) -> Option<NodeId> + Sync) -> Self {
        on_heap(|space| self.renumbered_in(space, number))
    }

    /// Does [`Layout::renumbered`] within a workspace.
    ///
    /// # Errors
    /// If the workspace has no room.
    pub fn renumbered_in(
        &self,
        space: &Workspace,
        number: impl Fn(NodeId) -> Option<NodeId>,
    ) -> Result<Self, SpatialError> {
        // Both arrays hold a number plus one, and 0 for none.
        let plus_one = |node| self.cell(node).and_then(|_| number(node)).map_or(0, |new| new.0 + 1);
        let new = space.collect(self.places.limit as usize, self.numbers().map(plus_one))?;
        let mut old = space.array::<u32>(new.iter().max().map_or(0, |&limit| limit as usize))?;
        for (node, &new) in (1..).zip(new.iter()).filter(|&(_, &new)| new != 0) {
            old[new as usize - 1] = node;
        }
        let number = |node: NodeId| new.get(node.index())?.checked_sub(1).map(NodeId);
        let (relays, moved) = self.forest.renumbered(number);
        let (mut assembler, mut ports) = (Assembler::new(self.grid, relays, space), Vec::new());
        for node in old.iter().map(|&node| NodeId(node.wrapping_sub(1))) {
            ports.clear();
            ports.extend(self.ports(node).filter_map(|port| moved[port.relay.0 as usize]));
            ports.sort_unstable();
            assembler.push(self.cell(node), &ports)?;
        }
        let next = assembler.finish(self.backlog.renumbered(self.nodes, number))?;
        Ok(Self { links: self.links, lengths: self.lengths.clone(), ..next })
    }
}

impl StreamedGraph<'_> {
    /// Does [`Layout::adapted`] for this graph.
    ///
    /// # Errors
    /// If the workspace has no room, or the work is stopped.
    pub fn adapted(&self, layout: &Layout) -> Result<Layout, SpatialError> {
        let links = self.links;
        let is_new = |&node: &NodeId| layout.cell(node).is_none() && links.contains(node);
        let arrivals = self.numbers().filter(is_new).count();
        let last = arrivals.checked_sub(1).and_then(|last| layout.spare_cell(last));
        let grid = last.map_or(layout.grid, |cell| layout.grid.including(cell));
        let (relays, moved) = layout.forest.renumbered(|hub| links.contains(hub).then_some(hub));

        let mut assembler = Assembler::new(grid, relays, self.space);
        let mut backlog = layout.backlog.clone();
        let (mut spare, mut new_links) = ((0..).map_while(|n| layout.spare_cell(n)), 0);
        let (mut neighbours, mut ports) = (Vec::new(), Vec::<RelayId>::new());
        self.for_each_number(|node| {
            if !links.contains(node) {
                return assembler.push(None, &[]);
            }
            let cell = layout.cell(node);
            let is_arrival = cell.is_none() && backlog.stage != Stage::Raw;
            if is_arrival || !layout.places.ports(node).is_empty() {
                links.neighbours(node, &mut neighbours);
            }
            if is_arrival {
                backlog.arrivals.push(node);
                let is_first = |&&other: &&NodeId| other > node || layout.cell(other).is_some();
                new_links += neighbours.iter().filter(is_first).count();
            }
            let kept =
                layout.ports(node).filter(|port| neighbours.binary_search(&port.hub).is_ok());
            ports.clear();
            ports.extend(kept.filter_map(|port| moved[port.relay.0 as usize]));
            assembler.push(cell.or_else(|| spare.next()), &ports)
        })?;
        let mut next = self.measured(assembler.finish(backlog.cleared())?)?;
        if next.lengths != layout.lengths {
            backlog.everywhere = true;
            backlog.drift += new_links.max(next.links.abs_diff(layout.links)) as u64;
        }
        next.backlog = backlog.renumbered(next.nodes, |node| next.cell(node).map(|_| node));
        Ok(next)
    }
}
