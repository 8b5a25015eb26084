//! Counts the moves of agents, exactly, against one version of the layout.

use std::ops::Range;
use std::sync::Arc;

use hopgrid_spatial::{Batch, Layout, NodeId, RelayId, Site};

use super::Scan;
use crate::TermId;
use crate::layout_data::length_cache::{LengthSum, ScanVersion};
use crate::layout_data::pair_lengths::{LazyPairLengths, MOST_PAIRS, PairLength, PairLengths};
use crate::layout_data::{LayoutView, Trace};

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
///
/// ```
/// use hopgrid_storage::input::Source;
/// use hopgrid_storage::{LoadOptions, Store, StoreOptions};
/// use oxrdf::NamedNodeRef;
///
/// # let folder = tempfile::tempdir()?;
/// let store = Store::open(folder.path(), StoreOptions::default())?;
/// let text = "<urn:ada> <urn:knows> <urn:bob> .";
/// store.load([Source::reader("people.nt", text.as_bytes())], &LoadOptions::default())?;
///
/// let snapshot = store.snapshot();
/// let id = |iri| snapshot.id(NamedNodeRef::new_unchecked(iri).into()).unwrap();
/// let [ada, bob] = ["urn:ada", "urn:bob"].map(id);
/// let mut counter = snapshot.hop_counter();
/// counter.traverse(ada, &[bob]);
/// let [here, there] = [ada, bob].map(|node| snapshot.layout().cell(node).unwrap());
/// assert_eq!(counter.totals().hops, u64::from(here.distance(there)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct HopCounter {
    view: LayoutView,
    traversals: u64,
    hops: u64,
    /// A bit for each relay whose link to its parent is paid for. The list is empty until one is.
    paid: Vec<u64>,
    trace: Trace,
    reader: Option<PairLengthReader>,
    /// A direct-mapped cache of the pairs that `traverse_recurring` has measured, and its misses.
    recent: Vec<(TermId, TermId, u32)>,
    misses: u64,
}

/// A counter's use of one list of pair lengths.
#[derive(Debug)]
struct PairLengthReader {
    version: ScanVersion,
    pair_lengths: Arc<LazyPairLengths>,
    /// For each of the list's pairs of relays, whether their trees are paid for.
    passed: Vec<bool>,
    /// The lengths of the latest moves.
    taken: Vec<PairLength>,
}

impl HopCounter {
    /// Fewer pairs than this are not worth a batch.
    const FEW: usize = 8;
    /// Fewer positions than this are not worth caching.
    const LEAST_CACHED: u64 = 256;
    /// Two to the power of this many recent pairs are remembered.
    const RECENT_BITS: u32 = 13;

    pub(super) fn new(view: LayoutView) -> Self {
        let (paid, trace, recent) = Default::default();
        Self { view, traversals: 0, hops: 0, paid, trace, reader: None, recent, misses: 0 }
    }

    /// Counts moves from one node to each of `to`.
    #[inline]
    pub fn traverse(&mut self, from: TermId, to: &[TermId]) {
        self.traverse_each(|_| from, to);
    }

    /// Counts a move from each of `from` to the node at the same index of `to`.
    #[inline]
    pub fn traverse_pairs(&mut self, from: &[TermId], to: &[TermId]) {
        self.traverse_each(|index| from[index], &to[..from.len().min(to.len())]);
    }

    /// Like [`traverse_pairs`](Self::traverse_pairs), for the `keys` and `values` that
    /// [`Scan::read`] gave for these `positions`. Their lengths are kept for later scans.
    #[inline(never)]
    pub fn traverse_scan(
        &mut self,
        scan: &Scan,
        positions: Range<u64>,
        keys: &[TermId],
        values: &[TermId],
    ) {
        if positions.end.saturating_sub(positions.start) < Self::LEAST_CACHED {
            return self.traverse_pairs(keys, values);
        }
        let (base, pairs) = (self.view.base(), keys.len().min(values.len()));
        let (numbering, before) = (base.numbering, self.traversals);
        let link = |index: usize| numbering.link(keys[index], values[index]);
        let sum = base.lengths.get((scan.version().clone(), positions), || {
            let mut seen = vec![0u64; base.layout.relays().len().div_ceil(64)];
            let mut relays = Vec::new();
            let sum = measure(&base.layout, pairs, link, |relay| {
                if mark(&mut seen, relay) {
                    relays.push(relay);
                }
            });
            LengthSum { relays, ..sum }
        });
        self.add(&sum);
        if self.traversals > before {
            self.trace.offer(pairs, link);
        }
    }

