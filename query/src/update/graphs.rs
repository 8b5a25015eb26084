//! `LOAD`, and the operations on whole graphs.

use hopgrid_storage::{GraphScope, Replace, Snapshot, TermId};
use oxrdf::{GraphName, GraphNameRef, NamedNode, NamedOrBlankNode, Quad, QuadRef};
use spargebra::GraphUpdateOperation;
use spargebra::algebra::GraphTarget;

use super::writer::{Writer, quad_bytes};
use crate::control::Reservation;
use crate::remote::check_term;
use crate::syntax::Transfer;
use crate::{Control, Options, QueryError};

/// The statements of a document that `LOAD` has fetched.
pub(super) struct Document {
    quads: Vec<Quad>,
    prefixes: std::collections::BTreeMap<String, String>,
    _memory: Reservation,
}

impl Document {
    /// `None` if it could not be had and `silent` hides that.
    pub(super) fn fetch(
        source: &NamedNode,
        silent: bool,
        options: &Options,
        control: &Control,
    ) -> Result<Option<Self>, QueryError> {
        let (mut quads, mut memory) = (Vec::new(), control.reserve());
        let fetched =
            options.remote_for(source.as_str()).map_err(QueryError::from).and_then(|remote| {
                remote.load_with_prefixes(source.as_str(), control, &mut |quad| {
                    check_term(quad.object, source.as_str())?;
                    memory.grow(quad_bytes(quad))?;
                    quads.push(quad.into_owned());
                    Ok(())
                })
            });
        match fetched {
            Ok(prefixes) => Ok(Some(Self { quads, prefixes, _memory: memory })),
            Err(QueryError::Remote(_)) if silent => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// The document's default graph goes to `destination`; its named graphs keep their names.
    pub(super) fn insert(
        &self,
        writer: &mut Writer<'_>,
        destination: GraphNameRef<'_>,
    ) -> Result<(), QueryError> {
        writer.create(destination)?;
        writer.keep_prefixes(&self.prefixes)?;
        self.quads.iter().map(Quad::as_ref).try_for_each(|quad| {
            let graph_name =
                if quad.graph_name.is_default_graph() { destination } else { quad.graph_name };
            writer.insert(QuadRef { graph_name, ..quad })
        })
    }
}

/// Where the graph's quads are, if it exists.
pub(super) fn scope(snapshot: &Snapshot, graph: GraphNameRef<'_>) -> Option<GraphScope> {
    let id = match graph {
        GraphNameRef::DefaultGraph => return Some(GraphScope::Default),
        GraphNameRef::NamedNode(iri) => snapshot.id(iri.into()),
        GraphNameRef::BlankNode(node) => snapshot.id(node.into()),
    };
    id.filter(|&id| snapshot.has_graph(id)).map(GraphScope::Named)
}

fn refuse(graph: GraphNameRef<'_>, problem: &str, silent: bool) -> Result<(), QueryError> {
    if silent {
        Ok(())
    } else {
        Err(QueryError::Invalid(format!("the graph {graph} {problem}; add SILENT to allow that")))
    }
}

pub(super) fn create(
    writer: &mut Writer<'_>,
    graph: &NamedNode,
    silent: bool,
) -> Result<(), QueryError> {
    match scope(&writer.snapshot(), writer.resolve(graph.into())?) {
        Some(_) => refuse(graph.into(), "already exists", silent),
        None => writer.create(graph.into()),
    }
}

/// `CLEAR` or `DROP`, as `action` is.
pub(super) fn empty<'w>(
    writer: &mut Writer<'w>,
    target: &GraphTarget,
    silent: bool,
    action: fn(&mut Writer<'w>, GraphNameRef<'_>) -> Result<(), QueryError>,
) -> Result<(), QueryError> {
    let snapshot = writer.snapshot();
    if let GraphTarget::NamedNode(graph) = target {
        let graph = writer.resolve(graph.into())?;
        return match scope(&snapshot, graph) {
            Some(_) => action(writer, graph),
            None => refuse(graph, "does not exist", silent),
        };
    }
    if *target != GraphTarget::NamedGraphs {
        action(writer, GraphNameRef::DefaultGraph)?;
    }
    if *target != GraphTarget::DefaultGraph {
        let names = snapshot
            .graphs()
            .into_iter()
            .filter_map(|id| NamedOrBlankNode::try_from(snapshot.view(id).to_term()).ok());
        names.map(GraphName::from).try_for_each(|graph| action(writer, graph.as_ref()))?;
    }
    Ok(())
}

/// A transaction takes memory for each quad that it removes, which counts against the update's
/// limit, and a load does not. So for a large `CLEAR` or `DROP`, this gives what an empty load must replace to the same
/// effect, if there is such a thing, and how many quads that removes.
pub(super) fn bulk_removal(
    operation: &GraphUpdateOperation,
    snapshot: &Snapshot,
) -> Option<(Replace, u64)> {
    const LARGE: u64 = 20_000;
    let (target, drops) = match operation {
        GraphUpdateOperation::Clear { graph, .. } => (graph, false),
        GraphUpdateOperation::Drop { graph, .. } => (graph, true),
        _ => return None,
    };
    let removal = match target {
        GraphTarget::AllGraphs if drops || snapshot.graphs().is_empty() => {
            (Replace::Everything, snapshot.len())
        }
        GraphTarget::DefaultGraph => {
            (Replace::Graph(GraphName::DefaultGraph), snapshot.graph_len(TermId::NONE))
        }
        GraphTarget::NamedNode(iri) if !drops => {
            (Replace::Graph(iri.clone().into()), snapshot.graph_len(snapshot.id(iri.into())?))
        }
        _ => return None,
    };
    (removal.1 >= LARGE).then_some(removal)
}

/// `ADD`, `COPY` or `MOVE`. A source that does not exist leaves the destination as it is.
pub(super) fn transfer(writer: &mut Writer<'_>, transfer: &Transfer) -> Result<(), QueryError> {
    let (from, to) =
        (writer.resolve(transfer.from.as_ref())?, writer.resolve(transfer.to.as_ref())?);
    if from == to {
        return Ok(());
    }
    let snapshot = writer.snapshot();
    let Some(source) = scope(&snapshot, from) else {
        return refuse(from, "does not exist", transfer.silent);
    };
    writer.create(to)?;
    if transfer.clears_destination {
        writer.clear(to)?;
    }
    for [subject, predicate, object, _] in snapshot.quads([None; 3], source) {
        let [subject, predicate, object] =
            [subject, predicate, object].map(|id| snapshot.view(id).to_term());
        if let (Ok(subject), Ok(predicate)) =
            (NamedOrBlankNode::try_from(subject), NamedNode::try_from(predicate))
        {
            writer.insert(QuadRef::new(&subject, &predicate, &object, to))?;
        }
    }
    if transfer.drops_source { writer.drop_graph(from) } else { Ok(()) }
}
