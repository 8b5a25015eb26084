//! Link lengths that are measured once for each published layout, and then remembered.
//!
//! A scan costs little more than decoding, so measuring each of its links every time would take
//! as long as the scan itself. The cache holds the summed lengths of ranges that scans have read,
//! and each predicate's [`pair_lengths`](super::pair_lengths).

use std::ops::Range;
use std::sync::Arc;

use hashbrown::HashMap;
use hopgrid_spatial::{NodeId, RelayId};
use parking_lot::RwLock;

use super::pair_lengths::LazyPairLengths;

/// When the cache takes more bytes than this, it is emptied. That is also how it loses the entries
/// of scans that have changed since, which are never asked for again.
const MOST_BYTES: usize = 32 << 20;

/// Scans of the same version have the same pairs at the same positions.
pub(crate) type ScanVersion = Arc<[u64]>;

/// Some positions of a scan.
pub(crate) type ScanRange = (ScanVersion, Range<u64>);

/// The number and the summed length of the links among some pairs.
#[derive(Default)]
pub(crate) struct LengthSum {
    pub(crate) links: u64,
    pub(crate) length: u64,
    /// The relays that the links end at. Whether their trees are yet to be paid for depends on
    /// what else the step has traversed.
    pub(crate) relays: Vec<RelayId>,
    /// The pairs with an end that the published layout lacks, whose cell depends on the snapshot.
    pub(crate) rest: Vec<[NodeId; 2]>,
}

/// No reader waits for the cache. One that finds it locked measures the links itself.
#[derive(Default)]
pub(crate) struct LengthCache(RwLock<Entries>);

#[derive(Default)]
struct Entries {
    sums: HashMap<ScanRange, Arc<LengthSum>>,
    pair_lengths: HashMap<ScanVersion, Arc<LazyPairLengths>>,
    bytes: usize,
}

impl Entries {
    fn charge(&mut self, bytes: usize) {
        if self.bytes + bytes > MOST_BYTES {
            *self = Self::default();
        } else {
            self.bytes += bytes;
        }
    }
}

/// A cache is cloned only along with a base that is about to get another layout, so the clone is
/// empty.
impl Clone for LengthCache {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl LengthCache {
    /// The sum for a range, which `measure` gives if it is not known yet.
    pub(crate) fn get(
        &self,
        range: ScanRange,
        measure: impl FnOnce() -> LengthSum,
    ) -> Arc<LengthSum> {
        if let Some(sum) = self.0.try_read().and_then(|entries| entries.sums.get(&range).cloned()) {
            return sum;
        }
        let sum = Arc::new(measure());
        if let Some(mut entries) = self.0.try_write() {
            entries.sums.insert(range, Arc::clone(&sum));
            entries.charge(
                2 * size_of::<(ScanRange, LengthSum)>()
                    + sum.relays.capacity() * size_of::<RelayId>()
                    + sum.rest.capacity() * size_of::<[NodeId; 2]>(),
            );
        }
        sum
    }

    /// The place for the pair lengths of a scan, unless the cache is locked.
    pub(crate) fn pair_lengths(&self, version: &ScanVersion) -> Option<Arc<LazyPairLengths>> {
        if let Some(pair_lengths) = self.0.try_read()?.pair_lengths.get(version) {
            return Some(Arc::clone(pair_lengths));
        }
        let mut entries = self.0.try_write()?;
        entries.charge(2 * size_of::<(ScanVersion, LazyPairLengths)>());
        Some(Arc::clone(entries.pair_lengths.entry(Arc::clone(version)).or_default()))
    }

    /// Counts the bytes of a list of pair lengths that has just been made.
    pub(crate) fn charge(&self, bytes: usize) {
        self.0.write().charge(bytes);
    }
}
