//! Changes to a private copy of a snapshot, and the record of them for the log.

use std::collections::BTreeMap;
use std::sync::Arc;

use hopgrid_formats::{FlatTerm, MAX_TRIPLE_NESTING, Prefixes};
use oxrdf::{GraphNameRef, NamedOrBlankNodeRef, QuadRef, TermRef};

use crate::build::{Builder, RunDraft};
use crate::delta::Change;
use crate::error::{Result, StorageError};
use crate::key::{Key, MAX_QUADS, MAX_TERMS};
use crate::log::record::{Decoder, Encoder, GraphKey, Operation};
use crate::log::{Head, Record};
use crate::metadata::prefix_key;
use crate::snapshot::SnapshotData;
use crate::{GraphSet, Snapshot, TermId};

/// What one change takes in the delta's maps, about.
const BYTES_PER_CHANGE: usize = 256;

/// How a transaction writes a run, where that is cheaper than filling the delta. The log still has
/// the transaction's record, and the catalog names the run only after the next flush.
#[derive(Clone)]
pub(crate) struct Spill {
    pub(crate) builder: Builder,
    /// A graph with this many quads is cleared by a run.
    pub(crate) least_quads: u64,
}

/// Changes that take effect together or not at all. See [`Store::write`](crate::Store::write).
///
/// Terms are stored as they are given, so it is the caller who must have validated them.
///
/// ```
/// use hopgrid_storage::{StorageError, Store, StoreOptions};
/// use oxrdf::{NamedNodeRef, QuadRef};
///
/// # let folder = tempfile::tempdir()?;
/// let store = Store::open(folder.path(), StoreOptions::default())?;
/// let [ada, is, new, old] = ["urn:ada", "urn:is", "urn:new", "urn:old"].map(NamedNodeRef::new_unchecked);
/// store.write(|transaction| {
///     transaction.insert(QuadRef::new(ada, is, ada, new))?;
///     transaction.drop_graph(old.into(), |_| Ok::<_, StorageError>(()))
/// })?;
/// assert_eq!((store.snapshot().len(), store.snapshot().graphs().len()), (1, 1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Transaction {
    before: Snapshot,
    now: Snapshot,
    operations: Encoder,
    /// The subject and object of each quad that came or went, for the layout.
    changed: Vec<[TermId; 2]>,
    /// Whether any of those quads went.
    removes: bool,
    /// How many of them were changes to the delta.
    in_delta: usize,
    /// It is absent if nothing may be written.
    spill: Option<Spill>,
    /// Set when an operation stopped half way, which leaves changes that the record lacks.
    torn: bool,
}

impl Transaction {
    pub(crate) fn new(snapshot: Snapshot, spill: Option<Spill>) -> Self {
        let (operations, changed, removes, in_delta, torn) = Default::default();
        Self {
            before: snapshot.clone(),
            now: snapshot,
            operations,
            changed,
            removes,
            in_delta,
            spill,
            torn,
        }
    }

    /// The data with the changes so far. New nodes get their cells at the commit.
    pub fn snapshot(&self) -> Snapshot {
        self.now.clone()
    }

    /// About how much memory the changes so far take.
    pub fn heap_size(&self) -> usize {
        self.in_delta * BYTES_PER_CHANGE
            + size_of_val(&self.changed[..])
            + self.operations.bytes.len() * 3
    }

    /// Adds a quad, and its graph if that is new. Returns whether the quad was absent.
    pub fn insert(&mut self, quad: QuadRef<'_>) -> Result<bool> {
        with_keys(quad, |triple, graph| self.apply(Operation::Insert(triple, graph)))
    }

    /// Removes a quad, but not its graph. Returns whether the quad was there.
    pub fn remove(&mut self, quad: QuadRef<'_>) -> Result<bool> {
        with_keys(quad, |triple, graph| self.apply(Operation::Remove(triple, graph)))
    }

    /// Makes an empty named graph. Returns whether the graph was absent.
    pub fn create_graph(&mut self, graph: NamedOrBlankNodeRef<'_>) -> Result<bool> {
        self.apply(Operation::Create(Key::of(TermRef::from(graph).into(), &mut String::new())))
    }

    /// Removes all quads from a graph.
    ///
    /// `check` is called now and then with the [`heap_size`](Self::heap_size). If it fails, the
    /// operation stops half way and the transaction can no longer be committed.
    pub fn clear_graph<E: From<StorageError>>(
        &mut self,
        graph: GraphNameRef<'_>,
        mut check: impl FnMut(usize) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut buffer = String::new();
        self.apply_checked(Operation::Clear(graph_key(graph, &mut buffer)), &mut check).map(drop)
    }

