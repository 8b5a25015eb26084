//! How many links have each length. A layout keeps this, so that its cost and its median link
//! are known without reading the graph.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::{Changes, Dimensions, Grid, Layout};

/// Lengths, ascending, each with its number of links.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Lengths(Vec<(u32, u32)>);

/// Lengths that are being counted.
#[derive(Default)]
pub(crate) struct Tally(Vec<u32>);

impl Tally {
    #[inline]
    pub(crate) fn add(&mut self, length: u32) {
        if self.0.len() <= length as usize {
            self.0.resize(length as usize + 1, 0);
        }
        self.0[length as usize] += 1;
    }

    pub(crate) fn finish(self) -> Lengths {
        (0..).zip(self.0).collect()
    }
}

/// How many more links, or fewer, have each length.
#[derive(Default)]
pub(crate) struct LengthChanges(BTreeMap<u32, i64>);

impl LengthChanges {
    pub(crate) fn add(&mut self, length: u32, links: i64) {
        *self.0.entry(length).or_default() += links;
    }
}

impl Lengths {
    pub(crate) fn count(lengths: impl Iterator<Item = u32>) -> Self {
        let mut tally = Tally::default();
        lengths.for_each(|length| tally.add(length));
        tally.finish()
    }

    pub(crate) fn changed(&self, changes: LengthChanges) -> Self {
        let (mut counts, mut new) = (self.0.clone(), Vec::new());
        for (length, change) in changes.0 {
            match counts.binary_search_by_key(&length, |count| count.0) {
                Ok(at) => counts[at].1 = (i64::from(counts[at].1) + change).max(0) as u32,
                Err(_) => new.push((length, change.max(0) as u32)),
            }
        }
        counts.append(&mut new);
        counts.sort();
        counts.into_iter().collect()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (u32, u32)> + '_ {
        self.0.iter().copied()
    }

    pub(crate) fn sum(&self) -> u64 {
        let products = self.iter().map(|(length, count)| u64::from(length) * u64::from(count));
        products.fold(0, u64::saturating_add)
    }

    /// The middle length, or the lower of the two; 0 if there are no links.
    fn median(&self) -> u32 {
        let mut left = self.iter().map(|(_, count)| u64::from(count)).sum::<u64>().div_ceil(2);
        let reached = |&(_, count): &(u32, u32)| {
            left = left.saturating_sub(u64::from(count));
            left == 0
        };
        self.iter().find(reached).map_or(0, |(length, _)| length)
    }
}

impl FromIterator<(u32, u32)> for Lengths {
    fn from_iter<I: IntoIterator<Item = (u32, u32)>>(counts: I) -> Self {
        Self(counts.into_iter().filter(|&(_, count)| count > 0).collect())
    }
}

/// The headline figures of a layout.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The grid's number of axes.
    pub dimensions: Dimensions,
    /// The grid's side.
    pub side: u32,
    /// The nodes and relays that one cell may hold.
    pub cell_capacity: u32,
    /// The graph's nodes.
    pub nodes: usize,
    /// The relays of all hubs.
    pub relays: usize,
    /// The graph's links. Each relay adds one more to those that are laid out.
    pub links: usize,
    /// The sum of the lengths of the links as laid out.
    pub cost: u64,
    /// The expected cost of a random placement on the smallest grid that holds the nodes.
    pub random_cost: f64,
    /// Cost over random cost; 0 for a graph without links.
    pub ratio: f64,
    /// The median length of the links as laid out.
    pub median_link: u32,
}

impl Summary {
    fn new(grid: Grid, nodes: usize, relays: usize, links: usize, lengths: &Lengths) -> Self {
        let (dimensions, side, cost) = (grid.dimensions(), grid.side(), lengths.sum());
        let random_cost = links as f64 * grid.fitting(nodes).random_length();
        let ratio = if random_cost > 0.0 { cost as f64 / random_cost } else { 0.0 };
        let (median_link, cell_capacity) = (lengths.median(), grid.capacity());
        Self {
            dimensions,
            side,
            cell_capacity,
            nodes,
            relays,
            links,
            cost,
            random_cost,
            ratio,
            median_link,
        }
    }
}

impl Layout {
    /// The headline figures.
    pub fn summary(&self) -> Summary {
        Summary::new(self.grid, self.nodes, self.relays().len(), self.links, &self.lengths)
    }

    /// The summary of [`Layout::amended`], without making that layout.
    pub fn summary_after(&self, changes: &Changes) -> Summary {
        let last = changes.arrivals.len().checked_sub(1).and_then(|last| self.spare_cell(last));
        let grid = last.map_or(self.grid, |cell| self.grid.including(cell));
        let nodes = (self.nodes + changes.arrivals.len()).saturating_sub(changes.departures.len());
        let dropped_relays: usize =
            changes.departures.iter().map(|&hub| self.relays_of(hub).len()).sum();
        let (links, lengths) = self.lengths_after(changes);
        Summary::new(
            grid,
            nodes,
            self.relays().len().saturating_sub(dropped_relays),
            links,
            &lengths,
        )
    }
}
