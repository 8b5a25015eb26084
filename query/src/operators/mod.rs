//! The operators, one to a file.
//!
//! Agents start in [`Scan`] or [`Extremes`], move in [`Expand`], [`Intersect`], [`Match`], [`Path`],
//! [`Closure`] and [`Describe`], and look at their own links in [`Check`], [`KeyScan`], [`Degree`] and
//! [`Predicates`]. Only those that move count hops. The rest combine, test and arrange rows.
//!
//! [`Group`], [`Sort`], [`Distinct`], [`Merge`] and [`Slice`] need all of their input, so each owns the pipeline
//! that makes it. They, [`Values`] and [`Service`] are pushed a single seed row; where a plan has
//! more rows at hand, it puts them inside a [`Join`].

mod bind;
mod check;
mod degree;
mod describe;
mod distinct;
mod exists;
mod expand;
mod extremes;
mod filter;
mod graphs;
mod group;
mod hash;
mod intersect;
mod join;
mod key_scan;
mod link;
mod matching;
#[cfg(feature = "geo")]
mod nearest;
mod optional;
mod path;
mod scan;
mod service;
mod slice;
mod solve;
mod sort;
mod union;
mod values;
mod weights;
mod window;

pub(crate) use self::bind::{Bind, Unify};
pub(crate) use self::check::Check;
pub(crate) use self::degree::{Degree, Predicates};
pub(crate) use self::describe::Describe;
pub(crate) use self::distinct::Distinct;
pub(crate) use self::exists::{Exists, Verdict};
pub(crate) use self::expand::Expand;
pub(crate) use self::extremes::{Extremes, OrderedObjects, ROUND_GROWTH};
pub(crate) use self::filter::Filter;
pub(crate) use self::graphs::Graphs;
pub(crate) use self::group::{Group, Measure};
pub(crate) use self::hash::HashValues;
pub(crate) use self::intersect::Intersect;
pub(crate) use self::join::{Join, JoinKind};
pub(crate) use self::key_scan::KeyScan;
pub(crate) use self::link::{FarEnd, Link};
pub(crate) use self::matching::{Match, Position, Source};
#[cfg(feature = "geo")]
pub(crate) use self::nearest::{Nearest, add_keys};
pub(crate) use self::optional::Optional;
pub(crate) use self::path::{Closure, Destination, Path};
pub(crate) use self::scan::{IndexRange, Scan, ScanColumns, WholePredicates};
pub(crate) use self::service::Service;
pub(crate) use self::slice::Slice;
pub(crate) use self::solve::Solve;
pub(crate) use self::sort::{Criterion, Sort};
pub(crate) use self::union::Union;
pub(crate) use self::values::Values;
pub(crate) use self::weights::{Merge, Multiply};
pub(crate) use self::window::Windowed;
