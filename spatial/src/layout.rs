//! A finished layout, which says where every node and relay is. It never changes: an operation on
//! it returns a new one.

use std::sync::Arc;

pub(crate) use crate::backlog::{Backlog, Stage};
use crate::forest::{Forest, Keyed};
use crate::lengths::Lengths;
use crate::paged::{Occupants, Places};
use crate::space::on_heap;
use crate::{
    Cell, Dimensions, Graph, Grid, NodeId, Relay, RelayId, Site, SpatialError, StreamedGraph,
    Workspace, curve,
};

/// Marks a packed cell whose node has relays.
pub(crate) const HUB: u32 = 1 << 31;
/// This stands in place of a packed cell for a number that is no node. It has the hub bit set, so
/// that one test rules out both a hub and an absent node.
pub(crate) const ABSENT: u32 = u32::MAX;

/// The cells of a graph's nodes, and the relays of its hubs.
///
/// ```
/// use hopgrid_spatial::{Cell, Dimensions, Graph, Grid, Layout, NodeId};
///
/// let graph = Graph::from_links([(0, 1), (0, 2)]);
/// let cells = [Cell([0, 0, 0]), Cell([2, 1, 0]), Cell([0, 1, 0])];
/// let layout = Layout::with_cells(&graph, Grid::new(Dimensions::Two, 3), cells)?;
/// assert_eq!(layout.cost(), 3 + 1);
/// assert_eq!(layout.cell(NodeId(1)), Some(Cell([2, 1, 0])));
/// # Ok::<(), hopgrid_spatial::SpatialError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub(crate) grid: Grid,
    pub(crate) places: Places,
    pub(crate) occupants: Occupants,
    pub(crate) forest: Arc<Forest>,
    pub(crate) nodes: usize,
    pub(crate) links: usize,
    pub(crate) lengths: Lengths,
    pub(crate) backlog: Backlog,
}

impl Layout {
    /// The nodes in the order of their numbers, along the curve through the smallest grid.
    pub fn along_curve(graph: &Graph, dimensions: Dimensions) -> Self {
        graph.streamed(|graph| graph.along_curve(Grid::new(dimensions, 0)))
    }

    /// The nodes on random cells of the smallest grid.
    pub fn random(graph: &Graph, dimensions: Dimensions, seed: u64) -> Self {
        graph.streamed(|graph| graph.at_random(Grid::new(dimensions, 0), seed))
    }

    /// The nodes, in the order of their numbers, on the given cells.
    ///
    /// # Errors
    /// If the cells are too few, repeat, or lie outside the grid.
    pub fn with_cells(
        graph: &Graph,
        grid: Grid,
        cells: impl IntoIterator<Item = Cell>,
    ) -> Result<Self, SpatialError> {
        let inside = cells.into_iter().take_while(|&cell| grid.contains(cell));
        StreamedGraph::new(graph, &Workspace::default()).placing(grid, inside)
    }

    /// The grid.
    pub fn grid(&self) -> Grid {
        self.grid
    }

    /// The number of nodes, relays not counted.
    pub fn node_count(&self) -> usize {
        self.nodes
    }

    /// The number of links of the graph, those of relay trees not counted.
    pub fn link_count(&self) -> usize {
        self.links
    }

    /// The sum of the lengths of all links as laid out, those of relay trees included.
    pub fn cost(&self) -> u64 {
        self.lengths.sum()
    }

    /// The expected cost of a random placement on the smallest grid that holds the nodes.
    pub fn random_cost(&self) -> f64 {
        self.summary().random_cost
    }

    /// Cost over random cost; 0 for a graph without links.
    pub fn ratio(&self) -> f64 {
        self.summary().ratio
    }

    /// Whether a whole schedule has run.
    pub fn is_optimized(&self) -> bool {
        self.backlog.stage == Stage::Optimized
    }

    /// Whether a whole schedule has run, and the graph has not changed since.
    pub fn is_settled(&self) -> bool {
        self.is_optimized() && self.backlog.is_empty()
    }

    /// The same layout, due for a whole schedule again.
    #[must_use]
    pub fn reopened(&self) -> Self {
        Self { backlog: Backlog::default(), ..self.clone() }
    }

    /// The nodes of `graph` where they are, with no relays, and due for a whole schedule again.
    #[must_use]
    pub fn without_relays(&self, graph: &Graph) -> Self {
        graph.streamed(|graph| graph.without_relays(self))
    }

    /// Where `node` is.
    #[inline]
    pub fn cell(&self, node: NodeId) -> Option<Cell> {
        self.grid.located(self.places.get(node))
    }

