//! Loading documents: a small load is a transaction, a larger one writes a run, and one that at
//! least doubles the store writes a generation. Each costs in proportion to its own size.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use hopgrid_spatial::Array;
use oxrdf::GraphName;

use super::rewrite::NextGeneration;
use super::{Committed, Core};
use crate::build::staging::{DEFAULT_GRAPH, Staging};
use crate::build::{Omit, Reloaded, RunDraft};
use crate::error::{Result, StorageError};
use crate::input::{self, ReadOptions, ReadReport, Source};
use crate::log::Head;
use crate::log::record::Operation;
use crate::transaction::graph_key;
use crate::{GraphSet, Snapshot, TermId, Transaction, threads};

/// A run costs some syncs more than a transaction, and each of its quads much less. They are even
/// at about this many changes.
const MOST_IN_A_TRANSACTION: u64 = 10_000;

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
pub(crate) struct Load {
    pub(super) staging: Staging,
    /// Whether it replaces all data.
    pub(super) replaces_all: bool,
    /// The staged id of the graph that it replaces, or [`DEFAULT_GRAPH`].
    pub(super) replaced: Option<u32>,
    /// The prefixes that its documents declare.
    pub(super) prefixes: BTreeMap<String, String>,
}

/// How a load is best committed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Way {
    Transaction,
    Run,
    Generation,
}

/// A load that has been written to a file, from which every node of a cluster is to commit it.
#[cfg(feature = "cluster")]
pub(crate) struct Shipment {
    /// The commit that it follows, and its own.
    pub(crate) parent: Head,
    pub(crate) head: Head,
    /// If the file is a backup and not an upload, these are its quads.
    pub(crate) backup_quads: Option<u64>,
}

impl Core {
    /// Parses documents. Writers go on meanwhile.
    pub(crate) fn stage<'a>(
        &self,
        sources: impl IntoIterator<Item = Source<'a>>,
        options: &LoadOptions,
    ) -> Result<(Load, ReadReport)> {
        let mut staging = Staging::new(&self.folder, &self.builder().budget);
        let read = input::read(sources, &options.read, &mut |chunk| {
            if self.is_closing() { Err(StorageError::Closed) } else { staging.add(&chunk) }
        })?;
        let replaced = match &options.replace {
            Replace::Graph(graph) => match graph_key(graph.as_ref(), &mut String::new()) {
                Some(name) => Some(staging.intern(name)?),
                None => Some(DEFAULT_GRAPH),
            },
            _ => None,
        };
        staging.seal();
        Ok((
            Load {
                staging,
                replaces_all: options.replace == Replace::Everything,
                replaced,
                prefixes: read.prefixes.clone(),
            },
            read,
        ))
    }

    /// The cheapest way to commit a load now. Every way gives the same data.
    pub(crate) fn way_to_commit(&self, load: &Load) -> Way {
        let snapshot = self.snapshot();
        let (quads, replaced) = (load.staging.len(), load.replaced_quads(&snapshot));
        let is_first = snapshot.sequence() == 0 && quads > 0;
        if !is_first && quads + replaced <= MOST_IN_A_TRANSACTION.min(self.options.flush_after) {
            Way::Transaction
        } else if load.replaces_all || quads + replaced >= snapshot.len() - replaced {
            Way::Generation
        } else {
            Way::Run
        }
    }

    /// Commits a load as a run or a generation. `decide` sees the data that the commit would follow,
    /// and either refuses or gives the commit's head. The commit's value is the number of quads that
    /// were new.
    pub(crate) fn commit_load<E: From<StorageError>>(
        &self,
        load: &Load,
        decide: impl FnOnce(&Snapshot) -> Result<Head, E>,
    ) -> Result<Committed<u64>, E> {
        let is_generation = load.replaces_all || self.way_to_commit(load) == Way::Generation;
        let _locks = is_generation.then(|| (self.rewriting.lock(), self.merging.lock()));
        if !is_generation {
            self.relieve_runs()?;
        }
        // Edits are listed for the layout, unless they would not fit its memory.
        let latest = self.snapshot();
        let refits = latest.layout().is_too_many(load.staging.len() + load.replaced_quads(&latest));
        drop(latest);
        let _renumbering = (refits && !is_generation).then(|| self.renumbering.lock());
        let mut tip = self.exclusive()?;
        let old = tip.snapshot.clone();
        let head = decide(&old);
        old.ensure_intact()?;
        let (head, kept) = (head?, old.len() - load.replaced_quads(&old));
        if is_generation {
            let next = load.write_generation(self, &old, head)?;
            self.install_loaded(&mut tip, next)?;
        } else {
            let new = load.write_run(self, (&old, head), refits)?;
            self.switch_to(&new.0.generation, &new.0.runs, (head, &new.0.metadata))?;
            self.announce(&new, None);
            self.publish(&mut tip, new);
            self.fold_wanted.store(true, Relaxed);
        }
        let committed = Committed { value: tip.snapshot.len() - kept, sequence: head.sequence };
        drop(tip);
        if is_generation {
            self.retire(&old);
        }
        self.stats.lock().commits += 1;
        self.notify_maintenance();
        Ok(committed)
    }

    /// Writes a load to `file` for a cluster, if `condition` accepts the data that it would follow.
    /// A load that leaves nothing of that data is written as a backup, which then also serves new
    /// nodes as a snapshot.
    #[cfg(feature = "cluster")]
    pub(crate) fn ship<E: From<StorageError>>(
        &self,
        load: &Load,
        condition: impl FnOnce(&Snapshot) -> Result<(), E>,
        file: &std::fs::File,
    ) -> Result<Shipment, E> {
        let is_all = |old: &Snapshot| load.replaces_all || old.is_empty();
        let rewriting = is_all(&self.snapshot()).then(|| self.rewriting.lock());
        let old = self.snapshot();
        let accepted = condition(&old);
        old.ensure_intact()?;
        accepted?;
        let (parent, head) = (old.0.head, old.0.head.after_upload());
        if rewriting.is_none() || !is_all(&old) {
            load.write_to(file, &self.folder)?;
            return Ok(Shipment { parent, head, backup_quads: None });
        }
        let next = load.write_generation(self, &old, head)?;
        let written = super::BackupSource::of(&next).write_to(file);
        written.map_err(|error| StorageError::io("write a snapshot in", &self.folder, error))?;
        Ok(Shipment { parent, head, backup_quads: Some(next.snapshot.len()) })
    }
}

