//! The way out to other hosts, for SERVICE and LOAD. The engine itself opens no connection.

use std::collections::BTreeMap;

use oxrdf::{QuadRef, Term, TermRef, Variable};

use crate::terms::needs_language;
use crate::{Control, QueryError};

/// One solution from another endpoint: its bound variables and their terms.
pub type RemoteSolution = Vec<(Variable, Term)>;

/// Fetches from other hosts on a query's behalf, and decides which hosts it may reach.
///
/// Calls block, may come from any thread, and should give up when `control` says so. An error
/// from `each` ends the call and is returned as it is.
pub trait Remote: Send + Sync {
    /// Sends a SELECT query to `endpoint` and hands over each solution.
    fn select(
        &self,
        endpoint: &str,
        query: &str,
        control: &Control,
        each: &mut dyn FnMut(RemoteSolution) -> Result<(), QueryError>,
    ) -> Result<(), QueryError>;

    /// Fetches the RDF document at `url` and hands over each statement, with fresh blank nodes.
    fn load(
        &self,
        url: &str,
        control: &Control,
        each: &mut dyn FnMut(QuadRef<'_>) -> Result<(), QueryError>,
    ) -> Result<(), QueryError>;

    /// Does [`load`](Self::load), and returns the namespace of each prefix that the document declares.
    fn load_with_prefixes(
        &self,
        url: &str,
        control: &Control,
        each: &mut dyn FnMut(QuadRef<'_>) -> Result<(), QueryError>,
    ) -> Result<BTreeMap<String, String>, QueryError> {
        self.load(url, control, each).map(|()| BTreeMap::new())
    }
}

/// Fails if `term`, which came from `url`, has the type `rdf:langString` and no language tag.
pub(crate) fn check_term(term: TermRef<'_>, url: &str) -> Result<(), RemoteError> {
    match term {
        TermRef::Literal(text)
            if text.language().is_none() && needs_language(text.datatype().as_str()) =>
        {
            Err(RemoteError::Failed(format!(
                "{url} sent a literal of type rdf:langString with no language tag, which is not valid RDF"
            )))
        }
        #[cfg(feature = "rdf-12")]
        TermRef::Triple(triple) => check_term(triple.object.as_ref(), url),
        _ => Ok(()),
    }
}

/// Why SERVICE or LOAD gave nothing. `SILENT` hides both kinds.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RemoteError {
    /// The host may not be reached. The text says how to allow it.
    #[error("{0}")]
    Refused(String),
    /// The host did not answer, or its answer could not be read.
    #[error("{0}")]
    Failed(String),
}
