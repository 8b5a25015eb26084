//! Writing a generation. Compaction and bulk loading are the same job: a snapshot, perhaps with
//! [`staging`] beside it, gets a new [`numbering`], and its quads are sorted as [`rows`].

mod numbering;
mod rows;
pub(crate) mod staging;

use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use numbering::Numbering;
use rows::Sorter;
use staging::{DEFAULT_GRAPH, Staging};

use crate::error::{During, Result, StorageError};
use crate::generation::adjacency::{AdjacencyWriter, label};
use crate::generation::file::FileWriter;
use crate::generation::graphs::{GraphsWriter, Order};
use crate::generation::scans::ScansWriter;
use crate::generation::{EDGES, GRAPHS, SCANS, TERMS, dictionary};
use crate::key::{Key, MAX_TERMS};
use crate::transaction::MAX_QUADS;
use crate::{Direction, GraphScope, Snapshot, TermId, disk};

/// The memory that a build may use, and its shares. Half is for what every term needs in memory;
/// the rest is for what can go to disk.
#[derive(Clone, Copy, Debug)]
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

/// What is left out of the snapshot.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Omit {
    Nothing,
    /// The quads of one graph, where 0 is the default graph.
    Graph(u32),
    Everything,
}

/// What a generation is to hold. Its ids are the snapshot's, followed by the staged terms'.
pub(crate) struct Contents<'a> {
    base: Option<&'a Snapshot>,
    omit: Omit,
    staging: Option<&'a Staging>,
    /// The id of each staged term: the snapshot's, if that has the term too.
    staged_ids: Vec<u32>,
    first_staged: u32,
    /// A staged term that names a graph, even if no quad does.
    new_graph: Option<u32>,
}

impl<'a> Contents<'a> {
    pub(crate) fn of(base: Option<&'a Snapshot>) -> Self {
        let first_staged = base.map_or(1, Snapshot::id_limit);
        let (omit, staged_ids) = (Omit::Nothing, Vec::new());
        Self { base, omit, staging: None, staged_ids, first_staged, new_graph: None }
    }

    pub(crate) fn loading(
        base: &'a Snapshot,
        omit: Omit,
        staging: &'a Staging,
        new_graph: Option<u32>,
    ) -> Result<Self> {
        let first = base.id_limit();
        if first + staging.term_count() > MAX_TERMS {
            return Err(StorageError::TooLarge { what: "terms", limit: MAX_TERMS.into() });
        } else if base.len() + staging.len() > MAX_QUADS {
            return Err(StorageError::TooLarge { what: "quads", limit: MAX_QUADS });
        }
        let known = |id| (first > 1).then(|| base.find(staging.key(id))).flatten();
        let staged_ids = (0..staging.term_count()).map(|id| known(id).unwrap_or(first + id));
        let staged_ids = staged_ids.collect();
        Ok(Self { omit, staging: Some(staging), staged_ids, new_graph, ..Self::of(Some(base)) })
    }

    fn id_limit(&self) -> u32 {
        self.first_staged + self.staged_ids.len() as u32
    }

    #[inline]
    fn key(&self, id: u32) -> Key<'a> {
        match (id.checked_sub(self.first_staged), self.staging, self.base) {
            (Some(staged), Some(staging), _) => staging.key(staged),
            (None, _, Some(base)) => base.key(id),
            _ => Key::EMPTY,
        }
    }

    fn kept(&self) -> Option<&'a Snapshot> {
        self.base.filter(|_| self.omit != Omit::Everything)
    }

    /// The named graphs that exist whether or not they have quads.
    fn graphs(&self) -> impl Iterator<Item = u32> {
        let kept = self.kept().into_iter().flat_map(Snapshot::graphs).map(TermId::get);
        kept.chain(self.new_graph.map(|graph| self.staged_ids[graph as usize]))
    }

    /// At most how many quads the named graphs, or the default graph, have.
    fn most_quads(&self, named: bool) -> u64 {
        let pick = |all: u64, in_named: u64| if named { in_named } else { all - in_named };
        self.kept().map_or(0, |base| pick(base.len(), base.named_len()))
            + self.staging.map_or(0, |staging| pick(staging.len(), staging.named_len()))
    }

    /// Visits the quads of the named graphs, or those of the default graph, perhaps repeatedly.
    fn for_each_quad(
        &self,
        named: bool,
        mut visit: impl FnMut([u32; 4]) -> Result<()>,
    ) -> Result<()> {
        if self.most_quads(named) == 0 {
            return Ok(());
        }
        if let Some(base) = self.kept() {
            let scope = if named { GraphScope::AnyNamed } else { GraphScope::Default };
            let quads = base.quads([None; 3], scope).map(|quad| quad.map(TermId::get));
            quads.filter(|quad| self.omit != Omit::Graph(quad[3])).try_for_each(&mut visit)?;
        }
        let Some(staging) = self.staging else { return Ok(()) };
        staging.for_each_quad(|quad| {
            if named != (quad[3] != DEFAULT_GRAPH) {
                return Ok(());
            }
            visit(quad.map(|id| self.staged_ids.get(id as usize).copied().unwrap_or(0)))
        })
    }
}

