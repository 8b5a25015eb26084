//! The order in which to store a layout's nodes.
//!
//! A curve through a square or a cube must separate many cells that are adjacent, and the layout
//! only draws a node's neighbours near to it, not to each other. So the curve order is refined by
//! recursive bisection (Dhulipala et al., *Compressing Graphs and Indexes with Recursive Graph
//! Bisection*): the two halves of each segment of the curve exchange the nodes that keep
//! neighbourhoods from lying in one half.

use crate::{Array, Graph, Layout, NodeId, SpatialError, StreamedGraph, curve};

/// Segments this short are left as the curve has them; they are well within a page.
const SHORTEST: usize = 32;
/// A neighbourhood larger than this spans many pages whatever the order, and is ignored.
const LARGEST: usize = 256;
const ROUNDS: usize = 12;
/// The heap that bisection takes for each node of a segment, and for each of its memberships.
const BYTES_PER_NODE: usize = 64;
const BYTES_PER_MEMBERSHIP: usize = 20;

impl Layout {
    /// The nodes of `graph` along the curve, refined so that those read together lie together.
    pub fn storage_order(&self, graph: &Graph) -> Vec<NodeId> {
        graph.streamed(|graph| graph.storage_order(self)).iter().copied().map(NodeId).collect()
    }
}

impl StreamedGraph<'_> {
    /// Does [`Layout::storage_order`] for this graph, and gives the nodes as their numbers. A curve that
    /// is too long for the memory is refined a stretch at a time.
    pub fn storage_order(&self, layout: &Layout) -> Result<Array<u32>, SpatialError> {
        let (links, limit) = (self.links, self.links.limit() as usize);
        let cell = |node| {
            links.contains(NodeId(node)).then(|| layout.cell(NodeId(node)).unwrap_or_default())
        };
        let mut order = curve::order(layout.grid, limit, cell, self.space)?;
        // Neighbourhood `n` is node `n` with its neighbours. It is read whenever one of them is.
        let sizes = self.for_all(|_, neighbours| neighbours.len() as u32 + 1)?;
        // This has the number of each neighbourhood in the present stretch, plus one.
        let mut numbers = self.space.array::<u32>(limit)?;
        let (sizes, numbers, mut rest) = (&sizes[..], &mut numbers[..], &mut order[..]);
        let most_sets = |node: u32| (sizes[node as usize] as usize).min(LARGEST);
        let bytes = |node: u32| BYTES_PER_NODE + BYTES_PER_MEMBERSHIP * most_sets(node);

        let (mut centres, mut neighbours) = (Vec::new(), Vec::new());
        while !rest.is_empty() {
            let mut left = self.space.memory() / 2;
            let fitting = rest.iter().take_while(|&&node| {
                left.checked_sub(bytes(node)).inspect(|&l| left = l).is_some()
            });
            let count = fitting.count().max(1);
            let Some(stretch) = rest.split_off_mut(..count) else { break };
            // The nodes are read in the order of their numbers, which is that of their links on disk.
            let mut nodes = Vec::from_iter(stretch.iter().copied().zip(0u32..));
            nodes.sort_unstable();
            let mut members = Vec::with_capacity(stretch.iter().map(|&node| most_sets(node)).sum());
            for (node, position) in nodes {
                links.neighbours(NodeId(node), &mut neighbours);
                let around = neighbours.iter().map(|other| other.0).chain([node]);
                for centre in around
                    .filter(|&centre| sizes[centre as usize] as usize <= LARGEST)
                    .take(LARGEST)
                {
                    if numbers[centre as usize] == 0 {
                        centres.push(centre);
                        numbers[centre as usize] = centres.len() as u32;
                    }
                    members.push((position, numbers[centre as usize] - 1));
                }
            }
            members.sort_unstable();
            let weights = centres.iter().map(|&centre| sizes[centre as usize] as f32).collect();
            centres.drain(..).for_each(|centre| numbers[centre as usize] = 0);
            let memberships = Vec::with_capacity(members.len());
            let mut segment = Segment { weights, memberships, ..Segment::default() };
            let mut members = members.into_iter().peekable();
            for (position, &node) in (0..).zip(&*stretch) {
                let own = std::iter::from_fn(|| Some(members.next_if(|one| one.0 == position)?.1));
                segment.push(node, own);
            }
            drop(members);
            segment.arrange(stretch);
            self.pace()?;
        }
        Ok(order)
    }
}

/// Some nodes in curve order, with the neighbourhoods that each belongs to.
#[derive(Default)]
struct Segment {
    nodes: Vec<u32>,
    /// Where each node's memberships end.
    ends: Vec<usize>,
    memberships: Vec<u32>,
    /// How often each neighbourhood is read.
    weights: Vec<f32>,
}

