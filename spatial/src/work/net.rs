//! Weighted links between sites, listed under both ends.

use rayon::prelude::*;
use wide::f32x4;

use super::Point;

/// Two sites, and what a unit of distance between them costs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub ends: [u32; 2],
    pub weight: f32,
}

/// A link, seen from one end.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Arc {
    pub to: u32,
    pub weight: f32,
}

#[derive(Debug, Default)]
pub(crate) struct Net {
    /// Where each site's arcs end.
    ends: Vec<usize>,
    arcs: Vec<Arc>,
}

impl Net {
    pub(crate) fn new(sites: usize, links: impl Iterator<Item = Link> + Clone) -> Self {
        let mut ends = vec![0; sites];
        links.clone().for_each(|link| link.ends.iter().for_each(|&end| ends[end as usize] += 1));
        let mut total = 0;
        for end in &mut ends {
            total += std::mem::replace(end, total);
        }
        let mut arcs = vec![Arc::default(); total];
        links.for_each(|Link { ends: [a, b], weight }| {
            for (from, to) in [(a, b), (b, a)] {
                arcs[ends[from as usize]] = Arc { to, weight };
                ends[from as usize] += 1;
            }
        });
        Self { ends, arcs }
    }

    /// Adds a site with these arcs. The caller sees to it that each has its mirror image.
    pub(crate) fn push(&mut self, arcs: &[Arc]) {
        self.arcs.extend_from_slice(arcs);
        self.ends.push(self.arcs.len());
    }

    pub(crate) fn sites(&self) -> usize {
        self.ends.len()
    }

    /// What one pass over every site and its arcs costs, in arcs.
    pub(crate) fn size(&self) -> usize {
        self.arcs.len() + Self::SITE_SIZE * self.sites()
    }

    /// Visiting a site takes about as long as reading this many arcs.
    const SITE_SIZE: usize = 12;

    /// The site that a pass has reached when it has done `work` of its [`Net::size`].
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

    /// The sum of all weights.
    pub(crate) fn weight(&self) -> f64 {
        self.arcs.iter().map(|arc| f64::from(arc.weight)).sum::<f64>() / 2.0
    }

    /// The weighted sum of the links' lengths. It does not depend on the number of threads.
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
        let chunks: Vec<f64> = points.par_chunks(CHUNK).enumerate().map(chunk_cost).collect();
        chunks.into_iter().sum::<f64>() / 2.0
    }

    /// How much the cost rises if `site` alone goes from `from` to each of `targets`.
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

    /// [`Net::rises`] for one target.
    #[inline(always)]
    pub(crate) fn rise(&self, points: &[Point], site: u32, from: Point, to: Point) -> f32 {
        self.rises(points, site, from, &[to])[0]
    }
}
