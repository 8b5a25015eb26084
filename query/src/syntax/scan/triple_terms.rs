//! Triple terms, reified triples and annotations.

use hopgrid_formats::{InvalidTriple, MAX_TRIPLE_NESTING};

use super::triples::Place;
use super::{Scan, Scanner};
use crate::syntax::lexer::TokenKind;
use crate::syntax::limits::TRIPLE_BYTES;

const TERM_BRACKETS: [&str; 2] = ["<<(", ")>>"];

impl Scanner<'_> {
    /// A triple term among triples. `depth` counts from 1 for the outermost.
    pub(super) fn triple_term(&mut self, place: Place, depth: usize) -> Scan {
        self.check_depth(depth)?;
        let end = |s: &mut Self| match s.token.text {
            "<<(" => s.triple_term(place, depth + 1),
            _ => s.single_node(place),
        };
        self.bracketed(TERM_BRACKETS, "", |s| {
            end(s)?;
            s.single_verb(place)?;
            end(s)
        })
    }

    /// A triple term in VALUES, or one in an expression, which may have variables.
    pub(super) fn value_triple_term(&mut self, has_variables: bool, depth: usize) -> Scan {
        self.check_depth(depth)?;
        let at_variable = |s: &Self| has_variables && s.token.kind == TokenKind::Variable;
        self.bracketed(TERM_BRACKETS, "", |s| {
            if at_variable(s) {
                s.primary()?
            } else {
                s.iri()?
            }
            if at_variable(s) {
                s.primary()?
            } else {
                s.predicate()?
            }
            match s.token {
                _ if at_variable(s) => s.primary(),
                token if token.is("<<(") => s.value_triple_term(has_variables, depth + 1),
                token if token.is_literal() => s.literal(),
                token if token.is_iri() => s.iri(),
                _ => s.expected("an IRI, a literal or a triple term"),
            }
        })
    }

    fn check_depth(&mut self, depth: usize) -> Scan {
        if depth > MAX_TRIPLE_NESTING {
            return self.refuse(InvalidTriple::TooDeep.to_string());
        }
        self.grow(TRIPLE_BYTES)
    }

    /// `<< s p o ~ reifier >>`, which stands for its reifier.
    pub(super) fn reified_triple(&mut self, place: Place, graph_bytes: usize) -> Scan {
        let end = |s: &mut Self| match s.token.text {
            "<<" => s.reified_triple(place, graph_bytes),
            "<<(" => s.triple_term(place, 2),
            _ => s.single_node(place),
        };
        self.bracketed(["<<", ">>"], "'~'", |s| {
            end(s)?;
            s.single_verb(place)?;
            end(s)?;
            s.reifier(place, graph_bytes, 0)
        })
    }

    pub(super) fn at_annotation(&self) -> bool {
        self.at("~") || self.at("{|")
    }

    /// The reifiers and annotation blocks after an object. Each copies a triple of `triple_bytes`.
    pub(super) fn annotations(
        &mut self,
        place: Place,
        graph_bytes: usize,
        triple_bytes: usize,
    ) -> Scan {
        while self.at_annotation() {
            let start = self.out.len();
            self.reifier(place, graph_bytes, triple_bytes)?;
            let reifier_bytes = self.out.len() - start;
            if self.at("{|") {
                self.bracketed(["{|", "|}"], "';', ','", |s| {
                    s.properties(place, graph_bytes, reifier_bytes)
                })?;
            }
        }
        Ok(())
    }

    /// Reads `~` and its name, where they are written. The reifier is a blank node otherwise.
    fn reifier(&mut self, place: Place, graph_bytes: usize, triple_bytes: usize) -> Scan {
        self.grow(2 * TRIPLE_BYTES + graph_bytes + triple_bytes)?;
        if matches!(place, Place::Pattern | Place::DeleteWhere) {
            self.part()?;
            self.links(usize::from(graph_bytes > 0))?;
        }
        let is_named = |s: &Self| {
            matches!(s.token.kind, TokenKind::Variable | TokenKind::BlankLabel)
                || s.token.is_iri()
                || s.at("[")
        };
        if self.eat("~") && is_named(self) {
            self.single_node(place)
        } else if place.deletes() {
            self.fail(
                "what is deleted cannot have a blank node as its reifier; name it, as in ~ ?r",
            )
        } else {
            Ok(())
        }
    }

    /// A term that brings no triples of its own.
    fn single_node(&mut self, place: Place) -> Scan {
        let has_properties = self.at("[") && !self.lexer.clone().next().is("]");
        if has_properties || self.at("(") || self.at("<<") || !self.at_triples() {
            return self.expected("a variable, an IRI, a literal, a blank node or a triple term");
        }
        self.node(place, 0).map(|_| ())
    }

    fn single_verb(&mut self, place: Place) -> Scan {
        if self.token.kind == TokenKind::Variable {
            self.triple_variable(place)
        } else {
            self.predicate()
        }
    }
}