    /// Like [`traverse_each`](Self::traverse_each), for pairs of `scan`. `ranks` gives each one's
    /// place among those that a read of the whole scan gives. Their lengths are kept for later.
    #[inline(never)]
    pub fn traverse_ranked(
        &mut self,
        scan: &Scan,
        ranks: impl Iterator<Item = u32>,
        from: impl Fn(usize) -> TermId,
        to: &[TermId],
    ) {
        let reader = self.reader.take().filter(|reader| reader.version == *scan.version());
        let Some(mut reader) = reader.or_else(|| self.reader_for(scan)) else {
            return self.traverse_each(from, to);
        };
        let numbering = self.view.base().numbering;
        let link = |index: usize| numbering.link(from(index), to[index]);
        match reader.pair_lengths.get(self.view.base(), scan.len(), scan.pairs(), to.len() as u64) {
            None => self.traverse_each(&from, to),
            Some(lengths) if lengths.pairs.is_empty() => {}
            Some(PairLengths { pairs, relay_ends }) => {
                reader.passed.resize(relay_ends.len(), false);
                // The time goes to cache misses, which overlap in a loop that does nothing else.
                reader.taken.clear();
                let length = |rank: u32| pairs.get(rank as usize).copied().unwrap_or_default();
                reader.taken.extend(ranks.take(to.len()).map(length));
                let (before, taken) = (self.traversals, reader.taken.iter());
                let moves =
                    taken.clone().filter(|pair_length| pair_length.length != 0).count() as u64;
                self.traversals += moves;
                self.hops +=
                    taken.clone().map(|pair_length| u64::from(pair_length.length)).sum::<u64>()
                        - moves;
                let passed = &mut reader.passed[..];
                for (index, pair_length) in taken.enumerate() {
                    let relay_end = usize::from(pair_length.relay_end);
                    if passed[relay_end] {
                        continue;
                    }
                    if pair_length.relay_end == PairLengths::UNLISTED {
                        self.count_one(link(index));
                    } else {
                        passed[relay_end] = true;
                        self.pay(relay_ends[relay_end]);
                    }
                }
                if self.traversals > before {
                    self.trace.offer(to.len(), link);
                }
            }
        }
        self.reader = Some(reader);
    }

    fn reader_for(&self, scan: &Scan) -> Option<PairLengthReader> {
        let version = (scan.len() <= MOST_PAIRS).then(|| scan.version().clone())?;
        let pair_lengths = self.view.base().lengths.pair_lengths(&version)?;
        Some(PairLengthReader { version, pair_lengths, passed: Vec::new(), taken: Vec::new() })
    }

