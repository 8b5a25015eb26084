//! The file `scans`: the default graph by predicate, as tables of (subject, object) and of
//! (object, subject).
//!
//! ```text
//! data, directory  the tables' blocks
//! predicates       ascending, six u32 each: id, triples, distinct subjects, distinct objects,
//!                  first block by subject, first block by object
//! ```

use bytemuck::{Pod, Zeroable};
use foldhash::HashMap;

use super::adjacency::{Edge, unlabel};
use super::file::{FileReader, FileWriter};
use super::table::{self, Blocks, Table, TableWriter};
use crate::Direction;
use crate::error::Result;
use crate::mapping::Piece;

/// A predicate's entry. The arrays are indexed by [`Direction`].
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Predicate {
    pub(crate) id: u32,
    pub(crate) triples: u32,
    pub(crate) keys: [u32; 2],
    first_block: [u32; 2],
}

pub(crate) struct Scans {
    blocks: Blocks,
    predicates: Piece<[Predicate]>,
}

impl Scans {
    pub(super) fn read(file: &mut FileReader) -> Result<Self> {
        Ok(Self { blocks: Blocks::read(file)?, predicates: file.array()? })
    }

    pub(crate) fn predicates(&self) -> &[Predicate] {
        &self.predicates
    }

    /// The entry of a predicate, with no triples if it is not used.
    pub(crate) fn predicate(&self, id: u32) -> Predicate {
        let found = self.predicates.binary_search_by_key(&id, |predicate| predicate.id);
        found.map_or_else(|_| Predicate::default(), |at| self.predicates[at])
    }

    pub(crate) fn table(&self, predicate: Predicate, direction: Direction) -> Table<'_, 2> {
        self.blocks.table(predicate.first_block[direction as usize], predicate.triples)
    }
}

/// Takes edges in ascending order. Those of one label then ascend by (term, other end), so every
/// table is filled in order without a sort of its own.
pub(crate) struct ScansWriter {
    file: FileWriter,
    predicates: HashMap<u32, (Predicate, [TableWriter<2>; 2])>,
    last_group: [u32; 2],
}

impl ScansWriter {
    pub(crate) fn new(file: FileWriter) -> Self {
        Self { file, predicates: HashMap::default(), last_group: [0; 2] }
    }

    pub(crate) fn extend(&mut self, edges: &[Edge]) -> Result<()> {
        for group in edges.chunk_by(|a, b| a[..2] == b[..2]) {
            let [key, label, _] = group[0];
            let (id, direction) = unlabel(label);
            let (predicate, tables) = self.predicates.entry(id).or_default();
            predicate.keys[direction as usize] += u32::from(self.last_group != [key, label]);
            self.last_group = [key, label];
            if direction == Direction::Out {
                predicate.triples += group.len() as u32;
            }
            for edge in group {
                tables[direction as usize].push([key, edge[2]], &mut self.file)?;
            }
        }
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        let mut ids: Vec<u32> = self.predicates.keys().copied().collect();
        ids.sort_unstable();
        let (mut directory, mut entries) = (Vec::new(), Vec::new());
        for id in ids {
            let (predicate, [out, incoming]) = self.predicates.remove(&id).unwrap_or_default();
            let first_block = [
                out.finish(&mut self.file, &mut directory)?,
                incoming.finish(&mut self.file, &mut directory)?,
            ];
            entries.push(Predicate { id, first_block, ..predicate });
        }
        table::end_blocks(&mut self.file, &directory)?;
        self.file.section(&entries)?;
        self.file.finish()
    }
}
