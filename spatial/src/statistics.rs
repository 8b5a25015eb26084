//! The measures behind the papers' figures. Each result has a bounded size, whatever the graph's.

use serde::Serialize;

use crate::{Array, Cell, Graph, Grid, Layout, Site, SpatialError, StreamedGraph};

/// How many values lie from `from` to `to`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Bin {
    /// The least value.
    pub from: u32,
    /// The greatest value.
    pub to: u32,
    /// How many there are.
    pub count: u64,
}

/// Counts `values` in bins that start at `first`, where `width` gives a bin's width by its start.
fn histogram(
    values: impl Iterator<Item = (u32, u32)>,
    first: u32,
    width: impl Fn(u32) -> u32,
) -> Vec<Bin> {
    let mut bins: Vec<Bin> = Vec::new();
    for (value, count) in values.filter(|&(value, _)| value >= first) {
        while bins.last().is_none_or(|last| last.to < value) {
            let from = bins.last().map_or(first, |last| last.to + 1);
            bins.push(Bin { from, to: from.saturating_add(width(from).max(1) - 1), count: 0 });
        }
        let bin = bins.partition_point(|bin| bin.to < value);
        bins[bin].count += u64::from(count);
    }
    bins
}

/// A distribution before and after optimizing, in bins that match.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// Before.
    pub before: Vec<Bin>,
    /// After.
    pub after: Vec<Bin>,
}

/// Each node's longest link: Figures 5 and 7 of the n-body paper.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LongestLinks {
    /// The grid's side.
    pub side: u32,
    /// The mean over the nodes that have a link.
    pub mean: f64,
    /// The longest link of all.
    pub max: u32,
    /// How many nodes have a longest link of each length.
    pub histogram: Vec<Bin>,
    /// The picture's width.
    pub width: usize,
    /// The picture's height.
    pub height: usize,
    /// The cells in row-major order, cut into equal runs and wrapped into rows: the mean over the
    /// nodes of each run, or 0.
    pub values: Vec<u32>,
}

/// How many links pass over each part of a grid, seen along one axis.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct DensityMap {
    /// The names of the axes that run across and down.
    pub axes: Vec<&'static str>,
    /// The map's width.
    pub width: usize,
    /// The map's height; 1 for a line.
    pub height: usize,
    /// The counts, row by row.
    pub values: Vec<u64>,
}

impl DensityMap {
    /// Draws each of `links` as a straight line, `weight` times over, on maps at most `size`
    /// wide: one for a line or a square, and the xy, xz and yz projections for a cube.
    pub fn draw(
        grid: Grid,
        links: impl Iterator<Item = [Cell; 2]>,
        weight: u64,
        size: usize,
    ) -> Vec<Self> {
        let side = grid.side().max(1) as usize;
        let width = size.clamp(1, side);
        let planes = &[[0, 1], [0, 2], [1, 2]][..if grid.axes() == 3 { 3 } else { 1 }];
        let height = if grid.axes() == 1 { 1 } else { width };
        let blank = |plane: &[usize; 2]| Self {
            axes: plane.iter().take(grid.axes()).map(|&axis| ["x", "y", "z"][axis]).collect(),
            width,
            height,
            values: vec![0; width * height],
        };
        let mut maps: Vec<Self> = planes.iter().map(blank).collect();
        let pixel = |cell: Cell, axis: usize| (cell.0[axis] as usize * width / side).min(width - 1);
        for [a, b] in links {
            for (map, &[across, down]) in maps.iter_mut().zip(planes) {
                let end = |cell| [pixel(cell, across), pixel(cell, down).min(height - 1)];
                map.line(end(a), end(b), weight);
            }
        }
        maps
    }

    fn line(&mut self, [x, y]: [usize; 2], [to_x, to_y]: [usize; 2], weight: u64) {
        let steps = x.abs_diff(to_x).max(y.abs_diff(to_y));
        let slope = |from: usize, to: usize| (to as f32 - from as f32) / steps.max(1) as f32;
        let (dx, dy) = (slope(x, to_x), slope(y, to_y));
        for step in 0..=steps {
            let at = |from: usize, slope: f32| (from as f32 + 0.5 + slope * step as f32) as usize;
            self.values[at(y, dy) * self.width + at(x, dx)] += weight;
        }
    }
}

impl Layout {
    /// Length histograms have at most this many bins.
    const LENGTH_BINS: u32 = 96;

    fn length_bin(&self) -> u32 {
        (self.grid.side() * self.grid.axes() as u32).div_ceil(Self::LENGTH_BINS)
    }

    /// The lengths of the links under random placement, where the papers start, and now.
    pub fn length_histogram(&self, graph: &Graph) -> Comparison {
        graph.streamed(|graph| graph.length_histogram(self))
    }

    /// The degrees of the graph's nodes, and of nodes and relays as laid out, in bins that widen
    /// by an eighth. No bin straddles `threshold`.
    pub fn degree_histogram(&self, graph: &Graph, threshold: u32) -> Comparison {
        graph.streamed(|graph| graph.degree_histogram(self, threshold))
    }

    /// Each node's longest link, with a picture at most `size` wide and high. A hub's links are
    /// those that end at the hub itself.
    pub fn longest_links(&self, graph: &Graph, size: usize) -> LongestLinks {
        graph.streamed(|graph| graph.longest_links(self, size))
    }

