//! Exact numbers of a scan's pairs and keys, which take no reading where the indexes have them.

use std::sync::PoisonError;

use super::Scan;
use crate::TermId;

/// The cache of counts is emptied when it has this many.
const MOST_CACHED: usize = 4096;
/// Asking whether a key has come or gone costs as much as counting this many pairs.
const PAIRS_PER_PROBE: u64 = 64;

impl Scan {
    /// Whether each position of each source stands for one pair that is added or removed.
    fn is_plain(&self) -> bool {
        let index = &self.index;
        self.sources.len() == index.sources.len()
            && !index.overlaps
            && index.sources.iter().all(|source| !source.is_filtered && !source.repeats)
    }

    /// How many pairs have a key below this one. Unlike a position, it counts only those that a read
    /// gives.
    pub fn rank(&self, key: u32) -> u64 {
        self.known_rank(key)
            .unwrap_or_else(|| self.pairs().take_while(|pair| pair.0.get() < key).count() as u64)
    }

    /// The [`rank`](Self::rank) of a key, if it takes no reading.
    pub fn known_rank(&self, key: u32) -> Option<u64> {
        let index = &self.index;
        let rank =
            |at: usize| index.sources[at].change.step() * index.list(at).rank([key, 0]) as i64;
        (key == 0 || self.is_plain())
            .then(|| self.sources.clone().map(rank).sum::<i64>().max(0) as u64)
    }

    /// The number of pairs and of their distinct keys, if those are stored or have been counted.
    pub fn known_count(&self) -> Option<[u64; 2]> {
        match &self.index.sources[..] {
            [] => Some([0; 2]),
            [only] => only.stored_count(self.index.direction),
            _ => None,
        }
        .or_else(|| {
            let cache = self.index.snapshot.0.generation.counts.lock();
            cache.unwrap_or_else(PoisonError::into_inner).get(self.version()).copied()
        })
    }

    /// The number of pairs and of their distinct keys. It may read them all.
    pub fn count(&self) -> [u64; 2] {
        self.known_count().unwrap_or_else(|| {
            let counts = self.corrected_count().unwrap_or_else(|| {
                let mut last = TermId::NONE;
                self.pairs().fold([0; 2], |[pairs, keys], (key, _)| {
                    [pairs + 1, keys + u64::from(std::mem::replace(&mut last, key) != key)]
                })
            });
            let cache = self.index.snapshot.0.generation.counts.lock();
            let mut cache = cache.unwrap_or_else(PoisonError::into_inner);
            if cache.len() == MOST_CACHED {
                cache.clear();
            }
            cache.insert(self.version().clone(), counts);
            counts
        })
    }

    /// The first source's stored numbers, corrected for the later sources if those are small.
    fn corrected_count(&self) -> Option<[u64; 2]> {
        let (index, pairs) = (&self.index, self.known_rank(u32::MAX)?);
        let [stored_pairs, stored_keys] = index.sources.first()?.stored_count(index.direction)?;
        let later = 1..index.sources.len();
        if later.clone().map(|at| index.list(at).len()).sum::<u64>() * PAIRS_PER_PROBE
            > stored_pairs
        {
            return None;
        }
        let mut touched = Vec::new();
        later.for_each(|at| index.read_source(at, 0..u64::MAX, &mut touched, &mut Vec::new()));
        touched.sort();
        touched.dedup();
        let (first, view) = (index.list(0), index.snapshot.within(&index.graphs));
        let growth = touched.into_iter().map(|key| {
            let was = first.rank([key.get(), 0]) < first.rank([key.get(), u32::MAX]);
            i64::from(view.has_neighbour(key, index.predicate, index.direction)) - i64::from(was)
        });
        Some([pairs, stored_keys.saturating_add_signed(growth.sum())])
    }
}
