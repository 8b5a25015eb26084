//! RDF documents and SPARQL results as bytes: the readers and the writers, side by side.
//!
//! The crate knows nothing of stores, of how queries are answered, or of HTTP. Both directions pass
//! terms as a [`TermView`], so that no term has to be built on the way.
//!
//! | module | its job |
//! | --- | --- |
//! | [`input`] | documents to statements, on all cores |
//! | [`output`] | statements and solutions to documents |

pub mod input;
pub mod output;
mod term;

pub use term::TermView;
