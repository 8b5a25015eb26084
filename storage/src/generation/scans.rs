//! The file `scans`: each predicate's triples in all graphs, as tables of (subject, object, set)
//! and of (object, subject, set). The third column is left out if the segment has one graph.
//!
//! ```text
//! blocks, index  the tables
//! entries        a `Predicate` for each predicate, ascending
//! ends           u32: the distinct subjects and objects of all predicates together; it may be absent
//! ```

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use foldhash::HashMap;

use super::adjacency::unlabel;
use super::file::{FileWriter, MappedFile};
use super::section::Section;
use super::sets::{MIXED, SetsWriter};
use super::table::{self, Blocks, Table, TableWriter};
use crate::Direction;
use crate::error::Result;

/// A predicate's entry. The arrays are indexed by [`Direction`].
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Predicate {
    pub(crate) id: u32,
    pub(crate) triples: u32,
    /// This counts a triple once for each of its graphs.
    pub(crate) quads: u32,
    /// The distinct subjects and objects.
    pub(crate) keys: [u32; 2],
    first_block: [u32; 2],
    /// The set of graphs that all its triples have, or [`MIXED`].
    pub(crate) set: u32,
    /// A graph that has at least a third of its quads, and their number, or else 0 quads. That graph
    /// is read from these tables, and so is left out of the file `graphs`.
    pub(crate) main_graph: u32,
    pub(crate) main_quads: u32,
    /// A mask of the kinds of its objects, among those that the generation lacks.
    pub(crate) new_objects: u32,
    /// This is 1 if one of its triples may also be in an earlier layer, in another graph.
    pub(crate) repeats: u32,
}

pub(crate) struct Scans {
    blocks: Blocks,
    entries: Section<Predicate>,
    ends: Option<Section<u32>>,
    columns: usize,
}

fn columns(set: u32) -> usize {
    if set == MIXED { 3 } else { 2 }
}

impl Scans {
    /// `set` is that of all the segment's triples, or [`MIXED`].
    pub(super) fn open(file: &Arc<MappedFile>, set: u32) -> Result<Self> {
        let entries = Section::open(file, "entries")?;
        let ends = file.section_range("ends").map(|_| Section::open(file, "ends")).transpose()?;
        Ok(Self { blocks: Blocks::open(file)?, entries, ends, columns: columns(set) })
    }

    /// The distinct subjects of all triples going `Out`, or their objects going `In`.
    pub(crate) fn ends(&self, direction: Direction) -> Option<u32> {
        self.ends.as_ref()?.get(direction as usize)
    }

    pub(crate) fn predicates(&self) -> &[Predicate] {
        self.entries.all()
    }

    #[inline]
    pub(crate) fn predicate(&self, id: u32) -> Option<&Predicate> {
        let predicates = self.predicates();
        predicates.binary_search_by_key(&id, |entry| entry.id).ok().map(|at| &predicates[at])
    }

    #[inline]
    pub(crate) fn table(&self, predicate: &Predicate, direction: Direction) -> Table<'_> {
        self.blocks.table(
            predicate.first_block[direction as usize],
            predicate.triples,
            self.columns,
        )
    }
}

/// A predicate that is being written.
struct Draft {
    entry: Predicate,
    tables: [TableWriter; 2],
    /// The lead of `entry.main_graph` in Boyer and Moore's majority vote. It has that many quads or
    /// more, and a graph with two thirds of the quads ends with a lead of a third or more.
    lead: u32,
}

/// Takes edges in ascending order, as the file `edges` does. Those of one label then ascend by
/// (term, other end), so every table is filled in order without a sort of its own.
pub(crate) struct ScansWriter {
    file: FileWriter,
    set: u32,
    drafts: HashMap<u32, Draft>,
    last_group: [u32; 2],
    /// For each direction, the distinct terms so far and the last of them.
    ends: [u32; 2],
    last_ends: [u32; 2],
}