impl Load {
    fn new_graph(&self) -> Option<u32> {
        self.replaced.filter(|&graph| graph != DEFAULT_GRAPH)
    }

    /// Writes the generation that `old` and the load make.
    fn write_generation(&self, core: &Core, old: &Snapshot, head: Head) -> Result<NextGeneration> {
        let (omit, space) = (self.omit(old), core.builder().space());
        let contents = Reloaded::with_upload(old, omit, &self.staging, self.new_graph(), space)?;
        let order = if self.replaces_all { Array::default() } else { core.storage_order(old)? };
        let mut next = core.write_next(old, &contents, &order, head, threads::cores())?;
        next.snapshot =
            next.snapshot.with_metadata(old.0.metadata.with_new_prefixes(&self.prefixes));
        Ok(next)
    }

    /// Writes a run of `old`'s delta and the load, and returns the snapshot that has it. If it `refits`,
    /// the layout is adapted by a pass over the graph.
    fn write_run(
        &self,
        core: &Core,
        (old, head): (&Snapshot, Head),
        refits: bool,
    ) -> Result<Snapshot> {
        let cleared = if let Omit::Graph(graph) = self.omit(old) { Some(graph) } else { None };
        let gone = cleared
            .filter(|_| !refits)
            .map(|graph| old.within(&GraphSet::One(TermId::new(graph))).triples([None; 3]));
        let mut changed = Vec::from_iter(gone.into_iter().flatten().map(|[s, _, o]| [s, o]));
        let removes = !changed.is_empty();
        let new = core.on_threads(threads::cores(), || {
            let mut draft = RunDraft::of_delta(core.builder(), old, cleared)?;
            let note =
                |[s, _, o, _]: [u32; 4]| changed.extend((!refits).then(|| [s, o].map(TermId::new)));
            draft.upload(&self.staging, (cleared, self.new_graph()), note)?;
            draft.finish()
        })?;
        let new =
            new.with_head(head).with_metadata(old.0.metadata.with_new_prefixes(&self.prefixes));
        let layout = match refits {
            true => core.refitted_layout(old.layout(), &new)?,
            false => old.layout_after(&new, changed, removes),
        };
        new.ensure_intact().map(|()| new.with_layout(layout))
    }

    fn omit(&self, snapshot: &Snapshot) -> Omit {
        match self.replaced {
            _ if self.replaces_all => Omit::Everything,
            None => Omit::Nothing,
            Some(DEFAULT_GRAPH) => Omit::Graph(0),
            Some(graph) => {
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
        if self.replaces_all {
            let before = transaction.snapshot();
            for graph in before.graphs() {
                transaction.apply(Operation::Drop(before.key(graph.get())))?;
            }
        }
        if self.replaces_all || self.replaced.is_some() {
            transaction.apply(Operation::Clear(self.new_graph().map(key)))?;
        }
        if let Some(graph) = self.new_graph() {
            transaction.apply(Operation::Create(key(graph)))?;
        }
        transaction.keep_prefixes(&self.prefixes)?;
        let mut added = 0;
        self.staging.for_each_quad(|[s, p, o, graph]| {
            let graph = (graph != DEFAULT_GRAPH).then(|| key(graph));
            added += u64::from(transaction.apply(Operation::Insert([s, p, o].map(key), graph))?);
            Ok(())
        })?;
        Ok(added)
    }
}
