//! Durable RDF storage, kept in the order of a grid layout.

pub mod input;
mod term;

pub use term::{Direction, GraphScope, TermId, TermView};
