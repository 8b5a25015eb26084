//! A parsed query, and running it.

use hopgrid_storage::Snapshot;
use oxrdf::NamedNode;
use spargebra::algebra::QueryDataset;

use crate::{Control, Options, Outcome, QueryError, Report, Sink, SyntaxError, syntax};

/// The four kinds of query.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueryForm {
    /// Gives rows of terms.
    Select,
    /// Gives true or false.
    Ask,
    /// Gives the triples of a template.
    Construct,
    /// Gives the triples about some nodes.
    Describe,
}

/// A SPARQL 1.1 query.
#[derive(Clone, Debug)]
pub struct Query(spargebra::Query);

impl Query {
    /// Parses a query. Relative IRIs resolve against `base`, unless the query declares its own.
    pub fn parse(text: &str, base: Option<&str>) -> Result<Self, SyntaxError> {
        syntax::parse_query(text, base).map(Self)
    }

    /// Which kind of query this is.
    pub fn form(&self) -> QueryForm {
        match self.0 {
            spargebra::Query::Select { .. } => QueryForm::Select,
            spargebra::Query::Ask { .. } => QueryForm::Ask,
            spargebra::Query::Construct { .. } => QueryForm::Construct,
            spargebra::Query::Describe { .. } => QueryForm::Describe,
        }
    }

    /// Replaces the query's FROM and FROM NAMED clauses, as the SPARQL Protocol's parameters do.
    pub fn set_dataset(&mut self, default: Vec<NamedNode>, named: Vec<NamedNode>) {
        let (spargebra::Query::Select { dataset, .. }
        | spargebra::Query::Ask { dataset, .. }
        | spargebra::Query::Construct { dataset, .. }
        | spargebra::Query::Describe { dataset, .. }) = &mut self.0;
        *dataset = Some(QueryDataset { default, named: Some(named) });
    }

    /// Answers the query from `snapshot`, pushing the results into `sink` on this thread.
    pub fn run(
        &self,
        _snapshot: &Snapshot,
        _options: &Options,
        _control: &Control,
        _sink: &mut dyn Sink,
    ) -> Outcome {
        let result = Err(QueryError::Invalid("graph patterns are not built yet".into()));
        Outcome { report: Report::default(), result }
    }
}
