//! The input: numbered nodes and the links between them.

use std::ops::ControlFlow;
use std::sync::OnceLock;

use rayon::prelude::*;

/// A node's number. Numbers may have gaps, at four bytes each in a layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub u32);

impl NodeId {
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// A graph that is read a node at a time, and so need not be in memory.
pub trait Links: Sync {
    /// All node numbers are below this.
    fn limit(&self) -> u32;

    /// Whether a number is a node.
    fn contains(&self, node: NodeId) -> bool;

    /// Replaces `out` with the other ends of a node's links, ascending and each once.
    fn neighbours(&self, node: NodeId, out: &mut Vec<NodeId>);

    /// A number that is not below the node's links, and is found without reading them.
    fn most_neighbours(&self, node: NodeId) -> usize;

    /// Long work calls this between its batches, on the thread that began it. It may take its time.
    /// If it breaks, the work ends.
    fn pace(&self) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

/// An undirected graph with no loops and no repeated links.
///
/// ```
/// use hopgrid_spatial::{Graph, NodeId};
///
/// let graph = Graph::from_links([(0, 1), (1, 0), (1, 5), (7, 7)]);
/// assert_eq!((graph.node_count(), graph.link_count()), (4, 2));
/// assert!(!graph.contains(NodeId(2)));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Graph {
    present: Vec<bool>,
    nodes: usize,
    /// The lower end in the high half and the higher end in the low half, ascending.
    links: Vec<u64>,
    lists: Lists,
}

/// The same links by node, once [`Links`] has been used: where each list ends, and all lists.
#[derive(Clone, Debug, Default, Eq)]
struct Lists(OnceLock<(Vec<usize>, Vec<NodeId>)>);

impl PartialEq for Lists {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Links for Graph {
    fn limit(&self) -> u32 {
        self.present.len() as u32
    }

    fn contains(&self, node: NodeId) -> bool {
        self.contains(node)
    }

    fn neighbours(&self, node: NodeId, out: &mut Vec<NodeId>) {
        out.clear();
        out.extend_from_slice(self.list(node));
    }

    fn most_neighbours(&self, node: NodeId) -> usize {
        self.list(node).len()
    }
}

impl Graph {
    /// The graph of these pairs. A pair of equal numbers adds the node and no link.
    pub fn from_links(pairs: impl IntoIterator<Item = (u32, u32)>) -> Self {
        let mut builder = GraphBuilder::default();
        pairs.into_iter().for_each(|(a, b)| builder.add_link(NodeId(a), NodeId(b)));
        builder.finish()
    }

    /// The number of nodes.
    pub fn node_count(&self) -> usize {
        self.nodes
    }

    /// The number of links.
    pub fn link_count(&self) -> usize {
        self.links.len()
    }

    /// Whether `node` is in the graph.
    pub fn contains(&self, node: NodeId) -> bool {
        self.present.get(node.index()) == Some(&true)
    }

    /// Whether a link joins `a` and `b`.
    pub fn has_link(&self, a: NodeId, b: NodeId) -> bool {
        self.position(a, b).is_some()
    }

    /// The nodes, ascending.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + '_ {
        (0..self.present.len() as u32).map(NodeId).filter(|node| self.present[node.index()])
    }

    /// The links, ascending, each with its lower end first.
    pub fn links(&self) -> impl ExactSizeIterator<Item = [NodeId; 2]> + Clone + '_ {
        self.links.iter().map(|&link| ends(link))
    }

    pub(crate) fn par_links(&self) -> impl IndexedParallelIterator<Item = [NodeId; 2]> + '_ {
        self.links.par_iter().with_min_len(1 << 14).map(|&link| ends(link))
    }

    /// Where [`Graph::links`] yields this link.
    pub(crate) fn position(&self, a: NodeId, b: NodeId) -> Option<usize> {
        self.links.binary_search(&link(a, b)).ok()
    }

    fn list(&self, node: NodeId) -> &[NodeId] {
        let (ends, lists) = self.lists.0.get_or_init(|| {
            let mut ends = vec![0; self.present.len()];
            self.links().flatten().for_each(|node| ends[node.index()] += 1);
            ends.iter_mut().fold(0, |total, end| total + std::mem::replace(end, total));
            let mut lists = vec![NodeId(0); 2 * self.links.len()];
            for (from, to) in self.links().flat_map(|[a, b]| [(a, b), (b, a)]) {
                lists[ends[from.index()]] = to;
                ends[from.index()] += 1;
            }
            (ends, lists)
        });
        let Some(&end) = ends.get(node.index()) else { return &[] };
        &lists[node.index().checked_sub(1).map_or(0, |before| ends[before])..end]
    }
}

fn link(a: NodeId, b: NodeId) -> u64 {
    u64::from(a.min(b).0) << 32 | u64::from(a.max(b).0)
}

fn ends(link: u64) -> [NodeId; 2] {
    [NodeId((link >> 32) as u32), NodeId(link as u32)]
}

/// Collects nodes and links in any order, with repeats.
///
/// ```
/// use hopgrid_spatial::{GraphBuilder, NodeId};
///
/// let mut builder = GraphBuilder::default();
/// builder.add_link(NodeId(0), NodeId(1));
/// builder.add_link(NodeId(1), NodeId(0));
/// builder.add_node(NodeId(7));
/// let graph = builder.finish();
/// assert_eq!((graph.node_count(), graph.link_count()), (3, 1));
/// ```
#[derive(Debug, Default)]
pub struct GraphBuilder {
    present: Vec<bool>,
    links: Vec<u64>,
}

impl GraphBuilder {
    /// Adds a node, which need not have links.
    #[inline]
    pub fn add_node(&mut self, node: NodeId) {
        if node.index() >= self.present.len() {
            self.present.resize(node.index() + 1, false);
        }
        self.present[node.index()] = true;
    }

    /// Adds both nodes, and a link if they differ.
    #[inline]
    pub fn add_link(&mut self, a: NodeId, b: NodeId) {
        self.add_node(a);
        self.add_node(b);
        if a != b {
            self.links.push(link(a, b));
        }
    }

    /// The graph of all that was added.
    pub fn finish(self) -> Graph {
        let Self { present, mut links } = self;
        links.par_sort_unstable();
        links.dedup();
        links.shrink_to_fit();
        let nodes = present.iter().filter(|&&present| present).count();
        Graph { nodes, present, links, lists: Lists::default() }
    }
}
