//! Taking pairs out of two sorted columns, and merging pairs into them.

use crate::TermId;

/// The keys and values of ascending pairs. Changes are mostly few among them, so the pairs between
/// two changes are passed over and moved in bulk.
pub(super) struct Columns<'a>(pub(super) &'a mut [TermId], pub(super) &'a mut [TermId]);

/// A pair as one number in the same order.
#[inline]
pub(super) fn order(key: TermId, value: TermId) -> u64 {
    u64::from(key.get()) << 32 | u64::from(value.get())
}

#[inline]
pub(super) fn pair(order: u64) -> [u32; 2] {
    [(order >> 32) as u32, order as u32]
}

impl Columns<'_> {
    /// The pairs that a search passes over in one step.
    const STRIDE: usize = 16;

    #[inline]
    pub(super) fn order(&self, at: usize) -> u64 {
        order(self.0[at], self.1[at])
    }

    #[inline]
    fn shift(&mut self, from: std::ops::Range<usize>, to: usize) {
        self.0.copy_within(from.clone(), to);
        self.1.copy_within(from, to);
    }

    /// Closes the gaps that the ascending `removed` leave, and says how many pairs remain.
    pub(super) fn remove(&mut self, removed: impl Iterator<Item = u64>) -> usize {
        let (len, mut at, mut read, mut kept) = (self.0.len(), 0, 0, 0);
        for pair in removed {
            while at + Self::STRIDE < len && self.order(at + Self::STRIDE) <= pair {
                at += Self::STRIDE;
            }
            while at < len && self.order(at) < pair {
                at += 1;
            }
            if at < len && self.order(at) == pair {
                self.shift(read..at, kept);
                (kept, at) = (kept + at - read, at + 1);
                read = at;
            }
        }
        self.shift(read..len, kept);
        kept + len - read
    }

    /// Merges the ascending pairs from `middle` on into those before them, from the back.
    pub(super) fn merge(&mut self, middle: usize) {
        if middle == 0 || middle == self.0.len() || self.order(middle - 1) < self.order(middle) {
            return;
        }
        let added = Vec::from_iter((middle..self.0.len()).map(|at| self.order(at)));
        let mut stored = middle;
        for (index, &new) in added.iter().enumerate().rev() {
            let mut low = stored;
            while low >= Self::STRIDE && self.order(low - Self::STRIDE) > new {
                low -= Self::STRIDE;
            }
            if low < stored {
                self.shift(low..stored, low + index + 1);
            }
            stored = low;
            while stored > 0 && self.order(stored - 1) > new {
                stored -= 1;
                (self.0[stored + index + 1], self.1[stored + index + 1]) =
                    (self.0[stored], self.1[stored]);
            }
            [self.0[stored + index], self.1[stored + index]] = pair(new).map(TermId::new);
        }
    }

    /// Sorts pairs that are many ascending lists.
    pub(super) fn sort(&mut self) {
        let mut all = Vec::from_iter((0..self.0.len()).map(|at| self.order(at)));
        all.sort();
        for (at, order) in all.into_iter().enumerate() {
            [self.0[at], self.1[at]] = pair(order).map(TermId::new);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn changes_of_any_density_merge_as_they_would_into_a_set() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..500 {
            let (count, rarity) = (rng.usize(..300), 1 << rng.u32(..7));
            let all: BTreeSet<u64> =
                (0..count).map(|_| rng.u64(..40) << 32 | rng.u64(..40)).collect();
            let (added, stored): (Vec<u64>, Vec<_>) =
                all.iter().partition(|_| rng.u32(..=rarity) == 0);
            let removed: Vec<_> = all.iter().copied().filter(|_| rng.u32(..rarity) == 0).collect();
            let [mut keys, mut values] =
                [0, 1].map(|n| Vec::from_iter(stored.iter().map(|&one| TermId::new(pair(one)[n]))));
            let kept = Columns(&mut keys, &mut values).remove(removed.iter().copied());
            for (n, column) in [&mut keys, &mut values].into_iter().enumerate() {
                column.splice(kept.., added.iter().map(|&one| TermId::new(pair(one)[n])));
            }
            Columns(&mut keys, &mut values).merge(kept);
            let expected =
                all.into_iter().filter(|one| added.contains(one) || !removed.contains(one));
            assert!(keys.iter().zip(&values).map(|(&key, &value)| order(key, value)).eq(expected));
        }
    }
}