/// One generation being written.
pub(crate) struct Build<'a> {
    pub(crate) folder: &'a Path,
    pub(crate) stamp: u64,
    pub(crate) budget: Budget,
    /// Once set, the build gives up.
    pub(crate) closing: &'a AtomicBool,
}

impl Build<'_> {
    /// Writes and syncs the folder. Returns the new id of each of the snapshot's terms.
    pub(crate) fn write(&self, contents: &Contents<'_>, order: &[TermId]) -> Result<Vec<TermId>> {
        disk::discard(self.folder);
        fs::create_dir(self.folder).during("create", self.folder)?;
        let numbering = Numbering::of(contents, order)?;
        let keys = numbering.old_ids[1..].iter().map(|&id| contents.key(id));
        let (terms, quads) = rayon::join(
            || dictionary::write(self.file(TERMS)?, self.stamp, numbering.limits, keys),
            || {
                self.write_default_graph(contents, &numbering)?;
                self.write_named_graphs(contents, &numbering)
            },
        );
        terms.and(quads)?;
        disk::sync_folder(self.folder)?;
        let new_ids = &numbering.new_ids[..contents.first_staged as usize];
        Ok(new_ids.iter().map(|&id| TermId::new(id)).collect())
    }

    fn file(&self, name: &str) -> Result<FileWriter> {
        FileWriter::create(self.folder.join(name), self.stamp)
    }

    fn go_on(&self) -> Result<()> {
        if self.closing.load(Relaxed) { Err(StorageError::Closed) } else { Ok(()) }
    }

    fn write_default_graph(&self, contents: &Contents<'_>, numbering: &Numbering) -> Result<()> {
        let rows = 2 * contents.most_quads(false);
        let mut edges = Sorter::new(self.folder, self.budget.sorter(), rows);
        contents.for_each_quad(false, |quad| {
            let [s, p, o] = [0, 1, 2].map(|at| numbering.new_ids[quad[at] as usize]);
            edges.push([s, label(p, Direction::Out), o])?;
            edges.push([o, label(p, Direction::In), s])?;
            self.go_on()
        })?;
        let limits = numbering.limits;
        let mut adjacency = AdjacencyWriter::new(self.file(EDGES)?, limits.nodes, limits.terms);
        let mut scans = ScansWriter::new(self.file(SCANS)?);
        edges.finish(|batch| {
            let written = rayon::join(|| adjacency.extend(batch), || scans.extend(batch));
            written.0.and(written.1).and(self.go_on())
        })?;
        let finished = rayon::join(|| adjacency.finish(), || scans.finish());
        finished.0.and(finished.1)
    }

    fn write_named_graphs(&self, contents: &Contents<'_>, numbering: &Numbering) -> Result<()> {
        let new_id = |id: u32| numbering.new_ids[id as usize];
        let mut graphs = GraphsWriter::new(self.file(GRAPHS)?, contents.graphs().map(new_id));
        for order in Order::ALL {
            let mut rows =
                Sorter::new(self.folder, self.budget.sorter(), contents.most_quads(true));
            contents.for_each_quad(true, |quad| {
                rows.push(order.row(quad.map(new_id)))?;
                self.go_on()
            })?;
            rows.finish(|batch| graphs.extend(batch))?;
            graphs.end_order()?;
        }
        graphs.finish()
    }
}
