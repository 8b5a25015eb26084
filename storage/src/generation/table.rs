//! Rows of two or three ids, in blocks that can be read at any row.
//!
//! ```text
//! blocks     block*, in any order, and a spare word
//! index      packed: where each block starts; one table's blocks are consecutive here
//!
//! block      for each column (least value: u32, width: u8), then for each column the packed
//!            numbers value - least; 128 rows, or fewer in a table's last block
//! ```
//!
//! A column that is constant over a block has the width 0, and so costs only its header.

use std::ops::Range;
use std::sync::Arc;

use super::file::{FileWriter, MappedFile};
use super::section::{Packed, Section};
use crate::TermId;
use crate::bits::{self, Numbers};
use crate::error::Result;

const ROWS: u64 = 128;

/// The blocks of all tables in one file.
pub(super) struct Blocks {
    data: Section<u8>,
    index: Packed,
}

impl Blocks {
    pub(super) fn open(file: &Arc<MappedFile>) -> Result<Self> {
        Ok(Self { data: Section::open(file, "blocks")?, index: Packed::open(file, "index")? })
    }

    /// The table of `rows` rows that starts at a block. If it has two columns, its third reads as 0.
    #[inline]
    pub(super) fn table(&self, first_block: u32, rows: u32, columns: usize) -> Table<'_> {
        // Each block has a header, which bounds what a forged count can ask for.
        let rows = u64::from(rows).min(self.data.len() as u64 / 10 * ROWS);
        Table { blocks: self, first_block: first_block.into(), rows, columns, start: 0, end: rows }
    }
}

/// The least value and the packed numbers of each column.
type Block<'a> = [(u32, Numbers<'a>); 3];

/// Some consecutive rows of a table, whose first two columns ascend and are distinct. Positions
/// count from the first of those rows.
#[derive(Clone, Copy)]
pub(crate) struct Table<'a> {
    blocks: &'a Blocks,
    first_block: u64,
    rows: u64,
    columns: usize,
    start: u64,
    end: u64,
}

impl<'a> Table<'a> {
    #[inline]
    pub(crate) fn len(&self) -> u64 {
        self.end - self.start
    }

    /// The rows at some positions, as a table of their own.
    #[inline]
    pub(crate) fn slice(self, positions: Range<u64>) -> Self {
        let end = self.start + positions.end.min(self.len());
        Self { start: end.min(self.start.saturating_add(positions.start)), end, ..self }
    }

    #[inline]
    fn block_start(&self, block: u64) -> usize {
        self.blocks.index.get((self.first_block + block) as usize) as usize
    }

    #[inline]
    fn block(&self, block: u64) -> Block<'a> {
        let (data, start) = (self.blocks.data.unverified(), self.block_start(block));
        let start = start.min(data.len());
        let rows = self.rows.saturating_sub(block * ROWS).min(ROWS) as usize;
        let mut at = start + 5 * self.columns;
        let columns = std::array::from_fn(|column| {
            let header =
                if column < self.columns { bits::word(data, start + 5 * column) } else { 0 };
            let width = (header >> 32) as u8;
            let numbers = Numbers::new(data, at, width);
            at += Numbers::size(rows, width);
            (header as u32, numbers)
        });
        if self.blocks.data.verify(start..at) { columns } else { Block::default() }
    }

    #[inline]
    pub(crate) fn row(&self, position: u64) -> [u32; 3] {
        let at = self.start + position;
        row_of(&self.block(at / ROWS), at % ROWS)
    }

    /// The number of rows that are less than `pair`.
    pub(crate) fn rank(&self, pair: [u32; 2]) -> u64 {
        if self.len() == 0 {
            return 0;
        }
        let is_less = |block: &Block<'_>, row| {
            let first = value_of(block[0], row);
            if first == pair[0] { value_of(block[1], row) < pair[1] } else { first < pair[0] }
        };
        let later_blocks = self.start / ROWS + 1..self.end.div_ceil(ROWS);
        let after = bits::partition_point(later_blocks, |block| {
            // The least value of the first column is the block's first, and mostly settles it.
            let start = self.block_start(block);
            let least = self.blocks.data.slice(start..start.wrapping_add(4)).try_into();
            match least.map(u32::from_le_bytes) {
                Ok(least) if least != pair[0] && (block + 1) * ROWS <= self.end => least < pair[0],
                _ => is_less(&self.block(block), 0),
            }
        });
        let (block, first) = (self.block(after - 1), (after - 1) * ROWS);
        let rows = self.start.max(first) - first..ROWS.min(self.end - first);
        first + bits::partition_point(rows, |row| is_less(&block, row)) - self.start
    }

    /// The rows whose first column is `key`.
    pub(crate) fn with_key(self, key: u32) -> Self {
        self.slice(self.rank([key, 0])..self.rank([key, u32::MAX]))
    }

    /// The position of the row that starts with `pair`.
    pub(crate) fn find(&self, pair: [u32; 2]) -> Option<u64> {
        let position = self.rank(pair);
        (position < self.len() && self.row(position)[..2] == pair).then_some(position)
    }

    /// Appends each column for which there is a vector.
    pub(crate) fn columns(&self, mut out: [Option<&mut Vec<TermId>>; 3]) {
        out.iter_mut().flatten().for_each(|out| out.reserve(self.len() as usize));
        let mut at = self.start;
        while at < self.end {
            let (from, count) = ((at % ROWS) as usize, (ROWS - at % ROWS).min(self.end - at));
            for ((least, numbers), out) in self.block(at / ROWS).into_iter().zip(&mut out) {
                if let Some(out) = out {
                    numbers.append_to(from..from + count as usize, least, out);
                }
            }
            at += count;
        }
    }

    /// The table in pieces of one block or less, each with its third column if that is constant.
    pub(crate) fn pieces(self) -> impl Iterator<Item = (Self, Option<u32>)> {
        (self.start / ROWS..self.end.div_ceil(ROWS)).map(move |block| {
            let (start, end) = (self.start.max(block * ROWS), self.end.min((block + 1) * ROWS));
            let (least, numbers) = self.block(block)[2];
            (Self { start, end, ..self }, numbers.are_zero().then_some(least))
        })
    }

    pub(crate) fn rows(self) -> impl Iterator<Item = [u32; 3]> + 'a {
        let mut current = (u64::MAX, Block::default());
        (self.start..self.end).map(move |at| {
            if current.0 != at / ROWS {
                current = (at / ROWS, self.block(at / ROWS));
            }
            row_of(&current.1, at % ROWS)
        })
    }
}

