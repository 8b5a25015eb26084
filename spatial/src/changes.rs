//! Derives the layout of a changed or renumbered graph from the old layout. No node moves here. New
//! nodes get spare cells, and the changes are recorded for the optimizer to work on later.

use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;

use crate::layout::{ABSENT, Backlog, Stage};
use crate::lengths::Lengths;
use crate::{Cell, Graph, Layout, NodeId};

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
        let departures: HashSet<NodeId> = changes.departures.iter().copied().collect();
        let unlinked: HashSet<[NodeId; 2]> =
            changes.unlinked.iter().flat_map(|&[a, b]| [[a, b], [b, a]]).collect();
        let mut backlog = self.backlog.clone();
        backlog.touched.extend(changes.linked.iter().chain(&changes.unlinked).flatten());
        backlog.drift += (changes.linked.len() + changes.unlinked.len()) as u64;
        let mut next = self.with_nodes(
            &changes.arrivals,
            |node| !departures.contains(&node),
            |a, b| !unlinked.contains(&[a, b]),
            backlog,
        );
        (next.links, next.lengths) = self.lengths_after(changes);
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
        let lengths = self.lengths.changed(
            changes.linked.iter().filter_map(length),
            removed.chain(dropped_relays.map(|relay| relay.length)),
        );
        ((self.links + changes.linked.len()).saturating_sub(changes.unlinked.len()), lengths)
    }

    /// Returns the layout of `graph`, which is a later state of this layout's graph, when the
    /// changes are not known. Each remaining node keeps its cell, and new nodes get spare cells.
    #[must_use]
    pub fn adapted(&self, graph: &Graph) -> Self {
        let arrivals: Vec<_> = graph.nodes().filter(|&node| self.cell(node).is_none()).collect();
        let (present, linked) = (|node| graph.contains(node), |a, b| graph.has_link(a, b));
        let mut next =
            self.with_nodes(&arrivals, present, linked, self.backlog.clone()).measured(graph);
        if next.backlog.stage != Stage::Raw && next.lengths != self.lengths {
            next.backlog.touched = graph.nodes().collect();
            let is_new = |link: &[NodeId; 2]| link.iter().any(|&node| self.cell(node).is_none());
            let new = graph.links().filter(is_new).count();
            next.backlog.drift += new.max(next.links.abs_diff(self.links)) as u64;
        }
        next
    }

    /// Places the arrivals, and drops the nodes and the relays' links that no longer exist. The
    /// caller must set the number and the lengths of the links.
    fn with_nodes(
        &self,
        arrivals: &[NodeId],
        present: impl Fn(NodeId) -> bool,
        linked: impl Fn(NodeId, NodeId) -> bool,
        mut backlog: Backlog,
    ) -> Self {
        let (mut grid, mut places) = (self.grid, self.places.clone());
        let limit = arrivals.iter().max().map_or(0, |last| last.index() + 1);
        places.resize(limit.max(places.len()), ABSENT);
        for (node, cell) in arrivals.iter().zip((0..).map_while(|n| self.spare_cell(n))) {
            grid = grid.including(cell);
            places[node.index()] = grid.pack(cell);
        }
        backlog.arrivals.extend(arrivals);
        for (node, place) in (0..).map(NodeId).zip(&mut places) {
            if !present(node) {
                *place = ABSENT;
            }
        }
        let placed =
            |node: NodeId| places.get(node.index()).filter(|&&at| at != ABSENT).map(|_| node);
        let forest = self.forest.renumbered(placed, |port| linked(port.node, port.hub));
        let backlog = backlog.renumbered(placed);
        Self::new(grid, places, forest, backlog)
    }

    /// Returns the same layout under new node numbers, which must all differ. A node that gets no
    /// number is dropped. If any is, call [`Layout::adapted`] next, which measures the cost again.
    #[must_use]
    pub fn renumbered(&self, number: impl Fn(NodeId) -> Option<NodeId> + Sync) -> Self {
        let numbers: Vec<Option<NodeId>> = (0..self.places.len() as u32)
            .into_par_iter()
            .with_min_len(1 << 14)
            .map(|node| self.cell(NodeId(node)).and_then(|_| number(NodeId(node))))
            .collect();
        let limit = numbers.iter().flatten().max().map_or(0, |last| last.index() + 1);
        let mut places = vec![ABSENT; limit];
        for (number, &place) in numbers.iter().zip(&self.places) {
            if let Some(number) = number {
                places[number.index()] = place;
            }
        }
        let number = |node: NodeId| *numbers.get(node.index())?;
        let forest = self.forest.renumbered(number, |_| true);
        let mut next = Self::new(self.grid, places, forest, self.backlog.renumbered(number));
        (next.links, next.lengths) = (self.links, self.lengths.clone());
        next
    }
}

impl Backlog {
    fn renumbered(&self, number: impl Fn(NodeId) -> Option<NodeId>) -> Self {
        // A raw layout is due for a whole schedule, which reworks every node, so its changes need
        // no record.
        if self.stage == Stage::Raw {
            return Self::default();
        }
        let set = |nodes: &[NodeId]| {
            let mut nodes: Vec<_> = nodes.iter().filter_map(|&node| number(node)).collect();
            nodes.sort_unstable();
            nodes.dedup();
            nodes
        };
        Self { arrivals: set(&self.arrivals), touched: set(&self.touched), ..*self }
    }
}