    /// Like [`traverse_each`](Self::traverse_each), where agents are likely to take the same links
    /// again and again.
    #[inline(never)]
    pub fn traverse_recurring(&mut self, from: impl Fn(usize) -> TermId, to: &[TermId]) {
        let (slots, before) = (1 << Self::RECENT_BITS, self.traversals);
        // The cache is not used while clearing it would cost more than it saves, or once most
        // lookups have missed.
        if before < slots / 16 || 2 * self.misses > before + slots {
            return self.traverse_each(from, to);
        }
        let mut recent = std::mem::take(&mut self.recent);
        recent.resize(slots as usize, (TermId::NONE, TermId::NONE, 0));
        let (numbering, mut links, mut length) = (self.view.base().numbering, 0, 0);
        for (index, &far) in to.iter().enumerate() {
            let near = from(index);
            let pair = u64::from(near.get()) << 32 | u64::from(far.get());
            let hash = pair.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - Self::RECENT_BITS);
            let slot = &mut recent[hash as usize];
            if (slot.0, slot.1) == (near, far) {
                links += u64::from(slot.2 != 0);
                length += u64::from(slot.2.saturating_sub(1));
            } else {
                self.misses += 1;
                *slot = (near, far, self.count_one(numbering.link(near, far)));
            }
        }
        self.recent = recent;
        self.traversals += links;
        self.hops += length;
        if self.traversals > before {
            self.trace.offer(to.len(), |index| numbering.link(from(index), to[index]));
        }
    }

    /// Counts a move to each of `to`, from the node that `from` gives for its index.
    // Never inlined, like its siblings, so that a profile shows all that counting costs.
    #[inline(never)]
    pub fn traverse_each(&mut self, from: impl Fn(usize) -> TermId, to: &[TermId]) {
        let (numbering, before) = (self.view.base().numbering, self.traversals);
        let link = |index: usize| numbering.link(from(index), to[index]);
        if to.len() < Self::FEW {
            for index in 0..to.len() {
                self.count_one(link(index));
            }
        } else {
            let (layout, paid, hops) = (&self.view.base().layout, &mut self.paid, &mut self.hops);
            let reach = |relay| *hops += climb(layout, paid, Site::Relay(relay));
            let sum = measure(layout, to.len(), link, reach);
            self.add(&sum);
        }
        if self.traversals > before {
            self.trace.offer(to.len(), link);
        }
    }

    fn add(&mut self, sum: &LengthSum) {
        self.traversals += sum.links;
        self.hops += sum.length;
        let layout = &self.view.base().layout;
        for &relay in &sum.relays {
            self.hops += climb(layout, &mut self.paid, Site::Relay(relay));
        }
        for &link in &sum.rest {
            self.count_one(link);
        }
    }

    /// Gives the link's own length plus one, or 0 if it is no move.
    #[inline(always)]
    fn count_one(&mut self, [a, b]: [NodeId; 2]) -> u32 {
        if a != b
            && let Some((near, here)) = self.view.end(a, b)
            && let Some((far, there)) = self.view.end(b, a)
        {
            self.hops += u64::from(here.distance(there));
            self.pay([near, far]);
            self.traversals += 1;
            return here.distance(there) + 1;
        }
        0
    }

    #[inline(always)]
    fn pay(&mut self, [near, far]: [Site; 2]) {
        let (layout, paid) = (&self.view.base().layout, &mut self.paid);
        self.hops += climb(layout, paid, near) + climb(layout, paid, far);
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
        let grid = self.view.base().layout.grid();
        let random_length = grid.fitting(self.view.node_count()).random_length();
        let random_hops = self.traversals as f64 * random_length;
        HopTotals { traversals: self.traversals, hops: self.hops, random_hops }
    }

    /// Takes over the sample of another step's counter, but not its moves. One trace made of all
    /// steps costs less than one for each.
    pub fn pool_sample(&mut self, other: Self) {
        self.trace.merge(other.trace);
    }

    /// A sample of the links that were traversed.
    pub fn into_trace(self) -> Trace {
        self.trace.located(&self.view)
    }
}

/// Measures so many `pairs` in batches. The relays that they end at go to `reach`, not in the sum.
#[inline]
fn measure(
    layout: &Layout,
    pairs: usize,
    link: impl Fn(usize) -> [NodeId; 2],
    mut reach: impl FnMut(RelayId),
) -> LengthSum {
    let mut sum = LengthSum::default();
    let (mut here, mut there) = ([NodeId(0); Batch::SIZE], [NodeId(0); Batch::SIZE]);
    for start in (0..pairs).step_by(Batch::SIZE) {
        let (size, mut differ) = (Batch::SIZE.min(pairs - start), false);
        for n in 0..size {
            [here[n], there[n]] = link(start + n);
            differ |= here[n] != there[n];
        }
        if differ {
            let Batch { links, length, mut rest, .. } =
                layout.measure(&here[..size], &there[..size], &mut reach);
            sum.links += u64::from(links);
            sum.length += length;
            while rest != 0 {
                let n = rest.trailing_zeros() as usize;
                sum.rest.push([here[n], there[n]]);
                rest &= rest - 1;
            }
        }
    }
    sum
}

/// Sets a relay's bit, and tells whether it was clear.
#[inline(always)]
fn mark(bits: &mut [u64], relay: RelayId) -> bool {
    let (word, bit) = (&mut bits[relay.0 as usize / 64], 1 << (relay.0 % 64));
    std::mem::replace(word, *word | bit) & bit == 0
}

/// Pays for what is still unpaid of the way from `site` up to its hub.
#[inline(always)]
fn climb(layout: &Layout, paid: &mut Vec<u64>, mut site: Site) -> u64 {
    let mut hops = 0;
    while let Site::Relay(id) = site {
        if paid.is_empty() {
            *paid = vec![0; layout.relays().len().div_ceil(64)];
        }
        if !mark(paid, id) {
            break;
        }
        let relay = &layout.relays()[id.0 as usize];
        hops += u64::from(relay.length);
        site = relay.parent;
    }
    hops
}