    /// For each axis, how many links cross from each position to the next: the n-body paper's
    /// heat map. Beyond `size` positions, each value is the mean of an equal share of them.
    pub fn crossings(&self, graph: &Graph, size: usize) -> Vec<Vec<f64>> {
        graph.streamed(|graph| graph.crossings(self, size))
    }

    /// The link-density maps of the whole graph. A large graph's are drawn from an even sample
    /// of its links, and scaled up.
    pub fn density(&self, graph: &Graph, size: usize) -> Vec<DensityMap> {
        graph.streamed(|graph| Ok(graph.density(self, size)))
    }
}

impl StreamedGraph<'_> {
    /// Does [`Layout::length_histogram`] for this graph.
    pub fn length_histogram(&self, layout: &Layout) -> Result<Comparison, SpatialError> {
        let random = self.at_random(layout.grid, 0)?;
        let width = layout.length_bin().max(random.length_bin());
        // Only nodes that share a cell have a link of no length.
        let shortest = u32::from(layout.grid.capacity() == 1);
        let bins = |layout: &Layout| histogram(layout.lengths.iter(), shortest, |_| width);
        Ok(Comparison { before: bins(&random), after: bins(layout) })
    }

    /// Does [`Layout::degree_histogram`] for this graph.
    pub fn degree_histogram(
        &self,
        layout: &Layout,
        threshold: u32,
    ) -> Result<Comparison, SpatialError> {
        let width = |from: u32| (from / 8).min(threshold.checked_sub(from).map_or(from, |w| w + 1));
        let bins = |values: &[u32]| histogram(values.iter().map(|&value| (value, 1)), 1, width);
        Ok(Comparison { before: bins(&self.degrees()?), after: bins(&self.loads(layout)?) })
    }

    /// Does [`Layout::longest_links`] for this graph.
    pub fn longest_links(
        &self,
        layout: &Layout,
        size: usize,
    ) -> Result<LongestLinks, SpatialError> {
        let mut longest = self.space.array::<u32>(layout.places.limit as usize)?;
        let longest = &mut longest[..];
        for [a, b] in self.laid_links(layout) {
            for site in [a.0, b.0] {
                if let Site::Node(node) = site {
                    longest[node.index()] = longest[node.index()].max(a.1.distance(b.1));
                }
            }
        }
        let linked = || {
            let nodes =
                layout.numbers().filter_map(|n| Some((layout.cell(n)?, longest[n.index()])));
            nodes.filter(|&(_, length)| length > 0)
        };
        let run = layout.grid.cells().div_ceil(size.max(1).pow(2)).max(1);
        let pixels = layout.grid.cells().div_ceil(run);
        let width = Grid::smallest(crate::Dimensions::Two, pixels).side().max(1) as usize;
        let mut sums = vec![(0u64, 0u64); pixels.next_multiple_of(width)];
        for (cell, length) in linked() {
            let (sum, count) = &mut sums[layout.grid.index(cell) / run];
            (*sum, *count) = (*sum + u64::from(length), *count + 1);
        }
        let (sum, count) = sums.iter().fold((0, 0), |all, run| (all.0 + run.0, all.1 + run.1));
        Ok(LongestLinks {
            side: layout.grid.side(),
            mean: sum as f64 / count.max(1) as f64,
            max: layout.lengths.iter().last().map_or(0, |(length, _)| length),
            histogram: histogram(linked().map(|(_, length)| (length, 1)), 1, |_| {
                layout.length_bin()
            }),
            width,
            height: sums.len() / width,
            values: sums.iter().map(|&(sum, count)| sum.div_ceil(count.max(1)) as u32).collect(),
        })
    }

    /// Does [`Layout::crossings`] for this graph.
    pub fn crossings(&self, layout: &Layout, size: usize) -> Result<Vec<Vec<f64>>, SpatialError> {
        let gaps = layout.grid.side().saturating_sub(1) as usize;
        let blank = (0..layout.grid.axes()).map(|_| self.space.array::<i64>(gaps + 1));
        let mut steps = blank.collect::<Result<Vec<_>, _>>()?;
        for [(_, a), (_, b)] in self.laid_links(layout) {
            for (axis, steps) in steps.iter_mut().enumerate() {
                steps[a.0[axis].min(b.0[axis]) as usize] += 1;
                steps[a.0[axis].max(b.0[axis]) as usize] -= 1;
            }
        }
        let bins = size.max(1).min(gaps);
        let profile = |mut counts: Array<i64>| {
            (1..gaps).for_each(|gap| counts[gap] += counts[gap - 1]);
            let runs = (0..bins).map(|bin| &counts[bin * gaps / bins..(bin + 1) * gaps / bins]);
            runs.map(|run| run.iter().sum::<i64>() as f64 / run.len() as f64).collect()
        };
        Ok(steps.into_iter().map(profile).collect())
    }

    /// Does [`Layout::density`] for this graph.
    pub fn density(&self, layout: &Layout, size: usize) -> Vec<DensityMap> {
        const MOST_LINKS: usize = 1 << 18;
        let stride = (layout.links + layout.relays().len()).div_ceil(MOST_LINKS).max(1);
        let links = self.laid_links(layout).step_by(stride).map(|[a, b]| [a.1, b.1]);
        DensityMap::draw(layout.grid, links, stride as u64, size)
    }
}
