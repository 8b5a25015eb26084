//! Improves a layout one *window* at a time: a box of the grid whose sites and arcs fit in memory. The
//! sites outside it are held fixed. A *round* cuts the grid into windows and works on each once.

use super::buckets::Buckets;
use super::level::Level;
use super::{Result, StreamedGraph};
use crate::run::{Run, Stopped};
use crate::work::{Adjacency, Arc, Block, Item, Occupancy, Packing, Point, spread_items};
use crate::{Array, Grid, curve};

/// A packed cell for each site of a level. That of a number that is no site means nothing.
pub(super) struct Cells {
    pub grid: Grid,
    pub packed: Array<u32>,
}

impl Cells {
    pub(super) fn point(&self, site: u32) -> Point {
        self.grid.unpack(self.packed[site as usize]).into()
    }

    /// Spreads some sites over a block of the grid. There are `count` of them, all below `limit`.
    pub(super) fn spread(
        graph: &StreamedGraph<'_>,
        (grid, block, packing): (Grid, Block, Packing),
        (limit, count): (u32, usize),
        targets: impl Iterator<Item = (u32, [f32; 3])>,
    ) -> Result<Self> {
        let items = targets.map(|(site, target)| Item::new(site, target));
        let mut items = graph.space.collect(count, items)?;
        spread_items(&mut items, block, packing);
        let mut packed = graph.space.array(limit as usize)?;
        let all = &mut packed[..];
        items
            .iter()
            .for_each(|item| all[item.site as usize] = grid.pack(Point::new(item.at).cell()));
        graph.pace().map(|()| Self { grid, packed })
    }
}

/// One pass over a block of the grid.
pub(super) struct Round<'a> {
    pub level: &'a dyn Level,
    /// It must have every site.
    pub block: Block,
    /// Rounds with different numbers have their borders in different places.
    pub number: u32,
    /// The round's share of its method's work.
    pub share: f32,
}

impl Round<'_> {
    /// Has `improve` move the sites of each window.
    pub(super) fn run(
        &self,
        graph: &StreamedGraph<'_>,
        cells: &mut Cells,
        run: &mut Run,
        improve: impl Fn(&mut Occupancy, &Adjacency, &mut Run) -> Result<(), Stopped>,
    ) -> Result<()> {
        // Larger windows gain little, and miss the processor's caches more.
        let memory = (graph.space.memory() / 2).min(1 << 30);
        let tiling = self.tiling(cells, memory, run.settings.threads);
        let window_of = |site| tiling.window_of(cells.point(site));
        let buckets = Buckets::new(graph, self.level, tiling.windows.len(), window_of)?;
        let total: usize = (0..tiling.windows.len()).map(|window| buckets.size(window)).sum();
        let _claim = graph.space.claim(memory);
        for (window, &block) in tiling.windows.iter().enumerate() {
            run.begin_part(self.share * buckets.size(window) as f32 / total.max(1) as f32);
            let (sites, adjacency, points) = self.read(buckets.sites(window), cells);
            if !sites.is_empty() {
                let mut occupancy = Occupancy::within(cells.grid, block, points);
                improve(&mut occupancy, &adjacency, run)?;
                for (site, point) in sites.into_iter().zip(occupancy.points) {
                    cells.packed[site as usize] = cells.grid.pack(point.cell());
                }
            }
        }
        Ok(())
    }

    /// The level's numbers of the sites that may move, their arcs, and the points of those and all
    /// other sites that matter, in the window's own numbers.
    fn read<'b>(
        &self,
        inside: impl Iterator<Item = (u32, Option<&'b [Arc]>)> + Clone,
        cells: &Cells,
    ) -> (Vec<u32>, Adjacency, Vec<Point>) {
        let (grid, packed) = (cells.grid, &cells.packed[..]);
        let ends = |(site, arcs): (u32, Option<&'b [Arc]>)| {
            arcs.into_iter().flatten().map(|arc| arc.to).chain([site])
        };
        let used = SiteSet::new(self.level.limit(), inside.clone().flat_map(ends));
        // Neighbours on the grid become neighbours in memory.
        let keyed = |(site, arcs): (u32, Option<&'b [Arc]>)| {
            Some((curve::key(grid, grid.unpack(packed[site as usize])), site, arcs?))
        };
        let mut moving = Vec::from_iter(inside.filter_map(keyed));
        moving.sort_unstable_by_key(|&(key, site, _)| (key, site));

        let (mut numbers, mut points) = (vec![u32::MAX; used.len], Vec::with_capacity(used.len));
        for site in moving.iter().map(|&(_, site, _)| site).chain(used.iter()) {
            let number = &mut numbers[used.rank(site)];
            if *number == u32::MAX {
                *number = points.len() as u32;
                points.push(grid.unpack(packed[site as usize]).into());
            }
        }
        let arcs = moving.iter().map(|(_, _, arcs)| arcs.len()).sum();
        let mut adjacency = Adjacency::with_capacity(moving.len(), arcs);
        for (_, _, arcs) in &moving {
            adjacency.push(arcs.iter().map(|arc| Arc { to: numbers[used.rank(arc.to)], ..*arc }));
        }
        (moving.iter().map(|&(_, site, _)| site).collect(), adjacency, points)
    }

    /// Cuts the block until each part needs no more than `memory`, judging by a sample of the sites.
    fn tiling(&self, cells: &Cells, memory: usize, threads: usize) -> Tiling {
        const SAMPLES_PER_WINDOW: usize = 256;
        // Each point has a copy for each thread, or else five for `relax`. Up to half of a window's
        // arcs may each lead to another site outside it.
        let point = 4 + 16 * (1 + threads).max(5);
        let bytes =
            |site| 48 + point + self.level.most_arcs(site).unwrap_or(0) as usize * (8 + point / 2);
        let step = (memory / SAMPLES_PER_WINDOW).max(1);
        let (mut samples, mut sum) = (Vec::new(), 0);
        for site in (0..self.level.limit()).filter(|&site| self.level.mass(site) > 0) {
            sum += bytes(site);
            samples.extend(std::iter::repeat_n(cells.point(site), sum / step));
            sum %= step;
        }
        let mut tiling = Tiling::default();
        let quantile = [0.5, 0.36, 0.62][self.number as usize % 3];
        tiling.cut(self.block, &mut samples, (SAMPLES_PER_WINDOW, quantile));
        tiling
    }
}

