//! The file `graphs`: the named graphs, as one table of quads in each [`Order`]. Without named
//! graphs it is a few empty sections.
//!
//! ```text
//! data, directory  the tables' blocks
//! tables           for each order: first block: u32, rows: u32
//! graphs           ascending: id: u32, quads: u32; a graph may be empty
//! ```

use std::collections::BTreeMap;

use super::file::{FileReader, FileWriter};
use super::table::{self, Blocks, Table, TableWriter};
use crate::error::Result;
use crate::mapping::Piece;

/// An order of the positions subject, predicate, object and graph. Whichever positions a pattern
/// fixes, one of the six starts with them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    Spog,
    Posg,
    Ospg,
    Gspo,
    Gpos,
    Gosp,
}

impl Order {
    pub(crate) const ALL: [Self; 6] =
        [Self::Spog, Self::Posg, Self::Ospg, Self::Gspo, Self::Gpos, Self::Gosp];

    pub(crate) fn starting_with([s, p, o, g]: [bool; 4]) -> Self {
        let rotation = match (s, p, o) {
            (false, true, _) => 1,
            (_, false, true) => 2,
            _ => 0,
        };
        Self::ALL[rotation + if g { 3 } else { 0 }]
    }

    /// A quad as a row of this order.
    #[inline]
    pub(crate) fn row<T>(self, [s, p, o, g]: [T; 4]) -> [T; 4] {
        match self {
            Self::Spog => [s, p, o, g],
            Self::Posg => [p, o, s, g],
            Self::Ospg => [o, s, p, g],
            Self::Gspo => [g, s, p, o],
            Self::Gpos => [g, p, o, s],
            Self::Gosp => [g, o, s, p],
        }
    }

    /// The inverse of [`row`](Self::row).
    #[inline]
    pub(crate) fn quad(self, row: [u32; 4]) -> [u32; 4] {
        let mut quad = [0; 4];
        for (position, id) in self.row([0, 1, 2, 3]).into_iter().zip(row) {
            quad[position] = id;
        }
        quad
    }
}

pub(crate) struct Graphs {
    blocks: Blocks,
    tables: [[u32; 2]; 6],
    graphs: Piece<[[u32; 2]]>,
}

impl Graphs {
    pub(super) fn read(file: &mut FileReader) -> Result<Self> {
        let blocks = Blocks::read(file)?;
        let tables = (*file.array::<[u32; 2]>()?).try_into().map_err(|_| file.malformed())?;
        Ok(Self { blocks, tables, graphs: file.array()? })
    }

    pub(crate) fn table(&self, order: Order) -> Table<'_, 4> {
        let [first_block, rows] = self.tables[order as usize];
        self.blocks.table(first_block, rows)
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = u32> {
        self.graphs.iter().map(|&[id, _]| id)
    }

    /// The quads in a graph, if it exists.
    pub(crate) fn len_of(&self, graph: u32) -> Option<u64> {
        let at = self.graphs.binary_search_by_key(&graph, |&[id, _]| id).ok()?;
        Some(self.graphs[at][1].into())
    }
}

/// Takes the rows of each order in turn, ascending.
pub(crate) struct GraphsWriter {
    file: FileWriter,
    table: TableWriter<4>,
    rows: u32,
    directory: Vec<u64>,
    tables: Vec<[u32; 2]>,
    graphs: BTreeMap<u32, u32>,
}

impl GraphsWriter {
    pub(crate) fn new(file: FileWriter, graphs: impl Iterator<Item = u32>) -> Self {
        let graphs = graphs.map(|id| (id, 0)).collect();
        let (directory, tables) = (Vec::new(), Vec::new());
        Self { file, table: TableWriter::default(), rows: 0, directory, tables, graphs }
    }

    pub(crate) fn extend(&mut self, rows: &[[u32; 4]]) -> Result<()> {
        if self.tables.len() == Order::Gspo as usize {
            for graph in rows.chunk_by(|a, b| a[0] == b[0]) {
                *self.graphs.entry(graph[0][0]).or_default() += graph.len() as u32;
            }
        }
        self.rows += rows.len() as u32;
        rows.iter().try_for_each(|&row| self.table.push(row, &mut self.file))
    }

    pub(crate) fn end_order(&mut self) -> Result<()> {
        let first = std::mem::take(&mut self.table).finish(&mut self.file, &mut self.directory)?;
        self.tables.push([first, std::mem::take(&mut self.rows)]);
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        table::end_blocks(&mut self.file, &self.directory)?;
        self.file.section(&self.tables)?;
        self.file.section(&Vec::from_iter(self.graphs.into_iter().map(<[u32; 2]>::from)))?;
        self.file.finish()
    }
}
