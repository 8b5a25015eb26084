//! A parsed query, and running it.

use std::sync::Arc;

pub use hopgrid_formats::output::QueryForm;
use hopgrid_storage::Snapshot;
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::{GraphPattern, QueryDataset};

use crate::construct::Template;
use crate::engine::Engine;
use crate::expr::{DateTime, Now};
use crate::plan::Goal;
use crate::{
    Control, Options, Outcome, QueryError, Report, Rows, Sink, SyntaxError, SyntaxLimits, syntax,
};

/// A SPARQL query.
///
/// ```
/// use hopgrid_query::{Collected, Control, Options, Query, QueryForm};
///
/// # let directory = tempfile::tempdir()?;
/// # let store = hopgrid_storage::Store::open(directory.path(), Default::default())?;
/// let query = Query::parse("ASK { FILTER(0.1 + 0.2 = 0.3) }", None)?;
/// assert_eq!(query.form(), QueryForm::Ask);
///
/// let mut answer = Collected::default();
/// query.run(&store.snapshot(), &Options::default(), &Control::default(), &mut answer).result?;
/// assert_eq!(answer.boolean, Some(true));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Query {
    /// Shared, because cloning a deep tree takes a deep stack.
    algebra: Arc<spargebra::Query>,
    dataset: Option<QueryDataset>,
}

impl Query {
    /// Parses a query. Relative IRIs resolve against `base`, unless the query declares its own.
    pub fn parse(text: &str, base: Option<&str>) -> Result<Self, SyntaxError> {
        Self::parse_with(text, base, SyntaxLimits::default())
    }

    /// Like [`Self::parse`], within other limits than the default ones.
    pub fn parse_with(
        text: &str,
        base: Option<&str>,
        limits: SyntaxLimits,
    ) -> Result<Self, SyntaxError> {
        let algebra = syntax::parse_query(text, base, limits)?;
        Ok(Self { dataset: algebra.dataset().cloned(), algebra: Arc::new(algebra) })
    }

    /// Which kind of query this is.
    pub fn form(&self) -> QueryForm {
        match *self.algebra {
            spargebra::Query::Select { .. } => QueryForm::Select,
            spargebra::Query::Ask { .. } => QueryForm::Ask,
            spargebra::Query::Construct { .. } => QueryForm::Construct,
            spargebra::Query::Describe { .. } => QueryForm::Describe,
        }
    }

    /// Replaces the query's FROM and FROM NAMED clauses, as the SPARQL Protocol's parameters do.
    pub fn set_dataset(&mut self, default: Vec<NamedNode>, named: Vec<NamedNode>) {
        self.dataset = Some(QueryDataset { default, named: Some(named) });
    }

    /// Answers the query from `snapshot`, pushing the results into `sink` on this thread.
    ///
    /// The sink is not touched before the first row is ready, so a query that fails early has
    /// written nothing.
    pub fn run(
        &self,
        snapshot: &Snapshot,
        options: &Options,
        control: &Control,
        sink: &mut dyn Sink,
    ) -> Outcome {
        let base = self.algebra.base_iri();
        let now = Now::new(DateTime::now);
        let engine = Engine::new(snapshot.clone(), options, control, base, &now);
        let mut report = Report::default();
        let result = self.answer(&engine, &mut report, sink);
        // Damage may have caused another failure, or have been met by the sink as it read the terms.
        Outcome { report, result: snapshot.ensure_intact().map_err(QueryError::from).and(result) }
    }

    fn answer(
        &self,
        engine: &Engine<'_>,
        report: &mut Report,
        sink: &mut dyn Sink,
    ) -> Result<(), QueryError> {
        use spargebra::Query as Form;
        let (Form::Select { pattern, .. }
        | Form::Ask { pattern, .. }
        | Form::Construct { pattern, .. }
        | Form::Describe { pattern, .. }) = &*self.algebra;
        let (dataset, projected) = (self.dataset.as_ref(), projection(pattern));
        let triple = || ["subject", "predicate", "object"].map(Variable::new_unchecked).to_vec();
        let header = if self.form() == QueryForm::Select { projected.to_vec() } else { triple() };
        let mut delivery = Delivery { sink, header: Some(header), rows: 0 };
        let result = match &*self.algebra {
            Form::Ask { .. } => {
                let mut found = false;
                engine.run(pattern, dataset, (Goal::Existence, &[]), report, &mut |_, _| {
                    found = true;
                    Ok(())
                })?;
                report.rows = found.into();
                return delivery.sink.boolean(found).map_err(QueryError::Output);
            }
            Form::Construct { template, .. } => {
                let (mut template, variables) = Template::new(engine.environment(), template)?;
                engine.solutions(pattern, dataset, &variables, report, &mut |columns, rows| {
                    template.fill(columns, rows, &mut |triples| delivery.send(triples))
                })
            }
            Form::Select { .. } | Form::Describe { .. } => {
                let goal =
                    if self.form() == QueryForm::Select { Goal::Rows } else { Goal::Description };
                engine.run(pattern, dataset, (goal, projected), report, &mut |columns, len| {
                    delivery.send(&Rows {
                        terms: engine.terms(),
                        columns: columns.to_vec(),
                        len,
                        fresh: &[],
                    })
                })
            }
        };
        report.rows = delivery.rows;
        result.and_then(|()| delivery.start())
    }
}

/// The variables that a query's outermost SELECT lists.
fn projection(mut pattern: &GraphPattern) -> &[Variable] {
    loop {
        pattern = match pattern {
            GraphPattern::Project { variables, .. } => return variables,
            GraphPattern::Slice { inner, .. }
            | GraphPattern::Distinct { inner }
            | GraphPattern::Reduced { inner } => inner,
            _ => return &[],
        };
    }
}

/// Starts a sink when its first rows are ready.
struct Delivery<'a> {
    sink: &'a mut dyn Sink,
    header: Option<Vec<Variable>>,
    rows: u64,
}

impl Delivery<'_> {
    fn start(&mut self) -> Result<(), QueryError> {
        self.header
            .take()
            .map_or(Ok(()), |header| self.sink.start(&header))
            .map_err(QueryError::Output)
    }

    fn send(&mut self, rows: &Rows<'_>) -> Result<(), QueryError> {
        self.start()?;
        self.rows += rows.len() as u64;
        self.sink.rows(rows).map_err(QueryError::Output)
    }
}
