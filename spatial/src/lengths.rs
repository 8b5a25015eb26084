//! How many links have each length. A layout keeps this, so that its cost and its median link
//! are known without reading the graph.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::{Changes, Dimensions, Grid, Layout};

/// Lengths, ascending, each with its number of links.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Lengths(Vec<(u32, u32)>);

impl Lengths {
    pub(crate) fn count(lengths: impl Iterator<Item = u32>) -> Self {
        let mut counts: Vec<u32> = Vec::new();
        lengths.for_each(|length| {
            if counts.len() <= length as usize {
                counts.resize(length as usize + 1, 0);
            }
            counts[length as usize] += 1;
        });
        (0..).zip(counts).collect()
    }

    pub(crate) fn changed(
        &self,
        added: impl Iterator<Item = u32>,
        removed: impl Iterator<Item = u32>,
    ) -> Self {
        let mut counts: BTreeMap<u32, u32> = self.iter().collect();
        added.for_each(|length| *counts.entry(length).or_default() += 1);
        for length in removed {
            counts.entry(length).and_modify(|count| *count = count.saturating_sub(1));
        }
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
        let random_cost = links as f64 * Grid::smallest(dimensions, nodes).random_length();
        let ratio = if random_cost > 0.0 { cost as f64 / random_cost } else { 0.0 };
        let median_link = lengths.median();
        Self { dimensions, side, nodes, relays, links, cost, random_cost, ratio, median_link }
    }
}

impl Layout {
    /// The headline figures.
    pub fn summary(&self) -> Summary {
        Summary::new(self.grid, self.nodes, self.relays().len(), self.links, &self.lengths)
    }

    /// The summary of [`Layout::amended`], without the pass over all nodes that it takes.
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
