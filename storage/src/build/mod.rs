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

use hopgrid_spatial::{Array, Claim, Workspace};

pub(crate) use self::contents::{Contents, Omit, Reloaded, Visit};
use self::numbering::Numbering;
pub(crate) use self::run::RunDraft;
use self::segment::SegmentPlan;
use crate::disk;
use crate::error::{Result, StorageError};
use crate::generation::file::FileWriter;
use crate::generation::{ADDED, TERMS, dictionary};

/// The memory that builds may use, and its shares. Up to half is for arrays with an entry for each
/// term, and the rest for text and rows. What does not fit goes to scratch files.
#[derive(Clone, Debug, Default)]
pub(crate) struct Budget(pub(crate) Workspace);

impl Budget {
    /// The budget if none is given.
    pub(crate) const USUAL: u64 = 4 << 30;
    /// The heap for a namespace, a language or a datatype, none of which can go to disk.
    const BYTES_PER_TAG: u64 = 128;

    pub(crate) fn new(folder: &Path, memory: Option<u64>) -> Self {
        Self(disk::workspace(folder, memory.unwrap_or(Self::USUAL)))
    }

    fn bytes(&self) -> u64 {
        self.0.memory() as u64
    }

    fn text(&self) -> u64 {
        self.bytes() / 8
    }

    fn spool(&self) -> u64 {
        self.bytes() / 16
    }

    /// The memory for sorting so many bytes. Builds that run together get less each.
    fn sorter(&self, wanted: u64) -> (u64, Claim) {
        let free = self.bytes().saturating_sub(self.0.held() as u64);
        let bytes = (free / 2).clamp(self.bytes() / 32, self.bytes() / 4).min(wanted);
        (bytes, self.0.claim(bytes as usize))
    }

    fn admit_tags(&self, count: u64) -> Result<()> {
        let (budget, terms) = (self.bytes(), self.bytes() / 2 / Self::BYTES_PER_TAG);
        if count < terms { Ok(()) } else { Err(StorageError::MemoryBudget { budget, terms }) }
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
    pub(crate) fn new(folder: &Path, memory: Option<u64>) -> Self {
        Self { budget: Budget::new(folder, memory), closing: Arc::default() }
    }

    pub(crate) fn space(&self) -> &Workspace {
        &self.budget.0
    }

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
        order: &[u32],
    ) -> Result<Array<u32>> {
        let Numbering { new_ids, old_ids, bounds, graphs, only_graph } =
            Numbering::of(contents, order, self.space())?;
        let renumbered = &new_ids[..];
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
            contents.for_each_quad(&mut |quad| visit(quad.map(|id| renumbered[id as usize])))
        };
        let written = rayon::join(
            || {
                dictionary::write(
                    (FileWriter::create(folder.join(TERMS), stamp)?, self.space()),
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
