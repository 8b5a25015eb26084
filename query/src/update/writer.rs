//! The transaction of one request, held to that request's time and memory limits.

use hopgrid_formats::FlatTerm;
use hopgrid_storage::{GraphSet, Snapshot, Transaction};
use oxrdf::{GraphNameRef, NamedOrBlankNodeRef, Quad, QuadRef};

use crate::control::Reservation;
use crate::{Control, QueryError, dataset};

/// The work between two looks at the clock, in bytes of quads.
const BYTES_PER_CHECK: usize = 128 << 10;

pub(super) struct Writer<'a> {
    transaction: &'a mut Transaction,
    control: &'a Control,
    /// What the transaction holds.
    memory: Reservation,
    unchecked_bytes: usize,
    changes: u64,
}

/// What an owned copy of `quad` takes.
pub(super) fn quad_bytes(quad: QuadRef<'_>) -> usize {
    let terms = [quad.subject.into(), quad.predicate.into(), quad.object]
        .into_iter()
        .chain(name(quad.graph_name).map(Into::into));
    let text = terms.map(|term| FlatTerm::new(term).map_or(0, |flat| flat.view().text_len()));
    size_of::<Quad>() + text.sum::<usize>()
}

fn name(graph: GraphNameRef<'_>) -> Option<NamedOrBlankNodeRef<'_>> {
    match graph {
        GraphNameRef::NamedNode(iri) => Some(iri.into()),
        GraphNameRef::BlankNode(node) => Some(node.into()),
        GraphNameRef::DefaultGraph => None,
    }
}

impl<'a> Writer<'a> {
    pub(super) fn new(transaction: &'a mut Transaction, control: &'a Control) -> Self {
        Self { transaction, control, memory: control.reserve(), unchecked_bytes: 0, changes: 0 }
    }

    pub(super) fn control(&self) -> &'a Control {
        self.control
    }

    /// The store with the changes so far.
    pub(super) fn snapshot(&self) -> Snapshot {
        self.transaction.snapshot()
    }

    /// The quads added or removed so far.
    pub(super) fn changes(&self) -> u64 {
        self.changes
    }

    /// Accounts for a step that wrote nothing.
    pub(super) fn tick(&mut self) -> Result<(), QueryError> {
        self.spend(size_of::<Quad>())
    }

    fn spend(&mut self, bytes: usize) -> Result<(), QueryError> {
        self.unchecked_bytes += bytes;
        if self.unchecked_bytes < BYTES_PER_CHECK {
            return Ok(());
        }
        self.unchecked_bytes = 0;
        self.memory.resize(self.transaction.heap_size())?;
        self.control.check()
    }

    pub(super) fn keep_prefixes(
        &mut self,
        declared: &std::collections::BTreeMap<String, String>,
    ) -> Result<(), QueryError> {
        Ok(self.transaction.keep_prefixes(declared)?)
    }

    /// The graph that a name means, given Jena's special names.
    pub(super) fn resolve<'g>(
        &self,
        graph: GraphNameRef<'g>,
    ) -> Result<GraphNameRef<'g>, QueryError> {
        let GraphNameRef::NamedNode(name) = graph else { return Ok(graph) };
        match dataset::special(name.as_str(), || self.snapshot()) {
            None => Ok(graph),
            Some(GraphSet::Named) => {
                Err(QueryError::Invalid(format!("{name} can only be read by a pattern")))
            }
            Some(_) => Ok(GraphNameRef::DefaultGraph),
        }
    }

    pub(super) fn insert(&mut self, mut quad: QuadRef<'_>) -> Result<(), QueryError> {
        quad.graph_name = self.resolve(quad.graph_name)?;
        self.changes += u64::from(self.transaction.insert(quad)?);
        self.spend(quad_bytes(quad))
    }

    pub(super) fn remove(&mut self, mut quad: QuadRef<'_>) -> Result<(), QueryError> {
        quad.graph_name = self.resolve(quad.graph_name)?;
        self.changes += u64::from(self.transaction.remove(quad)?);
        self.spend(quad_bytes(quad))
    }

    /// Makes the graph exist, if it does not.
    pub(super) fn create(&mut self, graph: GraphNameRef<'_>) -> Result<(), QueryError> {
        if let Some(name) = name(self.resolve(graph)?) {
            self.transaction.create_graph(name)?;
        }
        self.tick()
    }

    pub(super) fn clear(&mut self, graph: GraphNameRef<'_>) -> Result<(), QueryError> {
        let before = self.snapshot().len();
        self.transaction.clear_graph(graph, |bytes| {
            self.memory.resize(bytes).and_then(|()| self.control.check())
        })?;
        self.changes += before - self.snapshot().len();
        self.spend(BYTES_PER_CHECK)
    }

    /// The default graph always exists, so it is only cleared.
    pub(super) fn drop_graph(&mut self, graph: GraphNameRef<'_>) -> Result<(), QueryError> {
        self.clear(graph)?;
        if let Some(name) = name(graph) {
            self.transaction.drop_graph(name, |_| self.control.check())?;
        }
        Ok(())
    }
}
