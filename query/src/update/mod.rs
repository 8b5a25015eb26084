//! The update language. A request is one transaction, whose later operations see its earlier ones.
//!
//! | module | job |
//! | --- | --- |
//! | `writer` | the transaction, held to the request's limits |
//! | `modify` | `DELETE` and `INSERT` with a WHERE clause |
//! | `graphs` | `LOAD`, and the operations on whole graphs |

mod graphs;
mod modify;
mod writer;

use std::sync::Arc;
use std::time::Instant;

use hopgrid_storage::{LoadOptions, Store};
use oxrdf::{GraphNameRef, NamedNode, QuadRef, Term};
use spargebra::GraphUpdateOperation as Algebra;
use spargebra::algebra::QueryDataset;
use spargebra::term::{GraphName, GroundQuad, Quad};

use self::graphs::Document;
use self::writer::Writer;
use crate::blanks::FreshBlanks;
use crate::engine::Engine;
use crate::expr::{DateTime, Now};
use crate::syntax::{self, Operation};
use crate::{Control, Options, Outcome, QueryError, Report, SyntaxError, SyntaxLimits};

/// A SPARQL update request.
///
/// ```
/// use hopgrid_query::{Control, Options, Update};
/// use hopgrid_storage::{Store, StoreOptions};
///
/// # let directory = tempfile::tempdir()?;
/// let store = Store::open(directory.path(), StoreOptions::default())?;
/// let update = Update::parse("INSERT DATA { <a> <knows> <b> }", Some("http://example.org/"))?;
/// update.run(&store, &Options::default(), &Control::default()).result?;
/// assert_eq!(store.snapshot().len(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Update {
    operations: Arc<[Operation]>,
    /// The dataset that was given beside the request.
    dataset: Option<QueryDataset>,
}

impl Update {
    /// Parses a request. Relative IRIs resolve against `base`, unless it declares its own.
    pub fn parse(text: &str, base: Option<&str>) -> Result<Self, SyntaxError> {
        Self::parse_with(text, base, SyntaxLimits::default())
    }

    /// Like [`Self::parse`], within other limits than the default ones.
    pub fn parse_with(
        text: &str,
        base: Option<&str>,
        limits: SyntaxLimits,
    ) -> Result<Self, SyntaxError> {
        Ok(Self { operations: syntax::parse_update(text, base, limits)?.into(), dataset: None })
    }

    /// Sets the dataset of each WHERE clause, as the SPARQL Protocol's parameters do. It fails
    /// if the request has USING or WITH of its own.
    pub fn set_dataset(
        &mut self,
        default: Vec<NamedNode>,
        named: Vec<NamedNode>,
    ) -> Result<(), QueryError> {
        let has_dataset = |operation: &Operation| {
            matches!(operation, Operation::Algebra(Algebra::DeleteInsert { using: Some(_), .. }, _))
        };
        if self.operations.iter().any(has_dataset) {
            return Err(QueryError::Invalid(
                "the update has USING or WITH, so its dataset cannot also be given beside it; remove one of them".into(),
            ));
        }
        self.dataset = Some(QueryDataset { default, named: Some(named) });
        Ok(())
    }

    /// Applies the request, wholly or not at all, and gives the sequence number of its commit.
    /// The report's `rows` are the quads that were added or removed.
    pub fn run(&self, store: &Store, options: &Options, control: &Control) -> Outcome<u64> {
        let started = Instant::now();
        let mut report = Report::default();
        let result = self.commit(store, options, control, &mut report);
        report.elapsed_ms = started.elapsed().as_secs_f64() * 1e3;
        report.peak_memory_bytes = control.peak_memory() as u64;
        Outcome { report, result }
    }

    fn commit(
        &self,
        store: &Store,
        options: &Options,
        control: &Control,
        report: &mut Report,
    ) -> Result<u64, QueryError> {
        if let [Operation::Algebra(only, _)] = &*self.operations
            && let Some((replace, quads)) = graphs::bulk_removal(only, &store.snapshot())
        {
            control.check()?;
            let mut nothing = LoadOptions::default();
            (nothing.replace, report.rows) = (replace, quads);
            return Ok(store.load([], &nothing)?.sequence);
        }
        // Documents are fetched first, so that a slow host does not hold up other writers.
        let mut documents = Vec::new();
        for operation in self.operations.iter() {
            if let Operation::Algebra(Algebra::Load { silent, source, .. }, _) = operation {
                documents.push(Document::fetch(source, *silent, options, control)?);
            }
        }
        let now = &Now::new(DateTime::now);
        let committed = store.write(|transaction| {
            // A replica runs this again when another node has committed first.
            *report = Report::default();
            let mut writer = Writer::new(transaction, control);
            let mut documents = documents.iter().map(Option::as_ref);
            for operation in self.operations.iter() {
                control.check()?;
                let (algebra, base) = match operation {
                    Operation::Algebra(algebra, base) => (algebra, base.as_deref()),
                    Operation::Transfer(transfer) => {
                        graphs::transfer(&mut writer, transfer)?;
                        continue;
                    }
                };
                match algebra {
                    Algebra::InsertData { data } => insert_data(&mut writer, data)?,
                    Algebra::DeleteData { data } => delete_data(&mut writer, data)?,
                    Algebra::DeleteInsert { delete, insert, using, pattern } => {
                        let engine = Engine::new(writer.snapshot(), options, control, base, now);
                        modify::Modify {
                            delete,
                            insert,
                            using: using.as_ref().or(self.dataset.as_ref()),
                            pattern,
                        }
                        .apply(&engine, &mut writer, report)?;
                    }
                    Algebra::Load { destination, .. } => {
                        if let Some(document) = documents.next().flatten() {
                            document.insert(&mut writer, graph_name(destination))?;
                        }
                    }
                    Algebra::Create { silent, graph } => {
                        graphs::create(&mut writer, graph, *silent)?
                    }
                    Algebra::Clear { silent, graph } => {
                        graphs::empty(&mut writer, graph, *silent, Writer::clear)?
                    }
                    Algebra::Drop { silent, graph } => {
                        graphs::empty(&mut writer, graph, *silent, Writer::drop_graph)?
                    }
                }
            }
            report.rows = writer.changes();
            control.check()
        })?;
        Ok(committed.sequence)
    }
}

fn graph_name(name: &GraphName) -> GraphNameRef<'_> {
    match name {
        GraphName::NamedNode(iri) => iri.into(),
        GraphName::DefaultGraph => GraphNameRef::DefaultGraph,
    }
}

/// A label in a request names a new node, never one that the store has.
fn insert_data(writer: &mut Writer<'_>, data: &[Quad]) -> Result<(), QueryError> {
    let mut blanks = FreshBlanks::default();
    data.iter().try_for_each(|quad| {
        let (subject, object) = (blanks.in_subject(&quad.subject), blanks.in_term(&quad.object));
        writer.insert(QuadRef::new(
            subject.as_ref().unwrap_or(&quad.subject),
            &quad.predicate,
            object.as_ref().unwrap_or(&quad.object),
            graph_name(&quad.graph_name),
        ))
    })
}

fn delete_data(writer: &mut Writer<'_>, data: &[GroundQuad]) -> Result<(), QueryError> {
    data.iter().try_for_each(|quad| {
        let object = Term::from(quad.object.clone());
        writer.remove(QuadRef::new(
            &quad.subject,
            &quad.predicate,
            &object,
            graph_name(&quad.graph_name),
        ))
    })
}
