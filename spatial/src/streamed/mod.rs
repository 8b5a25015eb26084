//! Work on a graph that is read a node at a time, within a budget of memory.
//!
//! What has an entry for each node lies in arrays of the [`Workspace`], and the links are read in
//! passes from the first node to the last.
//!
//! | module | its job |
//! | --- | --- |
//! | this one | passes over the graph: placing its nodes, and measuring a layout |
//! | `schedule` | choosing how to optimize, and the methods for a graph that does not fit |
//! | `level`, `cluster` | the graph as weighted sites, and coarser versions of it |
//! | `window`, `buckets` | improving one box of the grid at a time |
//! | `trees` | giving hubs their relays, and each of their links one of those |
//! | `nearby` | settling a few changes by reading only what is near them |

mod buckets;
mod cluster;
mod level;
mod nearby;
mod schedule;
mod trees;
mod window;

use std::fmt;
use std::ops::Range;

use rayon::prelude::*;

use crate::layout::Backlog;
use crate::lengths::Tally;
use crate::paged::Assembler;
use crate::space::on_heap;
use crate::{
    Array, Cell, Graph, GraphBuilder, Grid, Layout, Links, NodeId, Site, SpatialError, Workspace,
    curve,
};

type Result<T, E = SpatialError> = std::result::Result<T, E>;

/// The node numbers between two calls of [`Links::pace`].
const BATCH: u32 = 1 << 15;

/// A graph with a workspace. It does what [`Layout`] does with a [`Graph`], and keeps to the budget.
///
/// Each call that returns a `Result` fails if the workspace has no room or the work is stopped.
///
/// ```
/// use hopgrid_spatial::{Dimensions, Graph, Grid, StreamedGraph, Workspace};
///
/// let (path, space) = (Graph::from_links([(0, 1), (1, 2)]), Workspace::default());
/// let layout = StreamedGraph::new(&path, &space).along_curve(Grid::new(Dimensions::One, 0))?;
/// assert_eq!(layout.cost(), 2);
/// # Ok::<(), hopgrid_spatial::SpatialError>(())
/// ```
#[derive(Clone, Copy)]
pub struct StreamedGraph<'a> {
    pub(crate) links: &'a dyn Links,
    pub(crate) space: &'a Workspace,
}

impl Graph {
    /// Does some work on this graph with everything on the heap.
    pub(crate) fn streamed<T>(&self, work: impl FnOnce(StreamedGraph<'_>) -> Result<T>) -> T {
        on_heap(|space| work(StreamedGraph::new(self, space)))
    }
}

impl<'a> StreamedGraph<'a> {
    /// The graph of these links.
    pub fn new(links: &'a dyn Links, space: &'a Workspace) -> Self {
        Self { links, space }
    }

    /// The whole graph in memory, whatever the budget.
    pub fn read(&self) -> Result<Graph> {
        let (mut builder, mut neighbours) = (GraphBuilder::default(), Vec::new());
        self.for_each_node(|node| {
            self.links.neighbours(node, &mut neighbours);
            builder.add_node(node);
            later(&neighbours, node).iter().for_each(|&other| builder.add_link(node, other));
            Ok(())
        })?;
        Ok(builder.finish())
    }

    /// The nodes in the order of their numbers, along the curve through the smallest grid that has
    /// the dimensions and the capacity of `like`.
    pub fn along_curve(&self, like: Grid) -> Result<Layout> {
        let grid = like.fitting(self.node_count());
        let slots = |cell| std::iter::repeat_n(cell, grid.capacity() as usize);
        self.placing(grid, curve::cells(grid).flat_map(slots))
    }

    /// The nodes on random cells of such a grid.
    pub fn at_random(&self, like: Grid, seed: u64) -> Result<Layout> {
        let grid = like.fitting(self.node_count());
        let cells = (0..grid.room()).map(|slot| (slot / grid.capacity() as usize) as u32);
        let mut indexes = self.space.collect(grid.room(), cells)?;
        fastrand::Rng::with_seed(seed).shuffle(&mut indexes);
        self.placing(grid, indexes.iter().map(|&index| grid.cell(index as usize)))
    }

    /// Does [`Layout::without_relays`] for this graph.
    pub fn without_relays(&self, layout: &Layout) -> Result<Layout> {
        let mut assembler = Assembler::new(layout.grid, Vec::new(), self.space);
        layout.numbers().try_for_each(|node| assembler.push(layout.cell(node), &[]))?;
        self.measured(assembler.finish(Backlog::default())?)
    }

