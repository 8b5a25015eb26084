//! The rows of one side of a hash join, found by their keys. They are in memory while they fit, and
//! else in mapped files.

use std::hash::BuildHasher;
use std::ops::{Deref, DerefMut};

use foldhash::quality::RandomState;
use hopgrid_storage::TermId;

use super::Join;
use crate::QueryError;
use crate::control::Reservation;
use crate::exec::{
    BATCH_ROWS, Batch, Context, DiskIds, KeyTable, SpillFile, SpilledRows, Ticker, batches,
    catch_enough,
};
use crate::slots::Slot;

/// What a row's key may take in a [`KeyTable`], besides its columns.
const BYTES_PER_KEY: usize = 32;

/// An array of ids, or of other numbers of their size.
pub(super) enum Ids {
    Heap(Vec<TermId>),
    Disk(DiskIds),
}

impl Deref for Ids {
    type Target = [TermId];

    #[inline]
    fn deref(&self) -> &[TermId] {
        match self {
            Self::Heap(ids) => ids,
            Self::Disk(ids) => ids,
        }
    }
}

impl DerefMut for Ids {
    fn deref_mut(&mut self) -> &mut [TermId] {
        match self {
            Self::Heap(ids) => ids,
            Self::Disk(ids) => ids,
        }
    }
}

/// How a key leads to the bucket that holds its rows.
enum Buckets {
    /// Each key has its own.
    Numbered(KeyTable),
    /// Keys share so many by their hashes, which takes no memory.
    Hashed(RandomState, usize),
}

impl Buckets {
    #[inline]
    fn find(&self, keys: &[&[TermId]], row: usize) -> Option<u32> {
        match self {
            Self::Numbered(numbers) => numbers.find(keys, row),
            Self::Hashed(hasher, count) => {
                let hash = keys.iter().fold(0, |hash, key| hasher.hash_one((hash, key[row])));
                Some((((hash >> 32) * *count as u64) >> 32) as u32)
            }
        }
    }

    fn len(&self) -> usize {
        match self {
            Self::Numbered(numbers) => numbers.len(),
            Self::Hashed(_, count) => *count,
        }
    }
}

pub(super) struct Table {
    /// The rows, with a column for each slot.
    pub(super) columns: Vec<Ids>,
    /// The shared columns that every row binds, which are hashed, and the others.
    pub(super) keys: Vec<Slot>,
    pub(super) loose: Vec<Slot>,
    buckets: Buckets,
    /// The numbers of the rows, ordered by bucket, and where each bucket starts.
    order: Ids,
    starts: Ids,
    _memory: Reservation,
}

