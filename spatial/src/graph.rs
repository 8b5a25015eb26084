//! The input: numbered nodes and the links between them.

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

    /// The number of links of each node number.
    pub(crate) fn degrees(&self) -> Vec<u32> {
        let mut degrees = vec![0; self.limit()];
        self.links().flatten().for_each(|node| degrees[node.index()] += 1);
        degrees
    }

    /// All node numbers are below this.
    pub(crate) fn limit(&self) -> usize {
        self.present.len()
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
        Graph { nodes: present.iter().filter(|&&present| present).count(), present, links }
    }
}
