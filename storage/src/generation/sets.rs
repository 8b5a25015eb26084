//! The sets of graphs that a segment's triples are in. The indexes hold each triple once, with the
//! number of its set beside it.
//!
//! ```text
//! names     the ids of the segment's graphs, ascending; the default graph is 0
//! setstart  u64: where each further set starts in `members`, and where the last ends
//! members   the graphs of the sets that have several, each set ascending
//! ```
//!
//! The first numbers stand for the single graphs in `names`, and the further sets follow.

use std::sync::Arc;

use foldhash::HashMap;

use super::file::{FileWriter, MappedFile};
use super::section::Section;
use crate::TermId;
use crate::error::Result;

/// Stands in place of a set's number where the triples have different sets.
pub(crate) const MIXED: u32 = u32::MAX;

pub(crate) struct Sets {
    pub(super) names: Section<TermId>,
    starts: Section<u64>,
    members: Section<TermId>,
}

impl Sets {
    pub(super) fn open(file: &Arc<MappedFile>) -> Result<Self> {
        let (names, starts) = (Section::open(file, "names")?, Section::open(file, "setstart")?);
        Ok(Self { names, starts, members: Section::open(file, "members")? })
    }

    /// The graphs of a set, ascending.
    #[inline]
    pub(crate) fn members(&self, set: u32) -> &[TermId] {
        let set = set as usize;
        let Some(further) = set.checked_sub(self.names.len()) else {
            return self.names.slice(set..set + 1);
        };
        match *self.starts.slice(further..further + 2) {
            [start, end] => self.members.slice(start as usize..end as usize),
            _ => &[],
        }
    }
}

/// Numbers the sets as they are met.
pub(crate) struct SetsWriter {
    pub(super) names: Vec<u32>,
    starts: Vec<u64>,
    members: Vec<u32>,
    known: HashMap<Box<[u32]>, u32>,
    /// The place in `names` that was found last, which is mostly the next one too.
    last: usize,
}

impl SetsWriter {
    /// The sets that are remembered. A set that has been forgotten is stored again.
    const MOST_KNOWN: usize = 1 << 20;

    /// `names` must ascend, and hold every graph that will be met.
    pub(crate) fn new(names: Vec<u32>) -> Self {
        Self { names, starts: vec![0], members: Vec::new(), known: HashMap::default(), last: 0 }
    }

    /// The number of a set of ascending graphs.
    #[inline]
    pub(crate) fn number(&mut self, graphs: &[u32]) -> u32 {
        if let [graph] = graphs {
            if self.names.get(self.last) != Some(graph) {
                self.last = self.names.partition_point(|name| name < graph);
            }
            return self.last as u32;
        } else if let Some(&number) = self.known.get(graphs) {
            return number;
        } else if self.known.len() == Self::MOST_KNOWN {
            self.known.clear();
        }
        let number = (self.names.len() + self.starts.len() - 1) as u32;
        self.members.extend_from_slice(graphs);
        self.starts.push(self.members.len() as u64);
        self.known.insert(graphs.into(), number);
        number
    }

    #[inline]
    pub(super) fn members(&self, set: u32) -> &[u32] {
        match (set as usize).checked_sub(self.names.len()) {
            None => std::slice::from_ref(&self.names[set as usize]),
            Some(at) => &self.members[self.starts[at] as usize..self.starts[at + 1] as usize],
        }
    }

    pub(super) fn write(&self, file: &mut FileWriter) -> Result<()> {
        file.section("names", &self.names)?;
        file.section("setstart", &self.starts)?;
        file.section("members", &self.members)
    }
}
