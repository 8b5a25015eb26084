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

pub(super) fn restore_term(term: &mut TermPattern) {
    if let TermPattern::Literal(literal) = term {
        restore(literal);
    }
}

pub(super) fn restore_ground_term(term: &mut GroundTerm) {
    if let GroundTerm::Literal(literal) = term {
        restore(literal);
    }
}

pub(super) fn restore_triples(triples: &mut [TriplePattern]) {
    triples.iter_mut().flat_map(|t| [&mut t.subject, &mut t.object]).for_each(restore_term);
}

/// Restores the literals of an operation's data and templates, but not those of its WHERE clause.
pub(super) fn restore_quads(operation: &mut Operation) {
    match operation {
        Operation::InsertData { data } => {
            for quad in data {
                if let Term::Literal(literal) = &mut quad.object {
                    restore(literal);
                }
            }
        }
        Operation::DeleteData { data } => {
            data.iter_mut().for_each(|quad| restore_ground_term(&mut quad.object));
        }
        Operation::DeleteInsert { delete, insert, .. } => {
            for term in delete.iter_mut().flat_map(|q| [&mut q.subject, &mut q.object]) {
                if let GroundTermPattern::Literal(literal) = term {
                    restore(literal);
                }
            }
            insert.iter_mut().flat_map(|q| [&mut q.subject, &mut q.object]).for_each(restore_term);
        }
        _ => {}
    }
}
