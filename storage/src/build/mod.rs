//! Writing generations and runs, within a memory budget.
//!
//! | module | its job |
//! | --- | --- |
//! | `contents`, `numbering` | what a generation is to hold, and the new ids of its terms |
//! | `run`, `merge` | gathering the changes of a run: from a delta, from an upload or from other runs |
//! | `segment` | sorting quads into the three files of a segment |
//! | `staging`, `rows` | a parsed upload, and rows that spill to disk |

mod contents;
pub(crate) mod merge;
mod numbering;
mod rows;
mod run;
mod segment;
pub(crate) mod staging;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub(crate) use self::contents::{Contents, Omit, Reloaded, Visit};
use self::numbering::Numbering;
pub(crate) use self::run::RunDraft;
use self::segment::SegmentPlan;
use crate::error::{Result, StorageError};
use crate::generation::file::FileWriter;
use crate::generation::{ADDED, TERMS, dictionary};
use crate::{TermId, disk};

/// The memory that a build may use, and its shares. Half is for what every term needs in memory;
/// the rest is for what can go to disk.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Budget(pub(crate) Option<u64>);

impl Budget {
    /// The peak for a term: its place in staging, its two ids, and its entries in the dictionary
    /// and the adjacency file while they are written.
    const BYTES_PER_TERM: u64 = 56;

    fn bytes(self) -> u64 {
        self.0.unwrap_or(4 << 30)
    }

    fn text(self) -> u64 {
        self.bytes() / 8
    }

    fn spool(self) -> u64 {
        self.bytes() / 16
    }

    fn sorter(self) -> u64 {
        self.bytes() / 4
    }

    fn admit_terms(self, count: u64) -> Result<()> {
        match self.0.map(|budget| (budget, budget / 2 / Self::BYTES_PER_TERM)) {
            Some((budget, terms)) if count >= terms => {
                Err(StorageError::MemoryBudget { budget, terms })
            }
            _ => Ok(()),
        }
    }
}

/// What all the builds of one store share.
#[derive(Clone, Default)]
pub(crate) struct Builder {
    pub(crate) budget: Budget,
    /// Once this is set, a build gives up.
    pub(crate) closing: Arc<AtomicBool>,
}

impl Builder {
    #[inline]
    fn go_on(&self) -> Result<()> {
        if self.closing.load(Relaxed) { Err(StorageError::Closed) } else { Ok(()) }
    }

    /// Writes and syncs a generation in a folder that exists. Nodes follow `order`. It returns the
    /// new id of each term of the contents, or 0 for one that is left out.
    pub(crate) fn write_generation(
        &self,
        (folder, stamp): (&Path, u64),
        contents: &impl Contents,
        order: &[TermId],
    ) -> Result<Vec<u32>> {
        let Numbering { new_ids, old_ids, bounds, graphs, only_graph } =
            Numbering::of(contents, order)?;
        let keys = old_ids[1..].iter().map(|&id| contents.key(id));
        let plan = SegmentPlan {
            folder,
            stamp,
            files: ADDED,
            graphs,
            only_graph,
            dropped: Vec::new(),
            most_quads: contents.most_quads(),
            first_predicate: bounds.nodes,
            subjects: bounds.resources,
            dense: 0..bounds.end,
            kind_of: &|_| 0,
            repeats: &|_| false,
        };
        let quads = |visit: &mut Visit<'_>| {
            contents.for_each_quad(&mut |quad| visit(quad.map(|id| new_ids[id as usize])))
        };
        let written = rayon::join(
            || {
                dictionary::write(
                    FileWriter::create(folder.join(TERMS), stamp)?,
                    stamp,
                    bounds,
                    keys,
                    None,
                )
            },
            || plan.write(self, &quads),
        );
        contents.ensure_intact().and(written.0).and(written.1)?;
        disk::sync_folder(folder).map(|()| new_ids)
    }
}
