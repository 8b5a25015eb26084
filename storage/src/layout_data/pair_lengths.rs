//! The length of each pair of a predicate, for joins that pick their pairs from all over it.
//!
//! Measuring a link takes two cells, and for a hub a search among its ports. A list of lengths has
//! the result in one read. It is made only when queries have measured as many links one by one as the
//! predicate has pairs. So it can at most double the work, however often the data or layout changes.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use hashbrown::hash_map::{Entry, HashMap};
use hopgrid_spatial::{NodeId, Site};

use super::view::Base;
use crate::TermId;

/// A predicate with more pairs has no list, which would take too much of the heap.
pub(crate) const MOST_PAIRS: u64 = 1 << 22;

/// What a move along one pair costs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PairLength {
    /// The length plus one, or 0 if the pair is no link.
    pub(crate) length: u16,
    /// The index in [`PairLengths::relay_ends`] of the relays at which the link ends.
    pub(crate) relay_end: u16,
}

#[derive(Debug)]
pub(crate) struct PairLengths {
    /// The lengths in the scan's order. The list is empty if no pair is a link.
    pub(crate) pairs: Vec<PairLength>,
    /// The pairs of relays at which links end. The first agent to reach a relay pays for its tree.
    pub(crate) relay_ends: Vec<[Site; 2]>,
}

impl PairLengths {
    /// This marks the pairs that have no length here, and must be measured each time: those with an
    /// end that the published layout lacks, and the few whose numbers do not fit 16 bits.
    pub(crate) const UNLISTED: u16 = 1;
    /// This stands for any end that is no relay.
    const NO_RELAY: Site = Site::Node(NodeId(0));

    fn measure(base: &Base, count: u64, scan: impl Iterator<Item = (TermId, TermId)>) -> Self {
        let mut relay_ends = vec![[Self::NO_RELAY; 2]; 2];
        let mut numbers: HashMap<_, u16> = HashMap::from([(relay_ends[0], 0)]);
        let mut pair_length = |[a, b]: [NodeId; 2]| {
            if a == b {
                return Some(PairLength::default());
            }
            let (near, far) = base.layout.end(a, b).zip(base.layout.end(b, a))?;
            let length = u16::try_from(near.1.distance(far.1) + 1).ok()?;
            let relay = |site| if matches!(site, Site::Relay(_)) { site } else { Self::NO_RELAY };
            let relay_end = match numbers.entry([near.0, far.0].map(relay)) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(new) => {
                    let relay_end = u16::try_from(relay_ends.len()).ok()?;
                    relay_ends.push(*new.key());
                    *new.insert(relay_end)
                }
            };
            Some(PairLength { length, relay_end })
        };
        let unlisted = PairLength { length: 0, relay_end: Self::UNLISTED };
        let mut pairs = Vec::with_capacity(count as usize);
        let links = scan.map(|(key, value)| base.numbering.link(key, value));
        pairs.extend(links.map(|link| pair_length(link).unwrap_or(unlisted)));
        if pairs.iter().all(|pair_length| pair_length.length == 0 && pair_length.relay_end == 0) {
            pairs = Vec::new();
        }
        Self { pairs, relay_ends }
    }
}

/// The pair lengths of one version of a scan, and until they are made, the links measured singly.
#[derive(Debug, Default)]
pub(crate) struct LazyPairLengths {
    measured: AtomicU64,
    lengths: OnceLock<PairLengths>,
}

impl LazyPairLengths {
    /// The list, if it exists or has now become worth making from the `count` pairs of `scan`. The
    /// caller would otherwise measure so many `moves`. One caller makes it, and no other waits.
    pub(crate) fn get(
        &self,
        base: &Base,
        count: u64,
        scan: impl Iterator<Item = (TermId, TermId)>,
        moves: u64,
    ) -> Option<&PairLengths> {
        self.lengths.get().or_else(|| {
            let before = self.measured.fetch_add(moves, Relaxed);
            (before..before + moves).contains(&count).then(|| {
                let lengths = self.lengths.get_or_init(|| PairLengths::measure(base, count, scan));
                base.lengths
                    .charge(size_of_val(&lengths.pairs[..]) + size_of_val(&lengths.relay_ends[..]));
                lengths
            })
        })
    }
}