    /// Removes a named graph and its quads. Returns whether the graph was there. `check` is as
    /// for [`clear_graph`](Self::clear_graph).
    pub fn drop_graph<E: From<StorageError>>(
        &mut self,
        graph: NamedOrBlankNodeRef<'_>,
        mut check: impl FnMut(usize) -> Result<(), E>,
    ) -> Result<bool, E> {
        let mut buffer = String::new();
        let graph = Key::of(TermRef::from(graph).into(), &mut buffer);
        self.apply_checked(Operation::Drop(graph), &mut check)
    }

    /// Gives a prefix a namespace, or with `None` removes it. Returns whether that changed anything.
    /// [`Prefixes::check`] validates the two.
    pub fn set_prefix(&mut self, prefix: &str, namespace: Option<&str>) -> Result<bool> {
        let (key, metadata) = (prefix_key(prefix), &self.now.0.metadata);
        if namespace.is_some()
            && metadata.get(&key).is_none()
            && metadata.prefixes().count() >= Prefixes::MOST
        {
            return Err(StorageError::TooLarge { what: "prefixes", limit: Prefixes::MOST as u64 });
        }
        self.set_metadata(&key, namespace)
    }

    /// Adds the prefixes of a document, but for those whose names are taken.
    pub fn keep_prefixes(&mut self, declared: &BTreeMap<String, String>) -> Result<()> {
        let new = self.now.0.metadata.new_prefixes(declared);
        new.iter()
            .try_for_each(|(key, namespace)| self.set_metadata(key, Some(namespace)).map(drop))
    }

    /// Keeps a short value beside the quads, or with `None` removes it. Returns whether that changed
    /// anything.
    #[doc(hidden)]
    pub fn set_metadata(&mut self, key: &str, value: Option<&str>) -> Result<bool> {
        self.apply(Operation::Set(key, value.unwrap_or_default()))
    }

    pub(crate) fn apply(&mut self, operation: Operation<'_>) -> Result<bool> {
        self.apply_checked(operation, &mut |_| Ok(()))
    }

    /// Only an operation that changes something is recorded or numbers a term. Replaying the
    /// records over the same layers therefore gives every term the same id again.
    fn apply_checked<E: From<StorageError>>(
        &mut self,
        operation: Operation<'_>,
        check: &mut dyn FnMut(usize) -> Result<(), E>,
    ) -> Result<bool, E> {
        let changed = match operation {
            Operation::Insert([s, p, o], graph) => {
                self.ensure_room()?;
                let [s, p, o] = [s, p, o].map(|key| self.intern(key));
                let quad = [s, p, o, graph.map_or(0, |graph| self.intern(graph))];
                !self.now.contains(quad) && self.change(quad, Change::Added)
            }
            Operation::Remove([s, p, o], graph) => {
                match [self.now.find(s), self.now.find(p), self.now.find(o), self.graph_id(graph)] {
                    [Some(s), Some(p), Some(o), Some(g)] if self.now.contains([s, p, o, g]) => {
                        self.change([s, p, o, g], Change::Removed)
                    }
                    _ => false,
                }
            }
            Operation::Create(graph) => {
                self.ensure_room()?;
                let graph = self.intern(graph);
                let absent = !self.now.has_graph(TermId::new(graph));
                if absent {
                    self.state().delta.set_graph(graph, true);
                }
                absent
            }
            Operation::Clear(graph) => match self.graph_id(graph) {
                Some(graph) => self.clear(graph, check)?,
                None => false,
            },
            Operation::Drop(graph) => match self.now.find(graph) {
                Some(graph) if self.now.has_graph(TermId::new(graph)) => {
                    self.clear(graph, check)?;
                    self.state().delta.set_graph(graph, false);
                    true
                }
                _ => false,
            },
            Operation::Set(key, value) => {
                let differs = self.now.0.metadata.get(key).unwrap_or_default() != value;
                if differs {
                    self.state().metadata.set(key, value);
                }
                differs
            }
        };
        if changed {
            self.operations.push(operation);
        }
        Ok(changed)
    }

    fn state(&mut self) -> &mut SnapshotData {
        Arc::make_mut(&mut self.now.0)
    }

    fn graph_id(&self, graph: GraphKey<'_>) -> Option<u32> {
        graph.map_or(Some(0), |graph| self.now.find(graph))
    }

    fn ensure_room(&self) -> Result<()> {
        if self.now.id_limit() > MAX_TERMS - 4 {
            Err(StorageError::TooLarge { what: "terms", limit: MAX_TERMS.into() })
        } else if self.now.len() >= MAX_QUADS {
            Err(StorageError::TooLarge { what: "quads", limit: MAX_QUADS })
        } else {
            Ok(())
        }
    }

