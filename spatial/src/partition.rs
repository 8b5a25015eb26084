//! Cut points for distribution, as the n-body paper proposes: balanced regions whose borders lie
//! where few links cross.
//!
//! The grid is first cut into boxes with equal shares of the nodes. Then nodes change regions, one at a
//! time, by simulated annealing on the number of links that are cut.

use std::num::NonZeroU16;

use bytes::Bytes;
use fastrand::Rng;
use serde::Serialize;

use crate::streamed::later;
use crate::{Array, Cell, Graph, Layout, NodeId, SpatialError, StreamedGraph};

/// No region has more than this share of nodes above or below the mean, rounding aside.
const IMBALANCE: f64 = 0.05;
/// This stands for the region of a number that is no node.
const NONE: u16 = u16::MAX;
/// The links that all sweeps together read, unless that makes too few or too many of them.
const WORK: usize = 200_000_000;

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
    /// The region of each node number, as a `u16`.
    #[serde(skip)]
    members: Bytes,
}

impl Partition {
    /// The most regions that the server and its commands offer.
    pub const MOST_REGIONS: NonZeroU16 = NonZeroU16::new(1000).expect("it is not zero");

    /// The number of the region that has `node`.
    pub fn region_of(&self, node: NodeId) -> Option<u16> {
        let bytes = self.members.as_chunks().0.get(node.index())?;
        Some(u16::from_ne_bytes(*bytes)).filter(|&region| region != NONE)
    }
}

impl Layout {
    /// Splits the nodes into `count` regions whose sizes are within 5% of equal, and between which few
    /// of the graph's links cross.
    pub fn partition(&self, graph: &Graph, count: NonZeroU16) -> Partition {
        graph.streamed(|graph| graph.partition(self, count))
    }
}

