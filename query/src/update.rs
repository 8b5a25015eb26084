//! A parsed update, and running it.

use hopgrid_storage::Store;
use oxrdf::NamedNode;

use crate::{Control, Options, Outcome, QueryError, Report, SyntaxError, syntax};

/// A SPARQL 1.1 update request.
#[derive(Clone, Debug)]
pub struct Update(spargebra::Update);

impl Update {
    /// Parses a request. Relative IRIs resolve against `base`, unless it declares its own.
    pub fn parse(text: &str, base: Option<&str>) -> Result<Self, SyntaxError> {
        syntax::parse_update(text, base).map(Self)
    }

    /// Sets the dataset of each WHERE clause, as the SPARQL Protocol's parameters do. It fails
    /// if the request has USING or WITH of its own.
    pub fn set_dataset(&mut self, _default: Vec<NamedNode>, _named: Vec<NamedNode>) -> Result<(), QueryError> {
        Err(QueryError::Invalid("USING is not built yet".into()))
    }

    /// Applies the request as one transaction, and gives the sequence number of its commit.
    pub fn run(&self, _store: &Store, _options: &Options, _control: &Control) -> Outcome<u64> {
        let result = Err(QueryError::Invalid("updates are not built yet".into()));
        Outcome { report: Report::default(), result }
    }
}
