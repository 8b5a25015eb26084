//! RDF documents and SPARQL results as bytes: the readers and the writers, side by side.
//!
//! The crate knows nothing of stores, of how queries are answered, or of HTTP. Both directions pass
//! terms as a [`TermView`], so that no term has to be built on the way.
//!
//! The feature `rdf-12` lets the readers take RDF 1.2. It is off by default, because it adds a variant
//! to `oxrdf::Term`, which would break a program that matches on that type.
//!
//! | module | its job |
//! | --- | --- |
//! | [`input`] | documents to statements, on all cores |
//! | [`output`] | statements and solutions to documents |

pub mod input;
pub mod output;
mod prefixes;
mod term;

pub use prefixes::Prefixes;
pub use term::triple::{
    FlatTerm, InvalidTriple, MAX_TRIPLE_NESTING, flat_triple, triple_prefix, triple_text,
    with_new_labels,
};
pub use term::{TermView, split_direction};