/// A k-d tree of windows.
#[derive(Default)]
struct Tiling {
    windows: Vec<Block>,
    /// The parts in preorder.
    parts: Vec<Part>,
}

enum Part {
    Window(usize),
    /// The points below `border` on the axis belong to the next part, and the others to `upper`.
    Cut {
        axis: usize,
        border: i32,
        upper: usize,
    },
}

impl Tiling {
    fn cut(&mut self, block: Block, samples: &mut [Point], (most, quantile): (usize, f32)) {
        if samples.len() <= most || block.cells() == 1 {
            self.parts.push(Part::Window(self.windows.len()));
            return self.windows.push(block);
        }
        let (axis, part) = (block.longest_axis(), self.parts.len());
        samples.sort_unstable_by_key(|point| point.get(axis));
        let wanted =
            samples[(samples.len() as f32 * quantile) as usize].get(axis) - block.origin[axis];
        let [low, high] = block.cut(axis, (wanted.max(1) as usize).min(block.extent[axis] - 1));
        let border = high.origin[axis];
        let (below, above) =
            samples.split_at_mut(samples.partition_point(|at| at.get(axis) < border));
        self.parts.push(Part::Window(0));
        self.cut(low, below, (most, quantile));
        self.parts[part] = Part::Cut { axis, border, upper: self.parts.len() };
        self.cut(high, above, (most, quantile));
    }

    fn window_of(&self, point: Point) -> usize {
        let mut part = 0;
        loop {
            match self.parts[part] {
                Part::Window(window) => return window,
                Part::Cut { axis, border, .. } if point.get(axis) < border => part += 1,
                Part::Cut { upper, .. } => part = upper,
            }
        }
    }
}

/// Some sites, each of which has a rank among them.
struct SiteSet {
    /// The bits of 32 sites, and how many members come before those.
    words: Vec<(u32, u32)>,
    len: usize,
}

impl SiteSet {
    fn new(limit: u32, sites: impl Iterator<Item = u32>) -> Self {
        let mut words = vec![(0u32, 0); limit.div_ceil(32) as usize];
        sites.for_each(|site| words[site as usize / 32].0 |= 1 << (site % 32));
        let mut len = 0;
        for (bits, before) in &mut words {
            *before = len;
            len += bits.count_ones();
        }
        Self { words, len: len as usize }
    }

    #[inline]
    fn rank(&self, site: u32) -> usize {
        let (bits, before) = self.words[site as usize / 32];
        (before + (bits & ((1 << (site % 32)) - 1)).count_ones()) as usize
    }

    fn iter(&self) -> impl Iterator<Item = u32> {
        (0..).zip(&self.words).flat_map(|(word, &(bits, _))| {
            let rest = std::iter::successors(Some(bits), |bits| Some(bits & bits.wrapping_sub(1)));
            rest.take_while(|&bits| bits != 0).map(move |bits| 32 * word + bits.trailing_zeros())
        })
    }
}
