//! A finished layout, which says where every node and relay is. It never changes: an operation on
//! it returns a new one.

use std::sync::OnceLock;

use crate::forest::Forest;
use crate::lengths::Lengths;
use crate::{Cell, Dimensions, Graph, Grid, NodeId, Relay, RelayId, Site, SpatialError, curve};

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
    /// A packed cell or [`ABSENT`] for each node number.
    pub(crate) places: Vec<u32>,
    pub(crate) forest: Forest,
    /// The relays' cells again, packed, so that they stay in the cache while hops are counted.
    pub(crate) relay_places: Vec<u32>,
    pub(crate) nodes: usize,
    pub(crate) links: usize,
    pub(crate) lengths: Lengths,
    pub(crate) backlog: Backlog,
    /// The packed free cells, the most central first.
    spare: OnceLock<Vec<u32>>,
}

/// The work that the optimizer has still to do on a layout. It is stored with the layout, so that
/// the work resumes after a restart.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Backlog {
    pub stage: Stage,
    /// Nodes that were given a spare cell and have not been moved to their neighbours.
    pub arrivals: Vec<NodeId>,
    /// Nodes whose links have changed since they were last worked on.
    pub touched: Vec<NodeId>,
    /// Links added or removed since the layout was given its shape.
    pub drift: u64,
}

/// How far a layout has come through the schedule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Stage {
    #[default]
    Raw = 0,
    /// `multilevel` has given it its shape.
    Shaped = 1,
    Optimized = 2,
}

impl Layout {
    /// The nodes in the order of their numbers, along the curve through the smallest grid.
    pub fn along_curve(graph: &Graph, dimensions: Dimensions) -> Self {
        let grid = Grid::smallest(dimensions, graph.node_count());
        Self::placing(graph, grid, curve::cells(grid))
    }

    /// The nodes on random cells of the smallest grid.
    pub fn random(graph: &Graph, dimensions: Dimensions, seed: u64) -> Self {
        let grid = Grid::smallest(dimensions, graph.node_count());
        let mut indexes: Vec<u32> = (0..grid.cells() as u32).collect();
        fastrand::Rng::with_seed(seed).shuffle(&mut indexes);
        Self::placing(graph, grid, indexes.into_iter().map(|index| grid.cell(index as usize)))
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
        let layout = Self::placing(graph, grid, inside);
        if layout.nodes < graph.node_count() {
            return Err(SpatialError::Invalid("a node has no cell on the grid"));
        }
        layout.check_cells().map(|()| layout)
    }

    fn placing(graph: &Graph, grid: Grid, cells: impl Iterator<Item = Cell>) -> Self {
        let mut places = vec![ABSENT; graph.limit()];
        for (node, cell) in graph.nodes().zip(cells) {
            places[node.index()] = grid.pack(cell);
        }
        Self::new(grid, places, Forest::default(), Backlog::default()).measured(graph)
    }

    /// A layout whose links are yet to be counted and measured. Every hub must have a place.
    pub(crate) fn new(grid: Grid, mut places: Vec<u32>, forest: Forest, backlog: Backlog) -> Self {
        places.iter_mut().filter(|place| **place != ABSENT).for_each(|place| *place &= !HUB);
        for relay in &forest.relays {
            places[relay.hub.index()] |= HUB;
        }
        let nodes = places.iter().filter(|&&place| place != ABSENT).count();
        let relay_places = forest.relays.iter().map(|relay| grid.pack(relay.cell)).collect();
        Self { grid, places, forest, relay_places, nodes, backlog, ..Self::default() }
    }

    pub(crate) fn measured(mut self, graph: &Graph) -> Self {
        let links = graph.links().filter_map(|[a, b]| self.link_length(a, b));
        let trees = self.relays().iter().map(|relay| relay.length);
        self.lengths = Lengths::count(links.chain(trees));
        self.links = graph.link_count();
        self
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
        self.is_optimized() && self.backlog.arrivals.is_empty() && self.backlog.touched.is_empty()
    }

    /// The same layout, due for a whole schedule again.
    #[must_use]
    pub fn reopened(&self) -> Self {
        Self { backlog: Backlog::default(), ..self.clone() }
    }

    /// The nodes of `graph` where they are, with no relays, and due for a whole schedule again.
    #[must_use]
    pub fn without_relays(&self, graph: &Graph) -> Self {
        Self::new(self.grid, self.places.clone(), Forest::default(), Backlog::default())
            .measured(graph)
    }

