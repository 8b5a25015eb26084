//! Reading a scan's keys and the sizes of their groups, without the values.

use std::ops::Range;

use super::Scan;
use super::columns::pair;
use super::source::List;
use crate::TermId;
use crate::generation::table::Table;

/// Finding a pair in a table costs as much as reading this many.
const PAIRS_PER_SEEK: u64 = 64;

impl Scan {
    /// Its one part, if that is a table which has no rows of other graphs.
    fn only_table(&self) -> Option<(usize, Table<'_>)> {
        let mut parts = self.parts();
        let part = parts.next().filter(|_| parts.next().is_none())?;
        match self.index.list(part) {
            List::Predicate(_, table) | List::Graph(_, table) => {
                (!self.index.sources[part].is_filtered).then_some((part, table))
            }
            List::Delta(_) => None,
        }
    }

    /// How many pairs a read of these positions gives, if that is known without the read.
    pub fn known_len(&self, positions: Range<u64>) -> Option<u64> {
        let (part, table) = self.only_table()?;
        let (table, shadows) = (table.slice(positions), self.index.shadows(part));
        if table.len() == 0 || shadows.clone().next().is_none() {
            return Some(table.len());
        }
        let ends = [0, table.len() - 1].map(|at| table.row(at).map(TermId::new));
        let [keys, values] = [0, 1].map(|column| ends.map(|row| row[column]));
        let covering = shadows.map(|shadow| (shadow, self.index.covering(shadow, &keys, &values)));
        let covering = Vec::from_iter(covering);
        let changes =
            covering.iter().map(|(_, positions)| positions.end.saturating_sub(positions.start));
        if changes.sum::<u64>() * PAIRS_PER_SEEK > table.len() {
            return None;
        }
        let hidden = covering.into_iter().flat_map(|(at, range)| self.index.hidden(at, range));
        let mut hidden = Vec::from_iter(hidden);
        hidden.sort_unstable();
        hidden.dedup();
        hidden.retain(|&order| table.find(pair(order)).is_some());
        Some(table.len() - hidden.len() as u64)
    }

    /// Sets `keys` to the distinct keys at the first of some positions, and `sizes` to how many
    /// pairs each has there. It takes `stride` positions, or more if they all have one key, and
    /// returns the first that is left.
    pub fn read_groups(
        &self,
        (positions, stride): (Range<u64>, u64),
        keys: &mut Vec<TermId>,
        sizes: &mut Vec<u32>,
    ) -> u64 {
        keys.clear();
        sizes.clear();
        let (start, end) = (positions.start, positions.end.min(positions.start + stride));
        let only = self.only_table();
        if let Some((_, table)) = only.filter(|(_, table)| start < end && end < table.len())
            && let key = table.row(start)[0]
            && key == table.row(end)[0]
            && let last = table.rank([key, u32::MAX]).clamp(end, positions.end)
            && let Some(size) = self.known_len(start..last)
        {
            keys.extend((size > 0).then_some(TermId::new(key)));
            sizes.extend((size > 0).then_some(size as u32));
            return last;
        }
        match only.filter(|(part, _)| self.index.shadows(*part).next().is_none()) {
            Some((part, table)) => {
                self.index.count_rows(part, &(start..end));
                table.slice(start..end).columns([Some(keys), None, None]);
            }
            None => self.read(start..end, keys, &mut Vec::new()),
        }
        run_lengths(keys, sizes);
        end
    }

    /// Appends the key of each pair that a run or the delta adds or removes.
    pub(in crate::snapshot) fn changed_keys(&self, keys: &mut Vec<TermId>) {
        for at in self.sources.clone().filter(|&at| !self.index.sources[at].is_of_generation()) {
            self.index.read_source(at, 0..u64::MAX, keys, &mut Vec::new());
        }
    }
}

/// Leaves one of each stretch of equal keys, and sets the empty `sizes` to the stretches' lengths.
fn run_lengths(keys: &mut Vec<TermId>, sizes: &mut Vec<u32>) {
    let Some(&first) = keys.first() else { return };
    sizes.resize(keys.len(), 1);
    if keys.iter().zip(&keys[1..]).fold(true, |all, (a, b)| all & (a != b)) {
        return;
    }
    // Each stretch's end is written over until the next begins, which takes no branch.
    let (mut kept, mut last) = (0, first);
    for at in 0..keys.len() {
        let key = keys[at];
        kept += usize::from(key != last);
        (keys[kept], sizes[kept], last) = (key, at as u32 + 1, key);
    }
    keys.truncate(kept + 1);
    sizes.truncate(kept + 1);
    let mut start = 0;
    sizes.iter_mut().for_each(|end| *end -= std::mem::replace(&mut start, *end));
}