impl Segment {
    fn push(&mut self, node: u32, memberships: impl Iterator<Item = u32>) {
        self.nodes.push(node);
        self.memberships.extend(memberships);
        self.ends.push(self.memberships.len());
    }

    fn memberships(&self, position: usize) -> &[u32] {
        let start = position.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.memberships[start..self.ends[position]]
    }

    fn arrange(self, order: &mut [u32]) {
        if self.nodes.len() <= SHORTEST {
            return order.copy_from_slice(&self.nodes);
        }
        let (sides, counts) = self.bisect();
        let [first, second] = [0, 1].map(|side| self.half(side, &sides, &counts));
        drop((self, sides, counts));
        let (front, back) = order.split_at_mut(first.nodes.len());
        if front.len() > 1 << 10 {
            rayon::join(|| first.arrange(front), || second.arrange(back));
        } else {
            first.arrange(front);
            second.arrange(back);
        }
    }

    /// Each node's side, and each neighbourhood's number of members on each side.
    fn bisect(&self) -> (Vec<u8>, Vec<[u16; 2]>) {
        let count = self.nodes.len();
        let mut sides: Vec<u8> =
            (0..count).map(|position| u8::from(position >= count / 2)).collect();
        let mut counts = vec![[0u16; 2]; self.weights.len()];
        for (position, &side) in sides.iter().enumerate() {
            for &set in self.memberships(position) {
                counts[set as usize][usize::from(side)] += 1;
            }
        }
        // `n` members on one side cost about sqrt(n) pages; this is what the next one adds.
        let marginal: Vec<f32> =
            (0..=LARGEST).map(|n| (n as f32 + 1.0).sqrt() - (n as f32).sqrt()).collect();
        let gain = |counts: &[[u16; 2]], position: usize, side: usize| -> f32 {
            let gain = |&set: &u32| {
                let (here, there) = (counts[set as usize][side], counts[set as usize][1 - side]);
                self.weights[set as usize]
                    * (marginal[usize::from(here) - 1] - marginal[usize::from(there)])
            };
            self.memberships(position).iter().map(gain).sum()
        };
        let cross = |counts: &mut [[u16; 2]], position: usize, side: usize| {
            for &set in self.memberships(position) {
                counts[set as usize][side] -= 1;
                counts[set as usize][1 - side] += 1;
            }
        };

        for _ in 0..ROUNDS {
            let mut offers = [Vec::new(), Vec::new()];
            for (position, &side) in sides.iter().enumerate() {
                let side = usize::from(side);
                offers[side].push((gain(&counts, position, side), position as u32));
            }
            for offers in &mut offers {
                let keenest = |a: &(f32, u32), b: &(f32, u32)| b.0.total_cmp(&a.0);
                let quarter = offers.len() / 4;
                offers.select_nth_unstable_by(quarter, keenest);
                offers.truncate(quarter);
                offers.sort_unstable_by(keenest);
            }
            let mut swaps = 0;
            for (a, b) in offers[0].iter().zip(&offers[1]).take_while(|(a, b)| a.0 + b.0 > 0.0) {
                // Earlier swaps may have spoilt this one, and its two nodes may undo each other.
                let (a, b) = (a.1 as usize, b.1 as usize);
                let first = gain(&counts, a, 0);
                cross(&mut counts, a, 0);
                if first + gain(&counts, b, 1) > 1e-3 {
                    cross(&mut counts, b, 1);
                    (sides[a], sides[b]) = (1, 0);
                    swaps += 1;
                } else {
                    cross(&mut counts, a, 1);
                }
            }
            if swaps <= count / 1024 {
                break;
            }
        }
        (sides, counts)
    }

    /// The nodes of one side, with the neighbourhoods that still have two members there.
    fn half(&self, side: u8, sides: &[u8], counts: &[[u16; 2]]) -> Self {
        let mut half = Self::default();
        let renumber = |(counts, &weight): (&[u16; 2], &f32)| {
            (counts[usize::from(side)] > 1).then(|| {
                half.weights.push(weight);
                half.weights.len() as u32 - 1
            })
        };
        let kept: Vec<Option<u32>> = counts.iter().zip(&self.weights).map(renumber).collect();
        for position in (0..sides.len()).filter(|&position| sides[position] == side) {
            let sets = self.memberships(position).iter().filter_map(|&set| kept[set as usize]);
            half.push(self.nodes[position], sets);
        }
        half
    }
}
