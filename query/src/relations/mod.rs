//! Patterns whose matches are computed, and not read from the store's triples.
//!
//! The planner treats a [`Relation`] as it does a triple pattern. It asks how many matches there are
//! when some positions are known, and puts the relation where that pays.
//!
//! | module | its relation |
//! | --- | --- |
//! | `triple_term` | a triple term and its parts |
//! | `label` | a resource and its label, for `SERVICE wikibase:label` |
//! | `text` | `text:query` |
//! | `spatial` | two geometries that a filter tests, and the index that finds them |
//! | `topology` | predicates such as `geo:sfWithin` |

pub(crate) mod label;
#[cfg(feature = "geo")]
pub(crate) mod spatial;
#[cfg(feature = "text")]
pub(crate) mod text;
#[cfg(feature = "geo")]
pub(crate) mod topology;
#[cfg(feature = "rdf-12")]
pub(crate) mod triple_term;

use hopgrid_storage::TermId;

use crate::exec::Flow;
use crate::expr::Environment;

/// A set of tuples of terms, all of one length.
pub(crate) trait Relation: Send + Sync {
    /// What reports call its step.
    fn name(&self) -> &'static str;

    /// Estimates the tuples that agree with one row, which gives the positions that are `known`.
    fn fanout(&self, known: &[bool]) -> f64;

    /// Starts the work of one thread.
    fn solver<'q>(&'q self, env: Environment<'q>) -> Box<dyn Solver + 'q>;
}

/// Takes a tuple, in which [`TermId::NONE`] leaves a position unbound.
pub(crate) type Found<'a> = &'a mut dyn FnMut(&[TermId]) -> Flow;

/// A relation at work on one thread.
pub(crate) trait Solver {
    /// Hands over each tuple that agrees with the known terms. It may hand over others too.
    fn solve(&mut self, known: &[Option<TermId>], found: Found<'_>) -> Flow;
}

/// The indexes of one type over a query's snapshot. A query that has to wait for them is no lookup.
#[cfg(any(feature = "geo", feature = "text"))]
fn indexes<I: hopgrid_storage::TermIndex>(
    env: &Environment<'_>,
) -> Result<Vec<std::sync::Arc<I>>, crate::QueryError> {
    env.terms
        .snapshot()
        .indexes(|| env.control.admit(f64::INFINITY).and_then(|()| env.control.check()))
}