    /// Where `node` is.
    #[inline]
    pub fn cell(&self, node: NodeId) -> Option<Cell> {
        let place = *self.places.get(node.index())?;
        (place != ABSENT).then(|| self.grid.unpack(place & !HUB))
    }

    /// Where `node` is, unless it has relays. All links of such a node end at this cell.
    #[inline]
    fn plain_cell(&self, node: NodeId) -> Option<Cell> {
        let place = *self.places.get(node.index())?;
        (place & HUB == 0).then(|| self.grid.unpack(place))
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
        if let Some(cell) = self.plain_cell(node) {
            return Some((Site::Node(node), cell));
        }
        match self.forest.port(node, other) {
            Some(relay) => Some((Site::Relay(relay), self.relays()[relay.0 as usize].cell)),
            None => Some((Site::Node(node), self.cell(node)?)),
        }
    }

    /// The length of the link between `a` and `b` as laid out, relay trees not counted.
    #[inline]
    pub fn link_length(&self, a: NodeId, b: NodeId) -> Option<u32> {
        Some(self.end(a, b)?.1.distance(self.end(b, a)?.1))
    }

    /// Every node and then every relay, with its cell.
    pub fn sites(&self) -> impl Iterator<Item = (Site, Cell)> + '_ {
        let nodes = (0..self.places.len() as u32).map(NodeId);
        let relays = (0..).map(RelayId).zip(self.relays());
        (nodes.filter_map(|node| Some((Site::Node(node), self.cell(node)?))))
            .chain(relays.map(|(id, relay)| (Site::Relay(id), relay.cell)))
    }

    /// The two ends of each of `graph`'s links as laid out, and then of each relay tree's.
    pub fn laid_links<'a>(
        &'a self,
        graph: &'a Graph,
    ) -> impl Iterator<Item = [(Site, Cell); 2]> + 'a {
        let links = graph.links().filter_map(|[a, b]| Some([self.end(a, b)?, self.end(b, a)?]));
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
        let slot = |site| match site {
            Site::Node(node) => node.index(),
            Site::Relay(relay) => self.places.len() + relay.0 as usize,
        };
        let mut loads = vec![0; self.places.len() + self.relays().len()];
        self.laid_links(graph).flatten().for_each(|(site, _)| loads[slot(site)] += 1);
        self.sites().map(move |(site, _)| loads[slot(site)])
    }

    /// The nodes in the order in which a Hilbert curve through the grid meets them.
    pub fn curve_order(&self) -> Vec<NodeId> {
        let order = curve::order(self.grid, self.places.len(), |node| self.cell(NodeId(node)));
        order.into_iter().map(NodeId).collect()
    }

    /// The `n`th cell that is free for a new node: first those on the grid, then those that it
    /// gains by growing. Only the largest grid runs out.
    pub fn spare_cell(&self, n: usize) -> Option<Cell> {
        let inside = self.spare.get_or_init(|| self.free_cells());
        match inside.get(n) {
            Some(&packed) => Some(self.grid.unpack(packed)),
            None => self.grid.beyond(n - inside.len()),
        }
    }

    fn free_cells(&self) -> Vec<u32> {
        let grid = self.grid;
        let mut taken = vec![false; grid.cells()];
        self.sites().for_each(|(_, cell)| taken[grid.index(cell)] = true);
        let centre = Cell([grid.side() / 2; 3]);
        let free = (0..grid.cells()).filter(|&index| !taken[index]);
        let mut free: Vec<u32> = free.map(|index| grid.pack(grid.cell(index))).collect();
        free.sort_by_cached_key(|&packed| grid.unpack(packed).distance(centre));
        free
    }

    /// Fails unless every node and relay has a cell of its own on the grid.
    pub(crate) fn check_cells(&self) -> Result<(), SpatialError> {
        let mut taken = vec![0u64; self.grid.cells().div_ceil(64)];
        for (_, cell) in self.sites() {
            if !self.grid.contains(cell) {
                return Err(SpatialError::Invalid("a cell is outside the grid"));
            }
            let index = self.grid.index(cell);
            if taken[index / 64] >> (index % 64) & 1 == 1 {
                return Err(SpatialError::Invalid("two nodes share a cell"));
            }
            taken[index / 64] |= 1 << (index % 64);
        }
        Ok(())
    }
}
