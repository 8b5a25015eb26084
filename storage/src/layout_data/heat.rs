//! Which links the queries of late have traversed, and what weight that earns them.

use std::time::{Duration, Instant};

use hashbrown::HashMap;
use hopgrid_spatial::{NodeId, Weights};

use super::Trace;

const HALF_LIFE: Duration = Duration::from_secs(600);
/// At most this many links are remembered.
const CAPACITY: usize = 1 << 17;
/// A link counts once about three queries have traversed it, so ad hoc queries move nothing.
const LEAST_QUERIES: f32 = 2.5;
/// The extra weights come to at most this share of the graph's own.
const BUDGET: f64 = 0.5;
/// No link gets more than this, so that a few links cannot tear up their surroundings.
const MOST_EXTRA: f32 = 31.0;

#[derive(Clone, Copy, Default)]
struct Use {
    traversals: f32,
    queries: f32,
    last_query: u32,
}

#[derive(Default)]
pub(crate) struct Heat {
    links: HashMap<[NodeId; 2], Use>,
    queries: u32,
    cooled: Option<Instant>,
}

impl Heat {
    pub(crate) fn add(&mut self, trace: &Trace) {
        if self.links.len() + trace.samples.len() > CAPACITY {
            self.forget_coldest();
        }
        self.cooled.get_or_insert_with(Instant::now);
        self.queries = self.queries.wrapping_add(1);
        for sample in &trace.samples {
            let usage = self.links.entry(sample.link).or_default();
            usage.traversals += trace.weight() as f32;
            if std::mem::replace(&mut usage.last_query, self.queries) != self.queries {
                usage.queries += 1.0;
            }
        }
    }

    /// Drops the half of the links that the fewest queries have used.
    fn forget_coldest(&mut self) {
        let mut links: Vec<_> = self.links.drain().collect();
        let half = links.len() / 2;
        links.select_nth_unstable_by(half, |a, b| b.1.queries.total_cmp(&a.1.queries));
        self.links.extend(&links[..half]);
    }

    /// Lets the time up to `now` pass.
    pub(crate) fn cool(&mut self, now: Instant) {
        let elapsed = self.cooled.replace(now).map_or(Duration::ZERO, |then| now - then);
        let left = 0.5f32.powf(elapsed.div_duration_f32(HALF_LIFE));
        self.links.retain(|_, usage| {
            usage.traversals *= left;
            usage.queries *= left;
            usage.queries > 0.1
        });
    }

    /// Extra weight in proportion to traversals, for a graph with this many links.
    pub(crate) fn weights(&self, links: usize) -> Weights {
        let mut hot: Vec<_> =
            self.links.iter().filter(|link| link.1.queries >= LEAST_QUERIES).collect();
        hot.sort_unstable_by_key(|link| link.0);
        let total: f64 = hot.iter().map(|link| f64::from(link.1.traversals)).sum();
        let rate = (BUDGET * links as f64 / total) as f32;
        hot.iter().map(|(link, usage)| (**link, MOST_EXTRA.min(rate * usage.traversals))).collect()
    }

    pub(crate) fn renumbered(&self, number: impl Fn(NodeId) -> Option<NodeId>) -> Self {
        let links = self.links.iter().filter_map(|(&[a, b], &usage)| {
            let (a, b) = (number(a)?, number(b)?);
            Some(([a.min(b), a.max(b)], usage))
        });
        Self { links: links.collect(), ..*self }
    }
}

/// Whether a third of the weight has moved, which makes it worth optimizing again.
pub(crate) fn differ(old: &Weights, new: &Weights) -> bool {
    let mut moved: HashMap<_, _> =
        old.iter().map(|([a, b], w)| ([a.min(b), a.max(b)], w)).collect();
    new.iter().for_each(|(link, extra)| *moved.entry(link).or_default() -= extra);
    let total: f32 = old.iter().chain(new.iter()).map(|(_, extra)| extra).sum();
    moved.values().map(|extra| extra.abs()).sum::<f32>() > total / 3.0
}
