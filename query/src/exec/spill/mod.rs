//! Rows on disk, for the steps that outgrow their memory.
//!
//! | step | what it does on disk |
//! | --- | --- |
//! | sort | writes sorted runs, and merges them |
//! | group | parts its rows by their keys, and groups one part at a time |
//! | DISTINCT | holds back the rows that it has no room to remember, and finds the [`FirstRows`] |
//! | hash join | keeps its table in mapped files |

mod firsts;
mod partitions;

use std::fs::File;
use std::ops::{Deref, DerefMut, Range};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use hopgrid_storage::{ScratchIds, TermId};

pub(crate) use self::firsts::FirstRows;
pub(crate) use self::partitions::Partitions;
use super::Batch;
use crate::control::DiskReservation;
use crate::slots::Slot;
use crate::{Control, QueryError};

/// Rows are written once they take so many ids.
const BUFFERED_IDS: usize = 2048;
/// The disk's free room is looked at whenever a file has grown by so much.
const BYTES_PER_CHECK: usize = 8 << 20;

/// A nameless file that any number of [`SpilledRows`] append to. It goes with the last of them.
pub(crate) struct SpillFile {
    file: File,
    disk: DiskReservation,
}

impl SpillFile {
    pub(crate) fn new(control: &Control) -> Result<Arc<Self>, QueryError> {
        let disk = control.reserve_disk()?;
        Ok(Arc::new(Self { file: disk.scratch().file()?, disk }))
    }

    fn append(&self, bytes: &[u8]) -> Result<Range<usize>, QueryError> {
        let start = self.disk.grow(bytes.len())?;
        if start % BYTES_PER_CHECK < bytes.len() {
            self.disk.scratch().ensure_room(BYTES_PER_CHECK as u64)?;
        }
        self.file.write_all_at(bytes, start as u64).map_err(QueryError::Spill)?;
        Ok(start..start + bytes.len())
    }
}

/// Some columns of a list of rows. They are read back in the order in which they were added.
pub(crate) struct SpilledRows {
    file: Arc<SpillFile>,
    slots: Vec<Slot>,
    /// The bytes of the file that hold the rows, one whole row after another.
    extents: Vec<Range<usize>>,
    /// The last rows, which are not written yet.
    buffer: Vec<TermId>,
    len: usize,
}

impl SpilledRows {
    pub(crate) fn new(file: &Arc<SpillFile>, slots: &[Slot]) -> Self {
        let (file, slots) = (Arc::clone(file), slots.to_vec());
        Self { file, slots, extents: Vec::new(), buffer: Vec::new(), len: 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn push(&mut self, batch: &Batch, row: usize) -> Result<(), QueryError> {
        self.buffer.extend(self.slots.iter().map(|&slot| batch.columns[slot][row]));
        self.len += 1;
        if self.buffer.len() >= BUFFERED_IDS { self.write() } else { Ok(()) }
    }

    pub(crate) fn append(&mut self, batch: &Batch) -> Result<(), QueryError> {
        (0..batch.len).try_for_each(|row| self.push(batch, row))
    }

    fn write(&mut self) -> Result<(), QueryError> {
        let extent = self.file.append(bytemuck::cast_slice(&self.buffer))?;
        self.buffer.clear();
        match self.extents.last_mut() {
            Some(last) if last.end == extent.start => last.end = extent.end,
            _ => self.extents.push(extent),
        }
        Ok(())
    }

    /// Writes the last rows, and frees their buffer. Call it before reading.
    pub(crate) fn finish(mut self) -> Result<Self, QueryError> {
        self.write()?;
        Ok(Self { buffer: Vec::new(), ..self })
    }

    pub(crate) fn reader(&self) -> SpilledReader<'_> {
        debug_assert!(self.buffer.is_empty());
        SpilledReader { rows: self, extent: 0, passed: 0, left: self.len, ids: Vec::new() }
    }
}

pub(crate) struct SpilledReader<'r> {
    rows: &'r SpilledRows,
    /// The extent that is being read, and how many of its bytes have been.
    extent: usize,
    passed: usize,
    left: usize,
    ids: Vec<TermId>,
}

impl SpilledReader<'_> {
    /// Sets `batch` to the next rows, `most` of them or all that are left. Tells whether any were.
    pub(crate) fn read(&mut self, batch: &mut Batch, most: usize) -> Result<bool, QueryError> {
        let SpilledRows { file, slots, extents, .. } = self.rows;
        batch.len = self.left.min(most);
        self.left -= batch.len;
        self.ids.resize(batch.len * slots.len(), TermId::NONE);
        let mut wanted: &mut [u8] = bytemuck::cast_slice_mut(&mut self.ids);
        while !wanted.is_empty() {
            let extent = &extents[self.extent];
            let (now, later) = wanted.split_at_mut(wanted.len().min(extent.len() - self.passed));
            let start = (extent.start + self.passed) as u64;
            file.file.read_exact_at(now, start).map_err(QueryError::Spill)?;
            self.passed += now.len();
            if self.passed == extent.len() {
                (self.extent, self.passed) = (self.extent + 1, 0);
            }
            wanted = later;
        }
        for (index, &slot) in slots.iter().enumerate() {
            batch.columns[slot].clear();
            batch.columns[slot].extend(self.ids.iter().skip(index).step_by(slots.len()));
        }
        Ok(batch.len > 0)
    }
}

/// An array in a mapped file, for work that reads and writes it in any order.
pub(crate) struct DiskIds {
    ids: ScratchIds,
    _disk: DiskReservation,
}

impl DiskIds {
    pub(crate) fn new(control: &Control, length: usize) -> Result<Self, QueryError> {
        let disk = control.reserve_disk()?;
        disk.grow(length * size_of::<TermId>())?;
        Ok(Self { ids: disk.scratch().ids(length)?, _disk: disk })
    }
}

impl Deref for DiskIds {
    type Target = [TermId];

    fn deref(&self) -> &[TermId] {
        &self.ids
    }
}

impl DerefMut for DiskIds {
    fn deref_mut(&mut self) -> &mut [TermId] {
        &mut self.ids
    }
}
