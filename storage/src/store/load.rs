//! Loading documents: a small load is a transaction, and a large one writes a generation.

use oxrdf::GraphName;

use super::layout_transfer::storage_order;
use super::rewrite::NextGeneration;
use super::{Committed, Core};
use crate::build::staging::{DEFAULT_GRAPH, Staging};
use crate::build::{Budget, Contents, Omit};
use crate::error::{Result, StorageError};
use crate::input::{self, ReadOptions, ReadReport, Source};
use crate::log::record::Operation;
use crate::transaction::graph_key;
use crate::{Snapshot, TermId, Transaction, threads};

/// The settings of [`Store::load`](crate::Store::load).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LoadOptions {
    /// How the documents are parsed.
    pub read: ReadOptions,
    /// What the documents take the place of, in the same commit.
    pub replace: Replace,
}

/// What a load removes before it adds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Replace {
    /// Nothing: the load only adds.
    #[default]
    Nothing,
    /// The quads of one graph. The graph exists afterwards, even if it is empty.
    Graph(GraphName),
    /// All quads and all named graphs.
    Everything,
}

/// What a load did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LoadReport {
    /// What was parsed and what was skipped.
    pub read: ReadReport,
    /// The quads that were new, once what was replaced had gone.
    pub added: u64,
    /// The number of its commit.
    pub sequence: u64,
}

/// A parsed load.
pub(crate) struct Load<'a> {
    staging: Staging,
    replace: &'a Replace,
    /// The staged id of the named graph that is replaced.
    graph: Option<u32>,
}

/// What a backup that is to replace all data was made from, and what it leads to.
#[cfg(feature = "cluster")]
pub(crate) struct Replacement {
    pub(crate) parent: crate::log::Head,
    pub(crate) head: crate::log::Head,
    /// The quads that were new.
    pub(crate) added: u64,
}

impl Core {
    /// Parses documents. Writers go on meanwhile.
    pub(crate) fn stage<'a, 'b>(
        &self,
        sources: impl IntoIterator<Item = Source<'b>>,
        options: &'a LoadOptions,
    ) -> Result<(Load<'a>, ReadReport)> {
        let mut staging = Staging::new(&self.folder, Budget(self.options.memory));
        let read = input::read(sources, &options.read, &mut |chunk| {
            if self.is_closing() { Err(StorageError::Closed) } else { staging.add(&chunk) }
        })?;
        let mut buffer = String::new();
        let graph = match &options.replace {
            Replace::Graph(graph) => graph_key(graph.as_ref(), &mut buffer),
            _ => None,
        };
        let graph = graph.map(|graph| staging.intern(graph)).transpose()?;
        staging.seal();
        Ok((Load { staging, replace: &options.replace, graph }, read))
    }

    /// Commits a load as a new generation, if `condition` accepts the data before it. The commit's
    /// value is the number of quads that were new.
    pub(crate) fn load_generation<E: From<StorageError>>(
        &self,
        load: Load<'_>,
        condition: impl FnOnce(&Snapshot) -> Result<(), E>,
    ) -> Result<Committed<u64>, E> {
        let _rewriting = self.rewriting.lock();
        let mut tip = self.exclusive()?;
        let old = tip.snapshot.clone();
        condition(&old)?;
        let (next, added) = load.write(self, &old)?;
        drop(load);
        let committed = Committed { value: added, sequence: next.snapshot.sequence() };
        let retired = self.install(&mut tip, next, true)?;
        drop(tip);
        self.retire(retired);
        self.stats.lock().commits += 1;
        Ok(committed)
    }

    /// Like [`load_generation`](Self::load_generation), but the new generation is written to `file`
    /// as a backup, and not put in force. Every replica installs it from there.
    #[cfg(feature = "cluster")]
    pub(crate) fn load_as_backup<E: From<StorageError>>(
        &self,
        load: &Load<'_>,
        condition: impl FnOnce(&Snapshot) -> Result<(), E>,
        file: &std::fs::File,
    ) -> Result<Replacement, E> {
        let _rewriting = self.rewriting.lock();
        let old = self.snapshot();
        condition(&old)?;
        let (next, added) = load.write(self, &old)?;
        let written = super::BackupSource::of(&next).write_to(file);
        written.map_err(|error| StorageError::io("write a snapshot in", &self.folder, error))?;
        Ok(Replacement { parent: old.0.head, head: next.snapshot.0.head, added })
    }
}

impl Load<'_> {
    /// Writes the generation that `old` and the load make, and says how many quads were new.
    fn write(&self, core: &Core, old: &Snapshot) -> Result<(NextGeneration, u64)> {
        let kept = old.len() - self.replaced_quads(old);
        let contents = Contents::loading(old, self.omit(old), &self.staging, self.graph)?;
        let head = |stamp: u64| old.0.head.after(&stamp.to_le_bytes());
        let next = core.write_next(old, &contents, &storage_order(old), head, threads::cores())?;
        let added = next.snapshot.len() - kept;
        Ok((next, added))
    }

    /// Whether the load should be a transaction. A change costs the delta about sixteen times what
    /// rewriting a quad costs a generation.
    pub(crate) fn is_small(&self, snapshot: &Snapshot) -> bool {
        let changes = self.staging.len() + self.replaced_quads(snapshot);
        let fresh = snapshot.sequence() == 0 && changes > 0;
        !fresh && changes <= (snapshot.len() / 16).clamp(10_000, 250_000)
    }

    fn omit(&self, snapshot: &Snapshot) -> Omit {
        match (self.replace, self.graph) {
            (Replace::Nothing, _) => Omit::Nothing,
            (Replace::Everything, _) => Omit::Everything,
            (Replace::Graph(_), None) => Omit::Graph(0),
            (Replace::Graph(_), Some(graph)) => {
                snapshot.find(self.staging.key(graph)).map_or(Omit::Nothing, Omit::Graph)
            }
        }
    }

    fn replaced_quads(&self, snapshot: &Snapshot) -> u64 {
        match self.omit(snapshot) {
            Omit::Nothing => 0,
            Omit::Graph(graph) => snapshot.graph_len(TermId::new(graph)),
            Omit::Everything => snapshot.len(),
        }
    }

    /// Makes the load's changes in a transaction, and returns how many quads were new.
    pub(crate) fn apply(&self, transaction: &mut Transaction) -> Result<u64> {
        let key = |id| self.staging.key(id);
        if *self.replace == Replace::Everything {
            let before = transaction.snapshot();
            for graph in before.graphs() {
                transaction.apply(Operation::Drop(before.key(graph.get())))?;
            }
        }
        if *self.replace != Replace::Nothing {
            transaction.apply(Operation::Clear(self.graph.map(key)))?;
        }
        if let Some(graph) = self.graph {
            transaction.apply(Operation::Create(key(graph)))?;
        }
        let mut added = 0;
        self.staging.for_each_quad(|[s, p, o, graph]| {
            let graph = (graph != DEFAULT_GRAPH).then(|| key(graph));
            added += u64::from(transaction.apply(Operation::Insert([s, p, o].map(key), graph))?);
            Ok(())
        })?;
        Ok(added)
    }
}
