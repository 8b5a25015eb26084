//! Cut points for distribution, as the n-body paper proposes: balanced regions whose borders lie
//! where few links cross.

use std::num::NonZeroU16;

use rayon::prelude::*;
use serde::Serialize;

use crate::{Cell, Graph, Layout, NodeId};

/// No region has more than this share of nodes above or below the mean, rounding aside.
const IMBALANCE: f64 = 0.05;

/// One part of a [`Partition`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Region {
    /// Its nodes.
    pub nodes: usize,
    /// The links that have both ends in it.
    pub links: usize,
    /// The lowest corner of the box around its nodes.
    pub from: Cell,
    /// The highest corner.
    pub to: Cell,
}

/// The nodes of a layout, shared out among regions.
///
/// ```
/// use hopgrid_spatial::{Dimensions, Graph, Layout, NodeId};
///
/// let path = Graph::from_links([(0, 1), (1, 2), (2, 3)]);
/// let layout = Layout::along_curve(&path, Dimensions::One);
/// let halves = layout.partition(&path, 2.try_into()?);
/// assert_eq!(halves.cut_links, 1);
/// assert_ne!(halves.region_of(NodeId(1)), halves.region_of(NodeId(2)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Partition {
    /// The regions, by number.
    pub regions: Vec<Region>,
    /// All links of the graph.
    pub links: usize,
    /// The links whose ends are in different regions.
    pub cut_links: usize,
    /// Their share of all links.
    pub cut_share: f64,
    /// The share that hashing the nodes to as many regions cuts on average: `1 - 1/N`.
    pub hash_cut_share: f64,
    #[serde(skip)]
    members: Vec<Option<u16>>,
}

impl Partition {
    /// The most regions that the server and its commands offer.
    pub const MOST_REGIONS: NonZeroU16 = NonZeroU16::new(1000).expect("it is not zero");

    /// The number of the region that has `node`.
    pub fn region_of(&self, node: NodeId) -> Option<u16> {
        *self.members.get(node.index())?
    }
}

/// Some nodes, and the links among them by position in that list.
#[derive(Default)]
struct Part {
    nodes: Vec<(NodeId, Cell)>,
    links: Vec<[u32; 2]>,
}

impl Layout {
    /// Splits the nodes into `count` regions whose sizes are within 5% of equal, by cutting
    /// across one axis after another where the fewest of the graph's links cross.
    pub fn partition(&self, graph: &Graph, count: NonZeroU16) -> Partition {
        let nodes: Vec<_> = graph.nodes().filter_map(|n| Some((n, self.cell(n)?))).collect();
        let mut positions = vec![None; graph.limit()];
        (0..)
            .zip(&nodes)
            .for_each(|(position, (node, _))| positions[node.index()] = Some(position));
        let links =
            graph.links().filter_map(|[a, b]| Some([positions[a.index()]?, positions[b.index()]?]));
        let whole = Part { links: links.collect(), nodes };

        let count = usize::from(count.get());
        let mean = whole.nodes.len() as f64 / count as f64;
        let mut members = vec![None; graph.limit()];
        let region = |(number, part): (u16, Part)| {
            part.nodes.iter().for_each(|(node, _)| members[node.index()] = Some(number));
            let along = |axis: usize| part.nodes.iter().map(move |(_, cell)| cell.0[axis]);
            Region {
                nodes: part.nodes.len(),
                links: part.links.len(),
                from: Cell(std::array::from_fn(|axis| along(axis).min().unwrap_or(0))),
                to: Cell(std::array::from_fn(|axis| along(axis).max().unwrap_or(0))),
            }
        };
        let parts = whole.split(count, mean, self.grid.axes());
        let regions: Vec<Region> = (0..=u16::MAX).zip(parts).map(region).collect();
        let links = graph.link_count();
        let cut_links = links - regions.iter().map(|region| region.links).sum::<usize>();
        let cut_share = cut_links as f64 / links.max(1) as f64;
        let hash_cut_share = 1.0 - 1.0 / count as f64;
        Partition { regions, links, cut_links, cut_share, hash_cut_share, members }
    }
}

impl Part {
    /// Into `count` parts of about `mean` nodes.
    fn split(self, count: usize, mean: f64, axes: usize) -> Vec<Self> {
        if count == 1 {
            return vec![self];
        }
        let (low, high, total) = (count / 2, count - count / 2, self.nodes.len() as f64);
        // Each side must be able to keep all its parts within bounds.
        let (least, most) = (mean * (1.0 - IMBALANCE), mean * (1.0 + IMBALANCE));
        let even = (total * low as f64 / count as f64).round() as usize;
        let first = (least * low as f64).max(total - most * high as f64).ceil() as usize;
        let last = (most * low as f64).min(total - least * high as f64).floor() as usize;
        let window = first.min(even)..=last.max(even).min(self.nodes.len());

        let thinnest = |axis| {
            let ranks = self.ranks(axis);
            let crossings = self.crossings(&ranks);
            let cut = window.clone().min_by_key(|&cut| (crossings[cut], cut.abs_diff(even)));
            let cut = cut.unwrap_or(even);
            (crossings[cut], cut as u32, ranks)
        };
        let best = (0..axes).map(thinnest).min_by_key(|&(crossings, ..)| crossings);
        let (_, cut, ranks) = best.unwrap_or_default();
        let [first, second] = self.cut(&ranks, cut);
        let (mut parts, rest) =
            rayon::join(|| first.split(low, mean, axes), || second.split(high, mean, axes));
        parts.extend(rest);
        parts
    }

    /// Each node's rank along `axis`. The other axes break ties, so a cut can pass through a layer.
    fn ranks(&self, axis: usize) -> Vec<u32> {
        let key = |(position, (_, Cell(at))): (u32, &(NodeId, Cell))| {
            (at[axis], at[(axis + 1) % 3], at[(axis + 2) % 3], position)
        };
        let mut order: Vec<_> = (0..).zip(&self.nodes).map(key).collect();
        order.par_sort_unstable();
        let mut ranks = vec![0; order.len()];
        (0..).zip(order).for_each(|(rank, (.., position))| ranks[position as usize] = rank);
        ranks
    }

    /// For each `n`, the links between the `n` nodes of lowest rank and the rest.
    fn crossings(&self, ranks: &[u32]) -> Vec<i64> {
        let mut counts = vec![0; ranks.len() + 1];
        for &[a, b] in &self.links {
            let (a, b) = (ranks[a as usize] as usize, ranks[b as usize] as usize);
            counts[a.min(b) + 1] += 1;
            counts[a.max(b) + 1] -= 1;
        }
        (1..counts.len()).for_each(|n| counts[n] += counts[n - 1]);
        counts
    }

    fn cut(self, ranks: &[u32], cut: u32) -> [Self; 2] {
        let mut sides = [Self::default(), Self::default()];
        let side = |position: u32| usize::from(ranks[position as usize] >= cut);
        let mut moved = Vec::with_capacity(ranks.len());
        for (position, node) in (0..).zip(self.nodes) {
            moved.push(sides[side(position)].nodes.len() as u32);
            sides[side(position)].nodes.push(node);
        }
        for [a, b] in self.links.into_iter().filter(|&[a, b]| side(a) == side(b)) {
            sides[side(a)].links.push([moved[a as usize], moved[b as usize]]);
        }
        sides
    }
}
