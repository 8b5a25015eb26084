//! The changes to the edges that one term has with one predicate, in one direction.

use std::sync::Arc;

use imbl::OrdMap;

use super::{Change, note};

/// Copying this many changes for each write costs less than a tree costs each read.
const MOST_IN_A_LIST: usize = 32;

#[derive(Clone, Default)]
pub(crate) struct GroupChanges {
    /// By how much the group has grown, in all graphs.
    pub(crate) growth: i64,
    /// The ascending (other end, graph) pairs. Nearly all groups have few, and leave `tree` unused.
    list: Arc<[([u32; 2], Change)]>,
    tree: Option<Arc<OrdMap<[u32; 2], Change>>>,
}

impl GroupChanges {
    /// The number of changes.
    pub(crate) fn len(&self) -> usize {
        self.list.len() + self.tree.as_ref().map_or(0, |tree| tree.len())
    }

    pub(super) fn is_large(&self) -> bool {
        self.tree.is_some()
    }

    /// The changes from one (other end, graph) pair to another, both included, ascending.
    pub(crate) fn range(
        &self,
        low: [u32; 2],
        high: [u32; 2],
    ) -> impl Iterator<Item = ([u32; 2], Change)> {
        let list = self.list.iter().copied().filter(move |entry| (low..=high).contains(&entry.0));
        let tree = self.tree.iter().flat_map(move |tree| tree.range(low..=high));
        list.chain(tree.map(|(&end, &change)| (end, change)))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = ([u32; 2], Change)> {
        self.range([0; 2], [u32::MAX; 2])
    }

    pub(super) fn note(&mut self, end: [u32; 2], change: Change) {
        self.growth += change.step();
        if self.list.len() == MOST_IN_A_LIST {
            self.tree = Some(Arc::new(std::mem::take(&mut self.list).iter().copied().collect()));
        }
        if let Some(tree) = &mut self.tree {
            return note(Arc::make_mut(tree), end, change);
        }
        let list = &self.list;
        self.list = match list.binary_search_by_key(&end, |entry| entry.0) {
            Ok(at) => [&list[..at], &list[at + 1..]].concat().into(),
            Err(at) => [&list[..at], &[(end, change)], &list[at..]].concat().into(),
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
            group.note([other, 0], first(other + u32::from(undone)));
            assert!(group.iter().eq(toggled.iter().map(|&other| ([other, 0], first(other)))));
            let found = group.range([other, 0], [other, 9]).next().map(|entry| entry.1);
            assert_eq!(found, (!undone).then_some(first(other)));
            assert_eq!(group.growth, group.iter().map(|entry| entry.1.step()).sum::<i64>());
            assert_eq!(earlier.0.iter().count(), earlier.1);
        }
        assert!(group.tree.is_some());
    }
}
