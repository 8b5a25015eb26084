//! Loading documents: a small load is a transaction, and a large one writes a generation.

use oxrdf::GraphName;

use super::rewrite::Next;
use super::{Capture, Core, Store};
use crate::build::staging::{DEFAULT_GRAPH, Staging};
use crate::build::{Budget, Contents, Omit};
use crate::cluster::{Node, Replacement};
use crate::error::{During, Result, StorageError};
use crate::input::{self, ReadOptions, ReadReport, Source};
use crate::log::record::Operation;
use crate::transaction::graph_key;
use crate::{Snapshot, TermId, Transaction};

/// The settings of [`Store::load`].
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
struct Load<'a> {
    staging: Staging,
    replace: &'a Replace,
    /// The staged id of the named graph that is replaced.
    graph: Option<u32>,
}

impl Store {
    /// Adds the statements of some documents in one commit: all of them, or on any error none.
    ///
    /// Reads go on throughout, and so do writes while the documents are parsed.
    ///
    /// ```
    /// use hopgrid_storage::input::Source;
    /// use hopgrid_storage::{LoadOptions, Store, StoreOptions};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// let store = Store::open(folder.path(), StoreOptions::default())?;
    /// let source = Source::reader("people.ttl", &b"<urn:ada> <urn:knows> <urn:bob>, <urn:cy> ."[..]);
    /// assert_eq!(store.load([source], &LoadOptions::default())?.added, 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn load<'a>(
        &self,
        sources: impl IntoIterator<Item = Source<'a>>,
        options: &LoadOptions,
    ) -> Result<LoadReport> {
        self.load_if(sources, options, |_| Ok(()))
    }

    /// Like [`load`](Self::load), but only if `condition` accepts the data that the commit would
    /// follow. No other commit can come between the two. It may be asked more than once.
    pub fn load_if<'a, E: From<StorageError>>(
        &self,
        sources: impl IntoIterator<Item = Source<'a>>,
        options: &LoadOptions,
        mut condition: impl FnMut(&Snapshot) -> Result<(), E>,
    ) -> Result<LoadReport, E> {
        let core = self.core();
        let shared = self.0.role.shared()?;
        let mut staging = Staging::new(&core.folder, Budget(core.options.memory));
        let read = input::read(sources, &options.read, &mut |chunk| {
            if core.stopping() { Err(StorageError::Closed) } else { staging.add(&chunk) }
        })?;
        let mut buffer = String::new();
        let graph = match &options.replace {
            Replace::Graph(graph) => graph_key(graph.as_ref(), &mut buffer),
            _ => None,
        };
        let graph = graph.map(|graph| staging.intern(graph)).transpose()?;
        staging.seal();
        let load = Load { staging, replace: &options.replace, graph };

        let (added, sequence) = if load.is_small(&self.snapshot()) {
            let committed = self.write(|transaction| {
                condition(&transaction.snapshot())?;
                Ok::<_, E>(load.apply(transaction)?)
            })?;
            (committed.value, committed.sequence)
        } else if let Some(node) = shared {
            self.load_shared(node, &load, condition)?
        } else {
            self.load_generation(load, condition)?
        };
        Ok(LoadReport { read, added, sequence })
    }

    fn load_generation<E: From<StorageError>>(
        &self,
        load: Load<'_>,
        mut condition: impl FnMut(&Snapshot) -> Result<(), E>,
    ) -> Result<(u64, u64), E> {
        let core = self.core();
        let _rewriting = core.rewriting.lock();
        let mut tip = core.exclusive()?;
        let old = tip.snapshot.clone();
        condition(&old)?;
        let (next, added) = load.write(core, &old)?;
        drop(load);
        let outcome = (added, next.snapshot.sequence());
        let retired = core.install(&mut tip, next, true)?;
        drop(tip);
        core.retire(retired);
        core.stats.lock().commits += 1;
        self.optimizer().wake();
        Ok(outcome)
    }

    /// The new generation goes to all nodes as a backup. This one installs it as the others do.
    fn load_shared<E: From<StorageError>>(
        &self,
        node: &Node,
        load: &Load<'_>,
        mut condition: impl FnMut(&Snapshot) -> Result<(), E>,
    ) -> Result<(u64, u64), E> {
        let core = self.core();
        let committed = node.replace(|file| {
            let _rewriting = core.rewriting.lock();
            let old = core.snapshot();
            condition(&old)?;
            let (next, added) = load.write(core, &old)?;
            Capture::of(&next).write_to(file).during("write a snapshot in", &core.folder)?;
            Ok::<_, E>(Replacement { parent: old.0.head, head: next.snapshot.0.head, value: added })
        })?;
        Ok((committed.value, committed.sequence))
    }
}

impl Load<'_> {
    /// Writes the generation that `old` and the load make, and says how many quads were new.
    fn write(&self, core: &Core, old: &Snapshot) -> Result<(Next, u64)> {
        let kept = old.len() - self.replaced_quads(old);
        let contents = Contents::loading(old, self.omit(old), &self.staging, self.graph)?;
        let head = |stamp: u64| old.0.head.after(&stamp.to_le_bytes());
        let next = core.write_next(old, &contents, &old.layout().order(old), head, 0)?;
        let added = next.snapshot.len() - kept;
        Ok((next, added))
    }

    /// A change costs the delta about sixteen times what rewriting a quad costs a generation.
    fn is_small(&self, snapshot: &Snapshot) -> bool {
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

    /// Returns how many quads were new.
    fn apply(&self, transaction: &mut Transaction) -> Result<u64> {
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
