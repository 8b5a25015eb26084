//! A bounded, even sample of the links that a query's agents traversed.

use hopgrid_spatial::{Cell, DensityMap, Grid, NodeId};

use super::LayoutView;

/// A sample of traversed links: all of them up to about 1,000, and a random share beyond.
#[derive(Clone, Debug, Default)]
pub struct Trace {
    pub(crate) samples: Vec<Sample>,
    /// Each sample stands for two to the power of this many traversals.
    halvings: u32,
    /// How many pairs to pass over before the next sample.
    skip: usize,
    /// The generation whose numbers the samples use.
    pub(crate) generation: u64,
    version: u64,
    grid: Grid,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Sample {
    /// The lower number first.
    pub(crate) link: [NodeId; 2],
    pub(crate) cells: [Cell; 2],
}

impl Trace {
    const CAPACITY: usize = 1024;

    /// Adds another sample from the same snapshot.
    pub fn merge(&mut self, mut other: Self) {
        if self.samples.is_empty() {
            *self = other;
        } else if !other.samples.is_empty() {
            while self.halvings != other.halvings {
                if self.halvings < other.halvings { self.halve() } else { other.halve() }
            }
            self.samples.append(&mut other.samples);
            while self.samples.len() > Self::CAPACITY {
                self.halve();
                self.samples.shrink_to(Self::CAPACITY);
            }
        }
    }

    /// The version of the layout that the agents moved on.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// The grid that they moved on.
    pub fn grid(&self) -> Grid {
        self.samples.iter().flat_map(|sample| sample.cells).fold(self.grid, Grid::including)
    }

    /// Where they went, on maps at most `size` wide. Relay trees are not drawn.
    pub fn density(&self, size: usize) -> Vec<DensityMap> {
        let links = self.samples.iter().map(|sample| sample.cells);
        DensityMap::draw(self.grid(), links, self.weight(), size)
    }

    /// The traversals that each sample stands for.
    pub(crate) fn weight(&self) -> u64 {
        1 << self.halvings
    }

    /// Takes the samples that fall among the next `pairs` pairs.
    #[inline]
    pub(crate) fn offer(&mut self, pairs: usize, link: impl Fn(usize) -> [NodeId; 2]) {
        if self.skip < pairs {
            self.take(pairs, &link);
        }
        self.skip -= pairs;
    }

    fn take(&mut self, pairs: usize, link: &dyn Fn(usize) -> [NodeId; 2]) {
        // Thinning first spares taking samples only to drop them.
        while self.samples.len() + (pairs >> self.halvings) > Self::CAPACITY {
            self.halve();
        }
        while self.skip < pairs {
            let [a, b] = link(self.skip);
            if a != b {
                self.samples.push(Sample { link: [a.min(b), a.max(b)], cells: Default::default() });
            }
            // Random gaps, so that a query that is repeated shows other links each time.
            let gap = self.weight() as usize;
            self.skip += if gap == 1 { 1 } else { fastrand::usize(1..2 * gap) };
        }
    }

    /// Looks up the cells of the samples that are left in the end.
    pub(crate) fn located(mut self, view: &LayoutView) -> Self {
        self.samples.retain_mut(|Sample { link: [a, b], cells }| {
            let ends = view.end(*a, *b).zip(view.end(*b, *a));
            ends.map(|(near, far)| *cells = [near.1, far.1]).is_some()
        });
        let (generation, grid) = (view.base().numbering.generation, view.base().layout.grid());
        Self { generation, version: view.version(), grid, ..self }
    }

    fn halve(&mut self) {
        let mut rng = fastrand::Rng::new();
        let half = self.samples.len().div_ceil(2);
        for kept in 0..half {
            let drawn = (2 * kept + usize::from(rng.bool())).min(self.samples.len() - 1);
            self.samples[kept] = self.samples[drawn];
        }
        self.samples.truncate(half);
        self.halvings += 1;
    }
}