impl ScansWriter {
    pub(crate) fn new(file: FileWriter, set: u32) -> Self {
        let (drafts, last_group, ends, last_ends) = Default::default();
        Self { file, set, drafts, last_group, ends, last_ends }
    }

    /// `kind_of` gives an object's bit in [`Predicate::new_objects`].
    pub(crate) fn extend<const N: usize>(
        &mut self,
        edges: &[[u32; N]],
        sets: &SetsWriter,
        kind_of: &dyn Fn(u32) -> u32,
    ) -> Result<()> {
        for group in edges.chunk_by(|a, b| a[..2] == b[..2]) {
            let (key, label) = (group[0][0], group[0][1]);
            let (id, direction) = unlabel(label);
            let set_of = |edge: &[u32; N]| edge.get(3).copied().unwrap_or(self.set);
            let draft = self.drafts.entry(id).or_insert_with(|| Draft {
                entry: Predicate { id, set: set_of(&group[0]), ..Predicate::default() },
                tables: [(); 2].map(|()| TableWriter::new(columns(self.set))),
                lead: 0,
            });
            draft.entry.keys[direction as usize] += u32::from(self.last_group != [key, label]);
            self.last_group = [key, label];
            let last = std::mem::replace(&mut self.last_ends[direction as usize], key);
            self.ends[direction as usize] += u32::from(last != key);
            for edge in group {
                draft.tables[direction as usize]
                    .push([key, edge[2], set_of(edge)], &mut self.file)?;
            }
            if direction == Direction::In {
                draft.entry.new_objects |= kind_of(key);
                continue;
            }
            for same in group.chunk_by(|a, b| set_of(a) == set_of(b)) {
                draft.count(same.len() as u32, set_of(&same[0]), sets);
            }
        }
        Ok(())
    }

    /// The main graph of each predicate that has one.
    pub(crate) fn main_graphs(&self) -> HashMap<u32, u32> {
        let drafts = self.drafts.values().filter(|draft| draft.has_main_graph());
        drafts.map(|draft| (draft.entry.id, draft.entry.main_graph)).collect()
    }

    /// Completes the file, and returns its entries. `elsewhere` gives the quads that a predicate has
    /// outside its main graph.
    pub(crate) fn finish(
        mut self,
        elsewhere: impl Fn(u32) -> u32,
        repeats: impl Fn(u32) -> bool,
    ) -> Result<Vec<Predicate>> {
        let mut drafts: Vec<Draft> = self.drafts.into_values().collect();
        drafts.sort_unstable_by_key(|draft| draft.entry.id);
        let (mut index, mut entries) = (Vec::new(), Vec::new());
        for Draft { entry, tables: [out, incoming], .. } in drafts {
            let first_block = [
                out.finish(&mut self.file, &mut index)?,
                incoming.finish(&mut self.file, &mut index)?,
            ];
            let main_quads = entry.quads.saturating_sub(elsewhere(entry.id));
            let repeats = repeats(entry.id).into();
            entries.push(Predicate { first_block, main_quads, repeats, ..entry });
        }
        table::end_blocks(&mut self.file, &index)?;
        self.file.section("entries", &entries)?;
        self.file.section("ends", &self.ends)?;
        self.file.finish().map(|()| entries)
    }
}

impl Draft {
    /// Counts so many triples that have one set of graphs.
    fn count(&mut self, triples: u32, set: u32, sets: &SetsWriter) {
        let entry = &mut self.entry;
        entry.triples += triples;
        entry.set = if entry.set == set { set } else { MIXED };
        for &graph in sets.members(set) {
            entry.quads += triples;
            if graph == entry.main_graph {
                self.lead += triples;
            } else {
                entry.main_graph = if triples > self.lead { graph } else { entry.main_graph };
                self.lead = self.lead.abs_diff(triples);
            }
        }
    }

    fn has_main_graph(&self) -> bool {
        u64::from(self.lead) * 3 >= self.entry.quads.into()
    }
}