    /// Does [`Layout::laid_links`] for this graph.
    pub fn laid_links(self, layout: &'a Layout) -> impl Iterator<Item = [(Site, Cell); 2]> + 'a {
        let (mut numbers, mut node, mut neighbours) = (self.numbers(), NodeId(0), Vec::new());
        let mut unread = 0..0;
        layout.ends_of(std::iter::from_fn(move || {
            while unread.is_empty() {
                node = numbers.next()?;
                self.links.neighbours(node, &mut neighbours);
                unread = neighbours.len() - later(&neighbours, node).len()..neighbours.len();
            }
            Some([node, neighbours[unread.next()?]])
        }))
    }

    /// The nodes, in the order of their numbers, on the given cells.
    pub(crate) fn placing(
        &self,
        grid: Grid,
        mut cells: impl Iterator<Item = Cell>,
    ) -> Result<Layout> {
        let mut assembler = Assembler::new(grid, Vec::new(), self.space);
        let unplaced = || SpatialError::Invalid("a node has no cell on the grid");
        self.for_each_number(|node| {
            let cell = self.links.contains(node).then(|| cells.next().ok_or_else(unplaced));
            assembler.push(cell.transpose()?, &[])
        })?;
        self.measured(assembler.finish(Backlog::default())?)
    }

    /// The layout with its links counted and measured.
    pub(crate) fn measured(&self, layout: Layout) -> Result<Layout> {
        let (mut tally, mut links) = (Tally::default(), 0);
        let measure = |node, neighbours: &[NodeId], lengths: &mut Vec<u32>| {
            let length = |&other: &NodeId| layout.link_length(node, other);
            lengths.extend(later(neighbours, node).iter().filter_map(length));
        };
        self.gather(measure, |lengths| {
            links += lengths.len();
            lengths.into_iter().for_each(|length| tally.add(length));
        })?;
        layout.relays().iter().for_each(|relay| tally.add(relay.length));
        Ok(Layout { links, lengths: tally.finish(), ..layout })
    }

    /// The links of each node number.
    pub(crate) fn degrees(&self) -> Result<Array<u32>> {
        self.for_all(|_, neighbours| neighbours.len() as u32)
    }

    /// How many links end at each of a layout's [`sites`](Layout::sites).
    pub(crate) fn loads(&self, layout: &Layout) -> Result<Array<u32>> {
        let own = self.for_all(|node, neighbours| {
            if !layout.is_hub(node) {
                return neighbours.len() as u32;
            }
            let direct = neighbours.iter().filter(|&&other| layout.port(node, other).is_none());
            let roots =
                layout.relays_of(node).iter().filter(|relay| relay.parent == Site::Node(node));
            (direct.count() + roots.count()) as u32
        })?;
        let load = |(site, _)| match site {
            Site::Node(node) => own.get(node.index()).copied().unwrap_or(0),
            Site::Relay(relay) => layout.forest.loads[relay.0 as usize],
        };
        self.space.collect(layout.nodes + layout.relays().len(), layout.sites().map(load))
    }

    /// Whether no site has more links than the threshold, and only the nodes that would have more
    /// have relays.
    pub(crate) fn meets(&self, layout: &Layout, threshold: u32) -> Result<bool> {
        if threshold == 0 {
            return Ok(layout.relays().is_empty());
        }
        let degrees = self.degrees()?;
        Ok(layout.relays().iter().all(|relay| degrees[relay.hub.index()] > threshold)
            && self.loads(layout)?.iter().all(|&load| load <= threshold))
    }

    pub(crate) fn numbers(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.links.limit()).map(NodeId)
    }

    fn node_count(&self) -> usize {
        let numbers = (0..self.links.limit()).into_par_iter().with_min_len(BATCH as usize);
        numbers.filter(|&node| self.links.contains(NodeId(node))).count()
    }

    /// Hands over the numbers below `limit` in batches, at the graph's pace.
    pub(crate) fn in_batches(
        &self,
        limit: u32,
        mut work: impl FnMut(Range<u32>) -> Result<()>,
    ) -> Result<()> {
        (0..limit).step_by(BATCH as usize).try_for_each(|first| {
            work(first..limit.min(first.saturating_add(BATCH)))?;
            self.pace()
        })
    }

    pub(crate) fn pace(&self) -> Result<()> {
        self.links.pace().continue_value().ok_or(SpatialError::Stopped)
    }

    pub(crate) fn for_each_number(
        &self,
        mut visit: impl FnMut(NodeId) -> Result<()>,
    ) -> Result<()> {
        self.in_batches(self.links.limit(), |batch| batch.map(NodeId).try_for_each(&mut visit))
    }

    pub(crate) fn for_each_node(&self, mut visit: impl FnMut(NodeId) -> Result<()>) -> Result<()> {
        self.for_each_number(|node| if self.links.contains(node) { visit(node) } else { Ok(()) })
    }

    /// Calls `find` on all threads with each number and its neighbours, and hands what it adds to
    /// `take`, in order.
    fn gather<T: Send>(
        &self,
        find: impl Fn(NodeId, &[NodeId], &mut Vec<T>) + Sync,
        mut take: impl FnMut(Vec<T>),
    ) -> Result<()> {
        const PIECE: usize = 1 << 10;
        self.in_batches(self.links.limit(), |batch| {
            let piece = |first: u32| {
                let (mut found, mut neighbours) = (Vec::new(), Vec::new());
                for node in (first..batch.end).take(PIECE).map(NodeId) {
                    self.links.neighbours(node, &mut neighbours);
                    find(node, &neighbours, &mut found);
                }
                found
            };
            let pieces: Vec<_> = batch.clone().into_par_iter().step_by(PIECE).map(piece).collect();
            pieces.into_iter().for_each(&mut take);
            Ok(())
        })
    }

    /// A value for each node number, which `value` makes of its neighbours.
    pub(crate) fn for_all(
        &self,
        value: impl Fn(NodeId, &[NodeId]) -> u32 + Sync,
    ) -> Result<Array<u32>> {
        let (mut all, mut filled) = (self.space.blank(self.links.limit() as usize)?, 0);
        let find =
            |node, neighbours: &[NodeId], found: &mut Vec<u32>| found.push(value(node, neighbours));
        self.gather(find, |values| {
            all[filled..filled + values.len()].copy_from_slice(&values);
            filled += values.len();
        })?;
        Ok(all)
    }
}

/// Those of a node's neighbours that have a higher number. Each link is among them at one end.
pub(crate) fn later(neighbours: &[NodeId], node: NodeId) -> &[NodeId] {
    &neighbours[neighbours.partition_point(|&other| other < node)..]
}

impl fmt::Debug for StreamedGraph<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StreamedGraph").field("space", self.space).finish_non_exhaustive()
    }
}
