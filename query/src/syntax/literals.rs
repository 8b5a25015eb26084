//! Puts back the language tags that `spargebra` would have refused.
//!
//! The pre-scan writes such a literal as `"tag@text"^^rdf:langString`. It refuses that datatype in a
//! request, so every literal that has it in the tree was written this way.

use oxrdf::vocab::rdf;
use oxrdf::{Literal, Term};
use spargebra::GraphUpdateOperation as Operation;
use spargebra::term::{GroundTerm, GroundTermPattern, TermPattern, TriplePattern};

pub(super) fn restore(literal: &mut Literal) {
    if literal.language().is_none()
        && literal.datatype() == rdf::LANG_STRING
        && let Some((tag, text)) = literal.value().split_once('@')
    {
        *literal = Literal::new_language_tagged_literal_unchecked(text, tag.to_ascii_lowercase());
    }
}

/// Defines a function that restores the literal in one kind of term, or at the end of a triple term.
macro_rules! restorer {
    ($name:ident, $term:ident) => {
        pub(super) fn $name(term: &mut $term) {
            match term {
                $term::Literal(literal) => restore(literal),
                #[cfg(feature = "rdf-12")]
                $term::Triple(triple) => $name(&mut triple.object),
                _ => {}
            }
        }
    };
}

restorer!(restore_term, TermPattern);
restorer!(restore_ground_term, GroundTerm);
restorer!(restore_ground_pattern, GroundTermPattern);
restorer!(restore_data, Term);

pub(super) fn restore_triples(triples: &mut [TriplePattern]) {
    triples.iter_mut().flat_map(|t| [&mut t.subject, &mut t.object]).for_each(restore_term);
}

/// Restores the literals of an operation's data and templates, but not those of its WHERE clause.
pub(super) fn restore_quads(operation: &mut Operation) {
    match operation {
        Operation::InsertData { data } => {
            data.iter_mut().for_each(|quad| restore_data(&mut quad.object));
        }
        Operation::DeleteData { data } => {
            data.iter_mut().for_each(|quad| restore_ground_term(&mut quad.object));
        }
        Operation::DeleteInsert { delete, insert, .. } => {
            delete
                .iter_mut()
                .flat_map(|q| [&mut q.subject, &mut q.object])
                .for_each(restore_ground_pattern);
            insert.iter_mut().flat_map(|q| [&mut q.subject, &mut q.object]).for_each(restore_term);
        }
        _ => {}
    }
}
