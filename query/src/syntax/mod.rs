//! From text to SPARQL algebra.

use spargebra::SparqlParser;

/// A query or update that does not parse.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SyntaxError(String);

fn parser(base: Option<&str>) -> Result<SparqlParser, SyntaxError> {
    match base {
        Some(base) => SparqlParser::new().with_base_iri(base).map_err(|e| SyntaxError(e.to_string())),
        None => Ok(SparqlParser::new()),
    }
}

pub(crate) fn parse_query(text: &str, base: Option<&str>) -> Result<spargebra::Query, SyntaxError> {
    parser(base)?.parse_query(text).map_err(|e| SyntaxError(e.to_string()))
}

pub(crate) fn parse_update(text: &str, base: Option<&str>) -> Result<spargebra::Update, SyntaxError> {
    parser(base)?.parse_update(text).map_err(|e| SyntaxError(e.to_string()))
}
