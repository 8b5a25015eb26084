//! Sorted rows of ids, in blocks that can be read at any row.
//!
//! ```text
//! data       block*, in any order, and a spare word
//! directory  u64: where each block starts; one table's blocks are consecutive here
//!
//! block      for each column (least value: u32, width: u8), then for each column a run of
//!            value - least; 128 rows, or fewer in a table's last block
//! ```

use std::ops::Range;

use super::file::{FileReader, FileWriter};
use crate::TermId;
use crate::bits::{self, Run};
use crate::error::Result;
use crate::mapping::Piece;

const ROWS: u64 = 128;

/// The blocks of all tables in one file.
pub(super) struct Blocks {
    data: Piece<[u8]>,
    directory: Piece<[u64]>,
}

impl Blocks {
    pub(super) fn read(file: &mut FileReader) -> Result<Self> {
        Ok(Self { data: file.array()?, directory: file.array()? })
    }

    /// The table of `rows` rows that starts at a block; empty if there is none such.
    pub(super) fn table<const N: usize>(&self, first_block: u32, rows: u32) -> Table<'_, N> {
        let first = first_block as usize;
        match self.directory.get(first..first + rows.div_ceil(ROWS as u32) as usize) {
            Some(directory) => Table { data: &self.data, directory, rows: rows.into() },
            None => Table::default(),
        }
    }
}

/// Rows of `N` ids, ascending and distinct.
#[derive(Clone, Copy, Default)]
pub(crate) struct Table<'a, const N: usize> {
    data: &'a [u8],
    directory: &'a [u64],
    rows: u64,
}

impl<'a, const N: usize> Table<'a, N> {
    pub(crate) fn len(&self) -> u64 {
        self.rows
    }

    /// The least value and the run of each column.
    #[inline]
    fn block(&self, block: u64) -> [(u32, Run<'a>); N] {
        let start = self.directory.get(block as usize).map_or(0, |&start| start as usize);
        let start = start.min(self.data.len());
        let rows = self.rows.saturating_sub(block * ROWS).min(ROWS) as usize;
        let mut at = start + 5 * N;
        std::array::from_fn(|column| {
            let header = bits::word(self.data, start + 5 * column);
            let width = (header >> 32) as u8;
            let run = Run::new(self.data, at, width);
            at += Run::size(rows, width);
            (header as u32, run)
        })
    }

    #[inline]
    pub(crate) fn row(&self, position: u64) -> [u32; N] {
        row_of(&self.block(position / ROWS), position % ROWS)
    }

    /// The number of rows that are less than `row`.
    pub(crate) fn rank(&self, row: [u32; N]) -> u64 {
        let blocks = self.directory.len() as u64;
        let after = bits::partition_point(0..blocks, |block| {
            // The least value of the first column is the block's first, and mostly settles it.
            let first = bits::word(self.data, self.directory[block as usize] as usize) as u32;
            if first == row[0] { self.row(block * ROWS) < row } else { first < row[0] }
        });
        let Some(block) = after.checked_sub(1) else { return 0 };
        let (columns, start) = (self.block(block), block * ROWS);
        let rows = ROWS.min(self.rows - start);
        start + bits::partition_point(0..rows, |i| row_of(&columns, i) < row)
    }

    /// The positions of the rows from `low` up to, but not including, `high`.
    pub(crate) fn between(&self, low: [u32; N], high: [u32; N]) -> Range<u64> {
        let start = self.rank(low);
        start..self.rank(high).max(start)
    }

    pub(crate) fn contains(&self, row: [u32; N]) -> bool {
        let position = self.rank(row);
        position < self.rows && self.row(position) == row
    }

    /// Appends one column of the rows at `positions`.
    pub(crate) fn column(&self, column: usize, positions: Range<u64>, out: &mut Vec<TermId>) {
        let (mut at, end) = (positions.start, positions.end.min(self.rows));
        out.reserve(end.saturating_sub(at) as usize);
        while at < end {
            let (least, run) = self.block(at / ROWS)[column];
            let from = (at % ROWS) as usize;
            let count = (ROWS - at % ROWS).min(end - at);
            run.append_to(from..from + count as usize, least, out);
            at += count;
        }
    }

    pub(crate) fn rows(self, positions: Range<u64>) -> impl Iterator<Item = [u32; N]> + 'a {
        let mut current = (u64::MAX, [(0, Run::default()); N]);
        (positions.start..positions.end.min(self.rows)).map(move |at| {
            if current.0 != at / ROWS {
                current = (at / ROWS, self.block(at / ROWS));
            }
            row_of(&current.1, at % ROWS)
        })
    }
}