#[inline(always)]
fn value_of((least, numbers): (u32, Numbers<'_>), row: u64) -> u32 {
    least.wrapping_add(numbers.get(row as usize) as u32)
}

#[inline]
fn row_of(block: &Block<'_>, row: u64) -> [u32; 3] {
    block.map(|column| value_of(column, row))
}

/// Takes one table's rows in order. Many writers may share a file.
pub(super) struct TableWriter {
    columns: usize,
    rows: Vec<[u32; 3]>,
    /// Blocks are held back until they make a long extent, so that a scan reads few pages.
    extent: Vec<u8>,
    extent_starts: Vec<u64>,
    index: Vec<u64>,
}

impl TableWriter {
    pub(super) fn new(columns: usize) -> Self {
        let (rows, extent, extent_starts, index) = Default::default();
        Self { columns, rows, extent, extent_starts, index }
    }

    #[inline]
    pub(super) fn push(&mut self, row: [u32; 3], file: &mut FileWriter) -> Result<()> {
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
        let mut frames = [(0, 0); 3];
        for (column, frame) in frames[..self.columns].iter_mut().enumerate() {
            let values = self.rows.iter().map(|row| row[column]);
            let (least, most) = values.fold((u32::MAX, 0), |(a, b), v| (a.min(v), b.max(v)));
            *frame = (least, bits::width_of((most - least).into()));
            self.extent.extend(least.to_le_bytes());
            self.extent.push(frame.1 as u8);
        }
        for (column, &(least, width)) in frames[..self.columns].iter().enumerate() {
            let values = self.rows.iter().map(|row| (row[column] - least).into());
            bits::pack(&mut self.extent, width, values);
        }
        self.rows.clear();
    }

    fn end_extent(&mut self, file: &mut FileWriter) -> Result<()> {
        let position = file.position();
        self.index.extend(self.extent_starts.drain(..).map(|start| position + start));
        file.write(&self.extent)?;
        self.extent.clear();
        Ok(())
    }

    /// Adds the table's blocks to the file's index, and gives the first one's number.
    pub(super) fn finish(mut self, file: &mut FileWriter, index: &mut Vec<u64>) -> Result<u32> {
        if !self.rows.is_empty() {
            self.end_block();
        }
        self.end_extent(file)?;
        let first = index.len() as u32;
        index.append(&mut self.index);
        Ok(first)
    }
}

/// Ends the two sections that [`Blocks`] reads.
pub(super) fn end_blocks(file: &mut FileWriter, index: &[u64]) -> Result<()> {
    file.section("blocks", &[0u8; 8])?;
    Packed::write(file, "index", index)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn slices_of_interleaved_tables_read_back_and_rank_like_sorted_vectors() {
        let folder = tempfile::tempdir().unwrap();
        for count in [0, 1, 127, 128, 129, 1000, 30_000] {
            let mut random = fastrand::Rng::with_seed(count);
            let mut pair = || [random.u32(..9), random.u32(..)];
            // The rows are three sorted lists, one after another.
            let lists = [(); 3]
                .map(|()| Vec::from_iter((0..count).map(|_| pair()).collect::<BTreeSet<_>>()));
            let path = folder.path().join(count.to_string());
            let mut file = FileWriter::create(path.clone(), 0).unwrap();
            let mut writers = [2, 3].map(TableWriter::new);
            for &[key, value] in lists.iter().flatten() {
                writers.iter_mut().for_each(|one| one.push([key, value, key], &mut file).unwrap());
            }
            let mut index = Vec::new();
            let firsts = writers.map(|writer| writer.finish(&mut file, &mut index).unwrap());
            end_blocks(&mut file, &index).unwrap();
            file.finish().unwrap();

            let blocks =
                Blocks::open(&MappedFile::open(&path, 0, &Arc::default()).unwrap()).unwrap();
            for (first, columns) in firsts.into_iter().zip([2, 3]) {
                let mut rest = blocks.table(first, lists.concat().len() as u32, columns);
                for pairs in &lists {
                    let table = rest.slice(0..pairs.len() as u64);
                    rest = rest.slice(table.len()..u64::MAX);
                    let third = |key| if columns == 3 { key } else { 0 };
                    assert!(table.rows().eq(pairs.iter().map(|&[k, v]| [k, v, third(k)])));
                    let mut column = Vec::new();
                    table.slice(3..u64::MAX).columns([None, Some(&mut column), None]);
                    assert!(
                        column.iter().map(|id| id.get()).eq(pairs.iter().skip(3).map(|r| r[1]))
                    );
                    for probe in (0..300).map(|_| pair()).chain(pairs.iter().copied().take(300)) {
                        assert_eq!(table.rank(probe), pairs.partition_point(|&r| r < probe) as u64);
                        assert_eq!(
                            table.find(probe),
                            pairs.binary_search(&probe).ok().map(|at| at as u64)
                        );
                    }
                }
            }
        }
    }
}
