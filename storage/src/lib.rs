//! Durable RDF storage, kept in the order of a grid layout.

mod term;

pub use term::{Direction, GraphScope, TermId, TermView};