    pub(crate) fn is_hub(&self, node: NodeId) -> bool {
        let place = self.places.get(node);
        place & HUB != 0 && place != ABSENT
    }

    /// The relay of `hub` that carries its link to `node`.
    #[inline]
    pub(crate) fn port(&self, hub: NodeId, node: NodeId) -> Option<&Keyed> {
        self.forest.find(self.places.ports(node), u32::from_le_bytes, hub)
    }

    /// The relays at which the links of `node` end on their far side, ascending.
    pub(crate) fn ports(&self, node: NodeId) -> impl Iterator<Item = &Keyed> {
        self.places.keys(node).filter_map(|key| self.forest.keyed(key))
    }

    /// The numbers that may be nodes.
    pub(crate) fn numbers(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.places.limit).map(NodeId)
    }

    /// Every relay, by number.
    #[inline]
    pub fn relays(&self) -> &[Relay] {
        &self.forest.relays
    }

    /// The relays of `hub`.
    pub fn relays_of(&self, hub: NodeId) -> &[Relay] {
        &self.forest.relays[self.forest.tree(hub)]
    }

    /// Where the link between `node` and `other` ends on `node`'s side: at one of its relays, or
    /// at the node itself, as does any link that is newer than the layout.
    #[inline]
    pub fn end(&self, node: NodeId, other: NodeId) -> Option<(Site, Cell)> {
        let place = self.places.get(node);
        if place & HUB == 0 {
            return Some((Site::Node(node), self.grid.unpack(place)));
        }
        match self.port(node, other) {
            Some(port) => Some((Site::Relay(port.relay), self.grid.unpack(port.place))),
            None => Some((Site::Node(node), self.grid.located(place)?)),
        }
    }

    /// The length of the link between `a` and `b` as laid out, relay trees not counted.
    #[inline]
    pub fn link_length(&self, a: NodeId, b: NodeId) -> Option<u32> {
        Some(self.end(a, b)?.1.distance(self.end(b, a)?.1))
    }

    /// Every node and then every relay, with its cell.
    pub fn sites(&self) -> impl Iterator<Item = (Site, Cell)> + '_ {
        let nodes = self.numbers();
        let relays = (0..).map(RelayId).zip(self.relays());
        (nodes.filter_map(|node| Some((Site::Node(node), self.cell(node)?))))
            .chain(relays.map(|(id, relay)| (Site::Relay(id), relay.cell)))
    }

    /// The two ends of each of `graph`'s links as laid out, and then of each relay tree's.
    pub fn laid_links<'a>(
        &'a self,
        graph: &'a Graph,
    ) -> impl Iterator<Item = [(Site, Cell); 2]> + 'a {
        self.ends_of(graph.links())
    }

    /// The two ends of each of some links, and then of each relay tree's.
    pub(crate) fn ends_of(
        &self,
        links: impl Iterator<Item = [NodeId; 2]>,
    ) -> impl Iterator<Item = [(Site, Cell); 2]> {
        let links = links.filter_map(|[a, b]| Some([self.end(a, b)?, self.end(b, a)?]));
        let trees = (0..).map(RelayId).zip(self.relays()).filter_map(|(id, relay)| {
            let above = match relay.parent {
                Site::Node(hub) => self.cell(hub)?,
                Site::Relay(parent) => self.relays()[parent.0 as usize].cell,
            };
            Some([(relay.parent, above), (Site::Relay(id), relay.cell)])
        });
        links.chain(trees)
    }

    /// How many links end at each of the [`Layout::sites`], those of relay trees included.
    pub fn loads(&self, graph: &Graph) -> impl Iterator<Item = u32> + '_ {
        let loads = graph.streamed(|graph| graph.loads(self));
        (0..loads.len()).map(move |site| loads[site])
    }

    /// The nodes in the order in which a Hilbert curve through the grid meets them.
    pub fn curve_order(&self) -> Vec<NodeId> {
        let (limit, cell) = (self.places.limit as usize, |node| self.cell(NodeId(node)));
        on_heap(|space| curve::order(self.grid, limit, cell, space))
            .iter()
            .copied()
            .map(NodeId)
            .collect()
    }

    /// The `n`th cell that is free for a new node: first those on the grid, then those that it
    /// gains by growing. Only the largest grid runs out.
    pub fn spare_cell(&self, n: usize) -> Option<Cell> {
        Occupants::cell(self.grid, self.occupants.spare(n))
    }
}

impl Grid {
    /// The cell in a place, which may be marked as a hub's or be [`ABSENT`].
    #[inline]
    pub(crate) fn located(self, place: u32) -> Option<Cell> {
        (place != ABSENT).then(|| self.unpack(place & !(3 << 30)))
    }
}