#[inline]
fn row_of<const N: usize>(columns: &[(u32, Run<'_>); N], row: u64) -> [u32; N] {
    columns.map(|(least, run)| least.wrapping_add(run.get(row as usize) as u32))
}

/// Takes one table's rows in ascending order. Many writers may share a file.
#[derive(Default)]
pub(super) struct TableWriter<const N: usize> {
    rows: Vec<[u32; N]>,
    /// Blocks are held back until they make a long extent, so that a scan reads few pages.
    extent: Vec<u8>,
    extent_starts: Vec<u64>,
    directory: Vec<u64>,
}

impl<const N: usize> TableWriter<N> {
    #[inline]
    pub(super) fn push(&mut self, row: [u32; N], file: &mut FileWriter) -> Result<()> {
        self.rows.push(row);
        if self.rows.len() == ROWS as usize {
            self.end_block();
            if self.extent.len() >= 1 << 16 {
                return self.end_extent(file);
            }
        }
        Ok(())
    }

    fn end_block(&mut self) {
        self.extent_starts.push(self.extent.len() as u64);
        let frames: [(u32, u32); N] = std::array::from_fn(|column| {
            let values = self.rows.iter().map(|row| row[column]);
            let (least, most) = values.fold((u32::MAX, 0), |(a, b), v| (a.min(v), b.max(v)));
            (least, bits::width_of((most - least).into()))
        });
        for (least, width) in frames {
            self.extent.extend(least.to_le_bytes());
            self.extent.push(width as u8);
        }
        for (column, (least, width)) in frames.into_iter().enumerate() {
            let values = self.rows.iter().map(|row| (row[column] - least).into());
            bits::pack(&mut self.extent, width, values);
        }
        self.rows.clear();
    }

    fn end_extent(&mut self, file: &mut FileWriter) -> Result<()> {
        let position = file.position();
        self.directory.extend(self.extent_starts.drain(..).map(|start| position + start));
        file.write(&self.extent)?;
        self.extent.clear();
        Ok(())
    }

    /// Adds the table's blocks to the file's directory, and gives the first one's number.
    pub(super) fn finish(mut self, file: &mut FileWriter, directory: &mut Vec<u64>) -> Result<u32> {
        if !self.rows.is_empty() {
            self.end_block();
        }
        self.end_extent(file)?;
        let first = directory.len() as u32;
        directory.append(&mut self.directory);
        Ok(first)
    }
}

/// Ends the two sections that [`Blocks`] reads.
pub(super) fn end_blocks(file: &mut FileWriter, directory: &[u64]) -> Result<()> {
    file.section(&[0u8; 8])?;
    file.section(directory)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn interleaved_tables_read_back_and_rank_like_sorted_vectors() {
        let folder = tempfile::tempdir().unwrap();
        for count in [0, 1, 127, 128, 129, 1000, 30_000] {
            let mut random = fastrand::Rng::with_seed(count);
            let mut row = || [random.u32(..9), random.u32(..), random.u32(5..7)];
            let rows = Vec::from_iter((0..count).map(|_| row()).collect::<BTreeSet<_>>());
            let path = folder.path().join(count.to_string());
            let mut file = FileWriter::create(path.clone(), 0).unwrap();
            let mut writers = [TableWriter::default(), TableWriter::default()];
            for &row in &rows {
                writers.iter_mut().for_each(|writer| writer.push(row, &mut file).unwrap());
            }
            let mut directory = Vec::new();
            let firsts = writers.map(|writer| writer.finish(&mut file, &mut directory).unwrap());
            end_blocks(&mut file, &directory).unwrap();
            file.finish().unwrap();

            let blocks = Blocks::read(&mut FileReader::open(&path, 0).unwrap()).unwrap();
            for first in firsts {
                let table = blocks.table::<3>(first, rows.len() as u32);
                assert_eq!(Vec::from_iter(table.rows(0..u64::MAX)), rows);
                let mut column = Vec::new();
                table.column(1, 3..u64::MAX, &mut column);
                assert!(column.iter().map(|id| id.get()).eq(rows.iter().skip(3).map(|r| r[1])));
                for probe in (0..300).map(|_| row()).chain(rows.iter().copied().take(300)) {
                    assert_eq!(table.rank(probe), rows.partition_point(|&r| r < probe) as u64);
                    assert_eq!(table.contains(probe), rows.binary_search(&probe).is_ok());
                }
            }
        }
    }
}