    fn intern(&mut self, key: Key<'_>) -> u32 {
        self.now.find(key).unwrap_or_else(|| {
            self.state().delta.terms.push(key);
            self.now.id_limit() - 1
        })
    }

    /// Adds a quad that is absent or removes one that is there. Always true.
    fn change(&mut self, quad: [u32; 4], change: Change) -> bool {
        let [s, p, o, _] = quad.map(TermId::new);
        let repeats = change == Change::Added && self.now.within(&GraphSet::All).has_edge(s, p, o);
        let hash = self.now.triple_hash([s, p, o]);
        self.state().delta.change(quad, change, hash, repeats);
        self.changed.push([s, o]);
        self.removes |= change == Change::Removed;
        self.in_delta += 1;
        true
    }

    fn clear<E: From<StorageError>>(
        &mut self,
        graph: u32,
        check: &mut dyn FnMut(usize) -> Result<(), E>,
    ) -> Result<bool, E> {
        let (snapshot, graphs) = (self.snapshot(), GraphSet::One(TermId::new(graph)));
        let len = snapshot.graph_len(TermId::new(graph));
        let spill = self.spill.clone().filter(|spill| len >= spill.least_quads);
        let was_torn = std::mem::replace(&mut self.torn, true);
        for (count, quad) in snapshot.within(&graphs).quads([None; 3]).enumerate() {
            if count % 1024 == 0 {
                check(self.heap_size()).inspect_err(|_| self.torn = was_torn || count > 0)?;
            }
            snapshot.ensure_intact()?;
            if spill.is_some() {
                self.changed.push([quad[0], quad[2]]);
            } else {
                self.change(quad.map(TermId::get), Change::Removed);
            }
        }
        if let Some(Spill { builder, .. }) = &spill {
            self.now = RunDraft::of_delta(builder, &snapshot, Some(graph))?.finish()?;
            (self.removes, self.in_delta) = (true, 0);
        }
        self.torn = was_torn;
        Ok(len > 0)
    }

    /// The new snapshot and its record, or nothing if nothing changed.
    pub(crate) fn finish(mut self) -> Result<Option<(Snapshot, Record)>> {
        self.now.ensure_intact()?;
        if self.torn {
            return Err(StorageError::Interrupted);
        } else if self.operations.bytes.is_empty() {
            return Ok(None);
        }
        let head = self.before.0.head.after(&self.operations.bytes);
        self.state().head = head;
        let layout = self.before.layout_after(&self.now, self.changed, self.removes);
        self.now.ensure_intact()?;
        let record = Record { head, operations: self.operations.bytes.into() };
        Ok(Some((self.now.with_layout(layout), record)))
    }
}

/// A snapshot with records applied to its data. Its layout is left for the caller to catch up.
/// `unfit` makes the error for a record that cannot be read.
pub(crate) fn replay(
    snapshot: Snapshot,
    records: &[Record],
    spill: Option<Spill>,
    unfit: impl Fn(Head) -> StorageError,
) -> Result<Snapshot> {
    let mut transaction = Transaction::new(snapshot, spill);
    for record in records {
        for operation in Decoder::new(&record.operations) {
            transaction.apply(operation.map_err(|_| unfit(record.head))?)?;
        }
        transaction.state().head = record.head;
        (transaction.operations, transaction.changed) = Default::default();
    }
    transaction.now.ensure_intact().map(|()| transaction.now)
}

fn with_keys<T>(
    quad: QuadRef<'_>,
    work: impl FnOnce([Key<'_>; 3], GraphKey<'_>) -> Result<T>,
) -> Result<T> {
    let (what, limit) = ("levels of nested triple terms", MAX_TRIPLE_NESTING as u64);
    let object = FlatTerm::new(quad.object).map_err(|_| StorageError::TooLarge { what, limit })?;
    let [s, p, o, g] = &mut [const { String::new() }; 4];
    let terms = [(quad.subject.into(), s), (quad.predicate.into(), p), (object.as_ref(), o)];
    let triple = terms.map(|(term, buffer): (TermRef<'_>, _)| Key::of(term.into(), buffer));
    work(triple, graph_key(quad.graph_name, g))
}

pub(crate) fn graph_key<'a>(graph: GraphNameRef<'a>, buffer: &'a mut String) -> GraphKey<'a> {
    let name: TermRef<'a> = match graph {
        GraphNameRef::NamedNode(iri) => iri.into(),
        GraphNameRef::BlankNode(blank) => blank.into(),
        GraphNameRef::DefaultGraph => return None,
    };
    Some(Key::of(name.into(), buffer))
}
