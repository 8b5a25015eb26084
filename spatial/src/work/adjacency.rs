//! The weighted links between sites, as adjacency lists in one array. Each link is listed under
//! both of its ends.

use std::hint::black_box;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;
use wide::{CmpGt, CmpLt, f32x4};

use super::{GRAIN, Point};

/// A link between two sites. Its weight is what one unit of its length costs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub ends: [u32; 2],
    pub weight: f32,
}

/// An entry of an adjacency list, which is a link as one of its ends sees it.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Arc {
    pub to: u32,
    pub weight: f32,
}

/// The adjacency list of every site.
#[derive(Debug, Default)]
pub(crate) struct Adjacency {
    /// This holds the position in `arcs` at which each site's list ends.
    ends: Vec<usize>,
    arcs: Vec<Arc>,
}

impl Adjacency {
    /// Builds the lists in parallel. Each thread reads all links, and stores the ends that are in
    /// its own range of sites.
    pub(crate) fn new(sites: usize, links: impl Iterator<Item = Link> + Clone + Sync) -> Self {
        // More than eight threads would only compete for memory bandwidth.
        let span = sites.div_ceil(rayon::current_num_threads().min(8)).max(GRAIN);
        let mut ends = vec![0; sites];
        let count = |(part, ends): (usize, &mut [usize])| -> usize {
            links.clone().flat_map(|link| link.ends).for_each(|end| {
                if let Some(count) = ends.get_mut((end as usize).wrapping_sub(part * span)) {
                    *count += 1;
                }
            });
            ends.iter_mut().fold(0, |total, end| total + std::mem::replace(end, total))
        };
        let sizes: Vec<usize> = ends.par_chunks_mut(span).enumerate().map(count).collect();
        let blank = rayon::iter::repeat_n(Arc::default(), sizes.iter().sum());
        let mut arcs: Vec<Arc> = blank.with_min_len(GRAIN).collect();
        let mut rest = &mut arcs[..];
        let parts: Vec<_> = sizes.iter().filter_map(|&size| rest.split_off_mut(..size)).collect();
        ends.par_chunks_mut(span).zip(parts).enumerate().for_each(|(part, (ends, arcs))| {
            links.clone().for_each(|Link { ends: [a, b], weight }| {
                for (from, to) in [(a, b), (b, a)] {
                    if let Some(end) = ends.get_mut((from as usize).wrapping_sub(part * span)) {
                        arcs[*end] = Arc { to, weight };
                        *end += 1;
                    }
                }
            });
            let before: usize = sizes[..part].iter().sum();
            ends.iter_mut().for_each(|end| *end += before);
        });
        Self { ends, arcs }
    }

    /// Builds the lists by calling `list`, which appends the arcs of one site. For each arc it must
    /// also list the reverse arc under the other site.
    pub(crate) fn from_lists(sites: usize, list: impl Fn(u32, &mut Vec<Arc>) + Sync) -> Self {
        const PIECE: usize = 1 << 10;
        let piece = |piece: usize| {
            let (mut adjacency, mut arcs) = (Self::default(), Vec::new());
            for site in piece * PIECE..sites.min((piece + 1) * PIECE) {
                list(site as u32, &mut arcs);
                adjacency.arcs.append(&mut arcs);
                adjacency.ends.push(adjacency.arcs.len());
            }
            adjacency
        };
        let pieces: Vec<Self> = (0..sites.div_ceil(PIECE)).into_par_iter().map(piece).collect();
        let arcs = Vec::with_capacity(pieces.iter().map(|piece| piece.arcs.len()).sum());
        let mut adjacency = Self { ends: Vec::with_capacity(sites), arcs };
        for piece in pieces {
            adjacency.ends.extend(piece.ends.iter().map(|end| adjacency.arcs.len() + end));
            adjacency.arcs.extend(piece.arcs);
        }
        adjacency
    }

    /// Lists that are to be added one by one, with room for so many sites and arcs.
    pub(crate) fn with_capacity(sites: usize, arcs: usize) -> Self {
        Self { ends: Vec::with_capacity(sites), arcs: Vec::with_capacity(arcs) }
    }

    /// Adds the next site.
    pub(crate) fn push(&mut self, arcs: impl IntoIterator<Item = Arc>) {
        self.arcs.extend(arcs);
        self.ends.push(self.arcs.len());
    }

    pub(crate) fn sites(&self) -> usize {
        self.ends.len()
    }

    /// Returns the work of one pass over every site and its arcs, counted in arcs.
    pub(crate) fn size(&self) -> usize {
        Self::size_of(self.sites(), self.arcs.len())
    }

