//! Triples, with their abbreviations and property paths.

use super::terms::name;
use super::{Scan, Scanner};
use crate::syntax::error::brief;
use crate::syntax::lexer::TokenKind;
use crate::syntax::limits::TRIPLE_BYTES;

/// Where triples stand, which decides what they may hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Pattern,
    /// The template of CONSTRUCT or INSERT.
    Template,
    /// The template of DELETE.
    Delete,
    DeleteWhere,
    InsertData,
    DeleteData,
}

impl Place {
    pub(super) fn deletes(self) -> bool {
        matches!(self, Self::Delete | Self::DeleteWhere | Self::DeleteData)
    }
}

impl Scanner<'_> {
    pub(super) fn at_triples(&self) -> bool {
        let token = &self.token;
        matches!(token.kind, TokenKind::Variable | TokenKind::BlankLabel)
            || token.is_iri()
            || token.is_literal()
            || token.is("[")
            || token.is("(")
            || token.is("<<")
            || token.is("<<(")
    }

    /// Any number of subjects with their properties, separated by dots. `graph_bytes` is the size
    /// of a graph name that each triple will repeat. Tells whether a last dot was left out.
    pub(super) fn triples(&mut self, place: Place, graph_bytes: usize) -> Scan<bool> {
        while self.at_triples() {
            let start = self.out.len();
            let has_properties = self.node(place, graph_bytes)?;
            if !has_properties || self.at_verb(place) {
                // A subject in brackets is one blank node, however long it is.
                let is_blank = has_properties && !self.out[start..].starts_with("<<");
                let subject_bytes = if is_blank { 0 } else { self.out.len() - start };
                self.properties(place, graph_bytes, subject_bytes)?;
            }
            if !self.eat(".") {
                return if self.at_triples() {
                    self.expected("'.', ';' or ',' after the triple")
                } else {
                    Ok(true)
                };
            }
        }
        Ok(false)
    }

    fn at_verb(&self, place: Place) -> bool {
        let is_path = || place == Place::Pattern && (self.at("^") || self.at("!") || self.at("("));
        self.token.kind == TokenKind::Variable
            || self.token.is_iri()
            || self.token.text == "a"
            || is_path()
    }

    pub(super) fn properties(
        &mut self,
        place: Place,
        graph_bytes: usize,
        subject_bytes: usize,
    ) -> Scan {
        loop {
            let (start, parts) = (self.out.len(), self.measure.parts);
            match self.token.kind {
                _ if !self.at_verb(place) => return self.expected("a predicate"),
                TokenKind::Variable => self.triple_variable(place)?,
                _ if place == Place::Pattern => self.path()?,
                _ => self.predicate()?,
            }
            let (verb_bytes, operators) = (self.out.len() - start, self.measure.parts - parts);
            // Each step of a sequence can become a pattern that is joined to all before it.
            let joins =
                if operators == 0 { 0 } else { 2 + self.out[start..].matches(" / ").count() };
            loop {
                // Each object gets its own copy of the subject and the path.
                self.grow(
                    (operators + 1) * TRIPLE_BYTES + graph_bytes + subject_bytes + verb_bytes,
                )?;
                if matches!(place, Place::Pattern | Place::DeleteWhere) {
                    self.measure.parts += operators;
                    self.part()?;
                    // So is each pattern of DELETE WHERE that names its graph.
                    self.links(joins + usize::from(graph_bytes > 0))?;
                }
                let object = self.out.len();
                self.node(place, graph_bytes)?;
                if operators > 0 && self.at_annotation() {
                    return self.fail("a path names no single triple, so it cannot be annotated");
                }
                let triple_bytes = subject_bytes + verb_bytes + self.out.len() - object;
                self.annotations(place, graph_bytes, triple_bytes)?;
                if !self.eat(",") {
                    break;
                }
            }
            if !self.at(";") {
                return Ok(());
            }
            while self.eat(";") {}
            if !self.at_verb(place) {
                return Ok(());
            }
        }
    }

    pub(super) fn predicate(&mut self) -> Scan {
        match self.token.text {
            "a" => self.expect("a"),
            _ if self.token.is_iri() => self.iri(),
            _ => self.expected("a predicate"),
        }
    }

    pub(super) fn triple_variable(&mut self, place: Place) -> Scan {
        match place {
            Place::InsertData => {
                return self
                    .fail("INSERT DATA cannot have variables; use INSERT { ... } WHERE { ... }");
            }
            Place::DeleteData => {
                return self.fail("DELETE DATA cannot have variables; use DELETE WHERE { ... }");
            }
            _ => {}
        }
        let variable = self.variable()?;
        if place == Place::Pattern {
            self.scope.push(name(&variable));
        }
        Ok(())
    }

    /// A subject or an object. Tells whether it brings triples of its own.
    pub(super) fn node(&mut self, place: Place, graph_bytes: usize) -> Scan<bool> {
        let is_list = self.at("(") && !self.lexer.clone().next().is(")");
        let is_blank = is_list || self.at("[") || self.token.kind == TokenKind::BlankLabel;
        if is_blank && place.deletes() {
            return self.fail("what is deleted cannot have blank nodes; match them with variables");
        }
        match self.token.kind {
            TokenKind::Variable => self.triple_variable(place)?,
            TokenKind::Iri | TokenKind::PrefixedName => self.iri()?,
            TokenKind::BlankLabel => self.blank_label(place)?,
            _ if self.token.is_literal() => self.literal()?,
            _ if self.at("<<(") => self.triple_term(place, 1)?,
            _ if self.at("<<") => return self.reified_triple(place, graph_bytes).map(|()| true),
            _ if self.at("[") => {
                return self.bracketed(["[", "]"], "';', ','", |s| {
                    if s.at("]") {
                        Ok(false)
                    } else {
                        s.properties(place, graph_bytes, 0).map(|()| true)
                    }
                });
            }
            _ if self.at("(") => {
                return self.bracketed(["(", ")"], "a member of the list", |s| {
                    while s.at_triples() {
                        s.grow(4 * TRIPLE_BYTES + 2 * graph_bytes)?;
                        if place == Place::Pattern {
                            s.part()?;
                        }
                        s.node(place, graph_bytes)?;
                    }
                    Ok(is_list)
                });
            }
            _ => return self.expected("an object"),
        }
        Ok(false)
    }

    fn blank_label(&mut self, place: Place) -> Scan {
        let label = self.token.text;
        // A template's labels mean nothing to its WHERE clause.
        if place != Place::Template && *self.labels.entry(label).or_insert(self.block) != self.block
        {
            let label = brief(label);
            return self.fail(if place == Place::Pattern {
                format!("{label} is used in another group, and a blank node cannot be shared; use a variable")
            } else {
                format!("{label} is used in an earlier operation, and a blank node cannot be shared")
            });
        }
        self.grow(label.len())?;
        self.copy();
        Ok(())
    }

    fn path(&mut self) -> Scan {
        self.balanced("|", |s| {
            s.path_step()?;
            while s.eat("/") {
                s.link()?;
                s.path_step()?;
            }
            Ok(())
        })
    }

    fn path_step(&mut self) -> Scan {
        self.subtree(|s| {
            if s.eat("^") {
                s.link()?;
            }
            if s.eat("!") {
                s.link()?;
                s.negated_set()?;
            } else if s.at("(") {
                s.bracketed(["(", ")"], "'/', '|'", Self::path)?;
            } else {
                s.predicate()?;
            }
            if s.eat("*") || s.eat("+") || s.eat("?") { s.link() } else { Ok(()) }
        })
    }

    fn negated_set(&mut self) -> Scan {
        let member = |s: &mut Self| {
            s.eat("^");
            s.predicate()
        };
        if !self.at("(") {
            return member(self);
        }
        self.bracketed(["(", ")"], "'|'", |s| {
            if s.at(")") {
                // `spargebra` wants a member. No data has this predicate, and `repair` removes it.
                s.out.extend(["<", crate::syntax::repair::NOTHING, "> "]);
                return Ok(());
            }
            s.balanced("|", member)
        })
    }
}
