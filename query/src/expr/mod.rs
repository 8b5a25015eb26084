//! Expressions, sort keys and aggregates over columns of term ids.
//!
//! An expression is compiled once to a tree whose constants are folded and whose patterns are
//! built. Values borrow the dictionary's text and are decoded no further than an operator needs.
//! What depends on one column alone is computed once per distinct term.
//!
//! | module | job |
//! | --- | --- |
//! | `compile`, `node` | the algebra to a tree, and the tree's evaluation on one row |
//! | `evaluator`, `memo`, `interner`, `meter` | batches of rows; results per term; ids of results; time and memory limits |
//! | `prefilter`, `kernel` | ruling literals out in bulk, and testing strings, on the dictionary's bytes |
//! | `value`, `number`, `temporal` | the values |
//! | `compare`, `sort_key`, `join_key` | comparisons; the order of `ORDER BY`; hashes for joins by value |
//! | `functions`, `cast` | the built-in functions, a file per family; XSD casts |
//! | `geometries` | reading geometry literals, and keeping the large ones |
//! | `regex` | XPath regular expressions |
//! | `aggregate` | `COUNT`, `SUM`, `AVG`, `MIN`, `MAX`, `SAMPLE`, `GROUP_CONCAT` and the spatial aggregates |

mod aggregate;
mod cast;
mod compare;
mod compile;
mod evaluator;
mod functions;
#[cfg(feature = "geo")]
mod geometries;
mod interner;
mod join_key;
mod kernel;
mod memo;
mod meter;
mod node;
mod number;
mod prefilter;
mod regex;
mod sort_key;
mod temporal;
#[cfg(test)]
mod tests;
mod value;

pub(crate) use aggregate::{Accumulators, is_custom_aggregate};
pub(crate) use compile::Expr;
pub(crate) use evaluator::Evaluator;
#[cfg(feature = "geo")]
pub(crate) use geometries::Geometries;
#[cfg(feature = "geo")]
pub(crate) use meter::Meter;
use oxiri::Iri;
pub(crate) use sort_key::SortKey;
pub(crate) use temporal::DateTime;

use crate::terms::Terms;
use crate::{Control, Options};

/// The value of `NOW()`. The first call reads the clock, since working out the date is a measurable
/// part of a lookup.
pub(crate) type Now = std::sync::LazyLock<DateTime>;

/// What all the expressions of one query share.
#[derive(Clone, Copy)]
pub(crate) struct Environment<'a> {
    pub terms: &'a Terms,
    pub control: &'a Control,
    pub options: &'a Options,
    pub now: &'a Now,
    /// What `IRI()` resolves against.
    pub base: Option<&'a Iri<String>>,
}
