//! The file `graphs`: a segment's graphs, and an index by graph that lets a small graph be read
//! at its own cost.
//!
//! ```text
//! names, setstart, members  the graphs and their sets
//! sizes          u32: the quads of each of `names`; a graph may be empty
//! dropped        the named graphs that a run has dropped, ascending
//! blocks, index  three tables: (subject, object) and (object, subject), both grouped by graph and
//!                predicate, and a directory of (graph, predicate, first row of the group)
//! totals         the three first blocks, the rows of the first two tables, the directory's rows,
//!                and the segment's quads: u32 each
//! ```
//!
//! A predicate's quads in its main graph are not repeated here, and their group has no rows. So a
//! segment with one graph, or with graphs that share no predicates, has a directory and no more.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use foldhash::HashMap;

use super::file::{FileWriter, MappedFile};
use super::scans::Predicate;
use super::section::Section;
use super::sets::{Sets, SetsWriter};
use super::table::{self, Blocks, Table, TableWriter};
use crate::error::Result;
use crate::{Direction, TermId};

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Totals {
    first_block: [u32; 3],
    rows: u32,
    groups: u32,
    quads: u32,
}

pub(crate) struct Graphs {
    pub(crate) sets: Sets,
    sizes: Section<u32>,
    dropped: Section<TermId>,
    blocks: Blocks,
    totals: Totals,
}

impl Graphs {
    pub(super) fn open(file: &Arc<MappedFile>) -> Result<Self> {
        Ok(Self {
            sets: Sets::open(file)?,
            sizes: Section::open(file, "sizes")?,
            dropped: Section::open(file, "dropped")?,
            blocks: Blocks::open(file)?,
            totals: Section::header(file, "totals")?,
        })
    }

    pub(crate) fn quads(&self) -> u64 {
        self.totals.quads.into()
    }

    pub(crate) fn count(&self) -> usize {
        self.sizes.len()
    }

    /// The graphs, ascending.
    pub(crate) fn names(&self) -> &[TermId] {
        self.sets.names.all()
    }

    pub(crate) fn dropped(&self) -> &[TermId] {
        self.dropped.all()
    }

    pub(crate) fn has_dropped(&self, graph: TermId) -> bool {
        self.dropped.find(graph, |name| name).is_some()
    }

    /// The quads in a graph, if the segment names it.
    pub(crate) fn len_of(&self, graph: TermId) -> Option<u64> {
        self.sizes.get(self.sets.names.find(graph, |name| name)?).map(u64::from)
    }

    pub(super) fn directory(&self) -> Table<'_> {
        self.blocks.table(self.totals.first_block[2], self.totals.groups, 3)
    }

    /// The predicates that a graph uses, ascending.
    pub(crate) fn predicates(&self, graph: TermId) -> impl Iterator<Item = u32> {
        self.directory().with_key(graph.get()).rows().map(|row| row[1])
    }

    /// Where a graph's quads with a predicate are in [`table`](Self::table). The range is empty for
    /// the predicate's main graph.
    pub(crate) fn group(&self, graph: TermId, predicate: u32) -> Range<u64> {
        let directory = self.directory();
        let Some(at) = directory.find([graph.get(), predicate]) else { return 0..0 };
        let end =
            if at + 1 < directory.len() { directory.row(at + 1)[2] } else { self.totals.rows };
        u64::from(directory.row(at)[2].min(end))..end.into()
    }

    pub(crate) fn table(&self, group: Range<u64>, direction: Direction) -> Table<'_> {
        self.blocks
            .table(self.totals.first_block[direction as usize], self.totals.rows, 2)
            .slice(group)
    }
}

/// Takes rows of (graph, predicate, key, value) in ascending order, for each direction in turn.
pub(crate) struct GraphsWriter {
    file: FileWriter,
    tables: [TableWriter; 2],
    /// Each group's graph, predicate and number of rows.
    groups: Vec<[u32; 3]>,
}

impl GraphsWriter {
    pub(crate) fn new(file: FileWriter) -> Self {
        Self { file, tables: [2, 2].map(TableWriter::new), groups: Vec::new() }
    }

    pub(crate) fn push(
        &mut self,
        direction: Direction,
        [graph, predicate, key, value]: [u32; 4],
    ) -> Result<()> {
        match self.groups.last_mut() {
            _ if direction == Direction::In => {}
            Some(group) if group[..2] == [graph, predicate] => group[2] += 1,
            _ => self.groups.push([graph, predicate, 1]),
        }
        self.tables[direction as usize].push([key, value, 0], &mut self.file)
    }

    /// The rows so far of each predicate.
    pub(crate) fn rows_by_predicate(&self) -> HashMap<u32, u32> {
        let mut counts = HashMap::default();
        for &[_, predicate, rows] in &self.groups {
            *counts.entry(predicate).or_default() += rows;
        }
        counts
    }

    pub(crate) fn finish(
        self,
        sets: &SetsWriter,
        entries: &[Predicate],
        dropped: &[u32],
    ) -> Result<()> {
        let Self { mut file, tables: [out, incoming], mut groups } = self;
        let (mut sizes, mut totals) = (vec![0u32; sets.names.len()], Totals::default());
        let mains = entries.iter().filter(|entry| entry.main_quads > 0);
        let main_sizes = mains.clone().map(|entry| [entry.main_graph, entry.id, entry.main_quads]);
        for [graph, _, quads] in groups.iter().copied().chain(main_sizes) {
            if let Ok(at) = sets.names.binary_search(&graph) {
                sizes[at] += quads;
            }
            totals.quads += quads;
        }
        groups.extend(mains.map(|entry| [entry.main_graph, entry.id, 0]));
        groups.sort();
        let (mut directory, mut index) = (TableWriter::new(3), Vec::new());
        for [graph, predicate, rows] in groups {
            directory.push([graph, predicate, totals.rows], &mut file)?;
            totals.rows += rows;
            totals.groups += 1;
        }
        for (first, table) in totals.first_block.iter_mut().zip([out, incoming, directory]) {
            *first = table.finish(&mut file, &mut index)?;
        }
        table::end_blocks(&mut file, &index)?;
        sets.write(&mut file)?;
        file.section("sizes", &sizes)?;
        file.section("dropped", dropped)?;
        file.section("totals", &[totals])?;
        file.finish()
    }
}
