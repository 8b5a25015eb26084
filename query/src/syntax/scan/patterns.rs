//! Groups and what they hold.

use std::collections::BTreeSet;

use oxrdf::Literal;

use super::terms::name;
use super::triples::Place;
use super::{Scan, Scanner};
use crate::syntax::error::{Fault, brief};
use crate::syntax::lexer::Lexer;
use crate::syntax::lexer::TokenKind;
use crate::syntax::limits::TOKEN_BYTES;
use crate::syntax::{LABEL_ENDINGS, LABEL_SERVICE};

impl Scanner<'_> {
    /// A group in braces. Its variables are left in scope.
    pub(super) fn group(&mut self) -> Scan {
        self.block += 1;
        let outer = std::mem::take(&mut self.clause);
        self.bracketed(["{", "}"], "", |s| {
            if s.at("SELECT") { s.select(false) } else { s.group_elements() }
        })?;
        self.clause = outer;
        self.block += 1;
        Ok(())
    }

    /// A group whose variables are not seen outside it.
    pub(super) fn hidden_group(&mut self) -> Scan {
        let (scope, assigned) = (self.scope.len(), self.assigned.len());
        self.group()?;
        self.scope.truncate(scope);
        self.assigned.truncate(assigned);
        Ok(())
    }

    fn group_elements(&mut self) -> Scan {
        let scope = self.scope.len();
        let mut filters = 0_usize;
        loop {
            let has_triples = self.at_triples();
            let lacks_dot = self.triples(Place::Pattern, 0)?;
            self.links(usize::from(has_triples))?;
            if self.eat("FILTER") {
                filters += 1;
                self.part()?;
                self.subtree(Self::constraint)?;
            } else if self.element(scope)? {
                self.link()?;
            } else if self.at("}") || self.token.kind == TokenKind::End {
                // The filters become one balanced conjunction.
                return self.links((2 * filters).checked_ilog2().unwrap_or(0) as usize + 1);
            } else if self.at("SELECT") {
                return self.fail("a subquery needs braces of its own: { SELECT ... }");
            } else if self.at("UNION") {
                return self.fail("UNION needs a group in braces on each side");
            } else if ["GROUP", "HAVING", "ORDER", "LIMIT", "OFFSET"]
                .iter()
                .any(|keyword| self.at(keyword))
            {
                return self.expected("the '}' that ends the WHERE clause");
            } else if lacks_dot {
                return self.expected("'.', ';', ',' or '}' after the triple");
            } else {
                return self.expected("a triple, a keyword such as FILTER or OPTIONAL, or '}'");
            }
            self.eat(".");
        }
    }

    /// Reads a member of a group other than triples or a filter, if one comes next. The group's
    /// variables start at `scope`.
    fn element(&mut self, scope: usize) -> Scan<bool> {
        if self.at("{") {
            self.subtree(|s| s.balanced("UNION", Self::group))?;
        } else if self.eat("OPTIONAL") {
            self.group()?;
        } else if self.eat("LATERAL") {
            self.lateral(scope)?;
        } else if self.eat("MINUS") {
            self.hidden_group()?;
        } else if self.eat("GRAPH") {
            let graph = self.variable_or_iri()?;
            self.scope.extend(graph.as_ref().map(name));
            self.group()?;
        } else if self.eat("SERVICE") {
            self.eat("SILENT");
            let start = self.out.len();
            self.variable_or_iri()?;
            self.service_group(self.out[start..].trim_matches([' ', '<', '>']) == LABEL_SERVICE)?;
        } else if self.eat("BIND") {
            self.bind(scope)?;
        } else if self.eat("VALUES") {
            self.values()?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// `spargebra` prints a tree with too few brackets and braces to mean the same, so the other host
    /// is sent the group as it was written. That text travels in the tree as a filter on the group,
    /// where [`service_query`](crate::syntax::service_query) finds it. The label service gets the
    /// names of the variables that it may fill in the same way.
    fn service_group(&mut self, gives_labels: bool) -> Scan {
        if std::mem::replace(&mut self.in_service, true) {
            return self.group();
        }
        let start = self.token.offset;
        self.write("{");
        self.group()?;
        self.in_service = false;
        let (text, work) = match gives_labels {
            true => (label_variables(self.source), self.source.len()),
            false => (self.service_query(start), self.prefixes.len() * TOKEN_BYTES),
        };
        let filter = format!("FILTER({}) }}", Literal::new_simple_literal(text));
        self.write(&filter);
        self.grow(filter.len() + work)
    }

    /// The query that stands for the group from `start` up to here.
    fn service_query(&self, start: usize) -> String {
        let mut lines: Vec<_> =
            self.prefixes.iter().map(|(prefix, iri)| format!("PREFIX {prefix}: <{iri}>")).collect();
        lines.extend(self.base.iter().map(|base| format!("BASE <{base}>")));
        lines.sort();
        lines.push(format!("SELECT * WHERE {}", &self.source[start..self.accepted]));
        lines.join("\n")
    }

    fn lateral(&mut self, scope: usize) -> Scan {
        let (left, assigned) = (scope..self.scope.len(), self.assigned.len());
        self.group()?;
        self.scope_checks(
            (left.len() + self.measure.parts) * (1 + self.assigned.len() - assigned),
        )?;
        match self.assigned[assigned..]
            .iter()
            .find(|new| self.scope[left.clone()].contains(&name(new)))
        {
            Some(variable) => Err(Fault::new(
                variable.span(),
                format!(
                    "{} has its value from before LATERAL, and cannot be given another",
                    brief(variable.text)
                ),
            )),
            None => Ok(()),
        }
    }

    fn bind(&mut self, scope: usize) -> Scan {
        let variable = self.bracketed(["(", ")"], "", |s| {
            s.expression()?;
            s.expect("AS")?;
            s.variable()
        })?;
        self.scope_checks(self.scope.len() - scope)?;
        if self.scope[scope..].contains(&name(&variable)) {
            let message = format!(
                "{} is already in use in this group; BIND needs a new variable",
                brief(variable.text)
            );
            return Err(Fault::new(variable.span(), message));
        }
        self.scope.push(name(&variable));
        self.assigned.push(variable);
        Ok(())
    }

    /// What follows the keyword `VALUES`.
    pub(super) fn values(&mut self) -> Scan {
        const VALUE: &str = "an IRI, a literal, UNDEF";
        let scope = self.scope.len();
        let column = |s: &mut Self| {
            s.scope_checks(s.scope.len() - scope)?;
            if s.scope[scope..].contains(&name(&s.token)) {
                return s.fail(format!("{} is listed twice", brief(s.token.text)));
            }
            s.assigned.push(s.token);
            s.variable().map(|variable| s.scope.push(name(&variable)))
        };
        if self.token.kind == TokenKind::Variable {
            column(self)?;
            return self.bracketed(["{", "}"], VALUE, Self::row).map(|_| ());
        }
        if !self.at("(") {
            return self.expected("a variable, or variables in brackets");
        }
        self.bracketed(["(", ")"], "a variable", |s| {
            while s.token.kind == TokenKind::Variable {
                column(s)?;
            }
            Ok(())
        })?;
        let wanted = self.scope.len() - scope;
        self.bracketed(["{", "}"], "a row in brackets", |s| {
            while s.at("(") {
                let opening = s.token;
                let found = s.bracketed(["(", ")"], VALUE, Self::row)?;
                if found != wanted {
                    let message = format!(
                        "this row needs {wanted} values, one for each variable, but has {found}; write UNDEF for none"
                    );
                    return Err(Fault::new(opening.span(), message));
                }
            }
            Ok(())
        })
    }

    /// Reads values, and counts them.
    fn row(&mut self) -> Scan<usize> {
        let mut count = 0;
        loop {
            if self.token.is_iri() {
                self.iri()?;
            } else if self.token.is_literal() {
                self.literal()?;
            } else if self.at("<<(") {
                self.value_triple_term(false, 1)?;
            } else if !self.eat("UNDEF") {
                return self.grow(0).map(|()| count);
            }
            count += 1;
        }
    }
}

/// The names of the variables in a request that ask for a label, with spaces between them.
fn label_variables(request: &str) -> String {
    let mut lexer = Lexer::new(request);
    let tokens = std::iter::repeat_with(|| lexer.next());
    let names: BTreeSet<_> = tokens
        .take_while(|token| !matches!(token.kind, TokenKind::End | TokenKind::Malformed(_)))
        .filter(|token| token.kind == TokenKind::Variable)
        .map(|token| &token.text[1..])
        .filter(|name| LABEL_ENDINGS.iter().any(|(ending, _)| name.ends_with(ending)))
        .collect();
    Vec::from_iter(names).join(" ")
}
