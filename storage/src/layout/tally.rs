//! The lengths of stretches of the index, measured once for each published layout.
//!
//! A scan costs little more than decoding, so measuring each of its links every time would take
//! as long as the scan itself.

use std::ops::Range;
use std::sync::Arc;

use hashbrown::HashMap;
use hopgrid_spatial::{NodeId, RelayId};
use parking_lot::RwLock;

use super::fares::Ledger;
use crate::snapshot::Edition;

/// When the tallies and fares take more bytes than this, all are dropped. Those of pairs that have
/// changed since are never asked for again, and go the same way.
const MOST_BYTES: usize = 32 << 20;

/// Some positions of a scan.
pub(super) type Stretch = (Edition, Range<u64>);

/// What the moves along a stretch's pairs come to.
#[derive(Default)]
pub(super) struct Tally {
    pub links: u64,
    pub length: u64,
    /// The relays that the links end at. Whether their trees are yet to be paid for depends on
    /// what else the step has traversed.
    pub relays: Vec<RelayId>,
    /// The pairs with an end that the published layout lacks, whose cell depends on the snapshot.
    pub rest: Vec<[NodeId; 2]>,
}

/// A reader that finds it busy measures for itself.
#[derive(Default)]
pub(super) struct Tallies(RwLock<Kept>);

#[derive(Default)]
struct Kept {
    tallies: HashMap<Stretch, Arc<Tally>>,
    ledgers: HashMap<Edition, Arc<Ledger>>,
    bytes: usize,
}

impl Kept {
    fn charge(&mut self, bytes: usize) {
        if self.bytes + bytes > MOST_BYTES {
            *self = Self::default();
        } else {
            self.bytes += bytes;
        }
    }
}

/// A copy is made in order to be given another layout, so it starts empty.
impl Clone for Tallies {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Tallies {
    pub(super) fn get(&self, stretch: Stretch, measure: impl FnOnce() -> Tally) -> Arc<Tally> {
        if let Some(tally) = self.0.try_read().and_then(|kept| kept.tallies.get(&stretch).cloned())
        {
            return tally;
        }
        let tally = Arc::new(measure());
        if let Some(mut kept) = self.0.try_write() {
            kept.tallies.insert(stretch, Arc::clone(&tally));
            kept.charge(
                2 * size_of::<(Stretch, Tally)>()
                    + tally.relays.capacity() * size_of::<RelayId>()
                    + tally.rest.capacity() * size_of::<[NodeId; 2]>(),
            );
        }
        tally
    }

    pub(super) fn ledger(&self, edition: Edition) -> Option<Arc<Ledger>> {
        if let Some(ledger) = self.0.try_read()?.ledgers.get(&edition) {
            return Some(Arc::clone(ledger));
        }
        let mut kept = self.0.try_write()?;
        kept.charge(2 * size_of::<(Edition, Ledger)>());
        Some(Arc::clone(kept.ledgers.entry(edition).or_default()))
    }

    /// Books what a ledger has grown by.
    pub(super) fn charge(&self, bytes: usize) {
        self.0.write().charge(bytes);
    }
}