impl StreamedGraph<'_> {
    /// Does [`Layout::partition`] for this graph.
    pub fn partition(&self, layout: &Layout, count: NonZeroU16) -> Result<Partition, SpatialError> {
        let limit = self.links.limit() as usize;
        let placed = || self.numbers().filter_map(|node| Some((node, layout.cell(node)?)));
        let mut boxes = self.space.collect(limit, std::iter::repeat(NONE))?;
        let nodes = placed().map(|(node, Cell([x, y, z]))| [x, y, z, node.0]);
        into_boxes(&mut self.space.collect(layout.nodes, nodes)?, 0..count.get(), &mut boxes);

        // The graph is read many times, which is quicker from memory.
        let claim = self.space.claim_within(24 * (layout.links + layout.nodes), 2);
        let copy = claim.as_ref().map(|_| self.read()).transpose()?;
        let graph = copy.as_ref().map_or(*self, |copy| StreamedGraph::new(copy, self.space));
        let sweeps = (WORK / (2 * layout.links + 8 * layout.nodes).max(1)).clamp(6, 300);
        let attempt = |heat: f32| {
            let mut members = self.space.collect(limit, boxes.iter().copied())?;
            graph.anneal_regions(&mut members, count.get(), (heat, sweeps))?;
            graph.describe(layout, members, count.get())
        };
        // Heat that melts the boxes finds thinner cuts in a tangled graph, if there is time to cool. A
        // mesh is better off with its boxes.
        let cool = attempt(0.4)?;
        let hot = (sweeps >= 40).then(|| attempt(2.0)).transpose()?;
        Ok(hot.filter(|hot| hot.cut_links < cool.cut_links).unwrap_or(cool))
    }

    fn describe(
        &self,
        layout: &Layout,
        members: Array<u16>,
        count: u16,
    ) -> Result<Partition, SpatialError> {
        let empty = Region { from: Cell([u32::MAX; 3]), ..Region::default() };
        let (mut regions, mut neighbours, all) =
            (vec![empty; count.into()], Vec::new(), &members[..]);
        self.for_each_number(|node| {
            let Some(Cell(at)) = layout.cell(node) else { return Ok(()) };
            let own = all[node.index()];
            let region = &mut regions[usize::from(own)];
            self.links.neighbours(node, &mut neighbours);
            region.nodes += 1;
            region.links +=
                later(&neighbours, node).iter().filter(|far| all[far.index()] == own).count();
            region.from = Cell(std::array::from_fn(|axis| region.from.0[axis].min(at[axis])));
            region.to = Cell(std::array::from_fn(|axis| region.to.0[axis].max(at[axis])));
            Ok(())
        })?;
        regions
            .iter_mut()
            .filter(|region| region.nodes == 0)
            .for_each(|region| *region = Region::default());
        let links = layout.links;
        let cut_links = links.saturating_sub(regions.iter().map(|region| region.links).sum());
        let cut_share = cut_links as f64 / links.max(1) as f64;
        let hash_cut_share = 1.0 - 1.0 / f64::from(count);
        Ok(Partition {
            regions,
            links,
            cut_links,
            cut_share,
            hash_cut_share,
            members: members.freeze(),
        })
    }

    /// Lets each node try the region of a random neighbour, again and again, while that is accepted
    /// less and less if it cuts more links.
    fn anneal_regions(
        &self,
        members: &mut [u16],
        count: u16,
        (heat, sweeps): (f32, usize),
    ) -> Result<(), SpatialError> {
        let mut sizes = vec![0; count.into()];
        members
            .iter()
            .filter(|&&region| region != NONE)
            .for_each(|&region| sizes[usize::from(region)] += 1);
        let mean = sizes.iter().sum::<usize>() as f64 / f64::from(count);
        let (least, most) =
            ((mean * (1.0 - IMBALANCE)).ceil() as usize, (mean * (1.0 + IMBALANCE)) as usize);

        let (mut rng, mut neighbours) = (Rng::with_seed(0), Vec::new());
        for sweep in 1..=sweeps {
            // The last tenth of the sweeps accept no loss.
            let temperature = heat * (0.9 - sweep as f32 / sweeps as f32).max(0.0);
            self.for_each_number(|node| {
                let own = members[node.index()];
                if own == NONE || sizes[usize::from(own)] <= least {
                    return Ok(());
                }
                self.links.neighbours(node, &mut neighbours);
                let region = |other: &NodeId| members[other.index()];
                // A node with no links goes anywhere, and so leaves room where others need it.
                let other = rng.choice(&neighbours).map_or_else(|| rng.u16(..count), region);
                if other == own || other == NONE || sizes[usize::from(other)] >= most {
                    return Ok(());
                }
                let loss =
                    |far: &NodeId| i32::from(region(far) == own) - i32::from(region(far) == other);
                let loss: i32 = neighbours.iter().map(loss).sum();
                if loss <= 0 || (loss as f32) < -temperature * rng.f32().ln() {
                    members[node.index()] = other;
                    sizes[usize::from(own)] -= 1;
                    sizes[usize::from(other)] += 1;
                }
                Ok(())
            })?;
        }
        Ok(())
    }
}

/// Shares out nodes, each given as its cell and its number, by cutting across the longest axis.
fn into_boxes(nodes: &mut [[u32; 4]], regions: std::ops::Range<u16>, members: &mut [u16]) {
    if regions.len() == 1 || nodes.is_empty() {
        return nodes.iter().for_each(|node| members[node[3] as usize] = regions.start);
    }
    let span = |axis: usize| {
        let (low, high) =
            nodes.iter().fold((u32::MAX, 0), |(a, b), at| (a.min(at[axis]), b.max(at[axis])));
        high - low
    };
    let (axis, low) = ((0..3).max_by_key(|&axis| span(axis)).unwrap_or(0), regions.len() / 2);
    let cut = nodes.len() * low / regions.len();
    // The other axes break ties, so a cut can pass through a layer.
    nodes.select_nth_unstable_by_key(cut, |at| {
        (at[axis], at[(axis + 1) % 3], at[(axis + 2) % 3], at[3])
    });
    let ((first, second), middle) = (nodes.split_at_mut(cut), regions.start + low as u16);
    into_boxes(first, regions.start..middle, members);
    into_boxes(second, middle..regions.end, members);
}
