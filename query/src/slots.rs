//! Variables by number, and sets of them.

use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use hopgrid_storage::TermId;
use smallvec::SmallVec;

/// A variable's number, which is also its column in every batch.
pub(crate) type Slot = usize;

/// What stands in one position of a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Term(TermId),
    Slot(Slot),
}

impl Place {
    pub(crate) fn slot(self) -> Option<Slot> {
        match self {
            Self::Slot(slot) => Some(slot),
            Self::Term(_) => None,
        }
    }

    pub(crate) fn term(self) -> Option<TermId> {
        match self {
            Self::Term(term) => Some(term),
            Self::Slot(_) => None,
        }
    }

    /// Whether it has a value once the `bound` slots have.
    pub(crate) fn is_known(self, bound: &Slots) -> bool {
        self.slot().is_none_or(|slot| bound.contains(slot))
    }
}

/// A set of slots. The last word is never zero, so equal sets are equal values.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Slots(SmallVec<[u64; 2]>);

impl Slots {
    pub(crate) fn insert(&mut self, slot: Slot) {
        if self.0.len() <= slot / 64 {
            self.0.resize(slot / 64 + 1, 0);
        }
        self.0[slot / 64] |= 1 << (slot % 64);
    }

    pub(crate) fn with(&self, slot: Slot) -> Self {
        let mut set = self.clone();
        set.insert(slot);
        set
    }

    pub(crate) fn contains(&self, slot: Slot) -> bool {
        self.word(slot / 64) >> (slot % 64) & 1 == 1
    }

    pub(crate) fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn is_subset(&self, other: &Self) -> bool {
        self.0.iter().enumerate().all(|(i, word)| word & !other.word(i) == 0)
    }

    pub(crate) fn intersects(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).any(|(a, b)| a & b != 0)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Slot> {
        self.0.iter().enumerate().flat_map(|(i, &word)| {
            let nonzero = |word: u64| (word != 0).then_some(word);
            std::iter::successors(nonzero(word), move |word| nonzero(word & (word - 1)))
                .map(move |word| i * 64 + word.trailing_zeros() as usize)
        })
    }

    pub(crate) fn to_vec(&self) -> Vec<Slot> {
        self.iter().collect()
    }

    fn word(&self, index: usize) -> u64 {
        self.0.get(index).copied().unwrap_or(0)
    }

    fn masked(&self, mask: impl Fn(usize) -> u64) -> Self {
        let mut words = self.0.clone();
        words.iter_mut().enumerate().for_each(|(i, word)| *word &= mask(i));
        while words.last() == Some(&0) {
            words.pop();
        }
        Self(words)
    }
}

impl Extend<Slot> for Slots {
    fn extend<I: IntoIterator<Item = Slot>>(&mut self, slots: I) {
        slots.into_iter().for_each(|slot| self.insert(slot));
    }
}

impl FromIterator<Slot> for Slots {
    fn from_iter<I: IntoIterator<Item = Slot>>(slots: I) -> Self {
        let mut set = Self::default();
        set.extend(slots);
        set
    }
}

impl BitOrAssign<&Slots> for Slots {
    fn bitor_assign(&mut self, other: &Slots) {
        if self.0.len() < other.0.len() {
            self.0.resize(other.0.len(), 0);
        }
        self.0.iter_mut().zip(&other.0).for_each(|(a, b)| *a |= b);
    }
}

impl BitOr for &Slots {
    type Output = Slots;

    fn bitor(self, other: Self) -> Slots {
        let mut set = self.clone();
        set |= other;
        set
    }
}

impl BitAnd for &Slots {
    type Output = Slots;

    fn bitand(self, other: Self) -> Slots {
        self.masked(|i| other.word(i))
    }
}

impl Sub for &Slots {
    type Output = Slots;

    fn sub(self, other: Self) -> Slots {
        self.masked(|i| !other.word(i))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn set_operations_hold_across_word_boundaries() {
        let a: Slots = [0, 63, 64, 200].into_iter().collect();
        let b: Slots = [63, 65, 200].into_iter().collect();
        assert_eq!((&a | &b).to_vec(), [0, 63, 64, 65, 200]);
        assert_eq!((&a & &b).to_vec(), [63, 200]);
        assert_eq!(&a - &b, [0, 64].into_iter().collect());
        assert!((&a - &a).is_empty());
        assert!((&a & &b).is_subset(&b) && !a.is_subset(&b));
    }
}
