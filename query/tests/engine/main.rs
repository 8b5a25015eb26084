//! The planner and the operators, on data whose answers can be worked out by hand.

#![allow(clippy::unwrap_used, reason = "a failed step fails the test")]

mod by_value;
mod closures;
mod counting;
mod filter_joins;
mod fixture;
#[cfg(feature = "geo")]
mod geometries;
mod graphs;
mod labels;
mod large;
mod lateral;
mod limits;
mod plans;
mod scoping;
mod spilling;
mod strings;
#[cfg(feature = "text")]
mod text;
mod traversals;
mod triple_terms;
