//! The length of each pair of a predicate, for joins that pick their pairs from all over it.
//!
//! Measuring a link takes two cells, and for a hub a search among its ports. A list of fares has the
//! result in one read. It is made once queries have measured as many of the predicate's links singly
//! as it has, so it can at most double the work, however often the layout or the predicate changes.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use hashbrown::hash_map::{Entry, HashMap};
use hopgrid_spatial::{NodeId, Site};

use super::view::Base;
use crate::Scan;

/// A predicate with more pairs has no list, which would take too much of the heap.
pub(super) const MOST_PAIRS: u64 = 1 << 22;

/// What a move along one pair costs.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Fare {
    /// 0 if the pair is no move.
    pub length: u16,
    /// Its index in [`Fares::gates`].
    pub gate: u16,
}

#[derive(Debug)]
pub(super) struct Fares {
    /// By the rank of the pair. Empty if no pair is a move.
    pub pairs: Vec<Fare>,
    /// The relays that links end at, whose trees the first agent to get there pays for.
    pub gates: Vec<[Site; 2]>,
}

impl Fares {
    /// The gate of pairs that must be measured each time, and have no length here: those with an end
    /// that the published layout lacks, and the few whose numbers do not fit a fare.
    pub(super) const UNLISTED: u16 = 1;
    /// Stands for any end that is no relay.
    const NO_RELAY: Site = Site::Node(NodeId(0));

    fn measure(base: &Base, scan: &Scan) -> Self {
        const PIECE: u64 = 1 << 12;
        let mut gates = vec![[Self::NO_RELAY; 2]; 2];
        let mut numbers: HashMap<_, u16> = HashMap::from([(gates[0], 0)]);
        let mut fare = |[a, b]: [NodeId; 2]| {
            if a == b {
                return Some(Fare::default());
            }
            let (near, far) = base.layout.end(a, b).zip(base.layout.end(b, a))?;
            let length = u16::try_from(near.1.distance(far.1)).ok()?;
            let relay = |site| if matches!(site, Site::Relay(_)) { site } else { Self::NO_RELAY };
            let gate = match numbers.entry([near.0, far.0].map(relay)) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(new) => {
                    let gate = u16::try_from(gates.len()).ok()?;
                    gates.push(*new.key());
                    *new.insert(gate)
                }
            };
            Some(Fare { length, gate })
        };
        let unlisted = Fare { length: 0, gate: Self::UNLISTED };
        let mut pairs = Vec::with_capacity(scan.len() as usize);
        let (mut keys, mut values) = (Vec::new(), Vec::new());
        for start in (0..scan.len()).step_by(PIECE as usize) {
            scan.read(start..scan.len().min(start + PIECE), &mut keys, &mut values);
            let links = keys.drain(..).zip(values.drain(..));
            let links = links.map(|(key, value)| base.numbering.link(key, value));
            pairs.extend(links.map(|link| fare(link).unwrap_or(unlisted)));
        }
        if pairs.iter().all(|fare| fare.length == 0 && fare.gate == 0) {
            pairs = Vec::new();
        }
        Self { pairs, gates }
    }
}

/// The fares of one edition of a scan, or how far they are from being worth making.
#[derive(Debug, Default)]
pub(super) struct Ledger {
    measured: AtomicU64,
    fares: OnceLock<Fares>,
}

impl Ledger {
    /// The fares, for a caller that is about to measure so many `moves` without them. One caller
    /// makes them, and no other waits for that.
    pub(super) fn fares(&self, base: &Base, scan: &Scan, moves: u64) -> Option<&Fares> {
        self.fares.get().or_else(|| {
            let before = self.measured.fetch_add(moves, Relaxed);
            (before..before + moves).contains(&scan.len()).then(|| {
                let fares = self.fares.get_or_init(|| Fares::measure(base, scan));
                base.tallies.charge(size_of_val(&fares.pairs[..]) + size_of_val(&fares.gates[..]));
                fares
            })
        })
    }
}
