//! Counts the moves of agents, exactly, against one version of the layout.

use hopgrid_spatial::{Cell, Grid, Layout, NodeId, Site};

use super::numbering::Numbering;
use super::trace::Sample;
use super::{LayoutView, Trace};
use crate::TermId;

/// What agents' moves cost.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct HopTotals {
    /// The moves.
    pub traversals: u64,
    /// Their length.
    pub hops: u64,
    /// Their expected length under random placement.
    pub random_hops: f64,
}

/// Counts the moves of one plan step. Each thread has its own, and they are merged.
///
/// A move is along a link between two nodes. Pairs with a literal, with an id that the snapshot
/// does not know, or with the same node twice are no moves, and are skipped. A link of a hub's
/// relay tree is paid once, however many agents cross it.
#[derive(Debug)]
pub struct HopCounter {
    view: LayoutView,
    traversals: u64,
    hops: u64,
    /// A bit for each relay whose link to its parent is paid for. Empty until one is.
    paid: Vec<u64>,
    trace: Trace,
}

impl HopCounter {
    pub(super) fn new(view: LayoutView) -> Self {
        Self { view, traversals: 0, hops: 0, paid: Vec::new(), trace: Trace::default() }
    }

    /// Counts moves from one node to each of `to`.
    #[inline]
    pub fn traverse(&mut self, from: TermId, to: &[TermId]) {
        self.count(to.len(), |index| (from, to[index]));
    }

    /// Counts a move from each of `from` to the node at the same index of `to`.
    #[inline]
    pub fn traverse_pairs(&mut self, from: &[TermId], to: &[TermId]) {
        self.count(from.len().min(to.len()), |index| (from[index], to[index]));
    }

    #[inline]
    fn count(&mut self, pairs: usize, pair: impl Fn(usize) -> (TermId, TermId)) {
        let Self { view, paid, trace, .. } = self;
        let (layout, numbering) = (&*view.base().layout, view.base().numbering);
        let (mut traversals, mut hops) = (0, 0);
        for index in 0..pairs {
            let Some([a, b]) = link(numbering, pair(index)) else { continue };
            if let (Some(here), Some(there)) = (layout.plain_cell(a), layout.plain_cell(b)) {
                hops += u64::from(here.distance(there));
            } else if let (Some(here), Some(there)) = (view.end(a, b), view.end(b, a)) {
                hops += u64::from(here.1.distance(there.1));
                hops += climb(layout, paid, here.0) + climb(layout, paid, there.0);
            } else {
                continue;
            }
            traversals += 1;
        }
        if trace.skip >= pairs {
            trace.skip -= pairs;
        } else {
            trace.sample(pairs, |index| {
                let [a, b] = link(numbering, pair(index))?;
                let cells: [Cell; 2] = [view.end(a, b)?.1, view.end(b, a)?.1];
                Some(Sample { link: [a.min(b), a.max(b)], cells })
            });
        }
        self.traversals += traversals;
        self.hops += hops;
    }

    /// Adds the moves of another counter of the same step and snapshot.
    pub fn merge(&mut self, other: Self) {
        self.traversals += other.traversals;
        self.hops += other.hops;
        self.trace.merge(other.trace);
        if self.paid.is_empty() {
            self.paid = other.paid;
            return;
        }
        let relays = self.view.base().layout.relays();
        for ((mine, theirs), relays) in self.paid.iter_mut().zip(other.paid).zip(relays.chunks(64))
        {
            let mut twice = *mine & theirs;
            *mine |= theirs;
            while let Some(relay) = relays.get(twice.trailing_zeros() as usize) {
                self.hops -= u64::from(relay.length);
                twice &= twice - 1;
            }
        }
    }

    /// The moves so far.
    pub fn totals(&self) -> HopTotals {
        if self.traversals == 0 {
            return HopTotals::default();
        }
        let dimensions = self.view.base().layout.grid().dimensions();
        let random_length = Grid::smallest(dimensions, self.view.node_count()).random_length();
        let random_hops = self.traversals as f64 * random_length;
        HopTotals { traversals: self.traversals, hops: self.hops, random_hops }
    }

    /// A sample of the links that were traversed.
    pub fn into_trace(self) -> Trace {
        let base = self.view.base();
        self.trace.labelled(base.numbering.generation, self.view.version(), base.layout.grid())
    }
}

#[inline]
fn link(numbering: Numbering, (from, to): (TermId, TermId)) -> Option<[NodeId; 2]> {
    let link = [numbering.node(from)?, numbering.node(to)?];
    (from != to).then_some(link)
}

/// Pays for what is still unpaid of the way from `site` up to its hub.
#[inline]
fn climb(layout: &Layout, paid: &mut Vec<u64>, mut site: Site) -> u64 {
    let mut hops = 0;
    while let Site::Relay(id) = site {
        if paid.is_empty() {
            *paid = vec![0; layout.relays().len().div_ceil(64)];
        }
        let (word, bit) = (&mut paid[id.0 as usize / 64], 1 << (id.0 % 64));
        if *word & bit != 0 {
            break;
        }
        *word |= bit;
        let relay = &layout.relays()[id.0 as usize];
        hops += u64::from(relay.length);
        site = relay.parent;
    }
    hops
}
