//! From text to SPARQL algebra.
//!
//! `spargebra` builds the algebra, but it cannot be given a stranger's text: it recurses without
//! limit, takes exponential time on some nested forms and on some errors, refuses or misreads some
//! valid requests, and reports errors in the wrong place. So a linear pre-scan checks the request
//! against the grammar and the limits, and copies it into a plain form that `spargebra` reads
//! rightly and quickly. The tree is then repaired, to take out what that form put in.
//!
//! | module | job |
//! | --- | --- |
//! | `line_ends` | CR LF to LF, where it ends lines |
//! | `lexer` | text to tokens |
//! | `scan` | the pre-scan: a file for each part of the grammar, and a fast path for simple queries |
//! | `limits` | how deep and large a request may be |
//! | `repair`, `literals` | the repairs of the tree |
//! | `error`, `prefixes` | messages that point at their cause, and that give missing declarations |
//! | `differential` | tests that compare all of these with `spargebra` alone |
//!
//! A tree that comes back is at most [`limits::MAX_HEIGHT`] levels high, so it can be dropped
//! on a 2 MB stack. Recursion with larger frames, as in `clone`, must grow the stack.

#[cfg(test)]
mod differential;
mod error;
mod lexer;
mod limits;
mod line_ends;
mod literals;
mod prefixes;
mod repair;
mod scan;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use error::Fault;
pub use error::SyntaxError;
pub(crate) use lexer::is_language_tag;
pub use limits::SyntaxLimits;
use oxiri::Iri;
use oxrdf::GraphName;
use scan::{Plain, Scanned, Scanner};
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::{GraphUpdateOperation, Query, SparqlParser};

/// One operation of an update request.
#[derive(Debug)]
pub(crate) enum Operation {
    /// With the base IRI that was in force for it.
    Algebra(GraphUpdateOperation, Option<Arc<Iri<String>>>),
    /// `spargebra` rewrites these to drops and inserts, which would empty the destination when the
    /// source does not exist.
    Transfer(Transfer),
}

/// `ADD`, `COPY` or `MOVE`.
#[derive(Debug)]
pub(crate) struct Transfer {
    pub from: GraphName,
    pub to: GraphName,
    pub silent: bool,
    pub clears_destination: bool,
    pub drops_source: bool,
}

pub(crate) fn parse_query(
    text: &str,
    base: Option<&str>,
    limits: SyntaxLimits,
) -> Result<Query, SyntaxError> {
    parse(text, base, limits, |mut scanner| {
        scanner.prologue()?;
        scanner.simple_query().map_or_else(|| any_query(scanner), Ok)
    })
}

fn any_query(mut scanner: Scanner<'_>) -> Result<Query, Fault> {
    let (plain, columns) = scanner.query()?;
    build(&plain, |text| {
        let mut query = SparqlParser::new().parse_query(text)?;
        let (Query::Select { pattern, base_iri, .. }
        | Query::Construct { pattern, base_iri, .. }
        | Query::Describe { pattern, base_iri, .. }
        | Query::Ask { pattern, base_iri, .. }) = &mut query;
        *base_iri = plain.base.as_deref().cloned();
        repair::repair(pattern);
        repair::order_columns(pattern, &columns);
        if let Query::Construct { template, pattern, .. } = &mut query {
            repair::project_labels(pattern, template);
            literals::restore_triples(template);
        }
        Ok(query)
    })
}

pub(crate) fn parse_update(
    text: &str,
    base: Option<&str>,
    limits: SyntaxLimits,
) -> Result<Vec<Operation>, SyntaxError> {
    parse(text, base, limits, |mut scanner| {
        let mut operations = Vec::new();
        for scanned in scanner.update()? {
            match scanned {
                Scanned::Transfer(transfer) => operations.push(Operation::Transfer(transfer)),
                Scanned::Plain(plain) => build(&plain, |text| {
                    for mut operation in SparqlParser::new().parse_update(text)?.operations {
                        if let GraphUpdateOperation::DeleteInsert { pattern, .. } = &mut operation {
                            repair::repair(pattern);
                        }
                        literals::restore_quads(&mut operation);
                        operations.push(Operation::Algebra(operation, plain.base.clone()));
                    }
                    Ok(())
                })?,
            }
        }
        Ok(operations)
    })
}

/// The query to send for a SERVICE, given the pattern inside it.
pub(crate) fn service_query(inner: &GraphPattern) -> Option<&str> {
    match inner {
        GraphPattern::Filter { expr: Expression::Literal(text), .. } => Some(text.value()),
        _ => None,
    }
}

/// The service that gives labels in Wikidata's queries. It is answered from the store.
pub(crate) const LABEL_SERVICE: &str = "http://wikiba.se/ontology#label";

/// The endings of the variables that the label service fills unasked, each with its property.
pub(crate) const LABEL_ENDINGS: [(&str, &str); 3] = [
    ("AltLabel", "http://www.w3.org/2004/02/skos/core#altLabel"),
    ("Label", "http://www.w3.org/2000/01/rdf-schema#label"),
    ("Description", "http://schema.org/description"),
];

/// The pattern that a call of the label service holds, and the names of all the request's variables that have
/// one of the [`LABEL_ENDINGS`].
pub(crate) fn label_request(
    inner: &GraphPattern,
) -> Option<(&GraphPattern, impl Iterator<Item = &str>)> {
    let GraphPattern::Filter { inner: pattern, .. } = inner else { return None };
    Some((pattern, service_query(inner)?.split_whitespace()))
}

fn parse<T>(
    text: &str,
    base: Option<&str>,
    limits: SyntaxLimits,
    read: impl Fn(Scanner<'_>) -> Result<T, Fault>,
) -> Result<T, SyntaxError> {
    let text = &*line_ends::normalize(text.trim_start_matches('\u{feff}'));
    let base = base.map(|base| Iri::parse(base.to_owned()).map(Arc::new)).transpose().map_err(
        |cause| Fault::new(0..0, format!("the base IRI is not valid: {cause}")).locate(""),
    )?;
    read(Scanner::new(text, base.clone(), limits)).or_else(|fault| {
        // SPARQL 1.1 allows \u escapes anywhere, and not only in strings and IRIs.
        match lexer::without_escapes(text, fault.offset()) {
            Some(text) => {
                read(Scanner::new(&text, base, limits)).map_err(|fault| fault.locate(&text))
            }
            None => Err(fault.locate(text)),
        }
    })
}

/// Runs `spargebra` on a stack that is large enough.
fn build<T>(
    plain: &Plain,
    read: impl FnOnce(&str) -> Result<T, spargebra::SparqlSyntaxError>,
) -> Result<T, Fault> {
    stacker::maybe_grow(plain.stack, plain.stack, || read(&plain.text)).map_err(|cause| {
        let cause: String = cause.to_string().chars().take(200).collect();
        Fault::new(
            plain.offset..plain.offset,
            format!("what starts here uses a form that is not supported ({cause})"),
        )
    })
}
