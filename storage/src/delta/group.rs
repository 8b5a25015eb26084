//! The changes to the edges that one term has with one predicate, in one direction.

use std::sync::Arc;

use imbl::OrdMap;

use super::{Change, note};

/// Copying this many changes for each write costs less than a tree costs each read.
const MOST_IN_A_LIST: usize = 32;

#[derive(Clone, Default)]
pub(crate) struct GroupChanges {
    /// By how much the group has grown.
    pub(crate) growth: i64,
    /// The ascending other ends. Nearly all groups have few, and leave `tree` unused.
    list: Arc<[(u32, Change)]>,
    tree: Option<Arc<OrdMap<u32, Change>>>,
}

impl GroupChanges {
    pub(crate) fn get(&self, other: u32) -> Option<Change> {
        match &self.tree {
            None => self.list.iter().find(|entry| entry.0 == other).map(|entry| entry.1),
            Some(tree) => tree.get(&other).copied(),
        }
    }

    /// The ascending other ends.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (u32, Change)> {
        let tree = self.tree.iter().flat_map(|tree| tree.iter());
        self.list.iter().copied().chain(tree.map(|(&other, &change)| (other, change)))
    }

    pub(super) fn note(&mut self, other: u32, change: Change) {
        self.growth += change.step();
        if self.list.len() == MOST_IN_A_LIST {
            self.tree = Some(Arc::new(std::mem::take(&mut self.list).iter().copied().collect()));
        }
        if let Some(tree) = &mut self.tree {
            return note(Arc::make_mut(tree), other, change);
        }
        let list = &self.list;
        self.list = match list.binary_search_by_key(&other, |entry| entry.0) {
            Ok(at) => [&list[..at], &list[at + 1..]].concat().into(),
            Err(at) => [&list[..at], &[(other, change)], &list[at..]].concat().into(),
        };
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn changes_that_undo_each_other_cancel_in_small_and_large_groups() {
        // Even numbers are stored, so toggling one removes it and toggling an odd one adds it.
        let first = |other: u32| [Change::Removed, Change::Added][other as usize % 2];
        let mut random = fastrand::Rng::with_seed(7);
        let (mut group, mut toggled) = (GroupChanges::default(), BTreeSet::new());
        for _ in 0..400 {
            let (other, earlier) = (random.u32(..120), (group.clone(), toggled.len()));
            let undone = toggled.remove(&other) || !toggled.insert(other);
            group.note(other, first(other + u32::from(undone)));
            assert!(group.iter().eq(toggled.iter().map(|&other| (other, first(other)))));
            assert_eq!(group.get(other), (!undone).then_some(first(other)));
            assert_eq!(group.growth, group.iter().map(|entry| entry.1.step()).sum::<i64>());
            assert_eq!(earlier.0.iter().count(), earlier.1);
        }
        assert!(group.tree.is_some());
    }
}
