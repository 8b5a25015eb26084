//! A cache of what was computed from a term.

use hopgrid_storage::TermId;

/// A direct-mapped cache keyed by term id. A miss costs one comparison and one store, so there is
/// nothing to switch off when terms do not repeat. It grows with the rows that it sees, so a
/// lookup of a few rows pays for a few slots.
pub(super) struct Memo<T> {
    slots: Vec<Option<(TermId, T)>>,
    rows: usize,
}

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Self { slots: Vec::new(), rows: 0 }
    }
}

impl<T: Clone> Memo<T> {
    /// Small enough to stay in a core's own cache, and to need no charge to the query.
    const MAX_SLOTS: usize = (128 << 10) / size_of::<Option<(TermId, T)>>().next_power_of_two();

    /// Makes room for `rows` more lookups.
    pub(super) fn expect(&mut self, rows: usize) {
        self.rows = self.rows.saturating_add(rows).min(Self::MAX_SLOTS);
        let wanted = self.rows.next_power_of_two();
        if wanted > self.slots.len() {
            self.slots.clear();
            self.slots.resize(wanted, None);
        }
    }

    #[inline]
    pub(super) fn get<E>(
        &mut self,
        id: TermId,
        compute: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E> {
        let index = id.get() as usize & self.slots.len().wrapping_sub(1);
        match self.slots.get_mut(index) {
            Some(Some((key, value))) if *key == id => Ok(value.clone()),
            Some(slot) => Ok(slot.insert((id, compute()?)).1.clone()),
            None => compute(),
        }
    }
}
