//! Finding the first row with each key, among more keys than fit in memory.

use hopgrid_storage::TermId;

use super::{Partitions, SpilledRows};
use crate::QueryError;
use crate::control::Reservation;
use crate::exec::{BATCH_ROWS, Batch, Context, KeyTable};
use crate::slots::Slot;

/// A bit for each of some spilled rows, which is set unless an earlier row has the same key.
pub(crate) struct FirstRows {
    words: Vec<u64>,
    _memory: Reservation,
}

impl FirstRows {
    pub(crate) fn of(
        cx: &Context<'_>,
        rows: &SpilledRows,
        keys: &[Slot],
    ) -> Result<Self, QueryError> {
        let mut memory = cx.control().reserve();
        memory.resize(rows.len() / 8)?;
        let mut firsts = Self { words: vec![0; rows.len().div_ceil(64)], _memory: memory };
        firsts.mark(cx, rows, keys, 0).map(|()| firsts)
    }

    /// Those of `len` rows from `start` on that are the first with their key, counted from `start`.
    pub(crate) fn among(&self, start: usize, len: usize) -> Vec<u32> {
        let is_first = |row: usize| self.words[row / 64] >> (row % 64) & 1 == 1;
        (0..len as u32).filter(|&row| is_first(start + row as usize)).collect()
    }

    /// After the first `round`, each row has its number in two columns past the query's own.
    fn mark(
        &mut self,
        cx: &Context<'_>,
        rows: &SpilledRows,
        keys: &[Slot],
        round: usize,
    ) -> Result<(), QueryError> {
        let [low, high] = [cx.width, cx.width + 1];
        let for_each = |each: &mut dyn FnMut(&Batch) -> Result<bool, QueryError>| {
            let (mut reader, mut batch, mut passed) = (rows.reader(), Batch::new(high + 1), 0);
            while reader.read(&mut batch, BATCH_ROWS)? {
                cx.check()?;
                if round == 0 {
                    let numbers = passed..passed + batch.len as u64;
                    batch.columns[low] = numbers.clone().map(|n| TermId::new(n as u32)).collect();
                    batch.columns[high] = numbers.map(|n| TermId::new((n >> 32) as u32)).collect();
                    passed += batch.len as u64;
                }
                if !each(&batch)? {
                    return Ok(false);
                }
            }
            Ok::<_, QueryError>(true)
        };
        let (mut seen, mut numbers, mut fresh) =
            (KeyTable::new(&cx.env, keys.len()), Vec::new(), Vec::new());
        let has_fit = for_each(&mut |batch| {
            seen.admit(&batch.select(keys), batch.len, &mut numbers, &mut fresh)?;
            for &row in &fresh {
                let half = |slot: Slot| batch.columns[slot][row as usize].get() as usize;
                let number = half(high) << 32 | half(low);
                self.words[number / 64] |= 1 << (number % 64);
            }
            let may_part = round < Partitions::MOST_ROUNDS && seen.len() > BATCH_ROWS;
            Ok(!(may_part && cx.control().should_spill(seen.bytes())))
        })?;
        if has_fit {
            return Ok(());
        }
        drop(seen);
        let mut parts = Partitions::new(cx.control(), &[keys, &[low, high]].concat(), keys)?;
        for_each(&mut |batch| parts.add(batch).map(|()| true))?;
        parts.finish()?.into_iter().try_for_each(|part| self.mark(cx, &part, keys, round + 1))
    }
}
