//! A generation: the immutable, memory-mapped form of all the data at one moment.
//!
//! It is a folder of four files in one [container](file): [`dictionary`], [`adjacency`], [`scans`]
//! and [`graphs`]. The last two are made of [`table`]s. Checksums catch damage when a generation
//! is opened; the readers are nevertheless safe on any bytes at all. [`audit`] checks the rest.

pub(crate) mod adjacency;
pub(crate) mod audit;
pub(crate) mod dictionary;
pub(crate) mod file;
pub(crate) mod graphs;
pub(crate) mod scans;
pub(crate) mod table;

use std::path::Path;
use std::sync::Mutex;

use adjacency::{Adjacency, Values};
use dictionary::Dictionary;
use file::FileReader;
use graphs::{Graphs, Order};
use hashbrown::HashMap;
use scans::Scans;
use table::Table;

use crate::error::Result;
use crate::mapping::Mapping;
use crate::{Direction, TermId};

pub(crate) const TERMS: &str = "terms";
pub(crate) const EDGES: &str = "edges";
pub(crate) const SCANS: &str = "scans";
pub(crate) const GRAPHS: &str = "graphs";
pub(crate) const FILES: [&str; 4] = [TERMS, EDGES, SCANS, GRAPHS];

/// A record is searched group by group. Past this many, the predicate's table is quicker.
const GROUPS_WORTH_WALKING: usize = 64;

pub(crate) struct Generation {
    pub(crate) number: u64,
    pub(crate) dictionary: Dictionary,
    pub(crate) adjacency: Adjacency,
    pub(crate) scans: Scans,
    pub(crate) graphs: Graphs,
    /// The triples in the default graph.
    pub(crate) triples: u64,
    /// In the order of [`FILES`].
    pub(crate) files: [Mapping; 4],
    /// The digests of the large graphs that have been asked for. The default graph is 0.
    pub(crate) digests: Mutex<HashMap<u32, u64>>,
}

/// The outcome of looking for a predicate in a record.
enum Search<'a> {
    Found(Values<'a>),
    Absent,
    GaveUp,
}

impl Generation {
    /// Maps and verifies the files in `folder`.
    pub(crate) fn open(folder: &Path, number: u64, stamp: u64) -> Result<Self> {
        let open = |name| FileReader::open(&folder.join(name), stamp);
        Self::read([open(TERMS)?, open(EDGES)?, open(SCANS)?, open(GRAPHS)?], number, stamp)
    }

    pub(crate) fn read(files: [FileReader; 4], number: u64, stamp: u64) -> Result<Self> {
        let [mut terms, mut edges, mut by_predicate, mut named] = files;
        let dictionary = Dictionary::read(&mut terms, stamp)?;
        let limits = dictionary.limits;
        let scans = Scans::read(&mut by_predicate)?;
        Ok(Self {
            number,
            dictionary,
            adjacency: Adjacency::read(&mut edges, limits.nodes, limits.terms)?,
            triples: scans.predicates().iter().map(|entry| u64::from(entry.triples)).sum(),
            scans,
            graphs: Graphs::read(&mut named)?,
            files: [terms, edges, by_predicate, named].map(|file| file.mapping()),
            digests: Mutex::default(),
        })
    }

    /// The bytes in its files.
    pub(crate) fn size(&self) -> u64 {
        self.files.iter().map(|file| file.bytes().len() as u64).sum()
    }

    /// The quads in the named graphs.
    pub(crate) fn named_quads(&self) -> u64 {
        self.graphs.table(Order::Spog).len()
    }

    #[inline(always)]
    fn search(&self, id: u32, predicate: u32, direction: Direction) -> Search<'_> {
        for (walked, group) in self.adjacency.groups(id, direction).enumerate() {
            if group.predicate == predicate {
                return Search::Found(group.values());
            } else if group.predicate > predicate {
                break;
            } else if walked == GROUPS_WORTH_WALKING {
                return Search::GaveUp;
            }
        }
        Search::Absent
    }

    #[cold]
    fn rows_of(
        &self,
        id: u32,
        predicate: u32,
        direction: Direction,
    ) -> (Table<'_, 2>, std::ops::Range<u64>) {
        let table = self.scans.table(self.scans.predicate(predicate), direction);
        (table, table.between([id, 0], [id, u32::MAX]))
    }

    #[inline]
    pub(crate) fn neighbours(
        &self,
        id: u32,
        predicate: u32,
        direction: Direction,
        out: &mut Vec<TermId>,
    ) {
        match self.search(id, predicate, direction) {
            Search::Found(values) => values.append_to(out),
            Search::Absent => {}
            Search::GaveUp => {
                let (table, rows) = self.rows_of(id, predicate, direction);
                table.column(1, rows, out);
            }
        }
    }

    #[inline]
    pub(crate) fn degree(&self, id: u32, predicate: u32, direction: Direction) -> u64 {
        match self.search(id, predicate, direction) {
            Search::Found(values) => values.len(),
            Search::Absent => 0,
            Search::GaveUp => {
                let (_, rows) = self.rows_of(id, predicate, direction);
                rows.end - rows.start
            }
        }
    }

    #[inline]
    pub(crate) fn has_edge(&self, subject: u32, predicate: u32, object: u32) -> bool {
        match self.search(subject, predicate, Direction::Out) {
            Search::Found(values) => values.contains(object),
            Search::Absent => false,
            Search::GaveUp => {
                let table = self.scans.table(self.scans.predicate(predicate), Direction::Out);
                table.contains([subject, object])
            }
        }
    }
}