impl Table {
    pub(super) fn build<'q>(
        join: &'q Join,
        cx: &'q Context<'q>,
        seed: &Batch,
    ) -> Result<Self, QueryError> {
        let (live, mut memory) = (&join.table.live, cx.control().reserve());
        let (mut rows, mut spilled) = (Batch::new(cx.width), None::<SpilledRows>);
        let row_bytes = (2 * live.len() + 3) * size_of::<u32>();
        let key_bytes = join.shared.len().min(1) * BYTES_PER_KEY + join.shared.len() * 8;
        catch_enough(join.table.stream(cx, seed, &mut |batch| {
            if let Some(spilled) = &mut spilled {
                return Ok(spilled.append(batch)?);
            }
            memory.grow(batch.len * (row_bytes + key_bytes))?;
            rows.append(batch, live);
            if cx.control().should_spill(memory.bytes()) {
                let file = SpillFile::new(cx.control())?;
                let held = std::mem::replace(&mut rows, Batch::new(cx.width));
                spilled.insert(SpilledRows::new(&file, live)).append(&held)?;
                memory.resize(0)?;
            }
            Ok(())
        }))?;
        let (len, is_on_disk) =
            (spilled.as_ref().map_or(rows.len, SpilledRows::len), spilled.is_some());
        if u32::try_from(len).is_err() {
            return Err(QueryError::Invalid("one side of a join has more rows than fit".into()));
        }
        memory.resize(rows.len * row_bytes)?;
        let mut columns = Vec::from_iter(rows.columns.into_iter().map(Ids::Heap));
        if let Some(spilled) = spilled {
            map_columns(cx, &spilled.finish()?, live, &mut columns)?;
        }
        let (loose, keys): (Vec<Slot>, Vec<Slot>) =
            join.shared.iter().partition(|&&slot| columns[slot].contains(&TermId::NONE));
        let array = |length| match is_on_disk {
            true => DiskIds::new(cx.control(), length).map(Ids::Disk),
            false => Ok(Ids::Heap(vec![TermId::NONE; length])),
        };
        let mut buckets = match is_on_disk {
            true => Buckets::Hashed(RandomState::default(), len / 2 + 1),
            false => Buckets::Numbered(KeyTable::new(&cx.env, keys.len())),
        };
        let (mut of_row, mut some) = (array(len)?, Vec::new());
        for part in batches(len) {
            cx.control().check()?;
            let keys = Vec::from_iter(keys.iter().map(|&slot| &columns[slot][part.clone()]));
            match &mut buckets {
                Buckets::Numbered(numbers) => numbers.number(&keys, part.len(), &mut some)?,
                hashed => {
                    some = (0..part.len()).filter_map(|row| hashed.find(&keys, row)).collect()
                }
            }
            of_row[part].copy_from_slice(bytemuck::cast_slice(&some));
        }
        if let Buckets::Numbered(numbers) = &mut buckets {
            numbers.build_index()?;
        }
        let (mut order, mut starts) = (array(len)?, array(buckets.len() + 1)?);
        let [sorted, firsts] = [&mut order[..], &mut starts[..]].map(bytemuck::cast_slice_mut);
        counting_sort(cx, bytemuck::cast_slice(&of_row), sorted, firsts)?;
        Ok(Self { columns, keys, loose, buckets, order, starts, _memory: memory })
    }

    /// Returns the numbers of the rows that may match a row, and the columns that must still be
    /// compared there.
    #[inline]
    pub(super) fn candidates<'a>(
        &'a self,
        join: &'a Join,
        keys: &[&[TermId]],
        row: usize,
    ) -> (&'a [TermId], &'a [Slot]) {
        if keys.iter().any(|column| column[row].is_none()) {
            return (&self.order, &join.shared);
        }
        let start = |bucket: u32| self.starts[bucket as usize].get() as usize;
        let range = self.buckets.find(keys, row).map_or(0..0, |own| start(own)..start(own + 1));
        let is_exact = matches!(self.buckets, Buckets::Numbered(_));
        (&self.order[range], if is_exact { &self.loose } else { &join.shared })
    }
}

/// Sets some `columns` to mapped copies of those of spilled rows.
fn map_columns(
    cx: &Context<'_>,
    rows: &SpilledRows,
    slots: &[Slot],
    columns: &mut [Ids],
) -> Result<(), QueryError> {
    for &slot in slots {
        columns[slot] = Ids::Disk(DiskIds::new(cx.control(), rows.len())?);
    }
    let (mut reader, mut batch) = (rows.reader(), Batch::new(cx.width));
    for part in batches(rows.len()) {
        cx.control().check()?;
        reader.read(&mut batch, BATCH_ROWS)?;
        slots
            .iter()
            .for_each(|&slot| columns[slot][part.clone()].copy_from_slice(&batch.columns[slot]));
    }
    Ok(())
}

/// Orders the rows by bucket. It fills each bucket's range from the end, which leaves `starts` at the
/// starts.
fn counting_sort(
    cx: &Context<'_>,
    bucket_of_row: &[u32],
    order: &mut [u32],
    starts: &mut [u32],
) -> Result<(), QueryError> {
    let mut ticker = Ticker::new(cx);
    for &bucket in bucket_of_row {
        ticker.tick(1)?;
        starts[bucket as usize] += 1;
    }
    (1..starts.len()).for_each(|bucket| starts[bucket] += starts[bucket - 1]);
    for (row, &bucket) in bucket_of_row.iter().enumerate().rev() {
        ticker.tick(1)?;
        starts[bucket as usize] -= 1;
        order[starts[bucket as usize] as usize] = row as u32;
    }
    Ok(())
}