    pub(crate) fn size_of(sites: usize, arcs: usize) -> usize {
        arcs + Self::SITE_SIZE * sites
    }

    /// Visiting a site takes about as long as reading this many arcs.
    const SITE_SIZE: usize = 12;

    /// Returns the site that a pass has reached when it has done `work` of its [`Adjacency::size`].
    pub(crate) fn site_at(&self, work: usize) -> u32 {
        let (mut low, mut high) = (0, self.sites() - 1);
        while low < high {
            let middle = low.midpoint(high);
            if self.ends[middle] + Self::SITE_SIZE * (middle + 1) > work {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        low as u32
    }

    #[inline]
    pub(crate) fn arcs(&self, site: u32) -> &[Arc] {
        let site = site as usize;
        let start = if site == 0 { 0 } else { self.ends[site - 1] };
        &self.arcs[start..self.ends[site]]
    }

    /// Prefetches the points of the neighbours of `sites`, unless all points fit the cache anyway.
    /// A loop that does nothing but read lets the processor overlap its cache misses.
    #[inline]
    pub(crate) fn fetch(&self, points: &[Point], sites: impl Iterator<Item = u32> + Clone) {
        const CACHED: usize = 1 << 16;
        if points.len() > CACHED {
            let firsts = sites.clone().filter_map(|site| self.arcs(site).first());
            black_box(firsts.fold(0, |all, arc| all ^ arc.to));
            let arcs = sites.flat_map(|site| self.arcs(site));
            black_box(arcs.fold(0, |all, arc| all ^ points[arc.to as usize].get(0)));
        }
    }

    /// Returns the sum of the weights of all links.
    pub(crate) fn weight(&self) -> f64 {
        self.arcs.iter().map(|arc| f64::from(arc.weight)).sum::<f64>() / 2.0
    }

    /// Returns the weighted sum of the links' lengths. The result does not depend on the number of
    /// threads.
    pub(crate) fn cost(&self, points: &[Point]) -> f64 {
        const CHUNK: usize = 1 << 12;
        let chunk_cost = |(chunk, here): (usize, &[Point])| -> f64 {
            let sites = ((chunk * CHUNK) as u32..).zip(here);
            let arcs =
                sites.flat_map(|(site, at)| self.arcs(site).iter().map(move |arc| (at, arc)));
            arcs.map(|(at, arc)| {
                f64::from(arc.weight) * f64::from(at.distance(points[arc.to as usize]))
            })
            .sum()
        };
        let chunks: Vec<f64> =
            points[..self.sites()].par_chunks(CHUNK).enumerate().map(chunk_cost).collect();
        chunks.into_iter().sum::<f64>() / 2.0
    }

    /// Returns how much the cost rises if only `site` moves, from `from` to each of `targets`.
    #[inline(always)]
    pub(crate) fn rises<const N: usize>(
        &self,
        points: &[Point],
        site: u32,
        from: Point,
        targets: &[Point; N],
    ) -> [f32; N] {
        let (mut ways, mut sums, mut rises) = ([f32x4::ZERO; N], [f32x4::ZERO; N], [0.0; N]);
        for n in 0..N {
            ways[n] = (targets[n] - from).floats();
        }
        for arc in self.arcs(site) {
            let (link, weight) =
                ((points[arc.to as usize] - from).floats(), f32x4::splat(arc.weight));
            for n in 0..N {
                sums[n] += ((link - ways[n]).abs() - link.abs()) * weight;
            }
        }
        for n in 0..N {
            let [x, y, z, _] = sums[n].to_array();
            rises[n] = x + y + z;
        }
        rises
    }

    /// Returns how much the cost rises if only `site` moves, by one step along each axis: first
    /// backwards, then forwards. A step shortens the links that lead its way, and lengthens all
    /// others.
    #[inline]
    pub(crate) fn slopes(&self, points: &[Point], site: u32) -> [[f32; 4]; 2] {
        let from = points[site as usize];
        let (mut back, mut forth) = (f32x4::ZERO, f32x4::ZERO);
        for arc in self.arcs(site) {
            let (link, weight) =
                ((points[arc.to as usize] - from).floats(), f32x4::splat(arc.weight));
            back += link.cmp_lt(f32x4::ZERO).blend(-weight, weight);
            forth += link.cmp_gt(f32x4::ZERO).blend(-weight, weight);
        }
        [back.to_array(), forth.to_array()]
    }

    /// Does [`Adjacency::rises`] for one target.
    #[inline(always)]
    pub(crate) fn rise(&self, points: &[Point], site: u32, from: Point, to: Point) -> f32 {
        self.rises(points, site, from, &[to])[0]
    }
}
