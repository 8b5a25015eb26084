//! What `spareval` says, on an in-memory copy of the data.

use std::error::Error;
use std::sync::mpsc::{Sender, channel};
use std::time::Duration;

use foldhash::HashSet;
use oxrdf::{GraphName, NamedNode, Quad, Term};
use spareval::{CancellationToken, DeleteInsertQuad, QueryEvaluator, QueryResults};
use spargebra::algebra::GraphTarget;
use spargebra::{GraphUpdateOperation as Operation, Query, SparqlParser};

use crate::answer::{Answer, TRIPLE_COLUMNS};
use crate::data::UNION_MARK;
use crate::model::Model;

/// Cases with more rows, or that take the oracle longer, are passed over.
const MAX_ROWS: usize = 30_000;
const PATIENCE: Duration = Duration::from_secs(1);

/// An evaluator that gives up when its patience ends, unless the sender is dropped first.
fn evaluator(data: &Model) -> (QueryEvaluator, Sender<()>) {
    let (token, (finished, watch)) = (CancellationToken::new(), channel());
    let evaluator = QueryEvaluator::new().with_cancellation_token(token.clone());
    std::thread::spawn(move || watch.recv_timeout(PATIENCE).map_err(|_| token.cancel()));
    // Its optimizer is left out wherever that is affordable, so that the algebra is run as written.
    (if data.quads.len() < 1000 { evaluator.without_optimizations() } else { evaluator }, finished)
}

fn bounded<T, E: Error + 'static>(
    rows: impl Iterator<Item = Result<T, E>>,
) -> Result<Vec<T>, Box<dyn Error>> {
    let rows = rows.take(MAX_ROWS).collect::<Result<Vec<_>, _>>()?;
    if rows.len() == MAX_ROWS { Err("too many rows".into()) } else { Ok(rows) }
}

/// `spareval` repeats a triple for each default graph that has it, where the standard merges them.
/// So if a query's default graph is a merge, this gives data in which it is one graph.
fn merge_graphs(data: &Model, query: &mut Query, is_union: bool) -> Option<Model> {
    let (Query::Select { dataset, .. }
    | Query::Ask { dataset, .. }
    | Query::Construct { dataset, .. }
    | Query::Describe { dataset, .. }) = query;
    let (members, graph_name) = match dataset {
        Some(dataset) if dataset.default.len() > 1 => {
            let name = NamedNode::new_unchecked("urn:merge");
            (
                Some(std::mem::replace(&mut dataset.default, vec![name.clone()])),
                GraphName::from(name),
            )
        }
        None if is_union => (None, GraphName::DefaultGraph),
        _ => return None,
    };
    let is_member = |quad: &&Quad| {
        members
            .as_ref()
            .is_none_or(|all| all.iter().any(|name| quad.graph_name == name.clone().into()))
    };
    let copies = data
        .quads
        .iter()
        .filter(is_member)
        .map(|quad| Quad { graph_name: graph_name.clone(), ..quad.clone() });
    Some(Model::new(data.quads.iter().cloned().chain(copies)))
}

pub(crate) fn query(data: &Model, text: &str) -> Result<Answer, Box<dyn Error>> {
    let mut query = SparqlParser::new().parse_query(text)?;
    let merged = merge_graphs(data, &mut query, text.contains(UNION_MARK));
    let data = merged.as_ref().unwrap_or(data);
    let (evaluator, _finished) = evaluator(data);
    Ok(match evaluator.prepare(&query).execute(data)? {
        QueryResults::Boolean(truth) => Answer::boolean(truth),
        QueryResults::Solutions(solutions) => {
            let columns =
                solutions.variables().iter().map(|variable| variable.as_str().to_owned()).collect();
            Answer {
                columns,
                rows: bounded(solutions)?.iter().map(|row| row.values().to_vec()).collect(),
            }
        }
        QueryResults::Graph(triples) => {
            let row = |t: oxrdf::Triple| {
                [t.subject.into(), t.predicate.into(), t.object].map(Some).to_vec()
            };
            let rows = bounded(triples)?.into_iter().map(row).collect();
            Answer { columns: TRIPLE_COLUMNS.map(String::from).to_vec(), rows }.into_set()
        }
    })
}

/// The data after an update. `spareval` evaluates WHERE clauses and fills templates; the rest
/// follows section 4.3 of SPARQL 1.1 Update.
pub(crate) fn update(data: &Model, text: &str) -> Result<HashSet<Quad>, Box<dyn Error>> {
    let mut data: HashSet<Quad> = data.quads.iter().cloned().collect();
    let graph = |name| match name {
        spargebra::term::GraphName::NamedNode(iri) => GraphName::from(iri),
        spargebra::term::GraphName::DefaultGraph => GraphName::DefaultGraph,
    };
    for operation in SparqlParser::new().parse_update(text)?.operations {
        match operation {
            Operation::InsertData { data: quads } => {
                data.extend(
                    quads
                        .into_iter()
                        .map(|q| Quad::new(q.subject, q.predicate, q.object, graph(q.graph_name))),
                );
            }
            Operation::DeleteData { data: quads } => {
                for q in quads {
                    data.remove(&Quad::new(
                        q.subject,
                        q.predicate,
                        Term::from(q.object),
                        graph(q.graph_name),
                    ));
                }
            }
            Operation::DeleteInsert { delete, insert, using, pattern } => {
                let model = Model::new(data.iter().cloned());
                let (evaluator, _finished) = evaluator(&model);
                let changes = bounded(
                    evaluator
                        .prepare_delete_insert(delete, insert, None, using, &pattern)
                        .execute(&model)?,
                )?;
                // It yields them solution by solution, but all deletions come first.
                let mut inserted = Vec::new();
                for change in changes {
                    match change {
                        DeleteInsertQuad::Delete(quad) => drop(data.remove(&quad)),
                        DeleteInsertQuad::Insert(quad) => inserted.push(quad),
                    }
                }
                data.extend(inserted);
            }
            Operation::Clear { graph: target, .. } | Operation::Drop { graph: target, .. } => {
                let is_kept = |quad: &Quad| match &target {
                    GraphTarget::NamedNode(name) => quad.graph_name != name.clone().into(),
                    GraphTarget::DefaultGraph => !quad.graph_name.is_default_graph(),
                    GraphTarget::NamedGraphs => quad.graph_name.is_default_graph(),
                    GraphTarget::AllGraphs => false,
                };
                data.retain(is_kept);
            }
            Operation::Create { .. } | Operation::Load { .. } => return Err("not generated".into()),
        }
    }
    Ok(data)
}
